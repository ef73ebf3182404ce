"""A notebook as a page of the site: its saved outputs, with explorers that need no kernel."""

import json
import re
from pathlib import Path

from spatialkit._course.site.explorers import Cell, live_explorers, scrubber
from spatialkit._course.site.launch import Repository
from spatialkit._course.site.pages import Pages


def add_notebook(
    path: Path, pages: Pages, site: Path, frames: int, repository: Repository | None
) -> None:
    """Give Sphinx a copy of the notebook, and write its explorers' frames into the site."""
    notebook = json.loads(path.read_text(encoding="utf-8"))
    cells, place = notebook["cells"], path.relative_to(pages.root)
    for number, (index, explorer) in enumerate(live_explorers(path.name, cells).items(), start=1):
        html = scrubber(explorer, site / place.parent, f"explorer-{path.stem[:2]}-{number}", frames)
        cells[index]["outputs"] = [
            {"output_type": "display_data", "data": {"text/html": html}, "metadata": {}}
        ]
    for cell in cells:
        tags = cell["metadata"].get("tags", [])
        if "predict" in tags:
            tags.append("remove-input")
        if "exercise" in tags:
            _say_where_to_answer(cell)
        if cell["cell_type"] == "markdown":
            cell["source"] = pages.with_links_followed(path, _github_anchors(cell))
    if repository is not None:
        buttons = f"<p>{repository.buttons(place.as_posix())}</p>{repository.colab_note()}"
        title, _, rest = cells[0]["source"].partition("\n")
        cells[0]["source"] = f'{title}\n\n<div class="launch">{buttons}</div>\n\n{rest}'
    pages.write(place, json.dumps(notebook))


def _github_anchors(cell: Cell) -> str:
    """Jupyter links to a heading as #The-workbench, where GitHub and Sphinx use #the-workbench."""
    return re.sub(
        r"(\]\([\w./-]*#)([^)\s]+)",
        lambda link: link[1] + re.sub(r"[^\w-]", "", link[2].lower()),
        "".join(cell["source"]),
    )


def _say_where_to_answer(cell: Cell) -> None:
    """A saved exercise asks the reader to edit and run the cell, which a web page cannot do."""
    note = '<p class="needs-kernel">To have your answer checked, run this in the notebook.</p>'
    cell["outputs"].append(
        {"output_type": "display_data", "data": {"text/html": note}, "metadata": {}}
    )
