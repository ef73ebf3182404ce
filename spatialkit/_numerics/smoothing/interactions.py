"""Bases for the smooth terms that involve two variables: a curve for each level, and a surface."""

import numpy as np

from spatialkit._base.typing import Floats, Indices
from spatialkit._numerics.smoothing.binning import Cells, Grid
from spatialkit._numerics.smoothing.kernels import Kernel
from spatialkit._numerics.smoothing.local_linear import (
    design_moments,
    first_row_of_inverse,
    grid_moments,
    grid_powers,
    regressors,
    require_regular,
)
from spatialkit._numerics.smoothing.spline_basis import (
    TYPICAL_DENSITY,
    Basis,
    Direction,
    LocalFit,
    Spline,
    knots_for,
)

_MOST_COLUMNS = 256  # Over all the levels, which keeps the search for their bandwidths quick.
# Along each axis of a surface. mgcv's tensor products have five knots by default.
_SURFACE_KNOTS, _SURFACE_NODES = 12, 64


def _occupied(weights: Floats, counts: Floats) -> Floats:
    """Local fits must be regular at the nodes that hold data. Any others fall back on the pilot."""
    require_regular(weights[counts > 0])
    return np.nan_to_num(weights)


class SplineByLevel(Basis):
    """A copy of one spline for each level, centred over that level's sites.

    Points are rows of a value and a level's number. Each level has a run of nodes of its own.
    """

    cells: Cells

    def __init__(self, points: Floats, n_curves: int) -> None:
        from scipy.linalg import block_diag

        self.n_levels, self.origin = int(points[:, 1].max()) + 1, points[:, 0].mean()
        knots = min(knots_for(len(points), n_curves), max(_MOST_COLUMNS // self.n_levels, 4))
        self.spline = spline = Spline(points[:, 0] - self.origin, knots, min(8 * knots, 200))
        self.cells = self._by_level(spline.cells, points[:, 1].astype(np.intp))
        shares = self.cells.shares(None).reshape(self.n_levels, -1)
        self.within = shares / shares.sum(axis=1, keepdims=True)
        self.table = block_diag(*(spline.table - row @ spline.table for row in self.within))
        self.lines = range(0, self.table.shape[1], spline.table.shape[1])
        self.directions = [
            Direction(spline.spread, np.kron(np.diag(only), spline.roughness), spline.cells)
            for only in np.diag(shares.sum(axis=1))
        ]

    def _by_level(self, cells: Cells, levels: Indices) -> Cells:
        size = len(cells.nodes)
        return Cells(
            np.tile(cells.nodes, self.n_levels), cells.index + size * levels, cells.fraction
        )

    def locate(self, points: Floats) -> Cells:
        cells = self.spline.locate(points[:, 0] - self.origin)
        return self._by_level(cells, points[:, 1].astype(np.intp))

    def local_fit(
        self, counts: Floats, bandwidths: Floats, kernel: Kernel, ridge: float
    ) -> LocalFit:
        by_level, identity = counts.reshape(self.within.shape), np.eye(self.within.shape[1])
        weights = np.array(
            [
                _occupied(self.spline.local_fit(own, width, kernel, ridge).smooth(identity), own)
                for own, width in zip(by_level, bandwidths[:, None], strict=True)
            ]
        )
        weights -= self.within[:, None] @ weights  # The levels' constants belong to the factor.

        def smooth(sums: Floats) -> Floats:
            return np.asarray(weights @ sums.reshape(*by_level.shape, -1)).reshape(sums.shape)

        return LocalFit(smooth, np.diagonal(weights, axis1=1, axis2=2).ravel())

    def smoothest(self, count: int) -> Floats:
        return np.kron(
            np.eye(self.n_levels), self.spline.smoothest(-(-count // self.n_levels))
        ).astype(float)


class TensorSpline(Basis):
    """The products of two splines, with a penalty on each axis. Points are rows of two values."""

    cells: Grid

    def __init__(self, points: Floats, n_curves: int) -> None:
        self.origin = points.mean(axis=0)
        knots = int(np.clip(np.sqrt(len(points) / (2 * n_curves)), 4, _SURFACE_KNOTS))
        self.splines = [Spline(x, knots, _SURFACE_NODES) for x in (points - self.origin).T]
        self.cells = Grid((self.splines[0].cells, self.splines[1].cells))
        tables = [np.pad(s.table, ((0, 0), (1, 0)), constant_values=1.0) for s in self.splines]
        self.table, self.lines = np.kron(*tables)[:, 1:].astype(float), (tables[1].shape[1] - 1, 0)
        # The roughness along one axis is integrated over the other.
        rough = [np.pad(spline.roughness, ((1, 0), (1, 0))) for spline in self.splines]
        widths = [TYPICAL_DENSITY * np.gradient(s.cells.nodes) / s.spread for s in self.splines]
        spans = [t.T @ (t * width[:, None]) for t, width in zip(tables, widths, strict=True)]
        penalties = np.kron(rough[0], spans[1]), np.kron(spans[0], rough[1])
        self.directions = [
            Direction(spline.spread, penalty[1:, 1:].astype(float), spline.cells)
            for spline, penalty in zip(self.splines, penalties, strict=True)
        ]

    def locate(self, points: Floats) -> Grid:
        first, second = (points - self.origin).T
        return Grid((self.splines[0].locate(first), self.splines[1].locate(second)))

    def local_fit(
        self, counts: Floats, bandwidths: Floats, kernel: Kernel, ridge: float
    ) -> LocalFit:
        powers, planes = grid_powers(self.cells, bandwidths, kernel), regressors(2, kernel)
        grid = counts.reshape(self.cells.shape)
        moments = grid_moments(grid, powers, design_moments(planes))
        row = [_occupied(e, grid) for e in first_row_of_inverse(moments, planes, kernel, ridge)]

        def smooth(sums: Floats) -> Floats:
            grids = sums.T.reshape(-1, *grid.shape)
            fits = sum(
                entry * (powers[0][moment.count(0)] @ grids @ powers[1][moment.count(1)].T)
                for moment, entry in zip(planes, row, strict=True)
            )
            return np.reshape(fits, (len(grids), -1)).T

        return LocalFit(smooth, row[0].ravel())
