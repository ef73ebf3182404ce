"""Where the fields of a stack lie, for a lattice or for any map that has its coordinates.

The fields lie one under another against the western edge, with one blank row between them. The
layout is an attribute of the row coordinate, so every map carries it, and it is written in terms
of the coordinates' labels, so it stays true when a stack is cropped.
"""

import json
from collections.abc import Mapping
from dataclasses import dataclass
from functools import lru_cache
from typing import Any, Protocol, TypeAlias, TypeVar

import numpy as np
import xarray as xr

from spatialkit._base.typing import Floats, Indices
from spatialkit._lattice.coordinates.projection import PROJECTION
from spatialkit._numerics.dependence.neighbours import Boxes

#: The attribute that holds the layout. Saved files have it, so its form must not change.
LAYOUT = "stacked_fields"
#: The variable of a stack that names each site's field.
FIELD = "field"


class _HasDataset(Protocol):
    _dataset: xr.Dataset


Gridded: TypeAlias = _HasDataset | xr.Dataset | xr.DataArray
_Map = TypeVar("_Map", xr.Dataset, xr.DataArray)


@dataclass(frozen=True)
class Field:
    """A field of a stack. `own` describes the coordinates and attributes that it came with."""

    name: str
    box: tuple[slice, slice]
    positions: tuple[Indices, Indices]  # Of the box's rows and columns in the field, from 0.
    own: dict[str, Any]


def grid_dims(grid: Gridded) -> tuple[str, str]:
    """The north-south and west-east dimensions."""
    rows, columns = _grid(grid)[1].dims[-2:]
    return str(rows), str(columns)


def fields_of(grid: Gridded) -> list[Field]:
    """The fields of a stack from north to south, or none for a plain lattice."""
    coords, like = _grid(grid)
    dims = like.dims[-2:]
    if not all(dim in coords for dim in dims) or LAYOUT not in coords[dims[0]].attrs:
        return []
    rows, columns = (coords[dim].to_numpy().astype(np.intp) for dim in dims)
    fields = []
    for name, first, (height, width), own in _entries(str(coords[dims[0]].attrs[LAYOUT])):
        down = np.flatnonzero((rows >= first) & (rows < first + height))
        across = np.flatnonzero((columns >= 1) & (columns <= width))
        if down.size and across.size:
            box = slice(int(down[0]), int(down[-1]) + 1), slice(int(across[0]), int(across[-1]) + 1)
            fields.append(Field(name, box, (rows[down] - first, columns[across] - 1), own))
    return sorted(fields, key=lambda field: field.box[0].start)


def is_stack(grid: Gridded) -> bool:
    """Whether this came from `Lattice.stack`. A variable called field does not make it so."""
    return bool(fields_of(grid))


def field_names(grid: Gridded) -> tuple[str, ...]:
    """The names of a stack's fields, or none for a plain lattice."""
    return tuple(field.name for field in fields_of(grid))


def stack_boxes(grid: Gridded) -> Boxes | None:
    """The `boxes` that the numerical functions take: None for a plain lattice."""
    return tuple(field.box for field in fields_of(grid)) or None


def field_boxes(grid: Gridded) -> list[tuple[slice, slice]]:
    """The rows and the columns of each field. A plain lattice is one field."""
    rows, columns = _grid(grid)[1].shape[-2:]
    return [field.box for field in fields_of(grid)] or [(slice(0, rows), slice(0, columns))]


def field_rows(grid: Gridded) -> list[slice]:
    """The rows of each field. A plain lattice is one field."""
    return [rows for rows, _ in field_boxes(grid)]


def field_numbers(grid: Gridded) -> Indices:
    """The number of each site's field, from 0, and -1 in the padding."""
    numbers = np.full(_grid(grid)[1].shape[-2:], -1, dtype=np.intp)
    for number, box in enumerate(field_boxes(grid)):
        numbers[box] = number
    return numbers


def site_positions(grid: Gridded) -> tuple[Floats, Floats]:
    """Each site's row and column, as two read-only grids.

    On a plain lattice they are the coordinates. In a stack they count from 1 at each field's
    north-western corner, and are NaN in the padding.
    """
    shape, fields = _grid(grid)[1].shape[-2:], fields_of(grid)
    if fields:
        rows, columns = np.full((2, *shape), np.nan)
        for field in fields:
            rows[field.box] = field.positions[0][:, None] + 1
            columns[field.box] = field.positions[1] + 1
    else:
        rows, columns = (_grid(grid)[0][dim].to_numpy().astype(float) for dim in grid_dims(grid))
        rows = rows[:, None]
    return np.broadcast_to(rows, shape), np.broadcast_to(columns, shape)


def split_map(data: _Map) -> dict[str, _Map]:
    """The part of a stack's map in each field, with the coordinates that the field came with."""
    dims, parts = grid_dims(data), {}
    for field in fields_of(data):
        part = data.isel(dict(zip(dims, field.box, strict=True))).drop_vars(dims)
        own = field.own.get("coords") or [
            {"name": dim, "labels": np.arange(1, at.max() + 2), "attrs": {}}
            for dim, at in zip(dims, field.positions, strict=True)
        ]
        names = [axis["name"] for axis in own]
        if isinstance(part, xr.Dataset):
            part.attrs = dict(field.own.get("attrs", {}))
            names = list(dims) if set(names) & set(part.data_vars) else names
        part = part.rename({a: b for a, b in zip(dims, names, strict=True) if a != b})
        if where := field.own.get("projection"):
            part = part.assign_coords({PROJECTION: xr.Variable((), 0, dict(where))})
        parts[field.name] = part.assign_coords(
            {
                name: (name, np.asarray(axis["labels"])[at], dict(axis["attrs"]))
                for name, axis, at in zip(names, own, field.positions, strict=True)
            }
        )
    return parts


@lru_cache(maxsize=16)
def _entries(text: str) -> list[tuple[str, int, tuple[int, int], dict[str, Any]]]:
    try:
        return [
            (str(e["name"]), int(e["first_row"]), (int(e["rows"]), int(e["columns"])), e)
            for e in json.loads(text)
        ]
    except (KeyError, TypeError, ValueError):
        return []


def _grid(grid: Gridded) -> tuple[Mapping[Any, xr.Variable], xr.Variable]:
    """The coordinates, and a variable whose last two dimensions are the grid's."""
    data = grid if isinstance(grid, xr.Dataset | xr.DataArray) else grid._dataset
    if isinstance(data, xr.DataArray):
        return data.coords.variables, data.variable
    return data.coords.variables, data.variables[next(iter(data.data_vars))]
