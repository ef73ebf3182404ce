"""The data of one fit as the smoothers want them, and the sums that are taken of them once."""

from collections.abc import Sequence
from copy import copy
from functools import cached_property
from typing import Self

import numpy as np

from spatialkit._base.typing import Floats, Mask
from spatialkit._numerics.errors.precision import Generalised, Precision
from spatialkit._numerics.regression.least_squares import centred, gram, inverse
from spatialkit._numerics.smoothing.spline_basis import (
    AdditiveBasis,
    Basis,
    Spline,
    knots_for,
    narrowest,
)

# The ridge starts to shrink once the noise variance is below this multiple of the variance of the
# curves about their straight lines. It was chosen on the tuning cases of benchmarks/accuracy.py.
_CLEAN = 4.0
_LEAST_RIDGE = 1e-4  # Keeps an empty window solvable when there is no noise at all.


class UnidentifiedError(ValueError):
    """Other terms reproduce a combination of the columns [Z, X].

    `args` holds the weights of that combination, and whether the effects alone reproduce it.
    """


class Sample:
    """Y, Z and X, centred, with the matrix P of their least squares.

    The columns of `x` are the curves that are smoothed jointly. `others` are the bases of any
    further smooth terms, each of which is smoothed on its own.

    Attributes
    ----------
    x, splines
        Those regressors less `x_mean`, and a basis for each.
    kept, rows
        The sites that trimming leaves: as a mask (None for all), and as an index.
    limits
        The range of each column of `x` inside its trimming interval, shape (p, 2).
    means, columns, sizes
        Ȳ and Z̄ over the kept sites, [Y, Z] less those, and the length of each of these columns.
    basis, gram, free
        B for all the smooth terms, B'PB, and the columns of B that any effects leave.
    binned, sums, products
        With v for `columns`: Pv binned to each term's nodes, B'Pv and v'Pv.
    least_variance
        A floor for the weighted residual variance: 1 if the weights are a family's.
    """

    def __init__(
        self,
        y: Floats,
        z: Floats,
        x: Floats,
        precision: Precision | None = None,
        trim: Floats | None = None,
        others: Sequence[Basis] = (),
        least_variance: float = 0.0,
    ) -> None:
        self.z, self.x_mean, self.x = z, x.mean(axis=0), centred(x)
        n_curves = x.shape[1] + sum(len(other.directions) for other in others)
        self.splines = [Spline(column, knots_for(len(x), n_curves)) for column in self.x.T]
        self.others, self.least_variance = list(others), least_variance
        self.limits = np.array([s.cells.nodes[[0, -1]] for s in self.splines]).reshape(-1, 2)
        self.kept: Mask | None = None
        if trim is not None:
            inside = (x >= trim[:, 0]) & (x <= trim[:, 1])
            self.kept = np.asarray(inside.all(axis=1))
            for k, column in enumerate(self.x.T):
                self.limits[k] = column[inside[:, k]].min(), column[inside[:, k]].max()
        self.rows = slice(None) if self.kept is None else self.kept
        self._take(y, precision or Precision())

    def with_response(self, y: Floats, precision: Precision) -> Self:
        """The same regressors with another response and another P."""
        other = copy(self)
        other.__dict__.pop("reduced", None)
        other._take(y, precision)
        return other

    def only_kept(self) -> "Sample":
        """The sites that trimming leaves, as a sample of their own."""
        if (kept := self.kept) is None:
            return self
        weights = None if self.weights is None else self.weights[kept]
        precision = Precision(weights, self.effects.among(kept) if self.effects else None)
        data = self.columns[kept, 0], self.z[kept], self.x[kept]
        return Sample(*data, precision, least_variance=self.least_variance)

    def _take(self, y: Floats, precision: Precision) -> None:
        self.precision, self.weights, self.effects = precision, precision.weights, precision.effects
        self.weighted, rows = precision.weighted, self.rows
        level = np.average(y[rows], weights=None if self.weights is None else self.weights[rows])
        self.means = np.r_[level, self.z[rows].mean(axis=0)]
        self.columns = columns = np.empty((len(y), len(self.means)), order="F")
        np.subtract(y, self.means[0], out=columns[:, 0])
        np.subtract(self.z, self.means[1:], out=columns[:, 1:])

        self.basis = basis = AdditiveBasis([*self.splines, *self.others], self.weights, len(y))
        self.free, weighted = np.arange(bool(self.effects), basis.size), precision.times(columns)
        self.binned = basis.bin(weighted)
        self.sums = basis.at_nodes(self.binned) if basis.terms else weighted.sum(axis=0)[None]
        self.gram, self.crossed = basis.gram, basis.crossed
        self.products = gram(columns, self.weights)
        self.sizes = np.sqrt(np.diag(self.products))
        if precision.is_diagonal:
            return
        self.products = (columns.T @ weighted + weighted.T @ columns) / 2
        if isinstance(precision, Generalised):
            self.gram = precision.gram(basis)
        else:
            self.crossed = precision.crossed(basis)
            self.gram = basis.at_nodes(self.crossed) if basis.terms else np.zeros((1, 1))
            lines = basis.lines[1:]
            shared = self.sums[lines, 1:]
            within = np.block(
                [[self.products[1:, 1:], shared.T], [shared, self.gram[lines][:, lines]]]
            )
            sizes = np.r_[self.sizes[1:], np.sqrt(basis.gram[lines, lines])]
            require_identified(within, sizes, by_effects=True)

    def inside(self, k: int, points: Floats) -> tuple[Floats, Floats]:
        """Term k's points as its basis wants them, and how far each lies beyond the fitted range.

        The distance is in units of the term's straight line, along which a curve is extrapolated.
        """
        if k >= len(self.splines):
            return points, np.zeros(len(points))
        inside = np.clip(points := points - self.x_mean[k], *self.limits[k])
        return inside, (points - inside) / self.splines[k].spread

    def centred_table(self, k: int) -> Floats:
        """Term k's basis at its nodes, less its mean over the kept sites."""
        term = self.basis.terms[k]
        return np.asarray(term.table - term.cells.shares(self.kept) @ term.table)

    def noise_share_of_z(self) -> float:
        """`Reduced.noise_share` for the combination of Z that bends most with X.

        A ridge towards straight lines leaves the tails of that bend in Z*, where they bias β.
        """
        basis, scales, left = self.basis, np.outer(self.sizes[1:], self.sizes[1:]), []
        for width in (2 * narrowest(basis.n_sites), np.inf):
            solve = inverse(self.gram + basis.penalty(width * basis.spreads), self.free)
            fitted, sums = solve @ self.sums[:, 1:], self.sums[:, 1:]
            squares = self.products[1:, 1:] - fitted.T @ (2 * sums - self.gram @ fitted)
            spare = basis.n_sites - self.reduced.n_fixed - 2 * np.vdot(solve, self.gram)
            left.append(squares / max(spare, 1.0))
        ratios = np.linalg.eigvals(np.linalg.pinv(left[1] / scales) @ (left[0] / scales))
        noise = float(ratios.real.min(initial=1.0))
        return _share(noise, 1 - noise)

    @cached_property
    def reduced(self) -> "Reduced":
        """Least squares on the splines, with Z eliminated."""
        return Reduced(self)


class Reduced:
    """The normal equations of Y on the basis B, once Z is eliminated.

    Attributes
    ----------
    gram, target, total
        What is left of B'PB, B'PY and Y'PY.
    n_fixed
        How many parameters were eliminated.
    through_z
        The coefficients of B (first columns) and of Y (last column) on Z.
    """

    def __init__(self, sample: Sample) -> None:
        self.basis, self.free = sample.basis, sample.free
        self.least_variance = sample.least_variance
        within, products = sample.sums, sample.products
        with_z = np.vstack([within[:, 1:], products[:1, 1:]])
        self.through_z = inverse(products[1:, 1:]) @ with_z.T
        whole = np.block([[sample.gram, within[:, :1]], [within[:, :1].T, products[:1, :1]]])
        whole -= with_z @ self.through_z
        self.gram, self.target, self.total = whole[:-1, :-1], whole[:-1, -1], float(whole[-1, -1])
        self.n_fixed = (
            len(products) - 1 + (sample.effects.n_parameters + 1 if sample.effects else 0)
        )

    def residual_variance(self, widths: Floats) -> float:
        """The weighted residual variance of the spline fit that goes with these bandwidths."""
        basis = self.basis
        solve = inverse(self.gram + basis.penalty(widths), self.free)
        coef = solve @ self.target
        squares = self.total - coef @ (2 * self.target - self.gram @ coef)
        free = basis.n_sites - self.n_fixed - np.vdot(solve, self.gram)
        return float(max(squares, 1e-12 * self.total) / max(free, 1.0))

    @cached_property
    def noise_share(self) -> float:
        """How much of the full ridge the noise calls for: 1 unless the curves stand far above it.

        A ridge is the noise variance over the variance of what the pilot misses. Both are measured
        at fixed bandwidths, so the result does not depend on how the fit's own were come by.
        """
        noise = self.residual_variance(2 * narrowest(self.basis.n_sites) * self.basis.spreads)
        curves = self.residual_variance(np.inf * self.basis.spreads) - noise
        return _share(max(noise, self.least_variance), curves)


def _share(noise: float, curves: float) -> float:
    return max(noise / (_CLEAN * curves), _LEAST_RIDGE) if _CLEAN * curves > noise else 1.0


def require_identified(products: Floats, sizes: Floats, *, by_effects: bool = False) -> None:
    """Assumption 3.2(i): B^ZZ must have an inverse."""
    if len(sizes):
        values, vectors = np.linalg.eigh(products / np.outer(sizes, sizes))
        if values[0] < 1e-11:
            raise UnidentifiedError(np.abs(vectors[:, values < 1e-11]).max(axis=1), by_effects)
