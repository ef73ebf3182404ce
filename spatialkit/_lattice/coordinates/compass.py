"""Which dimension runs north to south, and which way."""

import re
from collections.abc import Hashable, Mapping, Sequence
from typing import Any

from spatialkit._base.messages import Remedy, refusal
from spatialkit._base.warnings import doubt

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
# The attribute of a coordinate that overrules its name: "north", "south", "east" or "west".
TOWARDS = "increases_towards"
# CF sections 4.1 and 4.2: degrees_north, degree_north, degrees_N, degree_N, degreesN and degreeN.
_DEGREES = {
    "latitude": re.compile(r"degrees?[_ ]?n(orth)?", re.IGNORECASE),
    "longitude": re.compile(r"degrees?[_ ]?e(ast)?", re.IGNORECASE),
}
_DEGREE_NAMES = dict(zip(_DEGREES, POSITION_NAMES[-1], strict=True))
_HINTS = {
    "north": re.compile(r"(utm|gps|pos|loc)?y(utm|c|pos|loc)?|[rx]?lat(itude)?s?|north(ing)?"),
    "east": re.compile(r"(utm|gps|pos|loc)?x(utm|c|pos|loc)?|[rx]?long?(itude)?s?|lng|east(ing)?"),
}


def plain(name: Hashable) -> str:
    """Reduce a heading such as " Easting (m)" or "Row No." to its bare word."""
    word = re.sub(r"[(\[].*", "", str(name)).strip(" \t\"'#").lower()
    return re.sub(r"[\s_.-]*(no|num|number|id|index|coord|coordinate)\.?$|[\s_.]m$", "", word)


def is_counter(name: Hashable) -> bool:
    """Say whether the name suggests counting plots, as "row" does, and not measuring distance."""
    return plain(name) in _COUNTERS


def towards(name: Hashable, attrs: Mapping[Any, Any]) -> str | None:
    """Return the compass point that a coordinate increases towards, if anything tells."""
    if str(attrs.get(TOWARDS)) in ("north", "south", "east", "west"):
        return str(attrs[TOWARDS])
    if plain(name) in _TOWARDS:
        return _TOWARDS[plain(name)]
    # The marks that the CF conventions put on coordinates in NetCDF files.
    marks = " ".join(str(attrs.get(key, "")) for key in ("axis", "standard_name"))
    kind = geographic(name, attrs)
    if kind == "latitude" or re.search(r"^[Yy] |latitude|_y_(angular_)?coordinate", marks):
        return "north"
    if kind == "longitude" or re.search(r"^[Xx] |longitude|_x_(angular_)?coordinate", marks):
        return "east"
    return None


def geographic(name: Hashable, attrs: Mapping[Any, Any]) -> str | None:
    """Return "latitude" or "longitude" if the units, the standard name or the name say so."""
    for kind, units in _DEGREES.items():
        if units.fullmatch(str(attrs.get("units")).strip()):
            return kind
        if str(attrs.get("standard_name")) == kind:
            return kind
    return next((kind for kind, names in _DEGREE_NAMES.items() if plain(name) in names), None)


def hint(name: Hashable) -> str | None:
    """Return "north" or "east" for a name such as Y_UTM, which suggests that without saying it."""
    words = _words(name)
    if "utm" in words:
        words = [{"n": "north", "e": "east"}.get(word, word) for word in words]
    found = [point for point, pattern in _HINTS.items() if any(map(pattern.fullmatch, words))]
    return found[0] if len(found) == 1 else None


def hints_at_degrees(name: Hashable) -> bool:
    """Say whether a name such as GPS_Lat speaks of latitude or longitude."""
    return any(re.fullmatch("lat(itude)?|long?(itude)?|lng", word) for word in _words(name))


def _words(name: Hashable) -> list[str]:
    spaced = re.sub(r"(?<=[a-z])(?=[A-Z])", " ", str(name)).lower()
    return re.findall("[a-z]+", spaced) if spaced.strip()[:1].isalpha() else []


def doubt_north(name: Hashable, attrs: Mapping[Any, Any], *remedies: Remedy) -> None:
    """Warn if the name of the north-south positions suggests another reading than was taken."""
    if towards(name, attrs) is None and (point := hint(name)):
        doubt(
            f"{name!r} is taken to run from north to south, with its smallest value in the "
            f"north, but its name suggests that it increases towards the {point}",
            *remedies,
        )


def is_transposed(names: Sequence[Hashable], attrs: Sequence[Mapping[Any, Any]]) -> bool:
    """Say whether the first of two dimensions is the one that runs west to east."""
    if [plain(name) for name in names] == ["row", "range"] and TOWARDS not in attrs[0]:
        return True
    first, second = (towards(*pair) for pair in zip(names, attrs, strict=True))
    if first in ("east", "west"):
        return second not in ("east", "west")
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
        raise refusal(
            f"any of {', '.join(map(repr, rows + columns))} could give the positions",
            Remedy("choose with row= and col=", row=..., col=...),
        )
    return None
