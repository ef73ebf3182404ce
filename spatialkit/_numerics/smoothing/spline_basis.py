"""A basis of splines for each smooth term, and the sums that least squares needs of them.

The splines are tabulated at nodes and read off by linear interpolation. Every sum over the sites
then comes from binned counts, and no matrix has a row for each site.
"""

from abc import ABC, abstractmethod
from collections.abc import Callable, Sequence
from itertools import combinations
from typing import Any, NamedTuple

import numpy as np

from spatialkit._base.typing import Floats, Indices
from spatialkit._numerics.smoothing.binning import (
    Binned,
    Cells,
    Grid,
    axis_nodes,
    chunks,
    few_values,
    in_order,
    locate,
    robust_spread,
    spread_nodes,
)
from spatialkit._numerics.smoothing.kernels import Kernel
from spatialkit._numerics.smoothing.local_linear import line_weights

# Interpolating between this many nodes moves sin 2x by under a fifth of its standard error at a
# million sites.
NODES = 200
# Enough that the penalty, not the knots, sets the smoothness; mgcv's default is 10.
KNOTS = 32
# The density of a normal variable, averaged over its own values, is 1 / (2 √π σ).
TYPICAL_DENSITY = 0.282
# A spline with the penalty n f h⁴ smooths like a kernel of bandwidth h (Silverman, 1984). This is
# h over the fit's own bandwidth. From 0.4 to 0.7 the error on the tuning cases of
# benchmarks/accuracy.py moves by 2%; the upper end stays nearer to the paper's fit of the wheat.
_PILOT_BANDWIDTH = 2 / 3
#: A local linear fit with this multiple of the bandwidth has as many parameters as the pilot. At
#: their centres, the Gaussian kernel and Silverman's have the heights 1/√(2π) and 1/√8.
LIKE_PILOT = _PILOT_BANDWIDTH * np.sqrt(8 / (2 * np.pi))


class Direction(NamedTuple):
    """What one bandwidth smooths: a curve, one level's curve, or one axis of a surface.

    Attributes
    ----------
    spread
        The regressor's robust standard deviation.
    roughness
        The quadratic form in the basis's coefficients that gives ∫ g''², times the typical density.
    cells
        The regressor's own nodes, and the sites' places among them.
    """

    spread: float
    roughness: Floats
    cells: Cells


class LocalFit(NamedTuple):
    """Local linear fits (2.6) at a basis's own nodes.

    `smooth` maps columns of binned sums to the fits, and `own` is each node's weight in its own.
    """

    smooth: Callable[[Floats], Floats]
    own: Floats


class Basis(ABC):
    """The functions from which one smooth term's pilot is made. None of them is a constant.

    Attributes
    ----------
    cells, table
        The sites' places among the nodes, and the functions (columns) at the nodes.
    lines
        The columns that are straight lines, which a local linear fit reproduces.
    directions
        One for each of the term's bandwidths.
    """

    cells: Binned
    table: Floats
    lines: Sequence[int]
    directions: list[Direction]

    @abstractmethod
    def locate(self, points: Floats) -> Binned:
        """The places of other points. One beyond the nodes goes to the nearest edge."""

    @abstractmethod
    def local_fit(
        self, counts: Floats, bandwidths: Floats, kernel: Kernel, ridge: float
    ) -> LocalFit:
        """The local fits on this term's regressors alone, given the weight at each node."""

    def at(self, points: Floats) -> Floats:
        """The functions (columns) at some points."""
        return self.locate(points).interpolate(self.table)

    def smoothest(self, count: int) -> Floats:
        """The coefficients (columns) of the least rough functions: Demmler and Reinsch's basis."""
        shares = self.cells.shares(None)
        centred = self.table - shares @ self.table
        variance = centred.T @ (shares[:, None] * centred)
        both = variance + 1e-3 * sum(direction.roughness for direction in self.directions)
        white = np.linalg.inv(np.linalg.cholesky(both))
        values, vectors = np.linalg.eigh(white @ variance @ white.T)
        return np.asarray((white.T @ vectors)[:, values > 1e-8][:, ::-1][:, :count])


class Spline(Basis):
    """A natural cubic spline in one regressor.

    The first column of `table` is the straight line. Each of the others is 1 at one inner knot and
    0 at every other knot.
    """

    cells: Cells
    lines = (0,)

    def __init__(self, x: Floats, most_knots: int = KNOTS, n_nodes: int = NODES) -> None:
        ordered = in_order(x)
        self.spread = spread = robust_spread(ordered)
        self.cells = locate(axis_nodes(ordered, spread, n_nodes, spread / 2), x)
        knots = few_values(ordered, most_knots, 1e-6 * spread)
        self.knots = (
            np.unique(spread_nodes(ordered, most_knots, spread)) if knots is None else knots
        )
        at = self.cells.nodes / spread
        shapes, roughness = _natural_splines(self.knots / spread, at)
        self.table = np.column_stack([at, shapes[:, 1:-1]])
        self.roughness = TYPICAL_DENSITY * np.pad(roughness[1:-1, 1:-1], ((1, 0), (1, 0)))
        self.directions = [Direction(spread, self.roughness, self.cells)]

    def locate(self, points: Floats) -> Cells:
        return locate(self.cells.nodes, points)

    def local_fit(
        self, counts: Floats, bandwidths: Floats, kernel: Kernel, ridge: float
    ) -> LocalFit:
        nodes = self.cells.nodes
        weights = line_weights(nodes, nodes, counts, bandwidths[0], kernel, ridge)
        return LocalFit(weights.__matmul__, np.diag(weights))


def knots_for(n_sites: int, n_curves: int) -> int:
    """How many knots a curve gets. They leave most of the sites free to measure the noise."""
    return int(np.clip(n_sites // (3 * n_curves), 4, KNOTS))


def narrowest(n_sites: int) -> float:
    """A quarter of the usual n^(-1/5) rule, in standard deviations: too narrow for most curves."""
    return float(0.25 * n_sites**-0.2)


def _natural_splines(knots: Floats, at: Floats) -> tuple[Floats, Floats]:
    """The splines that are 1 at one knot and 0 at the rest, and their matrix of ∫ g'' h''."""
    steps, identity = np.diff(knots), np.eye(len(knots))
    bends = np.diff(np.diff(identity, axis=0) / steps[:, None], axis=0)
    overlaps = np.diag((steps[:-1] + steps[1:]) / 3)
    inner = np.arange(len(knots) - 3)
    overlaps[inner, inner + 1] = overlaps[inner + 1, inner] = steps[1:-1] / 6
    second = np.pad(np.linalg.solve(overlaps, bends), ((1, 1), (0, 0)))

    cells = locate(knots, at)
    shapes = cells.interpolate(identity)
    for knot, share in ((cells.index, 1 - cells.fraction), (cells.index + 1, cells.fraction)):
        shapes += ((share**3 - share) * steps[cells.index] ** 2 / 6)[:, None] * second[knot]
    return shapes, bends.T @ second[1:-1]


class AdditiveBasis:
    """The matrix B of a constant and every term's basis, with the sites' weights W.

    Attributes
    ----------
    parts, lines
        Each term's columns of B; and those of the straight lines. Column 0 is the constant.
    directions, spreads, spans
        Every bandwidth's term and direction, and its spread; and each term's place among those.
    counts, crossed
        For each term, W and W B binned to its nodes.
    gram
        B'WB.
    """

    def __init__(self, terms: Sequence[Basis], weights: Floats | None, n_sites: int) -> None:
        self.terms, self.weights, self.n_sites = terms, weights, n_sites
        self.mean_weight = 1.0 if weights is None else float(weights.mean())
        ends = np.cumsum([1, *(term.table.shape[1] for term in terms)])
        self.parts, self.size = list(map(slice, ends, ends[1:])), int(ends[-1])
        self.lines = np.array([0, *(ends[k] + j for k, t in enumerate(terms) for j in t.lines)])
        self.directions = [(k, own) for k, term in enumerate(terms) for own in term.directions]
        self.spreads = np.array([own.spread for _, own in self.directions])
        ends = np.cumsum([0, *(len(term.directions) for term in terms)])
        self.spans = list(map(slice, ends, ends[1:]))

        self.crossed = [np.empty((len(term.table), self.size)) for term in terms]
        margins = {}
        for k, other in combinations(range(len(terms)), 2):
            pairs = self._pairs(terms[k].cells, terms[other].cells)
            self.crossed[k][:, self.parts[other]] = pairs @ terms[other].table
            self.crossed[other][:, self.parts[k]] = pairs.T @ terms[k].table
            margins[k], margins[other] = pairs.sum(axis=1), pairs.sum(axis=0)
        self.counts = [
            margins[k] if margins else t.cells.sums(weights) for k, t in enumerate(terms)
        ]
        for k, term in enumerate(terms):
            self.crossed[k][:, 0] = self.counts[k]
            self.crossed[k][:, self.parts[k]] = self._own(term, self.counts[k])
        self.gram = self.at_nodes(self.crossed) if terms else np.diag([self.mean_weight * n_sites])

    def _pairs(self, first: Binned, second: Binned) -> Any:
        """The weight that each node of one term shares with each node of another."""
        if isinstance(first, Cells) and isinstance(second, Cells):
            return Grid([first, second]).counts(self.weights)
        total = 0
        for part in chunks(self.n_sites, 1 << 18):
            left = first.sharing(part)
            right = left if second is first else second.sharing(part)
            if self.weights is not None:
                left = left.multiply(self.weights[part, None])
            total = total + left.T @ right
        return total

    def _own(self, term: Basis, counts: Floats) -> Floats:
        if not isinstance(term.cells, Cells):
            return np.asarray(self._pairs(term.cells, term.cells) @ term.table)
        # A site between two nodes ties the basis at one to the count at the other.
        ties = term.cells.between(self.weights)[:, None] * np.diff(term.table, axis=0)
        return np.asarray(counts[:, None] * term.table + np.diff(ties, axis=0, prepend=0, append=0))

    def bin(self, columns: Floats) -> list[Floats]:
        """Each column, binned to each term's nodes."""
        return [term.cells.sums(columns) for term in self.terms]

    def at_nodes(self, binned: list[Floats]) -> Floats:
        """B'v, from v binned to each term's nodes."""
        rows = [term.table.T @ sums for term, sums in zip(self.terms, binned, strict=True)]
        return np.vstack([binned[0].sum(axis=0), *rows])

    def by_group(self, groups: Indices, values: Floats | None) -> tuple[Floats, list[Any]]:
        """The sums of values × B over each group of sites (rows), and the values at each node."""
        binned = [term.cells.sums_by_group(groups, values) for term in self.terms]
        sums = [part @ term.table for part, term in zip(binned, self.terms, strict=True)]
        return np.column_stack([np.bincount(groups, values), *sums]), binned

    def subtract(self, coef: Floats, values: Floats) -> None:
        """Take B × coef from the sites' values, in place."""
        values -= coef[0]
        for term, part in zip(self.terms, self.parts, strict=True):
            if coef[part].any():
                term.cells.subtract(term.table @ coef[part], values)

    def times(self, coef: Floats) -> Floats:
        """B times columns of coefficients."""
        values = np.zeros((self.n_sites, coef.shape[1]), order="F")
        for column, own in zip(values.T, -coef.T, strict=True):
            self.subtract(own, column)
        return values

    def rows(self, part: slice, scale: Floats) -> Floats:
        """Some rows of B, each times its entry of the column `scale`."""
        rows = np.empty((len(scale), self.size))
        rows[:, :1] = scale
        for term, columns in zip(self.terms, self.parts, strict=True):
            sharing = term.cells.sharing(part)
            sharing.data *= np.repeat(scale, len(sharing.data) // len(scale))
            rows[:, columns] = sharing @ term.table
        return rows

    def stiffness(self, j: int, width: Floats | float) -> Floats:
        """The multiple of direction j's roughness that goes with a Gaussian bandwidth `width`."""
        # Below the narrowest, a spline would swing between sites and not steady the local fits.
        relative = np.clip(width / self.spreads[j], narrowest(self.n_sites), 1e6)
        return np.asarray(self.gram[0, 0] * (_PILOT_BANDWIDTH * relative) ** 4)

    def penalty(self, widths: Floats, without: int | None = None) -> Floats:
        """The matrix S that is added to B'PB, with one direction left out if asked."""
        matrix = np.zeros_like(self.gram)
        for j, (k, direction) in enumerate(self.directions):
            if j != without:
                part = self.parts[k]
                matrix[part, part] += self.stiffness(j, widths[j]) * direction.roughness
        return matrix
