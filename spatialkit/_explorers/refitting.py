"""A user's fit, made again with some of its terms straightened, curved or smoothed differently."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from spatialkit._base.options import choose
from spatialkit._lattice.lattice import LatticeData
from spatialkit._model.fitting.fitting import MODEL, fit_model
from spatialkit._model.fitting.result import FitData, state_of
from spatialkit._model.specification.options import METHODS
from spatialkit._model.specification.terms import LinearTerm, Slope
from spatialkit._numerics.smoothing.binning import NODES
from spatialkit._numerics.smoothing.kernels import get_kernel
from spatialkit._numerics.smoothing.marginal import exact_operations

# In place of a bandwidth: the term is linear, as it would be were the bandwidth infinite.
STRAIGHT = "straight"
Width = float | str

# In place of a message's advice about the options of `fit`.
ADVICE = "try a wider bandwidth"

EFFECTS = {"columns": "column", "rows": "row", "both": "row and column"}

_MOST_OPERATIONS = 2e11  # Several seconds on a laptop.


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
    fit: FitData, widths: Mapping[str, Width], lattice: LatticeData | None = None, **changes: Any
) -> tuple[FitData, str]:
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
    options, unused = _options(fit, smooth, bandwidth, changes)
    if smooth:
        _refuse_a_long_wait(fit, len(smooth), options)
    options |= {key: changes.get(key, given[key]) for key in MODEL}
    result = FitData(
        fit_model(
            fit.lattice if lattice is None else lattice, fit.response, linear, smooth, **options
        )
    )
    return result, f" This model has no use for your {' or '.join(unused)}." if unused else ""


def quickest(fit: FitData, n_curves: int) -> dict[str, str]:
    """The change of engine, if any, that makes a small fit quicker and looks the same."""
    free = state_of(fit).options["engine"] == "auto" and n_curves <= 2
    return {"engine": "binned"} if free else {}


def _options(
    fit: FitData, smooth: list[str], widths: dict[str, float], changes: Mapping[str, Any]
) -> tuple[dict[str, Any], list[str]]:
    """The options for these smooth terms, and the names of those that had to be left out."""
    given = {**state_of(fit).options, **changes}
    options = {key: given[key] for key in ("method", "kernel", "stabilise", "engine")}
    options["bandwidth"] = changes.get("bandwidth", widths)
    if "bandwidth" in changes:
        options["leave_out"] = given["leave_out"]
    method = METHODS[given["method"]]
    options |= {k: given[k] for k in ("max_iterations", "tolerance") if k not in method.idle}
    if smooth and "a higher-order kernel" in method.idle and get_kernel(given["kernel"]).order > 2:
        raise ValueError(f"{method.title} takes no higher-order kernel; change one or the other")

    unused = []
    # Weights and a p × p table both say how to average over one particular set of terms.
    same_average = tuple(smooth) == fit.smooth and method.joint
    if given["weights"] is not None:
        if same_average:
            options["weights"] = given["weights"]
        else:
            unused.append("weights")
    if (table := np.asarray(fit.bandwidth, dtype=float)).ndim == 2:
        if not same_average:
            unused.append("off-diagonal bandwidths")
        elif "bandwidth" not in changes:
            options["bandwidth"] = table * (np.array([*widths.values()]) / np.diag(table))
    if (trim := given["trim"]) is not None:
        trim = trim if isinstance(trim, Mapping) else dict.fromkeys(fit.smooth, trim)
        options["trim"] = {name: trim[name] for name in smooth if name in trim} or None
        unused += [f"trim of {name}" for name in trim if name not in smooth]
    return options if smooth else {}, unused


def _refuse_a_long_wait(fit: FitData, p: int, options: Mapping[str, Any]) -> None:
    """A control must not start minutes of work, unless the user's own fit took as long."""
    if not METHODS[options["method"]].joint or (p in NODES and options["engine"] != "exact"):
        return
    n = len(state_of(fit).design.y)
    exact = fit.smooth and state_of(fit).method.joint and fit.engine == "exact"
    accepted = exact_operations(n, len(fit.smooth)) if exact else 0.0
    if exact_operations(n, p) > max(_MOST_OPERATIONS, accepted):
        raise ValueError(
            f"exact marginal integration of {p} curve(s) on {n:,} sites is too slow for a "
            "control; choose another method, or make a term straight"
        )
