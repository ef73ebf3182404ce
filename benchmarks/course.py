"""Measure the course on one core, and write the tables in docs/course.md. Needs Linux.

python benchmarks/course.py               # both tables
python benchmarks/course.py explorers     # or `notebooks`: that table alone
"""

import argparse
import json
import os
import platform
import re
import tempfile
import time
from pathlib import Path

import nbformat

from spatialkit._course.files import course_notebooks
from spatialkit._course.refresh import execute

HERE = Path(__file__).resolve().parent
PAGE = HERE.parent / "docs" / "course.md"
MOST_SECONDS, MOST_MEGABYTES, MOST_RATIO = 60, 700, 0.4


def evaluate_after(notebook, expression):
    """Run a notebook in a new kernel, and bring back the value of an expression there."""
    with tempfile.TemporaryDirectory() as folder:
        file = Path(folder, "value.json")
        execute(
            notebook,
            then=f"import json, pathlib, resource, runpy\n"
            f"pathlib.Path({str(file)!r}).write_text(json.dumps({expression}))",
        )
        return json.loads(file.read_text())


def judged(value, most, form):
    return f"{value:{form}}" if value <= most else f"**{value:{form}} (over)**"


def notebook_rows():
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


def explorer_rows():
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


def write_table(name, rows):
    """Replace what stands between the page's two comments of this name."""
    header, *body = rows
    lines = ["| " + " | ".join(row) + " |" for row in (header, ["---"] * len(header), *body)]
    chip = re.search(r"model name\s*: (.*)", Path("/proc/cpuinfo").read_text())
    machine = f"{chip[1] if chip else platform.machine()}, Python {platform.python_version()}"
    table = "\n".join([*lines, "", f"One core of {machine}."])
    before, rest = PAGE.read_text(encoding="utf-8").split(opening := f"<!-- {name} -->")
    _, after = rest.split(closing := f"<!-- /{name} -->")
    PAGE.write_text(f"{before}{opening}\n{table}\n{closing}{after}", encoding="utf-8")
    print(table, end="\n\n")


def main():
    tables = {"notebooks": notebook_rows, "explorers": explorer_rows}
    parser = argparse.ArgumentParser(description="Measure the course, for docs/course.md.")
    parser.add_argument("table", nargs="?", choices=tables)
    chosen = parser.parse_args().table
    # The kernels inherit both.
    os.sched_setaffinity(0, {max(os.sched_getaffinity(0))})
    os.environ["OPENBLAS_NUM_THREADS"] = "1"
    for name in [chosen] if chosen else tables:
        write_table(name, tables[name]())


if __name__ == "__main__":
    main()
