"""Vecchia's (1988) approximation: each site is predicted from a few earlier ones.

The standardised errors of those predictions are nearly independent, so they make a sparse matrix L
that whitens the field. On a lattice a site's coefficients depend only on which of its neighbours
are present. One small solve serves each such pattern, and the cost is linear in the sites.
"""

from collections.abc import Sequence
from typing import TYPE_CHECKING

import numpy as np

from spatialkit._base.typing import Floats
from spatialkit._numerics.dependence.autocorrelation import Offset
from spatialkit._numerics.errors.places import Places

if TYPE_CHECKING:
    from scipy.sparse import csr_array

#: The twelve nearest earlier sites.
NEAR: tuple[Offset, ...] = (
    *((0, -step) for step in (1, 2, 3)),
    *((-step, 0) for step in (1, 2, 3)),
    *((i, side * j) for i, j in ((-1, 1), (-1, 2), (-2, 1)) for side in (-1, 1)),
)
#: Those and four distant ones, which inform the range (Stein, Chi and Welty, 2004).
NEAR_AND_FAR: tuple[Offset, ...] = (*NEAR, (0, -6), (-6, 0), (-3, -4), (-3, 4))


class Conditioning:
    """The sites that each site is predicted from.

    Attributes
    ----------
    index
        A row for each site: itself, and then its neighbours. It stands in for any that is absent.
    present, pattern
        A row for each pattern, saying which of those are present; and each site's pattern.
    lags
        The rows and the columns between any two of them.
    """

    def __init__(self, places: Places, offsets: Sequence[Offset]) -> None:
        steps = np.array([(0, 0), *offsets])
        self.lags = np.moveaxis(steps[:, None] - steps, -1, 0).astype(float)
        index, keys = places.neighbours(steps.tolist()), np.zeros(places.size, np.int32)
        for bit, row in enumerate(index):
            absent = np.flatnonzero(row < 0)
            keys[absent] += 1 << bit
            row[absent] = absent
        self.index = np.ascontiguousarray(index.T)
        found = np.bincount(keys) > 0
        self.pattern = (np.cumsum(found) - 1)[keys]
        self.present = (np.flatnonzero(found)[:, None] >> np.arange(len(steps))) & 1 == 0

    def solve(self, correlation: Floats, right: Floats) -> Floats:
        """Each pattern's correlation matrix, inverted and applied to its row of `right`."""
        both = self.present[:, :, None] & self.present[:, None, :]
        matrices = np.where(both, correlation, np.eye(len(correlation)))
        return np.linalg.solve(matrices, (right * self.present)[..., None])[..., 0]

    def coefficients(self, correlation: Floats) -> Floats:
        """Each pattern's row of L."""
        first = self.solve(correlation, np.eye(len(correlation))[0])
        return np.asarray(first / np.sqrt(first[:, :1]))

    def matrix(self, coefficients: Floats) -> "csr_array":
        """L itself."""
        from scipy.sparse import csr_array

        n_sites, width = self.index.shape
        starts = np.arange(n_sites + 1, dtype=np.int32) * width
        entries = coefficients.take(self.pattern, axis=0).ravel(), self.index.ravel(), starts
        return csr_array(entries, shape=(n_sites, n_sites))

    def through(self, correlation: Floats, coefficients: Floats, gradient: Floats) -> Floats:
        """The chain rule: a gradient in the entries of L, as one in the correlation matrix."""
        count = len(coefficients)
        summed = np.column_stack([np.bincount(self.pattern, part, count) for part in gradient.T])
        along = np.sum(summed * coefficients, axis=1, keepdims=True)
        return (
            along * coefficients / 2 - self.solve(correlation, summed.astype(float))
        ).T @ coefficients
