"""Null fields whose regressors stay as they were observed."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import partial

import numpy as np
from scipy.ndimage import uniform_filter

from spatialkit._analyses.hypotheses.observed import Observed
from spatialkit._analyses.sampling.kriging import random_fields
from spatialkit._base.messages import Message, Remedy
from spatialkit._base.typing import Floats, Mask
from spatialkit._model.fitting.errors import assessed
from spatialkit._model.fitting.result import FitState
from spatialkit._numerics.errors.model import ErrorModel
from spatialkit._numerics.errors.reml import ErrorFit
from spatialkit._numerics.sampling.random_fields import RandomFields
from spatialkit._numerics.sampling.site_distribution import SiteDistribution

_FEWEST_PATCHES = 20  # A rule of thumb: about as many as 20 × 25 sites with a range of 4.


@dataclass(frozen=True)
class NullFields:
    """A source of fields in which a null hypothesis holds.

    Attributes
    ----------
    draw
        Gives so many fields less the observed one, with shape (fields, sites).
    description, notes
        How they are made, to follow "fields" in a sentence; and what is doubtful about that.
    """

    draw: Callable[[int, np.random.Generator], Floats]
    description: str
    notes: tuple[str, ...]


def parametric_bootstrap(state: FitState, data: Observed, predictor: Floats) -> NullFields:
    """New errors about the null model's `predictor`, from the fit's model of its own errors.

    Each field has its own parameters for that model, from among those that could have given the
    estimate. That allows for the estimate's error, as Student's t does for a variance.
    """
    family, trials, errors = data.fitter.family, data.fitter.trials, assessed(state)
    left = max(len(data.y) - state.estimate.n_parameters, 1.0)
    distribution = SiteDistribution.fitted(family, data.y, state.mean, trials, left)
    fields = random_fields(state, distribution, family.mean(predictor))
    return NullFields(
        partial(_with_new_errors, data.y, fields, errors),
        "made by a parametric bootstrap, which holds the regressors fixed and draws new errors "
        "from a spatial model fitted by REML",
        _notes(errors.model),
    )


def _with_new_errors(
    y: Floats, fields: RandomFields, errors: ErrorFit, size: int, rng: np.random.Generator
) -> Floats:
    noise = [fields.noise(errors.plausible(rng), rng) for _ in range(size)]
    return fields.from_noise(np.array(noise)) - y


def _notes(errors: ErrorModel) -> tuple[str, ...]:
    _, rows, columns = errors.places.mask.shape
    lags = np.ogrid[1 - rows : rows, 1 - columns : columns]
    # The sum of the squared correlation over all lags, which is 1 for independent sites.
    patch_size = np.sum((errors.covariance(*lags) / errors.variance) ** 2)
    if patch_size < 2 or (patches := errors.places.size / patch_size) > _FEWEST_PATCHES:
        return ()
    held = f"about {patches:.0f} independent patches" if patches >= 2 else "one or two patches"
    note = Message(
        f"The residuals are so dependent that the field holds only {held}, so the p-value is a "
        "rough guide.",
        "fit smooth terms in the rows and columns",
        Remedy("fit a trend with effects=", effects=...),
    )
    return (note,)


def wild_bootstrap(fixed: Observed, reason: str) -> NullFields:
    """Shao's (2010) dependent wild bootstrap of data from `Observed.held_fixed`, for some `reason`.

    The residuals are multiplied by a random field that varies slowly. Nearby sites get nearly the
    same multiplier, which keeps the ties between one site's residual and its neighbours'
    regressors. Distant ones do not, which cancels a real bend.
    """
    sides = np.max([fixed.used[box].shape for box in fixed.boxes], axis=0).tolist()
    rows, columns = (min(side, round(2 * side**0.5)) for side in sides)
    note = (
        f"{reason}, so the regressors were held fixed. The p-value is approximate, and too small "
        "if the residuals are dependent over long distances."
    )
    return NullFields(
        partial(_multiplied, fixed.y, fixed.apart(rows), (rows, columns)),
        "made by a dependent wild bootstrap, with multipliers that are correlated over "
        f"{rows} rows and {columns} columns",
        (note,),
    )


def _multiplied(
    errors: Floats, used: Mask, window: tuple[int, int], size: int, rng: np.random.Generator
) -> Floats:
    rows, columns = used.shape
    noise = rng.standard_normal((size, rows + window[0] - 1, columns + window[1] - 1))
    smooth = uniform_filter(noise, (1, *window), mode="wrap")[:, :rows, :columns]
    return np.asarray(errors * (smooth[:, used] * np.sqrt(np.prod(window)) - 1))
