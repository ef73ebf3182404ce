"""A point that moves along the data, with its local line and its weights, there and on the map."""

from functools import lru_cache

import numpy as np
import xarray as xr
from matplotlib.axes import Axes
from matplotlib.colors import LinearSegmentedColormap, to_rgba

from spatialkit._api.lattice import Lattice
from spatialkit._base.typing import Floats
from spatialkit._explorers.framework import Canvas, Drag, Explorer, Gestures, set_band
from spatialkit._explorers.framework.controls import checkbox, slider
from spatialkit._explorers.ground import Ground
from spatialkit._explorers.inputs import quantity
from spatialkit._numerics.smoothing.kernels import get_kernel
from spatialkit.explore._scatter import local_average_curve, local_linear_curve, scatter_of
from spatialkit.plot import _style
from spatialkit.plot._field import image_of, thinned

# Markers of one size are stamped far faster than markers that each have their own.
_SHADES = 6
_MAP_PIXELS = 300  # The map is no wider, so more sites to a side would only slow it.


def _map_of_weights(ax: Axes, regressor: xr.DataArray) -> Ground:
    """An empty map, on which the more weight a site has, the less of the page shows through it."""
    shades = [to_rgba(_style.ORANGE, alpha) for alpha in (0.0, 1.0)]
    ground = Ground(ax, regressor, colourbar=False, title="Weights on the ground")
    ground.image.set(cmap=LinearSegmentedColormap.from_list("weight", shades), clim=(0, 1))
    ax.spines[:].set_visible(True)
    ax.locator_params(nbins=5)
    return ground


def weighted_line(x: Floats, y: Floats, weights: Floats, point: float) -> tuple[float, float]:
    """The height at `point` and the slope of the weighted least-squares line, as in (2.1)."""
    height, slope = np.polynomial.polynomial.polyfit(x - point, y, 1, w=np.sqrt(weights))
    return float(height), float(slope)


@_style.styled()
def local_line(
    lattice: Lattice | None = None, response: str | None = None, on: str | None = None
) -> Explorer:
    """Move a point along a scatter plot, and see the weighted line that is fitted there.

    Parameters
    ----------
    lattice : Lattice or array, optional
        The field; Mercer and Hall's wheat by default. A large one is sampled.
    response : str, optional
        The variable to predict; the first numeric one by default.
    on : str, optional
        The regressor; by default the sum of the response's east and west neighbours.

    Returns
    -------
    Explorer
        With the controls `point`, `bandwidth`, `kernel` and `average` (Nadaraya–Watson).

    Examples
    --------
    >>> import spatialkit as sk
    >>> explorer = sk.explore.local_line().set(bandwidth=1.0, average=True)
    >>> "The local average is" in explorer.sentence
    True
    """
    data = scatter_of(lattice, response, on)
    x, y, grid = data.x, data.y, data.grid
    canvas = Canvas("ab;cb", height_ratios=(5, 1), width_ratios=(1.75, 1))
    ax, plan, below = canvas.axes
    below.sharex(ax)
    ax.tick_params(labelbottom=False)
    ground, sites = _map_of_weights(plan, data.regressor), data.regressor.to_numpy()
    sites = np.where(np.isnan(data.response.to_numpy()), np.nan, sites)
    mapped = thinned(image_of(data.regressor.copy(data=sites)), _MAP_PIXELS)
    canvas.moving(ground.image)
    data.frame(ax)
    below.set(xlabel=ax.get_xlabel(), ylabel="weight", ylim=(0, 1.08), yticks=(0, 1))
    ax.set_xlabel("")
    ax.plot(x, y, "o", color=_style.LIGHT_GREY, markersize=4, mew=0)
    shades = [
        canvas.line(
            ax,
            "o",
            color=_style.ORANGE,
            markersize=3.5 + 5 * share,
            alpha=0.25 + 0.5 * share,
            mew=0,
        )
        for share in np.linspace(0, 1, _SHADES)
    ]
    shades[-1].set_label("sites, sized by weight")
    line = canvas.line(ax, color=_style.BLACK, zorder=4, label="the line fitted here")
    curve = canvas.line(ax, color=_style.ESTIMATE, linewidth=3, label="the paper's curve")
    flat = canvas.line(ax, "--", color=_style.COMPARISON, label="local average (if ticked)")
    kept = canvas.line(ax, "o", color=_style.BLACK, markersize=11, mec="white", zorder=5)
    window = canvas.band(below, _style.ORANGE, alpha=0.6)
    window_x = np.linspace(*ax.get_xlim(), 500)
    marks = [
        canvas.moving(panel.axvline(x[0], color=_style.BLACK, lw=1, ls=":"))
        for panel in (ax, below)
    ]
    canvas.legend()

    @lru_cache(maxsize=1)
    def curves(bandwidth: float, kernel: str) -> tuple[Floats, Floats]:
        arguments = (grid, x, y, bandwidth, get_kernel(kernel))
        return local_linear_curve(*arguments), local_average_curve(*arguments)

    def update(point: float, bandwidth: float, kernel: str, average: bool) -> str:
        shape = get_kernel(kernel)
        weights = shape.relative((x - point) / bandwidth)
        near = x[weights > 1e-12]
        has_line = near.size > 0 and near[0] < near[-1]
        height, slope = weighted_line(x, y, weights, point) if has_line else (np.nan, np.nan)
        ground.image.set_data(np.nan_to_num(shape.relative((mapped - point) / bandwidth)))
        levels = np.ceil(_SHADES * (weights - 0.02)).astype(int) - 1
        for level, shade in enumerate(shades):
            shade.set_data(x[levels == level], y[levels == level])
        reach = np.array([-1, 1]) * bandwidth * min(shape.support, 2.0)
        line.set_data(point + reach, height + slope * reach)
        kept.set_data([point], [height])
        linear, constant = curves(bandwidth, kernel)
        curve.set_data(grid, linear)
        flat.set_data(grid, constant if average else np.full(grid.size, np.nan))
        set_band(window, window_x, 0, shape.relative((window_x - point) / bandwidth))
        for mark in marks:
            mark.set_xdata([point, point])
        if not has_line:
            return (
                f"A line needs two distinct values inside the window, and it holds {near.size} "
                f"site{'s' * (near.size != 1)}; widen the bandwidth or move the point.{data.note}"
            )
        sentence = (
            f"At {quantity(point, data.regressor)} the line has height "
            f"{quantity(height, data.response)} and slope {slope:.2g}; the height is the estimate. "
            f"In effect it rests on about {weights.sum() ** 2 / (weights**2).sum():.0f} of the "
            f"{x.size:,} sites: those near it in {data.regressor.name}, wherever they lie in "
            "the field."
        )
        if average:
            mean = float(np.average(y, weights=weights))
            sentence += f" The local average is {quantity(mean, data.response)}."
        return sentence + data.note

    def to_site(east: float, south: float) -> dict[str, float]:
        value = sites[ground.site_at(east, south)]
        return {"point": value} if np.isfinite(value) else {}

    gestures = Gestures(
        "Drag the point, or click a site on the map. Keys: ← → point, ↑ ↓ bandwidth.",
        [
            *(Drag(panel, lambda x, _: {"point": x}, "ew-resize") for panel in (ax, below)),
            Drag(plan, to_site, "pointer"),
        ],
        right=("point", 2),
        up=("bandwidth", 1),
    )
    step = (x[-1] - x[0]) / 120
    readout = f".{max(0, -int(np.floor(np.log10(step))))}f"
    controls = {
        "point": slider("Point", x[0], x[-1], value=x[0] + 40 * step, step=step, readout=readout),
        **data.smoothing_controls(start=2.5),
        "average": checkbox("Show the local average too"),
    }
    alt = (
        f"{data.response.name} against {data.regressor.name}. The sites near one point are "
        "enlarged by their weights, and a line fitted through them meets the smooth curve there. "
        "A map of the field shades each site by the same weight."
    )
    return Explorer(canvas, update, controls, alt=alt, gestures=gestures, play=True)
