"""The sentences that warn a fit of outdated sums, and of a response that alone was detrended."""

from collections.abc import Collection, Iterable, Sequence

import numpy as np

from spatialkit._base.messages import Message, Remedy
from spatialkit._base.text import listed
from spatialkit._lattice import recipes
from spatialkit._lattice.lattice import LatticeData
from spatialkit._lattice.layout import field_boxes, site_positions
from spatialkit._lattice.provenance import trends
from spatialkit._lattice.provenance.sums import (
    Blend,
    NeighbourTerm,
    neighbour_terms,
    relation,
    stale_terms,
)
from spatialkit._lattice.recipes import source_has_changed
from spatialkit._lattice.variables.labels import as_numbers

_KINDS = {"rows": "row", "columns": "column", "both": "row and column"}


def fit_warnings(
    lattice: LatticeData, response: str, terms: Iterable[str], effects: str | None = None
) -> list[str]:
    """What a fit of these terms should warn of; `effects` are those that it estimates itself."""
    terms = list(terms)
    variables = [name for name in terms if name not in lattice.dims]
    stale = stale_terms(lattice, response, terms)
    messages = _about_sums(lattice, response, variables, stale)
    own = {*neighbour_terms(lattice, response, terms), *stale}
    outside = [name for name in terms if name not in own]
    if outside and (recipe := trends.detrending_of(lattice, response)):
        messages += _about_detrending(lattice, response, recipe, outside, effects)
    return messages


def _about_sums(
    lattice: LatticeData, response: str, terms: Sequence[str], stale: Collection[str]
) -> list[str]:
    """Warn of sums whose source has changed, and of means that hold a site's own response."""
    messages, outdated = list[str](), dict[str, list[str]]()
    for name in terms:
        found = relation(lattice, response, name)
        if found == Blend(includes_own_site=True):
            fault = (
                f"{name!r} is a weighted sum of {response!r} around each site that includes the "
                "site itself, so the model explains the response by itself"
            )
            alone = f"sum the neighbours alone, with lattice.neighbour_sum({response!r}, 'queen')"
            messages.append(Message(fault, Remedy(alone)))
        elif (source := recipes.former_source(lattice[name])) in lattice.variables:
            if _is_outdated(lattice, str(source), name):
                outdated.setdefault(str(source), []).append(name)
        elif source is None and not recipes.neighbour_recipe(lattice[name]):
            # Without a record, only the name says that this was once the sum itself.
            named = name.removeprefix(f"{response}_") in recipes.STENCILS
            named &= name.startswith(f"{response}_")
            if named and (found or name in stale) and _is_outdated(lattice, response, name):
                outdated.setdefault(response, []).append(name)
    for source, names in outdated.items():
        one = len(names) == 1
        messages.append(
            f"{_listed(names)} {'is a stale neighbour sum' if one else 'are stale neighbour sums'}"
            f": {'it was' if one else 'they were'} made from other values of {source!r} than the "
            f"lattice now holds, so the fit mixes old values with new; rebuild "
            f"{'it' if one else 'them'} with {_rebuilding(lattice, source, names)}"
        )
    return messages


def _about_detrending(
    lattice: LatticeData,
    response: str,
    recipe: recipes.DetrendRecipe,
    covariates: Sequence[str],
    effects: str | None,
) -> list[str]:
    """Warn of covariates that keep the row or column effects which the response has lost."""
    removed = _lines(recipe)
    unmatched = removed - set(recipes.lines_of(effects) if effects else ())
    if not unmatched:
        return []
    option = "both" if len(removed) > 1 else next(iter(removed))
    boxes, absorbed, uneven = field_boxes(lattice), [], []
    for name in covariates:
        if name in lattice.dims:
            values: np.ndarray = site_positions(lattice)[lattice.dims.index(name)]
        else:
            values = lattice[name].to_numpy()
            source = recipes.neighbour_recipe(lattice[name])
            if unmatched <= _lines(
                recipes.detrend_recipe(lattice[source.source if source else name])
            ):
                continue
        if trends.is_absorbed(values, option, boxes):
            absorbed.append(name)
        elif not all(trends.is_level(values, lines, boxes) for lines in unmatched):
            uneven.append(name)
    messages: list[str] = []
    before = f"fit {response!r} as it was before detrending, with"
    if absorbed:
        found = (
            f"the {_KINDS[option]} effects that were removed from {response!r} absorb "
            f"{_listed(absorbed)}, which cannot be told apart from them, so the estimated effect "
            "is near zero whatever the truth"
        )
        dims = [d for d, k in zip(lattice.dims, _KINDS, strict=False) if k in removed]
        cure = f"{before} a smooth trend in place of the effects, such as smooth={dims}"
        messages.append(Message(found, Remedy(cure)))
    if uneven:
        found = (
            f"{response!r} was detrended but {_listed(uneven)} "
            f"{'was' if len(uneven) == 1 else 'were'} not, which biases the estimates, usually "
            "towards zero"
        )
        purpose = f"which estimates the {_KINDS[option]} effects together with the other terms"
        messages.append(Message(found, Remedy(f"{before} effects={option!r},", purpose)))
    return messages


def _is_outdated(lattice: LatticeData, source: str, name: str) -> bool:
    """Whether a former sum was left behind by its source, and not transformed on purpose."""
    changed = source_has_changed(lattice[name], lattice[source])
    if changed is False:
        return False
    term = relation(lattice, source, name)
    if not isinstance(term, NeighbourTerm):
        return True
    if changed:
        return not (term.is_plain and term.throughout)
    values = lattice[name].to_numpy()
    if not term.throughout:
        # Cropping or dropping whole records leaves the sums true. Masking the source does not.
        present = as_numbers(lattice[source], term.label)
        masked = np.where(np.isnan(present) & ~np.isnan(values), np.nan, 0.0)
        inside = ~np.isnan(term.apply(np.zeros(lattice.shape)) + present + values)
        if np.isnan(term.apply(masked)[inside]).any():
            return True
    is_mean = (term.slope, term.intercept) == (1 / len(term.offsets), 0)
    is_centred = abs(np.nanmean(values)) < 1e-3 * np.nanstd(values)
    is_centred &= not abs(term.intercept) < 1e-3 * np.nanstd(values)
    return not (term.is_plain or is_mean or is_centred)


def _rebuilding(lattice: LatticeData, source: str, names: Sequence[str]) -> str:
    """The call that makes these sums afresh."""
    suffixes = {name.removeprefix(f"{source}_") for name in names}
    recorded = lattice[names[0]].attrs.get(recipes.FORMER_EDGE, "drop")
    edge = "" if recorded == "drop" else f", edge={recorded!r}"
    if suffixes <= {"ns", "ew"} and not suffixes & set(names):
        return f"lattice.with_neighbour_sums({source!r}{edge})"
    if suffixes <= set("nsew") and not suffixes & set(names):
        return f"lattice.with_neighbours({source!r}{edge})"
    calls = []
    for name in names:
        suffix = name.removeprefix(f"{source}_")
        offsets = recipes.recorded_offsets(lattice[name]) or recipes.STENCILS.get(suffix)
        which = repr(recipes.NeighbourRecipe(source, offsets, "drop").which) if offsets else "..."
        total = f"lattice.neighbour_sum({source!r}, {which}{edge})"
        calls.append(f"{name}={total}" if name.isidentifier() else f"**{{{name!r}: {total}}}")
    return f"lattice.assign({', '.join(calls)})"


def _lines(recipe: recipes.DetrendRecipe | None) -> set[str]:
    steps = recipe.steps if recipe else ()
    return {lines for effects, _ in steps for lines in recipes.lines_of(effects)}


def _listed(names: Sequence[str]) -> str:
    return listed(map(repr, names), len(names))
