"""The conditional variance function, which the paper's section 5 names as a next step."""

from typing import Any

import numpy as np
import xarray as xr
from numpy.typing import ArrayLike

from spatialkit._analyses.hypotheses.hypothesis import typical_spread
from spatialkit._analyses.hypotheses.term_checks import by_term, one_width
from spatialkit._base.options import probability
from spatialkit._base.typing import Floats
from spatialkit._base.warnings import ExtrapolationWarning, warn
from spatialkit._lattice.layout import field_rows
from spatialkit._model.fitting.prediction import as_points
from spatialkit._model.fitting.result import FitData, state_of
from spatialkit._model.specification.design import quoted
from spatialkit._numerics.dependence.lag_window import default_lags, fields_apart, lag_window_sum
from spatialkit._numerics.estimation.covariance import on_lattice, pointwise_multiplier
from spatialkit._numerics.smoothing.binning import locate, place_nodes
from spatialkit._numerics.smoothing.local_variance import local_log_variance

_NODES = 256


def conditional_variance(
    fit: FitData,
    name: str | None = None,
    at: ArrayLike | None = None,
    *,
    bandwidth: Any = None,
    confidence_level: float = 0.95,
) -> xr.Dataset:
    """Estimate how the variance of the errors changes with a term, or with the fitted mean."""
    multiplier = pointwise_multiplier(probability("confidence_level", confidence_level))
    if not state_of(fit).family.is_linear:
        raise ValueError(
            f"conditional_variance does not apply to family={fit.family!r}, whose variance is "
            "fixed by its mean; check() says whether the data vary more than that"
        )
    errors = fit.residuals.to_numpy()
    used = np.isfinite(errors)
    x, squares = _regressor(fit, name)[used], errors[used] ** 2
    # Residuals are smaller than errors, by the share of the sites that the fit has used up.
    squares /= max(1 - fit.n_parameters / len(x), 0.1)
    label = name or "fitted"
    if not np.ptp(x) or squares.mean() <= 1e-20 * np.nanvar(fit.fitted):
        raise ValueError(
            f"there is no variance function to estimate: {label} is constant, or the model fits "
            "the data exactly"
        )
    if bandwidth is None:
        bandwidth = 2 * len(x) ** -0.2 * typical_spread(x)
    given = by_term(fit, bandwidth, label)[label]
    # Bandwidths by term are the fit's own kind, whose kernel need not be Gaussian.
    bandwidth = one_width(given, label) * (
        1.0 if given is bandwidth else state_of(fit).kernel.width
    )
    points = _points(at, x, label)

    cells = locate(place_nodes(np.sort(x), _NODES, 4 * bandwidth), x)
    binned = cells.nodes, cells.sums(), cells.sums(squares)
    level, weights = local_log_variance(*binned, np.clip(points, x.min(), x.max()), bandwidth)

    surprise = np.zeros(errors.shape)
    at_nodes, _ = local_log_variance(*binned, cells.nodes, bandwidth)
    surprise[used] = squares / np.exp(cells.interpolate(at_nodes)) - 1
    lags = default_lags(surprise, used, field_rows(fit.lattice))
    surprise = on_lattice(surprise[used], fields_apart(used, field_rows(fit.lattice), lags))
    long_run = lag_window_sum(surprise[None], lags, "bartlett")[0, 0]
    relative = np.sqrt(weights * long_run / len(x))
    estimate = np.exp(level)
    columns = {
        "estimate": estimate,
        "std_error": estimate * relative,
        "lower": estimate * np.exp(-multiplier * relative),
        "upper": estimate * np.exp(multiplier * relative),
    }
    dimension = f"{label}_value" if label in columns else label
    return xr.Dataset(
        {key: (dimension, values) for key, values in columns.items()},
        coords={dimension: points},
        attrs={"bandwidth": bandwidth, "confidence_level": confidence_level},
    )


def _regressor(fit: FitData, name: str | None) -> Floats:
    if name is None:
        return fit.fitted.to_numpy()
    design = state_of(fit).design
    if name not in design.variables:
        term = design.term(name)
        raise ValueError(
            f"{term.name!r} is not a variable; name one of its own: {quoted(term.variables)}"
        )
    if any(name in term.levels for term in design.terms):
        raise ValueError(f"{name!r} is a category; group fit.residuals by it instead")
    return design.grid(name).astype(float)


def _points(at: ArrayLike | None, x: Floats, label: str) -> Floats:
    if at is None:
        low, high = np.quantile(x, [0.01, 0.99])
        return np.linspace(low, high, 101) if high > low else np.linspace(x.min(), x.max(), 101)
    points = as_points(at)
    if outside := np.count_nonzero((points < x.min()) | (points > x.max())):
        warn(
            f"{outside} of the points lie outside the range of {label}, {x.min():.4g} to "
            f"{x.max():.4g}; the variance there is held at its value at the nearer end",
            ExtrapolationWarning,
        )
    return points
