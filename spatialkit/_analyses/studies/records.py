"""Turning whatever an estimator returns into named arrays, with the truth beside each.

A quantity `x` may come with `x_truth`, `x_std_error`, `x_lower` and `x_upper`. A curve also has
`x_sites`, which sums up the values of its term that it was centred on.
"""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any, TypeAlias

import numpy as np
import pandas as pd
import xarray as xr
from numpy.typing import ArrayLike

from spatialkit._analyses.comparators.auto_normal_result import AutoNormalFit
from spatialkit._analyses.studies.truth import has_truth, truth
from spatialkit._base.typing import Floats
from spatialkit._model.fitting.result import FitData, state_of
from spatialkit._model.inference.components import component
from spatialkit._model.inference.inference import conf_int, std_errors
from spatialkit._model.inference.test_result import TestResult

Record: TypeAlias = dict[str, xr.DataArray]
COMPANIONS = ("truth", "std_error", "lower", "upper")
SITES = "sites"
_GROUPS = 100


@dataclass(frozen=True)
class Recorder:
    """Records results, reading components at `at` and intervals at `confidence_level`."""

    at: ArrayLike | Mapping[str, ArrayLike] | None
    confidence_level: float

    def __call__(self, result: Any, name: str = "") -> Record:
        """Flatten one result. `name` is its key, if it came in a dict."""
        prefix, label = (f"{name}_", name) if name else ("", "estimate")
        if isinstance(result, FitData | AutoNormalFit):
            return self._slopes(result, prefix) | self._components(result, prefix)
        if isinstance(result, TestResult):
            return self({"statistic": result.statistic, "pvalue": result.pvalue}, name)
        if isinstance(result, Mapping):  # a Dataset is one too
            record: Record = {}
            for key, value in result.items():
                record |= self(value, label if key == "estimate" and name else f"{prefix}{key}")
            return record
        return {label: _labelled(result, label)}

    def _slopes(self, fit: FitData | AutoNormalFit, prefix: str) -> Record:
        if fit.coef.empty:
            return {}
        interval = (
            fit.conf_int(self.confidence_level)
            if isinstance(fit, AutoNormalFit)
            else conf_int(fit, self.confidence_level)
        )
        errors = fit.std_errors() if isinstance(fit, AutoNormalFit) else std_errors(fit)
        columns: dict[str, Any] = {"": fit.coef, "_std_error": errors}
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
            record |= self(band, f"{prefix}g_{term}")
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
