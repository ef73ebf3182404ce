"""How much the data can say about each term: concurvity, efficiency and lack of fit.

All three treat the fit as least squares on Z and on the few smoothest shapes of each smooth term.
"""

from collections.abc import Iterable, Mapping
from dataclasses import replace

import numpy as np

from spatialkit._base.typing import Floats, Indices
from spatialkit._model.fitting import errors
from spatialkit._model.fitting.result import FitState
from spatialkit._model.inference.uncertainty import influence, joint_covariance, sums_of
from spatialkit._model.specification.terms import Term
from spatialkit._numerics.smoothing.binning import chunks

_FEWEST_SHAPES = 5  # Enough to follow two bends, even where the fitted curve is straight.
_FURTHEST = 3.0  # Standard deviations, beyond which a few sites would decide a test of a bend.
# A bend with this share of the residual variance would pass for unequal or correlated errors, and
# hide itself. It gets the plain F test.
_GROSS = 0.1
_VALUES_AT_ONCE = 1 << 17


class Span:
    """The columns X: those of Z, each smooth term's shapes, and the constant if it is fitted.

    Attributes
    ----------
    own, straight
        By term, the places of its columns, and of those among them that have no bend.
    gram
        X'PX.
    """

    def __init__(self, state: FitState) -> None:
        self.sample = sample = state.estimate.sample
        design, basis, q = state.design, sample.basis, len(state.estimate.coef)
        self.own = {name: np.r_[design.columns_of(name)] for name in design.linear}
        self.straight, identity = dict(self.own), np.eye(basis.size)
        self.shapes = identity[:, : 0 if design.effects else 1]
        self.constant = q + np.arange(self.shapes.shape[1])
        for k, (name, term) in enumerate(zip(design.smooth, basis.terms, strict=True)):
            count = max(round(state.term_parameters[k]) + 1, _FEWEST_SHAPES * len(term.lines))
            shapes = identity[:, basis.parts[k]] @ term.smoothest(count)
            self.own[name] = q + self.shapes.shape[1] + np.arange(shapes.shape[1])
            self.straight[name] = self.own[name][: len(term.lines)]
            self.shapes = np.hstack([self.shapes, shapes])
        shared, smooth = self.shapes.T @ sample.sums[:, 1:], self.shapes.T @ sample.gram
        self.gram = np.block([[sample.products[1:, 1:], shared.T], [shared, smooth @ self.shapes]])

    def columns(self) -> Floats:
        """X itself."""
        return np.hstack([self.sample.columns[:, 1:], self.sample.basis.times(self.shapes)])

    def left(self, target: Indices, given: Iterable[Indices] = ()) -> Floats:
        """The products of some columns, once the constant and others are taken out of them."""
        others = np.concatenate([self.constant, *given])
        shared = self.gram[np.ix_(others, target)]
        explained = shared.T @ _inverse(self.gram[np.ix_(others, others)]) @ shared
        return np.asarray(self.gram[np.ix_(target, target)] - explained)


def _inverse(gram: Floats) -> Floats:
    """A generalised inverse, since effects or other terms may reproduce a curve's shapes."""
    sizes = np.sqrt(np.maximum(np.diag(gram), 1e-300))
    scales = np.outer(sizes, sizes)
    return np.asarray(np.linalg.pinv(gram / scales, 1e-10, hermitian=True) / scales)


@errors.cached
def span(state: FitState) -> Span:
    """The fit's columns."""
    return Span(state)


def concurvity(state: FitState, term: Term, among: Iterable[Term]) -> tuple[float, float]:
    """The share of a term that the others explain: with their curves, and by straight lines alone.

    Each is an adjusted R², averaged over the term's columns. Terms that have a variable in common,
    as an interaction and its parts do, are meant to overlap and are not set against each other.
    """
    found = span(state)
    others = [other.name for other in among if not {*other.variables} & {*term.variables}]
    target, n_sites = found.straight[term.name], len(state.design.y)
    if not others or not len(target):
        return 0.0, 0.0
    whole = _inverse(found.left(target))

    def share(places: dict[str, Indices]) -> float:
        given = [places[name] for name in others]
        spare = max(n_sites - sum(map(len, given)), 1) / n_sites
        return max(1 - float(np.vdot(whole, found.left(target, given))) / len(target) / spare, 0.0)

    return share(found.own), share(found.straight)


@errors.cached
def efficiencies(state: FitState) -> dict[str, float]:
    """By term, the variance that generalised least squares would give, over that of this fit.

    Both are taken under the fitted model of the errors, and averaged over the sites.
    """
    # The copy takes its large working arrays with it when it goes.
    found, model = span(state), replace(errors.assessed(state).model)
    columns, back = found.columns(), _inverse(found.gram)
    root = np.ones((1, 1)) if state.weights is None else np.sqrt(state.weights)[:, None]
    used, ideal = found.sample.precision, model.precision(state.weights, state.design.effects)
    spread, normal = np.empty_like(back), np.empty_like(back)
    for part in chunks(len(back), max(_VALUES_AT_ONCE // len(columns), 1)):
        weights = used.times(columns[:, part]) / root
        covariances = np.column_stack([model.multiply(column) for column in weights.T]) / root
        spread[:, part] = columns.T @ used.times(covariances)
        normal[:, part] = columns.T @ ideal.times(columns[:, part])
    present, best = back @ spread @ back, model.variance * _inverse((normal + normal.T) / 2)
    ratios = {}
    for name, own in found.own.items():
        if len(own):
            sizes, block = found.left(own), np.ix_(own, own)
            ratios[name] = float(np.vdot(sizes, best[block]) / np.vdot(sizes, present[block]))
    return ratios


def degrees_of_freedom(state: FitState, linear: Floats, *, smooth: bool) -> dict[str, float]:
    """By term, the degrees of freedom of its standard errors, given those of the coefficients."""
    design = state.design
    found = {name: linear[design.columns_of(name)] for name in design.linear}
    for k, basis in enumerate(state.estimate.sample.basis.terms if smooth else ()):
        lines = basis.smoothest(len(basis.lines))
        rows = influence(state).unpenalised(k, lines, lines[:, :0])[1]
        found[design.smooth[k]] = joint_covariance(state).variances(rows)[1]
    return {name: float(np.median(own)) for name, own in found.items() if len(own)}


def bends(
    state: FitState, variables: Mapping[str, Floats], least: float
) -> dict[str, tuple[float, float]]:
    """Score tests of adding a cubic in each variable to the model, as in Ramsey's RESET.

    For each cubic that would explain over the `least` share of the residual variance, it returns
    the p-value and that share. The scores' covariance is found as that of the coefficients is.
    """
    from scipy.special import fdtrc

    found, residuals = span(state), state.estimate.residuals
    columns, back, precision = found.columns(), _inverse(found.gram), found.sample.precision
    total, results = float(residuals @ precision.times(residuals[:, None])[:, 0]), {}
    spare = len(residuals) - state.estimate.n_parameters
    for name, values in variables.items():
        standard = np.clip((values - values.mean()) / values.std(), -_FURTHEST, _FURTHEST)
        powers = np.vander(standard, 4)[:, :3]
        size = np.vdot(powers, precision.weighted(powers)) / 3
        powers = powers - columns @ (back @ (columns.T @ precision.times(powers)))
        weighted = precision.times(powers)
        sizes, vectors = np.linalg.eigh(powers.T @ weighted)
        new = sizes > 1e-3 * size  # The rest is in the model already, or all but.
        block = (weighted @ (vectors[:, new] / np.sqrt(sizes[new]))).T
        scores, count = block @ residuals, len(block)
        share, df = float(scores @ scores / total), spare - count
        if share <= least or df < 1:
            continue
        statistic = share / max(1 - share, 1e-12) * df
        if share < _GROSS:
            covariance, drift = sums_of(state, block, count)
            statistic = (scores - drift) @ _inverse(covariance.matrix) @ (scores - drift)
            df = min(covariance.joint_df(), df)
        results[name] = float(fdtrc(count, df, statistic / count)), share
    return results
