"""Let a notebook's explorers move with no kernel.

Each is made again, by running as little of the notebook's code as it needs, and its pictures are
saved along its main control.
"""

import ast
import io
import json
import tempfile
from collections.abc import Sequence
from contextlib import chdir, redirect_stdout, suppress
from html import escape
from pathlib import Path
from typing import Any, NamedTuple

import matplotlib
from matplotlib import pyplot
from PIL import Image

from spatialkit._base.html import guarded
from spatialkit._course.site.publishing import SiteError
from spatialkit._explorers.framework.explorer import Explorer
from spatialkit._explorers.framework.gestures import Sweep

# Sharp on most high-density screens, at about half the bytes of a scale of 2.
_SCALE = 1.5

Cell = dict[str, Any]


class _Step(NamedTuple):
    """One statement of a notebook, in the cell of this index."""

    cell: int
    code: ast.stmt
    is_explorer: bool


def live_explorers(name: str, cells: Sequence[Cell]) -> dict[int, Explorer]:
    """The explorers whose pictures are saved in a notebook, by their cells' indices."""
    saved = {
        index: "".join(output["data"]["text/plain"])
        for index, cell in enumerate(cells)
        for output in cell.get("outputs", ())
        if "spatialkit-wake" in "".join(output.get("data", {}).get("text/html", ""))
    }
    steps = []
    for index, cell in enumerate(cells[: max(saved, default=-1) + 1]):
        if cell["cell_type"] == "code":
            body = ast.parse("".join(cell["source"])).body
            steps += [_Step(index, code, index in saved and code is body[-1]) for code in body]

    # Names do not show all that an explorer rests on, such as a file or a generator's state. So
    # the short way is trusted only if every explorer says what it said when it was saved.
    with suppress(SiteError):
        explorers = _run(name, _needed(steps))
        if {index: repr(explorer) for index, explorer in explorers.items()} == saved:
            return explorers
    return _run(name, steps)


def _needed(steps: list[_Step]) -> list[_Step]:
    """The explorers, and every earlier statement that sets a name on which one depends."""
    wanted: set[str] = set()
    kept = []
    for step in reversed(steps):
        if step.is_explorer or wanted & _names_set(step.code):
            wanted |= {node.id for node in ast.walk(step.code) if isinstance(node, ast.Name)}
            kept.append(step)
    return kept[::-1]


def _names_set(node: ast.AST) -> set[str]:
    if isinstance(node, ast.FunctionDef | ast.ClassDef):
        return {node.name}
    if isinstance(node, ast.alias):
        return {node.asname or node.name.partition(".")[0]}
    if isinstance(node, ast.comprehension):
        return set()
    if isinstance(getattr(node, "ctx", None), ast.Store):
        return {part.id for part in ast.walk(node) if isinstance(part, ast.Name)}
    return set().union(*map(_names_set, ast.iter_child_nodes(node)))


def _run(name: str, steps: list[_Step]) -> dict[int, Explorer]:
    variables: dict[str, Any] = {"__name__": "__main__", "display": print}
    explorers = {}
    matplotlib.use("agg")
    with tempfile.TemporaryDirectory() as folder, chdir(folder), redirect_stdout(io.StringIO()):
        for cell, code, is_explorer in steps:
            try:
                value = (eval if isinstance(code, ast.Expr) else exec)(ast.unparse(code), variables)
            except Exception as error:
                raise SiteError(f"cell {cell + 1} of {name} failed: {error!r}") from error
            if is_explorer:
                if not isinstance(value, Explorer):
                    raise SiteError(f"cell {cell + 1} of {name} must end with its explorer")
                explorers[cell] = value
    pyplot.close("all")
    return explorers


def scrubber(explorer: Explorer, page_folder: Path, name: str, most: int) -> str:
    """Save an explorer's frames beside its page, and return the HTML for site.js to move."""
    sweep = Sweep.of(explorer.controls, explorer._sweep.name, most)
    (page_folder / "frames").mkdir(parents=True, exist_ok=True)
    frames = {}
    for number, (label, png, sentence) in enumerate(explorer._frames(most, _SCALE)):
        if explorer.error is not None:  # Such as a bandwidth too narrow for any fit.
            continue
        source = f"frames/{name}-{number}.webp"
        with Image.open(io.BytesIO(png)) as image:
            width, height = (round(length / _SCALE) for length in image.size)
            # As in the saved notebooks, a palette looks the same and is far smaller.
            palette = image.convert("RGB").quantize(method=Image.Quantize.MAXCOVERAGE)
        palette.save(page_folder / source, lossless=True, method=1, quality=40)
        frames[number] = {"source": source, "label": label, "sentence": sentence}
    if not frames:
        raise SiteError(f"{name} draws nothing at any stop of its main control: {sentence}")

    opening = min(frames, key=lambda number: abs(number - sweep.start))
    first, start = frames[opening], list(frames).index(opening)
    labels = dict.fromkeys(control.description for control in explorer.controls.values())
    others = [label for label in labels if label and label != sweep.label]
    more = f"The text may use controls that only the running notebook has: {'; '.join(others)}."
    return guarded(
        f'<div class="scrubber" data-frames="{escape(json.dumps([*frames.values()]))}">'
        '<div class="scrubber-controls">'
        f'<label for="{name}">{escape(sweep.label)}</label>'
        f'<input id="{name}" type="range" min="0" max="{len(frames) - 1}" value="{start}" '
        'autocomplete="off">'
        f'<span class="scrubber-value">{escape(first["label"])}</span>'
        '<button type="button" class="site-button">Play</button></div>'
        f'<img src="{first["source"]}" alt="{escape(explorer._alt)}" loading="lazy" '
        f'width="{width}" height="{height}">'
        f'<p role="status">{escape(first["sentence"])}</p>'
        f'<p class="scrubber-more">{escape(more) if others else ""}</p></div>'
    )
