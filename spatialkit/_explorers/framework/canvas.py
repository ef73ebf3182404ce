"""A figure that is drawn once, after which only its moving parts are drawn again."""

from functools import lru_cache
from typing import Any, NamedTuple, TypeVar

import numpy as np
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.backends.backend_agg import FigureCanvasAgg, RendererAgg
from matplotlib.collections import LineCollection, PolyCollection
from matplotlib.figure import Figure
from matplotlib.layout_engine import ConstrainedLayoutEngine
from matplotlib.lines import Line2D
from matplotlib.ticker import MaxNLocator
from matplotlib.transforms import Bbox
from numpy.typing import ArrayLike
from PIL import Image

from spatialkit._base.typing import Floats
from spatialkit._explorers.framework.dark import PAPER, DarkRenderer
from spatialkit.plot import _style

# With two or three rows of controls and its sentence, a picture of this size fits the part of a
# 1366 × 650 window that JupyterLab leaves to a notebook.
_UNDER_TWO_ROWS, _UNDER_THREE_ROWS = (900, 392), (900, 360)
_Part = TypeVar("_Part", bound=Artist)
# Each look holds megabytes. These are a quick one, a sharp one, and that of `Explorer.png`.
_MOST_LOOKS = 3


class Look(NamedTuple):
    """How a picture is drawn: with how many pixels to each of its own, and for which page."""

    scale: float = 1.0
    dark: bool = False


PLAIN = Look()


class Canvas:
    """An explorer's figure, with its panels listed in `axes` in reading order.

    `panels` is a mosaic of matplotlib's: "ab" is two side by side, and in "ab;cb" the second is as
    high as the other two. `size` is in pixels, and by default fills what the controls leave of a
    small laptop's screen. A lower `dpi` makes all type and marks smaller.

    Ticks and text are the slow part of drawing, so everything not marked as `moving` is kept as a
    background. Changing anything else is safe: matplotlib notes it, and it is drawn afresh.
    """

    def __init__(
        self, panels: Any = "a", *, size: tuple[int, int] | None = None, dpi: int = 100, **grid: Any
    ) -> None:
        self._dpi, self._fills_screen = dpi, size is None
        self.figure = Figure(dpi=dpi, facecolor="white", layout="constrained")
        self.figure.set_layout_engine("none")  # `render` runs it, and only when it is needed.
        FigureCanvasAgg(self.figure)
        self._resize(size or _UNDER_TWO_ROWS)
        self._renderer = lru_cache(_MOST_LOOKS)(self._new_renderer)
        self._background = lru_cache(_MOST_LOOKS)(self._draw_background)
        self.clear(panels, **grid)

    def make_room(self, n_controls: int) -> None:
        """Leave room above for this many controls, two to a row, unless a size was given."""
        if self._fills_screen and n_controls > 4:
            self._resize(_UNDER_THREE_ROWS)

    def _resize(self, size: tuple[int, int]) -> None:
        self.size = size
        self.figure.set_size_inches(size[0] / self._dpi, size[1] / self._dpi)

    @_style.styled()
    def clear(self, panels: Any = None, **grid: Any) -> None:
        """Empty the figure, and give it any new panels. Drawing fits them to their labels."""
        for ax in self.figure.axes:  # `Figure.clear` would take the time to reset each one first.
            self.figure.delaxes(ax)
        self.figure.clear()
        self._moving: list[Artist] = []
        self._laid_out = False
        self.axes = list(self.figure.subplot_mosaic(panels, **grid).values()) if panels else []
        for ax in self.axes:
            # Ticks are made when the figure is drawn, by which time the style has been lifted.
            ax.tick_params(labelsize=_style.SETTINGS["xtick.labelsize"])

    def place(self, boxes: list[Bbox]) -> None:
        """Put the panels in these places, which is quicker than fitting them to their labels."""
        for ax, box in zip(self.figure.axes, boxes, strict=True):
            ax.set_position(box)
        self._laid_out = True

    def moving(self, artist: _Part) -> _Part:
        """Mark an artist as one that updates change, and return it. It is drawn on top."""
        artist.set_animated(True)
        self._moving.append(artist)
        return artist

    def line(self, ax: Axes, *style: str, **options: Any) -> Line2D:
        """An empty moving line, to be filled by `line.set_data(x, y)`."""
        return self.moving(ax.plot([], [], *style, **options)[0])

    def lines(self, ax: Axes, **options: Any) -> LineCollection:
        """Any number of moving lines, to be filled by `lines.set_segments`."""
        lines = LineCollection([], **options)
        ax.add_collection(lines, autolim=False)
        return self.moving(lines)

    def band(self, ax: Axes, colour: str = _style.ESTIMATE, **options: Any) -> PolyCollection:
        """An empty moving band, to be filled by `set_band`."""
        options = {"alpha": _style.BAND_ALPHA, "linewidth": 0, **options}
        band = PolyCollection([], facecolor=colour, **options)
        ax.add_collection(band, autolim=False)
        return self.moving(band)

    def legend(self, **options: Any) -> None:
        """One key under all the panels, where no moving part can cover it."""
        entries = {
            label: handle
            for ax in self.axes
            for handle, label in zip(*ax.get_legend_handles_labels(), strict=True)
        }
        options = {"loc": "outside lower center", "ncols": min(len(entries), 4), **options}
        self.figure.legend(list(entries.values()), list(entries), **options)

    def render(self, look: Look = PLAIN) -> Image.Image:
        """The picture as it now stands."""
        if not self._laid_out:
            # A map keeps its shape, so its labels settle only on a second pass.
            for _ in range(2):
                ConstrainedLayoutEngine(w_pad=0.09, h_pad=0.05).execute(self.figure)
        if self.figure.stale or not self._laid_out:
            self._background.cache_clear()
        self._laid_out = True
        renderer = self._renderer(look)
        self.figure.dpi = self._dpi * look.scale
        try:
            renderer.restore_region(self._background(look))
            for artist in sorted(self._moving, key=Artist.get_zorder):
                artist.draw(renderer)
        finally:
            self.figure.dpi = self._dpi
            self.figure.stale = False
        return Image.fromarray(np.asarray(renderer.buffer_rgba())).convert("RGB")

    def faded(self, look: Look = PLAIN) -> Image.Image:
        """The picture, washed out to show that it no longer matches the controls."""
        paper = 255 * PAPER if look.dark else 255
        return self.render(look).point(lambda level: round(paper + 0.16 * (level - paper)))

    def notice(self, text: str, look: Look = PLAIN) -> Image.Image:
        """A picture of the same size that holds only `text`."""
        sheet = Canvas(None, size=self.size)
        sheet.figure.text(0.5, 0.5, text, ha="center", va="center", size=15, color=_style.BLACK)
        sheet.place([])
        return sheet.render(look)

    def _new_renderer(self, look: Look) -> RendererAgg:
        width, height = (round(side * look.scale) for side in self.size)
        return (DarkRenderer if look.dark else RendererAgg)(width, height, self._dpi * look.scale)

    def _draw_background(self, look: Look) -> Any:
        renderer = self._renderer(look)
        # matplotlib draws images even when they are animated, so hide the moving parts outright.
        shown = [artist for artist in self._moving if artist.get_visible()]
        for artist in shown:
            artist.set_visible(False)
        try:
            renderer.clear()
            self.figure.draw(renderer)
        finally:
            for artist in shown:
                artist.set_visible(True)
        return renderer.copy_from_bbox(self.figure.bbox)


def set_band(band: PolyCollection, x: ArrayLike, lower: ArrayLike, upper: ArrayLike) -> None:
    """Make `band` fill the space between two curves, wherever both are finite."""
    points = np.column_stack(np.broadcast_arrays(x, lower, upper))
    points = points[np.isfinite(points).all(axis=1)]
    band.set_verts([np.concatenate([points[:, [0, 1]], points[::-1, [0, 2]]])])


def set_limits(ax: Axes, *, x: ArrayLike | None = None, y: ArrayLike | None = None) -> None:
    """Fit linear axes round some values, at round numbers so that the background seldom changes."""
    for values, current, change in ((x, ax.get_xlim, ax.set_xlim), (y, ax.get_ylim, ax.set_ylim)):
        if values is None:
            continue
        finite = np.asarray(values, dtype=float)
        finite = finite[np.isfinite(finite)]
        if finite.size:
            ticks = MaxNLocator(6, steps=[1, 2, 5, 10]).tick_values(finite.min(), finite.max())
            if (ticks[0], ticks[-1]) != current():
                change(ticks[0], ticks[-1])


def padded(values: Floats, share: float) -> tuple[float, float]:
    """The limits of an axis that leave a share of their range on either side of some values."""
    margin = share * (float(np.ptp(values)) or abs(float(values[0])) or 1.0)
    return values.min() - margin, values.max() + margin
