"""Fields and lines that are built from their noise by an equation, such as Remark 3.3's.

A line is a 1 × n lattice, on which time runs from west to east.
"""

from __future__ import annotations

from collections.abc import Hashable
from functools import lru_cache
from math import ceil, log

import numpy as np

from spatialkit._analyses.studies.truth import Curve, Effect, with_truth
from spatialkit._api.lattice import Lattice
from spatialkit._base.options import finite_number, whole_number
from spatialkit._base.progress import waiting
from spatialkit._base.typing import Floats, Seed
from spatialkit.simulate._ingredients import lattice_shape, noise_variance, reshape_normal, wave

_MOST_FEEDBACK = 0.99
_MOST_SWEEPS = 2500
_LONG_LINE = 500_000
_KNOTS = 25


@waiting("Simulating")
def one_quadrant(
    shape: tuple[int, int],
    *,
    intercept: float = 0.0,
    north: Curve = 0.4,
    west: Curve = wave,
    variance: float = 0.5,
    noise: str = "normal",
    burn_in: int | None = None,
    rng: Seed = None,
) -> Lattice:
    """Draw y = intercept + north(y_n) + west(y_w) + e, growing from the north-west.

    The noise e is independent of everything to the north and west, so the additive model in
    `y_n` and `y_w` holds exactly. It does not hold in the two-sided sums `y_ns` and `y_ew`.

    Parameters
    ----------
    shape : (int, int)
        The number of rows and of columns.
    intercept : float
        The constant term.
    north, west : float or callable
        The effect of each neighbour: a slope, or a function of an array. The defaults give
        y = 0.4 y_n + sin(1.5 y_w) + e.
    variance : float
        The variance of e.
    noise : {"normal", "uniform", "laplace", "t", "skewed"}
        The distribution of e: "t" has five degrees of freedom, and "skewed" is exponential.
    burn_in : int, optional
        Rows and columns drawn and thrown away, so that the field forgets its start. By default
        50, and more for steep slopes. Raise it if your functions make the field slow to settle.
    rng : int or numpy.random.Generator, optional
        The source of randomness.

    Returns
    -------
    Lattice
        With `y` and its regressors `y_n` and `y_w`.

    Examples
    --------
    >>> import spatialkit as sk
    >>> field = sk.simulate.one_quadrant((20, 25), west=lambda y: abs(y) / 2, rng=0)
    >>> sk.simulate.truth(field)
    Truth of one_quadrant: mean 0 + 0.4 y_n + g(y_w), variance 0.5
    """
    rows, columns = lattice_shape(shape)
    intercept = finite_number("intercept", intercept)
    variance = noise_variance(variance)
    effects = {"y_n": Effect("north", north), "y_w": Effect("west", west)}
    margin = 1 + _settling_steps(effects["y_n"], effects["y_w"], burn_in)

    y = intercept + _noise((rows + margin, columns + margin), variance, noise, rng)
    # The sites of one diagonal need only the diagonal before.
    for diagonal in range(2, sum(y.shape) - 1):
        i = np.arange(max(1, diagonal - y.shape[1] + 1), min(y.shape[0], diagonal))
        j = diagonal - i
        y[i, j] += effects["y_n"](y[i - 1, j]) + effects["y_w"](y[i, j - 1])
    lattice = _with_neighbours(y[margin:, margin:], y_n=(-1, 0), y_w=(0, -1))
    return with_truth(lattice, "one_quadrant", effects, intercept=intercept, variance=variance)


@waiting("Simulating")
def one_sided_line(
    length: int,
    *,
    beta: float = 0.4,
    g: Curve = wave,
    variance: float = 0.5,
    noise: str = "normal",
    burn_in: int | None = None,
    rng: Seed = None,
) -> Lattice:
    """Draw the time series Y[t] = β Y[t-1] + g(Y[t-2]) + e[t].

    Here e[t] is independent of the past, so the covariance of β's estimate has no cross terms.

    Parameters
    ----------
    length : int
        The number of sites.
    beta : float
        The slope β.
    g : float or callable
        A slope or a function of an array; by default sin(1.5 y).
    variance : float
        The variance of e.
    noise : {"normal", "uniform", "laplace", "t", "skewed"}
        The distribution of e, as in `one_quadrant`.
    burn_in : int, optional
        Steps of two sites that are drawn and thrown away, so that the series forgets its start.
        By default 50, and more for steep slopes.
    rng : int or numpy.random.Generator, optional
        The source of randomness.

    Returns
    -------
    Lattice
        With `y`, `y_w` (Y[t-1]) and `y_ww` (Y[t-2]).

    References
    ----------
    Gao, J., Lu, Z. and Tjøstheim, D. (2006). Estimation in semiparametric spatial regression.
    *Annals of Statistics*, 34, 1395-1435. Remark 3.3.

    Examples
    --------
    >>> import spatialkit as sk
    >>> sk.simulate.one_sided_line(200, rng=0).shape
    (1, 200)
    """
    _, length = lattice_shape((1, length))
    beta, variance = finite_number("beta", beta), noise_variance(variance)
    effects = {"y_w": Effect("beta", beta), "y_ww": Effect("g", g)}
    margin = 2 + 2 * _settling_steps(effects["y_w"], effects["y_ww"], burn_in)

    y = _noise(length + margin, variance, noise, rng)
    for t in range(2, len(y) - 1, 2):  # g looks two steps back, so one call serves two sites
        y[t : t + 2] += effects["y_ww"](y[t - 2 : t])
        y[t] += beta * y[t - 1]
        y[t + 1] += beta * y[t]
    if len(y) % 2:
        y[-1:] += beta * y[-2] + effects["y_ww"](y[-3:-2])
    lattice = _with_neighbours(y[None, margin:], y_w=(0, -1), y_ww=(0, -2))
    return with_truth(lattice, "one_sided_line", effects, intercept=0.0, variance=variance)


@waiting("Simulating")
def two_sided_line(
    length: int,
    *,
    beta: float = 0.5,
    g: Curve = 0.3,
    variance: float = 0.5,
    noise: str = "normal",
    rng: Seed = None,
) -> Lattice:
    """Draw the stationary solution of Y[t] = β Y[t-1] + g(Y[t+1]) + e[t].

    Here e[t] spreads to both neighbours, so β and g are not what a regression on them
    estimates. The attached truth is what it does estimate: the best partially linear predictor
    of Y[t] from Y[t-1] and Y[t+1]. If g is a slope and the noise normal, that is the conditional
    mean, known exactly: both neighbours get the slope ρ₁ / (1 + ρ₂), from the autocorrelations.
    Otherwise it is measured once, on a line of half a million sites, to about 0.002 in the slope.

    Parameters
    ----------
    length : int
        The number of sites.
    beta : float
        The slope β.
    g : float or callable
        A slope or a function of an array. |β| plus its steepest slope should be below 1.
    variance : float
        The variance of e.
    noise : {"normal", "uniform", "laplace", "t", "skewed"}
        The distribution of e, as in `one_quadrant`.
    rng : int or numpy.random.Generator, optional
        The source of randomness.

    Returns
    -------
    Lattice
        With `y`, `y_w` (Y[t-1]) and `y_e` (Y[t+1]).

    References
    ----------
    Gao, J., Lu, Z. and Tjøstheim, D. (2006). Estimation in semiparametric spatial regression.
    *Annals of Statistics*, 34, 1395-1435. Remark 3.3.

    Examples
    --------
    >>> import spatialkit as sk
    >>> line = sk.simulate.two_sided_line(200, beta=0.5, g=0.3, rng=0)
    >>> sk.simulate.truth(line).coef.round(3).to_dict()
    {'y_w': 0.513, 'y_e': 0.513}
    """
    _, length = lattice_shape((1, length))
    beta, variance = finite_number("beta", beta), noise_variance(variance)
    y = _solve_two_sided(length, beta, g, variance, noise, rng)
    exact = not callable(g) and noise == "normal"
    if callable(g) or noise != "normal":
        # A function that cannot be hashed cannot be remembered, and is measured each time.
        hashable = isinstance(g, Hashable)
        measure = _measured_predictor if hashable else _measured_predictor.__wrapped__
        west, east, error_variance = measure(beta, g, variance, noise)
    else:
        west, east, error_variance = _gaussian_predictor(beta, g, variance)
    effects = {"y_w": Effect("beta", west), "y_e": Effect("g", east)}
    lattice = _with_neighbours(y[None], y_w=(0, -1), y_e=(0, 1))
    return with_truth(
        lattice, "two_sided_line", effects, intercept=0.0, variance=error_variance, exact=exact
    )


def _noise(shape: int | tuple[int, int], variance: float, family: str, rng: Seed) -> Floats:
    normal = np.random.default_rng(rng).standard_normal(shape)
    return np.asarray(np.sqrt(variance) * reshape_normal("noise", family, normal))


def _with_neighbours(y: Floats, **offsets: tuple[int, int]) -> Lattice:
    lattice = Lattice(y)
    return lattice.assign(**{k: lattice.neighbour_sum("y", [at]) for k, at in offsets.items()})


def _solve_two_sided(
    length: int, beta: float, g: Curve, variance: float, noise: str, rng: Seed
) -> Floats:
    """Iterate the equation on a circle, too long for its join to be felt within the line."""
    east = Effect("g", g)
    _settling_steps(Effect("beta", beta), east, None)
    y = shocks = _noise(length + _MOST_SWEEPS, variance, noise, rng)
    for _ in range(_MOST_SWEEPS):
        previous, y = y, beta * np.roll(y, 1) + east(np.roll(y, -1)) + shocks
        if np.abs(y - previous).max() < 1e-10 * np.sqrt(variance):
            return y[:length]
    raise ValueError(
        f"the two-sided equation did not settle on a solution in {_MOST_SWEEPS} sweeps; it is "
        "sure to have one only if |beta| plus the steepest slope of g is below 1, so try a "
        "gentler g"
    )


def _gaussian_predictor(beta: float, slope: float, variance: float) -> tuple[float, Curve, float]:
    wave_numbers = np.exp(2j * np.pi * np.fft.rfftfreq(2**14))
    spectrum = variance / np.abs(1 - beta / wave_numbers - slope * wave_numbers) ** 2
    lag_0, lag_1, lag_2 = np.fft.irfft(spectrum)[:3].tolist()
    shared = lag_1 / (lag_0 + lag_2)
    return shared, shared, lag_0 - 2 * shared * lag_1


@lru_cache(maxsize=16)
def _measured_predictor(
    beta: float, g: Curve, variance: float, noise: str
) -> tuple[float, Curve, float]:
    """Least squares on Y[t-1] and a spline in Y[t+1], which carries the constant."""
    from scipy import sparse
    from scipy.interpolate import BSpline

    y = _solve_two_sided(_LONG_LINE, beta, g, variance, noise, rng=0)
    low, high = y.min(), y.max()
    inner = np.quantile(y, np.linspace(0.002, 0.998, _KNOTS))
    knots = np.concatenate([[low] * 4, inner, [high] * 4])
    design = sparse.hstack([y[:-2, None], BSpline.design_matrix(y[2:], knots, 3)])
    solution = np.linalg.solve((design.T @ design).toarray(), design.T @ y[1:-1])
    spline = BSpline(knots, solution[1:], 3)
    error_variance = float(np.var(y[1:-1] - design @ solution))
    return float(solution[0]), lambda x: spline(np.clip(x, low, high)), error_variance


def _settling_steps(first: Effect, second: Effect, burn_in: int | None) -> int:
    """How many sites an autoregression needs to forget its start; an error if it may not."""
    far = np.array([-1e9, 1e9])
    slopes = np.abs([first.unchecked(far) / far, second.unchecked(far) / far])
    feedback = np.nan_to_num(slopes, posinf=np.inf).max(axis=1).sum()
    if feedback > _MOST_FEEDBACK + 1e-6:
        raise ValueError(
            f"the slopes of {first.option} and {second.option} far from zero add up to "
            f"{feedback:.4g} in size, so the process may never settle; keep the sum at "
            f"{_MOST_FEEDBACK} or below, or use a bounded function such as np.tanh"
        )
    if burn_in is not None:
        return whole_number("burn_in", burn_in, least=0)
    return max(50, ceil(log(1e-4) / log(max(feedback, 0.5))))
