"""The one style of every figure: colour-blind-safe, and legible from the back of a room."""

from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

import matplotlib
import xarray as xr
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.rcsetup import cycler
from matplotlib.ticker import LogLocator

# Okabe and Ito's palette, whose colours stay distinct under the common kinds of colour blindness.
BLUE = "#0072B2"
VERMILION = "#D55E00"
GREEN = "#009E73"
ORANGE = "#E69F00"
PURPLE = "#CC79A7"
SKY = "#56B4E9"
YELLOW = "#F0E442"
BLACK = "#222222"
GREY = "#8C8C8C"
LIGHT_GREY = "#D9D9D9"
CYCLE = (BLUE, VERMILION, GREEN, ORANGE, PURPLE, SKY, YELLOW, BLACK)

# A colour keeps its meaning from figure to figure.
ESTIMATE = BLUE
COMPARISON = VERMILION
TRUTH = BLACK
DATA = GREY
MISSING = LIGHT_GREY
BAND_ALPHA = 0.22
SEQUENTIAL = "viridis"
DIVERGING = "RdBu_r"

SETTINGS: dict[Any, Any] = {
    "axes.prop_cycle": cycler(color=CYCLE),
    "axes.labelsize": 12,
    "axes.titlesize": 13,
    "axes.spines.right": False,
    "axes.spines.top": False,
    "figure.constrained_layout.use": True,
    "figure.dpi": 100,
    "figure.figsize": (6.4, 4.0),
    "font.size": 12,
    "image.cmap": SEQUENTIAL,
    "legend.fontsize": 11,
    "legend.frameon": False,
    "lines.linewidth": 2.2,
    "lines.markersize": 5,
    "xtick.labelsize": 11,
    "ytick.labelsize": 11,
}


def use_style() -> None:
    """Give your own matplotlib figures the course's style, for the rest of this Python process.

    The package's figures have it already, and nothing else changes `matplotlib.rcParams`.
    `matplotlib.rcdefaults()` undoes it.

    Examples
    --------
    >>> import matplotlib
    >>> import spatialkit as sk
    >>> with matplotlib.rc_context():
    ...     sk.plot.use_style()
    ...     print(matplotlib.rcParams["font.size"])
    12.0
    """
    matplotlib.rcParams.update(SETTINGS)


@contextmanager
def styled() -> Iterator[None]:
    """Apply the style to whatever is drawn inside; also a decorator, as `@styled()`."""
    before = {key: matplotlib.rcParams[key] for key in SETTINGS}
    # Not rc_context: that would also undo a backend's set-up, if pyplot first starts inside.
    matplotlib.rcParams.update(SETTINGS)
    try:
        yield
    finally:
        matplotlib.rcParams.update(before)


def new_figure(
    rows: int = 1, columns: int = 1, *, size: tuple[float, float] | None = None, **options: Any
) -> tuple[Figure, list[Axes]]:
    """A pyplot figure in the style, and its axes as a flat list. `size` is in inches."""
    from matplotlib import pyplot

    if size is None:
        size = (6.4, 4.0) if rows * columns == 1 else (min(4.8 * columns, 11.0), 3.8 * rows)
    with styled():
        figure, axes = pyplot.subplots(rows, columns, figsize=size, squeeze=False, **options)
    for ax in axes.flat:
        # Ticks are made when the figure is drawn, by which time the style has been lifted.
        ax.tick_params(labelsize=SETTINGS["xtick.labelsize"])
    return figure, list(axes.flat)


def axes_or_new(ax: Axes | None, *, size: tuple[float, float] | None = None) -> Axes:
    """The caller's axes, or those of a new figure."""
    if ax is None:
        return new_figure(size=size)[1][0]
    if not isinstance(ax, Axes):
        raise TypeError(f"ax must be one matplotlib Axes, not {type(ax).__name__}")
    return ax


def log_scale(ax: Axes) -> None:
    """Make the horizontal axis logarithmic, with plain numbers at 1, 3, 10 and so on."""
    ax.set_xscale("log")
    ax.xaxis.set_major_locator(LogLocator(subs=(1, 3)))
    ax.xaxis.set_major_formatter("{x:g}")
    ax.xaxis.set_minor_formatter("")


def plain_text(text: object) -> str:
    """Text that matplotlib shows as it is, whatever characters it holds."""
    shown = "".join(c if c.isprintable() else " " for c in str(text)).replace("$", r"\$")
    # A legend drops a label that starts with an underscore, so a zero-width space goes first.
    return "\u200b" + shown if shown.startswith("_") else shown


def axis_label(variable: xr.DataArray, name: str | None = None) -> str:
    """A variable's name (or `name`) with its units, such as "grain (lb)", safe for matplotlib."""
    label = str(variable.name) if name is None else name
    units = variable.attrs.get("units")
    return plain_text(f"{label} ({units})" if units else label)


def shortened(label: str, length: int) -> str:
    """The two ends of a long label, since labels often differ only in their last letters."""
    if len(label) <= length:
        return label
    return f"{label[: (length - 1) // 2]}…{label[-(length // 2) :]}"
