"""The distribution of a response about its mean: its family's, with any overdispersion."""

from dataclasses import dataclass, replace
from itertools import count
from typing import Any, Self

import numpy as np

from spatialkit._base.progress import track
from spatialkit._base.typing import Floats, Indices
from spatialkit._numerics.regression.families import Family, Numbers

_LONGEST_SEARCH = 100  # Up to this count, adding up probabilities is the quicker way to a quantile.


@dataclass(frozen=True)
class SiteDistribution:
    """Means are the family's own. With `trials` they are probabilities, and values are successes.

    The family's variance is multiplied by `scale`, and by 1 + `overdispersion` × the mean of a
    count or × (trials - 1). That makes counts negative binomial, and successes beta-binomial.
    """

    family: Family
    trials: Numbers = 1.0
    overdispersion: float = 0.0
    scale: float = 1.0

    @classmethod
    def fitted(
        cls, family: Family, values: Floats, mean: Floats, trials: Numbers, residual_df: float
    ) -> Self:
        """By moments. Overdispersion must be two standard errors above zero to count.

        The scale of a Gaussian response is left to the caller, since it may differ by site.
        """
        plain = cls(family, trials)
        if family.is_linear:
            return plain
        variance = plain.variance(mean)
        squares = (values - trials * mean) ** 2 / variance * len(values) / residual_df
        if not family.is_discrete:
            return replace(plain, scale=float(squares.mean()))
        growth = plain._growth(mean)
        score = growth @ (squares - 1)
        # A squared Pearson residual of a Poisson count has the variance 2 + 1 / mean.
        evident = score > 2 * np.sqrt(growth**2 @ (2 + 1 / variance))
        return replace(plain, overdispersion=float(score / (growth @ growth))) if evident else plain

    @property
    def is_bounded(self) -> bool:
        """Whether a value counts successes, of which a presence is one."""
        return bool(np.isfinite(self.family.limits[1]))

    def at(self, rows: Indices) -> Self:
        """The same, for some of the sites."""
        return replace(self, trials=np.asarray(self.trials)[rows]) if np.ndim(self.trials) else self

    def dispersion(self, mean: Floats) -> Numbers:
        """The variance, as a multiple of the family's."""
        return 1 + self.overdispersion * self._growth(mean) if self.overdispersion else self.scale

    def variance(self, mean: Floats) -> Floats:
        """Of the values."""
        return np.asarray(self.trials * self.family.variance(mean) * self.dispersion(mean))

    def draw(self, mean: Floats, rng: np.random.Generator) -> Floats:
        """Independent values."""
        return self.family.draw(mean, rng, self.dispersion(mean), self.trials)

    def quantile(self, mean: Floats, chance: Floats) -> Floats:
        """The values with these probabilities below them. `chance` may have more axes."""
        return quantile(self.family.distribution(mean, self.dispersion(mean), self.trials), chance)

    def _growth(self, mean: Floats) -> Floats:
        return np.broadcast_to(self.family.growth(mean, self.trials), mean.shape)


def quantile(distribution: Any, chance: Numbers) -> Floats:
    """The `ppf` of a frozen distribution, which SciPy finds slowly for counts."""
    chance = np.clip(chance, 1e-9, 1 - 1e-9)
    if not hasattr(distribution, "pmf"):
        return np.asarray(distribution.ppf(chance))
    largest = distribution.support()[1]
    far = np.max(distribution.mean() + 3 * distribution.std())
    if np.isinf(largest).any() and far > _LONGEST_SEARCH:
        return np.asarray(distribution.ppf(chance))
    total: Numbers = 0.0
    found = np.zeros(np.broadcast_shapes(np.shape(distribution.mean()), np.shape(chance)))
    for value in track(count(), total=None, description="Quantiles"):
        total = total + distribution.pmf(value)
        if not (beyond := (total < chance) & (value < largest)).any():
            break
        found += beyond
    return found
