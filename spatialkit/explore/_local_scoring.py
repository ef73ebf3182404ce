"""Local scoring for one curve, a pass at a time, on the link scale and as probabilities."""

from functools import lru_cache
from typing import NamedTuple

import numpy as np

from spatialkit._api.lattice import Lattice
from spatialkit._base.typing import Floats
from spatialkit._explorers.framework import Canvas, Drag, Explorer, Gestures, set_limits
from spatialkit._explorers.framework.controls import log_slider, slider
from spatialkit._numerics.regression.families import FAMILIES
from spatialkit._numerics.smoothing.kernels import get_kernel
from spatialkit._numerics.smoothing.local_linear import line_weights
from spatialkit.explore._defaults import savanna
from spatialkit.explore._scatter import scatter_of
from spatialkit.plot import _style

_BINOMIAL = FAMILIES["binomial"]
_PASSES = 8
_MOST_GROUPS = 25
# The sentence gives changes to three decimals, so a smaller one than this would read as none.
_SETTLED = 0.0005


class Groups(NamedTuple):
    """Sites pooled by their regressor: each group's value, its size, and its share of ones."""

    x: Floats
    sizes: Floats
    shares: Floats


class Pass(NamedTuple):
    """For each group: its mean working response, its total weight, and the log odds after."""

    working: Floats
    weights: Floats
    log_odds: Floats


def pooled(x: Floats, y: Floats) -> Groups:
    """A group for each value of x. Many values are first gathered into bins of equal width."""
    is_few = np.unique(x).size <= _MOST_GROUPS
    keys = x if is_few else np.digitize(x, np.linspace(x.min(), x.max(), _MOST_GROUPS + 1)[1:-1])
    _, group, sizes = np.unique(keys, return_inverse=True, return_counts=True)
    totals = np.array([np.bincount(group, x), np.bincount(group, y)], dtype=float)
    return Groups(totals[0] / sizes, sizes.astype(float), totals[1] / sizes)


def passes(groups: Groups, bandwidth: float) -> list[Pass]:
    """The level start, and then each pass. A group's sites share a weight, so pooling is exact."""
    x, sizes, shares = groups
    log_odds = _BINOMIAL.link(np.full(x.size, np.average(shares, weights=sizes)))
    history = [Pass(np.full(x.size, np.nan), sizes, log_odds)]
    for _ in range(_PASSES):
        probability = _BINOMIAL.mean(log_odds)
        variance = _BINOMIAL.variance(probability)
        working, weights = log_odds + (shares - probability) / variance, sizes * variance
        smoother = line_weights(x, x, weights, bandwidth, get_kernel("gaussian"), False)
        curve = smoother @ (weights * working)
        log_odds = curve + np.average(working - curve, weights=weights)
        history.append(Pass(working, weights, log_odds))
    return history


def _deviance(groups: Groups, log_odds: Floats) -> float:
    probability = _BINOMIAL.mean(log_odds)
    each = groups.shares * np.log(probability) + (1 - groups.shares) * np.log1p(-probability)
    return float(-2 * groups.sizes @ each)


def _story(number: int, history: list[Pass]) -> str:
    """What has just happened to the curve."""
    if number == 0:
        share = _BINOMIAL.mean(history[0].log_odds)[0]
        return f"Before the first pass, every site gets the overall share, {share:.3f}."
    now, before = (_BINOMIAL.mean(history[each].log_odds) for each in (number, number - 1))
    moved = np.abs(now - before).max()
    opening = f"Pass {number} smooths the working response, and "
    if moved < _SETTLED:
        return opening + "gets back the curve that it began with: the passes have settled."
    ending = " The passes have not settled; widen the bandwidth." * (number == _PASSES)
    return f"{opening}moves the probabilities by up to {moved:.3f}.{ending}"


@_style.styled()
def local_scoring(
    lattice: Lattice | None = None, response: str | None = None, on: str | None = None
) -> Explorer:
    """Watch local scoring fit a curve to presence and absence, one pass at a time.

    Each pass smooths a working response by local linear regression, with a Gaussian kernel. If the
    passes settle, it is on the curve that ``fit(..., family="binomial", stabilise=False)`` finds.

    Parameters
    ----------
    lattice : Lattice or array, optional
        The field. A large one is sampled. By default Hopkins's savanna, with ``heavy`` (whether a
        quadrat is in the heaviest class) on ``nearby`` (the weight in its four neighbours).
    response : str, optional
        A boolean, 0 and 1, or two labels; the first numeric variable by default.
    on : str, optional
        The regressor; by default the sum of the response's east and west neighbours. One with
        more than 25 values is gathered into bins.

    Returns
    -------
    Explorer
        With the controls `number` (of the pass, where 0 is the start) and `bandwidth`.

    Examples
    --------
    >>> import spatialkit as sk
    >>> "the passes have settled" in sk.explore.local_scoring().set(number=8).sentence
    True
    """
    if lattice is None:
        lattice, response, on = savanna(), response or "heavy", on or "nearby"
    data = scatter_of(lattice, response, on)
    if not np.isin(data.y, (0, 1)).all():
        raise ValueError(
            f"local_scoring shows presence and absence, but {data.response.name!r} has values "
            "other than 0 and 1; name another response, or assign one such as field['y'] > 0"
        )
    groups = pooled(data.x, data.y)
    binned = np.unique(data.x).size > _MOST_GROUPS
    note = f" The regressor is gathered into {groups.x.size} bins." * binned + data.note

    canvas = Canvas("abc", width_ratios=(1.3, 1.3, 1))
    link, chance, progress = canvas.axes
    label = _style.axis_label(data.regressor)
    link.set(title="Link scale", xlabel=label, ylabel="log odds")
    chance.set(title="Probability scale", xlabel=label, ylabel="probability", ylim=(-0.04, 1.04))
    progress.set(title="Deviance", xlabel="pass", xlim=(-0.5, _PASSES + 0.5))
    progress.set_xticks(range(0, _PASSES + 1, 2))
    areas = 12 + 250 * groups.sizes / groups.sizes.max()
    chance.scatter(groups.x, groups.shares, areas, _style.DATA, lw=0, label="observed share")
    link.set_xlim(chance.get_xlim())
    dots = link.scatter([], [], 80, _style.ORANGE, lw=0, label="working response (area: weight)")
    canvas.moving(dots)
    earlier, latest = (
        [canvas.line(ax, style, color=colour, label=name) for ax in (link, chance)]
        for style, colour, name in (("--", _style.GREY, "before"), ("-", _style.BLUE, "after"))
    )
    trail = canvas.line(progress, "o-", color=_style.GREY, markersize=5)
    marker = canvas.line(progress, "o", color=_style.BLUE, markersize=11)
    canvas.legend()

    @lru_cache(maxsize=64)
    def history_at(bandwidth: float) -> tuple[list[Pass], list[float]]:
        history = passes(groups, bandwidth)
        if not np.isfinite(history[-1].log_odds).all():
            raise ValueError("the passes run away where sites are few; widen the bandwidth")
        return history, [_deviance(groups, each.log_odds) for each in history]

    # Under about one standard deviation, whole steps from a level start can swing for ever.
    start = float(f"{1.5 * data.x.std():.1g}")
    # The frames are set once, so that the eye can compare one pass or bandwidth with another.
    opening = passes(groups, start)
    curves = np.clip([each.log_odds for each in opening], -10, 10)
    set_limits(link, y=np.append(curves, [opening[0].log_odds[0] + step for step in (-2, 2)]))
    deviances = np.array([_deviance(groups, each.log_odds) for each in opening])
    set_limits(progress, y=[*deviances, np.nanmin(deviances) - 5])

    def update(number: int, bandwidth: float) -> str:
        history, deviances = history_at(bandwidth)
        now, before = history[number], history[max(number - 1, 0)]
        dots.set_offsets(np.column_stack([groups.x, now.working]))
        dots.set_sizes(12 + 250 * now.weights / now.weights.max())
        for (straight, bent), shown in ((earlier, before), (latest, now)):
            straight.set_data(groups.x, shown.log_odds)
            bent.set_data(groups.x, _BINOMIAL.mean(shown.log_odds))
        trail.set_data(range(number + 1), deviances[: number + 1])
        marker.set_data([number], [deviances[number]])
        low, high = link.get_ylim()
        hidden = np.count_nonzero((now.working < low) | (now.working > high))
        beyond = f" Of the orange dots, {hidden} {'is' if hidden == 1 else 'are'} out of the frame."
        return (
            f"{_story(number, history)} The deviance is {deviances[number]:,.1f}."
            f"{beyond if hidden else ''}{note}"
        )

    controls = {
        "number": slider("Pass", 0, _PASSES, value=0),
        "bandwidth": log_slider("Bandwidth", start / 1.2, start * 1.2**9, value=start),
    }
    alt = (
        f"The curve of {data.response.name} against {data.regressor.name} before and after one "
        "pass of local scoring: as log odds among the working responses, and as probabilities "
        "among the observed shares. A third panel follows the deviance from pass to pass."
    )
    gestures = Gestures(
        "Press Play, or click a pass in the last panel. Keys: ← → pass, ↑ ↓ bandwidth.",
        [Drag(progress, lambda number, _: {"number": number}, "ew-resize")],
        right=("number", 1),
        up=("bandwidth", 1),
    )
    return Explorer(canvas, update, controls, alt=alt, gestures=gestures, play=True)
