"""The workbench, driven through its widgets."""

import ast
import re
from html import escape
from io import BytesIO

import numpy as np
import pandas as pd
import pytest
from explore.bench import assert_reproduced, csv, shown_text, upload

import spatialkit as sk
from spatialkit.explore._workbench.analysis import Analysis
from spatialkit.explore._workbench.files import FilePanel

pytestmark = pytest.mark.slow

AWKWARD = ["<b>x</b>", "$a_b", 'a"); b']


@pytest.fixture(autouse=True)
def _few_resamples_in_an_empty_folder(monkeypatch, tmp_path):
    monkeypatch.setattr(Analysis, "_test_options", {"n_resamples": 19, "rng": 0})
    monkeypatch.chdir(tmp_path)


def table(*names, seed=0, shape=(12, 14)):
    rng = np.random.default_rng(seed)
    frame = sk.Lattice({name: rng.normal(10, 1, shape).round(3) for name in names}).to_frame()
    return pd.DataFrame(frame.to_dict("list"))


def two_trials():
    return csv(pd.concat([table("y", seed=k).assign(expt=f"E{k}") for k in (1, 2)]))


def file_panel(read):
    return FilePanel(lambda source, _: read.append(source), "nothing", lambda: None)


def test_the_code_gives_the_numbers_on_show_and_a_new_model_drops_old_tests(wheat):
    bench = sk.explore.workbench().press("Test linearity").press("Test isotropy")
    assert repr(bench.fit) == repr(wheat.fit("grain", "grain_ns", "grain_ew"))
    assert len(bench.tests) == 2
    assert_reproduced(bench)

    terms = {"grain_ns": "smooth", "grain_ew": "smooth", "grain_diagonal": "linear"}
    bench.set(terms=terms, detrend="columns", bandwidth=0.5, method="backfit")
    assert not bench.tests and "p =" not in bench.sentence and "test_" not in bench.code
    assert (bench.fit.method, bench.fit.effects) == ("backfit", "columns")
    spread = np.nanstd(wheat["grain_ew"])
    assert bench.fit.bandwidth["grain_ew"] == pytest.approx(spread / 2, rel=0.01)
    assert len(bench.press("Test linearity").tests) == 2
    assert_reproduced(bench)
    for name, effects in (("effects", "rows"), ("detrend", "both")):
        assert bench.set(**bench.values | {name: effects}).fit.effects == effects


@pytest.mark.parametrize("first, per_row", [(1, 14), (101, 14), (101, 100), (24001, 1000)])
def test_it_opens_on_a_measurement_and_not_on_the_plot_numbers(first, per_row):
    row, col = np.mgrid[:12, :14]
    counts = np.random.default_rng(0).poisson(30, row.shape)
    lattice = sk.Lattice(first + per_row * row + col).assign(block=1 + row // 4, weeds=counts)
    assert sk.explore.workbench(lattice).fit.response == "weeds"


def test_it_opens_on_a_lattice_with_covariates_and_hides_none_of_them():
    frame = table("y", "y_ew", "rain").assign(soil=np.tile(["clay", "sand", "loam"], 56))
    lattice = sk.Lattice.from_frame(frame.assign(plot=range(1, 169))[["plot", *frame.columns]])
    bench = sk.explore.workbench(lattice)
    assert bench.values["response"] == "y"
    assert bench.values["terms"] == {"y_ns": "linear", "y_ew_sum": "smooth"}
    rows = bench.controls["terms"].rows
    assert "smooth" not in dict(rows["soil"].options)
    rows["soil"].value = rows["y_ew"].value = "linear"
    assert bench.fit.linear == ("y_ns", "y_ew", "soil")
    np.testing.assert_array_equal(bench.fit.lattice["y_ew"], lattice["y_ew"])
    assert_reproduced(bench, lattice=lattice)

    chosen = bench.values["terms"]
    assert bench.set(terms={"y": "smooth"}, response="rain").fit.smooth == ("y",)
    assert bench.set(response="y").values["terms"] == chosen
    with pytest.raises(ValueError, match="valid choices are 'left out', 'linear'"):
        bench.set(terms={"soil": "smooth"})
    assert bench.values["terms"] == chosen


def test_a_line_of_sites_is_offered_only_the_neighbours_that_it_has():
    data = np.random.default_rng(0).normal(size=(1, 80))
    bench = sk.explore.workbench(data)
    assert list(bench.controls["terms"].rows) == ["y_ew", "col"]
    assert_reproduced(bench, data=data)

    picture = bench.png
    assert "Cannot test whether y depends on the next row" in bench.press("Test isotropy").sentence
    assert bench.png == picture and "isotropy" not in bench.code
    assert "first make it smooth" in bench.set(terms={}).press("Test linearity").sentence
    assert_reproduced(bench, data=data)

    bench.set(detrend="columns")
    assert type(bench.error) is ValueError and "=" not in bench.sentence
    assert (bench.fit, bench.code) == (None, "") and "fit(" not in bench._pages["Python"].value
    assert bench.set(detrend="none").error is None


def test_an_ambiguous_file_is_settled_in_the_form(tmp_path):
    (tmp_path / "trials.csv").write_bytes(two_trials())
    bench = sk.explore.workbench("trials.csv")
    files = bench._files
    assert "separated by 'expt'" in files.message and bench.fit.response == "grain"
    column, value, stack = files.form.widget.children
    assert (column.value, [entry for _, entry in value.options]) == ("expt", ["", "E1", "E2"])
    assert bench._tabs.get_title(bench._tabs.selected_index) == "Data"

    value.value = "E1"
    files.again.click()
    bench.set(terms={"y_diagonal": "smooth"})
    value.value = "E2"
    files.again.click()
    assert bench.fit.smooth == ("y_diagonal",)
    np.testing.assert_array_equal(bench.fit.lattice["y"].values.ravel(), table("y", seed=2)["y"])
    assert_reproduced(bench)

    stack.label = "expt"
    files.again.click()
    assert "a stack of 2 fields" in files.message and "field" in bench.fit.linear
    assert bench.fit.n_sites == 2 * 10 * 12
    assert "each field its own level" in bench.set(effects="rows").sentence
    assert_reproduced(bench)


def test_a_new_file_resets_the_model_and_the_form():
    bench = sk.explore.workbench()
    upload(bench._files, "first.csv", csv(table("y")))
    start = bench.values
    bench.set(terms={"row": "smooth"}, effects="columns", edge="mean", method="backfit")
    bench.set(bandwidth=1.0)._files.form.everything.value = True
    upload(bench._files, "second.csv", csv(table("y", seed=1)))
    assert bench.values == start and not bench._files.form.widget.children


def test_measured_points_are_gathered_into_cells(tmp_path):
    rng = np.random.default_rng(0)
    points = pd.DataFrame(rng.uniform(0, 100, (1500, 3)), columns=["along", "up", "grain"])
    (tmp_path / "monitor.csv").write_bytes(csv(points))
    bench = sk.explore.workbench("monitor.csv")
    files, fields = bench._files, bench._files.form.fields
    assert (
        "press “Read each line as a measured point”" in files.message and "=" not in files.message
    )
    assert [value for _, value in fields["row"].options] == ["", "along", "up", "grain"]
    fields["layout"].value, fields["row"].value, fields["col"].value = "points", "up", "along"
    for typed, reply in (("ten", "“Cell size” needs a length"), ("10 x 12.5", "Loaded")):
        fields["cell"].value = typed
        files.again.click()
        assert reply in files.message
    same = sk.Lattice.from_points(points, x="along", y="up", cell=(10, 12.5))
    np.testing.assert_allclose(bench.fit.lattice["grain"], same["grain"])
    assert bench.fit.response == "grain"
    assert_reproduced(bench)


def test_the_family_is_proposed_from_the_response_and_counts_take_an_exposure():
    rng = np.random.default_rng(0)
    area = rng.uniform(1, 3, (14, 14))
    families = {"grams": "gaussian", "weeds": "poisson", "sick": "binomial", "seen": "binomial"}
    lattice = sk.Lattice(
        {
            "grams": rng.normal(500, 60, area.shape).round(),
            "weeds": rng.poisson(area),
            "sick": rng.choice(["N", "Y"], area.shape).astype(object),
            "seen": rng.random(area.shape) < 0.4,
            "area": area,
        }
    )
    bench = sk.explore.workbench(lattice)
    for response, family in families.items():
        assert bench.set(response=response).fit.family == family
        assert (bench.controls["exposure"].layout.display is None) == (family == "poisson")
    fit = bench.set(response="weeds", exposure="area", edge="mean").fit
    assert (fit.exposure, fit.n_sites) == ("area", 14 * 14)
    assert_reproduced(bench, lattice=lattice)
    fit = bench.set(family="binomial").fit
    np.testing.assert_array_equal(fit.lattice["weeds"], lattice["weeds"] > 0)
    assert "1 wherever it was above 0" in bench.sentence and fit.exposure is None
    assert_reproduced(bench, lattice=lattice)
    assert "“Family”" in bench.set(response="sick", family="gaussian").sentence


def test_the_presence_of_an_amount_has_no_units():
    bench = sk.explore.workbench(sk.datasets.hopkins()).set(family="binomial")
    assert bench._canvas.axes[0].get_title() == "remains"
    assert bench._canvas.axes[2].get_xlabel() == "remains_ew"


def test_a_factor_is_drawn_and_tested_and_no_p_value_is_zero():
    rng = np.random.default_rng(0)
    level = rng.integers(3, size=(20, 20))
    soil = np.array(["clay", "loam", "sand"], dtype=object)[level]
    lattice = sk.Lattice({"y": rng.normal(100 * level), "soil": soil})
    bench = sk.explore.workbench(lattice).set(terms={"soil": "linear"}).press("Test terms")
    labels = [label.get_text() for label in bench._canvas.axes[2].get_yticklabels()]
    assert labels == ["sand", "loam", "clay"]
    assert "very strong evidence that y depends on soil (p < 1e-16)" in bench.sentence
    assert not re.search(r"p(-value)?\s+=?\s*0(\.0+)?(?![.\d])", shown_text(bench))
    assert_reproduced(bench, lattice=lattice)


def test_the_maps_follow_the_model_and_rescale_when_a_trend_goes():
    trend = 50.0 * np.arange(12)[:, None]
    bench = sk.explore.workbench(trend + np.random.default_rng(0).normal(size=(12, 14)))
    for effects in ("columns", "rows"):
        fit = bench.set(terms={"y_ew": "linear"} if effects == "rows" else {}, effects=effects).fit
        response, residuals = (ax.images[0] for ax in bench._canvas.axes[:2])
        np.testing.assert_array_equal(response.get_array(), fit.lattice["y"])
        np.testing.assert_array_equal(residuals.get_array().filled(np.nan), fit.residuals)
    assert np.ptp(residuals.get_clim()) < 10


def test_a_held_slider_moves_the_curve_and_the_rest_follows_on_release():
    bench = sk.explore.workbench()
    bench._slow = bench._picture_widget.held = True
    bench.controls["bandwidth"].value = 0.2
    x, sketched = bench._canvas.axes[2].lines[1].get_data()
    assert "Let go" in bench.sentence
    bench._picture_widget.held = False
    np.testing.assert_allclose(sketched, bench.fit.component("grain_ew", x)["estimate"])
    assert "unexplained" in bench.sentence and "bandwidth=" in bench.code


def test_a_failed_upload_loses_nothing():
    bench = sk.explore.workbench()
    upload(bench._files, "good.csv", csv(table("y", "rain")))
    bench.set(terms={"rain": "smooth"}, bandwidth=1.0).press("Test linearity")

    def state():
        return bench.fit, bench.tests, bench.values, bench.code, bench.png, bench.sentence

    before = state()
    for content, reason in {
        b"": "empty",
        b"%PDF-1.7": "a PDF document",
        b"PK\x03\x04 cut short": "damaged",
        two_trials(): "repeated",
        csv(table("y").assign(y=3.5)): "nothing to model",
    }.items():
        upload(bench._files, "bad.csv", content)
        assert reason in bench._files.message and "Still showing good.csv" in bench._files.message
        assert state() == before
    assert bench.set(bandwidth=0.5).fit.smooth == ("rain",)


def test_awkward_names_stay_text(tmp_path):
    name, content = "it's <i>$x$.csv", csv(table(*AWKWARD, r"$\b$"))
    (tmp_path / name).write_bytes(content)
    bench = sk.explore.workbench()
    upload(bench._files, name, content)
    for response in AWKWARD:
        terms = {other: "linear" for other in (*AWKWARD, r"$\b$") if other != response}
        bench.set(response=response, terms={**terms, f"{response}_diagonal": "smooth"})
        assert bench.error is None, bench.sentence

        def markup(widget):
            own = widget.value if type(widget).__name__ == "HTML" else ""
            return own + "".join(map(markup, getattr(widget, "children", ())))

        html = markup(bench.widget) + bench._repr_mimebundle_()[0]["text/html"]
        assert "<b>x" not in html and "<i>" not in html and escape("<b>x</b>") in html
        constants = {n.value for n in ast.walk(ast.parse(bench.code)) if type(n) is ast.Constant}
        assert {name, *AWKWARD} <= constants
    labels = [ax.get_xlabel() for ax in bench._canvas.axes]
    assert {"<b>x</b>", r"\$a_b", r"\$\b\$"} <= set(labels)
    assert_reproduced(bench.press("Test linearity"))


def workbook():
    file = BytesIO()
    with pd.ExcelWriter(file) as book:
        for year in (2020, 2021):
            frame = pd.DataFrame({"row": [1, 1, 2, 2], "col": [1, 2, 1, 2], "y": [5, 6, 7, year]})
            frame.to_excel(book, sheet_name=str(year), index=False)
    return file.getvalue()


@pytest.mark.parametrize(
    ("content", "answers", "last"),
    [
        (b"bed,peg,y\n1,1,5\n1,2,6\n2,1,7\n2,2,8", {"row": "bed", "col": "peg"}, 8),
        (b"row,col,y\n1,1,5\n1,2,6\n2,1,7\n2,2,-9999", {"missing": "-9999"}, np.nan),
        (b"row,col,y\n1,1,5\n1,2,6\n2,1,7\n2,2,lost", {"missing": "gone\nlost\n"}, np.nan),
        (b"row;col;y\n1;1;987\n1;2;986\n2;1;985\n2;2;1,234", {"decimal": "."}, 1234),
        (b"1,1,5\n1,2,6\n2,1,7\n2,2,8", {"names": "row\ncol\ny"}, 8),
        (b"5,6,4,3\n,,,\n7,9,2,8", {"blank": "skip"}, 8),
        (workbook(), {"sheet": "2021"}, 2021),
    ],
    ids=["positions", "code", "word", "decimal", "headless", "blank", "sheet"],
)
def test_each_doubt_brings_up_the_boxes_that_settle_it(content, answers, last, tmp_path):
    read = []
    files = file_panel(read)
    upload(files, "field.dat", content)
    for key, answer in answers.items():
        assert files.form.fields[key] in files.form.widget.children, files.message
        files.form.fields[key].value = answer
    files.again.click()
    assert files.message.startswith("Loaded") and "Note" not in files.message
    np.testing.assert_equal(read[-1].lattice["y"].values[-1, -1], last)

    (tmp_path / "field.dat").write_bytes(content)
    exec(read[-1].code, variables := {"sk": sk})
    assert variables["field"].data.identical(read[-1].lattice.data)

    upload(files, "next.csv", csv(table("y")))
    assert files.form.options() == {} and not files.form.widget.children


def test_a_large_file_has_a_way_in_by_its_path_and_the_upload_can_be_renewed(tmp_path):
    read = []
    files = file_panel(read)
    jammed = files.upload
    files.unjam.click()
    assert files.upload is not jammed and files.upload in files.bar.children
    upload(files, "small.csv", csv(table("y")))

    files.path.value = f'"{tmp_path / "large.npy"}"'
    files.open_path.click()
    assert "There is no file" in files.message and "Still showing small.csv" in files.message
    np.save(tmp_path / "large.npy", np.eye(4))
    files.open_path.click()
    assert [source.lattice.shape for source in read] == [(12, 14), (4, 4)]


def test_a_path_that_leads_nowhere_and_a_field_with_nothing_to_model_are_refused():
    with pytest.raises(FileNotFoundError, match=r"absent\.csv"):
        sk.explore.workbench("absent.csv")
    with pytest.raises(ValueError, match="nothing to model"):
        sk.explore.workbench(np.ones((5, 5)))
