"""The order in which to redraw sites, so that many can be redrawn in one step."""

from collections.abc import Iterable
from functools import cache
from itertools import count, product
from math import hypot

import numpy as np

from spatialkit._base.typing import Indices
from spatialkit._numerics.dependence.neighbours import Offset


def causal_direction(offsets: Iterable[Offset]) -> Offset | None:
    """Find (a, b) such that every neighbour comes earlier in a * row + b * column.

    Then the field can be built in one pass, like a time series. None means that the neighbours
    lie on opposite sides, as in the paper's Remark 3.3.
    """
    steps = list(offsets)
    reach = min(max(abs(part) for step in steps for part in step) + 1, 16)
    for a, b in _directions(reach):
        if all(a * south + b * east < 0 for south, east in steps):
            return a, b
    return None


@cache
def _directions(reach: int) -> list[Offset]:
    steps = range(-reach, reach + 1)
    return sorted(product(steps, steps), key=lambda direction: hypot(*direction))


def codings(offsets: Iterable[Offset], rows: Indices, columns: Indices) -> Indices:
    """Colour sites so that no two of one colour are neighbours: a chessboard, for the rook."""
    steps = list(offsets)
    for colours in count(2):
        for a, b in product(range(colours), repeat=2):
            if all((a * south + b * east) % colours for south, east in steps):
                return (a * rows + b * columns) % colours
    raise AssertionError("unreachable")


def separate(colour: Indices, first: Indices, second: Indices) -> Indices:
    """Recolour until no listed pair of sites shares a colour, as across a wrapped edge."""
    colour, shift = colour.copy(), colour.max() + 1
    while (clash := colour[first] == colour[second]).any():
        colour[np.maximum(first, second)[clash]] += shift
    return colour


def schedule(
    offsets: Iterable[Offset], sites: tuple[Indices, ...], pairs: tuple[Indices, Indices]
) -> tuple[Indices, bool]:
    """Return each site's turn to be redrawn, and whether one pass in that order builds the field.

    `sites` holds the rows and the columns. Site `pairs[0][k]` reads the value of `pairs[1][k]`.
    """
    steps, (rows, columns) = list(offsets), sites
    if direction := causal_direction(steps):
        turn = direction[0] * rows + direction[1] * columns
        if (turn[pairs[0]] > turn[pairs[1]]).all():  # Wrapping or reflecting can spoil the order.
            return turn - turn.min(), True
    return separate(codings(steps, rows, columns), *pairs), False
