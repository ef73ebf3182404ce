"""The real curve, hidden among curves that chance has drawn."""

from __future__ import annotations

import warnings
from contextlib import suppress
from dataclasses import dataclass
from functools import cache

import numpy as np
from matplotlib.axes import Axes
from matplotlib.patches import Rectangle

from spatialkit._api.fit import Fit
from spatialkit._base.typing import Floats, Seed
from spatialkit._explorers.framework import Canvas, Drag, Explorer, Gestures, Progress
from spatialkit._explorers.framework.controls import checkbox, choices, dropdown
from spatialkit._explorers.inputs import estimator_name, quantity
from spatialkit._explorers.refitting import ADVICE, bandwidth_slider, one_term, quickest, refit
from spatialkit._model.fitting.result import state_of
from spatialkit.explore._defaults import fit_or_wheat
from spatialkit.plot import _style
from spatialkit.plot._term import term_label, term_values

_ROWS, _COLUMNS = 4, 5
_PANELS = _ROWS * _COLUMNS
_MOST_SITES = 250_000  # All the null fields are held at once.
# Twenty fits cannot follow a hand, so a moving picture blends those at every fifth stop. On a
# small field they are made beforehand, which takes about a second.
_ANCHOR_EVERY, _SMALL = 5, 1000
_NOT_NULL = (
    " The simulated curves share a bend of their own, so this line-up is not a fair test: the "
    "field may have a trend, or be too strongly dependent."
)


@dataclass(frozen=True)
class Bend:
    """A curve less its own straight line. `size` is its root mean square over the sites."""

    points: Floats
    heights: Floats
    size: float

    def towards(self, other: Bend, share: float) -> Bend:
        """The curve that lies a share of the way to another on the same points."""
        heights = self.heights + share * (other.heights - self.heights)
        return Bend(self.points, heights, self.size + share * (other.size - self.size))


def bend_of(fit: Fit, name: str) -> Bend:
    """How a smooth term departs from a line, over the central 95% of its values."""
    state = state_of(fit)
    x, effect = term_values(fit, name)[state.kept], state.contribution(name)[state.kept]
    order = np.argsort(x)
    x, effect = x[order], effect[order]
    cut = len(x) // 40
    if cut and x[cut] < x[-cut - 1]:
        x, effect = x[cut:-cut], effect[cut:-cut]
    centred = x - x.mean()
    left = effect - effect.mean() - centred * (centred @ effect) / (centred @ centred)
    points = np.linspace(x[0], x[-1], 81)
    return Bend(points, np.interp(points, x, left), float(left.std()))


def share_a_bend(bends: list[Bend]) -> bool:
    """Whether these curves bend alike, by more than they differ. Chance alone would not do it."""
    heights = np.array([bend.heights for bend in bends])
    return bool(np.mean(heights.mean(axis=0) ** 2) > np.mean(heights.var(axis=0)))


@_style.styled()
def line_up(fit: Fit | None = None, name: str | None = None, *, rng: Seed = 0) -> Explorer:
    """Try to pick the real curve from among 19 fitted to fields in which the effect is straight.

    If the real effect is straight too, a reader who has not seen its curve picks it one time in
    20, so a correct pick is a test at the 5% level. The fields come from `Fit.simulate_null`.

    Parameters
    ----------
    fit : Fit, optional
        A fit to at most 250,000 sites; by default the paper's model (4.3) of the wheat.
    name : str, optional
        The term; the first smooth one by default.
    rng : int or Generator
        A seed or Generator, for the fields and for the place of the real curve.

    Returns
    -------
    Explorer
        With the controls `bandwidth`, `pick` (a panel's number, or 0 for none) and `reveal`, and
        a button that draws a new line-up.

    Examples
    --------
    >>> import spatialkit as sk
    >>> sk.explore.line_up().set(pick=7, reveal=True).sentence
    'The real curve is in panel ...'
    """
    fit = fit_or_wheat(fit)
    name = one_term(fit, name)
    if (size := fit.lattice[fit.response].size) > _MOST_SITES:
        raise ValueError(
            f"a line-up holds {_PANELS} fields at once, so it takes at most {_MOST_SITES:,} sites, "
            f"not {size:,}; use fit.test_linearity, or a part of the lattice"
        )
    generator = np.random.default_rng(rng)
    fields, real, settled = [fit.lattice], 0, 0.0
    term = fit.lattice.data[name]
    units = fit.linear_predictor.attrs.get("units", "")
    haste = quickest(fit, len({name, *fit.smooth}))
    slider = bandwidth_slider(fit, name)
    anchors = sorted({*choices(slider)[::_ANCHOR_EVERY], choices(slider)[-1]})

    @cache
    def bends(bandwidth: float) -> list[Bend]:
        fits = (refit(fit, {name: bandwidth}, field, **haste)[0] for field in fields)
        return [bend_of(each, name) for each in fits]

    def blended(bandwidth: float) -> list[Bend]:
        place = np.interp(np.log(bandwidth), np.log(anchors), np.arange(len(anchors)))
        below, above = (bends(anchors[int(rounded(place))]) for rounded in (np.floor, np.ceil))
        return [low.towards(high, place % 1) for low, high in zip(below, above, strict=True)]

    def deal() -> None:
        nonlocal fields, real
        fields = fit.simulate_null(name, n_fields=_PANELS - 1, rng=generator)
        real = int(generator.integers(_PANELS))
        fields.insert(real, fit.lattice)
        bends.cache_clear()
        for bandwidth in anchors if fit.n_sites <= _SMALL else ():
            # Anything that is wrong at a bandwidth is reported if the slider goes there.
            with suppress(ValueError), warnings.catch_warnings(action="ignore"):
                bends(bandwidth)

    canvas = Canvas()
    ax = canvas.axes[0]
    corners, estimator = _draw_panels(ax), estimator_name(fit.stabilise, fit.method)
    ax.set_xlabel(f"{term_label(fit, name)}, from low to high in each panel; curves by {estimator}")
    ax.set_ylabel(_style.axis_label(fit.linear_predictor, "curve less its straight line"))
    lines = [canvas.line(ax, linewidth=2.5) for _ in corners]
    frame = Rectangle((0, 0), 0.94, 0.92, fill=False, edgecolor=_style.BLACK, linewidth=3)
    canvas.moving(ax.add_patch(frame))
    tag = canvas.moving(ax.text(0, 0, "real", color=_style.COMPARISON, ha="right", va="top"))

    def update(bandwidth: float, pick: int, reveal: bool, rough: bool) -> str:
        nonlocal settled
        found = blended(bandwidth) if rough and bandwidth != settled else bends(bandwidth)
        settled = settled if rough else bandwidth
        low, high = min(b.points[0] for b in found), max(b.points[-1] for b in found)
        reach = max(np.abs(b.heights).max() for b in found) or 1.0
        for place, (bend, line, (left, bottom)) in enumerate(
            zip(found, lines, corners, strict=True)
        ):
            across = (bend.points - low) / (high - low)
            line.set_data(left + 0.1 + 0.8 * across, bottom + 0.46 + 0.42 * bend.heights / reach)
            line.set_color(_style.COMPARISON if reveal and place == real else _style.ESTIMATE)
        frame.set(xy=corners[pick - 1], visible=pick > 0)
        tag.set(position=(corners[real][0] + 0.9, corners[real][1] + 0.87), visible=reveal)
        height = f"{reach:.2g} {units}".rstrip()
        scale = (
            f" Each panel spans {quantity(low, term)} to "
            f"{quantity(high, term)}, and ±{height} about its line."
        )
        doubt = _NOT_NULL if share_a_bend(found[:real] + found[real + 1 :]) else ""
        return _verdict([bend.size for bend in found], real, pick, reveal) + scale + doubt

    numbers = {f"Panel {number}": number for number in range(1, _PANELS + 1)}
    controls = {
        "bandwidth": slider,
        "pick": dropdown("Your pick", {"None yet": 0, **numbers}),
        "reveal": checkbox("Reveal the real one"),
    }

    def again(_progress: Progress) -> None:
        deal()
        controls["pick"].value, controls["reveal"].value = 0, False

    deal()
    alt = (
        f"Twenty numbered curves, each an estimated effect of {name} less its straight line. One "
        "is from the real data, and the rest from fields in which the effect is straight."
    )
    gestures = Gestures(
        "Click a suspect. Keys: the arrows pick, and Enter reveals.",
        [Drag(ax, _panel_at, "pointer")],
        right=("pick", 1),
        up=("pick", -_COLUMNS),
        enter="reveal",
    )
    return Explorer(
        canvas,
        update,
        controls,
        alt=alt,
        actions={"New line-up": again},
        gestures=gestures,
        sketches=True,
        advice=ADVICE,
    )


def _panel_at(x: float, y: float) -> dict[str, int]:
    row, column = _ROWS - 1 - int(min(y, _ROWS - 1)), int(min(x, _COLUMNS - 1))
    return {"pick": 1 + row * _COLUMNS + column}


def _draw_panels(ax: Axes) -> list[tuple[float, float]]:
    """Numbered boxes on one Axes, which is far quicker than twenty. Returns their lower lefts."""
    ax.set(xlim=(-0.02, _COLUMNS - 0.04), ylim=(-0.03, _ROWS - 0.05), xticks=[], yticks=[])
    ax.spines[:].set_visible(False)
    corners = [(float(k % _COLUMNS), float(_ROWS - 1 - k // _COLUMNS)) for k in range(_PANELS)]
    for number, (left, bottom) in enumerate(corners, start=1):
        ax.add_patch(Rectangle((left, bottom), 0.94, 0.92, fill=False, edgecolor=_style.LIGHT_GREY))
        ax.plot([left, left + 0.94], [bottom + 0.46] * 2, color=_style.GREY, linewidth=0.8)
        ax.text(left + 0.03, bottom + 0.87, str(number), va="top", color=_style.BLACK)
    return corners


def _verdict(sizes: list[float], real: int, pick: int, reveal: bool) -> str:
    if not reveal:
        if pick:
            return f"You have picked panel {pick}. Tick “Reveal the real one” to see if it is."
        return "One of these curves is real. Click the one that strays furthest from its line."
    outcome = "" if not pick else ", as you picked" if pick == real + 1 else f", not {pick}"
    more = sum(size >= sizes[real] for size in sizes) - 1
    rank = f"{more or 'none'} of the {len(sizes) - 1} others {'bend' if more > 1 else 'bends'}"
    return f"The real curve is in panel {real + 1}{outcome}. Averaged over the sites, {rank} more."
