"""The options of `fit`: their defaults, their meaning, and which of them apply to a model."""

from collections.abc import Callable, Mapping, Sequence
from copy import copy, deepcopy
from numbers import Real
from typing import Any, Literal, TypeAlias

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from spatialkit._base.messages import Remedy, refusal
from spatialkit._base.options import choose, flag, positive_number, whole_number
from spatialkit._base.typing import Floats
from spatialkit._model.specification.design import Design, check_values, quoted, require_enough
from spatialkit._model.specification.terms import SmoothTerm
from spatialkit._numerics.smoothing.backfitting import BACKFIT
from spatialkit._numerics.smoothing.kernels import KERNELS, get_kernel
from spatialkit._numerics.smoothing.marginal import MARGINAL
from spatialkit._numerics.smoothing.smoother import Method, Settings

ErrorsName: TypeAlias = Literal["spatial"]
Bandwidth: TypeAlias = str | ArrayLike | Mapping[str, float] | pd.Series | pd.DataFrame
WeightFunction: TypeAlias = Callable[[Floats], ArrayLike]
Weights: TypeAlias = WeightFunction | Mapping[str, WeightFunction] | None
Interval: TypeAlias = float | Sequence[float]
Trim: TypeAlias = Interval | Mapping[str, Interval] | None

METHODS: dict[str, Method] = {method.name: method for method in (MARGINAL, BACKFIT)}
ENGINES = ("auto", "exact", "binned")
MAX_ITERATIONS = 500
TOLERANCE = 1e-9
LEAVE_OUT = ("site", "neighbourhood", "neighborhood")

#: The options that say what the model is, beside its terms, with their defaults.
MODEL: Mapping[str, Any] = {
    "family": "gaussian",
    **dict.fromkeys(("trials", "exposure", "event", "reference", "effects", "random", "errors")),
}
#: The options that concern the smooth terms alone, with their defaults.
SMOOTHING: Mapping[str, Any] = {
    "method": "marginal",
    "bandwidth": "cv",
    "kernel": "gaussian",
    "weights": None,
    "trim": None,
    "stabilise": True,
    "engine": "auto",
    "leave_out": "site",
    "max_iterations": MAX_ITERATIONS,
    "tolerance": TOLERANCE,
}
_HOW_TO_SEARCH = ("leave_out", "max_iterations", "tolerance")
# A surface or a curve by level has its own local fits, which are binned and average over nothing.
_NEED_PLAIN_CURVES = (
    "weights",
    "trim",
    "leave_out",
    "engine='exact'",
    "a p × p bandwidth",
    "a higher-order kernel",
)


def checked(options: Mapping[str, Any]) -> dict[str, Any]:
    """The options with their defaults, copied so that editing them later changes no fit."""
    if unknown := [name for name in options if name not in {**MODEL, **SMOOTHING}]:
        raise TypeError(f"fit() got an unexpected keyword argument {unknown[0]!r}")
    given = {**MODEL, **SMOOTHING, **options}
    kernel, weights = get_kernel(given["kernel"]), given["weights"]
    if given["errors"] is not None:
        choose("errors", given["errors"], ["spatial"])
    return {
        **{name: copy(given[name]) for name in MODEL},
        "method": choose("method", given["method"], METHODS),
        "bandwidth": deepcopy(given["bandwidth"]),
        "kernel": kernel.name if KERNELS.get(kernel.name) == kernel else kernel,
        "weights": dict(weights) if isinstance(weights, Mapping) else weights,
        "trim": deepcopy(dict(trim) if isinstance(trim := given["trim"], Mapping) else trim),
        "stabilise": flag("stabilise", given["stabilise"]),
        "engine": choose("engine", given["engine"], ENGINES),
        "leave_out": choose("leave_out", given["leave_out"], LEAVE_OUT),
        "max_iterations": whole_number("max_iterations", given["max_iterations"], least=1),
        "tolerance": positive_number("tolerance", given["tolerance"]),
    }


def read_settings(options: Mapping[str, Any], design: Design) -> Settings:
    """How these options say that this model is to be smoothed."""
    method, engine = METHODS[options["method"]], "binned" if design.smooth else "exact"
    if design.x.size:
        engine = method.choose_engine(options["engine"], design.x, len(design.columns))
    weights = options["weights"]
    return Settings(
        method=method,
        kernel=get_kernel(options["kernel"]),
        stabilise=options["stabilise"],
        spline_pilot=options["stabilise"] and method.spline_pilot,
        engine=engine,
        site_weights=None if weights is None else _site_weights(weights, design),
        max_iterations=options["max_iterations"],
        tolerance=options["tolerance"],
    )


def _plain(given: Any) -> Any:
    """Lists of Python numbers, in place of arrays such as the result of `DataArray.std()`."""
    if isinstance(given, list | tuple):
        return [_plain(entry) for entry in given]
    return np.asarray(given).tolist() if hasattr(given, "__array__") else given


def _by_term(given: Mapping[Any, Any], design: Design) -> list[Any]:
    """An entry for each bandwidth. One that names a whole term serves all of that term's."""
    found = {}
    for name, value in sorted(given.items(), key=lambda item: item[0] in design.bandwidths):
        if name in design.bandwidths:
            found[name] = value
        elif isinstance(term := design.term(name, "smooth term in bandwidth"), SmoothTerm):
            found |= dict.fromkeys(term.bandwidths, value)
        else:
            choose("smooth term in bandwidth", name, design.bandwidths)
    if absent := [name for name in design.bandwidths if name not in found]:
        raise ValueError(f"bandwidth has no entry for {quoted(absent)}; give one for each term")
    return [found[name] for name in design.bandwidths]


def parse_bandwidth(bandwidth: Bandwidth, design: Design) -> Floats | None:
    """One for each smooth term; a p × p array whose row k serves component k; or None for "cv"."""
    if isinstance(bandwidth, str):
        if bandwidth == "cv":
            return None
        raise ValueError(
            f"unknown bandwidth {bandwidth!r}; valid choices are 'cv', a positive number, "
            "one for each smooth term, or a p × p array"
        )
    smooth, p = design.bandwidths, len(design.bandwidths)
    given: Any = bandwidth
    if isinstance(given, pd.DataFrame):
        given = [_by_term(row, design) for row in _by_term(given.to_dict("index"), design)]
    elif isinstance(given, Mapping | pd.Series):
        given = _by_term(dict(given), design)
    entries = np.array(_plain(given), dtype=object)
    if p == 0 and entries.size:
        raise ValueError("bandwidth has no effect on a model with no smooth term; leave it out")
    if entries.shape not in {(), (p,), (p, p)}:
        raise ValueError(
            f"bandwidth has the shape {entries.shape}; for the smooth terms {quoted(smooth)} "
            f"give 'cv', one number, a list of {p}, or a {p} × {p} array"
        )
    try:
        values = np.array([positive_number("bandwidth", entry) for entry in entries.flat])
    except ValueError as error:
        raise ValueError(f"{error}; or use 'cv' to choose it by cross-validation") from None
    values = values.reshape(entries.shape) if entries.ndim else np.repeat(values, p)
    if np.any(values[..., : design.x.shape[1]] < 1e-30 * np.ptp(design.x, axis=0)):
        raise ValueError(f"bandwidth {values.min():g} is too small to compute with; try 'cv'")
    return values


def parse_trim(trim: Trim, design: Design) -> Floats:
    """The interval [-L, L] for each smooth term, shape (p, 2)."""
    given = trim if isinstance(trim, Mapping) else dict.fromkeys(design.smooth, trim)
    intervals = np.tile([-np.inf, np.inf], (len(design.smooth), 1))
    for name, interval in given.items():
        k = design.smooth.index(choose("smooth term in trim", name, design.smooth))
        intervals[k] = _interval(_plain(interval), design.x[:, k])
    inside = (design.x >= intervals[:, 0]) & (design.x <= intervals[:, 1])
    kept = np.asarray(inside.all(axis=1))
    require_enough(kept, len(design.columns), len(design.smooth))
    for name, column in zip(design.smooth, design.x.T, strict=True):
        if np.ptp(column[kept]) == 0:
            raise ValueError(f"the trim leaves a single value of {name!r}; widen it")
    rows = np.vstack([design.y, design.z.T, design.x.T])[:, kept]
    names = (design.response, *design.columns, *design.smooth)
    check_values(design.lattice, list(rows), names, "sites that survive the trim")
    return intervals


def _interval(interval: Any, x: Floats) -> tuple[float, float]:
    if isinstance(interval, Real) and 0 <= float(interval) < 0.5:
        low, high = np.quantile(x, [float(interval), 1 - float(interval)])
        # Values that tie with a quantile, but for rounding, stay in together.
        slack = 1e-7 * (high - low)
        return low - slack, high + slack
    ends = np.array(interval, dtype=object)
    if ends.shape == (2,) and all(isinstance(end, Real) for end in ends) and ends[0] < ends[1]:
        return float(ends[0]), float(ends[1])
    raise ValueError(
        f"trim must be the share to cut from each tail (below 0.5), an interval (low, high), "
        f"or a dict of those by smooth term, not {interval!r}"
    )


def _site_weights(weights: Weights, design: Design) -> list[Floats]:
    """w(-k) at the sites for each component, scaled to sum to one."""
    if len(design.smooth) < 2:
        raise ValueError(
            "weights say how to average over the other smooth terms, so they need at least two"
        )
    given = weights if isinstance(weights, Mapping) else dict.fromkeys(design.smooth, weights)
    n_sites = len(design.y)
    result = [np.full(n_sites, 1 / n_sites)] * len(design.smooth)
    for name, function in given.items():
        k = design.smooth.index(choose("smooth term in weights", name, design.smooth))
        if not callable(function):
            raise TypeError(
                "weights must be a function of the other smooth terms' values, an array with a "
                "row for each site; or a dict of such functions by smooth term"
            )
        values = np.asarray(function(np.delete(design.x, k, axis=1)), dtype=float)
        if values.shape not in {(n_sites,), (n_sites, 1)}:
            raise ValueError(
                f"the weight function for {name!r} returned the shape {values.shape}; "
                f"it must return one weight for each of the {n_sites} sites"
            )
        if not (np.isfinite(values).all() and values.min() >= 0 and values.max() > 0):
            raise ValueError(
                f"the weights for {name!r} must be finite and not negative, and not all zero"
            )
        result[k] = values.ravel() / values.sum()
    return result


def refuse_idle(options: Mapping[str, Any], design: Design, bandwidth: Floats | None) -> None:
    """An option takes effect or raises, but for those that only choose among kinds of smoother."""
    method, apart = METHODS[options["method"]], bool(design.points)
    given = {
        "kernel": options["kernel"] != SMOOTHING["kernel"],
        **{name: options[name] is not None for name in ("weights", "trim")},
        **{name: options[name] != SMOOTHING[name] for name in _HOW_TO_SEARCH},
        "engine='binned'": options["engine"] == "binned",
        "a p × p bandwidth": bandwidth is not None and bandwidth.ndim == 2,
        "a higher-order kernel": get_kernel(options["kernel"]).order > 2,
    }
    need_curves, by_method = list(given), f"method={method.name!r}"
    given["engine='exact'"] = options["engine"] == "exact"
    given |= {by_method: not method.spline_pilot, "stabilise=False": not options["stabilise"]}
    alone, correlated = "a surface or a curve by level", options["errors"] or design.random
    for applies, case, names in (
        (not design.smooth, "a model with no smooth term", need_curves),
        (apart, alone, _NEED_PLAIN_CURVES),
        (apart and design.smooth[1:], f"{alone} beside other smooth terms", list(given)[-2:]),
        (correlated, "correlated errors or random effects", ["trim", "leave_out"]),
        (bandwidth is not None, "a fixed bandwidth", ["leave_out"]),
        (True, by_method, method.idle),
    ):
        for name in filter(given.get, names if applies else ()):
            option = name.split("=")[0]
            cure = Remedy("leave it out", **{option: None} if option in SMOOTHING else {})
            raise refusal(f"{name} cannot be used with {case}", cure)


def set_aside(
    options: Mapping[str, Any], asked: Mapping[str, Any], has_curves: bool
) -> dict[str, Any]:
    """The inherited options that a refit has no use for. A later refit takes them up again."""
    method = METHODS.get(str(options["method"]))
    idle = [name for name in _HOW_TO_SEARCH if method and name in method.idle]
    if not isinstance(options["bandwidth"], str):
        idle.append("leave_out")
    return {
        name: options[name] for name in (idle if has_curves else SMOOTHING) if name not in asked
    }
