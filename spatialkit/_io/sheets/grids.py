"""Read cells laid out like the field itself.

`_frame_grid` cuts the grid out of its titles and notes, and `_find_labels` tells whether its first
line and column are labels or data. Where that is in doubt, the caller is asked.
"""

import re
from dataclasses import replace

import numpy as np
import pandas as pd
import xarray as xr

from spatialkit._base.messages import Remedy, refusal
from spatialkit._base.typing import Floats
from spatialkit._io.options import FOR_POINTS, Options
from spatialkit._io.sheets.cells import SheetCells
from spatialkit._io.sheets.numbers import (
    Parsed,
    is_missing,
    is_number,
    is_word,
    whole_if_possible,
)
from spatialkit._lattice.coordinates import compass, times
from spatialkit._lattice.coordinates.axes import label_numbers, regular_axis
from spatialkit._lattice.lattice import LatticeData
from spatialkit._lattice.tables.columns import doubt_grid, looks_like_records

_LAYOUTS = (
    Remedy("pass layout='line'", "for a line of sites", layout="line"),
    Remedy("layout='points'", "for measured positions", layout="points"),
    Remedy("layout='grid'", "if each line is a row of the field", layout="grid"),
)
CHECK_SEPARATOR = "check the file", Remedy("give sep=", sep=...)


def read_grid(cells: SheetCells, options: Options) -> LatticeData:
    """Return the lattice whose rows are the lines of `cells`."""
    whole, cells = cells, _frame_grid(cells, options)
    if options.layout is None:
        _refuse_records(cells, options)
    options.forbid("a grid", "row", "col", "select", "stack", "text", "north", *FOR_POINTS)
    if options.names is not None:
        raise ValueError("header= names the columns of a long table; for a grid use True or False")
    header, index = _find_labels(cells, options)
    body = cells[int(header) :]
    parsed = Parsed.of(body.texts[:, int(index) :], body.lines, options.missing_words)
    parsed.require_numbers(
        Remedy("skip=", "if it is a title", skip=...),
        Remedy("header= or index=", "if it is a label", header=..., index=...),
    )
    if not parsed.number.any():
        raise refusal("there are no numbers in it", *CHECK_SEPARATOR)
    values = parsed.values(options.decimal, cells.sep)

    dims = _dimension_names(cells.texts[0, 0] if header and index else "")
    coords = {}
    if index:
        coords[dims[0]] = _labels(body.texts[:, 0], body.lines, "row", parsed, cells.sep, options)
    else:
        values = _with_blank_rows(values, body, whole, options)
    if header:
        labels = cells.texts[0, int(index) :]
        lines = np.full(len(labels), cells.lines[0])
        coords[dims[1]] = _labels(labels, lines, "column", parsed, cells.sep, options)
    else:
        values = _with_blank_columns(values, body, options)
    if options.layout is None:
        labelled = pd.DataFrame(values, coords.get(dims[0]), coords.get(dims[1]))
        if header and options.header is None:
            labelled.columns = pd.Index(cells.texts[0, int(index) :])
        doubt_grid(labelled, *_LAYOUTS)
    if header and index:
        options.forbid("a grid with row and column labels", "blank")
    array = xr.DataArray(values, coords=coords, dims=dims)
    return LatticeData(array, name=options.name, missing=options.missing)


def _refuse_records(cells: SheetCells, options: Options) -> None:
    """Stop a long table without the usual header from passing for a narrow grid."""
    first = [text for text in cells.texts[0] if text]
    titled = sum(is_word(text, options.missing_words) for text in first) > len(first) / 2
    runs = (first, first[1:], first[:-1], first[1:-1])  # less a corner cell, or a heading of totals
    lettered = any(label_numbers(run) is not None for run in runs if len(run) > 1)
    body = cells[int(titled) :]
    records = len(body) and body.texts.shape[1] <= 50 and looks_like_records(_numbers(body.texts))
    if titled and (records or not (lettered or options.header)):
        raise refusal(
            f"cannot tell which of the columns {', '.join(map(repr, first[:12]))} give the "
            "positions",
            Remedy("name them with row= and col=", row=..., col=...),
            *_LAYOUTS,
        )
    if len(body) and times.are_dates(pd.Series(body.texts[:, 0], dtype=object)):
        raise refusal("each line starts with a date", _LAYOUTS[0], _LAYOUTS[2])
    if records:
        raise refusal(
            "there is no header, and this could be a long table or a narrow grid.",
            Remedy(
                "name a long table's columns, as in header=['row', 'col', 'y'] (with skip=1 if "
                "the first line only numbers them)",
                header=["row", "col", "y"],
                skip=...,
            ),
            Remedy("pass layout='grid'", layout="grid"),
        )


def _dimension_names(corner: str) -> tuple[str, str]:
    """Let a corner cell such as "lat" or "y\\x" say that the largest row label is north."""
    first = compass.plain(re.split(r"[\\/]", corner)[0])
    if compass.towards(first, {}) != "north":
        return "row", "col"
    return ("lat", "lon") if first.startswith("lat") else ("northing", "easting")


def _labels(
    texts: np.ndarray, lines: np.ndarray, what: str, body: Parsed, sep: str | None, options: Options
) -> np.ndarray:
    parsed = Parsed.of(texts, lines)
    if parsed.number.all():
        return whole_if_possible(parsed.values(options.decimal, sep, body.marks()))
    numbers = label_numbers(texts)
    if numbers is not None:
        return numbers
    odd = ~parsed.number if parsed.number.any() else ~parsed.word
    if len(texts) > 2 and label_numbers(texts[:-1]) is not None:
        odd = parsed.distinct == texts[-1]
    elif len(texts) > 2 and label_numbers(texts[1:]) is not None:
        odd = parsed.distinct == texts[0]
    if odd.any():
        text, line = parsed.example(odd)
        heading = Remedy("pass index=True", "if it heads the row labels", index=True)
        raise refusal(
            f"the {what} label {text!r} on line {line} is unlike the others",
            "correct it",
            f"remove the {what} if it holds totals or notes",
            *[heading] * (text == texts[0] and what != "row"),
        )
    return texts


def _frame_grid(cells: SheetCells, options: Options) -> SheetCells:
    """Return the rectangle that holds the values and any labels."""
    cells = _without_notes(cells[cells.filled.any(axis=1)], options)
    cells = _with_corner(cells, options)
    present = np.flatnonzero(cells.filled.any(axis=0))
    short = cells.lengths <= present[-1]
    if cells.sep is not None and short.any():  # a sheet, by contrast, knows each cell's column
        usual = _median(cells.lengths)
        odd = int((cells.lengths != usual).argmax())
        raise refusal(
            f"{cells.quote(odd)} has {cells.lengths[odd]} cell(s) where others have {usual}.",
            "write NA for each missing plot",
            Remedy("pass skip=", "for a title", skip=...),
            Remedy("sep=", "for a separator", sep=...),
        )
    if options.blank == "missing":
        return cells.columns(0, int(cells.lengths.max()))
    return cells.columns(int(present[0]), int(present[-1]) + 1)


def _with_blank_rows(
    values: Floats, body: SheetCells, whole: SheetCells, options: Options
) -> Floats:
    """Put back rows of empty cells, which without labels may or may not be part of the field."""
    used = whole.filled.any(axis=1)
    empty = whole.lines[~used]
    if body.sep is None or values.shape[1] == 1:  # where such a row leaves no separators behind
        empty = np.setdiff1d(np.arange(body.lines[0], body.lines[-1]), whole.lines[used])
    inside = empty[(empty > body.lines[0]) & (empty < body.lines[-1])]
    if options.blank is None and len(inside):
        raise refusal(
            f"line {inside[0]} is empty",
            Remedy("pass blank='missing'", "if it is a row of missing plots", blank="missing"),
            Remedy("blank='skip'", "if the rows on either side are neighbours", blank="skip"),
        )
    if options.blank != "missing":
        return values
    title_ends = whole.lines[used & (whole.lines < body.lines[0])].max(initial=0)
    return np.insert(values, np.searchsorted(body.lines, empty[empty > title_ends]), np.nan, axis=0)


def _with_blank_columns(values: Floats, body: SheetCells, options: Options) -> Floats:
    """Keep empty columns as missing plots, unless they alternate with the others."""
    filled = body.filled[:, -values.shape[1] :].sum(axis=0) > 0
    if options.blank is None and filled.sum() > 1 and not (filled[1:] & filled[:-1]).any():
        raise refusal(
            "empty columns lie between all the others",
            Remedy("pass blank='skip'", "if they are only spacing", blank="skip"),
            Remedy("blank='missing'", "if they are missing plots", blank="missing"),
        )
    return values[:, filled] if options.blank == "skip" else values


def _median(counts: np.ndarray) -> int:
    return int(np.sort(counts)[len(counts) // 2])


def _without_notes(cells: SheetCells, options: Options) -> SheetCells:
    """Leave out a title above the grid and notes below it."""
    used = cells.filled.sum(axis=1)
    numeric = np.array([any(map(is_number, row)) for row in cells.texts], dtype=bool)
    if not numeric.any():
        raise refusal("there are no numbers in it", *CHECK_SEPARATOR)
    width = _median(used[numeric])
    middle = cells.texts[numeric.nonzero()[0][numeric.sum() // 2]]
    usual_start = next(text for text in middle if text)

    def is_note(row: int) -> bool:
        """Err towards "no": a row kept by mistake causes an error, but one left out is lost."""
        texts = [text for text in cells.texts[row] if text]
        words = [text for text in texts if is_word(text, options.missing_words)]
        if not words:
            return False
        if words == texts[:1] and is_word(usual_start):  # perhaps a row with its label
            in_series = label_numbers([texts[0], usual_start]) is not None
            return 2 * len(texts) <= width and not in_series
        if len(words) > 2 and words == texts and len(set(words)) == 1 and not cells.texts[row, 0]:
            return True  # a pandas pivot table repeats the variable's name above each column
        full_width = len(texts) > 1 and abs(len(texts) - width) <= 1
        column_labels = len(words) > 2 and label_numbers(words[1:]) is not None
        mostly_numbers = 2 * sum(map(is_number, texts)) >= max(width, 2)
        prose = texts[0] == words[0] or cells.sep == " "
        return prose and not (full_width or column_labels or mostly_numbers)

    kept = range(len(cells))
    start = next((row for row in kept if not is_note(row)), None)
    if start is None:
        raise refusal("there are no rows of numbers in it", *CHECK_SEPARATOR)
    return cells[start : next(row for row in reversed(kept) if not is_note(row)) + 1]


def _with_corner(cells: SheetCells, options: Options) -> SheetCells:
    """Restore the corner cell, which R leaves out and pandas puts on a line of its own."""
    if len(cells) < 2:
        return cells
    corner = None
    if len(cells) > 2 and not cells.filled[1, 1:].any() and compass.towards(cells.texts[1, 0], {}):
        corner, cells = cells.texts[1, 0], cells[np.delete(np.arange(len(cells)), 1)]
    top = list(cells.texts[0, : cells.lengths[0]])
    one_short = cells.sep is not None and len(top) == _median(cells.lengths[1:]) - 1
    if one_short and _could_be_labels(np.array(top, dtype=object), options):
        top = [corner or "", *top]
    elif corner:
        top[0] = corner
    else:
        return cells
    texts, lengths = cells.texts.copy(), cells.lengths.copy()
    texts[0, : len(top)], lengths[0] = top, len(top)
    return replace(cells, texts=texts, lengths=lengths)


def _find_labels(cells: SheetCells, options: Options) -> tuple[bool, bool]:
    """Return whether there are column labels and row labels, or ask if it is in doubt."""
    texts, header, index = cells.texts, options.header, options.index
    top, side, corner = texts[0, 1:], texts[1:, 0], texts[0, :1]
    if header is None and len(side) and _are_words(top if len(top) else corner, options):
        header = True
    if index is None and len(top) and _are_words(side if len(side) else corner, options):
        index = True
    has_corner = len(top) > 0 and len(side) > 0
    if has_corner and _are_words(corner, options):
        # A corner such as "V1" or "R1" belongs to one run of labels; any other word heads both.
        in_top, in_side = (label_numbers(line) is not None for line in (texts[0], texts[:, 0]))
        if header is None and not in_side and _could_be_labels(top, options):
            header = True
        if index is None and not in_top and header and _could_be_labels(side, options):
            index = True
    open_corner = has_corner and is_missing(corner[0]) and False not in (header, index)
    if open_corner and _heads_labels(texts, bool(header), bool(index), options):
        return True, True

    if header is None and index is None and _is_plane(texts):
        return False, False
    if header is None:
        header = _judge(texts[:, int(bool(index)) :], "first line", "header", index is None)
    if index is None:
        index = _judge(texts[int(bool(header)) :].T, "first column", "index", False)
    return bool(header), bool(index)


def _could_be_labels(texts: np.ndarray, options: Options) -> bool:
    """Say whether cells are words, or numbers that are in order or evenly spaced."""
    numbers = _numbers(texts)
    return _are_words(texts, options) or _in_order(numbers) or _is_spaced(numbers, sure=False)


def _heads_labels(texts: np.ndarray, header: bool, index: bool, options: Options) -> bool:
    """Say whether an empty corner lies between two runs of labels, or is just a missing plot."""
    top, side = _numbers(texts[0, 1:]), _numbers(texts[1:, 0])
    across = header or _is_spaced(top, sure=False) or _mostly_counts(top)
    down = index or _is_spaced(side, sure=False) or _mostly_counts(side)
    if (across and down) or (header and _could_be_labels(texts[1:, 0], options)):
        return True
    uneven = min(len(top), len(side)) > 3 and _in_order(top) and _in_order(side)
    if _suggests_labels(top) or _suggests_labels(side) or uneven:
        raise _doubt("first line and first column", "header", "index")
    return False


def _judge(texts: np.ndarray, what: str, option: str, corner_in_doubt: bool) -> bool:
    """Decide about the first row of `texts`, when it holds numbers and no corner cell tells."""
    if len(texts) < 2:
        return False
    first = _numbers(texts[0])
    if corner_in_doubt and _suggests_labels(first[1:]) and _suggests_labels(_numbers(texts[1:, 0])):
        first = first[1:]  # a number in the corner, between two runs of labels
    if not _suggests_labels(first):
        return False
    rest = _numbers(texts[1:4, -len(first) :])
    counting = first.min() in (0, 1) and (np.diff(np.sort(first)) == 1).all()
    present = rest[np.isfinite(rest)]
    unlike = (present % 1 != 0).any() or (present > 2 * first.max()).all() or len(first) >= 8
    if counting and unlike and len(first) > 3 and not _is_spaced(rest[0]):
        return True
    raise _doubt(what, option)


def _doubt(what: str, *options: str) -> ValueError:
    def remedy(value: bool, purpose: str) -> Remedy:
        code = ", ".join(f"{option}={value}" for option in options)
        return Remedy(f"pass {code}", purpose, **dict.fromkeys(options, value))

    return refusal(
        f"the numbers in the {what} could be labels or data",
        remedy(True, "if they are labels"),
        remedy(False, "if they are data"),
    )


def _numbers(texts: np.ndarray) -> Floats:
    """Read cells roughly: a doubtful mark counts as decimal, and anything else as NaN."""
    parsed = Parsed.of(texts, np.arange(len(texts)))
    point, comma = parsed.point, parsed.comma
    values = np.where(np.isnan(point) | (np.abs(comma) < np.abs(point)), comma, point)
    return np.where(np.abs(values) < 1e100, values, np.nan)[parsed.codes]


def _are_words(texts: np.ndarray, options: Options) -> bool:
    return len({text for text in texts if is_word(text, options.missing_words)}) > len(texts) / 2


def _in_order(numbers: Floats) -> bool:
    steps = np.diff(numbers)
    return bool(np.isfinite(numbers).all() and ((steps > 0).all() or (steps < 0).all()))


def _mostly_counts(numbers: Floats) -> bool:
    """Say whether numbers go up or down in ones, but for a slip or a line of totals."""
    steps = np.diff(numbers)
    ones = max((steps == 1).sum(), (steps == -1).sum())
    return bool(ones >= max(4, 0.6 * len(steps)))


def _suggests_labels(numbers: Floats) -> bool:
    return _is_spaced(numbers) or _mostly_counts(numbers)


def _is_spaced(numbers: Floats, *, sure: bool = True) -> bool:
    """Say whether numbers are spaced like labels; if `sure`, too many of them for mere chance."""
    count = len(numbers)
    if not np.isfinite(numbers).all() or len(set(numbers)) < count:
        return False
    if count < 3:
        return not sure and list(numbers) in ([0], [1], [0, 1], [1, 2], [2, 1])
    try:
        size = regular_axis("label", numbers).size
    except ValueError:
        return False
    needed = (3 if _in_order(numbers) else 7) + 2 * (size > count)
    return size <= 1.5 * count and (count >= needed or not sure)


def _is_plane(texts: np.ndarray) -> bool:
    """Say whether the first line and column just continue the data, as in 1 2 3 above 4 5 6."""
    values = _numbers(texts[:4, :4])
    twist = np.diff(np.diff(values, axis=0), axis=1)
    bends = [twist, np.diff(values, 2, axis=0), np.diff(values, 2, axis=1)]
    return bool(np.isfinite(twist).any()) and not any((np.abs(b) > 1e-9).any() for b in bends)
