"""What is amiss in a fit's data or terms, which the summary and the checks both report."""

from collections.abc import Iterator
from typing import NamedTuple, Self

import numpy as np
import pandas as pd

from spatialkit._base.messages import Message, Remedy
from spatialkit._base.text import listed
from spatialkit._base.typing import Floats
from spatialkit._lattice.layout import FIELD, field_boxes
from spatialkit._lattice.provenance import trends
from spatialkit._lattice.provenance.origin import called
from spatialkit._model.fitting import cautions, errors
from spatialkit._model.fitting.result import FitData, state_of
from spatialkit._model.inference.uncertainty import uncertainty
from spatialkit._model.reporting import information
from spatialkit._model.specification.formula import in_formula
from spatialkit._model.specification.terms import LinearTerm, SmoothTerm

# Every limit here is a judgement, and benchmarks/checks.py measures how often each is passed.
_SMALL_COUNT = 10  # Whole numbers that never come down to this are more often measurements.
_SKEWED = 2.5  # An exponential variable has 2, and a standard lognormal one 6.
_FEWEST_EVENTS, _EVENTS_EACH = 20, 2  # In all, and for each parameter.
_TREND = 0.8  # A judgement: a plane explains this share of a regressor that is a trend.
_FEWEST_DF = 10  # Student's t then reaches 14% further than the normal does.
_FEW_STRIPS = 6  # With three strips of each of two treatments, no randomisation test reaches 5%.
_CONCURVE = 0.8  # A variance inflation factor of 5.
_EMPTY_CORNERS = 0.36  # A correlation of 0.6.
_WORTH_HAVING = 0.8  # The ratio of variances at which standard errors are a tenth smaller.
_ADJACENT = 0.25  # The correlation of adjacent errors that gives about that ratio.
_CHANCE_GAIN = 30  # Over the residual degrees of freedom, what independent errors seldom exceed.


class Finding(NamedTuple):
    """One row of `Diagnostics.findings`."""

    check: str
    flagged: bool
    found: str
    advice: Message = Message("")

    @classmethod
    def of(cls, check: str, message: str, *, flagged: bool = True) -> Self:
        """A warning or a note, split into a sentence and its remedies."""
        whole = Message.of(message)
        found = f"{whole.found[0].upper()}{whole.found[1:].removesuffix('.')}."
        return cls(check, flagged, found, Message("", *whole.remedies))

    @property
    def note(self) -> Message:
        """What was found and the advice, as one message."""
        return Message(f"{self.found} {self.advice.found}".rstrip(), *self.advice.remedies)


def lines_of(fit: FitData, axis: int) -> str:
    """The rows or the columns, as the lattice itself calls them."""
    name, usual = fit.lattice.dims[axis], ("rows", "columns")[axis]
    return usual if len(name) > 2 and usual.startswith(name.lower()) else f"lines of equal {name}"


def faults(fit: FitData, *, thorough: bool = True) -> Iterator[Finding]:
    """What is amiss in the data or the terms. Unless `thorough`, the slow measures are left out."""
    state = state_of(fit)
    yield from (Finding.of("Data", m) for m in cautions.about_data(state.design, fit.effects))
    if nothing_left := cautions.about_residuals(state):
        yield Finding.of("Residuals", nothing_left[0])
    yield from (*_zeros_and_ones(fit), *_few_events(fit), *_skewed(fit), *_concurvity(fit))
    yield from _few_strips(fit)
    if not nothing_left:
        yield from _few_degrees_of_freedom(fit, thorough=thorough)
        yield from _trends(fit)
        yield from _gain(fit, thorough=thorough)


def slope(fit: FitData, variable: str) -> float:
    """The slope of the straight line through the terms that are made from a variable."""
    state = state_of(fit)
    x = state.design.data([variable])[variable].astype(float)
    made = (state.contribution(t.name) for t in state.design.terms if variable in t.variables)
    return float((x - x.mean()) @ sum(made) / (len(x) * x.var()))


def amounts(fit: FitData, most: int | None = None) -> Iterator[tuple[LinearTerm, Floats, bool]]:
    """Each regressor that is one number, its values at up to `most` sites, and if it is smooth."""
    design = state_of(fit).design
    step = len(design.y) // most + 1 if most else 1
    for term in design.terms:
        for part in term.parts if isinstance(term, SmoothTerm) else [term]:
            assert isinstance(part, LinearTerm)
            if not part.levels and len(part.columns) == len(part.variables) == 1:
                data = {name: v[::step] for name, v in design.data(part.variables).items()}
                if len(pd.unique(values := part.matrix(data)[:, 0])) > 2:
                    yield part, values, part is not term


def _zeros_and_ones(fit: FitData) -> Iterator[Finding]:
    y = state_of(fit).design.y
    if state_of(fit).family.is_linear and np.isin(y[:100], (0, 1)).all() and {*y} == {0, 1}:
        found = f"{fit.response} is always 0 or 1, and this fit can predict outside that range."
        cure = Remedy('fit with family="binomial"', "to model the chance of a 1", family="binomial")
        yield Finding("Family", True, found, Message("", cure))


def whole_numbers(fit: FitData) -> list[Message]:
    """A pointer to the family for counts. The Q-Q plot says whether it matters."""
    y = state_of(fit).design.y
    if not state_of(fit).family.is_linear or np.any(y[:100] % 1) or np.any(y % 1):
        return []
    is_like_counts = (
        y.min() <= _SMALL_COUNT or 0.5 * y.mean() < fit.residual_variance < 2 * y.mean()
    )
    if y.min() < 0 or y.max() == 1 or not is_like_counts:
        return []
    found = f"{fit.response} holds only whole numbers, from {y.min():,.0f} to {y.max():,.0f}."
    purpose = "if they are counts, which keeps the mean above zero and lets the variance follow it"
    return [Message(found, Remedy('fit with family="poisson"', purpose, family="poisson"))]


def _few_events(fit: FitData) -> Iterator[Finding]:
    design = state_of(fit).design
    ends = [end for end in design.family.limits if design.family.is_discrete and np.isfinite(end)]
    for kind, end in zip(("event", "failure"), ends, strict=False):
        count = round(np.sum(np.abs(design.y - end) * design.trials))
        if count < max(_FEWEST_EVENTS, _EVENTS_EACH * fit.n_parameters):
            found = (
                f"The fit of {fit.outcome} rests on {count:,} {kind}(s), for "
                f"{fit.n_parameters:,.0f} parameters, so its intervals and p-values are rough."
            )
            yield Finding("Events", True, found, Message("", "keep to few terms, and linear ones"))


def _skewed(fit: FitData) -> Iterator[Finding]:
    for part, values, _ in amounts(fit, most=20_000):
        skewness = np.mean((values - values.mean()) ** 3) / values.std() ** 3
        (name,) = part.variables
        if abs(skewness) < _SKEWED or name in state_of(fit).design.own_neighbours:
            continue
        found = (
            f"{part.name} is very skewed (skewness {skewness:.1f}), so a few sites decide its "
            "effect and its intervals may be too narrow."
        )
        cures: list[Remedy | str] = [Remedy("transform it"), "look for a recording error"]
        if skewness > 0 and values.min() >= 0 and part.name == name:
            term = f"np.{'log' if values.min() > 0 else 'log1p'}({in_formula(name)})"
            cures[0] = Remedy(f"use its logarithm, {term}, as the term")
        yield Finding("Skewness", True, found, Message("", *cures))


def _concurvity(fit: FitData) -> Iterator[Finding]:
    state = state_of(fit)
    terms, curves = state.design.terms, state.design.smooth_terms[: state.design.x.shape[1]]
    if len(terms) < 2:
        yield from [Finding("Regressors", False, "There is only one term.")] * len(fit.smooth)
        return
    shares = {term.name: information.concurvity(state, term, terms) for term in terms}
    name = max(shares, key=lambda name: round(shares[name][0], 9))
    (share, straight), advice = shares[name], Message("")
    found = f"The other terms explain {share:.0%} of the variation in {name}"
    if share > straight + 0.1:
        found += f" (concurvity), though straight lines in them explain only {straight:.0%}"
    found += "." if share > _CONCURVE else ", and no more in any other term."
    if share > _CONCURVE:
        apart = "Their separate effects are hard to tell apart, and depend on the model's form."
        advice = Message(apart, "drop or merge one of them", "read their effects together")
    if state.method.joint and not fit.stabilise:
        among = [information.concurvity(state, term, curves)[0] for term in curves]
        if max(among, default=0.0) > _EMPTY_CORNERS:
            advice = Message(
                "Marginal integration averages over corners that hold no data.",
                Remedy("compare with stabilise=True", stabilise=True),
                Remedy("with method='backfit'", method="backfit"),
            )
    yield Finding("Regressors", bool(advice), found, advice)


def _strips(fit: FitData) -> Iterator[tuple[str, int]]:
    """Each variable that is constant along the rows (axis 0) or the columns, with that axis."""
    design, boxes = state_of(fit).design, field_boxes(fit.lattice)
    for name in (name for name in design.variables if name not in (*fit.lattice.dims, FIELD)):
        for axis, effects in enumerate(("rows", "columns")):
            if trends.is_absorbed(design.grid(name), effects, boxes):
                yield name, axis


def _few_strips(fit: FitData) -> Iterator[Finding]:
    """A variable that is laid out in a few strips has those for its replicates, not the sites."""
    design = state_of(fit).design
    for name, axis in _strips(fit):
        values = design.data([name])[name]
        by_line = pd.Series(values).groupby(design.places.lines(axis)).first()
        n_strips, n_levels = int((by_line != by_line.shift()).sum()), by_line.nunique()
        is_unreplicated = n_strips == n_levels and name in design.categorical
        if n_strips <= _FEW_STRIPS or is_unreplicated:
            found = (
                f"{name} is laid out in only {n_strips} strips of {fit.lattice.dims[axis]}, so "
                "whatever else differs between those strips is credited to it."
            )
            # Beside another term, several levels with one strip each are usually blocks.
            is_blocks = is_unreplicated and n_levels > 2 and len(design.variables) > 1
            cure = Message("", "if it is a treatment, repeat it in more strips")
            yield Finding("Replication", not is_blocks, found, cure)


def _adjacent(fit: FitData) -> float:
    """The correlation of adjacent residuals, in the direction where it is larger."""
    return float(state_of(fit).design.places.adjacent(state_of(fit).pearson_residuals).max())


def _trends(fit: FitData) -> Iterator[Finding]:
    """A trend is judged against the errors' longest range, which one field hardly shows."""
    design = state_of(fit).design
    if design.own_neighbours or _adjacent(fit) <= 3 / np.sqrt(fit.n_sites):
        return
    step = len(design.y) // 10_000 * 2 + 1
    plane = np.column_stack([np.ones(len(design.y)), *np.nonzero(design.places.mask)[1:]])[::step]
    slow = []
    for name in (name for name in design.variables if name not in design.categorical):
        values = design.data([name])[name][::step].astype(float)
        left = values - plane @ np.linalg.lstsq(plane, values)[0]
        slow += [name] * bool(left.var() < (1 - _TREND) * values.var())
    if slow:
        found = (
            f"The values of {listed(slow)} are nearly a trend across the field, and the errors are "
            "correlated, so a trend in the errors could pass for an effect."
        )
        yield Finding("Trend", True, found, Message("", "read those intervals as too narrow"))


def _few_degrees_of_freedom(fit: FitData, *, thorough: bool) -> Iterator[Finding]:
    # A faint field that is fitted by chance also costs degrees of freedom, but is no fault.
    is_patchy = _adjacent(fit) > 3 / np.sqrt(fit.n_sites) or any(_strips(fit))
    if not is_patchy and fit.n_sites - fit.n_parameters >= _FEWEST_DF:
        return
    each = information.degrees_of_freedom(state_of(fit), uncertainty(fit).df, smooth=thorough)
    if few := [called(fit.lattice, name) for name in each if each[name] < _FEWEST_DF]:
        found = (
            f"The standard errors of {listed(few)} are themselves uncertain, with as few as "
            f"{min(each.values()):.0f} degrees of freedom: there are few independent "
            f"{'strips or patches on that scale' if is_patchy else 'sites to spare'}."
        )
        cure = Message("", "read those p-values as rough")
        yield Finding("Degrees of freedom", True, found, cure)


def spatial_errors(fit: FitData) -> list[Remedy]:
    """The call that adds errors="spatial" to this fit, if that can be done."""
    try:
        errors.check(state_of(fit).design, "spatial")
    except ValueError:
        return []
    if fit.errors or state_of(fit).options["trim"] is not None:
        return []
    again = ', bandwidth="cv"' * bool(fit.cross_validation)
    again += ', leave_out="site"' * (state_of(fit).options["leave_out"] != "site")
    return [Remedy(f'use fit.refit(errors="spatial"{again})', errors="spatial")]


def _gain(fit: FitData, *, thorough: bool) -> Iterator[Finding]:
    state, cures = state_of(fit), spatial_errors(fit)
    if not state.design.terms or not cures:
        return
    if not thorough:
        if (adjacent := _adjacent(fit)) > _ADJACENT:
            found = (
                f"Adjacent residuals correlate at {adjacent:.2f}, which the fit makes no use of."
            )
            measure = Remedy("first use fit.check()", "to see what that would gain")
            yield Finding("Efficiency", True, found, Message("", *cures, measure))
        return
    model, ratios = errors.assessed(state).model, {}
    limit = min(_WORTH_HAVING, np.exp(-_CHANCE_GAIN / (fit.n_sites - fit.n_parameters)))
    if model.nugget < 0.95 * model.variance:
        ratios = {name: r for name, r in information.efficiencies(state).items() if r < limit}
    if ratios:
        # A curve spends some of its gain on a narrower bandwidth, so its error goes as σ^(4/5).
        gains = [
            f"{1 - r ** (0.4 if k in fit.smooth else 0.5):.0%} for {k}" for k, r in ratios.items()
        ]
        found = (
            "The errors of nearby sites are correlated, and the estimates make no use of it. "
            f"Generalised least squares would cut the standard errors by about {listed(gains)}."
        )
        yield Finding("Efficiency", True, found, Message("", *cures))


def is_unbounded(fit: FitData) -> bool:
    """Whether the response is a count with no upper limit, which positive feedback blows up."""
    family = state_of(fit).family
    return family.is_discrete and bool(np.isinf(family.limits[1]))
