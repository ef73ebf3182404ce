"""The response as its family needs it, with any trials or exposure."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from spatialkit._base.messages import Remedy, refusal
from spatialkit._base.typing import Floats, Mask
from spatialkit._base.warnings import DataWarning, warn
from spatialkit._lattice.lattice import LatticeData
from spatialkit._lattice.variables.labels import binary_values
from spatialkit._lattice.variables.levels import match_levels
from spatialkit._model.specification.terms import labels_of
from spatialkit._numerics.regression.families import FAMILIES, Family


@dataclass(frozen=True)
class Response:
    """What is modelled.

    Attributes
    ----------
    values
        A grid of numbers. With `trials` they are proportions.
    labels
        What 0 and 1 stand for, if the response has two values.
    trials, exposure
        The names of those variables, or None.
    """

    name: str
    values: Floats
    labels: tuple[str, str] | None
    trials: str | None
    exposure: str | None


def read_response(
    lattice: LatticeData, name: str, family: Family, trials: Any, exposure: Any, event: Any
) -> Response:
    """Check the response against its family and their options."""
    for option, value in {"exposure": exposure, "trials": trials, "event": event}.items():
        if value is not None and option not in family.options:
            takers = [other for other in FAMILIES.values() if option in other.options]
            found = f"{option} cannot be used with family={family.name!r}"
            use = Remedy(
                f"use family={takers[0].name!r}", f"for {takers[0].noun}", family=takers[0].name
            )
            raise refusal(found, Remedy("leave it out", **{option: None}), use)
    if exposure is not None and family.link_name != "log":
        raise ValueError(f"exposure needs a log link, and {family.name!r} has {family.link_name!r}")
    values, labels = lattice[name].to_numpy(), None
    if "event" in family.options and trials is None:
        values, labels = _binary(lattice, name, family, event)
    elif event is not None:
        raise ValueError("event cannot be used with trials, where the response counts the events")
    elif values.dtype.kind == "O":
        found = f"{name!r} is categorical, so it can be a linear term but not the response"
        cure = Remedy("use family='binomial'", "if it has two labels", family="binomial")
        raise refusal(found, cure)
    elif trials is not None:
        values = _proportions(name, values.astype(float), trials, _grid(lattice, trials, "trials"))
    elif fault := family.fault(name, values.astype(float, copy=False)):
        raise ValueError(fault)
    if exposure is not None:
        values = np.where(np.isnan(_grid(lattice, exposure, "exposure")), np.nan, values)
    return Response(name, values, labels, trials, exposure)


def _binary(
    lattice: LatticeData, name: str, family: Family, event: Any
) -> tuple[Floats, tuple[str, str]]:
    try:
        values, labels = binary_values(lattice[name])
    except ValueError as error:
        found = f"a {family.name} response takes two values, but {error}"
        cure = Remedy(
            "name the number of trials with trials=", "if it counts successes", trials=...
        )
        raise refusal(found, *[cure] * (lattice[name].dtype.kind != "O")) from None
    if event is None or (place := match_levels(np.array([event]), labels)[0]) == 1:
        return values, labels
    if place < 0:
        raise ValueError(f"unknown event {event!r}; {name!r} is {labels[0]!r} or {labels[1]!r}")
    return 1 - values, labels[::-1]


def _grid(lattice: LatticeData, name: Any, role: str) -> Floats:
    if not isinstance(name, str):
        raise TypeError(
            f"{role} takes the name of a variable; to use an array or a number, add it first with "
            "lattice.assign(name=array)"
        )
    if lattice[name].dtype.kind == "O":
        raise ValueError(f"the {role} {name!r} holds text; it must hold positive numbers")
    return lattice[name].to_numpy().astype(float, copy=False)


def _proportions(name: str, successes: Floats, trials: str, totals: Floats) -> Floats:
    both = ~np.isnan(successes + totals)
    wrong = (successes % 1 != 0) | (totals % 1 != 0) | (successes < 0) | (successes > totals)
    if (wrong := wrong & both).any():
        raise ValueError(
            f"{name!r} must be a whole number of successes out of {trials!r}, but at "
            f"{wrong.sum():,} site(s) it is not, such as {successes[wrong][0]:g} out of "
            f"{totals[wrong][0]:g}"
        )
    if empty := np.count_nonzero(both & (totals == 0)):
        warn(f"{empty:,} site(s) are left out, because {trials!r} is zero there", DataWarning)
    return successes / np.where(totals > 0, totals, np.nan)


def log_exposure(name: str, values: Floats) -> Floats:
    """The offset that an exposure adds to the predictor."""
    if count := np.count_nonzero(values <= 0):
        raise refusal(
            f"the exposure {name!r} must be positive, but is zero or negative at {count:,} site(s)",
            Remedy(
                f"leave those out with lattice.assign({name}=lambda field: "
                f"field[{name!r}].where(field[{name!r}] > 0))"
            ),
        )
    return np.log(values, dtype=float)


def find_boundary(
    y: Floats, used: Mask, factors: Mapping[str, Any], family: Family
) -> tuple[dict[str, dict[str, int]], Mask]:
    """The levels whose every response is at one end of its range, and the sites of the others.

    Such a level has an infinite effect. Its sites then say nothing about the other terms.
    """
    boundary: dict[str, dict[str, int]] = {}
    while True:
        left, found = used.copy(), []
        for name, grid in factors.items():
            codes, labels = pd.factorize(grid[used])[0], labels_of(grid[used])
            for sign, limit in zip((-1, 1), family.limits, strict=True):
                pure = np.bincount(codes, y[used] != limit) == 0
                found += [(name, labels[code], sign) for code in np.flatnonzero(pure)]
                left[used] &= ~pure[codes]
        if not found or not left.any():
            return boundary, used
        for name, label, sign in found:
            boundary.setdefault(name, {})[label] = sign
        used = left
