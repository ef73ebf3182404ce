"""Boolean and categorical terms."""

import numpy as np
import pytest
from model.literal import Literal
from model.samples import WAYS, sample
from numpy.testing import assert_allclose


@pytest.fixture(scope="module")
def soils():
    lattice = sample((9, 10), 1, 1, seed=1)
    rng = np.random.default_rng(1)
    soil = rng.choice(np.array(["sand", "clay", "loam"], object), lattice.shape)
    wet = rng.random(lattice.shape) < 0.4
    return lattice.assign(y=lattice["y"] + (soil == "sand") - 2.0 * wet, soil=soil, wet=wet)


def test_they_are_indicator_columns_in_the_literal_equations(soils):
    coded = soils.assign(
        loam=1.0 * (soils["soil"] == "loam"),
        sand=1.0 * (soils["soil"] == "sand"),
        wet=1.0 * soils["wet"],
    )
    literal = Literal(coded, "y", ["wet", "loam", "sand", "z0"], ["x0"], bandwidth=0.5)
    fit = soils.fit("y", ["wet", "soil", "z0"], "x0", bandwidth=0.5, stabilise=False)
    assert list(fit.coef.index) == ["wet", "soil[loam]", "soil[sand]", "z0"]
    assert_allclose(fit.coef, literal.coef)
    assert_allclose(fit.intercept, literal.intercept)
    assert_allclose(fit.cov((1, 1)), literal.covariance((1, 1), "bartlett"))
    assert "soil[clay]" in repr(fit)


@pytest.mark.parametrize(("method", "engine"), WAYS)
def test_the_reference_level_does_not_change_the_fit(soils, method, engine):
    fit = soils.fit("y", ["soil", "wet"], "x0", bandwidth=0.5, method=method, engine=engine)
    renamed = fit.refit(soils.assign(soil=soils["soil"].where(soils["soil"] != "clay", "till")))
    assert_allclose(renamed.fitted, fit.fitted)
    assert_allclose(fit.predict(soils.to_frame()), fit.fitted.to_numpy().ravel())
    assert renamed.wald_test({"soil[sand]": 0, "soil[till]": 0}).statistic == pytest.approx(
        fit.wald_test({"soil[loam]": 0, "soil[sand]": 0}).statistic
    )


def test_a_missing_label_is_a_missing_site(soils):
    soil = soils["soil"].to_numpy().copy()
    soil[0, :2] = None, np.nan
    fit = soils.assign(soil=soil).fit("y", "soil", "x0", bandwidth=0.5)
    assert fit.n_sites == 88
    assert len(fit.coef) == 2


def test_a_level_with_one_site_is_as_uncertain_as_one_site(soils):
    soil = soils["soil"].to_numpy().copy()
    soil[4, 4] = "peat"
    fit = soils.assign(soil=soil).fit("y", ["soil", "wet", "z0"], "x0", bandwidth=0.5)
    assert 0.7 < fit.std_errors()["soil[peat]"] / np.sqrt(fit.residual_variance) < 2.5


def test_a_level_that_is_trimmed_away_is_named(soils):
    lattice = soils.assign(soil=soils["soil"].where(soils["x0"] < 1, "peat"))
    with pytest.raises(ValueError, match="peat"):
        lattice.fit("y", "soil", "x0", bandwidth=0.5, trim=(-5, 0.9))


def test_misuse_names_the_term(soils):
    fit = soils.fit("y", "soil", "x0", bandwidth=0.5)
    for call, message in [
        (lambda: soils.fit("y", smooth="soil"), "'soil' is categorical"),
        (lambda: soils.fit("soil", "x0"), "'soil' is categorical"),
        (lambda: fit.component("soil"), "'soil' is categorical"),
        (lambda: fit.predict({"soil": "peat", "x0": 0}), "'peat'.*'clay', 'loam', 'sand'"),
        (lambda: fit.refit(soils.assign(soil=np.full(soils.shape, "clay"))), "'soil' has 1 level"),
    ]:
        with pytest.raises(ValueError, match=message):
            call()
