"""The workbench on designed trials, used as someone who writes no code would use it."""

import re
from base64 import b64decode
from io import BytesIO
from pathlib import Path

import numpy as np
import openpyxl
import pandas as pd
import pytest
from explore.bench import assert_reproduced, csv, offered, shown_text, upload

import spatialkit as sk
from spatialkit._base.messages import Message, Remedy

pytestmark = pytest.mark.slow

PYTHON = re.compile(r"\w=|\w\(\)|\b(fit|lattice|sk)\.\w")


@pytest.fixture(autouse=True)
def _in_an_empty_folder(monkeypatch, tmp_path):
    monkeypatch.chdir(tmp_path)


def trial(seed=0, names=None):
    """12 varieties in 6 complete blocks, on a slope. The last is best, by 2 and more."""
    rng = np.random.default_rng(seed)
    row, col = np.mgrid[1:7, 1:13].reshape(2, -1)
    entry = np.concatenate([rng.permutation(12) for _ in range(6)])
    names = np.array(names or [f"V{k:02}" for k in range(1, 13)])
    merit = np.append(rng.permutation(11) / 5, 4)
    grain = 20 + merit[entry] + 0.4 * col + rng.normal(0, 0.4, 72)
    table = {"row": row, "col": col, "rep": row, "variety": names[entry], "grain": grain.round(2)}
    return pd.DataFrame(table)


def opened(table, name="trial.csv"):
    bench = sk.explore.workbench(np.random.default_rng(0).normal(size=(4, 4)))  # Quick to open.
    upload(bench._files, name, table if isinstance(table, bytes) else csv(table))
    return bench


def book(**sheets):
    with pd.ExcelWriter(file := BytesIO()) as writer:
        for title, (table, options) in sheets.items():
            table.to_excel(writer, sheet_name=title, **options)
    return file.getvalue()


def downloaded(link):
    return b64decode(re.search('base64,([^"]*)', link.value)[1])


def test_a_trial_opens_ranked_and_its_labels_stay_text_in_the_download():
    names = ["007", "1-2", "MAR1", "+A", "@B", "TRUE", "1E5", "a", "b", "c", "d", "=1+1"]
    bench = opened(trial(names=names))
    same = sk.Lattice.from_frame(trial(names=names)).fit("grain", "variety", errors="spatial")
    expected = same.means("variety", this_field=True).sort_values("rank")
    assert "=1+1 has the highest grain" in bench.sentence and "All 72 plots" in bench.sentence
    sheet = openpyxl.load_workbook(BytesIO(downloaded(bench._ranking._download))).active
    assert [cell.value for cell in sheet["B"][1:]] == list(expected.index)
    assert {cell.data_type for cell in sheet["B"]} == {"s"}
    np.testing.assert_allclose([cell.value for cell in sheet["C"][1:]], expected["estimate"])
    assert list(assert_reproduced(bench)["ranking"].index) == list(expected.index)
    assert f"{expected.index[-1]} has the lowest" in bench.set(best="lowest").sentence


def test_numbered_varieties_are_a_factor_and_a_slope_of_them_is_questioned():
    table = trial(names=list(range(1, 13))).rename(columns={"variety": "Nummer"})
    bench = opened(table).press("Test terms")
    assert bench.values["terms"] == {"Nummer": "factor"} and "12 has the highest" in bench.sentence
    assert "very strong evidence that grain depends on Nummer" in bench.sentence
    assert_reproduced(bench)
    assert "set “Nummer” to “factor”" in bench.set(terms={"Nummer": "linear"}).sentence


def test_a_small_trial_of_scores_opens_on_a_model_that_it_can_bear():
    table = trial().head(24)
    bench = opened(
        table.assign(grain=table["grain"].round() - 19).rename(columns={"grain": "score"})
    )
    assert (bench.fit.family, bench.fit.errors) == ("gaussian", None)
    assert "V12 has the highest score" in bench.sentence


def test_counts_out_of_n_percentages_and_a_clean_variety():
    table, rng = trial().drop(columns="grain"), np.random.default_rng(0)
    chance = np.where(table["variety"] == "V03", 0, 0.4)
    table = table.assign(n=rng.integers(10, 20, 72))
    table = table.assign(hit=rng.binomial(table["n"], chance), insects=rng.poisson(60 * chance**3))
    bench = opened(table.assign(**{"leaf %": rng.geometric(0.15, 72) - 1}))
    assert (bench.fit.response, bench.fit.family, bench.fit.trials) == ("hit", "binomial", "n")
    assert "V03 has the lowest share of hit out of n (0" in bench.sentence
    assert "All 72 plots" in bench.sentence and "one-sided" in shown_text(bench)
    assert_reproduced(bench)
    assert bench.set(response="leaf %").fit.family == "gaussian"
    assert "looks like a percentage" in bench.sentence
    bench.set(response="insects", family="negative_binomial", trials="")
    assert "V03 has the lowest insects" in bench.sentence
    assert "“gaussian (measurements)” if they are percentages" in bench.sentence


def test_the_outcome_is_named_and_can_be_chosen():
    table = trial()
    chance = np.where(table["variety"] == "V05", 0, 0.8)
    sick = np.random.default_rng(0).random(72) < chance
    bench = opened(table.drop(columns="grain").assign(Rust=np.where(sick, "diseased", "healthy")))
    assert "V05 has the lowest chance that Rust is diseased" in bench.sentence
    assert "chance that Rust is diseased" in bench._canvas.axes[-1].get_xlabel()
    assert "V05 has the highest chance that Rust is healthy" in bench.set(event="healthy").sentence
    assert_reproduced(bench)


def test_the_plots_and_varieties_that_a_model_loses_are_named():
    table = trial()
    table.loc[table["row"] == 1, "variety"] = "guard"
    table.loc[30, "grain"] = np.nan
    bench = opened(table).set(terms={"variety": "linear", "grain_ns": "linear"})
    assert "set “Errors” to “not modelled”" in bench.sentence
    bench.set(errors="independent", edge="drop")
    assert "45 of 72 plots are fitted: 1 lacks grain and 26 lack a neighbour" in bench.sentence
    assert "nothing of variety guard. Set “Edges” to “mean of those present”" in bench.sentence
    assert "71 of 72 plots" in bench.set(edge="mean").sentence


def test_directions_go_by_the_files_own_names():
    bench = opened(trial().rename(columns={"row": "Range", "col": "Row"}))
    bench.controls["effects"].label = "of each row"
    plain = bench.set(errors="independent").fit.residuals
    np.testing.assert_allclose(plain.mean("range"), 0, atol=1e-9)
    assert "6 (range) by 12 (row)" in bench._files.message


def test_years_and_sites_make_six_fields_whose_blocks_are_their_own():
    parts = [
        trial(seed).assign(year=2020 + seed // 3, site="ABC"[seed % 3], block=lambda t: t.col // 7)
        for seed in range(6)
    ]
    bench = opened(pd.concat(parts))
    offered(bench._files)["Keep them all"].click()
    assert "432 plots in a stack of 6 fields, one for each year and site" in bench._files.message
    assert "All 432 plots" in bench.sentence and "V12 has the highest" in bench.sentence
    assert "“factor, varying by year and site”" in bench.sentence
    bench.set(terms={"variety": "varying", "field": "linear", "rep": "random"})
    assert {*bench.fit.random_effects} >= {"field:variety"}
    assert len(bench.fit.random_effects["field:block:rep"]) == 6 * 2 * 6
    assert_reproduced(bench)
    assert "6 levels of year and site have the same effect" in shown_text(bench.press("Test terms"))


def test_mixed_harvests_and_codes_for_no_data_are_not_loaded_until_the_user_decides():
    rng = np.random.default_rng(0)
    east, north = np.mgrid[:12, :10].reshape(2, -1) * 5.0
    harvests = [
        pd.DataFrame({"year": year, "x": east + rng.normal(0, 0.1, 120), "y": north}).assign(
            grain=rng.normal(year - 2000, 1, 120)
        )
        for year in (2020, 2021)
    ]
    bench = opened(pd.concat(harvests), "monitor.csv")
    offered(bench._files)["Read each line as a measured point"].click()
    assert bench._files.message.startswith("Not loaded") and "'year'" in bench._files.message
    assert bench.fit.response == "y"
    bench._files.form.pairs[0][1].value = "2021"
    bench._files.again.click()
    assert bench._files.message.startswith("Loaded monitor.csv (year 2021): 120 cells")
    assert float(bench.fit.lattice["grain"].mean()) == pytest.approx(harvests[1]["grain"].mean())

    upload(
        bench._files,
        "coded.csv",
        csv(trial().assign(grain=lambda t: t.grain.shift(1, fill_value=-9999))),
    )
    assert "Still showing monitor.csv (year 2021)" in bench._files.message
    assert "On show is monitor.csv (year 2021)" in shown_text(bench)
    offered(bench._files)["Treat -9999 as no data"].click()
    assert "71 of 72 plots" in bench.sentence


def test_uneven_latitudes_and_longitudes_are_points_without_asking():
    rng = np.random.default_rng(0)
    lon, lat = np.mgrid[:12, :10].reshape(2, -1) * 1e-4 + rng.normal(0, 8e-6, (2, 120))
    bench = opened(pd.DataFrame({"lat": lat, "lon": lon, "grain": rng.normal(size=120)}))
    assert re.match("Loaded trial.csv: 120 cells.*as a measured point", bench._files.message)
    assert_reproduced(bench)


def test_workbooks_say_which_sheets_are_on_show():
    plain = {"index": False}
    years = {"2020": (trial(0), plain), "2021": (trial(1).rename(columns=str.title), plain)}
    bench = opened(book(**years), "two.xlsx")
    bench._files.form.fields["sheet"].value = "2021"
    bench._files.again.click()
    assert "two.xlsx (sheet 2021)" in bench._title.value

    maps = {
        name: (trial().pivot(index="row", columns="col", values=name), {})
        for name in ("grain", "variety")
    }
    upload(bench._files, "maps.xlsx", book(**maps))
    assert "maps.xlsx (sheets grain and variety)" in bench._title.value
    assert "V12 has the highest grain" in bench.sentence

    maps["straw"] = maps["grain"][0] ** 2, {}
    upload(bench._files, "three.xlsx", book(**maps))
    offered(bench._files)["Read grain, straw and variety as one field"].click()
    assert set(bench.fit.lattice.variables) == {"grain", "straw", "variety"}
    assert_reproduced(bench)


def test_the_code_reads_the_upload_and_nothing_of_the_users_is_overwritten():
    mine = {
        Path(name): csv(trial(1))
        for name in ("trial.csv", "uploads/trial.csv", "trial-report.html")
    }
    Path("uploads").mkdir()
    for path, content in mine.items():
        path.write_bytes(content)
    bench = opened(trial(), "../trial.csv").press("Test terms").press("Save report")
    assert all(path.read_bytes() == content for path, content in mine.items())
    assert_reproduced(bench)

    page = Path("trial-report-2.html")
    assert page.name in bench.sentence and downloaded(bench._download) == page.read_bytes()
    text = re.sub(
        "<pre>.*?</pre>|<[^>]*>", " ", page.read_text("utf-8").split("<main>")[1], flags=re.S
    )
    assert "trial.csv: 72 plots" in text and "V12 has the highest" in text
    assert text.count("evidence that grain depends on variety") == 1 and not PYTHON.search(text)
    assert bench.set(effects="rows")._download.value == ""

    Path("uploads/trial-2.csv").write_bytes(csv(trial(2)))
    with pytest.warns(UserWarning, match="differs from the file that the workbench read"):
        exec(bench.code, {})


def test_a_dose_gets_a_curve_for_each_zone_and_a_test_that_they_differ():
    rng, (row, col) = np.random.default_rng(0), np.mgrid[:12, :16]
    dose, wet = 30.0 * rng.integers(6, size=row.shape), col < 8
    grain = 60 + np.where(wet, 10 * np.sin(dose / 60), dose / 50) + rng.normal(size=row.shape)
    lattice = sk.Lattice({"nitrogen rate": dose, "zone": np.where(wet, "wet", "dry"), "y": grain})
    bench = sk.explore.workbench(lattice)
    assert (bench.fit.smooth, bench.values["errors"]) == (("nitrogen rate",), "spatial")
    assert "y is lowest where nitrogen rate is 0," in bench.sentence
    bench.press("Save report")
    assert "evidence that y depends on nitrogen rate" in Path("your-field-report.html").read_text(
        "utf-8"
    )
    bench.set(terms={"nitrogen rate": "smooth by zone"}, bandwidth=0.5).press("Test terms")
    assert "very strong evidence that the curves of nitrogen rate differ" in bench.sentence
    assert_reproduced(bench, lattice=lattice)


def test_advice_that_leaves_a_value_open_says_where_to_move_the_control():
    bench = sk.explore.workbench()
    advice = Message("", Remedy("", effects=...), Remedy("", bandwidth=...))
    assert bench._worded(advice) == "Set “Effects” to “of each row and col”, or widen “Bandwidth”."
    assert bench.set(effects="both")._worded(advice) == "Widen “Bandwidth”."


def test_advice_names_the_controls_and_no_python():
    bench = sk.explore.workbench()
    assert "Set “Effects” to “of each col”" in bench.sentence
    for settings in (
        {},
        {"terms": {"grain_ew": "smooth"}, "bandwidth": 0.1},
        {"family": "poisson"},
    ):
        assert not PYTHON.search(shown_text(bench.set(**settings)))
    upload(bench._files, "trial.csv", csv(trial()))
    assert "“Errors” to “spatial”" in shown_text(bench.set(errors="independent"))
    for settings in (
        {"family": "binomial"},
        {"family": "gaussian", "effects": "rows", "terms": {"rep": "factor"}},
    ):
        assert bench.set(**settings).error and not PYTHON.search(shown_text(bench))


@pytest.mark.parametrize(
    ("name", "presses", "answer"),
    [
        ("stroup.nin", 0, "56 levels of gen, Buckskin has the highest yield"),
        ("gotway.hessianfly", 0, "16 levels of gen, G1[36] has the lowest share of y out of n"),
        ("gilmour.serpentine", 0, "107 levels of gen.*All 330 plots"),
        ("besag.met", 1, "64 levels of gen.*1,152 of 1,188 plots"),
        ("lasrosas.corn", 1, "6 levels of nf, N[45] has the highest yield.*All 3,443 cells"),
        ("wassom.brome.uniformity", 1, "The terms leave .* of yield"),
    ],
)
def test_real_trials_need_only_the_first_button_on_offer(fields_folder, name, presses, answer):
    bench = sk.explore.workbench(fields_folder / f"{name}.txt")
    for _ in range(presses):
        assert bench._files.message.startswith("Not loaded")
        bench._files.offers.children[0].click()
    assert re.search(answer, bench.sentence) and not PYTHON.search(shown_text(bench))
    assert not re.search(r"of field\b|Use “", shown_text(bench))
