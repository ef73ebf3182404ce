"""The fields of benchmarks/levels.py: a family, a kind of term, a layout and a kind of noise.

Every field has a known truth. The tuning fields share no noise and no curve with the reported ones:
their dependence is a first-order autoregression, which the model of the errors contains. Reported
noise is blurred white noise, a sum of such fields, or a real uniformity trial, which it does not.
"""

import os
from collections.abc import Callable
from dataclasses import dataclass
from functools import cache
from pathlib import Path
from typing import Any

import numpy as np
from scipy import signal, special, stats

import spatialkit as sk
from spatialkit._base.typing import Floats
from spatialkit._model.inference.wald import smooth_test

FIELDS = Path(os.environ.get("SPATIALKIT_FIELDS", Path(__file__).parents[2] / "shared" / "fields"))
TRIALS = ("gomez.rice", "wiebe.wheat", "barrantesaguilar.sugarcane")
_MARGIN, _BROAD = 15, 5.0
_SHAPE, _LARGE = (18, 24), (60, 60)  # The second is for far-reaching noise.


@cache
def trial_yields(trial: str) -> Floats:
    values = sk.read_lattice(FIELDS / f"{trial}.uniformity.txt")["yield"].to_numpy()
    return np.asarray((values - np.nanmean(values)) / np.nanstd(values))


@dataclass(frozen=True)
class Draws:
    """Random fields of one shape, each with about unit variance."""

    shape: tuple[int, int]
    rng: np.random.Generator
    tuning: bool = False

    def white(self) -> Floats:
        return self.rng.normal(size=self.shape)

    def patchy(self, width: float, skew: float = 0.0) -> Floats:
        """Correlated over about twice `width` sites; along a diagonal, as `skew` nears 1."""
        if self.tuning and not skew:
            rho = np.exp(-1 / (2 * width))
            values = self.rng.normal(size=np.add(self.shape, 3 * _MARGIN))
            for axis in (0, 1):
                values = signal.lfilter([(1 - rho**2) ** 0.5], [1, -rho], values, axis)
            return np.asarray(values[3 * _MARGIN :, 3 * _MARGIN :])
        i, j = (np.indices((2 * _MARGIN + 1,) * 2) - _MARGIN) / width
        kernel = np.exp(-0.5 * (i * i + j * j - 2 * skew * i * j) / (1 - skew**2))
        noise = self.rng.normal(size=np.add(self.shape, 2 * _MARGIN))
        return np.asarray(signal.fftconvolve(noise, kernel / np.linalg.norm(kernel), "valid"))

    def noise(self, kind: str, x: Floats) -> Floats:
        """Errors of one kind. `x` is the regressor that unequal variances follow."""
        if kind in TRIALS:
            return trial_yields(kind)
        kinds: dict[str, Callable[[], Floats]] = {
            "independent": self.white,
            "correlated": lambda: self._with_nugget(self.patchy(1.0), 0.36),
            "strong": lambda: self._with_nugget(self.patchy(2.0), 0.1),
            "two scales": lambda: self._with_nugget(
                (self.patchy(0.8) + self.patchy(3.5)) / 2**0.5, 0.25
            ),
            "far-reaching": lambda: self._with_nugget(
                0.9 * self.patchy(1.0) + 0.19**0.5 * self.patchy(_BROAD), 0.2
            ),
            "ridges": lambda: self._with_nugget(self.patchy(1.5, 0.8), 0.16),
            "stripes": lambda: self._with_nugget(self.rng.normal(size=(self.shape[0], 1)), 0.84),
            "skewed": lambda: self.rng.exponential(size=self.shape) - 1,
            "unequal": lambda: np.exp(0.45 * x - 0.2) * self.white(),
        }
        return kinds[kind]()

    def _with_nugget(self, field: Floats, nugget: float) -> Floats:
        return np.asarray((1 - nugget) ** 0.5 * field + nugget**0.5 * self.white())

    def regressor(self, layout: str) -> Floats:
        """A treatment or a covariate, with about unit variance."""
        if layout == "scattered":
            return self.white()
        if layout == "patches":
            return 0.95 * self.patchy(1.5) + 0.3 * self.white()
        if layout == "regions":
            return 0.95 * self.patchy(_BROAD) + 0.3 * self.white()
        if layout == "trend":
            return np.linspace(-1.7, 1.7, self.shape[0])[:, None] + np.zeros(self.shape)
        blocks = [self.rng.permutation(6) for _ in range(-(-self.shape[0] // 6))]
        doses = np.concatenate(blocks)[: self.shape[0], None]  # Six doses, in strips.
        return np.asarray((doses - 2.5) / 1.7 + np.zeros(self.shape))

    def curve(self, x: Floats, which: int = 0) -> Floats:
        if self.tuning:
            return np.asarray([0.9 * np.tanh(2 * x), 0.3 * x**2 / (1 + x**2 / 9)][which])
        return np.asarray([0.8 * np.sin(1.5 * x), 1.2 * np.exp(-((x - 0.3) ** 2))][which])


def respond(
    family: str, predictor: Floats, noise: Floats, rng: np.random.Generator
) -> dict[str, Floats]:
    """Presence and counts get their dependence from the noise's quantiles, so means are exact."""
    chance = special.ndtr(noise)
    if family == "gaussian":
        return {"y": predictor + noise}
    if family in ("presence", "rare"):
        return {"y": 1.0 * (chance < special.expit(predictor - (4.2 if family == "rare" else 0.4)))}
    if family == "out of n":
        trials = rng.integers(4, 16, noise.shape)
        return {"y": stats.binom.ppf(chance, trials, special.expit(predictor - 0.4)), "n": trials}
    if family == "uneven out of n":
        trials, mean = np.ceil(rng.lognormal(2.5, 1, noise.shape)), special.expit(predictor - 0.4)
        own = stats.beta.ppf(chance, 6 * mean, 6 * (1 - mean))
        return {"y": 1.0 * rng.binomial(trials.astype(int), own), "n": trials}
    mean = np.exp(1.5 + predictor)
    if family == "lognormal":
        return {"y": 1.0 * rng.poisson(mean * np.exp(0.7 * noise - 0.7**2 / 2))}
    if family == "poisson":
        return {"y": stats.poisson.ppf(chance, mean)}
    return {"y": stats.nbinom.ppf(chance, 2, 2 / (2 + mean))}


#: The options of `fit` for each kind of response. "clumped" and "lognormal" are overdispersed.
FAMILIES: dict[str, dict[str, Any]] = {
    "gaussian": {},
    "presence": {"family": "binomial"},
    "rare": {"family": "binomial"},
    "out of n": {"family": "binomial", "trials": "n"},
    "poisson": {"family": "poisson"},
    "clumped": {"family": "poisson"},
    "negative binomial": {"family": "negative_binomial"},
    "lognormal": {"family": "poisson"},
    "uneven out of n": {"family": "binomial", "trials": "n"},
}


@dataclass(frozen=True)
class Cell:
    """One combination. `measure` says, for one field, whether each interval or test was right."""

    family: str
    term: str
    layout: str
    noise: str
    spatial: bool = False
    tuning: bool = False

    @property
    def name(self) -> str:
        return " | ".join(
            [
                self.family,
                self.term,
                self.layout,
                self.noise,
                "spatial" if self.spatial else "default",
            ]
        )

    def measure(self, rng: np.random.Generator) -> tuple[dict[str, float], sk.Fit]:
        if self.term == "neighbours":
            return _neighbours(self.family, self.layout, rng)
        shape = _LARGE if self.noise == "far-reaching" else _SHAPE
        shape = trial_yields(self.noise).shape if self.noise in TRIALS else shape
        draws = Draws(shape, rng, self.tuning)
        x, other = draws.regressor(self.layout), draws.regressor("patches")
        noise, options = draws.noise(self.noise, x), FAMILIES[self.family]

        predicted: dict[str, float] = {}

        def fit(formula: str, predictor: Floats, **variables: Any) -> sk.Fit:
            data = respond(self.family, predictor, noise, rng) | variables
            found = sk.Lattice(data).fit(
                formula, errors="spatial" if self.spatial else None, **options
            )
            if self.term in ("slope", "curve") and self.noise not in TRIALS:
                new = respond(self.family, predictor, draws.noise(self.noise, x), rng) | variables
                predicted["new site"] = _predicts(found, new, rng)
            return found

        results, found = TERMS[self.term](fit, draws, x, other, self.layout)
        return results | predicted, found


def _predicts(fit: sk.Fit, field: dict[str, Floats], rng: np.random.Generator) -> float:
    """How many sites of another field, with the same regressors, lie in their intervals."""
    chosen = rng.choice(field["y"].size, 20, replace=False)
    sites = {name: values.ravel()[chosen] for name, values in field.items()}
    observed = sites.pop("y") / sites.get("n", 1)
    return _covers(fit.predict_interval(sites, of="observation"), observed)


def _covers(band: Any, truth: Any) -> float:
    return float(np.mean((band["lower"] <= truth) & (truth <= band["upper"])))


def _points(x: Floats) -> Floats:
    return np.quantile(x, [0.05, 0.2, 0.35, 0.5, 0.65, 0.8, 0.95], method="nearest")


def _slope(fit: Any, draws: Draws, x: Floats, other: Floats, layout: str) -> Any:
    found = fit("y ~ x", 0.5 * x, x=x)
    return {"interval": _covers(found.conf_int().loc["x"], 0.5)}, found


def _concurved(fit: Any, draws: Draws, x: Floats, other: Floats, layout: str) -> Any:
    """A linear term that is nearly a curve of the smooth one."""
    z = draws.curve(x, 1) + 0.15 * draws.white()
    found = fit("y ~ z + s(x)", 0.5 * z + 0.6 * draws.curve(x, 1), x=x, z=z)
    return {"interval": _covers(found.conf_int().loc["z"], 0.5)}, found


def _factor(fit: Any, draws: Draws, x: Floats, other: Floats, layout: str) -> Any:
    """No effect of twelve levels, or of six doses in strips."""
    codes = np.searchsorted(np.quantile(x, np.arange(1, 12) / 12), x + 1e-9)
    found = fit("y ~ C(level)", 0 * x, level=codes)
    return {"test": float(found.wald_test("level").pvalue >= 0.05)}, found


def _curve(fit: Any, draws: Draws, x: Floats, other: Floats, layout: str) -> Any:
    at, idle = _points(x), draws.regressor("patches")
    found = fit("y ~ z + s(x) + s(w)", 0.3 * other + draws.curve(x), x=x, z=other, w=idle)
    results = {
        "interval": _covers(found.conf_int().loc["z"], 0.3),
        "band": _covers(found.component("x", at), draws.curve(at) - draws.curve(x).mean()),
        "test": float(smooth_test(found, "w").pvalue >= 0.05),
    }
    whole = found.component("x", at, simultaneous=True)
    results["whole band"] = float(_covers(whole, draws.curve(at) - draws.curve(x).mean()) == 1)
    if layout != "strips":
        slopes = (draws.curve(at + 1e-4) - draws.curve(at - 1e-4)) / 2e-4
        results["derivative"] = _covers(found.component("x", at, derivative=1), slopes)
    return results, found


def _by_level(fit: Any, draws: Draws, x: Floats, other: Floats, layout: str) -> Any:
    """The same curve in each of three zones."""
    zone = np.broadcast_to(np.arange(x.shape[1]) * 3 // x.shape[1], x.shape)
    found, at = fit("y ~ s(x, by=C(zone))", draws.curve(x), x=x, zone=zone), _points(x)[1:-1]
    if np.isinf(found.coef).any():
        raise ValueError("a zone has no events, and so no curve")
    truth = [draws.curve(at) - draws.curve(x[zone == level]).mean() for level in range(3)]
    test = float(found.test_equal_curves("x").pvalue >= 0.05)
    return {"band": _covers(found.component("x", at), np.array(truth)), "test": test}, found


def _surface(fit: Any, draws: Draws, x: Floats, other: Floats, layout: str) -> Any:
    def truth(a: Floats, b: Floats) -> Floats:
        return np.asarray(draws.curve(a) * (0.6 + 0.5 * np.tanh(b)) + 0.5 * draws.curve(b, 1))

    found = fit("y ~ s(x, w)", truth(x, other), x=x, w=other)
    at = {"x": _points(x)[1:-1], "w": _points(other)[1:-1]}
    heights = truth(at["x"][:, None], at["w"]) - truth(x, other).mean()
    return {"band": _covers(found.component(("x", "w"), at), heights)}, found


def _neighbours(family: str, layout: str, rng: np.random.Generator) -> Any:
    """Each site given its neighbours, on both sides or on one."""
    if layout == "one-sided":
        field, slope, other = sk.simulate.one_quadrant((20, 25), rng=rng), ("y_n", 0.4), "y_w"
    else:
        source = sk.simulate.auto_normal if family == "gaussian" else sk.simulate.auto_logistic
        ns, ew = (0.34, 0.14) if family == "gaussian" else (0.6, 0.4)
        field = source((20, 25), ns=ns, ew=ew, rng=rng).with_neighbour_sums("y")
        slope, other = ("y_ns", ns), "y_ew"
    effects = "both" if layout == "effects" else None
    found = field.fit("y", slope[0], other, effects=effects, **FAMILIES[family])
    results = {"interval": _covers(found.conf_int().loc[slope[0]], slope[1])}
    if not effects:
        x = field[other].to_numpy()[found.fitted.notnull()]
        truth = [np.sin(1.5 * at) if layout == "one-sided" else ew * at for at in (_points(x), x)]
        results["band"] = _covers(found.component(other, _points(x)), truth[0] - truth[1].mean())
    return results, found


TERMS = {
    "slope": _slope,
    "concurved slope": _concurved,
    "factor": _factor,
    "curve": _curve,
    "curve by level": _by_level,
    "surface": _surface,
}
