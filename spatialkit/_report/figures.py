"""The report's pictures. They are drawn without pyplot, so no window opens.

Each has one panel, narrow enough to be read on a phone. A wider page sets them side by side.
"""

from collections.abc import Iterable
from io import BytesIO

from matplotlib.axes import Axes
from matplotlib.figure import Figure

from spatialkit._base import html
from spatialkit._model.fitting.result import FitData, state_of
from spatialkit._model.inference.error_model import spatial_effect
from spatialkit._model.reporting.diagnostics import Diagnostics
from spatialkit._report.ranking import Ranking
from spatialkit.plot import _style
from spatialkit.plot._check import check
from spatialkit.plot._field import field_map
from spatialkit.plot._fit import component, drawn_terms
from spatialkit.plot._picture import picture_bundle

_MOST_TERMS, _MOST_LEVELS = 12, 30
_WIDTH = 4.6  # Inches. On a page 390 pixels wide, type of 11 points is then 12 pixels high.


def _panel(height: float = 3.7) -> Axes:
    return Figure(figsize=(_WIDTH, height), layout="constrained").add_subplot()


def _images(panels: Iterable[tuple[Axes, str]]) -> str:
    images = []
    for ax, alt in panels:
        figure = ax.figure
        assert isinstance(figure, Figure)
        figure.savefig(
            png := BytesIO(), format="png", dpi=170, facecolor="white", bbox_inches="tight"
        )
        images.append(picture_bundle(png.getvalue(), alt)["text/html"])
    return f'<div class="figures">{"".join(images)}</div>'


@_style.styled()
def maps(fit: FitData) -> str:
    """The response beside its fitted values, and any spatial effect."""
    observed, fitted = _panel(), _panel()
    field_map(fit.lattice, fit.response, ax=observed, title="Observed")
    # Presence is drawn as it is, and its fitted chances on a scale of their own.
    alike = "event" not in state_of(fit).family.options
    limits = observed.images[0].get_clim() if alike else None
    field_map(fit.fitted, ax=fitted, limits=limits, title="Fitted")
    panels = [(observed, f"A map of {fit.response}."), (fitted, "A map of the fitted values.")]
    if state_of(fit).error_fit:
        field_map(spatial_effect(fit), ax=(ax := _panel()), diverging=True, title="Spatial effect")
        panels.append((ax, "A map of the correlated part of the errors."))
    return _images(panels)


@_style.styled()
def ranking(ranked: Ranking) -> str:
    """The first levels of a factor."""
    ax = _panel(1.3 + 0.2 * min(len(ranked.means), _MOST_LEVELS))
    ranked.draw(ax, _MOST_LEVELS)
    return _images([(ax, f"The means of {ranked.factor}, with intervals. See the table below.")])


@_style.styled()
def terms(fit: FitData, level: float) -> str:
    """The first few terms that are not factors, which have their rankings instead."""
    design = state_of(fit).design
    names = [name for name in drawn_terms(fit) if name not in design.factors]
    panels = {name: _panel() for name in names[:_MOST_TERMS]}
    for name, ax in panels.items():
        # Residuals that hold a spatial pattern would dwarf the curve.
        points = not state_of(fit).error_fit
        component(fit, name, ax=ax, confidence_level=level, partial_residuals=points)
    caption = (
        f"Each term's effect is measured from its average, with {100 * level:g}% intervals. Any "
        "points are the partial residuals"
        + ("." if design.family.is_linear else ", averaged over groups of sites.")
        + f" Only the first {_MOST_TERMS} terms are drawn." * (len(names) > _MOST_TERMS)
    )
    images = _images(
        (ax, f"The effect of {name} on {fit.response}.") for name, ax in panels.items()
    )
    return images + html.paragraph(caption) if names else ""


@_style.styled()
def checks(fit: FitData) -> tuple[Diagnostics, str]:
    """The findings of `Fit.check`, and its four panels."""
    found = check(fit, ax=(panels := [_panel() for _ in range(4)]))
    return found, _images((ax, f"{ax.get_title()}. See the findings above.") for ax in panels)
