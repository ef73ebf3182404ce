"""The variance of a sum over dependent sites: the estimate of Σ_B above Corollary 3.1.

Fields have the shape (quantities, rows, columns) and are zero at unused sites.
"""

from collections.abc import Sequence
from itertools import pairwise
from math import prod

import numpy as np

from spatialkit._base.typing import Floats, Mask
from spatialkit._numerics.dependence.neighbours import pair_windows

WINDOWS = ("bartlett", "truncated")


def moving_sums(fields: Floats, sizes: tuple[int, int]) -> Floats:
    """The sum inside every placing of a box that overlaps the lattice."""
    for axis, size in zip((1, 2), sizes, strict=True):
        if size > 1:
            padding = [(0, 0)] * 3
            padding[axis] = (size, size - 1)
            totals = np.moveaxis(np.pad(fields, padding), axis, 0)
            if axis == 1 and totals[0].size > 500:  # np.cumsum is slow across long rows.
                for above, row in pairwise(totals):
                    row += above
            else:
                np.cumsum(totals, axis=0, out=totals)
            fields = np.moveaxis(totals[size:] - totals[:-size], 0, axis)
    return fields


def _products(left: Floats, right: Floats) -> Floats:
    size = prod(left.shape[1:])
    return left.reshape(-1, size) @ right.reshape(-1, size).T


def lag_products(fields: Floats, lag: tuple[int, int]) -> Floats:
    """mn γ(i, j): the sum of R[u, v] R[u + i, v + j]', for i ≥ 0.

    Parameters
    ----------
    fields : array
        R, of shape (quantities, rows, columns), with zeros at unused sites.
    lag : (int, int)
        The steps i to the south and j to the east.

    Returns
    -------
    array
        A square matrix, with a row and a column for each quantity.

    Examples
    --------
    >>> import numpy as np
    >>> import spatialkit as sk
    >>> sk.numerics.lag_products(np.array([[[1.0, 2.0, 3.0]]]), (0, 1)).item()
    8.0
    """
    here, there = (fields[window] for window in pair_windows(fields.shape, lag))
    return np.asarray(np.einsum("auv,buv->ab", here, there, optimize=len(fields) > 1))


def lag_window_sum(fields: Floats, lags: tuple[int, int], window: str) -> Floats:
    """mn Σ_B: the weighted sum of γ(i, j) over |i| ≤ M and |j| ≤ N.

    The paper's "truncated" window weights every lag by one. Bartlett's weights,
    (1 - |i| / (M + 1)) (1 - |j| / (N + 1)), count the boxes that hold both sites, so its sum is
    a sum of squares and is never negative. Moving sums make the cost the same at any lags.

    Parameters
    ----------
    fields : array
        R, of shape (quantities, rows, columns), with zeros at unused sites.
    lags : (int, int)
        M and N.
    window : {"bartlett", "truncated"}
        The weights of the lags.

    Returns
    -------
    array
        A symmetric matrix, with a row and a column for each quantity.

    Examples
    --------
    >>> import numpy as np
    >>> import spatialkit as sk
    >>> sk.numerics.lag_window_sum(np.array([[[1.0, 2.0, 3.0]]]), (0, 1), "truncated").item()
    30.0
    """
    m, n = lags
    if window == "bartlett":
        boxes = moving_sums(fields, (m + 1, n + 1))
        return _products(boxes, boxes) / ((m + 1) * (n + 1))
    _, rows, columns = fields.shape
    around = moving_sums(fields, (2 * m + 1, 2 * n + 1))[:, m : m + rows, n : n + columns]
    total = _products(fields, around)
    return (total + total.T) / 2


def fields_apart(used: Mask, field_rows: Sequence[slice], lags: tuple[int, int]) -> Mask:
    """`used` with blank rows between a stack's fields, so that no window holds sites of two.

    The sites keep their order, so values for each used site can be placed by either mask.
    """
    starts = [rows.start for rows in field_rows[1:]]
    return np.insert(used, np.repeat(starts, lags[0]), False, axis=0) if starts else used


def default_lags(
    residuals: Floats, used: Mask, field_rows: Sequence[slice] = (slice(None),)
) -> tuple[int, int]:
    """The lags in each direction: the cube root of the side, or more if residuals cluster.

    Where neighbouring residuals have a correlation ρ > 0, the lag is at least
    (4 ρ² n / (1 - ρ²)²)^(1/4), which balances the window's bias against its variance for
    correlations that decay geometrically. It is never more than a quarter of the side. In a
    stack, the side is that of the largest field.
    """
    fields, n_sites = residuals[None], int(np.count_nonzero(used))
    total = float(_products(fields, fields)[0, 0])
    lags = []
    for axis, step in enumerate(((1, 0), (0, 1))):
        side = max(int(np.count_nonzero(used[rows].any(axis=1 - axis))) for rows in field_rows)
        rho = float(np.clip(lag_products(fields, step)[0, 0] / total, 0, 0.99)) if total else 0.0
        clustered = (4 * rho**2 * n_sites / (1 - rho**2) ** 2) ** 0.25
        lags.append(min(int(max(side ** (1 / 3), clustered) + 1e-9), max(side // 4, 1), side - 1))
    return lags[0], lags[1]
