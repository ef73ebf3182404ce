"""Choose a workbook's sheets, and read the cells that a person would see in each.

Sheets may be alternatives, the fields of a stack, or maps of one field. A map whose cells are
words, such as the varieties, is called a plan.
"""

from collections import defaultdict
from collections.abc import Iterator, Mapping, Sequence
from contextlib import suppress
from dataclasses import replace
from functools import cache
from itertools import islice
from typing import IO, Any
from unicodedata import normalize

import numpy as np
import xarray as xr

from spatialkit._base.messages import OneOf, Remedy, prefixed, refusal
from spatialkit._base.options import choose
from spatialkit._base.text import listed
from spatialkit._base.warnings import doubt
from spatialkit._io.layouts import stacked
from spatialkit._io.options import Options
from spatialkit._io.sheets.cells import SheetCells
from spatialkit._io.sheets.numbers import MISSING_LABELS, is_number, is_word, readings
from spatialkit._io.sheets.tables import read_table
from spatialkit._io.sheets.workbook_formats import Markup, Sheet, cell_name, open_sheets
from spatialkit._lattice.coordinates.axes import label_numbers
from spatialkit._lattice.grids.source_grid import as_input
from spatialkit._lattice.lattice import LatticeData
from spatialkit._lattice.layout import is_stack
from spatialkit._lattice.limits import check_cells
from spatialkit._lattice.provenance.origin import noted

_Lines = Iterator[tuple[int, list[str]]]  # counted from 1, as a spreadsheet shows them
_GLANCE = 200  # lines that show what a sheet holds


class _Workbook:
    """The sheets by title, whose cells together count towards the limit."""

    def __init__(self, sheets: Sequence[Sheet], options: Options) -> None:
        if not sheets:
            raise ValueError("there is nothing in it: the workbook has no sheet of cells")
        self.sheets, self.options = {sheet.title: sheet for sheet in sheets}, options
        self._read: dict[str, SheetCells] = {}
        self._tops = {  # of the sheets to choose from, if the caller has not chosen
            sheet.title: [cells for _, cells in islice(_lines(sheet), _GLANCE)]
            for sheet in sheets
            if sheet.visible and options.sheet is None and len(sheets) > 1
        }

    def chosen(self) -> list[str]:
        """The titles that `sheet=` names, or else those of the sheets with numbers."""
        titles, wanted = list(self.sheets), self.options.sheet
        if type(wanted) is int and 0 <= wanted < len(titles):
            return [titles[wanted]]
        if wanted is not None:
            names = wanted if isinstance(wanted, list | tuple) and wanted else [wanted]
            return [choose("sheet", name, titles) for name in names]
        filled = [title for title, lines in self._tops.items() if lines]
        numeric = [x for x in filled if any(sum(map(is_number, y)) > 1 for y in self._tops[x])]
        return numeric or filled or titles[:1]

    def wordy(self) -> list[str]:
        """The titles of the sheets that may be plans."""
        return [title for title, lines in self._tops.items() if _is_wordy(lines)]

    def cells(self, title: str) -> SheetCells:
        """Read a sheet, unless it has been read already."""
        if title not in self._read:
            self._read[title] = _cells(self.sheets[title], self.options.skip or 0)
            self.check_size()
        return self._read[title]

    def check_size(self) -> None:
        """Refuse to go on once the sheets that have been read are too large together."""
        count = sum(cells.texts.size for cells in self._read.values())
        check_cells(count, 1, f"a total of {count:,} cells in {len(self._read):,} sheets")


def read_workbook(stream: IO[bytes], kind: str, options: Options) -> LatticeData:
    """Read one sheet, a stack of those that hold data, or several maps of one field."""
    options.forbid("a workbook", "sep", "encoding")
    with open_sheets(stream, kind) as sheets:
        book = _Workbook(sheets, options)
        read = _joined if isinstance(options.sheet, list | tuple) else _with_its_plans
        lattice, used = read(book, options.unstacked("sheet"))
    return noted(lattice, f"sheet{'s' * (len(used) > 1)} {listed(used)}")


def first_sheet(stream: IO[bytes], kind: str, options: Options) -> SheetCells:
    """Return the cells of the one table that the options choose, or of a stack's first."""
    with open_sheets(stream, kind) as sheets:
        book = _Workbook(sheets, options)
        tables = [title for title in book.chosen() if title not in book.wordy()] or book.chosen()
        _require_one(tables, [], options)
        return book.cells(tables[0])


def _with_its_plans(book: _Workbook, options: Options) -> tuple[LatticeData, list[str]]:
    """Read the sheet of numbers, or stack them all, with any plans that have the same shape."""
    read = cache(lambda title: read_table(book.cells(title), options))
    chosen, plans = book.chosen(), {}
    tables = [title for title in chosen if title not in book.wordy()]
    if len(tables) == 1 and book.wordy():  # Say which sheet was taken for the numbers.
        others = [Remedy("choose another with sheet=", sheet=OneOf(chosen))] * (len(chosen) > 1)
        with prefixed(f"in sheet {tables[0]!r}, ", *others):
            read(tables[0])
    for title in book.wordy() if tables else ():
        with suppress(ValueError):  # Notes may hold anything, and another table may be wanted.
            if _fits(title, book.cells(title), read(tables[0])):
                plans[title] = book.cells(title)
        book.check_size()
    tables = [title for title in chosen if title not in plans]
    _require_one(tables, list(plans), book.options)
    if "sheet" in book.options.stacks:
        lattice = stacked("sheet", tables, tables, lambda x: _labelled(read(x), plans, options))
    else:
        # If a plan's margins are numbered too, neither is the workbook's one grid, which is "y".
        field = _titled(read(tables[0]), tables[0], options) if tables != chosen else read(*tables)
        lattice = _labelled(field, plans, options)
    return lattice, [title for title in book.sheets if title in (*tables, *plans)]


def _require_one(tables: list[str], plans: list[str], options: Options) -> None:
    if len(tables) > 1 and "sheet" not in options.stacks:
        every, purpose = [*tables, *plans], "if they map different variables of one field"
        raise refusal(
            f"the sheets {', '.join(map(repr, tables))} each hold data",
            Remedy("choose one with sheet=", sheet=OneOf(tables)),
            Remedy("keep them all with stack='sheet'", stack="sheet"),
            Remedy(f"pass sheet={every!r}", purpose, sheet=every),
        )


def _joined(book: _Workbook, options: Options) -> tuple[LatticeData, list[str]]:
    """Make a variable of each chosen sheet. `text=` names those whose numbers are labels."""
    sheets = {title: book.cells(title) for title in book.chosen()}
    texts = [choose("text= sheet", title, sheets) for title in options.text_columns]
    plans = {x: cells for x, cells in sheets.items() if x in texts or _is_wordy(cells.texts)}
    lattice = None
    for title in (title for title in sheets if title not in plans):
        with prefixed(f"in sheet {title!r}, "):
            field = _titled(read_table(sheets[title], replace(options, text=None)), title, options)
            if lattice and field.shape != lattice.shape:
                raise ValueError(f"the field has shape {field.shape}, not {lattice.shape}")
        if lattice and (twice := set(field) & set(lattice)):
            raise ValueError(f"several sheets hold {min(twice)!r}; stack them, or rename it")
        lattice = lattice.assign(**{name: field[name] for name in field}) if lattice else field
    if lattice is None:
        raise ValueError("none of these sheets is a map of numbers; name one that is")
    return _labelled(lattice, plans, options), list(sheets)


def _is_wordy(lines: Any) -> bool:
    """Say whether most cells are words, leaving aside those that may label rows and columns."""
    inside = [text for cells in lines[1:] for text in cells[1:] if text]
    return 2 * sum(map(is_word, inside)) > len(inside) > 1


def _titled(field: LatticeData, title: str, options: Options) -> LatticeData:
    """Name a bare grid's variable after its sheet."""
    bare = field.variables == ("y",) and options.name is None and title not in field.dims
    return LatticeData(field.data.rename_vars(y=title)) if bare else field


def _labelled(field: LatticeData, plans: Mapping[str, SheetCells], options: Options) -> LatticeData:
    """Add each map of labels, under the title of its sheet."""
    for title, cells in plans.items():
        if (labels := _label_map(cells, field, options.missing_words)) is None:
            raise ValueError(
                f"the sheet {title!r} is no map of the field's {field.shape[0]} × {field.shape[1]} "
                "plots; give it the same rows and columns as the map of numbers"
            )
        taken = title in (*field, *field.dims)
        field = field.assign(**{f"sheet_{title}" if taken else title: labels})
    return field


def _fits(title: str, cells: SheetCells, field: LatticeData) -> bool:
    """Say whether a sheet of words is a map of this field, and warn if it narrowly is not."""
    if _label_map(cells, field, []) is not None:
        return True
    sites = field.shape[0] * field.shape[1]
    if (
        abs(np.subtract(cells.texts.shape, field.shape)).max() <= 3
        and 2 * cells.filled.sum() > sites
    ):
        doubt(
            f"the sheet {title!r} looks like a map, but not of the same {field.shape[0]} × "
            f"{field.shape[1]} plots, so it is no variable; give both the same rows and columns"
        )
    return False


def _label_map(cells: SheetCells, like: LatticeData, missing: list[str]) -> xr.DataArray | None:
    """Return a sheet of labels on the grid of `like`, or None if it has another shape.

    Words cannot show where a map's margins end, as numbers do, so the known shape shows it.
    Without labels of its own, the sheet is taken to lie as the one that `like` was read from.
    """
    if is_stack(like):
        return None
    model = as_input(like.data, like.dims, like[like.variables[0]])
    used = cells.filled.sum(axis=1)
    body = np.flatnonzero(used > 1)  # A title or a note is one cell.
    if not body.size:
        return None
    texts = cells.texts[body[0] : body[-1] + 1]
    present = np.flatnonzero((texts != "").any(axis=0))
    texts = texts[:, present[0] : present[-1] + 1]
    header, index = np.subtract(texts.shape, model.shape)
    if {header, index} - {0, 1}:
        return None
    for dim, labels in zip(
        model.dims, (texts[header:, :index], texts[:header, index:]), strict=True
    ):
        if labels.size:
            numbers = label_numbers(labels.ravel())
            if numbers is None or len(set(numbers)) < len(numbers):
                return None
            known = model[dim] if dim in model.coords else np.arange(1, len(numbers) + 1)
            if set(numbers) == set(np.asarray(known)):
                model = model.assign_coords({dim: numbers})
            elif dim in model.coords:
                return None
    values = texts[header:, index:].copy()
    values[np.isin(values, [*MISSING_LABELS, *missing])] = None
    return xr.DataArray(values, model.coords, model.dims)


def _cells(sheet: Sheet, skip: int) -> SheetCells:
    markup = sheet.markup()
    _check_formulas(markup)
    lines = _lines(sheet)
    if markup.merged:
        lines = _unmerged(SheetCells.collect(lines, None), markup)
    return SheetCells.collect((line for line in lines if line[0] > skip), None)


def _lines(sheet: Sheet) -> _Lines:
    for row, values in sheet.rows():
        cells = [_as_text(value) for value in values]
        while cells and not cells[-1]:
            cells.pop()
        if cells:
            yield row + 1, cells


def _as_text(value: Any) -> str:
    text = "" if value is None else normalize("NFC", str(value)).strip()
    if isinstance(value, float) and abs(readings(text)[1]) > abs(value):
        return text + "0"  # a true number, which 1.234 would leave open to doubt
    return text


def _unmerged(stored: SheetCells, markup: Markup) -> _Lines:
    """Give every cell of a merged range its value, except in a title or header."""
    lines = {
        line: texts[:length].tolist()
        for line, texts, length in zip(stored.lines, stored.texts, stored.lengths, strict=True)
    }
    covering, shared = defaultdict(list), []
    for rows, columns in markup.merged:
        if text := "".join(lines.get(rows.start + 1, [])[columns.start : columns.start + 1]):
            check_cells(len(rows), columns.stop)
            for row in rows:
                covering[row + 1].append((columns, text))
            if is_number(text) and (len(columns) > 1 or not text.isdigit()):
                shared.append((rows.start, columns.start))
    if shared:
        doubt(
            f"{len(shared):,} merged cell(s), such as {cell_name(*min(shared))}, hold a number, "
            "which is given to every cell that they cover; unmerge them if it is a total or a title"
        )
    for line in sorted(lines.keys() | covering.keys()):
        cells, merged = lines.get(line, []), covering[line]
        numbers = sum(map(is_number, [*cells, *(text for _, text in merged)])) if merged else 0
        for columns, text in merged:
            # Words across a line with at most one number on it are a heading.
            if is_number(text) or numbers > (len(columns) > 1):
                cells += [""] * (columns.stop - len(cells))
                cells[columns.start : columns.stop] = [text] * len(columns)
        if cells:
            yield line, cells


def _check_formulas(markup: Markup) -> None:
    """Refuse a formula that was never calculated, which would pass for a missing plot or for 0."""
    remedy = "open the workbook in a spreadsheet program, recalculate it and save it again"
    for row, column, result in markup.formulas:
        if result is None:
            raise ValueError(
                f"cell {cell_name(row, column)} has a formula but no stored result; {remedy}"
            )
    if markup.formulas and all(result == 0 for *_, result in markup.formulas):
        doubt(
            f"the stored results of all {len(markup.formulas):,} formula(s), from "
            f"{cell_name(*markup.formulas[0][:2])} on, are 0, as a program that writes formulas "
            f"without calculating them leaves them; {remedy}"
        )
