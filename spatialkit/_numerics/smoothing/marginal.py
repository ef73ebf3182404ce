"""Step 2: marginal integration, equation (2.8), computed exactly.

Component k at a point is the local linear surface averaged over the sample values of the other
regressors. That is one local fit for every pair (point, site). Because the kernel is a product,
each moment of all those fits is a single matrix product: a factor for direction k, with a row
for each point, times a factor for the other directions, with a row for each site.
"""

from functools import partial
from math import comb

import numpy as np

from spatialkit._base.messages import Remedy, refusal
from spatialkit._base.progress import track
from spatialkit._base.typing import Floats, Indices
from spatialkit._numerics.smoothing.binning import NODES, chunks, locate
from spatialkit._numerics.smoothing.kernels import Kernel
from spatialkit._numerics.smoothing.local_linear import (
    Moment,
    design_moments,
    first_row_of_inverse,
    kernel_powers,
    line_weights,
    regressors,
    require_regular,
)
from spatialkit._numerics.smoothing.marginal_binned import BinnedMarginal
from spatialkit._numerics.smoothing.smoother import (
    BLOCK,
    MOST_NUMBERS,
    USE_BINNED,
    Method,
    Settings,
    Sites,
    Smoother,
    Table,
)

# The binned engine's grid has a fixed cost. These are the sizes, by p, at which the exact
# engine's cost has grown to a small multiple of it.
_EXACT_UP_TO = {1: 600, 2: 310, 3: 420, 4: 420}
_MOST_OPERATIONS = 3e13  # A quarter of an hour or so on a laptop.
_BACKFIT = Remedy("use method='backfit'", "to bin any number of terms", method="backfit")
_INSTEAD = _BACKFIT, "make some terms linear"


def marginal_weights(
    k: int,
    points: Floats,
    x: Floats,
    bandwidth: Floats,
    kernel: Kernel,
    stabilise: float,
    site_weights: Floats,
    counts: Floats | None = None,
) -> Floats:
    """The weight of each site (columns) in (2.8) at each point (rows).

    Parameters
    ----------
    k : int
        Which component, counted from 0.
    points : array
        Values of that component's regressor.
    x : array
        The smooth regressors, with a row for each site.
    bandwidth : array
        One for each regressor.
    kernel : Kernel
        From `spatialkit.kernels.get`.
    stabilise : float
        The ridge, counted in observations. False is the paper's formula, and True is 1.
    site_weights : array
        The paper's w(-k) at the sites, scaled to sum to one.
    counts : array, optional
        How many observations each site counts as. The weights returned are those of one.

    Returns
    -------
    array
        A row is NaN if it needs a singular local fit.

    Examples
    --------
    >>> import numpy as np
    >>> import spatialkit as sk
    >>> x, kernel = np.random.default_rng(0).random((50, 2)), sk.kernels.get("gaussian")
    >>> at, bandwidth, equal = np.array([0.3]), np.array([0.2, 0.2]), np.full(50, 1 / 50)
    >>> weights = sk.numerics.marginal_weights(0, at, x, bandwidth, kernel, False, equal)
    >>> (weights @ x[:, 0]).round(6).tolist()  # A straight line comes back unchanged.
    [0.3]
    """
    n, p = x.shape
    if p == 1:
        counts = np.ones(n) if counts is None else counts
        return line_weights(points, x[:, 0], counts, bandwidth[0], kernel, stabilise)

    basis = regressors(p, kernel)
    others = [axis for axis in range(p) if axis != k]
    own = kernel_powers(points, x[:, k], bandwidth[k], kernel)
    counted_own = own if counts is None else [power * counts for power in own]
    # Sites that agree in the other regressors share a local fit; those of no weight need none.
    counted = site_weights > 0
    anchors, which = _distinct(x[counted][:, others], bandwidth[others])
    anchor_weights = np.bincount(which, site_weights[counted])

    weights = np.zeros((len(points), n))
    for part in chunks(len(anchors), min(max(BLOCK // n, 32), 256)):
        u = {
            axis: (x[:, axis] - anchor[:, None]) / bandwidth[axis]
            for axis, anchor in zip(others, anchors[part].T, strict=True)
        }
        shared = kernel.relative(u[others[0]])
        for axis in others[1:]:
            shared *= kernel.relative(u[axis])

        # Each regressor's factor serves twice: in the design, and in the average.
        factors = {regressor: _other_factor(regressor, shared, u) for regressor in basis}
        moments = {
            moment: counted_own[moment.count(k)]
            @ _other_factor(moment[1:], factors[moment[:1]], u).T
            for moment in design_moments(basis)
        }
        row = first_row_of_inverse(moments, basis, kernel, stabilise)
        for regressor, entry in zip(basis, row, strict=True):
            averaged = (entry * anchor_weights[part]) @ factors[regressor]
            averaged *= own[regressor.count(k)]
            weights += averaged
    return weights


def _distinct(rows: Floats, bandwidth: Floats) -> tuple[Floats, Indices]:
    """The distinct rows, sorted, and which each row is. Sums that differ by rounding are one."""
    spans = np.ptp(rows, axis=0)
    keys = np.round(rows / np.where(spans > 0, np.minimum(bandwidth, spans), 1.0) * 1e12)
    _, first, which = np.unique(keys, axis=0, return_index=True, return_inverse=True)
    return rows[first], which.ravel()


def _other_factor(moment: Moment, kernel_product: Floats, u: dict[int, Floats]) -> Floats:
    """The part of a moment that belongs to the directions being averaged over."""
    factor = kernel_product
    for axis in moment:
        if axis in u:
            factor = factor * u[axis]
    return factor


class ExactMarginal(Smoother):
    """Marginal integration with every site as its own source.

    Component k is wanted between `limits[k]` only.
    """

    def __init__(self, sites: Sites, settings: Settings, bandwidths: Floats, ridge: float) -> None:
        self.counts, self.kept, self.n_sources = sites.weights, sites.kept, len(sites.x)
        every = np.arange(self.n_sources, dtype=float)
        self.sources = [locate(every, every)] if sites.splines else []
        equal = [np.full(self.n_sources, 1 / self.n_sources)] * len(bandwidths)
        shared = partial(marginal_weights, x=sites.x, kernel=settings.kernel, stabilise=ridge)
        # For each component, from points to weights, which are NaN where a local fit is singular.
        self._unchecked = [
            partial(shared, k, bandwidth=bandwidths[k], site_weights=own, counts=self.counts)
            for k, own in enumerate(settings.site_weights or equal)
        ]
        wanted = np.clip(sites.x, sites.limits[:, 0], sites.limits[:, 1])
        self.axes = [
            locate(_distinct(column[:, None], width)[0].ravel(), column)
            for column, width in zip(wanted.T, np.diag(bandwidths), strict=True)
        ]
        self._mean_weights: dict[int, Floats] = {}

    def weights(self, k: int, points: Floats) -> Floats:
        weights = self._unchecked[k](points)
        require_regular(weights[:, 0])
        return weights

    def node_weights(self, k: int, mix: Floats) -> Floats:
        nodes = self.axes[k].nodes
        parts = (mix[:, part] @ self.weights(k, nodes[part]) for part in self.blocks(len(nodes)))
        return sum(parts, np.zeros((len(mix), self.n_sources)))

    def mean_weights(self, k: int) -> Floats:
        return self._mean_weights[k] if k in self._mean_weights else super().mean_weights(k)

    def evaluate(self, k: int, points: Floats, tabulated: Floats, collected: Floats) -> Floats:
        distinct, which = np.unique(points, return_inverse=True)
        values = np.empty(len(distinct))
        blocks = self.blocks(len(distinct))
        for part in track(blocks, total=len(blocks), description="Evaluating the component"):
            values[part] = self._unchecked[k](distinct[part]) @ collected
        require_regular(values[which])
        return values[which]

    def tabulate(self, collected: Floats) -> list[Table]:
        return [self._table(k, collected) for k in range(len(self.axes))]

    def _table(self, k: int, collected: Floats) -> Table:
        axis = self.axes[k]
        mass, node = axis.shares(self.kept), axis.nearest()
        values = np.empty((len(axis.nodes), collected.shape[1]))
        fallback = np.empty(len(axis.nodes))
        mean, trace = np.zeros(self.n_sources), 0.0
        blocks = self.blocks(len(axis.nodes))
        for part in track(blocks, total=len(blocks), description=f"Component {k + 1}"):
            weights = self._unchecked[k](axis.nodes[part])
            values[part] = weights @ collected
            mean += mass[part] @ weights
            if self.counts is not None:
                weights *= self.counts
            fallback[part] = 1 - weights.sum(axis=1)
            sites = np.flatnonzero((node >= part.start) & (node < part.stop))
            trace += weights[node[sites] - part.start, sites].sum()
        require_regular(fallback[node])
        self._mean_weights[k] = mean  # The bands need it, and it would cost a second fit.
        return Table(values, fallback, trace)


def exact_operations(n: int, p: int) -> float:
    """Roughly the floating-point operations in one exact marginal integration."""
    if p == 1:
        return 400.0 * n**2  # Element-wise work, which is far slower than a matrix product.
    return 2.0 * p * (comb(p + 2, 2) + p + 1) * float(n) ** 3


def _choose_engine(engine: str, x: Floats, q: int) -> str:
    n, p = x.shape
    cost: float = n
    if p == 2 and n <= 2 * _EXACT_UP_TO[p]:  # Ties share a local fit, so they count as fewer sites.
        cost = float(np.cbrt(n * len(np.unique(x[:, 0])) * len(np.unique(x[:, 1]))))
    if engine == "auto":
        engine = "binned" if p in NODES and cost > _EXACT_UP_TO[p] else "exact"

    if engine == "binned" and p not in NODES:
        found = (
            f"binned marginal integration takes at most {max(NODES)} smooth terms, not {p}: its "
            "grid would not fit in memory"
        )
        raise refusal(found, Remedy("use engine='exact'", engine="exact"), *_INSTEAD)
    if engine == "binned" and NODES[p][1] ** p * (q + 1) > MOST_NUMBERS:
        found = (
            f"binning {q} linear columns on a grid of {p} smooth terms would need over 2 GB of "
            "memory"
        )
        raise refusal(found, _BACKFIT)
    if engine == "exact" and exact_operations(n, p) > _MOST_OPERATIONS:
        found = (
            f"the exact engine cannot finish {n:,} sites with {p} smooth term(s) in reasonable "
            f"time and memory ({exact_operations(n, p):.0e} operations)"
        )
        raise refusal(found, *([USE_BINNED] if p in NODES else _INSTEAD))
    return engine


MARGINAL = Method(
    "marginal",
    "marginal integration",
    {"exact": ExactMarginal, "binned": BinnedMarginal},
    _choose_engine,
    spline_pilot=True,
    joint=True,
    idle=("max_iterations", "tolerance"),
)
