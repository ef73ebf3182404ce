"""One term's function with its band."""

from collections.abc import Iterable, Mapping
from math import erfc, exp, pi, sqrt
from typing import Any, NamedTuple

import numpy as np
import xarray as xr
from numpy.typing import ArrayLike

from spatialkit._base.options import choose, flag, probability
from spatialkit._base.progress import track
from spatialkit._base.typing import Floats
from spatialkit._lattice.layout import field_rows
from spatialkit._model.fitting.prediction import as_points, beyond, fitted_range, flag_extrapolation
from spatialkit._model.fitting.result import FitData, FitState, state_of
from spatialkit._model.inference.inference import multiplier, not_positive
from spatialkit._model.inference.uncertainty import (
    Lags,
    chosen_window,
    describe,
    influence,
    joint_covariance,
    joint_words,
    uncertainty,
)
from spatialkit._model.specification.design import quoted
from spatialkit._model.specification.terms import Curve, Data, LinearTerm, SmoothTerm, Term
from spatialkit._numerics.dependence.lag_window import fields_apart, lag_window_sum
from spatialkit._numerics.estimation.covariance import Window, on_lattice
from spatialkit._numerics.estimation.influence import Rows
from spatialkit._numerics.smoothing.binning import chunks, in_order, place_nodes, robust_spread
from spatialkit._numerics.smoothing.smoother import BLOCK

_POINTS = {1: 101, 2: 41}  # Along each numeric axis, by their number.
# A slope is a difference over this share of the range to each side, which spans a few nodes.
_STEP = 0.01


class _Errors(NamedTuple):
    """What is known of the error at each point.

    A band is the estimate less `bias`, give or take a multiple of the root of `band_variance`.
    `correlation` is between the errors at each point and the next.
    """

    variance: Floats
    bias: Floats
    band_variance: Floats
    df: Floats
    correlation: Floats


def component(
    fit: FitData,
    name: Any,
    at: ArrayLike | Mapping[str, ArrayLike] | None = None,
    confidence_level: float = 0.95,
    *,
    derivative: int = 0,
    simultaneous: bool = False,
    allow_for_bias: bool = True,
    lags: Lags = None,
    window: str = "bartlett",
) -> xr.Dataset:
    """The centred estimate of one term's function g_k, (2.12), with a confidence band."""
    state, term = state_of(fit), state_of(fit).design.term(name)
    if not (numeric := [v for v in term.variables if v not in term.levels]):
        raise ValueError(
            f"{term.name!r} is categorical and has no curve; see fit.means or fit.coef"
        )
    if isinstance(derivative, bool) or derivative not in (0, 1):
        raise ValueError(f"derivative must be 0 or 1, not {derivative!r}")
    if derivative and len(numeric) > 1:
        raise ValueError(
            f"derivative cannot be used with {term.name!r}, which has a slope in each of "
            f"{quoted(numeric)}"
        )
    level, chosen = (
        probability("confidence_level", confidence_level),
        chosen_window(fit, lags, window),
    )
    if chosen and isinstance(term, SmoothTerm) and not isinstance(term, Curve):
        raise ValueError("lags and window cannot be used with a surface or a curve by level")
    axes = term_axes(fit, term, at)
    flag_extrapolation(fit, {v: axes[v] for v in numeric})
    allow_for_bias, shape = flag("allow_for_bias", allow_for_bias), [*map(len, axes.values())]

    def evaluate(axes: Mapping[str, np.ndarray]) -> tuple[Floats, _Errors]:
        data = dict(
            zip(axes, map(np.ravel, np.meshgrid(*axes.values(), indexing="ij")), strict=True)
        )
        parts: list[tuple[Floats, Data]] = (
            _differenced(data, numeric[0], fitted_range(fit, numeric[0]))
            if derivative
            else [(np.ones(1), data)]
        )
        estimate = _total(weight * state.effect(term, own) for weight, own in parts)
        return estimate, _errors(fit, term, parts, chosen, allow_for_bias)

    estimate, errors = evaluate(axes)
    if chosen and np.any(errors.variance < 0):
        raise ValueError(not_positive("the covariance", chosen).after("there is no band, because "))
    miss = 1 - level
    if flag("simultaneous", simultaneous):
        miss /= len(estimate)  # Bonferroni's rule, which is the better for a few scattered points.
        if len(numeric) == 1:
            path = {**axes, numeric[0]: _path(fit, numeric[0], axes[numeric[0]])}
            along = np.append((errors if at is None else evaluate(path)[1]).correlation, 1.0)
            curves = along.reshape(len(estimate) // shape[-1], -1)[:, :-1]
            miss = max(miss, _tube(curves, 1 - level))
    error, band_error = np.sqrt(np.maximum([errors.variance, errors.band_variance], 0.0))
    centre, reach = estimate - errors.bias * allow_for_bias, multiplier(1 - miss, errors.df)
    # A slope's interval moves with its bias. A curve's also keeps the interval about its estimate.
    plain = error * isinstance(term, SmoothTerm)
    values = {
        "estimate": estimate,
        "std_error": error,
        "bias": errors.bias,
        "lower": np.minimum(centre - reach * band_error, estimate - reach * plain),
        "upper": np.maximum(centre + reach * band_error, estimate + reach * plain),
    }
    dims = {v: f"{v}_" if v in {*values, "extrapolated"} else v for v in axes}
    outside = np.meshgrid(*(beyond(axes[v], fitted_range(fit, v)) for v in numeric), indexing="ij")
    return xr.Dataset(
        {key: ([*dims.values()], column.reshape(shape)) for key, column in values.items()},
        coords={dims[v]: axes[v] for v in axes}
        | {"extrapolated": ([dims[v] for v in numeric], np.any(outside, axis=0))},
        attrs={
            "confidence_level": level,
            "band": "simultaneous" if simultaneous else "pointwise",
            "dependence": describe(chosen) if chosen else joint_words(state),
        },
    )


def term_axes(fit: FitData, term: Term, at: Any = None) -> dict[str, np.ndarray]:
    """The values of each of a term's variables to evaluate it at, with the factors first."""
    numeric = [name for name in term.variables if name not in term.levels]
    if at is not None and not isinstance(at, Mapping):
        if len(numeric) > 1 and (
            not isinstance(at, tuple | list) or len(at) != len(numeric) or not np.ndim(at[0])
        ):
            raise ValueError(
                f"at must be a dict of values for {quoted(numeric)}, whose grid is evaluated"
            )
        at = dict(zip(numeric, at if len(numeric) > 1 else [at], strict=True))
    for name in at or ():
        choose("variable in at", name, numeric)
    count = _POINTS.get(len(numeric), 11)
    axes = {name: np.array(levels, object) for name, levels in term.levels.items()}
    return axes | {
        v: as_points(at[v]) if at and v in at else default_points(fit, v, count) for v in numeric
    }


def _differenced(data: Data, name: str, ends: tuple[float, float]) -> list[tuple[Floats, Data]]:
    """Weights and points whose sum is a slope. Within the fitted range it uses no point beyond."""
    x, step = data[name], _STEP * (ends[1] - ends[0])
    low, high = (
        np.maximum(x - step, np.minimum(x, ends[0])),
        np.minimum(x + step, np.maximum(x, ends[1])),
    )
    return [(1 / (high - low), {**data, name: high}), (1 / (low - high), {**data, name: low})]


def _total(parts: Iterable[Floats]) -> Floats:
    return np.asarray(sum(parts))


def term_rows(state: FitState, term: Term, data: Data) -> Rows:
    """The rows of `influence` that give one term's centred function."""
    if isinstance(term, SmoothTerm):
        return influence(state).of_component(
            state.design.smooth.index(term.name), term.points(data)
        )
    rows = influence(state).of_coefficients(combinations(state, term, data))
    return Rows(rows, rows, np.zeros(len(rows)), np.ones((len(rows), 2)))


def combinations(state: FitState, term: Term, data: Data) -> Floats:
    """A linear term's centred function, as a combination of all of β at each point."""
    assert isinstance(term, LinearTerm)
    own, columns = term.matrix(data), state.design.columns_of(term.name)
    rows = np.zeros((len(own), len(state.estimate.coef)))
    rows[:, columns] = own - state.estimate.sample.means[1:][columns]
    return rows


def _errors(
    fit: FitData,
    term: Term,
    parts: list[tuple[Floats, Data]],
    window: Window | None,
    corrected: bool,
) -> _Errors:
    state = state_of(fit)
    if isinstance(term, LinearTerm):  # The band of a straight line is the interval of its slope.
        found = uncertainty(fit, window)
        rows = _total(weight[:, None] * combinations(state, term, data) for weight, data in parts)
        variance, df = found.covariance.variances(rows)
        return _Errors(variance, rows @ found.bias, variance, df, _along(rows, found.matrix))
    each = [(weight, term_rows(state, term, data)) for weight, data in parts]
    plain = _total(weight[:, None] * own.plain for weight, own in each)
    bias, inflation = _total(weight * own.bias for weight, own in each), each[0][1].inflation
    rows = _total(weight[:, None] * own.corrected for weight, own in each) if corrected else plain
    if window:
        variance, correlation = _sandwich(fit, term, parts, window)
        # Correcting the bias adds the share of variance that it would add to independent errors.
        alone = [influence(state).independent_variance(own) for own in (plain, rows)]
        ratio = (
            alone[1] * inflation[:, int(corrected)] / np.maximum(alone[0] * inflation[:, 0], 1e-300)
        )
        return _Errors(
            variance,
            bias,
            variance * ratio if corrected else variance,
            np.full(len(bias), np.inf),
            correlation,
        )
    covariance = joint_covariance(state)
    band, (variance, df) = covariance.diagonal(rows), covariance.variances(plain)
    variance *= inflation[:, 0]
    return _Errors(
        variance, bias, band * inflation[:, int(corrected)], df, _along(rows, covariance.matrix)
    )


def _along(rows: Floats, matrix: Floats) -> Floats:
    spread = rows @ matrix
    return _correlation(np.sum(spread * rows, axis=1), np.sum(spread[:-1] * rows[1:], axis=1))


def _correlation(variances: Floats, adjacent: Floats) -> Floats:
    scale = np.sqrt(np.abs(variances[:-1] * variances[1:]))
    return np.clip(np.divide(adjacent, scale, out=np.ones_like(scale), where=scale > 0), -1.0, 1.0)


def _sandwich(
    fit: FitData, term: Term, parts: list[tuple[Floats, Data]], window: Window
) -> tuple[Floats, Floats]:
    """The lag window of Corollary 3.1, applied to each site's weight times its residual."""
    assert isinstance(term, SmoothTerm)
    state, k = state_of(fit), fit.smooth.index(term.name)
    used = fields_apart(state.design.used, field_rows(fit.lattice), window.lags)
    points = [(weight, term.points(data)) for weight, data in parts]
    variance, adjacent = np.zeros((2, len(points[0][1])))
    runs = list(
        chunks(len(variance), min(BLOCK // max(used.size, state.estimate.smoother.n_sources), 128))
    )
    for run in track(runs, total=len(runs), description="Bands"):
        part = slice(run.start, run.stop + 1)  # Runs overlap, for the correlation.
        weights = _total(
            np.resize(w, len(x))[part] * influence(state).site_weights(k, x[part])
            for w, x in points
        )
        scores = np.array([on_lattice(own * state.estimate.residuals, used) for own in weights.T])
        matrix = lag_window_sum(scores, window.lags, window.shape)
        variance[part], adjacent[run.start : run.start + len(matrix) - 1] = (
            np.diag(matrix),
            np.diag(matrix, 1),
        )
    return variance, _correlation(variance, adjacent[:-1])


def _tube(correlation: Floats, miss: float) -> float:
    """The chance of a miss at one point that gives whole curves (rows) this chance between them.

    By the tube formula of Hotelling and Naiman, a smooth Gaussian curve leaves ±c with probability
    at most 2(1 - Φ(c)) + L exp(-c²/2) / π. L adds up the angles between successive errors.
    """
    length, low, high = float(np.arccos(correlation).sum()), 0.0, 40.0
    for _ in range(60):
        c = (low + high) / 2
        too_narrow = len(correlation) * erfc(c / sqrt(2)) + length * exp(-c * c / 2) / pi > miss
        low, high = (c, high) if too_narrow else (low, c)
    return erfc(high / sqrt(2))


def default_points(fit: FitData, name: str, count: int = _POINTS[1]) -> Floats:
    """Evenly spaced over the fitted range, unless outliers would leave few for the bulk."""
    low, high = fitted_range(fit, name)
    if name not in fit.linear:
        ordered = in_order(
            np.clip(state_of(fit).design.data([name])[name].astype(float), low, high)
        )
        spread = robust_spread(ordered)
        if high - low > 20 * spread:
            return place_nodes(ordered, count, spread)
    return np.linspace(low, high, count)


def _path(fit: FitData, name: str, points: Floats) -> Floats:
    """Points close enough together to measure the curve's length between the extremes."""
    low, high = points.min(), points.max()
    usual = default_points(fit, name)
    return np.union1d(np.linspace(low, high, 41), usual[(usual > low) & (usual < high)])
