"""Which variables are neighbour sums, by record or by value, and how to rebuild them."""

from collections.abc import Collection, Iterable
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from spatialkit._base.typing import Floats, Mask
from spatialkit._lattice import recipes
from spatialkit._lattice.lattice import LatticeData, LatticeT
from spatialkit._lattice.layout import field_boxes, stack_boxes
from spatialkit._lattice.recipes import fingerprint
from spatialkit._lattice.variables.labels import as_numbers, numbers_and_label
from spatialkit._numerics.dependence import recognition
from spatialkit._numerics.dependence.neighbours import Boxes, neighbour_matrix, neighbour_sum

_USUAL = list(dict.fromkeys(recipes.STENCILS.values()))
# On a very smooth or a nearly empty field, several sums fit a sample. The true one is the closest
# or ties with it, and a sum of two has two single neighbours to tie with.
_MOST_CANDIDATES = 4
# A variable named like a sum, and correlated with it above this, is taken for an outdated one.
# The wheat's sums keep 0.99 after a logarithm, and 0.7 to 0.8 after detrending.
_RESEMBLANCE = 0.5
_COMPARED_SITES = 10_000  # Enough to tell a monotone function from anything else.


@dataclass(frozen=True)
class NeighbourTerm(recipes.NeighbourRecipe):
    """A variable equals `intercept` plus `slope` times the sum that the recipe describes.

    If not `throughout`, it also has values at the edges that no edge rule gives, as after cropping
    or padding with zeros. There it moves by `slope` times the change in the neighbours present.
    """

    slope: float = 1.0
    intercept: float = 0.0
    throughout: bool = True
    boxes: Boxes | None = None

    @property
    def is_plain(self) -> bool:
        """Whether the variable is the sum itself."""
        return (self.slope, self.intercept) == (1, 0)

    def apply(self, values: Floats) -> Floats:
        """The variable for other values of the source, or for a batch on the last two axes."""
        total = neighbour_sum(values, self.offsets, self.edge, self.boxes)
        return self.intercept + self.slope * total

    def build(self, lattice: LatticeData) -> Floats:
        """The variable for another lattice that holds the source."""
        source = as_numbers(lattice[self.source], self.label)
        return replace(self, boxes=stack_boxes(lattice)).apply(source)

    def matrix(self, present: Mask) -> Any:
        """The sparse matrix that takes a change in the source to the change in the variable."""
        return self.slope * neighbour_matrix(present, self.offsets, self.edge, self.boxes)


@dataclass(frozen=True)
class Blend:
    """A variable is a weighted sum of nearby values of the source, which no recipe describes."""

    includes_own_site: bool


def relation(lattice: LatticeData, source: str, name: str) -> NeighbourTerm | Blend | None:
    """How the variable `name` is made of the neighbours of `source`, if it is."""
    key = ("relation", source, name)
    if key not in lattice._found:
        lattice._found[key] = None if name == source else _relation(lattice, source, name)
    found: NeighbourTerm | Blend | None = lattice._found[key]
    return found


def _relation(lattice: LatticeData, source: str, name: str) -> NeighbourTerm | Blend | None:
    variable, boxes = lattice[name], stack_boxes(lattice)
    recipe = recipes.neighbour_recipe(variable)
    if recipe and recipe.source == source:
        return NeighbourTerm(source, recipe.offsets, recipe.edge, recipe.label, boxes=boxes)
    if variable.dtype.kind == "O":
        return None
    term = variable.to_numpy()
    windows, sample = recognition.sample_windows(
        lattice[source].to_numpy(), term, field_boxes(lattice)
    )
    if windows.dtype.kind == "O":
        codes, labels = pd.factorize(windows.ravel(), sort=True)
        if len(labels) != 2:
            return None
        windows = np.where(codes < 0, np.nan, codes).reshape(windows.shape)
    if not sample.size or np.isnan(windows).all():
        return None

    def confirmed(offsets: recipes.Offsets) -> NeighbourTerm | None:
        try:
            values, label = numbers_and_label(lattice[source])
        except ValueError:  # The sample missed a third label.
            return None
        line = recognition.line_on_sum(values, term.astype(float, copy=False), offsets, boxes)
        if line is None:
            return None
        return NeighbourTerm(source, offsets, label=label, boxes=boxes, **line._asdict())

    candidates = recognition.likely_offsets(windows, sample, _USUAL)[:_MOST_CANDIDATES]
    if recipes.former_source(variable) == source and (former := recipes.recorded_offsets(variable)):
        candidates = [former, *(offsets for offsets in candidates if offsets != former)]
    # On a field two sites wide, a sum of two neighbours is also twice the only one.
    if terms := list(filter(None, map(confirmed, candidates))):
        return max(terms, key=lambda term: (term.throughout, term.is_plain))
    weights = recognition.window_weights(windows, sample)
    if not weights.keys() - {(0, 0)}:
        return None
    return Blend(True) if (0, 0) in weights else confirmed(tuple(weights)) or Blend(False)


def neighbour_terms(
    lattice: LatticeData, response: str, terms: Iterable[str]
) -> dict[str, NeighbourTerm]:
    """The terms that are sums, means or rescaled sums of the response's own neighbours."""
    found = {name: relation(lattice, response, name) for name in _variables(lattice, terms)}
    return {name: term for name, term in found.items() if isinstance(term, NeighbourTerm)}


def stale_terms(lattice: LatticeData, response: str, terms: Iterable[str]) -> tuple[str, ...]:
    """The terms that were made from the response's neighbours, but cannot be rebuilt from it."""

    def is_stale(name: str) -> bool:
        if found := relation(lattice, response, name):
            return isinstance(found, Blend)
        return _descends(lattice, name, response) or _named_like_sum(lattice, response, name)

    return tuple(filter(is_stale, _variables(lattice, terms)))


def with_rebuilt_sums(
    lattice: LatticeT,
    name: str,
    new: xr.DataArray,
    terms: Collection[str] | None = None,
    *,
    keep_outside: bool = True,
) -> LatticeT:
    """Replace a variable, and rebuild the neighbour sums that were made from it.

    With `terms`, only those are rebuilt, and it is an error if any of them would keep old values.
    After cropping, a sum at the edge also holds neighbours from outside the lattice. They keep
    their old values if `keep_outside`, and otherwise that sum becomes missing.
    """
    others = lattice.variables if terms is None else _variables(lattice, terms)
    result, changed = lattice.assign(**{name: new}), [name]
    for source in changed:  # The list grows, so that sums of sums are rebuilt too.
        for other in (other for other in others if other not in changed):
            recorded = recipes.recorded_source(lattice[other])
            if recorded != source and (source != name or (recorded and terms is None)):
                continue  # It follows another variable.
            if isinstance(term := relation(lattice, source, other), NeighbourTerm):
                rebuilt = _rebuilt(term, lattice, result, other, keep_outside)
                result = result.assign(**{other: rebuilt})
                changed.append(other)
    left = [other for other in others if other not in changed]
    if terms is None:
        stuck = [other for other in left if recipes.former_source(lattice[other]) in changed]
    else:
        stuck = list(stale_terms(lattice, name, left))
    if stuck:
        raise ValueError(
            f"{stuck[0]!r} was made from {name!r} but is no longer its neighbour sum, so it "
            f"cannot follow a change to {name!r}; make the sum afresh, or drop it with "
            f"Lattice(lattice.data.drop_vars({stuck[0]!r}))"
        )
    return result


def _rebuilt(
    term: NeighbourTerm, old: LatticeData, new: LatticeData, name: str, keep_outside: bool
) -> xr.DataArray:
    variable, values = old[name], term.build(new)
    before, after = (as_numbers(each[term.source], term.label) for each in (old, new))
    unexplained = np.isnan(term.apply(before)) != variable.isnull().to_numpy()
    if not keep_outside:
        unexplained &= variable.isnull().to_numpy()
    attrs = dict(variable.attrs)
    if unexplained.any():  # There the variable moves with the neighbours that are present.
        change = np.where(np.isnan(before), 0.0, after - before).ravel()
        moved = variable.to_numpy() + (term.matrix(~np.isnan(before)) @ change).reshape(old.shape)
        values = np.where(unexplained, moved, values)
    elif term.is_plain:
        attrs |= term.attrs()
    if recipes.FINGERPRINT in attrs:
        attrs[recipes.FINGERPRINT] = fingerprint(after)
    return variable.copy(data=values).assign_attrs(attrs)


def _variables(lattice: LatticeData, terms: Iterable[str]) -> list[str]:
    """The terms, less those that are the lattice's own dimensions."""
    return [name for name in terms if name not in lattice.dims]


def _descends(lattice: LatticeData, name: str, response: str) -> bool:
    """Whether the records lead from a variable to the response, or to a version of it."""
    seen = {name}
    while (source := recipes.recorded_source(lattice[name])) and source not in seen:
        if source == response or source not in lattice.variables:
            return True
        if _is_monotone(lattice[source].to_numpy(), lattice[response].to_numpy()):
            return True
        seen.add(name := source)
    return False


def _is_monotone(a: np.ndarray, b: np.ndarray) -> bool:
    """Whether one variable is a monotone function of the other, such as its logarithm."""
    if "O" in (a.dtype.kind, b.dtype.kind):
        return False
    a, b = (values.ravel()[:: a.size // _COMPARED_SITES + 1].astype(float) for values in (a, b))
    a, b = (values[~np.isnan(a + b)] for values in (a, b))
    if not a.size or np.ptp(a) == 0 or np.ptp(b) == 0:
        return False
    return any((np.diff(c[np.lexsort((c, a))]) >= 0).all() for c in (b, -b))


def _named_like_sum(lattice: LatticeData, response: str, name: str) -> bool:
    """Whether a variable without a record has the name of a sum, and still resembles that sum."""
    which = name.removeprefix(f"{response}_")
    if which == name or which not in recipes.STENCILS:
        return False
    # yield_n alone may well be nitrogen.
    if len(recipes.STENCILS[which]) == 1 and f"{response}_w" not in lattice.variables:
        return False
    try:
        source, term = as_numbers(lattice[response]), as_numbers(lattice[name])
    except ValueError:
        return False
    total = neighbour_sum(source, recipes.STENCILS[which], "mean", stack_boxes(lattice))
    total, term = (values[~np.isnan(total + term)] for values in (total, term))
    if not term.size or np.ptp(total) == 0 or np.ptp(term) == 0:
        return False
    return bool(abs(np.corrcoef(total, term)[0, 1]) > _RESEMBLANCE)
