"""Where the sites of a fit lie, so that a value for each can be laid out as a map."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Self, TypeAlias

import numpy as np

from spatialkit._base.typing import Floats, Indices, Mask
from spatialkit._numerics.dependence.neighbours import Offset, pair_windows

Box: TypeAlias = tuple[slice, slice]


@dataclass(frozen=True, eq=False)
class Places:
    """The used sites, as a mask of shape (fields, rows, columns).

    Each field of a stack has a layer of its own, so no lag leads from one field to another.
    """

    mask: Mask

    @classmethod
    def of(cls, used: Mask, boxes: Sequence[Box]) -> Self:
        """From a mask of the whole lattice, and the rows and columns of each field."""
        fields = [used[box] for box in boxes]
        mask = np.zeros((len(fields), *np.max([field.shape for field in fields], axis=0)), bool)
        for layer, field in zip(mask, fields, strict=True):
            layer[: len(field), : field.shape[1]] = field
        return cls(mask)

    @cached_property
    def size(self) -> int:
        """The number of sites."""
        return int(np.count_nonzero(self.mask))

    def maps(self, values: Floats) -> Floats:
        """Values whose last axis runs over the sites, laid out with zeros elsewhere."""
        if self.size == self.mask.size:
            return values.reshape(*values.shape[:-1], *self.mask.shape)
        maps = np.zeros((*values.shape[:-1], *self.mask.shape), values.dtype)
        maps[..., self.mask] = values
        return maps

    def adjacent(self, values: Floats) -> Floats:
        """The correlation of centred values at adjacent sites: down columns, and along rows."""
        maps = self.maps(values)
        total = max(lag_sum(maps, (0, 0)), 1e-300)
        return np.array([lag_sum(maps, step) / total for step in ((1, 0), (0, 1))])

    def on_lattice(self, maps: Floats, boxes: Sequence[Box], shape: tuple[int, int]) -> Floats:
        """One layer for each field, put back in the stack, with NaN between the fields."""
        whole = np.full(shape, np.nan)
        for layer, box in zip(maps, boxes, strict=True):
            rows, columns = whole[box].shape
            whole[box] = layer[:rows, :columns]
        return whole

    def lines(self, axis: int) -> Indices:
        """The number of each site's row (axis 0) or column (axis 1), with none skipped."""
        occupied = self.mask.any(axis=2 - axis, keepdims=True)
        numbers = np.cumsum(occupied).reshape(occupied.shape) - 1
        return np.broadcast_to(numbers, self.mask.shape)[self.mask]

    def neighbours(self, offsets: Sequence[Offset]) -> np.ndarray:
        """The number of the site at each offset (rows) from each site (columns); -1 if absent."""
        _, rows, columns = self.mask.shape
        down, across = np.abs(offsets).max(axis=0)
        numbers = np.full(self.mask.shape, -1, np.int32)
        numbers[self.mask] = np.arange(self.size)
        numbers = np.pad(numbers, ((0, 0), (down, down), (across, across)), constant_values=-1)
        found = np.empty((len(offsets), self.size), np.int32)
        for row, (i, j) in zip(found, offsets, strict=True):
            shifted = numbers[:, down + i : down + i + rows, across + j : across + j + columns]
            row[:] = shifted.ravel() if self.size == self.mask.size else shifted[self.mask]
        return found


def pairs_at(maps: Floats, offset: Offset) -> tuple[Floats, Floats]:
    """Views of the sites that have another at `offset`, and of those others."""
    here, there = pair_windows(maps.shape, offset)
    return maps[here], maps[there]


def lag_sum(maps: np.ndarray, offset: Offset) -> float:
    """The sum of each value times the one at `offset` from it."""
    return float(np.sum(np.multiply(*pairs_at(maps, offset))))
