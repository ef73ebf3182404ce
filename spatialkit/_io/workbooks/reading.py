"""Choose a workbook's sheets, and turn each into the cells that a person would see in it."""

import zipfile
from collections import defaultdict
from collections.abc import Iterator
from contextlib import AbstractContextManager, suppress
from dataclasses import replace
from itertools import islice
from typing import IO, Any
from unicodedata import normalize

from spatialkit._base.messages import Message, OneOf, Remedy, refusal
from spatialkit._base.options import choose
from spatialkit._base.text import listed
from spatialkit._base.warnings import doubt
from spatialkit._io.layers import stacked
from spatialkit._io.options import Options, damaged
from spatialkit._io.sheets.cells import SheetCells
from spatialkit._io.sheets.numbers import is_number, readings
from spatialkit._io.sheets.tables import read_table
from spatialkit._io.streams import ODS, XLSX, first_bytes
from spatialkit._io.workbooks import maps, ods, xls, xlsx
from spatialkit._io.workbooks.sheet import Markup, Sheet, cell_name
from spatialkit._lattice.lattice import LatticeData
from spatialkit._lattice.limits import check_bytes, check_cells
from spatialkit._lattice.provenance.origin import noted

_Lines = Iterator[tuple[int, list[str]]]  # counted from 1, as a spreadsheet shows them


def read_workbook(stream: IO[bytes], options: Options) -> LatticeData:
    """Read one sheet, a stack of those that hold data, or several maps of one field."""
    options.forbid("a workbook", "sep", "encoding")
    inner = replace(options, stack=[x for x in options.stacks if x != "sheet"] or None)
    with _open(stream) as sheets:
        chosen = _chosen(sheets, options)
        if isinstance(options.sheet, list | tuple):
            return _from(chosen, maps.joined({x.title: _cells(x, options) for x in chosen}, inner))
        wordy = _plans(sheets, options) if options.sheet is None else {}
        tables = [sheet for sheet in chosen if sheet.title not in wordy]
        fields: dict[str, LatticeData] = {}
        if wordy and tables:
            try:
                fields[tables[0].title] = read_table(_cells(tables[0], options), inner)
            except ValueError as error:
                if len(tables) == 1:  # Of several, another may be the one that is wanted.
                    found = Message.of(error).after(f"in sheet {tables[0].title!r}, ")
                    titles = OneOf(sheet.title for sheet in chosen)
                    other = [Remedy("choose another with sheet=", sheet=titles)] * (len(titles) > 1)
                    raise refusal(found.found, *found.remedies, *other) from None
        first = next(iter(fields.values()), None)
        plans = {title: x for title, x in wordy.items() if first and maps.fits(title, x, first)}
        tables = [sheet for sheet in chosen if sheet.title not in plans]
        if len(tables) > 1 and "sheet" not in options.stacks:
            raise ValueError(_ask_for_sheet([sheet.title for sheet in tables], list(plans)))
        if len(tables) < len(chosen) and "sheet" not in options.stacks:
            # Both have numbered margins, so neither is the workbook's one grid, which is "y".
            fields = {title: maps.titled(field, title, options) for title, field in fields.items()}

        def read(at: dict[str, int]) -> LatticeData:
            sheet = tables[at.get("sheet", 0)]
            field = fields.get(sheet.title) or read_table(
                wordy.get(sheet.title) or _cells(sheet, options), inner
            )
            return maps.with_labels(field, plans, options)

        layers = {"sheet": [x.title for x in tables]} if "sheet" in options.stacks else {}
        return _from([x for x in sheets if x in tables or x.title in plans], stacked(layers, read))


def _from(sheets: list[Sheet], lattice: LatticeData) -> LatticeData:
    return noted(lattice, f"sheet{'s' * (len(sheets) > 1)} {listed(x.title for x in sheets)}")


def first_sheet(stream: IO[bytes], options: Options) -> SheetCells:
    """Return the cells of the one sheet that the options choose, or of a stack's first."""
    with _open(stream) as sheets:
        chosen = _chosen(sheets, options)
        if len(chosen) > 1 and "sheet" not in options.stacks:
            raise ValueError(_ask_for_sheet([sheet.title for sheet in chosen], []))
        return _cells(chosen[0], options)


def _cells(sheet: Sheet, options: Options) -> SheetCells:
    markup = sheet.markup()
    _check_formulas(markup)
    lines = _unmerged(_lines(sheet), markup)
    return SheetCells.collect((x for x in lines if x[0] > (options.skip or 0)), None)


def _plans(sheets: list[Sheet], options: Options) -> dict[str, SheetCells]:
    """Return the sheets of words, any of which may be a plan of the field, if there are others."""
    found = {}
    for sheet in sheets if len(sheets) > 1 else ():
        if sheet.visible and maps.is_wordy([cells for _, cells in islice(_lines(sheet), 200)]):
            with suppress(ValueError):
                found[sheet.title] = _cells(sheet, options)
    return found


def _ask_for_sheet(titles: list[str], plans: list[str]) -> Message:
    every = [*titles, *plans]
    return Message(
        f"the sheets {', '.join(map(repr, titles))} each hold data",
        Remedy("choose one with sheet=", sheet=OneOf(titles)),
        Remedy("keep them all with stack='sheet'", stack="sheet"),
        Remedy(
            f"pass sheet={every!r}", "if they map different variables of one field", sheet=every
        ),
    )


def _open(stream: IO[bytes]) -> AbstractContextManager[list[Sheet]]:
    if not first_bytes(stream).startswith(b"PK"):
        return xls.open_sheets(stream)
    with damaged("a workbook"), zipfile.ZipFile(stream) as archive:
        sizes = {member.filename: member.file_size for member in archive.infolist()}
    if XLSX not in sizes and ODS not in sizes:
        raise ValueError("this is an archive inside an archive; unpack it first")
    check_bytes(sum(sizes.values()), text=True)
    return (xlsx if XLSX in sizes else ods).open_sheets(stream)


def _chosen(sheets: list[Sheet], options: Options) -> list[Sheet]:
    titles, wanted = [sheet.title for sheet in sheets], options.sheet
    if type(wanted) is int and 0 <= wanted < len(sheets):
        return [sheets[wanted]]
    if wanted is not None:
        names = wanted if isinstance(wanted, list | tuple) and wanted else [wanted]
        return [sheets[titles.index(choose("sheet", name, titles))] for name in names]
    if len(sheets) < 2:
        if not sheets:
            raise ValueError("there is nothing in it: the workbook has no sheet of cells")
        return sheets
    visible = [sheet for sheet in sheets if sheet.visible]
    with_data = [
        sheet
        for sheet in visible
        if any(sum(map(is_number, cells)) > 1 for _, cells in islice(_lines(sheet), 200))
    ]
    return with_data or [sheet for sheet in visible if any(_lines(sheet))] or sheets[:1]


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


def _unmerged(lines: _Lines, markup: Markup) -> _Lines:
    """Give every cell of a merged range its value, except in a title or header."""
    starting = defaultdict(list)
    for rows, columns in markup.merged:
        starting[rows.start + 1].append((rows, columns))
    active: list[tuple[range, range, str]] = []
    shared, previous = [], 0
    for line, cells in lines:
        active = [entry for entry in active if entry[0].stop > previous]
        # A row that lies wholly within merged numbers is stored as an empty one.
        yield from _covered(active, previous + 1, line)
        for rows, columns in starting.get(line, ()):
            if text := "".join(cells[columns.start : columns.start + 1]):
                check_cells(rows.stop - rows.start, columns.stop)
                active.append((rows, columns, text))
                if is_number(text) and (len(columns) > 1 or not text.isdigit()):
                    shared.append(cell_name(rows.start, columns.start))
        yield line, _filled(cells, line, active)
        previous = line
    yield from _covered(active, previous + 1, None)
    if shared:
        doubt(
            f"{len(shared):,} merged cell(s), such as {shared[0]}, hold a number, which is given "
            "to every cell that they cover; unmerge them if it is a total or a title"
        )


def _covered(active: list[tuple[range, range, str]], start: int, stop: int | None) -> _Lines:
    last = max((rows.stop for rows, _, text in active if is_number(text)), default=0)
    for line in range(start, min(last + 1, stop or last + 1)):
        yield line, _filled([], line, active)


def _filled(cells: list[str], line: int, active: list[tuple[range, range, str]]) -> list[str]:
    covering = [(columns, text) for rows, columns, text in active if line - 1 in rows]
    if not covering:
        return cells
    numbers = sum(map(is_number, [*cells, *(text for _, text in covering)]))
    for columns, text in covering:
        # Words across a line with at most one number on it are a heading.
        if is_number(text) or numbers > (len(columns) > 1):
            cells = cells + [""] * (columns.stop - len(cells))
            cells[columns.start : columns.stop] = [text] * len(columns)
    return cells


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
