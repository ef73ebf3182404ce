"""One term of a fit in a panel of an explorer: its curve, its band and its partial residuals."""

import numpy as np
from matplotlib.axes import Axes
from matplotlib.collections import PolyCollection
from matplotlib.lines import Line2D

from spatialkit._base.typing import Floats
from spatialkit._explorers.framework.canvas import Canvas, set_band
from spatialkit._explorers.inputs import some_of
from spatialkit._model.fitting.prediction import curve
from spatialkit._model.fitting.result import FitData, state_of
from spatialkit._model.inference.components import component, default_points
from spatialkit.plot import _style
from spatialkit.plot._term import term_label, term_values

_MOST_POINTS = 1500
_GROUPS = 30


def estimate_of(fit: FitData, name: str) -> tuple[Floats, Floats]:
    """A term's curve, as its points and its heights."""
    points = default_points(fit, name)
    return points, curve(fit, name, points)


def show_term(line: Line2D, band: PolyCollection, fit: FitData, name: str, rough: bool) -> None:
    """Draw a term's curve and, unless the picture is a rough one, its band."""
    points, heights = estimate_of(fit, name)
    line.set_data(points, heights)
    band.set_visible(not rough)
    if not rough:
        limits = component(fit, name)
        set_band(band, points, limits["lower"].to_numpy(), limits["upper"].to_numpy())


def partial_residuals(fit: FitData, name: str) -> tuple[Floats, Floats]:
    """The points that a curve runs through.

    One presence or one small count says too little to be read, so these are averaged in groups of
    sites with like values of the term, by the weights that the fit gave them.
    """
    state = state_of(fit)
    x = term_values(fit, name)[state.kept]
    heights = (state.contribution(name) + state.estimate.residuals)[state.kept]
    if state.weights is None:
        drawn = some_of(len(x), _MOST_POINTS)
        return x[drawn], heights[drawn]
    edges = np.quantile(x, np.arange(_GROUPS) / _GROUPS)
    groups = np.unique(np.searchsorted(edges, x, side="right"), return_inverse=True)[1]
    weights = state.weights[state.kept]
    totals = np.bincount(groups, weights)
    return np.bincount(groups, weights * x) / totals, np.bincount(
        groups, weights * heights
    ) / totals


class TermPanel:
    """One term's axes, framed once so that a change in the curve is a change on screen."""

    def __init__(
        self, canvas: Canvas, ax: Axes, fit: FitData, straight: FitData, name: str
    ) -> None:
        self._ax, self._name, state = ax, name, state_of(fit)
        x, effect = term_values(fit, name)[state.kept], state.contribution(name)[state.kept]
        low, high = np.quantile(x, [0.01, 0.99])
        near = np.abs(x - (low + high) / 2) <= (2 * (high - low) or np.inf)
        bulk = np.quantile(partial_residuals(fit, name)[1], [0.02, 0.98])
        ax.set_xlim(_padded(x[near], 0.03))
        ax.set_ylim(_padded(np.append(bulk, effect[near]), 0.08 if state.weights is None else 0.25))
        ax.set_xlabel(term_label(fit, name))
        ax.locator_params(nbins=5)

        dots = {"color": _style.DATA, "markersize": 4, "alpha": 0.55, "label": "partial residuals"}
        if state.weights is not None:
            dots |= {"markersize": 6, "alpha": 0.9, "label": "partial residuals, in groups"}
        self._curve = canvas.line(ax, color=_style.ESTIMATE, lw=3, zorder=4, label="estimate")
        self._band = canvas.band(ax, zorder=2, label="95% band")
        line = canvas.line(ax, "--", color=_style.COMPARISON, zorder=3, label="linear model")
        self._dots = canvas.line(ax, "o", zorder=1, mew=0, clip_on=False, **dots)
        line.set_data(*estimate_of(straight, name))

    def show(self, fit: FitData, rough: bool) -> None:
        """Draw the term as this fit has it."""
        show_term(self._curve, self._band, fit, self._name, rough)
        x, heights = partial_residuals(fit, self._name)
        # Points beyond the frame wait at its edge, so that none goes unseen.
        self._dots.set_data(
            np.clip(x, *self._ax.get_xlim()), np.clip(heights, *self._ax.get_ylim())
        )


def _padded(values: Floats, share: float) -> tuple[float, float]:
    margin = share * (float(np.ptp(values)) or abs(float(values[0])) or 1.0)
    return values.min() - margin, values.max() + margin
