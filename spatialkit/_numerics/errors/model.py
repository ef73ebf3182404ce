"""The covariance of the errors, and what can be done with it: multiply, whiten, krige and draw.

The errors are a sum of independent parts:

- a stationary field, with the powered exponential correlation exp(-distance^smoothness);
- nested in it, a broader field with an exponential correlation, since land varies on many scales;
- white noise, which geostatistics calls the nugget;
- a random effect of each row and of each column;
- a random effect of each level of any factors.
"""

from collections.abc import Mapping
from dataclasses import dataclass, field
from functools import cached_property
from typing import TYPE_CHECKING

import numpy as np
from numpy.typing import ArrayLike

from spatialkit._base.typing import Floats, Indices
from spatialkit._numerics.errors.places import Places
from spatialkit._numerics.errors.precision import Generalised
from spatialkit._numerics.errors.vecchia import NEAR, NEAR_AND_FAR, Conditioning
from spatialkit._numerics.regression.effects import Effects
from spatialkit._numerics.smoothing.smoother import MANY_SITES

if TYPE_CHECKING:
    from scipy.sparse import csr_array

_EXACT_UP_TO = 1000  # Sites. A dense Cholesky factor then takes a few hundredths of a second.
_NEGLIGIBLE = 1e-4  # A correlation below this is taken for zero, which limits an FFT's padding.
# The broader field is padded by this many ranges. Only sites on opposite edges feel the 2% left.
_BROAD_RANGES = 4.0


@dataclass(frozen=True)
class Correlation:
    """The stationary field and the nugget, with a variance of 1 between them.

    Attributes
    ----------
    share
        The field's share of that variance.
    ranges
        The rows, and the columns, that make one unit of distance.
    tilt
        From -1 to 1. Above zero, patches are drawn out from north-west to south-east.
    smoothness
        The power of the distance: 1 for the exponential correlation, and 2 for the Gaussian.
    separability
        From 0, where the contours are ellipses, to 1, where the correlation is the product of one
        along the rows and one along the columns, as in the AR1 × AR1 model of field trials.
    broad, breadth
        The broader field's share of the two, and its range in units of distance.
    """

    share: float = 0.0
    ranges: tuple[float, float] = (1.0, 1.0)
    tilt: float = 0.0
    smoothness: float = 1.0
    separability: float = 0.0
    broad: float = 0.0
    breadth: float = 1.0

    def __call__(self, rows: ArrayLike, columns: ArrayLike) -> Floats:
        i, j = np.divide(rows, self.ranges[0]), np.divide(columns, self.ranges[1])
        distance = np.sqrt(i * i + j * j - 2 * self.tilt * i * j)
        direct = distance**self.smoothness
        along_axes = np.abs(i) ** self.smoothness + np.abs(j) ** self.smoothness
        decay = direct + self.separability * (along_axes - direct)
        field = (1 - self.broad) * np.exp(-decay) + self.broad * np.exp(-distance / self.breadth)
        return np.where(decay > 0, self.share * field, 1.0)

    @property
    def overall_ranges(self) -> Floats:
        """The rows, and the columns, over which the two fields' correlation falls to 1/e."""
        from scipy.optimize import brentq

        def excess(distance: float) -> float:
            return float(self(distance * self.ranges[0], 0.0) - self.share / np.e)

        nested = self.share and self.broad
        return np.multiply(self.ranges, brentq(excess, 0.5, self.breadth) if nested else 1.0)

    @property
    def reach(self) -> Floats:
        """The rows and the columns beyond which it is negligible."""
        near = np.log(max(self.share / _NEGLIGIBLE, 1.0)) ** (1 / self.smoothness)
        distance = max(near, _BROAD_RANGES * self.breadth * bool(self.broad))
        return np.ceil(np.multiply(self.ranges, distance) / np.sqrt(1 - self.tilt**2))


@dataclass(frozen=True, eq=False)
class ErrorModel:
    """The covariance Σ of the errors at some places.

    Attributes
    ----------
    scale
        The variance of the stationary field and the nugget together.
    lines
        The variances of the effects of rows and of columns.
    factors
        By name, each site's level of a random factor, and the variance of the levels' effects.
    """

    places: Places
    scale: float
    correlation: Correlation = Correlation()
    lines: tuple[float, float] = (0.0, 0.0)
    factors: Mapping[str, tuple[Indices, float]] = field(default_factory=dict)

    @property
    def variance(self) -> float:
        """The variance of one site's error."""
        return self.scale + sum(self.lines) + sum(part for _, part in self.factors.values())

    @property
    def nugget(self) -> float:
        """The variance of the white noise."""
        return self.scale * (1 - self.correlation.share)

    def covariance(self, rows: ArrayLike, columns: ArrayLike) -> Floats:
        """The covariance at a lag, of all the parts but the factors."""
        along = self.lines[0] * np.equal(rows, 0) + self.lines[1] * np.equal(columns, 0)
        return np.asarray(self.scale * self.correlation(rows, columns) + along)

    def torus(self, most: int = 1) -> tuple[int, int]:
        """The sides of a torus on which Σ is circulant, padded by at most `most` times a side."""
        from scipy.fft import next_fast_len

        sides = np.array(self.places.mask.shape[1:])
        rows, columns = sides + np.minimum(self.correlation.reach, most * (sides - 1)).astype(int)
        return next_fast_len(int(rows), True), next_fast_len(int(columns), True)

    def spectrum(self, torus: tuple[int, int]) -> Floats:
        """The eigenvalues of that circulant matrix, as `rfft2` arranges them."""
        from scipy.fft import fftfreq, rfft2

        rows, columns = (np.rint(fftfreq(side, 1 / side)) for side in torus)
        return np.asarray(rfft2(self.covariance(rows[:, None], columns)).real)

    def multiply(self, values: Floats) -> Floats:
        """Σ times one value for each site."""
        total = self._convolve(values)[self.places.mask]
        for codes, variance in self.factors.values():
            total += variance * np.bincount(codes, values)[codes]
        return total

    @cached_property
    def _spectrum(self) -> Floats:
        return self.spectrum(self.torus())

    def _convolve(self, values: Floats) -> Floats:
        return self._filter(self.places.maps(values), self._spectrum, self.torus())

    def _filter(self, maps: Floats, gains: Floats, torus: tuple[int, int]) -> Floats:
        from scipy.fft import irfft2, rfft2

        _, rows, columns = self.places.mask.shape
        return np.asarray(irfft2(rfft2(maps, torus) * gains, torus)[:, :rows, :columns])

    @cached_property
    def whitener(self) -> "Floats | csr_array":
        """The lower triangular L for which L'L is the inverse of `correlation` at the sites."""
        from scipy.linalg import lapack

        if (size := self.places.size) > _EXACT_UP_TO or not self.correlation.share:
            offsets = NEAR if size > MANY_SITES else NEAR_AND_FAR
            sets = Conditioning(self.places, offsets if self.correlation.share else ())
            return sets.matrix(sets.coefficients(self.correlation(*sets.lags)))
        # The pairs of sites share a few lags along each axis, so those are tabulated.
        field, *axes = np.nonzero(self.places.mask)
        (down, i), (across, j) = map(_lags, axes)
        if len(down) * len(across) < i.size:
            matrix = self.correlation(down[:, None], across)[i, j]
        else:
            matrix = self.correlation(down[i], across[j])
        root = np.linalg.cholesky(matrix * np.equal.outer(field, field))
        return np.asarray(lapack.dtrtri(root, lower=1)[0])

    def precision(
        self, weights: Floats | None = None, effects: Effects | None = None
    ) -> Generalised:
        """Generalised least squares under this model, scaled so that an error has variance 1."""
        lines = [(self.places.lines(axis), part) for axis, part in enumerate(self.lines) if part]
        random = [(codes, part / self.variance) for codes, part in (*lines, *self.factors.values())]
        return Generalised(self.whitener, self.scale / self.variance, random, weights, effects)

    @cached_property
    def _precision(self) -> Generalised:
        return self.precision()

    def solve(self, values: Floats) -> Floats:
        """Σ⁻¹ times one value for each site, by conjugate gradients from Vecchia's inverse."""
        from scipy.sparse.linalg import LinearOperator, cg

        def nearly(values: Floats) -> Floats:
            return self._precision.times(values[:, None])[:, 0] / self.variance

        exact, guess = (
            LinearOperator((len(values),) * 2, work, dtype=float)
            for work in (self.multiply, nearly)
        )
        return np.asarray(cg(exact, values, nearly(values), M=guess, rtol=1e-6, maxiter=200)[0])

    def krige(self, errors: Floats) -> tuple[Floats, dict[str, Floats]]:
        """The best linear predictions of all the parts but the nugget, given the sites' errors.

        Returns a map of each field, holes included; and by name, the effect of each factor's
        levels.
        """
        solved = self.solve(errors)
        maps = self._convolve(solved) - self.nugget * self.places.maps(solved)
        levels = {name: v * np.bincount(codes, solved) for name, (codes, v) in self.factors.items()}
        return maps, {name: effects.astype(float) for name, effects in levels.items()}

    def whiten(self, errors: Floats) -> Floats:
        """The errors less their random effects, whitened. Under the model they are N(0, 1)."""
        return self._precision.whiten(errors) / np.sqrt(self.variance)

    def draw(self, rng: np.random.Generator) -> tuple[Floats, dict[str, Floats]]:
        """New errors by circulant embedding: maps with the nugget, and the factors' effects."""
        torus = self.torus(most=3 if self.places.size < MANY_SITES else 1)
        # The few negative eigenvalues that a very long range leaves are set to zero.
        gains = np.sqrt(np.maximum(self.spectrum(torus), 0.0))
        maps = self._filter(rng.standard_normal((len(self.places.mask), *torus)), gains, torus)
        return maps, {
            name: rng.normal(0, np.sqrt(variance), codes.max() + 1)
            for name, (codes, variance) in self.factors.items()
        }

    def __getstate__(self) -> dict[str, object]:
        return {name: value for name, value in vars(self).items() if name != "_precision"}


def _lags(positions: Indices) -> tuple[Indices, Indices]:
    """Every lag within the span of some positions, and the place of each pair's lag among them."""
    span = int(np.ptp(positions))
    return np.arange(-span, span + 1), np.subtract.outer(positions + span, positions)
