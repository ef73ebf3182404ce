"""Long tables: one record for each site."""

from collections.abc import Hashable, Mapping, Sequence
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from spatialkit._base.messages import Message, Remedy, refusal
from spatialkit._base.options import choose
from spatialkit._base.warnings import doubt
from spatialkit._lattice import limits
from spatialkit._lattice.coordinates import compass, projection
from spatialkit._lattice.coordinates.axes import Axis, UnevenError, label_numbers, regular_axis
from spatialkit._lattice.tables.columns import plain_table
from spatialkit._lattice.tables.experiments import how_to_separate, separating_columns
from spatialkit._lattice.tables.subsets import (
    by_field,
    selected,
    some_values,
    stack_names,
)
from spatialkit._lattice.variables import levels
from spatialkit._lattice.variables.values import build_dataset, clean_values, with_gaps

_METADATA = "spatialkit"  # the key in DataFrame.attrs that carries a lattice's attributes
_TO_POINTS = Remedy(
    "use Lattice.from_points (layout='points' in read_lattice)",
    "for measured positions, such as a yield monitor's",
    layout="points",
)
_OTHER_COLUMNS = Remedy("name other position columns with row= and col=", row=..., col=...)
_NORTH = {"largest": "north", "smallest": "south"}


def dataset_to_frame(dataset: xr.Dataset, dims: tuple[str, str]) -> pd.DataFrame:
    """List every site in reading order, keeping the attributes in the table's own."""
    where, dataset = projection.projection_of(dataset), dataset.reset_coords(drop=True)
    frame = dataset.to_dataframe(dim_order=dims).reset_index().copy()
    attrs = {name: dict(variable.attrs) for name, variable in dataset.variables.items()}
    for name in dataset.data_vars:
        if levels.ORDER in attrs[name]:
            frame[name] = levels.as_categorical(frame[name], attrs[name])
    frame.attrs[_METADATA] = {"dims": list(dims), "variables": attrs, "attrs": dict(dataset.attrs)}
    if where:  # as plain lists, because pandas compares attributes and saves them as JSON
        frame.attrs[_METADATA]["projection"] = {k: np.asarray(v).tolist() for k, v in where.items()}
    return frame


def frame_to_dataset(
    table: Any,
    row: Hashable | None,
    col: Hashable | None,
    *,
    select: Mapping[str, Any] | None,
    stack: str | Sequence[str] | None,
    north: str | None,
    codes: list[Any],
) -> xr.Dataset:
    """Spread a long table over a regular grid for each value of `stack`, or over just one."""
    frame = plain_table(table, "from_frame")
    stored = frame.attrs.get(_METADATA, {})
    splits = [choose("stack= column", name, frame.columns) for name in stack_names(stack)]
    others = [name for name in frame.columns if name not in splits]
    dims = find_positions(others, row, col, stored.get("dims"))
    frame = selected(frame, select, (*dims, *splits))

    attrs = {name: dict(stored.get("variables", {}).get(name, {})) for name in frame.columns}
    for name in frame.columns.difference(list(dims)):
        if order := levels.order_of(frame[name]):
            attrs[name] = {k: v for k, v in attrs[name].items() if k != levels.RANKED} | order
    if north is not None:
        attrs[dims[0]][compass.TOWARDS] = _NORTH[choose("north", north, _NORTH)]
    elif not stored:
        saying = Remedy("pass north='largest' or north='smallest'", north=...)
        swapping = Remedy("swap row= and col=", row=dims[1], col=dims[0])
        compass.doubt_north(dims[0], {}, saying, swapping)
    if compass.is_transposed(dims, [attrs[dim] for dim in dims]):
        # The caller's choice goes against the names, so it must travel with the data.
        northwards = compass.towards(dims[0], attrs[dims[0]]) == "north"
        attrs[dims[0]][compass.TOWARDS] = "north" if northwards else "south"
        attrs[dims[1]][compass.TOWARDS] = "east"
    return by_field(frame, splits, lambda part: _spread(part, dims, attrs, stored, codes, splits))


def _spread(
    frame: pd.DataFrame,
    dims: tuple[str, str],
    attrs: Mapping[str, dict[Any, Any]],
    stored: Mapping[str, Any],
    codes: list[Any],
    splits: Sequence[str] = (),
) -> xr.Dataset:
    names = [name for name in frame.columns if name not in dims]
    if not names:
        raise ValueError(f"the table has positions, {dims}, but no column of values")
    rows, columns = (
        _axis(frame[dim], attrs[dim], backwards)
        for dim, backwards in zip(dims, ("north", "west"), strict=True)
    )
    _check_span(len(frame), dims, rows, columns, len(names))
    if not stored:
        _check_strides(dims, rows, columns)
    _check_repeats(frame, dims, rows.index * columns.size + columns.index, splits)

    shape, where = (rows.size, columns.size), (rows.index, columns.index)
    variables = {
        name: (
            with_gaps(clean_values(name, frame[name], codes), shape, where),
            attrs.get(name, {}),
        )
        for name in names
    }
    coords = {dims[0]: (rows.labels(), attrs[dims[0]]), dims[1]: (columns.labels(), attrs[dims[1]])}
    dataset = build_dataset(variables, coords, stored.get("attrs", {}))
    same_grid = list(dims) == stored.get("dims")
    return projection.located(dataset, dims, stored.get("projection", {}) if same_grid else {})


def find_positions(
    names: list[str], row: Hashable | None, col: Hashable | None, stored: list[str] | None = None
) -> tuple[str, str]:
    """Return the names of the north-south and west-east columns, guessing those not given."""
    if row is None or col is None:
        usual: Sequence[Hashable] | None
        usual = stored if stored and set(stored) <= set(names) else compass.position_columns(names)
        if usual is None:  # with one of them given, the other may go by any usual name
            usual = [_only(names, ("north", "south"), col), _only(names, ("east",), row)]
        if row is None:
            row = usual[1] if col == usual[0] else usual[0]
        if col is None:
            col = usual[0] if row == usual[1] else usual[1]
    if row is None or col is None:
        raise refusal(
            f"cannot tell which of the columns {', '.join(map(repr, names))} give the positions",
            Remedy("name them with row= and col=", row=..., col=...),
            Remedy(
                "use Lattice.from_series (layout='line' in read_lattice)",
                "if there are none, to make a line of sites",
                layout="line",
            ),
        )
    if row == col:
        raise ValueError(f"both positions name {row!r}; they must be different columns")
    return choose("row= column", str(row), names), choose("col= column", str(col), names)


def _only(names: list[str], points: tuple[str, ...], taken: Hashable | None) -> str | None:
    found = [name for name in names if name != taken and compass.towards(name, {}) in points]
    return found[0] if len(found) == 1 and taken is not None else None


def _axis(column: pd.Series, attrs: Mapping[Any, Any], backwards: str) -> Axis:
    if column.isna().any():
        raise ValueError(
            f"position {column.name!r} is missing in {column.isna().sum():,} record(s); "
            "fill it in or remove them"
        )
    numbers = label_numbers(column)
    if numbers is None and isinstance(column.dtype, pd.CategoricalDtype) and column.cat.ordered:
        numbers = column.cat.codes.to_numpy(dtype=np.int64) + 1
    if numbers is None:
        odd = column[pd.to_numeric(column.astype(str), errors="coerce").isna()]
        raise refusal(
            f"position {column.name!r} has values that are not numbers: {some_values(odd)}",
            "number them",
            _OTHER_COLUMNS,
        )
    degrees = compass.geographic(column.name, attrs)
    try:
        axis = regular_axis(column.name, numbers, records=True, degrees=degrees)
    except UnevenError as error:
        raise refusal(
            f"{Message.of(error).found}.", _TO_POINTS, _OTHER_COLUMNS, *Message.of(error).remedies
        ) from None
    return axis.reversed() if compass.towards(column.name, attrs) == backwards else axis


def _check_span(records: int, dims: tuple[str, str], rows: Axis, columns: Axis, count: int) -> None:
    sites = rows.size * columns.size
    spans = " and ".join(
        f"{dim!r} runs from {axis.known_labels.min():,.12g} to {axis.known_labels.max():,.12g}"
        for dim, axis in zip(dims, (rows, columns), strict=True)
    )
    found = f"{records:,} records are spread over {rows.size:,} × {columns.size:,} sites ({spans})"
    limits.check_spread(sites, records, found, "look for a mistyped position", _TO_POINTS)
    limits.check_size(rows.size, columns.size, count)


def _check_strides(dims: tuple[str, str], rows: Axis, columns: Axis) -> None:
    """Warn of rows 1, 3, 5, which may be adjacent or may be every other one."""
    for dim, axis in zip(dims, (rows, columns), strict=True):
        step = np.ptp(axis.known_labels) / max(axis.size - 1, 1)
        if compass.is_counter(dim) and step == 2:
            doubt(
                f"{dim!r} goes up in twos, and these are taken to be neighbours; if there are "
                "plots between them, add one of those with a missing value"
            )


def _check_repeats(
    frame: pd.DataFrame, dims: tuple[str, str], site: np.ndarray, splits: Sequence[str]
) -> None:
    repeats = np.bincount(site)
    if repeats.max() == 1:
        return
    first = int(np.argmax(repeats[site] > 1))
    example = ", ".join(f"{dim} {frame[dim].iloc[first]}" for dim in dims)
    found = f"{(repeats > 1).sum():,} position(s) are repeated, such as {example}"
    if names := separating_columns(frame.drop(columns=list(dims)), site):
        few = 10 * (repeats > 1).sum() < np.count_nonzero(repeats)
        slip = "So few repeats may rather be mistyped positions. " * bool(few)
        apart = how_to_separate(frame, names, splits).after(f"{found}. {slip}")
        averaging = Remedy("average them with groupby", "if they are samples of one plot")
        raise refusal(apart.found, *apart.remedies, averaging)
    raise refusal(
        f"{found}, and no column separates them",
        "remove or average the repeats",
        _OTHER_COLUMNS,
        _TO_POINTS,
    )
