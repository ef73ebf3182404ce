"""A lecture for each notebook, as pages of reveal.js that need no network and no kernel.

Its words are in notebooks/slides/NN.md, in the format that docs/teaching/slides.md gives. Its
pictures and questions are taken from the notebook, so that they cannot go out of date.
"""

import json
import re
import shutil
from ast import literal_eval
from collections.abc import Callable
from functools import partial
from html import escape
from pathlib import Path
from string import Template
from zlib import crc32

from nbconvert.filters.markdown_mistune import markdown2html_mistune

from spatialkit import exercises
from spatialkit._base.html import guarded
from spatialkit._base.options import choose
from spatialkit._course.files import course_notebooks
from spatialkit._course.site.explorers import Cell, live_explorers, scrubber
from spatialkit._course.site.npm import MATHJAX, REVEAL, add_package
from spatialkit._course.site.publishing import SiteError, publishing
from spatialkit._explorers.framework.explorer import Explorer

_HERE = Path(__file__).parent
_TAKEN = re.compile(r"^(figure|question): *(.+)$", re.MULTILINE)


def lectures() -> dict[Path, Path]:
    """The file of slides of each notebook that has one."""
    files = {path: path.parent / "slides" / f"{path.name[:2]}.md" for path in course_notebooks()}
    return {notebook: file for notebook, file in files.items() if file.is_file()}


def build_slides(folder: Path, *, frames: int, only: str = "") -> None:
    """Write the lectures of the notebooks whose names start with `only`."""
    chosen = {path: file for path, file in lectures().items() if path.name.startswith(only)}
    if not chosen:
        raise SiteError(f"this copy of spatialkit has no slides for a notebook {only}".strip())
    page = Template((_HERE / "slides.html").read_text(encoding="utf-8"))
    own_files = f"(frames/explorer-)?{re.escape(only)}"
    with publishing(folder, "lecture-course", replacing=own_files) as built:
        for package in (MATHJAX, REVEAL):
            add_package(package, built / "static")
        shutil.copy(_HERE / "static" / "site.js", built / "static")
        for path, file in chosen.items():
            print(f"Making the slides of {path.name}", flush=True)
            cells = json.loads(path.read_bytes())["cells"]
            explorers = live_explorers(path.name, cells) if frames else {}
            moving = partial(_moving, explorers, built, file.stem, frames)
            html = page.substitute(title=escape(path.stem), slides=sections(file, cells, moving))
            (built / f"{path.stem}.html").write_text(html, encoding="utf-8")


def _moving(
    explorers: dict[int, Explorer], folder: Path, name: str, most: int, cell: int, controls: str
) -> str:
    """A slider through the pictures of a cell's explorer, if it has one."""
    if (explorer := explorers.get(cell)) is None:
        return ""
    main, *others = controls.split(", ")
    before, usual = explorer.values, explorer._main
    try:
        explorer._main = choose("the slider", main or usual, explorer.controls)
        explorer.set(**{key: literal_eval(value) for key, value in (o.split("=") for o in others)})
    except (SyntaxError, TypeError, ValueError) as error:
        raise SiteError(f"slides/{name}.md, at {controls!r}: {error}") from None
    html = scrubber(explorer, folder, f"explorer-{name}-{cell}-{crc32(controls.encode())}", most)
    explorer._main = usual  # A later slide may show the same explorer.
    explorer.set(**before)
    return html


def sections(file: Path, cells: list[Cell], moving: Callable[[int, str], str]) -> str:
    """A file's slides as HTML. A figure is its saved picture unless `moving` gives a better."""
    pictures = {
        index: output["data"]
        for index, cell in enumerate(cells)
        for output in cell.get("outputs", ())
        if "image/png" in output.get("data", {})
    }
    alts = {index: "".join(data["text/plain"]) for index, data in pictures.items()}

    def figure(line: str) -> str:
        words, _, controls = line.partition(" | ")
        found = [i for i in pictures if words in "".join(cells[i]["source"]) + alts[i]]
        if len(found) != 1:
            raise SiteError(
                f"slides/{file.name}: {words!r} must be in the code or the alt text of one figure, "
                f"and is in {len(found)}. The notebook has:\n- " + "\n- ".join(alts.values())
            )
        png, alt = "".join(pictures[found[0]]["image/png"]), escape(alts[found[0]])
        return moving(found[0], controls) or f'<img src="data:image/png;base64,{png}" alt="{alt}">'

    texts = re.split(r"^(?=##? )", file.read_text(encoding="utf-8"), flags=re.MULTILINE)
    return "\n".join(_section(text, figure) for text in texts if text.strip())


def _section(text: str, figure: Callable[[str], str]) -> str:
    shown, _, notes = text.partition("\nNotes:")
    before, *taken = _TAKEN.split(shown)
    body, aside = markdown2html_mistune(before), markdown2html_mistune(notes.strip())
    for kind, name, after in zip(taken[::3], taken[1::3], taken[2::3], strict=True):
        if kind == "figure":
            body += figure(name.strip())
        else:
            question = exercises.predict(name.strip())
            options = "".join(f"<li>{escape(option)}</li>" for option in question.options)
            body += guarded(f'<ol class="options">{options}</ol>'.replace("`", ""))
            aside += guarded(f"<b>{escape(question.answer)}.</b> {escape(question.explanation)}")
        body += markdown2html_mistune(after)
    notes = f'<aside class="notes">{aside}</aside>'
    return f'<section><div class="page">{body}</div>{notes}</section>'
