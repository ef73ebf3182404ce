"""A stencil that moves over a field."""

from functools import cache, lru_cache

import numpy as np

from spatialkit._base.typing import Floats, Indices
from spatialkit._explorers.framework import Canvas, Drag, Explorer, Gestures, set_limits
from spatialkit._explorers.framework.controls import dropdown
from spatialkit._explorers.ground import Ground, Site, site_sliders
from spatialkit._explorers.inputs import numeric_variable, quantity, some_of
from spatialkit._lattice.lattice import LatticeData
from spatialkit._lattice.layout import field_boxes, field_numbers
from spatialkit._lattice.recipes import STENCILS
from spatialkit._numerics.dependence.neighbours import neighbour_sum
from spatialkit.plot import _style

_STENCILS = {
    "north and south (ns)": "ns",
    "east and west (ew)": "ew",
    "all four sides (rook)": "rook",
    "the four corners (diagonal)": "diagonal",
    "all eight (queen)": "queen",
}
_EDGES = {
    "nothing (drop)": "drop",
    "the opposite side (wrap)": "wrap",
    "a mirror image (reflect)": "reflect",
    "the mean of the rest (mean)": "mean",
}
_MOST_POINTS = 2000


def neighbour_sites(site: Site, box: tuple[slice, slice], which: str, edge: str) -> list[Site]:
    """Each neighbour of `site` that the edge rule finds, in the field that `box` holds."""

    def along(axis: int, step: int) -> float:
        # The edge rule, applied to the positions themselves, says where a step lands.
        positions = np.arange(box[axis].start, box[axis].stop)[:, None]
        landed = neighbour_sum(positions, [(step, 0)], edge) if step else positions
        return float(landed[site[axis] - box[axis].start, 0])

    found = [(along(0, south), along(1, east)) for south, east in STENCILS[which]]
    return [(int(row), int(column)) for row, column in found if np.isfinite(row + column)]


@_style.styled()
def explore_lattice(lattice: LatticeData, name: str | None = None) -> Explorer:
    """The explorer that `spatialkit.explore.neighbours` describes."""
    variable = numeric_variable(lattice, name)
    values = variable.to_numpy()
    rows, columns = lattice.shape
    boxes, numbers = field_boxes(lattice), field_numbers(lattice)

    canvas = Canvas("ab", width_ratios=(1.35, 1))
    field, scatter = canvas.axes
    ground = Ground(field, variable)
    around, centre = ground.marker(canvas, _style.VERMILION), ground.marker(canvas, _style.BLACK)

    scatter.set_xlabel(_style.axis_label(variable, "average of the neighbours"))
    scatter.set_ylabel(_style.axis_label(variable))
    set_limits(scatter, x=values, y=values)
    cloud = canvas.line(scatter, "o", color=_style.DATA, markersize=3.5, alpha=0.6, mew=0)
    chosen = canvas.line(scatter, "s", color=_style.BLACK, markersize=10, mec="white")

    @lru_cache(maxsize=1)
    def averages(which: str, edge: str) -> Floats:
        return neighbour_sum(values, STENCILS[which], edge, boxes) / len(STENCILS[which])

    @cache
    def pairs(which: str, edge: str) -> tuple[Floats, Floats, Indices, str]:
        usable = np.isfinite(averages(which, edge) + values)
        x, y = averages(which, edge)[usable], values[usable]
        summary = (
            f"Of the {np.count_nonzero(numbers >= 0):,} sites, {x.size:,} have a value and a sum"
        )
        if x.size > 2 and np.ptp(x) > 0 and np.ptp(y) > 0:
            summary += f", and the two correlate at {np.corrcoef(x, y)[0, 1]:.2f}"
        drawn = some_of(x.size, _MOST_POINTS)
        sample = f" ({drawn.size:,} are drawn)" if drawn.size < x.size else ""
        return x[drawn], y[drawn], np.flatnonzero(usable)[drawn], f"{summary}{sample}."

    def to_dot(across: float, up: float) -> dict[str, int]:
        x, y, sites, _ = pairs(controls["which"].value, controls["edge"].value)
        if not sites.size:
            return {}
        row, column = divmod(int(sites[np.hypot(x - across, y - up).argmin()]), columns)
        return {"row": row + 1, "column": column + 1}

    def update(row: int, column: int, which: str, edge: str) -> str:
        site = (row - 1, column - 1)
        between_fields = numbers[site] < 0
        found = [] if between_fields else neighbour_sites(site, boxes[numbers[site]], which, edge)
        around.set_verts(ground.outlines(found))
        centre.set_verts(ground.outlines([site]))
        x, y, _, summary = pairs(which, edge)
        cloud.set_data(x, y)
        own, average, count = values[site], averages(which, edge)[site], len(STENCILS[which])
        chosen.set_data([average], [own])
        if np.isnan(own):
            return f"The chosen site has no value. {summary}"
        opening = f"The chosen site has {quantity(own, variable)}"
        if np.isnan(average):
            return f"{opening}, but lacks a neighbour, so it has no sum. {summary}"
        total = quantity(count * average, variable)
        absent = count - sum(np.isfinite(values[other]) for other in found)
        filled = f", counting {absent} absent as the mean of the rest" if absent else ""
        return f"{opening}, and its {count} neighbours sum to {total}{filled}. {summary}"

    controls = {
        **site_sliders(lattice.shape, ((rows - 1) // 2, (columns - 1) // 2)),
        "which": dropdown("Neighbours", _STENCILS),
        "edge": dropdown("Beyond the edge lies", _EDGES),
    }
    alt = (
        f"A map of {variable.name} with one site and its neighbours outlined, beside a scatter "
        "plot of every site against the average of its neighbours."
    )
    gestures = Gestures(
        "Click or drag on the map, or click a dot to find its site. The arrow keys move the site.",
        [Drag(field, ground.choose, "pointer"), Drag(scatter, to_dot, "pointer")],
        right=("column", 1),
        up=("row", -1),
    )
    return Explorer(canvas, update, controls, alt=alt, gestures=gestures, sweep="column")
