"""The distributions that a response may have. A family is one class, holding all that differs.

A response with a number of trials is held as a proportion, and the trials weight its site.
"""

from abc import ABC, abstractmethod
from dataclasses import dataclass
from typing import Any, Literal, Self, TypeAlias

import numpy as np

from spatialkit._base.messages import Message, Remedy
from spatialkit._base.typing import Floats

FamilyName: TypeAlias = Literal["gaussian", "binomial", "poisson", "negative_binomial"]
Numbers: TypeAlias = Floats | float

# Predictors are held within this, so that no mean rounds to the end of its range or overflows.
_FURTHEST = 30.0
_SIZES = 1e-3, 1e6  # A negative binomial with the larger size is Poisson for any practical count.


class Family(ABC):
    """A distribution, and the link between its mean and the additive predictor.

    Attributes
    ----------
    name, link_name
        What `fit(family=...)` calls it, and the name of its link.
    scale, noun
        What the terms add to, such as "log odds"; and what such a response is, for a menu.
    is_linear
        Whether the mean is the predictor itself, so that one least-squares fit is enough.
    limits
        The range of the mean.
    options
        Which of `exposure`, `trials` and `event` it takes. With `event`, it takes two labels.
    is_discrete
        Whether the variance is the family's own, with no free scale.
    wider
        The name of the family to try if the response varies more than this one allows, or None.
    """

    name: str
    link_name: str
    scale = "mean"
    noun = "measurements"
    is_linear = False
    limits = (-np.inf, np.inf)
    options: tuple[str, ...] = ()
    is_discrete = False
    wider: str | None = None

    @abstractmethod
    def mean(self, predictor: Floats) -> Floats:
        """The inverse of the link."""

    @abstractmethod
    def link(self, mean: Floats) -> Floats:
        """The link."""

    @abstractmethod
    def variance(self, mean: Floats) -> Floats:
        """The variance of one trial at each mean, as a multiple of the dispersion."""

    @abstractmethod
    def deviance(self, y: Floats, mean: Floats) -> Floats:
        """One trial's deviance: twice the log likelihood that it loses by not having mean y."""

    @abstractmethod
    def distribution(self, mean: Floats, dispersion: Numbers = 1.0, trials: Numbers = 1) -> Any:
        """The response, or its count of successes, as a frozen distribution of `scipy.stats`."""

    def slope(self, mean: Floats) -> Floats:
        """The derivative of the mean in the predictor. For a canonical link it is the variance."""
        return self.variance(mean)

    def weights(self, mean: Floats) -> Floats:
        """The weight of one trial in reweighted least squares."""
        slope = self.slope(mean)
        return slope * (slope / self.variance(mean))

    def draw(
        self,
        mean: Floats,
        rng: np.random.Generator,
        dispersion: Numbers = 1.0,
        trials: Numbers = 1,
    ) -> Floats:
        """Independent values from `distribution`."""
        drawn = self.distribution(mean, dispersion, trials).rvs(np.shape(mean), random_state=rng)
        return np.asarray(drawn, dtype=float)

    def fault(self, name: str, values: Floats) -> str | None:
        """Why these numbers, with NaN at missing sites, cannot be such a response; or None."""
        low, high = self.limits
        if (found := values[(values < low) | (values > high)]).size:
            limits = f"from {low:g} to {high:g}"
            return f"a {self.name} response lies {limits}, but {name!r} holds {found[0]:g}"
        return None

    def fitted_to(self, y: Floats, mean: Floats, trials: Numbers = 1) -> Self:
        """The family with any parameter of its own estimated, given the means."""
        return self

    def growth(self, mean: Floats, trials: Numbers = 1) -> Numbers:
        """What the dispersion grows in proportion to, if the sites' own means vary at random."""
        return 0.0

    def effective_trials(self, trials: Numbers) -> Numbers:
        """How many independent trials would tell as much."""
        return trials

    def with_errors(self) -> "Family":
        """The family once correlated errors or random effects are added to its predictor.

        They add to its variance. Weights that ignored this would leave the pattern of the means,
        or of the trials, in the Pearson residuals, whose correlation would not be stationary.
        """
        return self

    def dispersion(self, estimate: Numbers, trials: Numbers = 1) -> Numbers:
        """The variance of the Pearson residuals to rely on, given an estimate of it.

        Rare events make the estimate far too small now and then, so it never goes below 1.
        """
        return np.maximum(estimate, 1.0) if self.is_discrete else estimate

    @property
    def facts(self) -> dict[str, str]:
        """Its own lines of a summary."""
        return {}


class Gaussian(Family):
    """Measurements. Only their mean is modelled, so they need not be normal."""

    name, link_name, is_linear = "gaussian", "identity", True

    def mean(self, predictor: Floats) -> Floats:
        return predictor

    def link(self, mean: Floats) -> Floats:
        return mean

    def variance(self, mean: Floats) -> Floats:
        return np.ones_like(mean)

    def deviance(self, y: Floats, mean: Floats) -> Floats:
        return (y - mean) ** 2

    def distribution(self, mean: Floats, dispersion: Numbers = 1.0, trials: Numbers = 1) -> Any:
        from scipy.stats import norm

        return norm(mean, np.sqrt(dispersion))

    def draw(
        self, mean: Floats, rng: np.random.Generator, dispersion: Numbers = 1.0, trials: Numbers = 1
    ) -> Floats:
        return rng.normal(mean, np.sqrt(dispersion))


class Binomial(Family):
    """Presence, or successes out of so many trials. Overdispersion makes it beta-binomial."""

    name, link_name, scale = "binomial", "logit", "log odds"
    noun, limits, is_discrete = "presence, or successes out of n", (0.0, 1.0), True
    options = ("trials", "event")

    def mean(self, predictor: Floats) -> Floats:
        return 1 / (1 + np.exp(-np.clip(predictor, -_FURTHEST, _FURTHEST)))

    def link(self, mean: Floats) -> Floats:
        return np.log(mean / (1 - mean))

    def variance(self, mean: Floats) -> Floats:
        return mean * (1 - mean)

    def deviance(self, y: Floats, mean: Floats) -> Floats:
        return np.maximum(2 * (_log_ratio(y, mean) + _log_ratio(1 - y, 1 - mean)), 0.0)

    def growth(self, mean: Floats, trials: Numbers = 1) -> Numbers:
        return trials - 1

    def with_errors(self) -> Family:
        return MixedBinomial()

    def dispersion(self, estimate: Numbers, trials: Numbers = 1) -> Numbers:
        return np.clip(estimate, 1.0, trials)  # One trial has no room to vary more.

    def distribution(self, mean: Floats, dispersion: Numbers = 1.0, trials: Numbers = 1) -> Any:
        from scipy.stats import betabinom, binom

        counts = np.asarray(trials).astype(int)
        if np.all(np.equal(dispersion, 1)):
            return binom(counts, mean)
        return betabinom(counts, *self._beta(mean, dispersion, trials))

    def draw(
        self, mean: Floats, rng: np.random.Generator, dispersion: Numbers = 1.0, trials: Numbers = 1
    ) -> Floats:
        if np.all(np.equal(trials, 1)):
            return (rng.random(np.shape(mean)) < mean).astype(float)
        if np.any(np.greater(dispersion, 1)):
            mean = rng.beta(*self._beta(mean, dispersion, trials))
        return np.asarray(rng.binomial(np.asarray(trials).astype(int), mean), dtype=float)

    @staticmethod
    def _beta(mean: Floats, dispersion: Numbers, trials: Numbers) -> tuple[Floats, Floats]:
        """The beta distribution of a site's probability that gives this dispersion."""
        within = np.clip((dispersion - 1) / np.maximum(trials - 1, 1), 1e-7, 0.99)
        mean = np.clip(mean, 1e-12, 1 - 1e-12)
        return mean * (1 / within - 1), (1 - mean) * (1 / within - 1)


@dataclass(frozen=True)
class MixedBinomial(Binomial):
    """Successes whose chance varies from site to site, so that a site's trials are correlated."""

    within: float = 0.0

    def fitted_to(self, y: Floats, mean: Floats, trials: Numbers = 1) -> Self:
        """By moments: the squared Pearson residuals then average 1."""
        from scipy.optimize import brentq

        squares = (y - mean) ** 2 / self.variance(mean)

        def excess(within: float) -> float:
            return float(np.mean(squares * type(self)(within).effective_trials(trials)) - 1)

        if np.all(np.equal(trials, 1)) or excess(0.0) <= 0:
            return type(self)()
        return type(self)(float(brentq(excess, 0.0, 1.0)) if excess(1.0) < 0 else 1.0)

    def effective_trials(self, trials: Numbers) -> Numbers:
        return trials / (1 + self.within * (trials - 1))

    def dispersion(self, estimate: Numbers, trials: Numbers = 1) -> Numbers:
        return super().dispersion(estimate * (1 + self.within * (trials - 1)), trials)

    @property
    def facts(self) -> dict[str, str]:
        text = f"a site's trials correlate at {self.within:.3g}, since they share its error"
        return {"Variance": text} if self.within else {}


class Poisson(Family):
    """Counts. Overdispersion makes them negative binomial, with a variance in proportion."""

    name, link_name, scale = "poisson", "log", "log mean"
    noun, limits, is_discrete = "counts", (0.0, np.inf), True
    options = ("exposure",)
    wider: str | None = "negative_binomial"

    def mean(self, predictor: Floats) -> Floats:
        return np.exp(np.clip(predictor, -_FURTHEST, 2 * _FURTHEST))

    def link(self, mean: Floats) -> Floats:
        return np.log(mean)

    def slope(self, mean: Floats) -> Floats:
        return mean

    def variance(self, mean: Floats) -> Floats:
        return mean

    def deviance(self, y: Floats, mean: Floats) -> Floats:
        return np.maximum(2 * (_log_ratio(y, mean) - (y - mean)), 0.0)

    def distribution(self, mean: Floats, dispersion: Numbers = 1.0, trials: Numbers = 1) -> Any:
        from scipy.stats import nbinom, poisson

        if (excess := self._excess(mean, dispersion)) is None:
            return poisson(mean)
        return nbinom(np.maximum(mean, 1e-300) / excess, 1 / (1 + excess))

    def draw(
        self, mean: Floats, rng: np.random.Generator, dispersion: Numbers = 1.0, trials: Numbers = 1
    ) -> Floats:
        if (excess := self._excess(mean, dispersion)) is not None:
            mean = rng.gamma(mean / excess, excess)
        return np.asarray(rng.poisson(mean), dtype=float)

    def growth(self, mean: Floats, trials: Numbers = 1) -> Numbers:
        return mean

    def with_errors(self) -> Family:
        return MixedPoisson() if type(self) is Poisson else self

    def _excess(self, mean: Floats, dispersion: Numbers) -> Floats | None:
        """The variance over the mean, less 1; or None if that is nowhere above zero."""
        mean = np.maximum(mean, 1e-300)
        excess = dispersion * (self.variance(mean) / mean) - 1
        return np.maximum(excess, 1e-7) if np.any(excess > 0) else None

    def fault(self, name: str, values: Floats) -> str | None:
        no_data = Remedy("read it with missing=", "if that is a code for no data", missing=...)
        rate = Remedy("give the count as the response and its divisor as exposure=", "for a rate")
        measured = Remedy("use family='gaussian'", "if it is a measurement", family="gaussian")
        faults = {"negative": (values < 0, no_data), "fractional": (values % 1 != 0, rate)}
        for kind, (wrong, cure) in faults.items():
            if (found := values[wrong & ~np.isnan(values)]).size:
                return Message(
                    f"a {self.name} response is a count, but {name!r} has {found.size:,} {kind} "
                    f"value(s), such as {found[0]:g}",
                    cure,
                    measured,
                )
        return None


@dataclass(frozen=True)
class NegativeBinomial(Poisson):
    """Clumped counts, with the variance mean + mean² / size."""

    size: float = _SIZES[1]
    name, noun, wider = "negative_binomial", "clumped counts", None

    def variance(self, mean: Floats) -> Floats:
        return mean + mean * mean / self.size

    def deviance(self, y: Floats, mean: Floats) -> Floats:
        clumped = (y + self.size) * np.log((y + self.size) / (mean + self.size))
        return np.maximum(2 * (_log_ratio(y, mean) - clumped), 0.0)

    def fitted_to(self, y: Floats, mean: Floats, trials: Numbers = 1) -> Self:
        from scipy.optimize import brentq
        from scipy.special import digamma

        counts, repeats = np.unique(y, return_counts=True)

        def score(log_size: float) -> float:
            size = np.exp(log_size)
            of_counts = repeats @ (digamma(counts + size) - digamma(size))
            return float(of_counts + np.sum((mean - y) / (mean + size) - np.log1p(mean / size)))

        low, high = np.log(_SIZES)
        if np.sum((y - mean) ** 2 - y) <= 0 or score(high) >= 0:  # No more varied than Poisson.
            return type(self)()
        return type(self)(float(np.exp(brentq(score, low, high) if score(low) > 0 else low)))

    @property
    def facts(self) -> dict[str, str]:
        if self.size == _SIZES[1]:
            return {"Size": "infinite: the counts vary no more than Poisson counts would"}
        return {"Size": f"{self.size:.4g}, so the variance is mean + mean² / {self.size:.4g}"}


class MixedPoisson(NegativeBinomial):
    """Poisson counts whose means are multiplied by errors, which gives them this variance too."""

    name = "poisson"

    @property
    def facts(self) -> dict[str, str]:
        if self.size == _SIZES[1]:
            return {}
        return {"Variance": f"mean + mean² / {self.size:.4g}, since the errors multiply the mean"}


def _log_ratio(y: Floats, mean: Floats) -> Floats:
    """y log(y / mean), which is zero where y is."""
    return np.asarray(y * np.log(np.where(y > 0, y, 1.0) / np.where(y > 0, mean, 1.0)))


FAMILIES: dict[str, Family] = {
    family.name: family for family in (Gaussian(), Binomial(), Poisson(), NegativeBinomial())
}
