"""Sums over the neighbours of each site: the regressors X1 and X2 of the paper's section 4."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any, TypeAlias

import numpy as np
from numpy.typing import ArrayLike

from spatialkit._base.options import choose
from spatialkit._base.typing import Floats, Mask

EDGES = ("drop", "wrap", "reflect", "mean")

#: A step from a site, as (rows south, columns east).
Offset: TypeAlias = tuple[int, int]
#: The rows and the columns of each separate field in an array.
Boxes: TypeAlias = Sequence[tuple[slice, slice]]


def neighbour_sum(
    values: ArrayLike,
    offsets: Sequence[Offset],
    edge: str = "drop",
    boxes: Boxes | None = None,
) -> Floats:
    """Add up the values found at fixed offsets from each site.

    Parameters
    ----------
    values : array_like, shape (..., rows, columns)
        One field, or a batch of them. NaN marks a missing site.
    offsets : sequence of (int, int)
        Where each neighbour lies, as (rows south, columns east).
    edge : {"drop", "wrap", "reflect", "mean"}
        What lies beyond the edge: nothing, the opposite side, or the field's mirror image about
        its outermost sites (so the second row also stands in above the first). With "mean", an
        absent neighbour, at an edge or a hole, counts as the mean of those present in that sum.
    boxes : sequence of (slice, slice), optional
        The rows and columns of each field, if the array holds several. Each is summed alone.

    Returns
    -------
    ndarray
        Shaped like `values`. NaN where a neighbour is absent (with "mean", where all are), where
        wrapping or reflecting would make a site its own neighbour, and outside the boxes.

    Examples
    --------
    >>> from spatialkit.numerics import neighbour_sum
    >>> neighbour_sum([[1, 2, 4, 8]], [(0, -1), (0, 1)])
    array([[nan,  5., 10., nan]])
    >>> neighbour_sum([[1, 2, 4, 8]], [(0, -1), (0, 1)], edge="mean")
    array([[ 4.,  5., 10.,  8.]])
    """
    choose("edge", edge, EDGES)
    field = np.asarray(values, dtype=np.float64)
    if field.ndim < 2 or len(offsets) == 0:
        raise ValueError("a neighbour sum needs values in rows and columns, and an offset")
    if boxes is not None:
        total = np.full(field.shape, np.nan)
        for box in boxes:
            total[..., *box] = neighbour_sum(field[..., *box], offsets, edge)
        return total
    rows, columns = field.shape[-2:]
    if edge == "drop":
        total, (souths, easts) = _sum_within(field, offsets), zip(*offsets, (0, 0), strict=True)
        total[..., : -min(souths), :] = total[..., max(rows - max(souths), 0) :, :] = np.nan
        total[..., : -min(easts)] = total[..., max(columns - max(easts), 0) :] = np.nan
        return total
    if edge == "mean":
        present = ~np.isnan(field)
        count = _sum_within(present, offsets)
        total = _sum_within(np.where(present, field, 0.0), offsets)
        return total * (len(offsets) / np.where(count > 0, count, np.nan))

    total = np.zeros(field.shape)
    for south, east in offsets:
        row, same_row = _source(rows, south, edge)
        column, same_column = _source(columns, east, edge)
        total += field.take(row, axis=-2).take(column, axis=-1)
        total[..., same_row[:, None] & same_column] = np.nan
    return total


def neighbour_matrix(
    present: Mask,
    offsets: Sequence[Offset],
    edge: str = "drop",
    boxes: Boxes | None = None,
) -> Any:
    """`neighbour_sum` as a sparse matrix, from all cells to all cells in row-major order.

    Absent neighbours have no entry, so the product is the sum wherever the sum exists.
    """
    from scipy import sparse

    cells = np.where(present, np.arange(present.size).reshape(present.shape), np.nan)
    found = np.stack([neighbour_sum(cells, [to], edge, boxes).ravel() for to in offsets], axis=1)
    linked = ~np.isnan(found)
    sites = np.nonzero(linked)[0]
    weights = len(offsets) / linked.sum(axis=1)[sites] if edge == "mean" else np.ones(len(sites))
    return sparse.csr_array(
        (weights, (sites, found[linked].astype(np.intp))), shape=(present.size, present.size)
    )


def pair_windows(shape: tuple[int, ...], offset: Offset) -> tuple[tuple, tuple]:
    """Index the sites that have a neighbour at `offset`, and index those neighbours."""

    def window(sign: int) -> tuple:
        spans = zip(shape[-2:], (sign * step for step in offset), strict=True)
        return (..., *(slice(max(-step, 0), max(size - max(step, 0), 0)) for size, step in spans))

    return window(1), window(-1)


def _sum_within(field: np.ndarray, offsets: Sequence[Offset]) -> Floats:
    """Sum shifted views, counting nothing for a neighbour beyond the edge."""
    total = np.zeros(field.shape)
    for offset in offsets:
        here, there = pair_windows(field.shape, offset)
        total[here] += field[there]
    return total


def _source(length: int, shift: int, edge: str) -> tuple[np.ndarray, Mask]:
    """Return the index that each site reads along one axis, and whether that is its own."""
    own = np.arange(length)
    period = length if edge == "wrap" else max(2 * (length - 1), 1)
    index = (own + shift % period) % period
    index = np.where(index < length, index, period - index)
    return index, index == own
