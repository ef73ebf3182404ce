"""Designs that cannot be fitted: too large, too small, repeated, constant or collinear."""

from collections.abc import Iterable, Mapping, Sequence

import numpy as np

from spatialkit._base.messages import Message, Remedy
from spatialkit._base.typing import Floats
from spatialkit._lattice.lattice import LatticeData
from spatialkit._lattice.recipes import neighbour_recipe
from spatialkit._model.specification.terms import Term
from spatialkit._numerics.regression.least_squares import centred, gram
from spatialkit._numerics.smoothing.smoother import MOST_NUMBERS

_MOST_LEVELS = 2_000


def check_size(levels: Mapping[str, tuple[str, ...]], n_sites: int, n_columns: int) -> None:
    for name, found in levels.items():
        if not 1 < len(found) <= _MOST_LEVELS:
            raise ValueError(
                f"{name!r} has {len(found):,} level(s) at the {n_sites:,} usable sites; "
                f"a categorical term needs from 2 to {_MOST_LEVELS:,}"
            )
    # A fit holds its columns three times: as given, centred, and less their smooth parts.
    if levels and 3 * n_sites * (n_columns - 1) > MOST_NUMBERS:
        name = max(levels, key=lambda name: len(levels[name]))
        raise ValueError(
            Message(
                f"{name!r} has {len(levels[name]):,} levels, and a column for each at {n_sites:,} "
                "sites would need over 2 GB of memory",
                "merge levels",
                Remedy("use effects=", "if they are rows or columns of the lattice", effects=...),
            )
        )


def quoted(names: Iterable[str]) -> str:
    """Names for a message."""
    return ", ".join(map(repr, names))


def require_enough(n_sites: int, q: int, p: int, condition: str) -> None:
    """Refuse a model with about as many parameters as sites."""
    needed = max(10, 2 + q + 4 * p)
    if n_sites < needed:
        raise ValueError(
            f"only {n_sites} usable site{'' if n_sites == 1 else 's'} (those that {condition}), "
            f"and this model needs at least {needed}; use a larger field or fewer terms"
        )


def check_roles(response: Term, linear: Sequence[Term], smooth: Sequence[Term]) -> None:
    names = [term.name for term in (*linear, *smooth)]
    for term in (*linear, *smooth):
        if term.variables == response.variables or response.name in term.variables:
            raise ValueError(
                f"the response {response.name!r} cannot be its own regressor; "
                "with_neighbour_sums adds its neighbours' values as new variables"
            )
    for term in smooth:
        if term.name in names[: len(linear)]:
            raise ValueError(
                f"{term.name!r} is both linear and smooth; a smooth term includes the straight "
                "line, so keep one of the two"
            )
    for name in names:
        if names.count(name) > 1:
            raise ValueError(f"{name!r} is listed twice; give each term once")


def check_values(
    lattice: LatticeData, rows: Sequence[Floats], names: tuple[str, ...], sites: str
) -> None:
    """Refuse constant or collinear variables; `rows` has one for each name, the response first."""
    # What is neither constant nor collinear on a few thousand sites is not so on all of them.
    fault = _fault(lattice, np.array([row[:: len(row) // 4096 + 1] for row in rows]), names, sites)
    if fault and (fault := _fault(lattice, np.array(rows), names, sites)):
        raise ValueError(fault)


def _fault(lattice: LatticeData, rows: Floats, names: tuple[str, ...], sites: str) -> str | None:
    where = f"at the {rows.shape[1]:,} {sites}"
    size = np.abs(rows).max(axis=1)
    flat = np.ptp(rows, axis=1) <= 1e-14 * size
    if flat.any():
        constant = [name for name, is_flat in zip(names, flat, strict=True) if is_flat]
        return f"{quoted(constant)}: constant {where}, which leaves nothing to fit"
    for name, largest in zip(names, size, strict=True):
        if not 1e-60 < largest < 1e60:
            return f"{name!r} is of size {largest:.0e}, too extreme to multiply safely; rescale it"

    products = gram(centred(rows.T))
    correlation = products / np.sqrt(np.outer(np.diag(products), np.diag(products)))
    for name, row, with_response in zip(names[1:], rows[1:], correlation[0, 1:], strict=True):
        if abs(with_response) > 1 - 1e-12:
            recipe = neighbour_recipe(lattice[name]) if name in lattice.variables else None
            if np.array_equal(row, rows[0]) or (recipe and recipe.source == names[0]):
                return f"{name!r} repeats the response {names[0]!r}, so it cannot be a regressor"
    if len(names) > 2:
        values, vectors = np.linalg.eigh(correlation[1:, 1:])
        if values[0] < 1e-11:
            return (
                f"the terms {quoted(involved(names[1:], vectors[:, 0]))} are collinear {where}: "
                "one is a linear combination of the others, so drop one"
                + " (a smooth term includes its straight lines)"
                * (len(set(names)) < len(names))
            )
    return None


def involved(names: Iterable[str], weights: Floats) -> list[str]:
    """The names that take part in a linear combination of unit length."""
    return [name for name, weight in zip(names, weights, strict=True) if abs(weight) > 1e-4]
