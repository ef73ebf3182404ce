"""The simulated fields of benchmarks/sizes.py. Each departs from a null hypothesis by `a`."""

from collections.abc import Callable
from functools import cache

import numpy as np
from numpy.random import Generator
from scipy import stats
from scipy.linalg import toeplitz
from scipy.ndimage import gaussian_filter
from scipy.special import expit, ndtr, ndtri

import spatialkit as sk

Shape = tuple[int, int]
Rule = Callable[..., np.ndarray]

SHAPE = (20, 25)
_BURN_IN = 30


def noise(rng: Generator, reach: float, shape: Shape = SHAPE) -> np.ndarray:
    """Standard normal values, with correlation exp(-steps / reach)."""
    down, across = (_root(side, reach) for side in shape)
    return down @ rng.standard_normal(shape) @ across.T


@cache
def _root(side: int, reach: float) -> np.ndarray:
    return np.linalg.cholesky(toeplitz(np.exp(-np.arange(side) / max(reach, 1e-9))))


def wave(x: np.ndarray) -> np.ndarray:
    return np.sin(1.5 * x)


def _with_sums(y: np.ndarray, edge: str = "drop") -> sk.Lattice:
    return sk.Lattice(y).with_neighbour_sums("y", edge=edge)


def _isotropic(rng: Generator, slope: float = 0.2, shape: Shape = SHAPE) -> np.ndarray:
    return sk.simulate.auto_normal(shape, ns=slope, ew=slope, rng=rng)["y"].to_numpy()


def _swept(y: np.ndarray, rule: Rule, sweeps: int = _BURN_IN) -> sk.Lattice:
    """Gibbs sweeps of the interior, in which each site is drawn by rule(ns, ew)."""
    interior = y[1:-1, 1:-1]
    black = np.indices(interior.shape).sum(0) % 2 == 0
    for sites in (black, ~black) * sweeps:
        ns, ew = y[:-2, 1:-1] + y[2:, 1:-1], y[1:-1, :-2] + y[1:-1, 2:]
        interior[sites] = rule(ns, ew)[sites]
    return _with_sums(y)


def _grown(rng: Generator, rule: Rule) -> sk.Lattice:
    """A field in which each site is rule(north, west, e), for a standard normal e."""
    rows, columns = np.add(SHAPE, _BURN_IN)
    y = rng.standard_normal((rows, columns))
    for diagonal in range(2, rows + columns - 1):
        i = np.arange(max(1, diagonal - columns + 1), min(rows, diagonal))
        j = diagonal - i
        y[i, j] = rule(y[i - 1, j], y[i, j - 1], y[i, j])
    return sk.Lattice(y[_BURN_IN:, _BURN_IN:]).with_neighbours("y")


def auto_normal(rng: Generator, a: float = 0.0, shape: Shape = SHAPE) -> sk.Lattice:
    field = sk.simulate.auto_normal(shape, ns=0.24 + a / 2, ew=0.24 - a / 2, rng=rng)
    return field.with_neighbour_sums("y")


def _bent_paper(rng: Generator, extra: Rule) -> sk.Lattice:
    def rule(ns: np.ndarray, ew: np.ndarray) -> np.ndarray:
        added = extra(ns - 8, ew - 8)
        return rng.normal(0.16 + 0.34 * ns + 0.14 * ew + added - added.mean(), np.sqrt(0.11))

    return _swept(sk.simulate.auto_normal(SHAPE, rng=rng)["y"].to_numpy().copy(), rule)


def hump(rng: Generator, a: float) -> sk.Lattice:
    return _bent_paper(rng, lambda u, v: a * np.cos(2 * v))


def saddle(rng: Generator, a: float) -> sk.Lattice:
    return _bent_paper(rng, lambda u, v: a * np.sin(2 * u) * np.sin(2 * v))


def weak_ew(rng: Generator, a: float = 0.0) -> sk.Lattice:
    return sk.simulate.auto_normal(SHAPE, ns=0.34, ew=a, rng=rng).with_neighbour_sums("y")


def one_sided(rng: Generator) -> sk.Lattice:
    return _grown(rng, lambda n, w, e: wave(n) + 0.4 * w + np.sqrt(0.5) * e)


def volatile(rng: Generator) -> sk.Lattice:
    return _grown(rng, lambda n, w, e: 0.3 * (n + w) + e * np.sqrt(0.4 + 0.35 * w**2))


def volatile_both_sides(rng: Generator) -> sk.Lattice:
    def rule(ns: np.ndarray, ew: np.ndarray) -> np.ndarray:
        return rng.normal(0.15 * (ns + ew), np.sqrt(0.4 + 0.15 * ew**2))

    return _swept(rng.normal(size=SHAPE), rule)


def volatile_heavy_tails(rng: Generator) -> sk.Lattice:
    def rule(n: np.ndarray, w: np.ndarray, e: np.ndarray) -> np.ndarray:
        student = stats.t.ppf(ndtr(e), 5) * np.sqrt(3 / 5)
        return 0.3 * (n + w) + student * (0.5 + 0.3 * np.abs(w) + 0.15 * np.abs(n))

    return _grown(rng, rule)


def volatile_rising(rng: Generator) -> sk.Lattice:
    return _grown(rng, lambda n, w, e: 0.3 * (n + w) + e * np.exp(0.7 * np.tanh(w)))


def holes(rng: Generator, slope: float = 0.2499, edge: str = "drop") -> sk.Lattice:
    return _with_sums(np.where(rng.random(SHAPE) < 0.08, np.nan, _isotropic(rng, slope)), edge)


def striped(rng: Generator) -> sk.Lattice:
    return _with_sums(_isotropic(rng) + rng.normal(0, 0.4, SHAPE[1]))


def detrended(rng: Generator) -> sk.Lattice:
    return striped(rng).detrend("y", effects="columns")


def stacked(rng: Generator) -> sk.Lattice:
    fields = {"a": _isotropic(rng, shape=(12, 25)), "b": 2 * _isotropic(rng, shape=(18, 14))}
    return sk.Lattice.stack({k: sk.Lattice(y) for k, y in fields.items()}).with_neighbour_sums("y")


def skewed(rng: Generator) -> sk.Lattice:
    return _with_sums(rng.lognormal(size=SHAPE))


def smooth(rng: Generator) -> sk.Lattice:
    blurred = gaussian_filter(rng.normal(size=(40, 45)), 1.5)[10:-10, 10:-10]
    return _with_sums(blurred + rng.normal(0, 0.03, SHAPE))


def covariates(rng: Generator, a: float = 0.0, reach: float = 2, slope: float = 1) -> sk.Lattice:
    x1, x2, e = noise(rng, reach or 2), noise(rng, reach or 2), noise(rng, reach)
    return sk.Lattice(x1 + slope * x2 + a * np.cos(1.5 * x2) + e / 2).assign(x1=x1, x2=x2)


def trend(rng: Generator, a: float = 0.0) -> sk.Lattice:
    return sk.Lattice(a * np.cos(np.linspace(0, 2 * np.pi, SHAPE[1])) + noise(rng, 2))


def blurred(rng: Generator) -> sk.Lattice:
    """Errors with a Gaussian correlation, of which a third of the variance is a nugget."""
    field = gaussian_filter(rng.normal(size=(40, 45)), 1.5)[10:-10, 10:-10] * 3 * np.sqrt(np.pi)
    return sk.Lattice(field + rng.normal(0, np.sqrt(0.5), SHAPE))


def strips(rng: Generator) -> sk.Lattice:
    dose = np.broadcast_to(rng.permutation(4).repeat(SHAPE[0] // 4)[:, None], SHAPE)
    return sk.Lattice({"y": noise(rng, 2), "x1": noise(rng, 2), "x2": 1.0 * dose})


def blocks(rng: Generator) -> sk.Lattice:
    """The second covariate has one value to a block, and blocks are scattered over the field."""
    block, x1 = rng.integers(12, size=SHAPE), noise(rng, 2)
    y = x1 + rng.normal(size=12)[block] + rng.normal(size=SHAPE)
    return sk.Lattice({"y": y, "x1": x1, "x2": rng.normal(size=12)[block], "block": block})


def successes(rng: Generator) -> sk.Lattice:
    x1, x2, n = noise(rng, 2), noise(rng, 2), rng.integers(5, 15, SHAPE)
    chance = expit(0.4 * (x1 + x2))
    y = rng.binomial(n, stats.beta.ppf(ndtr(noise(rng, 2)), 8 * chance, 8 * (1 - chance)))
    return sk.Lattice({"y": y, "x1": x1, "x2": x2, "n": n})


def crossed(rng: Generator) -> sk.Lattice:
    field, effects = covariates(rng), rng.normal(size=(SHAPE[0], 1)) + rng.normal(size=SHAPE[1])
    return field.assign(y=field["y"] + effects)


def varieties(rng: Generator) -> sk.Lattice:
    field, level = covariates(rng), rng.permutation(np.arange(500) % 55).reshape(SHAPE)
    return field.assign(y=field["y"] + rng.normal(size=55)[level], gen=level.astype(str))


def presences(rng: Generator, a: float = 0.0, reach: float = 0, level: float = 0) -> sk.Lattice:
    x1, x2 = noise(rng, 2), noise(rng, 2)
    chance = expit(level + 0.6 * (x1 + x2) + a * np.cos(1.5 * x2))
    return sk.Lattice(1.0 * (noise(rng, reach) < ndtri(chance))).assign(x1=x1, x2=x2)


def counts(rng: Generator, a: float = 0.0, patchy: float = 0, level: float = 0.7) -> sk.Lattice:
    x1, x2, area = noise(rng, 2), noise(rng, 2), rng.uniform(0.5, 1.5, SHAPE)
    predictor = level + 0.3 * (x1 + x2) + a * np.cos(1.5 * x2) + patchy * noise(rng, 2)
    return sk.Lattice(1.0 * rng.poisson(area * np.exp(predictor))).assign(x1=x1, x2=x2, area=area)


def autologistic(rng: Generator, a: float = 0.0, slope: float = 0.6) -> sk.Lattice:
    def rule(ns: np.ndarray, ew: np.ndarray) -> np.ndarray:
        return rng.random(ns.shape) < expit(slope * (ns + ew - 2) + a * ((ew == 1) - 0.4))

    return _swept(1.0 * (rng.random(SHAPE) < 0.5), rule, 3 * _BURN_IN)


def auto_poisson(rng: Generator, slope: float) -> sk.Lattice:
    """Counts are capped at 15, which a mean of 3 almost never reaches."""

    def rule(ns: np.ndarray, ew: np.ndarray) -> np.ndarray:
        return np.minimum(rng.poisson(3 * np.exp(slope * (ns + ew - 12))), 15)

    return _swept(1.0 * rng.poisson(3, SHAPE), rule)
