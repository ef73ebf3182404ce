"""Decide whether cells are a long table or a grid, and find a long table's header."""

import re

import numpy as np

from spatialkit._base.messages import Remedy, refusal
from spatialkit._io.options import Options
from spatialkit._io.sheets.cells import SheetCells
from spatialkit._io.sheets.framing import CHECK_SEPARATOR
from spatialkit._io.sheets.grids import read_grid
from spatialkit._io.sheets.numbers import is_missing, is_number, is_word
from spatialkit._io.sheets.records import read_records, tidy_names
from spatialkit._lattice.coordinates import compass, times
from spatialkit._lattice.lattice import LatticeData

_HEADER_LINES = 500  # how far down a header is looked for
_HEADER_CELLS = 200  # and how far along each line


def read_table(cells: SheetCells, options: Options) -> LatticeData:
    """Read the cells of a text file or sheet as whichever layout they have."""
    options.forbid("a table or a grid", "group")
    headless = options.header is False or options.names is not None
    header = None if headless or options.layout == "grid" else _find_header(cells, options)
    clues = (header, options.row, options.col, options.names, options.layout)
    if options.layout == "grid" or all(clue is None for clue in clues):
        return read_grid(_without_comments(cells), options)
    options.forbid("a long table", "index", "blank")
    return read_records(*_records(cells, header, options), options)


def column_names(cells: SheetCells, options: Options) -> list[str]:
    """Return the names that the columns would have, if the cells were read as a long table."""
    headless = options.header is False or options.names is not None
    names = _records(cells, None if headless else _find_header(cells, options), options)[1]
    return [name for name in tidy_names(names, options)[0] if name]


def _records(
    cells: SheetCells, header: int | None, options: Options
) -> tuple[SheetCells, list[str]]:
    """Return the lines that hold records, and the names of their columns."""
    if options.names:
        options.forbid("a table with named columns", "name")
    start = 0
    if header is None:  # no usual names, so the records are found by their shape
        cells = _without_comments(cells[cells.filled.any(axis=1)])
        first = _first_record(cells)
        header = max(first - 1, 0)
        if options.layout == "line" and not options.header:
            found, first = _series_start(cells, first)
            header, start = found or 0, first
        if options.header is False or options.names or (first == 0 and options.header is None):
            return cells[first:], options.names or _default_names(cells, options)
    options.forbid("a table with a header", "name")
    body = _without_comments(cells[max(header + 1, start) :])
    again = (body.texts == cells.texts[header]).all(axis=1)  # where files were joined
    wanted = body.filled.any(axis=1) & ~again
    return body if wanted.all() else body[wanted], _header_names(cells, header)


def _without_comments(cells: SheetCells) -> SheetCells:
    def is_comment(row: np.ndarray) -> bool:
        # A line that starts with #DIV/0!, or with a plot called #A7, still holds data.
        one_word = row[0] != "#" and " " not in row[0]
        rest = [text for text in row[1:] if text]
        return not (is_missing(row[0]) or (one_word and any(map(is_number, rest))))

    hashed = [row for row, text in enumerate(cells.texts[:, 0]) if text[:1] == "#"]
    comments = [row for row in hashed if is_comment(cells.texts[row])]
    return cells[np.delete(np.arange(len(cells)), comments)] if comments else cells


def _header_names(cells: SheetCells, row: int) -> list[str]:
    names = [" ".join(text.split()) for text in cells.texts[row, : cells.lengths[row]]]
    if cells.sep == " ":  # a unit belongs to the name before it; numpy.savetxt writes "# row col"
        for place in range(len(names) - 1, 0, -1):
            if names[place].startswith(("(", "[")):
                names[place - 1 : place + 1] = [" ".join(names[place - 1 : place + 1])]
        if names[0] == "#" and len(names) > 1:
            return names[1:]
    return [names[0].lstrip("# "), *names[1:]]


def _find_header(cells: SheetCells, options: Options) -> int | None:
    """Return the row that names the position columns: the last one, if a title does so too."""
    given = {str(name).strip().lower() for name in (options.row, options.col) if name is not None}
    found = None
    for row in range(min(len(cells), _HEADER_LINES)):
        texts = cells.texts[row, :_HEADER_CELLS]
        numbers = sum(map(is_number, texts))
        if found is not None and numbers > 1 and _follows(cells, row, found):
            break
        # "20 rows, 25 columns" above a wider grid is a title.
        narrow = cells.lengths[row] + 1 < cells.lengths[(row + len(cells)) // 2]
        if 2 * numbers > np.count_nonzero(texts) or (narrow and (numbers or cells.sep == " ")):
            continue
        names = [name for name in _header_names(cells, row) if name]
        # Among column letters, X and Y name no positions.
        letters = len(names) > 20 and all(re.fullmatch("[A-Za-z]{1,2}", x) for x in names[1:])
        usual = not given and not letters and compass.position_candidates(names)
        if usual or (given and given <= {name.lower() for name in names}):
            found = row
    return found


def _follows(cells: SheetCells, row: int, header: int) -> bool:
    """Say whether a line with numbers in it is a record under `header`, and not more title."""
    return not is_word(cells.texts[row, 0]) or cells.lengths[row] == cells.lengths[header]


def _first_record(cells: SheetCells) -> int:
    """Return the first line with two numbers, or with one if that is all the records have."""
    numbers = np.array([sum(map(is_number, row)) for row in cells.texts[:_HEADER_LINES]])
    if not numbers.any():
        raise refusal("no line holds a record of numbers", *CHECK_SEPARATOR)
    return int(np.argmax(numbers >= min(2, np.median(numbers[numbers > 0]))))


def _series_start(cells: SheetCells, first: int) -> tuple[int | None, int]:
    """Return the header and the first record of a table that has no positions to show them."""
    width = int(cells.filled[first].sum())

    def is_record(row: int) -> bool:  # though a value may be missing, or may be a mistake
        texts = [text for text in cells.texts[row] if text]
        errors = any(text[0] == "#" and text[-1] in "!?" for text in texts)
        values = any(is_number(text) or times.is_date(text) for text in texts)
        return errors or values or not any(map(is_word, texts))

    while first and is_record(first - 1):
        first -= 1
    above = cells.texts[max(first - 2, 0) : first]
    # "date" is a name and no unit, so a line above it only groups the columns.
    grouped = ["date" in map(compass.plain, line) for line in above] == [False, True]
    if len(above) == 2 and width > 1 and sum(map(is_word, above[0])) >= width and not grouped:
        return first - 2, first  # with a line of units between them
    return (first - 1 if first else None), first


def _default_names(cells: SheetCells, options: Options) -> list[str]:
    width, name = int(cells.filled.any(axis=0).sum()), options.name or "y"
    if options.layout == "line" and width == 1:
        return [name]
    if options.layout == "line" and width == 2 and times.is_date(cells.texts[-1, 0]):
        return ["date", name]
    if width != 3 or options.layout in ("line", "points"):
        raise refusal(
            f"the table has {width} columns and no header",
            Remedy("name them, as in header=['row', 'col', 'yield', ...]", header=[]),
        )
    return ["row", "col", name]
