"""Besag's auto-models, which give each site's distribution given its four neighbours."""

from __future__ import annotations

from collections.abc import Sequence
from math import ceil, log, tanh

import numpy as np

from spatialkit._analyses.studies.truth import Curve, Effect, with_truth
from spatialkit._api.lattice import Lattice
from spatialkit._base.options import finite_number, whole_number
from spatialkit._base.progress import waiting
from spatialkit._base.typing import Floats, Seed
from spatialkit._lattice.recipes import STENCILS
from spatialkit._numerics.auto_normal.field import auto_normal_fields
from spatialkit._numerics.dependence.neighbours import neighbour_matrix
from spatialkit._numerics.regression.families import FAMILIES
from spatialkit._numerics.sampling.conditional_field import ConditionalField, Sampler
from spatialkit._numerics.sampling.site_distribution import SiteDistribution
from spatialkit.simulate._covariates import covariate_effects, draw_covariates
from spatialkit.simulate._ingredients import lattice_shape, noise_variance

# Sites drawn and thrown away on each side. Correlations fall to 0.01 within this many steps
# unless the slopes are near their critical size.
_MARGIN = 10
# Where Dobrushin's bound says nothing. At ns = ew = 1.5, 85% of the critical size, chains from all
# zeros and all ones that share their random numbers meet on 100 × 100 sites within this many.
_MOST_SWEEPS = 500


@waiting("Simulating")
def auto_normal(
    shape: tuple[int, int],
    *,
    intercept: float = 0.16,
    ns: float = 0.34,
    ew: float = 0.14,
    variance: float = 0.11,
    rng: Seed = None,
) -> Lattice:
    """Draw a window of the stationary auto-normal field (4.1), exactly.

    The defaults are those of the paper's simulation, and resemble the wheat.

    Parameters
    ----------
    shape : (int, int)
        The number of rows and of columns.
    intercept, ns, ew : float
        The paper's γ₀, γ₁ and γ₂: given all other sites, y has mean γ₀ + γ₁ y_ns + γ₂ y_ew. A
        stationary field needs |ns| + |ew| < 0.5, and has mean γ₀ / (1 - 2 γ₁ - 2 γ₂).
    variance : float
        The variance σ² of y given all other sites.
    rng : int or numpy.random.Generator, optional
        The source of randomness.

    Returns
    -------
    Lattice
        With the one variable `y`. `with_neighbour_sums("y")` adds the regressors.

    References
    ----------
    Besag, J. (1974). Spatial interaction and the statistical analysis of lattice systems.
    *Journal of the Royal Statistical Society B*, 36, 192-236.

    Examples
    --------
    >>> import spatialkit as sk
    >>> field = sk.simulate.auto_normal((20, 25), rng=0)
    >>> field.with_neighbour_sums("y").variables
    ('y', 'y_ns', 'y_ew')
    """
    intercept = finite_number("intercept", intercept)
    ns, ew = finite_number("ns", ns), finite_number("ew", ew)
    variance = noise_variance(variance)
    y = auto_normal_fields(lattice_shape(shape), 1, ns=ns, ew=ew, variance=variance, rng=rng)[0]
    lattice = Lattice(y + intercept / (1 - 2 * ns - 2 * ew))
    effects = {"y_ns": Effect("ns", ns), "y_ew": Effect("ew", ew)}
    return with_truth(lattice, "auto_normal", effects, intercept=intercept, variance=variance)


@waiting("Simulating")
def auto_logistic(
    shape: tuple[int, int],
    *,
    intercept: float = -1.0,
    ns: float = 0.6,
    ew: float = 0.4,
    beta: float | Sequence[float] = (),
    g: Curve | Sequence[Curve] = (),
    covariate_range: float = 2.0,
    burn_in: int | None = None,
    rng: Seed = None,
) -> Lattice:
    """Draw a field of zeros and ones in which each site depends on its four neighbours.

    Given all other sites, y is 1 with log odds intercept + ns × y_ns + ew × y_ew + Σ β z + Σ g(x).

    Parameters
    ----------
    shape : (int, int)
        The number of rows and of columns.
    intercept : float
        The log odds where no neighbour is 1. Without covariates, -(ns + ew) makes 0 and 1
        equally likely.
    ns, ew : float
        What each neighbour that is 1 adds to the log odds, north-south and east-west.
    beta : float or list of float
        A slope for each linear covariate; none by default.
    g : float, callable or list of those
        The effect of each smooth covariate; none by default.
    covariate_range : float
        As in `partially_linear`, whose covariates these are.
    burn_in : int, optional
        The number of Gibbs sweeps. By default, enough for a site to remember the start with
        probability below one in a million, by Dobrushin's bound, and at most 500.
    rng : int or numpy.random.Generator, optional
        The source of randomness.

    Returns
    -------
    Lattice
        With ``y`` and any covariates ``z1``, ..., ``x1``, ... The regressors come from
        ``with_neighbour_sums("y")``.

    Notes
    -----
    The field is cut from one that is ten sites larger on each side. Once
    sinh(|ns| / 2) sinh(|ew| / 2) nears 1, as at ns = ew = 1.76, large patches form that depend on
    the start and on `burn_in`.

    References
    ----------
    Besag, J. (1974). Spatial interaction and the statistical analysis of lattice systems.
    *Journal of the Royal Statistical Society B*, 36, 192-236.

    Examples
    --------
    >>> import spatialkit as sk
    >>> field = sk.simulate.auto_logistic((30, 30), beta=0.5, rng=0)
    >>> sk.simulate.truth(field)
    Truth of auto_logistic: log odds -1 + 0.6 y_ns + 0.4 y_ew + 0.5 z1
    """
    rows, columns = lattice_shape(shape)
    intercept = finite_number("intercept", intercept)
    ns, ew = finite_number("ns", ns), finite_number("ew", ew)
    sweeps = _sweeps(ns, ew) if burn_in is None else whole_number("burn_in", burn_in, least=1)
    linear, smooth = covariate_effects(beta, g)

    generator, whole = np.random.default_rng(rng), (rows + 2 * _MARGIN, columns + 2 * _MARGIN)
    variables = draw_covariates(whole, list(linear), list(smooth), generator, reach=covariate_range)
    log_odds = np.full(whole, intercept)
    for name, effect in (linear | smooth).items():
        log_odds += effect(variables[name])
    y = _gibbs(log_odds, ns, ew, sweeps, generator)

    inner = (slice(_MARGIN, -_MARGIN),) * 2
    lattice = Lattice({name: values[inner] for name, values in {"y": y, **variables}.items()})
    effects = {"y_ns": Effect("ns", ns), "y_ew": Effect("ew", ew)} | linear | smooth
    return with_truth(
        lattice, "auto_logistic", effects, intercept=intercept, variance=None, family="binomial"
    )


def _sweeps(ns: float, ew: float) -> int:
    """One neighbour moves a probability by at most tanh(|slope| / 4); a sweep, by their sum."""
    influence = 2 * tanh(abs(ns) / 4) + 2 * tanh(abs(ew) / 4)
    if influence >= 1:
        return _MOST_SWEEPS
    return min(ceil(log(1e-6) / log(max(influence, 1e-6))), _MOST_SWEEPS)


def _gibbs(
    log_odds: Floats, ns: float, ew: float, sweeps: int, generator: np.random.Generator
) -> Floats:
    """Start from independent sites, with no presences beyond the edge."""
    family, everywhere = FAMILIES["binomial"], np.ones(log_odds.shape, dtype=bool)
    start = family.draw(family.mean(log_odds + ns + ew), generator).reshape(-1, 1)
    slopes = ns * neighbour_matrix(everywhere, STENCILS["ns"])
    slopes += ew * neighbour_matrix(everywhere, STENCILS["ew"])
    constant = log_odds.reshape(-1, 1) + slopes @ start
    sites = np.arange(log_odds.size)
    field = ConditionalField(
        SiteDistribution(family), sites, start, constant, slopes, np.ones_like(start)
    )
    rows, columns = np.divmod(sites, log_odds.shape[1])
    sampler = Sampler(field, 2 * (rows % 2) + columns % 2, sweeps=sweeps)  # Besag's four codings.
    return (start + sampler.draw(1, generator)).reshape(log_odds.shape)
