"""The public `Lattice`."""

from __future__ import annotations

from collections.abc import Mapping
from typing import TYPE_CHECKING, Any, Self

import xarray as xr

from spatialkit._api.fit import Fit
from spatialkit._api.lattice_analyses import LatticeAnalyses
from spatialkit._api.lattice_files import LatticeFiles
from spatialkit._model.fitting import fitting, surface
from spatialkit._model.specification.effects import EffectsName, RandomTerms
from spatialkit._model.specification.formula import SmoothTerms, Terms
from spatialkit._model.specification.options import (
    MAX_ITERATIONS,
    TOLERANCE,
    Bandwidth,
    ErrorsName,
    Trim,
    Weights,
)
from spatialkit._numerics.regression.families import FamilyName
from spatialkit._numerics.smoothing.kernels import Kernel
from spatialkit._numerics.smoothing.smoother import MethodName

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.colors import Colormap

    from spatialkit._explorers.framework.explorer import Explorer


class Lattice(LatticeAnalyses, LatticeFiles):
    """Variables observed on a regular grid, with north in the first row.

    A lattice never changes: it copies its input, and its methods return new lattices.

    Parameters
    ----------
    data : 2-D array, masked array, DataArray, Dataset, or dict of arrays
        North is the first row of a plain array, the smallest label of a dimension called row,
        and the largest of one called y, lat, latitude or northing. Coordinates must be evenly
        spaced; an absent row or column becomes a gap. NaN or a mask marks a missing site.
    name : str, optional
        What to call a single array. By default its own name, or else ``"y"``.
    missing : number, str or list, optional
        Values that mean "no data", such as -9999.

    Examples
    --------
    >>> import spatialkit as sk
    >>> field = sk.Lattice([[1, 2, 3], [4, 5, 6], [7, 8, 9]]).with_neighbour_sums("y")
    >>> float(field["y_ns"][1, 1])
    10.0
    """

    __slots__ = ()

    def fit(
        self,
        response: str,
        linear: Terms = (),
        smooth: SmoothTerms = (),
        *,
        by: str | Mapping[str, str] | None = None,
        family: FamilyName = "gaussian",
        trials: str | None = None,
        exposure: str | None = None,
        event: Any = None,
        reference: Mapping[str, Any] | None = None,
        effects: EffectsName | None = None,
        errors: ErrorsName | None = None,
        random: RandomTerms = None,
        method: MethodName = "marginal",
        bandwidth: Bandwidth = "cv",
        kernel: str | Kernel = "gaussian",
        weights: Weights = None,
        trim: Trim = None,
        stabilise: bool = True,
        engine: str = "auto",
        leave_out: str = "site",
        max_iterations: int = MAX_ITERATIONS,
        tolerance: float = TOLERANCE,
    ) -> Fit[Self]:
        """Fit the partially linear additive model (1.2): Y = μ + Z'β + g_1(X_1) + ... + g_p(X_p).

        Sites where any variable is missing are left out. For presence and counts, the right-hand
        side is the log odds or the logarithm of the mean.

        Parameters
        ----------
        response : str
            The variable Y; or a whole formula, such as
            ``"y ~ gen + zone * np.log(n) + s(dose, by=zone) + s(a, b)"``. Odd names go in
            backticks, and ``C(entry)`` makes a factor of numbers.
        linear, smooth : str or list of str
            The variables Z and X, or pieces of a formula. A linear one may be boolean or
            categorical, and a pair in the list of smooth ones is a surface. The lattice's own
            dimensions, such as ``"row"`` and ``"col"``, stand for a site's position.
        by : str or dict, optional
            A factor whose levels each get their own curve; or such a factor by smooth term. The
            factor becomes a linear term too.
        family : {"gaussian", "binomial", "poisson", "negative_binomial"}
            A binomial response is boolean, 0 and 1, or two labels; or with `trials`, a number of
            successes. The last two are for counts, and the negative binomial's `size` is estimated.
        trials : str, optional
            The variable that says how many trials a binomial response is out of.
        exposure : str, optional
            The variable, such as an area or a time, to which a count's mean is proportional.
        event : str, optional
            The label whose probability is modelled; by default, the second in sorted order.
        reference : dict, optional
            The baseline level of any factor; by default, the first in sorted order.
        effects : {"rows", "columns", "both"}, optional
            Give each row or column an effect of its own, estimated together with the terms. The
            effects are kept out of `coef`, and mapped in `trend`.
        errors : {"spatial"}, optional
            Estimate the errors' spatial correlation, and fit by generalised least squares. Without
            this the correlation enters the standard errors, but not the estimates.
        random : str or list, optional
            Factors, or the lattice's dimensions, whose levels have random effects. A tuple of names
            stands for their combinations, as for blocks within replicates.
        method : {"marginal", "backfit"}
            The paper's marginal integration, or local linear smooth backfitting.
        bandwidth : "cv", float, list, dict or p × p array
            Chosen by cross-validation, or given in each smooth term's units. Row k of an array is
            the set of bandwidths used for component k.
        kernel : str or Kernel
            One of `spatialkit.kernels.NAMES`, or your own. The bandwidth is the standard deviation
            of the Gaussian kernel and the half-width of a compact one.
        weights : callable or dict of callables, optional
            The paper's w(-k). It is given the other smooth terms' values, shape (sites, p - 1), and
            returns a weight for each site. Weights are scaled to average one.
        trim : float, (low, high) or dict of those, optional
            The paper's [-L, L], or the share to cut from each tail. Sites outside still inform the
            local fits, but are left out of the least squares and have no fitted value.
        stabilise : bool
            Start from a simpler additive fit, and fall back on it where data are thin. False is
            the paper's formula exactly.
        engine : {"auto", "exact", "binned"}
            Binning takes time linear in the number of sites. "auto" picks the cheaper.
        leave_out : {"site", "neighbourhood"}
            What cross-validation leaves out when it predicts a site.
        max_iterations : int
            The most sweeps that backfitting makes.
        tolerance : float
            The relative change at which backfitting stops.

        Returns
        -------
        Fit
            The coefficients and curves, with methods to test, plot and use them.

        Notes
        -----
        An option that can have no effect is an error. The exceptions are `method` and `stabilise`,
        which a model with no smooth term accepts, since all their values give it the same fit.

        References
        ----------
        Gao, J., Lu, Z. and Tjøstheim, D. (2006). Estimation in semiparametric spatial regression.
        *The Annals of Statistics* 34, 1395–1435.

        Mammen, E., Linton, O. and Nielsen, J. (1999). The existence and asymptotic properties of a
        backfitting projection algorithm under weak conditions. *The Annals of Statistics* 27,
        1443–1490.

        Examples
        --------
        >>> import spatialkit as sk
        >>> wheat = sk.datasets.mercer_hall().with_neighbour_sums("grain")
        >>> wheat.fit("grain", linear="grain_ns", smooth="grain_ew", bandwidth=0.4).n_sites
        414
        """
        arguments = dict(locals())
        return Fit(fitting.fit_model(arguments.pop("self"), **arguments))

    def local_linear(
        self,
        response: str,
        on: Terms,
        *,
        bandwidth: Bandwidth = "cv",
        at: Any = None,
        kernel: str | Kernel = "gaussian",
        stabilise: bool = True,
        engine: str = "auto",
    ) -> xr.Dataset:
        """Estimate E[Y | X = x] and its gradient by local linear smoothing, equation (2.1).

        Parameters
        ----------
        response : str
            The variable Y.
        on : str or list of str
            The p regressors X, smoothed jointly.
        bandwidth : "cv", float, list or dict
            By default, those with the least leave-one-out error of this surface.
        at : dict of arrays, DataFrame or array, optional
            Where to evaluate: the grid of all combinations of a dict's values, the rows of a table,
            or, for one regressor, an array. By default, at every site.
        kernel : str or Kernel
            As in `fit`.
        stabilise : bool
            Fall back on the least-squares plane where data are thin.
        engine : {"auto", "exact", "binned"}
            As in `fit`.

        Returns
        -------
        Dataset
            `estimate`; `gradient` and `bandwidth`, along a dimension `term`; and `own_weight`, the
            weight that an observation at each point has in the estimate there. A higher-order
            kernel fits a local constant, so it gives no gradient.

        Examples
        --------
        >>> import spatialkit as sk
        >>> wheat = sk.datasets.mercer_hall().with_neighbour_sums("grain")
        >>> line = wheat.local_linear("grain", "grain_ns", bandwidth=0.4, at=[7, 9])
        >>> line["estimate"].values.round(1).tolist()
        [3.6, 4.4]
        """
        return surface.local_linear(
            self,
            response,
            on,
            bandwidth=bandwidth,
            at=at,
            kernel=kernel,
            stabilise=stabilise,
            engine=engine,
        )

    def plot(
        self,
        name: str | None = None,
        *,
        ax: Axes | None = None,
        cmap: str | Colormap | None = None,
        limits: tuple[float, float] | None = None,
        diverging: bool = False,
        colourbar: bool = True,
        title: str | None = None,
    ) -> Axes:
        """Draw one variable as a map, with north at the top and missing sites in grey.

        Parameters
        ----------
        name : str, optional
            The variable to draw; the first by default. Booleans and text get a colour to a value.
        ax : matplotlib.axes.Axes, optional
            Where to draw; a new figure by default.
        cmap : str or Colormap, optional
            A matplotlib colour map, or its name.
        limits : (float, float), optional
            The numbers at the two ends of the colour scale; the variable's range by default.
        diverging : bool
            Centre the colours on zero, as suits residuals.
        colourbar : bool
            Whether to draw the key.
        title : str, optional
            Text above the map.

        Returns
        -------
        matplotlib.axes.Axes
            The axes drawn on.

        Notes
        -----
        A side of more than 1,200 sites is thinned to every k-th site, which is finer than a screen.

        Examples
        --------
        >>> import spatialkit as sk
        >>> sk.datasets.mercer_hall().plot("grain", title="Yield").get_title()
        'Yield'
        """
        from spatialkit.plot._field import field_map

        return field_map(
            self,
            name,
            ax=ax,
            cmap=cmap,
            limits=limits,
            diverging=diverging,
            colourbar=colourbar,
            title=title,
        )

    def explore(self, name: str | None = None) -> Explorer:
        """Move a stencil of neighbours over one variable; see `spatialkit.explore.neighbours`.

        Parameters
        ----------
        name : str, optional
            The variable to show; the first by default.

        Returns
        -------
        Explorer
            A widget for Jupyter.

        Examples
        --------
        >>> import spatialkit as sk
        >>> explorer = sk.datasets.mercer_hall().explore("grain")
        """
        from spatialkit._explorers.neighbours import explore_lattice

        return explore_lattice(self, name)
