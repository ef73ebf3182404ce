"""A term of one number is a curve, or a curve for each level. A term of two is a surface."""

from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.lines import Line2D
from matplotlib.ticker import MaxNLocator

from spatialkit._base.typing import Floats, Mask
from spatialkit._model.fitting.result import state_of
from spatialkit.plot import _style
from spatialkit.plot._term import (
    TermView,
    add_legend,
    effect_label,
    group_styles,
    scatter,
    some_sites,
    term_label,
)

_MOST_GROUPS = 40
_MOST_BANDS = 8  # More would hide the curves.
_TOO_FAR = 0.1  # From any site, with both ranges scaled to 1. It is the default of R's plot.gam.


def draw_curves(ax: Axes, view: TermView, line: dict[str, Any]) -> None:
    """Each curve with its band, over the values that its own sites have."""
    (name,), factors, state = view.numbers, list(view.levels), state_of(view.fit)
    labels, codes = view.groups(factors)
    x, grid = view.values(name).astype(float), view.axes[name]
    curves = np.reshape(
        view.table[["estimate", "lower", "upper"]].to_array().data, (3, -1, len(grid))
    )
    heights = view.heights() if view.partial_residuals else None
    for code, style in enumerate(group_styles(labels, line)):
        if not (own := codes == code).any():
            continue
        points = np.unique(grid.clip(x[own].min(), x[own].max())) if factors else grid
        estimate, *band = (np.interp(points, grid, curve) for curve in curves[:, code])
        colour = ax.plot(points, estimate, **{"zorder": 3, **style})[0].get_color()
        if view.level is not None and len(labels) <= _MOST_BANDS:
            ax.fill_between(points, *band, color=colour, alpha=_style.BAND_ALPHA, lw=0, zorder=2)
        colour = colour if factors else _style.DATA
        if heights is not None and state.weights is None:
            scatter(ax, x[own], heights[own], colour, size=3 if factors else 4)
        elif heights is not None and state.weights is not None:
            averages = grouped(x[own], heights[own], state.weights[state.kept][own])
            ax.plot(*averages, "o", color=colour, markersize=3 if factors else 5, zorder=1)
    if view.rug:
        ticks, along_axis = x[some_sites(len(x))], ax.get_xaxis_transform()
        ax.vlines(ticks, 0, 0.03, transform=along_axis, color=_style.BLACK, alpha=0.3, lw=0.8)
    ax.set(xlabel=term_label(view.fit, name), ylabel=effect_label(view.fit))
    add_legend(ax, factors, len(labels))
    if factors and view.term.name in view.fit.smooth:  # Where such curves cross means nothing.
        ax.set_title("each curve is centred on its own level", fontsize=11)


def grouped(x: Floats, heights: Floats, weights: Floats) -> tuple[Floats, Floats]:
    """Weighted averages over runs of x that are equally informative; ties stay together.

    The working residual of one 0 or 1 says little, and can lie far off the scale of the curve.
    """
    values, place = np.unique(x, return_inverse=True)
    totals, count = np.bincount(place, weights), int(np.clip(weights.sum() / 5, 5, _MOST_GROUPS))
    group = (count * (np.cumsum(totals) - totals / 2) / totals.sum()).astype(np.intp)
    group = place if len(values) <= count else np.unique(group, return_inverse=True)[1][place]
    sums = np.bincount(group, weights)
    return np.bincount(group, weights * x) / sums, np.bincount(group, weights * heights) / sums


def draw_surface(ax: Axes, view: TermView, line: dict[str, Any]) -> None:
    """Filled contours of the estimate and dashed ones of its standard error, where data are."""
    rows, columns = view.fit.lattice.dims
    across, up = view.numbers
    if across == rows or up == columns:  # A position runs the way that it does on a map.
        across, up = up, across
    x, y = view.values(across).astype(float), view.values(up).astype(float)
    grid = view.axes[across], view.axes[up]
    far = _far_from(x, y, *grid)
    estimate, error = (
        np.ma.array(values.T if across == view.numbers[0] else values, mask=far)
        for values in (view.table[key].to_numpy() for key in ("estimate", "std_error"))
    )
    steps = MaxNLocator(12, steps=[1, 2, 5, 10]).tick_values(estimate.min(), estimate.max())
    reach = float(np.abs(steps).max())
    colours: dict[str, Any] = {"cmap": _style.DIVERGING, "vmin": -1.2 * reach, "vmax": 1.2 * reach}
    filled = ax.contourf(*grid, estimate, steps, zorder=0, **colours)
    key = ax.inset_axes((1.03, 0, 0.04, 1))
    ax.figure.colorbar(filled, cax=key, label=effect_label(view.fit))
    key.tick_params(labelsize=_style.SETTINGS["ytick.labelsize"])
    handles = []
    if view.level is not None and error.max() > error.min():
        colour = line.get("color", _style.BLACK)
        steps = MaxNLocator(6, steps=[1, 2, 5, 10]).tick_values(error.min(), error.max())
        dashed = ax.contour(*grid, error, steps, colors=[colour], linewidths=1, linestyles="dashed")
        ax.clabel(dashed, fontsize=9, fmt="%g")
        handles.append(Line2D([], [], color=colour, lw=1, ls="dashed", label="standard error"))
    if view.rug:
        scatter(ax, x, y, _style.BLACK, size=2)
        handles.append(Line2D([], [], color=_style.BLACK, ls="", marker=".", label="sites"))
    if handles:
        ax.legend(
            handles=handles, loc="lower left", bbox_to_anchor=(0, 1), ncols=2, borderaxespad=0
        )
    ax.set(xlabel=term_label(view.fit, across), ylabel=term_label(view.fit, up))
    if up == rows:
        ax.yaxis.set_inverted(True)


def _far_from(x: Floats, y: Floats, across: Floats, up: Floats) -> Mask:
    """Which points of a grid have no site near. Between the few doses of a trial, none is far."""
    from scipy.spatial import KDTree

    sites, nodes, gaps = [], [], []
    for values, grid in ((x, across), (y, up)):
        # Rounded, so that a million sites make a small tree.
        sites.append(np.round((values - grid[0]) / np.ptp(grid), 2))
        nodes.append((grid - grid[0]) / np.ptp(grid))
        gaps.append(np.median(np.diff(np.unique(sites[-1]))))
    distinct = np.unique(sites[0] + 1j * sites[1])
    tree = KDTree(np.column_stack([distinct.real, distinct.imag]))
    distance = tree.query(np.stack(np.meshgrid(*nodes), axis=-1))[0]
    return np.asarray(distance > max(_TOO_FAR, 0.55 * np.hypot(*gaps)))
