"""Step 1 alone: the local linear surface in p dimensions and its gradient, equation (2.5)."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass

import numpy as np

from spatialkit._base.progress import track
from spatialkit._base.typing import Floats
from spatialkit._numerics.smoothing.binning import Grid, chunks, grid_for, locate
from spatialkit._numerics.smoothing.kernels import Kernel
from spatialkit._numerics.smoothing.local_linear import (
    Moment,
    design_moments,
    first_row_of_inverse,
    grid_moments,
    grid_powers,
    regressors,
)
from spatialkit._numerics.smoothing.smoother import BLOCK


@dataclass(frozen=True)
class Surface:
    """At each point: a0 and a1 of (2.1), and the weight that an observation there would get.

    All three are NaN where the local design is singular.
    """

    values: Floats
    gradient: Floats
    own_weight: Floats


def _solve(
    design: Mapping[Moment, Floats],
    response: Mapping[Moment, Floats],
    basis: list[Moment],
    kernel: Kernel,
    stabilise: float,
) -> Floats:
    """U⁻¹V at each point, with the first entry of U⁻¹ as a last column."""
    own_weight = first_row_of_inverse(design, basis, kernel, stabilise)[0].ravel()
    regular = ~np.isnan(own_weight)
    u = np.array([[design[tuple(sorted(r + s))].ravel() for r in basis] for s in basis]).T
    if stabilise:
        u[:, 0, 0] = np.maximum(u[:, 0, 0], 0.0)
        u += stabilise * np.diag([kernel.moment if regressor else 1.0 for regressor in basis])
    v = np.array([response[regressor].ravel() for regressor in basis]).T
    solution = np.full(v.shape, np.nan)
    solution[regular] = np.linalg.solve(u[regular], v[regular, :, None])[..., 0]
    return np.column_stack([solution, own_weight])


def _surface(solution: Floats, bandwidth: Floats) -> Surface:
    slopes = solution[:, 1:-1]
    return Surface(solution[:, 0], slopes / bandwidth[: slopes.shape[1]], solution[:, -1])


def exact_surface(
    points: Floats, x: Floats, y: Floats, bandwidth: Floats, kernel: Kernel, stabilise: float
) -> Surface:
    """One weighted least squares fit at each row of `points`."""
    basis = regressors(x.shape[1], kernel)
    solutions = []
    parts = list(chunks(len(points), BLOCK // (4 * len(x))))
    for part in track(parts, total=len(parts), description="Local fits"):
        u = [(x[:, axis] - points[part, axis, None]) / b for axis, b in enumerate(bandwidth)]
        weight = kernel.relative(u[0])
        for distance in u[1:]:
            weight *= kernel.relative(distance)
        weighted = {r: weight * u[r[0]] if r else weight for r in basis}
        design = {
            m: np.einsum("aj,aj->a", weighted[m[:1]], u[m[1]]) if m[1:] else weighted[m].sum(axis=1)
            for m in design_moments(basis)
        }
        response = {regressor: weighted[regressor] @ y for regressor in basis}
        solutions.append(_solve(design, response, basis, kernel, stabilise))
    return _surface(np.vstack(solutions), bandwidth)


def binned_surface(
    points: Floats, x: Floats, y: Floats, bandwidth: Floats, kernel: Kernel, stabilise: float
) -> Surface:
    """The same fits at the nodes of a grid, interpolated to `points`."""
    basis = regressors(x.shape[1], kernel)
    grid = grid_for(x, bandwidth * kernel.width)
    powers = grid_powers(grid, bandwidth, kernel)
    design = grid_moments(grid.counts(), powers, design_moments(basis))
    response = grid_moments(grid.counts(y), powers, basis)
    places = Grid([locate(axis.nodes, own) for axis, own in zip(grid.axes, points.T, strict=True)])
    return _surface(
        places.interpolate(_solve(design, response, basis, kernel, stabilise)), bandwidth
    )


def leave_one_out_error(y: Floats, at_sites: Surface) -> float:
    """The mean squared error of predicting each site from the rest; infinite if one cannot be."""
    remaining = 1 - at_sites.own_weight
    if not np.all(remaining > 1e-8):
        return np.inf
    return float(np.mean(((y - at_sites.values) / remaining) ** 2))


def descend(score: Callable[[Floats], float], candidates: list[Floats]) -> Floats:
    """Bandwidths, one from each list, that no single step improves on.

    The search scales them all together first, and then moves one at a time.
    """
    scores: dict[tuple[int, ...], float] = {}

    def ranked(index: tuple[int, ...]) -> tuple[float, int]:
        if index not in scores:
            scores[index] = score(np.array([c[i] for c, i in zip(candidates, index, strict=True)]))
        return scores[index], -sum(index)

    last = [len(values) - 1 for values in candidates]
    best = min(
        (tuple(max(i - back, 0) for i in last) for back in range(0, max(last), 3)), key=ranked
    )
    while True:
        moves = [
            (*best[:axis], min(max(best[axis] + step, 0), last[axis]), *best[axis + 1 :])
            for axis in range(len(best))
            for step in (-1, 1, 4)
        ]
        better = min([best, *moves], key=ranked)
        if better == best:
            return np.array([c[i] for c, i in zip(candidates, best, strict=True)])
        best = better
