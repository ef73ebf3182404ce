"""A user's fit, made again with some of its terms straightened, curved or smoothed differently."""

from collections.abc import Iterable, Mapping
from math import floor, log10
from typing import Any, TypeVar

import numpy as np
from ipywidgets import Widget

from spatialkit._base.options import choose
from spatialkit._explorers.framework.controls import choice_slider
from spatialkit._explorers.inputs import some_of
from spatialkit._lattice.lattice import LatticeData
from spatialkit._model.fitting import fitting
from spatialkit._model.fitting.result import FitData, state_of
from spatialkit._model.specification.options import METHODS, SMOOTHING
from spatialkit._model.specification.terms import LinearTerm, Slope
from spatialkit._numerics.smoothing.binning import NODES, robust_spread
from spatialkit._numerics.smoothing.kernels import get_kernel
from spatialkit._numerics.smoothing.marginal import exact_operations
from spatialkit.plot._term import term_values

# In place of a bandwidth: the term is linear, as it would be were the bandwidth infinite.
STRAIGHT = "straight"
Width = float | str

# In place of a message's advice about the options of `fit`.
ADVICE = "try a wider bandwidth"

EFFECTS = {"columns": "column", "rows": "row", "both": "row and column"}

_MOST_OPERATIONS = 2e11  # Several seconds on a laptop.
# A bandwidth's slider stops at these digits, and at the fit's own bandwidth.
_ROUND = (1, 1.2, 1.5, 2, 2.5, 3, 4, 5, 6, 7, 8)
_Fit = TypeVar("_Fit", bound=FitData)


def curves_of(fit: FitData) -> tuple[str, ...]:
    """The curves of a plain variable. Any other smooth term stays as it is."""
    return tuple(name for name in fit.smooth if name in state_of(fit).design.variables)


def bendable_terms(fit: FitData) -> tuple[str, ...]:
    """The curves, then the slopes that stand alone and have enough values to be curves."""
    design = state_of(fit).design
    shared = {name for term in design.terms if len(term.variables) > 1 for name in term.variables}

    def bendable(term: LinearTerm) -> bool:
        if not isinstance(term, Slope) or term.name in shared:
            return False
        values = design.z[:, design.columns_of(term.name).start]
        return bool(np.any((values > values.min()) & (values < values.max())))

    names = (*curves_of(fit), *(term.name for term in design.linear_terms if bendable(term)))
    if not names:
        raise ValueError(
            "this fit has no term that could be a curve, which takes a numeric variable with at "
            "least three values that is in no transform or interaction; see fit.plot()"
        )
    return names


def one_term(fit: FitData, name: str | None) -> str:
    """The term named, or else the first that could be a curve."""
    names = bendable_terms(fit)
    return names[0] if name is None else choose("term", name, names)


def widths_of(fit: FitData) -> dict[str, Width]:
    """Each term's bandwidth in its own direction, or `STRAIGHT`."""
    return dict.fromkeys(fit.linear, STRAIGHT) | state_of(fit).own_bandwidths()


def refit(
    fit: _Fit, widths: Mapping[str, Width], lattice: LatticeData | None = None, **changes: Any
) -> tuple[_Fit, str]:
    """Fit again with these terms' bandwidths and these options changed, and the rest as it was.

    `bandwidth="cv"` among the changes chooses the bandwidths of whichever terms are curves. The
    text returned names any option of the fit that the new model has no use for.
    """
    before = widths_of(fit)
    after = before | dict(widths)
    given = state_of(fit).options
    same = all(given[key] == value for key, value in changes.items() if key != "bandwidth")
    if after == before and same and lattice is None and "bandwidth" not in changes:
        return fit, ""

    linear = [name for name, width in after.items() if width == STRAIGHT]
    smooth = [name for name in (*fit.smooth, *fit.linear) if name not in linear]
    bandwidth = {name: float(width) for name, width in after.items() if width != STRAIGHT}
    options, unused = _carried_over(fit, smooth, bandwidth, changes.get("method", fit.method))
    if smooth:
        options |= changes
        _require_feasible(fit, len(smooth), {**given, **options})
    else:
        options = {key: value for key, value in changes.items() if key not in SMOOTHING}
    result = fitting.refit(fit, lattice, linear=linear, smooth=smooth, **options)
    return result, f" This model has no use for your {' or '.join(unused)}." if unused else ""


def quickest(fit: FitData, n_curves: int) -> dict[str, str]:
    """The change of engine, if any, that makes a small fit quicker and looks the same."""
    free = state_of(fit).options["engine"] == "auto" and n_curves <= 2
    return {"engine": "binned"} if free else {}


def _carried_over(
    fit: FitData, smooth: list[str], widths: dict[str, float], method: str
) -> tuple[dict[str, Any], list[str]]:
    """The options that belong to particular terms, and the names of any that had to be left out."""
    given, unused = state_of(fit).options, []
    options: dict[str, Any] = {"bandwidth": widths}
    # Weights and a p × p table both say how to average over one particular set of terms.
    same_average = tuple(smooth) == fit.smooth and METHODS[method].joint
    if given["weights"] is not None and not same_average:
        options["weights"] = None
        unused.append("weights")
    if (table := np.asarray(fit.bandwidth, dtype=float)).ndim == 2:
        if same_average:
            options["bandwidth"] = table * (np.array([*widths.values()]) / np.diag(table))
        else:
            unused.append("off-diagonal bandwidths")
    if (trim := given["trim"]) is not None:
        trim = trim if isinstance(trim, Mapping) else dict.fromkeys(fit.smooth, trim)
        options["trim"] = {name: trim[name] for name in smooth if name in trim} or None
        unused += [f"trim of {name}" for name in trim if name not in smooth]
    return options, unused


def _require_feasible(fit: FitData, p: int, options: Mapping[str, Any]) -> None:
    """Refuse a kernel that the method cannot use, and minutes of work that the fit did not take."""
    method = METHODS[options["method"]]
    if "a higher-order kernel" in method.idle and get_kernel(options["kernel"]).order > 2:
        raise ValueError(f"{method.title} takes no higher-order kernel; change one or the other")
    if not method.joint or (p in NODES and options["engine"] != "exact"):
        return
    n = len(state_of(fit).design.y)
    exact = fit.smooth and state_of(fit).method.joint and fit.engine == "exact"
    accepted = exact_operations(n, len(fit.smooth)) if exact else 0.0
    if exact_operations(n, p) > max(_MOST_OPERATIONS, accepted):
        raise ValueError(
            f"exact marginal integration of {p} curve(s) on {n:,} sites is too slow for a "
            "control; choose another method, or make a term straight"
        )


def round_bandwidths(fit: FitData, name: str) -> list[float]:
    """From a bandwidth that chases the noise to one that gives nearly a straight line."""
    values = term_values(fit, name)
    spread = robust_spread(np.sort(values[some_of(len(values), 20_000)])) or values.std()
    spread /= state_of(fit).kernel.width
    low, high = spread / 16, spread * 6
    powers = range(floor(log10(low)), floor(log10(high)) + 1)
    numbers = (float(f"{digits}e{power}") for power in powers for digits in _ROUND)
    return [number for number in numbers if low <= number <= high]


def labelled(widths: Iterable[Width]) -> dict[str, Width]:
    """Slider stops in order. Of two that would read the same, the later one is kept."""
    stops = {f"{width:.3g}": float(width) for width in widths if width != STRAIGHT}
    return dict(sorted(stops.items(), key=lambda stop: stop[1]))


def bandwidth_slider(fit: FitData, name: str) -> Widget:
    """A slider for one curve, on the fit's bandwidth or, for a linear term, a moderate one."""
    stops, own = round_bandwidths(fit, name), widths_of(fit)[name]
    start = stops[len(stops) // 2] if own == STRAIGHT else own
    return choice_slider("Bandwidth", labelled([*stops, start]), value=start)
