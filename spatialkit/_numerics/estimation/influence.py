"""Each estimate of a fit as a weighted sum of the responses, from which its variance follows.

Theorem 3.2's variance has no cross terms between sites, which vanish only in the limit. But every
estimate is linear in Y, and its weights are nearly a combination of a few columns: those of the
constant, PZ* and PB. An estimate is therefore described by a *row* of multiples of those columns,
and one covariance matrix of the columns' sums serves them all.

Smoothing flattens bends. Bands allow for that by robust bias correction (Calonico, Cattaneo and
Farrell, 2018): the bias is estimated from rougher splines, and its own noise is counted too.
"""

from collections.abc import Callable, Iterator
from functools import cached_property
from typing import NamedTuple

import numpy as np

from spatialkit._base.progress import track
from spatialkit._base.typing import Floats
from spatialkit._numerics.estimation.partially_linear import Estimate
from spatialkit._numerics.regression.least_squares import inverse
from spatialkit._numerics.smoothing.binning import chunks, locate
from spatialkit._numerics.smoothing.local_linear import SingularDesignError
from spatialkit._numerics.smoothing.smoother import BLOCK
from spatialkit._numerics.smoothing.spline_basis import narrowest

# The rougher splines have this share of the fit's bandwidth, and at most so many standard
# deviations. Both were chosen on the tuning cases of benchmarks/levels.py.
_ROUGHER, _WIDEST = 0.6, 0.5
_MANY_SOURCES = 10_000


class Rows(NamedTuple):
    """One component at some points.

    Attributes
    ----------
    plain, corrected
        The rows of the estimate, and of the estimate less its `bias`.
    inflation
        For each of the two (columns), the variance of the true weights over that of the rows, were
        the errors independent. Marginal integration's weights are not quite additive.
    """

    plain: Floats
    corrected: Floats
    bias: Floats
    inflation: Floats


class Influence:
    """The rows of one fit's estimates, with entries for μ and for the columns of Z* and of B."""

    def __init__(self, fit: Estimate) -> None:
        self.fit, self.sample, self.pilot = fit, fit.sample, fit.pilot
        self.basis, q = fit.sample.basis, len(fit.coef)
        self.size, self.linear = 1 + q + self.basis.size, slice(1, 1 + q)
        self._tables: dict[int, Rows] = {}

    def columns(self, *, only_linear: bool = False) -> tuple[Iterator[Floats], Floats]:
        """Those columns in well-scaled combinations, and the matrix that leads back from these."""
        fit, sample, basis = self.fit, self.sample, self.basis
        root = np.linalg.cholesky(fit.bread)

        def linear() -> Iterator[Floats]:
            for part in chunks(len(root), BLOCK // basis.n_sites):
                columns = fit.z_star @ root[:, part]
                if sample.kept is None:
                    yield from sample.precision.times(columns).T
                else:
                    yield from sample.weighted(columns).T * sample.kept

        if only_linear:
            return linear(), np.linalg.inv(root).T
        normal = (sample.gram + self._slight_penalty)[np.ix_(sample.free, sample.free)]
        factor, scale = np.linalg.cholesky(normal), np.sqrt(basis.gram[0, 0])
        shapes = np.eye(basis.size)[:, sample.free] @ np.linalg.inv(factor).T

        def every() -> Iterator[Floats]:
            yield scale * self.level_weights
            yield from linear()
            for part in chunks(len(factor), BLOCK // basis.n_sites):
                yield from sample.precision.times(basis.times(shapes[:, part])).T

        back = np.zeros((self.size, self.linear.stop + len(factor)))
        back[0, 0], back[self.linear, self.linear] = 1 / scale, np.linalg.inv(root).T
        back[self.linear.stop + sample.free, self.linear.stop :] = factor
        return every(), back

    @cached_property
    def level_weights(self) -> Floats:
        """The constant's column."""
        return self.sample.precision.level_weights(self.basis.n_sites)

    @cached_property
    def _slight_penalty(self) -> Floats:
        return self.basis.penalty(narrowest(self.basis.n_sites) * self.basis.spreads)

    @cached_property
    def _rough(self) -> Floats:
        """What turns B'Pv into the coefficients of the rougher splines.

        Correlated errors leave little information on a regressor that changes slowly, and a penalty
        would then flatten even a wide bend. So the splines are fitted under P with almost no
        penalty, and that fit is smoothed as it would be among independent errors.
        """
        basis, slight = self.basis, self._slight_penalty
        widths = np.minimum(_ROUGHER * self.pilot.widths, _WIDEST * basis.spreads)
        smooth = inverse(basis.gram + basis.penalty(widths))
        if self.sample.precision.is_diagonal:
            return smooth
        fitted = inverse(self.sample.gram + slight, self.sample.free)
        return smooth @ (basis.gram + slight) @ fitted

    def _rows(self, of_basis: Floats, of_z: Floats) -> Floats:
        """The rows of estimates that are made from Y - Z'β, given what they make of Z."""
        return np.hstack([np.zeros((len(of_basis), 1)), -of_z @ self.fit.bread, of_basis])

    def of_coefficients(self, combinations: Floats) -> Floats:
        """The rows of combinations of β."""
        return self._rows(np.zeros((len(combinations), self.basis.size)), -combinations)

    def of_splines(self, of_basis: Floats) -> Floats:
        """The rows of multiples of B'P(Y - Z'β)."""
        return self._rows(of_basis, of_basis @ self.sample.sums[:, 1:])

    def of_level(self) -> Floats:
        """The row of the mean of the fitted values, which unequal weights tie to the terms."""
        sample, weights, centred = self.sample, self.level_weights, np.zeros(self.basis.size)
        for k, (term, part) in enumerate(zip(self.basis.terms, self.basis.parts, strict=True)):
            centred[part] = term.cells.sums(weights) @ sample.centred_table(k)
        row = self.of_splines(-centred[None] @ self.pilot.splines)
        row -= self.of_coefficients(weights[None] @ sample.columns[:, 1:])
        return np.asarray(row[0] + np.eye(self.size)[0])

    def of_component(self, k: int, points: Floats) -> Rows:
        """Component k at points in the data's own units."""
        if k not in self._tables:
            self._tables[k] = self._at_nodes(k)
        inside, beyond = self.sample.inside(k, points)
        places = self.basis.terms[k].locate(inside)
        plain, corrected, bias, inflation = map(places.interpolate, self._tables[k])
        slope = beyond[:, None] * self.of_splines(
            self.pilot.slopes[None, self.basis.parts[k].start]
        )
        return Rows(plain + slope, corrected + slope, bias[:, 0], inflation)

    def independent_variance(self, rows: Floats) -> Floats:
        """The variance of components' rows, if P were the inverse of the errors' covariance."""
        linear, own = rows[:, self.linear], rows[:, self.linear.stop :]
        variance = np.sum(own @ self.sample.gram * own, axis=1)
        return np.asarray(variance + np.sum(linear @ inverse(self.fit.bread) * linear, axis=1))

    def _at_nodes(self, k: int) -> Rows:
        sample, pilot, basis = self.sample, self.pilot, self.basis
        shapes = np.zeros((len(basis.terms[k].table), basis.size))
        shapes[:, basis.parts[k]] = sample.centred_table(k)
        block, seen, squares, of_z = self._correction(k)

        # The correction's weights, as the nearest additive function and a remainder.
        additive = np.zeros_like(shapes)
        additive[:, block] = seen @ inverse(
            (basis.gram + self._slight_penalty)[np.ix_(block, block)]
        )
        whole, missed = additive @ basis.gram, np.zeros_like(shapes)
        missed[:, block] = seen - whole[:, block]
        # The local fits see what the pilot leaves, and the pilot is then added back.
        rows = (shapes - whole - missed) @ pilot.solve + additive
        if not sample.precision.is_diagonal:
            rows += additive @ (basis.gram - sample.gram) @ pilot.splines
        plain = self._rows(rows, of_z + shapes @ pilot.solve @ sample.sums[:, 1:])

        # The bias is what the estimator makes of the rougher splines, less those splines.
        bias = (rows @ sample.gram + missed - shapes) @ self._rough
        corrected = plain - self.of_splines(bias)

        def inflation(rows: Floats) -> Floats:
            own, variance = rows[:, self.linear.stop :], self.independent_variance(rows)
            left = squares + np.sum(2 * (own - additive) * missed - additive * whole, axis=1)
            return 1 + np.maximum(left, 0.0) / np.maximum(variance, 1e-300)

        both = np.column_stack([inflation(plain), inflation(corrected)])
        return Rows(plain, corrected, bias @ sample.sums @ self.fit.mix[:, None], both)

    def _correction(self, k: int) -> tuple[np.ndarray, Floats, Floats, Floats]:
        """For the weights a of the local fits at each node: some columns of B, a'WB, a'Wa, a'PZ."""
        sample, basis, found = self.sample, self.basis, self.fit
        if k >= (p := len(sample.splines)):  # These weights are functions of the term alone.
            block, shares = np.r_[0, basis.parts[k]], basis.terms[k].cells.shares(sample.kept)
            seen, of_z = (
                found.local_fit(k).smooth(basis.crossed[k][:, block]),
                found.tables[k].values,
            )
            return block, seen - shares @ seen, np.zeros(len(seen)), (of_z - shares @ of_z)[:, 1:]
        smoother, nodes = found.smoother, np.clip(sample.splines[k].cells.nodes, *sample.limits[k])
        counts = smoother.collect(sample.weighted(np.ones((basis.n_sites, 1))))[:, 0]
        mean, parts = smoother.mean_weights(k), []
        # Weights on a large grid are costly, and change little from one node to the next.
        taken = np.unique(
            np.r_[: len(nodes) : 1 + 2 * (smoother.n_sources > _MANY_SOURCES), len(nodes) - 1]
        )
        between, nodes = (
            locate(taken.astype(float), np.arange(len(nodes), dtype=float)),
            nodes[taken],
        )
        for run in track(runs := smoother.blocks(len(nodes)), total=len(runs), description="Bands"):
            try:
                sources = smoother.weights(k, nodes[run]) - mean
            except SingularDesignError:  # In a gap of the data, the sites on either side serve.
                sources = smoother.tabulated_weights(k, nodes[run]) - mean
            parts.append(
                (
                    self._products(sources),
                    np.einsum("as,as,s->a", sources, sources, counts)[:, None],
                    sources @ found.collected,
                )
            )
        seen, squares, of_columns = (
            between.interpolate(np.vstack(part)) for part in zip(*parts, strict=True)
        )
        return np.arange(basis.parts[p - 1].stop), seen, squares[:, 0], of_columns[:, 1:]

    @cached_property
    def _products(self) -> Callable[[Floats], Floats]:
        return self.fit.smoother.basis_products(self.sample.splines, self.sample.weights)

    def site_weights(self, k: int, points: Floats) -> Floats:
        """The exact weight of each site (rows) in a jointly smoothed curve at a few points."""
        fit, sample, pilot, basis = self.fit, self.sample, self.pilot, self.basis
        (inside, beyond), precision = sample.inside(k, points), sample.precision
        sources = fit.smoother.weights(k, inside) - fit.smoother.mean_weights(k)
        local = np.vstack([fit.smoother.sharing(run) @ sources.T for run in chunks(basis.n_sites)])
        shapes = np.zeros((len(points), basis.size))
        shapes[:, basis.parts[k]] = (
            sample.splines[k].locate(inside).interpolate(sample.centred_table(k))
        )
        seen = basis.at_nodes(basis.bin(precision.weighted(local))).T
        rows = (shapes - seen) @ pilot.solve + np.outer(beyond, pilot.slopes[basis.parts[k].start])
        if not precision.is_diagonal:
            rows += (seen - basis.at_nodes(basis.bin(precision.times(local))).T) @ pilot.splines
        weights = precision.times(local + basis.times(rows.T))
        through_beta = fit.z_star @ fit.bread @ (sample.columns[:, 1:].T @ weights)
        if sample.kept is not None:
            return weights - sample.weighted(through_beta) * sample.kept[:, None]
        return weights - precision.times(through_beta)

    def unpenalised(self, k: int, tested: Floats, shared: Floats) -> tuple[Floats, Floats]:
        """Estimates and rows for a test that term k has none of some shapes.

        The term is refitted as free multiples of the `tested` shapes, which therefore have no
        smoothing bias, beside the `shared` ones. Both are columns of coefficients.
        """
        sample, basis, reduced = self.sample, self.basis, self.sample.reduced
        identity, part = np.eye(basis.size), basis.parts[k]
        others = np.setdiff1d(sample.free, np.r_[part])
        kept, tested = (
            np.hstack([identity[:, others], identity[:, part] @ shared]),
            identity[:, part] @ tested,
        )
        widths = self.pilot.widths.copy()
        widths[basis.spans[k]] = _ROUGHER * np.minimum(widths, basis.spreads)[basis.spans[k]].min()
        normal = kept.T @ (reduced.gram + basis.penalty(widths)) @ kept
        apart = tested - kept @ inverse(normal) @ kept.T @ reduced.gram @ tested
        values, vectors = np.linalg.eigh(apart.T @ reduced.gram @ apart)
        apart = apart @ vectors[:, values > 1e-9 * values[-1]]
        # These are sums over the part of B that Z does not explain, and Z is Z* plus its splines.
        through = (reduced.through_z[:, :-1] @ apart).T
        of_basis = apart.T - through @ (self.pilot.splines @ sample.sums[:, 1:]).T
        return reduced.target @ apart, np.hstack([np.zeros((len(through), 1)), -through, of_basis])
