"""Build the site with Sphinx. Any warning fails the build."""

import tempfile
from pathlib import Path

from sphinx.cmd.build import build_main

from spatialkit._course import files
from spatialkit._course.site.landing import add_landing_page
from spatialkit._course.site.launch import Repository
from spatialkit._course.site.notebooks import add_notebook
from spatialkit._course.site.npm import MATHJAX, add_package
from spatialkit._course.site.pages import Pages
from spatialkit._course.site.publishing import SiteError, publishing
from spatialkit._course.site.reference import add_reference


def build_site(folder: Path, *, frames: int, repository: Repository | None = None) -> int:
    """Build the site of the repository that we are in, and return its size in bytes."""
    with publishing(folder, "site") as site, tempfile.TemporaryDirectory() as temporary:
        work = Path(temporary).resolve()
        pages = Pages(files.repository(), work / "sources")
        add_package(MATHJAX, site / "_static")
        for path in (path for part in pages.contents().values() for path in part):
            if path.suffix == ".md":
                pages.add_markdown(path)
            else:
                print(f"Drawing the explorers of {path.name}", flush=True)
                add_notebook(path, pages, site, frames, repository)
        add_landing_page(pages, add_reference(pages), site, repository)

        print("Running Sphinx", flush=True)
        options = ["--quiet", "--fail-on-warning", "--conf-dir", str(Path(__file__).parent)]
        if build_main([*options, "-d", str(work / "cache"), str(pages.sources), str(site)]):
            raise SiteError(f"Sphinx found the faults above, so {folder} is unchanged")
        return sum(path.stat().st_size for path in site.rglob("*") if path.is_file())
