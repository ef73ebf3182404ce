"""`Fit.fill`: a prediction, with an interval, wherever the response is missing."""

from typing import Any

import numpy as np
import xarray as xr
from numpy.typing import NDArray
from scipy.special import ndtri, stdtrit

from spatialkit._analyses.sampling.estimation_error import EstimationError
from spatialkit._analyses.sampling.kriging import krige
from spatialkit._analyses.sampling.lattice_model import LatticeModel, Moments, batches
from spatialkit._analyses.sampling.neighbour_model import NeighbourModel
from spatialkit._analyses.sampling.response import as_labels
from spatialkit._analyses.sampling.simulation import SELF_EXCITING
from spatialkit._base.options import probability
from spatialkit._base.progress import track
from spatialkit._base.typing import Floats, Mask, Seed
from spatialkit._base.warnings import InferenceWarning, warn
from spatialkit._model.fitting.prediction import fitted_range, flag_extrapolation
from spatialkit._model.fitting.result import FitData
from spatialkit._numerics.sampling.site_distribution import SiteDistribution, quantile

# Each chain has its own draw of the fit's error. 400 give a standard deviation to 3.5%, and 50 to
# 10%, which costs a 95% interval half a point; fewer are run only when there are many holes.
_CHAINS, _FEWEST_CHAINS, _BUDGET = 400, 50, 400_000
# The sweeps that are thrown away, and those that are averaged. In a one-sided model news travels
# upstream by diffusion, about 6 steps in 36 sweeps.
_GIBBS_SWEEPS, _METROPOLIS_SWEEPS = (0, 6), (36, 24)


def fill(fit: FitData, confidence_level: float = 0.95, rng: Seed = None) -> xr.Dataset:
    """The data where they were observed, and a prediction with its interval elsewhere."""
    level = probability("confidence_level", confidence_level)
    generator, model = np.random.default_rng(rng), LatticeModel(fit)
    missing = np.isnan(model.y) & (model.field >= 0)
    model.warn_lacking(missing, "filled")
    holes, like = missing & np.isfinite(model.base), fit.lattice[fit.response]
    found = _predictions(model, holes, level, generator) if holes.any() else {}

    maps: dict[str, NDArray[Any]] = {
        name: model.y.copy() for name in ("estimate", "lower", "upper")
    }
    shares = ["probability"] * bool(fit.trials) + ["probability_lower", "probability_upper"]
    if bounded := model.distribution(model.used).is_bounded:
        maps |= {
            name: model.y / np.where(model.trials > 0, model.trials, np.nan) for name in shares
        }
    for name in maps.keys() & found.keys():
        maps[name][holes] = found[name]
    if like.dtype.kind == "O":
        maps["label"] = as_labels(model.state.design, maps["estimate"])

    units = {"units": like.attrs["units"]} if "units" in like.attrs and not bounded else {}
    return xr.Dataset(
        {name: (like.dims, values.reshape(like.shape), units) for name, values in maps.items()},
        like.coords,
        {"response": fit.response, "confidence_level": level},
    ).assign_coords(filled=(like.dims, holes.reshape(like.shape)))


def _predictions(
    model: LatticeModel, holes: Mask, level: float, rng: np.random.Generator
) -> dict[str, Floats]:
    terms, family = model.state.design.terms, model.family
    numeric = model.variables.keys() - {*model.neighbours, *(v for t in terms for v in t.levels)}
    flag_extrapolation(model.fit, {k: v[holes] for k, v in model.variables.items() if k in numeric})
    response, predictor = (_impute if model.neighbours else krige)(model, holes, rng)
    mean = response.mean
    if family.is_linear:
        margin = stdtrit(model.degrees_of_freedom, (1 + level) / 2) * np.sqrt(response.variance)
        return {"estimate": mean, "lower": mean - margin, "upper": mean + margin}
    distribution = model.distribution(np.flatnonzero(holes))
    lower, upper = _shortest_interval(distribution, response, level)
    margin, share = ndtri((1 + level) / 2) * np.sqrt(predictor.variance), mean / distribution.trials
    # A nearly certain 0 has the interval [0, 0], which would not hold its own mean.
    return {
        "estimate": mean,
        "lower": np.minimum(lower, mean),
        "upper": np.maximum(upper, mean),
        "probability": share,
        "probability_lower": np.minimum(family.mean(predictor.mean - margin), share),
        "probability_upper": np.maximum(family.mean(predictor.mean + margin), share),
    }


def _shortest_interval(
    site: SiteDistribution, response: Moments, level: float
) -> tuple[Floats, Floats]:
    """A short run of values with at least this probability, under the family with these moments.

    Equal tails would hold far more than `level` at a small mean, so one tail may take up what
    the other leaves.
    """
    family, trials = site.family, site.trials
    mean = np.clip(response.mean / trials, family.limits[0] + 1e-12, family.limits[1] - 1e-12)
    dispersion = family.dispersion(response.variance / (trials * family.variance(mean)), trials)
    law = family.distribution(mean, dispersion, trials)
    first = quantile(law, (1 - level) / 2)
    if not family.is_discrete:
        return first, quantile(law, (1 + level) / 2)
    options = []
    for lower in (first, first + 1):
        below = law.cdf(lower - 1)
        possible = below + level < 1
        upper = quantile(law, np.where(possible, below + level, 0.5))
        length = np.where(possible, upper - lower + law.cdf(upper) - below, np.inf)
        options.append((lower, upper, length))
    second = options[1][2] < options[0][2]  # The shorter, or of two as short the nearer to `level`.
    lower, upper, _ = np.where(second, options[1], options[0])
    return lower, upper


def _impute(model: LatticeModel, holes: Mask, rng: np.random.Generator) -> tuple[Moments, Moments]:
    """The moments of the response at the cells `holes`, and of its predictor, by Gibbs sampling."""
    neighbours, family = NeighbourModel(model), model.family
    wanted, one_sided = np.append(holes, False)[neighbours.cell], neighbours.one_sided
    unknown = neighbours.near(wanted)
    draws = neighbours.draws(unknown, neighbours.readers(unknown) if one_sided else None)
    if draws.adjusted:
        _warn_adjusted(neighbours)
    at_holes = draws.field.at(np.flatnonzero(wanted[draws.sites]))
    centre = draws.sampler.draw(1, None, neighbours.mean_shift(draws.sites), progress=None)

    cost = len(draws.sites) * (4 if one_sided else 1)  # Metropolis steps are slower.
    total = int(np.clip(_BUDGET // cost, _FEWEST_CHAINS, _CHAINS))
    # To first order, the fit's error acts where the unknown sites are at their means.
    filled = neighbours.values.copy()
    filled[unknown] += centre[:, 0]
    sums = {
        name: np.clip(neighbours.sums(name, filled)[draws.sites], *fitted_range(model.fit, name))
        for name in model.neighbours
    }
    error = EstimationError(model, neighbours.spread()[model.used], total, rng)

    sweep = neighbours.metropolis(draws).sweep if one_sided else draws.sampler.sweep
    burn_in, kept = _METROPOLIS_SWEEPS if one_sided else _GIBBS_SWEEPS
    response, predictor, own_variance = _Average(), _Average(), _Average()
    chains = np.array_split(np.arange(total), len(batches(total, len(draws.sites))))
    for own in track(chains, total=len(chains), description="Filling"):
        shift = neighbours.shift(draws.sites, len(own), rng, uncertain=True)
        shift += error.at(neighbours.donor[draws.sites], sums, own)
        change = draws.sampler.draw(len(own), rng, shift, progress=None)
        for number in range(burn_in + kept):
            sweep(change, rng, shift)
            if number >= burn_in:
                predictor.add(values := at_holes.predictor(change, shift))
                mean = family.mean(values)
                drawn = at_holes.values + change[at_holes.sites]
                response.add(drawn if one_sided else at_holes.distribution.trials * mean)
                own_variance.add(at_holes.spread**2 * at_holes.distribution.variance(mean))

    found = response.moments()
    if one_sided:
        return found, predictor.moments()
    # Conditional means were averaged, which leaves out a site's own error. With straight lines
    # and normal errors the mean is the fixed point, which has no Monte Carlo error.
    exact = family.is_linear and not draws.field.bends
    mean = (at_holes.values + centre[at_holes.sites])[:, 0] if exact else found.mean
    return Moments(mean, found.variance + own_variance.moments().mean), predictor.moments()


def _warn_adjusted(model: NeighbourModel) -> None:
    if model.family.is_linear:
        message = (
            f"the fitted slopes sum to {model.strength:.3f} over a site's neighbours, and past 1 "
            "there is no joint distribution. Where a missing site is surrounded by others, they "
            "were scaled down to 1. If the field has a trend, fit it with effects= or with smooth "
            "terms in its rows and columns"
        )
    else:
        message = (
            f"{SELF_EXCITING}. Where missing sites adjoin each other or the edge, each neighbour "
            "term was therefore capped at its largest fitted value"
        )
    warn(message, InferenceWarning)


class _Average:
    """Running moments, about the first values so that a large mean costs no precision."""

    def __init__(self) -> None:
        self._count = 0

    def add(self, values: Floats) -> None:
        if not self._count:
            self._origin, self._sums = values[:, 0].copy(), np.zeros((2, len(values)))
        values = values - self._origin[:, None]
        self._sums += [values.sum(axis=1), (values**2).sum(axis=1)]
        self._count += values.shape[1]

    def moments(self) -> Moments:
        first, second = self._sums / self._count
        return Moments(self._origin + first, np.maximum(second - first**2, 0.0))
