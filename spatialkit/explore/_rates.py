"""The rates at which bandwidths may shrink under Assumptions 3.6 and 3.6′."""

import numpy as np

from spatialkit._analyses.theory.rates import RateCheck, check_rates
from spatialkit._base.typing import Floats
from spatialkit._explorers.framework import Canvas, Drag, Explorer, Gestures, set_band
from spatialkit._explorers.framework.controls import choice_slider, slider
from spatialkit.plot import _style

_MOST_OWN, _MOST_OTHER = 0.35, 0.5
# For each condition that can bind: what breaking it means, and how its boundary is drawn.
_CONDITIONS = {
    "bias is bounded": ("bias outlasts the noise", _style.VERMILION, "-"),
    "others are smaller": ("other bandwidths too wide", _style.BLUE, "--"),
    "windows fill": ("windows too empty", _style.BLACK, "-."),
    "own window fills": ("own bandwidth too narrow", _style.PURPLE, ":"),
}


def constants(r: int) -> tuple[int, int]:
    """A λ and an a to go with r. They are the paper's 4 and 31 at its r = 3.

    Both must grow with r. These meet Assumption 3.3, and leave the third line of Assumption 3.6(i)
    weaker than the second, which takes a ≥ r (r - 1 - 2/λ) - 2.
    """
    return 2 * r - 2, max(31, r**2)


def verdict(own: float, other: float, n_smooth: int, order: int, r: int) -> RateCheck:
    """The conditions, with enough moments and mixing that only the rates can break them."""
    others, (moment, mixing) = [other] * (n_smooth - 1), constants(r)
    return check_rates(own, others, kernel_order=order, r=r, moment=moment, mixing=mixing)


def boundaries(n_smooth: int, order: int, r: int) -> dict[str, Floats]:
    """Each condition's exponent is linear in the rates: its coefficients of 1, own and other."""
    origin, own, other = (
        verdict(*rates, n_smooth, order, r).conditions["exponent"]
        for rates in ((0, 0), (1, 0), (0, 1))
    )
    return {
        name: np.array([origin[name], own[name] - origin[name], other[name] - origin[name]])
        for name in _CONDITIONS
    }


def allowed_region(lines: dict[str, Floats]) -> tuple[Floats, Floats, Floats]:
    """The region's least and greatest own rate, and the least and greatest other rate at each."""
    least, most = (
        -lines[name][0] / lines[name][1] for name in ("bias is bounded", "own window fills")
    )
    constant, by_own, by_other = lines["windows fill"]
    most = min(most, -constant / (by_own + by_other))
    own = np.array([least, most] if most - least > 1e-12 else [])
    return own, own, -(constant + by_own * own) / by_other


@_style.styled()
def allowed_rates() -> Explorer:
    """Find the rates at which bandwidths may shrink for Theorems 3.1 to 3.3 to apply.

    With N sites, a component's own bandwidth is N^(-own) and each of the others N^(-other).
    At r = 3 the paper's other constants are those of its example, λ = 4 and a = 31. A larger r
    needs larger ones, so the explorer takes λ = 2r - 2 and a = max(31, r²), and says so. Give them
    to `spatialkit.theory.check_rates` as `moment` and `mixing` for the same verdict.

    Returns
    -------
    Explorer
        With the controls `own`, `other`, `n_smooth`, `kernel_order` and `r`.

    Examples
    --------
    >>> import spatialkit as sk
    >>> sk.explore.allowed_rates().set(own=0.1).sentence
    'Not allowed: bias outlasts the noise. Move the point into the shaded region.'
    """
    canvas = Canvas()
    (ax,) = canvas.axes
    ax.set(xlim=(0, _MOST_OWN), ylim=(0, _MOST_OTHER))
    ax.set(xlabel="own rate (larger: shrinks faster)", ylabel="rate of the other bandwidths")
    region = canvas.band(ax, _style.GREEN, alpha=0.45, label="allowed")
    edges = {
        name: canvas.line(ax, linestyle=dashes, color=colour, label=f"{side}: {meaning}")
        for side, (name, (meaning, colour, dashes)) in zip(
            ("to its left", "below", "above", "to its right"), _CONDITIONS.items(), strict=True
        )
    }
    chosen = canvas.line(ax, "o", color=_style.BLACK, markersize=12, label="your rates")
    chosen.set_clip_on(False)
    canvas.legend(loc="outside right center", ncols=1)

    def update(own: float, other: float, n_smooth: int, kernel_order: int, r: int) -> str:
        lines, across = boundaries(n_smooth, kernel_order, r), np.array([0, _MOST_OWN])
        for name, (constant, by_own, by_other) in lines.items():
            if abs(by_other) > 1e-12:
                edges[name].set_data(across, -(constant + by_own * across) / by_other)
            else:
                edges[name].set_data([-constant / by_own] * 2, [0, _MOST_OTHER])
        corners = allowed_region(lines)
        set_band(region, *corners)
        check = verdict(own, other, n_smooth, kernel_order, r)
        chosen.set_data([own], [other])
        chosen.set_marker("o" if check else "X")
        if check:
            moment, mixing = constants(r)
            dearer = " The λ = 4 and a = 31 of the paper's example would not do." if r > 3 else ""
            return (
                f"Every condition holds, if the field has λ = {moment} (that is, {moment * r} "
                f"moments) and a = {mixing}.{dearer} The curve's error shrinks like N to the power "
                f"−{(1 - own) / 2:.3f}; the best for this kernel is "
                f"−{kernel_order / (2 * kernel_order + 1):.3f}, on the region's left edge."
            )
        reasons = "; ".join(_CONDITIONS[name][0] for name in check.failed if name in _CONDITIONS)
        if corners[0].size:
            return f"Not allowed: {reasons}. Move the point into the shaded region."
        return (
            f"Not allowed: {reasons}. No rates will do for {n_smooth} smooth terms with a kernel "
            f"of order {kernel_order} and r = {r}."
        )

    controls = {
        "own": slider("Own rate", 0.02, _MOST_OWN, value=0.2, step=0.005, readout=".3f"),
        "other": slider("Others' rate", 0.02, _MOST_OTHER, value=0.3, step=0.005, readout=".3f"),
        "n_smooth": slider("Smooth terms, p", 2, 6, value=2),
        "kernel_order": choice_slider("Kernel order, I", (2, 4, 6), value=2),
        "r": slider("Moment index, r", 3, 20, value=3),
    }
    alt = (
        "The plane of two bandwidth rates, with a line for each condition of the theorems, the "
        "region that meets them all, and the chosen rates."
    )
    gestures = Gestures(
        "Click or drag to choose the two rates. The arrow keys move the point.",
        [Drag(ax, lambda x, y: {"own": x, "other": y})],
        right=("own", 1),
        up=("other", 1),
    )
    return Explorer(canvas, update, controls, alt=alt, gestures=gestures, sweep="n_smooth")
