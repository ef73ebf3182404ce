"""The public `Fit`."""

from __future__ import annotations

import os
from collections.abc import Iterable, Mapping, Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Any, Literal, Self

import xarray as xr
from numpy.typing import ArrayLike, NDArray

from spatialkit._api.fit_analyses import FitAnalyses
from spatialkit._api.fit_errors import FitErrors
from spatialkit._api.fit_inference import FitInference
from spatialkit._base.typing import Seed
from spatialkit._lattice.lattice import LatticeData, LatticeT
from spatialkit._model.fitting import fitting, prediction
from spatialkit._model.inference import components
from spatialkit._model.inference.inference import Lags
from spatialkit._model.inference.test_result import TestResult
from spatialkit._model.reporting import summary as summaries
from spatialkit._model.reporting.summary import Summary
from spatialkit._model.specification.formula import Terms

if TYPE_CHECKING:
    from matplotlib.axes import Axes

    from spatialkit._explorers.framework.explorer import Explorer
    from spatialkit._model.reporting.diagnostics import Diagnostics


class Fit(FitInference, FitErrors, FitAnalyses[LatticeT]):
    """A fitted model (1.2). `Lattice.fit` makes it, and its repr is its summary.

    Attributes
    ----------
    lattice : Lattice
        The data.
    response : str
        The name of Y.
    linear, smooth : tuple of str
        The names of the terms: a variable's own, or as a formula would write them.
    family, outcome : str
        The response's distribution; and what is modelled, such as "rust is diseased".
    trials, exposure, effects, errors : str or None
        Those options of `Lattice.fit`.
    random : tuple of str
        The random effects.
    size : float or None
        The estimated size of a negative binomial response, or of Poisson counts with `errors`.
    method, kernel, engine : str
        How the curves were estimated. `engine` is the one that ran.
    stabilise : bool
        Whether thin places fall back on a simpler fit.
    intercept : float
        The paper's μ, on the scale of the link.
    n_sites : int
        The number of sites in the least squares.
    cross_validation : CrossValidation or None
        How the bandwidths were chosen, or None if they were given.
    converged : bool
        False if backfitting or local scoring stopped before it had settled.

    Examples
    --------
    >>> import spatialkit as sk
    >>> wheat = sk.datasets.mercer_hall().with_neighbour_sums("grain")
    >>> fit = wheat.fit("grain", linear="grain_ns", smooth="grain_ew")
    >>> fit.smooth, fit.method, fit.n_sites
    (('grain_ew',), 'marginal', 414)
    """

    lattice: LatticeT

    def summary(self, *, confidence_level: float = 0.95, thorough: bool = False) -> Summary:
        """The coefficients with their intervals, the smooth terms, and how the fit was made.

        Parameters
        ----------
        confidence_level : float
            The coverage of the intervals.
        thorough : bool
            Above 100,000 sites, whether to test the curves and to measure what
            ``errors="spatial"`` would gain. Those take seconds there; smaller fits always get them.

        Returns
        -------
        Summary
            Shows as text or HTML, and has `to_latex` and `to_markdown`.

        Examples
        --------
        >>> import spatialkit as sk
        >>> wheat = sk.datasets.mercer_hall().with_neighbour_sums("grain")
        >>> wheat.fit("grain", linear="grain_ns", smooth="grain_ew").summary()
        grain = mu + beta·grain_ns + g(grain_ew)
          Sites              414 of 20 × 25
        ...
        """
        return summaries.summary(self, confidence_level=confidence_level, thorough=thorough)

    def component(
        self,
        name: str | tuple[str, str],
        at: ArrayLike | Mapping[str, ArrayLike] | None = None,
        confidence_level: float = 0.95,
        *,
        derivative: int = 0,
        simultaneous: bool = False,
        allow_for_bias: bool = True,
        lags: Lags = None,
        window: str = "bartlett",
    ) -> xr.Dataset:
        """The centred estimate of one term's function g_k, (2.12), with a confidence band.

        Parameters
        ----------
        name : str or pair of str
            Any term but a factor, by its name or by its variables.
        at : array or dict of arrays, optional
            Where to evaluate it; for a surface, the values of each variable, whose grid is used. By
            default, 101 points across the fitted range, or 41 each way. Beyond that range a curve
            goes on with the linear fit's slope, and an `ExtrapolationWarning` is raised.
        confidence_level : float
            The coverage aimed at.
        derivative : {0, 1}
            1 gives the slope of a curve in place of its height.
        simultaneous : bool
            Cover the curve at all the points at once, instead of at each separately.
        allow_for_bias : bool
            Smoothing flattens bends. If True, the band also spans an interval about the estimate
            less its bias, and is wider by the uncertainty of that bias. If False, it is the
            estimate plus or minus a multiple of `std_error`.
        lags : int or (int, int), optional
            Use the paper's sandwich with these lags; see `cov`. ``lags=0`` ignores dependence.
        window : {"bartlett", "truncated"}
            The weights of those lags.

        Returns
        -------
        Dataset
            `estimate`, `std_error`, `bias` (estimated), `lower` and `upper`, along a dimension
            for each of the term's variables, with a boolean coordinate `extrapolated`. All are on
            the scale of the link. A curve by level is centred over each level's own sites.

        Examples
        --------
        >>> import spatialkit as sk
        >>> wheat = sk.datasets.mercer_hall().with_neighbour_sums("grain")
        >>> fit = wheat.fit("grain", "grain_ns", "grain_ew", bandwidth=0.4)
        >>> band = fit.component("grain_ew", at=[7, 8, 9])
        >>> bool((band["lower"] < band["upper"]).all())
        True
        """
        return components.component(
            self,
            name,
            at,
            confidence_level,
            derivative=derivative,
            simultaneous=simultaneous,
            allow_for_bias=allow_for_bias,
            lags=lags,
            window=window,
        )

    def predict(
        self,
        data: Any,
        *,
        scale: Literal["response", "link"] = "response",
        spatial_effect: bool = False,
    ) -> Any:
        """The fitted conditional mean at other values of the regressors, which are matched by name.

        Parameters
        ----------
        data : Lattice, Dataset, DataFrame or dict of arrays
            A lattice that has the source of a neighbour sum need not have the sum itself. A table
            may be from pandas, polars or Arrow. With `exposure` or `effects` it also needs the
            exposure or the positions, numbered as `Lattice.to_frame` numbers them. If the fit uses
            positions in a stack, a lattice must be a stack too, if only of one field.
        scale : {"response", "link"}
            The mean itself; or its log odds (binomial) or logarithm (counts).
        spatial_effect : bool
            Add the kriged errors of `error_model`. The lattice must have the fitted one's sites.

        Returns
        -------
        DataArray or Series
            A map for a lattice or Dataset, and a Series for a table. It is NaN where a regressor is
            missing. Values outside the fitted range draw an `ExtrapolationWarning`, and so does a
            row or column whose effect was not estimated, where the result is NaN.

        Examples
        --------
        >>> import spatialkit as sk
        >>> wheat = sk.datasets.mercer_hall().with_neighbour_sums("grain")
        >>> fit = wheat.fit("grain", "grain_ns", "grain_ew", bandwidth=0.4)
        >>> fit.predict({"grain_ns": [7, 9], "grain_ew": 8}).round(1).tolist()
        [3.7, 4.4]
        """
        return prediction.predict(self, data, scale, spatial_effect)

    def refit(self, lattice: LatticeData | None = None, **changes: Any) -> Self:
        """Fit again, to another lattice or with other options of `Lattice.fit`.

        The bandwidths stay as they are, unless `bandwidth`, `smooth` or `leave_out` is changed.

        Parameters
        ----------
        lattice : Lattice, optional
            Other data with the same variables; by default, the fit's own.
        **changes : dict
            Any arguments of `Lattice.fit`.

        Returns
        -------
        Fit
            A new fit. This one is left as it is.

        Examples
        --------
        >>> import spatialkit as sk
        >>> wheat = sk.datasets.mercer_hall().with_neighbour_sums("grain")
        >>> fit = wheat.fit("grain", "grain_ns", "grain_ew", bandwidth=0.4)
        >>> fit.refit(method="backfit").bandwidth.to_dict()
        {'grain_ew': 0.4}
        """
        return fitting.refit(self, lattice, **changes)

    def plot(
        self,
        terms: Terms = None,
        *,
        ax: Axes | Sequence[Axes] | NDArray[Any] | None = None,
        confidence_level: float | None = 0.95,
        simultaneous: bool = False,
        partial_residuals: bool = True,
        rug: bool = True,
        **options: Any,
    ) -> NDArray[Any]:
        """Draw each smooth component with its band, partial residuals and a rug.

        A factor gets a dot and an interval for each level, and a surface gets contours; see
        `spatialkit.plot.component`. For presence and counts, all is on the scale of the link.

        Parameters
        ----------
        terms : str or list of str, optional
            The terms to draw. By default the smooth ones; failing those, the numeric linear ones;
            and failing those, the categorical ones.
        ax : Axes or sequence of Axes, optional
            One for each term; a new figure by default.
        confidence_level : float or None
            The coverage of the bands; see `component`. None draws no bands.
        simultaneous : bool
            Cover each whole curve, or all of a term's levels, at once.
        partial_residuals : bool
            Whether to draw them. For presence and counts they are averaged in groups.
        rug : bool
            Whether to mark the values of a numeric term along the axis.
        **options
            Passed to `Axes.plot` for the curves, such as `color`, `linestyle` and `label`.

        Returns
        -------
        numpy.ndarray
            The Axes, one for each term.

        Examples
        --------
        >>> import spatialkit as sk
        >>> wheat = sk.datasets.mercer_hall().with_neighbour_sums("grain")
        >>> (ax,) = wheat.fit("grain", linear="grain_ns", smooth="grain_ew").plot()
        >>> ax.get_ylabel()
        'effect on grain (lb)'
        """
        from spatialkit.plot._fit import components

        options.update(confidence_level=confidence_level, simultaneous=simultaneous, rug=rug)
        return components(self, terms, ax=ax, partial_residuals=partial_residuals, **options)

    def check(
        self, *, ax: Sequence[Axes] | None = None, draw: bool = True, rng: Seed = 0
    ) -> Diagnostics:
        """Draw the diagnostics, and say what to do about each.

        The panels are a map of the residuals, their correlogram by direction, their Q-Q plot, and
        the two regressors that depend on each other most. With ``errors=`` or ``random=`` the
        residuals are whitened first. About one correct model in twenty is flagged by chance.

        Parameters
        ----------
        ax : sequence of Axes, optional
            Four Axes; a new figure by default.
        draw : bool
            False gives the findings alone.
        rng : int or numpy.random.Generator, optional
            Seeds the randomised quantile residuals by which presence and counts are checked.

        Returns
        -------
        Diagnostics
            Shows as a table of findings and advice, and holds the `axes`.

        Examples
        --------
        >>> import spatialkit as sk
        >>> wheat = sk.datasets.mercer_hall().with_neighbour_sums("grain")
        >>> wheat.fit("grain", linear=["grain_ns", "grain_ew"]).check(draw=False)
        [look] Map: The columns account for ...
        """
        from spatialkit.plot._check import check

        return check(self, ax=ax, draw=draw, rng=rng)

    def report(
        self,
        path: str | os.PathLike[str],
        *,
        title: str | None = None,
        source: str | None = None,
        tests: Iterable[TestResult] = (),
        confidence_level: float = 0.95,
        include_data: bool = True,
    ) -> Path:
        """Write one HTML page with the model, its figures and checks, and code that reproduces it.

        The page needs no other file and no network, so it can be sent as it is.

        Parameters
        ----------
        path : path
            A file already there is replaced only once the new one is complete.
        title : str, optional
            The page's heading.
        source : str, optional
            Where the data came from. By default, the file that `read_lattice` read.
        tests : list of TestResult
            Tests that you have run, each of which is reported with its conclusion. Every factor
            gets a ranking of its means and a Wald test in any case.
        confidence_level : float
            The coverage of the intervals and bands.
        include_data : bool
            Store the variables that the model uses in the page, so that its code runs as it is.
            If False, the code reads them from a file that you keep; the figures still show them.

        Returns
        -------
        pathlib.Path
            Where the page is.

        Examples
        --------
        >>> import tempfile
        >>> import spatialkit as sk
        >>> wheat = sk.datasets.mercer_hall().with_neighbour_sums("grain")
        >>> fit = wheat.fit("grain", linear="grain_ns", smooth="grain_ew")
        >>> with tempfile.TemporaryDirectory() as folder:
        ...     fit.report(f"{folder}/wheat.html", title="Mercer and Hall's wheat").name
        'wheat.html'
        """
        from spatialkit._report.page import Contents, report

        run = dict.fromkeys([tests] if isinstance(tests, TestResult) else tests)
        contents = Contents(title, source, tests=run)
        return report(
            self, path, contents, confidence_level=confidence_level, include_data=include_data
        )

    def explore(self) -> Explorer:
        """Show the fit with controls that refit it; see `spatialkit.explore.model`.

        Returns
        -------
        Explorer
            A widget for Jupyter.

        Examples
        --------
        >>> import spatialkit as sk
        >>> wheat = sk.datasets.mercer_hall().with_neighbour_sums("grain")
        >>> fit = wheat.fit("grain", "grain_ns", "grain_ew", bandwidth=0.4)
        >>> explorer = fit.explore()  # As the last line of a cell, it is shown.
        """
        from spatialkit._explorers.model import explore_fit

        return explore_fit(self)

    def __repr__(self) -> str:
        return repr(self.summary())

    def _repr_html_(self) -> str:
        return self.summary()._repr_html_()
