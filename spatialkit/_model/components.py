"""One term's curve with its band."""

from typing import TYPE_CHECKING

import numpy as np
import xarray as xr
from numpy.typing import ArrayLike

from spatialkit._model.inference import Lags, covariance, describe, lag_window, not_positive
from spatialkit._model.prediction import curve, fitted_range, flag_extrapolation
from spatialkit._numerics.bands import Bands, pointwise_multiplier, simultaneous_multiplier
from spatialkit._numerics.binning import place_nodes, robust_spread
from spatialkit._numerics.covariance import Window
from spatialkit._options import choose, flag, probability
from spatialkit._typing import Floats

if TYPE_CHECKING:
    from spatialkit._model.result import Fit

_POINTS = 101


def component(
    fit: "Fit",
    name: str,
    at: ArrayLike | None = None,
    confidence_level: float = 0.95,
    *,
    simultaneous: bool = False,
    allow_for_bias: bool = True,
    lags: Lags = None,
    window: str = "bartlett",
) -> xr.Dataset:
    """The centred estimate of one term's function g_k, (2.12), with a confidence band.

    Parameters
    ----------
    name : str
        A smooth term; or a numeric linear one, whose function is a straight line.
    at : array, optional
        Where to evaluate it. By default, 101 points across the fitted range. Beyond that range
        the curve goes on with the linear fit's slope, and an `ExtrapolationWarning` is raised.
    confidence_level : float
        The coverage aimed at.
    simultaneous : bool
        Cover the curve at all the points at once, instead of at each separately.
    allow_for_bias : bool
        Smoothing flattens bends. If True, the band also spans an interval about the estimate
        less its bias, so it reaches further on the outside of a bend and where data are thin.
        If False, it is the estimate plus or minus a multiple of `std_error`.
    lags, window
        How dependence between sites is counted; see `cov`. ``lags=(0, 0)`` ignores it.

    Returns
    -------
    Dataset
        `estimate`, `std_error`, `bias` (estimated), `lower` and `upper`, along a dimension named
        after the term, with a boolean coordinate `extrapolated`.
    """
    choose("term", name, fit.linear + fit.smooth)
    if name in fit._design.levels:
        raise ValueError(f"{name!r} is categorical and has no curve; see fit.coef and conf_int()")
    level = probability("confidence_level", confidence_level)
    chosen = lag_window(fit, lags, window)
    points = default_points(fit, name) if at is None else as_points(at)
    outside = flag_extrapolation(fit, {name: points})
    estimate = curve(fit, name, points)

    simultaneous = flag("simultaneous", simultaneous)
    allow_for_bias = flag("allow_for_bias", allow_for_bias) and name in fit.smooth
    multiplier = pointwise_multiplier(level)
    if name in fit.smooth:
        k, bands = fit.smooth.index(name), _bands(fit, chosen)
        uncertainty = bands.at(k, points)
        variance, bias = uncertainty.variance, uncertainty.bias
        if simultaneous:
            path = uncertainty if at is None else bands.at(k, _path(fit, name, points))
            # A few scattered points are covered more cheaply one by one than by the whole tube.
            multiplier = min(
                simultaneous_multiplier(path.correlation, level),
                pointwise_multiplier(1 - (1 - level) / len(points)),
            )
    else:
        column = fit._design.columns_of(name).start
        from_mean = points - fit._estimate.sample.means[1 + column]
        variance, bias = from_mean**2 * covariance(fit, chosen)[column, column], 0 * points
    if np.any(variance < 0):
        raise ValueError(f"there is no band, because {not_positive('the covariance', chosen)}")

    below = above = multiplier * np.sqrt(variance)
    if allow_for_bias:
        below, above = uncertainty.margins(multiplier)
    values = {
        "estimate": estimate,
        "std_error": np.sqrt(variance),
        "bias": bias,
        "lower": estimate - below,
        "upper": estimate + above,
    }
    dimension = f"{name}_" if name in {*values, "extrapolated"} else name
    return xr.Dataset(
        {key: (dimension, column) for key, column in values.items()},
        coords={dimension: points, "extrapolated": (dimension, outside)},
        attrs={
            "confidence_level": level,
            "band": "simultaneous" if simultaneous else "pointwise",
            "dependence": describe(chosen),
        },
    )


def default_points(fit: "Fit", name: str) -> Floats:
    """Evenly spaced over the fitted range, unless outliers would leave few for the bulk."""
    low, high = fitted_range(fit, name)
    if name in fit.smooth:
        x = fit._design.x[:, fit.smooth.index(name)]
        ordered = np.sort(np.clip(x, low, high))
        spread = robust_spread(ordered)
        if high - low > 20 * spread:
            return place_nodes(ordered, _POINTS, spread)
    return np.linspace(low, high, _POINTS)


def _path(fit: "Fit", name: str, points: Floats) -> Floats:
    """Points close enough together to measure the curve's length between the extremes."""
    low, high = points.min(), points.max()
    usual = default_points(fit, name)
    return np.union1d(np.linspace(low, high, 41), usual[(usual > low) & (usual < high)])


def as_points(at: ArrayLike) -> Floats:
    """The argument `at` as a flat array of finite numbers."""
    points = np.atleast_1d(np.asarray(at))
    if points.dtype.kind not in "biuf" or points.ndim != 1 or not points.size:
        raise ValueError("at must be a number, or a flat list of one or more numbers")
    if not np.isfinite(points).all():
        raise ValueError("at holds NaN or infinity; give finite numbers")
    return points.astype(float)


def _bands(fit: "Fit", window: Window) -> Bands:
    """The shared work for this window, kept until another window is asked for."""
    bands = fit._bands.get(window) or Bands(fit._estimate, fit._design.used, window)
    fit._bands = {window: bands}
    return bands
