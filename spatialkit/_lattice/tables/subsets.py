"""`select=` and `stack=` for a table: keep some of its records, or split them into fields."""

from collections.abc import Callable, Iterable, Mapping, Sequence
from datetime import date
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from spatialkit._base.messages import prefixed
from spatialkit._base.options import choose
from spatialkit._lattice import limits, stacking
from spatialkit._lattice.coordinates import times
from spatialkit._lattice.layout import FIELD
from spatialkit._lattice.tables.columns import plain_table
from spatialkit._lattice.variables.levels import match_levels, order_attrs, order_of


def check_select(select: Any) -> Mapping[str, Any]:
    """Return the `select=` option as a mapping, empty if it was not given."""
    if select is not None and not isinstance(select, Mapping):
        raise ValueError(f"select must be a dict such as {{'year': 2020}}, not {select!r}")
    return select or {}


def find_label(name: str, labels: Sequence[Any], wanted: Any) -> list[int]:
    """Return the places of the label meant: by its text, its number, or a date in any form.

    The same choice may arrive as 2020 from Python or as "2020" from a text box.
    """
    if np.ndim(wanted):
        raise ValueError(f"select takes one value for {name!r}, not {wanted!r}")
    texts = [str(label) for label in labels]
    same = np.flatnonzero(match_levels(texts, [str(wanted)]) == 0).tolist()
    exact = [at for at in same if texts[at] == str(wanted)]
    return exact or same[:1] or times.matching(name, labels, wanted)


def selected(frame: pd.DataFrame, select: Any, kept: Sequence[str]) -> pd.DataFrame:
    """Apply `select`, and drop the columns that it makes constant, but for those in `kept`."""
    for name, wanted in check_select(select).items():
        column = frame[choose("select= column", name, frame.columns)]
        values = list(column.dropna().unique())
        keep = column.isin([values[at] for at in find_label(name, values, wanted)])
        if not keep.any():
            raise ValueError(
                f"no record has {name!r} equal to {wanted!r}; it has {some_values(column)}"
            )
        frame = frame[keep] if name in kept else frame[keep].drop(columns=name)
    return frame


def stack_names(stack: Any) -> list[str]:
    """Return the `stack=` option as a list of names, empty if it was not given."""
    names = [] if stack is None else [stack] if isinstance(stack, str) else stack
    valid = isinstance(names, list | tuple) and all(isinstance(name, str) for name in names)
    if not valid or (stack is not None and not names):
        raise ValueError(f"stack must be a name such as 'year', or a list of names, not {stack!r}")
    return list(names)


def by_field(
    frame: pd.DataFrame, splits: Sequence[str], build: Callable[[pd.DataFrame], xr.Dataset]
) -> xr.Dataset:
    """Build one field of the records, or stack one for each value of the columns `splits`."""
    if len(frame) == 0:
        raise ValueError("the table has no records")
    if not splits:
        return build(frame)
    if FIELD in frame.columns and FIELD not in splits:
        frame = frame.rename(columns={FIELD: f"table_{FIELD}"})  # The stack needs that name.
        frame = plain_table(frame, "a stack")
    for name in splits:
        if count := frame[choose("stack= column", name, frame.columns)].isna().sum():
            raise ValueError(f"{name!r} is missing in {count:,} record(s), which have no field")
    groups = frame.groupby(list(splits), sort=False, observed=True)
    parts = ((_field_name(key), part.drop(columns=list(splits))) for key, part in groups)
    fields = built_fields("field", parts, groups.ngroups, build)
    dataset = stacking.stack(list(fields.items()))
    if any(order_of(frame[name]) for name in splits):
        keys = frame[list(splits)].drop_duplicates().sort_values(list(splits))
        dataset[FIELD].attrs |= order_attrs(map(_field_name, keys.itertuples(index=False)))
    return dataset


def built_fields(
    kind: str, parts: Iterable[tuple[str, Any]], count: int, build: Callable[[Any], xr.Dataset]
) -> dict[str, xr.Dataset]:
    """Build a field of each named part, such as a sheet, while the stack is within the limits."""
    stack, fields, size = f"a stack of {count:,} fields", {}, 0
    if count > limits.MAX_FIELDS:
        raise ValueError(f"{stack} is too large: the limit is {limits.MAX_FIELDS:,}; select fewer")
    for name, part in parts:
        if name in fields:
            raise ValueError(f"{kind} {name!r} occurs twice in the stack; relabel one")
        with prefixed(f"in {kind} {name!r}, "):
            fields[name] = build(part)
        size += sum(variable.size for variable in fields[name].values())
        limits.check_values(size, stack)
    return fields


def _field_name(key: Any) -> str:
    return " ".join(str(as_label(value)) for value in key)


def as_label(value: Any) -> Any:
    """Return a value as a person would write it: 2020 for 2020.0, and a date as ISO text."""
    if isinstance(value, date):
        return times.label(value)
    return int(value) if isinstance(value, float) and value.is_integer() else value


def some_values(column: pd.Series) -> str:
    """List a column's first few values, for a message."""
    values = column.dropna().drop_duplicates().tolist()
    return ", ".join(repr(as_label(value)) for value in values[:8]) + (", ..." * (len(values) > 8))
