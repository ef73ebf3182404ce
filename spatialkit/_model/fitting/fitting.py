"""`Lattice.fit`: section 2, from the names of the terms to a result."""

from collections import deque
from collections.abc import Mapping
from copy import copy, deepcopy
from dataclasses import replace
from typing import Any, Literal, TypeAlias

import numpy as np

from spatialkit._base.messages import Message, Remedy
from spatialkit._base.options import choose, flag, positive_number, whole_number
from spatialkit._base.typing import Floats
from spatialkit._base.warnings import ConvergenceWarning, DataWarning, warn
from spatialkit._lattice.lattice import LatticeData
from spatialkit._model.fitting import cautions, errors, failures
from spatialkit._model.fitting.result import FitT, state_of
from spatialkit._model.fitting.selection import LEAVE_OUT, choose_bandwidths
from spatialkit._model.fitting.state import FitState
from spatialkit._model.specification.design import Design, build_design, quoted
from spatialkit._model.specification.formula import Reader
from spatialkit._model.specification.options import (
    ENGINES,
    METHODS,
    SMOOTHING,
    parse_bandwidth,
    parse_trim,
    parse_weights,
    refuse_idle,
    set_aside,
    wants_cross_validation,
)
from spatialkit._numerics.errors.precision import Precision
from spatialkit._numerics.errors.reml import ErrorFit
from spatialkit._numerics.estimation.partially_linear import Estimate
from spatialkit._numerics.estimation.sample import Sample, UnidentifiedError
from spatialkit._numerics.estimation.scoring import MOST_PASSES, SeparationError, local_scoring
from spatialkit._numerics.smoothing.kernels import KERNELS, get_kernel
from spatialkit._numerics.smoothing.local_linear import SingularDesignError
from spatialkit._numerics.smoothing.smoother import Settings

ErrorsName: TypeAlias = Literal["spatial"]

#: The options that say what the model is, beside its terms, with their defaults.
MODEL: Mapping[str, Any] = {
    "family": "gaussian",
    **dict.fromkeys(("trials", "exposure", "event", "reference", "effects", "random", "errors")),
}


def fit_model(
    lattice: LatticeData,
    response: str,
    linear: Any = (),
    smooth: Any = (),
    *,
    by: Any = None,
    **given: Any,
) -> FitState:
    """Fit the partially linear additive model (1.2): Y = μ + Z'β + g_1(X_1) + ... + g_p(X_p)."""
    options = _checked(given)
    model = {name: options[name] for name in MODEL if name != "errors"}
    design = build_design(lattice, response, linear, smooth, by=by, **model)
    bandwidth = None
    if not wants_cross_validation(options["bandwidth"]):
        bandwidth = parse_bandwidth(options["bandwidth"], design)
    refuse_idle(options, design, bandwidth)
    if options["errors"] or design.random:
        errors.check(design, options["errors"])
    settings = _settings(options, design)
    for message in cautions.about_data(design, options["effects"]):
        warn(message, DataWarning)

    try:
        state = _solve(design, options, settings, bandwidth if design.smooth else np.empty(0))
    except SingularDesignError as error:
        raise ValueError(failures.singular(error, design, settings, bandwidth)) from None
    except UnidentifiedError as error:
        raise ValueError(failures.unidentified(design, *error.args)) from None
    for message in cautions.about_residuals(state):
        warn(message, DataWarning)
    if not state.estimate.smoother.converged:
        warn(
            Message(
                f"backfitting did not converge in {settings.max_iterations} sweeps",
                Remedy("raise max_iterations", max_iterations=...),
                f"see whether {quoted(design.smooth)} nearly determine each other",
            ),
            ConvergenceWarning,
        )
    if not state.scoring.settled:
        warn(
            f"local scoring did not converge in {MOST_PASSES} passes; use a wider bandwidth or "
            "fewer terms",
            ConvergenceWarning,
        )
    return state


def _solve(
    design: Design, options: dict[str, Any], settings: Settings, given: Floats | None
) -> FitState:
    """Fit with independent errors; and if asked, model their residuals and fit again under that."""
    bandwidth, record = np.empty(0) if given is None else given, None
    error_fit: ErrorFit | None = None
    sample: Sample | None = None
    estimates: deque[Estimate] = deque(maxlen=2)

    def least_squares(y: Floats, weights: Floats | None, may_choose: bool) -> Floats:
        nonlocal bandwidth, record, sample
        precision = (error_fit.model.precision if error_fit else Precision)(weights, design.effects)
        if sample:
            sample = sample.with_response(y, precision)
        else:
            sample = _sample(design, y, precision, parse_trim(options["trim"], design))
        if given is None and may_choose:
            bandwidth, record = choose_bandwidths(design, sample, settings, options["leave_out"])
        estimates.append(Estimate(sample, settings, bandwidth))
        return estimates[-1].residuals

    def score(start: Floats | None) -> FitState:
        sizes: dict[str, Any] = {"offset": design.offset, "trials": design.trials}
        family = design.family.with_errors() if error_fit else design.family
        try:
            scoring = local_scoring(design.y, family, least_squares, **sizes, start=start)
        except SeparationError:
            raise ValueError(failures.separation(design, tuple(estimates))) from None
        return FitState(
            design, options, settings, bandwidth, estimates[-1], record, scoring, error_fit
        )

    state = score(None)
    for _ in range(errors.rounds(state)):
        error_fit = errors.fit_errors(state, spatial=bool(options["errors"]))
        start = state.scoring.predictor
        del state  # The last fit holds several values for each site.
        estimates.clear()
        state = score(start)
    return state


def _sample(design: Design, y: Floats, precision: Precision, trim: Floats | None) -> Sample:
    terms = zip(design.smooth_terms[design.x.shape[1] :], design.points, strict=True)
    others = [term.basis(points, len(design.bandwidths)) for term, points in terms]
    floor = float(design.family.is_discrete)
    return Sample(y, design.z, design.x, precision, trim=trim, others=others, least_variance=floor)


def _checked(options: Mapping[str, Any]) -> dict[str, Any]:
    """The options with their defaults, copied so that editing them later changes no fit."""
    if unknown := [name for name in options if name not in {**MODEL, **SMOOTHING}]:
        raise TypeError(f"fit() got an unexpected keyword argument {unknown[0]!r}")
    given = {**MODEL, **SMOOTHING, **options}
    kernel, weights = get_kernel(given["kernel"]), given["weights"]
    return {
        **{name: copy(given[name]) for name in MODEL},
        "errors": None
        if given["errors"] is None
        else choose("errors", given["errors"], ["spatial"]),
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


def _settings(options: Mapping[str, Any], design: Design) -> Settings:
    method = METHODS[options["method"]]
    return Settings(
        method=method,
        kernel=get_kernel(options["kernel"]),
        stabilise=options["stabilise"],
        spline_pilot=options["stabilise"] and method.spline_pilot,
        engine=method.choose_engine(options["engine"], design.x, len(design.columns))
        if design.x.size
        else "binned"
        if design.smooth
        else "exact",
        site_weights=parse_weights(options["weights"], design),
        max_iterations=options["max_iterations"],
        tolerance=options["tolerance"],
    )


def refit(fit: FitT, lattice: LatticeData | None = None, **changes: Any) -> FitT:
    """Fit again, to another lattice or with other options."""
    state, lattice = state_of(fit), fit.lattice if lattice is None else lattice
    design, response = state.design, changes.get("response", fit.response)
    options = {**state.options, **state.set_aside, "response": response}
    if response in lattice.variables or "~" not in str(response):
        # A variable goes by its name, since it may be of another kind in another lattice.
        for role, terms in (("linear", design.linear_terms), ("smooth", design.smooth_terms)):
            options[role] = [t.name if t.variables == (t.name,) else t for t in terms]
    choose_again = {"smooth", "by", "leave_out"} & set(changes) or "smooth" not in options
    options |= {"bandwidth": "cv" if choose_again else state.bandwidth, **changes}
    _, linear, smooth = Reader(lattice).model(
        response, *map(options.get, ("linear", "smooth", "by"))
    )
    if options["reference"] and "reference" not in changes:
        left = {name for term in (*linear, *smooth) for name in term.variables}
        options["reference"] = {k: v for k, v in options["reference"].items() if k in left}
    idle = set_aside(options, changes, bool(smooth))
    new = fit_model(lattice, **{name: value for name, value in options.items() if name not in idle})
    for name in (name for name in new.design.linear if name in fit.linear):
        if (was_factor := name in state.design.levels) != (name in new.design.levels):
            kinds = ("categories", "numbers")[:: 1 if was_factor else -1]
            warn(
                f"{name!r} held {kinds[0]} in the first fit but holds {kinds[1]} here, so this is "
                "another model; convert it with lattice.assign",
                DataWarning,
            )
    return type(fit)(replace(new, set_aside=idle))
