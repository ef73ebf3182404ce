import numpy as np
import pytest

import spatialkit as sk
from spatialkit._explorers.neighbours import neighbour_sites


@pytest.mark.parametrize(
    ("edge", "expected"),
    [
        ("drop", [(0, 1), (1, 0)]),
        ("wrap", [(0, 1), (0, 4), (1, 0), (3, 0)]),
        ("reflect", [(0, 1), (0, 1), (1, 0), (1, 0)]),
    ],
)
def test_the_outlined_neighbours_of_a_corner(edge, expected):
    assert sorted(neighbour_sites((0, 0), np.s_[0:4, 0:5], "rook", edge)) == expected


def test_the_sentence_gives_the_sum_and_the_correlation(wheat):
    grain = wheat["grain"].to_numpy()
    sentence = wheat.explore().set(row=3, column=7, which="ew").sentence
    correlation = np.corrcoef(grain[:, 1:-1].ravel(), (grain[:, :-2] + grain[:, 2:]).ravel())[0, 1]
    assert f"has {grain[2, 6]:.2f} lb" in sentence
    assert f"sum to {grain[2, 5] + grain[2, 7]:.2f} lb" in sentence
    assert "460 have" in sentence and f"the two correlate at {correlation:.2f}" in sentence


@pytest.mark.slow
def test_holes_in_a_users_field_are_described():
    field = np.random.default_rng(0).normal(size=(6, 7))
    field[2, 3] = np.nan
    explorer = sk.explore.neighbours(field)
    assert "has no value" in explorer.set(row=3, column=4).sentence
    assert "lacks a neighbour" in explorer.set(row=4).sentence


def test_a_constant_field_is_refused():
    with pytest.raises(ValueError, match="does not vary"):
        sk.explore.neighbours(np.ones((5, 5)))
