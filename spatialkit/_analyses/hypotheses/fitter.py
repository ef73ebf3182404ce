"""Fitting a null model to a batch of fields, by the least squares that the fit itself used.

A `basis` has the shape (fields or 1, functions, sites). Row and column effects have no place in
it. They are projected out of both sides, which gives the same fit.
"""

from contextlib import suppress
from dataclasses import dataclass, replace

import numpy as np

from spatialkit._base.typing import Floats, Mask
from spatialkit._numerics.errors.precision import Precision
from spatialkit._numerics.estimation.scoring import SeparationError, local_scoring
from spatialkit._numerics.regression.effects import Effects
from spatialkit._numerics.regression.families import Family, Numbers
from spatialkit._numerics.regression.splines import solve_normal_equations

_LEAST_WEIGHT = 1e-8
_SETTLED = 0.01  # Newton's method squares its error, so such a step leaves about 0.0001.


@dataclass(frozen=True)
class NullFit:
    """The fit to each field.

    `errors` are the residuals as the normal equations weight them. For independent sites and a
    canonical link, that is the response less its mean. Equal `weights` are None.
    """

    coef: Floats
    predictor: Floats
    errors: Floats
    weights: Floats | None


@dataclass(frozen=True)
class Fitter:
    """What all null models of one fit share.

    Attributes
    ----------
    offset, trials
        The logarithm of any exposure, and the number of trials.
    precision
        The inverse correlation of the errors, if the least squares are generalised.
    weights
        Fixed ones, for a Gaussian response: (fields or 1, sites).
    """

    family: Family
    offset: Numbers
    trials: Numbers
    effects: Effects | None
    precision: Precision | None = None
    weights: Floats | None = None

    def among(self, sites: Mask) -> "Fitter":
        """The same, for some of the sites."""
        if sites.all():
            return self
        offset, trials = (
            np.broadcast_to(v, sites.shape)[sites] for v in (self.offset, self.trials)
        )
        effects = self.effects and self.effects.among(sites)
        return replace(self, offset=offset, trials=trials, effects=effects)

    def fit(self, basis: Floats, y: Floats) -> NullFit:
        """Fit each row of `y` by maximum likelihood, or pseudolikelihood if it has neighbours."""
        passes: list[NullFit] = []

        def regress(working: Floats, weights: Floats | None, _: bool) -> Floats:
            weights = self.weights if weights is None else np.maximum(weights, _LEAST_WEIGHT)
            coef, left = self._regress(basis, working[:, None], weights)
            predictor, errors = working + self.offset - left[:, 0], self._weighted(left, weights)
            passes[:] = [NullFit(coef[:, 0], predictor, errors[:, 0], weights)]
            return left[:, 0]

        # The fit to a separated field never converges, but its residuals still tend to zero.
        with suppress(SeparationError):
            options = {"offset": self.offset, "trials": self.trials, "tolerance": _SETTLED}
            local_scoring(y / self.trials, self.family, regress, **options)  # type: ignore[arg-type]
        return passes[0]

    def residuals(self, basis: Floats, rows: Floats, weights: Floats | None = None) -> Floats:
        """What least squares leaves of each of `rows`, which are shaped like a basis."""
        return self._regress(basis, rows, weights)[1]

    def _regress(
        self, basis: Floats, rows: Floats, weights: Floats | None
    ) -> tuple[Floats, Floats]:
        basis, rows = self._less_effects(basis, weights), self._less_effects(rows, weights)
        weighted = self._weighted(basis, weights)
        products = (weighted @ other.swapaxes(-1, -2) for other in (basis, rows))
        coef = solve_normal_equations(*products).swapaxes(-1, -2)
        return coef, rows - coef @ basis

    def _weighted(self, rows: Floats, weights: Floats | None) -> Floats:
        if self.precision is None:
            return rows if weights is None else rows * weights[:, None]
        root = 1.0 if weights is None else np.sqrt(weights)[:, None]
        rows = rows * root
        product = self.precision.times(rows.reshape(-1, rows.shape[-1]).T)
        return np.asarray(root * product.T.reshape(rows.shape))

    def _less_effects(self, rows: Floats, weights: Floats | None) -> Floats:
        if self.effects is None:
            return rows
        if weights is None or len(weights) == 1:
            left = self.effects.remove(rows, None if weights is None else weights[0])
        else:
            each = zip(np.broadcast_to(rows, (len(weights), *rows.shape[1:])), weights, strict=True)
            left = np.stack([self.effects.remove(*field) for field in each])
        # An absorbed row is left as rounding error, which would act as a random regressor.
        return np.asarray(left * (np.abs(left).max(-1) > 1e-7 * np.abs(rows).max(-1))[..., None])
