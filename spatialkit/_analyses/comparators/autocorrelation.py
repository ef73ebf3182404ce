"""Is there spatial dependence at all, in which directions, and how far does it reach?"""

from collections.abc import Sequence
from math import erfc, sqrt

import numpy as np
import xarray as xr

from spatialkit._base.options import choose, whole_number
from spatialkit._base.progress import track, waiting
from spatialkit._base.typing import Floats, Seed
from spatialkit._lattice.lattice import LatticeData, varying_values
from spatialkit._lattice.layout import field_boxes, is_stack
from spatialkit._lattice.provenance import detrending_of
from spatialkit._lattice.recipes import stencil
from spatialkit._model.fitting import errors
from spatialkit._model.fitting.result import FitData, state_of
from spatialkit._model.inference.test_result import TestResult
from spatialkit._numerics.dependence.autocorrelation import (
    DIRECTIONS,
    Offset,
    lag_correlations,
    moran_moments,
    moran_statistic,
    semivariances,
)
from spatialkit._numerics.estimation.covariance import on_lattice

_BLOCK_SITES = 2**18


def moran(
    lattice: LatticeData,
    name: str,
    which: str | Sequence[Offset],
    alternative: str,
    n_resamples: int | None,
    rng: Seed,
) -> TestResult:
    """Moran's I, with a test that the values are arranged at random."""
    values, offsets = _varying_within_fields(lattice, name), stencil(which)
    boxes = field_boxes(lattice)
    choose("alternative", alternative, ("greater", "less", "two-sided"))
    n_sites, n_pairs = np.isfinite(values).sum(), lag_correlations(values, offsets, boxes)[1].sum()
    if n_sites < 4 or n_pairs == 0:
        raise ValueError(
            f"Moran's I needs 4 sites and a pair of neighbours, but {name!r} has {n_sites} sites "
            f"and {n_pairs} pairs with which={which!r}"
        )
    statistic = float(moran_statistic(values, offsets, boxes))
    detrended = detrending_of(lattice, name) is not None

    shuffled = None
    if n_resamples is None and not detrended:
        if rng is not None:
            raise ValueError("rng has no effect on the normal approximation; give n_resamples too")
        mean, variance = moran_moments(values, offsets, boxes)
        if variance < 1e-12 / n_pairs:
            raise ValueError(f"every shuffle of {name!r} has the same I; choose fewer neighbours")
        score = (statistic - mean) / sqrt(variance)
        above, below = erfc(score / sqrt(2)) / 2, erfc(-score / sqrt(2)) / 2
        method = f"Normal approximation to all shuffles of the values: z = {score:.2f}"
    else:
        count = whole_number("n_resamples", 999 if n_resamples is None else n_resamples, least=1)
        shuffled = _shuffled_statistics(lattice, name, offsets, count, rng)
        # The margin keeps ties, which discrete data produce, from being split by rounding.
        above = (1 + int(np.sum(shuffled >= statistic - 1e-12))) / (count + 1)
        below = (1 + int(np.sum(shuffled <= statistic + 1e-12))) / (count + 1)
        method = f"{count} shuffles of the values" + (", each detrended" if detrended else "")
    pvalues = {"greater": above, "less": below, "two-sided": min(1.0, 2 * min(above, below))}
    within = " of each field" if is_stack(lattice) else ""
    return TestResult(
        name=f"Moran's I of {name}",
        statistic=statistic,
        pvalue=pvalues[alternative],
        null=f"The values of {name} are arranged at random over the sites{within}.",
        method=f"{method}. Neighbours: {which}; alternative: {alternative}.",
        null_statistics=shuffled,
    )


def _shuffled_statistics(
    lattice: LatticeData, name: str, offsets: Sequence[Offset], count: int, rng: Seed
) -> Floats:
    values, recipe = varying_values(lattice, name), detrending_of(lattice, name)
    boxes, generator = field_boxes(lattice), np.random.default_rng(rng)
    starts = range(0, count, max(1, _BLOCK_SITES // values.size))
    statistics = []
    for start in track(starts, total=len(starts), description="Shuffling"):
        fields = np.tile(values, (min(starts.step, count - start), 1, 1))
        for box in boxes:
            part, present = fields[:, *box], np.isfinite(values[box])
            part[:, present] = generator.permuted(part[:, present], axis=1)
        fields = recipe.apply(fields) if recipe else fields
        statistics.append(moran_statistic(fields, offsets, boxes))
    return np.concatenate(statistics)


@waiting("Pairing sites")
def correlogram(lattice: LatticeData, name: str, *, max_lag: int | None = None) -> xr.Dataset:
    """The correlation between sites, by direction and by distance in steps."""
    values, boxes = _varying_within_fields(lattice, name), field_boxes(lattice)
    correlation, pairs = lag_correlations(values, _offsets(lattice, max_lag), boxes)
    std_error = 1 / np.sqrt(np.where(pairs > 0, pairs, np.nan))
    return _by_direction(name, correlation=correlation, std_error=std_error, n_pairs=pairs)


@waiting("Pairing sites")
def variogram(lattice: LatticeData, name: str, *, max_lag: int | None = None) -> xr.Dataset:
    """Half the mean squared difference between sites, by direction and by distance in steps."""
    values, offsets = varying_values(lattice, name), _offsets(lattice, max_lag)
    semivariance, pairs = semivariances(values, offsets, field_boxes(lattice))
    return _by_direction(name, semivariance=semivariance, n_pairs=pairs)


def residual_variogram(fit: FitData, max_lag: int | None = None) -> xr.Dataset:
    """That of a fit's Pearson residuals, and what its model of the errors gives the same pairs."""
    state, offsets, boxes = state_of(fit), _offsets(fit.lattice, max_lag), field_boxes(fit.lattice)
    model, used = errors.described(state).model, state.design.used
    found, pairs = semivariances(on_lattice(state.pearson_residuals, used, np.nan), offsets, boxes)
    expected = model.covariance(0, 0) - model.covariance(*np.transpose(offsets))
    for codes, variance in model.factors.values():
        levels = on_lattice(codes.astype(float), used, np.nan)
        expected += variance * semivariances(levels, offsets, boxes, labels=True)[0]
    return _by_direction(fit.response, semivariance=found, model=expected, n_pairs=pairs)


def _offsets(lattice: LatticeData, max_lag: int | None) -> list[Offset]:
    """Each number of steps up to `max_lag`, in one direction after another."""
    sites = np.broadcast_to(True, lattice.shape)
    longest = max(max(sites[box].shape) for box in field_boxes(lattice))
    if max_lag is None:
        max_lag = min(10, max(longest // 2, 1))
    if whole_number("max_lag", max_lag, least=1) >= longest:
        raise ValueError(f"max_lag must be from 1 to {longest - 1} on this lattice, not {max_lag}")
    lags = range(1, max_lag + 1)
    return [(lag * south, lag * east) for south, east in DIRECTIONS.values() for lag in lags]


def _by_direction(name: str, **columns: np.ndarray) -> xr.Dataset:
    shape, dims = (len(DIRECTIONS), -1), ("direction", "lag")
    found = xr.Dataset({key: (dims, column.reshape(shape)) for key, column in columns.items()})
    lags = np.arange(1, found.sizes["lag"] + 1)
    return found.assign_coords(direction=list(DIRECTIONS), lag=lags).assign_attrs(variable=name)


def _varying_within_fields(lattice: LatticeData, name: str) -> Floats:
    values = varying_values(lattice, name)
    parts = (values[box][np.isfinite(values[box])] for box in field_boxes(lattice))
    if is_stack(lattice) and not any(part.size and np.ptp(part) for part in parts):
        raise ValueError(f"{name!r} is constant within each field; choose a variable that varies")
    return values
