"""Tell a long table from a grid, find its header, and read its records."""

import re
from collections.abc import Collection, Mapping
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from spatialkit._base.messages import Remedy, refusal
from spatialkit._base.options import choose
from spatialkit._base.warnings import doubt
from spatialkit._io.layouts import from_table
from spatialkit._io.options import Options
from spatialkit._io.sheets.cells import SheetCells
from spatialkit._io.sheets.grids import CHECK_SEPARATOR, read_grid
from spatialkit._io.sheets.numbers import (
    MISSING_LABELS,
    Parsed,
    is_missing,
    is_number,
    is_word,
    whole_if_possible,
)
from spatialkit._lattice.coordinates import compass, times
from spatialkit._lattice.coordinates.axes import label_numbers
from spatialkit._lattice.lattice import LatticeData
from spatialkit._lattice.tables.frames import find_positions
from spatialkit._lattice.tables.points import point_columns

_HEADER_LINES = 500  # how far down a header is looked for
_HEADER_CELLS = 200  # and how far along each line
_WITH_UNIT = re.compile(r"[$€£]\s*[\d.,]+|\(?-?\d*[.,]\d+\s*[^\d\s.,]*\)?|[\d.,]+\s*[%$€£]")
# The names of columns that identify a plot or what was done to it, and measure nothing.
_IDENTIFIER = re.compile(
    r"(^|\W)(id|code|name|label|entry|gen|geno|genotype|variety|cultivar|accession|clone|hybrid"
    r"|pedigree|trt|treatment)(\W+(no|num|number))?\W*$"
    r"|^(plot|line|block|rep|family|site|sample)(\W+(no|num|number))?\W*$"
)


def read_table(cells: SheetCells, options: Options) -> LatticeData:
    """Read the cells of a text file or sheet as whichever layout they have."""
    options.forbid("a table or a grid", "group")
    headless = options.header is False or options.names is not None
    header = None if headless or options.layout == "grid" else _find_header(cells, options)
    clues = (header, options.row, options.col, options.names, options.layout)
    if options.layout == "grid" or all(clue is None for clue in clues):
        return read_grid(_without_comments(cells), options)
    options.forbid("a long table", "index", "blank")
    return _read_records(*_records(cells, header, options), options)


def column_names(cells: SheetCells, options: Options) -> list[str]:
    """Return the names that the columns would have, if the cells were read as a long table."""
    headless = options.header is False or options.names is not None
    names = _records(cells, None if headless else _find_header(cells, options), options)[1]
    return [name for name in _tidy_names(names, options)[0] if name]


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


def _read_records(body: SheetCells, names: list[str], options: Options) -> LatticeData:
    """Return the lattice of a table's lines, which hold no header, comment or blank."""
    if len(body) == 0:
        raise ValueError("the table has a header but no records")
    names, options = _tidy_names(_with_row_names(body, names), options)
    dims = _position_columns([name for name in names if name], options)
    if len(names) > body.texts.shape[1]:
        raise ValueError(f"{len(names)} columns are named, but no line has so many")
    if dims:
        body = _without_notes(body, [names.index(dim) for dim in dims])
        options = replace(options, row=dims[0], col=dims[1])
    else:
        body = _series_lines(body)
    _check_lengths(body, names, dims)
    columns = {
        name: Parsed.of(texts, body.lines, () if name in dims else options.missing_words)
        for name, texts in _named_columns(body, names).items()
    }

    wanted = options.text_columns
    labels = {choose("text= column", _match(name, columns), columns) for name in wanted}
    numeric = {name for name, column in columns.items() if not column.word.any()} - labels
    marks = {mark for name in numeric for mark in columns[name].marks()}
    frame = {}
    for name, column in columns.items():
        if name in dims and (options.layout != "points" or name not in numeric):
            _check_positions(name, column)
        elif name not in numeric | labels:
            _check_is_text(name, column, alone=not numeric - set(dims))
        if name in numeric:
            values = column.values(options.decimal, body.sep, marks)
            frame[name] = whole_if_possible(values) if name in dims else values
        else:
            frame[name] = _labels(column, options.missing_words, convert=name not in labels)
    table = pd.DataFrame(frame)
    if dims and len(frame) > 2 and table.drop(columns=list(dims)).isna().to_numpy().all():
        raise ValueError("the table has positions, but every value is missing")
    return from_table(table, options)


def _position_columns(names: list[str], options: Options) -> tuple[str, ...]:
    """Return the north-south and west-east columns, or none for a line of sites."""
    if options.layout == "points":
        return point_columns(names, options.col, options.row)[::-1]
    return () if options.layout == "line" else find_positions(names, options.row, options.col)


def _series_lines(body: SheetCells) -> SheetCells:
    """Leave out any footnotes, and say so if blank lines may be sites."""

    def is_record(row: int) -> bool:
        return any(is_number(text) or times.is_date(text) for text in body.texts[row])

    stop, wide = len(body), body.texts.shape[1] > 1
    while stop > 1 and not is_record(stop - 1) and is_word(body.texts[stop - 1, 0]):
        if not wide or body.filled[stop - 1].all():
            break  # perhaps a record after all, and then an error names it
        stop -= 1
    body = body[:stop]
    if set(body.texts[0]) == {"-"}:
        doubt(f"{body.quote(0)} is taken for a missing site; remove it if it gives units")
    if not wide and (gaps := np.diff(body.lines) > 1).any():
        doubt(
            f"line {body.lines[gaps.argmax()] + 1} holds no value, and those on either side become "
            "neighbours; write NA there if a value is missing"
        )
    return body


def _named_columns(body: SheetCells, names: list[str]) -> dict[str, np.ndarray]:
    columns = {}
    for number, texts in enumerate(body.texts.T):
        name = names[number] if number < len(names) else ""
        if not name or name.lower() == "unnamed: 0":
            # Nameless and first, it is the line numbering that R and pandas add.
            if not any(texts) or (number == 0 and len(set(texts)) == len(texts)):
                continue
            name = f"column_{number + 1}"
        if name in columns:
            raise ValueError(f"more than one column is called {name!r}; rename one")
        columns[name] = texts
    return columns


def _with_row_names(body: SheetCells, names: list[str]) -> list[str]:
    """Allow for R's write.table, whose header has no cell above the row names."""
    longer = body.lengths == len(names) + 1
    if body.sep is None or not longer.all() or not body.filled[:, len(names)].any():
        return names
    return ["", *names] if len(set(body.texts[:, 0])) == len(body) else names


def _tidy_names(names: list[str], options: Options) -> tuple[list[str], Options]:
    """Lower the case of the usual position names, and of a header that is all in capitals."""
    shouted = "".join(names).isupper() and options.names is None
    usual = [
        name for pair in compass.position_candidates(names)[:1] for side in pair for name in side
    ]
    lowered = [name.lower() if shouted or name in usual else name for name in names]
    names = lowered if len(set(lowered)) == len(set(names)) else names
    select = options.select and {_match(key, names): x for key, x in options.select.items()}
    row, col = (_match(name, names) for name in (options.row, options.col))
    stack = [_match(name, names) for name in options.stacks] or None
    how = options.how
    how = {_match(key, names): x for key, x in how.items()} if isinstance(how, Mapping) else how
    return names, replace(options, row=row, col=col, select=select, stack=stack, how=how)


def _match(name: Any, names: Collection[str]) -> Any:
    alike = [known for known in names if known.lower() == str(name).strip().lower()]
    return alike[0] if name is not None and name not in names and len(alike) == 1 else name


def _without_notes(body: SheetCells, positions: list[int]) -> SheetCells:
    """Leave out a line of units under the header, and notes or totals under the table."""
    middle = body.texts[len(body) // 2, positions]

    def placed(row: int) -> list[bool]:
        pairs = zip(body.texts[row, positions], middle, strict=True)
        return [
            is_number(text) or (is_word(text) and label_numbers([text, usual]) is not None)
            for text, usual in pairs
        ]

    def is_note(row: int) -> bool:
        prose = is_word(body.texts[row, 0]) and body.lengths[row] != body.lengths[len(body) // 2]
        return not any(placed(row)) or (prose and not all(placed(row)))

    if not all(placed(len(body) // 2)):
        return body
    start = int(not any(placed(0)) and not any(map(is_number, body.texts[0])))
    stop = len(body)
    while is_note(stop - 1):
        stop -= 1
    for row in range(stop, len(body)):
        # Unlike a sentence, a total deserves a word: it might be a record that lost its position.
        if any(map(is_number, body.texts[row])) and sum(map(is_word, body.texts[row])) < 3:
            doubt(f"{body.quote(row)} has no position and is left out")
            break
    return body[start:stop]


def _check_lengths(body: SheetCells, names: list[str], dims: tuple[str, ...]) -> None:
    if body.sep is None:
        return
    wrong = body.filled[:, len(names) :].any(axis=1)
    # Between spaces an empty cell leaves no trace, so it can be placed only if nothing follows.
    if body.sep == " " and [name for name in names[:-1] if name not in (*dims, "")]:
        wrong |= body.lengths < len(names)
    if wrong.any():
        row = int(wrong.argmax())
        raise refusal(
            f"{body.quote(row)} has {body.lengths[row]} cells, but {len(names)} columns are named.",
            "write NA for a missing value",
            "quote any cell that holds the separator (such as a decimal comma)",
            Remedy("give sep=", sep=...),
        )


def _check_positions(name: str, column: Parsed) -> None:
    odd = ~column.number if column.number.any() else ~column.word
    if odd.any():
        text, line = column.example(odd)
        raise refusal(
            f"line {line} has {repr(text) if text else 'nothing'} for its position {name!r}",
            "correct it",
            "unmerge any merged cells",
            Remedy("name other columns with row= and col=", row=..., col=...),
        )


def _check_is_text(name: str, column: Parsed, *, alone: bool) -> None:
    """Refuse to turn measurements into labels because of a few odd cells. Codes may be mixed."""
    words = column.distinct[column.word]
    mostly_numbers = column.number[column.codes].sum() >= column.word[column.codes].sum()
    with_units = all(_WITH_UNIT.fullmatch(word) for word in words)
    if not (mostly_numbers or with_units or column.number.sum() > len(words)):
        return
    if _IDENTIFIER.search(re.sub(r"(?<=[a-z])(?=[A-Z])|[_\d]", " ", name).lower().strip()):
        return
    text, line = column.example(column.word)
    found = f"{text!r} on line {line} is not a number, in column {name!r}"
    remedies = (
        Remedy(f"pass missing={text!r}", "if it marks a missing plot", missing=text),
        Remedy(f"text={name!r}", "if these are labels", text=name),
    )
    if alone or with_units or not all(map(str.isdigit, column.distinct[column.number])):
        raise refusal(f"{found}.", "correct it", *remedies)
    doubt(f"{found}, so the whole column is read as labels", *remedies)


def _labels(column: Parsed, missing: list[str], *, convert: bool) -> np.ndarray:
    items: list[Any] = [
        None if text in MISSING_LABELS or text in missing else text for text in column.distinct
    ]
    if convert and all(item is None or item.lower() in ("true", "false") for item in items):
        items = [item and item.lower() == "true" for item in items]
    return np.array(items, dtype=object)[column.codes]
