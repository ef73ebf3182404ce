"""Long tables to lattices and back."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_array_equal

import spatialkit as sk

WHEAT = sk.datasets.mercer_hall()
TABLE = pd.DataFrame(WHEAT.to_frame().to_dict("list")).sample(frac=1, random_state=0)
from_frame = sk.Lattice.from_frame


def test_round_trip():
    lattice = WHEAT.with_neighbour_sums("grain").assign(
        high=WHEAT["grain"] > 4, soil=np.where(WHEAT["grain"] > 4, "clay", None)
    )
    assert from_frame(lattice.to_frame()).data.identical(lattice.data)
    odd = lattice.data.rename(row="down", col="across").lattice
    assert from_frame(odd.to_frame()).data.identical(odd.data)
    land = sk.datasets.elevation().data.isel(lat=slice(9), lon=slice(7)).lattice
    assert from_frame(land.to_frame()).data.identical(land.data)


def test_the_table_is_the_callers_own():
    table = WHEAT.to_frame()
    lattice = from_frame(table)
    table.loc[0, "grain"] = 0
    assert lattice["grain"][0, 0] == WHEAT["grain"][0, 0] == 3.63


@pytest.mark.parametrize(
    ("row", "col", "sign"),
    [
        ("row", "column", 1),
        ("Row No.", "Col No.", 1),
        ("range", "row", 1),
        ("y", "x", -1),
        ("Northing (m)", "Easting (m)", -1),
        ("lat", "long", -1),
    ],
)
def test_usual_position_names(row, col, sign):
    table = pd.DataFrame({col: TABLE.col, row: sign * TABLE.row, "z": TABLE.grain})
    lattice = from_frame(table)
    assert_array_equal(lattice["z"], WHEAT["grain"])
    assert lattice.data.transpose().lattice.data.identical(lattice.data)


def test_chosen_positions_outlast_their_names():
    turned = from_frame(TABLE, row="col", col="row")
    assert_array_equal(turned.data.lattice["grain"], WHEAT["grain"].T)
    assert from_frame(TABLE.rename(columns={"row": "bed"}), row="bed").shape == (20, 25)


@pytest.mark.parametrize(
    "table",
    [
        TABLE.astype({"row": str, "col": str}),
        TABLE.astype({"row": "Int64", "grain": "Float64", "col": "category"}),
        TABLE.set_index(["row", "col"]),
        TABLE.assign(row=TABLE.row * 10, col=TABLE.col * 2.51),
        TABLE.assign(col=[chr(64 + number) for number in TABLE.col]),
        TABLE.assign(row=TABLE.row + np.random.default_rng(0).normal(0, 1e-3, 500)),
        TABLE.assign(row=TABLE.row * 0.1 + np.random.default_rng(0).choice([0, 1e-12], 500)),
    ],
)
def test_other_ways_to_give_positions(table):
    assert_array_equal(from_frame(table)["grain"], WHEAT["grain"])


@pytest.mark.parametrize("step", [1, 3.3])
def test_absent_rows_are_gaps(step):
    table = TABLE[~TABLE.row.isin([5, 9, 10])]
    lattice = from_frame(table.assign(row=table.row * step, high=table.grain > 4))
    expected = WHEAT["grain"].where(~WHEAT.data.row.isin([5, 9, 10]))
    assert_array_equal(lattice["grain"], expected)
    assert_array_equal(lattice["high"], (expected > 4).where(expected.notnull()))


def test_numbered_categories_stay_labels():
    lattice = from_frame(TABLE.assign(block=pd.Categorical(TABLE.row // 11)))
    assert set(lattice["block"].to_numpy().ravel()) == {"0", "1"}


def test_repeats_name_the_column_that_separates_them():
    years = pd.concat([TABLE.assign(year=2020), TABLE.assign(year=2021, grain=TABLE.grain + 1)])
    with pytest.raises(ValueError, match=r"'year' \(2020, 2021\).*select={'year': 2020}"):
        from_frame(years)
    for year in (2021, "2021"):
        chosen = from_frame(years, select={"year": year})
        assert chosen.variables == ("grain",)
        assert_array_equal(chosen["grain"], WHEAT["grain"] + 1)
    with pytest.raises(ValueError, match="it has 2020, 2021"):
        from_frame(years, select={"year": 1999})
    with pytest.raises(ValueError, match=r"select={'year': 2020, 'cut': 'a'}"):
        from_frame(pd.concat([years.assign(cut="a"), years.assign(cut="b")]))


@pytest.mark.parametrize(
    ("table", "message"),
    [
        (TABLE.rename(columns={"row": "i", "col": "j"}), "row= and col="),
        (TABLE.assign(ROW=1), "any of 'row', 'ROW', 'col'"),
        (TABLE[:0], "no records"),
        (TABLE[["row", "col"]], "no column of values"),
        (pd.concat([TABLE, TABLE[:1]]), "1 position.*no column separates"),
        (TABLE.assign(row=TABLE.row.where(TABLE.row > 1)), "'row' is missing in 25"),
        (TABLE.assign(row=TABLE.row.astype(object).replace(3, "three")), "'three'"),
        (TABLE.assign(col=TABLE.col**1.5), "'col' is unevenly spaced"),
        (pd.DataFrame({"row": [1, 10**9], "col": 1, "z": 2.0}), "1,000,000,000.*too large"),
        (pd.DataFrame({"row": [1, 1e300], "col": 1, "z": 2.0}), "too large"),
        (pd.DataFrame({"row": [1, 9000], "col": [1, 9000], "z": 2.0}), "too large"),
        (pd.DataFrame({"row": [1, 1, 10**9], "col": [1, 2, 1], "z": 2.0}), "too large"),
    ],
)
def test_bad_tables_are_refused(table, message):
    with pytest.raises(ValueError, match=message):
        from_frame(table)


def test_a_mistyped_position_draws_a_warning():
    table = TABLE.copy()
    table.loc[0, "row"] = 2000
    with pytest.warns(sk.DataWarning, match="'row' runs from 1 to 2,000"):
        assert from_frame(table).shape == (2000, 25)


def test_every_other_row_draws_a_warning():
    with pytest.warns(sk.DataWarning, match="'row' goes up in twos"):
        assert from_frame(TABLE[TABLE.row % 2 == 1]).shape == (10, 25)
