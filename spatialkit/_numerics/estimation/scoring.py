"""Local scoring (Hastie and Tibshirani, 1990): the one loop of reweighted least squares.

Each pass fits the additive model, by weighted least squares, to a working response: the predictor
plus the residual on the scale of the link. With no smooth term this maximises a generalised linear
model's likelihood, and with correlated errors it solves Liang and Zeger's estimating equations.
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from spatialkit._base.progress import track
from spatialkit._base.typing import Floats
from spatialkit._numerics.estimation.sample import UnidentifiedError
from spatialkit._numerics.regression.families import Family, Numbers

MOST_PASSES = 100
# The size of a pass is the root mean square of its change to the means, in standard deviations
# of the responses. After a pass this small, the next would be smaller by a further factor of ten.
_SETTLED = 1e-6
# Bandwidths are chosen afresh until a pass is this small, when the weights have all but settled.
_CHOOSE_ABOVE = 0.05
_MOST_CHOICES = 8  # Two nearly equal choices could otherwise take turns for ever.
# Under separation the means stop moving, while some predictors go on by about 1 at every pass.
_STALLED, _RUNAWAY = 1e-4, 0.5
# Or the weights vanish first, and rounding takes the predictors beyond any that could be meant.
_LARGEST_PREDICTOR = 1e4


class SeparationError(ValueError):
    """Some means tend to the end of their range."""


class Scoring(NamedTuple):
    """Where the loop ended.

    Attributes
    ----------
    family
        With any parameter of its own estimated.
    predictor, weights
        At each site, the offset included. Both are None for a linear family, which needs one pass.
    """

    family: Family
    predictor: Floats | None
    weights: Floats | None
    settled: bool


def local_scoring(
    y: Floats,
    family: Family,
    fit: Callable[[Floats, Floats | None, bool], Floats],
    *,
    offset: Numbers = 0.0,
    trials: Numbers = 1.0,
    start: Floats | None = None,
    tolerance: float = _SETTLED,
) -> Scoring:
    """Repeat `fit(working response, weights, may choose bandwidths)`, which returns residuals."""
    if family.is_linear:
        fit(y, None, True)
        return Scoring(family, None, None, True)
    scale = np.exp(offset)
    predictor = (
        family.link((y + scale * (y.mean() / np.mean(scale))) / 2) if start is None else start
    )
    size, share, stalled = np.inf, 1.0, 0
    for number in track(range(MOST_PASSES), total=None, description="Local scoring"):
        mean = family.mean(predictor)
        if number or start is not None:
            family = family.fitted_to(y, mean, trials)
        weights = family.effective_trials(trials) * family.weights(mean)
        step = (y - mean) / family.slope(mean)
        choose = size > _CHOOSE_ABOVE and number < _MOST_CHOICES
        try:
            step -= fit(predictor + step - offset, weights, choose)
        except (UnidentifiedError, np.linalg.LinAlgError):
            if number < 2:
                raise
            raise SeparationError from None  # The weights have all but vanished.
        last, size = size, float(np.sqrt(np.mean(weights * step**2) / max(weights.mean(), 1.0)))
        running = size < _STALLED and np.abs(step).max() > _RUNAWAY
        if (stalled := stalled + 1 if running else 0) > 1:
            raise SeparationError
        if size < tolerance and not running:
            return Scoring(family, predictor + step, weights, True)
        # Smoothing maximises no likelihood, so the passes can swing about their limit.
        share = share / 2 if size > last and not choose else min(1.25 * share, 1.0)
        final, predictor = predictor + step, predictor + max(share, 0.1) * step
    if np.abs(final).max() > _LARGEST_PREDICTOR:
        raise SeparationError
    return Scoring(family, final, weights, False)
