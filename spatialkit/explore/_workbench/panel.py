"""From a file to a tested fit, and the Python that reproduces it."""

from __future__ import annotations

import os
from functools import partial
from pathlib import Path
from typing import Any, Self

import ipywidgets as widgets

from spatialkit._api.fit import Fit
from spatialkit._api.lattice import Lattice
from spatialkit._base.messages import Message
from spatialkit._explorers.framework import Explorer, Progress
from spatialkit._model.inference.test_result import TestResult
from spatialkit._model.reporting.diagnostics import diagnose
from spatialkit._report import results
from spatialkit._report.page import Contents, report
from spatialkit.datasets import mercer_hall
from spatialkit.explore._workbench import layout, verdicts
from spatialkit.explore._workbench.analysis import Analysis, Test
from spatialkit.explore._workbench.files import FilePanel, free_name, require_file
from spatialkit.explore._workbench.layout import NO_FIT, download_link, listing, rendered, words
from spatialkit.explore._workbench.model import ModelControls
from spatialkit.explore._workbench.picture import Picture
from spatialkit.explore._workbench.ranking import RankingPage
from spatialkit.explore._workbench.script import IMPORT
from spatialkit.explore._workbench.source import Source
from spatialkit.explore._workbench.wording import as_sentence, for_controls
from spatialkit.plot import _style

_TABS = ("Picture", "Ranking", "Fit", "Checks", "Tests", "Python", "Data")
_OF_THE_FIT = ("Fit", "Checks", "Tests", "Python")
_SAVE = "Save report"
_UNTESTED = "No test has been run on this model. The buttons under the terms run them."
_NOTHING_TO_TEST = {
    "terms": "To test whether a term matters, first make it linear, smooth or a factor.",
    "linearity": "To test whether a term is curved, first make it smooth.",
}


class Workbench(Explorer):
    """The explorer that `workbench` returns.

    Parameters
    ----------
    source : Source
        The data to open on.

    Examples
    --------
    >>> import spatialkit as sk
    >>> sk.explore.workbench().buttons
    ('Test terms', 'Test linearity', 'Test isotropy', 'Save report')
    """

    def __init__(self, source: Source) -> None:
        self._picture, self._model = Picture(), ModelControls(source)
        self._ranking = RankingPage(self._model)
        self._files = FilePanel(self._load, source.label, partial(self._turn_to, "Data"))
        self._analysis: Analysis | None = None
        self._tests: dict[Test | None, TestResult | str] = {}  # Or why there is no result.
        self._news = ""  # What a button did, to be said once.
        self._pages = {title: widgets.HTML() for title in (*_OF_THE_FIT, "Data")}
        self._pages["Python"].add_class("spatialkit-code")
        self._title, self._download = widgets.HTML(), widgets.HTML()
        self._describe(source)
        controls = self._model.controls
        kinds = ("terms", "linearity", "isotropy")
        super().__init__(
            self._picture.canvas,
            self._draw,
            controls | self._ranking.controls,
            alt="Maps of a field and of a fit's residuals, and each term's effect and 95% band.",
            actions={f"Test {kind}": partial(self._test, kind) for kind in kinds}
            | {_SAVE: self._save},
            sweep="bandwidth",
            sketches=True,
        )
        self.controls["detrend"] = controls["effects"]  # Its other name, which programs rely on.
        pages = self._pages | {
            "Picture": self._picture_widget,
            "Ranking": self._ranking.widget,
            "Data": widgets.VBox([self._files.page, self._pages["Data"]]),
        }
        self._tabs = layout.tabs({title: pages[title] for title in _TABS})
        *tests, save = self._buttons.values()
        self.widget.children = layout.frame(
            [self._files.bar, save, self._download],
            [self._title, *controls.values()],
            [*tests, self._bar],
            self._tabs,
            self._caption,
        )
        self.widget.add_class("spatialkit-workbench").layout.max_width = layout.WIDTH

    @property
    def fit(self) -> Fit | None:
        """The `Fit` on show, or None if these settings give none.

        Examples
        --------
        >>> import spatialkit as sk
        >>> sk.explore.workbench().fit.smooth
        ('grain_ew',)
        """
        return self._analysis.fit if self._analysis else None

    @property
    def tests(self) -> list[TestResult]:
        """The tests that have been run on that fit.

        Examples
        --------
        >>> import spatialkit as sk
        >>> bench = sk.explore.workbench().set(terms={"grain_ns": "linear"})
        >>> [bool(test.pvalue < 0.01) for test in bench.press("Test terms").tests]
        [True]
        """
        return list(self._results.values())

    @property
    def code(self) -> str:
        """Python that reproduces the fit and the tests.

        Examples
        --------
        >>> import spatialkit as sk
        >>> "effects='rows'" in sk.explore.workbench().set(effects="rows").code
        True
        """
        return self._analysis.script(self._results, self._ranking.shown) if self._analysis else ""

    def set(self, **values: Any) -> Self:
        """Move controls by name, and fit again.

        Parameters
        ----------
        **values
            A value for any of the `controls`. If one is refused, none is moved.

        Returns
        -------
        Explorer
            The workbench itself.

        Examples
        --------
        >>> import spatialkit as sk
        >>> sk.explore.workbench().set(terms={"col": "smooth"}, edge="mean").fit.n_sites
        500
        """
        if {"effects", "detrend"} <= values.keys():  # As in set(**bench.values | {...}).
            unchanged = values["detrend"] == self.controls["effects"].value
            del values["detrend" if unchanged else "effects"]
        # The response decides which terms there are, and the terms what can be ranked.
        first = {name: values[name] for name in ("response", "terms") if name in values}
        return super().set(**first | values)

    def _repr_mimebundle_(self, **options: Any) -> tuple[dict[str, Any], dict[str, Any]]:
        bundle, metadata = super()._repr_mimebundle_(**options)
        bundle["text/html"] += listing(self.code, button=False)
        return bundle, metadata

    @property
    def _results(self) -> dict[Test, TestResult]:
        return {t: done for t, done in self._tests.items() if t and isinstance(done, TestResult)}

    def _worded(self, message: object) -> str:
        return for_controls(message, self._model.setting)

    def _plain(self, message: object) -> str:
        return self._worded(message).rstrip(".")

    def _turn_to(self, title: str) -> None:
        self._tabs.selected_index = _TABS.index(title)

    def _describe(self, source: Source) -> None:
        self._title.value = words(source.title, size=12)
        self._pages["Data"].value = words(f"On show is {source.title}.") + rendered(
            source.lattice._repr_html_()
        )

    def _load(self, source: Source, fresh: bool) -> None:
        with self._holding():
            self._model.take(source, fresh=fresh)
        self._describe(source)
        self._turn_to("Picture")
        self._refresh()

    def _draw(self, rough: bool, **_values: Any) -> str:
        analysis = self._model.analysis()
        news, self._news = self._news, ""
        if not news:  # The report on offer is no longer of what is on show.
            self._download.value = ""
        if rough and self._picture.sketch(analysis):
            self._analysis, self._tests = None, {}
            return "Let go of the slider to see the bands and the checks."
        if self._analysis is None or analysis != self._analysis:
            self._fit(analysis)
        else:
            analysis = self._analysis
        ranking = self._ranking.show(analysis)
        self._picture.draw(analysis, ranking)
        self._pages["Python"].value = listing(self.code)
        self._pages["Tests"].value = "<br>".join(
            words(done, colour=_style.VERMILION)
            if isinstance(done, str)
            else rendered(results.tested_html(done, test and test.claim, self._worded))
            for test, done in self._tests.items()
        ) or words(_UNTESTED)
        # The caption is short, so the newest test comes first and takes the place of the advice.
        tested = [verdicts.of_test(*entry) for entry in reversed(self._tests.items())]
        said = [news, *tested, ranking.sentence if ranking else verdicts.of_fit(analysis)]
        said += map(self._worded, verdicts.of_model(analysis))
        said.append(verdicts.of_checks(self._checks, self._model.setting, advise=not tested))
        return " ".join(filter(None, said))

    def _fit(self, analysis: Analysis) -> None:
        self._analysis, self._tests = None, {}
        self._say("Fitting…")
        self._ranking.clear()
        for title in _OF_THE_FIT:
            self._pages[title].value = words(NO_FIT)
        self._checks = diagnose(analysis.fit)
        summary = results.summary_html(analysis.summary, self._worded)
        self._pages["Fit"].value = "".join(map(words, verdicts.glossary(analysis))) + rendered(
            summary
        )
        checks = results.checks_html(analysis.fit, self._checks, self._worded)
        self._pages["Checks"].value = rendered(checks) + words("The report has their plots.")
        self._analysis = analysis

    def _test(self, kind: str, progress: Progress) -> None:
        if (analysis := self._analysis) is None:
            return
        self._tests = dict(self._results.items())  # Old refusals have been read.
        if not (planned := analysis.planned(kind)):
            self._tests[None] = _NOTHING_TO_TEST[kind]
        for done, test in enumerate(planned):
            if test in self._tests:
                self._tests[test] = self._tests.pop(test)  # So that it is said first.
                continue
            self._say(f"Testing whether {test.claim}. A large field can take minutes…")
            progress((done + 0.5) / len(planned))
            try:
                self._tests[test] = analysis.run(test)
            except ValueError as error:  # The fit still stands, so its picture stays.
                self._tests[test] = f"Cannot test whether {test.claim}: {self._plain(error)}."

    def _save(self, _progress: Progress) -> None:
        if (analysis := self._analysis) is None:
            return
        source, ranking = analysis.source, self._ranking.shown
        contents = Contents(
            title=f"A model of {analysis.response} in {source.label}",
            source=source.title,
            notes=[*source.notes, *verdicts.assumptions(analysis), *verdicts.glossary(analysis)],
            tests={done: test.claim for test, done in self._results.items()},
            rankings=[ranking] if ranking else [],
            wording=lambda message: Message.of(message).worded(lambda _: None),
        )
        path = free_name(Path(f"{source.stem}-report.html"))
        try:
            report(analysis.fit, path, contents)
        except OSError as error:
            self._news = as_sentence(f"The report was not saved: {error}")
        else:
            self._news = f"The report is saved beside this notebook, as {path}."
            self._download.value = download_link("Download it", path.name, path.read_bytes())


def workbench(source: Lattice | str | os.PathLike[str] | None = None) -> Workbench:
    """Upload a field, fit and test a model, rank its varieties, and save a report or the Python.

    A designed trial opens on its treatments with spatial errors, and any other field on the
    paper's model. If a file is ambiguous, the Data tab asks what settles it, and the field already
    loaded stays.

    Parameters
    ----------
    source : Lattice, array or path, optional
        What to open on; Mercer and Hall's wheat by default. Jupyter drops an upload of more than
        10 MiB, so give a larger file by its path.

    Returns
    -------
    Explorer
        With the controls `response`, `family`, `trials`, `event`, `exposure`, `errors`, `effects`
        (also called `detrend`), `edge`, `method`, `bandwidth` ("cv", or a multiple of each smooth
        term's standard deviation), `terms`, `rank` and `best`, and the buttons "Test terms",
        "Test linearity", "Test isotropy" and "Save report". Its attributes `fit`, `tests` and
        `code` hold what is on show.

    Examples
    --------
    >>> import spatialkit as sk
    >>> bench = sk.explore.workbench(sk.datasets.hopkins())
    >>> bench.values["family"]
    'poisson'
    >>> bench.set(terms={"row": "smooth", "col": "smooth"}).fit.smooth
    ('row', 'col')
    """
    if source is not None and not isinstance(source, str | os.PathLike):
        is_lattice = isinstance(source, Lattice)
        given = "lattice" if is_lattice else "sk.Lattice(data)"
        code = f"{IMPORT}field = {given}  # what you gave the workbench"
        return Workbench(Source(source if is_lattice else Lattice(source), "your field", code))
    if source is not None:
        require_file(Path(source))
    # The wheat stays on show until a file has been read.
    code = f"{IMPORT}field = sk.datasets.mercer_hall()"
    bench = Workbench(Source(mercer_hall(), "Mercer and Hall's wheat", code))
    if source is not None:
        bench._files.open(Path(source).name, Path(source))
    return bench
