"""Moran's I; the correlogram, which is Moran's I at one lag after another; and the variogram."""

from collections.abc import Sequence
from itertools import permutations

import numpy as np

from spatialkit._base.typing import Floats, Indices
from spatialkit._numerics.dependence.neighbours import Boxes, Offset, pair_windows

#: One step in each direction, as (rows south, columns east).
DIRECTIONS = {"ns": (1, 0), "ew": (0, 1), "nw_se": (1, 1), "ne_sw": (1, -1)}


def lag_correlations(
    values: Floats, offsets: Sequence[Offset], boxes: Boxes | None = None
) -> tuple[Floats, Indices]:
    """The correlation between sites at each offset, and the number of pairs behind it.

    Each is the mean product of deviations over the pairs present, divided by the variance; it
    is NaN where there is no pair or no variance. Works on the last two axes, which are replaced
    by one axis of offsets. With `boxes`, pairs and deviations are taken within each field.
    """
    totals = zip(*(_lag_totals(field, offsets) for field in _fields(values, boxes)), strict=True)
    products, pairs, squares, sites = (np.sum(total, axis=0) for total in totals)
    scale = pairs * (squares / np.maximum(sites, 1))[..., None]
    return np.divide(products, scale, out=np.full(scale.shape, np.nan), where=scale > 0), pairs


def semivariances(
    values: Floats, offsets: Sequence[Offset], boxes: Boxes | None = None, *, labels: bool = False
) -> tuple[Floats, Indices]:
    """Half the mean squared difference at each offset (Matheron's estimator), and its pairs.

    It is NaN where there is no pair. If the values are `labels`, it is the share of pairs that
    differ, which is the semivariance of independent effects with a variance of 1.
    """
    totals, pairs = np.zeros(len(offsets)), np.zeros(len(offsets), np.intp)
    for field in _fields(values, boxes):
        for k, offset in enumerate(offsets):
            here, there = pair_windows(field.shape, offset)
            gaps = field[here] - field[there]
            gaps = gaps[~np.isnan(gaps)]
            totals[k] += np.count_nonzero(gaps) if labels else gaps @ gaps / 2
            pairs[k] += gaps.size
    return totals / np.where(pairs > 0, pairs, np.nan), pairs


def moran_statistic(
    values: Floats, offsets: Sequence[Offset], boxes: Boxes | None = None
) -> Floats:
    """Moran's I on the last two axes, with a weight of 1 for each neighbour at `offsets`."""
    correlations, pairs = lag_correlations(values, offsets, boxes)
    return np.asarray(np.sum(correlations * pairs, -1, where=pairs > 0) / pairs.sum(-1))


def moran_moments(
    values: Floats, offsets: Sequence[Offset], boxes: Boxes | None = None
) -> tuple[float, float]:
    """The mean and variance of I over all shuffles of the values within each field.

    I is a sum of the fields' own, with weights that no shuffle changes.
    """
    fields = _fields(values, boxes)
    _, pairs, squares, sites = map(
        np.array, zip(*(_lag_totals(field, offsets) for field in fields), strict=True)
    )
    weights = pairs.sum(axis=1) / pairs.sum() * squares / squares.sum()
    weights *= sites.sum() / np.maximum(sites, 1)
    counted = np.flatnonzero(weights)
    means, variances = np.reshape([_field_moments(fields[k], offsets) for k in counted], (-1, 2)).T
    return float(weights[counted] @ means), float(weights[counted] ** 2 @ variances)


def _fields(values: Floats, boxes: Boxes | None) -> list[Floats]:
    return [values] if boxes is None else [values[..., *box] for box in boxes]


def _lag_totals(values: Floats, offsets: Sequence[Offset]) -> tuple[np.ndarray, ...]:
    """One field's products and pairs at each offset, its sum of squares and its sites."""
    present, deviations = np.isfinite(values), _deviations(values)
    windows = [pair_windows(values.shape, offset) for offset in offsets]
    products = np.stack([_total(deviations[a] * deviations[b]) for a, b in windows], axis=-1)
    pairs = np.stack([_total(present[a] & present[b]) for a, b in windows], axis=-1)
    return products, pairs, _total(deviations**2), _total(present)


def _field_moments(values: Floats, offsets: Sequence[Offset]) -> tuple[float, float]:
    """Cliff and Ord's formulas, or every shuffle of a field that is too small for them."""
    present = np.isfinite(values)
    if present.sum() < 4:
        orders = list(permutations(values[present]))
        shuffled = np.tile(values, (len(orders), 1, 1))
        shuffled[:, present] = orders
        statistics = moran_statistic(shuffled, offsets)
        return float(statistics.mean()), float(statistics.var())
    links = np.zeros(values.shape)
    total_weight = mutual_weight = 0.0
    for south, east in offsets:
        here, there = pair_windows(values.shape, (south, east))
        linked = present[here] & present[there]
        links[here] += linked
        links[there] += linked
        total_weight += linked.sum()
        mutual_weight += linked.sum() * ((-south, -east) in offsets)
    s0, s1, s2 = total_weight, total_weight + mutual_weight, np.sum(links**2)

    n = float(present.sum())
    squares = _deviations(values) ** 2
    kurtosis = n * np.sum((squares / squares.sum()) ** 2)
    second_moment = (
        n * ((n * n - 3 * n + 3) * s1 - n * s2 + 3 * s0**2)
        - kurtosis * ((n * n - n) * s1 - 2 * n * s2 + 6 * s0**2)
    ) / ((n - 1) * (n - 2) * (n - 3) * s0**2)
    mean = -1 / (n - 1)
    return mean, float(second_moment - mean**2)


def _total(values: np.ndarray) -> np.ndarray:
    return np.asarray(values.sum(axis=(-2, -1)))


def _deviations(values: Floats) -> Floats:
    present = np.isfinite(values)
    mean = _total(np.where(present, values, 0.0)) / np.maximum(_total(present), 1)
    return np.where(present, values - mean[..., None, None], 0.0)
