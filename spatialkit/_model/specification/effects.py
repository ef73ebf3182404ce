"""The groups of sites that have effects of their own: fixed by `effects=`, or by `random=`."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from itertools import pairwise
from typing import Any, Literal, TypeAlias

import numpy as np
import pandas as pd

from spatialkit._base.options import choose
from spatialkit._base.typing import Floats, Indices, Mask
from spatialkit._lattice.lattice import LatticeData
from spatialkit._lattice.layout import field_boxes, field_names, site_positions
from spatialkit._model.specification.formula import listed
from spatialkit._model.specification.terms import Data, Factor, Term, labels_of
from spatialkit._numerics.regression.effects import Effects

EffectsName: TypeAlias = Literal["rows", "columns", "both"]
RandomTerms: TypeAlias = str | Iterable[str | tuple[str, ...]] | None

AXES = {"rows": (0,), "columns": (1,), "both": (0, 1)}
TITLES = {"rows": "row effects", "columns": "column effects", "both": "row and column effects"}

_ROUNDING = 0.01  # Of the spacing: five decimals of a degree stay within it on a 100 m grid.


@dataclass(frozen=True)
class Lines:
    """The rows or columns that have an effect. In a stack, each field has its own.

    Attributes
    ----------
    name
        The value of `effects=`.
    effects
        Their numbers at the sites, and least squares on them.
    labels
        For the rows, the columns or each of the two: every line's field and coordinate.
    """

    name: str
    effects: Effects
    labels: tuple[pd.MultiIndex, ...]

    @property
    def axes(self) -> tuple[int, ...]:
        """0 for the rows, 1 for the columns."""
        return AXES[self.name]

    def look_up(self, values: Floats, fields: np.ndarray, positions: list[Floats]) -> Floats:
        """The sum of the effects at each place, or NaN where one of them was not estimated."""
        total = np.zeros(len(fields))
        for labels, part, at in zip(self.labels, self.effects.parts, positions, strict=True):
            at = _snapped(at, np.unique(labels.get_level_values(1)))
            found = labels.get_indexer(pd.MultiIndex.from_arrays([fields, at]))
            total += np.append(values[part], np.nan)[found]
        return total


def _snapped(positions: Floats, known: Floats) -> Floats:
    """Each position as the known one that it equals but for rounding, as after a trip to a file."""
    if len(known) < 2:
        return positions
    nearest = known[np.searchsorted((known[:-1] + known[1:]) / 2, positions)]
    close = np.abs(positions - nearest) < _ROUNDING * np.diff(known).min()
    return np.where(close, nearest, positions)


def find_lines(lattice: LatticeData, used: Mask, name: str) -> Lines:
    """Number the lines that hold a used site."""
    boxes, positions = field_boxes(lattice), site_positions(lattice)
    fields = field_names(lattice) or ("",)
    codes: list[Indices] = []
    labels = []
    for axis in AXES[name]:
        numbers, keys = np.zeros(used.shape, np.intp), list[tuple[str, float]]()
        for field, box in zip(fields, boxes, strict=True):
            occupied = used[box].any(axis=1 - axis)
            numbers[box] = np.expand_dims(len(keys) + np.cumsum(occupied) - 1, 1 - axis)
            along = np.moveaxis(positions[axis][box], axis, 0)[:, 0]
            keys += [(field, at) for at in along[occupied].tolist()]
        codes.append(numbers[used])
        labels.append(pd.MultiIndex.from_tuples(keys))
    ends = np.cumsum([0, *(np.count_nonzero(used[box]) for box in boxes)]).tolist()
    runs = [slice(start, stop) for start, stop in pairwise(ends) if stop > start]
    return Lines(name, Effects(codes, runs), tuple(labels))


@dataclass(frozen=True)
class Random:
    """The random effects.

    Attributes
    ----------
    axes
        0 for the rows and 1 for the columns. In a stack, each field has its own.
    factors
        By name, the variables whose combinations are a factor's levels.
    variables
        All those.
    """

    axes: tuple[int, ...]
    factors: Mapping[str, tuple[str, ...]]
    variables: tuple[str, ...]

    def __bool__(self) -> bool:
        return bool(self.axes or self.factors)

    def levels(self, name: str, data: Data) -> tuple[Indices, pd.Index]:
        """Each site's level of one factor, and the levels' labels in order of appearance."""
        parts = [
            np.array(labels_of(data[v]), object)[pd.factorize(data[v])[0]]
            for v in self.factors[name]
        ]
        codes, labels = pd.factorize(pd.MultiIndex.from_arrays(parts) if parts[1:] else parts[0])
        index = labels if isinstance(labels, pd.MultiIndex) else pd.Index(labels)
        return codes, index.set_names(self.factors[name])


def read_random(
    lattice: LatticeData, random: Any, effects: str | None, linear: Sequence[Term]
) -> Random:
    """Check `random=`: names of factors or dimensions, or tuples for their combinations."""
    axes, factors, known = [], {}, lattice.variables + lattice.dims
    for item in listed(random, "random", (str, tuple, list)):
        names = [item] if item in known else item.split(":") if isinstance(item, str) else item
        names = tuple(choose("variable in random", name, known) for name in names)
        axis = lattice.dims.index(names[0]) if names[0] in lattice.dims and not names[1:] else None
        if axis in AXES.get(effects or "", ()) or any(
            isinstance(term, Factor) and term.variables == names for term in linear
        ):
            raise ValueError(
                f"{item!r} cannot have both fixed and random effects; keep one of the two"
            )
        if axis in axes or ":".join(names) in factors:
            raise ValueError(f"{item!r} is listed twice in random; give each factor once")
        if axis is None:
            factors[":".join(names)] = names
        else:
            axes.append(axis)
    return Random(tuple(axes), factors, tuple(dict.fromkeys(sum(factors.values(), ()))))
