"""`Lattice.fit`: section 2, from the names of the terms to a result."""

from typing import TYPE_CHECKING

import numpy as np

from spatialkit._model.design import Design, Terms, build_design, quoted
from spatialkit._model.engines import choose_engine, run
from spatialkit._model.result import Fit
from spatialkit._model.selection import LEAVE_OUT, select_and_fit
from spatialkit._model.settings import (
    MAX_ITERATIONS,
    TOLERANCE,
    Bandwidth,
    Settings,
    Trim,
    Weights,
    parse_bandwidth,
    parse_trim,
    parse_weights,
    wants_cross_validation,
)
from spatialkit._numerics.kernels import Kernel, get_kernel
from spatialkit._numerics.local_linear import SingularDesignError, has_pilot
from spatialkit._numerics.partially_linear import Sample
from spatialkit._options import choose, flag, positive_number, whole_number
from spatialkit._typing import Floats
from spatialkit._warnings import ConvergenceWarning, warn

if TYPE_CHECKING:
    from spatialkit._lattice.lattice import Lattice


def fit(
    lattice: "Lattice",
    response: str,
    linear: Terms = (),
    smooth: Terms = (),
    *,
    method: str = "marginal",
    bandwidth: Bandwidth = "cv",
    kernel: str | Kernel = "gaussian",
    weights: Weights = None,
    trim: Trim = None,
    stabilise: bool = True,
    engine: str = "auto",
    leave_out: str = "site",
    max_iterations: int = MAX_ITERATIONS,
    tolerance: float = TOLERANCE,
) -> Fit:
    """Fit the partially linear additive model (1.2): Y = μ + Z'β + g_1(X_1) + ... + g_p(X_p).

    Sites where any variable is missing are left out.

    Parameters
    ----------
    response : str
        The variable Y.
    linear, smooth : str or list of str
        The variables Z and X. A linear one may be boolean or categorical.
    method : {"marginal", "backfit"}
        The paper's marginal integration, or local linear smooth backfitting.
    bandwidth : "cv", float, list, dict or p × p array
        Chosen by cross-validation, or given in each smooth term's units. Row k of an array is
        the set of bandwidths used for component k.
    kernel : str
        One of `spatialkit.kernels.NAMES`. The bandwidth is the standard deviation of the
        Gaussian kernel and the half-width of a compact one.
    weights : callable or dict of callables, optional
        The paper's w(-k). It is given the other smooth terms' values, shape (sites, p - 1), and
        returns a weight for each site. Weights are scaled to average one.
    trim : float, (low, high) or dict of those, optional
        The paper's [-L, L], or the share to cut from each tail. Sites outside still inform the
        local fits, but are left out of the least squares and have no fitted value.
    stabilise : bool
        Fall back on the linear fit where data are thin. False is the paper's formula exactly.
    engine : {"auto", "exact", "binned"}
        Binning takes time linear in the number of sites. "auto" picks the cheaper.
    leave_out : {"site", "neighbourhood"}
        What cross-validation leaves out when it predicts a site.
    max_iterations, tolerance : int, float
        When backfitting stops: the limit on sweeps, and the relative change counted as none.

    Returns
    -------
    Fit

    Examples
    --------
    >>> import spatialkit as sk
    >>> wheat = sk.datasets.mercer_hall().with_neighbour_sums("grain")
    >>> wheat.fit("grain", linear="grain_ns", smooth="grain_ew", bandwidth=0.4).n_sites
    414
    """
    options: dict[str, object] = {
        "method": choose("method", method, ("marginal", "backfit")),
        "bandwidth": bandwidth,
        "kernel": get_kernel(kernel).name,
        "weights": weights,
        "trim": trim,
        "stabilise": flag("stabilise", stabilise),
        "engine": engine,
        "leave_out": choose("leave_out", leave_out, LEAVE_OUT),
        "max_iterations": whole_number("max_iterations", max_iterations, least=1),
        "tolerance": positive_number("tolerance", tolerance),
    }
    design = build_design(lattice, response, linear, smooth)
    chosen = None if wants_cross_validation(bandwidth) else parse_bandwidth(bandwidth, design)
    _refuse_idle_options(options, design, chosen)
    settings = Settings(
        method=method,
        kernel=get_kernel(kernel),
        stabilise=bool(stabilise),
        engine=choose_engine(engine, method, design),
        site_weights=parse_weights(weights, design),
        max_iterations=max_iterations,
        tolerance=tolerance,
    )
    pilot = has_pilot(settings.kernel, settings.stabilise)
    sample = Sample(design.y, design.z, design.x, parse_trim(trim, design), pilot)

    record = None
    try:
        if chosen is None and design.smooth:
            chosen, estimate, record = select_and_fit(design, sample, settings, leave_out)
        else:
            chosen = np.empty(0) if chosen is None else chosen
            estimate = run(design, sample, settings, chosen).estimate
    except SingularDesignError as error:
        given = "every bandwidth" if chosen is None else f"bandwidth {chosen.tolist()}"
        trimming = " trim the tails," if method == "marginal" else ""
        raise ValueError(
            f"with {given} in {quoted(design.smooth)}, {error}; "
            f"use a wider bandwidth,{trimming} or leave stabilise=True"
        ) from None
    if not estimate.smoother.converged:
        warn(
            f"backfitting did not converge in {max_iterations} sweeps; raise max_iterations, or "
            f"see whether {quoted(design.smooth)} nearly determine each other",
            ConvergenceWarning,
        )
    return Fit(design, settings, chosen, estimate, record, options)


def _refuse_idle_options(
    options: dict[str, object], design: Design, bandwidth: Floats | None
) -> None:
    """An option either takes effect or raises."""
    given = {
        "kernel": options["kernel"] != "gaussian",
        "weights": options["weights"] is not None,
        "trim": options["trim"] is not None,
        "engine='binned'": options["engine"] == "binned",
        "leave_out": options["leave_out"] != "site",
        "max_iterations": options["max_iterations"] != MAX_ITERATIONS,
        "tolerance": options["tolerance"] != TOLERANCE,
        "a p × p bandwidth": bandwidth is not None and bandwidth.ndim == 2,
        "a higher-order kernel": get_kernel(str(options["kernel"])).order > 2,
    }
    backfit = options["method"] == "backfit"
    cases = [
        (not design.smooth, "a model with no smooth term", list(given)),
        (bandwidth is not None, "a fixed bandwidth", ["leave_out"]),
        (not backfit, "method='marginal'", ["max_iterations", "tolerance"]),
        (backfit, "method='backfit'", ["weights", "a p × p bandwidth", "a higher-order kernel"]),
    ]
    for applies, case, names in cases:
        for name in names:
            if applies and given[name]:
                raise ValueError(f"{name} cannot be used with {case}; leave it out")
