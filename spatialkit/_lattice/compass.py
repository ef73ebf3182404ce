"""Which dimension runs north to south, and which way."""

import re
from collections.abc import Hashable, Mapping, Sequence
from typing import Any

# Pairs of position names as (north-south, west-east), the most telling first.
POSITION_NAMES = (
    (("row", "rows"), ("col", "column", "cols", "columns")),
    (("range",), ("row", "col", "column", "pass")),
    (("northing", "north"), ("easting", "east")),
    (("y",), ("x",)),
    (("lat", "latitude"), ("lon", "long", "longitude", "lng")),
)
_COUNTERS = {name for pair in POSITION_NAMES[:2] for names in pair for name in names}
_TOWARDS = {
    **{name: "east" for _, names in POSITION_NAMES for name in names},
    **{name: "south" for names, _ in POSITION_NAMES[:2] for name in names},
    **{name: "north" for names, _ in POSITION_NAMES[2:] for name in names},
}
# The attribute of a coordinate that overrules its name: "north", "south" or "east".
TOWARDS = "increases_towards"


def plain(name: Hashable) -> str:
    """Reduce a heading such as " Easting (m)" or "Row No." to its bare word."""
    word = re.sub(r"[(\[].*", "", str(name)).strip(" \t\"'#").lower()
    return re.sub(r"[\s_.-]*(no|num|number|id|index|coord|coordinate)\.?$|[\s_.]m$", "", word)


def is_counter(name: Hashable) -> bool:
    """Say whether the name suggests counting plots, as "row" does, and not measuring distance."""
    return plain(name) in _COUNTERS


def towards(name: Hashable, attrs: Mapping[Any, Any]) -> str | None:
    """Return the compass point that a coordinate increases towards, if anything tells."""
    if str(attrs.get(TOWARDS)) in ("north", "south", "east"):
        return str(attrs[TOWARDS])
    if plain(name) in _TOWARDS:
        return _TOWARDS[plain(name)]
    # The marks that the CF conventions put on coordinates in NetCDF files.
    marks = " ".join(str(attrs.get(key, "")) for key in ("axis", "standard_name", "units"))
    if re.search(r"^Y |latitude|_y_coordinate|degrees?_north", marks):
        return "north"
    if re.search(r"^X |longitude|_x_coordinate|degrees?_east", marks):
        return "east"
    return None


def is_transposed(names: Sequence[Hashable], attrs: Sequence[Mapping[Any, Any]]) -> bool:
    """Say whether the first of two dimensions is the one that runs west to east."""
    if [plain(name) for name in names] == ["row", "range"] and TOWARDS not in attrs[0]:
        return True
    first, second = (towards(*pair) for pair in zip(names, attrs, strict=True))
    if first == "east":
        return second != "east"
    return first is None and second in ("north", "south")


def position_candidates(names: Sequence[Any]) -> list[tuple[list[Any], list[Any]]]:
    """List the (north-south, west-east) columns of each usual pair found among `names`."""
    words = [(name, plain(name)) for name in names]
    pairs = (
        (
            [name for name, word in words if word in rows],
            [name for name, word in words if word in columns],
        )
        for rows, columns in POSITION_NAMES
    )
    return [pair for pair in pairs if all(pair)]


def position_columns(names: Sequence[Hashable]) -> tuple[Hashable, Hashable] | None:
    """Pick the columns of a table that give each record's row and column."""
    for rows, columns in position_candidates(names):
        if len(rows) == len(columns) == 1:
            return rows[0], columns[0]
        raise ValueError(
            f"any of {', '.join(map(repr, rows + columns))} could give the positions; "
            "choose with row= and col="
        )
    return None
