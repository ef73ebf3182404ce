"""A term of a fit as a curve that moves, with its band and its partial residuals."""

from typing import Any

import numpy as np
from matplotlib.axes import Axes

from spatialkit._base.typing import Floats
from spatialkit._explorers.framework import Canvas, set_band
from spatialkit._explorers.inputs import some_of
from spatialkit._model.fitting.prediction import curve
from spatialkit._model.fitting.result import FitData, state_of
from spatialkit._model.inference.components import component, default_points
from spatialkit.plot import _style
from spatialkit.plot._curves import grouped
from spatialkit.plot._term import term_values

_MOST_POINTS = 1500


def estimate_of(fit: FitData, name: str) -> tuple[Floats, Floats]:
    """A term's curve, as its points and its heights."""
    points = default_points(fit, name)
    return points, curve(fit, name, points)


def with_band(fit: FitData, name: str, **options: Any) -> Floats:
    """Four rows: a curve's points, its heights, and its lower and upper limits."""
    found = component(fit, name, **options)
    return np.array([found[key] for key in (*found["estimate"].dims, "estimate", "lower", "upper")])


def partial_residuals(fit: FitData, name: str) -> tuple[Floats, Floats]:
    """The points that a curve runs through. Presences and counts are averaged in groups."""
    state = state_of(fit)
    x = term_values(fit, name)[state.kept]
    heights = (state.contribution(name) + state.estimate.residuals)[state.kept]
    if state.weights is not None:
        return grouped(x, heights, state.weights[state.kept])
    drawn = some_of(len(x), _MOST_POINTS)
    return x[drawn], heights[drawn]


class Curve:
    """The line and the band of the term `name`."""

    def __init__(self, canvas: Canvas, ax: Axes, name: str, label: str = "estimate") -> None:
        self.ax, self._name = ax, name
        self._line = canvas.line(ax, color=_style.ESTIMATE, linewidth=3, zorder=4, label=label)
        self._band = canvas.band(ax, zorder=2, label="95% band")

    def show(self, fit: FitData, rough: bool = False) -> Floats:
        """Draw the term as this fit has it, and return its rows. A rough picture has no band."""
        rows = np.array(estimate_of(fit, self._name)) if rough else with_band(fit, self._name)
        self._line.set_data(*rows[:2])
        self._band.set_visible(not rough)
        if not rough:
            set_band(self._band, rows[0], *rows[2:])
        return rows
