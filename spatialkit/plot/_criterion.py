"""The criterion that chose a fit's bandwidths."""

import numpy as np
from matplotlib.axes import Axes

from spatialkit._base.options import choose
from spatialkit._model.fitting.result import FitData, state_of
from spatialkit.plot import _style
from spatialkit.plot._term import term_label


@_style.styled()
def cross_validation(fit: FitData, name: str | None = None, *, ax: Axes | None = None) -> Axes:
    """Draw the cross-validation error against bandwidth, for one smooth term or for all.

    A dot marks the bandwidth that was chosen. That has the least error, unless concurvity held it
    lower. A surface has a line for each of its variables, and a curve by level one for each level.

    Parameters
    ----------
    fit : Fit
        A fit that chose its own bandwidths.
    name : str, optional
        One smooth term; all of them by default.
    ax : matplotlib.axes.Axes, optional
        Where to draw; a new figure by default.

    Returns
    -------
    matplotlib.axes.Axes
        The axes drawn on.

    Examples
    --------
    >>> import spatialkit as sk
    >>> wheat = sk.datasets.mercer_hall().with_neighbour_sums("grain")
    >>> fit = wheat.fit("grain", linear="grain_ns", smooth="grain_ew")
    >>> sk.plot.cross_validation(fit).get_xlabel()
    'bandwidth (lb)'
    """
    record = fit.cross_validation
    if record is None:
        raise ValueError("this fit did not choose its bandwidths; use fit.refit(bandwidth='cv')")
    design = state_of(fit).design
    terms = {term.name: term for term in design.smooth_terms}
    if name is not None:
        name = choose("smooth term", design.term(name, "smooth term").name, terms)
        terms = {name: terms[name]}
    names = [own for term in terms.values() for own in term.bandwidths]
    ax = _style.axes_or_new(ax)
    for own in names:
        curve = record.curves[own]
        curve = curve[np.isfinite(curve)]
        (drawn,) = ax.plot(curve.index, curve.to_numpy(), label=_style.plain_text(own))
        chosen = record.best[own]
        ax.plot(chosen, record.curves[own][chosen], "o", color=drawn.get_color(), markersize=9)
    _style.log_scale(ax)
    alone = len(names) == 1
    ax.set_xlabel(term_label(fit, names[0], "bandwidth") if alone else "bandwidth")
    plain = state_of(fit).weights is None and not state_of(fit).error_fit
    kind = "mean" if plain else "weighted"
    ax.set_ylabel(f"{kind} squared prediction error\nof {_style.plain_text(fit.outcome)}")
    ax.legend()
    return ax
