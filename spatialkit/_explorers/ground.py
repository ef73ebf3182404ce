"""A map of a field on which an explorer can find and outline sites."""

from collections.abc import Iterable
from typing import Any

import numpy as np
import xarray as xr
from ipywidgets import Widget
from matplotlib.axes import Axes
from matplotlib.collections import PolyCollection
from matplotlib.patheffects import withStroke

from spatialkit._base.typing import Floats
from spatialkit._explorers.framework import Canvas
from spatialkit._explorers.framework.controls import slider
from spatialkit._lattice.layout import field_boxes, fields_of
from spatialkit.plot._field import field_map, mosaic_of

Site = tuple[int, int]

_SQUARE = np.array([(-0.5, -0.5), (0.5, -0.5), (0.5, 0.5), (-0.5, 0.5)])


class Ground:
    """`variable` drawn on `ax` by `field_map`. A site is a (row, column), counting from 0."""

    def __init__(self, ax: Axes, variable: xr.DataArray, **options: Any) -> None:
        self.image = field_map(variable, ax=ax, **options).images[0]
        # The fields of a stack are drawn side by side, so each is shifted from where it is stored.
        fields = fields_of(variable)
        mosaic = mosaic_of(fields) if fields else None
        self._boxes = np.array(
            [[(side.start, side.stop - 1) for side in box] for box in field_boxes(variable)]
        )
        self._shifts = np.array(mosaic.corners if mosaic else [(0, 0)]) - self._boxes[..., 0]
        self._drawn_shape = mosaic.shape if mosaic else variable.shape
        west, east, south, north = self.image.get_extent()
        self._corner = np.array([north, west])
        self._cell = np.array([south - north, east - west]) / self._drawn_shape

    def site_at(self, x: float, y: float) -> Site:
        """The site under a point of the axes, or else the nearest site."""
        wanted = np.floor((np.array([y, x]) - self._corner) / self._cell) - self._shifts
        nearest = wanted.clip(self._boxes[..., 0], self._boxes[..., 1])
        row, column = nearest[np.abs(nearest - wanted).sum(axis=1).argmin()]
        return int(row), int(column)

    def choose(self, x: float, y: float) -> dict[str, int]:
        """The values that move `site_sliders` to a point of the axes."""
        row, column = self.site_at(x, y)
        return {"row": row + 1, "column": column + 1}

    def marker(self, canvas: Canvas, colour: str) -> PolyCollection:
        """An empty moving mark, to be given the `outlines` of some sites by `set_verts`."""
        halo = withStroke(linewidth=5, foreground="white")
        mark = PolyCollection([], facecolor="none", edgecolor=colour, lw=2.5, path_effects=[halo])
        self.image.axes.add_collection(mark, autolim=False)
        return canvas.moving(mark)

    def outlines(self, sites: Iterable[Site]) -> list[Floats]:
        """The corners (x, y) of each site. The padding of a stack is nowhere on the map."""
        # On a large raster a site is smaller than a pixel, so its outline is larger than life.
        square = 0.5 + max(1.0, max(self._drawn_shape) / 100) * _SQUARE
        return [
            (self._corner + self._cell * (square + site + shift))[:, ::-1]
            for site in sites
            for box, shift in zip(self._boxes, self._shifts, strict=True)
            if np.all((box[:, 0] <= site) & (site <= box[:, 1]))
        ]


def site_sliders(shape: tuple[int, ...], start: Site) -> dict[str, Widget]:
    """The controls `row` and `column`, which count from 1."""
    return {
        "row": slider("Row, from the north", 1, shape[0], value=start[0] + 1),
        "column": slider("Column, from the west", 1, shape[1], value=start[1] + 1),
    }
