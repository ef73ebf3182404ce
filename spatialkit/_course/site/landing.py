"""The landing page. Its opening words, commands and example are the README's."""

import re
from pathlib import Path
from string import Template

from matplotlib.figure import Figure

from spatialkit import datasets
from spatialkit._course.site.launch import Repository
from spatialkit._course.site.pages import Pages
from spatialkit._course.site.publishing import SiteError
from spatialkit.plot._style import styled

_FROM_THE_README = {
    "summary": r"\A# .*?\n\n(.*?\.)\s",
    "install": r"^(```sh\n.*?^```)",
    "example": r"^(```python\n.*?^```)",
}


def add_landing_page(
    pages: Pages, reference: list[str], site: Path, repository: Repository | None
) -> None:
    """Write the page, with the site's table of contents, and draw its pictures."""
    parts = {}
    for name, pattern in _FROM_THE_README.items():
        if (found := re.search(pattern, pages.readme, re.MULTILINE | re.DOTALL)) is None:
            raise SiteError(f"the landing page takes its {name} from README.md, which has none")
        parts[name] = found[1]

    contents = {
        caption: [path.relative_to(pages.root).as_posix() for path in paths]
        for caption, paths in pages.contents().items()
    }
    first = contents["Course"][0]
    contents["Reference"] += reference
    contents["Project"][0] = "Install and overview <README.md>"
    text = Template(Path(__file__).with_name("landing.md").read_text(encoding="utf-8")).substitute(
        parts,
        first=first.removesuffix(".ipynb"),
        launch=repository.buttons(first) if repository else "",
        contents="\n".join(_table(*part) for part in contents.items() if part[1]),
    )
    pages.write("index.md", text)
    _draw_the_wheat(site / "_static")


def _table(caption: str, entries: list[str]) -> str:
    shown = ":titlesonly:" if caption == "Course" else ":hidden:"
    return "\n".join(["```{toctree}", f":caption: {caption}", shown, "", *entries, "```", ""])


def _draw_the_wheat(folder: Path) -> None:
    """A picture to a panel, so that a phone can show the last alone."""
    wheat = datasets.mercer_hall().with_neighbour_sums("grain")
    fit = wheat.fit("grain", smooth=["grain_ns", "grain_ew"])
    with styled():
        figures = [Figure((3.7, 3), layout="constrained") for _ in range(3)]
        field, *curves = (figure.subplots() for figure in figures)
        wheat.plot("grain", ax=field, title="Wheat yields of 500 plots")
        fit.plot(ax=curves, partial_residuals=False)
        limits = [limit for ax in curves for limit in ax.get_ylim()]
        for ax, sides in zip(curves, ["north and south", "east and west"], strict=True):
            ax.set(title=f"Neighbours {sides}", ylim=(min(limits), max(limits)))
            ax.set(xlabel="their total yield (lb)", ylabel="effect on a plot's yield (lb)")
        for figure, name in zip(figures, ["field", "north-south", "east-west"], strict=True):
            figure.savefig(folder / f"wheat-{name}.png", dpi=180)
