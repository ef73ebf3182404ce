"""Bias, spread and coverage from a study, each with its Monte Carlo error."""

from __future__ import annotations

from collections.abc import Callable, Mapping
from itertools import product

import numpy as np
import pandas as pd
import xarray as xr
from numpy.typing import ArrayLike

from spatialkit._analyses.studies.monte_carlo import COMPANIONS, SITES
from spatialkit._analyses.studies.truth import Effect
from spatialkit._base.options import choose, probability
from spatialkit._base.typing import Floats

_COLUMNS = (
    "n_used", "n_failed", "truth", "mean", "bias", "bias_mc_error", "spread", "spread_mc_error",
    "rmse", "mean_std_error", "coverage", "coverage_mc_error", "rejection", "rejection_mc_error",
)  # fmt: skip


def summarise_study(
    study: xr.Dataset,
    *,
    truth: Mapping[str, ArrayLike | Callable[[Floats], ArrayLike]] | None = None,
    significance_level: float = 0.05,
) -> pd.DataFrame:
    """Summarise the result of `monte_carlo`, with a row for each number that it recorded.

    Parameters
    ----------
    study : Dataset
        A Dataset with a `replicate` dimension.
    truth : dict, optional
        True values by the name of a quantity, to add to the recorded ones or replace them. The
        truth of a curve may be a function, as in ``{"g_x1": np.sin}``. For a fit's component it is
        centred on each replicate's own sites, as the component is.
    significance_level : float
        A test rejects when its p-value is at most this.

    Returns
    -------
    DataFrame
        Indexed by `quantity` and `at` (a term, or a point on a curve). Every row has `n_used`,
        `n_failed` (raised, or not finite), `mean` and `spread`. A known truth adds `bias` and
        `rmse`, and makes `spread` the standard deviation of the errors. Intervals add `coverage`,
        standard errors `mean_std_error`, and p-values `rejection`. A column ending `_mc_error`
        is the standard error due to the finite number of replicates. What does not apply is NaN.

    Examples
    --------
    >>> import spatialkit as sk
    >>> study = sk.monte_carlo(lambda rng: rng.normal(2, 1, 100), lambda y: y.mean(), rng=0)
    >>> sk.summarise_study(study, truth={"estimate": 2})["rmse"].round(1).tolist()
    [0.1]
    """
    if not isinstance(study, xr.Dataset) or "replicate" not in study.dims:
        raise ValueError("study must be a Dataset with a replicate dimension, from monte_carlo")
    level = probability("significance_level", significance_level)
    names = [str(name) for name, array in study.items() if array.dtype.kind == "f"]
    companions = {f"{name}_{end}" for name in names for end in (*COMPANIONS, SITES)}
    quantities = [name for name in names if name not in companions]
    given = {choose("quantity", name, quantities): value for name, value in (truth or {}).items()}

    rows = {}
    for name in quantities:
        array = study[name].transpose("replicate", ...)
        parts = {"estimate": array.to_numpy()}
        for end in COMPANIONS:
            if (key := f"{name}_{end}") in study:
                parts[end] = study[key].broadcast_like(array).transpose(*array.dims).to_numpy()
        if name in given:
            known = given[name]
            known = _evaluated(study, array, known) if callable(known) else known
            parts["truth"] = _spread_over(array, known)
        points = product(*(array.get_index(dim) for dim in array.dims[1:]))
        for place, point in zip(np.ndindex(array.shape[1:]), points, strict=True):
            label = point[0] if len(point) == 1 else ", ".join(map(str, point))
            columns = {end: values[(slice(None), *place)] for end, values in parts.items()}
            rows[name, label] = _summarise(columns, level if name.endswith("pvalue") else None)
    index = pd.MultiIndex.from_tuples(list(rows), names=["quantity", "at"])
    table = pd.DataFrame(list(rows.values()), index=index)
    return table[[column for column in _COLUMNS if column in table]]


def _evaluated(
    study: xr.Dataset, array: xr.DataArray, function: Callable[[Floats], ArrayLike]
) -> Floats:
    """A function at a curve's points, less its mean over each replicate's sites if recorded."""
    along = array.coords.get(array.dims[-1]) if array.ndim == 2 else None
    if along is None or along.dims[0] not in array.indexes or along.dtype.kind not in "iuf":
        raise ValueError(
            f"a function can be the truth only of a curve that was recorded with at=, and "
            f"{array.name!r} is not one; give its true values as numbers"
        )
    curve = Effect(f"the truth of {array.name!r}", function)  # type: ignore[arg-type]
    values = curve(along.to_numpy().astype(float))
    if (key := f"{array.name}_{SITES}") not in study:
        return values
    sites = study[key].transpose("replicate", ...).to_numpy()
    at_sites, recorded = np.full(sites.shape, np.nan), ~np.isnan(sites)
    at_sites[recorded] = curve(sites[recorded])
    return np.asarray(values - at_sites.mean(axis=1, keepdims=True))


def _spread_over(array: xr.DataArray, truth: ArrayLike) -> Floats:
    if isinstance(truth, pd.Series | Mapping) and array.ndim == 2:
        truth = pd.Series(truth).reindex(array.get_index(array.dims[1]))
    try:
        return np.broadcast_to(np.asarray(truth, dtype=float), array.shape)
    except ValueError:
        raise ValueError(
            f"the truth of {array.name!r} must be a number or have shape {array.shape[1:]}"
        ) from None


def _summarise(columns: Mapping[str, Floats], level: float | None) -> dict[str, float]:
    usable = np.isfinite(columns["estimate"])
    kept = {end: values[usable] for end, values in columns.items()}
    errors = estimate = kept["estimate"]
    row: dict[str, float] = {"n_used": len(estimate), "n_failed": int(np.sum(~usable))}
    if not usable.any():
        return row
    row["mean"] = estimate.mean()
    if "std_error" in kept:
        row["mean_std_error"] = kept["std_error"].mean()
    if level is not None:
        row |= _mean_and_error("rejection", estimate <= level)
    if "truth" in kept and np.isfinite(truth := kept["truth"]).all():
        errors = estimate - truth
        row |= {"truth": truth.mean(), "rmse": np.sqrt(np.mean(errors**2))}
        row |= _mean_and_error("bias", errors)
        if "lower" in kept and "upper" in kept:
            row |= _mean_and_error("coverage", (kept["lower"] <= truth) & (truth <= kept["upper"]))
    if len(errors) > 1:
        spread = row["spread"] = errors.std(ddof=1)
        # The delta method, which does not assume that the errors are normal.
        squares = _mean_and_error("square", (errors - errors.mean()) ** 2)
        row["spread_mc_error"] = squares["square_mc_error"] / (2 * spread) if spread else 0.0
    return row


def _mean_and_error(name: str, values: np.ndarray) -> dict[str, float]:
    error = values.std(ddof=1) / np.sqrt(len(values)) if len(values) > 1 else np.nan
    return {name: values.mean(), f"{name}_mc_error": error}
