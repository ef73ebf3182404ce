"""`Lattice.local_linear`: step 1 alone, with no additive structure."""

from collections.abc import Mapping
from math import prod
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from spatialkit._base.messages import Remedy, refusal
from spatialkit._base.options import choose, flag
from spatialkit._base.typing import Floats
from spatialkit._lattice.lattice import LatticeData
from spatialkit._lattice.tables.columns import as_pandas
from spatialkit._model.fitting.prediction import as_points, flag_outside
from spatialkit._model.specification.design import Design, quoted
from spatialkit._model.specification.formula import Terms, term_names
from spatialkit._model.specification.options import ENGINES, Bandwidth, parse_bandwidth
from spatialkit._numerics.estimation.covariance import on_lattice
from spatialkit._numerics.estimation.pilot_search import candidate_bandwidths
from spatialkit._numerics.estimation.sample import Sample
from spatialkit._numerics.regression.least_squares import gram, inverse
from spatialkit._numerics.smoothing.binning import NODES
from spatialkit._numerics.smoothing.kernels import Kernel, get_kernel
from spatialkit._numerics.smoothing.surface import (
    binned_surface,
    descend,
    exact_surface,
    leave_one_out_error,
)

_EXACT_UP_TO = {1: 800, 2: 1500, 3: 3000, 4: 4000}
_MOST_PAIRS = 1e10
_MOST_POINTS = 50_000_000
_SEARCH_STEPS = 50


def local_linear(
    lattice: LatticeData,
    response: str,
    on: Terms,
    *,
    bandwidth: Bandwidth = "cv",
    at: Any = None,
    kernel: str | Kernel = "gaussian",
    stabilise: bool = True,
    engine: str = "auto",
) -> xr.Dataset:
    """Estimate E[Y | X = x] and its gradient by local linear smoothing, equation (2.1)."""
    design = Design(lattice, response, (), term_names(on, "on"))
    if design.points:
        raise ValueError("on takes variables, which are smoothed jointly, and not s(...) terms")
    if not design.smooth:
        raise ValueError("on must name at least one regressor")
    smoothing, stabilise = get_kernel(kernel), flag("stabilise", stabilise)
    widths = parse_bandwidth(bandwidth, design)
    points, dims, coords = _points(design, at)
    (n, p), sites = design.x.shape, at is None
    engine = _engine(engine, n, p, len(points) + (widths is None) * _SEARCH_STEPS * n)
    surface = exact_surface if engine == "exact" else binned_surface
    sample = Sample(design.y, design.z, design.x)
    ridge = sample.reduced.noise_share if stabilise else 0.0
    y, slopes = sample.columns[:, 0], np.zeros(p)
    if stabilise or smoothing.order == 2:  # The plane that thin places fall back on.
        slopes = inverse(gram(sample.x)) @ (y @ sample.x)
        y = y - sample.x @ slopes

    def error(widths: Floats) -> float:
        return leave_one_out_error(y, surface(sample.x, sample.x, y, widths, smoothing, ridge))

    if widths is None:
        spreads = [spline.spread for spline in sample.splines]
        widths = descend(error, [candidate_bandwidths(s, n, smoothing) for s in spreads])
    elif widths.ndim != 1:
        raise ValueError("a surface has one bandwidth for each regressor, not a p × p array")

    ranges = zip(design.x.min(axis=0), design.x.max(axis=0), strict=True)
    flag_outside(zip(design.smooth, points.T, ranges, strict=True))
    points = points - sample.x_mean
    inside = np.clip(points, sample.limits[:, 0], sample.limits[:, 1])
    result = surface(inside, sample.x, y, widths, smoothing, ridge)
    if n_singular := np.count_nonzero(np.isnan(result.values)):
        raise refusal(
            f"bandwidth {widths.tolist()} in {quoted(design.smooth)} leaves {n_singular:,} of "
            f"{len(points):,} points with too few sites nearby",
            Remedy("use a wider one", bandwidth=...),
            Remedy("stabilise=True", stabilise=True),
        )

    def shaped(values: Floats) -> Floats:
        if sites:
            return on_lattice(values, design.used, np.nan)
        return values.reshape([len(coords[dim]) for dim in dims])

    term = "term_" if "term" in dims else "term"
    variables = {
        "estimate": (dims, shaped(sample.means[0] + points @ slopes + result.values)),
        "own_weight": (dims, shaped(result.own_weight)),
        "bandwidth": ((term,), widths),
    }
    if smoothing.order == 2:
        gradient = np.array([shaped(column) for column in (slopes + result.gradient).T])
        variables["gradient"] = ((term, *dims), gradient)
    attrs = {"kernel": smoothing.name, "engine": engine, "n_sites": n}
    return xr.Dataset(variables, {**coords, term: list(design.smooth)}, attrs)


def _engine(engine: str, n: int, p: int, n_fits: int) -> str:
    if choose("engine", engine, ENGINES) == "auto":
        engine = "binned" if p in NODES and n > _EXACT_UP_TO[p] else "exact"
    if engine == "binned" and p not in NODES:
        raise ValueError(f"the binned engine takes at most {max(NODES)} regressors, not {p}")
    if engine == "exact" and n * n_fits > _MOST_PAIRS:
        raise ValueError(
            f"the exact engine cannot finish {n_fits:,} local fits to {n:,} sites in reasonable "
            f"time; use engine='binned' (up to {max(NODES)} regressors), or a fixed bandwidth "
            "and a few points in at="
        )
    return engine


def _points(design: Design, at: Any) -> tuple[Floats, tuple[str, ...], dict[Any, Any]]:
    """The evaluation points as rows, and the dimensions and coordinates that label them."""
    if at is None:
        return design.x, design.lattice.dims, dict(design.lattice[design.response].coords)
    names = design.smooth
    at = as_pandas(at)
    if len(names) == 1 and not isinstance(at, Mapping | pd.DataFrame):
        at = {names[0]: at}
    if not isinstance(at, Mapping | pd.DataFrame) or not all(name in at for name in names):
        raise ValueError(f"at must be a dict or a DataFrame with values for {quoted(names)}")
    axes = {name: as_points(at[name]) for name in names}
    if isinstance(at, pd.DataFrame):
        return np.column_stack(list(axes.values())), ("point",), {"point": at.index.to_numpy()}
    if (size := prod(map(len, axes.values()))) > _MOST_POINTS:
        raise ValueError(f"at describes a grid of {size:,} points; for a list, use a DataFrame")
    grid = np.meshgrid(*axes.values(), indexing="ij")
    return np.column_stack([axis.ravel() for axis in grid]), names, axes
