"""Cut a grid out of what surrounds it: titles, notes, and empty rows and columns."""

from dataclasses import replace

import numpy as np

from spatialkit._base.messages import Remedy, refusal
from spatialkit._base.typing import Floats
from spatialkit._io.options import Options
from spatialkit._io.sheets.cells import SheetCells
from spatialkit._io.sheets.margins import could_be_labels
from spatialkit._io.sheets.numbers import is_number, is_word
from spatialkit._lattice.coordinates import compass
from spatialkit._lattice.coordinates.axes import label_numbers

CHECK_SEPARATOR = "check the file", Remedy("give sep=", sep=...)


def frame_grid(cells: SheetCells, options: Options) -> SheetCells:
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


def with_blank_rows(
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


def with_blank_columns(values: Floats, body: SheetCells, options: Options) -> Floats:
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
    if one_short and could_be_labels(np.array(top, dtype=object), options):
        top = [corner or "", *top]
    elif corner:
        top[0] = corner
    else:
        return cells
    texts, lengths = cells.texts.copy(), cells.lengths.copy()
    texts[0, : len(top)], lengths[0] = top, len(top)
    return replace(cells, texts=texts, lengths=lengths)
