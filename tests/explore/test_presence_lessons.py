"""The explorers of notebook 07: `autologistic`, `link_scale` and `local_scoring`."""

import numpy as np
import pytest
from scipy.special import expit

import spatialkit as sk
from spatialkit._explorers.framework.controls import stops
from spatialkit.explore._autologistic import constant_term, shares_by_neighbours
from spatialkit.explore._link_scale import parts_of_log_odds
from spatialkit.explore._local_scoring import passes, pooled


@pytest.fixture(scope="module")
def savanna():
    return sk.explore._defaults.savanna()


@pytest.fixture(scope="module")
def survey():
    field = sk.simulate.auto_logistic((30, 30), beta=[0.5, -0.5], g=np.sin, rng=0)
    return field.with_neighbour_sums("y")


def click(explorer, panel, x, y):
    """Press the pointer on a point of one panel, as the browser would report it."""
    canvas = explorer._canvas
    spot = (canvas.axes[panel].transData.transform((x, y)) / canvas.size).tolist()
    explorer._go_to(explorer._gestures.dragged(explorer.controls, spot, spot))
    return explorer.values


def test_the_shares_on_a_large_field_follow_the_logistic_curve():
    field = sk.simulate.auto_logistic((150, 150), intercept=-1.5, ns=0.7, ew=0.7, rng=0)
    shares = shares_by_neighbours(field["y"].to_numpy())
    assert shares == pytest.approx(expit(-1.5 + 0.7 * np.arange(5)), abs=0.04)


def test_centring_keeps_the_share_that_a_slope_would_otherwise_raise():
    explorer = sk.explore.autologistic().set(slope=0.7)
    image = explorer._canvas.axes[0].images[0]
    assert image.get_array().mean() > 0.65
    explorer.set(centred=True)
    assert image.get_array().mean() == pytest.approx(expit(-1), abs=0.06)
    assert f"{image.get_array().mean():.0%} of the sites" in explorer.sentence
    assert constant_term(0.7, 0, centred=True) == pytest.approx(-1.4)


def test_the_autologistic_curve_follows_the_pointer():
    explorer = sk.explore.autologistic()
    assert click(explorer, 1, 4, expit(1))["slope"] == 0.5
    assert click(explorer, 1, 0, expit(-2)) == {"slope": 0.5, "intercept": -2, "centred": False}
    assert click(explorer.set(intercept=0, centred=True), 1, 0, expit(-2))["slope"] == 1


def test_a_clicked_site_shows_the_probability_that_the_fit_gives_it(savanna):
    explorer = sk.explore.link_scale()
    assert click(explorer, 0, 37, 15) == {"row": 15, "column": 37, "step": 1}
    fit = savanna.fit("heavy", "nearby", family="binomial")
    fitted = float(fit.fitted.sel(row=15, col=37))
    odds = np.e * fitted / (1 - fitted)
    assert f"a probability of {fitted:.3f}" in explorer.sentence
    assert f"makes the probability {odds / (1 + odds):.3f}" in explorer.sentence
    assert click(explorer, 2, np.log(odds) + 1, 0.5)["step"] == 2
    assert "left this site out" in explorer.set(row=1).sentence
    assert click(explorer, 2, -3, 0.5)["step"] == 2


@pytest.mark.parametrize(
    "terms",
    [
        {"linear": "y_ns", "smooth": "x1"},
        {"linear": ["y_ns", "y_ew", "z1", "z2"]},
        {"linear": "z1", "effects": "rows"},
    ],
)
def test_the_bars_add_up_to_the_log_odds(survey, terms):
    fit = survey.fit("y", family="binomial", **terms)
    total = sum(part for _, part in parts_of_log_odds(fit))
    np.testing.assert_allclose(expit(total), fit.fitted, atol=1e-6)
    assert sk.explore.link_scale(fit).error is None


def test_the_passes_end_at_the_packages_curve(savanna):
    sites = savanna.to_frame().dropna()
    groups = pooled(sites["nearby"].to_numpy(), sites["heavy"].to_numpy(float))
    fit = savanna.fit("heavy", smooth="nearby", family="binomial", bandwidth=3, stabilise=False)
    expected = fit.predict({"nearby": groups.x}, scale="link")
    np.testing.assert_allclose(passes(groups, 3)[-1].log_odds, expected, atol=1e-4)
    explorer = sk.explore.local_scoring()
    assert click(explorer, 2, 8, 340)["number"] == 8
    assert f"The deviance is {fit.deviance:.1f}" in explorer.sentence


def test_the_passes_settle_on_the_savanna_at_every_bandwidth_on_offer():
    explorer = sk.explore.local_scoring()
    for bandwidth in stops(explorer.controls["bandwidth"])[::8]:
        assert "have settled" in explorer.set(number=8, bandwidth=bandwidth).sentence


def test_a_regressor_with_many_values_is_binned(survey):
    explorer = sk.explore.local_scoring(survey, "y", "x1").set(number=8)
    assert "have settled" in explorer.sentence and "bins" in explorer.sentence


def test_a_response_that_is_not_presence_is_refused(savanna):
    with pytest.raises(ValueError, match="'remains' has values other than 0 and 1"):
        sk.explore.local_scoring(savanna, "remains")
    with pytest.raises(ValueError, match="needs a fit with family='binomial', not 'gaussian'"):
        sk.explore.link_scale(savanna.fit("remains", "nearby"))
