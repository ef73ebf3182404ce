"""Lay cells over points: on their own grid if they have one, or else as the caller says."""

import numpy as np

from spatialkit._base.messages import Remedy, refusal
from spatialkit._base.typing import Floats
from spatialkit._base.warnings import doubt
from spatialkit._numerics.point_grid import Lines, find_lines, lines_through

# In steps: a tilt that moves no point by more than this changes few cells, and is taken for none.
_NO_TILT = 0.1
_SAME_DIRECTION = np.cos(np.radians(5))
_UPRIGHT = np.array([[1.0, 0.0], [0.0, -1.0]])  # east and south


def cell_lines(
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
