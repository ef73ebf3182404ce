"""Linear binning: stand a few hundred nodes in for any number of sites.

Each site is shared between the two nodes around it, in proportion to how near they are. Kernel
sums over sites then become sums over nodes, whose cost does not depend on the number of sites.
"""

from abc import ABC, abstractmethod
from collections.abc import Iterator, Sequence
from math import prod, sqrt
from typing import TYPE_CHECKING, TypeAlias

import numpy as np

from spatialkit._base.typing import Floats, Indices, Mask

if TYPE_CHECKING:
    from scipy.sparse import csr_array

_CHUNK = 1 << 15  # Sites at a time, so that temporary arrays stay in the processor's cache.
_TABLE = 1 << 14
_SAMPLE = 1 << 15  # Its quartiles are within about 1% of a standard deviation of the true ones.

# Nodes to an axis of a grid, by the number of axes: as a rule, and at most for a narrow bandwidth.
# They keep the grid under 700,000 nodes, and the curves within the tolerances of test_engines.py.
NODES = {1: (400, 1600), 2: (160, 320), 3: (56, 80), 4: (24, 28)}
_NODES_PER_BANDWIDTH = 5

#: Each site's first node, and for every node around it, the offset from that and the site's share.
_Corners: TypeAlias = tuple[Indices, list[tuple[int, Floats]]]


def chunks(length: int, size: int = _CHUNK) -> Iterator[slice]:
    """Consecutive slices that cover range(length)."""
    size = max(size, 1)
    return (slice(start, min(start + size, length)) for start in range(0, length, size))


def scattered(length: int, count: int) -> Indices:
    """At most `count` positions, in steps of the golden ratio, which no lattice's rows repeat."""
    if length <= count:
        return np.arange(length)
    return (np.arange(count) * (sqrt(5) - 1) / 2 % 1 * length).astype(np.intp)


class Binned(ABC):
    """Sites that are shared among `size` nodes."""

    def __init__(self, n_sites: int, size: int) -> None:
        self.n_sites, self.size = n_sites, size
        self._shares: dict[bool, Floats] = {}

    @abstractmethod
    def corners(self, part: slice, whole: Floats | None = None) -> _Corners:
        """The nodes around some of the sites. A site's shares add up to `whole`, or to 1."""

    def sums(self, values: Floats | None = None) -> Floats:
        """The sites' values (1 by default), or each column of them, added up at the nodes."""
        if values is not None and values.ndim == 2:
            return np.column_stack([self.sums(column) for column in values.T])
        sums = np.zeros(self.size)
        for part in chunks(self.n_sites):
            first, corners = self.corners(part, None if values is None else values[part])
            for offset, share in corners:
                np.add.at(sums[offset:], first, share)
        return sums

    def shares(self, kept: Mask | None) -> Floats:
        """The share of the kept sites at each node. A fit has one `kept`, so this is remembered."""
        if (key := kept is None) not in self._shares:
            counts = self.sums(None if kept is None else kept.astype(float))
            self._shares[key] = counts / counts.sum()
        return self._shares[key]

    def sharing(self, part: slice = slice(None)) -> "csr_array":
        """`sums` as a matrix, with a row for each site in `part`."""
        from scipy.sparse import csr_array

        first, corners = self.corners(part)
        shares = np.column_stack([share for _, share in corners])
        columns = first[:, None] + np.array([offset for offset, _ in corners])
        rows = np.arange(0, shares.size + 1, len(corners))
        return csr_array((shares.ravel(), columns.ravel(), rows), shape=(len(first), self.size))

    def sums_by_group(self, groups: Indices, values: Floats | None) -> "csr_array | Floats":
        """`sums` for each group of sites (rows). Few sites to a group leave most sums zero."""
        from scipy.sparse import csr_array

        if (length := (int(groups.max()) + 1) * self.size) > 4 * self.n_sites:
            whole = np.ones(self.n_sites) if values is None else values
            return csr_array((whole, groups, np.arange(self.n_sites + 1))).T @ self.sharing()
        sums, (first, corners) = np.zeros(length), self.corners(slice(None), values)
        first = groups * self.size + first
        for offset, share in corners:
            np.add.at(sums[offset:], first, share)
        return sums.reshape(-1, self.size)

    def subtract(self, table: Floats, values: Floats) -> None:
        """Take a function that is tabulated at the nodes from the sites' values, in place."""
        for part in chunks(self.n_sites):
            first, corners = self.corners(part)
            for offset, share in corners:
                values[part] -= share * table[offset:].take(first)

    def interpolate(self, table: Floats) -> Floats:
        """Read such a function off at each site; or several, which are the columns of `table`."""
        values = np.zeros((self.n_sites, *table.shape[1:]))
        if table.ndim == 1:
            self.subtract(-table.astype(float), values)
            return values
        for part in chunks(self.n_sites):
            first, corners = self.corners(part)
            for offset, share in corners:
                values[part] += share[:, None] * table[first + offset]
        return values


class Cells(Binned):
    """Where sites lie along one axis: `fraction` of the way from node `index` to the next."""

    def __init__(self, nodes: Floats, index: Indices, fraction: Floats) -> None:
        super().__init__(len(index), len(nodes))
        self.nodes, self.index, self.fraction = nodes, index, fraction

    def corners(self, part: slice, whole: Floats | None = None) -> _Corners:
        upper = self.fraction[part] if whole is None else whole * self.fraction[part]
        return self.index[part], [(0, (1 if whole is None else whole) - upper), (1, upper)]

    def subtract(self, table: Floats, values: Floats) -> None:
        """The same in fewer passes over the sites, since this is much of a large fit."""
        rise = np.diff(table, append=table[-1])
        for part in chunks(len(values)):
            index = self.index[part]
            curve = rise.take(index, mode="wrap")  # This mode skips a check.
            curve *= self.fraction[part]
            curve += table.take(index, mode="wrap")
            values[part] -= curve

    def nearest(self) -> Indices:
        """Each site's nearest node."""
        return self.index + (self.fraction > 0.5)

    def between(self, weights: Floats | None) -> Floats:
        """For each cell, the sum over its sites of weight × fraction × (1 - fraction)."""
        sums = np.zeros(len(self.nodes) - 1)
        for part in chunks(len(self.index)):
            ties = self.fraction[part] * (1 - self.fraction[part])
            np.add.at(sums, self.index[part], ties if weights is None else ties * weights[part])
        return sums

    def typical_width(self) -> float:
        """The median width of a cell, zero where sites sit on their nodes."""
        part = slice(None, None, len(self.index) // 1000 + 1)
        between = np.abs(self.fraction[part] - 0.5) < 0.5 - 1e-4
        return float(np.median(np.diff(self.nodes)[self.index[part]] * between))


class Grid(Binned):
    """Where sites lie among all combinations of several axes' nodes, taken in row-major order."""

    def __init__(self, axes: Sequence[Cells]) -> None:
        self.axes, self.shape = axes, tuple(axis.size for axis in axes)
        super().__init__(axes[0].n_sites, prod(self.shape))

    def corners(self, part: slice, whole: Floats | None = None) -> _Corners:
        first, corners = self.axes[0].corners(part, whole)
        for axis in self.axes[1:]:
            first, split = first * axis.size + axis.index[part], []
            for offset, share in corners:
                upper = share * axis.fraction[part]
                split += [(offset * axis.size, share - upper), (offset * axis.size + 1, upper)]
            corners = split
        return first, corners

    def counts(self, values: Floats | None = None) -> Floats:
        """`sums`, in the shape of the grid."""
        return self.sums(values).reshape(self.shape)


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


# What follows decides where the nodes go.


def in_order(x: Floats) -> Floats:
    """The values sorted. Of very many, only the tails are exact, and a sample stands for the rest.

    That is all that placing nodes needs, and sorting a million values would be a third of a fit.
    """
    if len(x) < 4 * _SAMPLE:
        return np.sort(x)
    sample = np.sort(x[scattered(len(x), _SAMPLE)])
    low, high = sample[[_SAMPLE // 200, -_SAMPLE // 200]]
    below, above = np.sort(x[x < low]), np.sort(x[x > high])
    bulk = sample[(sample >= low) & (sample <= high)]
    ends = np.linspace(0, len(x) - len(below) - len(above), len(bulk) + 1).astype(np.intp)
    return np.concatenate([below, np.repeat(bulk, np.diff(ends)), above])


def robust_spread(ordered: Floats) -> float:
    """The standard deviation of sorted values, or less where outliers have inflated it."""
    last, mean = len(ordered) - 1, ordered.mean()
    squares = sum(np.sum((ordered[part] - mean) ** 2) for part in chunks(len(ordered)))
    spread = sqrt(squares / len(ordered))
    # With many ties the quartiles coincide, so look further out. Each divisor is the width of
    # the same range in a standard normal distribution.
    for tail, normal_width in ((0.25, 1.349), (0.05, 3.290), (0.005, 5.152)):
        width = float(ordered[last - int(tail * last)] - ordered[int(tail * last)])
        if width > 1e-6 * (ordered[last - last // 50] - ordered[last // 50]):
            return min(spread, width / normal_width)
    return spread


def place_nodes(ordered: Floats, n_nodes: int, reach: float) -> Floats:
    """`spread_nodes`, and a node on either side of the widest gaps, to keep sites out of those."""
    gaps = _gaps(ordered, 4 * reach)
    gaps = gaps[np.argsort(ordered[gaps] - ordered[gaps + 1])[: n_nodes // 16]]
    return np.union1d(spread_nodes(ordered, n_nodes, reach), ordered[np.r_[gaps, gaps + 1]])


def spread_nodes(ordered: Floats, n_nodes: int, reach: float) -> Floats:
    """`n_nodes` nodes from the smallest to the largest of the sorted values.

    Nodes are spread in proportion to the cube root of the density, which minimises the mean
    squared cell width. A site matters only within about `reach` of itself, so an empty stretch
    counts for no more than that, and an outlier cannot draw nodes away from the bulk.
    """
    last = len(ordered) - 1
    ranks = np.r_[np.arange(129) * last // 256, np.geomspace(1, last // 2 + 1, 40).astype(int) - 1]
    ranks = np.unique(np.r_[ranks, last - ranks])
    knots, sites = ordered[ranks], np.diff(ranks)
    share = np.minimum(np.diff(knots), sites * reach) ** (2 / 3) * sites ** (1 / 3)
    total = np.r_[0.0, np.cumsum(share)]
    nodes = np.interp(np.linspace(0, total[-1], n_nodes), total, knots)
    nodes[[0, -1]] = knots[[0, -1]]
    return nodes


def _gaps(ordered: Floats, width: float) -> Indices:
    """Where the next of the sorted values is more than `width` away."""
    steps = (
        part.start + np.flatnonzero(ordered[1:][part] - ordered[part] > width)
        for part in chunks(len(ordered) - 1)
    )
    return np.concatenate([np.empty(0, np.intp), *steps])


def few_values(ordered: Floats, limit: int, tolerance: float) -> Floats | None:
    """The distinct sorted values, up to rounding, or None if there are more than `limit`."""
    if len(_gaps(ordered[:_SAMPLE], tolerance)) >= limit:  # The usual case, settled early.
        return None
    steps = _gaps(ordered, tolerance)
    if not 0 < len(steps) < limit:
        return None
    values: Floats = np.r_[ordered[0], ordered[steps + 1]]
    values[-1] = ordered[-1]
    return values


def axis_nodes(ordered: Floats, spread: float, n_nodes: int, reach: float) -> Floats:
    """About `n_nodes` nodes, among which are the sorted values themselves if they are few."""
    values = few_values(ordered, n_nodes // 2, 1e-6 * spread)
    if values is None:
        return place_nodes(ordered, n_nodes, reach)
    # Nodes at the values themselves lose nothing. The rest trace the curve between them.
    between = place_nodes(values, n_nodes - len(values), np.inf if len(values) < 4 else spread)
    clear = np.abs(between[:, None] - values).min(axis=1) > 1e-4 * spread
    return np.union1d(values, between[clear])


def grid_axis(x: Floats, width: float, sizes: tuple[int, int]) -> Cells:
    """Bin one regressor finely enough for a kernel whose standard deviation is `width`."""
    ordered = in_order(x)
    spread = robust_spread(ordered)
    usual, most = sizes
    reach = min(max(width, spread / 4), spread)
    nodes = place_nodes(ordered, usual, reach)
    cells, tail = np.diff(nodes), len(ordered) // 100
    in_tails = cells[np.searchsorted(nodes[1:-1], ordered[[tail, -1 - tail]])]
    wanted = usual * _NODES_PER_BANDWIDTH * max(np.median(cells), in_tails.max() / 2) / width
    return locate(axis_nodes(ordered, spread, int(np.clip(wanted, usual, most)), reach), x)


def grid_for(x: Floats, widths: Floats) -> Grid:
    """A grid of bounded size, with an axis for each column of `x`."""
    sizes = NODES[x.shape[1]]
    return Grid([grid_axis(own, width, sizes) for own, width in zip(x.T, widths, strict=True)])
