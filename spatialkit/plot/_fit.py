"""Figures of a fit's terms. What a term's variables are decides how it is drawn."""

from collections.abc import Callable, Sequence
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.cbook import normalize_kwargs
from matplotlib.lines import Line2D
from numpy.typing import NDArray

from spatialkit._base.options import flag, probability
from spatialkit._model.fitting.result import FitData, state_of
from spatialkit._model.specification.formula import Terms
from spatialkit.plot import _style
from spatialkit.plot._curves import draw_curves, draw_surface
from spatialkit.plot._levels import draw_levels, list_height
from spatialkit.plot._term import TermView

_USUAL_SIZE = 6.4, 4.0


def _drawer(view: TermView) -> Callable[[Axes, TermView, dict[str, Any]], None] | None:
    if len(view.numbers) == 2 and not view.levels:
        return draw_surface
    return {0: draw_levels, 1: draw_curves}.get(len(view.numbers))


def drawn_terms(fit: FitData) -> list[str]:
    """The terms whose figures show the whole fit, with the smooth ones first.

    It leaves out those that another's figure includes, and those with too many variables to draw.
    """
    design, names, shown = state_of(fit).design, [], set[str]()
    for term in sorted(design.terms, key=lambda term: -len(term.variables)):
        if term.name not in shown and _drawer(view := TermView(fit, term)):
            names.append(term.name)
            shown |= {own.name for own in view.summed}
    return [name for name in fit.smooth + fit.linear if name in names]


@_style.styled()
def component(
    fit: FitData,
    name: str,
    *,
    ax: Axes | None = None,
    confidence_level: float | None = 0.95,
    simultaneous: bool = False,
    partial_residuals: bool = True,
    rug: bool = True,
    **line: Any,
) -> Axes:
    """Draw one term's function with its band, its partial residuals and a rug.

    Heights are measured from the average site, on the scale of the family's link. A factor gets a
    dot and an interval for each level, and over 12 levels are ranked unless a Categorical gave them
    an order. A number gets a curve, or one for each level of a factor. Two numbers get contours,
    with dashed ones of the standard error, and a blank where no site is near. An interaction of
    linear terms is drawn with its main effects added, so that no reference level matters, and x is
    drawn together with any transform of it, such as its square.

    Parameters
    ----------
    fit : Fit
        The fitted model.
    name : str
        Any of its terms.
    ax : matplotlib.axes.Axes, optional
        Where to draw; a new figure by default.
    confidence_level : float or None
        The coverage of the band; see `Fit.component`. None draws no band. Nor is one drawn for
        more than eight curves.
    simultaneous : bool
        Cover the whole curve, or all the levels, at once.
    partial_residuals : bool
        Whether to draw them. Of a large lattice, a few thousand sites are shown. For presence and
        counts, each point is the average of a group of sites with similar values of the term.
    rug : bool
        Whether to mark the values of a numeric term along the axis, or the sites on a surface.
    **line
        Passed to `Axes.plot` for the curve, such as `color`, `linestyle` and `label`.

    Returns
    -------
    matplotlib.axes.Axes
        The axes drawn on.

    Examples
    --------
    >>> import spatialkit as sk
    >>> wheat = sk.datasets.mercer_hall().with_neighbour_sums("grain")
    >>> fit = wheat.fit("grain", linear="grain_ns", smooth="grain_ew")
    >>> sk.plot.component(fit, "grain_ew", color="black").get_xlabel()
    'grain_ew (lb)'
    """
    if simultaneous and confidence_level is None:
        raise ValueError("a simultaneous band needs a confidence_level")
    if confidence_level is not None:
        probability("confidence_level", confidence_level)
    view = TermView(
        fit,
        state_of(fit).design.term(name),
        confidence_level,
        flag("simultaneous", simultaneous),
        flag("partial_residuals", partial_residuals),
        flag("rug", rug),
    )
    if not (draw := _drawer(view)):
        raise ValueError(
            f"{view.term.name!r} has too many variables for one figure; fit.component gives its "
            "values, to draw a slice of"
        )
    ax = _style.axes_or_new(ax, size=(_USUAL_SIZE[0], list_height(view) or _USUAL_SIZE[1]))
    draw(ax, view, normalize_kwargs(line, Line2D))
    if len(view.summed) > 1:
        title = _style.shortened(" + ".join(term.name for term in view.summed), 48)
        ax.set_title(
            _style.plain_text(title), fontsize=11, pad=24 if draw is draw_surface else None
        )
    return ax


@_style.styled()
def components(
    fit: FitData,
    terms: Terms = None,
    *,
    ax: Axes | Sequence[Axes] | NDArray[Any] | None = None,
    **options: Any,
) -> NDArray[Any]:
    """Draw each smooth component with its band, partial residuals and a rug.

    Parameters
    ----------
    fit : Fit
        The fitted model.
    terms : str or list of str, optional
        The terms to draw. By default the smooth ones; failing those, the numeric linear ones; and
        failing those, the categorical ones.
    ax : Axes or sequence of Axes, optional
        One for each term; a new figure by default.
    **options
        See `spatialkit.plot.component`.

    Returns
    -------
    numpy.ndarray
        The Axes, one for each term.

    Examples
    --------
    >>> import spatialkit as sk
    >>> wheat = sk.datasets.mercer_hall().with_neighbour_sums("grain")
    >>> fit = wheat.fit("grain", linear="grain_ns", smooth="grain_ew")
    >>> len(sk.plot.components(fit, ["grain_ns", "grain_ew"]))
    2
    """
    design = state_of(fit).design
    asked = [terms] if isinstance(terms, str) else () if terms is None else terms
    views = [TermView(fit, design.term(name)) for name in asked] or _usual_views(fit)
    if not views:
        raise ValueError("this fit has no term to draw; see fit.summary() or fit.check()")
    axes = _panels(views) if ax is None else list(np.ravel(np.array(ax, dtype=object)))
    if len(axes) != len(views):
        raise ValueError(f"ax holds {len(axes)} Axes, for {len(views)} terms; give one for each")
    for view, panel in zip(views, axes, strict=True):
        component(fit, view.term.name, ax=panel, **options)
        if ax is None and not panel.yaxis.get_tick_params().get("labelleft", True):
            panel.set_ylabel("")
    return np.array(axes, dtype=object)


def _usual_views(fit: FitData) -> list[TermView]:
    views = [TermView(fit, state_of(fit).design.term(name)) for name in drawn_terms(fit)]
    smooth = [view for view in views if view.term.name in fit.smooth]
    return smooth or [view for view in views if view.numbers] or views


def _panels(views: list[TermView]) -> list[Axes]:
    """A new figure. Panels share their scale if all of them have the effect upwards."""
    if any(heights := [list_height(view) for view in views]):
        inches = [height or 3.0 for height in heights]
        size = _USUAL_SIZE[0], sum(inches)
        return _style.new_figure(len(views), size=size, height_ratios=inches)[1]
    shared = all(len(view.numbers) < 2 for view in views)
    keyed = any(len(view.term.variables) > 1 for view in views)  # A key takes room at the side.
    columns = min(len(views), 2 if keyed or len(views) == 4 else 3)
    _, axes = _style.new_figure(-(-len(views) // columns), columns, sharey=shared)
    for spare in axes[len(views) :]:
        spare.remove()
    return axes[: len(views)]
