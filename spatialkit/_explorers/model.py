"""A fitted model, with controls that refit it."""

from collections.abc import Iterable
from typing import Any

import numpy as np

from spatialkit._base.options import choose
from spatialkit._explorers.framework.canvas import UNDER_THREE_ROWS, Canvas
from spatialkit._explorers.framework.controls import checkbox, dropdown
from spatialkit._explorers.framework.explorer import Explorer, Progress
from spatialkit._explorers.inputs import STABILISE, estimator_name
from spatialkit._explorers.refitting import (
    ADVICE,
    EFFECTS,
    STRAIGHT,
    bendable_terms,
    curves_of,
    quickest,
    refit,
    widths_of,
)
from spatialkit._explorers.term_controls import TermControls
from spatialkit._explorers.term_panel import TermPanel
from spatialkit._model.fitting.result import FitData, state_of
from spatialkit._model.specification.design import term_names
from spatialkit._model.specification.options import METHODS
from spatialkit._numerics.smoothing.kernels import KERNELS
from spatialkit.plot import _style
from spatialkit.plot._term import effect_label

_USUAL_PANELS = 6
_MOST_SLOPES = 4


@_style.styled()
def explore_fit(fit: FitData, *, terms: str | Iterable[str] | None = None) -> Explorer:
    """The explorer that `spatialkit.explore.model` describes."""
    available = bendable_terms(fit)
    asked = [choose("term", name, available) for name in dict.fromkeys(term_names(terms, "terms"))]
    names = asked or available[: max(_USUAL_PANELS, len(curves_of(fit)))]
    straight, _ = refit(fit, dict.fromkeys(curves_of(fit), STRAIGHT))

    columns = len(names) if len(names) < 4 else 2 if len(names) == 4 else 3
    rows = -(-len(names) // columns)
    canvas = Canvas(rows, columns, size=(900, max(UNDER_THREE_ROWS, 180 * rows)))
    panels = [
        TermPanel(canvas, canvas.axes[k], fit, straight, name) for k, name in enumerate(names)
    ]
    for ax in canvas.axes[len(names) :]:
        ax.set_axis_off()
    canvas.figure.supylabel(effect_label(fit), size="medium")
    canvas.legend()

    sliders = TermControls(fit, names)
    opening = state_of(fit).options
    methods = {method.title.capitalize(): name for name, method in METHODS.items()}
    kernels = {name.capitalize(): name for name in KERNELS}
    if opening["kernel"] not in kernels.values():
        kernels[f"Your own ({fit.kernel})"] = opening["kernel"]
    options = {
        "method": dropdown("Method", methods, value=fit.method),
        "kernel": dropdown("Kernel", kernels, value=opening["kernel"]),
        "stabilise": checkbox(STABILISE, value=fit.stabilise),
    }
    hidden = len(available) - len(names) + len(fit.smooth) - len(curves_of(fit))
    aside = f" {hidden} more term(s) are in the model but not drawn." if hidden else ""

    def chosen() -> dict[str, Any]:
        return {key: control.value for key, control in options.items()}

    def update(rough: bool, **_values: Any) -> str:
        n_curves = sum(width != STRAIGHT for width in (widths_of(fit) | sliders.widths).values())
        haste: dict[str, Any] = quickest(fit, n_curves) if rough else {}
        current, note = refit(fit, sliders.widths, **chosen(), **haste)
        for panel in panels:
            panel.show(current, rough)
        return f"{_terms(current)} {_gain(current, straight)}{note}{aside}"

    def cross_validate(_progress: Progress) -> None:
        sliders.load(widths_of(refit(fit, sliders.widths, bandwidth="cv", **chosen())[0]))

    def start_again(_progress: Progress) -> None:
        sliders.load(widths_of(fit))
        for key, control in options.items():
            control.value = opening[key]

    explorer = Explorer(
        canvas,
        update,
        {**sliders.controls, **options},
        alt=f"The effect on {fit.response} of {', '.join(names)}: a panel for each, with its "
        "estimate, a 95% band, the partial residuals and the line of the linear model.",
        actions={"Cross-validate": cross_validate, "Start again": start_again},
        sketches=True,
        advice=f"{ADVICE}, or tick “Stabilise”",
    )
    sliders.holding = explorer._holding
    return explorer


def _terms(fit: FitData) -> str:
    """Which terms are curves and which are lines, as a sentence."""
    widths, parts = widths_of(fit), []
    if curves := ", ".join(f"{name} (bandwidth {widths[name]:.3g})" for name in curves_of(fit)):
        parts.append(f"Curved, by {state_of(fit).method.title}: {curves}.")
        if fit.method == "marginal":
            parts.append(f"This is {estimator_name(fit.stabilise)}.")
    if len(fit.coef) > _MOST_SLOPES:
        parts.append(f"There are {len(fit.coef)} linear coefficients.")
    elif len(fit.coef):
        lines = ", ".join(f"{name} (slope {slope:.3g})" for name, slope in fit.coef.items())
        parts.append(f"Straight: {lines}.")
    if fit.effects:
        parts.append(f"{EFFECTS[fit.effects].capitalize()} effects are fitted too.")
    return " ".join(parts)


def _gain(fit: FitData, straight: FitData) -> str:
    """What the curves gain on the linear model, and whether that pays for their parameters."""
    state = state_of(fit)
    if state.family.is_linear:
        measure, error = "residual variance", fit.residual_variance
        linear = float(np.var(state_of(straight).residuals[state.kept], ddof=1))
    else:
        measure, error = "deviance", fit.deviance
        losses = state.family.deviance(state.design.y, state_of(straight).mean)
        linear = float(losses[state.kept].sum())
    opening = f"The {measure} is {_figure(error)}"
    if not curves_of(fit):
        return f"{opening}. Move a slider left to let a term bend."
    if state.error_fit:
        return f"{opening}, correlated part included, so it cannot say whether a curve pays."
    if linear <= 1e-20 * state.design.y.var():
        return "The linear model already fits exactly."

    def charged(error: float, parameters: float) -> float:  # Generalised cross-validation.
        return error / max(1 - parameters / fit.n_sites, 1e-3) ** 2

    extra = fit.n_parameters - straight.n_parameters
    if error > linear:
        verdict = "these curves fit worse than straight lines"
    elif extra < 0.5:
        verdict = "these curves are all but straight"
    else:
        if state.design.outcome.labels:  # A presence has a known variance, so AIC applies.
            pays = linear - error > 2 * extra
        else:
            pays = charged(error, fit.n_parameters) < charged(linear, straight.n_parameters)
        cost = f"gain to pay for {extra:.1f} more parameters"
        verdict = f"enough {cost}, though that is not a test" if pays else f"too little {cost}"
    return f"{opening}, against the linear model's {_figure(linear)}: {verdict}."


def _figure(value: float) -> str:
    return f"{value:,.1f}" if 1000 <= value < 1e9 else f"{value:.4g}"
