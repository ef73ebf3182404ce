"""The short cuts taken on many sites give what the long way gives."""

from functools import partial

import numpy as np
import pytest
from numpy.testing import assert_allclose

import spatialkit as sk
from spatialkit._numerics.estimation import cross_validation
from spatialkit._numerics.smoothing import binning, marginal_binned

AT = np.linspace(-2.0, 2.0, 11)


@pytest.fixture(scope="module", params=["continuous", "rounded"])
def field(request):
    field = sk.simulate.partially_linear((110, 1000), correlation=0.6, rng=0)
    assert np.prod(field.shape) > cross_validation.MANY_SITES
    if request.param == "rounded":
        field = field.assign(x2=np.round(field["x2"].to_numpy(), 1))
    return field


@pytest.mark.slow
def test_fewer_sweeps_choose_nearly_the_same_bandwidths(field, monkeypatch):
    search = partial(field.fit, "y", "z1", ["x1", "x2"], method="backfit")
    quick = search().cross_validation.best
    monkeypatch.setattr(cross_validation, "MANY_SITES", 10**9)
    assert_allclose(quick, search().cross_validation.best, rtol=0.2)


@pytest.mark.slow
def test_the_pilots_bins_are_as_good_as_far_finer_ones(field, monkeypatch):
    chosen = field.fit("y", "z1", ["x1", "x2"])
    monkeypatch.setattr(marginal_binned, "MANY_SITES", 10**9)
    monkeypatch.setitem(binning.NODES, 2, (640, 640))
    fine = chosen.refit()
    assert (abs(chosen.coef - fine.coef) < 0.05 * fine.std_errors()).all()
    for name in fine.smooth:
        found, expected = (fit.component(name, AT) for fit in (chosen, fine))
        assert (abs(found["estimate"] - expected["estimate"]) < 0.1 * expected["std_error"]).all()


@pytest.mark.parametrize("kind", ["heavy", "columns", "mostly zero"])
def test_a_sample_stands_in_for_the_sorted_values(kind):
    x = np.random.default_rng(0).standard_t(2, 1 << 18)
    x = {"heavy": x, "columns": np.arange(len(x)) % 64.0, "mostly zero": x * (abs(x) > 30)}[kind]
    found, expected = binning.in_order(x), np.sort(x)
    assert_allclose(found[[0, 1, -2, -1]], expected[[0, 1, -2, -1]])
    first, last = (np.searchsorted(expected, found, side) for side in ("left", "right"))
    ranks = np.arange(len(x))
    assert np.maximum(first - ranks, ranks - last).max() < 0.02 * len(x)


def test_the_lag_window_on_long_rows_is_that_on_long_columns():
    fields = np.random.default_rng(0).normal(size=(1, 12, 600))
    for window in ("bartlett", "truncated"):
        wide = sk.numerics.lag_window_sum(fields, (3, 2), window)
        assert_allclose(wide, sk.numerics.lag_window_sum(fields.mT, (2, 3), window), rtol=1e-10)
