"""Turn a Dataset north up, on a full regular grid.

Its coordinates say which way is north, unless two-dimensional latitudes overrule them.
"""

import re
from collections.abc import Hashable, Mapping
from copy import deepcopy
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from spatialkit._base.messages import Remedy
from spatialkit._base.typing import Floats
from spatialkit._base.warnings import doubt
from spatialkit._lattice.coordinates import compass, projection
from spatialkit._lattice.coordinates.axes import Axis, label_numbers, regular_axis
from spatialkit._lattice.grids import source_grid
from spatialkit._lattice.grids.rasters import as_labels, flagged_classes
from spatialkit._lattice.limits import check_size
from spatialkit._lattice.variables.packing import PACKING, SPENT_ATTRS, decoded
from spatialkit._lattice.variables.values import FORMAT_ATTR, build_dataset, with_gaps

_OPPOSITE = {"north": "south", "south": "north", "east": "west", "west": "east"}
_SAMPLED = 200  # lines along each side: a direction needs no more
# The balance of steps, one way less the other, that shows a direction: three in four agree.
_AGREEMENT = 0.5


def from_labelled(
    dataset: xr.Dataset, codes: list[Any], own_names: Mapping[str, Hashable] | None = None
) -> xr.Dataset:
    """Return the standard Dataset. `own_names` are those of dimensions renamed on the way in."""
    earlier = source_grid.source_of(dataset)
    dims, attrs = _oriented(dataset)
    if earlier is None:
        remedy = f"set its attribute {compass.TOWARDS} to 'north', 'south' or 'east' to say"
        compass.doubt_north(dims[0], attrs[dims[0]], Remedy(remedy))
    layers = _layers(dataset, dims)
    sizes = {dim: dataset.sizes[dim] for dim in dims}
    if 0 in sizes.values():
        raise ValueError(f"a lattice needs at least one site, but the dimensions are {sizes}")
    check_size(sizes[dims[0]], sizes[dims[1]], len(layers))
    axes = {
        dim: _axis(dataset, dim, attrs[dim], backwards)
        for dim, backwards in zip(dims, ("north", "west"), strict=True)
    }
    rows, columns = axes.values()
    check_size(rows.size, columns.size, len(layers))

    runs = [_as_slice(rows), _as_slice(columns)]
    variables = {}
    for name, layer in layers.items():
        classes, layer = flagged_classes(name, layer), layer.set_dims(sizes)
        values, kept = decoded(name, layer if None in runs else layer[tuple(runs)], codes)
        values, kept = as_labels(name, values, kept, classes)
        if None in runs:
            values = with_gaps(values, (rows.size, columns.size), np.ix_(rows.index, columns.index))
        variables[name] = (values, kept)
    coords = {str(dim): (axes[dim].labels(), attrs[dim]) for dim in dims}
    result = build_dataset(variables, coords, dataset.attrs)

    mapping, where = projection.find_projection(dataset)
    if all(earlier.is_labelled(str(dim)) if earlier else dim in dataset.coords for dim in dims):
        result = projection.located(result, (str(dims[0]), str(dims[1])), where)
    else:  # the labels only count the cells, so they say nothing of the transform
        result = projection.with_projection(result, where)
    if earlier is None:
        stored = next(layer.dims for layer in layers.values() if layer.ndim == 2)
        earlier = _record(dataset, {dim: axes[dim] for dim in stored}, own_names or {}, mapping)
    result.encoding[source_grid.KEY] = earlier
    return result


def grid_dims(dataset: xr.Dataset) -> tuple[Hashable, Hashable]:
    """Find the two dimensions that make the grid, in their stored order."""
    shaped = [dataset.variables[name] for name in gridded(dataset)]
    if not shaped:
        raise ValueError(
            f"a lattice needs a variable with two dimensions, but found {dict(dataset.sizes)}; "
            "use Lattice.from_series for a line of sites, or Lattice.from_frame for records"
        )
    located = {
        dim
        for name, variable in dataset.variables.items()
        if _geolocates(dataset, name) and name not in _bounds(dataset)
        for dim in variable.dims[-2:]
    }

    def merit(dim: Hashable) -> tuple[bool, bool]:
        placed = dim in located or compass.towards(dim, dataset[dim].attrs) is not None
        return placed, dataset.sizes[dim] > 1

    largest = max(shaped, key=lambda array: (sum(merit(d)[0] for d in array.dims), array.size))
    best = sorted(largest.dims, key=merit)[-2:]
    first, second = (dim for dim in largest.dims if dim in best)
    return first, second


def gridded(dataset: xr.Dataset) -> list[Hashable]:
    """Name the variables with two dimensions or more, but for the bounds of cells."""
    bounds = _bounds(dataset)
    return [n for n in dataset.data_vars if dataset.variables[n].ndim >= 2 and n not in bounds]


def _bounds(dataset: xr.Dataset) -> set[Hashable]:
    """Name the variables that hold the corners of cells (CF section 7.1)."""
    found: set[Hashable] = set()
    for name, variable in dataset.variables.items():
        marks = {**variable.encoding, **variable.attrs}
        found |= {str(marks[key]) for key in ("bounds", "climatology") if key in marks}
        named = re.search(r"(^|_)(bnds|bounds|vertices|corners?)(_|$)", str(name), re.IGNORECASE)
        placed = compass.hint(name) or compass.geographic("", marks) or "time" in str(name)
        corners = variable.ndim > 2 or variable.shape[1:] == (2,)
        if named and placed and corners:  # a subset may leave them without the attribute
            found.add(name)
    return found


def _oriented(dataset: xr.Dataset) -> tuple[tuple[Hashable, Hashable], dict[Hashable, dict]]:
    """Return the dimensions, north-south first, with attributes that say which way they run."""
    first, second = dims = grid_dims(dataset)
    attrs = {
        dim: {
            key: deepcopy(value)
            for key, value in dataset[dim].attrs.items()
            if key not in SPENT_ATTRS
        }
        for dim in dims
    }
    settled = FORMAT_ATTR in dataset.attrs or source_grid.source_of(dataset) is not None
    if not settled and not any(compass.TOWARDS in marks for marks in attrs.values()):
        found = _directions(dataset.drop_vars(_bounds(dataset), errors="ignore"), dims)
        if len(found) == 1:  # there are no longitudes, so the other is taken to run eastwards
            other = second if first in found else first
            attrs[other][compass.TOWARDS] = "east"
        for dim, point in found.items():
            numbers = _numbers(dataset, dim)
            descending = numbers is not None and np.median(np.diff(numbers.astype(float))) < 0
            attrs[dim][compass.TOWARDS] = _OPPOSITE[point] if descending else point
    swap = compass.is_transposed(dims, (attrs[first], attrs[second]))
    return ((second, first) if swap else dims), attrs


def _layers(dataset: xr.Dataset, dims: tuple[Hashable, Hashable]) -> dict[str, xr.Variable]:
    layers, bounds = {}, _bounds(dataset)
    for name, array in dataset.data_vars.items():
        if name in bounds:
            continue
        extra = [dim for dim in array.dims if dim not in dims]
        long = [dim for dim in extra if array.sizes[dim] != 1]
        on_grid = array.ndim - len(extra)
        if long and on_grid == 2:
            raise ValueError(
                f"{name!r} has {array.sizes[long[0]]} layers along {long[0]!r}, beside the grid's "
                f"{dims}; choose one with .isel({{{long[0]!r}: 0}}), or keep them all with "
                f"Lattice.stack(dict(data.groupby({long[0]!r})))"
            )
        if on_grid and not long:  # the rest is metadata, such as a projection
            layers[str(name)] = array.variable.squeeze(extra)
        elif array.ndim >= 2 and min(array.shape) > 4:
            doubt(f"{name!r} is left out: it lies on {array.dims}, not on {dims}")
    return layers


def _numbers(dataset: xr.Dataset, dim: Hashable) -> np.ndarray | None:
    if dim not in dataset.coords:
        return None
    labels = dataset.variables[dim]
    if labels.dtype.kind in "mM":
        raise ValueError(
            f"coordinate {dim!r} holds times; replace them with numbers, or use "
            "Lattice.from_series to make a dated series a line of sites"
        )
    if set(PACKING) & set(labels.attrs):
        return decoded(str(dim), labels.to_base_variable(), [])[0]
    return label_numbers(labels)


def _axis(dataset: xr.Dataset, dim: Hashable, attrs: Mapping[Any, Any], backwards: str) -> Axis:
    """Place a dimension, reversing it if its labels increase towards the point `backwards`."""
    reverse, numbers = compass.towards(dim, attrs) == backwards, _numbers(dataset, dim)
    degrees = None if numbers is None else compass.geographic(dim, attrs)
    if numbers is None:  # with nothing to sort by, the first row is north, as in a plain array
        unmarked = reverse and compass.TOWARDS not in attrs
        numbers = np.arange(1, dataset.sizes[dim] + 1)[:: -1 if unmarked else 1]
    axis = regular_axis(dim, numbers, degrees=degrees)
    repeated = pd.Index(axis.index).duplicated()
    if repeated.any():
        raise ValueError(f"coordinate {dim!r} repeats the value {numbers[repeated][0]:g}")
    if axis.size > len(numbers) and not compass.is_counter(dim):
        check_size(axis.size, 1)
        doubt(
            f"coordinate {dim!r} skips {axis.size - len(numbers):,} step(s), which become "
            "missing sites; if the sites on either side are really adjacent, correct it"
        )
    return axis.reversed() if reverse else axis


def _as_slice(axis: Axis) -> slice | None:
    """Return the view that puts an axis in order, if one does: it saves a copy."""
    for step in (1, -1):
        if np.array_equal(axis.index[::step], np.arange(axis.size)):
            return slice(None, None, step)
    return None


def _record(
    dataset: xr.Dataset,
    axes: Mapping[Hashable, Axis],
    own_names: Mapping[str, Hashable],
    mapping: Hashable | None,
) -> source_grid.SourceGrid:
    names = {str(dim): own_names.get(str(dim), dim) for dim in axes}
    coords: dict[Hashable, xr.Variable] = {}
    for name in [*dataset.coords, *([] if mapping is None else [mapping])]:
        variable = dataset.variables[name].to_base_variable()
        variable = variable.squeeze(
            [d for d, n in variable.sizes.items() if n == 1 and d not in axes]
        )
        if set(variable.dims) <= set(axes):
            values = np.array(variable.to_numpy())
            attrs = {k: v for k, v in variable.attrs.items() if k not in SPENT_ATTRS}
            if _geolocates(dataset, name) or set(PACKING) & set(variable.attrs):
                values, attrs = decoded(str(name), variable, [])
            own_dims = [names[str(dim)] for dim in variable.dims]
            coords[names.get(str(name), name)] = xr.Variable(own_dims, values, deepcopy(attrs))
    if mapping is None and (where := projection.find_projection(dataset)[1]):
        mapping = projection.PROJECTION
        coords[mapping] = xr.Variable((), 0, where)
    places = {str(dim): axis.index for dim, axis in axes.items()}
    labels = {str(dim): axis.labels() for dim, axis in axes.items()}
    return source_grid.SourceGrid(names, places, labels, coords, mapping)


def _geolocates(dataset: xr.Dataset, name: Hashable) -> str | None:
    """Return "latitude" or "longitude" if the variable gives that for each cell."""
    variable = dataset.variables[name]
    if variable.ndim < 2 or variable.dtype.kind not in "iuf":
        return None
    # A table's column called "lat" is just a variable, so there only the attributes count.
    return compass.geographic(name if name in dataset.coords else "", variable.attrs)


def _directions(dataset: xr.Dataset, dims: tuple[Hashable, Hashable]) -> dict[Hashable, str]:
    """Return the compass point that each dimension is stored towards, where latitudes tell."""
    if min(dataset.sizes[dim] for dim in dims) < 2:
        return {}
    latitude, longitude = (_sample(dataset, dims, kind) for kind in ("latitude", "longitude"))
    if latitude is None:
        return {}
    north = [np.diff(latitude, axis=axis) for axis in (0, 1)]
    east = [np.zeros_like(step) for step in north]
    steepness = [_mean(np.abs(step)) for step in north]
    if longitude is not None:
        shrink = np.cos(np.radians(latitude))
        east = [
            ((np.diff(longitude, axis=axis) + 180) % 360 - 180) * np.delete(shrink, 0, axis)
            for axis in (0, 1)
        ]
        steepness = [_mean(np.arctan2(abs(n), abs(e))) for n, e in zip(north, east, strict=True)]
    down = int(np.argmax(steepness))
    balances = {"north": _mean(np.sign(north[down])), "east": _mean(np.sign(east[1 - down]))}
    if abs(balances["north"]) < _AGREEMENT:
        if not any(compass.towards(dim, dataset[dim].attrs) for dim in dims):
            doubt(
                "the latitudes rise and fall along both dimensions, as they do round a pole, so "
                "no side of the grid is north; the first row is shown at the top"
            )
        return {}
    points = [point if balance >= 0 else _OPPOSITE[point] for point, balance in balances.items()]
    found = {dims[down]: points[0]}
    return found | {dims[1 - down]: points[1]} if abs(balances["east"]) >= _AGREEMENT else found


def _sample(dataset: xr.Dataset, dims: tuple[Hashable, Hashable], kind: str) -> Floats | None:
    for name, variable in dataset.variables.items():
        if set(dims) <= set(variable.dims) and _geolocates(dataset, name) == kind:
            where = {dim: slice(None, None, dataset.sizes[dim] // _SAMPLED + 1) for dim in dims}
            part = variable.isel(dict.fromkeys(variable.dims, 0) | where).transpose(*dims)
            values = decoded(str(name), part, [])[0]
            return np.where(np.abs(values) <= (90 if kind == "latitude" else 720), values, np.nan)
    return None


def _mean(values: Floats) -> float:
    known = values[np.isfinite(values)]
    return float(known.mean()) if known.size else 0.0
