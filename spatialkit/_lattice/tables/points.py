"""Gather measured points, such as a yield monitor's, into cells: of their own grid, if any."""

from collections.abc import Hashable, Mapping
from numbers import Real
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr
from pandas.api.types import infer_dtype

from spatialkit._base.messages import OneOf, Remedy, refusal
from spatialkit._base.options import choose, flag, positive_number
from spatialkit._base.typing import Floats, Indices
from spatialkit._base.warnings import doubt
from spatialkit._lattice import limits
from spatialkit._lattice.coordinates import compass
from spatialkit._lattice.coordinates.axes import unwrapped
from spatialkit._lattice.coordinates.projection import (
    crs_of,
    describe_crs,
    raster_grid,
    require_same,
    unit_ratio,
)
from spatialkit._lattice.tables.columns import (
    CRS,
    X,
    Y,
    crs_of_columns,
    geometries_of,
    is_geo_frame,
    plain_table,
    with_positions,
)
from spatialkit._lattice.tables.experiments import how_to_separate, overlapping_columns, with_years
from spatialkit._lattice.tables.subsets import by_field, selected, stack_names
from spatialkit._lattice.variables.labels import binary_values
from spatialkit._lattice.variables.levels import order_of
from spatialkit._lattice.variables.values import check_name, clean_values, grid_variable
from spatialkit._numerics.point_grid import Lines, find_lines, lines_through

_MOST_STRETCH = 1.1  # the widest cell over the narrowest, past which cells in degrees are unlike
# The names of columns whose whole numbers are likely to be codes.
_CODED = ("gen", "genotype", "variety", "cultivar", "hybrid", "entry", "trt", "treatment", "class")
_RULES = ("mean", "sum", "median", "min", "max", "mode")
_ABSENCES = ("no", "n", "nein", "nee", "none", "false", "absent", "healthy")
_NUMBERS = ("boolean", "integer", "floating", "mixed-integer-float", "decimal")
# In steps: a tilt that moves no point by more than this changes few cells, and is taken for none.
_NO_TILT = 0.1
_SAME_DIRECTION = np.cos(np.radians(5))
_UPRIGHT = np.array([[1.0, 0.0], [0.0, -1.0]])  # east and south


def points_to_dataset(
    table: Any,
    x: Hashable | None,
    y: Hashable | None,
    *,
    select: Any,
    stack: Any,
    crs: Any,
    **options: Any,
) -> xr.Dataset:
    """Return a summary of each column, and the count of points, in each cell of each field."""
    frame, splits = with_years(plain_table(table, "from_points")), stack_names(stack)
    if is_geo_frame(table) and None in (x, y):
        frame = with_positions(frame, *geometries_of(table))
    names = (X, Y) if CRS in frame.attrs else point_columns(list(frame.columns), x, y)
    layer = frame.attrs.get(CRS) or crs_of_columns(table, x, y)
    own, given = ({} if each is None else describe_crs(each) for each in (layer, crs))
    require_same("the layer", own, given, "leave out crs=, or reproject the points first")
    frame = selected(frame, select, (*names, *splits))
    return by_field(frame, splits, lambda x: _field(x, names, own or given, splits, **options))


def _field(
    frame: pd.DataFrame,
    names: tuple[str, str],
    where: dict[str, Any],
    splits: list[str],
    *,
    cell: Any,
    angle: float | None,
    degrees: bool | None,
    how: Any,
    codes: list[Any],
) -> xr.Dataset:
    if angle is not None and not (isinstance(angle, Real) and np.isfinite(float(angle))):
        raise ValueError(f"angle must be a number of degrees, not {angle!r}")
    points, placed = _positions(frame, names, codes)
    frame = frame[placed].drop(columns=list(names))
    rules = _rules(how, frame)
    crs = crs_of(where)
    degrees = _in_degrees(points, names, degrees, crs)
    if degrees:
        where = where or describe_crs("EPSG:4326")
        points, origin, scale = _in_metres(points, names, crs_of(where))
    else:
        origin, scale = np.zeros(2), np.array([1 / unit_ratio(crs, name, None) for name in names])

    across, down = _cell_lines(points, _cell_sizes(cell), angle)
    columns, rows = (np.floor(lines.positions(points)) for lines in (across, down))
    shape = int(np.ptp(rows)) + 1, int(np.ptp(columns)) + 1
    _check_span(shape, len(points), np.ptp(points, axis=0), degrees)
    limits.check_size(*shape, frame.shape[1] + 1)
    sites = ((rows - rows.min()) * shape[1] + columns - columns.min()).astype(np.intp)
    mixed = overlapping_columns(frame, points, sites)
    if set(mixed) - set(how if isinstance(how, Mapping) else ()):
        found = how_to_separate(frame, mixed, splits).after(
            "the points come from several experiments on the same ground, which are mixed in one "
            "map. "
        )
        on_purpose = Remedy(f"pass how={dict.fromkeys(mixed, 'mode')!r}", "to mix them on purpose")
        doubt(found.found, *found.remedies, on_purpose)

    steps = np.linalg.inv([across.frequency, down.frequency])
    corner = steps @ [columns.min() - across.offset, rows.min() - down.offset]
    affine = np.column_stack([origin + corner / scale, steps / scale[:, None]]) + 0.0
    dataset = raster_grid(shape, tuple(affine.ravel().tolist()), where, degrees=degrees)
    dataset.attrs = {
        "cell_width": float(np.hypot(*steps[:, 0])),
        "cell_height": float(np.hypot(*steps[:, 1])),
        "cell_angle": float(np.degrees(np.arctan2(steps[1, 0], steps[0, 0]))) + 0.0,
    }
    counts = np.bincount(sites, minlength=shape[0] * shape[1]).astype(np.float64)
    variables = {}
    for name, column in frame.items():
        values = clean_values(str(name), column, codes)
        values, attrs = _summary(str(name), values, rules.get(name), sites, counts)
        variables[str(name)] = values, attrs | order_of(column)
    counter = "count"
    while counter in variables:
        counter = f"point_{counter}"
    dims = tuple(map(str, dataset.sizes))
    for name, (values, attrs) in (variables | {counter: (counts, {})}).items():
        name = f"mean_{name}" if name in dims else name  # a second pair of positions
        check_name(name, dims)
        dataset[name] = grid_variable(dims, values.reshape(shape), attrs)
    return dataset


def point_columns(names: list[str], x: Hashable | None, y: Hashable | None) -> tuple[str, str]:
    """Return the columns that increase eastwards and northwards, guessing those not given."""
    chosen = []
    for option, given, point in (("x", x, "east"), ("y", y, "north")):
        likely = [name for name in names if compass.hint(name) == point and name not in (x, y)]
        if given is None and len(likely) != 1:
            in_file = "col" if option == "x" else "row"
            raise refusal(
                f"cannot tell which of the columns {', '.join(map(repr, likely or names))} "
                f"increases towards the {point}",
                Remedy(f"name it with {option}= (in read_lattice, {in_file}=)", **{in_file: ...}),
            )
        chosen.append(
            likely[0] if given is None else choose(f"{option}= column", str(given), names)
        )
    if chosen[0] == chosen[1]:
        raise ValueError(f"x= and y= both name {chosen[0]!r}; they must be different columns")
    if [compass.hint(name) for name in chosen] == ["north", "east"]:
        doubt(f"x={chosen[0]!r} and y={chosen[1]!r} seem to be swapped: x runs east")
    return chosen[0], chosen[1]


def _positions(frame: pd.DataFrame, names: tuple[str, str], codes: list[Any]) -> tuple[Floats, Any]:
    """Return the points that have a position, and which records those are."""
    # A code such as 0 may stand for a missing yield and still be a true position.
    codes = [code for code in codes if isinstance(code, str) or abs(code) >= 999]
    columns = [clean_values(name, frame[name].to_numpy(), codes) for name in names]
    for name, values in zip(names, columns, strict=True):
        if values.dtype.kind != "f":
            raise ValueError(f"position {name!r} must hold numbers; convert it, or name another")
    points = np.column_stack(columns)
    placed = ~np.isnan(points).any(axis=1)
    if placed.all():
        return points, slice(None)
    if not placed.any():
        raise ValueError(f"no record has both {names[0]!r} and {names[1]!r}")
    doubt(f"{(~placed).sum():,} record(s) have no position and are left out")
    return points[placed], placed


def _in_degrees(points: Floats, names: tuple[str, str], said: bool | None, crs: Any) -> bool:
    """Say whether the positions are longitude and latitude, if the evidence agrees."""
    said = None if said is None else flag("degrees", said)
    if crs is None:
        return _look_like_degrees(points, names, tell=True) if said is None else said
    if crs.is_geocentric:
        raise refusal(
            f"{crs.name} is geocentric, so its x and y do not run east and north on the ground",
            "reproject the points first",
        )
    if crs.is_geographic:
        return said is not False
    if said or (said is None and _look_like_degrees(points, names, tell=False)):
        raise refusal(
            f"the positions {'are' if said else 'look like'} longitude and latitude, but "
            f"{crs.name} is a projection, and points are not reprojected",
            Remedy("give their own system, such as crs='EPSG:4326'", crs=...),
            Remedy("pass degrees=False", "if they are not degrees", degrees=False),
        )
    return False


def _look_like_degrees(points: Floats, names: tuple[str, str], *, tell: bool) -> bool:
    if (np.abs(points).max(axis=0) > [360, 90]).any():
        return False
    if any(compass.hints_at_degrees(name) for name in names):
        return True
    extent = np.ptp(points, axis=0).max()
    if not 0 < 50 * extent < min(np.abs(points).max(), 10):  # tiny, and far from the origin
        return False
    if tell:
        found = (
            f"{names[0]!r} and {names[1]!r} span only {extent:.2g}, so they are taken to be "
            "degrees of longitude and latitude"
        )
        say = Remedy("pass degrees=True or degrees=False", "to say", degrees=OneOf((True, False)))
        doubt(found, say)
    return True


def _in_metres(points: Floats, names: tuple[str, str], crs: Any) -> tuple[Floats, Floats, Floats]:
    """Return metres from the south-western corner, that corner, and the metres in a degree."""
    degrees = np.degrees(crs.axis_info[0].unit_conversion_factor)  # 0.9 for a system in grads
    if (np.abs(points).max(axis=0) * degrees > [360.001, 90.001]).any():
        raise ValueError(
            f"{names} lie beyond 360 and 90, so they are not longitude and latitude; give their "
            "projection with crs="
        )
    points = np.column_stack([unwrapped(points[:, 0]), points[:, 1]])
    latitudes, half = points[:, 1] * degrees, 5e-5 * degrees
    middle, length = np.median(latitudes), crs.get_geod().line_length
    east = length([-half, half], [middle, middle])
    north = length([0, 0], [middle - half, middle + half])
    low, high = np.quantile(latitudes, [0.01, 0.99])  # A stray point has an error of its own.
    widths = np.cos(np.radians([low, np.clip(0, low, high), high]))
    if widths.max() > _MOST_STRETCH * widths.min():
        doubt(
            f"the points run from latitude {low:.3g} to {high:.3g}, so the "
            f"cells differ in width by {np.ptp(widths) / widths.max():.0%}; project them first"
        )
    origin, scale = points.min(axis=0), 1e4 * np.array([east, north])
    return (points - origin) * scale, origin, scale


def _cell_sizes(cell: Any) -> tuple[float, float] | None:
    if cell is None:
        return None
    sizes = list(cell) if np.ndim(cell) else [cell, cell]
    if len(sizes) != 2:
        raise ValueError(f"cell must be one size, or (width, height), not {cell!r}")
    return positive_number("cell", sizes[0]), positive_number("cell", sizes[1])


def _check_span(shape: tuple[int, int], count: int, extent: Floats, degrees: bool) -> None:
    found = (
        f"{count:,} points spanning {extent[0]:,.6g} by {extent[1]:,.6g}{' metres' * degrees} are "
        f"spread over {shape[0]:,} × {shape[1]:,} cells"
    )
    if shape == (1, 1) and extent.any():
        in_degrees = Remedy("pass degrees=True", "for longitude and latitude", degrees=True)
        doubt(found, Remedy("give a smaller cell=", cell=...), *[in_degrees] * (not degrees))
    advice = (
        Remedy(f"give a larger cell={' (in metres)' * degrees}", cell=...),
        "look for a stray position",
        Remedy("name a column with stack=", "if it tells distant fields apart", stack=...),
    )
    limits.check_spread(shape[0] * shape[1], count, found, *advice)


def _rules(how: Any, frame: pd.DataFrame) -> dict[Any, str]:
    """Return the rule for each column that has one. A single rule is for all but the labels."""
    if isinstance(how, str):
        rule = choose("how= rule", how, _RULES)
        kinds = {name: infer_dtype(column) for name, column in frame.items()}
        return {name: rule for name, kind in kinds.items() if kind in _NUMBERS}
    if not isinstance(how, Mapping | None):
        raise ValueError(f"how must be a rule or a dict such as {{'sick': 'sum'}}, not {how!r}")
    return {
        choose("how= column", name, frame.columns): choose("how= rule", rule, _RULES)
        for name, rule in (how or {}).items()
    }


def _summary(
    name: str, values: np.ndarray, rule: str | None, sites: Indices, counts: Floats
) -> tuple[np.ndarray, dict[str, str]]:
    """Return each cell's value by the rule: by default the mean, or the commonest label."""
    is_text, is_flag, attrs = values.dtype.kind == "O", values.dtype.kind == "b", {}
    if rule == "mode" or (rule is None and is_text):
        result = _commonest(values, sites, len(counts))
        if rule is None:
            _doubt_commonest(name, values, result[sites])
    else:
        if is_text:
            values, labels = binary_values(xr.DataArray(values, name=name))
            attrs = {"long_name": f"{rule} of points whose {name} is {labels[1]}"}
            if labels[1].lower() in _ABSENCES:
                doubt(
                    f"the {rule} of {name!r} counts the points that are {labels[1]!r}, the second "
                    f"label in sorted order; to count {labels[0]!r}, give a column of booleans"
                )
        cells = pd.Series(values, dtype=float).groupby(sites)
        result, known = np.full(len(counts), np.nan), cells.count()
        result[known.index] = cells.agg(rule or "mean").where(known > 0)
        coded = rule is None and compass.plain(name) in _CODED and not (values % 1 > 0).any()
        if coded and (cells.min() < cells.max()).any():
            how = {name: "mode"}
            found = f"the numbers in {name!r} look like codes, and some cells average several"
            doubt(found, Remedy(f"pass how={how!r}", "to take the commonest", how=how))
        if rule == "sum" and (short := ((known > 0) & (known < counts[known.index])).sum()):
            doubt(
                f"in {short:,} cell(s), {name!r} is missing at some points, so its sum is over "
                "fewer than the cell's count; remove those records if that is its number of trials"
            )
    stays_flag = is_flag and rule != "sum" and np.isin(result, (0, 1)).all()
    return (result.astype(bool) if stays_flag else result), attrs


def _commonest(values: np.ndarray, sites: Indices, size: int) -> np.ndarray:
    """Return each cell's commonest value: of equals, the first in sorted order."""
    codes, labels = pd.factorize(values, sort=True)
    pairs, counts = np.unique((sites * len(labels) + codes)[codes >= 0], return_counts=True)
    cells, codes = np.divmod(pairs, len(labels))
    order = np.lexsort((-counts, cells))
    winners = order[np.diff(cells[order], prepend=-1) > 0]
    result = np.full(size, np.nan, object if values.dtype == object else float)
    result[cells[winners]] = labels[codes[winners]]
    return result


def _doubt_commonest(name: str, values: np.ndarray, of_cell: np.ndarray) -> None:
    """Warn if the rarer of two labels, such as "yes", is mostly outvoted in its cells."""
    totals = pd.Series(values, dtype=object).value_counts()
    if len(totals) == 2 and np.mean(of_cell[values == totals.index[1]] == totals.index[1]) < 0.5:
        found = (
            f"each cell takes the commoner label of {name!r}, which hides most of the points that "
            f"are {totals.index[1]!r}"
        )
        purposes = {
            "mean": f"for the share that are {max(totals.index)!r}",
            "sum": "for their number",
            "mode": "to keep the commoner",
        }
        hows = (({name: rule}, purpose) for rule, purpose in purposes.items())
        remedies = (Remedy(f"pass how={how!r}", purpose, how=how) for how, purpose in hows)
        doubt(found, *remedies)


def _cell_lines(
    points: Floats, cell: tuple[float, float] | None, angle: float | None
) -> tuple[Lines, Lines]:
    """Return the edges between columns, counted eastwards, and between rows, counted southwards."""
    found = find_lines(points)
    turn = np.radians(angle or 0)
    if angle is None and found:
        east, north = found[0].frequency
        turn = (np.arctan2(north, east) + np.pi / 4) % (np.pi / 2) - np.pi / 4
    directions = np.array([[np.cos(turn), np.sin(turn)], [np.sin(turn), -np.cos(turn)]])
    if angle is None:
        own = _sorted_by_direction(found, directions, 0.7)
        own = [x and _untilted(points, x, unit) for x, unit in zip(own, _UPRIGHT, strict=True)]
        if any(lines and 0 in lines.frequency for lines in own):
            directions = _UPRIGHT
    else:
        own = [
            lines and lines_through(points, unit / lines.step)
            for lines, unit in zip(
                _sorted_by_direction(found, directions, _SAME_DIRECTION), directions, strict=True
            )
        ]
    sizes = cell or _own_sizes(points, own, directions, angle)
    across, down = (_edges(points, *axis) for axis in zip(own, directions, sizes, strict=True))
    return across, down


def _sorted_by_direction(found: list[Lines], units: Floats, least: float) -> list[Lines | None]:
    """Give each direction the lines that are counted along it, if there are any."""
    own: list[Lines | None] = [None, None]
    for lines in found:
        cosines = units @ lines.frequency * lines.step
        axis = int(np.abs(cosines).argmax())
        if abs(cosines[axis]) > least and own[axis] is None:
            sign = np.sign(cosines[axis])
            own[axis] = Lines(sign * lines.frequency, sign * lines.offset)
    return own


def _untilted(points: Floats, lines: Lines, unit: Floats) -> Lines:
    upright = unit * (unit @ lines.frequency)
    tilt = np.ptp(points @ (lines.frequency - upright)) / 2
    return lines_through(points, upright) if tilt < _NO_TILT and upright.any() else lines


def _own_sizes(
    points: Floats, own: list[Lines | None], directions: Floats, angle: float | None
) -> tuple[float, float]:
    """Return the spacing of the points' own lines. Passes get square cells."""
    steps = [lines.step for lines in own if lines]
    if not steps:
        # About four points to a cell leave few cells empty.
        size = 2 * np.sqrt(np.ptp(points, axis=0).prod() / len(points)) or 1
        size = float(f"{size:.2g}")
        raise refusal(
            "the points lie on no evenly spaced grid" + " at this angle" * (angle is not None),
            Remedy(f"give the size of a cell, such as cell={size:g}", cell=size),
        )
    if len(steps) == 1 and np.ptp(points @ directions[own.index(None)]) > steps[0]:
        doubt(
            f"the points lie in passes {steps[0]:.3g} apart, but not in step from one pass to "
            "the next, so they are averaged in square cells of that size",
            Remedy("give cell=", "for another size", cell=...),
        )
    return steps[0], steps[-1]


def _edges(points: Floats, own: Lines | None, unit: Floats, size: float) -> Lines:
    """Put the first edge half a step before the points' first line, or else at a round number."""
    if own is not None:
        ratio = own.step / size
        first = np.rint(own.positions(points).min())
        return Lines(own.frequency * ratio, (own.offset - first + 0.5) * ratio)
    positions = points @ unit / size
    if np.ptp(positions) < 1:  # a transect is not cut in two along its length
        return Lines(unit / size, 0.5 - (positions.min() + positions.max()) / 2)
    # A point on an edge belongs to the cell east or north of it, whatever the rounding.
    return Lines(unit / size, 1e-9 if unit[0] > abs(unit[1]) else -1e-9)
