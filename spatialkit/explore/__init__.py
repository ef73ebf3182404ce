"""Pictures with controls. Each function returns an `Explorer`; end a notebook cell with it."""

from collections.abc import Iterable

from spatialkit._api.fit import Fit
from spatialkit._api.lattice import Lattice
from spatialkit._explorers.framework import Explorer
from spatialkit._explorers.model import explore_fit
from spatialkit._explorers.neighbours import explore_lattice
from spatialkit.explore._autologistic import autologistic
from spatialkit.explore._bandwidth import bandwidth_choice
from spatialkit.explore._coverage import coverage
from spatialkit.explore._defaults import fit_or_wheat, lattice_or_wheat
from spatialkit.explore._dependence import dependence
from spatialkit.explore._detrending import detrending
from spatialkit.explore._line_up import line_up
from spatialkit.explore._link_scale import link_scale
from spatialkit.explore._local_line import local_line
from spatialkit.explore._local_scoring import local_scoring
from spatialkit.explore._projections import projections
from spatialkit.explore._rates import allowed_rates
from spatialkit.explore._regions import regions
from spatialkit.explore._sampling import sampling_distribution
from spatialkit.explore._slices import slices
from spatialkit.explore._workbench.panel import workbench

__all__ = [
    "Explorer",
    "allowed_rates",
    "autologistic",
    "bandwidth_choice",
    "coverage",
    "dependence",
    "detrending",
    "line_up",
    "link_scale",
    "local_line",
    "local_scoring",
    "model",
    "neighbours",
    "projections",
    "regions",
    "sampling_distribution",
    "slices",
    "workbench",
]


def neighbours(lattice: Lattice | None = None, name: str | None = None) -> Explorer:
    """Move a stencil over a field, beside a plot of each site against its neighbours.

    Parameters
    ----------
    lattice : Lattice or array, optional
        The field; Mercer and Hall's wheat by default.
    name : str, optional
        The variable; the first numeric one by default.

    Returns
    -------
    Explorer
        With the controls `row`, `column` (both from 1, in the north-west), `which` and `edge`.

    Examples
    --------
    >>> import spatialkit as sk
    >>> explorer = sk.explore.neighbours().set(row=3, column=4, which="rook")
    >>> "its 4 neighbours sum to" in explorer.sentence
    True
    """
    return explore_lattice(lattice_or_wheat(lattice), name)


def model(fit: Fit | None = None, *, terms: str | Iterable[str] | None = None) -> Explorer:
    """Change a model's bandwidths, method and kernel, and see each term's curve follow.

    The last stop on a term's slider, "straight", makes that term linear, so the sliders choose
    the model as well as its bandwidths. `fit.explore()` opens this.

    Parameters
    ----------
    fit : Fit, optional
        The fit to open on; by default the paper's model (4.3) of the wheat. It is not changed.
    terms : str or list of str, optional
        The terms to draw and control. By default every smooth term, and then numeric linear
        ones up to six panels. The others stay in the model as they are.

    Returns
    -------
    Explorer
        With the controls `method`, `kernel`, `stabilise` and, for each of one or two terms,
        `bandwidth_` followed by its name. With more terms, `term` picks the one that `bandwidth`
        acts on. One button cross-validates the bandwidths, and another returns to `fit`.

    Examples
    --------
    >>> import spatialkit as sk
    >>> explorer = sk.explore.model().set(bandwidth_grain_ew="straight")
    >>> explorer.sentence
    'Straight: grain_ns (slope 0.343), grain_ew (slope 0.143)...'
    """
    return explore_fit(fit_or_wheat(fit), terms=terms)
