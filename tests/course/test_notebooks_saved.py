"""The notebooks as committed, which is how a reader first meets them."""

import copy
import re

import nbformat
import pytest
from course.audit import prose, tagged

from spatialkit._course.files import course_notebooks
from spatialkit._course.refresh import clean, join_printed_text


@pytest.fixture(params=course_notebooks(), ids=lambda path: path.stem)
def path(request):
    return request.param


@pytest.fixture
def notebook(path):
    return nbformat.read(path, as_version=4)


def code_cells(notebook):
    return [cell for cell in notebook.cells if cell.cell_type == "code"]


def test_it_is_executed_clean_and_small(path, notebook):
    nbformat.validate(notebook)
    cleaned = copy.deepcopy(notebook)
    clean(cleaned)
    assert cleaned == notebook, "run python -m spatialkit._course.refresh"
    assert path.stat().st_size < 1_500_000


def test_printed_text_is_joined_but_not_across_a_figure():
    a, b, c, d = (nbformat.v4.new_output("stream", text=text) for text in "abcd")
    cell = nbformat.v4.new_code_cell(outputs=[a, b, c, nbformat.v4.new_output("display_data"), d])
    join_printed_text(cell)
    assert [output.get("text") for output in cell.outputs] == ["abc", None, "d"]


def test_it_holds_no_widget_state_and_no_path_of_a_machine(path):
    text = re.sub(r"[A-Za-z0-9+/=]{200,}", "", path.read_text(encoding="utf-8"))
    assert "vnd.jupyter.widget" not in text
    assert not re.findall(r"/(?:home|root|tmp|Users|work)/\w+|site-packages|\b[A-Z]:\\\\\w", text)


def test_each_figure_has_alt_text_and_each_explorer_a_picture(notebook):
    for cell in code_cells(notebook):
        pictures = [output for output in cell.outputs if "image/png" in output.get("data", {})]
        for picture in pictures:
            assert re.match(r'<img alt="[^"]{30,}"', picture.data.get("text/html", "")), cell.source
        if re.search(r"\.explore[.(]", cell.source):
            assert pictures, cell.source


def test_each_exercise_is_followed_by_a_folded_solution(path, notebook):
    tags = [cell.metadata.get("tags", []) for cell in notebook.cells]
    exercises = [index for index, found in enumerate(tags) if "exercise" in found]
    assert 3 <= len(exercises) <= 5
    assert [index - 1 for index, found in enumerate(tags) if "solution" in found] == exercises
    for number, stub in enumerate(tagged(notebook, "exercise"), start=1):
        assert f'"{int(path.name[:2])}.{number}"' in stub
    for solution in tagged(notebook, "solution"):
        assert solution.startswith("<details>") and solution.endswith("</details>")


def test_it_is_a_chapter_in_length_with_short_cells(notebook):
    notebook.cells = [c for c in notebook.cells if "solution" not in c.metadata.get("tags", ())]
    words = re.findall(r"[^\W\d_][\w'’-]*", re.sub(r"\$\$.*?\$\$|\$.*?\$", "x", prose(notebook)))
    assert 1500 <= len(words) <= 2500
    assert not [cell.source for cell in code_cells(notebook) if len(cell.source.splitlines()) > 15]


def test_its_links_lead_to_notebooks_of_the_course(path, notebook):
    # A student's folder holds the notebooks and nothing else.
    targets = re.findall(r"\]\((?!https?:|#)([^)#]+)", prose(notebook))
    assert not [target for target in targets if target not in [p.name for p in course_notebooks()]]
