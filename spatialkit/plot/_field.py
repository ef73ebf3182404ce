"""A map of one variable of a lattice."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any

import matplotlib
import numpy as np
import pandas as pd
import xarray as xr
from matplotlib.axes import Axes
from matplotlib.colors import Colormap, ListedColormap
from matplotlib.image import AxesImage
from matplotlib.patches import Rectangle
from matplotlib.ticker import MaxNLocator

from spatialkit._base.options import flag
from spatialkit._base.typing import Floats
from spatialkit._lattice.lattice import LatticeData
from spatialkit._lattice.layout import Field, fields_of
from spatialkit.plot import _style

_MOST_CELLS_A_SIDE = 1200
_MOST_CATEGORY_LABELS = 20
_MOST_NAMES = 36
_LONGEST_NAME = 16
# A longer field is stretched across to these proportions, so that its sites can be told apart.
_TALLEST, _WIDEST = 2.5, 4.0


def stretch_of(height: float, width: float) -> float:
    """The aspect at which to draw a field: 1, unless it is long and thin."""
    shape = abs(height / width)
    return float(np.clip(shape, 1 / _WIDEST, _TALLEST) / shape)


@dataclass(frozen=True)
class Mosaic:
    """Where each field goes in a grid of equal places, with room for a name above each."""

    fields: list[Field]
    corners: list[tuple[int, int]]
    shape: tuple[int, int]
    aspect: float

    def arranged(self, values: Floats) -> Floats:
        """A map of the stack, rearranged; NaN between the fields."""
        picture = np.full(self.shape, np.nan)
        for field, (top, left) in zip(self.fields, self.corners, strict=True):
            part = values[field.box]
            picture[top : top + part.shape[0], left : left + part.shape[1]] = part
        return picture

    def label(self, ax: Axes) -> None:
        """Name the fields in place of the axes, whose numbers would mean nothing."""
        ax.set(xticks=[], yticks=[], xlabel="not to scale" if self.aspect != 1 else "")
        ax.spines[:].set_visible(False)
        if len(self.fields) <= _MOST_NAMES:
            size = 11 if len(self.fields) <= 6 else 8
            for field, (top, left) in zip(self.fields, self.corners, strict=True):
                name = _style.plain_text(_style.shortened(field.name, _LONGEST_NAME))
                ax.text(left - 0.5, top - 0.5, name, va="bottom", fontsize=size)


def mosaic_of(fields: list[Field]) -> Mosaic:
    """Arrange the fields in as many columns as make the picture a little wider than high."""
    height, width = (max(len(field.positions[axis]) for field in fields) for axis in (0, 1))
    aspect = stretch_of(height, width)
    across = np.sqrt(1.4 * len(fields) * height * aspect / width)
    rows = -(-len(fields) // int(np.clip(round(across), 1, len(fields))))
    columns = -(-len(fields) // rows)
    above = int(np.ceil(0.09 * max(rows * height, columns * width / aspect / 1.4)))
    above = above if len(fields) <= _MOST_NAMES else height // 10 + 1
    beside = width // 10 + 1
    corners = [
        (above + (k // columns) * (above + height), (k % columns) * (width + beside))
        for k in range(len(fields))
    ]
    shape = rows * (above + height), columns * (width + beside) - beside
    return Mosaic(fields, corners, shape, aspect)


@_style.styled()
def field_map(
    lattice: LatticeData | xr.DataArray,
    name: str | None = None,
    *,
    ax: Axes | None = None,
    cmap: str | Colormap | None = None,
    limits: tuple[float, float] | None = None,
    diverging: bool = False,
    colourbar: bool = True,
    title: str | None = None,
) -> Axes:
    """Draw one variable as a map, with north at the top and missing sites in grey.

    A field over 2.5 times as tall as it is wide, or 4 times as wide as tall, is stretched to those
    proportions. The fields of a stack are drawn side by side, each under its name.

    Parameters
    ----------
    lattice : Lattice or xarray.DataArray
        A lattice, or a two-dimensional array such as `fit.residuals`.
    name : str, optional
        The variable to draw; the first by default. Booleans and text get a colour to a value.
    ax : matplotlib.axes.Axes, optional
        Where to draw; a new figure by default.
    cmap : str or matplotlib.colors.Colormap, optional
        A colour map, or its name.
    limits : (float, float), optional
        The numbers at the two ends of the colour scale; the variable's range by default.
    diverging : bool
        Centre the colours on zero, as suits residuals.
    colourbar : bool
        Whether to draw the key.
    title : str, optional
        Text above the map.

    Returns
    -------
    matplotlib.axes.Axes
        The axes drawn on.

    Notes
    -----
    A side of more than 1,200 sites is thinned to every k-th site, which is finer than a screen.

    Examples
    --------
    >>> import spatialkit as sk
    >>> wheat = sk.datasets.mercer_hall()
    >>> residuals = wheat.fit("grain", linear="col").residuals
    >>> sk.plot.field_map(residuals, diverging=True, title="Residuals").get_title()
    'Residuals'
    """
    variable = _north_up(lattice, name)
    diverging, colourbar = flag("diverging", diverging), flag("colourbar", colourbar)
    values, categories = _as_numbers(variable)
    if categories is None:
        colours = cmap or (_style.DIVERGING if diverging else _style.SEQUENTIAL)
        low, high = _colour_limits(values, limits, diverging)
    elif limits is not None or diverging:
        raise ValueError(f"limits and diverging need numbers; {variable.name!r} holds categories")
    else:
        colours = _category_colours(len(categories), cmap)
        low, high = -0.5, max(len(categories), 1) - 0.5
    colours = matplotlib.colormaps.get_cmap(colours).with_extremes(bad=_style.MISSING)

    ax = _style.axes_or_new(ax, size=(6.4, 4.6))
    missing = np.isnan(values)
    frame: dict[str, Any]
    if fields := fields_of(variable):
        mosaic = mosaic_of(fields)
        mosaic.label(ax)
        inside = ~np.isnan(mosaic.arranged(np.zeros(values.shape)))
        values = mosaic.arranged(values)
        missing = np.isnan(values) & inside
        rows, columns = mosaic.shape
        frame = {"extent": (-0.5, columns - 0.5, rows - 0.5, -0.5), "aspect": mosaic.aspect}
        # Grey goes beneath the fields only, so that the gaps between them stay blank.
        for field, (top, left) in zip(fields, mosaic.corners, strict=True):
            height, width = map(len, field.positions)
            corner = left - 0.5, top - 0.5
            ax.add_patch(Rectangle(corner, width, height, fc=_style.MISSING, lw=0, zorder=-1))
        colours = colours.with_extremes(bad=(0, 0, 0, 0))
    else:
        frame = _frame(variable, ax)
    scale: dict[str, Any] = {"cmap": colours, "vmin": low, "vmax": high}
    image = ax.imshow(thinned(values), origin="upper", interpolation="nearest", **scale, **frame)
    if title is not None:
        ax.set_title(_style.plain_text(title))
    if colourbar:
        _add_key(ax, image, variable, categories, missing=int(missing.sum()))
    return ax


def thinned(values: Floats, most: int = _MOST_CELLS_A_SIDE) -> Floats:
    """Every k-th site of a raster that has more sites than a screen has pixels."""
    down, across = (-(-length // most) for length in values.shape)
    return values[::down, ::across]


def image_of(variable: xr.DataArray) -> Floats:
    """What `field_map` draws of a map, for `set_data` on an image of the same lattice."""
    values, fields = _as_numbers(variable)[0], fields_of(variable)
    return thinned(mosaic_of(fields).arranged(values) if fields else values)


def _north_up(lattice: LatticeData | xr.DataArray, name: str | None) -> xr.DataArray:
    if not isinstance(lattice, LatticeData):
        lattice = LatticeData(lattice)
    return lattice[str(next(iter(lattice.data.data_vars))) if name is None else name]


def _as_numbers(variable: xr.DataArray) -> tuple[Floats, list[str] | None]:
    """The values to colour and, if they are codes, the category that each code stands for."""
    if variable.dtype.kind in "fiu":
        return np.asarray(variable, dtype=float), None
    labels = pd.Series(variable.to_numpy().ravel()).astype("string")
    codes, categories = pd.factorize(labels, sort=True)
    return np.where(codes < 0, np.nan, codes).reshape(variable.shape), list(categories)


def _colour_limits(
    values: Floats, limits: tuple[float, float] | None, diverging: bool
) -> tuple[float, float]:
    if limits is not None:
        if np.shape(limits) != (2,) or not -np.inf < limits[0] < limits[1] < np.inf:
            raise ValueError(f"limits must be two finite numbers, (low, high), not {limits!r}")
        return limits
    if np.isnan(values).all():
        return -1.0, 1.0
    low, high = float(np.nanmin(values)), float(np.nanmax(values))
    reach = max(-low, high)
    return (-reach, reach) if diverging else (low, high)


def _category_colours(count: int, cmap: str | Colormap | None) -> Colormap:
    if cmap is None and count <= len(_style.CYCLE):
        return ListedColormap(list(_style.CYCLE[: max(count, 1)]))
    return matplotlib.colormaps.get_cmap(cmap or _style.SEQUENTIAL).resampled(max(count, 1))


def _frame(variable: xr.DataArray, ax: Axes) -> dict[str, Any]:
    """Label the axes, and return the extent and aspect that put each site at its coordinate."""
    edges = []
    for dimension, axis in zip(variable.dims, (ax.yaxis, ax.xaxis), strict=True):
        coordinate = variable[dimension]
        axis.set_label_text(_style.axis_label(coordinate))
        if coordinate.dtype.kind in "fiu":
            centres = np.asarray(coordinate, dtype=float)
        else:
            centres = np.arange(coordinate.size, dtype=float)
            every = -(-coordinate.size // 10)
            labels = [_style.plain_text(label) for label in coordinate.to_numpy()[::every]]
            axis.set_ticks(centres[::every], labels)
        if coordinate.dtype.kind in "iu":
            axis.set_major_locator(
                MaxNLocator(
                    "auto", integer=True, steps=[1, 2, 5, 10], min_n_ticks=min(centres.size, 2)
                )
            )
        elif coordinate.dtype.kind == "f":
            # Degrees and eastings make long labels, which would run together.
            axis.set_major_locator(MaxNLocator(4, steps=[1, 2, 5, 10]))
        half = (centres[-1] - centres[0]) / (2 * (centres.size - 1)) if centres.size > 1 else 0.5
        edges.append((centres[0] - half, centres[-1] + half))
    (north, south), (west, east) = edges
    stretch = stretch_of(north - south, east - west)
    if stretch != 1:
        longer = ax.yaxis if stretch < 1 else ax.xaxis
        longer.set_label_text(f"{longer.get_label_text()} (not to scale)")
    return {"extent": (west, east, south, north), "aspect": stretch}


def _add_key(
    ax: Axes, image: AxesImage, variable: xr.DataArray, categories: list[str] | None, missing: int
) -> None:
    label = _style.axis_label(variable)
    if missing:
        label += f"\ngrey: {missing:,} missing"
    # An inset follows the map's own height, whatever its aspect leaves of the axes.
    width = 0.04 * max(1.0, ax.get_data_ratio() * float(ax.get_aspect()))
    key = ax.figure.colorbar(image, cax=ax.inset_axes((1 + width, 0, width, 1)), label=label)
    key.ax.tick_params(labelsize=_style.SETTINGS["ytick.labelsize"])
    if categories:
        every = -(-len(categories) // _MOST_CATEGORY_LABELS)
        labels = [_style.plain_text(category) for category in categories[::every]]
        key.set_ticks(list(range(0, len(categories), every)), labels=labels)
