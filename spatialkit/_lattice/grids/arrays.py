"""Turn arrays and xarray objects into a lattice's Dataset, or into a new variable on its grid."""

import os
from collections.abc import Hashable, Mapping
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from spatialkit._base.messages import Remedy
from spatialkit._lattice.coordinates import compass, projection
from spatialkit._lattice.coordinates.axes import ROUNDING, label_numbers
from spatialkit._lattice.coordinates.projection import require_same
from spatialkit._lattice.grids.labelled import from_labelled
from spatialkit._lattice.grids.rasters import as_labels, flagged_classes, is_raster, raster_dataset
from spatialkit._lattice.grids.source_grid import source_of
from spatialkit._lattice.limits import check_size
from spatialkit._lattice.tables.columns import as_pandas, doubt_grid, is_geo_frame
from spatialkit._lattice.variables import levels
from spatialkit._lattice.variables.packing import decoded
from spatialkit._lattice.variables.values import (
    build_dataset,
    check_name,
    clean_values,
    grid_variable,
    with_gaps,
)


def standard_dataset(data: Any, name: str | None, codes: list[Any]) -> xr.Dataset:
    """Return a copy of `data` on a full regular grid, north to south and west to east."""
    if name is not None and (not isinstance(name, str) or not name):
        raise ValueError(f"name must be a non-empty string, not {name!r}")
    if isinstance(data, xr.Dataset | Mapping) and name is not None:
        raise ValueError("name= labels a single array, but these variables have their own names")
    data = raster_dataset(data, name) if is_raster(data) else as_pandas(data)
    if isinstance(data, pd.DataFrame):
        data = _grid_of(data)
    if isinstance(data, xr.Dataset):
        return from_labelled(data, codes)
    if isinstance(data, xr.DataArray):
        data = {name or ("y" if data.name is None else str(data.name)): data}
    elif not isinstance(data, Mapping):
        data = {name or "y": data}
    if not any(isinstance(values, xr.DataArray) for values in data.values()):
        return _from_plain(data, codes)
    return _from_data_arrays(data, codes)


def conform(name: str, values: Any, dataset: xr.Dataset, dims: tuple[str, str]) -> xr.Variable:
    """Return a new variable on the grid of `dataset`, matching labels where it has them."""
    new = _on_grid(name, values, dataset, dims)
    if name in dataset and new.dtype == object and levels.ORDER not in new.attrs:
        old = dataset[name].attrs  # Labels that were only corrected keep their order.
        if set(levels.declared_order(old)) & set(pd.unique(new.to_numpy().ravel())):
            new.attrs |= {key: old[key] for key in levels.ATTRS if key in old}
    return new


def _on_grid(name: str, values: Any, dataset: xr.Dataset, dims: tuple[str, str]) -> xr.Variable:
    check_name(name, dims)
    if name in dataset.coords:
        raise ValueError(f"{name!r} is the name of the lattice's projection; choose another")
    shape = (dataset.sizes[dims[0]], dataset.sizes[dims[1]])
    if isinstance(values, tuple) and len(values) > 1 and np.asarray(values[0]).dtype.kind == "U":
        values = xr.Variable(*values)  # xarray's shorthand: (dimensions, values)
    if isinstance(values, xr.Variable):  # it has no labels, so it lies as the lattice does
        same = [dim for dim in dims if values.sizes.get(dim) == dataset.sizes[dim]]
        values = xr.DataArray(values, {dim: dataset[dim].variable for dim in same})
    if isinstance(values, os.PathLike):
        raise TypeError(f"{name!r} is a path; give read_lattice(path) in its place")
    values = _only_variable(name, values)
    if isinstance(values, xr.DataArray):
        variable, where = aligned(name, values, dataset, dims)
        clean, attrs = as_labels(
            name, *decoded(name, variable, []), flagged_classes(name, variable)
        )
        return grid_variable(dims, with_gaps(clean, shape, where) if where else clean, attrs)
    if np.ndim(values) == 0:
        values = np.broadcast_to(values, shape)
    if np.shape(values) != shape:
        raise ValueError(f"{name!r} has shape {np.shape(values)}, but the lattice has {shape}")
    return grid_variable(dims, clean_values(name, values, []), levels.order_of(values))


def _only_variable(name: str, values: Any) -> Any:
    """Take the one variable of a raster, a lattice or a Dataset. Anything else is left alone."""
    dataset = raster_dataset(values, None) if is_raster(values) else values
    dataset = getattr(dataset, "_dataset", dataset)  # a lattice, whose class is defined above this
    if not isinstance(dataset, xr.Dataset):
        return values
    if len(dataset) != 1:
        raise ValueError(f"{name!r} has the variables {list(dataset)}; choose one of them")
    return next(iter(dataset.data_vars.values()))


def _grid_of(frame: pd.DataFrame) -> xr.DataArray:
    """Read a DataFrame whose rows are those of the field, unless they seem to be records."""
    if is_geo_frame(frame):
        raise ValueError("this is a GeoDataFrame; use Lattice.from_points(table)")
    if compass.position_candidates(list(frame.columns)):
        raise ValueError("this looks like a long table; use Lattice.from_frame(table)")
    labels = {"row": np.asarray(frame.index), "col": np.asarray(frame.columns)}
    if frame.index.dtype.kind != "M":  # which is refused, with advice of its own
        doubt_grid(
            frame,
            Remedy("use Lattice.from_frame for records with positions"),
            Remedy("Lattice.from_series for a line of sites"),
            Remedy("table.to_numpy() if it really is a grid"),
        )
    order = levels.order_of(frame.iloc[:, 0]) if frame.dtypes.nunique() == 1 else {}
    return xr.DataArray(frame.to_numpy(), labels, ("row", "col"), attrs=order)


def _from_plain(arrays: Mapping[Any, Any], codes: list[Any]) -> xr.Dataset:
    try:
        shapes = {np.shape(values) for values in arrays.values()}
    except ValueError as error:
        raise ValueError("the rows differ in length; pad the short ones with NaN") from error
    if len(shapes) != 1:
        raise ValueError(f"a lattice needs arrays of one shape, but got {sorted(shapes) or 'none'}")
    (shape,) = shapes
    if len(shape) != 2 or 0 in shape:
        raise ValueError(
            f"a lattice needs a 2-D array with at least one site, not shape {shape}; use "
            "Lattice.from_series or values.reshape(1, -1) for a line of sites, and read_lattice "
            "for a file"
        )
    check_size(shape[0], shape[1], len(arrays))
    return build_dataset(
        {
            str(key): (clean_values(str(key), values, codes), levels.order_of(values))
            for key, values in arrays.items()
        },
        {"row": (np.arange(1, shape[0] + 1), {}), "col": (np.arange(1, shape[1] + 1), {})},
        {},
    )


def _from_data_arrays(arrays: Mapping[Any, Any], codes: list[Any]) -> xr.Dataset:
    """Make one Dataset of them, freeing the default name "y" if a dimension has it."""
    if not all(isinstance(array, xr.DataArray) for array in arrays.values()):
        raise ValueError("give DataArrays or plain arrays, not both; add the others with assign")
    parts, renames = [], {}
    for name, array in arrays.items():
        if "y" in arrays and "y" in array.dims:
            renames = {"y": "northing", **({"x": "easting"} if "x" in array.dims else {})}
            array = array.rename(renames)
        check_name(name, array.dims)
        parts.append(xr.Dataset({name: array.drop_vars(list(arrays), errors="ignore")}))
    places = [projection.find_projection(part)[1] for part in parts]
    for name, theirs in zip(arrays, places, strict=True):
        require_same(repr(name), theirs, next(filter(None, places), {}), "reproject it first")
    dataset = xr.merge(parts, join="outer", compat="override") if len(parts) > 1 else parts[0]
    return from_labelled(dataset, codes, {new: old for old, new in renames.items()})


def aligned(
    name: str, array: xr.DataArray, dataset: xr.Dataset, dims: tuple[str, str]
) -> tuple[xr.Variable, tuple[Any, ...] | None]:
    """Return the array with the lattice's dimensions, and where its cells go if they must move."""
    renames = _renames(array, dataset, dims)
    spare = [d for d in array.dims if d not in dims and d not in renames and array.sizes[d] == 1]
    array = array.squeeze(spare)
    if not set(array.dims) <= {*dims, *renames}:
        raise ValueError(
            f"{name!r} has dimensions {array.dims}, but the lattice has {dims}; rename them, "
            "or pass a plain array with north in its first row"
        )
    theirs = projection.find_projection(array.to_dataset(name="_"))[1]
    require_same(repr(name), theirs, projection.projection_of(dataset), "reproject it first")
    if projection.turned_apart(theirs, projection.projection_of(dataset)):
        raise ValueError(f"{name!r} lies on another rotated grid than the lattice")

    places = {dim: np.arange(dataset.sizes[dim]) for dim in dims}
    for own in array.dims:
        dim = renames.get(own, str(own))
        places[dim] = _places(name, array[own], own in array.coords, dataset, dim)
        coarser = len(places[dim]) > 1 and np.diff(np.sort(places[dim])).min() > 1
        if coarser and (theirs or own != dim):
            raise ValueError(f"{name!r} has larger cells than the lattice; resample it first")
    own_dims = [renames.get(own, own) for own in array.dims]
    variable = xr.Variable(own_dims, array.data, array.attrs, array.encoding)
    if levels.order_of(variable):  # xarray cannot spread a Categorical over two dimensions
        variable = xr.Variable(own_dims, *decoded(name, variable, []))
    variable = variable.set_dims({dim: len(places[dim]) for dim in dims})
    in_place = all(np.array_equal(places[dim], np.arange(dataset.sizes[dim])) for dim in dims)
    return variable, None if in_place else np.ix_(*places.values())


def _renames(
    array: xr.DataArray, dataset: xr.Dataset, dims: tuple[str, str]
) -> dict[Hashable, str]:
    """Match dimensions that go by the input's names, or that measure the same thing."""
    source = source_of(dataset)
    ours: dict[Hashable, str] = {name: dim for dim, name in source.names.items()} if source else {}
    measured = dict(zip(("north", "east"), projection.map_dims(dataset, dims) or (), strict=False))
    for own in array.dims:
        point = compass.towards(own, array[own].attrs)
        if own in array.coords and point in measured and not compass.is_counter(own):
            ours.setdefault(own, measured[point])
    return {own: ours[own] for own in array.dims if own in ours and ours[own] not in array.dims}


def _places(
    name: str, labels: xr.DataArray, labelled: bool, dataset: xr.Dataset, dim: str
) -> np.ndarray:
    """Return the line of the lattice on which each label lies."""
    ours, source = dataset[dim].to_numpy(), source_of(dataset)
    numbers = label_numbers(labels) if labelled else None
    if numbers is None:
        if len(labels) != len(ours):
            raise ValueError(f"{name!r} has {len(labels)} values of {dim!r}, not {len(ours)}")
        like_input = source is not None and not source.is_labelled(dim)
        return source.places[dim] if source and like_input else np.arange(len(ours))
    if np.array_equal(numbers, ours):
        return np.arange(len(ours))
    slack = ROUNDING * np.abs(np.diff(ours)).min() if len(ours) > 1 else 0
    numbers = numbers.astype(np.float64)
    if compass.geographic(dim, dataset[dim].attrs) == "longitude":
        beyond = (numbers < ours.min() - slack) | (numbers > ours.max() + slack)
        numbers[beyond] -= 360 * np.floor((numbers[beyond] - ours.min() + slack) / 360)
    places = pd.Index(ours, dtype=float).get_indexer(
        pd.Index(numbers), method="nearest", tolerance=slack
    )
    if (places < 0).any() or len(set(places)) < len(places):
        raise ValueError(
            f"{name!r} has values of {dim!r} that repeat or are not on the lattice, which "
            f"runs from {ours[0]:.10g} to {ours[-1]:.10g}; select the matching ones first"
        )
    return places
