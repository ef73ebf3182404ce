"""The shaded region is exactly where the conditions hold."""

import re

import numpy as np
import pytest

import spatialkit as sk
from spatialkit.explore._rates import allowed_region, boundaries, verdict


def test_the_papers_example_spans_its_range_of_eta():
    own, lower, upper = allowed_region(boundaries(2, 2, 3))
    assert (own[0], lower[0], upper[0]) == pytest.approx((1 / 5, 1 / 5, 2 / 5))


@pytest.mark.parametrize("case", [(2, 2, 3), (3, 2, 12), (4, 4, 3), (6, 6, 20)])
def test_a_point_is_shaded_when_its_rates_pass(case):
    own, lower, upper = allowed_region(boundaries(*case))
    corner = np.array([[own[0], lower.min()], [own[1], upper.max()]])
    points = np.random.default_rng(0).uniform(corner[0] - 0.02, corner[1] + 0.02, (25, 2))
    shaded = [
        own[0] <= a < own[1] and np.interp(a, own, lower) < b < np.interp(a, own, upper)
        for a, b in points
    ]
    assert shaded == [verdict(*point, *case).holds for point in points]
    assert any(shaded) and not all(shaded)


@pytest.mark.parametrize("r", [4, 9, 20])
def test_it_states_the_constants_with_which_check_rates_agrees(r):
    sentence = sk.explore.allowed_rates().set(own=0.2, other=0.25, r=r).sentence
    moment, mixing = map(int, re.search(r"λ = (\d+) .*? a = (\d+)", sentence).groups())
    assert sk.theory.check_rates(0.2, 0.25, r=r, moment=moment, mixing=mixing)
    assert not sk.theory.check_rates(0.2, 0.25, r=r) and "would not do" in sentence


def test_the_sentence_names_the_broken_condition():
    explorer = sk.explore.allowed_rates()
    assert "power −0.400" in explorer.sentence
    assert "other bandwidths too wide. Move" in explorer.set(other=0.2).sentence
    assert "No rates will do for 3" in explorer.set(n_smooth=3).sentence
