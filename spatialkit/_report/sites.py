"""An account of a fit's sites: how many were fitted, and why the others were not."""

import numpy as np
import pandas as pd

from spatialkit._base.messages import Message, Remedy
from spatialkit._base.text import listed
from spatialkit._base.typing import Mask
from spatialkit._lattice.coordinates.projection import projection_of
from spatialkit._lattice.lattice import LatticeData
from spatialkit._lattice.layout import FIELD, fields_of, is_stack
from spatialkit._lattice.recipes import neighbour_recipe
from spatialkit._model.fitting.result import FitData, state_of


def unit(lattice: LatticeData) -> str:
    """What to call a site: a cell of a map, or a plot of a trial."""
    data = lattice.data
    fields = [field.own for field in fields_of(data)]
    attrs = fields[0].get("attrs", {}) if fields else data.attrs
    placed = fields[0].get("projection") if fields else projection_of(data)
    return "cell" if "cell_width" in attrs or placed else "plot"


def recorded(lattice: LatticeData) -> Mask:
    """The sites at which anything was recorded, which leaves out padding and empty cells."""
    found = np.zeros(lattice.shape, dtype=bool)
    # Every cell has a count of its points, and every site of a stack has a field.
    everywhere = ["count"] * (len(lattice.variables) > 1) + [FIELD] * is_stack(lattice)
    for name in lattice.variables:
        if name not in everywhere and not neighbour_recipe(lattice[name]):
            found |= lattice[name].notnull().to_numpy()
    return found


def variables_used(fit: FitData) -> list[str]:
    """The variables of the lattice that a fit needs, with the response first."""
    design = state_of(fit).design
    names = [fit.response, *design.variables, *design.random.variables, fit.trials, fit.exposure]
    return [name for name in dict.fromkeys(names) if name and name in fit.lattice.variables]


def sites_used(fit: FitData) -> Message:
    """How many sites were fitted, what the others lack, and any level that went with them."""
    lattice, design = fit.lattice, state_of(fit).design
    used, every = fit.residuals.notnull().to_numpy(), recorded(lattice)
    used = used if design.at_boundary is None else used | design.at_boundary
    every |= used
    left, sites = every & ~used, f"{unit(lattice)}s"
    if not left.any():
        return Message(f"All {used.sum():,} {sites} are fitted.")
    reasons: dict[str, int] = {}
    names = variables_used(fit)
    for name in sorted(names, key=lambda name: bool(neighbour_recipe(lattice[name]))):
        lacking = left & lattice[name].isnull().to_numpy()
        reason = "a neighbour" if neighbour_recipe(lattice[name]) else name
        reasons[reason] = reasons.get(reason, 0) + int(lacking.sum())
        left &= ~lacking
    said = [f"{n:,} lack{'s' * (n == 1)} {what}" for what, n in reasons.items() if n]
    said += [f"trimming or a count out of 0 takes {left.sum():,}"] * bool(left.any())
    found = f"{used.sum():,} of {every.sum():,} {sites} are fitted: {listed(said)}."
    for name in (factor.variables[0] for factor in design.factors.values()):
        values = design.grid(name)
        kept = set(values[used].tolist())
        if lost := [
            level for level in pd.Series(values[every]).dropna().unique() if level not in kept
        ]:
            labels = [f"{level:g}" if isinstance(level, float) else level for level in lost]
            found += f" That leaves nothing of {name} {listed(labels)}."
    keeping = Remedy('make the sums with edge="mean"', f"to keep the outer {sites}", edge="mean")
    return Message(found, *[keeping] * bool(reasons.get("a neighbour") and design.factors))
