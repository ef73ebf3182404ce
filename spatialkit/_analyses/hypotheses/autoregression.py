"""Null fields for a model in which the response depends on its own neighbours.

The null model is fitted, and its sites are redrawn as a conditional field. Edges, holes and
outside covariates stay as observed.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import partial

import numpy as np
from scipy import sparse

from spatialkit._analyses.hypotheses.bootstraps import NullFields
from spatialkit._analyses.hypotheses.hypothesis import Curve, design_matrix
from spatialkit._analyses.hypotheses.observed import Column, Observed
from spatialkit._base.messages import Message, Remedy
from spatialkit._base.typing import Floats, Mask
from spatialkit._lattice.recipes import Offsets
from spatialkit._numerics.dependence.site_order import Offset, causal_direction, schedule
from spatialkit._numerics.errors.places import Places
from spatialkit._numerics.errors.variance_function import VarianceFunction, fit_variance_function
from spatialkit._numerics.estimation.covariance import on_lattice
from spatialkit._numerics.sampling import conditional_field as conditional
from spatialkit._numerics.sampling.conditional_field import ConditionalField, Lookup, Sampler
from spatialkit._numerics.sampling.site_distribution import SiteDistribution
from spatialkit._numerics.smoothing.local_variance import SPREAD_REACH, spread_by_place

_TOO_SMOOTH = 0.1  # A short run hardly moves a field whose neighbours leave less of its variance.
_NEARBY = ((-1, 0), (0, -1), (-1, -1), (-1, 1), (-2, 0), (0, -2))
# A judgement. Unless the variance doubles across the data, weights would gain little, so the
# statistics stay as the paper has them.
_UNEQUAL = 2.0


@dataclass(frozen=True)
class Autoregression(NullFields):
    """Null fields that are redrawn site by site.

    Attributes
    ----------
    too_smooth
        Whether they keep the data's hills and valleys, and so any bend that those cause.
    self_exciting
        Whether counts rise with their neighbours' on both sides, so that there are no such fields.
    weakened
        The note, if there is one, that the slopes were scaled down.
    variance
        How a Gaussian error's variance follows the neighbour terms, if that calls for weights.
    """

    too_smooth: bool
    self_exciting: bool
    weakened: str
    variance: VarianceFunction | None


def fit_autoregression(
    data: Observed, curves: Sequence[Curve], departures: Floats
) -> Autoregression:
    """Fit the null model `curves`, with any nearby neighbours that it needs but leaves out."""
    basis = design_matrix(curves, data.observed)[0]
    offsets = [o for c in data.columns if c.neighbours for o in c.neighbours.offsets]
    basis = np.vstack([basis, *_covariates_nearby(data, curves, basis)])
    # Without the departures, a neighbour could be chosen as a proxy for a real one of them.
    extra = _omitted_neighbours(data, np.vstack([basis, departures]), offsets)
    basis = np.vstack([basis, *extra.values()])
    free = np.isfinite(basis).all(0)  # A site without those neighbours stays as it is.
    y, cells = data.y[free], np.flatnonzero(data.used)[free]
    fitter, family = data.fitter.among(free), data.fitter.family
    null = fitter.fit(basis[None, :, free], y[None])
    coef, constant = null.coef[0], null.predictor[0].copy()
    left = max(len(y) - len(basis), 1)
    distribution = SiteDistribution.fitted(family, y, family.mean(constant), fitter.trials, left)
    distribution = replace(distribution, trials=np.broadcast_to(fitter.trials, y.shape)[:, None])

    # Each neighbour term is split into its average slope and a bend.
    terms: list[tuple[Column, float]] = []
    bends, first = [], 1
    for curve in curves:
        own, first = coef[first : first + curve.size], first + curve.size
        for column in (data.columns[m] for m in curve.members if data.columns[m].neighbours):
            x = column.values[free]
            effect, away = own @ np.stack(curve.shapes(x)), x - x.mean()
            terms.append((column, slope := effect @ away / (away @ away)))
            if curve.size > 1:
                bend = partial(_bend, curve, own, effect.mean(), slope, x.mean())
                bends.append(_lookup(bend, data, column, free))
                constant -= _at_start(bends[-1])
    for (stencil, sums), slope in zip(extra.items(), coef[len(coef) - len(extra) :], strict=True):
        terms.append((Column("", sums, neighbours=data.link(stencil)), slope))
        offsets += stencil
    links = [(column.neighbours, slope) for column, slope in terms if column.neighbours]
    weights = conditional.weights_by_offset((n.offsets, n.slope * slope) for n, slope in links)
    nothing = sparse.csr_array((len(y), len(y)))
    slopes = sum((slope * _operator(data, column, free) for column, slope in terms), nothing)
    reads = [_operator(data, column, free) for column in data.columns if column.neighbours]
    pairs = sum(map(abs, reads), abs(slopes)).nonzero()
    turn, one_sided = schedule(offsets, np.divmod(cells, data.used.shape[1]), pairs)

    strength = conditional.strength(weights) if data.gaussian and not one_sided else 0.0
    if strength > 1:  # The rest of the model takes up what it can of the part that is removed.
        removed = np.sum([slope * column.values[free] for column, slope in terms], axis=0)
        removed *= 1 - 1 / strength
        outside = _outside(data, curves)[..., free]
        constant -= fitter.residuals(outside, removed[None, None])[0, 0]
        slopes = slopes / strength

    errors = y - constant - sum(map(_at_start, bends))
    field = ConditionalField(
        distribution,
        np.arange(len(y)),
        y[:, None],
        constant[:, None],
        sparse.csr_array(slopes),
        np.ones((len(y), 1)),
        tuple(bends),
    )
    field, variance = _with_errors(field, data, errors, free) if data.gaussian else (field, None)
    omitted = _omitted_note([offset for stencil in extra for offset in stencil])
    weakened = _weakened_note(strength)
    sampler = Sampler(field, turn, one_sided=one_sided)
    how = "in one pass" if one_sided else f"by {sampler.sweeps} Gibbs sweeps"
    return Autoregression(
        partial(_redrawn, sampler, data.y, free, (3 if data.gaussian else 100) * np.ptp(y)),
        f"simulated from the fitted null model {how}, with their neighbour sums rebuilt",
        too_smooth=data.gaussian and not one_sided and _is_too_smooth(data, curves, errors),
        self_exciting=not one_sided and conditional.is_self_exciting(family, weights),
        weakened=weakened,
        variance=variance,
        notes=tuple(filter(None, (omitted, weakened))),
    )


def _omitted_neighbours(
    data: Observed, basis: Floats, offsets: Sequence[Offset]
) -> dict[Offsets, Floats]:
    """Choose, one at a time, nearby neighbours that explain what `basis` leaves of the response.

    Returns their sums at the used sites, NaN where a neighbour is absent. A one-sided model, whose
    neighbours lie at `offsets`, stays one-sided. Without them a model of east-west neighbours
    alone, say, would give fields with independent rows.
    """
    offsets, one_sided = list(offsets), causal_direction(offsets) is not None
    pairs = [((south, east), (-south, -east)) for south, east in _NEARBY]
    singles: list[Offsets] = [(offset,) for pair in pairs for offset in pair]
    sums = {
        stencil: data.summed(data.field, stencil)
        for stencil in (singles if one_sided else pairs)
        if not set(stencil) <= set(offsets)
    }
    chosen: dict[Offsets, Floats] = {}
    while True:
        gains = {
            stencil: _gain(data, basis, values)
            for stencil, values in sums.items()
            if not one_sided or causal_direction([*offsets, *stencil])
        }
        # Twice the BIC's penalty, because each pair of neighbours is counted from both ends.
        if max(gains.values(), default=0.0) <= 2 * np.log(len(data.y)):
            return chosen
        best = max(gains, key=gains.__getitem__)
        chosen[best] = sums.pop(best)
        basis = np.vstack([basis, chosen[best]])
        offsets += best


def _covariates_nearby(data: Observed, curves: Sequence[Curve], basis: Floats) -> list[Floats]:
    """The outside covariates' fitted effect, summed over the neighbours of each neighbour term.

    A neighbour's response includes its covariates' curve. If only the errors are dependent, the
    conditional mean takes that curve out again, and so involves the neighbours' covariates.
    """
    outside = [not data.columns[curve.members[0]].neighbours for curve in curves]
    if not any(outside):
        return []
    chosen = np.repeat([False, *outside], [1, *(curve.size for curve in curves)])
    own = (data.fitter.fit(basis[None], data.y[None]).coef[0] * chosen) @ basis
    grid, sums = on_lattice(own, data.used, np.nan), []
    for offsets in (column.neighbours.offsets for column in data.columns if column.neighbours):
        each = (data.summed(grid, (offset,)) for offset in offsets)
        sums.append(np.sum([np.nan_to_num(values - own) for values in each], axis=0))
    return sums


def _gain(data: Observed, basis: Floats, candidate: Floats) -> float:
    """The score statistic for one more regressor, or 0 if too few sites have it."""
    complete = np.isfinite(candidate + basis.sum(0))
    if np.count_nonzero(complete) < max(len(complete) / 2, 10 * len(basis)):
        return 0.0
    fitter, basis, y = data.fitter.among(complete), basis[None, :, complete], data.y[complete]
    null = fitter.fit(basis, y[None])
    new = fitter.residuals(basis, candidate[None, None, complete], null.weights)[0, 0]
    errors, weights = null.errors[0], np.ones(len(y)) if null.weights is None else null.weights[0]
    floor = 1e-10 * (y @ y)
    variance = (errors @ errors + floor) / weights.sum() * (weights @ new**2 + floor)
    return float((errors @ new) ** 2 / variance)


def _redrawn(
    sampler: Sampler, y: Floats, free: Mask, room: float, size: int, rng: np.random.Generator
) -> Floats:
    """Changes to the `free` sites. Keeping within `room` of the data only stops an explosion."""
    change = np.zeros((size, len(y)))
    change[:, free] = sampler.draw(size, rng).T
    return np.clip(change, y[free].min() - room - y, y[free].max() + room - y)


def _bend(
    curve: Curve, coef: Floats, level: float, slope: float, centre: float, x: Floats
) -> Floats:
    return np.asarray(coef @ np.stack(curve.shapes(x)) - level - slope * (x - centre))


def _operator(data: Observed, column: Column, free: Mask) -> sparse.csr_array:
    """How a neighbour term moves, at the free sites and with them."""
    assert column.neighbours
    return column.neighbours.operator[np.flatnonzero(free)][:, np.flatnonzero(data.used)[free]]


def _lookup(
    function: Callable[[Floats], Floats], data: Observed, column: Column, free: Mask
) -> Lookup:
    x = column.values[free]
    low, high = np.quantile(x, [0.001, 0.999])
    span = (low, high) if high > low else (x.min(), x.max())
    return Lookup.of(function, span, x, _operator(data, column, free))


def _at_start(lookup: Lookup) -> Floats:
    return lookup(np.zeros((lookup.operator.shape[1], 1)))[:, 0]


def _outside(data: Observed, curves: Sequence[Curve]) -> Floats:
    """The null model's basis without its neighbour terms."""
    outside = [curve for curve in curves if not data.columns[curve.members[0]].neighbours]
    return design_matrix(outside, data.observed)


def _is_too_smooth(data: Observed, curves: Sequence[Curve], errors: Floats) -> bool:
    alone = data.fitter.fit(_outside(data, curves), data.y[None])
    return bool(errors.var() < _TOO_SMOOTH * alone.errors.var())


def _with_errors(
    field: ConditionalField, data: Observed, errors: Floats, free: Mask
) -> tuple[ConditionalField, VarianceFunction | None]:
    """The field with these errors to resample; and how their variance moves with the neighbours."""
    places = Places.of(on_lattice(free.astype(float), data.used) > 0, data.boxes)
    single = [k for k, column in enumerate(data.columns) if len(data.indices(column.term)) == 1]
    variables: list[np.ndarray] = [data.columns[k].values[free] for k in single]
    variables += [np.nonzero(places.mask)[0]] * (len(data.boxes) > 1)
    fit = partial(fit_variance_function, errors, np.zeros(len(errors)), variables, places)
    parts = fit().parts
    follows = [j for j, k in enumerate(single) if j in parts and data.columns[k].neighbours]
    variances = VarianceFunction({j: parts[j] for j in follows})(variables)
    if unequal := np.max(variances) >= _UNEQUAL * np.min(variances):
        parts = fit(unshrunk=follows).parts  # Shrinking would leave the null fields too tame.
    moving, scales = {single[j]: parts.pop(j) for j in follows}, []
    for k, part in moving.items():
        deviation = partial(_deviation, VarianceFunction({0: part}))
        scales.append(_lookup(deviation, data, data.columns[k], free))
        errors = errors / _at_start(scales[-1])
    spread = np.sqrt(VarianceFunction(parts)(variables)) * np.ones(len(errors))
    spread *= spread_by_place(
        errors / spread, on_lattice(free.astype(float), data.apart(SPREAD_REACH)) > 0
    )
    pool = errors / spread
    field = replace(
        field, spread=spread[:, None], scales=tuple(scales), residuals=pool - pool.mean()
    )
    return field, VarianceFunction(moving) if unequal else None


def _deviation(variance: VarianceFunction, x: Floats) -> Floats:
    return np.sqrt(variance([x]))


def _omitted_note(offsets: Sequence[tuple[int, int]]) -> str:
    if not offsets:
        return ""
    return (
        "The residuals depend on neighbours that the model leaves out, at "
        f"{', '.join(map(str, offsets))} (rows south, columns east). The null fields include that "
        "dependence."
    )


def _weakened_note(strength: float) -> str:
    if strength <= 1:
        return ""
    return Message(
        f"No stationary field has the fitted slopes: they sum to {strength:.3f} over a site's "
        "neighbours, where the limit is 1. The null fields have them scaled down to that limit, "
        "and keep the data's edges and broadest pattern.",
        "if that is a trend, fit smooth terms in the rows and columns",
        Remedy("fit it with effects=", effects=...),
    )
