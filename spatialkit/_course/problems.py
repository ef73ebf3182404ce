"""Turn the problem sets, which are written in Markdown, into a course folder for nbgrader.

In problem_sets/, prose is plain Markdown, and any other cell is a fenced block that opens with
its language, its role, its name and, if it is marked, its marks: ```python test shares-visible 2

    given      code that the student runs and cannot change
    answer     code to be written, between "### BEGIN SOLUTION" and "### END SOLUTION"
    test       a test that the student sees
    hidden     a test that only the marking sees
    figure     code to be written, and marked by hand
    written    a model answer in Markdown, whose replacement is marked by hand

"<!-- opening -->" stands for opening.md, which every set shares.
"""

import json
import re
from collections.abc import Iterator
from pathlib import Path
from typing import Any

from spatialkit._course.files import write_new

_FOLDER = Path(__file__).with_name("problem_sets")
_BLOCK = re.compile(r"^```(python|markdown) (\w+) ([\w-]+) ?(\d*)\n(.*?)\n```$", re.M | re.S)

# What nbgrader calls each role: whether it carries marks, and whether the student writes it.
_ROLES = {
    "given": {"grade": False, "solution": False},
    "answer": {"grade": False, "solution": True},
    "test": {"grade": True, "solution": False},
    "hidden": {"grade": True, "solution": False},
    "figure": {"grade": True, "solution": True},
    "written": {"grade": True, "solution": True},
}
_HIDDEN = (
    "# Hidden tests, worth {marks}, run here when your work is marked.\n"
    "### BEGIN HIDDEN TESTS\n{tests}\n### END HIDDEN TESTS"
)


def problem_sets() -> list[Path]:
    """The sources, in order."""
    return sorted(_FOLDER.glob("ps*_*.md"), key=lambda path: int(path.name[2:].partition("_")[0]))


def as_notebook(source: Path) -> dict[str, Any]:
    """The instructor's version of a set, with its solutions and hidden tests."""
    opening = (_FOLDER / "opening.md").read_text(encoding="utf-8")
    text = source.read_text(encoding="utf-8").replace("<!-- opening -->", opening)
    kernel = {"display_name": "Python 3", "language": "python", "name": "python3"}
    return {
        "cells": list(_cells(text)),
        "metadata": {"kernelspec": kernel, "language_info": {"name": "python"}},
        "nbformat": 4,
        "nbformat_minor": 5,
    }


def _cells(text: str) -> Iterator[dict[str, Any]]:
    position = 0
    for block in _BLOCK.finditer(text):
        language, role, name, marks, body = block.groups()
        if prose := text[position : block.start()].strip():
            yield _prose(f"before-{name}", prose)
        if role == "hidden":
            body = _HIDDEN.format(marks=f"{marks} mark{'s' * (marks != '1')}", tests=body)
        yield _cell(language, role, name, marks, body)
        position = block.end()
    if prose := text[position:].strip():
        yield _prose("closing", prose)


def _prose(name: str, text: str) -> dict[str, Any]:
    # Unknown to nbgrader, which cannot put back a deleted cell that follows a locked one.
    metadata = {"deletable": False, "editable": False}
    source = text.splitlines(True)
    return {"cell_type": "markdown", "id": name, "metadata": metadata, "source": source}


def _cell(language: str, role: str, name: str, marks: str, body: str) -> dict[str, Any]:
    kind = _ROLES[role]
    nbgrader = {**kind, "grade_id": name, "locked": not kind["solution"], "task": False}
    nbgrader |= {"schema_version": 3, **({"points": int(marks)} if kind["grade"] else {})}
    cell = {"id": name, "metadata": {"nbgrader": nbgrader}, "source": body.splitlines(True)}
    if language == "markdown":
        return {"cell_type": "markdown", **cell}
    return {"cell_type": "code", **cell, "execution_count": None, "outputs": []}


def write_problems(folder: Path) -> dict[Path, bool]:
    """Write the files of a course that `folder` lacks. Says of each path whether it is new."""
    contents = {folder / "nbgrader_config.py": (_FOLDER / "nbgrader_config.txt").read_bytes()}
    for source in problem_sets():
        assignment = source.stem.partition("_")[0]
        notebook = json.dumps(as_notebook(source), indent=1, ensure_ascii=False) + "\n"
        contents[folder / "source" / assignment / f"{source.stem}.ipynb"] = notebook.encode()
    return {path: write_new(path, content) for path, content in contents.items()}
