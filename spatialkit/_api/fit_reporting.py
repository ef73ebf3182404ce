"""The methods of `Fit` that show it, check it and report it."""

from __future__ import annotations

import os
from collections.abc import Iterable, Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Any

from numpy.typing import NDArray

from spatialkit._base.typing import Seed
from spatialkit._model.fitting.result import FitData
from spatialkit._model.inference.test_result import TestResult
from spatialkit._model.reporting import summary as summaries
from spatialkit._model.reporting.summary import Summary
from spatialkit._model.specification.formula import Terms

if TYPE_CHECKING:
    from matplotlib.axes import Axes

    from spatialkit._model.reporting.diagnostics import Diagnostics


class FitReporting(FitData):
    """Part of `Fit`."""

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

    def __repr__(self) -> str:
        return repr(self.summary())

    def _repr_html_(self) -> str:
        return self.summary()._repr_html_()
