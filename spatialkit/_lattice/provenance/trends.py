"""Remove a variable's row and column effects, or read from its values whether it has any."""

import numpy as np
import pandas as pd

from spatialkit._base.typing import Floats
from spatialkit._lattice.lattice import LatticeData, LatticeT, varying_values
from spatialkit._lattice.layout import field_boxes, stack_boxes
from spatialkit._lattice.provenance.sums import with_rebuilt_sums
from spatialkit._lattice.recipes import DetrendRecipe, detrend_recipe, neighbour_recipe
from spatialkit._numerics.dependence.neighbours import Boxes
from spatialkit._numerics.regression.detrending import remove_effects

# Lines read first in each direction of a field, which dismiss most variables at a cost that grows
# with the side of the lattice and not its area.
_MOST_LINES = 32
# Lines count as level if their means vary by less than this share of what chance gives, which
# admits two significant digits. Chance does as well about once in a million with 5 lines.
_LEVEL = 0.02
_FEWEST_LINES = 5


def detrend(
    lattice: LatticeT, name: str, *, effects: str = "both", method: str = "mean"
) -> LatticeT:
    """Remove row effects, column effects or both from a variable, in each field of a stack."""
    if lattice[name].dtype.kind == "O":
        raise ValueError(
            f"{name!r} holds text, which cannot be detrended; to allow for row and column effects "
            "beside it, leave the data as they are and give the fit effects="
        )
    values = varying_values(lattice, name)
    variable = lattice[name]
    if summed := neighbour_recipe(variable):
        raise ValueError(
            f"{name!r} is a neighbour sum; detrend {summed.source!r}, and its sums will follow"
        )
    result = remove_effects(values, effects=effects, method=method, boxes=stack_boxes(lattice))
    left = (result[box][np.isfinite(result[box])] for box in field_boxes(lattice))
    span = np.nanmax(values) - np.nanmin(values)
    if all(np.ptp(part) <= 1e-12 * span for part in left if part.size):
        raise ValueError(
            f"nothing is left of {name!r} once effects={effects!r} are removed from this "
            f"{lattice.shape[0]} by {lattice.shape[1]} lattice, since they absorb all of it; "
            "remove one kind alone, or none"
        )
    earlier = detrending_of(lattice, name)
    recipe = DetrendRecipe((*(earlier.steps if earlier else ()), (effects, method)))
    flat = variable.copy(data=result).assign_attrs(recipe.attrs())
    return with_rebuilt_sums(lattice, name, flat, keep_outside=False)


def detrending_of(lattice: LatticeData, name: str) -> DetrendRecipe | None:
    """How a variable was detrended, if its values still show it."""
    key = ("detrending", name)
    if key not in lattice._found:
        lattice._found[key] = detrend_recipe(lattice[name]) or _levelled(lattice, name)
    recipe: DetrendRecipe | None = lattice._found[key]
    return recipe


def _levelled(lattice: LatticeData, name: str) -> DetrendRecipe | None:
    """Recognise a variable whose row or column means were removed elsewhere."""
    values, boxes = lattice[name].to_numpy(), field_boxes(lattice)
    if values.dtype.kind != "f":
        return None
    level = [lines for lines in ("rows", "columns") if _was_levelled(values, lines, boxes)]
    if not level:
        return None
    return DetrendRecipe((("both" if len(level) > 1 else level[0], "mean"),), stack_boxes(lattice))


def _was_levelled(values: Floats, lines: str, boxes: Boxes) -> bool:
    """Whether the means of a measurement's "rows" or "columns" have been removed."""
    fields = (values[box] if lines == "rows" else values[box].T for box in boxes)
    for field in fields:
        chosen = _filled_rows(field[_chosen(len(field))])
        if len(chosen) >= _FEWEST_LINES and _has_level_rows(chosen):
            # The lines of a design or a pattern are level too, but share their few values.
            distinct = len(pd.unique(chosen[~np.isnan(chosen)].round(12)))
            if distinct > 2 * chosen.shape[1]:
                return is_level(values, lines, boxes)
    return False


def is_level(values: np.ndarray, lines: str, boxes: Boxes) -> bool:
    """Whether, within each field, every line has the same mean or the same mix of labels."""
    fields = [values[box] if lines == "rows" else values[box].T for box in boxes]
    return all(_has_level_rows(field[_chosen(len(field))]) for field in fields) and all(
        map(_has_level_rows, fields)
    )


def is_absorbed(values: np.ndarray, effects: str, boxes: Boxes) -> bool:
    """Whether a variable varies within some field, and only as these effects do."""
    fields = [values[box] for box in boxes]
    samples = (field[np.ix_(*map(_chosen, field.shape))] for field in fields)
    if not all(_vanishes(_numbers(sample), effects) for sample in samples):
        return False
    numbers = list(map(_numbers, fields))
    return any(map(_span, numbers)) and all(_vanishes(field, effects) for field in numbers)


def _has_level_rows(values: np.ndarray) -> bool:
    rows = _filled_rows(values)
    if len(rows) < 2 or not _span(rows):
        return True
    centred = rows - np.nanmean(rows)
    counts = np.count_nonzero(~np.isnan(rows), axis=1)
    between = np.sum(np.nansum(centred, axis=1) ** 2 / counts) / (len(rows) - 1)
    return bool(between <= _LEVEL**2 * np.nanmean(centred**2))


def _vanishes(values: Floats, effects: str) -> bool:
    span = _span(values)
    return not span or _span(remove_effects(values, effects=effects)) <= 1e-9 * span


def _filled_rows(values: np.ndarray) -> Floats:
    numbers = _numbers(values)
    return numbers[~np.isnan(numbers).all(axis=1)]


def _chosen(size: int) -> np.ndarray:
    if size <= _MOST_LINES:
        return np.arange(size)
    # Adjacent pairs, since an even step could meet only one of two alternating treatments.
    first = np.linspace(0, size - 2, _MOST_LINES // 2).astype(int)
    return np.concatenate([first, first + 1])


def _numbers(values: np.ndarray) -> Floats:
    """Labels become unrelated numbers, so that a statement about these holds for each label."""
    if values.dtype.kind != "O":
        return values.astype(float)
    codes = pd.factorize(values.ravel())[0].reshape(values.shape)
    return np.where(codes < 0, np.nan, np.sin(1.0 + codes**2))


def _span(values: Floats) -> float:
    present = values[~np.isnan(values)]
    return float(np.ptp(present)) if present.size else 0.0
