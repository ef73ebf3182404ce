"""A slice that sweeps the surface, while its averages build the curve of (2.8)."""

from collections.abc import Callable, Sequence
from functools import cached_property, lru_cache

import numpy as np
import xarray as xr

from spatialkit._api.lattice import Lattice
from spatialkit._base.typing import Floats
from spatialkit._explorers.framework import Canvas, Drag, Explorer, Gestures, padded
from spatialkit._explorers.framework.controls import checkbox, dropdown, log_slider, slider
from spatialkit._explorers.inputs import (
    STABILISE,
    estimator_name,
    numeric_variable,
    quantity,
    sample_of,
)
from spatialkit._model.fitting.result import FitState, state_of
from spatialkit._numerics.estimation.partially_linear import Estimate, ridge
from spatialkit._numerics.smoothing.kernels import get_kernel
from spatialkit._numerics.smoothing.local_linear import (
    design_moments,
    first_row_of_inverse,
    kernel_powers,
    regressors,
)
from spatialkit.explore._defaults import lattice_or_wheat
from spatialkit.plot import _style

_MOST_SITES = 1000
_FEWEST_SITES = 20
_PIXELS = 100
_PERCENTILES = np.arange(1, 100, 2)
# One regressor's part of an additive fit, at some of its values.
Pilot = Callable[[int, Floats], Floats]


class Surface:
    """The local linear surface of `y` on the two columns of `x`, with a Gaussian kernel."""

    def __init__(self, x: Floats, y: Floats) -> None:
        self._x, self._y = x, y
        self._pilot = lru_cache(maxsize=1)(self._fit_pilot)

    def on_pairs(
        self, first: Floats, second: Floats, bandwidths: Floats, stabilise: bool
    ) -> tuple[Floats, Floats]:
        """The heights at every pair (first, second), and the sites' worth of data there.

        A height is NaN where the local design is singular.
        """
        x, kernel = self._x, get_kernel("gaussian")
        basis = regressors(2, kernel)
        across = kernel_powers(first, x[:, 0], bandwidths[0], kernel)
        up = kernel_powers(second, x[:, 1], bandwidths[1], kernel)
        moments = {m: across[m.count(0)] @ up[m.count(1)].T for m in design_moments(basis)}

        heights, rest = np.full(moments[()].shape, self._y.mean()), self._y - self._y.mean()
        penalty = 0.0
        if stabilise:  # As in a fit, the local planes then only correct an additive pilot.
            pilot = self._pilot(*bandwidths)
            heights += np.add.outer(pilot(0, first), pilot(1, second))
            rest = rest - pilot(0, x[:, 0]) - pilot(1, x[:, 1])
            penalty = ridge(self._fit.estimate.sample, self._fit.settings)
        row = first_row_of_inverse(moments, basis, kernel, penalty)
        for term, entry in zip(basis, row, strict=True):
            heights += entry * ((across[term.count(0)] * rest) @ up[term.count(1)].T)
        return heights, moments[()]

    @cached_property
    def _fit(self) -> FitState:
        line = Lattice({"y": self._y[None], "a": self._x.T[:1], "b": self._x.T[1:]})
        widths = list(self._x.std(axis=0))
        return state_of(line.fit("y", smooth=["a", "b"], bandwidth=widths, engine="binned"))

    def _fit_pilot(self, *bandwidths: float) -> Pilot:
        sample = self._fit.estimate.sample
        parts = Estimate(sample, self._fit.settings, np.array(bandwidths))
        return lambda k, at: (
            sample.splines[k].locate(sample.inside(k, at)[0]).interpolate(parts.pilot_table(k))
        )


def _variables(
    lattice: Lattice, response: str | None, on: Sequence[str] | None
) -> list[xr.DataArray]:
    y = numeric_variable(lattice, response)
    if on is None:
        return [y, *(lattice.neighbour_sum(str(y.name), which) for which in ("ns", "ew"))]
    if isinstance(on, str) or len(on) != 2 or len({y.name, *on}) != 3:
        raise ValueError(f"on must name two different regressors other than {y.name!r}, not {on!r}")
    return [y, *(numeric_variable(lattice, name) for name in on)]


def _require_surface(variables: Sequence[xr.DataArray], table: Floats) -> None:
    """Refuse a sample of a response and two regressors to which no surface can be fitted."""
    if (count := len(table)) < _FEWEST_SITES:
        names = ", ".join(repr(variable.name) for variable in variables)
        raise ValueError(f"a surface needs {_FEWEST_SITES} sites with {names}; there are {count}")
    for variable, column in zip(variables, table.T, strict=True):
        if np.ptp(np.percentile(column, [1, 99])) == 0:
            raise ValueError(f"{variable.name!r} is the same at nearly every usable site")
    if abs(np.corrcoef(table[:, 1], table[:, 2])[0, 1]) > 1 - 1e-9:
        raise ValueError(
            f"{variables[1].name!r} and {variables[2].name!r} lie on one line, so they span no "
            "surface; choose another pair with on="
        )


@_style.styled()
def slices(
    lattice: Lattice | None = None, response: str | None = None, on: Sequence[str] | None = None
) -> Explorer:
    """Sweep a slice across a fitted surface, and watch marginal integration build a curve.

    Parameters
    ----------
    lattice : Lattice or array, optional
        The field; Mercer and Hall's wheat by default. A large one is sampled.
    response : str, optional
        The variable to predict; the first numeric one by default.
    on : pair of str, optional
        The two regressors; by default the response's north–south and east–west neighbour sums.

    Returns
    -------
    Explorer
        With the controls `percentile`, `term`, `bandwidth` (in standard deviations of each
        regressor, for a Gaussian kernel) and `stabilise`. The curve is not centred.

    Examples
    --------
    >>> import spatialkit as sk
    >>> print(sk.explore.slices().set(percentile=51).sentence)
    At grain_ns = 7.87 lb, the slice averages 3.91 lb over the 414 values of grain_ew...
    """
    lattice = lattice_or_wheat(lattice)
    height, *terms = _variables(lattice, response, on)
    table, note = sample_of([height, *terms], _MOST_SITES)
    _require_surface([height, *terms], table)
    y, x, names = table[:, 0], table[:, 1:], [str(term.name) for term in terms]
    fitted = Surface(x, y)
    starts, stops = x.min(axis=0), x.max(axis=0)
    low, high = padded(y, 0.05)

    canvas = Canvas("abc", width_ratios=(1.25, 1, 1))
    plan, side, result = canvas.axes
    lowest, highest = np.percentile(y, [1, 99])
    image = plan.imshow(np.zeros((2, 2)), vmin=lowest, vmax=highest, origin="lower", aspect="auto")
    canvas.moving(image).set_interpolation("nearest")
    canvas.figure.colorbar(image, ax=plan).ax.tick_params(labelsize=11)
    image.set_extent((starts[0], stops[0], starts[1], stops[1]))
    plan.set(xlim=(starts[0], stops[0]), ylim=(starts[1], stops[1]))
    plan.set(xlabel=_style.axis_label(terms[0]), ylabel=_style.axis_label(terms[1]))
    canvas.line(plan, ".", color=_style.BLACK, markersize=3.5, mew=0).set_data(x[:, 0], x[:, 1])
    knife = canvas.line(plan, color=_style.COMPARISON, linewidth=3)
    dense = canvas.line(side, "o", color=_style.COMPARISON, mew=0, label="slice, at a site's value")
    thin = canvas.line(side, "x", color=_style.BLACK, label="the same, with almost no data near")
    level = canvas.line(side, "--", color=_style.ESTIMATE, label="average of the slice")
    built = canvas.line(result, color=_style.ESTIMATE, linewidth=3)
    tip = canvas.line(result, "o", color=_style.ESTIMATE, markersize=10)
    for ax, title in zip(canvas.axes, ("Surface", "Slice", "Curve so far"), strict=True):
        ax.set_title(title)
    side.set(ylim=(low, high), ylabel=_style.axis_label(height))
    result.set(ylim=(low, high))
    canvas.legend()

    @lru_cache(maxsize=1)
    def draw_frames(k: int) -> None:
        for ax, j in ((side, 1 - k), (result, k)):
            ax.set(xlabel=_style.axis_label(terms[j]), xlim=padded(x[:, j], 0.03))

    @lru_cache(maxsize=1)
    def draw_surface(bandwidth: float, stabilise: bool) -> None:
        first, second = (starts + np.outer(np.arange(0.5, _PIXELS) / _PIXELS, stops - starts)).T
        widths = bandwidth * x.std(axis=0)
        surface, support = fitted.on_pairs(first, second, widths, stabilise)
        colours = np.asarray(image.cmap(image.norm(np.ma.masked_invalid(surface.T))))
        colours[support.T < 1, 3] *= 0.35
        image.set_data(colours)

    @lru_cache(maxsize=1)
    def every_slice(k: int, bandwidth: float, stabilise: bool) -> tuple[Floats, Floats, Floats]:
        points = np.percentile(x[:, k], _PERCENTILES)
        first, second = (points, x[:, 1]) if k == 0 else (x[:, 0], points)
        heights, support = fitted.on_pairs(first, second, bandwidth * x.std(axis=0), stabilise)
        return points, np.moveaxis(heights, k, 0), np.moveaxis(support, k, 0)

    def update(percentile: int, term: str, bandwidth: float, stabilise: bool) -> str:
        k, step = names.index(term), int(np.abs(_PERCENTILES - percentile).argmin())
        draw_frames(k)
        draw_surface(bandwidth, stabilise)
        points, heights, support = every_slice(k, bandwidth, stabilise)
        other, curve, empty = x[:, 1 - k], heights.mean(axis=1), support[step] < 1
        shown = np.clip(heights[step], low, high)
        ends = np.array([starts, stops])
        ends[:, k] = points[step]
        knife.set_data(ends[:, 0], ends[:, 1])
        dense.set_data(other[~empty], shown[~empty])
        thin.set_data(other[empty], shown[empty])
        level.set_data(side.get_xlim(), [curve[step]] * 2)
        built.set_data(points[: step + 1], curve[: step + 1])
        tip.set_data([points[step]], [curve[step]])

        where = f"At {term} = {quantity(points[step], terms[k])}"
        if singular := np.count_nonzero(np.isnan(heights[step])):
            return (
                f"{where}, {singular:,} of the {y.size:,} local fits have too few sites nearby, so "
                f"the slice has no average. Widen the bandwidth or tick “Stabilise”.{note}"
            )
        warning = (
            f" For {empty.sum():,} of them the window holds less than one site's worth of data "
            "(faded on the surface)."
        )
        return (
            f"{where}, the slice averages {quantity(curve[step], height)} over the {y.size:,} "
            f"values of {names[1 - k]}.{warning if empty.any() else ''} "
            f"This is {estimator_name(stabilise)}.{note}"
        )

    def to_slice(*point: float) -> dict[str, int]:
        """The percentile nearest to a point (x1, x2), in whichever regressor is being swept."""
        k = names.index(controls["term"].value)
        distances = np.abs(np.percentile(x[:, k], _PERCENTILES) - point[k])
        return {"percentile": int(_PERCENTILES[distances.argmin()])}

    gestures = Gestures(
        "Drag the slice across the surface. Keys: ← → slice, ↑ ↓ bandwidth.",
        [Drag(plan, to_slice, "move"), Drag(result, lambda x, _: to_slice(x, x), "ew-resize")],
        right=("percentile", 1),
        up=("bandwidth", 1),
    )
    controls = {
        "percentile": slider("Slice at percentile", 1, 99, value=85, step=2),
        "term": dropdown("Build the curve of", names),
        "bandwidth": log_slider("Bandwidth (std devs)", 0.075, 1.2, value=0.3, steps=16),
        "stabilise": checkbox(STABILISE),
    }
    alt = (
        f"A fitted surface of {height.name} over {names[0]} and {names[1]} with a line across it; "
        "the surface's heights along that line, with their average; and the curve of averages."
    )
    return Explorer(canvas, update, controls, alt=alt, gestures=gestures, play=True)
