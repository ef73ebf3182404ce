"""Moving sums give the lag-window sum of Corollary 3.1."""

import numpy as np
import pytest
from model.literal import lag_sum
from numpy.testing import assert_allclose

from spatialkit.numerics import lag_products, lag_window_sum

FIELDS = np.random.default_rng(0).normal(size=(3, 5, 7))


@pytest.mark.parametrize("window", ["bartlett", "truncated"])
@pytest.mark.parametrize("lags", [(0, 0), (0, 2), (3, 0), (1, 1), (2, 3), (4, 6)])
def test_the_sum_is_the_literal_one(lags, window):
    expected = lag_sum(np.moveaxis(FIELDS, 0, -1), lags, window)
    assert_allclose(lag_window_sum(FIELDS, lags, window), expected, atol=1e-11)


@pytest.mark.parametrize("lag", [(0, 0), (0, 2), (1, -3), (4, 6), (2, -6), (5, 0), (7, 1), (0, 9)])
def test_one_lag_pairs_each_site_with_the_one_that_far_away(lag):
    expected = np.zeros((3, 3))
    for u, v in np.ndindex(5, 7):
        if u + lag[0] < 5 and 0 <= v + lag[1] < 7:
            expected += np.outer(FIELDS[:, u, v], FIELDS[:, u + lag[0], v + lag[1]])
    assert_allclose(lag_products(FIELDS, lag), expected, atol=1e-12)


def test_only_the_truncated_window_can_be_negative():
    stripes = np.tile([1.0, -1.0], (1, 6, 4))
    assert lag_window_sum(stripes, (1, 1), "truncated") < 0
    assert lag_window_sum(stripes, (1, 1), "bartlett") > 0
