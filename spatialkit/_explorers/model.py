"""A fitted model, with controls that refit it."""

from collections.abc import Callable, Iterable, Mapping
from typing import Any

import numpy as np
from matplotlib.axes import Axes

from spatialkit._base.options import choose
from spatialkit._explorers.curves import Curve, estimate_of, partial_residuals
from spatialkit._explorers.framework import Canvas, Explorer, Progress, padded
from spatialkit._explorers.framework.controls import checkbox, choice_slider, dropdown
from spatialkit._explorers.inputs import STABILISE, estimator_name
from spatialkit._explorers.refitting import (
    ADVICE,
    EFFECTS,
    STRAIGHT,
    Width,
    bendable_terms,
    curves_of,
    labelled,
    quickest,
    refit,
    round_bandwidths,
    widths_of,
)
from spatialkit._model.fitting.result import FitData, state_of
from spatialkit._model.specification.formula import term_names
from spatialkit._model.specification.options import METHODS
from spatialkit._numerics.smoothing.kernels import KERNELS
from spatialkit.plot import _style
from spatialkit.plot._term import effect_label, term_label, term_values

_USUAL_PANELS = 6
_MOST_SLOPES = 4
_MOST_SLIDERS = 2


@_style.styled()
def explore_fit(fit: FitData, *, terms: str | Iterable[str] | None = None) -> Explorer:
    """The explorer that `spatialkit.explore.model` describes."""
    available = bendable_terms(fit)
    asked = [choose("term", name, available) for name in dict.fromkeys(term_names(terms, "terms"))]
    names = asked or available[: max(_USUAL_PANELS, len(curves_of(fit)))]
    straight, _ = refit(fit, dict.fromkeys(curves_of(fit), STRAIGHT))

    columns = len(names) if len(names) < 4 else 2 if len(names) == 4 else 3
    rows = -(-len(names) // columns)
    grid = np.arange(rows * columns).reshape(rows, columns).tolist()
    canvas = Canvas(grid, size=(900, 180 * rows) if rows > 2 else None)
    panels = [_panel(canvas, canvas.axes[k], fit, straight, name) for k, name in enumerate(names)]
    for ax in canvas.axes[len(names) :]:
        ax.set_axis_off()
    canvas.figure.supylabel(effect_label(fit), size="medium")
    canvas.legend()

    # One or two terms have a slider each. More share one, and a menu says whose it is.
    own, stops = widths_of(fit), {name: round_bandwidths(fit, name) for name in names}
    remembered = {name: own[name] for name in names}

    def offered(name: str) -> dict[str, Width]:
        return labelled([*stops[name], own[name], remembered[name]]) | {STRAIGHT: STRAIGHT}

    if len(names) <= _MOST_SLIDERS:
        controls = {
            f"bandwidth_{name}": choice_slider(f"{name} bandwidth", offered(name), value=own[name])
            for name in names
        }
    else:
        shared = choice_slider("Its bandwidth", offered(names[0]), value=own[names[0]])
        controls = {"term": dropdown("Term to change", names), "bandwidth": shared}
        controls["term"].observe(lambda change: load({change["old"]: shared.value}), names="value")

    def sliders() -> dict[str, Any]:
        if "term" in controls:
            return {controls["term"].value: shared}
        return dict(zip(names, controls.values(), strict=True))

    def widths() -> dict[str, Width]:
        return remembered | {name: slider.value for name, slider in sliders().items()}

    def load(new: Mapping[str, Width]) -> None:
        """Move the sliders to these bandwidths, which need not be among their stops."""
        remembered.update((name, new[name]) for name in names if name in new)
        with explorer._holding():
            for name, slider in sliders().items():
                slider.options = list(offered(name).items())
                slider.value = remembered[name]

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
        n_curves = sum(width != STRAIGHT for width in (own | widths()).values())
        haste: dict[str, Any] = quickest(fit, n_curves) if rough else {}
        current, note = refit(fit, widths(), **chosen(), **haste)
        for show in panels:
            show(current, rough)
        return f"{_terms(current)} {_gain(current, straight)}{note}{aside}"

    def cross_validate(_progress: Progress) -> None:
        load(widths_of(refit(fit, widths(), bandwidth="cv", **chosen())[0]))

    def start_again(_progress: Progress) -> None:
        load(own)
        for key, control in options.items():
            control.value = opening[key]

    explorer = Explorer(
        canvas,
        update,
        controls | options,
        alt=f"The effect on {fit.response} of {', '.join(names)}: a panel for each, with its "
        "estimate, a 95% band, the partial residuals and the line of the linear model.",
        actions={"Cross-validate": cross_validate, "Start again": start_again},
        sketches=True,
        advice=f"{ADVICE}, or tick “Stabilise”",
    )
    return explorer


def _panel(
    canvas: Canvas, ax: Axes, fit: FitData, straight: FitData, name: str
) -> Callable[[FitData, bool], None]:
    """Frame a term's axes once, so that a change is seen, and return what draws a fit on them."""
    state = state_of(fit)
    x, effect = term_values(fit, name)[state.kept], state.contribution(name)[state.kept]
    low, high = np.quantile(x, [0.01, 0.99])
    near = np.abs(x - (low + high) / 2) <= (2 * (high - low) or np.inf)
    bulk = np.quantile(partial_residuals(fit, name)[1], [0.02, 0.98])
    ax.set(xlabel=term_label(fit, name), xlim=padded(x[near], 0.03))
    ax.set_ylim(padded(np.append(bulk, effect[near]), 0.08 if state.weights is None else 0.25))
    ax.locator_params(nbins=5)

    curve = Curve(canvas, ax, name)
    line = canvas.line(ax, "--", color=_style.COMPARISON, zorder=3, label="linear model")
    line.set_data(*estimate_of(straight, name))
    dots = canvas.line(ax, "o", color=_style.DATA, zorder=1, mew=0, clip_on=False)
    if state.weights is None:
        dots.set(markersize=4, alpha=0.55, label="partial residuals")
    else:
        dots.set(markersize=6, alpha=0.9, label="partial residuals, in groups")

    def show(current: FitData, rough: bool) -> None:
        curve.show(current, rough)
        across, up = partial_residuals(current, name)
        # Points beyond the frame wait at its edge, so that none goes unseen.
        dots.set_data(np.clip(across, *ax.get_xlim()), np.clip(up, *ax.get_ylim()))

    return show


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
