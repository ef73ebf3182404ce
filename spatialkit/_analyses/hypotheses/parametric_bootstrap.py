"""Null fields for models whose regressors are all outside covariates.

The regressors stay as they are, and new errors are drawn from the fit's model of its errors. Each
field has its own parameters for that model, from among those that could have given the estimate.
That allows for the estimate's error, as Student's t does for a variance.
"""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from spatialkit._analyses.hypotheses.curves import Curve, design_matrix
from spatialkit._analyses.hypotheses.observed import Observed
from spatialkit._analyses.sampling.kriging import random_fields
from spatialkit._base.messages import Message, Remedy
from spatialkit._base.typing import Floats
from spatialkit._model.fitting.errors import assessed
from spatialkit._model.fitting.result import FitState
from spatialkit._numerics.errors.model import ErrorModel
from spatialkit._numerics.errors.reml import ErrorFit
from spatialkit._numerics.sampling.random_fields import RandomFields
from spatialkit._numerics.sampling.site_distribution import SiteDistribution

_FEWEST_PATCHES = 20  # A rule of thumb: about as many as 20 × 25 sites with a range of 4.


@dataclass(frozen=True)
class ParametricBootstrap:
    """A fitted null model with fixed regressors and spatially correlated errors."""

    y: Floats
    fields: RandomFields
    errors: ErrorFit
    notes: tuple[str, ...]

    description = (
        "made by a parametric bootstrap, which holds the regressors fixed and draws new errors "
        "from a spatial model fitted by REML"
    )

    def draw(self, size: int, rng: np.random.Generator) -> Floats:
        """Return `size` fields less the observed one, with shape (fields, sites)."""
        noise = [self.fields.noise(self.errors.plausible(rng), rng) for _ in range(size)]
        return self.fields.from_noise(np.array(noise)) - self.y


def fit_parametric_bootstrap(
    state: FitState, data: Observed, curves: Sequence[Curve]
) -> ParametricBootstrap:
    """The means are those of the null model `curves`, and all else is the fit's own."""
    family, trials, y = data.fitter.family, data.fitter.trials, data.y
    null = data.fitter.fit(design_matrix(curves, data.observed), y[None])
    left = max(len(y) - state.estimate.n_parameters, 1.0)
    distribution = SiteDistribution.fitted(family, y, state.mean, trials, left)
    fields = random_fields(state, distribution, family.mean(null.predictor[0]))
    errors = assessed(state)
    return ParametricBootstrap(y, fields, errors, _notes(errors.model))


def _notes(errors: ErrorModel) -> tuple[str, ...]:
    _, rows, columns = errors.places.mask.shape
    lags = np.ogrid[1 - rows : rows, 1 - columns : columns]
    # The sum of the squared correlation over all lags, which is 1 for independent sites.
    patch_size = np.sum((errors.covariance(*lags) / errors.variance) ** 2)
    if patch_size < 2 or (patches := errors.places.size / patch_size) > _FEWEST_PATCHES:
        return ()
    note = Message(
        f"The residuals are so dependent that the field holds only about {max(patches, 1):.0f} "
        "independent patches, so the p-value is a rough guide.",
        "fit smooth terms in the rows and columns",
        Remedy("fit a trend with effects=", effects=...),
    )
    return (note,)
