"""Linear binning: stand a few hundred nodes in for any number of sites.

Each site is shared between the two nodes around it, in proportion to how near they are. Kernel
sums over sites then become sums over nodes, whose cost does not depend on the number of sites.
"""

from abc import ABC, abstractmethod
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field
from math import prod
from typing import TYPE_CHECKING

import numpy as np

from spatialkit._base.typing import Floats, Indices, Mask

if TYPE_CHECKING:
    from scipy.sparse import csr_array

_CHUNK = 1 << 15  # Sites at a time, so that temporary arrays stay in the processor's cache.
_TABLE = 1 << 14


def chunks(length: int, size: int = _CHUNK) -> Iterator[slice]:
    """Consecutive slices that cover range(length)."""
    size = max(size, 1)
    return (slice(start, min(start + size, length)) for start in range(0, length, size))


@dataclass(frozen=True)
class _Binned(ABC):
    """Sites that are shared among nodes."""

    _shares: dict[bool, Floats] = field(default_factory=dict, kw_only=True)

    @abstractmethod
    def sums(self, values: Floats | None = None) -> Floats:
        """The sites' values (1 by default), shared among the nodes and added up."""

    def shares(self, kept: Mask | None) -> Floats:
        """The share of the kept sites at each node. A fit has one `kept`, so this is remembered."""
        if (key := kept is None) not in self._shares:
            counts = self.sums(None if kept is None else kept.astype(float))
            self._shares[key] = counts / counts.sum()
        return self._shares[key]


@dataclass(frozen=True)
class Cells(_Binned):
    """Where sites lie among nodes: `fraction` of the way from node `index` to the next."""

    nodes: Floats
    index: Indices
    fraction: Floats

    def sums(self, values: Floats | None = None) -> Floats:
        return bin_sums([self], values)

    def sharing(self, part: slice = slice(None)) -> "csr_array":
        """`sums` as a matrix, with a row for each site in `part`."""
        return sharing_matrix([self], part)

    def interpolate(self, table: Floats) -> Floats:
        """Read off, at each site, a function tabulated at the nodes."""
        values = np.zeros(len(self.index))
        self.subtract(-table.astype(float), values)
        return values

    def subtract(self, table: Floats, values: Floats) -> None:
        """Take that function from the sites' values, in place."""
        rise = np.diff(table, append=table[-1])
        for part in chunks(len(values)):
            index = self.index[part]
            curve = rise.take(index, mode="wrap")  # This mode skips a check.
            curve *= self.fraction[part]
            curve += table.take(index, mode="wrap")
            values[part] -= curve

    def interpolate_rows(self, table: Floats) -> Floats:
        """`interpolate` for many functions, the columns of `table`, at a few sites."""
        share = self.fraction[:, None]
        return np.asarray((1 - share) * table[self.index] + share * table[self.index + 1])

    def between(self, weights: Floats | None) -> Floats:
        """For each cell, the sum over its sites of weight × fraction × (1 - fraction)."""
        sums = np.zeros(len(self.nodes) - 1)
        for part in chunks(len(self.index)):
            ties = self.fraction[part] * (1 - self.fraction[part])
            np.add.at(sums, self.index[part], ties if weights is None else ties * weights[part])
        return sums

    def sums_by_group(self, groups: Indices, values: Floats | None) -> "csr_array | Floats":
        """`bin_sums` for each group of sites (rows). Few sites to a group leave most sums zero."""
        from scipy.sparse import csr_array

        shape = int(groups.max()) + 1, len(self.nodes)
        whole = np.ones(len(groups)) if values is None else values
        upper = whole * self.fraction
        if prod(shape) > 4 * len(groups):
            place = np.tile(groups, 2), np.r_[self.index, self.index + 1]
            return csr_array((np.r_[whole - upper, upper], place), shape=shape)
        sums, first = np.zeros(prod(shape)), groups * shape[1] + self.index
        np.add.at(sums, first, whole - upper)
        np.add.at(sums[1:], first, upper)
        return sums.reshape(shape)

    def typical_width(self) -> float:
        """The median width of a cell, zero where sites sit on their nodes."""
        part = slice(None, None, len(self.index) // 1000 + 1)
        between = np.abs(self.fraction[part] - 0.5) < 0.5 - 1e-4
        return float(np.median(np.diff(self.nodes)[self.index[part]] * between))


@dataclass(frozen=True)
class Squares(_Binned):
    """Where sites lie in a grid of two axes. It serves as `Cells` does, with the nodes in a row."""

    axes: tuple[Cells, Cells]

    def sums(self, values: Floats | None = None) -> Floats:
        return bin_sums(self.axes, values).ravel()

    def sharing(self, part: slice = slice(None)) -> "csr_array":
        return sharing_matrix(self.axes, part)

    def interpolate(self, table: Floats) -> Floats:
        values = np.zeros(len(self.axes[0].index))
        self.subtract(-table, values)
        return values

    def subtract(self, table: Floats, values: Floats) -> None:
        for part in chunks(len(values)):
            first, corners = _corners(self.axes, part)
            for offset, share in corners:
                values[part] -= share * table[offset:].take(first)

    def interpolate_rows(self, table: Floats) -> Floats:
        return np.asarray(self.sharing() @ table)

    def sums_by_group(self, groups: Indices, values: Floats | None) -> "csr_array":
        from scipy.sparse import csr_array

        whole = np.ones(len(groups)) if values is None else values
        return csr_array((whole, groups, np.arange(len(groups) + 1))).T @ self.sharing()


def locate(nodes: Floats, x: Floats) -> Cells:
    """Find each x among two or more increasing nodes; beyond them it goes to the nearer end."""
    inner, scale = nodes[1:-1], 1 / np.diff(nodes)
    if len(x) < _TABLE or len(nodes) < 8:
        index = np.searchsorted(inner, x, side="right")
        return Cells(nodes, index, np.clip((x - nodes[index]) * scale[index], 0.0, 1.0))

    # A binary search for every site is slow. Guess the cell from an evenly spaced table over the
    # bulk of the nodes, and search only where the guess was wrong.
    margin = len(nodes) // 16
    start, step = nodes[margin], (nodes[-1 - margin] - nodes[margin]) / _TABLE
    guesses = np.searchsorted(inner, start + step * (np.arange(_TABLE) + 0.5))
    index, fraction = np.empty(len(x), np.intp), np.empty(len(x))
    for part in chunks(len(x)):
        values = x[part]
        cell = guesses.take(np.clip((values - start) / step, 0, _TABLE - 1).astype(np.intp))
        share = (values - nodes.take(cell)) * scale.take(cell)
        wrong = np.flatnonzero((share < 0) | (share > 1))
        right = cell[wrong] = np.searchsorted(inner, values[wrong], side="right")
        share[wrong] = np.clip((values[wrong] - nodes[right]) * scale[right], 0.0, 1.0)
        index[part], fraction[part] = cell, share
    return Cells(nodes, index, fraction)


def _corners(
    axes: Sequence[Cells], part: slice, whole: Floats | None = None
) -> tuple[Indices, list[tuple[int, Floats]]]:
    """Each site's first corner in the flattened grid, and every corner's offset and share.

    The shares add up to `whole`, or to 1.
    """
    first, fraction = axes[0].index[part], axes[0].fraction[part]
    upper = fraction if whole is None else whole * fraction
    corners = [(0, (1 if whole is None else whole) - upper), (1, upper)]
    for axis in axes[1:]:
        size, fraction = len(axis.nodes), axis.fraction[part]
        first = first * size + axis.index[part]
        split = []
        for offset, share in corners:
            upper = share * fraction
            split += [(offset * size, share - upper), (offset * size + 1, upper)]
        corners = split
    return first, corners


def bin_sums(axes: Sequence[Cells], values: Floats | None = None) -> Floats:
    """Share each site's value (1 by default) among its cell's corners, and add up."""
    shape = [len(axis.nodes) for axis in axes]
    sums = np.zeros(prod(shape))
    for part in chunks(len(axes[0].index)):
        whole = None if values is None else values[part]
        first, corners = _corners(axes, part, whole)
        for offset, share in corners:
            np.add.at(sums[offset:], first, share)
    return sums.reshape(shape)


def sharing_matrix(axes: Sequence[Cells], part: slice) -> "csr_array":
    """`bin_sums` as a sparse matrix: a row for each site in `part`, a column for each node."""
    from scipy.sparse import csr_array

    first, corners = _corners(axes, part)
    shares = np.column_stack([share for _, share in corners])
    columns = first[:, None] + np.array([offset for offset, _ in corners])
    return csr_array(
        (shares.ravel(), columns.ravel(), np.arange(0, shares.size + 1, len(corners))),
        shape=(len(first), prod(len(axis.nodes) for axis in axes)),
    )
