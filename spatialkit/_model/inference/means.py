"""The adjusted means of a factor's levels, and their differences."""

from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from spatialkit._base.options import choose, flag, probability
from spatialkit._base.typing import Floats
from spatialkit._model.fitting import errors
from spatialkit._model.fitting.result import FitData, FitState, state_of
from spatialkit._model.inference.boundary import Bound, bounds
from spatialkit._model.inference.components import combinations, term_rows
from spatialkit._model.inference.inference import SMALLEST_PVALUE, multiplier
from spatialkit._model.inference.uncertainty import influence, joint_covariance, uncertainty
from spatialkit._model.specification.terms import Factor, LinearTerm
from spatialkit._numerics.errors.sums import Covariance

_MOST_AVERAGED = 4000  # A curve by level is averaged over this many evenly spaced sites.


@dataclass(frozen=True)
class _Levels:
    """A factor's levels against the average site, on the scale of the link.

    Every site is given the level in turn, and the terms that involve the factor are averaged.
    `rows` are those of `influence`, and `coef` the same in β if no smooth term is involved.
    """

    factor: Factor
    effects: Floats
    rows: Floats
    coef: Floats | None

    def covariance(self, fit: FitData) -> Covariance:
        if self.coef is None:
            return joint_covariance(state_of(fit)).of(self.rows)
        return uncertainty(fit).covariance.of(self.coef)

    def bounds(self, fit: FitData) -> dict[str, Bound]:
        """The bounds of the levels at the boundary, measured as `effects` are."""
        shift = self.effects[self.factor.estimated.index(self.factor.reference)]
        return {k: Bound(b.sign, b.effects + shift) for k, b in bounds(fit, self.factor).items()}


def factor_levels(state: FitState, name: str) -> _Levels:
    design = state.design
    factors = {key: f for f in design.factors.values() for key in (f.variables[0], f.name)}
    if isinstance(name, str) and name in design.variables and name not in factors:
        raise ValueError(
            f"{name!r} is not a factor of its own in this fit; add it as a linear term, as "
            f"C({name}) if it holds numbers, or see fit.component for its curve"
        )
    factor = factors[choose("factor", name, factors)]
    variable, labels = factor.variables[0], np.array(factor.estimated, object)
    coef = combinations(state, factor, {variable: labels})
    effects, rows = np.zeros(len(labels)), np.zeros((len(labels), influence(state).size))
    others = [term for term in design.terms if variable in term.variables and term is not factor]
    for term in others:
        step = 1 if isinstance(term, LinearTerm) else len(design.y) // _MOST_AVERAGED * 2 + 1
        data = {k: values[state.kept][::step] for k, values in design.data(term.variables).items()}
        for k, level in enumerate(labels):
            data[variable] = np.full(len(data[variable]), level, object)
            if isinstance(term, LinearTerm):
                columns = design.columns_of(term.name)
                averages = np.array([column.mean() for column in term.encode(data)])
                coef[k, columns] = averages - state.estimate.sample.means[1:][columns]
            else:
                effects[k] += state.effect(term, data).mean()
                rows[k] += term_rows(state, term, data).plain.mean(axis=0)
    effects, linear = effects + coef @ state.estimate.coef, not rows.any()
    return _Levels(
        factor, effects, rows + influence(state).of_coefficients(coef), coef if linear else None
    )


def interval_table(
    estimate: Floats, variance: Floats, df: Floats, level: float, index: Any
) -> pd.DataFrame:
    error = np.sqrt(np.maximum(variance, 0.0))
    reach = multiplier(level, df) * error
    columns = {
        "estimate": estimate,
        "std_error": error,
        "lower": estimate - reach,
        "upper": estimate + reach,
    }
    return pd.DataFrame(columns, index)


def level_effects(fit: FitData, name: str, level: float, *, simultaneous: bool) -> pd.DataFrame:
    """Each level of a factor against the average site, with an interval, on the link's scale."""
    found = factor_levels(state_of(fit), name)
    level = 1 - (1 - probability("confidence_level", level)) / (
        len(found.factor.labels) if simultaneous else 1
    )
    table = interval_table(
        found.effects, *found.covariance(fit).variances(np.diag), level, found.factor.estimated
    )
    return _with_boundary(table, found, fit, level, 0.0)


def _with_boundary(
    table: pd.DataFrame, found: _Levels, fit: FitData, level: float, added: float
) -> pd.DataFrame:
    for label, bound in found.bounds(fit).items():
        table.loc[label] = [bound.sign * np.inf, np.inf, *bound.interval(level, -added, 0.0)]
    return table.reindex(pd.Index(found.factor.labels, name=found.factor.variables[0]))


def means(
    fit: FitData, name: str, confidence_level: float = 0.95, this_field: bool = False
) -> pd.DataFrame:
    """Each level's mean, with the other terms at their averages."""
    state, level = state_of(fit), probability("confidence_level", confidence_level)
    found, centre = factor_levels(state, name), state.estimate.level
    if flag("this_field", this_field):
        centre, of_centre = _own_level(state)
        variance, df = found.covariance(fit).variances(np.diag)
        variances = variance + of_centre, df
    else:
        variances = joint_covariance(state).variances(found.rows + influence(state).of_level())
    table = interval_table(centre + found.effects, *variances, level, found.factor.estimated)
    table = on_response(state, _with_boundary(table, found, fit, level, centre))
    table["rank"] = table["estimate"].rank(ascending=False, method="min").astype(int)
    table.columns.name = (
        f"{fit.outcome} per unit of {fit.exposure}" if fit.exposure else fit.outcome
    )
    return table


def _own_level(state: FitState) -> tuple[float, float]:
    """The average over the sites of all but the nugget, and the variance of its error.

    That error is the nugget's average. It is uncorrelated with the levels' effects, whose weights
    on the sites add up to zero.
    """
    residuals = state.estimate.residuals[state.kept]
    weights = np.ones(len(residuals)) if state.weights is None else state.weights[state.kept]
    nugget, design = errors.described(state).model.nugget, state.design
    if design.family.is_discrete:  # The nugget is at least the variance of the counts themselves.
        own = design.trials * design.family.fitted_to(design.y, state.mean).weights(state.mean)
        nugget = max(nugget, np.average(weights / own[state.kept], weights=weights))
    return state.estimate.level + np.average(residuals, weights=weights), nugget / weights.sum()


def on_response(state: FitState, table: pd.DataFrame) -> pd.DataFrame:
    """Through the inverse link. The standard error is the delta method's, and 0 at the boundary."""
    ends = {key: state.mean_at(table[key].to_numpy()) for key in ("estimate", "lower", "upper")}
    error = np.where(np.isinf(table["estimate"]), 0.0, table["std_error"])
    return table.assign(**ends, std_error=error * np.abs(state.family.slope(ends["estimate"])))


def contrasts(
    fit: FitData, name: str, against: Any = None, confidence_level: float = 0.95
) -> pd.DataFrame:
    """Differences between levels on the scale of the link, adjusted for their number."""
    from scipy.special import stdtr

    state, level = state_of(fit), probability("confidence_level", confidence_level)
    found = factor_levels(state, name)
    factor, labels = found.factor, np.array(found.factor.labels, object)
    if against is None:
        second, first = np.triu_indices(len(labels), 1)
        index = pd.MultiIndex.from_arrays(
            [labels[first], labels[second]], names=[factor.variables[0], "against"]
        )
    else:
        (control,) = factor.codes({factor.variables[0]: np.array([against])})
        first = np.delete(np.arange(len(labels)), control)
        second, index = (
            np.full(len(first), control),
            pd.Index(labels[first], name=factor.variables[0]),
        )
    place = pd.Index(factor.estimated).get_indexer(pd.Index(labels))
    i, j, covariance = place[first], place[second], found.covariance(fit)
    variance, df = covariance.variances(lambda m: m[i, i] + m[j, j] - 2 * m[i, j])
    level = 1 - (1 - level) / len(first)  # Bonferroni's rule, so the intervals hold together.
    table = interval_table(found.effects[i] - found.effects[j], variance, df, level, index)
    ratios = table["estimate"].abs() / table["std_error"].clip(lower=1e-300)
    table["pvalue"] = 2 * stdtr(df, -ratios)

    limits = found.bounds(fit)
    for row in np.flatnonzero((i < 0) | (j < 0)).tolist():
        one, other = limits.get(labels[first[row]]), limits.get(labels[second[row]])
        if one and other:  # Two infinite effects: the same end shows no difference at all.
            gap = 0.0 if one.sign == other.sign else one.sign * np.inf
            ends = one.interval(level, other.effects[0], 0.0) if gap else (-np.inf, np.inf)
            table.iloc[row] = [
                gap,
                np.inf,
                *ends,
                one.pvalue(other.effects[0], 0.0) if gap else 1.0,
            ]
        elif bound := one or other:
            k, side = (j[row], 1) if one else (i[row], -1)
            finite = found.effects[k], covariance.matrix[k, k]
            low, high = sorted(side * end for end in bound.interval(level, *finite))
            table.iloc[row] = [side * bound.sign * np.inf, np.inf, low, high, bound.pvalue(*finite)]
    table["pvalue"] = _holm(table["pvalue"].to_numpy())
    table.columns.name = (
        fit.outcome if state.family.is_linear else f"{state.family.scale}({fit.outcome})"
    )
    return table


def _holm(pvalues: Floats) -> Floats:
    """Holm's (1979) adjustment, which holds the chance of any false rejection to the level."""
    order, adjusted = np.argsort(pvalues), np.empty(len(pvalues))
    adjusted[order] = np.maximum.accumulate(pvalues[order] * np.arange(len(pvalues), 0, -1))
    return np.clip(adjusted, SMALLEST_PVALUE, 1.0)
