"""The sweeping slice draws the same surface and the same curve as the package's fit."""

import numpy as np
import pytest

import spatialkit as sk
from spatialkit.explore._slices import Surface

SUMS = ["grain_ns", "grain_ew"]


@pytest.fixture(scope="module")
def table(wheat):
    return wheat.data[["grain", *SUMS]].to_dataframe().dropna().to_numpy()


def test_the_surface_is_weighted_least_squares_at_each_pair(table):
    y, x, widths = table[:, 0], table[:, 1:], np.array([0.3, 0.5])
    first, second = np.array([6.5, 8.0]), np.array([7.0, 8.2, 9.5])
    surface, support = Surface(x, y).on_pairs(first, second, widths, False)
    for i, j in np.ndindex(2, 3):
        offsets = x - [first[i], second[j]]
        root = np.exp(-0.25 * ((offsets / widths) ** 2).sum(axis=1))
        design = np.column_stack([np.ones(len(y)), offsets]) * root[:, None]
        assert surface[i, j] == pytest.approx(np.linalg.lstsq(design, y * root, rcond=None)[0][0])
        assert support[i, j] == pytest.approx(root @ root)


@pytest.mark.parametrize(("term", "stabilise"), [("grain_ns", False), ("grain_ew", True)])
@pytest.mark.slow
def test_the_finished_curve_is_the_fitted_component(wheat, table, term, stabilise):
    explorer = sk.explore.slices().set(percentile=99, term=term, bandwidth=0.6, stabilise=stabilise)
    points, drawn = explorer._canvas.axes[2].lines[0].get_data()
    widths = list(0.6 * table[:, 1:].std(axis=0))
    fit = wheat.fit("grain", smooth=SUMS, bandwidth=widths, stabilise=stabilise, engine="exact")
    assert np.ptp(drawn - fit.component(term, points)["estimate"].to_numpy()) < (
        1e-3 if stabilise else 1e-9
    )
    assert explorer._canvas.axes[0].get_xlim() == (table[:, 1].min(), table[:, 1].max())
    assert f"averages {drawn[-1]:.2f} lb" in explorer.sentence


def test_an_empty_corner_is_explained_and_stabilising_fills_it():
    explorer = sk.explore.slices().set(percentile=99, bandwidth=0.075)
    assert "has no average" in explorer.sentence
    assert "less than one site's worth" in explorer.set(stabilise=True).sentence


def test_a_large_field_with_holes_is_sampled():
    values = np.random.default_rng(0).normal(1e7, 1, (60, 60))
    values[10:20, 10:20] = np.nan
    explorer = sk.explore.slices(sk.Lattice(values, name="$a_b"))
    assert explorer.error is None and "a sample of 1,000" in explorer.sentence


@pytest.mark.parametrize(
    ("on", "message"),
    [
        ("grain_ns", "two different regressors"),
        (["grain", "grain_ns"], "other than 'grain'"),
        (["grain_ns", "twice"], "lie on one line"),
        (["grain_ns", "grain_we"], "grain_ew"),
    ],
)
def test_regressors_that_span_no_surface_are_refused(wheat, on, message):
    with pytest.raises((ValueError, KeyError), match=message):
        sk.explore.slices(wheat.assign(twice=2 * wheat["grain_ns"]), "grain", on)


def test_a_tiny_field_is_refused():
    with pytest.raises(ValueError, match="there are 4"):
        sk.explore.slices(sk.Lattice(np.random.default_rng(0).normal(size=(4, 4))))
