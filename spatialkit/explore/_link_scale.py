"""One site of a binomial fit: its terms add up as log odds, which then become a probability."""

import numpy as np
from scipy.special import expit

from spatialkit._api.fit import Fit
from spatialkit._base.typing import Floats
from spatialkit._explorers.framework import Canvas, Drag, Explorer, Gestures
from spatialkit._explorers.framework.controls import slider
from spatialkit._explorers.ground import Ground, site_sliders
from spatialkit._model.fitting.result import FitData
from spatialkit.explore._defaults import fit_or_wheat, savanna
from spatialkit.plot import _style

_MOST_TERMS = 3
_LONGEST_STEP = 4.0


def parts_of_log_odds(fit: FitData) -> list[tuple[str, Floats]]:
    """Named maps that add up to the log odds: their mean, and then each term's centred part."""
    log_odds = fit.linear_predictor.to_numpy()
    terms = [(str(name), part.to_numpy()) for name, part in fit.contributions.items()]
    parts = [("average site", np.full(log_odds.shape, np.nanmean(log_odds))), *terms[:_MOST_TERMS]]
    if len(terms) > _MOST_TERMS or fit.effects:
        parts.append(("the rest", log_odds - sum(part for _, part in parts)))
    return parts


def _chance(probability: float) -> str:
    """A probability with enough decimals to tell it from 0 and from 1."""
    if 0.0005 < probability < 0.9995:
        return f"{probability:.3f}"
    return "under 0.001" if probability < 0.5 else "over 0.999"


@_style.styled()
def link_scale(fit: Fit | None = None) -> Explorer:
    """Click a site, and see its terms add up to log odds that then become a probability.

    A step of your own is added to the log odds. It multiplies every site's odds alike, but moves
    their probabilities by very different amounts.

    Parameters
    ----------
    fit : Fit, optional
        A fit with ``family="binomial"``. By default, whether a quadrat of Hopkins's savanna is in
        the heaviest class, against the weight in its four neighbours.

    Returns
    -------
    Explorer
        With the controls `row`, `column` (both from 1, in the north-west) and `step`.

    Examples
    --------
    >>> import spatialkit as sk
    >>> sk.explore.link_scale().set(row=5, column=5, step=2).sentence
    "This site's terms add up to log odds of -4.87, which is a probability of 0.008..."
    """
    if fit is None:
        fit = savanna().fit("heavy", linear="nearby", family="binomial")
    fit = fit_or_wheat(fit)
    if fit.family != "binomial":
        raise ValueError(
            f"link_scale shows log odds, so it needs a fit with family='binomial', not "
            f"{fit.family!r}; fit.explore() draws the terms of any fit"
        )
    log_odds, parts = fit.linear_predictor.to_numpy(), parts_of_log_odds(fit)
    canvas = Canvas("ab;ac", width_ratios=(1, 1.1), height_ratios=(1, 2.2))
    plan, ladder, link = canvas.axes
    probabilities = fit.fitted.rename("probability")
    ground = Ground(plan, probabilities, title="Fitted probability")
    outline = ground.marker(canvas, _style.VERMILION)

    span = (
        min(np.nanmin(log_odds) - _LONGEST_STEP, -4.0),
        max(np.nanmax(log_odds) + _LONGEST_STEP, 4.0),
    )
    grid = np.linspace(*span, 200)
    link.plot(grid, expit(grid), color=_style.GREY)
    link.set(xlabel="log odds (the link scale)", ylabel="probability", xlim=span)
    link.set_ylim(-0.05, 1.05)
    ladder.sharex(link)
    names = [_style.plain_text(_style.shortened(name, 14)) for name, _ in parts] + ["your step"]
    ladder.set_yticks(range(len(names)), names)
    ladder.set(title="Terms add; the curve converts", ylim=(len(names) - 0.4, -0.6))
    ladder.tick_params(labelbottom=False)
    ladder.axvline(0, color=_style.LIGHT_GREY, linewidth=1)
    bar = {"linewidth": 24 / len(names), "solid_capstyle": "butt"}
    bars = [canvas.line(ladder, color=_style.BLUE, **bar) for _ in parts]
    bars.append(canvas.line(ladder, color=_style.VERMILION, **bar))
    guides = [
        canvas.line(link, ":o", color=colour, markevery=[1], markersize=9, linewidth=1.5)
        for colour in (_style.BLUE, _style.VERMILION)
    ]

    def update(row: int, column: int, step: float) -> str:
        site = row - 1, column - 1
        outline.set_verts(ground.outlines([site]))
        before = log_odds[site]
        ends = np.cumsum([0, *(part[site] for _, part in parts), step])
        for place, line in enumerate(bars):
            line.set_data(ends[place : place + 2], [place, place])
        for guide, value in zip(guides, (before, before + step), strict=True):
            guide.set_data([value, value, span[0]], [1.05, expit(value), expit(value)])
        if np.isnan(before):
            bars[0].set_data([], [])
            return (
                "The fit left this site out, as it does any that lacks a value or a neighbour. "
                "Choose a coloured one."
            )
        low, high = expit([before, before + step])
        return (
            f"This site's terms add up to log odds of {before:.2f}, which is a probability of "
            f"{_chance(low)}. A step of {step:+.1f} multiplies the odds by {np.exp(step):.3g}, as "
            f"it would at any site. Here that makes the probability {_chance(high)}, a change of "
            f"{high - low:+.3f}."
        )

    def to_step(value: float, _height: float) -> dict[str, float]:
        before = log_odds[controls["row"].value - 1, controls["column"].value - 1]
        return {} if np.isnan(before) else {"step": value - before}

    # Open on one of the likelier sites: at an average one, the terms' bars have no length.
    likely = np.flatnonzero(log_odds >= np.nanquantile(log_odds, 0.95))
    start = divmod(int(likely[likely.size // 2]), log_odds.shape[1])
    controls = {
        **site_sliders(log_odds.shape, start),
        "step": slider(
            "Step in log odds", -_LONGEST_STEP, _LONGEST_STEP, value=1.0, step=0.1, readout=".1f"
        ),
    }
    alt = (
        f"A map of the fitted probability of {fit.response}, with one site outlined. Beside it, "
        "bars add up that site's terms as log odds, and an S-shaped curve turns them into a "
        "probability, with and without a further step."
    )
    gestures = Gestures(
        "Click a site, or drag the step along the curve. The arrow keys move the site.",
        [
            Drag(plan, ground.choose, "pointer"),
            *(Drag(panel, to_step, "ew-resize") for panel in (ladder, link)),
        ],
        right=("column", 1),
        up=("row", -1),
    )
    return Explorer(canvas, update, controls, alt=alt, gestures=gestures, sweep="step")
