"""Step 1: weighted least squares around a point, equations (2.1) to (2.6).

At a point x the local fit has the regressors 1, u_1, ..., u_p, where u = (X - x) / bandwidth.
Its normal equations are U a = V (2.5), and the estimate at x is the first entry of a. Both U and
V are kernel-weighted sums of products of the u's, which this package calls *moments* and labels
by the directions multiplied: () for the plain sum of weights, (0,) for u_0, (0, 1) for u_0 u_1.
"""

from collections.abc import Mapping, Sequence
from itertools import combinations_with_replacement
from math import prod
from typing import TypeAlias

import numpy as np

from spatialkit._base.typing import Floats
from spatialkit._numerics.smoothing.binning import Grid
from spatialkit._numerics.smoothing.kernels import Kernel

Moment: TypeAlias = tuple[int, ...]

# A pivot this small beside its diagonal entry has lost ten of its sixteen digits.
_SINGULAR = 1e-10


class SingularDesignError(ValueError):
    """Too few sites lie near some point for a local fit there."""


def regressors(n_directions: int, kernel: Kernel) -> list[Moment]:
    """The local regressors: a constant, and a slope in each direction.

    A higher-order kernel has μ2(K) = 0, so the limit of U (Lemma A.4) is singular and slopes
    cannot be fitted. It gets the constant alone.
    """
    return [(), *((axis,) for axis in range(n_directions if kernel.order == 2 else 0))]


def design_moments(basis: list[Moment]) -> list[Moment]:
    """The distinct entries of U (2.2): every product of two local regressors."""
    return [left + right for left, right in combinations_with_replacement(basis, 2)]


def first_row_of_inverse(
    moments: Mapping[Moment, Floats], basis: list[Moment], kernel: Kernel, stabilise: float
) -> list[Floats]:
    """γ'U⁻¹ below (2.6), for a whole array of local designs at once.

    Gaussian elimination, written out so that each step is one operation on all the designs.
    That is several times faster than a library call for each small system. `stabilise` is the
    ridge, counted in observations: each adds 1 to the sum of weights (see `Kernel.relative`), and
    μ2(K), which is the average u², to each slope's entry.

    Returns
    -------
    One array for each local regressor. Singular designs give NaN; see `require_regular`.
    """
    size = len(basis)
    u = {(r, s): moments[basis[r] + basis[s]] for r in range(size) for s in range(r, size)}
    if stabilise:
        if kernel.order > 2:  # Negative weights could cancel the ridge.
            u[0, 0] = np.maximum(u[0, 0], 0.0)
        for r in range(size):
            u[r, r] = u[r, r] + stabilise * (kernel.moment if r else 1.0)
    diagonal = [u[r, r] for r in range(size)]

    multiplier = {}
    for last in reversed(range(size)):
        pivot = u[last, last]
        if not stabilise:
            pivot = np.where(np.abs(pivot) > _SINGULAR * np.abs(diagonal[last]), pivot, np.nan)
        for r in range(last):
            multiplier[r, last] = u[r, last] / pivot
            for s in range(r + 1):
                u[s, r] = u[s, r] - multiplier[r, last] * u[s, last]

    row = [1 / pivot]
    for s in range(1, size):
        row.append(
            -sum((multiplier[r, s] * row[r] for r in range(1, s)), multiplier[0, s] * row[0])
        )
    return row


def require_regular(values: Floats) -> None:
    """Raise if any of these results came from a singular local design."""
    if n_singular := int(np.count_nonzero(np.isnan(values))):
        raise SingularDesignError(
            f"{n_singular:,} of {values.size:,} estimates need a local fit that has too few sites "
            "nearby"
        )


def kernel_powers(points: Floats, x: Floats, bandwidth: float, kernel: Kernel) -> list[Floats]:
    """The matrices K, K u and K u², with a row for each point and a column for each x."""
    u = np.subtract(x, points[:, None], dtype=float)
    u /= bandwidth
    weight = kernel.relative(u)
    first = weight * u
    return [weight, first, first * u]


def line_weights(
    points: Floats, x: Floats, counts: Floats, bandwidth: float, kernel: Kernel, stabilise: float
) -> Floats:
    """The weight of an observation at each x in the estimate at each point, for p = 1.

    Parameters
    ----------
    points, x : array
        Where the estimate is wanted, and where the observations lie.
    counts : array
        How many observations sit at each x.
    bandwidth : float
        In the units of x.
    kernel : Kernel
        From `spatialkit.kernels.get`.
    stabilise : float
        The ridge, counted in observations. False is the paper's formula, and True is 1.

    Returns
    -------
    array
        A row for each point and a column for each x. A row is NaN if its local fit is singular.

    Examples
    --------
    >>> import numpy as np
    >>> import spatialkit as sk
    >>> x, kernel = np.arange(5.0), sk.kernels.get("triangular")
    >>> sk.numerics.line_weights(np.array([2.0]), x, np.ones(5), 2.0, kernel, 0).tolist()
    [[0.0, 0.25, 0.5, 0.25, 0.0]]
    """
    powers = kernel_powers(points, x, bandwidth, kernel)
    basis = regressors(1, kernel)
    moments = {moment: powers[len(moment)] @ counts for moment in design_moments(basis)}
    row = first_row_of_inverse(moments, basis, kernel, stabilise)
    weights = row[0][:, None] * powers[0]
    if len(basis) > 1:
        weights += row[1][:, None] * powers[1]
    return weights


def along(matrix: Floats, grid: Floats, axis: int) -> Floats:
    """Multiply every line of `grid` that runs along `axis` by a square matrix."""
    if axis == grid.ndim - 1:
        return (grid.reshape(-1, len(matrix)) @ matrix.T).reshape(grid.shape)
    lines = grid.reshape(prod(grid.shape[:axis]), len(matrix), -1)
    return (matrix @ lines).reshape(grid.shape)


def grid_powers(grid: Grid, bandwidths: Floats, kernel: Kernel) -> list[list[Floats]]:
    """For each axis of a grid, `kernel_powers` between its nodes."""
    each = zip(grid.axes, bandwidths, strict=True)
    return [kernel_powers(axis.nodes, axis.nodes, width, kernel) for axis, width in each]


def grid_moments(
    grid: Floats, powers: Sequence[list[Floats]], wanted: list[Moment]
) -> dict[Moment, Floats]:
    """The moments (2.2) or (2.3) at every node, from binned sums.

    The kernel is a product, so a sum over the whole grid is one matrix product along each axis
    in turn.
    """
    partial: dict[Moment, Floats] = {(): grid}
    for axis, matrices in enumerate(powers):
        so_far = {tuple(a for a in moment if a <= axis) for moment in wanted}
        partial = {
            moment: along(
                matrices[moment.count(axis)], partial[tuple(a for a in moment if a < axis)], axis
            )
            for moment in so_far
        }
    return partial
