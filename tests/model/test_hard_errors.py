"""Errors that a simpler model would misjudge: on two scales, or beneath counts and trials."""

import numpy as np
import pytest
from model.samples import autoregressive, generators, lattice_of
from scipy import linalg, special

from spatialkit._numerics.errors.model import Correlation

SHAPE = (20, 25)


def true_variance(weights, parts):
    """The variance of a weighted sum of independent autoregressions, each a (variance, rho)."""
    total = 0.0
    for variance, rho in parts:
        down, across = (linalg.toeplitz(rho ** np.arange(side)) for side in weights.shape)
        total += variance * np.sum(weights * (down @ weights @ across))
    return total


@pytest.mark.slow
def test_a_faint_broad_field_is_found_and_counted():
    shape, parts, ratios = (150, 150), [(0.85, 0.4), (0.15, 0.95)], []
    for rng in generators(5):
        z = autoregressive(rng, shape, 0.97)
        y = sum(np.sqrt(variance) * autoregressive(rng, shape, rho) for variance, rho in parts)
        fit, centred = lattice_of(y=y, z=z).fit("y", "z"), z - z.mean()
        truth = true_variance(centred / np.sum(centred**2), parts)
        ratios.append(fit.std_errors()["z"] / np.sqrt(truth))
        local, broad = fit.error_model.structures["range along row"]
        assert local < 3 and broad > 5
    assert 0.7 < np.mean(ratios) < 1.35  # The local structure alone would give a quarter.


def test_the_range_is_where_both_structures_together_fall_to_one_over_e():
    rng = np.random.default_rng(0)
    y = autoregressive(rng, (40, 40), 0.3) + autoregressive(rng, (40, 40), 0.95)
    model = lattice_of(y=y, z=rng.normal(size=y.shape)).fit("y", "z").error_model
    spatial = model.structures["variance"].sum()
    assert spatial + model.nugget + model.components.sum() == pytest.approx(model.variance)
    lines = model.components.get("col", 0.0)
    left = model.variance * model.correlation((model.range["row"], 0)) - lines
    assert left == pytest.approx(spatial / np.e)


@pytest.mark.slow
def test_bands_cover_a_curve_along_a_trend_that_whitening_all_but_hides():
    x, at, hits = np.linspace(-1.7, 1.7, 20)[:, None] + np.zeros(SHAPE), np.array([-1, 1.0]), []
    for rng in generators(30):
        y = 0.6 * np.sin(2 * x) + autoregressive(rng, SHAPE, 0.75)
        band = lattice_of(y=y, x=x).fit("y", smooth="x", errors="spatial").component("x", at)
        hits.append(
            (band["lower"] <= 0.6 * np.sin(2 * at)) & (0.6 * np.sin(2 * at) <= band["upper"])
        )
    assert np.mean(hits) > 0.83


def counts(rng, z, noise):
    return {"y": rng.poisson(np.exp(2 + z + 0.8 * noise))}, {"family": "poisson"}


def successes(rng, z, noise):
    trials = np.ceil(rng.lognormal(2.5, 1.2, SHAPE)).astype(int)
    y = rng.binomial(trials, special.expit(0.8 * noise - 1))
    return {"y": y, "n": trials}, {"family": "binomial", "trials": "n"}


@pytest.mark.slow
@pytest.mark.parametrize("errors, rho", [(None, 0.0), ("spatial", 0.8)])
@pytest.mark.parametrize("respond, slope", [(counts, 1.0), (successes, 0.0)])
def test_standard_errors_match_the_scatter_when_errors_act_on_the_link(respond, slope, errors, rho):
    scores = []
    for rng in generators(40):
        z = autoregressive(rng, SHAPE, rho / 2)
        data, options = respond(rng, z, autoregressive(rng, SHAPE, rho))
        fit = lattice_of(**data, z=z).fit("y", "z", errors=errors, **options)
        scores.append((fit.coef["z"] - slope) / fit.std_errors()["z"])
    assert 0.6 < np.sqrt(np.mean(np.square(scores))) < 1.35


@pytest.mark.slow
@pytest.mark.parametrize("respond", [counts, successes])
def test_new_responses_keep_the_variance_that_the_weights_took_up(respond):
    rng = np.random.default_rng(0)
    z = rng.normal(size=SHAPE)
    (old, options), (new, _) = (respond(rng, z, autoregressive(rng, SHAPE, 0.4)) for _ in range(2))
    fit = lattice_of(**old, z=z).fit("y", "z", errors="spatial", **options)
    assert "Variance" in fit.summary().facts
    found = fit.predict_interval(lattice_of(**new, z=z), of="observation", confidence_level=0.8)
    observed = new["y"] / new.get("n", 1)
    assert 0.72 < np.mean((found["lower"] <= observed) & (observed <= found["upper"])) < 0.95


def test_few_strips_to_spare_are_pointed_out_however_faint_the_stripes():
    rng = np.random.default_rng(0)
    level = np.r_[np.arange(12), np.arange(6)][:, None] + np.zeros((18, 200), int)
    y = 0.2 * rng.normal(size=(18, 1)) + rng.normal(size=level.shape)
    findings = lattice_of(y=y, level=level).fit("y ~ C(level)").check(draw=False).findings
    assert findings.loc["Degrees of freedom", "flagged"]


def test_overdispersion_among_uneven_trials_is_said_to_matter_and_has_a_cure():
    rng = np.random.default_rng(0)
    z, noise = rng.normal(size=(2, *SHAPE))
    data, options = successes(rng, z, noise)
    fit = lattice_of(**data, z=z).fit("y", "z", **options)
    row = fit.check(draw=False).findings.loc["Dispersion"]
    assert row["flagged"] and "p-values can be too small" in row["found"]
    assert 'errors="spatial"' in row["advice"]
    assert not fit.refit(errors="spatial").check(draw=False).findings.loc["Dispersion", "flagged"]


def test_a_broad_share_at_the_level_of_rounding_leaves_the_local_range():
    for share in np.linspace(0.05, 0.99, 40):
        found = Correlation(share, (3.3, 7.1), broad=1e-18, breadth=6.0).overall_ranges
        assert found == pytest.approx([3.3, 7.1])
