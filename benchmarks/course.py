"""Measure the course on one core, and write the tables in docs/course.md. Needs Linux.

python benchmarks/course.py               # both tables
python benchmarks/course.py explorers     # or `notebooks`: that table alone
"""

import argparse
import json
import os
import tempfile
import time
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import nbformat
from report import machine, markdown, write_section

from spatialkit._course.files import course_notebooks
from spatialkit._course.refresh import execute

HERE = Path(__file__).resolve().parent
MOST_SECONDS, MOST_MEGABYTES, MOST_RATIO = 60, 700, 0.4


def evaluate_after(notebook: nbformat.NotebookNode, expression: str) -> Any:
    """Run a notebook in a new kernel, and bring back the value of an expression there."""
    with tempfile.TemporaryDirectory() as folder:
        file = Path(folder, "value.json")
        execute(
            notebook,
            then=f"import json, pathlib, resource, runpy\n"
            f"pathlib.Path({str(file)!r}).write_text(json.dumps({expression}))",
        )
        return json.loads(file.read_text())


def judged(value: float, most: float, form: str) -> str:
    return f"{value:{form}}" if value <= most else f"**{value:{form}} (over)**"


def notebook_rows() -> Iterator[tuple[str, ...]]:
    yield "Notebook", "Time (s)", "Peak memory (MB)", "File (kB)"
    for path in course_notebooks():
        began = time.perf_counter()
        peak = evaluate_after(
            nbformat.read(path, as_version=4), "resource.getrusage(resource.RUSAGE_SELF).ru_maxrss"
        )
        yield (
            f"`{path.stem}`",
            judged(time.perf_counter() - began, MOST_SECONDS, ".0f"),
            judged(peak * 1024 / 1e6, MOST_MEGABYTES, ".0f"),
            f"{path.stat().st_size / 1000:.0f}",
        )


def explorer_rows() -> Iterator[tuple[str, ...]]:
    yield "Explorer", "Update (ms)", "Redrawing (ms)", "Ratio", "Worst control", "Its ratio"
    measure = f"runpy.run_path({str(HERE / 'course_explorers.py')!r})['measure']()"
    for name, costs in evaluate_after(nbformat.v4.new_notebook(), measure).items():
        update, redraw = (sum(side) / len(costs) for side in zip(*costs.values(), strict=True))
        ratio, worst = max((ours / theirs, label) for label, (ours, theirs) in costs.items())
        yield (
            f"`{name}`",
            f"{1000 * update:.0f}",
            f"{1000 * redraw:.0f}",
            judged(update / redraw, MOST_RATIO, ".2f"),
            worst,
            judged(ratio, MOST_RATIO, ".2f"),
        )


def main() -> None:
    tables = {"notebooks": notebook_rows, "explorers": explorer_rows}
    parser = argparse.ArgumentParser(description="Measure the course, for docs/course.md.")
    parser.add_argument("table", nargs="?", choices=tables)
    chosen = parser.parse_args().table
    # The kernels inherit both.
    os.sched_setaffinity(0, {max(os.sched_getaffinity(0))})
    os.environ["OPENBLAS_NUM_THREADS"] = "1"
    for name in [chosen] if chosen else tables:
        table = markdown(list(tables[name]()))
        measured = f"On one core of: {machine('numpy', 'matplotlib')}."
        write_section("course.md", name, f"{table}\n\n{measured}")


if __name__ == "__main__":
    main()
