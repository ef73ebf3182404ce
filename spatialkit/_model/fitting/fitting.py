"""`Lattice.fit`: section 2, from the names of the terms to a result."""

from collections import deque
from typing import Any

import numpy as np

from spatialkit._base.typing import Floats
from spatialkit._base.warnings import ConvergenceWarning, DataWarning, warn
from spatialkit._lattice.lattice import LatticeData
from spatialkit._model.fitting import cautions, errors, failures
from spatialkit._model.fitting.result import FitState, FitT, state_of
from spatialkit._model.fitting.selection import choose_bandwidths
from spatialkit._model.specification.design import Design
from spatialkit._model.specification.formula import Reader
from spatialkit._model.specification.options import (
    MODEL,
    checked,
    parse_bandwidth,
    parse_trim,
    read_settings,
    refuse_idle,
    set_aside,
)
from spatialkit._numerics.errors.precision import Precision
from spatialkit._numerics.errors.reml import ErrorFit
from spatialkit._numerics.estimation.partially_linear import Estimate
from spatialkit._numerics.estimation.sample import Sample, UnidentifiedError
from spatialkit._numerics.estimation.scoring import SeparationError, local_scoring
from spatialkit._numerics.smoothing.local_linear import SingularDesignError
from spatialkit._numerics.smoothing.smoother import Settings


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
    options = checked(given)
    model = {name: options[name] for name in MODEL if name != "errors"}
    design = Design(lattice, response, linear, smooth, by=by, **model)
    bandwidth = parse_bandwidth(options["bandwidth"], design)
    refuse_idle(options, design, bandwidth)
    if options["errors"] or design.random:
        errors.check(design, options["errors"])
    settings = read_settings(options, design)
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
    for message in () if state.converged else cautions.about_convergence(state):
        warn(message, ConvergenceWarning)
    return state


def _solve(
    design: Design, options: dict[str, Any], settings: Settings, given: Floats | None
) -> FitState:
    """Fit with independent errors; and if asked, model their residuals and fit again under that."""
    trim = None if options["trim"] is None else parse_trim(options["trim"], design)
    terms = zip(design.smooth_terms[design.x.shape[1] :], design.points, strict=True)
    others = [term.basis(points, len(design.bandwidths)) for term, points in terms]
    bandwidth, record, start = np.empty(0) if given is None else given, None, None
    error_fit: ErrorFit | None = None
    sample: Sample | None = None
    estimates: deque[Estimate] = deque(maxlen=2)

    def least_squares(y: Floats, weights: Floats | None, may_choose: bool) -> Floats:
        nonlocal bandwidth, record, sample
        precision = (error_fit.model.precision if error_fit else Precision)(weights, design.effects)
        if sample:
            sample = sample.with_response(y, precision)
        else:
            floor = float(design.family.is_discrete)
            sample = Sample(y, design.z, design.x, precision, trim, others, floor)
        if given is None and may_choose:
            bandwidth, record = choose_bandwidths(design, sample, settings, options["leave_out"])
        estimates.append(Estimate(sample, settings, bandwidth))
        return estimates[-1].residuals

    sizes: dict[str, Any] = {"offset": design.offset, "trials": design.trials}
    rounds, is_mixed = 0, options["errors"] or design.random
    family = design.family.with_errors() if is_mixed else design.family
    while True:
        try:
            scoring = local_scoring(design.y, family, least_squares, **sizes, start=start)
        except SeparationError:
            raise ValueError(failures.separation(design, tuple(estimates))) from None
        state = FitState(design, options, estimates[-1], record, scoring, error_fit)
        if not is_mixed or rounds == errors.rounds(state):
            return state
        error_fit = errors.fit_errors(state, spatial=bool(options["errors"]))
        start, rounds = scoring.predictor, rounds + 1
        del state  # The last fit holds several values for each site.
        estimates.clear()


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
        if (was_factor := name in design.factors) != (name in new.design.factors):
            kinds = ("categories", "numbers")[:: 1 if was_factor else -1]
            warn(
                f"{name!r} held {kinds[0]} in the first fit but holds {kinds[1]} here, so this is "
                "another model; convert it with lattice.assign",
                DataWarning,
            )
    new.set_aside = idle
    return type(fit)(new)
