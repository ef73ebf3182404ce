"""Ordinary least squares on centred columns, for many rows and few columns."""

import numpy as np

from spatialkit._base.typing import Floats, Indices


def centred(*blocks: Floats) -> Floats:
    """The blocks' columns, each less its mean, stored column by column."""
    columns = [column for block in blocks for column in block.T]
    result = np.empty((len(blocks[0]), len(columns)), order="F")
    for column, out in zip(columns, result.T, strict=True):
        np.subtract(column, column.mean(), out=out)
        out -= out.mean()  # A large offset leaves a rounding error in the first mean.
    return result


def gram(columns: Floats, weights: Floats | None = None) -> Floats:
    """columns' W columns. Dot products beat a matrix product when the columns are long."""
    if weights is not None:
        columns = columns * np.sqrt(weights)[:, None]
    if len(columns) < 10_000 or columns.shape[1] > 8:
        return columns.T @ columns
    size = columns.shape[1]
    return np.array([[a @ b for b in columns.T] for a in columns.T]).reshape(size, size)


def inverse(products: Floats, free: Indices | None = None) -> Floats:
    """The inverse of a positive definite matrix whose rows may have very different units.

    If only some coefficients are `free`, it is that of their block, with zeros around it.
    """
    block = ... if free is None else np.ix_(free, free)
    scale, result = np.sqrt(np.diag(products[block])), np.zeros_like(products)
    scales = np.outer(scale, scale)
    result[block] = np.linalg.inv(products[block] / scales) / scales
    return result
