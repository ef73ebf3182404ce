"""A field and one of its curves, with and without its row and column effects."""

from __future__ import annotations

from collections.abc import Mapping
from functools import cache
from typing import Any

import numpy as np
import xarray as xr

from spatialkit._api.fit import Fit
from spatialkit._api.lattice import Lattice
from spatialkit._base.text import pvalue_text
from spatialkit._base.typing import Floats, Seed
from spatialkit._explorers.curves import Curve, estimate_of
from spatialkit._explorers.framework import Canvas, Explorer, Progress, set_limits
from spatialkit._explorers.framework.controls import checkbox, dropdown
from spatialkit._explorers.inputs import estimator_name
from spatialkit._explorers.refitting import (
    EFFECTS,
    STRAIGHT,
    Width,
    bandwidth_slider,
    one_term,
    quickest,
    refit,
)
from spatialkit._lattice.layout import is_stack
from spatialkit._model.fitting.result import state_of
from spatialkit._model.inference.test_result import TestResult
from spatialkit.explore._defaults import fit_or_wheat
from spatialkit.plot import _style
from spatialkit.plot._field import field_map, image_of
from spatialkit.plot._term import effect_label, term_label

_EFFECTS = {(True, False): "columns", (False, True): "rows", (True, True): "both"}
_MOST_SLOPES = 4
_LARGE = 20_000  # Beyond this many sites the test draws fewer fields, to stay within a minute.

# Which effects are removed, and by which method; None for the field as it is.
Removal = tuple[str, str] | None


@_style.styled()
def detrending(fit: Fit | None = None, name: str | None = None, *, rng: Seed = 0) -> Explorer:
    """Remove a field's row or column effects, and see whether a curve survives.

    The response is detrended by `Lattice.detrend`, its neighbour sums are rebuilt, and the model
    is fitted again. With outside covariates, presences or counts, effects by means are instead
    fitted together with the other terms, as by ``fit(effects=...)``.

    Parameters
    ----------
    fit : Fit, optional
        The model; by default the paper's model (4.3) of the wheat.
    name : str, optional
        The term to draw; the first smooth one by default.
    rng : int or Generator
        A seed or Generator for the test of linearity.

    Returns
    -------
    Explorer
        With the controls `columns`, `rows`, `method` and `bandwidth`, and a button that runs
        `Fit.test_linearity` on the field shown (999 resamples; 199 above 20,000 sites).

    Examples
    --------
    >>> import spatialkit as sk
    >>> print(sk.explore.detrending().set(columns=True).sentence)
    Without column effects, 68% of the variance is left...
    """
    fit = fit_or_wheat(fit)
    name, response = one_term(fit, name), fit.response
    tests: dict[Removal, TestResult] = {}

    # Detrending the response leaves an outside covariate's own trend in place, and turns
    # presences or counts into something else. In those cases the effects join the model instead.
    state = state_of(fit)
    # Each field of a stack has effects of its own, which leave nothing to the term `field`.
    linear = [term for term in fit.linear if not (term == "field" and is_stack(fit.lattice))]
    pooled = fit if len(linear) == len(fit.linear) else fit.refit(linear=linear)
    own_neighbours = len(state.design.neighbour_terms()) == len(linear) + len(fit.smooth)
    jointly = bool(fit.effects) or not (own_neighbours and state.family.is_linear)

    @cache
    def detrended(removal: tuple[str, str]) -> Lattice:
        if not state.family.is_linear:
            raise ValueError("median polish suits measurements only; estimate the effects by means")
        return fit.lattice.detrend(response, effects=removal[0], method=removal[1])

    def fitted(removal: Removal, widths: Mapping[str, Width], **changes: Any) -> tuple[Fit, str]:
        if removal is None:
            return refit(fit, widths, effects=None, **changes)
        if jointly and removal[1] == "mean":
            return refit(pooled, widths, effects=removal[0], **changes)
        return refit(pooled, widths, detrended(removal), effects=None, **changes)

    @cache
    def linear_model(removal: Removal) -> Fit:
        return fitted(removal, dict.fromkeys(fit.smooth, STRAIGHT))[0]

    canvas = Canvas("ab", width_ratios=(1.1, 1))
    plan, ax = canvas.axes
    image = canvas.moving(field_map(fit.lattice, response, ax=plan).images[0])
    ax.set_xlabel(term_label(fit, name))
    ax.set_ylabel(effect_label(fit))
    curve = Curve(canvas, ax, name, estimator_name(fit.stabilise, fit.method))
    line = canvas.line(ax, "--", color=_style.COMPARISON, zorder=3, label="linear model")
    before = canvas.line(ax, ":", color=_style.BLACK, zorder=5, label="with nothing removed")
    canvas.legend()

    controls = {
        "columns": checkbox("Remove column effects", value=fit.effects in ("columns", "both")),
        "rows": checkbox("Remove row effects", value=fit.effects in ("rows", "both")),
        "method": dropdown("Estimate them by", {"Means": "mean", "Median polish": "median"}),
        "bandwidth": bandwidth_slider(fit, name),
    }

    def chosen() -> Removal:
        effects = _EFFECTS.get((controls["columns"].value, controls["rows"].value))
        return (effects, controls["method"].value) if effects else None

    @cache
    def untouched(bandwidth: float) -> tuple[Floats, Floats]:
        return estimate_of(fitted(None, {name: bandwidth})[0], name)

    def update(columns: bool, rows: bool, method: str, bandwidth: float, rough: bool) -> str:
        removal = chosen()
        haste = quickest(fit, len({name, *fit.smooth})) if rough else {}
        current, note = fitted(removal, {name: bandwidth}, **haste)
        straight, shown = linear_model(removal), current.lattice[response]
        if current.effects and state.family.is_linear:
            shown = shown.copy(data=shown.to_numpy() - current.trend.to_numpy())
        image.set_data(image_of(shown))
        estimate = curve.show(current, rough)[:2]
        line.set_data(*estimate_of(straight, name))
        reference = untouched(bandwidth) if removal else estimate
        before.set_data(*reference)
        before.set_visible(removal is not None)
        # The untouched curve sets the frame, which grows only to keep the bulk of the other in.
        across, up = (
            [*np.quantile(old, [0.05, 0.95]), *np.quantile(new, [0.15, 0.85])]
            for old, new in zip(reference, estimate, strict=True)
        )
        if not rough:
            set_limits(ax, x=across, y=up)
        removed = _removed(fit, shown, removal, method)
        return f"{removed} {_slopes(straight, name)} {_tested(tests.get(removal))}{note}"

    def test(_progress: Progress) -> None:
        if (removal := chosen()) not in tests:
            count = 999 if fit.n_sites <= _LARGE else 199
            same_model = fitted(removal, {})[0]
            tests[removal] = same_model.test_linearity(
                name, n_resamples=count, rng=rng, progress=False
            )

    alt = (
        f"A map of {response} beside the estimated effect of {name}, with its 95% band and the "
        "line of the linear model."
    )
    return Explorer(
        canvas,
        update,
        controls,
        alt=alt,
        actions={"Test linearity": test},
        sweep="bandwidth",
        sketches=True,
        advice="untick a box, or try a wider bandwidth",
    )


def _removed(fit: Fit, after: xr.DataArray, removal: Removal, method: str) -> str:
    if removal is None:
        how = "means" if method == "mean" else "median polish"
        return f"Nothing is removed yet; tick a box to remove effects by {how}."
    if not state_of(fit).family.is_linear:
        return f"The model has {EFFECTS[removal[0]]} effects; the map shows the data as they are."
    left = float(after.var() / fit.lattice[fit.response].where(after.notnull()).var())
    return f"Without {EFFECTS[removal[0]]} effects, {left:.0%} of the variance is left."


def _slopes(straight: Fit, name: str) -> str:
    shown = straight.coef if len(straight.coef) <= _MOST_SLOPES else straight.coef[[name]]
    listed = ", ".join(f"{term} {slope:.3g}" for term, slope in shown.items())
    return f"The linear model's slopes: {listed}."


def _tested(result: TestResult | None) -> str:
    if result is None:
        return "Press “Test linearity” to test this field's curve."
    return " ".join(
        [f"The test of linearity gives p = {pvalue_text(result.pvalue)}.", *result.notes]
    )
