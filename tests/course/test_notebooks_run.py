"""Run each notebook once, with warnings as errors: in JupyterLab, or failing that by nbclient."""

import json
import os
import re
from pathlib import Path

import nbformat
import pytest
from course.audit import prose
from course.jupyterlab import find_chromium, jupyterlab

from spatialkit._course.files import course_notebooks
from spatialkit._course.refresh import STRICT, execute

pytestmark = pytest.mark.notebooks

# Numbers that are labels or conventions, not results.
_NOT_RESULTS = (
    r"`[^`]*`|\$\$.*?\$\$|\]\([^)]*\)|\(\d\.\d+\)|\b(?:5|95)%|(?i:theorem|corollary|remark|lemma"
    r"|assumption|exercise|section|solution to|python)s? \d\.\d+(?:(?:,| and| to| or) \d\.\d+)*"
)


@pytest.fixture(scope="module")
def open_notebook(request, tmp_path_factory):
    if find_chromium() is None or request.config.getoption("--no-browser"):
        yield None
        return
    with jupyterlab(tmp_path_factory.mktemp("jupyter")) as opener:
        yield opener


def _changes_when_each_explorer_moves(tab):
    changes = []
    for index in range(tab.explorers.count()):
        before = tab.pictures()
        tab.move_a_control(index)
        changes.append([old != new for old, new in zip(before, tab.pictures(), strict=True)])
    return changes


@pytest.fixture(
    scope="module",
    params=[
        pytest.param(path, id=path.stem, marks=pytest.mark.xdist_group(path.stem))
        for path in course_notebooks()
    ],
)
def run(request, open_notebook, tmp_path_factory):
    path, report = request.param, tmp_path_factory.mktemp("audit") / "report.json"
    audit = (
        f"__import__('runpy').run_path({str(Path(__file__).with_name('audit.py'))!r})"
        f"['audit']({str(path)!r}, {str(report)!r}, globals())"
    )
    notebook, changes = nbformat.read(path, as_version=4), None
    if open_notebook is None:
        execute(notebook, then=audit)
        cells = notebook.cells
    else:
        with open_notebook(path.name) as tab:
            tab.execute(STRICT)
            cells = tab.run_all()
            tab.execute(audit)
            changes = _changes_when_each_explorer_moves(tab)
    found = json.loads(report.read_text(encoding="utf-8"))
    return {"cells": cells, "changes": changes, "prose": prose(notebook), **found}


def test_every_cell_runs_without_an_error_or_a_warning(run):
    code = [cell for cell in run["cells"] if cell["cell_type"] == "code"]
    outputs = [output for cell in code for output in cell["outputs"]]
    assert not [f"{out['ename']}: {out['evalue']}" for out in outputs if "ename" in out]
    assert all(cell["execution_count"] for cell in code)
    assert "Nothing can be drawn" not in json.dumps(outputs)


def test_each_exercise_starts_unsolved_and_its_solution_passes(run):
    assert not run["errors"], run["errors"][0]
    assert run["exercises"]
    for exercise in run["exercises"]:
        assert (exercise["stub"], exercise["solution"]) == ("unsolved", "correct"), exercise


def test_a_typical_wrong_answer_to_each_exercise_is_explained(run):
    assert {entry[0] for entry in run["wrong"]} == {entry["number"] for entry in run["exercises"]}
    for number, status, message, saying in run["wrong"]:
        assert status == "wrong" and saying and saying in message, (number, status, message)


def test_the_prose_agrees_with_the_code(run):
    assert not run["errors"], run["errors"][0]
    text = run["prose"]
    # "0.3" must not pass for "0.35" or "10.3".
    patterns = {p: rf"(?<![\d.]){re.escape(p)}(?!\.?\d)" for p in run["phrases"]}
    missing = [phrase for phrase, pattern in patterns.items() if not re.search(pattern, text)]
    assert not missing, "the prose does not say:\n" + "\n".join(missing)

    covered = {
        position
        for pattern in (*patterns.values(), _NOT_RESULTS)
        for match in re.finditer(pattern, text)
        for position in range(*match.span())
    }
    untested = [
        text[max(number.start() - 30, 0) : number.end() + 20]
        for number in re.finditer(r"\d+\.\d+|\d+%", text)
        if number.start() not in covered
    ]
    assert not untested, "no claim covers the number in:\n" + "\n".join(untested)


@pytest.mark.browser
def test_moving_a_control_changes_that_explorers_picture_and_no_other(run):
    if run["changes"] is None:
        reason = "the explorers were not tried in a browser (no Chromium on PATH, or --no-browser)"
        (pytest.fail if os.environ.get("CI", "").lower() == "true" else pytest.skip)(reason)
    count = len(run["changes"])
    assert 1 <= count <= 3
    assert run["changes"] == [[seen == moved for seen in range(count)] for moved in range(count)]
