"""A null hypothesis: the additive model that it leaves, and statistics that look for more."""

from collections.abc import Callable, Collection, Sequence
from dataclasses import dataclass

import numpy as np

from spatialkit._analyses.hypotheses.fitter import NullFit
from spatialkit._analyses.hypotheses.observed import Batch, Observed
from spatialkit._base.typing import Floats
from spatialkit._numerics.regression.splines import (
    natural_spline,
    quantile_knots,
    solve_normal_equations,
)


@dataclass(frozen=True)
class Curve:
    """One function, applied to each of the `members` columns. Without knots it is a line."""

    members: tuple[int, ...]
    centre: float
    scale: float
    knots: Floats

    @property
    def size(self) -> int:
        """The number of its coefficients."""
        return max(len(self.knots) - 1, 1)

    def shapes(self, x: Floats) -> list[Floats]:
        """The functions that the curve is a combination of, at x. The first is the line."""
        return natural_spline((x - self.centre) / self.scale, self.knots)

    def basis(self, columns: Sequence[Floats]) -> list[Floats]:
        """Each of those functions, summed over the members."""
        each = (self.shapes(columns[member]) for member in self.members)
        return [sum(parts[1:], parts[0]) for parts in zip(*each, strict=True)]


@dataclass(frozen=True)
class Hypothesis:
    """A null model, and the ways in which it may be wrong.

    Attributes
    ----------
    departures
        From the columns of a batch, the functions of them that the null rules out.
    simplest
        So many of those are tested alone, and then all of them together. The simplest departure is
        the likeliest, and would be diluted among the rest.
    """

    curves: list[Curve]
    departures: Callable[[list[Floats]], list[Floats]]
    simplest: int

    def unexplained(self, batch: Batch) -> tuple[NullFit, Floats]:
        """The null model's fit to each field, and what its terms leave of the departures."""
        basis, departures = design_matrix(self.curves, batch), self.departures(batch.columns)
        null = batch.fitter.fit(basis, batch.y)
        return null, batch.fitter.residuals(basis, _as_rows(departures), null.weights)

    def statistics(self, batch: Batch) -> Floats:
        """Each field's score statistics s' V⁻¹ s. V allows the errors' variance to vary."""
        null, departures = self.unexplained(batch)
        products = departures * null.errors[:, None]
        score, variance = products.sum(-1, keepdims=True), products @ products.swapaxes(1, 2)
        statistics = [
            (score[:, :k] * solve_normal_equations(variance[:, :k, :k], score[:, :k])).sum((1, 2))
            for k in sorted({self.simplest, score.shape[1]})
        ]
        return np.stack(statistics, axis=1)


def make_curve(data: Observed, members: Sequence[int], *, knots: int) -> Curve:
    """A curve with up to `knots` knots, placed among the members' observed values."""
    values = np.concatenate([data.columns[member].values for member in members])
    centre, scale = float(values.mean()), float(values.std())
    places = quantile_knots((values - centre) / scale, knots) if knots else np.empty(0)
    return Curve(tuple(members), centre, scale, places)


def curve_knots(data: Observed) -> int:
    """The knots of a curve that is free under the null: 3 at 50 sites, 6 at 500, 12 at most."""
    n_sites, n_terms = len(data.y), len({column.term for column in data.columns})
    return int(np.clip(min(2.8 + n_sites**0.2, n_sites / (8 * n_terms)), 3, 12))


def separate_curves(
    data: Observed, *, without: Collection[int] = (), curved: Collection[int] = ()
) -> list[Curve]:
    """A curve for each column: a curve if it is smooth in the fit or listed in `curved`."""
    knots = curve_knots(data)
    return [
        make_curve(data, [index], knots=knots if column.smooth or index in curved else 0)
        for index, column in enumerate(data.columns)
        if index not in without
    ]


def _as_rows(rows: Sequence[Floats]) -> Floats:
    """Join arrays of shape (fields or 1, sites) into one of shape (fields or 1, rows, sites)."""
    return np.stack(np.broadcast_arrays(*rows), axis=1)


def design_matrix(curves: Sequence[Curve], batch: Batch) -> Floats:
    """A constant, then each curve's basis, with shape (fields or 1, functions, sites)."""
    constant = np.ones((1, batch.y.shape[1]))
    return _as_rows([constant, *(row for curve in curves for row in curve.basis(batch.columns))])


def typical_spread(values: Floats) -> float:
    """The standard deviation, with the outer 1% on each side pulled in so no outlier sets it."""
    # One wild site is in the sums of up to four others, which is over 1% of a small field.
    tail = np.clip(4 / len(values), 0.01, 0.1)
    return float(np.clip(values, *np.quantile(values, [tail, 1 - tail])).std() or values.std())
