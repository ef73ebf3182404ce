"""Fitting the model of the errors by restricted maximum likelihood (REML).

REML is the likelihood of what the regression leaves, so it allows for the patterns that the terms
absorb. The stationary part enters through Vecchia's approximation. A large lattice is represented
by a sample of its sites: a few blocks for the short lags, and a coarse grid for the long ones.
"""

from collections.abc import Collection, Mapping
from dataclasses import dataclass, replace
from functools import cached_property
from itertools import count
from typing import Self

import numpy as np

from spatialkit._base.progress import track
from spatialkit._base.typing import Floats, Indices, Mask
from spatialkit._numerics.dependence.autocorrelation import Offset
from spatialkit._numerics.errors.model import Correlation, ErrorModel
from spatialkit._numerics.errors.places import Places
from spatialkit._numerics.errors.precision import indicators
from spatialkit._numerics.errors.regression import Regression, orthonormal
from spatialkit._numerics.errors.vecchia import NEAR_AND_FAR, Conditioning

_SAMPLE = 6400  # Sites. The variance of so many is known to about 2%.
# The parameters are -log(nugget's share), the logarithms of the two ranges, artanh(tilt), the
# smoothness, the separability, the broader field's share and the logarithm of its breadth; then for
# each factor, log(1 + variance ratio × sites to a level).
_STATIONARY, _BROAD = 8, 6
# The shape of a field that is faint or absent is not identified. Wide normal priors, with these
# means and standard deviations, settle it. They admit any range from a tenth of a site to 100,
# and keep a small field from losing its nugget by chance, which makes least squares fragile.
_PRIOR_MEAN = np.array([0.0, np.log(3), np.log(3), 0.0, 1.3, 0.5, 0.0, np.log(6)])
_PRIOR_SD = np.array([2.0, 1.75, 1.75, 0.75, 0.75, 0.75, 0.5, 1.0])
_SHORTEST, _LONGEST = 0.25, 3.0  # A range is from a quarter of a site to three times the side.
_BREADTHS = 2.5, 200.0  # Two fields of nearly the same range could not be told apart.
_LEAST_NUGGET = 1e-4  # Keeps the correlation matrix of a very smooth field invertible.
_SHORTEST_LINE = 4  # The effects of shorter rows or columns cannot be told from the rest.
_STEP, _NEARBY = 1e-5, 1e-3


class _Likelihood:
    """-2 log restricted likelihood, with the scale profiled out, and its gradient."""

    def __init__(self, fit: Regression, spatial: bool) -> None:
        self.sites, self.sets = _sample(fit.places, len(fit.basis), _earlier(fit) * spatial)
        self.y, basis = fit.residuals[self.sites], [fit.basis[:, self.sites]]
        root = 1.0 if fit.weights is None else np.sqrt(fit.weights[self.sites])
        for axis in np.flatnonzero(fit.fixed_lines).tolist():
            basis.append(indicators(self.among(fit.places.lines(axis))).toarray().T * root)
        self.x = np.ascontiguousarray(orthonormal(np.vstack(basis)).T)
        self.df = len(self.y) - self.x.shape[1]
        starts = np.cumsum([0, *(len(part.index) for part in self.sets[:-1])])
        self.index = np.vstack([s.index + k for s, k in zip(self.sets, starts, strict=True)])
        self.starts, self.factors = starts[1:], list[Indices]()

    def among(self, codes: Indices) -> Indices:
        """A factor's levels at the sampled sites, numbered afresh."""
        return np.unique(codes[self.sites], return_inverse=True)[1]

    def ratios(self, theta: Floats) -> Floats:
        """Each factor's variance, over that of the stationary field and the nugget."""
        sizes = np.array([len(codes) / (codes.max() + 1) for codes in self.factors])
        return np.asarray(np.expm1(theta[_STATIONARY:]) / sizes)

    def __call__(self, theta: Floats) -> tuple[float, Floats]:
        """The value and the gradient. `scale` and `scores` are left at their values here."""
        from scipy import sparse

        correlations = [_correlation(theta)(*part.lags) for part in self.sets]
        rows = [part.coefficients(c) for part, c in zip(self.sets, correlations, strict=True)]
        entries = np.vstack([r[part.pattern] for part, r in zip(self.sets, rows, strict=True)])
        n, p = self.x.shape
        starts = np.arange(n + 1) * entries.shape[1]
        whitener = sparse.csr_array((entries.ravel(), self.index.ravel(), starts), shape=(n, n))

        # Henderson's equations, with each random effect in units of its standard deviation.
        ends = np.cumsum([p, *(codes.max() + 1 for codes in self.factors)])
        columns = [codes + first for codes, first in zip(self.factors, ends, strict=False)]
        white, y = np.zeros((n, ends[-1])), whitener @ self.y
        white[:, :p] = whitener @ self.x
        for column in columns:
            np.add.at(white, (np.arange(n)[:, None], column[self.index]), entries)
        sd = np.repeat(np.sqrt(np.r_[1.0, self.ratios(theta)]), np.diff(ends, prepend=0))
        products = white.T @ white
        normal = products * np.outer(sd, sd) + np.diag(np.arange(len(sd)) >= p)
        inverse = np.linalg.inv(normal) * np.outer(sd, sd)
        coef = inverse @ (y @ white)
        left = y - white @ coef
        self.scale = max(float(y @ left), 1e-12 * float(y @ y)) / self.df
        value = self.df * np.log(self.scale) + np.linalg.slogdet(normal)[1]
        value -= 2 * np.log(entries[:, 0]).sum()

        # A factor's gradient sets the squares of its totals against their expectation.
        gradient, totals = np.zeros(len(theta)), left @ white[:, p:]
        expected = products[p:, p:] - products[p:] @ inverse @ products[:, p:]
        self.scores = np.zeros(len(columns))
        for k, levels in enumerate(map(slice, ends - p, ends[1:] - p)):
            excess = totals[levels] @ totals[levels] / self.scale - np.trace(
                expected[levels, levels]
            )
            gradient[_STATIONARY + k] = (
                -excess * np.exp(theta[_STATIONARY + k]) * len(sd[p:][levels]) / n
            )
            self.scores[k] = excess / max(np.sqrt(2 * np.sum(expected[levels, levels] ** 2)), 1e-6)

        # The gradient in the entries of L, carried back to the correlation's parameters.
        spread = white @ inverse
        errors = self.y - self.x @ coef[:p] - sum(coef[column] for column in columns)
        by_entry = left[:, None] * errors[self.index] / self.scale
        for k, sites in enumerate(self.index.T):
            by_entry[:, k] += np.einsum("ij,ij->i", spread[:, :p], self.x[sites])
        for column in columns:
            by_entry += np.take_along_axis(spread, column[self.index], axis=1)
        by_entry[:, 0] -= 1 / entries[:, 0]
        moved = [_correlation(theta + step) for step in _STEP * np.eye(len(theta))[:_STATIONARY]]
        pieces = np.split(2 * by_entry, self.starts)
        for part, here, own, piece in zip(self.sets, correlations, rows, pieces, strict=True):
            weights = part.through(here, own, piece)
            gradient[:_STATIONARY] += [
                np.vdot(weights, c(*part.lags) - here) / _STEP for c in moved
            ]

        gap = (theta[:_STATIONARY] - _PRIOR_MEAN) / _PRIOR_SD
        gradient[:_STATIONARY] += 2 * gap / _PRIOR_SD
        return float(value + gap @ gap), gradient

    def maximise(self, theta: Floats, bounds: Floats) -> Floats:
        """The parameters that are most likely, searching from these."""
        from scipy.optimize import minimize

        steps = track(count(), total=None, description="Model of the errors")
        # The variance of a factor is known less well than the rest, so it takes longer steps.
        units = np.r_[np.ones(_STATIONARY), np.full(len(self.factors), 2.0)]

        def scaled(point: Floats) -> tuple[float, Floats]:
            next(steps)
            value, gradient = self(point * units)
            return value, gradient * units

        options = {"gtol": 0.02, "ftol": 1e-4 / len(self.y) / 10, "maxfun": 100}
        limits = bounds / units[:, None]
        found = minimize(scaled, theta / units, jac=True, bounds=limits, options=options).x
        return np.asarray(found * units)


def _correlation(theta: Floats) -> Correlation:
    ranges = float(np.exp(theta[1])), float(np.exp(theta[2]))
    share, tilt = float(-np.expm1(-theta[0])), float(np.tanh(theta[3]))
    smoothness, separability, broad = theta[4:7].tolist()
    return Correlation(share, ranges, tilt, smoothness, separability, broad, np.exp(theta[7]))


def _earlier(fit: Regression) -> list[Offset]:
    """The offsets that a site is predicted from, in an order that the residuals themselves set.

    Vecchia's likelihood depends slightly on the corner that it starts from. Choosing that corner by
    where the squares lie gives the same answer when a lattice is flipped or transposed.
    """
    squares = fit.places.maps(fit.residuals**2 - np.mean(fit.residuals**2))
    down, across = (squares.sum(axis=(0, 2 - k)) @ np.arange(squares.shape[1 + k]) for k in (0, 1))
    steps = np.array(NEAR_AND_FAR)[:, :: 1 if abs(down) > abs(across) else -1]
    return [(i, j) for i, j in (steps * np.where([down < 0, across < 0], -1, 1)).tolist()]


def _sample(
    places: Places, n_columns: int, offsets: list[Offset]
) -> tuple[Indices, list[Conditioning]]:
    """The sites that the likelihood uses, and what each of them is predicted from."""
    most = max(_SAMPLE, 8 * n_columns)
    if places.size <= 2 * most:
        return np.arange(places.size), [Conditioning(places, offsets)]
    flat = places.mask.reshape(-1, places.mask.shape[2])
    rows, columns = np.flatnonzero(flat.any(axis=1)), np.flatnonzero(flat.any(axis=0))
    area = most / 2 * len(rows) * len(columns) / places.size
    n_rows = int(min(len(rows), max(np.sqrt(area), area / len(columns))))
    n_columns = int(area / n_rows)
    steps = max(len(rows) // n_rows, 1), max(len(columns) // n_columns, 1)

    def crossing(rows: Indices, columns: Indices) -> Mask:
        chosen = np.zeros_like(flat)
        chosen[np.ix_(rows, columns)] = True
        return (chosen & flat).reshape(places.mask.shape)

    blocks = crossing(_bands(rows, n_rows), _bands(columns, n_columns))
    coarse = crossing(rows[:: steps[0]], columns[:: steps[1]]) & ~blocks
    far = [(i * steps[0], j * steps[1]) for i, j in offsets]
    parts = [(mask, lags) for mask, lags in ((blocks, offsets), (coarse, far)) if mask.any()]
    sites = np.concatenate([np.flatnonzero(mask[places.mask]) for mask, _ in parts])
    return sites, [Conditioning(Places(mask), lags) for mask, lags in parts]


def _bands(lines: Indices, n_lines: int) -> Indices:
    """About so many of the lines, in three evenly spaced runs."""
    width = -(-n_lines // 3)
    thirds = [(part, max(len(part) - width, 0) // 2) for part in np.array_split(lines, 3)]
    return np.concatenate([part[first : first + width] for part, first in thirds])


@dataclass(frozen=True, eq=False)
class ErrorFit:
    """A fitted `ErrorModel`, with how well its parameters are known."""

    model: ErrorModel
    _likelihood: _Likelihood
    _theta: Floats
    _bounds: Floats
    _names: tuple[str | int, ...]

    @classmethod
    def reml(
        cls,
        fit: Regression,
        *,
        spatial: bool = True,
        lines: Collection[int] = (),
        factors: Mapping[str, Indices] | None = None,
        start: "ErrorFit | None" = None,
    ) -> Self:
        """Fit the stationary field if `spatial`, and random effects of these axes and factors.

        A spatial model also gets random rows or columns where a score test calls for them.
        """
        likelihood, factors = _Likelihood(fit, spatial), dict(factors or {})
        codes: dict[str | int, Indices] = {axis: fit.places.lines(axis) for axis in lines}
        codes.update(factors.items())
        bounds = _bounds(fit.places, spatial)
        theta = start._theta[:_STATIONARY] if start else _start(fit)
        theta = np.clip(theta, *bounds.T)

        def search(names: Collection[str | int]) -> Floats:
            nonlocal bounds
            likelihood.factors = [likelihood.among(codes[name]) for name in names]
            bounds = np.vstack([bounds[:_STATIONARY], *[(0.0, 15.0)] * len(names)])
            first = np.r_[theta, np.full(_STATIONARY + len(names) - len(theta), 0.5)]
            return likelihood.maximise(first, bounds)

        theta = search(codes)
        others = {
            axis: numbers
            for axis in (0, 1)
            if spatial and axis not in codes and not fit.fixed_lines[axis]
            if len(numbers := fit.places.lines(axis)) / (numbers.max() + 1) >= _SHORTEST_LINE
            if numbers.max() >= 2
        }
        if others:
            likelihood.factors += map(likelihood.among, others.values())
            likelihood(np.r_[theta, np.zeros(len(others))])
            # One standard error is about where Akaike's criterion would add a parameter. On a large
            # lattice, where the effects cost seconds, it takes the usual two.
            needed = 1.0 if len(likelihood.y) == fit.places.size else 2.0
            scores = dict(zip(others, likelihood.scores[len(codes) :], strict=True))
            del likelihood.factors[len(codes) :]
            if wanted := {axis: others[axis] for axis in others if scores[axis] > needed}:
                codes.update(wanted.items())
                theta = search(codes)
        likelihood(theta)
        shell = ErrorModel(fit.places, 1.0, factors={k: (v, 0.0) for k, v in factors.items()})
        found = cls(shell, likelihood, theta, bounds, tuple(codes))
        return replace(found, model=found._model(theta, likelihood.scale))

    def _model(self, theta: Floats, scale: float) -> ErrorModel:
        parts = dict(zip(self._names, scale * self._likelihood.ratios(theta), strict=True))
        factors = {name: (codes, parts[name]) for name, (codes, _) in self.model.factors.items()}
        lines = float(parts.get(0, 0.0)), float(parts.get(1, 0.0))
        return ErrorModel(self.model.places, scale, _correlation(theta), lines, factors)

    @property
    def df(self) -> int:
        """The degrees of freedom of the scale, if the other parameters were known."""
        return self._likelihood.df

    @property
    def longest(self) -> list[int]:
        """The axes whose range is far beyond the field, in the last octave of its search."""
        sides = np.array(self.model.places.mask.shape[1:])
        at_end = (np.array(self.model.correlation.ranges) > 1.5 * sides) & (sides > 1)
        return np.flatnonzero(at_end & (self._theta[0] > 0)).tolist()

    @cached_property
    def nearby(self) -> tuple[list[ErrorModel], float]:
        """Models a small step away in independent directions; and that step, in standard errors.

        They give the uncertainty of any variance by the delta method.
        """
        scale, moves = self.model.scale, _NEARBY * self._moves
        return [self._model(self._theta + m[:-1], scale * np.exp(m[-1])) for m in moves], _NEARBY

    def plausible(self, rng: np.random.Generator) -> ErrorModel:
        """A model whose parameters are drawn from the normal approximation to their likelihood."""
        move = rng.standard_normal(len(self._moves)) @ self._moves
        theta = np.clip(self._theta + move[:-1], *self._bounds.T)
        return self._model(theta, self.model.scale * np.exp(move[-1]))

    @cached_property
    def _moves(self) -> Floats:
        """Independent errors of the parameters, and then of the log scale, as rows.

        As is usual, a variance that is estimated at zero is taken as known.
        """
        free = self._theta > 1e-6
        free[:_BROAD], free[_BROAD:_STATIONARY] = free[0], free[0] & free[_BROAD]
        likelihood, axes, step = self._likelihood, np.eye(len(free))[free], _NEARBY
        inward = np.where(self._theta + step > self._bounds[:, 1], -step, step)[free]
        gradient, scale = likelihood(self._theta)[1][free], likelihood.scale
        hessian, growth = np.zeros((len(axes), len(axes))), np.zeros(len(axes))
        for k, (axis, size) in enumerate(zip(axes, inward, strict=True)):
            hessian[k] = (likelihood(self._theta + size * axis)[1][free] - gradient) / size
            growth[k] = np.log(likelihood.scale / scale) / size
        # The information is half the Hessian. The data's part of it cannot be negative, and the
        # priors bound the rest. At the end of a range, the likelihood's slope adds to it.
        widths = np.r_[_PRIOR_SD, np.full(len(free) - _STATIONARY, np.inf)][free]
        values, vectors = np.linalg.eigh((hessian + hessian.T) / 4 - np.diag(widths**-2))
        bounded = np.minimum(widths, _PRIOR_SD[1]) ** -2 + (gradient / 2) ** 2
        values, vectors = np.linalg.eigh((vectors * values.clip(0)) @ vectors.T + np.diag(bounded))
        moves = (vectors / np.sqrt(values)).T
        return np.column_stack([moves @ axes, moves @ growth])


def _bounds(places: Places, spatial: bool) -> Floats:
    if not spatial:
        return np.column_stack([_PRIOR_MEAN, _PRIOR_MEAN])
    ranges = [np.log([_SHORTEST, _LONGEST * max(side, 2)]) for side in places.mask.shape[1:]]
    shape, broad = [(-2.0, 2.0), (0.5, 2.0), (0.0, 1.0)], [(0.0, 0.95), np.log(_BREADTHS)]
    return np.array([(0.0, -np.log(_LEAST_NUGGET)), *ranges, *shape, *broad])


def _start(fit: Regression) -> Floats:
    """A field that gives about the correlations of adjacent residuals."""
    adjacent = fit.places.adjacent(fit.residuals)
    share = float(np.clip(1.3 * adjacent.max(), 0.05, 0.95))
    ranges = (-np.log(np.clip(adjacent / share, 0.3, 0.9))) ** (-1 / _PRIOR_MEAN[4])
    return np.r_[-np.log1p(-share), np.log(ranges), _PRIOR_MEAN[3:_BROAD], 0.1, _PRIOR_MEAN[-1]]
