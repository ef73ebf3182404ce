"""The files that `to_netcdf` writes: classic NetCDF, which needs only SciPy.

The classic format restricts names and attributes. What it cannot hold is kept as JSON in one
attribute, `EXTRA`, of the variable concerned; every later release must go on reading that.

The global attribute `FORMAT_ATTR` gives the version. Version 1, from release 0.1, has none, and is
known by its form. Version 2 adds the projection, and marks for GDAL that are listed in `EXTRA`.
"""

import json
import os
import re
from collections.abc import Callable, Mapping
from contextlib import suppress
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from spatialkit._base.warnings import doubt
from spatialkit._io.geotiff import write_raster
from spatialkit._io.options import Options, damaged
from spatialkit._lattice.coordinates import compass, projection
from spatialkit._lattice.coordinates.projection import crs_of, unit_ratio
from spatialkit._lattice.grids.labelled import gridded
from spatialkit._lattice.lattice import LatticeData
from spatialkit._lattice.variables import packing
from spatialkit._lattice.variables.values import FORMAT_ATTR, NODATA_ATTRS

VERSION = 2
EXTRA = "spatialkit_extra"
_SAFE_NAME = re.compile(r"[A-Za-z][A-Za-z0-9_]{0,200}")
# Attributes that a reader would act on, and names that the format keeps for its types.
_ACTIVE = {*packing.PACKING, *packing.VALID, "coordinates", "dtype", "missing_value", EXTRA}
_TYPES = r"byte|char|u?short|u?int(64)?|float|real|double|bool|string\d*"
# What CF's readers need before they take a coordinate for a map's y or x, in a plane or in degrees.
# A plane has no `axis`, for which GDAL would take an x of 200 feet for a longitude of -160°.
_AXIS_MARKS = {
    "Y": {"standard_name": "projection_y_coordinate"},
    "X": {"standard_name": "projection_x_coordinate"},
    "latitude": {"axis": "Y", "standard_name": "latitude", "units": "degrees_north"},
    "longitude": {"axis": "X", "standard_name": "longitude", "units": "degrees_east"},
}
# Attributes that sum up the values, from CF and from GDAL, and how each is worked out.
_SUMMARIES: dict[str, Callable[[np.ndarray], Any]] = {
    "actual_range": lambda x: [x.min(), x.max()],
    "STATISTICS_MINIMUM": np.min,
    "STATISTICS_MAXIMUM": np.max,
    "STATISTICS_MEAN": np.mean,
    "STATISTICS_STDDEV": np.std,
}


def to_netcdf(lattice: LatticeData, path: str | os.PathLike[str]) -> None:
    """Save the lattice, so that `read_lattice` gives it back with its names and attributes."""
    write_raster(path, _encode(lattice).to_netcdf(engine="scipy", format="NETCDF3_64BIT"))


def is_first_version(dataset: xr.Dataset) -> bool:
    """Say whether a 64-bit classic file, not yet decoded, has the form that release 0.1 gave.

    That release copied valid ranges that no longer applied, so they must not mask anything.
    """
    version = dataset.attrs.get(FORMAT_ATTR)
    if version is not None:
        if not isinstance(version, np.integer) or version > VERSION:
            raise ValueError(
                f"it was saved in version {version} of spatialkit's format, and this release reads "
                f"up to {VERSION}; upgrade spatialkit-lattice"
            )
        return False
    grids = {variable.dims for variable in dataset.data_vars.values()}
    dims = grids.pop() if len(grids) == 1 else ()
    if len(dims) != 2 or set(dims) != set(dataset.coords) or dataset.encoding.get("unlimited_dims"):
        return False
    for variable in dataset.data_vars.values():
        fill = variable.attrs.get("_FillValue", 0)
        numeric = variable.dtype == np.float64 and fill != fill
        active = {*packing.PACKING, *NODATA_ATTRS[1:]} & set(variable.attrs)
        if active or not (numeric or variable.dtype.kind in "bOU"):
            return False
    marks = [dataset[dim].attrs for dim in dims]
    descending = compass.towards(dims[0], marks[0]) == "north"
    rows, columns = (dataset.indexes[dim] for dim in dims)
    in_order = rows.is_monotonic_decreasing if descending else rows.is_monotonic_increasing
    return in_order and columns.is_monotonic_increasing and not compass.is_transposed(dims, marks)


def to_lattice(dataset: xr.Dataset, options: Options, *, first_version: bool) -> LatticeData:
    """Make the lattice of one layer of any NetCDF file, restoring what `to_netcdf` put aside."""
    dataset, inert = _restored(dataset)
    for name, variable in dataset.variables.items() if first_version else ():
        _doubt_range(str(name), variable)
        variable.attrs = {k: v for k, v in variable.attrs.items() if k not in packing.VALID}
    names = gridded(dataset)
    if names == ["__xarray_dataarray_variable__"] or (options.name and len(names) == 1):
        metadata = [name for name, array in dataset.data_vars.items() if array.ndim == 0]
        array = dataset.set_coords(metadata)[names[0]]
        return LatticeData(array, name=options.name or "y", missing=options.missing)
    lattice = LatticeData(dataset, name=options.name, missing=options.missing)
    result = lattice.data
    for name in result.data_vars:
        result.variables[name].attrs.update(inert.get(name, {}))
    return LatticeData._wrap(result)


def _doubt_range(name: str, variable: xr.Variable) -> None:
    """Warn of a valid range that may be meant, since xarray can write a file of the same form."""
    limits = packing.valid_limits(variable.attrs)
    if variable.dtype.kind != "f" or variable.ndim != 2 or limits == (None, None):
        return
    values = variable.to_numpy()
    count = int(packing.outside(values, *limits).sum())
    if 0 < 2 * count < np.isfinite(values).sum():
        doubt(
            f"{count:,} value(s) of {name!r} lie outside its valid range, {list(limits)}. They are "
            "kept, as spatialkit 0.1 saved ranges that no longer applied; if they are flags, use "
            "Lattice(xarray.open_dataset(path))"
        )


def _restored(dataset: xr.Dataset) -> tuple[xr.Dataset, dict[Any, dict[str, Any]]]:
    """Undo `_encode`. A saved scale comes back apart, so that it is not applied to the values."""
    names, inert = {}, {}
    extra = _unpack(dataset.attrs)
    dataset.attrs.update(extra.get("attrs", {}))
    order = extra.get("order", [])
    if order and set(order) == {name for name in dataset.data_vars if dataset[name].ndim}:
        dataset = dataset[[*order, *(name for name in dataset.data_vars if name not in order)]]
    for stored, variable in list(dataset.variables.items()):
        extra = _unpack(variable.attrs)
        own, name = extra.get("attrs", {}), extra.get("name", stored)
        inert[name] = {key: own.pop(key) for key in packing.PACKING if key in own}
        variable.attrs.update({key: x for key, x in own.items() if key not in packing.VALID})
        if given := extra.get("given"):
            variable.attrs["units"] = given["units"]
            dataset = dataset.assign_coords({stored: variable.copy(data=given["labels"])})
        elif extra.get("integer"):
            dataset = dataset.assign_coords({stored: variable.astype(np.int64)})
        if name != stored:
            names[stored] = name
    return dataset.rename(names), inert


def _unpack(attrs: dict[Any, Any]) -> dict[str, Any]:
    with damaged("NetCDF"):
        extra = dict(json.loads(attrs.pop(EXTRA, "{}")))
    # The type of a scale or a code decides how it applies, so those keep theirs.
    plain = [key for key, x in attrs.items() if isinstance(x, np.number)]
    attrs.update({key: attrs[key].item() for key in plain if key not in packing.SPENT_ATTRS})
    for key in extra.get("added", ()):
        attrs.pop(key, None)
    return extra


def _encode(lattice: LatticeData) -> xr.Dataset:
    dataset = lattice.data
    stored_as = {}
    for number, name in enumerate(map(str, dataset.variables), start=1):
        stored_as[name] = name
        if not _SAFE_NAME.fullmatch(name) or re.fullmatch(_TYPES, name):
            stored_as[name] = f"v{number}_" + re.sub("[^A-Za-z0-9]+", "_", name)[:50]
            while stored_as[name] in dataset.variables:
                stored_as[name] += "_"
    variables, marks = {}, _marks(lattice)
    system: Any = None
    if any("units" in dataset[dim].attrs for dim in marks):
        with suppress(ValueError):
            system = crs_of(projection.projection_of(dataset))
    for name, stored in stored_as.items():
        values = dataset[name].to_numpy()
        attrs = _true_attrs(dataset[name].attrs, values, stored_as)
        extra: dict[str, Any] = {} if stored == name else {"name": name}
        if added := {key: x for key, x in marks.get(name, {}).items() if key not in attrs}:
            extra["added"] = list(added)
        if name in lattice.variables and projection.PROJECTION in dataset.coords:
            added["grid_mapping"] = projection.PROJECTION
        units = attrs.get("units") if name in marks else None
        if units and (ratio := unit_ratio(system, name, units)) != 1:
            # GDAL takes coordinates to be in the projection's unit, whatever they say.
            extra["given"] = {"labels": values, "units": units}
            metres = system.axis_info[0].unit_conversion_factor
            values, attrs["units"] = values * float(ratio), "m" if metres == 1 else f"{metres} m"
        if values.dtype.kind == "O":
            values = np.where(pd.isna(values), "", values).astype(str)  # "" is read as missing
        elif values.dtype.kind == "i" and np.abs(values).max() >= 2**31:
            values, extra["integer"] = values.astype(np.float64), True
        dims = [stored_as[str(dim)] for dim in dataset[name].dims]
        variables[stored] = (dims, values, _encode_attrs(attrs | added, extra))
    # SciPy writes text variables, which have a third dimension, ahead of the others.
    reordered = any(array.dtype.kind == "O" for array in dataset.data_vars.values())
    extra = {"order": [stored_as[name] for name in lattice.variables]} if reordered else {}
    return xr.Dataset(variables, attrs=_encode_attrs(dataset.attrs | {FORMAT_ATTR: VERSION}, extra))


def _marks(lattice: LatticeData) -> dict[str, dict[str, str]]:
    """Return the attributes by which GDAL knows the coordinates that place a map."""
    dataset = lattice.data
    dims = projection.map_dims(dataset, lattice.dims)
    if dims is None or projection.FIRST_LABELS in projection.projection_of(dataset):
        return {}
    return {
        dim: _AXIS_MARKS[compass.geographic(dim, dataset[dim].attrs) or axis]
        for dim, axis in zip(dims, "YX", strict=True)
    }


def _true_attrs(
    attrs: Mapping[Any, Any], values: np.ndarray, names: Mapping[str, str]
) -> dict[Any, Any]:
    """Leave out what is false of the values, or points to a variable that is not in the file."""
    kept = dict(attrs)
    for key in ("ancillary_variables", "cell_measures", "formula_terms", "grid_mapping", "bounds"):
        targets = [word for word in str(attrs.get(key, "")).split() if not word.endswith(":")]
        if any(names.get(target) != target for target in targets):
            del kept[key]
    claims = [key for key in (*_SUMMARIES, "flag_values") if key in attrs]
    if values.dtype.kind == "O" or not claims:
        return kept
    known = values[~np.isnan(values)].astype(np.float64)
    for key in claims:
        try:
            claimed = np.asarray(attrs[key], dtype=np.float64)
            if key == "flag_values":
                true = bool(np.isin(known, claimed).all())
            else:
                true = np.allclose(np.sort(claimed, None), _SUMMARIES[key](known), 1e-6, 0)
        except (TypeError, ValueError):
            true = False
        if not true:
            del kept[key]
    if "flag_values" in attrs and "flag_values" not in kept:
        kept.pop("flag_meanings", None)
    return kept


def _encode_attrs(attrs: Mapping[Any, Any], extra: dict[str, Any]) -> dict[str, Any]:
    from scipy.io import netcdf_file

    # SciPy keeps a file's attributes among its own, where these names would break it.
    taken = {*dir(netcdf_file), "data", "dimensions", "variables", "filename", "fp", "mode"}
    taken |= {"maskandscale", "use_mmap", "version_byte", "shape", "isrec", "typecode", "itemsize"}
    native = {}
    for key, value in attrs.items():
        if _SAFE_NAME.fullmatch(str(key)) and key not in _ACTIVE | taken and _is_native(value):
            native[key] = value
        else:
            extra.setdefault("attrs", {})[str(key)] = value
    return {**native, EXTRA: json.dumps(extra, default=_for_json)} if extra else native


def _is_native(value: Any) -> bool:
    if isinstance(value, str):
        return bool(value) and "\0" not in value
    if isinstance(value, np.ndarray):
        return value.ndim == 1 and value.size > 1 and value.dtype.name in ("float64", "float32")
    return isinstance(value, float) or (type(value) is int and abs(value) < 2**31)


def _for_json(value: Any) -> Any:
    if isinstance(value, np.ndarray | np.generic):
        return value.tolist()
    doubt(f"NetCDF cannot hold the attribute {value!r:.60}, so it is saved as text")
    return str(value)
