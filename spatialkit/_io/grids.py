"""Read cells laid out like the field itself, with or without labels round them."""

import re
from collections.abc import Sequence
from dataclasses import replace
from itertools import combinations

import numpy as np
import pandas as pd
import xarray as xr

from spatialkit._io import margins
from spatialkit._io.cells import Cells
from spatialkit._io.numbers import Parsed, is_number, is_word
from spatialkit._io.options import Options
from spatialkit._lattice import compass
from spatialkit._lattice.axes import label_numbers, regular_axis
from spatialkit._lattice.lattice import Lattice
from spatialkit._typing import Floats


def read_grid(cells: Cells, options: Options) -> Lattice:
    """Return the lattice whose rows are the lines of `cells`."""
    whole = cells
    cells = _rectangle(_without_notes(cells[cells.filled.any(axis=1)], options), options)
    if options.layout is None:
        _refuse_records(cells, options)
    options.forbid("a grid", "row", "col", "select", "text")
    if options.names is not None:
        raise ValueError("header= names the columns of a long table; for a grid use True or False")
    header, index = margins.find_labels(cells, options)
    corner = cells.texts[0, 0]
    if header and index and len(cells) > 2 and not cells.filled[1, 1:].any():
        if compass.towards(cells.texts[1, 0], {}):  # pandas gives the index's name its own line
            corner, cells = cells.texts[1, 0], cells[np.delete(np.arange(len(cells)), 1)]
    body = cells[int(header) :]
    parsed = Parsed.of(body.texts[:, int(index) :], body.lines, options.missing_words)
    if parsed.word.any():
        text, line = parsed.example(parsed.word)
        raise ValueError(
            f"{text!r} on line {line} is not a number. Correct it; or pass missing={text!r} if it "
            "marks a missing plot, or skip=, header= or index= if it is a title or a label"
        )
    if not parsed.number.any():
        raise ValueError("there are no numbers in it; check the file, or give sep=")
    values = parsed.values(options.decimal, cells.sep)

    dims = _dimension_names(corner if header and index else "")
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
        values = _with_blank_columns(values, body.filled[:, int(index) :].any(axis=0), options)
    if header and index:
        options.forbid("a grid with row and column labels", "blank")
    array = xr.DataArray(values, coords=coords, dims=dims)
    return Lattice(array, name=options.name, missing=options.missing)


def is_alphabet(names: Sequence[str]) -> bool:
    """Say whether these are column letters, among which X and Y name no positions."""
    return len(names) > 20 and all(re.fullmatch("[A-Za-z]{1,2}", name) for name in names[1:])


def whole_if_possible(values: Floats) -> np.ndarray:
    """Return labels as integers if they all are."""
    whole = (np.abs(values) < 2**53).all() and (values == np.rint(values)).all()
    return values.astype(np.int64) if whole else values


def looks_like_records(values: Floats) -> bool:
    """Say whether two columns could be positions: both repeat, evenly spaced, but no pair does."""
    count, width = values.shape
    if count < 4 or not 3 <= width <= 50:
        return False
    sizes = {}
    for number, column in enumerate(values.T[:10]):
        if np.isfinite(column).all() and len(pd.unique(column)) <= count / 2 + 1:
            try:
                sizes[number] = regular_axis("row", column, records=True).size
            except ValueError:
                continue
    for pair in combinations(sizes, 2):
        sites = sizes[pair[0]] * sizes[pair[1]]
        repeats = pd.DataFrame(values[:, pair]).value_counts().to_numpy()
        complete = len(repeats) == sites
        if pair == (0, 1) and complete and min(sizes[0], sizes[1]) > 1 and np.ptp(repeats) == 0:
            return True  # a whole field, perhaps for each of several years
        if (
            count >= 12
            and len(repeats) >= 0.95 * count
            and sites <= 4 * count
            and width < count / 2
        ):
            return True
    return False


def _refuse_records(cells: Cells, options: Options) -> None:
    """Stop a long table without the usual header from passing for a narrow grid."""
    first = [text for text in cells.texts[0] if text]
    titled = sum(is_word(text, options.missing_words) for text in first) > len(first) / 2
    lettered = titled and any(
        label_numbers(part) is not None for part in (first, first[1:-1], first[1:]) if len(part) > 1
    )
    body = cells[int(titled) :]
    records = False
    if len(body) and body.texts.shape[1] <= 50:
        parsed = Parsed.of(body.texts, body.lines)
        records = looks_like_records(np.fmin(parsed.point, parsed.comma)[parsed.codes])
    if titled and (records or not (lettered or options.header)):
        raise ValueError(
            f"cannot tell which of the columns {', '.join(map(repr, first[:12]))} give the "
            "positions; name them with row= and col=, or pass layout='grid' if each line is a "
            "row of the field"
        )
    if records:
        raise ValueError(
            "there is no header, and this could be a long table or a narrow grid. Name a long "
            "table's columns, as in header=['row', 'col', 'y'], or pass layout='grid'"
        )


def _without_notes(cells: Cells, options: Options) -> Cells:
    """Leave out a title above the grid and notes below it, but never a row with a slip in it."""
    if len(cells) == 0:
        raise ValueError("there is nothing in it but comments")
    used = cells.filled.sum(axis=1)
    width = (
        int(np.sort(used)[len(used) * 3 // 4])
        if cells.sep != " "
        else int(np.sort(cells.lengths)[len(used) // 2])
    )
    usual_label = next(text for text in cells.texts[len(cells) // 2] if text)

    def is_note(row: int) -> bool:
        texts = [text for text in cells.texts[row] if text]
        words = [text for text in texts if is_word(text, options.missing_words)]
        if not words or (
            words == texts[:1]
            and is_word(usual_label)
            and (
                label_numbers([texts[0], usual_label]) is not None
                or (len(texts) > 1
                and cells.lengths[row] >= width)
            )
        ):
            return False
        if len(words) > 2 and len(set(words)) == 1 and row == 0 and not cells.texts[row, 0]:
            return True  # the variable's name above each column, from a pandas pivot table
        if len(texts) in (width - 1, width, width + 1) and len(texts) > 1:
            return False
        return (
            2 * sum(map(is_number, texts)) < max(width, 2)
            and (is_word(texts[0]) or cells.sep == " ")
            and not (len(words) > 2 and label_numbers(words[1:]) is not None)
        )

    start, stop = 0, len(cells)
    while start < stop and is_note(start):
        start += 1
    while start < stop and is_note(stop - 1):
        stop -= 1
    if start == stop:
        raise ValueError("there are no rows of numbers in it; check the file, or give sep=")
    return cells[start:stop]


def _rectangle(cells: Cells, options: Options) -> Cells:
    """Check that the lines are equally long, and trim the empty columns at the sides."""
    if cells.sep is not None and len(cells) > 1:
        width = int(np.median(cells.lengths[1:]))
        first = cells.texts[0, : cells.lengths[0]]
        if len(first) == width - 1 and margins.could_be_labels(first, options):
            texts, lengths = cells.texts.copy(), cells.lengths.copy()
            texts[0, :width], lengths[0] = ["", *first], width  # R leaves out the corner cell
            cells = replace(cells, texts=texts, lengths=lengths)
        used = int(cells.filled.any(axis=0).nonzero()[0][-1]) + 1
        if (cells.lengths < used).any():
            odd = int((cells.lengths != width).argmax() if (cells.lengths != width).any() else 0)
            raise ValueError(
                f"{cells.quote(odd)} has {cells.lengths[odd]} cell(s) where others have {width}. "
                "Write NA for each missing plot, or pass skip= for a title or sep= for a separator"
            )
    present = cells.filled.any(axis=0).nonzero()[0]
    if options.blank == "missing":
        return cells.columns(0, int(cells.lengths.max()))
    return cells.columns(int(present[0]), int(present[-1]) + 1)


def _with_blank_rows(values: Floats, body: Cells, whole: Cells, options: Options) -> Floats:
    """Put back the rows of empty cells, which without labels may or may not be part of the field."""
    empty = whole.lines[~whole.filled.any(axis=1)]
    if body.sep is None or values.shape[1] == 1:  # where such a row leaves no separators
        empty = np.setdiff1d(np.arange(body.lines[0], body.lines[-1]), whole.lines)
    inside = empty[(empty > body.lines[0]) & (empty < body.lines[-1])]
    if options.blank is None and len(inside):
        raise ValueError(
            f"line {inside[0]} is empty; pass blank='missing' if it is a row of missing plots, "
            "or blank='skip' if the rows on either side are neighbours"
        )
    if options.blank != "missing":
        return values
    above = whole.lines[whole.filled.any(axis=1) & (whole.lines < body.lines[0])]
    empty = empty[empty > above.max(initial=0)]
    return np.insert(values, np.searchsorted(body.lines, empty), np.nan, axis=0)


def _with_blank_columns(values: Floats, filled: np.ndarray, options: Options) -> Floats:
    if options.blank is None and filled.sum() > 1 and not (filled[1:] & filled[:-1]).any():
        raise ValueError(
            "empty columns lie between all the others; pass blank='skip' if they are only "
            "spacing, or blank='missing' if they are missing plots"
        )
    return values[:, filled] if options.blank == "skip" else values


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
    if odd.any():
        text, line = parsed.example(odd)
        raise ValueError(
            f"the {what} label {text!r} on line {line} is unlike the others; correct it, or "
            f"remove the {what} if it holds totals or notes"
        )
    return texts
