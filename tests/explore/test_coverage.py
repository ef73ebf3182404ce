"""The coverage explorer scores the intervals that a fit would give."""

import numpy as np
import pytest

import spatialkit as sk
from spatialkit.explore._coverage import Intervals, intervals
from spatialkit.explore._replicates import MODELS, batches, sites_and_bandwidth


def test_its_variances_are_those_of_a_fit_with_the_same_window(monkeypatch):
    monkeypatch.setattr("spatialkit.explore._replicates._RIDGE", 0.0)
    model, shape = "patchy noise", (14, 18)
    study = intervals(batches(model, shape, 3, 7, lambda fraction: None))
    y, z, x = MODELS[model].draw(shape, 3, np.random.default_rng(7))[:, 2]
    bandwidth = sites_and_bandwidth(model, shape)[1]
    fit = sk.Lattice(y).assign(z=z, x=x).fit("y", "z", "x", bandwidth=bandwidth, stabilise=False)
    for window, variances in study.variances.items():
        for lag in (0, 1, 2):
            expected = fit.cov((lag, lag), window).to_numpy().item()
            assert variances[2, lag] == pytest.approx(expected, rel=0.02)


@pytest.mark.slow
def test_the_largest_lattice_reaches_95_per_cent_with_patchy_noise():
    largest = sk.explore.coverage(n_replicates=20).controls["shape"].options[-1][1]
    study = intervals(batches("patchy noise", largest, 400, 1, lambda fraction: None))
    # Three standard errors of a share of 400.
    assert study.coverage("truncated")[5] == pytest.approx(0.95, abs=0.033)
    assert study.coverage("truncated")[0] < 0.75


def test_a_negative_variance_counts_as_a_miss():
    study = Intervals(np.array([0.0, 1.9, -2.0, 0.0]), {"truncated": np.c_[[1.0, 1.0, 1.0, -1.0]]})
    assert study.coverage("truncated") == [0.5]
    assert study.negative("truncated") == [0.25]
