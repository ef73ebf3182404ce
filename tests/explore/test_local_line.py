import numpy as np
import pytest
from statsmodels.nonparametric.kernel_regression import KernelReg

import spatialkit as sk
from spatialkit.explore._scatter import (
    local_average_curve,
    local_linear_curve,
    scatter_of,
)


@pytest.mark.parametrize(
    ("curve", "kind"), [(local_linear_curve, "ll"), (local_average_curve, "lc")]
)
def test_the_curves_are_those_of_statsmodels(curve, kind):
    data = scatter_of(sk.datasets.mercer_hall(), None, None)
    points = data.grid[::20]
    expected = KernelReg(data.y, data.x, "c", kind, bw=[0.4], rng=0).fit(points)[0]
    found = curve(points, data.x, data.y, 0.4, sk.kernels.get("gaussian"))
    np.testing.assert_allclose(found, expected, rtol=1e-8)


def test_on_a_users_straight_data_the_line_is_the_truth():
    rain = np.random.default_rng(0).uniform(0, 4, (50, 50))
    explorer = sk.explore.local_line(sk.Lattice({"crop": 1 + 2 * rain, "rain": rain}), on="rain")
    sentence = explorer.set(point=3).sentence
    assert "height 7.00 and slope 2;" in sentence and "sample of 1,500 of the 2,500" in sentence


def test_an_empty_window_says_what_to_do():
    explorer = sk.explore.local_line().set(point=9.85, bandwidth=0.1, kernel="epanechnikov")
    assert "holds 0 sites; widen the bandwidth" in explorer.sentence


def test_the_response_is_refused_as_its_own_regressor(wheat):
    with pytest.raises(ValueError, match="its own regressor"):
        sk.explore.local_line(wheat, "grain", "grain")
