"""The Wald test (3.11), of any of the linear terms; and its like for smooth terms."""

from collections.abc import Mapping, Sequence
from typing import Any, TypeAlias

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from spatialkit._base.options import choose
from spatialkit._base.typing import Floats
from spatialkit._base.warnings import InferenceWarning, warn
from spatialkit._lattice.provenance.origin import called
from spatialkit._model.fitting.result import FitData, state_of
from spatialkit._model.inference.boundary import bounds
from spatialkit._model.inference.inference import SMALLEST_PVALUE, not_positive
from spatialkit._model.inference.test_result import TestResult
from spatialkit._model.inference.uncertainty import (
    Lags,
    chosen_window,
    influence,
    joint_covariance,
    joint_words,
    uncertainty,
)
from spatialkit._model.specification.design import Design
from spatialkit._model.specification.terms import SmoothTerm
from spatialkit._numerics.estimation.covariance import Window, is_positive_definite
from spatialkit._numerics.regression.least_squares import inverse

Null: TypeAlias = str | Sequence[str] | ArrayLike | Mapping[str, float] | pd.Series

# With fewer windows than this for each coefficient, a sandwich's 5% test rejects over 10%.
_WINDOWS_NEEDED = 10
# A smooth term is tested on at least this many shapes: a slope, a bend and an S.
_FEWEST_SHAPES = 3


def wald_test(
    fit: FitData, null: Null = 0, *, lags: Lags = None, window: str = "bartlett"
) -> TestResult:
    """Test the hypothesis that some or all of β have the values in `null`."""
    result = quiet_wald_test(fit, null, lags=lags, window=window)
    for note in result.notes:
        warn(note, InferenceWarning)
    return result


def quiet_wald_test(
    fit: FitData, null: Null = 0, *, lags: Lags = None, window: str = "bartlett"
) -> TestResult:
    """The test, with its doubts in its notes alone."""
    state = state_of(fit)
    if not fit.linear:
        raise ValueError("this fit has no linear term to test; for a curve, use test_linearity")
    values, chosen = _null_values(null, state.design), chosen_window(fit, lags, window)
    if not state.estimate.residuals.any():
        raise ValueError("there is no Wald test, because the fit is exact: every residual is zero")
    tested, found = list(values), uncertainty(fit, chosen)
    covariance = found.covariance.of(np.eye(len(found.matrix))[tested])
    if chosen and not is_positive_definite(covariance.matrix):
        raise ValueError(
            not_positive("the covariance", chosen).after("there is no Wald test, because ")
        )
    gap = (state.estimate.coef - found.bias)[tested] - np.array(list(values.values()))
    statistic = float(gap @ inverse(covariance.matrix) @ gap)
    if not chosen and not state.family.is_linear and not state.error_fit and len(tested) > 1:
        statistic *= _at_null(fit, tested, gap)
    infinite = _boundary_scores(fit, null, values)
    statistic, count = statistic + sum(score**2 for score in infinite), len(tested) + len(infinite)
    df = covariance.joint_df() if tested else np.inf
    return TestResult(
        name="Wald test (Corollary 3.1)" if chosen else "Wald test",
        statistic=statistic,
        pvalue=_upper_tail(statistic, count, df),
        df=count,
        null=_in_words(values, state.design),
        method=f"{_reference(count, df)}; covariance from {found.method}.",
        notes=_too_few_windows(fit, chosen, count) if chosen else (),
    )


def _boundary_scores(fit: FitData, null: Any, values: dict[int, float]) -> list[float]:
    """The evidence of each level at the boundary, against the average of a tested factor."""
    state, scores = state_of(fit), []
    for factor in state.design.factors.values():
        columns = _columns(factor.name, state.design)
        named = (
            bool(columns) or not isinstance(null, str) or null in (factor.name, *factor.variables)
        )
        if factor.boundary and named and all(values.get(k) == 0 for k in columns):
            weights = np.average(state.design.z[:, columns], axis=0, weights=state.site_weights)
            average = float(weights @ state.estimate.coef[columns])
            variance = float(1 / state.site_weights.sum())
            scores += [bound.score(average, variance) for bound in bounds(fit, factor).values()]
    return scores


def smooth_test(fit: FitData, name: Any, *, differences: bool = False) -> TestResult:
    """Test that a smooth term is zero, or that its curves are all the same.

    The term is refitted with its few smoothest shapes and no penalty, so that smoothing biases
    nothing. Their number doubles for as long as the term has that many parameters. Adding them one
    by one would let the bandwidth search pick out the shapes that chance had made large.
    """
    state, term = state_of(fit), state_of(fit).design.term(name)
    if not isinstance(term, SmoothTerm):
        raise ValueError(f"{term.name!r} is a linear term; test it with wald_test")
    if not state.estimate.residuals.any():
        raise ValueError("there is no test, because the fit is exact: every residual is zero")
    basis = state.estimate.sample.basis.terms[k := fit.smooth.index(term.name)]
    count = _FEWEST_SHAPES * len(basis.lines)
    while 2 * count <= round(state.term_parameters[k]) - len(basis.lines):
        count *= 2
    null = f"{term.name} has no effect."
    shapes = basis.smoothest(count), np.empty((basis.table.shape[1], 0))
    if differences:
        if (found := term.differences(basis, count)) is None:
            raise ValueError(
                f"{term.name!r} is not a curve by level with two or more curves to compare"
            )
        shapes, null = found, f"The curves of {term.name} have the same shape."
    estimates, rows = influence(state).unpenalised(k, *shapes)
    covariance = joint_covariance(state).of(rows)
    statistic, df = float(estimates @ inverse(covariance.matrix) @ estimates), covariance.joint_df()
    return TestResult(
        name="Test of equal curves" if differences else "Test of a smooth term",
        statistic=statistic,
        pvalue=_upper_tail(statistic, len(rows), df),
        df=len(rows),
        null=null,
        method=f"{_reference(len(rows), df)}; covariance from {joint_words(state)}.",
    )


def _at_null(fit: FitData, tested: list[int], gap: Floats) -> float:
    """What the statistic is multiplied by if the variances are those of the null hypothesis.

    A level with few events has an extreme estimate and a still more extreme variance, so the plain
    statistic is too small (Hauck and Donner's effect). This is the ratio of the score test's F to
    the Wald test's, both for independent sites.
    """
    state = state_of(fit)
    bread, z_star = state.estimate.bread, state.estimate.z_star[state.kept]
    pull = inverse(bread[np.ix_(tested, tested)]) @ gap
    wald = gap @ pull / np.sum(state.pearson_residuals[state.kept] ** 2)
    mean = state.family.mean(
        state.linear_predictor[state.kept] - z_star @ (bread[:, tested] @ pull)
    )
    trials = np.broadcast_to(state.design.trials, state.design.y.shape)[state.kept]
    spread = np.sqrt(trials * state.family.weights(mean))
    residuals = (state.design.y[state.kept] - mean) / state.family.slope(mean) * spread
    columns = np.column_stack([z_star, np.ones(len(mean))]) * spread[:, None]
    products, scores = columns.T @ columns, residuals @ columns
    others = np.setdiff1d(np.arange(len(scores)), tested)
    whole = scores @ inverse(products) @ scores
    rest = scores[others] @ inverse(products[np.ix_(others, others)]) @ scores[others]
    left = residuals @ residuals - whole
    return float((whole - rest) / left / wald) if min(wald, left, whole - rest) > 0 else 1.0


def _upper_tail(statistic: float, count: int, df: float) -> float:
    from scipy.special import chdtrc, fdtrc

    tail = chdtrc(count, statistic) if np.isinf(df) else fdtrc(count, df, statistic / count)
    return max(float(tail), SMALLEST_PVALUE)


def _reference(count: int, df: float) -> str:
    if np.isinf(df):
        return "Chi-squared approximation"
    return f"F approximation, on {count} and {df:,.0f} degrees of freedom"


def _too_few_windows(fit: FitData, window: Window, n_tested: int) -> tuple[str, ...]:
    n_windows = fit.n_sites / ((window.lags[0] + 1) * (window.lags[1] + 1))
    if n_tested < 3 or n_windows >= _WINDOWS_NEEDED * n_tested:
        return ()
    return (
        f"A window with lags {window.lags} cannot estimate the covariances of {n_tested} "
        f"coefficients from {fit.n_sites:,} sites, so this p-value is too small. Leave out lags "
        "and window for a test that holds its level.",
    )


def _columns(name: Any, design: Design) -> range:
    """The columns that a linear term, or one level of it, stands for."""
    if isinstance(name, str) and name in design.smooth:
        raise ValueError(
            f"{name!r} is a smooth term, and has no coefficient; for a curve, use test_term or "
            f"test_linearity. The linear terms are {list(design.linear)}"
        )
    if isinstance(name, str) and name in design.columns and name not in design.linear:
        return range(place := design.columns.index(name), place + 1)
    known = [*design.linear, *(factor.variables[0] for factor in design.factors.values())]
    columns = design.columns_of(design.term(choose("linear term", name, dict.fromkeys(known))).name)
    return range(columns.start, columns.stop)


def _null_values(null: Any, design: Design) -> dict[int, float]:
    """The value that the hypothesis gives to each column that it speaks of."""
    listed = isinstance(null, list | tuple | pd.Index | np.ndarray) and np.ndim(null) == 1
    if isinstance(null, str) or (listed and all(isinstance(name, str) for name in null)):
        null = dict.fromkeys([null] if isinstance(null, str) else null, 0.0)
    tested: Sequence[int] = range(len(design.columns))
    if isinstance(null, Mapping | pd.Series):
        given = {k: value for name, value in null.items() for k in _columns(name, design)}
        tested, null = list(given), list(given.values())
    values = np.asarray(null)
    if (
        (not tested and design.at_boundary is None)
        or values.dtype.kind not in "iuf"
        or values.shape not in {(), (len(tested),)}
        or not np.isfinite(values).all()
    ):
        raise ValueError(
            f"null must be the name of a term, a list of names, a finite number, a list of "
            f"{len(design.columns)}, or a dict by term; the terms are {list(design.linear)}"
        )
    return dict(zip(tested, np.broadcast_to(values, len(tested)).tolist(), strict=True))


def _in_words(values: dict[int, float], design: Design) -> str:
    left, clauses = dict(values), []
    for name, factor in design.factors.items():
        if all(left.get(k) == 0 for k in _columns(name, design)):
            levels = f"{len(factor.labels)} levels of {called(design.lattice, name)}"
            clauses.append(f"the {levels} have the same effect")
            left = {k: value for k, value in left.items() if k not in _columns(name, design)}
    if left:
        stated = (f"of {design.columns[k]} is {value:g}" for k, value in left.items())
        clauses.insert(0, f"the coefficient {' and '.join(stated)}")
    sentence = ", and ".join(clauses)
    return f"{sentence[0].upper()}{sentence[1:]}."
