"""Make the lattice that the options ask for: of a table in its layout, or of a file's layers.

The layers may be times, groups, bands, pages or sheets.
"""

import re
from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import replace
from typing import Any, TypeVar

import pandas as pd
import xarray as xr

from spatialkit._base.messages import Remedy, refusal
from spatialkit._base.options import choose
from spatialkit._io.options import FOR_POINTS, Options
from spatialkit._lattice import layout, stacking
from spatialkit._lattice.lattice import LatticeData
from spatialkit._lattice.tables.columns import plain_table
from spatialkit._lattice.tables.points import points_to_dataset
from spatialkit._lattice.tables.series import series_to_dataset
from spatialkit._lattice.tables.subsets import built_fields, by_field, selected
from spatialkit._lattice.variables.levels import order_of
from spatialkit._lattice.variables.values import clean_values, missing_codes

_Layer = TypeVar("_Layer")


def from_table(table: pd.DataFrame, options: Options, *, typed: bool = False) -> LatticeData:
    """Make the lattice that `layout` asks for: of sites on a grid, of points, or of a line.

    The columns of a `typed` table came with their types, so `text=` is still to be applied.
    """
    for name in options.text_columns if typed else ():
        column = table[choose("text= column", name, table.columns)]
        if not order_of(column):
            table = table.assign(**{name: as_text(column.convert_dtypes())})
    subset: dict[str, Any] = {"select": options.select, "stack": options.stack}
    codes = missing_codes(options.missing)
    if options.layout != "points":
        options.forbid("a file that is not read as points", *FOR_POINTS)
    if options.layout not in ("points", "line"):
        return LatticeData.from_frame(
            table, options.row, options.col, north=options.north, missing=codes, **subset
        )
    options.forbid(f"layout={options.layout!r}", "north")
    if options.layout == "points":
        cells = {key: getattr(options, key) for key in FOR_POINTS}
        dataset = points_to_dataset(table, options.col, options.row, codes=codes, **subset, **cells)
        return LatticeData._adopt(dataset)
    options.forbid("a line of sites, whose order col= may give", "row")
    table = selected(plain_table(table, "read_lattice"), options.select, ())
    return LatticeData._adopt(
        by_field(table, options.stacks, lambda x: series_to_dataset(x, options.col, None, codes))
    )


def as_text(column: pd.Series) -> pd.Series:
    """Return a column as labels in no order, which share one copy of each text."""
    return pd.Series(clean_values("", column.astype("category"), []), column.index, dtype=object)


def ask_for_layer(found: str, choice: Mapping[str, Any], layers: Sequence[str]) -> ValueError:
    """Return the error for a file whose layers were neither chosen nor stacked."""
    every = list(layers) if len(layers) > 1 else layers[0]
    return refusal(
        found,
        Remedy(f"choose one, as in select={dict(choice)!r}", select=dict(choice)),
        Remedy(f"keep them all with stack={every!r}", stack=every),
    )


def by_layer(
    key: str,
    layers: Mapping[Any, _Layer],
    options: Options,
    found: str,
    read: Callable[[_Layer, Options], LatticeData],
) -> LatticeData:
    """Read the layer that `select=` names, or the only one, or all for `stack=`; or else ask.

    `read` is given a layer and the options that are left. `found` describes several layers.
    """
    select, rest = dict(options.select or {}), options.unstacked(key)
    if key in options.stacks:
        return stacked(key, list(layers), layers.values(), lambda layer: read(layer, rest))
    if key not in select and len(layers) > 1:
        raise ask_for_layer(found, {**select, key: next(iter(layers))}, [key, *rest.stacks])
    named = {str(label): layer for label, layer in layers.items()}
    name = choose(key, str(select.pop(key, next(iter(named)))), named)
    return read(named[name], replace(options, select=select or None))


def stacked(
    kind: str, names: Sequence[Any], layers: Iterable[_Layer], read: Callable[[_Layer], LatticeData]
) -> LatticeData:
    """Stack a field for each layer. One that is a stack itself gives all of its fields."""
    parts, fields = zip(map(str, names), layers, strict=True), []
    for name, data in built_fields(kind, parts, len(names), lambda x: read(x).data).items():
        inner = stacking.unstack(data) if layout.is_stack(data) else {"": data}
        fields += [(f"{name} {own}" if own else name, field) for own, field in inner.items()]
    spellings = {layout.FIELD: f"table_{layout.FIELD}"}  # The stack needs that name itself.
    return LatticeData._adopt(stacking.stack([(x, _spelt(data, spellings)) for x, data in fields]))


def _spelt(field: xr.Dataset, spellings: dict[str, str]) -> xr.Dataset:
    """Spell each variable as the first field that had it did: "Yield" is another's "yield"."""
    keys = {str(name): re.sub(r"[\s_]", "", str(name).casefold()) for name in field}
    single = {name: key for name, key in keys.items() if list(keys.values()).count(key) == 1}
    return field.rename_vars({x: spellings.setdefault(key, x) for x, key in single.items()})
