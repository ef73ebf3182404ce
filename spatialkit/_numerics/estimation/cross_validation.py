"""Bandwidths by cross-validation, which section 4 uses but does not define.

This is the search for the paper's formulas and for backfitting; `pilot_search` is the default's.
Each term in turn is given its partial residuals: the response less the linear terms and the
other curves. Every candidate bandwidth predicts each site's partial residual from the other
sites, and the one with the smallest mean squared error wins. The sums run over the nodes of the
term's basis, so the cost is linear in the number of sites, and exact for up to 100 distinct values.
"""

import numpy as np

from spatialkit._base.progress import track
from spatialkit._base.typing import Floats, Indices
from spatialkit._numerics.estimation.pilot_search import (
    CHARGE,
    SWEEPS,
    Criterion,
    local_lines,
    widest_best,
)
from spatialkit._numerics.estimation.sample import Sample
from spatialkit._numerics.regression.least_squares import centred, gram, inverse
from spatialkit._numerics.smoothing.kernels import Kernel
from spatialkit._numerics.smoothing.local_linear import (
    design_moments,
    first_row_of_inverse,
    kernel_powers,
    regressors,
)
from spatialkit._numerics.smoothing.smoother import MANY_SITES


class _Term:
    """One regressor, and the error of predicting its partial residuals at each bandwidth."""

    def __init__(
        self, sample: Sample, k: int, candidates: Floats, kernel: Kernel, ridge: float
    ) -> None:
        self.candidates, self.kernel, self.ridge = candidates, kernel, ridge
        self.cells, self.counts = sample.splines[k].cells, sample.basis.counts[k]
        self.smoothers = local_lines(self.cells.nodes, self.counts, candidates, kernel, ridge)
        self.own = np.diagonal(self.smoothers, axis1=1, axis2=2)

    def leave_site_out(self, values: Floats, curves: Floats, sums: Floats) -> Floats:
        """Leaving a site out divides its residual by 1 - h, where h is its own weight."""
        squares = self.cells.sums(values * values)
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
        nodes, node = self.cells.nodes, self.cells.nearest()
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


def cross_validate(
    sample: Sample,
    candidates: list[Floats],
    limits: Floats,
    kernel: Kernel,
    ridge: float,
    neighbours: Indices | None,
) -> list[Criterion]:
    """The criterion for each smooth term, leaving out each site or its whole neighbourhood.

    The sample must be unweighted. No bandwidth is chosen beyond its entry of `limits`.
    """
    straight = bool(ridge) or kernel.order == 2  # Whether the fit has a linear pilot.
    lines = centred(sample.z, sample.x) if straight else centred(sample.z)
    sample.precision.remove(lines)
    solve = inverse(gram(lines))
    terms = [_Term(sample, k, own, kernel, ridge) for k, own in enumerate(candidates)]
    residuals, n_sites = sample.columns[:, 0].copy(), len(sample.x)
    tables: dict[int, Floats] = {}
    results: dict[int, Criterion] = {}
    sweeps = [terms] * SWEEPS
    if n_sites > MANY_SITES:  # Stop once each term has been chosen with all the other curves out.
        sweeps = [terms, terms[:-1] or terms]
    for sweep in sweeps:
        before = [curve.best for curve in results.values()]
        for k, term in enumerate(sweep):
            sample.precision.remove(residuals[:, None])
            residuals -= np.dot(lines, solve @ (lines.T @ residuals))
            if k in results:
                term.cells.subtract(-tables[k], residuals)
            sums = term.cells.sums(residuals)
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
            results[k] = Criterion(term.candidates, scores, best)
            tables[k] = np.nan_to_num(curves[best])
            if straight:  # The line stays in `lines`, so that the next sweep smooths none of it.
                nodes = term.cells.nodes
                tables[k] -= np.polyval(np.polyfit(nodes, tables[k], 1, w=term.counts**0.5), nodes)
            term.cells.subtract(tables[k], residuals)
        if before == [curve.best for curve in results.values()]:
            break
    return list(results.values())
