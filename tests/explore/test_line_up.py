"""The line-up hides the real curve fairly, and finds it where the truth is plainly curved."""

import re

import numpy as np
import pytest

import spatialkit as sk
from spatialkit.explore._line_up import Bend, bend_of, share_a_bend


def curved(strength):
    rng = np.random.default_rng(0)
    x = rng.uniform(-1, 1, (10, 12))
    y = 3 * x + strength * x**2 + rng.normal(0, 0.1, x.shape)
    return sk.Lattice(y).assign(x=x)


def real_panel(explorer):
    return int(re.search(r"is in panel (\d+)", explorer.set(reveal=True).sentence)[1])


def test_a_bend_is_the_curve_less_its_line():
    bend = bend_of(curved(2).fit("y", smooth="x", bandwidth=0.1), "x")
    assert np.polyfit(bend.points, bend.heights, 2)[:2] == pytest.approx([2, 0], abs=0.25)
    assert bend.size == pytest.approx(2 * np.std(bend.points**2), rel=0.15)


def test_impostors_that_bend_alike_are_noticed():
    points, noise = np.linspace(-1, 1, 9), np.random.default_rng(0).normal(size=(19, 9))
    assert not share_a_bend([Bend(points, row, 1) for row in noise])
    assert share_a_bend([Bend(points, row + 4 * points**2, 1) for row in noise])


@pytest.mark.slow
def test_a_plain_curve_stands_out_in_the_panel_that_is_revealed():
    explorer = sk.explore.line_up(curved(2).fit("y", "x"))
    drawn = [line for line in explorer._canvas.axes[0].lines if line.get_animated()]
    assert len({line.get_color() for line in drawn}) == 1
    assert "is in panel" not in repr(explorer) and "not a fair test" not in repr(explorer)
    tallest = 1 + int(np.argmax([np.ptp(line.get_ydata()) for line in drawn]))
    assert real_panel(explorer) == tallest
    assert "as you picked. Averaged over the sites, none" in explorer.set(pick=tallest).sentence
    assert f", not {tallest % 20 + 1}." in explorer.set(pick=tallest % 20 + 1).sentence

    explorer.press("New line-up")
    assert (explorer.values["pick"], explorer.values["reveal"]) == (0, False)
    assert real_panel(explorer) != tallest


def test_a_lattice_too_large_for_twenty_copies_is_refused():
    x, noise = np.random.default_rng(0).normal(size=(2, 501, 500))
    with pytest.raises(ValueError, match=r"at most 250,000 sites.*test_linearity"):
        sk.explore.line_up(sk.Lattice(x + noise).assign(x=x).fit("y", "x"))
