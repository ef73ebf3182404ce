"""Refitting in each part of a field."""

import re

import numpy as np
import pytest

import spatialkit as sk
from spatialkit.explore._regions import cut, regional_curve


def sloping(east):
    """A slope of 1 in the western half, and of `east` in the eastern."""
    x, noise = np.random.default_rng(0).normal(size=(2, 40, 40))
    y = np.where(np.arange(40) < 20, 1.0, east) * x + 0.3 * noise
    return sk.Lattice({"y": y, "x": x}).fit("y", smooth="x", bandwidth=0.5)


def missed(explorer):
    return int(re.search(r"over (\d+)%", explorer.sentence)[1])


def test_the_parts_cover_each_site_once():
    count = np.zeros((20, 25))
    for part in cut(count.shape, 3, 2):
        count[part] += 1
    assert (count == 1).all()


def test_each_part_recovers_its_own_slope():
    fit, grid = sloping(east=-2), np.array([-1.0, 1.0, 3.5])
    west, east = (regional_curve(fit, part, "x", grid)[0] for part in cut((40, 40), 1, 2))
    assert (west[1] - west[0], east[1] - east[0]) == pytest.approx((2, -4), abs=0.1)
    assert np.isnan(west[2])


@pytest.mark.slow
def test_the_sentence_tells_a_uniform_field_from_a_divided_one():
    assert missed(sk.explore.regions(sloping(east=1))) < 15
    divided = sk.explore.regions(sloping(east=2))
    assert missed(divided) > 70
    assert missed(divided.set(across=1)) < 15


def test_an_empty_part_is_reported_and_the_rest_are_drawn(wheat):
    grain = wheat["grain"].to_numpy().copy()
    grain[:10, :12] = np.nan
    fit = sk.Lattice(grain).with_neighbour_sums("y").fit("y", ["y_ns", "y_ew"])
    explorer = sk.explore.regions(fit)
    assert explorer.error is None and "1 of them could not be fitted" in explorer.sentence
    with pytest.raises(TypeError, match=r"result of Lattice\.fit"):
        sk.explore.regions(wheat)
