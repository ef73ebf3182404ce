"""The methods of `Lattice` that describe or remove dependence without the paper's model."""

from __future__ import annotations

from collections.abc import Sequence
from typing import TYPE_CHECKING, Self

import xarray as xr

from spatialkit._base.typing import Seed
from spatialkit._lattice.lattice import LatticeData
from spatialkit._lattice.provenance import detrend
from spatialkit._model.inference.test_result import TestResult

if TYPE_CHECKING:
    from spatialkit._analyses.comparators.auto_normal import AutoNormalFit


class LatticeAnalyses(LatticeData):
    """Part of `Lattice`."""

    __slots__ = ()

    def fit_auto_normal(
        self,
        response: str,
        *,
        method: str = "coding",
        order: int = 1,
        codings: int | None = None,
        isotropic: bool = False,
    ) -> AutoNormalFit:
        """Fit the auto-normal scheme (4.1): each site is linear in the sums of its neighbours.

        Parameters
        ----------
        response : str
            The variable. Its neighbour sums are made here, and need not be in the lattice.
        method : str
            "coding" averages least-squares fits to sets of sites that are not each other's
            neighbours. "pseudolikelihood" is least squares on all those sites at once. Both use
            only sites with every neighbour present. "ml" maximises the exact likelihood of all
            sites present, with absent neighbours held at the field's mean.
        order : int
            1 for the slopes `ns` and `ew`; 2 adds the diagonals `nw_se` and `ne_sw`.
        codings : int, optional
            The number of sets for coding: 2 (a chessboard; the first order's default) or 4 (by row
            and column parity, which the second order needs).
        isotropic : bool
            Make `ns` equal `ew`, and `nw_se` equal `ne_sw`.

        Returns
        -------
        AutoNormalFit
            The slopes, with fitted values and standard errors.

        References
        ----------
        Besag, J. (1974). Spatial interaction and the statistical analysis of lattice systems.
        Journal of the Royal Statistical Society, Series B, 36, 192-236.

        Examples
        --------
        >>> import spatialkit as sk
        >>> wheat = sk.datasets.mercer_hall()
        >>> wheat.fit_auto_normal("grain", method="ml").coef.round(3).to_dict()
        {'ns': 0.364, 'ew': 0.114}
        """
        from spatialkit._analyses.comparators.auto_normal import fit_auto_normal

        return fit_auto_normal(self, response, method, order, codings, isotropic)

    def moran(
        self,
        name: str,
        *,
        which: str | Sequence[tuple[int, int]] = "rook",
        alternative: str = "greater",
        n_resamples: int | None = None,
        rng: Seed = None,
    ) -> TestResult:
        """Moran's I, with a test that the values are arranged at random.

        Parameters
        ----------
        name : str
            The variable. Missing sites are left out. In a stack, each field has its own mean.
        which : str or list of (int, int)
            The neighbours, as in `neighbour_sum`. Each has a weight of 1.
        alternative : str
            "greater" looks for neighbours that are alike, "less" for ones that differ, and
            "two-sided" for either.
        n_resamples : int, optional
            Shuffle the values this many times. By default the p-value comes from a normal
            approximation with the exact mean and variance of all shuffles. A detrended variable is
            always shuffled (999 times by default) and detrended again, since detrending lowers I.
        rng : int or Generator, optional
            The seed of the shuffles.

        Returns
        -------
        TestResult
            Its `statistic` is I.

        References
        ----------
        Moran, P. A. P. (1950). Notes on continuous stochastic phenomena. Biometrika, 37, 17-23.

        Cliff, A. D. and Ord, J. K. (1981). Spatial Processes: Models and Applications. Pion.

        Examples
        --------
        >>> import spatialkit as sk
        >>> wheat = sk.datasets.mercer_hall()
        >>> round(wheat.moran("grain").statistic, 3)
        0.406
        """
        from spatialkit._analyses.comparators.autocorrelation import moran

        return moran(self, name, which, alternative, n_resamples, rng)

    def correlogram(self, name: str, *, max_lag: int | None = None) -> xr.Dataset:
        """The correlation between sites, by direction and by distance in steps.

        Parameters
        ----------
        name : str
            The variable. Missing sites are left out. In a stack, each field has its own mean.
        max_lag : int, optional
            The most steps. By default 10, or half the longer side if that is less.

        Returns
        -------
        Dataset
            On `direction` (ns, ew, nw_se, ne_sw) and `lag` (from 1): `correlation`, the mean
            product of deviations over the pairs divided by the variance; `n_pairs`; and
            `std_error`, its approximate spread were the sites independent. Both are NaN where there
            is no pair.

        Examples
        --------
        >>> import spatialkit as sk
        >>> wheat = sk.datasets.mercer_hall()
        >>> found = wheat.correlogram("grain")["correlation"]
        >>> found.sel(direction=["ns", "ew"], lag=1).round(2).values.tolist()
        [0.52, 0.29]
        """
        from spatialkit._analyses.comparators.autocorrelation import correlogram

        return correlogram(self, name, max_lag=max_lag)

    def variogram(self, name: str, *, max_lag: int | None = None) -> xr.Dataset:
        """The empirical variogram, by direction and by distance in steps.

        Parameters
        ----------
        name : str
            The variable. Missing sites are left out. In a stack, pairs lie within one field.
        max_lag : int, optional
            The most steps. By default 10, or half the longer side if that is less.

        Returns
        -------
        Dataset
            On `direction` (ns, ew, nw_se, ne_sw) and `lag` (from 1): `semivariance`, half the mean
            squared difference over the pairs, which is NaN where there is none; and `n_pairs`. A
            diagonal step is one row and one column.

        Examples
        --------
        >>> import spatialkit as sk
        >>> found = sk.datasets.mercer_hall().variogram("grain")["semivariance"]
        >>> found.sel(direction=["ns", "ew"], lag=1).round(2).values.tolist()
        [0.1, 0.15]
        >>> lines = found.plot.line(x="lag")
        """
        from spatialkit._analyses.comparators.autocorrelation import variogram

        return variogram(self, name, max_lag=max_lag)

    def detrend(self, name: str, *, effects: str = "both", method: str = "mean") -> Self:
        """Remove row effects, column effects or both from a variable.

        Parameters
        ----------
        name : str
            The variable. Missing sites are ignored and stay missing.
        effects : str
            "rows", "columns" or "both".
        method : str
            "mean" removes them by least squares, and keeps the field's mean. "median" uses ten
            sweeps of median polish, which resists outliers, about the field's median.

        Returns
        -------
        Lattice
            With `name` replaced and its neighbour sums rebuilt. The variable remembers the step, so
            that a resampling test can put each simulated field through it too.

        Notes
        -----
        This changes one variable. Beside a treatment or any other outside covariate, use
        ``fit(..., effects=)`` instead, which estimates the effects together with the other terms.

        Examples
        --------
        >>> import spatialkit as sk
        >>> wheat = sk.datasets.mercer_hall()
        >>> level = wheat.detrend("grain", effects="columns")
        >>> level["grain"].mean("row").round(3).values[:3].tolist()
        [3.949, 3.949, 3.949]
        """
        return detrend(self, name, effects=effects, method=method)
