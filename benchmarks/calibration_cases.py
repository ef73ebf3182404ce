"""The models of the calibration study, and what one replicate of each records."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import partial

import numpy as np

import spatialkit as sk

Shape = tuple[int, int]
Record = dict[str, float]

# With 19 null fields a 5% test rejects when the data beat them all. That has the same size as
# the default of 999, and less power.
N_RESAMPLES = 19
SHAPES = {"20x25": (20, 25), "60x60": (60, 60)}
WALD_GAPS = (0.0, 0.025, 0.05, 0.1)
_BURN_IN = 30


def wave(x: np.ndarray) -> np.ndarray:
    return np.sin(1.5 * x)


def auto_normal(shape: Shape, rng: np.random.Generator, **coefficients: float) -> sk.Lattice:
    return sk.simulate.auto_normal(shape, rng=rng, **coefficients).with_neighbour_sums("y")


@dataclass(frozen=True)
class Coverage:
    """A model with one slope and one curve, fitted with every option at its default."""

    simulate: Callable[..., sk.Lattice]
    linear: str
    smooth: str

    def __call__(self, field: sk.Lattice) -> Record:
        fit, truth = field.fit("y", self.linear, self.smooth), sk.simulate.truth(field)
        beta, interval = truth.coef[self.linear], fit.conf_int().loc[self.linear]
        x = field[self.smooth].to_numpy()[np.isfinite(fit.residuals)]

        def covered(at: np.ndarray | None, *, simultaneous: bool) -> np.ndarray:
            band = fit.component(self.smooth, at, simultaneous=simultaneous)
            curve = truth.component(self.smooth, band[self.smooth], centred_on=x)
            return (band["lower"].to_numpy() <= curve) & (curve <= band["upper"].to_numpy())

        deciles = covered(np.quantile(x, np.arange(1, 10) / 10), simultaneous=False)
        return {
            "beta": float(interval["lower"] <= beta <= interval["upper"]),
            "pointwise": float(deciles.mean()),
            **{f"decile {k}": float(hit) for k, hit in enumerate(deciles, 1)},
            "simultaneous": float(covered(None, simultaneous=True).all()),
            **{f"wald {gap}": float(fit.wald_test(beta + gap).pvalue <= 0.05) for gap in WALD_GAPS},
        }


COVERAGE = {
    "auto-normal": Coverage(auto_normal, "y_ns", "y_ew"),
    "nonlinear": Coverage(sk.simulate.one_quadrant, "y_n", "y_w"),
    "covariates": Coverage(
        partial(sk.simulate.partially_linear, n_smooth=1, noise_range=2), "z1", "x1"
    ),
}


def swept(
    extra: Callable[..., np.ndarray], shape: Shape, a: float, rng: np.random.Generator
) -> sk.Lattice:
    """The paper's field, after Gibbs sweeps that add a * extra(y_ns, y_ew) to the mean."""
    y = sk.simulate.auto_normal(shape, rng=rng)["y"].to_numpy().copy()
    interior = y[1:-1, 1:-1]
    black = np.indices(interior.shape).sum(0) % 2 == 0
    for sites in (black, ~black) * (_BURN_IN if a else 0):
        ns, ew = (y[:-2, 1:-1] + y[2:, 1:-1])[sites], (y[1:-1, :-2] + y[1:-1, 2:])[sites]
        added = extra(ns - 8, ew - 8)
        mean = 0.16 + 0.34 * ns + 0.14 * ew + a * (added - added.mean())
        interior[sites] = rng.normal(mean, np.sqrt(0.11))
    return sk.Lattice(y).with_neighbour_sums("y")


def hump(ns: np.ndarray, ew: np.ndarray) -> np.ndarray:
    return np.cos(2 * ew)


def saddle(ns: np.ndarray, ew: np.ndarray) -> np.ndarray:
    return np.sin(2 * ns) * np.sin(2 * ew)


def anisotropic(shape: Shape, a: float, rng: np.random.Generator) -> sk.Lattice:
    """The paper's field when a is 0.2."""
    return auto_normal(shape, rng, ns=0.24 + a / 2, ew=0.24 - a / 2)


def bent(shape: Shape, a: float, rng: np.random.Generator) -> sk.Lattice:
    return sk.simulate.one_quadrant(
        shape, north=wave, west=lambda w: 0.4 * w + a * wave(w), rng=rng
    )


def weaker_west(shape: Shape, a: float, rng: np.random.Generator) -> sk.Lattice:
    return sk.simulate.one_quadrant(shape, north=wave, west=lambda w: (1 - a) * wave(w), rng=rng)


def grow(shape: Shape, rule: Callable[..., np.ndarray], rng: np.random.Generator) -> sk.Lattice:
    """A field in which each site is rule(north, west, e), for a standard normal e."""
    rows, columns = np.add(shape, _BURN_IN)
    y = rng.standard_normal((rows, columns))
    for diagonal in range(2, rows + columns - 1):
        i = np.arange(max(1, diagonal - columns + 1), min(rows, diagonal))
        j = diagonal - i
        y[i, j] = rule(y[i - 1, j], y[i, j - 1], y[i, j])
    return sk.Lattice(y[_BURN_IN:, _BURN_IN:]).with_neighbours("y")


def interacting(shape: Shape, a: float, rng: np.random.Generator) -> sk.Lattice:
    """The default of `one_quadrant`, plus a tanh(y_n) tanh(y_w)."""

    def rule(north: np.ndarray, west: np.ndarray, e: np.ndarray) -> np.ndarray:
        return 0.4 * north + wave(west) + a * np.tanh(north) * np.tanh(west) + np.sqrt(0.5) * e

    return grow(shape, rule, rng)


@dataclass(frozen=True)
class Rejection:
    """A test, and fields that depart from its null by a. The first strength is 0."""

    test: str
    simulate: Callable[..., sk.Lattice]
    linear: tuple[str, ...]
    smooth: tuple[str, ...]
    strengths: tuple[float, ...]

    def __call__(self, field: sk.Lattice, rng: np.random.Generator) -> Record:
        # These tests refit their own null model, so the fit's bandwidth plays no part.
        fit = field.fit("y", self.linear, self.smooth, bandwidth=1.0)
        term = self.smooth[-1:] if self.test == "linearity" else ()
        test = getattr(fit, f"test_{self.test}")
        result = test(*term, n_resamples=N_RESAMPLES, rng=rng, progress=False)
        return {"rejected": float(result.pvalue <= 0.05)}


_SUMS, _BOTH, _WEST = (("y_ns",), ("y_ew",)), ((), ("y_n", "y_w")), (("y_n",), ("y_w",))
REJECTION = {
    ("linearity", "auto-normal"): Rejection(
        "linearity", partial(swept, hump), *_SUMS, (0, 0.05, 0.1, 0.2)
    ),
    ("linearity", "nonlinear"): Rejection("linearity", bent, *_BOTH, (0, 0.1, 0.2, 0.4)),
    ("isotropy", "auto-normal"): Rejection("isotropy", anisotropic, *_SUMS, (0, 0.05, 0.1, 0.2)),
    ("isotropy", "nonlinear"): Rejection("isotropy", weaker_west, *_WEST, (0, 0.1, 0.2, 0.4)),
    ("additivity", "auto-normal"): Rejection(
        "additivity", partial(swept, saddle), *_SUMS, (0, 0.05, 0.1, 0.2)
    ),
    ("additivity", "nonlinear"): Rejection("additivity", interacting, *_WEST, (0, 0.1, 0.2, 0.4)),
}
