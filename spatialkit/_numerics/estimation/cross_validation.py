"""Bandwidths by cross-validation, which section 4 uses but does not define.

This is the search for the paper's formulas and for backfitting; `pilot_search` is the default's.
Each term in turn is given its partial residuals: the response less the linear terms and the
other curves. Every candidate bandwidth predicts each site's partial residual from the other
sites, and the one with the smallest mean squared error wins. The sums run over the nodes of the
term's basis, so the cost is linear in the number of sites, and exact for up to 100 distinct values.
"""

from dataclasses import dataclass

import numpy as np

from spatialkit._base.progress import track
from spatialkit._base.typing import Floats, Indices, Mask
from spatialkit._numerics.estimation.pilot import narrowest
from spatialkit._numerics.estimation.sample import Sample
from spatialkit._numerics.regression.least_squares import centred, gram, inverse
from spatialkit._numerics.smoothing.binning import bin_sums
from spatialkit._numerics.smoothing.kernels import Kernel
from spatialkit._numerics.smoothing.local_linear import (
    design_moments,
    first_row_of_inverse,
    kernel_powers,
    line_weights,
    regressors,
)
from spatialkit._numerics.smoothing.smoother import MANY_SITES
from spatialkit._numerics.smoothing.spline_basis import Spline

_STEP = 2 ** (1 / 4)  # Half a step from the best bandwidth adds under 2% to the squared error.
_WIDEST = 8.0  # Standard deviations. A kernel this wide fits a straight line.
SWEEPS = 5  # The choices seldom change after the second.
# A stabilised fit's criterion counts each parameter beyond the straight line this many times.
# Plain cross-validation now and then picks a bandwidth far too narrow. The value is that of Kim
# and Gu (2004), which did as well as any on the tuning cases of benchmarks/accuracy.py.
CHARGE = 1.4


@dataclass(frozen=True)
class Curve:
    """One term's criterion. A score is infinite where some prediction was impossible."""

    candidates: Floats
    scores: Floats
    best: int


def candidate_bandwidths(spread: float, n_sites: int, kernel: Kernel, finest: float = 0) -> Floats:
    """From a quarter of the usual n^(-1/5) rule up to a straight line, in the data's units."""
    least = max(narrowest(n_sites), min(finest / spread, 1.0))
    steps = np.arange(int(np.log(_WIDEST / least) / np.log(_STEP)), -1, -1)
    return spread * _WIDEST / kernel.width / _STEP**steps


def widest_best(scores: Floats, scale: float, allowed: Mask) -> int:
    """The widest allowed candidate whose score differs from the least by rounding only."""
    if (finite := np.isfinite(scores)).any():  # If none is allowed, the narrowest that works.
        scores = scores[: max(int(allowed.sum()), int(finite.argmax()) + 1)]
    return int(np.flatnonzero(scores <= scores.min() * (1 + 1e-9) + 1e-14 * scale)[-1])


class LocalLines:
    """One regressor's candidate bandwidths, and for each its nodes' `weights` in each other."""

    def __init__(self, spline: Spline, counts: Floats, kernel: Kernel, ridge: float) -> None:
        nodes, n_sites = spline.cells.nodes, len(spline.cells.index)
        self.candidates = candidate_bandwidths(
            spline.spread, n_sites, kernel, spline.cells.typical_width()
        )
        self.weights = np.empty((len(self.candidates), len(nodes), len(nodes)))
        for weights, bandwidth in zip(self.weights, self.candidates, strict=True):
            weights[...] = line_weights(nodes, nodes, counts, bandwidth, kernel, ridge)


class _Term:
    """One regressor, and the error of predicting its partial residuals at each bandwidth."""

    def __init__(self, sample: Sample, k: int, kernel: Kernel, ridge: float) -> None:
        self.kernel, self.ridge = kernel, ridge
        self.cells, self.counts = sample.splines[k].cells, sample.basis.counts[k]
        lines = LocalLines(sample.splines[k], self.counts, kernel, ridge)
        self.candidates, self.smoothers = lines.candidates, lines.weights
        self.own = np.diagonal(self.smoothers, axis1=1, axis2=2)

    def leave_site_out(self, values: Floats, curves: Floats, sums: Floats) -> Floats:
        """Leaving a site out divides its residual by 1 - h, where h is its own weight."""
        squares = bin_sums([self.cells], values * values)
        errors = np.maximum(squares - 2 * curves * sums + curves * curves * self.counts, 0.0)
        # An empty node predicts nothing, and a node with part of a site has only that to lose.
        occupied = self.counts > 0
        sites = np.maximum(self.cells.shares(None) * len(values), 1.0)
        remaining = (1 - self.own * self.counts / sites)[:, occupied]
        remaining = np.where(remaining > 1e-8, remaining, np.nan)
        return np.asarray((errors[:, occupied] / remaining**2).sum(axis=1) / len(values))

    def leave_neighbourhood_out(self, values: Floats, neighbours: Indices) -> Floats:
        """Take the neighbourhood's terms out of each site's moments, and fit again.

        Each row of `neighbours` names one site to leave out for every site, or -1 for none.
        """
        nodes = self.cells.nodes
        node = self.cells.index + (self.cells.fraction > 0.5)
        counts = np.bincount(node, minlength=len(nodes)).astype(float)
        sums = np.bincount(node, values, minlength=len(nodes))
        # Absent neighbours point at an extra entry that holds zero.
        pairs = np.where(neighbours < 0, len(nodes) ** 2, node * len(nodes) + node[neighbours])
        left_out = values[neighbours]
        basis = regressors(1, self.kernel)
        scores = []
        candidates = track(self.candidates, total=len(self.candidates), description="Bandwidths")
        for bandwidth in candidates:
            design, response = {}, []
            powers = kernel_powers(nodes, nodes, bandwidth, self.kernel)
            for moment in design_moments(basis):
                matrix = powers[len(moment)]
                terms = np.append(matrix, 0.0)[pairs]
                whole = (matrix @ counts)[node]
                rest = whole - terms.sum(axis=0)
                design[moment] = np.where(np.abs(rest) > 1e-12 * np.abs(whole), rest, 0.0)
                if moment in basis:
                    response.append((matrix @ sums)[node] - np.einsum("ji,ji->i", terms, left_out))
            row = first_row_of_inverse(design, basis, self.kernel, self.ridge)
            predicted = sum(entry * total for entry, total in zip(row, response, strict=True))
            scores.append(np.mean((values - predicted) ** 2))
        return np.array(scores)


class _Lines:
    """Least squares on some columns, beside a constant or the sample's effects."""

    def __init__(self, sample: Sample, columns: Floats) -> None:
        self.sample, self.columns = sample, centred(columns)
        for column in self.columns.T:
            self._centre(column)
        self.inverse = inverse(gram(self.columns))

    def _centre(self, values: Floats) -> None:
        effects = self.sample.effects
        values[:] = effects.remove(values) if effects else values - self.sample.mean(values)

    def remove(self, values: Floats) -> None:
        """Replace the values by their residuals, in place."""
        self._centre(values)
        slopes = self.inverse @ (self.columns.T @ values[:, None])
        values -= np.dot(self.columns, slopes[:, 0])


def cross_validate(
    sample: Sample, kernel: Kernel, ridge: float, neighbours: Indices | None, limits: Floats
) -> list[Curve]:
    """The criterion for each smooth term, leaving out each site or its whole neighbourhood.

    The sample must be unweighted. No bandwidth is chosen beyond its entry of `limits`.
    """
    straight = bool(ridge) or kernel.order == 2  # Whether the fit has a linear pilot.
    linear = _Lines(sample, np.hstack([sample.z, sample.x]) if straight else sample.z)
    terms = [_Term(sample, k, kernel, ridge) for k in range(len(sample.splines))]
    residuals, n_sites = sample.columns[:, 0].copy(), len(sample.x)
    tables: dict[int, Floats] = {}
    results: dict[int, Curve] = {}
    sweeps = [terms] * SWEEPS
    if n_sites > MANY_SITES:  # Stop once each term has been chosen with all the other curves out.
        sweeps = [terms, terms[:-1] or terms]
    for sweep in sweeps:
        before = [curve.best for curve in results.values()]
        for k, term in enumerate(sweep):
            linear.remove(residuals)
            if k in results:
                term.cells.subtract(-tables[k], residuals)
            sums = bin_sums([term.cells], residuals)
            curves = term.smoothers @ sums
            scores = (
                term.leave_site_out(residuals, curves, sums)
                if neighbours is None
                else term.leave_neighbourhood_out(residuals, neighbours)
            )
            if ridge:
                bends = np.maximum(term.own @ term.counts - 2, 0.0)
                scores *= 1 + 2 * (CHARGE - 1) * bends / n_sites
            scores = np.where(np.isnan(scores), np.inf, scores)
            best = widest_best(scores, sample.sizes[0] ** 2 / n_sites, term.candidates <= limits[k])
            results[k] = Curve(term.candidates, scores, best)
            tables[k] = np.nan_to_num(curves[best])
            if straight:  # The line stays with `linear`, so that the next sweep smooths none of it.
                nodes = term.cells.nodes
                tables[k] -= np.polyval(np.polyfit(nodes, tables[k], 1, w=term.counts**0.5), nodes)
            term.cells.subtract(tables[k], residuals)
        if before == [curve.best for curve in results.values()]:
            break
    return list(results.values())
