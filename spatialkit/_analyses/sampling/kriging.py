"""A fit with no neighbour term: its means are fixed, and its errors may be correlated in space."""

import numpy as np
from scipy.spatial import KDTree

from spatialkit._analyses.sampling.estimation_error import EstimationError
from spatialkit._analyses.sampling.lattice_model import LatticeModel, Moments
from spatialkit._base.progress import track, waiting
from spatialkit._base.typing import Floats, Indices, Mask
from spatialkit._model.fitting import errors
from spatialkit._model.fitting.result import FitState
from spatialkit._numerics.errors.model import ErrorModel
from spatialkit._numerics.sampling.random_fields import RandomFields
from spatialkit._numerics.sampling.site_distribution import SiteDistribution
from spatialkit._numerics.smoothing.binning import chunks

_EVIDENT = 2.5  # Standard errors of an adjacent correlation; white noise passes 1% of the time.
_NEAREST = 24  # Further sites are screened by these, and would hardly lower the variance.
_DRAWS = 400  # They give the fit's error a standard deviation that is right to 5%.
_LEAST_SHARE = 0.05  # Kriging is linear, so it could take a mean past the end of its range.


def error_model(state: FitState) -> ErrorModel | None:
    """The fit's model of its errors; a spatial one if they are plainly correlated; or None."""
    places = state.design.places
    adjacent = places.adjacent(state.pearson_residuals).max()
    if state.options["errors"] or adjacent > _EVIDENT / np.sqrt(places.size):
        return errors.assessed(state).model
    return state.error_fit.model if state.error_fit else None


@waiting("Variance of the errors")
def _relative_spread(state: FitState) -> Floats:
    """The standard deviation of a Gaussian error at each site, over that of the model."""
    variances = errors.variance_function(state)(errors.site_variables(state))
    return np.sqrt(np.broadcast_to(variances, state.design.y.shape))


def random_fields(state: FitState, distribution: SiteDistribution, mean: Floats) -> RandomFields:
    """Responses about these means, whose errors differ in size as the fit's own do.

    After generalised least squares, those sizes are of each error given its neighbours.
    """
    if not state.family.is_linear:
        return RandomFields(distribution, mean)
    spread = _relative_spread(state)
    unequal = state.error_fit if np.ptp(spread) else None
    # The whitener lists a site's own entry more than once, and the solver would sort it in place.
    whitener = unequal.model.whitener.copy() if unequal else None
    return RandomFields(distribution, mean, spread, whitener)


def krige(model: LatticeModel, holes: Mask, rng: np.random.Generator) -> tuple[Moments, Moments]:
    """The moments of the response at the cells `holes`, and of its predictor there."""
    state, family, cells = model.state, model.family, np.flatnonzero(holes)
    at_sites, at_holes = model.distribution(model.used), model.distribution(cells)
    mean = family.mean(model.base[cells])
    own_spread, spread = np.ones(len(cells)), np.ones(len(model.used))
    if family.is_linear:
        variables = errors.site_variables(state, holes.reshape(model.shape), mean)
        spread = _relative_spread(state)
        own_spread = np.sqrt(errors.variance_function(state)(variables))
    # Sizes that are given a site's neighbours bear on the variance of kriging, but not its mean.
    total_spread, own_total = (1.0, 1.0) if state.error_fit else (spread, own_spread)
    deviation = total_spread * np.sqrt(at_sites.variance(state.mean))
    standard = (model.y[model.used] - at_sites.trials * state.mean) / deviation

    found = error_model(state)
    variance = found.variance if found else standard @ standard / model.degrees_of_freedom
    nearest, weights = np.zeros((len(cells), 0), np.intp), np.zeros((len(cells), 0))
    left = np.ones(len(cells))
    if found:
        nearest, weights, left = _nearest_sites(model, found, cells)
        predicted, more = _predicted(model, found, standard, holes)
        left = left + more
        step = predicted * own_total * np.sqrt(at_holes.variance(mean)) / at_holes.trials
        low, high = (end + _LEAST_SHARE * (mean - end) for end in np.nan_to_num(family.limits))
        mean = np.clip(mean + step, low, high)
    scale = variance if family.is_linear else 1.0

    # Kriging's error is independent of the data, so the fit's own error adds to its variance.
    # The part of that error which the nearest residuals share is kriged away.
    error = EstimationError(model, spread * np.sqrt(scale * np.median(left)), _DRAWS, rng)
    uncertain = np.zeros(len(cells))
    for part in track(
        runs := list(chunks(len(cells), 512)), total=len(runs), description="Filling"
    ):
        drawn = error.at(cells[part], {}, slice(None))
        sites, place = np.unique(nearest[part], return_inverse=True)
        shared = error.at(model.used[sites], {}, slice(None)) if len(sites) else drawn
        for index, weight in zip(
            place.reshape(nearest[part].shape).T, weights[part].T, strict=True
        ):
            drawn -= weight[:, None] * shared[index]
        uncertain[part] = np.mean(drawn**2, axis=1)
    uncertain += sum(new.variance[new.level[cells]] for new in model.new_levels)

    predictor = Moments(family.link(mean), uncertain)
    nodes, masses = np.polynomial.hermite_e.hermegauss(9)
    means = family.mean(predictor.mean + nodes[:, None] * np.sqrt(uncertain))
    masses = masses / masses.sum()
    mean = mean if family.is_linear else masses @ means
    total = masses @ (at_holes.trials * (means - mean)) ** 2
    total += masses @ at_holes.variance(means) * scale * left * own_spread**2
    return Moments(at_holes.trials * mean, total), predictor


def _predicted(
    model: LatticeModel, found: ErrorModel, standard: Floats, holes: Mask
) -> tuple[Floats, Floats | float]:
    """The errors' best linear prediction, and the share of variance that random factors leave."""
    design, (maps, effects) = model.state.design, found.krige(standard)
    predicted, left = found.places.on_lattice(maps, model.boxes, model.shape).ravel()[holes], 0.0
    both = holes.copy()
    both[model.used] = True
    for name, (codes, variance) in found.factors.items():
        data = design.data(design.random.factors[name], both.reshape(model.shape))
        level = design.random.levels(name, data)[0]
        effect, count = np.zeros((2, level.max() + 1))
        effect[level[~holes[both]]] = effects[name][codes]
        count[level[~holes[both]]] = np.bincount(codes)[codes]
        predicted += effect[level[holes[both]]]
        left += variance / (1 + count[level[holes[both]]] * variance / found.scale) / found.variance
    return predicted, left


def _nearest_sites(
    model: LatticeModel, found: ErrorModel, cells: Indices
) -> tuple[Indices, Floats, Floats]:
    """Each cell's nearest used sites, their kriging weights, and the share of variance left."""
    nearest, weights = np.zeros((len(cells), _NEAREST), np.intp), np.zeros((len(cells), _NEAREST))
    left = np.full(len(cells), float(found.covariance(0, 0)))

    def covariance(lags: Indices) -> Floats:
        return found.covariance(lags[..., 0], lags[..., 1])

    for number in np.unique(model.field[cells]):
        holes = np.flatnonzero(model.field[cells] == number)
        sites = np.flatnonzero(model.field[model.used] == number)
        if not (count := min(_NEAREST, len(sites))):
            continue
        places = np.column_stack(np.divmod(model.used[sites], model.shape[1]))
        tree, runs = KDTree(places, balanced_tree=False), list(chunks(len(holes), 1024))
        for rows in (holes[part] for part in track(runs, total=len(runs), description="Kriging")):
            here = np.column_stack(np.divmod(cells[rows], model.shape[1]))
            index = tree.query(here, range(1, count + 1))[1]
            near = places[index]
            towards = covariance(near - here[:, None])
            among = covariance(near[:, :, None] - near[:, None])
            solved = np.linalg.solve(among, towards[..., None])[..., 0]
            nearest[rows, :count], weights[rows, :count] = sites[index], solved
            left[rows] -= np.sum(solved * towards, axis=1)
    return nearest, weights, left / found.variance
