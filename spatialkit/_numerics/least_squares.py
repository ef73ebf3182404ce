"""Ordinary least squares on centred columns, for many rows and few columns."""

import numpy as np

from spatialkit._numerics.binning import chunks
from spatialkit._typing import Floats


def centred(columns: Floats) -> Floats:
    """Each column less its mean, stored column by column."""
    result = np.subtract(columns, columns.mean(axis=0), order="F")
    result -= result.mean(axis=0)  # A large offset leaves a rounding error in the first mean.
    return result


def gram(columns: Floats) -> Floats:
    """columns' columns. Dot products beat a matrix product when the columns are long."""
    if len(columns) < 10_000 or columns.shape[1] > 8:
        return columns.T @ columns
    size = columns.shape[1]
    return np.array([[a @ b for b in columns.T] for a in columns.T]).reshape(size, size)


def inverse(products: Floats) -> Floats:
    """The inverse of a positive definite matrix whose rows may have very different units."""
    scale = np.sqrt(np.diag(products))
    scales = np.outer(scale, scale)
    return np.asarray(np.linalg.inv(products / scales) / scales)


class LinearFit:
    """Regression on fixed, centred regressors."""

    def __init__(self, regressors: Floats) -> None:
        self.regressors = regressors
        self.inverse = inverse(gram(regressors))

    def slopes(self, values: Floats) -> Floats:
        """The coefficients of one column of values."""
        return self.inverse @ (self.regressors.T @ values)

    def remove(self, values: Floats) -> Floats:
        """Replace `values` by their residuals, in place, and return the coefficients."""
        values -= values.mean()
        slopes = self.slopes(values)
        for part in chunks(len(values)):
            values[part] -= np.dot(slopes, self.regressors[part].T)
        return slopes
