"""Join fields into a stack, split it again, and keep its layout true as its data change."""

import json
import re
from collections.abc import Collection, Mapping, Sequence
from itertools import groupby
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from spatialkit._base.warnings import doubt
from spatialkit._lattice import recipes
from spatialkit._lattice.coordinates.projection import projection_of
from spatialkit._lattice.layout import (
    FIELD,
    LAYOUT,
    field_numbers,
    fields_of,
    grid_dims,
    is_stack,
    split_map,
)
from spatialkit._lattice.limits import check_size
from spatialkit._lattice.variables import levels
from spatialkit._lattice.variables.values import build_dataset


def stack(fields: Sequence[tuple[str, xr.Dataset]]) -> xr.Dataset:
    """Put named fields one under another, with a blank row between them."""
    _check_fields(fields)
    entries, boxes, top = [], {}, 0
    for name, data in fields:
        rows, columns = (data.sizes[dim] for dim in grid_dims(data))
        boxes[name] = (slice(top, top + rows), slice(0, columns))
        coords = [
            {"name": dim, "labels": data[dim].to_numpy(), "attrs": data[dim].attrs}
            for dim in grid_dims(data)
        ]
        booleans = [variable for variable in data if data[variable].dtype.kind == "b"]
        own = {"coords": coords, "attrs": data.attrs, "booleans": booleans}
        own["projection"] = projection_of(data)
        entries.append(layout_entry(name, top + 1, rows, columns) | own)
        top += rows + 1
    shape = (top - 1, max(columns.stop for _, columns in boxes.values()))
    names = list(dict.fromkeys(str(name) for _, data in fields for name in data.data_vars))
    check_size(*shape, len(names) + 1)

    variables = {}
    for name in names:
        parts = {field: data[name] for field, data in fields if name in data.data_vars}
        _check_variable(name, parts, boxes)
        text = any(part.dtype.kind == "O" for part in parts.values())
        values = np.full(shape, np.nan, dtype=object if text else float)
        for field, part in parts.items():
            values[boxes[field]] = part.to_numpy()
        attrs = _shared_attrs(list(parts.values()))
        variables[name] = _shared_levels(values, attrs, parts.values()) if text else (values, attrs)
    variables[FIELD] = (field_labels(shape, boxes), {})
    layout = {LAYOUT: json.dumps(entries, default=_for_json, skipkeys=True)}
    down, across = (np.arange(1, size + 1) for size in shape)
    return build_dataset(variables, {"row": (down, layout), "col": (across, {})}, {})


def unstack(dataset: xr.Dataset) -> dict[str, xr.Dataset]:
    """Each field of a stack, with its own coordinates."""
    if not is_stack(dataset):
        raise ValueError("this lattice is a single field, not a stack; Lattice.stack makes one")
    parts = split_map(dataset.drop_vars(FIELD, errors="ignore") if len(dataset) > 1 else dataset)
    for field in fields_of(dataset):
        part = parts[field.name] = parts[field.name].copy(deep=True)
        for name in field.own.get("booleans", ()):  # The padding made them floats.
            if name in part and np.isin(part[name], (0, 1)).all():
                part[name] = part[name].astype(bool)
    return parts


def layout_entry(name: str, first_row: int, rows: int, columns: int) -> dict[str, Any]:
    """How the layout records one field."""
    return {"name": name, "first_row": int(first_row), "rows": int(rows), "columns": int(columns)}


def field_labels(shape: tuple[int, ...], boxes: Mapping[str, tuple[slice, slice]]) -> np.ndarray:
    """The name of each site's field, and NaN in the padding."""
    labels = np.full(shape, np.nan, dtype=object)
    for name, box in boxes.items():
        labels[box] = name
    return labels


def _check_fields(fields: Sequence[tuple[str, xr.Dataset]]) -> None:
    names = [name for name, _ in fields]
    if not names or "" in names or len(set(names)) < len(names):
        raise ValueError(f"stack needs at least one field, each with its own name, but got {names}")
    for name, data in fields:
        if is_stack(data):
            raise ValueError(f"{name!r} is already a stack; give its fields, from unstack()")
        for taken in {FIELD, "row", "col"} & set(data.data_vars):
            raise ValueError(
                f"{name!r} has a variable called {taken!r}, and a stack needs that name; change "
                f"it first, as in Lattice(lattice.data.rename({taken}='{taken}_name'))"
            )


def _check_variable(name: str, parts: Mapping[str, xr.DataArray], fields: Collection[str]) -> None:
    text = [field for field, part in parts.items() if part.dtype.kind == "O"]
    numbers = [field for field, part in parts.items() if field not in text and part.count()]
    if text and numbers:
        raise ValueError(
            f"{name!r} holds text in {text[0]!r} but numbers in {numbers[0]!r}; "
            "make it the same kind in every field"
        )
    if lacking := [field for field in fields if field not in parts]:
        doubt(
            f"{name!r} is not in {', '.join(map(repr, lacking))}, so it is missing there, and a "
            "fit that uses it leaves those sites out"
        )
    units = {str(part.attrs["units"]) for part in parts.values() if "units" in part.attrs}
    if len(units) > 1:
        doubt(f"{name!r} has different units in different fields: {sorted(units)}")


def _shared_attrs(parts: Sequence[xr.DataArray]) -> dict[Any, Any]:
    """The attributes that every field agrees on, and the record of a sum from any of them."""
    shared = {
        key: value
        for key, value in parts[0].attrs.items()
        if all(key in part.attrs and np.array_equal(part.attrs[key], value) for part in parts)
    }
    # The record is checked against the whole stack, and marked as former if it fails there.
    for part in parts:
        if recipe := recipes.neighbour_recipe(part):
            return shared | recipe.attrs()
    source = next(filter(None, map(recipes.former_source, parts)), None)
    return shared | ({recipes.FORMER_SOURCE: source} if source else {})


def _shared_levels(
    values: np.ndarray, attrs: dict[Any, Any], parts: Collection[xr.DataArray]
) -> tuple[np.ndarray, dict[Any, Any]]:
    """Merge the fields' orders of levels. One field's level 2.0 is another's level 2."""
    known = [set(pd.unique(part.to_numpy().ravel())) for part in parts]
    every = set().union(*known)
    same = {
        level: level[:-2]
        for level in every
        if isinstance(level, str) and re.fullmatch(r"-?\d+\.0", level) and level[:-2] in every
        if not any({level, level[:-2]} <= own for own in known)
    }
    for level, whole in same.items():
        values[values == level] = whole
    orders = ([same.get(x, x) for x in levels.declared_order(part.attrs)] for part in parts)
    order = levels.merged_order(orders)
    return values, attrs | (levels.order_attrs(order) if order else {})


def _for_json(value: Any) -> Any:
    return value.tolist() if isinstance(value, np.ndarray | np.generic) else str(value)


def protect_labels(dataset: xr.Dataset, assigned: Collection[str]) -> None:
    """Refuse to replace the variable that names a stack's fields."""
    if FIELD in assigned and is_stack(dataset):
        raise ValueError(
            f"{FIELD!r} names the fields of this stack, so it cannot be replaced; choose another "
            "name, or unstack() and stack the fields under new names"
        )


def blank_padding(
    dataset: xr.Dataset, variables: Mapping[Any, xr.Variable]
) -> Mapping[Any, xr.Variable]:
    """The variables, made missing wherever a stack has no site."""
    if not is_stack(dataset):
        return variables
    padding, blanked = field_numbers(dataset) < 0, dict(variables)
    for name, variable in variables.items():
        if pd.notna(variable.data[padding]).any():
            values = np.where(padding, np.nan, variable.data)
            values.flags.writeable = False
            blanked[name] = variable.copy(deep=False, data=values)
    return blanked


def checked_layout(dataset: xr.Dataset) -> xr.Dataset:
    """A Dataset from outside, which is a stack only if its values agree that it is one.

    A table saved as CSV loses the layout, but still has the blank rows between its fields.
    """
    recorded = any(LAYOUT in dataset.variables[dim].attrs for dim in grid_dims(dataset))
    if recorded:
        dataset = _with_layout(dataset, _true_layout(dataset))
    if not is_stack(dataset):
        dataset = _recognised(dataset)
    if not is_stack(dataset):
        if recorded and FIELD in dataset.data_vars and _count_labels(dataset) > 1:
            doubt(
                f"this was a stack, but {FIELD!r} no longer matches its rows, so it is now read "
                "as one field; make a lattice of each field and use Lattice.stack"
            )
        return dataset
    variables = {name: dataset.variables[name] for name in dataset.data_vars}
    return dataset.assign(blank_padding(dataset, variables))


def _count_labels(dataset: xr.Dataset) -> int:
    return int(pd.Series(dataset[FIELD].to_numpy().ravel()).nunique())


def _true_layout(dataset: xr.Dataset) -> str | None:
    """The recorded layout, less the fields that were removed, or None if the labels deny it."""
    fields, numbers = fields_of(dataset), field_numbers(dataset).ravel()
    if FIELD not in dataset.data_vars:  # One field alone is a plain lattice again.
        holds = len(fields) > 1 or (numbers < 0).any()
        return json.dumps([field.own for field in fields]) if holds else None
    codes, labels = pd.factorize(dataset[FIELD].to_numpy().ravel())
    names = [field.name for field in fields]
    if not fields or not set(labels) <= set(names):
        return None
    expected = np.array([names.index(label) for label in labels], dtype=np.intp)
    if (expected[codes[codes >= 0]] != numbers[codes >= 0]).any():
        return None
    kept = [f.own for f in fields if f.name in labels or _has_values(dataset, f.box)]
    return json.dumps(kept)


def _has_values(dataset: xr.Dataset, where: Any) -> bool:
    return any(pd.notna(array.to_numpy()[where]).any() for array in dataset.data_vars.values())


def _recognised(dataset: xr.Dataset) -> xr.Dataset:
    """Restore the layout of data that have exactly the form which `stack` gives."""
    if FIELD not in dataset.data_vars or grid_dims(dataset) != ("row", "col"):
        return dataset
    values, rows, columns = (dataset[name].to_numpy() for name in (FIELD, "row", "col"))
    labelled = pd.notna(values)
    blank = np.flatnonzero(~labelled.any(axis=1))
    counted = (np.diff(rows) == 1).all() and (np.diff(columns) == 1).all()
    if not blank.size or not counted or columns[0] < 1 or rows[0] % 1 or columns[0] % 1:
        return dataset
    if _has_values(dataset, blank):
        return dataset
    found = {row: set(values[row, labelled[row]]) for row in np.flatnonzero(labelled.any(axis=1))}
    boxes: dict[str, tuple[slice, slice]] = {}
    entries = []
    for (label, *others), group in groupby(found, found.__getitem__):
        run = list(group)
        top, last = int(run[0]), int(run[-1])
        name = label if isinstance(label, str) else f"{label:.15g}"
        width = int(np.flatnonzero(labelled[top : last + 1].any(axis=0))[-1]) + 1
        beyond = np.s_[top : last + 1, width:]
        if others or name in boxes or top - 1 in found or _has_values(dataset, beyond):
            return dataset
        boxes[name] = (slice(top, last + 1), slice(0, width))
        entries.append(layout_entry(name, rows[top], last + 1 - top, columns[width - 1]))
    if len(boxes) < 2:
        return dataset
    text = field_labels(values.shape, boxes)  # Names such as 1999 come back from a file as numbers.
    text.flags.writeable = False
    dataset = dataset.assign({FIELD: dataset.variables[FIELD].copy(deep=False, data=text)})
    return _with_layout(dataset, json.dumps(entries))


def _with_layout(dataset: xr.Dataset, layout: str | None) -> xr.Dataset:
    coords = {}
    for dim, text in zip(grid_dims(dataset), (layout, None), strict=True):
        attrs = {key: value for key, value in dataset[dim].attrs.items() if key != LAYOUT}
        coords[dim] = (dim, dataset[dim].to_numpy(), attrs | ({LAYOUT: text} if text else {}))
    return dataset.assign_coords(coords)
