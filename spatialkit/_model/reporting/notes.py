"""The notes below a summary's tables: the faults that were found, and how to read a sound fit."""

from collections.abc import Iterator, Sequence

import numpy as np
import pandas as pd

from spatialkit._base.messages import Message, Remedy
from spatialkit._base.text import listed
from spatialkit._lattice.layout import FIELD, field_names
from spatialkit._lattice.recipes import neighbour_recipe
from spatialkit._model.fitting import cautions
from spatialkit._model.fitting.result import FitData, state_of
from spatialkit._model.inference.error_model import ErrorModelData
from spatialkit._model.inference.uncertainty import uncertainty
from spatialkit._model.reporting.advice import faults, is_unbounded, slope, whole_numbers
from spatialkit._model.specification.terms import labels_of

_MANY_LOST = 0.2  # The paper's own example loses 17% of its sites at the edges.


def notes_on(fit: FitData, *, thorough: bool) -> tuple[str, ...]:
    """Everything that the summary says below its tables."""
    state = state_of(fit)
    return (
        *(finding.note for finding in faults(fit, thorough=thorough) if finding.flagged),
        *whole_numbers(fit),
        *_unbounded(fit),
        *_conditional(fit),
        *_references(fit),
        *_lost_levels(fit),
        *_lost_sites(fit),
        *_bias(fit),
        *(ErrorModelData(fit).notes if state.error_fit else ()),
        *cautions.about_smoothing(state),
    )


def _unbounded(fit: FitData) -> list[str]:
    terms = state_of(fit).design.neighbour_terms() if is_unbounded(fit) else {}
    rising = [
        name
        for name, term in terms.items()
        if slope(fit, name) * term.slope > 0
        and any((-i, -j) in term.offsets for i, j in term.offsets)
    ]
    return [
        f"The counts rise with {listed(rising)}. A model of counts with positive dependence on "
        "neighbours to both sides has no joint distribution: it describes each site given its "
        "neighbours, but no whole field can be simulated from it."
    ] * bool(rising)


def _conditional(fit: FitData) -> Iterator[str]:
    design = state_of(fit).design
    if not (sums := design.own_neighbours):
        return
    others = [name for name in design.variables if name not in (*sums, *fit.lattice.dims, FIELD)]
    if others:
        one = len(others) == 1
        found = (
            f"The effect{'' if one else 's'} of {listed(others)} {'is' if one else 'are'} "
            f"conditional on the neighbours: {'it compares' if one else 'they compare'} sites "
            f"whose neighbours have the same {fit.response}. That is not a treatment's total "
            "effect, because a treatment that covers the neighbours too is partly credited to "
            f"{listed(sums)}."
        )
        yield Message(found, f"for the total effect, fit without {listed(sums)}")
    if len(field_names(fit.lattice)) > 1 and not fit.effects and FIELD not in design.variables:
        found = f"The fields share one mean, so any difference is credited to {listed(sums)}."
        yield Message(found, f"add {FIELD!r} to the linear terms to give each its own")


def _references(fit: FitData) -> Iterator[str]:
    """Levels at the boundary, and a reference that is not the one a reader would expect."""
    state = state_of(fit)
    for factor in state.design.factors.values():
        (name,), first = factor.variables, factor.labels[0]
        for sign, kind in ((-1, "no events"), (1, "nothing but events")):
            if levels := [level for level, own in factor.boundary.items() if own == sign]:
                yield (
                    f"{fit.response} has {kind} where {name} is {listed(levels, 12)}. Such a "
                    "level has an infinite estimate and a one-sided interval, and its sites say "
                    "nothing about the other terms."
                )
        if factor.reference != first and name not in (state.options["reference"] or {}):
            found = f"The reference level of {name} is {factor.reference}"
            if first in factor.boundary:
                yield f"{found}, because the effect of {first} is infinite."
            else:
                wanted = {name: first}
                yield Message(
                    f"{found}, which sorts first, though its categories start with {first}.",
                    Remedy(f"pass reference={wanted}", "to compare with that", reference=wanted),
                )


def _keeping_edges(fit: FitData, among: Sequence[str]) -> tuple[list[str], list[Remedy]]:
    """The sums that have no value beside an edge or a hole, and the way to give them one."""
    known = state_of(fit).design.neighbour_terms()
    names = [name for name in among if name not in fit.lattice.dims]
    found = {name: known.get(name) or neighbour_recipe(fit.lattice[name]) for name in names}
    sums = [name for name, r in found.items() if r and r.edge == "drop" and len(r.offsets) > 1]
    if not sums:
        return [], []
    recipe = neighbour_recipe(fit.lattice[sums[0]])
    source = recipe.source if recipe else fit.response
    usual = sums[0] in (f"{source}_ns", f"{source}_ew")
    call = f'with_neighbour_sums({source!r}, edge="mean")' if usual else 'edge="mean"'
    purpose = (
        "to keep them. That counts an absent neighbour as the mean of those present, and draws the "
        "sums' own coefficients a little towards zero"
    )
    return sums, [Remedy(f"make the sums with {call}", purpose, edge="mean")]


def _unused(fit: FitData, name: str) -> np.ndarray:
    """A variable at the sites that the fit leaves out. Those at the boundary are not left out."""
    design = state_of(fit).design
    fitted = design.used if design.at_boundary is None else design.used | design.at_boundary
    return design.grid(name)[~fitted]


def _lost_levels(fit: FitData) -> Iterator[str]:
    design = state_of(fit).design
    for name, kept in design.categorical.items():
        values, observed = _unused(fit, name), ~pd.isna(_unused(fit, fit.response))
        lost = {*labels_of(values[~pd.isna(values)])} - {*kept}
        seen = lost & {*labels_of(values[observed])}
        sums, keep = _keeping_edges(fit, design.variables if seen else ())
        beside_edge = np.any([pd.isna(_unused(fit, term)) for term in sums], axis=0) & observed
        at_edges = seen & {*labels_of(values[beside_edge])}
        for levels, reason in (
            (at_edges, Message("lies beside an edge or a hole, where a sum has no value.", *keep)),
            (seen - at_edges, Message("lacks another of the terms.", "drop or fill that term")),
            (lost - seen, Message(f"has no value of {fit.response}.")),
        ):
            if levels:
                count = "1 level" if len(levels) == 1 else f"{len(levels):,} levels"
                found = (
                    f"The fit has lost {count} of {name}: {listed(sorted(levels), 12)}. Each of "
                    f"{'its' if len(levels) == 1 else 'their'} sites "
                )
                yield reason.after(found)


def _lost_sites(fit: FitData) -> list[str]:
    design = state_of(fit).design
    observed = ~pd.isna(_unused(fit, fit.response))
    n_lost = int(np.count_nonzero(observed))
    total = n_lost + design.used.size - len(observed)
    if n_lost <= _MANY_LOST * total:
        return []
    needed = (*design.variables, *design.random.variables, fit.exposure, fit.trials)
    gaps = [name for name in needed if name and np.any(pd.isna(_unused(fit, name)) & observed)]
    found = (
        f"{n_lost:,} of the {total:,} sites that have a value of {fit.response} "
        f"({n_lost / total:.0%}) are left out for lack of {listed(gaps or ['trials'])}."
    )
    sums, keep = _keeping_edges(fit, gaps)
    return [Message(found + " A sum has no value beside an edge or a hole." * bool(sums), *keep)]


def _bias(fit: FitData) -> list[str]:
    state, found = state_of(fit), uncertainty(fit)
    if not found.bias.any():
        return []
    worst, causes = int(np.argmax(found.bias**2 / np.diag(found.matrix))), []
    if state.design.own_neighbours:
        causes.append("the other terms absorb part of what neighbouring sites share")
    if not state.family.is_linear:
        causes.append(
            f"many parameters for the data push effects on the {state.family.scale} away from zero"
        )
    return [
        f"{', and '.join(causes).capitalize()}, which puts the estimate for "
        f"{state.design.columns[worst]} about {abs(found.bias[worst]):.2g} too "
        f"{'high' if found.bias[worst] > 0 else 'low'}. The intervals and p-values are shifted by "
        "that much, so they are not centred on the estimates."
    ]
