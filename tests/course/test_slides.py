"""Each notebook has a lecture that agrees with it, and works on a projector with no network."""

import json
import os
import re
import shutil

import pytest
from bs4 import BeautifulSoup
from course.jupyterlab import QUIET_BROWSER, find_chromium

import spatialkit as sk
from spatialkit._course.command import main
from spatialkit._course.site import slides
from spatialkit._course.site.publishing import SiteError
from spatialkit._course.site.slides import lectures, sections

pytestmark = pytest.mark.slow

LECTURES = lectures()
each_lecture = pytest.mark.parametrize("path", LECTURES, ids=lambda path: path.stem)

_FAULTS = """() => Reveal.getSlides().flatMap((slide, index) => {
    Reveal.slide(index);
    const page = slide.querySelector('.page'), picture = page.querySelector('img');
    const fits = page.scrollHeight <= page.clientHeight && page.scrollWidth <= page.clientWidth;
    const unset = page.querySelector('[data-mjx-error], [fill=red]') || /\\$/.test(page.innerText);
    return fits && !unset && !(picture?.clientHeight < 380) ? [] : [page.innerText.slice(0, 60)];
})"""


def still(file, path):
    cells = json.loads(path.read_bytes())["cells"]
    return BeautifulSoup(sections(file, cells, lambda cell, control: ""), "html.parser")


@each_lecture
def test_a_slide_has_one_idea_and_notes(path):
    lecture = still(LECTURES[path], path).select("section")
    assert len(lecture) >= 8
    for slide in lecture:
        page = slide.select_one(".page")
        words = re.sub(r"\$\$?[^$]+\$\$?", "", page.get_text(" ")).split()
        assert len(words) <= 70 and len(page.select("img, .options")) <= 1, words
        assert slide.aside.get_text().strip(), words


@each_lecture
def test_a_lectures_numbers_are_its_notebooks(path):
    """The notebook's own are tested against its code."""
    decimal = re.compile(r"\d+\.\d+")
    known = set(decimal.findall(path.read_text(encoding="utf-8")))
    assert set(decimal.findall(LECTURES[path].read_text(encoding="utf-8"))) <= known


def test_the_answer_is_for_the_speaker_alone(tmp_path):
    (tmp_path / "00.md").write_text("## Which?\n\nquestion: 0b\n\nNotes: Vote.")
    slide, question = still(tmp_path / "00.md", next(iter(LECTURES))), sk.exercises.predict("0b")
    assert tuple(option.text for option in slide.select(".page li")) == question.options
    assert question.explanation in slide.aside.text
    assert question.explanation not in slide.select_one(".page").text


@pytest.mark.parametrize("words", ["no such picture", "e"])
def test_a_figure_that_is_lost_or_ambiguous_is_named(tmp_path, words):
    (tmp_path / "00.md").write_text(f"## Look\n\nfigure: {words}")
    with pytest.raises(SiteError, match=f"00.md: '{words}' must be in .* one figure"):
        still(tmp_path / "00.md", next(iter(LECTURES)))


def test_one_lecture_is_built_again_without_losing_the_others(tmp_path, monkeypatch):
    monkeypatch.setattr(slides, "add_package", lambda _, static: static.mkdir(exist_ok=True))
    first, second = (f"{path.stem}.html" for path in list(LECTURES)[:2])

    def build(*options):
        main(["slides", str(tmp_path), *options])
        return {path.name for path in tmp_path.rglob("*") if path.suffix in (".html", ".webp")}

    moving = build("--only", "00", "--frames", "2")
    assert len(moving) > 2
    assert build("--only", "01", "--frames", "0") == moving | {second}
    assert build("--only", "00", "--frames", "0") == {first, second}  # Its old frames have gone.


def test_a_slide_leaves_its_explorer_as_it_was_for_the_next(tmp_path):
    explorers = {0: sk.explore.local_line()}
    before, changed, after = (
        slides._moving(explorers, tmp_path, "01", 2, 0, controls)
        for controls in ("", "bandwidth", "")
    )
    assert after == before != changed


@pytest.fixture(scope="module")
def project(request, tmp_path_factory):
    """A function that builds a lecture and opens it, where any error fails the test."""
    from playwright.sync_api import sync_playwright

    possible = (find_chromium() and shutil.which("npm")) or os.environ.get("CI")
    if request.config.getoption("--no-browser") or not possible:
        pytest.skip("the slides need Chromium and npm on PATH, and no --no-browser")
    folder, errors = tmp_path_factory.mktemp("slides"), []
    main(["slides", str(folder), "--frames", "2"])
    with sync_playwright() as playwright:
        browser = playwright.chromium.launch(executable_path=find_chromium(), args=QUIET_BROWSER)
        page = browser.new_page(viewport={"width": 1024, "height": 768}, offline=True)
        page.on("pageerror", errors.append)
        page.on("requestfailed", lambda failed: "frames/" in failed.url or errors.append(failed))

        def show(path):
            page.goto((folder / f"{path.stem}.html").as_uri())
            page.wait_for_selector(".reveal.ready")
            page.evaluate("MathJax.startup.promise")
            return page

        yield show
        browser.close()
    assert not errors


@pytest.mark.browser
@each_lecture
def test_every_slide_fits_with_its_formulas_set(project, path):
    assert not project(path).evaluate(_FAULTS)


@pytest.mark.browser
def test_a_slide_that_is_too_tall_is_noticed(project):
    page = project(next(iter(LECTURES)))
    page.evaluate("document.querySelector('h1').innerHTML = 'tall<br>'.repeat(20)")
    assert len(page.evaluate(_FAULTS)) == 1


@pytest.mark.browser
def test_the_speaker_moves_an_explorer_goes_on_and_reads_the_notes(project):
    page = project(next(iter(LECTURES)))
    while not page.locator(".present .scrubber").count():
        page.keyboard.press("Space")
    sentence, slider = page.locator(".present [role=status]"), page.locator(".present input")
    before, place = sentence.text_content(), page.evaluate("Reveal.getIndices().h")
    slider.click(position={"x": 2 if int(slider.input_value()) else 300, "y": 5})
    sentence.filter(has_not_text=before).wait_for()
    page.keyboard.press("ArrowRight")
    assert page.evaluate("Reveal.getIndices().h") == place + 1
    with page.expect_popup() as opened:
        page.keyboard.press("s")
    notes = page.locator(".present aside").text_content().strip()[:30]
    opened.value.locator(".speaker-controls-notes", has_text=notes).wait_for()
