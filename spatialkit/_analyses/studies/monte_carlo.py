"""Running an estimator on many simulated fields, and recording whatever it returns as arrays.

A quantity `x` may come with `x_truth`, `x_std_error`, `x_lower` and `x_upper`. A curve also has
`x_sites`, which sums up the values of its term that it was centred on.
"""

from __future__ import annotations

import inspect
import warnings
from collections.abc import Callable, Iterator, Mapping
from concurrent.futures import Executor
from contextlib import closing, contextmanager
from dataclasses import dataclass
from typing import Any, TypeAlias

import numpy as np
import pandas as pd
import xarray as xr
from numpy.typing import ArrayLike

from spatialkit._analyses.comparators.auto_normal import AutoNormalFit
from spatialkit._analyses.studies.truth import has_truth, truth
from spatialkit._base.options import probability, whole_number
from spatialkit._base.parallel import run_seeded
from spatialkit._base.typing import Floats, Seed
from spatialkit._base.warnings import SpatialkitWarning, warn
from spatialkit._model.fitting.result import FitData, state_of
from spatialkit._model.inference.components import component
from spatialkit._model.inference.test_result import TestResult

Record: TypeAlias = dict[str, xr.DataArray]
COMPANIONS = ("truth", "std_error", "lower", "upper")
SITES = "sites"
_GROUPS = 100
_RESERVED = {"replicate", "failed", "failure"}


def monte_carlo(
    simulator: Callable[..., Any],
    estimator: Callable[..., Any],
    *,
    n_replicates: int = 200,
    at: ArrayLike | Mapping[str, ArrayLike] | None = None,
    confidence_level: float = 0.95,
    rng: Seed = None,
    executor: Executor | None = None,
    progress: bool | None = None,
) -> xr.Dataset:
    """Simulate, estimate, and repeat. `summarise_study` then gives bias, spread and coverage.

    Parameters
    ----------
    simulator : callable
        Called as `simulator(rng=generator)`, such as `partial(sk.simulate.auto_normal, (20, 25))`.
    estimator : callable
        Called with each simulated lattice, and with `rng=` too if it has such a parameter. It
        returns a fit, a test result, a number or an array, or a dict of any of those.
    n_replicates : int
        How many fields to draw.
    at : array_like or dict of array_like, optional
        Where to record the smooth components of a fit: values for all, or a dict by term. By
        default they are not recorded.
    confidence_level : float
        Of the recorded intervals and pointwise bands.
    rng : int or numpy.random.Generator, optional
        The source of randomness. Replicate i is the same on any executor and in a longer study.
    executor : Executor or dask Client, optional
        Any `concurrent.futures` executor, or a dask Client. It is left open. A process pool needs
        functions that can be pickled: defined in a module, and not lambdas.
    progress : bool, optional
        True or False to show or hide the bar; by default it appears after two seconds.

    Returns
    -------
    Dataset
        With a `replicate` dimension. A fit gives `coef` and, with `at`, `g_` each term; each has
        companions ending `_std_error`, `_lower`, `_upper` and, where known, `_truth`. A curve's
        `_sites` holds the mean of each centile of its term, for centring a true curve. A test gives
        `statistic` and `pvalue`, and a number `estimate`. A dict's keys go in front of those
        names. A replicate that raised is NaN, with `failed` true and the message in `failure`.
        If the study is interrupted, it returns the replicates that had finished.

    Examples
    --------
    >>> import spatialkit as sk
    >>> from functools import partial
    >>> simulator = partial(sk.simulate.partially_linear, (15, 15), g=())
    >>> study = sk.monte_carlo(simulator, lambda f: f.fit("y", linear="z1"), n_replicates=5, rng=0)
    >>> study["coef"].shape
    (5, 1)
    """
    n_replicates = whole_number("n_replicates", n_replicates, least=1)
    level = probability("confidence_level", confidence_level)
    for name, function in {"simulator": simulator, "estimator": estimator}.items():
        if not callable(function):
            raise TypeError(f"{name} must be a function, not a {type(function).__name__}")
    task = _Replicate(simulator, estimator, _takes_rng(estimator), at, level)

    outcomes: dict[int, Record | str] = {}
    stopped = None
    running = run_seeded(
        task, n_replicates, rng=rng, executor=executor, description="Replicates", progress=progress
    )
    with _one_warning_of_each_kind(), closing(running):
        try:
            for index, outcome in running:
                if not isinstance(outcome, str):
                    _check_record(outcome, at)
                outcomes[index] = outcome
        except (KeyboardInterrupt, Exception) as error:  # such as a cluster that has gone away
            if all(isinstance(outcome, str) for outcome in outcomes.values()):
                raise
            stopped = error

    study = _assemble(dict(sorted(outcomes.items())))
    study.attrs.update(n_requested=n_replicates, confidence_level=level)
    if stopped is not None:
        message = f"stopped by {stopped!r}; keeping {len(outcomes)} of {n_replicates} replicates"
        warn(message, SpatialkitWarning)
    if failures := [text for text in study["failure"].to_numpy() if text]:
        message = f"{len(failures)} of {len(outcomes)} replicates failed, first with {failures[0]}"
        warn(message, SpatialkitWarning)
    return study


@dataclass(frozen=True)
class _Replicate:
    """One replicate, as an object that can be sent to another process."""

    simulator: Callable[..., Any]
    estimator: Callable[..., Any]
    estimator_takes_rng: bool
    at: ArrayLike | Mapping[str, ArrayLike] | None
    confidence_level: float

    def __call__(self, index: int, generator: np.random.Generator) -> Record | str:
        try:
            options = {"rng": generator} if self.estimator_takes_rng else {}
            return self._record(self.estimator(self.simulator(rng=generator), **options))
        except Exception as error:
            return f"{type(error).__name__}: {error}"

    def _record(self, result: Any, name: str = "") -> Record:
        """Flatten one result. `name` is its key, if it came in a dict."""
        prefix, label = (f"{name}_", name) if name else ("", "estimate")
        if isinstance(result, FitData | AutoNormalFit):
            return self._slopes(result, prefix) | self._components(result, prefix)
        if isinstance(result, TestResult):
            return self._record({"statistic": result.statistic, "pvalue": result.pvalue}, name)
        if isinstance(result, Mapping):  # a Dataset is one too
            record: Record = {}
            for key, value in result.items():
                record |= self._record(
                    value, label if key == "estimate" and name else f"{prefix}{key}"
                )
            return record
        return {label: _labelled(result, label)}

    def _slopes(self, fit: Any, prefix: str) -> Record:
        if fit.coef.empty:
            return {}
        interval = fit.conf_int(self.confidence_level)
        columns = {"": fit.coef, "_std_error": fit.std_errors()}
        columns |= {"_lower": interval["lower"], "_upper": interval["upper"]}
        if _is_scored(fit):
            known = truth(fit.lattice)
            columns["_truth"] = [known._slope(term) for term in fit.coef.index]
        terms = {f"{prefix}term": list(fit.coef.index)}
        blank = xr.DataArray(np.zeros(len(fit.coef)), coords=terms)
        return {f"{prefix}coef{end}": blank.copy(data=np.array(v)) for end, v in columns.items()}

    def _components(self, fit: FitData | AutoNormalFit, prefix: str) -> Record:
        if self.at is None or isinstance(fit, AutoNormalFit):
            return {}
        grids = self.at if isinstance(self.at, Mapping) else dict.fromkeys(fit.smooth, self.at)
        record: Record = {}
        for term in (term for term in fit.smooth if term in grids):
            at = np.atleast_1d(np.asarray(grids[term], dtype=float))
            band = component(fit, term, at, confidence_level=self.confidence_level)
            band = band[["estimate", "std_error", "lower", "upper"]]
            used = state_of(fit).design.grid(term)[fit.fitted.notnull().to_numpy()]
            if _is_scored(fit) and (known := truth(fit.lattice))._knows(term):
                band["truth"] = term, known.component(term, at, centred_on=used)
            record |= self._record(band, f"{prefix}g_{term}")
            record[f"{prefix}g_{term}_{SITES}"] = xr.DataArray(_group_means(used), dims="centile")
        return record


def _group_means(values: Floats) -> Floats:
    """The mean of each hundredth of the values, in order."""
    totals = np.r_[0.0, np.cumsum(np.sort(values))]
    ends = np.linspace(0, len(values), _GROUPS + 1)
    return np.asarray(np.diff(np.interp(ends, np.arange(len(totals)), totals)) / np.diff(ends))


def _is_scored(fit: FitData | AutoNormalFit) -> bool:
    """Whether the truth is on the fit's scale: a line through 0 and 1 estimates no log odds."""
    family = "gaussian" if isinstance(fit, AutoNormalFit) else fit.family
    return fit.response == "y" and has_truth(fit.lattice) and truth(fit.lattice).family == family


def _labelled(value: Any, name: str) -> xr.DataArray:
    if isinstance(value, xr.DataArray):
        # A coordinate such as `extrapolated` would hold for one replicate only.
        return value.reset_coords(drop=True).astype(float)
    values = np.asarray(value)
    if values.dtype.kind not in "biuf":
        raise TypeError(
            f"the estimator returned a {type(value).__name__} for {name!r}; it must return a fit, "
            "a test result, numbers, or a dict of those"
        )
    # Companions share the dimensions of their quantity.
    for end in COMPANIONS:
        name = name.removesuffix(f"_{end}")
    dims = [f"{name}_dim_{axis}" for axis in range(values.ndim)]
    labels = map(list, value.axes) if isinstance(value, pd.Series | pd.DataFrame) else ()
    return xr.DataArray(values.astype(float), dict(zip(dims, labels, strict=False)), dims)


def _takes_rng(function: Callable[..., Any]) -> bool:
    try:
        return "rng" in inspect.signature(function).parameters
    except ValueError:  # some built-in functions have no signature
        return False


def _check_record(record: Record, at: object) -> None:
    """Stop at once for a mistake that would spoil every replicate."""
    if not record:
        raise ValueError("there is nothing to record; for a fit with no linear term, give at=")
    if taken := _RESERVED & record.keys():
        raise ValueError(f"the study itself uses the name {min(taken)!r}; return another")
    curves = {
        dim for name, array in record.items() for dim in array.dims if name.endswith(f"g_{dim}")
    }
    if at is not None and not (curves and curves >= set(at if isinstance(at, Mapping) else ())):
        raise ValueError(
            "at is for the smooth terms of a fit that the estimator returns, and those recorded "
            f"are {sorted(map(str, curves)) or 'none'}; name only those, or leave at out"
        )


@contextmanager
def _one_warning_of_each_kind() -> Iterator[None]:
    """A thousand replicates would otherwise give a thousand warnings."""
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always", SpatialkitWarning)
        yield
    for category in dict.fromkeys(warning.category for warning in caught):
        first, *others = (warning for warning in caught if warning.category is category)
        more = f" (and {len(others)} more of this kind in the study)" if others else ""
        warn(f"{first.message}{more}", category)  # type: ignore[arg-type]


def _assemble(outcomes: Mapping[int, Record | str]) -> xr.Dataset:
    model = next((outcome for outcome in outcomes.values() if not isinstance(outcome, str)), None)
    if model is None:
        raise ValueError(
            f"all {len(outcomes)} replicates failed, first with {next(iter(outcomes.values()))}; "
            "run estimator(simulator(rng=0)) to see where"
        )
    stacks = {name: np.full((len(outcomes), *like.shape), np.nan) for name, like in model.items()}
    failures = []
    for row, outcome in enumerate(outcomes.values()):
        failures.append(outcome if isinstance(outcome, str) else _mismatch(outcome, model))
        if not isinstance(outcome, str) and not failures[-1]:
            for name, stack in stacks.items():
                stack[row] = outcome[name].to_numpy()
    arrays = [
        xr.DataArray(stacks[name], like.coords, ("replicate", *like.dims), name=name)
        for name, like in model.items()
    ]
    study = xr.merge(arrays, join="outer", compat="no_conflicts")
    study["failed"] = "replicate", np.array(failures) != ""
    study["failure"] = "replicate", np.array(failures, dtype=object)
    return study.assign_coords(replicate=list(outcomes))


def _mismatch(record: Record, model: Record) -> str:
    for name in sorted(record.keys() | model.keys()):
        if name not in record or name not in model or not _same_layout(record[name], model[name]):
            return f"{name!r} differing in presence, shape or labels from the first replicate"
    return ""


def _same_layout(one: xr.DataArray, other: xr.DataArray) -> bool:
    return (one.dims, one.shape) == (other.dims, other.shape) and all(
        one.get_index(dim).equals(other.get_index(dim)) for dim in one.dims
    )
