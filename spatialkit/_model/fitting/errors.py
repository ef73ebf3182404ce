"""The model of a fit's errors: the one that weighted it, or else one fitted to its residuals.

For presence and counts it describes the Pearson residuals, as in estimating equations.
"""

from collections.abc import Callable
from functools import wraps
from typing import Any, TypeVar

import numpy as np
import pandas as pd

from spatialkit._base.messages import Message, Remedy
from spatialkit._base.typing import Floats, Mask
from spatialkit._lattice.layout import FIELD, field_boxes, field_names
from spatialkit._lattice.variables.levels import match_levels
from spatialkit._model.fitting.result import FitState
from spatialkit._model.specification.design import Design, quoted
from spatialkit._model.specification.terms import Data
from spatialkit._numerics.errors.regression import Regression, orthonormal
from spatialkit._numerics.errors.reml import ErrorFit
from spatialkit._numerics.errors.variance_function import (
    VarianceFunction,
    fit_overdispersion,
    fit_variance_function,
)
from spatialkit._numerics.regression.families import Numbers
from spatialkit._numerics.smoothing.smoother import MANY_SITES

_Result = TypeVar("_Result")

# The correlation has up to nine parameters, and this leaves a few residuals for each.
FEWEST_DF = 24
# On a large lattice the curves absorb so little that their shapes are cut to this many values.
_MOST_VALUES = 400_000


def cached(work: Callable[[FitState], _Result]) -> Callable[[FitState], _Result]:
    """Work something out once for each fit."""

    @wraps(work)
    def once(state: FitState) -> Any:
        if work.__name__ not in state.cache:
            state.cache[work.__name__] = work(state)
        return state.cache[work.__name__]

    return once


def check(design: Design, errors: str | None) -> None:
    """Refuse a model of the errors that has no meaning, or that the data cannot support."""
    asked = 'errors="spatial"' if errors else "random="
    drop = Remedy(
        f"leave out {asked}", "to model each site given its neighbours", errors=None, random=None
    )
    if sums := design.own_neighbours:
        found = (
            f"correlated errors or random effects cannot be fitted beside {quoted(sums)}, made "
            "from the response's neighbours: those terms already model the dependence, and "
            "whitening would count it twice"
        )
        raise ValueError(Message(found, drop, f"drop {quoted(sums)} to model the errors"))
    effects = design.effects.n_parameters if design.effects else 0
    left = len(design.y) - 1 - len(design.columns) - effects - 3 * len(design.bandwidths)
    if errors and left < FEWEST_DF:
        found = (
            f"{len(design.y)} sites leave about {max(left, 0)} degrees of freedom, and a spatial "
            f"correlation needs at least {FEWEST_DF}"
        )
        raise ValueError(
            Message(found, Remedy(f"leave out {asked}", errors=None), "use fewer terms")
        )
    groups = {design.lattice.dims[axis]: design.places.lines(axis) for axis in design.random.axes}
    for name, codes in (groups | _random_codes(design)).items():
        if not 0 < codes.max() < len(codes) - 1:
            raise ValueError(
                f"{name!r} has {'one level' if codes.max() == 0 else 'a level for every site'}, so "
                "it has no variance of its own to estimate; take it out of random"
            )


def _random_codes(design: Design) -> dict[str, Any]:
    data = design.data(design.random.variables)
    return {name: design.random.levels(name, data)[0] for name in design.random.factors}


def rounds(state: FitState) -> int:
    """How often to estimate the errors' model and fit under it.

    Once is REML for a linear model. Curves and weights move with the fit, so they get a second
    round, unless the lattice is so large that the first fit was already close.
    """
    if not state.estimate.residuals.any():
        raise ValueError(
            "the fit is exact, so it has no errors whose correlation could be modelled"
        )
    moving = bool(state.design.smooth) or not state.family.is_linear
    return 1 + (moving and len(state.design.y) <= MANY_SITES)


@cached
def regression(state: FitState) -> Regression:
    """The fit's last least squares."""
    estimate, design = state.estimate, state.design
    basis, n_sites = estimate.sample.basis, len(design.y)
    rows = [np.ones(n_sites), *estimate.sample.columns[:, 1:].T]
    for term, parameters in zip(basis.terms, state.term_parameters, strict=True):
        shapes = term.smoothest(max(min(round(parameters) + 1, _MOST_VALUES // n_sites), 1))
        rows += [term.cells.interpolate(shape) for shape in (term.table @ shapes).T]
    spanned = np.array(rows[1:] if design.effects else rows).reshape(-1, n_sites)
    if design.effects and len(spanned):
        spanned = design.effects.remove(spanned, state.weights)
    if state.weights is not None:
        spanned *= np.sqrt(state.weights)
    fixed = design.lines.axes if design.lines else ()
    return Regression(
        state.pearson_residuals,
        orthonormal(spanned),
        design.places,
        (0 in fixed, 1 in fixed),
        max(n_sites - estimate.n_parameters, 1.0),
        state.weights,
    )


def fit_errors(state: FitState, *, spatial: bool = True) -> ErrorFit:
    """Fit the model to the residuals, by REML."""
    design, start = state.design, state.error_fit if state.options["errors"] else None
    lines, factors = design.random.axes, _random_codes(design)
    return ErrorFit.reml(
        regression(state), spatial=spatial, lines=lines, factors=factors, start=start
    )


@cached
def assessed(state: FitState) -> ErrorFit:
    """The model that standard errors rest on. It is spatial, whatever weighted the fit."""
    return state.error_fit if state.error_fit and state.options["errors"] else fit_errors(state)


def described(state: FitState) -> ErrorFit:
    """The model that `fit.error_model` shows."""
    if sums := state.design.own_neighbours:
        raise ValueError(
            f"this fit has no model of its errors, because {quoted(sums)} model the dependence "
            "instead; see fit.check() for its residuals, or fit without those terms"
        )
    if not state.estimate.residuals.any():
        raise ValueError("the fit is exact, so it has no errors to model")
    return state.error_fit or assessed(state)


def variance_variables(state: FitState, predictor: Floats, data: Data) -> list[np.ndarray]:
    """What a site's variance may depend on: its fitted value, its variables and its field."""
    levels, names = dict(state.design.categorical), sorted(state.design.variables)
    if len(fields := field_names(state.design.lattice)) > 1 and FIELD not in names:
        levels[FIELD], names = fields, [*names, FIELD]
    return [predictor] + [
        match_levels(data[name], levels[name]) if name in levels else data[name].astype(float)
        for name in names
    ]


def site_variables(
    state: FitState, sites: Mask | None = None, predictor: Floats | None = None
) -> list[np.ndarray]:
    """Those, at the fit's own sites, or at other `sites` of its lattice with their `predictor`."""
    design = state.design
    data = design.data([*design.variables, *[FIELD] * bool(field_names(design.lattice))], sites)
    return variance_variables(
        state, state.linear_predictor if predictor is None else predictor, data
    )


@cached
def variance_function(state: FitState) -> VarianceFunction:
    """How the errors' variance differs between sites, beyond what `_overdispersion` says."""
    largest = state.family.dispersion(np.inf, state.design.trials)
    if np.all(largest == 1) or not state.estimate.residuals.any():
        return VarianceFunction({})  # The family fixes the variance, or the fit is exact.
    fit, residuals = regression(state), _own_residuals(state) / np.sqrt(_overdispersion(state)[1])
    return fit_variance_function(residuals, fit.leverages(), site_variables(state), fit.places)


def _own_residuals(state: FitState) -> Floats:
    """After generalised least squares the estimates depend on each error given the others."""
    precision = state.estimate.sample.precision
    if not precision.correlated or precision.weights is None:
        return state.pearson_residuals
    given_others = precision.times(state.estimate.residuals[:, None])[:, 0]
    return np.asarray(given_others / np.sqrt(precision.weights))


@cached
def _overdispersion(state: FitState) -> tuple[float, Numbers]:
    """The ρ of the family's own law of overdispersion, 1 + ρ × growth; and that at the sites."""
    growth = state.family.growth(state.mean, state.design.trials)
    if not np.ndim(growth) or not state.estimate.residuals.any():
        return 0.0, 1.0
    rho = fit_overdispersion(_own_residuals(state), np.asarray(growth))
    return rho, 1 + rho * growth


def link_scale(state: FitState) -> float:
    """What carries a Pearson residual to the scale of the link, at a site of average weight."""
    return 1.0 if state.weights is None else float(state.weights.mean() ** -0.5)


@cached
def _predicted(state: FitState) -> tuple[Floats, dict[str, Floats]]:
    return described(state).model.krige(state.pearson_residuals * link_scale(state))


def random_effects(state: FitState) -> dict[str, pd.Series]:
    """The best linear unbiased prediction of each level of each random factor."""
    random = state.design.random
    data, effects = state.design.data(random.variables), _predicted(state)[1]
    return {
        name: pd.Series(effects[name], random.levels(name, data)[1], name=name) for name in effects
    }


def kriged(state: FitState) -> Floats:
    """The correlated part of the errors on the whole lattice, random effects included.

    A site whose level of a random factor is missing, or was not in the fit, gets the average of 0.
    """
    design = state.design
    whole = design.places.on_lattice(
        _predicted(state)[0], field_boxes(design.lattice), design.used.shape
    )
    for name, effects in random_effects(state).items():
        known = ~np.any(
            [pd.isna(design.grid(part)) for part in design.random.factors[name]], axis=0
        )
        codes, labels = design.random.levels(name, design.data(design.random.factors[name], known))
        whole[known] += effects.reindex(labels, fill_value=0.0).to_numpy()[codes]
    return whole


def dispersion(
    state: FitState, variance: Numbers, variables: list[np.ndarray], trials: Numbers
) -> Numbers:
    """Some sites' variance over the family's, given the Pearson residuals' average variance."""
    family = state.family
    if rho := _overdispersion(state)[0]:
        law = 1 + rho * family.growth(family.mean(variables[0]), trials)
        variance = variance / _average_variance(state) * law
    return family.dispersion(variance * variance_function(state)(variables), trials)


@cached
def _average_variance(state: FitState) -> float:
    """The mean over the sites of the law of overdispersion times the variance function."""
    relative = variance_function(state)(site_variables(state))
    return float(np.mean(_overdispersion(state)[1] * relative))
