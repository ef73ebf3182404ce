"""A real upload, from Chromium to a real JupyterLab."""

import os

import nbformat
import numpy as np
import pandas as pd
import pytest
from course.jupyterlab import find_chromium, jupyterlab

import spatialkit as sk

NAMES = ["<b>x</b>", "$a_b", 'a"); b', r"$c$ \(d\)"]


@pytest.fixture
def tab(request, tmp_path):
    if find_chromium() is None or request.config.getoption("--no-browser"):
        reason = "no upload was tried in a browser (no Chromium on PATH, or --no-browser)"
        (pytest.fail if os.environ.get("CI", "").lower() == "true" else pytest.skip)(reason)
    cell = nbformat.v4.new_code_cell("import spatialkit as sk\nsk.explore.workbench()")
    kernel = {"name": "python3", "display_name": "Python 3"}
    (tmp_path / "course").mkdir()
    notebook = nbformat.v4.new_notebook(cells=[cell], metadata={"kernelspec": kernel})
    nbformat.write(notebook, tmp_path / "course" / "bench.ipynb")
    with jupyterlab(tmp_path) as open_notebook, open_notebook("bench.ipynb") as opened:
        opened.run_all()
        yield opened


@pytest.mark.browser
def test_a_file_is_uploaded_settled_fitted_tested_and_copied_out(tab, tmp_path, monkeypatch):
    page, bench = tab.page, tab.explorers.first
    rng = np.random.default_rng(0)
    trials = {
        name: sk.Lattice({key: rng.normal(10, 1, (12, 14)).round(3) for key in NAMES})
        for name in ("E1", "E2")
    }
    tables = [trial.to_frame().assign(expt=name) for name, trial in trials.items()]
    pd.concat(tables).to_csv(tmp_path / "trials.csv", index=False)
    (tmp_path / "report.pdf").write_bytes(b"%PDF-1.7")

    def upload(name):
        with page.expect_file_chooser() as chooser:
            bench.get_by_role("button", name="Upload a file").click()
        chooser.value.set_files(tmp_path / name)

    def wait_for(text):
        bench.get_by_text(text).first.wait_for()

    wheat = tab.pictures()
    upload("trials.csv")
    wait_for("They are separated by 'expt' ('E1', 'E2')")
    assert tab.pictures() == wheat

    bench.get_by_label("is equal to").fill("E2")
    bench.get_by_role("button", name="Read again").click()
    wait_for("Loaded trials.csv: 12 rows by 14 columns")
    for name in NAMES[1:]:
        row = bench.locator(".spatialkit-term").filter(has=page.get_by_text(name, exact=True))
        row.get_by_role("button", name="linear").click()
        wait_for(f"β·{name}")
    bench.get_by_role("button", name="Test linearity").click()
    wait_for("Test of linearity in <b>x</b>_ew: p =")
    assert bench.locator("mjx-container, .MathJax, b:text-is('x')").count() == 0
    picture, sentence = tab.pictures(), bench.get_by_role("status").inner_text()
    assert picture != wheat

    upload("report.pdf")
    wait_for("Still showing trials.csv")
    assert tab.pictures() == picture

    page.context.grant_permissions(["clipboard-read"])
    bench.get_by_role("button", name="Copy the Python").click()
    monkeypatch.chdir(tmp_path)
    exec(page.evaluate("navigator.clipboard.readText()"), variables := {})
    fit, (test,) = variables["fit"], variables["tests"]
    np.testing.assert_array_equal(fit.lattice[NAMES[0]], trials["E2"][NAMES[0]])
    assert fit.linear == ("<b>x</b>_ns", *NAMES[1:])
    assert f"p = {test.pvalue:.2g}" in sentence
    assert all(f"{slope:.4g}" in bench.text_content() for slope in fit.coef)
