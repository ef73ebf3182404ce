"""Fits side by side: the paper's Tables 1 and 3, and error at sites that a fit did not see."""

from collections.abc import Iterable, Mapping

import numpy as np
import pandas as pd

from spatialkit._analyses.comparators.auto_normal import AutoNormalFit
from spatialkit._analyses.comparators.held_out import (
    AnyFit,
    fold_numbers,
    held_out_predictions,
    std_error_of_mean,
)
from spatialkit._base.typing import Floats, Mask
from spatialkit._base.warnings import DataWarning, warn
from spatialkit._lattice.layout import field_boxes
from spatialkit._lattice.variables.labels import as_numbers
from spatialkit._model.fitting.result import FitData, state_of


def compare(
    fits: Mapping[str, AnyFit] | Iterable[AnyFit], *, folds: int | None = None
) -> pd.DataFrame:
    """Tabulate fits of one response, on the sites that they all used.

    Parameters
    ----------
    fits : dict or list
        Results of `Lattice.fit` and `Lattice.fit_auto_normal`. A dict names them.
    folds : int, optional
        Also measure the error on held-out sites. The sites are cut into this many folds of compact
        blocks, and each fold is predicted by a refit that has seen none of its responses, either
        as responses or inside a neighbour's regressors. Bandwidths are not chosen again.

    Returns
    -------
    pandas.DataFrame
        A row for each fit, with these columns. A term that a fit lacks is NaN, and an auto-normal
        slope is named like the matching sum: `grain_ns` for `ns`.

        - `n_sites`, and `coef_` each linear term.
        - `residual_variance`, as in the paper's Table 1.
        - `residual_deviance`, the mean over the sites, if all fits have one family that is not
          Gaussian. Negative binomial fits are all scored with the first one's size.
        - `response_variance` and `variance_` each term, as in its Table 3.

        With `folds` there are also:

        - `held_out_error`, the mean squared error, and for those families `held_out_deviance`.
        - `held_out_difference`, by how much a fit is worse than the best, in deviance if that is
          shown; and `held_out_std_error`, its standard error, which allows for spatial dependence.
        - `n_left_out`, the sites that no fit is scored on, because a fit needs their level, row or
          column, and all of it lies in one fold (or all of its presences, absences or counts do).

    Warns
    -----
    DataWarning
        If any sites are left out.

    Examples
    --------
    The curve does not predict the wheat clearly better than a straight line does.

    >>> import spatialkit as sk
    >>> wheat = sk.datasets.mercer_hall().with_neighbour_sums("grain")
    >>> fits = {
    ...     "curve": wheat.fit("grain", linear="grain_ns", smooth="grain_ew", bandwidth=0.4),
    ...     "line": wheat.fit("grain", linear=["grain_ns", "grain_ew"]),
    ... }
    >>> table = sk.compare(fits, folds=10)
    >>> (table["held_out_difference"] > 2 * table["held_out_std_error"]).tolist()
    [False, False]
    """
    named = _named(fits)
    response = _modelled(next(iter(named.values())))
    common, scorer = _common_sites(named, response), _scorer(list(named.values()))
    rows = [_in_sample(fit, response[common], common, scorer) for fit in named.values()]
    table = pd.DataFrame(rows, index=pd.Index(list(named), name="fit", tupleize_cols=False))
    kinds = ["n", "coef", "residual", "response", "variance"]
    table = table[sorted(table.columns, key=lambda column: kinds.index(column.split("_")[0]))]
    if folds is None:
        return table
    return table.assign(**_held_out(named, response, common, scorer, folds))


def _in_sample(fit: AnyFit, y: Floats, sites: Mask, scorer: FitData | None) -> dict[str, float]:
    prefix = f"{fit.response}_" if isinstance(fit, AutoNormalFit) else ""
    mean = fit.fitted.to_numpy()[sites]
    row = {
        "n_sites": len(y),
        **{f"coef_{prefix}{term}": slope for term, slope in fit.coef.items()},
        "residual_variance": np.var(y - mean, ddof=1),
        "response_variance": np.var(y, ddof=1),
    }
    if scorer:
        row["residual_deviance"] = _deviances(scorer, y, mean, sites).mean()
    for term, part in fit.contributions.items():
        row[f"variance_{prefix}{term}"] = np.var(part.to_numpy()[sites], ddof=1)
    return row


def _held_out(
    named: Mapping[str, AnyFit], response: Floats, common: Mask, scorer: FitData | None, folds: int
) -> dict[str, Floats]:
    lattice = next(iter(named.values())).lattice
    effects = {fit.effects for fit in named.values() if isinstance(fit, FitData)}
    numbers = fold_numbers(common, folds, field_boxes(lattice), effects)
    means = np.array([held_out_predictions(label, fit, numbers) for label, fit in named.items()])
    scored = np.isfinite(means).all(axis=0)
    if n_left_out := int(common.sum() - scored.sum()):
        short = [k for k, m in zip(named, means, strict=True) if np.isnan(m[common]).any()]
        message = (
            f"{n_left_out:,} of {common.sum():,} sites cannot be predicted by "
            f"{', '.join(map(repr, short))}, because their fold holds all of a level, row or column"
        ) + ", or all of its presences, absences or counts" * bool(scorer)
        if scored.sum() < 2:
            raise ValueError(f"{message}; use more folds, or leave that term out")
        warn(f"{message}; every fit is scored on the other {scored.sum():,}", DataWarning)

    y, means = response[scored], means[:, scored]
    losses = _deviances(scorer, y, means, scored) if scorer else (y - means) ** 2
    excess = losses - losses[losses.mean(axis=1).argmin()]
    return {
        "held_out_error": np.mean((y - means) ** 2, axis=1),
        **({"held_out_deviance": losses.mean(axis=1)} if scorer else {}),
        "held_out_difference": excess.mean(axis=1),
        "held_out_std_error": np.array([std_error_of_mean(e, scored, lattice) for e in excess]),
        "n_left_out": np.full(len(named), n_left_out),
    }


def _named(fits: Mapping[str, AnyFit] | Iterable[AnyFit]) -> dict[str, AnyFit]:
    given = fits.values() if isinstance(fits, Mapping) else fits
    listed = list(given) if isinstance(given, Iterable) else [None]
    checked = [fit for fit in listed if isinstance(fit, FitData | AutoNormalFit)]
    if len(checked) < len(listed):
        raise TypeError("fits must be a list or a dict of results of fit() or fit_auto_normal()")
    if not checked:
        raise ValueError("there is nothing to compare; give at least one fit")
    if isinstance(fits, Mapping):
        return dict(zip(fits, checked, strict=True))
    return {f"{number}: {_describe(fit)}": fit for number, fit in enumerate(checked, 1)}


def _describe(fit: AnyFit) -> str:
    if isinstance(fit, AutoNormalFit):
        return f"auto-normal, {fit.method}"
    effects = {None: [], "both": ["rows", "columns"]}.get(fit.effects, [str(fit.effects)])
    terms = [*fit.linear, *(f"g({name})" for name in fit.smooth), *effects]
    return " + ".join(terms) or "constant"


def _modelled(fit: AnyFit) -> Floats:
    """The response on the scale of the fitted mean: with trials, a proportion."""
    if isinstance(fit, FitData) and state_of(fit).design.family.limits[1] == 1:
        return state_of(fit).design.outcome.values
    return as_numbers(fit.lattice[fit.response])


def _scorer(fits: list[AnyFit]) -> FitData | None:
    """The fit whose deviance scores them all. Different families' deviances share no scale."""
    kinds = {type(state_of(fit).family) if isinstance(fit, FitData) else None for fit in fits}
    if len(kinds) == 1 and isinstance(first := fits[0], FitData):
        return None if state_of(first).family.is_linear else first
    return None


def _deviances(fit: FitData, y: Floats, mean: Floats, sites: Mask) -> Floats:
    family = state_of(fit).family
    trials = fit.lattice[fit.trials].values[sites] if fit.trials else 1
    low, high = family.limits  # A level with no events is fitted exactly.
    return np.asarray(trials * family.deviance(y, np.clip(mean, low + 1e-300, high - 1e-16)))


def _common_sites(named: Mapping[str, AnyFit], response: Floats) -> Mask:
    common = np.ones(response.shape, dtype=bool)
    for label, fit in named.items():
        own = _modelled(fit)
        if own.shape == response.shape:
            common &= fit.residuals.notnull().to_numpy()
        # A table that was saved as text and read again may differ in its last digit.
        if own.shape != response.shape or not np.allclose(
            own[common], response[common], rtol=1e-12, atol=0, equal_nan=True
        ):
            raise ValueError(
                f"{label!r} has other values of the response than {next(iter(named))!r}, so their "
                "errors cannot be compared; fit both to the same variable of one lattice, with "
                "the same event and trials"
            )
    if common.sum() < 2:
        raise ValueError(f"the fits have {common.sum()} sites in common, and need at least 2")
    return common
