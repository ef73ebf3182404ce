"""A new family and a new kind of term are one class each, with no other edit."""

import numpy as np
import pytest
from model.samples import lattice_of
from numpy.testing import assert_allclose
from scipy import stats

import spatialkit as sk
from spatialkit._model.specification.terms import LinearTerm
from spatialkit._numerics.regression.families import Family


class Gamma(Family):
    name, link_name, scale, limits = "gamma", "log", "log mean", (0.0, np.inf)

    def mean(self, predictor):
        return np.exp(predictor)

    def link(self, mean):
        return np.log(mean)

    def slope(self, mean):
        return mean

    def variance(self, mean):
        return mean**2

    def deviance(self, y, mean):
        return 2 * (y / mean - 1 - np.log(y / mean))

    def distribution(self, mean, dispersion=1.0, trials=1):
        return stats.gamma(1 / dispersion, scale=mean * dispersion)


class Harmonic(LinearTerm):
    """One wave in an angle."""

    def __init__(self, variable):
        self.name, self.variables = f"wave({variable})", (variable,)

    @property
    def columns(self):
        return f"sin {self.variables[0]}", f"cos {self.variables[0]}"

    def encode(self, data):
        angle = data[self.variables[0]]
        return np.sin(angle), np.cos(angle)


@pytest.fixture(scope="module")
def lattice():
    rng = np.random.default_rng(0)
    aspect, x = rng.uniform(0, 2 * np.pi, (16, 20)), rng.normal(size=(16, 20))
    mean = np.exp(0.6 * np.sin(aspect) + 0.4 * np.tanh(x))
    return lattice_of(y=rng.gamma(8, mean / 8), aspect=aspect, x=x)


def test_they_fit_and_predict_as_statsmodels_does(lattice):
    sm = pytest.importorskip("statsmodels.api")
    fit, table = lattice.fit("y", [Harmonic("aspect"), "x"], family=Gamma()), lattice.to_frame()
    family = sm.families.Gamma(sm.families.links.Log())
    peer = sm.GLM.from_formula(
        "y ~ np.sin(aspect) + np.cos(aspect) + x", table, family=family
    ).fit()
    assert_allclose(fit.coef, peer.params[1:], atol=1e-6)
    assert_allclose(fit.std_errors(), peer.bse[1:], rtol=0.25)
    assert_allclose(fit.predict(table[:5]), peer.predict(table[:5]), rtol=1e-5)
    found = fit.predict_interval(table, of="observation")
    assert table["y"].between(found["lower"], found["upper"]).mean() == pytest.approx(
        0.95, abs=0.035
    )


@pytest.mark.parametrize("errors", [None, "spatial"])
@pytest.mark.slow
def test_they_are_summarised_checked_and_drawn(lattice, errors):
    fit = lattice.fit("y", Harmonic("aspect"), "x", family=Gamma(), errors=errors).refit()
    text = repr(fit)
    assert all(words in text for words in ("log mean(y)", "wave(aspect)", "sin aspect", "gamma"))
    assert "Q-Q plot" in fit.check().findings.index
    ax = sk.plot.component(fit, "wave(aspect)")
    angles, heights = next(
        line for line in ax.lines if line.get_linestyle() == "-" and len(line.get_xdata()) > 2
    ).get_data()
    assert_allclose(heights, 0.6 * np.sin(angles), atol=0.15)
    assert "aspect" in ax.get_xlabel() and "log mean" in ax.get_ylabel()


def test_a_new_family_refuses_a_response_beyond_its_limits():
    y, z = np.random.default_rng(0).gamma(2, size=(2, 8, 9))
    y[3, 4] = -9
    with pytest.raises(ValueError, match="from 0 to inf, but 'y' holds -9"):
        sk.Lattice({"y": y, "z": z}).fit("y", "z", family=Gamma())
