"""Intervals for the mean at new values of the regressors, and for a new response there."""

from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from spatialkit._base.options import choose, probability
from spatialkit._base.typing import Floats
from spatialkit._lattice.layout import FIELD, field_names
from spatialkit._model.fitting import errors
from spatialkit._model.fitting.prediction import NewData, linear_predictor
from spatialkit._model.fitting.result import FitData, FitState, state_of
from spatialkit._model.inference.components import term_rows
from spatialkit._model.inference.means import factor_levels, interval_table, on_response
from spatialkit._model.inference.uncertainty import error_source, influence, joint_covariance
from spatialkit._model.specification.terms import Data
from spatialkit._numerics.regression.families import Numbers

_QUADRATURE = 15  # Points at which an uncertain mean is mixed into the distribution of a count.


def predict_interval(
    fit: FitData, data: Any, of: str = "mean", confidence_level: float = 0.95
) -> Any:
    """The mean at other values of the regressors, with an interval for it or for a new response."""
    state, level = state_of(fit), probability("confidence_level", confidence_level)
    observation = choose("of", of, ("mean", "observation")) == "observation"
    needed = [*filter(None, [fit.trials]), *[FIELD] * (len(field_names(fit.lattice)) > 1)]
    new, constant = NewData(fit, data, needed * observation), influence(state).of_level()
    limits = {
        f.name: factor_levels(state, f.name).bounds(fit)
        for f in state.design.factors.values()
        if f.boundary
    }

    def work(data: Data, size: int) -> Floats:
        predictor, bias = linear_predictor(fit, data, size), np.zeros(size)
        rows = np.tile(constant, (2, size, 1))
        for own in (term_rows(state, term, data) for term in state.design.terms):
            rows += np.array([own.plain, own.corrected]) * np.sqrt(own.inflation).T[..., None]
            bias += own.bias
        covariance = joint_covariance(state)
        plain, (band, df) = covariance.diagonal(rows[0]), covariance.variances(rows[1])
        effects = _effects_variance(state)
        table = interval_table(predictor - bias, band + effects, df, level, None)
        table = table.assign(estimate=predictor, std_error=np.sqrt(plain + effects))
        table["lower"], table["upper"] = (
            np.fmin(table["lower"], predictor),
            np.fmax(table["upper"], predictor),
        )
        for name, own_bounds in limits.items():
            factor = state.design.factors[name]
            at_reference = {**data, factor.variables[0]: np.full(size, factor.reference, object)}
            others = linear_predictor(fit, at_reference, size) - state.effect(factor, at_reference)
            for label, bound in own_bounds.items():
                sites = factor.codes(data) == factor.labels.index(label)
                ends = np.add.outer(np.nan_to_num(others[sites]), bound.interval(level, 0.0, 0.0))
                table.loc[sites, ["lower", "upper"]] = ends
        if observation:
            return _of_observation(
                state, data, table, level, data[fit.trials].astype(float) if fit.trials else 1.0
            )
        return on_response(state, table).to_numpy().T

    keys = "estimate", "std_error", "lower", "upper"
    found = {
        key: new.labelled(row, key)
        for key, row in zip(keys, new.evaluate(work, 4, 4096), strict=True)
    }
    return pd.DataFrame(found) if new.like is None else xr.Dataset(found)


def _effects_variance(state: FitState) -> float:
    """What the effects of one row and one column add to a prediction's variance, on average."""
    if not (effects := state.design.effects) or not state.estimate.residuals.any():
        return 0.0
    return (
        error_source(state)[1]
        * effects.n_parameters
        * errors.link_scale(state) ** 2
        / len(state.design.y)
    )


def _of_observation(
    state: FitState, data: Data, table: pd.DataFrame, level: float, trials: Numbers
) -> Floats:
    """The family's own distribution, mixed over the uncertainty of the mean."""
    from scipy.special import roots_hermitenorm

    family, own = state.family, on_response(state, table)
    mean, error = own["estimate"].to_numpy(), own["std_error"].to_numpy()
    # A level at the boundary is given the mean at its bound, since its estimate allows no events.
    ends = table[["lower", "upper"]].to_numpy()
    centre = np.where(
        np.isinf(ends[:, 0]),
        ends[:, 1],
        np.where(np.isinf(ends[:, 1]), ends[:, 0], table["estimate"]),
    )
    known, spread = (
        ~np.isnan(centre),
        np.where(np.isinf(table["estimate"]), 0.0, table["std_error"]),
    )
    centre, variance = (
        np.nan_to_num(centre),
        error_source(state)[1] if state.estimate.residuals.any() else 1e-300,
    )
    dispersion = errors.dispersion(
        state, variance, errors.variance_variables(state, centre, data), trials
    )
    total = np.sqrt(dispersion * family.variance(mean) / trials + error**2)

    scores, weights = roots_hermitenorm(_QUADRATURE)
    mixture = family.distribution(
        family.mean(centre + scores[:, None] * spread), dispersion, trials
    )
    found = []
    for chance in ((1 - level) / 2, (1 + level) / 2):
        each = mixture.ppf(chance)
        low, high = each.min(axis=0) - family.is_discrete, each.max(axis=0)
        for _ in range(40):
            middle = np.floor((low + high) / 2) if family.is_discrete else (low + high) / 2
            enough = weights @ mixture.cdf(middle) / weights.sum() >= chance
            low, high = np.where(enough, low, middle), np.where(enough, middle, high)
            if family.is_discrete and np.all(high - low <= 1):
                break
        found.append(np.where(known, high / trials, np.nan))
    return np.array([mean, total, *found])
