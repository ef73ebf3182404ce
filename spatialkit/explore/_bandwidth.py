"""A bandwidth and a kernel, beside the cross-validation curve."""

from functools import cache

import numpy as np

from spatialkit._api.lattice import Lattice
from spatialkit._base.typing import Floats
from spatialkit._explorers.framework import Canvas, Drag, Explorer, Gestures
from spatialkit._explorers.framework.controls import checkbox
from spatialkit._numerics.smoothing.kernels import Kernel, get_kernel
from spatialkit._numerics.smoothing.local_linear import line_weights
from spatialkit.explore._scatter import local_linear_curve, scatter_of
from spatialkit.plot import _style

_MOST_VALUES = 256


def leave_one_out_error(
    x: Floats, y: Floats, bandwidth: float, kernel: Kernel, stabilise: bool
) -> float:
    """The mean squared error of predicting each site from the rest; NaN if some cannot be."""
    values, index, counts = np.unique(x, return_inverse=True, return_counts=True)
    residuals = y - np.polynomial.Polynomial.fit(x, y, 1)(x)
    weights = line_weights(values, values, counts.astype(float), bandwidth, kernel, stabilise)
    errors = residuals - (weights @ np.bincount(index, residuals))[index]
    # Leaving a site out divides its error by one less its own weight.
    remaining = 1 - np.diag(weights)[index]
    return float(np.mean((errors / np.where(remaining > 1e-8, remaining, np.nan)) ** 2))


def _few_valued(x: Floats) -> Floats:
    """Sorted `x` with its closest values merged, since the cost is the square of their number."""
    step = np.ptp(x) * 1e-9
    while np.unique(rounded := np.round((x - x[0]) / step)).size > _MOST_VALUES:
        step *= 1.5
    return np.asarray(x[0] + step * rounded)


@_style.styled()
def bandwidth_choice(
    lattice: Lattice | None = None, response: str | None = None, on: str | None = None
) -> Explorer:
    """Choose a bandwidth and a kernel by eye, and see what cross-validation makes of the choice.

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
        With the controls `bandwidth`, `kernel` and `stabilise`.

    Examples
    --------
    >>> import spatialkit as sk
    >>> print(sk.explore.bandwidth_choice().set(bandwidth=0.2).sentence)
    At bandwidth 0.2 the error is ... so your curve is following noise...
    """
    data = scatter_of(lattice, response, on)
    x, y, grid, merged = data.x, data.y, data.grid, _few_valued(data.x)
    candidates = np.geomspace(*data.bandwidths, 33)
    # Every bandwidth fits a straight line exactly. Taken out first, it is not blurred by merging.
    rest = y - np.polynomial.Polynomial.fit(x, y, 1)(x)
    straight = leave_one_out_error(merged, rest, 1e6 * np.ptp(x), get_kernel("gaussian"), False)

    def relative_error(bandwidth: float, kernel: str, stabilise: bool) -> float:
        error = leave_one_out_error(merged, rest, bandwidth, get_kernel(kernel), stabilise)
        return error / straight

    @cache
    def criterion(kernel: str, stabilise: bool) -> Floats:
        return np.array([relative_error(b, kernel, stabilise) for b in candidates])

    if not straight > 1e-20 * y.var():
        raise ValueError(
            f"{data.response.name!r} is exactly linear in {data.regressor.name!r}, so every "
            "bandwidth gives the same curve"
        )
    canvas = Canvas("ab", width_ratios=(1.25, 1))
    ax, score = canvas.axes
    data.frame(ax)
    ax.plot(x, y, "o", color=_style.DATA, markersize=3.5, alpha=0.5, mew=0)
    curve = canvas.line(ax, color=_style.ESTIMATE, linewidth=3, label="your bandwidth")
    best_curve = canvas.line(ax, "--", color=_style.COMPARISON, label="the best bandwidth")
    gain = max(1 - np.nanmin(criterion("gaussian", False)), 0.02)
    bottom, top = max(1 - 1.6 * gain, 0), 1 + 2.4 * gain
    _style.log_scale(score)
    score.set(xlim=data.bandwidths, ylim=(bottom, top))
    score.set_xlabel(_style.axis_label(data.regressor, "bandwidth"))
    score.set_ylabel("leave-one-out error\n(straight line = 1)")
    score.axhline(1, color=_style.GREY, linewidth=1)
    errors = canvas.line(score, color=_style.BLACK)
    best = canvas.line(score, "D", color=_style.COMPARISON, markersize=9, clip_on=False)
    yours = canvas.line(score, "o", color=_style.ESTIMATE, markersize=11, clip_on=False)
    canvas.legend()

    @cache
    def drawn(bandwidth: float, kernel: str, stabilise: bool) -> Floats:
        return local_linear_curve(grid, x, y, bandwidth, get_kernel(kernel), stabilise)

    def update(bandwidth: float, kernel: str, stabilise: bool) -> str:
        scores = criterion(kernel, stabilise)
        lowest = int(np.nanargmin(scores))
        error = relative_error(bandwidth, kernel, stabilise)
        for line, width in ((curve, bandwidth), (best_curve, candidates[lowest])):
            line.set_data(grid, drawn(width, kernel, stabilise))
        errors.set_data(candidates, scores)
        best.set_data([candidates[lowest]], [np.clip(scores[lowest], bottom, top)])
        yours.set_data([bandwidth], [np.clip(error, bottom, top)])
        yours.set_marker("^" if error > top else "o")
        shown = f" The curves are the paper's local lines{', with a ridge' if stabilise else ''}."
        return _verdict(bandwidth, error, candidates, scores) + shown + data.note

    controls = {
        **data.smoothing_controls(start=1.75),
        "stabilise": checkbox("Stabilise with a ridge"),
    }
    alt = (
        f"A smooth curve through {data.response.name} against {data.regressor.name}, beside the "
        "leave-one-out error at each bandwidth, with the chosen and the best bandwidths marked."
    )
    gestures = Gestures(
        "Click or drag along the error curve. Keys: ← → bandwidth.",
        [Drag(score, lambda x, _: {"bandwidth": x}, "ew-resize")],
        right=("bandwidth", 1),
    )
    return Explorer(canvas, update, controls, alt=alt, gestures=gestures, play=True)


def _verdict(bandwidth: float, error: float, candidates: Floats, scores: Floats) -> str:
    lowest = int(np.nanargmin(scores))
    best = f"The least is {scores[lowest]:.3f}, at {candidates[lowest]:.3g}"
    if np.isnan(error):
        return (
            f"At bandwidth {bandwidth:.3g} some site has too few others in its window to be "
            f"predicted, so there is no error to report. {best}."
        )
    if lowest == len(candidates) - 1:
        reading = "the widest on offer, so these data look linear"
    elif abs(np.log2(bandwidth / candidates[lowest])) < 0.4:
        reading = "about where you are"
    elif error < 1.01 * scores[lowest]:
        reading = "but the floor is flat, and you are within 1% of it"
    elif bandwidth < candidates[lowest]:
        reading = "so your curve is following noise"
    else:
        reading = "so your curve is smoothing away some of the shape"
    return (
        f"At bandwidth {bandwidth:.3g} the error is {error:,.3f} times a straight line's. "
        f"{best}, {reading}."
    )
