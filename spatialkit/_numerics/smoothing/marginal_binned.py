"""Step 2 on a grid: equation (2.8) with binned sums in place of sums over sites."""

from collections.abc import Callable

import numpy as np

from spatialkit._base.typing import Floats
from spatialkit._numerics.smoothing.binning import Grid, grid_for
from spatialkit._numerics.smoothing.local_linear import (
    along,
    design_moments,
    first_row_of_inverse,
    grid_moments,
    grid_powers,
    regressors,
    require_regular,
)
from spatialkit._numerics.smoothing.smoother import MANY_SITES, Settings, Sites, Smoother, Table
from spatialkit._numerics.smoothing.spline_basis import Spline


class BinnedMarginal(Smoother):
    """Marginal integration whose sources are the nodes of a p-dimensional grid.

    In component k at node a, the source at node g of axis k and node h of the other axes has
    the weight  K[a, g] A0[a, h] + (K u)[a, g] A1[a, h].  The *factors* A0 and A1 are no larger
    than the grid, so the full matrix of weights is never needed to fit.
    """

    def __init__(self, sites: Sites, settings: Settings, bandwidths: Floats, ridge: float) -> None:
        self.kept, self.kernel, self.ridge = sites.kept, settings.kernel, ridge
        # With two terms the pilot's axes make a grid of the right size, and on a large lattice
        # placing every site again would be much of the cost.
        if len(sites.splines) == 2 and len(sites.x) > MANY_SITES:
            grid = Grid([spline.cells for spline in sites.splines])
        else:
            grid = grid_for(sites.x, bandwidths.min(axis=0) * self.kernel.width)
        self.axes, self.sources, self.n_sources = list(grid.axes), [grid], grid.size
        self.counts = grid.counts(sites.weights)
        if settings.site_weights:
            shares = [grid.counts(weights) for weights in settings.site_weights]
        else:
            plain = self.counts if sites.weights is None else grid.counts()
            shares = [plain / len(sites.x)] * len(self.axes)
        self.averaging = [own.sum(axis=k, keepdims=True) for k, own in enumerate(shares)]
        # Beyond the limits a component is not wanted, so a singular fit there does no harm.
        self.wanted = []
        for k, (axis, (low, high)) in enumerate(zip(self.axes, sites.limits, strict=True)):
            inside = np.r_[axis.nodes[1:] > low, True] & np.r_[True, axis.nodes[:-1] < high]
            self.wanted.append(inside.reshape(-1, *[1] * (len(self.axes) - 1 - k)))
        self._factorise(grid, bandwidths)

    def _factorise(self, grid: Grid, bandwidths: Floats) -> None:
        basis = regressors(len(self.axes), self.kernel)
        self.factors: list[list[tuple[Floats, Floats]]] = []
        for k, bandwidth in enumerate(bandwidths):
            if k == 0 or not np.array_equal(bandwidth, bandwidths[k - 1]):
                powers = grid_powers(grid, bandwidth, self.kernel)
                moments = grid_moments(self.counts, powers, design_moments(basis))
                row = first_row_of_inverse(moments, basis, self.kernel, self.ridge)
                del moments
            factors: dict[int, Floats] = {}
            for regressor, entry in zip(basis, row, strict=True):
                factor = entry * self.averaging[k]
                if not self.ridge:
                    factor = np.where((self.averaging[k] > 0) & self.wanted[k], factor, 0.0)
                    require_regular(factor)
                for axis, matrices in enumerate(powers):
                    if axis != k:
                        factor = along(matrices[regressor.count(axis)].T, factor, axis)
                power = regressor.count(k)
                factors[power] = factors.get(power, 0.0) + self._lines(factor, k)
            self.factors.append([(powers[k][power], a) for power, a in factors.items()])

    def _lines(self, grid: Floats, k: int) -> Floats:
        """The grid as a matrix, with axis k down the rows."""
        lines = np.moveaxis(grid.reshape(self.counts.shape), k, 0)
        return lines.reshape(len(lines), -1)

    def _apply(self, k: int, grid: Floats) -> Floats:
        lines = self._lines(grid, k)
        parts = [np.einsum("ah,ah->a", own @ lines, factor) for own, factor in self.factors[k]]
        return np.asarray(sum(parts))

    def basis_products(
        self, splines: list[Spline], weights: Floats | None
    ) -> Callable[[Floats], Floats]:
        # With the sites taken to lie at their nodes, each term needs only a margin of the grid.
        shapes = [s.at(axis.nodes) for s, axis in zip(splines, self.axes, strict=True)]

        def products(sources: Floats) -> Floats:
            rest, columns = sources * self.counts.ravel(), []
            for shape in shapes:
                grid = rest.reshape(len(sources), len(shape), -1)
                columns.append(grid @ np.ones(grid.shape[2]) @ shape)
                rest = np.ones(len(shape)) @ grid
            return np.hstack([rest, *columns])

        return products

    def tabulate(self, collected: Floats) -> list[Table]:
        return [
            Table(
                values=np.column_stack([self._apply(k, column) for column in collected.T]),
                fallback=1 - self._apply(k, self.counts),
                trace=float(np.vdot(self.factors[k][0][1], self._lines(self.counts, k))),
            )
            for k in range(len(self.axes))
        ]

    def node_weights(self, k: int, mix: Floats) -> Floats:
        shape = np.moveaxis(self.counts, k, 0).shape
        weights = np.empty((len(mix), *self.counts.shape))
        for result, shares in zip(weights, mix, strict=True):
            nodes = np.flatnonzero(shares)
            own = np.vstack([own[nodes] * shares[nodes, None] for own, _ in self.factors[k]])
            others = np.vstack([factor[nodes] for _, factor in self.factors[k]])
            result[...] = np.moveaxis((own.T @ others).reshape(shape), 0, k)
        return weights.reshape(len(mix), -1)
