"""The Ranking tab: the means of a factor's levels in order, and a workbook of them."""

from io import BytesIO
from typing import Any

import ipywidgets as widgets
import pandas as pd

from spatialkit._explorers.framework.controls import dropdown
from spatialkit._io.options import require
from spatialkit._lattice.layout import FIELD
from spatialkit._numerics.regression.families import FAMILIES
from spatialkit._report.ranking import Ranking
from spatialkit.explore._workbench.analysis import Analysis
from spatialkit.explore._workbench.columns import is_harm
from spatialkit.explore._workbench.layout import NO_FIT, download_link, rendered, words
from spatialkit.explore._workbench.model import ModelControls

_NOTHING = "To rank varieties or treatments, set their term to “factor”, and choose it here."


class RankingPage:
    """Its two menus follow the model's, and `shown` is the ranking that they last asked for."""

    def __init__(self, model: ModelControls) -> None:
        self._model = model
        self.shown: Ranking | None = None
        self._made_for: object = None
        self.controls = {
            "rank": dropdown("Rank", {"nothing": ""}),
            "best": dropdown("Best is the", ["highest", "lowest"]),
        }
        for control in self.controls.values():
            control.style.description_width = "initial"
            control.layout = {"width": "190px", "margin": "2px 12px 2px 2px"}
        self._download, self.table = widgets.HTML(), widgets.HTML()
        bar = widgets.HBox([*self.controls.values(), self._download])
        self.widget = widgets.VBox([bar, self.table])
        model.controls["terms"].observe(self._offer_factors, names="value")
        for name in ("response", "family", "event"):
            model.controls[name].observe(self._guess_best, names="value")
        self._offer_factors(None)
        self._guess_best(None)

    def clear(self) -> None:
        """Show that there is no fit."""
        self.shown, self._made_for, self._download.value = None, None, ""
        self.table.value = words(NO_FIT)

    def show(self, analysis: Analysis) -> Ranking | None:
        """Rank the factor that the menu names, if it names one."""
        name, best = (control.value for control in self.controls.values())
        if self._made_for != (asked := (analysis, name, best)):
            self.clear()
            self.table.value = words(_NOTHING)
            if name in analysis.factors:
                self._rank(analysis, Ranking(analysis.fit, name, best=best))
            self._made_for = asked
        return self.shown

    def _rank(self, analysis: Analysis, ranking: Ranking) -> None:
        self.shown, self.table.value = ranking, rendered(ranking.html)
        notes = [analysis.source.title, analysis.summary.model, ranking.legend]
        name = f"{analysis.source.stem}-ranking.xlsx"
        try:
            link = download_link(
                "Download for a spreadsheet", name, _workbook(ranking.table, notes)
            )
        except ImportError as error:
            link = words(str(error))
        self._download.value = link

    def _offer_factors(self, _change: Any) -> None:
        """Keep to the factor on show, or else take the trial's treatments or the first factor."""
        menu, names = self.controls["rank"], self._model.factors
        likely = [self._model.source.columns.treatment, *(n for n in names if n != FIELD)]
        chosen = next((name for name in (menu.value, *likely) if name in names), "")
        menu.options = [("nothing", ""), *((self._model.source.called(n), n) for n in names)]
        menu.value = chosen

    def _guess_best(self, _change: Any) -> None:
        """Counts and presences in a trial are mostly of harm, unless their names say otherwise."""
        controls = self._model.controls
        response, event = (controls[name].value or "" for name in ("response", "event"))
        family = controls["family"].value
        harmful = is_harm(response, event, otherwise=FAMILIES[family].is_discrete)
        self.controls["best"].value = "lowest" if harmful else "highest"


def _workbook(table: pd.DataFrame, notes: list[str]) -> bytes:
    """A table, with its notes on a second sheet, as an xlsx file.

    From a CSV file, a spreadsheet would make a date of the label 1-2, a number of 007 and a
    formula of =A1. Here each cell says that it is text.
    """
    openpyxl = require("openpyxl", "excel", "downloading the table")
    unwritable = openpyxl.cell.cell.ILLEGAL_CHARACTERS_RE
    book = openpyxl.Workbook()
    book.active.title = "Ranking"
    values = table.astype(object).where(table.notna(), None).replace([float("inf")], "infinite")
    sheets = {
        book.active: [list(table.columns), *values.to_numpy().tolist()],
        book.create_sheet("Notes"): [[note] for note in notes],
    }
    for sheet, rows in sheets.items():
        for row, entries in enumerate(rows, start=1):
            for column, value in enumerate(entries, start=1):
                is_text = isinstance(value, str)
                cell = sheet.cell(row, column, unwritable.sub(" ", value) if is_text else value)
                if is_text:
                    cell.data_type, cell.number_format = "s", "@"
                sheet.column_dimensions[cell.column_letter].width = 18
    book.save(file := BytesIO())
    return file.getvalue()
