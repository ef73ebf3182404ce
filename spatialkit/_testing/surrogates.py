"""Null fields for models whose regressors are all outside covariates.

The regressors stay as they are. New errors are made by passing white noise through the field
of residuals as a filter, which gives them the residuals' covariance at every lag and in every
direction, with no block size to choose.
"""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray
from scipy import fft

from spatialkit._numerics.splines import residuals
from spatialkit._testing.effects import Effect, design_matrix
from spatialkit._testing.sample import Sample
from spatialkit._typing import Floats, Mask


@dataclass(frozen=True)
class Surrogates:
    """A fitted null model with fixed regressors and spatially correlated errors."""

    errors: Floats
    spread: Floats
    amplitude: NDArray[np.float64]
    torus: tuple[int, int]
    used: Mask
    notes: tuple[str, ...] = ()
    description: str = (
        "made by a spectral bootstrap, which holds the regressors fixed and gives new errors the "
        "spatial covariance of the residuals"
    )

    def draw(self, size: int, rng: np.random.Generator) -> Floats:
        """Return `size` fields less the observed one, with shape (fields, sites)."""
        noise = fft.rfft2(rng.standard_normal((size, *self.torus)))
        fields = fft.irfft2(noise * self.amplitude, self.torus)
        rows, columns = self.used.shape
        return np.asarray(fields[:, :rows, :columns][:, self.used] * self.spread - self.errors)


def fit_surrogates(sample: Sample, effects: Sequence[Effect], departures: Floats) -> Surrogates:
    """Fit the null model `effects`. The errors' spread may also vary with `departures`."""
    basis = design_matrix(effects, sample.observed.columns)[0]
    errors = residuals(basis, sample.y[None])[0]
    size = np.abs(errors)
    spread = size - residuals(np.vstack([basis, departures]), size[None])[0]
    spread = np.maximum(spread, size.mean() / 4)

    field = np.zeros(sample.used.shape)
    field[sample.used] = errors / spread
    # Padding keeps opposite edges from being treated as neighbours.
    rows, columns = (fft.next_fast_len(side + side // 4, real=True) for side in field.shape)
    amplitude = np.abs(fft.rfft2(field, (rows, columns))) / np.sqrt(len(errors))
    return Surrogates(errors, spread, amplitude, (rows, columns), sample.used)
