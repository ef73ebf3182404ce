"""An autologistic field, beside the rule by which each of its sites follows its neighbours."""

from __future__ import annotations

import numpy as np
from matplotlib.colors import ListedColormap
from scipy.special import expit, logit

from spatialkit._base.typing import Floats, Seed
from spatialkit._explorers.framework import Canvas, Drag, Explorer, Gestures
from spatialkit._explorers.framework.controls import checkbox, slider
from spatialkit._lattice.recipes import STENCILS
from spatialkit._numerics.dependence.neighbours import neighbour_sum
from spatialkit.explore._defaults import Seeds
from spatialkit.plot import _style
from spatialkit.simulate import auto_logistic

_SIDE = 40
_COUNTS = np.arange(5)
# From a slope of about 1.76 a field freezes into one colour, and depends on how it was started.
_STEEPEST = 1.4
# With the same seed and as many sweeps, a site changes only when the sliders make it.
_SWEEPS = 60
# A share of fewer sites than this is too noisy to set beside the model.
_FEWEST = 10


def constant_term(slope: float, intercept: float, centred: bool) -> float:
    """The log odds with no neighbour present. Centring is Caragea and Kaiser's (2009)."""
    return intercept - 4 * slope * float(expit(intercept)) if centred else intercept


def shares_by_neighbours(field: Floats) -> Floats:
    """The share of presences among the inner sites that have 0 to 4 neighbours present."""
    around = neighbour_sum(field, STENCILS["rook"], "drop")
    groups = [field[around == count] for count in _COUNTS]
    return np.array([group.mean() if group.size >= _FEWEST else np.nan for group in groups])


@_style.styled()
def autologistic(*, rng: Seed = 0) -> Explorer:
    """See the maps of presence that Besag's autologistic model makes as its slope changes.

    Given the rest of the field, a site's log odds of presence are the intercept, plus the slope
    for each of its four neighbours that is present.

    Parameters
    ----------
    rng : int or Generator
        A seed or Generator for the fields.

    Returns
    -------
    Explorer
        With the controls `slope`, `intercept` and `centred`, and a button for another field.
        `centred` counts only the neighbours beyond the number that the intercept alone would give.

    Examples
    --------
    >>> import spatialkit as sk
    >>> sk.explore.autologistic().set(slope=1.2, intercept=0, centred=True).sentence
    'A site is present with probability 0.08 if no neighbour is, and 0.92 if all four are...'
    """
    seeds = Seeds(rng)

    canvas = Canvas("ab", width_ratios=(1, 1.15))
    plan, rule = canvas.axes
    image = plan.imshow(
        np.zeros((_SIDE, _SIDE)),
        cmap=ListedColormap([_style.LIGHT_GREY, _style.BLUE]),
        vmin=0,
        vmax=1,
        extent=(0.5, _SIDE + 0.5, _SIDE + 0.5, 0.5),
        interpolation="nearest",
    )
    canvas.moving(image)
    plan.set(title="One field (blue is present)", xlabel="column", ylabel="row")
    rule.set(title="A site, given its neighbours", xticks=_COUNTS, xlim=(-0.2, 4.2))
    rule.set(xlabel="neighbours present", ylabel="probability of presence", ylim=(-0.03, 1.03))
    grid = np.linspace(0, 4, 41)
    curve = canvas.line(rule, color=_style.TRUTH, label="the model")
    dots = canvas.line(rule, "o", color=_style.BLUE, markersize=9, label="shares in this field")
    overall = canvas.line(rule, "--", color=_style.VERMILION, label="share of the whole field")
    canvas.legend()

    def update(slope: float, intercept: float, centred: bool) -> str:
        constant = constant_term(slope, intercept, centred)
        field = auto_logistic(
            (_SIDE, _SIDE),
            intercept=constant,
            ns=slope,
            ew=slope,
            burn_in=_SWEEPS,
            rng=seeds.current,
        )["y"].to_numpy()
        image.set_data(field)
        probabilities = expit(constant + slope * grid)
        curve.set_data(grid, probabilities)
        dots.set_data(_COUNTS, shares_by_neighbours(field))
        share = field.mean()
        overall.set_data([-1, 5], [share, share])
        agree = np.mean([field[1:] == field[:-1], (field[:, 1:] == field[:, :-1]).T])
        return (
            f"A site is present with probability {probabilities[0]:.2f} if no neighbour is, and "
            f"{probabilities[-1]:.2f} if all four are. In this field {share:.0%} of the sites are "
            f"present; the intercept alone would give {expit(intercept):.0%}. Adjacent sites agree "
            f"{agree:.0%} of the time, against {share**2 + (1 - share) ** 2:.0%} if the same "
            "sites were shuffled."
        )

    def through(count: float, probability: float) -> dict[str, float]:
        """Turn the curve to reach the pointer. Its left end, if not centred, is the intercept."""
        intercept, log_odds = controls["intercept"].value, logit(np.clip(probability, 0.01, 0.99))
        reach = count - 4 * expit(intercept) * controls["centred"].value
        if abs(reach) > 0.4:
            return {"slope": (log_odds - intercept) / reach}
        return {} if controls["centred"].value else {"intercept": log_odds}

    controls = {
        "slope": slider("Slope per neighbour", -_STEEPEST, _STEEPEST, value=0.0, step=0.05),
        "intercept": slider("Intercept", -3.0, 3.0, value=-1.0, step=0.1, readout=".1f"),
        "centred": checkbox("Centre the neighbour count"),
    }
    alt = (
        "A simulated map of presence and absence, beside a site's probability of presence against "
        "the number of its neighbours that are present, in the model and on the map."
    )
    gestures = Gestures(
        "Drag the curve. Keys: ← → slope, ↑ ↓ intercept.",
        [Drag(rule, through, "ns-resize")],
        right=("slope", 1),
        up=("intercept", 1),
    )
    actions = {"Another field": seeds.renew}
    return Explorer(canvas, update, controls, alt=alt, actions=actions, gestures=gestures)
