"""Predicting compact blocks of sites in turn, from a refit that has seen none of their responses.

Scattered sites would not do: each would take all its neighbours out of the refit with it.
"""

import warnings
from collections.abc import Collection
from typing import TypeAlias

import numpy as np
import pandas as pd
from scipy.ndimage import maximum_filter

from spatialkit._analyses.comparators.auto_normal import AutoNormalFit
from spatialkit._base.options import whole_number
from spatialkit._base.progress import track
from spatialkit._base.typing import Floats, Indices, Mask
from spatialkit._base.warnings import DataWarning, ExtrapolationWarning, InferenceWarning
from spatialkit._lattice.lattice import LatticeData
from spatialkit._lattice.layout import FIELD, field_rows
from spatialkit._lattice.provenance import stale_terms, with_rebuilt_sums
from spatialkit._lattice.recipes import recorded_offsets
from spatialkit._lattice.variables.labels import as_numbers
from spatialkit._model.fitting.fitting import refit
from spatialkit._model.fitting.prediction import predict
from spatialkit._model.fitting.result import FitData, state_of
from spatialkit._model.specification.terms import Slope
from spatialkit._numerics.dependence.lag_window import default_lags, fields_apart, lag_window_sum
from spatialkit._numerics.dependence.neighbours import Boxes
from spatialkit._numerics.estimation.covariance import on_lattice

AnyFit: TypeAlias = FitData | AutoNormalFit

_UNKNOWN_REACH = 3  # Of a blend of neighbours with no record: provenance looks no further.


def fold_numbers(
    sites: Mask, folds: int, boxes: Boxes, effects: Collection[str | None] = ()
) -> Indices:
    """The fold of each of `sites`, from 0, and -1 elsewhere.

    A fold has a block in every field of a stack, so each refit still sees every field. A row or a
    column with an effect must also stay partly in view. So each field is first halved across such
    lines, and blocks that face each other in the two halves go to different folds.
    """
    if whole_number("folds", folds, least=2) > sites.sum():
        raise ValueError(f"folds must be from 2 to the {sites.sum()} sites, not {folds}")
    halved = [axis for axis, lines in ((0, "columns"), (1, "rows")) if {lines, "both"} & {*effects}]
    numbers = np.full(sites.shape, -1, dtype=np.intp)
    for field, box in enumerate(boxes):
        positions = np.argwhere(sites[box])
        if not len(positions):
            continue
        side = positions[:, halved] > np.median(positions[:, halved], axis=0)
        for half in np.unique(side, axis=0):
            part = positions[(side == half).all(axis=1)]
            shift = field + half.sum() % 2 * (folds // 2)
            numbers[box][tuple(part.T)] = (_cut(part, folds) + shift) % folds
    return numbers


def _cut(positions: Indices, count: int) -> Indices:
    """Number blocks of equal size, by cutting across the longer side again and again."""
    numbers = np.zeros(len(positions), dtype=np.intp)
    if count > 1 and len(positions):
        longer = np.ptp(positions, axis=0).argmax()
        order = np.lexsort((positions[:, 1 - longer], positions[:, longer]))
        half = count // 2
        first, second = np.split(order, [len(positions) * half // count])
        numbers[first] = _cut(positions[first], half)
        numbers[second] = half + _cut(positions[second], count - half)
    return numbers


def held_out_predictions(label: str, fit: AnyFit, folds: Indices) -> Floats:
    """Each site's predicted mean; NaN where the refit lacks its level, row or column."""
    predictions = np.full(folds.shape, np.nan)
    numbers = np.unique(folds[folds >= 0])
    for fold in track(numbers, total=len(numbers), description=f"Refitting {label}"):
        held = folds == fold
        try:
            with warnings.catch_warnings():
                # The fit has already warned about its data. And some fold must hold the extremes,
                # whose errors should count like any other.
                for kind in (DataWarning, InferenceWarning, ExtrapolationWarning):
                    warnings.simplefilter("ignore", kind)
                predictions[held] = _predict_unseen(fit, held)[held]
        except ValueError as error:
            raise ValueError(
                f"{label!r} could not be refitted without block {fold + 1} of {numbers[-1] + 1} "
                f"(more folds would leave more data): {error}"
            ) from error
    return predictions


def _predict_unseen(fit: AnyFit, held: Mask) -> Floats:
    lattice = fit.lattice
    if isinstance(fit, AutoNormalFit):
        like = lattice[fit.response]
        masked = like.copy(data=np.where(held, np.nan, as_numbers(like)))
        return fit.refit(lattice.assign(**{fit.response: masked})).predict(lattice).to_numpy()

    design, hidden = state_of(fit).design, held
    while True:
        training, seen = _without(fit, hidden), design.used.copy()
        for name in {fit.response, *design.variables} - {*lattice.dims}:
            seen &= training[name].notnull().to_numpy()
        if not (separated := _separated(fit, seen)).any():
            break
        hidden = hidden | separated
    wanted, constant = held.copy(), set()
    for term in design.terms:
        # A number that is constant without the fold, such as a lone treatment, is like a level.
        for name in term.variables if isinstance(term, Slope) else term.levels:
            known = pd.unique((values := design.grid(name))[seen])
            if term.levels or len(known) == 1:
                wanted[held] &= pd.Series(values[held]).isin(known).to_numpy()
            constant |= {term.name} if len(known) == 1 else set()
    linear = [term for term in design.linear_terms if term.name not in constant]
    names = {*design.variables, fit.exposure, FIELD} & {*lattice.variables}
    table = pd.DataFrame({name: design.grid(str(name))[wanted] for name in names})
    for dim, at in zip(lattice.dims, np.nonzero(wanted), strict=True):
        table[dim] = lattice.data[dim].to_numpy()[at]  # As `to_frame` numbers them.
    predictions = predict(refit(fit, training, linear=linear), table)
    return on_lattice(predictions.to_numpy(), wanted, np.nan)


def _separated(fit: FitData, seen: Mask) -> Mask:
    """The seen sites of each level, row or column whose effect they would make infinite."""
    design, found = state_of(fit).design, np.zeros_like(seen)
    if design.family.is_linear:
        return found
    among = seen[design.used]
    groups = [pd.factorize(design.grid(f.variables[0])[seen])[0] for f in design.factors.values()]
    groups += [code[among] for code in design.effects.codes] if design.effects else []
    for group in groups:
        for limit in design.family.limits:
            found[seen] |= (np.bincount(group, design.y[among] != limit) == 0)[group]
    return found


def _without(fit: FitData, held: Mask) -> LatticeData:
    """The lattice with no trace of the held responses, in the response or in any term."""
    lattice, terms = fit.lattice, state_of(fit).design.variables
    stale = stale_terms(lattice, fit.response, terms)
    sound = [name for name in terms if name not in stale]
    training = with_rebuilt_sums(lattice, fit.response, lattice[fit.response].where(~held), sound)
    for name in stale:  # It cannot be rebuilt, so it is hidden wherever it could reach the fold.
        reach = np.abs(recorded_offsets(lattice[name]) or [(_UNKNOWN_REACH,) * 2]).max(axis=0)
        near = maximum_filter(held, 2 * reach + 1, mode="constant")
        training = training.assign(**{name: lattice[name].where(~near)})
    return training


def std_error_of_mean(values: Floats, sites: Mask, lattice: LatticeData) -> float:
    """The standard error of the mean of a value at each of `sites`, which may be correlated."""
    centred, rows = values - values.mean(), field_rows(lattice)

    def variance(lags: tuple[int, int]) -> float:
        field = on_lattice(centred, fields_apart(sites, rows, lags))
        total = lag_window_sum(field[None], lags, "bartlett")[0, 0]
        # Centring takes about the window's area from the sites' worth of information.
        left = max(len(values) - (lags[0] + 1) * (lags[1] + 1), len(values) / 4)
        return float(total / left / len(values))

    down, across = default_lags(on_lattice(centred, sites), sites, rows)
    narrow, wide = variance((down, across)), variance((2 * down + 1, 2 * across + 1))
    # Bartlett's window falls short by half as much when it is twice as wide, so this cancels it.
    return float(np.sqrt(max(narrow, 2 * wide - narrow)))
