import re

import numpy as np
import pytest

import spatialkit as sk
from spatialkit.explore._bandwidth import leave_one_out_error


def test_the_error_is_that_of_refitting_without_each_site():
    rng = np.random.default_rng(0)
    x = rng.uniform(0, 3, 40).round(1)  # With ties.
    y = np.sin(2 * x) + rng.normal(0, 0.2, 40)
    errors = []
    for site in range(40):
        u, rest = np.delete(x, site) - x[site], np.delete(y, site)
        errors.append(y[site] - np.polyfit(u, rest, 1, w=np.exp(-((u / 0.4) ** 2) / 4))[1])
    found = leave_one_out_error(x, y, 0.4, sk.kernels.get("gaussian"), False)
    assert found == pytest.approx(np.mean(np.square(errors)))


def test_on_the_wheat_the_kernel_moves_the_best_bandwidth_but_hardly_the_error():
    explorer = sk.explore.bandwidth_choice()
    (error, bandwidth), (other_error, other_bandwidth) = (
        map(
            float,
            re.search(r"least is (\S+), at (\d\.\d+)", explorer.set(kernel=k).sentence).groups(),
        )
        for k in ("gaussian", "epanechnikov")
    )
    assert other_bandwidth > 2 * bandwidth and abs(other_error - error) < 0.005


def test_a_bandwidth_on_the_flat_floor_is_not_said_to_follow_noise():
    assert "the floor is flat" in sk.explore.bandwidth_choice().set(bandwidth=0.416).sentence


def test_the_verdict_on_a_users_wave():
    rng = np.random.default_rng(0)
    x = rng.uniform(0, 6, (20, 20))
    field = sk.Lattice({"y": np.sin(x) + rng.normal(0, 0.5, x.shape), "x": x})
    explorer = sk.explore.bandwidth_choice(field, on="x")
    assert "following noise" in explorer.set(bandwidth=0.13).sentence
    assert "smoothing away" in explorer.set(bandwidth=5).sentence
    with pytest.raises(ValueError, match="exactly linear"):
        sk.explore.bandwidth_choice(field.assign(y=2 * x), on="x")
