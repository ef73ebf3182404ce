"""Held-out error with levels, effects, stacks, families and sums of unknown origin."""

import io

import numpy as np
import pandas as pd
import pytest
from scipy.ndimage import gaussian_filter
from scipy.stats import poisson

import spatialkit as sk
from spatialkit._analyses.comparators.held_out import (
    fold_numbers,
    held_out_predictions,
    std_error_of_mean,
)
from spatialkit._lattice.layout import field_boxes

SUMS = ["grain_ns", "grain_ew"]
WHOLE = [(slice(None), slice(None))]


@pytest.mark.parametrize("kind", ["two levels", "three levels", "number"])
def test_a_level_inside_one_block_is_left_out_and_counted(kind):
    y = np.random.default_rng(0).normal(size=(10, 20))
    level = np.zeros(y.shape, dtype=int)
    level[::2] = kind == "three levels"
    level[0, :3] = 2
    field = sk.Lattice(y).assign(gen=level if kind == "number" else level.astype(str))
    with pytest.warns(sk.DataWarning, match="3 of 200 sites cannot be predicted by 'gen'"):
        table = sk.compare({"gen": field.fit("y", "gen"), "mean": field.fit("y")}, folds=2)
    assert table["n_left_out"].tolist() == [3, 3]

    west, squares = np.indices(y.shape)[1] < 10, []
    for held in (west, ~west):
        for value in np.unique(level[level < 2]):
            squares.extend((y[held & (level == value)] - y[~held & (level == value)].mean()) ** 2)
    assert table.loc["gen", "held_out_error"] == pytest.approx(np.mean(squares))


@pytest.mark.parametrize("folds", [2, 3, 10])
@pytest.mark.parametrize("effects", ["rows", "columns", "both"])
def test_no_fold_holds_a_whole_line_that_has_an_effect(effects, folds):
    numbers = fold_numbers(np.ones((60, 6), dtype=bool), folds, WHOLE, [effects])
    assert np.ptp(np.bincount(numbers.ravel(), minlength=folds)) <= 4
    assert effects == "columns" or np.ptp(numbers, axis=1).all()
    assert effects == "rows" or np.ptp(numbers, axis=0).all()


def test_real_effects_win_on_a_thin_field():
    rng = np.random.default_rng(0)
    field = sk.Lattice(rng.normal(size=(60, 8)) + 2 * rng.normal(size=(60, 1)))
    table = sk.compare([field.fit("y"), field.fit("y", effects="rows")], folds=4)
    assert table.index.tolist() == ["1: constant", "2: rows"]
    assert table["n_left_out"].tolist() == [0, 0]
    assert table["held_out_difference"].iloc[1] == table["held_out_std_error"].iloc[1] == 0
    assert table["held_out_difference"].iloc[0] > 2 * table["held_out_std_error"].iloc[0]


def test_every_fold_has_a_block_in_every_field_of_a_stack(wheat):
    grain = wheat["grain"].to_numpy()
    stack = sk.Lattice.stack({"a": sk.Lattice(grain[:8]), "b": sk.Lattice(grain[8:, :15] + 5)})
    boxes = field_boxes(stack)
    numbers = fold_numbers(stack["y"].notnull().to_numpy(), 4, boxes)
    assert [np.bincount(numbers[box].ravel()).tolist() for box in boxes] == [[50] * 4, [45] * 4]
    stack = stack.with_neighbour_sums("y", edge="mean")
    table = sk.compare([stack.fit("y", ["field", "row", "y_ns"])], folds=4)
    assert table["n_left_out"].item() == 0
    assert table["held_out_error"].item() < grain.var()
    assert "share one intercept" in repr(stack.fit_auto_normal("y"))


def test_sums_read_back_from_a_table_do_not_leak(wheat):
    again = sk.Lattice.from_frame(pd.read_csv(io.StringIO(wheat.to_frame().to_csv())))
    errors = sk.compare([wheat.fit("grain", SUMS), again.fit("grain", SUMS)], folds=5)
    assert np.ptp(errors["held_out_error"]) < 1e-12


@pytest.mark.filterwarnings("ignore::spatialkit.DataWarning")
@pytest.mark.parametrize("term", ["mean rule", "logarithm"])
def test_a_held_out_value_cannot_reach_the_refit_through_a_term(wheat, term):
    def prediction(change):
        y = wheat["grain"].to_numpy().copy()
        y[9, 11] += change  # On the border between the two folds.
        field = sk.Lattice(y).with_neighbour_sums("y", edge="mean")
        if term == "logarithm":
            field = field.assign(y_ew=np.log(field["y_ew"]))
        folds = 1 * (np.indices(y.shape)[1] > 11)
        return held_out_predictions("", field.fit("y", "y_ew"), folds)[9, 11]

    assert prediction(1.0) == pytest.approx(prediction(0.0), abs=1e-12)


def test_counts_are_compared_by_deviance_unless_the_families_differ():
    rng = np.random.default_rng(0)
    area = rng.uniform(1, 4, (10, 20))
    y = 1.0 * rng.poisson(2 * area)
    field = sk.Lattice(y).assign(area=area)
    fits = [field.fit("y", family="poisson", exposure="area"), field.fit("y", family="poisson")]
    table = sk.compare(fits, folds=2)

    west = np.indices(y.shape)[1] < 10
    mean = area * np.where(
        west, y[~west].sum() / area[~west].sum(), y[west].sum() / area[west].sum()
    )
    expected = 2 * np.mean(poisson.logpmf(y, y) - poisson.logpmf(y, mean))
    assert table["held_out_deviance"].iloc[0] == pytest.approx(expected, rel=1e-6)
    assert table["held_out_difference"].iloc[1] == pytest.approx(np.ptp(table["held_out_deviance"]))
    assert "held_out_deviance" not in sk.compare(iter([fits[0], field.fit("y")]), folds=2)


def test_a_response_of_labels_is_compared():
    present = sk.simulate.auto_logistic((20, 20), rng=0)["y"].to_numpy() == 1
    tables = [
        sk.compare([field.with_neighbour_sums("y").fit("y", "y_ns", family="binomial")], folds=3)
        for field in map(sk.Lattice, (1.0 * present, present, np.where(present, "Y", "N")))
    ]
    for table in tables[1:]:
        pd.testing.assert_frame_equal(table, tables[0])


def test_the_standard_error_allows_for_dependence():
    fields = gaussian_filter(
        np.random.default_rng(0).normal(size=(30, 60, 60)), (0, 1, 1), mode="wrap"
    )
    lattice, sites = sk.Lattice(fields[0]), np.ones((60, 60), dtype=bool)
    errors = [std_error_of_mean(field.ravel(), sites, lattice) for field in fields]
    # Blurring keeps the mean of the white noise, and cuts the naive error to under a third.
    assert np.mean(errors) == pytest.approx(1 / 60, rel=0.2)


def test_a_level_whose_presences_all_lie_in_one_block_is_left_out_there():
    y = np.indices((10, 20)).sum(0) % 3 == 0
    y[0, 10:] = False
    field = sk.Lattice(y).assign(gen=np.minimum(np.indices(y.shape)[0], 2).astype(str))
    with pytest.warns(sk.DataWarning, match="10 of 200 sites .* presences"):
        table = sk.compare([field.fit("y", "gen", family="binomial")], folds=2)
    assert np.isfinite(table["held_out_deviance"].item())


@pytest.mark.parametrize("model", [{"linear": ["field", "row", "col"]}, {"effects": "both"}])
def test_positions_in_a_stack_are_predicted_in_their_own_field(model):
    rows, columns = np.indices((8, 8))
    noise = 0.01 * np.random.default_rng(0).normal(size=(2, 8, 8))
    fields = {name: sk.Lattice(rows + columns + e) for name, e in zip("ab", noise, strict=True)}
    table = sk.compare([sk.Lattice.stack(fields).fit("y", **model)], folds=8)
    assert table["n_left_out"].item() == 0
    assert table["held_out_error"].item() == pytest.approx(0.01**2, rel=1)
