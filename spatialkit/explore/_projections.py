"""Marginal integration beside backfitting, as an interaction and a correlation are turned up."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any

import numpy as np

from spatialkit._api.lattice import Lattice
from spatialkit._base.typing import Floats, Seed
from spatialkit._explorers.framework import Canvas, Explorer
from spatialkit._explorers.framework.controls import checkbox, log_slider, slider
from spatialkit._explorers.inputs import STABILISE, estimator_name
from spatialkit._explorers.refitting import ADVICE
from spatialkit._model.fitting.prediction import curve
from spatialkit._model.specification.options import METHODS
from spatialkit.explore._defaults import Seeds
from spatialkit.plot import _style
from spatialkit.simulate import partially_linear
from spatialkit.simulate._ingredients import wave

_SHAPE = (20, 25)
_N_FIELDS = 6
_GRID = np.linspace(-2, 2, 41)
_TITLES = {name: METHODS[name].title.capitalize() for name in ("marginal", "backfit")}


def target(method: str, x: Floats, interaction: float, correlation: float) -> Floats:
    """The first component that a method would find in an endless field.

    For standard normal regressors with correlation ρ, x₁x₂ averages to zero along every slice,
    but the additive function nearest to it is ρ (x₁² + x₂²) / (1 + ρ²) plus a constant.
    """
    absorbed = 0.0 if METHODS[method].joint else interaction * correlation / (1 + correlation**2)
    return wave(x) + absorbed * (x**2 - 1)


@dataclass(frozen=True)
class Attempts:
    """One method's curves on the grid, a row for each field that it could fit."""

    curves: Floats
    miss: float
    residual_variance: float


def draw_fields(
    interaction: float, correlation: float, seed: int, count: int = _N_FIELDS
) -> list[Lattice]:
    """Fields whose random numbers depend on the seed alone, so that sliders change them gently."""
    model: dict[str, Any] = {"interaction": interaction, "correlation": correlation}
    return [
        partially_linear(_SHAPE, beta=(), covariate_range=1.0, rng=generator, **model)
        for generator in np.random.default_rng(seed).spawn(count)
    ]


def attempts(
    fields: list[Lattice], method: Any, interaction: float, correlation: float, **options: Any
) -> Attempts:
    """Fit each field. `miss` is the root mean square distance from the method's own target."""
    curves, variances = [], []
    for field in fields:
        try:
            fit = field.fit("y", smooth=["x1", "x2"], method=method, **options)
            estimate = curve(fit, "x1", _GRID)
        except ValueError:
            if options.get("stabilise", True):
                raise
            continue
        # A fit is centred on its own sites, and the target on the endless field.
        shift = target(method, field["x1"].to_numpy(), interaction, correlation).mean()
        curves.append(estimate + shift)
        variances.append(fit.residual_variance)
    if not curves:
        return Attempts(np.empty((0, _GRID.size)), np.nan, np.nan)
    errors = np.array(curves) - target(method, _GRID, interaction, correlation)
    return Attempts(np.array(curves), float(np.sqrt(np.mean(errors**2))), float(np.mean(variances)))


@_style.styled()
def projections(*, rng: Seed = 0) -> Explorer:
    """See what marginal integration and backfitting each find when the truth is not additive.

    Six 20 × 25 fields follow y = sin(1.5 x1) + (x2² - 1) / 2 + interaction × x1 × x2 + e, with
    standard normal regressors and a noise variance of 0.25.

    Parameters
    ----------
    rng : int or Generator
        A seed or Generator for the fields.

    Returns
    -------
    Explorer
        With the controls `interaction`, `correlation`, `bandwidth` and `stabilise`, and a button
        for other fields from the same model.

    Examples
    --------
    >>> import spatialkit as sk
    >>> print(sk.explore.projections().set(correlation=0).sentence)
    The two methods aim at the same curve. ...
    """
    seeds = Seeds(rng)
    shuffled = seeds.generator.permutation(_SHAPE[0] * _SHAPE[1])

    canvas = Canvas("abc")
    plan, *panels = canvas.axes
    plan.set(title="Regressors in one field", xlabel="x1", ylabel="x2")
    plan.set(xlim=(-3.3, 3.3), ylim=(-3.3, 3.3))
    needed = canvas.line(plan, "x", color=_style.ORANGE, markersize=4, label="pairs averaged over")
    seen = canvas.line(plan, "o", color=_style.BLACK, markersize=3, mew=0, label="observed pairs")
    estimates, nearest = {}, []
    for ax, (method, title), colour in zip(
        panels, _TITLES.items(), (_style.ESTIMATE, _style.COMPARISON), strict=True
    ):
        ax.set(title=title, xlabel="x1", ylabel="effect of x1 on y", xlim=(-2, 2), ylim=(-2.5, 2.5))
        estimates[method] = canvas.lines(ax, colors=colour, linewidths=1.4, alpha=0.7)
        canvas.line(ax, color=_style.TRUTH, label="true slice average").set_data(_GRID, wave(_GRID))
        nearest.append(canvas.line(ax, "--", color=_style.TRUTH, label="best additive predictor"))
    canvas.legend()

    def update(
        interaction: float, correlation: float, bandwidth: float, stabilise: bool, rough: bool
    ) -> str:
        fields = draw_fields(interaction, correlation, seeds.current, 1 if rough else _N_FIELDS)
        first, second = (fields[0][name].to_numpy().ravel() for name in ("x1", "x2"))
        seen.set_data(first, second)
        needed.set_data(first, second[shuffled])
        for line in nearest:
            line.set_data(_GRID, target("backfit", _GRID, interaction, correlation))
        apart = abs(interaction * correlation) > 1e-9
        sentences = [f"The two methods aim at {'different curves' if apart else 'the same curve'}."]
        for method, title in _TITLES.items():
            found = attempts(
                fields, method, interaction, correlation, bandwidth=bandwidth, stabilise=stabilise
            )
            estimates[method].set_segments([np.c_[_GRID, heights] for heights in found.curves])
            sentences.append(_report(title, found))
        sentences.append(f"Marginal integration here is {estimator_name(stabilise)}.")
        return sentences[0] if rough else " ".join(sentences)

    controls = {
        "interaction": slider("Interaction", -1.0, 1.0, value=0.8, step=0.1, readout=".1f"),
        "correlation": slider("Correlation of x1, x2", -0.95, 0.95, value=0.5, step=0.05),
        "bandwidth": log_slider("Bandwidth", 0.175, 0.7, value=0.35, steps=8),
        "stabilise": checkbox(STABILISE),
    }
    alt = (
        "The observed pairs of two regressors, beside the curves that marginal integration and "
        "backfitting find in six simulated fields, and the curve that each aims at."
    )
    actions = {"Other fields": seeds.renew}
    return Explorer(
        canvas, update, controls, alt=alt, actions=actions, sketches=True, advice=ADVICE
    )


def _report(title: str, found: Attempts) -> str:
    failed = _N_FIELDS - len(found.curves)
    if failed == _N_FIELDS:
        return f"{title} cannot fit any of the fields: its windows are too empty."
    lost = f" (it cannot fit {failed} of the {_N_FIELDS} fields)" if failed else ""
    return (
        f"{title} misses its target by {found.miss:,.2f} (root mean square) and leaves a residual "
        f"variance of {found.residual_variance:,.2f}{lost}."
    )
