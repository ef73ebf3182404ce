"""Local linear smooth backfitting (Mammen, Linton and Nielsen, 1999): Figure 1's dotted lines.

It finds the additive function nearest to the data in kernel-weighted least squares. With
θ_k = (level, slope) of component k at each node of a quadrature grid, the equations are

    M_k θ_k + Σ_{l≠k} A_k' A_l θ_l = A_k' Y,

where M_k holds the one-dimensional local designs and A_k the kernel weights of each site at the
nodes, scaled to integrate to one. Only pairs of regressors appear, never all p at once, so thin
corners do no harm.
"""

from itertools import combinations

import numpy as np

from spatialkit._base.messages import refusal
from spatialkit._base.typing import Floats
from spatialkit._numerics.smoothing.binning import (
    Cells,
    Grid,
    chunks,
    grid_axis,
    in_order,
    locate,
    place_nodes,
    robust_spread,
)
from spatialkit._numerics.smoothing.kernels import Kernel
from spatialkit._numerics.smoothing.local_linear import (
    Moment,
    first_row_of_inverse,
    regressors,
    require_regular,
)
from spatialkit._numerics.smoothing.smoother import (
    MOST_NUMBERS,
    USE_BINNED,
    Method,
    Settings,
    Sites,
    Smoother,
    Table,
)

# Nodes as a rule, and at most. They keep the curves within the tolerances of test_backfitting.py.
_QUADRATURE_NODES = (101, 400)
_SOURCE_NODES = (400, 800)
_EXACT_UP_TO = 600  # Sites.


def quadrature_nodes(x: Floats, width: float) -> Floats:
    """Nodes for the integrals over one regressor: about three to a kernel width, or more."""
    ordered = in_order(x)
    usual, most = _QUADRATURE_NODES
    reach = min(4 * width, robust_spread(ordered))
    spacing = float(np.median(np.diff(place_nodes(ordered, usual, reach))))
    return place_nodes(ordered, int(np.clip(3 * usual * spacing / width, usual, most)), reach)


class _Term:
    """One component's share of the equations: A_k and the inverse of M_k."""

    def __init__(
        self,
        sources: Cells,
        counts: Floats,
        nodes: Floats,
        bandwidth: float,
        kernel: Kernel,
        stabilise: float,
    ) -> None:
        steps = np.diff(nodes)
        halves = np.minimum(steps, bandwidth) / 2  # The trapezoid rule, skipping empty stretches.
        quadrature = np.r_[halves, 0.0] + np.r_[0.0, halves]
        # A lone site between distant nodes must still reach one of them.
        cells = locate(nodes, sources.nodes)
        nearest = steps[cells.index] * np.minimum(cells.fraction, 1 - cells.fraction)
        distance = sources.nodes[:, None] - nodes
        weight = (
            kernel.relative(distance / np.maximum(bandwidth, 2 * nearest)[:, None]) * quadrature
        )
        weight /= weight.sum(axis=1, keepdims=True)
        u = distance / bandwidth
        self.spread = np.hstack([weight, weight * u])

        level, cross, slope = counts @ weight, counts @ (weight * u), counts @ (weight * u * u)
        one_site = quadrature / (kernel.relative((nodes[:, None] - nodes) / bandwidth) @ quadrature)
        level, slope = level + stabilise * one_site, slope + stabilise * one_site * kernel.moment
        design: dict[Moment, Floats] = {(): level, (0,): cross, (0, 0): slope}
        first, mixed = first_row_of_inverse(design, regressors(1, kernel), kernel, stabilise=False)
        require_regular(first)
        self.diagonal, self.mixed = np.r_[first, first * level / slope], np.r_[mixed, mixed]
        self.fallback = one_site * first * stabilise
        self.trace = float(counts @ np.einsum("ij,ji->i", self.spread, self._local(self.spread.T)))
        self.totals = counts @ self.spread
        self.constant = self._local(self.totals[:, None])

    def solve(self, right: Floats) -> Floats:
        """The solution of M_k θ = each column, among curves that sum to zero over the sites."""
        free = self._local(right)
        return free - self.constant * (self.totals @ free) / (self.totals @ self.constant)

    def _local(self, right: Floats) -> Floats:
        """M_k⁻¹ times each column: a 2 × 2 system at each node."""
        swapped = np.roll(right, len(right) // 2, axis=0)
        return self.diagonal[:, None] * right + self.mixed[:, None] * swapped


class Backfit(Smoother):
    """Smooth backfitting. The sources are each regressor's distinct values, or its bins."""

    sources: list[Cells]

    def __init__(self, sites: Sites, settings: Settings, bandwidths: Floats, ridge: float) -> None:
        self.kept, self.counts, kernel = sites.kept, sites.weights, settings.kernel
        self.max_iterations, self.tolerance = settings.max_iterations, settings.tolerance
        binned = settings.engine == "binned"
        self.sources, self.axes, self.terms = [], [], []
        for column, width in zip(sites.x.T, bandwidths[0], strict=True):
            sources = (
                grid_axis(column, width * kernel.width, _SOURCE_NODES)
                if binned
                else locate(np.unique(column), column)
            )
            nodes = quadrature_nodes(column, width * kernel.width)
            self.sources.append(sources)
            self.axes.append(locate(nodes, column))
            counts = sources.sums(sites.weights)
            self.terms.append(_Term(sources, counts, nodes, width, kernel, ridge))
        self.starts = np.cumsum([len(sources.nodes) for sources in self.sources])
        self.n_sources = int(self.starts[-1])

        self.coupling: dict[tuple[int, int], Floats] = {}
        for k, other in combinations(range(len(self.terms)), 2):
            self.coupling[k, other] = self._couple(k, other, binned)
            self.coupling[other, k] = self.coupling[k, other].T

    def _couple(self, k: int, other: int, binned: bool) -> Floats:
        """A_k' A_l."""
        pair = [self.sources[k], self.sources[other]]
        left, right = self.terms[k].spread, self.terms[other].spread
        if binned:
            return left.T @ Grid(pair).counts(self.counts) @ right
        rows = [cells.nearest() for cells in pair]
        counts = np.ones(len(rows[0])) if self.counts is None else self.counts
        parts = (
            left[rows[0][part]].T * counts[part] @ right[rows[1][part]]
            for part in chunks(len(counts), 4096)
        )
        return sum(parts, np.zeros((left.shape[1], right.shape[1])))

    def _iterate(self, right: list[Floats]) -> tuple[list[Floats], bool]:
        """Solve for each component in turn, holding the others, until none moves."""
        theta = [np.zeros_like(side) for side in right]
        for _ in range(self.max_iterations):
            change = size = np.zeros(right[0].shape[1])
            for k, term in enumerate(self.terms):
                others = (self.coupling[k, j] @ theta[j] for j in range(len(theta)) if j != k)
                update = term.solve(right[k] - sum(others))
                levels = slice(len(update) // 2)
                change = np.maximum(change, np.abs(update - theta[k])[levels].max(axis=0))
                size = np.maximum(size, np.abs(update[levels]).max(axis=0))
                theta[k] = update
            if len(theta) == 1 or np.all(change <= self.tolerance * size):
                return theta, True
        return theta, False

    def tabulate(self, collected: Floats) -> list[Table]:
        sums = np.split(collected, self.starts[:-1])
        right = [term.spread.T @ part for term, part in zip(self.terms, sums, strict=True)]
        theta, self.converged = self._iterate(right)
        return [
            Table(solution[: len(term.fallback)], term.fallback, term.trace)
            for term, solution in zip(self.terms, theta, strict=True)
        ]

    def node_weights(self, k: int, mix: Floats) -> Floats:
        # The equations are symmetric, so the weights solve them too, with `mix` on the right.
        right = [np.zeros((term.spread.shape[1], len(mix))) for term in self.terms]
        right[k][: mix.shape[1]] = mix.T
        theta, _ = self._iterate(right)
        parts = [term.spread @ solution for term, solution in zip(self.terms, theta, strict=True)]
        return np.vstack(parts).T


def _choose_engine(engine: str, x: Floats, q: int) -> str:
    if engine == "exact" and 400 * x.size > MOST_NUMBERS:
        found = f"exact backfitting of {len(x):,} sites would need over 2 GB of memory"
        raise refusal(found, USE_BINNED)
    return engine if engine != "auto" else "exact" if len(x) <= _EXACT_UP_TO else "binned"


BACKFIT = Method(
    "backfit",
    "smooth backfitting",
    {"exact": Backfit, "binned": Backfit},
    _choose_engine,
    spline_pilot=False,
    joint=False,
    idle=("weights", "a p × p bandwidth", "a higher-order kernel"),
)
