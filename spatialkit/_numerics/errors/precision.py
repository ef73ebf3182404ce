"""The matrix P of least squares, which minimises e'Pe over the residuals e.

It is the sites' weights W when errors are independent, and the inverse of their covariance when
they are not. Any fixed effects of rows and columns are eliminated from it, so they need no columns.
"""

from collections.abc import Sequence
from functools import cached_property
from typing import TYPE_CHECKING, Any

import numpy as np

from spatialkit._base.progress import track
from spatialkit._base.typing import Floats, Indices, Mask
from spatialkit._numerics.regression.effects import Effects
from spatialkit._numerics.regression.least_squares import gram
from spatialkit._numerics.smoothing.binning import chunks
from spatialkit._numerics.smoothing.spline_basis import AdditiveBasis

if TYPE_CHECKING:
    from scipy.sparse import csr_array


class Precision:
    """Independent errors. Columns have a row for each site.

    Attributes
    ----------
    weights
        The diagonal of P before the effects are eliminated, or None if it is all ones.
    is_diagonal
        Whether P is just the weights.
    """

    correlated = False

    def __init__(self, weights: Floats | None = None, effects: Effects | None = None) -> None:
        self.weights, self.effects = weights, effects.weighted(weights) if effects else None
        self.is_diagonal = not effects

    def weighted(self, columns: Floats) -> Floats:
        """The columns times the weights alone."""
        return columns if self.weights is None else columns * self.weights[:, None]

    def times(self, columns: Floats) -> Floats:
        """P times the columns."""
        return self.weighted(self.effects.remove(columns.T).T if self.effects else columns)

    def remove(self, columns: Floats, kept: Mask | None = None) -> Floats | None:
        """Take the constant or the effects from the columns in place, and return the effects."""
        if self.effects:
            fitted = self.effects.take_from(columns, None)
            return fitted if kept is None else fitted + self.effects.take_from(columns, kept)
        rows = slice(None) if kept is None else kept
        weights = None if self.weights is None else self.weights[rows]
        for column in columns.T:
            column -= np.average(column[rows], weights=weights)
        return None

    def products(self, columns: Floats, kept: Mask | None = None) -> Floats:
        """columns' P columns over the kept sites, for columns that `remove` has dealt with."""
        rows = slice(None) if kept is None else kept
        return gram(columns[rows], None if self.weights is None else self.weights[rows])

    def crossed(self, basis: AdditiveBasis) -> list[Floats]:
        """PB, binned to each term's nodes."""
        if not self.effects:
            return basis.crossed
        by_group = [basis.by_group(codes, self.weights) for codes in self.effects.codes]
        means = self.effects.solve(np.vstack([sums for sums, _ in by_group]))
        parts = list(zip(by_group, self.effects.parts, strict=True))
        return [
            crossed - sum(binned[k].T @ means[part] for (_, binned), part in parts)
            for k, crossed in enumerate(basis.crossed)
        ]

    def level_weights(self, n_sites: int) -> Floats:
        """Each site's weight in the estimate of the constant, or of the average effect."""
        if effects := self.effects:
            shares = effects.indicators.T @ np.full((n_sites, 1), 1 / n_sites)
            return self.weighted(effects.indicators @ effects.solve(shares))[:, 0]
        weights = self.times(np.ones((n_sites, 1)))[:, 0]
        return np.asarray(weights / weights.sum())


class Generalised(Precision):
    """Errors with the covariance W^-½ (share × (L'L)⁻¹ + Σ variance × DD') W^-½.

    D holds a random factor's indicators, and `random` gives each factor's levels and variance.
    These effects and the fixed ones are eliminated by Henderson's mixed model equations.
    """

    correlated, is_diagonal = True, False

    def __init__(
        self,
        whitener: "Floats | csr_array",
        share: float,
        random: Sequence[tuple[Indices, float]],
        weights: Floats | None,
        effects: Effects | None,
    ) -> None:
        from scipy import sparse

        self.whitener, self.effects, n_sites = whitener, effects, whitener.shape[0]
        self.root = np.sqrt((np.ones(n_sites) if weights is None else weights) / share)[:, None]
        self.weights = _column_squares(whitener) * self.root[:, 0] ** 2
        blocks = [effects.indicators.multiply(self.root)] if effects else []
        self.n_fixed = effects.n_groups if effects else 0
        blocks += [indicators(codes) * np.sqrt(part / share) for codes, part in random if part]
        self.groups = sparse.csr_array(whitener @ sparse.hstack(blocks).tocsr()) if blocks else None

    @cached_property
    def _equations(self) -> Any:
        from scipy.sparse import diags_array
        from scipy.sparse.linalg import splu

        assert self.groups is not None
        normal = self.groups.T @ self.groups
        # A constant can move between fixed rows and columns, and a slight ridge settles where.
        penalty = np.ones(normal.shape[0])
        penalty[: self.n_fixed] = 1e-10 * normal.diagonal()[: self.n_fixed]
        matrix = (normal + diags_array(penalty)).tocsc()
        return splu(matrix, "MMD_AT_PLUS_A", diag_pivot_thresh=0.0)

    def __getstate__(self) -> dict[str, object]:
        return {name: value for name, value in vars(self).items() if name != "_equations"}

    def _whitened(self, columns: Floats) -> tuple[Floats, Floats]:
        """The columns less their effects, whitened; and those effects."""
        white = self.whitener @ (self.root * columns)
        if self.groups is None:
            return white, np.empty((0, columns.shape[1]))
        effects = self._equations.solve(self.groups.T @ white)
        return white - self.groups @ effects, effects

    def whiten(self, values: Floats) -> Floats:
        """One value for each site, less the effects, whitened."""
        return self._whitened(values[:, None])[0][:, 0]

    def times(self, columns: Floats) -> Floats:
        return np.asarray(self.root * (self.whitener.T @ self._whitened(columns)[0]))

    def remove(self, columns: Floats, kept: Mask | None = None) -> Floats | None:
        if not self.effects:
            columns -= self.level_weights(len(columns)) @ columns
            return None
        fixed = self._whitened(columns)[1][: self.n_fixed]
        columns -= self.effects.indicators @ fixed
        return fixed

    def products(self, columns: Floats, kept: Mask | None = None) -> Floats:
        white, effects = self._whitened(columns)
        return gram(white) + gram(effects[self.n_fixed :])

    def gram(self, basis: AdditiveBasis) -> Floats:
        """B'PB. The basis is written out and whitened for a run of sites at a time."""
        total = np.zeros((basis.size, basis.size))
        by_group = np.zeros((0 if self.groups is None else self.groups.shape[1], basis.size))
        runs = list(chunks(basis.n_sites, 1 << 14))
        for run in track(runs, total=len(runs), description="Whitening"):
            rows, needed = _rows_of(self.whitener, run)
            white = rows @ basis.rows(needed, self.root[needed])
            total += white.T @ white
            if self.groups is not None:
                by_group += self.groups[run].T @ white
        return (
            total if self.groups is None else total - by_group.T @ self._equations.solve(by_group)
        )

    def level_weights(self, n_sites: int) -> Floats:
        if not self.effects or self.groups is None:
            return super().level_weights(n_sites)
        shares = np.zeros(self.groups.shape[1])
        shares[: self.n_fixed] = self.effects.indicators.T @ np.full(n_sites, 1 / n_sites)
        white = self.groups @ self._equations.solve(shares)
        return np.asarray(self.root[:, 0] * (self.whitener.T @ white))


def indicators(codes: Indices) -> "csr_array":
    """A row for each site and a column for each level."""
    from scipy.sparse import csr_array

    return csr_array((np.ones(len(codes)), codes, np.arange(len(codes) + 1)))


def _column_squares(matrix: "Floats | csr_array") -> Floats:
    if isinstance(matrix, np.ndarray):
        return np.asarray(np.sum(matrix**2, axis=0))
    squares = np.zeros(matrix.shape[1])
    for part in chunks(len(matrix.data), 1 << 17):
        np.add.at(squares, matrix.indices[part], matrix.data[part] ** 2)
    return squares


def _rows_of(matrix: "Floats | csr_array", run: slice) -> "tuple[Floats | csr_array, slice]":
    """Some rows of a lower triangular matrix, cut down to the columns that they use."""
    from scipy.sparse import csr_array

    if isinstance(matrix, np.ndarray):
        return matrix[run, : run.stop], slice(0, run.stop)
    starts = matrix.indptr[run.start : run.stop + 1]
    columns = matrix.indices[starts[0] : starts[-1]]
    first = int(columns.min())
    entries = matrix.data[starts[0] : starts[-1]], columns - first, starts - starts[0]
    return csr_array(entries, shape=(len(starts) - 1, run.stop - first)), slice(first, run.stop)
