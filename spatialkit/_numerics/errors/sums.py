"""The covariance of weighted sums of the errors. Every estimate of a fit is such a sum.

For weights U it is U'ΣU, which Parseval's theorem turns into a sum over frequencies. Σ is itself
estimated, so each variance comes with Satterthwaite's degrees of freedom.
"""

from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass
from typing import Self

import numpy as np

from spatialkit._base.progress import track
from spatialkit._base.typing import Floats
from spatialkit._numerics.errors.conditional import ShortMemory
from spatialkit._numerics.errors.model import ErrorModel
from spatialkit._numerics.errors.places import Places
from spatialkit._numerics.errors.precision import indicators
from spatialkit._numerics.errors.reml import ErrorFit
from spatialkit._numerics.smoothing.binning import chunks
from spatialkit._numerics.smoothing.smoother import BLOCK, MANY_SITES


@dataclass(frozen=True)
class Covariance:
    """An estimated covariance matrix.

    Attributes
    ----------
    errors
        Independent changes to it of one standard error each, along the first axis.
    scale_df
        The degrees of freedom of a further error that is common to all its entries.
    """

    matrix: Floats
    errors: Floats
    scale_df: float = np.inf

    @classmethod
    def known(cls, matrix: Floats, scale_df: float = np.inf) -> Self:
        """One that is in doubt by its scale at most."""
        return cls(matrix, np.empty((0, *matrix.shape)), scale_df)

    def of(self, rows: Floats) -> Self:
        """The covariance of these linear combinations."""
        matrix = rows @ self.matrix @ rows.T
        return type(self)((matrix + matrix.T) / 2, rows @ self.errors @ rows.T, self.scale_df)

    def diagonal(self, rows: Floats) -> Floats:
        """The variance of each row's combination, without the cost of its degrees of freedom."""
        return np.asarray(np.sum(rows @ self.matrix * rows, axis=1))

    def variances(self, take: Floats | Callable[[Floats], Floats]) -> tuple[Floats, Floats]:
        """The variance of each row's combination, and its degrees of freedom.

        In place of rows, a function may take the variances from a covariance matrix.
        """

        def squares(matrix: Floats) -> Floats:
            return take(matrix) if callable(take) else np.sum(take @ matrix * take, axis=1)

        variances = squares(self.matrix)
        divisor = np.where(variances > 0, variances, np.inf)
        noise = sum(((squares(error) / divisor) ** 2 for error in self.errors), 0 * variances)
        return variances, self._df(noise)

    def joint_df(self) -> float:
        """The denominator's degrees of freedom for an F test of all the quantities at once.

        They match the mean squared relative error of the matrix, which is Kenward and Roger's
        (1997) A2 over its size. That is exact wherever the classical F test is.
        """
        white = np.linalg.inv(np.linalg.cholesky(self.matrix))
        return float(self._df(np.sum((white @ self.errors @ white.T) ** 2) / len(white)))

    def _df(self, noise: Floats | float) -> Floats:
        with np.errstate(divide="ignore"):
            return np.asarray(np.maximum(2 / (noise + 2 / self.scale_df), 1.0))


class WeightedSums:
    """The weights of some sums over the sites, a row to a sum. `covariance` uses them up."""

    def __init__(
        self, rows: Iterable[Floats], size: int, errors: ErrorFit | ShortMemory, places: Places
    ) -> None:
        self.errors, self.places = errors, places
        self.torus = errors.torus() if isinstance(errors, ShortMemory) else errors.model.torus()
        # Each row has room for its Fourier transform, which later takes its place.
        room = len(places.mask) * self.torus[0] * (self.torus[1] // 2 + 1) * 2
        self._room = np.empty((size, room), np.float32 if places.size > MANY_SITES else float)
        self.weights = self._room[:, : places.size]
        for row, values in zip(
            self.weights, track(rows, total=size, description="Weights"), strict=True
        ):
            row[:] = values

    def covariance(
        self, variances: Floats | float, changes: Sequence[Floats], added: Floats
    ) -> Covariance:
        """U'ΣU with the sites' own variances, plus `added`.

        `variances` are relative to the model's, and `changes` are the errors of their logarithm.
        Each direction is scaled by as much as those variances scale it for independent sites.
        """
        unequal = []
        if isinstance(variances, np.ndarray) and variances.ndim:
            squares = [np.ones(self.places.size), variances, *(variances * c for c in changes)]
            unequal = _products(self.weights, squares)
        matrix, *errors = self._stationary()
        scale_df = np.inf if isinstance(self.errors, ShortMemory) else self.errors.df
        found = Covariance(matrix, np.reshape(errors, (-1, *matrix.shape)), scale_df)
        if not unequal:
            found = found.of(np.sqrt(variances) * np.eye(len(matrix)))
        else:
            found = found.of(_carrying(unequal[0], unequal[1]))
            relative = Covariance(unequal[1], np.reshape(unequal[2:], (-1, *matrix.shape)))
            more = relative.of(_carrying(unequal[1], found.matrix)).errors
            found = Covariance(found.matrix, np.concatenate([found.errors, more]), scale_df)
        return Covariance(at_least_half(found.matrix, added), found.errors, scale_df)

    def _stationary(self) -> list[Floats]:
        """U'ΣU, and then its independent errors."""
        if isinstance(self.errors, ShortMemory):
            spectrum, changes = self.errors.spectra()
            return self._parseval([spectrum, *changes])
        model, (nearby, step) = self.errors.model, self.errors.nearby
        totals = {
            name: self.weights @ indicators(codes) for name, (codes, _) in model.factors.items()
        }

        def by_factors(model: ErrorModel) -> Floats | float:
            return sum(v * totals[name] @ totals[name].T for name, (_, v) in model.factors.items())

        spectrum = model.spectrum(self.torus)
        changes = [(other.spectrum(self.torus) - spectrum) / step for other in nearby]
        factors = [by_factors(model), *((by_factors(o) - by_factors(model)) / step for o in nearby)]
        return [a + b for a, b in zip(self._parseval([spectrum, *changes]), factors, strict=True)]

    def _parseval(self, spectra: Sequence[Floats]) -> list[Floats]:
        from scipy.fft import rfft2

        for part in chunks(len(self.weights), BLOCK // self._room.shape[1]):
            waves = rfft2(self.places.maps(self.weights[part]), self.torus, norm="ortho")
            self._room[part] = waves.reshape(len(waves), -1).view(self._room.dtype)
        # `rfft2` keeps one of each pair of opposite frequencies, but for its first and last
        # columns.
        frequencies = np.arange(self.torus[1] // 2 + 1)
        both = np.where((frequencies > 0) & (2 * frequencies < self.torus[1]), 2.0, 1.0)
        fields, kind = len(self.places.mask), self._room.dtype
        gains = [np.tile(np.repeat((s * both).astype(kind), 2), fields) for s in spectra]
        return _products(self._room, gains)


def _products(rows: Floats, diagonals: Sequence[Floats]) -> list[Floats]:
    """rows @ diag(d) @ rows' for each d."""
    totals = np.zeros((len(diagonals), len(rows), len(rows)))
    parts = list(chunks(rows.shape[1], 4096))
    for part in track(parts, total=len(parts), description="Covariance"):
        some = rows[:, part]
        for total, diagonal in zip(totals, diagonals, strict=True):
            total += (some * diagonal[part].astype(rows.dtype)) @ some.T
    return list(totals)


def _whitening(matrix: Floats) -> tuple[Floats, Floats]:
    """W for which W matrix W' is the identity, null directions apart; and its pseudo-inverse."""
    sizes = np.sqrt(np.maximum(np.diag(matrix), 1e-300))[:, None]
    values, vectors = np.linalg.eigh(matrix / sizes / sizes.T)
    roots, vectors = np.sqrt(values[values > 1e-9]), vectors[:, values > 1e-9]
    return (vectors / roots / sizes).T, vectors * roots * sizes


def _carrying(start: Floats, end: Floats) -> Floats:
    """The matrix T for which T start T' = end, and which rotates nothing."""
    white, back = _whitening(start)
    scale = np.trace(end) / np.trace(start)
    values, vectors = np.linalg.eigh(white @ end @ white.T / scale)
    stretch = (vectors * (np.sqrt(np.maximum(values, 1e-8)) - 1)) @ vectors.T
    return np.asarray(np.sqrt(scale) * (np.eye(len(start)) + back @ stretch @ white))


def at_least_half(matrix: Floats, added: Floats) -> Floats:
    """Their sum. Noise in `added` may not take more than half of `matrix` in any direction."""
    white, back = _whitening(matrix)
    values, vectors = np.linalg.eigh(white @ added @ white.T)
    back = back @ vectors
    return np.asarray(matrix + (back * np.maximum(values, -0.5)) @ back.T)
