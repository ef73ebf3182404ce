"""One model, fitted afresh to each part of a field."""

from functools import cache
from itertools import product

import numpy as np
from matplotlib.patches import Rectangle

from spatialkit._api.fit import Fit
from spatialkit._api.lattice import Lattice
from spatialkit._base.messages import Message
from spatialkit._base.typing import Floats
from spatialkit._explorers.curves import with_band
from spatialkit._explorers.framework import Canvas, Explorer, set_band, set_limits
from spatialkit._explorers.framework.controls import checkbox, dropdown, slider
from spatialkit._explorers.inputs import estimator_name, quantity
from spatialkit._lattice.layout import is_stack
from spatialkit._model.fitting.result import state_of
from spatialkit.explore._defaults import fit_or_wheat
from spatialkit.plot import _style
from spatialkit.plot._field import field_map
from spatialkit.plot._term import effect_label, term_label

_MOST_CUTS = 3
_ADVICE = "try fewer parts"
_COLOURS = (
    *(_style.VERMILION, _style.GREEN, _style.PURPLE, _style.BLACK, _style.ORANGE, _style.SKY),
    *("#882255", "#999933", "#332288"),
)


def cut(shape: tuple[int, int], down: int, across: int) -> list[tuple[slice, slice]]:
    """The rows and columns of each of `down` by `across` parts, in reading order."""
    rows, columns = (
        [slice(size * k // count, size * (k + 1) // count) for k in range(count)]
        for size, count in zip(shape, (down, across), strict=True)
    )
    return list(product(rows, columns))


def regional_curve(
    fit: Fit, part: tuple[slice, slice], name: str, grid: Floats, *, independent: bool = False
) -> Floats:
    """A term's estimate, lower and upper limit from one part alone, as three rows.

    They are NaN outside the middle 98% of the term's values there. Each fit centres its own
    curve, so this one is moved to average what the whole fit's does over the same sites.
    """
    window = dict(zip(fit.lattice.dims, part, strict=True))
    here = fit.refit(Lattice(fit.lattice.data.isel(window)))
    used = here.residuals.notnull().to_numpy()
    low, high = np.quantile(state_of(here).design.grid(name)[used].astype(float), [0.01, 0.99])
    inside = (grid >= low) & (grid <= high)
    rows = np.full((3, len(grid)), np.nan)
    if inside.any():
        state, lags = state_of(fit), (0, 0) if independent else None
        effect = state.design.field(state.contribution(name), "effect").to_numpy()
        level = np.nanmean(effect[part][used])
        rows[:, inside] = level + with_band(here, name, at=grid[inside], lags=lags)[1:]
    return rows


@_style.styled()
def regions(fit: Fit | None = None) -> Explorer:
    """Cut the field into parts, refit in each, and see whether they tell the same story.

    The theory assumes one stationary field. If it is, the parts' curves differ only by chance.
    Each is drawn at the level of the whole fit's curve, so that shapes can be compared.

    Parameters
    ----------
    fit : Fit, optional
        A fit with a numeric term; by default model (4.3) of the wheat. Its bandwidths are kept.

    Returns
    -------
    Explorer
        With the controls `down` and `across` (how many parts), `term`, and `independent`, which
        computes the bands as if the sites were independent.

    Examples
    --------
    >>> import spatialkit as sk
    >>> "The 3 parts" in sk.explore.regions().set(down=1, across=3).sentence
    True
    """
    fit = fit_or_wheat(fit)
    if is_stack(fit.lattice):
        raise ValueError(
            "regions cuts up one field, and this fit is to a stack of them; fit one of the fields "
            "that lattice.unstack() gives"
        )
    response = fit.lattice[fit.response]
    terms = [*fit.smooth, *(t for t in fit.linear if t not in state_of(fit).design.factors)]
    if not terms:
        raise ValueError("this fit has no numeric term, so there is no curve to compare")

    scale = response if state_of(fit).family.is_linear else fit.linear_predictor
    canvas = Canvas("ab", width_ratios=(1, 1.25))
    plan, ax = canvas.axes
    field_map(response, ax=plan, cmap="Greys", colourbar=False, title=fit.response)
    plan.images[0].set_alpha(0.6)  # So that every frame stands out, on a light page or a dark one.
    plan.locator_params(nbins=4)
    frames = [
        Rectangle((0, 0), 0, 0, fill=False, color=colour, linewidth=4, transform=plan.transAxes)
        for colour in _COLOURS
    ]
    for frame in frames:
        canvas.moving(plan.add_artist(frame))
    band = canvas.band(ax, alpha=0.35, label="95% band")
    line = canvas.line(ax, color=_style.ESTIMATE, linewidth=4, label="whole field")
    parts = canvas.lines(ax, colors=_COLOURS, linewidths=2, zorder=3)
    ax.plot([], [], color=_COLOURS[0], linewidth=2, label="one part, in its frame's colour")
    ax.set(ylabel=effect_label(fit), title=f"By {estimator_name(fit.stabilise, fit.method)}")
    canvas.legend()

    @cache
    def overall(term: str, independent: bool) -> Floats:
        return with_band(fit, term, lags=(0, 0) if independent else None)

    @cache
    def pieces(term: str, down: int, across: int, independent: bool) -> tuple[Floats, list[str]]:
        grid, curves, faults = overall(term, False)[0], [], []
        for part in cut(fit.lattice.shape, down, across):
            try:
                curves.append(regional_curve(fit, part, term, grid, independent=independent))
            except ValueError as error:
                curves.append(np.full((3, len(grid)), np.nan))
                faults.append(Message.of(error).advising(_ADVICE))
        return np.stack(curves, axis=1), faults

    def update(down: int, across: int, term: str, independent: bool) -> str:
        grid, estimate, lower, upper = overall(term, independent)
        (curves, below, above), faults = pieces(term, down, across, independent)
        if np.isnan(curves).all():
            raise ValueError(
                "no part has a curve of its own" + "".join(f": {f}" for f in faults[:1])
            )
        line.set_data(grid, estimate)
        set_band(band, grid, lower, upper)
        parts.set_segments([np.column_stack([grid, curve]) for curve in curves])
        for index, frame in enumerate(frames):
            row, column = divmod(index, across)
            frame.set_visible(row < down)
            left, bottom = column / across, 1 - (row + 1) / down
            frame.set_bounds(left + 0.01, bottom + 0.01, 1 / across - 0.02, 1 / down - 0.02)
        if ax.get_xlabel() != (label := term_label(fit, term)):
            ax.set_xlabel(label)
        set_limits(ax, x=grid, y=np.concatenate([*overall(term, False)[2:], *curves]))

        margin = quantity(float(np.median(upper - lower)) / 2, scale)
        sentence = f"The whole field's band typically reaches {margin} either side of its curve."
        if len(curves) > 1:
            missed = np.mean(((estimate < below) | (estimate > above))[~np.isnan(curves)])
            sentence += (
                f" The {len(curves)} parts' own 95% bands (not drawn) miss that curve over "
                f"{missed:.0%} of their length; chance alone would average 5% or less."
            )
        if faults:
            sentence += f" {len(faults)} of them could not be fitted: {faults[0].rstrip('.')}."
        return sentence

    rows, columns = (min(side, _MOST_CUTS) for side in fit.lattice.shape)
    controls = {
        "down": slider("Parts, north to south", 1, rows, value=min(rows, 2)),
        "across": slider("Parts, west to east", 1, columns, value=min(columns, 2)),
        "term": dropdown("Term", terms),
        "independent": checkbox("Pretend sites are independent"),
    }
    alt = (
        f"A map of {fit.response} cut into parts, beside the curve fitted to each part and the "
        "whole field's curve with its band."
    )
    return Explorer(canvas, update, controls, alt=alt, sweep="across", advice=_ADVICE)
