"""Unequal variances: a log-linear model for the squared residuals (Harvey, 1976).

The logarithm of a site's variance is a sum of parts, one for the fitted value and one for each
term. Each part is shrunk towards zero by James and Stein's rule, so equal variances stay equal.
"""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from spatialkit._base.typing import Floats
from spatialkit._numerics.errors.places import Places

_SWEEPS = 12
# A number's part is a broken line with corners at these quantiles, and level beyond them.
_CORNERS = (0.005, 0.12, 0.35, 0.5, 0.65, 0.88, 0.995)
# A factor's levels get variances of their own if they are few enough, with enough sites each.
_MOST_LEVELS, _FEWEST_SITES = 60, 8


class _Part:
    """Uncorrelated features of one variable: its levels, or broken lines for a number."""

    def __init__(self, values: np.ndarray) -> None:
        self.n_levels = int(values.max()) + 1 if values.dtype.kind == "i" else 0
        corners = np.quantile(values[:: len(values) // 50_000 * 2 + 1], _CORNERS)
        self.rounding = 1e-7 * np.ptp(corners)
        apart = np.r_[True, np.diff(corners) > self.rounding]
        # A value that many sites share, such as a dose of zero, may have a variance of its own.
        self.corners, self.shared = corners[apart], np.unique(corners[~apart])
        raw = self._raw(values)
        self.mean = raw.mean(axis=1, keepdims=True)
        sizes, vectors = np.linalg.eigh(np.atleast_2d(np.cov(raw, ddof=0)))
        self.mixing = (vectors[:, sizes > 1e-8] / np.sqrt(sizes[sizes > 1e-8])).T
        self.coef, self.std_error = np.zeros(len(self.mixing)), 0.0

    def _raw(self, values: np.ndarray) -> Floats:
        if self.n_levels:
            return (values == np.arange(self.n_levels)[:, None]).astype(float)
        lines = [np.interp(values, self.corners, row) for row in np.eye(len(self.corners))]
        return np.array([*lines, *(np.abs(values - x) <= self.rounding for x in self.shared)])

    def features(self, values: np.ndarray) -> Floats:
        return self.mixing @ (self._raw(values) - self.mean)


@dataclass(frozen=True)
class VarianceFunction:
    """A site's variance over the average, given a list of variables: integers for a factor.

    `parts` holds those that the variance depends on, by their place in the list.
    """

    parts: dict[int, _Part]
    scale: float = 1.0

    def __call__(self, variables: Sequence[np.ndarray]) -> Floats | float:
        logs = (part.coef @ part.features(variables[k]) for k, part in self.parts.items())
        return self.scale * np.exp(sum(logs, 0.0))

    def errors(self, variables: Sequence[np.ndarray]) -> list[Floats]:
        """Independent changes to its logarithm at the sites, each of one standard error."""
        parts = self.parts.items()
        return [row for k, part in parts for row in part.std_error * part.features(variables[k])]


def fit_variance_function(
    residuals: Floats,
    leverages: Floats,
    variables: Sequence[np.ndarray],
    places: Places,
    unshrunk: Sequence[int] = (),
) -> VarianceFunction:
    """Fit it by Fisher scoring for a gamma regression, one part at a time.

    The parts that `unshrunk` lists keep their whole estimates.
    """
    free = np.maximum(1 - leverages, 1e-3)
    squares, n_sites = residuals**2 / free, float(free.sum())
    most = min(_MOST_LEVELS, n_sites / _FEWEST_SITES)
    usable = {k: v for k, v in enumerate(variables) if v.dtype.kind != "i" or v.max() < most}
    parts = {k: part for k, values in usable.items() if (part := _Part(values)).coef.size}
    features = {k: part.features(variables[k]) for k, part in parts.items()}
    alike = {k: places.adjacent(rows) for k, rows in features.items()}
    logs = np.zeros(len(squares))
    for _ in range(_SWEEPS):
        before = logs.copy()
        for k, part in parts.items():
            if k == next(iter(parts)) or logs.any():
                excess = squares * np.exp(-logs)
                excess = excess / np.average(excess, weights=free) - 1
                clustered = np.maximum(places.adjacent(excess[None]), 0.0)
            # Bartlett's formula, for adjacent sites that tell the same story.
            shared = np.clip(alike[k] * clustered, 0.0, 0.9)
            spread = np.average(excess**2, weights=free) * np.prod((1 + shared) / (1 - shared))
            noise = max(float(spread), 1e-6) / n_sites
            estimate = part.coef + features[k] @ (excess * free) / n_sites
            # Chance gives the squares a mean and a standard deviation, and both are taken off.
            chance = noise * (len(estimate) + np.sqrt(2 * len(estimate)))
            kept = 1.0 if k in unshrunk else max(1 - chance / max(estimate @ estimate, 1e-300), 0.0)
            step = kept * estimate - part.coef
            step /= max(np.abs(step @ features[k]).max() / 2, 1.0)
            part.coef, part.std_error = part.coef + step, float(np.sqrt(kept * noise))
            logs += step @ features[k]
        if np.abs(logs - before).max() < 1e-3:
            break
    active = {k: part for k, part in parts.items() if part.coef.any()}
    return VarianceFunction(active, float(1 / np.average(np.exp(logs), weights=free)))


def fit_overdispersion(residuals: Floats, growth: Floats) -> float:
    """The ρ for which the variances are most likely in proportion to 1 + ρ × `growth`.

    That is the negative binomial's law, and the beta-binomial's. It has one parameter, so it holds
    out to the few largest counts, where a broken line cannot be estimated. Akaike's criterion says
    whether it is worth having.
    """
    if not np.ptp(growth):
        return 0.0
    step = len(growth) // 100_000 * 2 + 1
    squares, growth = residuals[::step] ** 2, growth[::step]
    candidates = np.r_[0.0, np.geomspace(0.01, 1000, 50) / growth.mean()]
    deviances = [
        np.log1p(rho * growth).sum() + len(growth) * np.log(np.mean(squares / (1 + rho * growth)))
        for rho in candidates
    ]
    return float(candidates[np.argmin(deviances + 2 * (candidates > 0))])
