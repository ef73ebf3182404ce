"""The sampling distribution is drawn on request, and Theorem 3.2's limit is the right one."""

import numpy as np
import pytest

import spatialkit as sk
from spatialkit.explore._replicates import batches
from spatialkit.explore._sampling import limit


def test_the_curves_errors_follow_their_limit_when_the_noise_is_independent():
    case = "independent noise", (40, 50)
    runs = batches(*case, 200, 0, lambda fraction: None)
    errors = np.hstack([run.curve_errors for run in runs])
    assert (errors.mean(), errors.std()) == pytest.approx(limit(*case, "curve"), rel=0.15)


def test_a_run_waits_for_the_button():
    explorer = sk.explore.sampling_distribution(n_replicates=20)
    explorer.controls["shape"].value = (10, 12)
    assert "press “Simulate”" in explorer.sentence
    assert "20 fields of 10 × 12" in explorer.press("Simulate").sentence


@pytest.mark.parametrize("make", [sk.explore.sampling_distribution, sk.explore.coverage])
@pytest.mark.slow
def test_each_press_draws_new_fields_and_a_seed_repeats_them(make):
    explorer = make(n_replicates=40)
    pictures = [explorer.png, explorer.press("Simulate").png, explorer.press("Simulate").png]
    assert len(set(pictures)) == 3
    assert make(n_replicates=40).press("Simulate").png == pictures[1]
    explorer.set(shape=(10, 12)).controls["shape"].value = (20, 25)
    assert explorer.png == pictures[2]


def test_too_few_replicates_are_refused():
    with pytest.raises(ValueError, match="n_replicates"):
        sk.explore.sampling_distribution(n_replicates=1)
