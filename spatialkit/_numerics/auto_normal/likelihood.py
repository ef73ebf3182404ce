"""Exact maximum likelihood for an auto-normal scheme on a finite lattice.

The sites present are jointly normal with mean μ and covariance σ² Q⁻¹, where Q = I - Σ γ W and
each W marks one kind of neighbour. A neighbour beyond the edge, or in a hole, is left out of W.
Given the γ's, μ and σ² have closed forms, so the search is over the γ's alone.
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np
import scipy

from spatialkit._base.progress import waiting
from spatialkit._base.typing import Floats, Mask
from spatialkit._numerics.auto_normal.coding import Stencils, sum_within

Objective = Callable[[Floats], float]

#: The limit on sites × (shorter side)², the cost of one banded Cholesky factorisation.
_MOST_BANDED_WORK = 3e8


class Maximum(NamedTuple):
    """The estimates, the log-likelihood there, and the covariance of the slopes."""

    slopes: Floats
    mean: float
    variance: float
    log_likelihood: float
    covariance: Floats
    converged: bool


@waiting("Maximising the likelihood")
def maximise_likelihood(values: Floats, stencils: Stencils) -> Maximum:
    """Fit the scheme to all the sites present, including those on the edge."""
    present = np.isfinite(values)
    n_sites = int(present.sum())
    log_determinant = _log_determinant(present, stencils)
    # With v = (1, y), the matrices v' W v are all that the likelihood needs of the data.
    layers = np.stack([present, np.where(present, values, 0.0)])
    own = np.tensordot(layers, layers, ((1, 2), (1, 2)))
    shared = np.array(
        [
            np.tensordot(layers, sum_within(layers, offsets), ((1, 2), (1, 2)))
            for offsets in stencils
        ]
    )

    def mean_and_variance(slopes: Floats) -> tuple[float, float]:
        (weight, total), (_, squares) = own - np.tensordot(slopes, shared, 1)
        return float(total / weight), float((squares - total**2 / weight) / n_sites)

    def loss(slopes: Floats) -> float:
        """Minus the log-likelihood; infinite where Q is not positive definite."""
        volume = log_determinant(slopes)
        if volume == -np.inf or (variance := mean_and_variance(slopes)[1]) <= 0:
            return np.inf
        return float(n_sites * (np.log(2 * np.pi * variance) + 1) - volume) / 2

    slopes = np.zeros(len(stencils))
    for step in (0.05, -0.001):  # a restart guards against a simplex that collapsed early
        simplex = slopes + step * np.eye(len(slopes) + 1, len(slopes), k=-1)
        options = {"initial_simplex": simplex, "xatol": 1e-9, "fatol": 1e-6, "maxiter": 3000}
        search = scipy.optimize.minimize(loss, slopes, method="Nelder-Mead", options=options)
        slopes = search.x
    covariance = _inverse_curvature(loss, slopes)
    return Maximum(slopes, *mean_and_variance(slopes), -loss(slopes), covariance, search.success)


def _log_determinant(present: Mask, stencils: Stencils) -> Objective:
    """Return the function log det Q of the slopes, which is -∞ unless Q is positive definite."""
    mirrored = all((south, -east) in offsets for offsets in stencils for south, east in offsets)
    if present.all() and mirrored:
        return _by_eigenvalues(present.shape, stencils)
    if present.shape[1] > present.shape[0]:
        present, stencils = present.T, [[(e, s) for s, e in offsets] for offsets in stencils]
    if present.size * present.shape[1] ** 2 > _MOST_BANDED_WORK:
        cause = "two diagonal slopes" if present.all() else f"{np.sum(~present):,} missing sites"
        raise ValueError(
            f"with {cause}, the exact likelihood is limited to about 130 by 130 sites, and this "
            f"lattice has {present.size:,}; try method='pseudolikelihood'"
        )
    return _by_cholesky(present, stencils)


def _by_eigenvalues(shape: tuple[int, ...], stencils: Stencils) -> Objective:
    """On a full rectangle, products of sine waves are the eigenvectors of every W."""
    down, across = (np.pi * np.arange(1, size + 1) / (size + 1) for size in shape)
    eigenvalues = np.array(
        [
            sum(np.outer(np.cos(south * down), np.cos(east * across)) for south, east in offsets)
            for offsets in stencils
        ]
    ).reshape(len(stencils), -1)

    def log_determinant(slopes: Floats) -> float:
        spectrum = 1 - slopes @ eigenvalues
        return float(np.log(spectrum).sum()) if spectrum.min() > 0 else -np.inf

    return log_determinant


def _by_cholesky(present: Mask, stencils: Stencils) -> Objective:
    """With the sites in row order, Q is banded. A hole gets a row of the identity."""
    columns = present.shape[1]
    links = [
        (
            term,
            south * columns + east,
            present * sum_within(present[None].astype(float), [(south, east)]),
        )
        for term, offsets in enumerate(stencils)
        for south, east in offsets
        if (south, east) > (0, 0)
    ]

    def log_determinant(slopes: Floats) -> float:
        bands = np.zeros((columns + 2, present.size), order="F")
        bands[0] = 1
        for term, band, linked in links:
            bands[band] -= slopes[term] * linked.ravel()
        try:
            factor = scipy.linalg.cholesky_banded(bands, True, lower=True, check_finite=False)
        except np.linalg.LinAlgError:
            return -np.inf
        return float(2 * np.log(factor[0]).sum())

    return log_determinant


def _inverse_curvature(loss: Objective, at: Floats) -> Floats:
    """The inverse of the loss's second derivatives at its minimum, by finite differences.

    Under strong dependence the minimum lies in a narrow valley beside an infinite wall, so the
    steps are turned along the valley's axes and sized to raise the loss only slightly.
    """
    floor = loss(at)

    def rise(step: Floats) -> float:
        return loss(at + step) + loss(at - step) - 2 * floor

    def sized(step: Floats) -> Floats:
        step = 0.01 * step / np.linalg.norm(step)
        while rise(step) > 1e-3:
            step = step / 3
        return step

    steps = np.eye(len(at))
    for _ in range(3):
        steps = np.array([sized(step) for step in steps])
        curvature = np.array([[(rise(a + b) - rise(a - b)) / 4 for a in steps] for b in steps])
        heights, axes = np.linalg.eigh(curvature)
        steps = axes.T @ steps
    return np.asarray(steps.T @ (steps / heights[:, None]))
