"""Checks of a fit's residuals. Each has a level of 1% or 2%, so that few sound fits are flagged."""

from dataclasses import replace

import numpy as np
import pandas as pd

from spatialkit._base.messages import Message, Remedy
from spatialkit._base.text import listed
from spatialkit._base.typing import Floats
from spatialkit._lattice.layout import FIELD, field_boxes, stack_boxes
from spatialkit._lattice.provenance import detrending_of, trends
from spatialkit._model.fitting.errors import assessed, regression
from spatialkit._model.fitting.result import FitData, state_of
from spatialkit._model.reporting import advice, information
from spatialkit._model.reporting.advice import Finding
from spatialkit._model.specification.effects import AXES
from spatialkit._numerics.dependence.autocorrelation import DIRECTIONS, Offset, lag_correlations
from spatialkit._numerics.estimation.covariance import pointwise_multiplier

_LAGS = 6
_FEWEST_PAIRS = 20  # A correlation from fewer is far from normal.
# The level of each test. The correlogram has twice this.
_LEVEL = 0.01
# On a large lattice, less than these is significant and still does not matter.
_LEAST_SHARE, _LEAST_CORRELATION, _LEAST_DISPERSION = 0.02, 0.05, 1.1
_UNEVEN = 0.5  # A judgement, of Kish's effective share of the sites under the family's weights.
_LEAST_BEND, _MOST_BENDS = 0.005, 12


def quantile_residuals(fit: FitData, rng: np.random.Generator) -> Floats:
    """Dunn and Smyth's residuals, which are standard normal if the model is right.

    Each is the normal quantile of a point drawn from the step that the site's fitted distribution
    function takes at its response.
    """
    from scipy.special import ndtri

    state = state_of(fit)
    family, trials = state.family, state.design.trials
    spread: Floats | float = 1.0
    if state.error_fit or not family.is_discrete:  # Correlated errors add to the variance.
        spread = family.dispersion(assessed(state).model.variance, trials)
    law, y = family.distribution(state.mean, spread, trials), state.design.y
    if family.is_discrete:
        counts = np.rint(y * trials)
        chances = law.cdf(counts) - rng.random(len(y)) * law.pmf(counts)
    else:
        chances = law.cdf(y)
    return np.asarray(ndtri(np.clip(chances, 1e-15, 1 - 1e-15)))


def correlogram_of(fit: FitData, field: Floats) -> pd.DataFrame:
    """The residuals' correlation by direction and lag, within the fields of a stack."""
    index = pd.MultiIndex.from_product(
        [list(DIRECTIONS), range(1, _LAGS + 1)], names=["direction", "lag"]
    )
    correlation, pairs = lag_correlations(field, _offsets(index), stack_boxes(fit.lattice))
    return pd.DataFrame({"correlation": correlation, "n_pairs": pairs}, index).dropna()


def _offsets(index: pd.Index) -> list[Offset]:
    return [(DIRECTIONS[name][0] * lag, DIRECTIONS[name][1] * lag) for name, lag in index]


def _levelled(fit: FitData) -> set[int]:
    """The axes whose lines have lost their means, to `effects=` or to detrending."""
    recipe = detrending_of(fit.lattice, fit.response)
    names = [fit.effects, *(effects for effects, _ in (recipe.steps if recipe else ()))]
    return {axis for name in names if name for axis in AXES[name]}


def _stands_out(groups: list[tuple[Floats, Floats]], field: Floats, shrinkage: float) -> float:
    """The share of the variance between groups if it is more than chance, or else zero.

    Each entry has some groups' totals and counts, and these are compared with their own mean.
    """
    from scipy.special import fdtrc

    squares = sum(np.sum(t**2 / np.maximum(n, 1)) - t.sum() ** 2 / n.sum() for t, n in groups)
    share = float(squares / np.nansum(field**2))
    between = sum(int(np.count_nonzero(counts)) - 1 for _, counts in groups)
    within = int(np.count_nonzero(~np.isnan(field))) - between - len(groups)
    if min(between, within) < 1 or share < _LEAST_SHARE:
        return 0.0
    ratio = share / between / (max(1 - share, 1e-12) / within)
    return share if fdtrc(between, within, ratio / shrinkage) < _LEVEL else 0.0


def _parts(fit: FitData, field: Floats) -> list[Floats]:
    return [field[box] for box in field_boxes(fit.lattice) if not np.isnan(field[box]).all()]


def stripes(fit: FitData, field: Floats) -> Finding:
    """One-way analysis of variance by row and by column."""
    striped, parts, axes = {}, _parts(fit, field), sorted({0, 1} - _levelled(fit))
    if not axes:
        return Finding("Map", False, "Both directions have effects, so neither is tested.")
    for axis in axes:
        lines = [(np.nansum(p, 1 - axis), np.sum(~np.isnan(p), 1 - axis)) for p in parts]
        # Negative correlation along a line, usual here, shrinks its mean by chance alone.
        along = lag_correlations(field, [(axis, 1 - axis)])[0][0] + fit.n_sites**-0.5
        shrinkage = float(np.clip(1 + 2 * np.nan_to_num(along), 0.25, 1.0))
        if share := _stands_out(lines, field, shrinkage):
            striped[axis] = f"{advice.lines_of(fit, axis)} account for {share:.0%}"
    if not striped:
        tested = " or the ".join(advice.lines_of(fit, axis) for axis in axes)
        return Finding("Map", False, f"No difference beyond chance shows among the {tested}.")
    found = f"The {' and the '.join(striped.values())} of the residual variance"
    return Finding("Map", True, f"{found}, which is more than chance.", _trend(fit, set(striped)))


def _trend(fit: FitData, axes: set[int]) -> Message:
    """How to allow for uneven rows or columns without erasing a treatment."""
    wanted = axes | set(AXES[fit.effects] if fit.effects else ())
    option = next(name for name, own in AXES.items() if set(own) == wanted)
    design, boxes, terms = (
        state_of(fit).design,
        field_boxes(fit.lattice),
        state_of(fit).design.variables,
    )
    by_field = [name for name in terms if design.is_by_field(name)]
    absorbed = [
        name
        for name in terms
        if trends.is_absorbed(design.grid(name), option, boxes)
        or (name in by_field and name != FIELD)
    ]
    if not absorbed:
        # The effects give each field its own mean, in place of that term.
        linear = f", linear={[name for name in fit.linear if name != FIELD]}" * bool(by_field)
        call = f'use fit.refit(effects="{option}"{linear})'
        purpose = "to estimate the unevenness with the other terms, and see what survives"
        found = "An uneven field can pass for a curve or hide a treatment."
        return Message(found, Remedy(call, purpose, effects=option))
    dims = [fit.lattice.dims[axis] for axis in sorted(axes)]
    smooth, random = [*fit.smooth, *dims], [*dict.fromkeys([*fit.random, *dims])]
    cures = []
    if not design.own_neighbours and len(random) > len(fit.random):
        purpose = "to count the stripes as errors"
        cures.append(Remedy(f"use fit.refit(random={random})", purpose, random=random))
    if not {*dims} & {*terms}:
        purpose = "to fit a gradual trend"
        cures.append(Remedy(f"use fit.refit(smooth={smooth})", purpose, smooth=smooth))
    found = f"Effects of those lines would absorb {listed(absorbed)}, as would detrending."
    return Message(found, *cures)


def fields_differ(fit: FitData, field: Floats) -> Finding:
    """One-way analysis of variance by the fields of a stack."""
    totals, counts = np.array([(np.nansum(p), np.sum(~np.isnan(p))) for p in _parts(fit, field)]).T
    if not (share := _stands_out([(totals, counts)], field, 1.0)):
        return Finding("Fields", False, "No difference beyond chance shows among the fields.")
    found = f"The fields account for {share:.0%} of the residual variance."
    linear = [*fit.linear, FIELD]
    cure = Remedy(f"use fit.refit(linear={linear})", "to give each its own mean", linear=linear)
    return Finding("Fields", True, found, Message("", cure))


def by_construction(fit: FitData, correlogram: pd.DataFrame) -> np.ndarray:
    """The lags at which sites are in each other's regressors, so residuals must be correlated."""
    known = state_of(fit).design.neighbour_terms()
    used = {offset for term in known.values() for offset in term.offsets}
    mutual = {(i, j) for i, j in used if (-i, -j) in used}
    if set(state_of(fit).design.own_neighbours) - set(known):  # Which neighbours is unknown.
        mutual |= set(DIRECTIONS.values())
    return np.array([offset in mutual for offset in _offsets(correlogram.index)], dtype=bool)


def _departures(fit: FitData, correlogram: pd.DataFrame, built_in: np.ndarray) -> Floats:
    """The correlations, less the negative ones that fitting gives even to independent errors."""
    levelled, correlation = _levelled(fit), correlogram["correlation"].to_numpy()
    fitted = replace(regression(state_of(fit)), fixed_lines=(0 in levelled, 1 in levelled))
    overlaps = fitted.overlaps(_offsets(correlogram.index)) / correlogram["n_pairs"].to_numpy()
    # Errors that cancel along a line leave less in its mean for an effect to take away.
    directions = correlogram.index.get_level_values("direction")
    kept = [1 + 2 * correlation[built_in & (directions == name)].sum() for name in directions]
    scale = fit.n_sites / fitted.residual_df * np.clip(kept, 0, 1)
    state = state_of(fit)
    if state.error_fit:  # Taking out random effects leaves negative correlations of any size.
        return np.maximum(correlation, 0.0)
    if np.all(state.family.dispersion(np.inf, state.design.trials) == 1):
        scale *= 0.6  # Of a single trial, much of the quantile residual is added after the fit.
    return np.asarray(correlation + overlaps * scale)


def dependence_left(fit: FitData, correlogram: pd.DataFrame) -> Finding:
    """Whether the largest correlation is more than chance."""
    built_in, correlation = by_construction(fit, correlogram), correlogram["correlation"].to_numpy()
    aside = bool(built_in.any()) * (
        " (Sites that are in each other's regressors always have correlated residuals; those lags "
        "are not counted.)"
    )
    sizes = np.abs(_departures(fit, correlogram, built_in)) * ~built_in
    inflation = 1 + 2 * np.sum(correlation[built_in] ** 2)  # Bartlett's formula.
    scores = sizes * np.sqrt(correlogram["n_pairs"].to_numpy() / inflation)
    scores[(sizes < _LEAST_CORRELATION) | (correlogram["n_pairs"] < _FEWEST_PAIRS)] = 0.0
    limit = pointwise_multiplier(1 - 2 * _LEVEL / max(int(np.sum(~built_in)), 1))
    counted = ~built_in & (correlogram["n_pairs"].to_numpy() >= _FEWEST_PAIRS)
    if not counted.any():
        return Finding("Correlogram", False, "There are too few pairs of sites to test.")
    if not np.any(scores > limit):
        largest = max(correlation[counted], key=abs)
        found = f"No correlation is both beyond chance and large; the largest is {largest:.2f}."
        return Finding("Correlogram", False, found + aside)
    worst = int(scores.argmax())
    direction, lag = correlogram.index[worst]
    south, east = step = _offsets(correlogram.index)[worst]
    across = " and ".join(name for name, own in zip(fit.lattice.dims, step, strict=True) if own)
    found = (
        f"{'Whitened residuals' if state_of(fit).error_fit else 'Residuals'} correlate at "
        f"{correlation[worst]:.2f} at lag {lag} of {across} (direction {direction}).{aside}"
    )
    cures = advice.spatial_errors(fit)
    cures.append(Remedy("use effects=", "to fit a trend", effects=...))
    if not advice.is_unbounded(fit) and not state_of(fit).error_fit:
        term = f"neighbour_sum({fit.response!r}, [({south}, {east}), ({-south}, {-east})])"
        purpose = "as a term, which makes the other terms conditional on the neighbours"
        cures.append(Remedy(f"add {term}", purpose))
    return Finding("Correlogram", True, found, Message("", *cures))


def shape(fit: FitData, field: Floats, correlogram: pd.DataFrame) -> Finding:
    """Whether the residuals are far from normal."""
    residuals = field[~np.isnan(field)]
    standard = (residuals - residuals.mean()) / residuals.std()
    squares = standard * standard
    skewness, kurtosis = float(np.mean(squares * standard)), float(np.mean(squares * squares)) - 3
    found = f"Skewness is {skewness:.2f} and excess kurtosis {kurtosis:.2f}."
    # Each limit is three standard errors, or a size that starts to matter, whichever is larger.
    # Correlation adds its cubes to the variance of the skewness.
    cubes = np.maximum(correlogram["correlation"].to_numpy(), 0.0) ** 3
    noise = 3 * np.sqrt(6 * (1 + 2 * cubes.sum()) / len(residuals))
    if abs(skewness) < max(noise, 0.5) and kurtosis < max(2 * noise, 1.0):
        return Finding("Q-Q plot", False, found)
    cure = Message("", "look for recording errors", "for a missing term")
    if state_of(fit).family.is_linear:
        cure = Message(
            "The method does not need normal errors, but a few extreme sites can bend a curve.",
            "look for recording errors",
            Remedy("try a logarithm or square root of the response"),
        )
    return Finding("Q-Q plot", True, found, next(iter(advice.whole_numbers(fit)), cure))


def dispersion(fit: FitData) -> list[Finding]:
    """Whether the response varies as much as its family says, if that has no free scale."""
    state, left = state_of(fit), max(fit.n_sites - fit.n_parameters, 1.0)
    family = state.design.family.fitted_to(state.design.y, state.mean)  # Before any errors.
    trials = np.broadcast_to(state.design.trials, state.design.y.shape)
    if not family.is_discrete or np.all(family.dispersion(np.inf, trials) == 1):
        return []
    law = family.distribution(state.mean[state.kept], 1.0, trials[state.kept])
    variance, skewness, kurtosis = law.stats("vsk")
    squares = np.sum((state.residuals * trials)[state.kept] ** 2)
    ratio = float(squares / variance.sum() * fit.n_sites / left)
    # The variance of a squared error, less the part that cancels against the total count.
    noise = np.sum(variance**2 * np.maximum(kurtosis + 2 - skewness**2, 0.0)) * fit.n_sites / left
    limit = pointwise_multiplier(1 - _LEVEL) * np.sqrt(noise) / variance.sum()
    found = f"The counts vary {ratio:.2f} times as much as the {fit.family} family says."
    if abs(np.log(ratio)) < max(limit, np.log(_LEAST_DISPERSION)):
        return [Finding("Dispersion", False, found)]
    if ratio < 1:
        cure = Message("The standard errors never go below the family's, so they are too large.")
        return [Finding("Dispersion", True, found, cure)]
    if state.error_fit:
        return [Finding("Dispersion", False, f"{found} The model of the errors has the excess.")]
    weights, cures = state.site_weights, advice.spatial_errors(fit)
    if (share := weights.mean() ** 2 / np.mean(weights**2)) < _UNEVEN:
        found += (
            f" The fit then leans too much on its largest counts, as if it had {share:.0%} of its "
            "sites, and p-values can be too small."
        )
    if family.wider:
        cures = [Remedy(f'use fit.refit(family="{family.wider}")', family=family.wider)]
    cure = Message("", *cures, "look for a missing term, such as blocks")
    return [Finding("Dispersion", True, found, cure)]


def lack_of_fit(fit: FitData) -> list[Finding]:
    """Whether the residuals bend with a linear term, the exposure or the fitted value."""
    state = state_of(fit)
    straight = {part.name: values for part, values, smooth in advice.amounts(fit) if not smooth}
    tested = dict(list(straight.items())[:_MOST_BENDS])
    if fit.exposure and np.ptp(state.design.offset):
        tested[f"log({fit.exposure})"] = np.asarray(state.design.offset)
    if len(state.design.terms) > 1:
        tested["the fitted value"] = state.linear_predictor
    if not tested:
        return []
    results = information.bends(state, tested, _LEAST_BEND)
    bent = [name for name, (pvalue, _) in results.items() if pvalue < _LEVEL / len(tested)]
    if not bent:
        found = f"Plotted against {listed(tested)}, the residuals show no clear bend."
        return [Finding("Mean", False, found)]
    # A term's own bend shows in the fitted value too, and is the better one to report.
    name = max([name for name in bent if name in straight] or bent, key=lambda n: results[n][1])
    found = (
        f"The data do not follow the fitted mean: the residuals bend with {name}, which accounts "
        f"for {results[name][1]:.1%} of their variance."
    )
    cures: list[Remedy | str] = [
        "look for an interaction or a missing term",
        Remedy("try another scale"),
    ]
    if name in straight:
        linear, smooth = [other for other in fit.linear if other != name], [*fit.smooth, name]
        call = f"use fit.refit(linear={linear}, smooth={smooth})"
        cures = [Remedy(call, f"to give {name} a curve", linear=linear, smooth=smooth)]
    return [Finding("Mean", True, found, Message("", *cures))]
