"""The workbench's figure: the field, the residuals and the terms of a fit."""

from dataclasses import replace
from typing import Any

import numpy as np
import xarray as xr
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.gridspec import SubplotSpec
from matplotlib.image import AxesImage
from matplotlib.lines import Line2D

from spatialkit._api.fit import Fit
from spatialkit._base.typing import Floats
from spatialkit._explorers.curves import Curve, partial_residuals
from spatialkit._explorers.framework import Canvas, set_limits
from spatialkit._model.fitting.result import state_of
from spatialkit._report.ranking import Ranking
from spatialkit.explore._workbench.analysis import Analysis
from spatialkit.explore._workbench.layout import PICTURE_SIZE
from spatialkit.plot import _style
from spatialkit.plot._field import field_map, image_of
from spatialkit.plot._fit import component
from spatialkit.plot._term import term_label

MOST_PANELS = 4
_MOST_LEVELS = 20
_LONGEST_NAME = 19  # Its last half then holds the direction of a sum, such as _diagonal.
_STRIP = 2.5  # A field with sides in a greater ratio gets the picture's whole height or width.
_DPI = 77  # Type of 11 points is then 12 pixels high, like that of the controls.


class Picture:
    """Panels are built for a choice of data and terms; a new bandwidth only moves their parts."""

    def __init__(self) -> None:
        self.canvas = Canvas(size=PICTURE_SIZE, dpi=_DPI)
        self._built: object = None
        self._shown: object = None
        self._images: list[AxesImage] = []
        self._curves: dict[str, tuple[Curve, Line2D]] = {}

    def draw(self, analysis: Analysis, ranking: Ranking | None) -> None:
        """Show this analysis. The ranking gives way to curves, unless it is of the treatments."""
        is_aim = ranking and ranking.factor == analysis.source.columns.treatment
        ranking = ranking if is_aim or not analysis.named("smooth") else None
        if (analysis, ranking) == self._shown:
            return
        fit, self._shown = analysis.fit, None
        maps = [image_of(fit.lattice[fit.response]), image_of(fit.residuals)]
        if ranking or _key(analysis) != self._built or not all(map(_suits, self._images, maps)):
            self._built = None
            self._build(analysis, ranking)
        for image, values in zip(self._images, maps, strict=True):
            image.set_data(values)
        self._move_curves(fit)
        self._shown = analysis, ranking

    def sketch(self, analysis: Analysis) -> bool:
        """Move only the curves and the residual map, if the panels are already there."""
        if _key(analysis) != self._built:
            return False
        fit, self._shown = analysis.fit, None
        self._images[1].set_data(image_of(fit.residuals))
        for curve, _ in self._curves.values():
            curve.show(fit, rough=True)
        return True

    def _move_curves(self, fit: Fit) -> None:
        # On the link's scale, or with their spatial part, residuals would dwarf the curve.
        dotted = state_of(fit).family.is_linear and not state_of(fit).error_fit
        heights = []
        for name, (curve, dots) in self._curves.items():
            grid, estimate, *band = curve.show(fit)
            if dotted:
                dots.set_data(*partial_residuals(fit, name))
            dots.set_visible(dotted)
            heights += [estimate, *([np.asarray(dots.get_ydata())] if dotted else band)]
            set_limits(curve.ax, x=grid)
        for curve, _ in self._curves.values():  # One scale shows which term matters more.
            set_limits(curve.ax, y=np.concatenate(heights))

    def _build(self, analysis: Analysis, ranking: Ranking | None) -> None:
        fit, canvas, names = analysis.fit, self.canvas, analysis.curves[:MOST_PANELS]
        canvas.clear()
        response = fit.lattice[fit.response]
        room = canvas.figure.add_gridspec(1, 1 + bool(ranking), width_ratios=ranking and [1.5, 1])
        shape = image_of(response).shape
        maps, panels = _arrange(canvas.figure, room[0], shape, len(names), bool(ranking))
        _map(maps[0], response)
        _map(maps[1], fit.residuals, diverging=True)
        _widen(*maps)
        for ax in maps if ranking and names else ():  # So small a map has no room for its axes.
            ax.set(xticks=[], yticks=[], xlabel="", ylabel="")
        self._images = [canvas.moving(ax.images[0]) for ax in maps]

        self._curves, family = {}, state_of(fit).family
        for name, ax in zip(names, panels, strict=True):
            if (term := analysis.term(name)) == name:
                dots = canvas.line(ax, ".", color=_style.DATA, alpha=0.35, markersize=4, zorder=1)
                self._curves[name] = Curve(canvas, ax, name), dots
            else:  # A curve for each level has no parts that could be moved.
                component(fit, term, ax=ax, partial_residuals=False, rug=False)
                ax.legend(handlelength=1, labelspacing=0.2, borderpad=0.2)
            short = _style.shortened(name, _LONGEST_NAME)
            ax.set_xlabel(
                term_label(fit, name, short) if len(names) < 3 else _style.plain_text(short)
            )
            ax.set_ylabel(("effect" if family.is_linear else family.scale) * (ax is panels[0]))
            ax.ticklabel_format(scilimits=(-3, 4))
            ax.locator_params(nbins=4 if len(names) < 3 else 3)
        canvas.axes = [*maps, *panels]
        if ranking:
            canvas.axes.append(canvas.figure.add_subplot(room[1]))
            ranking.draw(canvas.axes[-1], _MOST_LEVELS)
        elif len(self._curves) == len(names):
            self._built = _key(analysis)


def _key(analysis: Analysis) -> object:
    """What the panels depend on."""
    return replace(analysis, bandwidth="cv", method="", effects="", errors="", edge="")


def _arrange(
    figure: Figure, room: SubplotSpec, shape: tuple[int, ...], count: int, narrow: bool
) -> tuple[list[Axes], list[Axes]]:
    """Axes for the two maps and for the terms, placed to suit the field's shape."""
    tall, wide = shape[0] > _STRIP * shape[1], shape[1] > _STRIP * shape[0]
    if count and tall:
        grid = room.subgridspec(1, 2, width_ratios=[1.3, 1])
        room, terms = grid[0], grid[1].subgridspec(count, 1)
    elif count:
        grid = room.subgridspec(2, 1, height_ratios=[1.4, 1])
        room, terms = grid[0], grid[1].subgridspec(1, count)
    stacked = wide or (narrow and not count and not tall)
    maps = room.subgridspec(*((2, 1) if stacked else (1, 2)))
    return (
        [figure.add_subplot(maps[k]) for k in range(2)],
        [figure.add_subplot(terms[k]) for k in range(count)],
    )


def _suits(image: AxesImage, values: Floats) -> bool:
    """Whether a map's colours still serve: the values fill half the scale and barely overrun it."""
    low, high = image.get_clim()
    least, most = (np.array([np.nanmin(values), np.nanmax(values)]) - low) / (high - low)
    return bool(least > -0.1 and most < 1.1 and most - least > 0.45)


def _map(ax: Axes, variable: xr.DataArray, **options: Any) -> None:
    field_map(variable, ax=ax, **options)
    ax.set_title(_style.axis_label(variable, _style.shortened(str(variable.name), _LONGEST_NAME)))
    ax.locator_params(nbins=4)
    for name in ax.texts:  # Of the fields in a stack.
        name.set_fontsize(min(name.get_fontsize(), 9))
    for key in ax.child_axes:  # The title says what its label would.
        key.set_ylabel("")


def _widen(first: Axes, second: Axes) -> None:
    """Let the maps of a long thin field fill their places, and label its long side once."""
    rows, columns = first.images[0].get_size()
    if max(rows, columns) <= _STRIP * min(rows, columns):
        return
    for ax in (first, second):
        ax.set_aspect("auto")
    if rows > columns:
        second.set_ylabel("")
        second.tick_params(labelleft=False)
    else:
        first.set_xlabel("")
        first.tick_params(labelbottom=False)
