"""The result of `Lattice.fit`."""

from collections.abc import Mapping
from functools import cached_property
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd
import xarray as xr

from spatialkit._lazy import LazyMethod
from spatialkit._model import components, inference, prediction
from spatialkit._model import summary as _summary
from spatialkit._model.design import Design, term_names
from spatialkit._model.selection import CrossValidation
from spatialkit._model.settings import MAX_ITERATIONS, TOLERANCE, Settings
from spatialkit._numerics.covariance import on_lattice
from spatialkit._numerics.lag_window import default_lags
from spatialkit._numerics.partially_linear import Estimate
from spatialkit._options import choose
from spatialkit._typing import Floats

if TYPE_CHECKING:
    from spatialkit._lattice.lattice import Lattice
    from spatialkit._numerics.bands import Bands
    from spatialkit._numerics.covariance import Window
    from spatialkit._testing import additivity, isotropy, linearity, variance
    from spatialkit.explore import _entry
    from spatialkit.plot import _check, _fit


class Fit:
    """A fitted model (1.2). `Lattice.fit` makes it, and its repr is its summary.

    Attributes
    ----------
    lattice, response, linear, smooth
        The data, and the names of Y, Z and X.
    method, kernel, stabilise, engine
        How it was fitted. `engine` is the one that ran.
    intercept
        The paper's μ.
    n_sites
        The number of sites in the least squares.
    cross_validation
        How the bandwidths were chosen, or None if they were given.
    converged
        False if backfitting ran out of sweeps.
    """

    def __init__(
        self,
        design: Design,
        settings: Settings,
        bandwidth: Floats,
        estimate: Estimate,
        cross_validation: CrossValidation | None,
        options: Mapping[str, Any],
    ) -> None:
        self._design, self._settings, self._estimate = design, settings, estimate
        self._bandwidth, self._options = bandwidth, options
        self._bands: dict[Window, Bands] = {}
        self.lattice, self.response = design.lattice, design.response
        self.linear, self.smooth = design.linear, design.smooth
        self.method, self.kernel = settings.method, settings.kernel.name
        self.stabilise, self.engine = settings.stabilise, settings.engine
        self.intercept = estimate.intercept
        self.n_sites = len(estimate.residuals[estimate.sample.rows])
        self.cross_validation = cross_validation
        self.converged = estimate.smoother.converged

    @property
    def coef(self) -> pd.Series:
        """β, indexed by term. A categorical term has an entry for each level but its first."""
        return pd.Series(self._estimate.coef, self._design.columns, name="coef", copy=True)

    @property
    def bandwidth(self) -> Any:
        """A Series by smooth term; or a DataFrame, whose row k was used for component k."""
        if self._bandwidth.ndim == 2:
            return pd.DataFrame(self._bandwidth, self.smooth, list(self.smooth), copy=True)
        return pd.Series(self._bandwidth, self.smooth, name="bandwidth", copy=True)

    @property
    def residual_variance(self) -> float:
        """The variance of the residuals, with the divisor n - 1 of the paper's Table 1."""
        return float(np.var(self._estimate.residuals[self._estimate.sample.rows], ddof=1))

    @property
    def n_parameters(self) -> float:
        """The effective number of parameters, counting the intercept, β and each curve."""
        return self._estimate.n_parameters

    @property
    def fitted(self) -> xr.DataArray:
        """The fitted conditional mean, NaN at unused sites."""
        return self._field(self._design.y - self._estimate.residuals, "fitted")

    @property
    def residuals(self) -> xr.DataArray:
        """The response less the fitted values, NaN at unused sites."""
        return self._field(self._estimate.residuals, "residuals")

    @property
    def contributions(self) -> xr.Dataset:
        """Each term's part of the fitted values, centred. Table 3 gives their variances."""
        terms = self.linear + self.smooth
        return xr.Dataset({name: self._field(self._contribution(name), name) for name in terms})

    def partial_residuals(self, name: str) -> xr.DataArray:
        """One term's contribution plus the residuals: the points that its curve runs through."""
        return self._field(self._contribution(name) + self._estimate.residuals, name)

    @property
    def stabilised_share(self) -> pd.Series:
        """For each smooth term, the share of its estimate taken from the linear fit, on average."""
        smoother = self._estimate.smoother
        shares = [
            max(float(smoother.mass(k) @ table.fallback), 0.0) if self.stabilise else 0.0
            for k, table in enumerate(self._estimate.tables)
        ]
        return pd.Series(shares, self.smooth, name="stabilised_share", dtype=float)

    @cached_property
    def lags(self) -> tuple[int, int]:
        """The default lags (rows, columns) of the window behind standard errors and bands."""
        used = self._design.used
        return default_lags(on_lattice(self._estimate.residuals, used), used)

    def refit(self, lattice: "Lattice | None" = None, **changes: Any) -> "Fit":
        """Fit again, to another lattice or with other options of `Lattice.fit`.

        The bandwidths stay as they are, unless `bandwidth`, `smooth` or `leave_out` is changed.
        """
        options = {**self._options, "linear": self.linear, "smooth": self.smooth}
        if "smooth" in changes or "leave_out" in changes:
            options["bandwidth"] = "cv"
        elif "bandwidth" not in changes:
            options["bandwidth"] = self._bandwidth
        # Options that the change has made idle are dropped, unless they are asked for again.
        if not isinstance(changes.get("bandwidth", options["bandwidth"]), str):
            options["leave_out"] = "site"
        if changes.get("method") == "marginal":
            options |= {"max_iterations": MAX_ITERATIONS, "tolerance": TOLERANCE}
        if not term_names(changes.get("smooth", self.smooth), "smooth"):
            options = {"linear": self.linear}
        options = {"response": self.response, **options, **changes}
        return (self.lattice if lattice is None else lattice).fit(**options)

    def _own_bandwidths(self) -> dict[str, float]:
        """Each smooth term's bandwidth in its own direction: a p × p table's diagonal."""
        own = np.diag(self._bandwidth) if self._bandwidth.ndim == 2 else self._bandwidth
        return dict(zip(self.smooth, own.tolist(), strict=True))

    def _contribution(self, name: str) -> Floats:
        choose("term", name, self.linear + self.smooth)
        if name in self.smooth:
            return self._estimate.component_at_sites(self.smooth.index(name))
        columns = self._design.columns_of(name)
        centred = self._design.z[:, columns] - self._estimate.sample.means[1:][columns]
        return np.asarray(centred @ self._estimate.coef[columns])

    def _field(self, values: Floats, name: str) -> xr.DataArray:
        return self._design.field(values, name, self._estimate.sample.kept)

    def __repr__(self) -> str:
        return repr(self.summary())

    def _repr_html_(self) -> str:
        return self.summary()._repr_html_()

    component = components.component
    cov = inference.cov
    std_errors = inference.std_errors
    conf_int = inference.conf_int
    wald_test = inference.wald_test
    predict = prediction.predict
    summary = _summary.summary

    if TYPE_CHECKING:
        test_linearity = linearity.test_linearity
        simulate_null = linearity.simulate_null
        test_isotropy = isotropy.test_isotropy
        test_additivity = additivity.test_additivity
        conditional_variance = variance.conditional_variance
        plot = _fit.components
        check = _check.check
        explore = _entry.explore_fit
    else:
        test_linearity = LazyMethod("_testing.linearity", "test_linearity")
        simulate_null = LazyMethod("_testing.linearity", "simulate_null")
        test_isotropy = LazyMethod("_testing.isotropy", "test_isotropy")
        test_additivity = LazyMethod("_testing.additivity", "test_additivity")
        conditional_variance = LazyMethod("_testing.variance", "conditional_variance")
        plot = LazyMethod("plot._fit", "components")
        check = LazyMethod("plot._check", "check")
        explore = LazyMethod("explore._entry", "explore_fit")
