from itertools import product

import numpy as np

import spatialkit as sk
from spatialkit.explore._dependence import field_and_correlations


def test_dependence_in_one_direction_is_a_first_order_autoregression():
    rho = 0.6
    field, true, sample = field_and_correlations(rho / (1 + rho**2), 0.0, seed=0)
    np.testing.assert_allclose(true, [rho ** np.arange(9), np.eye(9)[0]], atol=1e-6)
    np.testing.assert_allclose(sample, true, atol=0.1)
    assert abs(field.var() - 1) < 0.15


def test_the_sentence_follows_the_pattern_and_the_button_draws_another_field():
    explorer = sk.explore.dependence()
    assert "chessboard" in explorer.set(ns=-0.2, ew=-0.2).sentence
    assert "run east–west" in explorer.set(ns=0, ew=0.4).sentence
    before = explorer.png, explorer.sentence
    explorer.press("Another field")
    assert explorer.png != before[0] and explorer.sentence == before[1]


def test_a_coefficient_pushed_past_the_limit_takes_from_the_other():
    explorer = sk.explore.dependence()
    explorer.controls["ew"].value = -0.4
    assert explorer.values == {"ns": 0.09, "ew": -0.4} and "gives way" in explorer.sentence
    assert explorer.set(ns=0.45, ew=0.02).values == {"ns": 0.45, "ew": 0.02}
    for ns, ew in product((-0.49, 0.0, 0.3, 0.49), repeat=2):
        assert explorer.set(ns=ns, ew=ew).error is None


def test_a_small_step_changes_the_map_a_little():
    before, after = (field_and_correlations(ns, 0.14, seed=1)[0] for ns in (0.3, 0.31))
    assert np.corrcoef(before.ravel(), after.ravel())[0, 1] > 0.99
