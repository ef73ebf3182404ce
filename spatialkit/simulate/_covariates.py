"""Model (1.2) on outside covariates, which are correlated in space and with each other."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np
from numpy.typing import ArrayLike
from scipy import special

from spatialkit._analyses.studies.truth import Curve, Effect, with_truth
from spatialkit._api.lattice import Lattice
from spatialkit._base.options import choose, finite_number, whole_number
from spatialkit._base.progress import waiting
from spatialkit._base.typing import Floats, Seed
from spatialkit.simulate._ingredients import lattice_shape, noise_variance, reshape_normal, wave

_VARIANCE = 0.25
_LARGEST_MEAN = 1e15  # Floats hold every whole number up to nine times this.
_DEFAULT_CURVES: tuple[Curve, ...] = (
    wave,
    lambda x: (x**2 - 1) / 2,
    lambda x: np.tanh(2 * x),
    lambda x: np.cos(1.5 * x),
)


@waiting("Simulating")
def partially_linear(
    shape: tuple[int, int],
    *,
    intercept: float = 0.0,
    beta: float | Sequence[float] = 1.0,
    g: Curve | Sequence[Curve] | None = None,
    n_smooth: int | None = None,
    interaction: float = 0.0,
    correlation: float = 0.0,
    linear_correlation: float | None = None,
    covariate_range: float = 2.0,
    covariates: str = "normal",
    variance: float = _VARIANCE,
    noise: str = "normal",
    noise_range: float = 0.0,
    family: str = "gaussian",
    exposure: ArrayLike | None = None,
    rng: Seed = None,
) -> Lattice:
    """Draw y = intercept + Σ β z + Σ g(x) + interaction × x1 × x2 + e.

    Every covariate has mean 0 and variance 1, and the noise e is independent of them all. With
    another `family`, the formula without e is the log odds or the log rate of y.

    Parameters
    ----------
    shape : (int, int)
        The number of rows and of columns.
    intercept : float
        The constant term μ.
    beta : float or list of float
        A slope for each linear covariate; ``beta=()`` for none.
    g : float, callable or list of those, optional
        The effect of each smooth covariate: a slope or a function of an array. The defaults are
        sin(1.5 x), (x² - 1) / 2, tanh(2 x) and cos(1.5 x), in rotation.
    n_smooth : int, optional
        The number of smooth covariates, p: by default as many as `g` has, or 2. A single `g`
        serves for all of them.
    interaction : float
        The size of a term that is not additive. Marginal integration averages it away, so the
        true components stay the g's; backfitting differs if x1 and x2 are correlated.
    correlation : float
        The correlation between every two smooth covariates.
    linear_correlation : float, optional
        The correlation of each linear covariate with the sum of the smooth ones; 0.3 by default.
    covariate_range : float
        A covariate at sites i rows and j columns apart has correlation exp(-(|i| + |j|) / range).
        With a range of 0 they are independent.
    covariates : {"normal", "uniform", "laplace", "t", "skewed"}
        The distribution of the smooth covariates: "t" has five degrees of freedom, and "skewed"
        is exponential. Each is a transformed normal field, and the correlations above are those
        before the transformation.
    variance : float
        The variance of e. For the Gaussian family only.
    noise : str
        The distribution of e, with the choices of `covariates`. For the Gaussian family only.
    noise_range : float
        Like `covariate_range`, for e. Presence and counts are made dependent by a Gaussian copula
        of this range, which leaves each site's own distribution, and so the truth, as it is.
    family : {"gaussian", "binomial", "poisson"}
        Whether y is a measurement, 0 or 1 (logit link), or a count (log link).
    exposure : float or array, optional
        For counts, what the rate is multiplied by at each site, such as its area.
    rng : int or numpy.random.Generator, optional
        The source of randomness.

    Returns
    -------
    Lattice
        With ``y``, the linear covariates ``z1``, ``z2``, ..., the smooth ones ``x1``, ``x2``, ...
        and ``exposure`` if one was given.

    Examples
    --------
    >>> import spatialkit as sk
    >>> sk.simulate.partially_linear((20, 25), correlation=0.5, rng=0).variables
    ('y', 'z1', 'x1', 'x2')
    >>> counts = sk.simulate.partially_linear((20, 25), beta=0.5, g=(), family="poisson", rng=0)
    >>> sk.simulate.truth(counts)
    Truth of partially_linear: log rate 0 + 0.5 z1
    """
    shape = lattice_shape(shape)
    intercept, variance = finite_number("intercept", intercept), noise_variance(variance)
    choose("family", family, ("gaussian", "binomial", "poisson"))
    if family != "gaussian" and (variance, noise) != (_VARIANCE, "normal"):
        raise ValueError(f"the mean of a {family} y fixes its spread; leave out variance and noise")
    sizes = {} if exposure is None else {"exposure": _exposure(exposure, family, shape)}
    linear, smooth = covariate_effects(beta, g, n_smooth)
    for option, value in {"interaction": interaction, "correlation": correlation}.items():
        if finite_number(option, value) and len(smooth) < 2:
            raise ValueError(f"{option} needs two smooth covariates, but there are {len(smooth)}")

    generator = np.random.default_rng(rng)
    variables = draw_covariates(
        shape,
        list(linear),
        list(smooth),
        generator,
        reach=covariate_range,
        correlation=correlation,
        linear_correlation=linear_correlation,
        distribution=covariates,
    )
    errors = _correlated_fields("noise_range", noise_range, shape, generator)
    y = np.full(shape, intercept)
    if family == "gaussian":
        y += np.sqrt(variance) * reshape_normal("noise", noise, errors)
    effects = linear | smooth
    for name, effect in effects.items():
        y += effect(variables[name])
    if interaction:
        y += interaction * variables["x1"] * variables["x2"]
    if family == "binomial":
        y = (special.ndtr(-errors) < special.expit(y)).astype(float)
    elif family == "poisson":
        y += np.log(sizes.get("exposure", 1.0))
        y = _counts(y, errors if noise_range else None, generator)

    return with_truth(
        Lattice({"y": y, **variables, **sizes}),
        "partially_linear" + (f" without its {interaction:g} x1 x2" if interaction else ""),
        effects,
        intercept=intercept,
        variance=variance if family == "gaussian" else None,
        family=family,
    )


def _exposure(exposure: ArrayLike, family: str, shape: tuple[int, int]) -> Floats:
    if family != "poisson":
        raise ValueError(f"exposure is for counts, with family='poisson', not {family!r}")
    values = np.asarray(exposure)
    if values.shape not in ((), shape) or values.dtype.kind not in "iuf":
        raise ValueError(f"exposure must be a number, or an array of numbers of shape {shape}")
    if not (np.isfinite(values) & (values > 0)).all():
        raise ValueError("exposure must be positive and finite at every site")
    return np.full(shape, values, dtype=float)


def _counts(log_mean: Floats, normal: Floats | None, generator: np.random.Generator) -> Floats:
    """Poisson counts: independent, or at the same quantiles as the `normal` values."""
    if log_mean.max() > np.log(_LARGEST_MEAN):
        raise ValueError(
            f"the mean count reaches exp({log_mean.max():.4g}), which is too large to draw; the "
            "intercept and the effects are on the scale of its logarithm, so make them smaller"
        )
    if normal is None:
        return generator.poisson(np.exp(log_mean)).astype(float)
    from scipy import stats

    return np.asarray(stats.poisson.ppf(special.ndtr(normal), np.exp(log_mean)))


def covariate_effects(
    beta: float | Sequence[float], g: Curve | Sequence[Curve] | None, n_smooth: int | None = None
) -> tuple[dict[str, Effect], dict[str, Effect]]:
    """The effects of the linear covariates z1, z2, ... and of the smooth ones x1, x2, ..."""
    slopes = [finite_number("beta", slope) for slope in _listed(beta)]
    linear = {f"z{k}": Effect("beta", slope) for k, slope in enumerate(slopes, 1)}
    smooth = {f"x{k}": Effect("g", curve) for k, curve in enumerate(_curves(g, n_smooth), 1)}
    return linear, smooth


def draw_covariates(
    shape: tuple[int, int],
    linear: Sequence[str],
    smooth: Sequence[str],
    generator: np.random.Generator,
    *,
    reach: float,
    correlation: float = 0.0,
    linear_correlation: float | None = None,
    distribution: str = "normal",
) -> dict[str, Floats]:
    """A field of mean 0 and variance 1 for each name; `partially_linear` explains the options."""
    overlap = _linear_correlation(linear_correlation, possible=bool(linear and smooth))
    count = len(smooth) + len(linear)
    normal = _correlated_fields("covariate_range", reach, (count, *shape), generator)
    mixing = _mixing_matrix(correlation, len(smooth))
    x = np.tensordot(mixing, normal[: len(smooth)], 1)
    common = x.sum(axis=0) / (np.linalg.norm(mixing.sum(axis=0)) or 1.0)
    z = overlap * common + np.sqrt(1 - overlap**2) * normal[len(smooth) :]
    x = reshape_normal("covariates", distribution, x)
    return dict(zip([*linear, *smooth], [*z, *x], strict=True))


def _listed(value: object) -> list:
    return list(value) if isinstance(value, list | tuple) or np.ndim(value) else [value]  # type: ignore[call-overload, arg-type]


def _curves(g: Curve | Sequence[Curve] | None, n_smooth: int | None) -> list[Curve]:
    given = _DEFAULT_CURVES if g is None else _listed(g)
    if n_smooth is None:
        n_smooth = 2 if g is None else len(given)
    n_smooth = whole_number("n_smooth", n_smooth, least=0)
    if g is not None and len(given) != n_smooth and (len(given) != 1 or n_smooth == 0):
        raise ValueError(f"g has {len(given)} effects but n_smooth is {n_smooth}; omit n_smooth")
    return [given[k % len(given)] for k in range(n_smooth)]


def _linear_correlation(value: float | None, *, possible: bool) -> float:
    if value is None:
        return 0.3 if possible else 0.0
    if not abs(finite_number("linear_correlation", value)) < 1:
        raise ValueError(f"linear_correlation must lie strictly between -1 and 1, not {value}")
    if value and not possible:
        raise ValueError("linear_correlation needs both a linear and a smooth covariate")
    return value


def _mixing_matrix(correlation: float, count: int) -> Floats:
    lowest = -1 / max(count - 1, 1)
    if not lowest < correlation < 1:
        raise ValueError(
            f"the correlation among {count} covariates must lie strictly between {lowest:.3g} "
            f"and 1, not {correlation}"
        )
    return np.asarray(np.linalg.cholesky(correlation + (1 - correlation) * np.eye(count)))


def _correlated_fields(
    option: str, reach: float, shape: tuple[int, ...], rng: np.random.Generator
) -> Floats:
    """Standard normal fields: a stationary autoregression down the columns, then along the rows."""
    if finite_number(option, reach) < 0:
        raise ValueError(f"{option} must be zero or more, not {reach}")
    fields = rng.standard_normal(shape)
    if reach:
        slope = np.exp(-1 / reach)
        for lines in (np.moveaxis(fields, -2, 0), np.moveaxis(fields, -1, 0)):
            lines[1:] *= np.sqrt(1 - slope**2)
            for step in range(1, len(lines)):
                lines[step] += slope * lines[step - 1]
    return fields
