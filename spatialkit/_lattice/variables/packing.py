"""Missing values and packing, as the CF conventions (sections 2.5.1 and 8.1) define them.

An array arrives as it is stored, with its packing in `attrs`, or already unpacked by xarray,
which moves the packing to `encoding` but applies neither the valid range nor the default fill.
"""

from collections.abc import Mapping
from numbers import Real
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from spatialkit._base.typing import Mask
from spatialkit._base.warnings import doubt
from spatialkit._lattice.variables.levels import order_of
from spatialkit._lattice.variables.values import (
    NODATA_ATTRS,
    check_extremes,
    clean_values,
    declared_codes,
    matches,
)

PACKING = ("scale_factor", "add_offset")
VALID = ("valid_range", "valid_min", "valid_max")
# These describe the stored codes, or point to variables that a lattice does not keep.
SPENT_ATTRS = (
    *(*NODATA_ATTRS, *PACKING, *VALID, "_Unsigned", "unpacked_valid_range"),
    *("scales", "offsets", "grid_mapping", "coordinates", "bounds", "climatology"),
)
# What the NetCDF library writes in a cell that was given no value (netcdf.h). A byte has so few
# values that none is assumed to be a fill.
_DEFAULT_FILLS = {
    "i2": -32767,
    "i4": -2147483647,
    "i8": -9223372036854775806,
    "u2": 65535,
    "u4": 4294967295,
    "u8": 18446744073709551614,
    **dict.fromkeys(("f4", "f8"), 9.969209968386869e36),
}


def decoded(name: str, variable: xr.Variable, codes: list[Any]) -> tuple[np.ndarray, dict]:
    """Return a clean copy of the values, and the attributes that are still true of them."""
    raw, attrs, encoding = variable.to_numpy(), variable.attrs, variable.encoding
    kept = {key: value for key, value in attrs.items() if key not in SPENT_ATTRS}
    if order := order_of(variable):
        factor = pd.Categorical(raw.ravel(), dtype=variable.dtype)
        return clean_values(name, factor, codes).reshape(raw.shape), kept | order
    if raw.dtype.kind not in "iuf":
        return clean_values(name, raw, codes + declared_codes(attrs)), kept

    scale, offset = _packing(attrs)
    if (scale, offset) != (1, 0) and not _still_packed(name, variable):
        scale, offset = _packing({})
    stored = _as_stored(raw, attrs, encoding)
    fills = [*declared_codes(attrs), *_default_fill(variable, packed=(scale, offset) != (1, 0))]
    absent = matches(
        stored, [*codes, *(as_unsigned(code, stored.dtype, variable) for code in fills)]
    )
    absent |= _invalid(name, stored, variable, absent)

    values = stored if str(attrs.get("_Unsigned")).lower() == "true" else raw
    if (scale, offset) != (1, 0):
        check_extremes(name, np.where(absent, np.nan, stored))  # a code shows only when packed
        with np.errstate(over="ignore"):  # only in a fill value, which is masked
            values = values * scale + offset
    return clean_values(name, np.ma.masked_array(values, absent), codes), kept


def valid_limits(attrs: Mapping[Any, Any]) -> tuple[Any, Any]:
    """Return the smallest and largest valid value, or None for one that is not declared."""
    limits = np.ravel(attrs.get("valid_range", ())).tolist()
    if len(limits) != 2:
        limits = [[*np.ravel(attrs.get(key, ())).tolist(), None][0] for key in VALID[1:]]
    low, high = (limit if isinstance(limit, Real) else None for limit in limits)
    return low, high


def outside(values: np.ndarray, low: Any, high: Any) -> Mask:
    """Say which values lie beyond the limits, of which either may be None."""
    beyond = np.zeros(values.shape, dtype=bool)
    with np.errstate(over="ignore"):
        if low is not None:
            beyond |= values < low
        if high is not None:
            beyond |= values > high
    return beyond


def _packing(attrs: Mapping[Any, Any]) -> tuple[Any, Any]:
    """Return the scale and the offset. Their type sets the precision of the unpacked values."""
    found = []
    for key, default in zip(PACKING, (1, 0), strict=True):
        value = np.ravel(attrs.get(key, np.float32(default)))
        if value.size != 1 or value.dtype.kind not in "iuf" or not np.isfinite(value[0]):
            raise ValueError(f"the attribute {key} must be one number, not {attrs[key]!r}")
        found.append(value[0] if value.dtype.kind == "f" else np.float64(value[0]))
    return found[0], found[1]


def _from_file(variable: xr.Variable) -> bool:
    """Say whether the values are as a file gave them: arithmetic discards an encoding."""
    return "dtype" in variable.encoding or "rasterio_dtype" in variable.encoding


def _still_packed(name: str, variable: xr.Variable) -> bool:
    raw = variable.to_numpy()
    if raw.dtype.kind != "f" or _from_file(variable):
        return True
    if ((raw == np.rint(raw)) | np.isnan(raw)).all():
        return True
    doubt(
        f"{name!r} has a scale_factor or add_offset, but its values have fractions, so they are "
        "taken to be unpacked already. Delete those attributes if so; if not, use xarray.decode_cf"
    )
    return False


def _as_stored(
    raw: np.ndarray, attrs: Mapping[Any, Any], encoding: Mapping[Any, Any]
) -> np.ndarray:
    """Return the numbers that the file holds, to which fill values and valid ranges refer."""
    if raw.dtype.kind == "i" and str(attrs.get("_Unsigned")).lower() == "true":
        return raw.view(raw.dtype.str.replace("i", "u"))
    scale, offset = _packing(encoding)
    if (scale, offset) == (1, 0) or raw.dtype.kind != "f":
        return raw
    stored = (raw.astype(np.float64) - offset) / scale
    kind = np.dtype(encoding.get("dtype", float))
    return np.rint(stored) if kind.kind in "iu" else stored.astype(kind)


def as_unsigned(number: Any, stored: np.dtype, variable: xr.Variable) -> Any:
    """Read an attribute of an `_Unsigned` variable, which the classic format stores as signed."""
    flag = variable.attrs.get("_Unsigned", variable.encoding.get("_Unsigned"))
    if number is None or str(flag).lower() != "true" or number >= 0:
        return number
    return number + 256 ** np.dtype(variable.encoding.get("dtype", stored)).itemsize


def _default_fill(variable: xr.Variable, *, packed: bool) -> list[Any]:
    """Return the fill of a NetCDF variable that declares none."""
    marks = {**variable.encoding, **variable.attrs}
    from_netcdf = ("dtype" in variable.encoding or packed) and "rasterio_dtype" not in marks
    kind = np.dtype(variable.encoding.get("dtype", variable.dtype)).str[1:]
    usable = from_netcdf and marks.get("_FillValue") is None and kind in _DEFAULT_FILLS
    return [_DEFAULT_FILLS[kind]] if usable else []


def _storable(name: str, variable: xr.Variable, absent: Mask) -> dict[str, Any]:
    """Return the limits that the stored type can hold. netCDF4 ignores any other."""
    kind = np.dtype(variable.encoding.get("dtype", variable.dtype))
    packed = set(PACKING) & {*variable.attrs, *variable.encoding}
    kept = {}
    for key in VALID:
        limit = np.asarray(variable.attrs.get(key, "absent"))
        if limit.dtype.kind not in "iuf":
            continue
        with np.errstate(all="ignore"):
            if np.array_equal(limit.astype(kind), limit, equal_nan=True):
                kept[key] = limit
                continue
        count = (outside(variable.to_numpy(), *valid_limits({key: limit})) & ~absent).sum()
        if count and not packed:  # beside packing, such a limit describes the unpacked values
            doubt(
                f"{count:,} value(s) of {name!r} lie beyond its {key}, {limit}, which is ignored "
                f"because {kind.name} cannot hold it; pass missing= if they are flags"
            )
    return kept


def _invalid(name: str, stored: np.ndarray, variable: xr.Variable, absent: Mask) -> Mask:
    """Say which values lie outside the valid range, unless the range cannot be meant for them."""
    declared = _storable(name, variable, absent) if _from_file(variable) else variable.attrs
    limits = [as_unsigned(limit, stored.dtype, variable) for limit in valid_limits(declared)]
    beyond = outside(stored, *limits) & ~absent
    if not beyond.any():
        return beyond
    count, present = int(beyond.sum()), int((~absent & (stored == stored)).sum())
    found = f"{count:,} of the {present:,} values of {name!r} lie outside its valid range, {limits}"
    if _from_file(variable) or variable.dtype.kind in "iu":
        if count == present:
            doubt(
                f"{found}, so all are missing. If that range is wrong, delete it; read_lattice "
                "opens a file that spatialkit saved with such a range"
            )
        return beyond
    # Attributes outlive arithmetic, so the range may be that of other values.
    outdated = 2 * count > present
    fate = "it is ignored as outdated" if outdated else "they are taken to be missing"
    doubt(f"{found}, and {fate}; delete the attribute if it no longer applies")
    return np.zeros_like(beyond) if outdated else beyond
