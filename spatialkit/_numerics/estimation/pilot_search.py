"""Bandwidths for a spline pilot that is corrected by local linear fits.

The criterion is generalised cross-validation (Craven and Wahba, 1979). Each bandwidth's candidates
are scored in turn, with the whole pilot, β and any effects fitted afresh for each. All of it is
algebra on binned sums, with no pass over the sites. For a curve among independent errors the score
counts the correction too. Otherwise it is the pilot's alone, of whitened data if need be.
"""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from spatialkit._base.typing import Floats, Indices, Mask
from spatialkit._numerics.estimation.sample import Sample
from spatialkit._numerics.regression.least_squares import inverse
from spatialkit._numerics.smoothing.kernels import Kernel
from spatialkit._numerics.smoothing.local_linear import line_weights
from spatialkit._numerics.smoothing.spline_basis import narrowest

_STEP = 2 ** (1 / 4)  # Half a step from the best bandwidth adds under 2% to the squared error.
_WIDEST = 8.0  # Standard deviations. A kernel this wide fits a straight line.
SWEEPS = 5  # The choices seldom change after the second.
# A stabilised fit's criterion counts each parameter beyond the straight line this many times.
# Plain cross-validation now and then picks a bandwidth far too narrow. The value is that of Kim
# and Gu (2004), which did as well as any on the tuning cases of benchmarks/accuracy.py.
CHARGE = 1.4
# The search cannot see a bend worth less than about two standard errors. If a share s of Z* is
# such a bend, β is biased by up to 2 √(s / (1 - s)) standard errors: 0.6 for this share.
_BEND_LEFT = 0.1


@dataclass(frozen=True)
class Criterion:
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


def local_lines(
    nodes: Floats, counts: Floats, candidates: Floats, kernel: Kernel, ridge: float
) -> Floats:
    """For each candidate bandwidth, the nodes' weights in each other's local linear fits."""
    weights = np.empty((len(candidates), len(nodes), len(nodes)))
    for own, bandwidth in zip(weights, candidates, strict=True):
        own[...] = line_weights(nodes, nodes, counts, bandwidth, kernel, ridge)
    return weights


def _diagonalised(gram: Floats, roughness: Floats, multiples: Floats) -> tuple[Floats, Floats]:
    """V, and a row f for each λ, such that (gram + λ roughness)⁻¹ = V diag(f) V'."""
    middle = multiples[len(multiples) // 3]
    both = gram + middle * roughness
    scale = np.sqrt(np.diag(both))
    root = np.linalg.inv(np.linalg.cholesky(both / np.outer(scale, scale))) / scale
    rough, rotation = np.linalg.eigh(root @ (middle * roughness) @ root.T)
    rough = np.clip(rough, 0.0, 1.0)
    return root.T @ rotation, 1 / (1 - rough + np.outer(multiples / middle, rough))


class _Pilots:
    """The whole pilot at each candidate for one direction's bandwidth, given the others.

    The inverse of its normal equations is `rest` + V diag(f) V', and only f depends on the
    candidate. So each row of `coef`, the coefficients, costs next to nothing.
    """

    def __init__(self, sample: Sample, j: int, candidates: Floats, widths: Floats) -> None:
        basis, target = sample.basis, sample.reduced.target
        k, direction = basis.directions[j]
        own = np.flatnonzero(np.diag(direction.roughness))
        bent, roughness = basis.parts[k].start + own, direction.roughness[np.ix_(own, own)]
        normal = sample.reduced.gram + basis.penalty(widths, without=j)
        self.rest = inverse(normal, np.setdiff1d(sample.free, bent))
        # Each bent column, less what the other columns reproduce of it.
        apart = np.eye(basis.size)[:, bent] - self.rest @ normal[:, bent]
        gram, multiples = normal[bent] @ apart, basis.stiffness(j, candidates)
        vectors, self.factors = _diagonalised((gram + gram.T) / 2, roughness, multiples)
        self.vectors = apart @ vectors
        self.coef = self.rest @ target + (self.factors * (target @ self.vectors)) @ self.vectors.T

    def trace(self, matrix: Floats) -> Floats:
        """For each candidate, the trace of that inverse times a matrix."""
        diagonal = (self.vectors * (matrix @ self.vectors)).sum(axis=0)
        return np.asarray(np.vdot(self.rest, matrix) + self.factors @ diagonal)


class _Correction:
    """What the local fits of one curve do at each of its candidates."""

    def __init__(
        self, sample: Sample, k: int, candidates: Floats, kernel: Kernel, ridge: float
    ) -> None:
        basis, own = sample.basis, np.r_[0, sample.basis.parts[k]]
        self.sample, self.spline, self.counts = sample, sample.splines[k], basis.counts[k]
        self.local = local_lines(self.spline.cells.nodes, self.counts, candidates, kernel, ridge)

        # The columns of B and then Y, binned, once the effects and Z are eliminated from them.
        binned, size = np.hstack([sample.crossed[k], sample.binned[k]]), basis.size + 1
        self.binned = binned[:, :size] - binned[:, size:] @ sample.reduced.through_z

        # The correction adds the parameters of its own smoother L that the spline S lacks.
        roughness = np.pad(self.spline.roughness, ((1, 0), (1, 0)))
        multiples = basis.stiffness(k, candidates * kernel.width)
        vectors, self.factors = _diagonalised(basis.gram[np.ix_(own, own)], roughness, multiples)
        self.shapes = np.insert(self.spline.table, 0, 1.0, axis=1) @ vectors
        self.crossed = crossed = basis.crossed[k][:, own] @ vectors
        shared = (self.factors * (crossed * (self.local @ crossed)).sum(axis=1)).sum(axis=1)
        self.added = np.maximum(np.diagonal(self.local, axis1=1, axis2=2) @ self.counts - shared, 0)

    def corrections(self, coef: Floats) -> tuple[Floats, Floats]:
        """For each candidate: the correction at the nodes, and what it takes off the squares."""
        residuals = self.binned[:, -1] - coef @ self.binned[:, :-1].T
        curves = (self.local @ residuals[..., None])[..., 0]
        return curves, (curves * (2 * residuals - curves * self.counts)).sum(axis=1)

    def borrowed(self, coef: Floats, curves: Floats, neighbours: Indices) -> Floats:
        """What the squares grow by when each site's neighbours are left out too, to first order.

        Each row of `neighbours` names one site to leave out for every site, or -1 for none.
        """
        sample, node, growth = self.sample, self.spline.cells.nearest(), []
        others = (neighbours >= 0) & (neighbours != np.arange(len(node)))
        for row, curve, local, factors in zip(coef, curves, self.local, self.factors, strict=True):
            # Y less the pilot, less Z and the effects fitted to that, and less the correction.
            residuals = sample.columns @ np.r_[1.0, -sample.reduced.through_z @ np.r_[-row, 1.0]]
            sample.basis.subtract(row, residuals)
            residuals = sample.effects.remove(residuals) if sample.effects else residuals
            self.spline.cells.subtract(curve, residuals)

            hat = local + (self.shapes - local @ self.crossed) * factors @ self.shapes.T
            weighted = sample.weighted(residuals[:, None])[:, 0]
            lent = (hat[node, node[neighbours]] * weighted[neighbours] * others).sum(axis=0)
            growth.append(2 * weighted @ lent + lent @ sample.weighted(lent[:, None])[:, 0])
        return np.array(growth)


def search(
    sample: Sample,
    candidates: list[Floats],
    limits: Floats,
    kernel: Kernel,
    ridge: float,
    neighbours: Indices | None,
) -> list[Criterion]:
    """The criterion for each bandwidth, given the others' best. None goes beyond its limit."""
    reduced, n_sites = sample.reduced, len(sample.x)
    counted = range(0 if sample.precision.correlated else len(sample.splines))
    local = {k: _Correction(sample, k, candidates[k], kernel, ridge) for k in counted}
    widths = np.array([own[len(own) // 3] * kernel.width for own in candidates])
    gains, added = np.zeros((2, len(widths)))
    straight = len(sample.basis.lines) - bool(sample.effects)
    results: dict[int, Criterion] = {}
    for _ in range(SWEEPS):
        before = widths.copy()
        for j, own in enumerate(candidates):
            gains[j] = added[j] = 0.0
            pilots = _Pilots(sample, j, own * kernel.width, widths)
            coef, gain, more = pilots.coef, np.zeros(len(own)), np.zeros(len(own))
            if term := local.get(j):
                (curves, gain), more = term.corrections(coef), term.added
            explained = (coef * (2 * reduced.target - coef @ reduced.gram)).sum(axis=1)
            squares = np.maximum(reduced.total - explained - gain - gains.sum(), 0.0)
            if term and neighbours is not None:
                squares += term.borrowed(coef, curves, neighbours)
            bends = pilots.trace(reduced.gram) + more + added.sum() - straight
            charged = (reduced.n_fixed + straight + CHARGE * bends) / n_sites
            scores = _criterion(squares / n_sites, charged, sample.least_variance)
            best = widest_best(scores, 1e3 * reduced.total / n_sites, own <= limits[j])
            results[j] = Criterion(own, scores, best)
            widths[j], gains[j], added[j] = own[best] * kernel.width, gain[best], more[best]
        if len(widths) == 1 or np.array_equal(before, widths):
            break
    return list(results.values())


def concurvity_limits(
    sample: Sample, candidates: list[Floats], kernel: Kernel, blocks: Sequence[slice]
) -> Floats:
    """The widest bandwidths at which the curves still take out how each block of Z depends on X.

    A linear term that is nearly a curve of X can stand in for that curve. The fit to Y then prefers
    a straight line, and β absorbs the bend. So, as in Robinson's (1988) estimator, a bandwidth has
    to suit the regression of Z on X as well. A limit is infinite where that asks for nothing.
    """
    basis, through = sample.basis, sample.reduced.through_z[:, :-1]
    limits, blocks = np.full(len(basis.spreads), np.inf), [b for b in blocks if b.stop > b.start]
    if not blocks:
        return limits
    alone = inverse(sample.products[1:, 1:])
    forms = [through[b].T @ inverse(alone[b, b]) @ through[b] / len(through[b]) for b in blocks]
    weights = np.ones(1) if sample.weights is None else sample.weights
    n_sites = len(sample.x) * weights.mean() ** 2 / np.mean(weights**2)  # Kish's effective size.
    usual = 4 * narrowest(len(sample.x)) * basis.spreads
    for j, own in enumerate(candidates):
        pilots = _Pilots(sample, j, own * kernel.width, usual)
        spare = n_sites - sample.reduced.n_fixed - 2 * pilots.trace(sample.reduced.gram)
        if not (usable := spare > n_sites / 4).any():
            continue
        # The variance left in a block is the inverse of its variance inflation factor.
        left = np.array([1 / (1 + pilots.trace(form)) for form in forms])[:, usable] / spare[usable]
        allowed = left <= left.min(axis=1, keepdims=True) / (1 - _BEND_LEFT)
        if not allowed[:, -1].all():
            limits[j] = min(own[usable][row].max() for row in allowed) * (1 + 1e-9)
    return limits


def _criterion(variance: Floats, charged: Floats, least_variance: float) -> Floats:
    """GCV, given the mean squared residual and the parameters charged for each site.

    GCV prices a parameter at twice the residual variance. When events are rare, overfitting can
    drive that price to nothing, so it is held to the family's own variance, as in Mallows's Cp.
    """
    scores = np.where(charged < 1, variance / np.maximum(1 - charged, 1e-9) ** 2, np.inf)
    return np.maximum(scores, variance + 2 * charged * least_variance)
