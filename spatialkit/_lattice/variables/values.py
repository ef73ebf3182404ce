"""A lattice's variables: read-only, and of one of three kinds, float64, boolean or text."""

from collections.abc import Mapping
from copy import deepcopy
from decimal import Decimal
from numbers import Real
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from spatialkit._base.messages import Remedy
from spatialkit._base.typing import Floats, Mask
from spatialkit._base.warnings import doubt
from spatialkit._lattice.variables import levels

FORMAT_ATTR = "spatialkit_format"  # describes a saved file, and so is no part of a lattice
NODATA_ATTRS = ("_FillValue", "missing_value", "nodata", "nodatavals")
_USUAL_CODES = (-9999, -999, -999.9, -9999.9, -99999, -999999, -32767, -32768, 9999, 99999, 65535)
_HUGE_CODES = (1e20, 1e30, 9.96921e36, 3.402823e38)  # of either sign, from float32 rasters


def build_dataset(
    variables: Mapping[str, tuple[np.ndarray, dict[Any, Any]]],
    coords: Mapping[str, tuple[np.ndarray, dict[Any, Any]]],
    attrs: Mapping[Any, Any],
) -> xr.Dataset:
    """Assemble (values, attributes) pairs, whose north-south coordinate comes first."""
    dims = tuple(coords)
    for name in variables:
        check_name(name, dims)
    return xr.Dataset(
        {name: grid_variable(dims, *pair) for name, pair in variables.items()},
        {dim: (dim, *pair) for dim, pair in coords.items()},
        deepcopy({key: value for key, value in attrs.items() if key != FORMAT_ATTR}),
    )


def grid_variable(
    dims: tuple[str, ...], values: np.ndarray, attrs: Mapping[Any, Any]
) -> xr.Variable:
    """Wrap values that are already clean, as they are and read-only."""
    values.flags.writeable = False
    spent = NODATA_ATTRS if values.dtype == object else (*NODATA_ATTRS, *levels.ATTRS)
    kept = {key: deepcopy(value) for key, value in attrs.items() if key not in spent}
    if values.dtype == bool:  # xarray gives `weight > 0` the units of `weight`.
        kept.pop("units", None)
    return xr.Variable(dims, values, kept, fastpath=True)


def check_name(name: str, dims: tuple[str, ...]) -> None:
    """Refuse a variable name that is empty or belongs to a dimension."""
    if not name or name in dims:
        raise ValueError(
            f"a variable cannot be called {name!r} on a lattice with dimensions {dims}; rename it"
        )


def missing_codes(missing: Any) -> list[Any]:
    """Return the `missing=` option as a list of numbers and strings."""
    codes = [] if missing is None else list(missing) if np.ndim(missing) else [missing]
    if not all(isinstance(code, str | Real) and not isinstance(code, bool) for code in codes):
        raise ValueError(f"missing must be a number, a string or a list of them, not {missing!r}")
    return codes


def declared_codes(attrs: Mapping[Any, Any]) -> list[Any]:
    """Return the numbers that a variable's attributes declare to mean "no data"."""
    found = [code for key in NODATA_ATTRS if key in attrs for code in np.ravel(attrs[key]).tolist()]
    return [code for code in found if isinstance(code, Real)]


def clean_values(name: str, values: Any, codes: list[Any]) -> np.ndarray:
    """Return a private copy of `values`, with NaN wherever they are masked or equal a code."""
    if isinstance(getattr(values, "dtype", None), pd.CategoricalDtype):  # 1, 2, 3 are labels too
        factor = getattr(values, "array", values)
        values = np.array([*map(str, factor.categories), None], dtype=object)[factor.codes]
    elif isinstance(values, pd.Series):
        values = values.to_numpy()
    elif isinstance(values, list | tuple):
        values = np.ma.asarray(values)  # its rows may be masked arrays
    masked = np.ma.getmask(values)
    raw = np.asarray(values)
    if raw.dtype.kind == "b" and not masked.any():
        return raw.copy()
    if raw.dtype.kind in "cV":
        raise ValueError(f"{name!r} holds {raw.dtype} values; give real numbers, booleans or text")
    result = raw.astype(np.float64, order="C") if raw.dtype.kind in "biuf" else _objects(raw, codes)
    if masked.any():
        result[masked] = np.nan
    if result.dtype.kind == "f":
        if codes:
            result[matches(raw if raw.dtype.kind in "iuf" else result, codes)] = np.nan
        check_extremes(name, result)
    return result


def matches(numbers: np.ndarray, codes: list[Any]) -> Mask:
    """Say which numbers equal one of the codes, any of which may be text such as "-9999"."""
    found = np.zeros(numbers.shape, dtype=bool)
    for code in codes:
        code = float(pd.to_numeric(code, errors="coerce")) if isinstance(code, str) else code
        # In a float32 field, -999.9 is stored as the nearest float32.
        with np.errstate(over="ignore"):
            found |= numbers == (numbers.dtype.type(code) if numbers.dtype.kind == "f" else code)
    return found


def with_gaps(values: np.ndarray, shape: tuple[int, int], where: Any) -> np.ndarray:
    """Place `values` on an otherwise missing grid. Booleans become 0 and 1, to admit NaN."""
    full = values.size == shape[0] * shape[1]
    kind = values.dtype if full or values.dtype.kind == "O" else np.float64
    grid = np.full(shape, np.nan, dtype=kind)
    grid[where] = values
    return grid


def _objects(raw: np.ndarray, codes: list[Any]) -> np.ndarray:
    """Find what an array of Python objects, text or dates really holds."""
    codes_at, distinct = pd.factorize(raw.ravel())
    items = [x.decode("utf-8", "replace") if isinstance(x, bytes) else x for x in distinct]
    items = [np.nan if item in ("", *codes) else item for item in items]
    if all(isinstance(item, bool | np.bool_) for item in items) and (codes_at >= 0).all():
        return np.array(items, dtype=bool)[codes_at].reshape(raw.shape)
    if all(isinstance(item, Real | Decimal | np.bool_) for item in items):
        table = np.array([*items, np.nan], dtype=np.float64)
    else:
        table = np.array([*(x if x is np.nan else str(x) for x in items), np.nan], dtype=object)
    return table[codes_at].reshape(raw.shape)  # a missing item's code, -1, picks the last entry


def check_extremes(name: str, values: Floats) -> None:
    """Refuse infinity, and warn of an extreme value that looks like a code for "missing"."""
    low, high = np.fmin.reduce(values, axis=None), np.fmax.reduce(values, axis=None)
    if np.isinf(low) or np.isinf(high):
        raise ValueError(
            f"{name!r} has {np.isinf(values).sum():,} infinite value(s); "
            "correct them, or use NaN for a missing site"
        )
    for extreme in {float(low), float(high)}:
        usual = any(abs(extreme / code - 1) < 1e-7 for code in _USUAL_CODES)
        if not usual and not any(abs(abs(extreme) / code - 1) < 1e-6 for code in _HUGE_CODES):
            continue
        coded = values == extreme
        others = np.fmax.reduce(np.abs(values[~coded]), initial=0)
        if extreme == low == -9999 or others < abs(extreme) / 2:
            code = f"{extreme:.17g}"
            doubt(
                f"{name!r} is {extreme:g} at {coded.sum():,} site(s), which looks like a code "
                "for missing data",
                Remedy(f"pass missing={code}", "if it is one", missing=code),
                Remedy("replace it with NaN"),
            )
