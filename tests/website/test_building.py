"""The site's builder, on small made-up inputs."""

import json
import re
from pathlib import Path

import pytest
import yaml

import spatialkit as sk
from spatialkit._course.command import main
from spatialkit._course.site import npm
from spatialkit._course.site.explorers import live_explorers
from spatialkit._course.site.launch import Repository
from spatialkit._course.site.notebooks import add_notebook
from spatialkit._course.site.pages import Pages
from spatialkit._course.site.publishing import SiteError, publishing

ROOT = Path(__file__).resolve().parents[2]


def links(html):
    return re.findall(r'href="([^"]+)"', html)


@pytest.fixture
def pages(tmp_path):
    (tmp_path / "root" / "notebooks").mkdir(parents=True)
    return Pages(tmp_path / "root", tmp_path / "sources")


def added(pages, cells, repository=None):
    path = pages.root / "notebooks" / "00_first.ipynb"
    path.write_text(json.dumps({"cells": [{"metadata": {}} | cell for cell in cells]}))
    add_notebook(path, pages, pages.root / "site", 2, repository)
    return json.loads((pages.sources / "notebooks" / path.name).read_text())["cells"]


@pytest.mark.parametrize("ending", ["", "/", ".git"])
def test_a_github_address_gives_binder_and_colab_buttons(pages, ending):
    repository = Repository.at(f"https://github.com/OWNER/NAME{ending}", "v2")
    (cell,) = added(pages, [{"cell_type": "markdown", "source": "# Title\n\nText"}], repository)
    assert links(cell["source"]) == [
        "https://mybinder.org/v2/gh/OWNER/NAME/v2?urlpath=lab/tree/notebooks/00_first.ipynb",
        "https://colab.research.google.com/github/OWNER/NAME/blob/v2/notebooks/00_first.ipynb",
    ]
    assert "%pip install git+https://github.com/OWNER/NAME@v2" in cell["source"]
    assert cell["source"].startswith("# Title\n") and cell["source"].endswith("Text")


def test_another_host_gives_binder_alone():
    repository = Repository.at("https://git.example.org/group/part/name", "term/1")
    assert links(repository.buttons("a.ipynb")) == [
        "https://mybinder.org/v2/git/https%3A%2F%2Fgit.example.org%2Fgroup%2Fpart%2Fname/term%2F1"
        "?urlpath=lab/tree/a.ipynb"
    ]
    assert not repository.colab_note()


@pytest.mark.parametrize(
    ("options", "message"),
    [
        (["--repository", "OWNER/NAME"], "https://HOST/OWNER/NAME"),
        (["--repository", "https://github.com/OWNER/NAME/tree/main"], "its front page"),
        (["--repository", "https://github.com/OWNER/NAME", "--ref", "a b"], "not the name of"),
        (["--ref", "v2"], "no effect without --repository"),
        (["--frames", "1"], "at least 2"),
        ([], "holds something other than this site"),
    ],
)
def test_bad_options_are_explained_and_nothing_is_lost(tmp_path, capsys, options, message):
    (tmp_path / "index.html").write_text("my own page")
    with pytest.raises(SystemExit) as stopped:
        main(["site", str(tmp_path), *options])
    assert message in f"{stopped.value} {capsys.readouterr().err}"
    assert [path.read_text() for path in tmp_path.iterdir()] == ["my own page"]


def test_a_second_build_replaces_only_the_first_ones_files(tmp_path):
    folder = tmp_path / "published"
    for name in ("old", "new"):
        with publishing(folder, "site") as built:
            (built / f"{name}.html").write_text(name)
        (folder / "CNAME").write_text("mine")
    with pytest.raises(ZeroDivisionError), publishing(folder, "site") as built:
        (built / "half.html").write_text(str(1 / 0))
    assert {path.name for path in folder.glob("[!.]*")} == {"CNAME", "new.html"}


def test_mathjax_needs_npm_and_the_published_package(tmp_path, monkeypatch):
    monkeypatch.setenv("PATH", str(tmp_path))
    with pytest.raises(SiteError, match=r"comes with Node\.js"):
        npm.add_package(npm.MATHJAX, tmp_path)
    monkeypatch.setattr(npm, "_download", lambda name: b"something else")
    with pytest.raises(SiteError, match="checksum"):
        npm.add_package(npm.MATHJAX, tmp_path)


def code(source, saved=None):
    picture = {"text/html": '<p class="spatialkit-wake">', "text/plain": repr(saved)}
    return {"cell_type": "code", "source": source, "outputs": [{"data": picture}] if saved else []}


def test_a_failing_cell_is_named():
    with pytest.raises(SiteError, match=r"cell 2 of first failed: ZeroDivisionError"):
        live_explorers("first", [code("zero = 0"), code("1 / zero", "a picture")])


@pytest.mark.parametrize(
    "between",
    ["rows[0] = 3\nraise SystemExit('no explorer needs this')", "rows.insert(0, 3)", "rows += [3]"],
)
@pytest.mark.slow
def test_an_explorer_is_made_as_the_notebook_made_it_with_no_needless_work(between):
    saved = sk.explore.neighbours().set(row=3)
    sources = ["import spatialkit as sk\nrows = [5]", between]
    ending = code("sk.explore.neighbours().set(row=min(rows))", saved)
    assert live_explorers("first", [*map(code, sources), ending])[2].values == saved.values


def test_links_to_headings_files_and_folders_are_made_to_work(pages):
    (pages.root / "LICENSE").write_text("terms")
    text = "[a](#Is-it-real?) [b](../LICENSE) [c](../notebooks/)"
    (cell,) = added(pages, [{"cell_type": "markdown", "source": text}])
    assert cell["source"] == "[a](#is-it-real) [b](../LICENSE) c"
    assert (pages.sources / "LICENSE").read_text() == "terms"


def test_the_pages_workflow_uploads_what_it_builds():
    workflow = yaml.safe_load((ROOT / ".github/workflows/pages.yml").read_text())
    *_, building, uploading = workflow["jobs"]["build"]["steps"]
    assert building["run"].startswith(f"spatialkit site {uploading['with']['path']} ")
