"""Sliders for the two coefficients of an auto-normal field."""

from __future__ import annotations

import numpy as np
from ipywidgets import Widget
from matplotlib.axes import Axes
from scipy import fft

from spatialkit._base.typing import Floats, Seed
from spatialkit._explorers.framework import Canvas, Drag, Explorer, Gestures
from spatialkit._explorers.framework.controls import slider
from spatialkit._numerics.auto_normal.field import auto_normal_covariances, auto_normal_spectrum
from spatialkit._numerics.dependence.autocorrelation import lag_correlations
from spatialkit.explore._defaults import Seeds
from spatialkit.plot import _style

_SHAPE = (40, 50)
_LAGS = range(9)
# The field is cut from a torus of this side. The correlation round the back is below 1e-6.
_TORUS = 128
# A stationary field needs |ns| + |ew| < 0.5. This is the sliders' last stop before that.
_LIMIT = 0.49
_AT_THE_LIMIT = (
    " You are at the edge: no stationary field exists once the coefficients' sizes add up to 0.5, "
    "so one can grow only as the other gives way."
)


def field_and_correlations(ns: float, ew: float, seed: int) -> tuple[Floats, Floats, Floats]:
    """A field of variance 1, and its true and sample correlations by (direction, lag)."""
    reach = _LAGS[-1]
    covariances = auto_normal_covariances((reach, reach), ns=ns, ew=ew, variance=1.0)
    variance = covariances[0, 0]
    # One seed filters the same noise whatever the coefficients, so the map changes smoothly.
    noise = fft.rfft2(np.random.default_rng(seed).standard_normal((_TORUS, _TORUS)))
    down, across = 2 * np.pi * fft.fftfreq(_TORUS)[:, None], 2 * np.pi * fft.rfftfreq(_TORUS)
    spectrum = auto_normal_spectrum(down, across, ns=ns, ew=ew, variance=1 / variance)
    field = fft.irfft2(noise * np.sqrt(spectrum))[: _SHAPE[0], : _SHAPE[1]]
    offsets = [(lag, 0) for lag in _LAGS] + [(0, lag) for lag in _LAGS]
    sample = lag_correlations(field, offsets)[0].reshape(2, -1)
    return field, np.array([covariances[:, 0], covariances[0]]) / variance, sample


@_style.styled()
def dependence(*, rng: Seed = 0) -> Explorer:
    """See the fields that Besag's auto-normal model (4.1) makes as its coefficients change.

    A stationary field needs |ns| + |ew| < 0.5, so a coefficient that is pushed further takes
    what it needs from the other.

    Parameters
    ----------
    rng : int or Generator
        A seed or Generator for the fields.

    Returns
    -------
    Explorer
        With the controls `ns` and `ew`, and a button for another field from the same model.

    Examples
    --------
    >>> import spatialkit as sk
    >>> sk.explore.dependence().set(ns=0.45).values
    {'ns': 0.45, 'ew': 0.04}
    """
    seeds = Seeds(rng)

    canvas = Canvas("abc", width_ratios=(0.8, 1.5, 0.95))
    plane, field, decay = canvas.axes
    _draw_allowed(plane)
    chosen = canvas.line(plane, "o", color=_style.BLACK, markersize=11, mec="white", clip_on=False)
    extent = (0.5, _SHAPE[1] + 0.5, _SHAPE[0] + 0.5, 0.5)
    image = field.imshow(
        np.zeros(_SHAPE), vmin=-2.5, vmax=2.5, extent=extent, interpolation="nearest"
    )
    canvas.moving(image)
    field.set(title="One field (yellow is high)", xlabel="column", ylabel="row")
    decay.set(title="Correlogram", xticks=_LAGS[::2])
    decay.set(xlabel="distance (sites)", ylabel="correlation", xlim=(-0.3, 8.3), ylim=(-1, 1.05))
    decay.axhline(0, color=_style.LIGHT_GREY, linewidth=1)
    directions = (
        ("north–south", _style.BLUE, "-", "o"),
        ("east–west", _style.VERMILION, "--", "s"),
    )
    lines = [
        (
            canvas.line(decay, dashes, color=colour, label=f"{label}: model"),
            canvas.line(decay, marker, color=colour, label=f"{label}: this field"),
        )
        for label, colour, dashes, marker in directions
    ]
    canvas.legend()

    def update(ns: float, ew: float) -> str:
        values, true, sample = field_and_correlations(ns, ew, seeds.current)
        image.set_data(values)
        chosen.set_data([ew], [ns])
        for (curve, dots), expected, seen in zip(lines, true, sample, strict=True):
            curve.set_data(_LAGS, expected)
            dots.set_data(_LAGS, seen)
        down, across = true[:, 1].round(2) + 0.0
        return (
            f"In the model, adjacent sites correlate at {down:.2f} north–south and "
            f"{across:.2f} east–west, so {_pattern(down, across)}."
        ) + _AT_THE_LIMIT * (abs(ns) + abs(ew) > _LIMIT - 1e-9)

    controls = {
        "ns": slider("North–south coefficient", -_LIMIT, _LIMIT, value=0.34, step=0.01),
        "ew": slider("East–west coefficient", -_LIMIT, _LIMIT, value=0.14, step=0.01),
    }
    alt = (
        "The diamond of coefficients that give a stationary field, with the chosen pair; a map of "
        "a field simulated from them; and its correlations, which die away with distance."
    )
    gestures = Gestures(
        "Drag the point in the diamond, or move it with the arrow keys.",
        [Drag(plane, _inside)],
        right=("ew", 1),
        up=("ns", 1),
    )

    def make_room(moved: Widget, other: Widget) -> None:
        room = round(_LIMIT - abs(moved.value), 9)
        if abs(other.value) > room + 1e-9:
            with explorer._holding():
                other.value = float(np.copysign(room, other.value)) + 0.0

    # These come before the explorer's own observers, so it never sees a pair that is not allowed.
    controls["ns"].observe(lambda _: make_room(controls["ns"], controls["ew"]), names="value")
    controls["ew"].observe(lambda _: make_room(controls["ew"], controls["ns"]), names="value")
    explorer = Explorer(
        canvas, update, controls, alt=alt, actions={"Another field": seeds.renew}, gestures=gestures
    )
    return explorer


def _draw_allowed(ax: Axes) -> None:
    ticks = (-0.5, 0, 0.5)
    ax.fill((0.5, 0, -0.5, 0), (0, 0.5, 0, -0.5), color=_style.GREEN, alpha=0.3, linewidth=0)
    ax.set(title="Stationary models", xlabel="east–west", ylabel="north–south", aspect="equal")
    ax.set(xlim=(-0.55, 0.55), ylim=(-0.55, 0.55), xticks=ticks, yticks=ticks)
    for line in (ax.axhline, ax.axvline):
        line(0, color=_style.GREY, linewidth=0.8)


def _inside(ew: float, ns: float) -> dict[str, float]:
    """A point of the plane, drawn in towards the centre if it lies outside the diamond."""
    shrink = _LIMIT / max(abs(ns) + abs(ew), _LIMIT)
    return {"ns": ns * shrink, "ew": ew * shrink}


def _pattern(down: float, across: float) -> str:
    """What the eye finds on the map. The thresholds come from looking at such maps."""
    strongest = max(abs(down), abs(across))
    if strongest < 0.2:
        return "the map is hard to tell from pure noise"
    faintly = "faintly " if strongest < 0.45 else ""
    if max(down, across) <= -0.15:
        return f"the map is {faintly}chequered, like a chessboard"
    direction = "north–south" if down > across else "east–west"
    if min(down, across) <= -0.15:
        way = "down the columns" if down < across else "along the rows"
        stripes = f", in stripes that run {direction}" if max(down, across) >= 0.15 else ""
        return f"high and low {faintly}alternate {way}{stripes}"
    if abs(down - across) < 0.1:
        return f"the map is {faintly}mottled, with no direction to its patches"
    if abs(down - across) < 0.3:
        return f"the map is {faintly}mottled, with patches a little longer {direction}"
    return f"the map is {faintly}streaked, and the streaks run {direction}"
