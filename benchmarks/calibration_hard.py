"""Awkward 20 × 25 fields on which all three null hypotheses hold."""

from dataclasses import dataclass

import numpy as np
from calibration_cases import N_RESAMPLES, Record, auto_normal, grow
from scipy.ndimage import gaussian_filter

import spatialkit as sk

SHAPE = (20, 25)
TESTS = ("linearity", "isotropy", "additivity")


def _with_sums(y: np.ndarray) -> sk.Lattice:
    return sk.Lattice(y).with_neighbour_sums("y")


def _isotropic(rng: np.random.Generator, slope: float = 0.2) -> np.ndarray:
    return auto_normal(SHAPE, rng, ns=slope, ew=slope)["y"].to_numpy()


def holes(rng: np.random.Generator) -> sk.Lattice:
    """Auto-normal at the edge of stationarity (ns = ew = 0.2499), with 8% of sites missing"""
    return _with_sums(np.where(rng.random(SHAPE) < 0.08, np.nan, _isotropic(rng, 0.2499)))


def detrended(rng: np.random.Generator) -> sk.Lattice:
    """Auto-normal with column effects, which are then removed"""
    return _with_sums(_isotropic(rng) + rng.normal(0, 0.4, 25)).detrend("y", effects="columns")


def skewed(rng: np.random.Generator) -> sk.Lattice:
    """Independent lognormal values"""
    return _with_sums(rng.lognormal(size=SHAPE))


def volatile(rng: np.random.Generator) -> sk.Lattice:
    """One-sided, with error variance 0.4 + 0.35 `y_w`²"""
    return grow(SHAPE, lambda n, w, e: 0.3 * (n + w) + e * np.sqrt(0.4 + 0.35 * w**2), rng)


def smooth(rng: np.random.Generator) -> sk.Lattice:
    """Very smooth: white noise blurred over 1.5 sites, plus a little noise"""
    blurred = gaussian_filter(rng.normal(size=(40, 45)), 1.5)[10:-10, 10:-10]
    return _with_sums(blurred + rng.normal(0, 0.03, SHAPE))


def _covariates(rng: np.random.Generator, reach: float) -> sk.Lattice:
    ranges = {"noise_range": reach, "covariate_range": reach}
    return sk.simulate.partially_linear(SHAPE, beta=(), g=[1.0, 1.0], rng=rng, **ranges)


def near(rng: np.random.Generator) -> sk.Lattice:
    """Outside covariates; they and the errors have range 2"""
    return _covariates(rng, 2)


def far(rng: np.random.Generator) -> sk.Lattice:
    """Outside covariates; they and the errors have range 5"""
    return _covariates(rng, 5)


@dataclass(frozen=True)
class AllTests:
    """Each test, on a fit with one linear and one smooth term."""

    linear: str
    smooth: str

    def __call__(self, field: sk.Lattice, rng: np.random.Generator) -> Record:
        fit = field.fit("y", self.linear, self.smooth, bandwidth=1.0)
        options = {"n_resamples": N_RESAMPLES, "rng": rng, "progress": False}
        results = (
            fit.test_linearity(**options),
            fit.test_isotropy([self.linear, self.smooth], **options),
            fit.test_additivity(**options),
        )
        return {test: float(r.pvalue <= 0.05) for test, r in zip(TESTS, results, strict=True)}


HARD = {
    **dict.fromkeys((holes, detrended, skewed, smooth), AllTests("y_ns", "y_ew")),
    volatile: AllTests("y_n", "y_w"),
    **dict.fromkeys((near, far), AllTests("x1", "x2")),
}
