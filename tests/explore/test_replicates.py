"""The quick fits behind the explorers of the theory are the package's, and the limits are right."""

import numpy as np
import pytest

import spatialkit as sk
from spatialkit.explore._replicates import MODELS, quick_fit, sites_and_bandwidth


@pytest.mark.parametrize("model", MODELS)
def test_a_quick_fit_is_the_exact_fit(model, monkeypatch):
    monkeypatch.setattr("spatialkit.explore._replicates._RIDGE", 0.0)
    y, z, x = MODELS[model].draw((20, 25), 2, np.random.default_rng(0))[:, 1]
    n_sites, bandwidth = sites_and_bandwidth(model, (20, 25))
    point = MODELS[model].x_spread
    slope, height, scores = quick_fit(y.ravel(), z.ravel(), x.ravel(), bandwidth, point)

    fit = (
        sk.Lattice(y)
        .assign(z=z, x=x)
        .fit("y", "z", "x", bandwidth=bandwidth, engine="exact", stabilise=False)
    )
    error, curve = fit.std_errors(lags=(0, 0))["z"], fit.component("x", point)
    assert fit.n_sites == n_sites
    assert slope == pytest.approx(fit.coef["z"], abs=0.02 * error)
    assert np.linalg.norm(scores) == pytest.approx(error, rel=0.01)
    assert height == pytest.approx(curve["estimate"].item(), abs=0.1 * curve["std_error"].item())


@pytest.mark.parametrize("model", MODELS)
def test_the_limits_are_what_one_large_field_shows(model):
    truth = MODELS[model]
    y, z, x = truth.draw((600, 600), 1, np.random.default_rng(0))[:, 0]
    z_star = z - x * np.sum(x * z) / np.sum(x * x)
    scores = z_star * (y - truth.slope * z - truth.curve(x)) / np.mean(z_star**2)
    long_run = sk.numerics.lag_window_sum(scores[None], (5, 5), "truncated").item() / y.size
    assert x.std() == pytest.approx(truth.x_spread, rel=0.03)
    assert np.mean(scores**2) == pytest.approx(truth.without_cross_terms, rel=0.04)
    assert long_run == pytest.approx(truth.slope_variance, rel=0.08)
