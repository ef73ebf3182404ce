"""Several experiments in one table are never mixed in silence, nor one taken for several."""

import os
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import spatialkit as sk
from spatialkit._base.messages import Message

FIELDS = Path(os.environ.get("SPATIALKIT_FIELDS", Path(__file__).parents[3] / "shared" / "fields"))


def trial(seed=0):
    rng = np.random.default_rng(seed)
    row, col = np.indices((12, 16)).reshape(2, -1) + 1
    design = {
        "rep": rng.permutation(3)[(row - 1) // 4],
        "block": rng.permutation(4)[(col - 1) // 4],
        "gen": rng.permutation(np.tile(list("ABCDEFGH"), 24)),
        "sick": rng.random(row.size) < 0.3,
    }
    return pd.DataFrame({"row": row, "col": col, **design, "crop": rng.normal(size=row.size)})


def series(**columns):
    keys = pd.MultiIndex.from_product(columns.values(), names=list(columns)).to_frame(index=False)
    parts = [trial(seed).assign(**key) for seed, key in enumerate(keys.to_dict("records"))]
    return pd.concat(parts, ignore_index=True)


def as_points(table, jitter=1.0):
    shift = np.random.default_rng(1).uniform(-jitter, jitter, (2, len(table)))
    placed = table.assign(x=10 * table.col + shift[0], y=-10 * table.row + shift[1])
    return placed.drop(columns=["row", "col"])


def stacked_by(message):
    (stack,) = (x.options["stack"] for x in Message.of(message).remedies if "stack" in x.options)
    return stack


SIX = series(year=[2023, 2024], site=list("PQR"))


@pytest.mark.parametrize(
    ("table", "names"),
    [
        (SIX, ["year", "site"]),
        (SIX.sample(frac=0.8, random_state=0), ["year", "site"]),
        (pd.concat([SIX, SIX[:1]]), ["year", "site"]),  # with a record entered twice
        (SIX.assign(env=SIX.site + SIX.year.astype(str)), "env"),
        (SIX.assign(code=SIX.site + (2 * SIX.year + SIX.col // 9).astype(str)), ["year", "site"]),
        (SIX.assign(rain=SIX.year * 0.3).rename(columns={"year": "t"}), ["t", "site"]),
        (series(a=[1, 2], b=[1, 2], c=[1, 2]), ["a", "b", "c"]),
    ],
)
def test_the_fewest_fields_and_columns_are_named(table, names):
    with pytest.raises(ValueError, match="separated by") as refusal:
        sk.Lattice.from_frame(table)
    assert stacked_by(refusal.value) == names


def test_a_mistyped_position_is_not_passed_off_as_an_experiment():
    table = trial()
    table.loc[0, "row"] = 12
    with pytest.raises(ValueError, match="mistyped"):
        sk.Lattice.from_frame(table)


TWO = series(year=[1999, 2001])


@pytest.mark.parametrize(
    ("table", "cell", "names"),
    [
        (as_points(SIX), None, ["year", "site"]),
        (as_points(SIX).sample(frac=1, random_state=0), 30, ["year", "site"]),
        (as_points(TWO, 5).sample(frac=1, random_state=0), 20, "year"),
        (as_points(TWO[(TWO.year == 1999) | (TWO.col < 9)]), 10, "year"),
        (as_points(TWO.assign(col=TWO.col + (TWO.year == 2001) / 2), 0), 5, "year"),
        (as_points(TWO, 5).rename(columns={"year": "Jahr"}), 20, "Jahr"),
        (as_points(TWO).rename(columns={"year": "t"}).sample(frac=1, random_state=0), 10, "t"),
        (as_points(SIX, 4).rename(columns={"year": "a", "site": "b"}), 20, ["a", "b"]),
        (as_points(TWO[TWO.row == 1], 0), 10, "year"),
    ],
)
@pytest.mark.slow
def test_points_on_the_same_ground_are_named(table, cell, names):
    with pytest.warns(sk.DataWarning, match="several experiments") as caught:
        sk.Lattice.from_points(table, cell=cell)
    assert stacked_by(caught[0].message) == names
    fields = sk.Lattice.from_points(table, cell=cell, stack=names).unstack()
    assert len(fields) == table.groupby(names).ngroups
    sk.Lattice.from_points(table, cell=cell, how=dict.fromkeys(np.atleast_1d(names), "mode"))


@pytest.mark.parametrize("cell", [10, 40])
@pytest.mark.parametrize("order", ["row", "col", "rep", "sick"])
def test_one_experiment_is_left_in_peace(order, cell):
    table = trial()
    table = table.assign(dose=table.row % 3, swath=table.row, date=table.col // 9, site=table.index)
    lattice = sk.Lattice.from_points(as_points(table.sort_values(order, kind="stable")), cell=cell)
    assert lattice["count"].sum() == len(table)


@pytest.mark.skipif(not FIELDS.is_dir(), reason="the agridat fields are not here")
def test_real_trials():
    with pytest.raises(ValueError, match="stack='county'"):
        sk.read_lattice(FIELDS / "besag.met.txt")
    corn = FIELDS / "lasrosas.corn.txt"
    with pytest.warns(sk.DataWarning) as caught:
        sk.read_lattice(corn, layout="points", cell=20)
    assert [stacked_by(each.message) for each in caught] == ["year"]
    assert len(sk.read_lattice(corn, layout="points", cell=20, stack="year").unstack()) == 2


def monitor(count=3000, seed=0, side=200):
    rng = np.random.default_rng(seed)
    x, y = rng.uniform(0, side, (2, count))
    return pd.DataFrame({"x": x, "y": y, "crop": rng.normal(8, 1, count)})


@pytest.mark.parametrize(("side", "cell"), [(200, 20), (200, 40), (1000, 40), (1000, 10)])
@pytest.mark.slow
def test_rounded_measurements_separate_no_experiments(side, cell):
    table, rng = monitor(20_000, side=side), np.random.default_rng(1)
    moisture, speed, heat = rng.normal([15, 5, 20], [1, 0.5, 3], (len(table), 3)).T
    table = table.assign(harvest_moisture=moisture.round(1), speed=speed.round(1), t=heat.round())
    assert sk.Lattice.from_points(table, cell=cell)["count"].sum() == len(table)
    with pytest.warns(sk.DataWarning, match="several experiments") as caught:
        sk.Lattice.from_points(table.assign(year=2020 + table.index % 2), cell=cell)
    assert stacked_by(caught[0].message) == "year"


@pytest.mark.parametrize("form", [None, "%d/%m/%Y", "%Y-%m-%d %H:%M:%S"])
def test_harvests_that_only_their_dates_tell_apart(form):
    def harvest(year):
        moments = pd.date_range(f"{year}-08-01", periods=3000, freq="min")
        return monitor(seed=year).assign(time=moments.strftime(form) if form else moments)

    table = pd.concat([harvest(2019), harvest(2020)]).sort_values("x")
    with pytest.warns(sk.DataWarning, match="select={'year': 2019}"):
        sk.Lattice.from_points(table, cell=20)
    chosen = sk.Lattice.from_points(table, cell=20, select={"year": 2019})
    assert chosen.data.equals(sk.Lattice.from_points(harvest(2019).sort_values("x"), cell=20).data)


def test_samples_at_two_depths_of_each_spot():
    table = pd.concat(monitor(300).assign(depth=depth) for depth in (0.15, 0.3)).sort_values("x")
    with pytest.warns(sk.DataWarning, match="stack='depth'"):
        sk.Lattice.from_points(table, cell=40)


def test_trials_whose_plots_are_numbered_from_different_places():
    parts = [trial().assign(site=n % 10, year=n // 10) for n in range(30)]
    table = pd.concat(part.assign(col=part.col + 8 * (part.site % 5)) for part in parts)
    with pytest.raises(ValueError, match=r"stack=\['site', 'year'\]"):
        sk.Lattice.from_frame(table)
