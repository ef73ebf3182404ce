"""The covariance of a fit's estimates: from the model of its errors, or the paper's sandwich.

Two cases need something else. A model of each site given its neighbours has errors of another kind
(`ShortMemory`). And on a very large lattice, a sandwich over tiles does as well in a small part
of the time.
"""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace
from numbers import Integral
from typing import TypeAlias

import numpy as np

from spatialkit._base.options import choose
from spatialkit._base.typing import Floats
from spatialkit._lattice.layout import field_rows
from spatialkit._model.fitting import errors
from spatialkit._model.fitting.result import FitData, FitState, state_of
from spatialkit._numerics.dependence.lag_window import WINDOWS, default_lags, fields_apart
from spatialkit._numerics.errors.conditional import ShortMemory, feedback
from spatialkit._numerics.errors.reml import ErrorFit
from spatialkit._numerics.errors.sums import Covariance, WeightedSums, at_least_half
from spatialkit._numerics.estimation import tiled
from spatialkit._numerics.estimation.covariance import Window, on_lattice, sandwich
from spatialkit._numerics.estimation.influence import Influence

Lags: TypeAlias = int | Sequence[int] | None

# A bias of this many standard errors takes the coverage of a 95% interval down to 94.3%.
_NEGLIGIBLE_BIAS = 0.25
_BY_TILES = "a sandwich over tiles of sites"


@dataclass(frozen=True)
class Uncertainty:
    """How far β may be from the truth.

    Attributes
    ----------
    bias
        What intervals and tests take from the estimate; zero unless it matters.
    method
        Where the covariance came from, in words.
    """

    covariance: Covariance
    bias: Floats
    method: str

    @property
    def matrix(self) -> Floats:
        """The covariance matrix."""
        return self.covariance.matrix

    @property
    def df(self) -> Floats:
        """Each coefficient's degrees of freedom, which may be infinite."""
        return self.covariance.variances(np.diag)[1]


def chosen_window(fit: FitData, lags: Lags, window: str) -> Window | None:
    """The sandwich's window if one is asked for, or None for the default."""
    choose("window", window, WINDOWS)
    if lags is None:
        return None if window == "bartlett" else Window(fit.lags, window)
    pair = np.array([lags, lags] if isinstance(lags, Integral) else lags, dtype=object)
    rows, columns = fit.lattice.shape
    if pair.shape != (2,) or not all(
        isinstance(lag, Integral) and not isinstance(lag, bool) and 0 <= int(lag) < side
        for lag, side in zip(pair, (rows, columns), strict=True)
    ):
        raise ValueError(
            f"lags={lags!r} does not fit this {rows} × {columns} lattice; valid lags are "
            f"(rows, columns), whole numbers from (0, 0) to ({rows - 1}, {columns - 1})"
        )
    return Window((int(pair[0]), int(pair[1])), window)


def describe(window: Window) -> str:
    """A window in words."""
    return (
        f"{'Bartlett' if window.shape == 'bartlett' else 'truncated'} window with lags "
        f"{window.lags}"
    )


def _model_words(state: FitState) -> str:
    """The model behind the default covariance, in words."""
    if state.design.own_neighbours:
        return "the residuals' covariances at short lags, with the feedback between neighbours"
    return "a model of the errors' spatial correlation, fitted by REML"


def uncertainty(fit: FitData, window: Window | None = None) -> Uncertainty:
    """The covariance of β, unchecked, with what its intervals and tests need."""
    state, q = state_of(fit), len(state_of(fit).estimate.coef)
    if not q or not state.estimate.residuals.any():
        return Uncertainty(Covariance.known(np.zeros((q, q))), np.zeros(q), "an exact fit")
    if window is None:
        return _default(state)
    used = fields_apart(state.design.used, field_rows(fit.lattice), window.lags)
    matrix = sandwich(_scores(state), state.estimate.residuals, state.estimate.bread, used, window)
    return Uncertainty(Covariance.known(matrix), np.zeros(q), f"a {describe(window)}")


def _scores(state: FitState) -> Floats:
    """PZ*, which times the residuals gives the scores. It is zero at trimmed sites."""
    sample, z_star = state.estimate.sample, state.estimate.z_star
    if sample.precision.correlated:
        return sample.precision.times(z_star)
    return (
        sample.weighted(z_star)
        if sample.kept is None
        else sample.weighted(z_star) * sample.kept[:, None]
    )


@errors.cached
def influence(state: FitState) -> Influence:
    """The weights of the fit's estimates."""
    return Influence(state.estimate)


@errors.cached
def _default(state: FitState) -> Uncertainty:
    design, bread = state.design, state.estimate.bread
    if (tiles := _tiles(state)) and (
        found := tiles.covariance(_linear_totals(state, tiles), bread)
    ):
        return Uncertainty(found.of(bread), np.zeros(len(bread)), _BY_TILES)
    covariance, drift = _of_sums(state, only_linear=True)
    covariance = covariance.of(bread)
    # A factor gets a score test in place of this, and its levels no such shift.
    numeric = np.array([not term.levels for term in design.linear_terms for _ in term.columns])
    bias = bread @ (drift + _link_drift(state)) * numeric
    matters = np.any(bias**2 >= _NEGLIGIBLE_BIAS**2 * np.diag(covariance.matrix))
    return Uncertainty(covariance, bias * matters, _model_words(state))


def joint_covariance(state: FitState) -> Covariance:
    """The covariance that gives any row of `influence` its variance."""
    return _joint(state)[0]


def joint_words(state: FitState) -> str:
    """Where that came from."""
    return _joint(state)[1]


@errors.cached
def _joint(state: FitState) -> tuple[Covariance, str]:
    if not state.estimate.residuals.any():
        return Covariance.known(np.zeros((influence(state).size,) * 2)), "an exact fit"
    if (tiles := _tiles(state)) and (found := _joint_by_tiles(state, tiles)):
        return found, _BY_TILES
    return _of_sums(state, only_linear=False)[0], _model_words(state)


@errors.cached
def error_source(state: FitState) -> tuple[ErrorFit | ShortMemory, float]:
    """What describes the errors' dependence, and their average variance."""
    if not state.design.own_neighbours:
        return (found := errors.assessed(state)), found.model.variance
    used, fit = state.design.used, errors.regression(state)
    lags = default_lags(on_lattice(fit.residuals, used), used, field_rows(state.design.lattice))
    return (memory := ShortMemory(fit, lags, _offsets(state))), memory.variance


def _offsets(state: FitState) -> set[tuple[int, int]]:
    return {offset for term in state.design.neighbour_terms().values() for offset in term.offsets}


def _of_sums(state: FitState, *, only_linear: bool) -> tuple[Covariance, Floats]:
    """The covariance and the mean of the sums of the influence's columns times the errors."""
    columns, back = influence(state).columns(only_linear=only_linear)
    covariance, mean = sums_of(state, columns, back.shape[1])
    return covariance.of(back), back @ mean


def sums_of(state: FitState, columns: Iterable[Floats], count: int) -> tuple[Covariance, Floats]:
    """The same, of any columns of weights."""
    if state.weights is not None:
        root = np.sqrt(state.weights)
        columns = (column / root for column in columns)
    (source, variance), variables = error_source(state), errors.site_variables(state)
    sums = WeightedSums(columns, count, source, state.design.places)
    added, mean = feedback(errors.regression(state), sums.weights, _offsets(state))
    trials = state.design.trials
    own = errors.dispersion(state, variance, variables, trials) / variance
    own = own * (state.family.effective_trials(trials) / trials)  # The weights hold the rest.
    changes = errors.variance_function(state).errors(variables)
    return sums.covariance(own, changes, added), mean


def _link_drift(state: FitState) -> Floats | float:
    """The mean of the scores that the link's curvature causes (Cordeiro and McCullagh, 1991).

    With many parameters it pushes log odds away from zero: the incidental parameter bias.
    """
    if state.weights is None:
        return 0.0
    family, predictor, step = state.family, state.linear_predictor, 1e-4
    above, below = (family.slope(family.mean(predictor + side * step)) for side in (1, -1))
    curvature = np.log(above / below) / (2 * step)
    return (
        -0.5 * (curvature * errors.regression(state).leverages() / state.weights) @ _scores(state)
    )


def _tiles(state: FitState) -> tiled.Tiles | None:
    """The tiles of a large lattice, if they may serve this model."""
    design = state.design
    if (
        len(design.y) < tiled.FEWEST_SITES
        or len(design.columns) > tiled.MOST_COLUMNS
        or design.random
    ):
        return None
    if design.effects and (not state.family.is_linear or design.own_neighbours):
        return None  # The bias matters at any size.
    return tiled.Tiles(design.places)


def _linear_totals(state: FitState, tiles: tiled.Tiles) -> Floats:
    totals = [tiles.totals(column * state.estimate.residuals) for column in _scores(state).T]
    return np.reshape(totals, (-1, np.prod(tiles.shape)))


def _joint_by_tiles(state: FitState, tiles: tiled.Tiles) -> Covariance | None:
    """A curve's far tail may lie in a few tiles, so it gets at least half of its plain variance."""
    found, sample, residuals = influence(state), state.estimate.sample, state.estimate.residuals
    weighted = sample.precision.times(residuals[:, None])[:, 0]
    level = tiles.totals(found.level_weights * residuals)
    totals = np.vstack(
        [level, _linear_totals(state, tiles), tiles.basis_totals(sample.basis, weighted)]
    )
    checked = [np.eye(found.size)[: found.linear.stop]]
    for k, term in enumerate(sample.basis.terms):
        checked.append(found.unpenalised(k, term.smoothest(2), term.table[:0].T)[1])
    if (
        covariance := tiles.covariance(totals, np.vstack(checked))
    ) is None or not sample.basis.terms:
        return covariance
    plain, own = np.zeros_like(covariance.matrix), slice(found.linear.stop, None)
    plain[own, own] = sample.gram * (residuals @ weighted / len(residuals))
    plain[: own.start, : own.start] = covariance.matrix[: own.start, : own.start]
    return replace(covariance, matrix=at_least_half(plain, covariance.matrix - plain))
