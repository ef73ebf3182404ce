"""Read cells laid out like the field itself, with or without labels round them."""

import re

import numpy as np
import pandas as pd
import xarray as xr

from spatialkit._base.messages import Remedy, refusal
from spatialkit._io.options import Options
from spatialkit._io.sheets import framing, margins
from spatialkit._io.sheets.cells import SheetCells
from spatialkit._io.sheets.numbers import Parsed, is_word, whole_if_possible
from spatialkit._lattice.coordinates import compass, times
from spatialkit._lattice.coordinates.axes import label_numbers
from spatialkit._lattice.lattice import LatticeData
from spatialkit._lattice.tables.columns import doubt_grid, looks_like_records

_LAYOUTS = (
    Remedy("pass layout='line'", "for a line of sites", layout="line"),
    Remedy("layout='points'", "for measured positions", layout="points"),
    Remedy("layout='grid'", "if each line is a row of the field", layout="grid"),
)


def read_grid(cells: SheetCells, options: Options) -> LatticeData:
    """Return the lattice whose rows are the lines of `cells`."""
    whole, cells = cells, framing.frame_grid(cells, options)
    if options.layout is None:
        _refuse_records(cells, options)
    options.forbid("a grid", "row", "col", "select", "stack", "text", "north")
    if options.names is not None:
        raise ValueError("header= names the columns of a long table; for a grid use True or False")
    header, index = margins.find_labels(cells, options)
    body = cells[int(header) :]
    parsed = Parsed.of(body.texts[:, int(index) :], body.lines, options.missing_words)
    if parsed.word.any():
        text, line = parsed.example(parsed.word)
        raise refusal(
            f"{text!r} on line {line} is not a number.",
            "correct it",
            Remedy(f"pass missing={text!r}", "if it marks a missing plot", missing=text),
            Remedy("skip=", "if it is a title", skip=...),
            Remedy("header= or index=", "if it is a label", header=..., index=...),
        )
    if not parsed.number.any():
        raise refusal("there are no numbers in it", *framing.CHECK_SEPARATOR)
    values = parsed.values(options.decimal, cells.sep)

    dims = _dimension_names(cells.texts[0, 0] if header and index else "")
    coords = {}
    if index:
        coords[dims[0]] = _labels(body.texts[:, 0], body.lines, "row", parsed, cells.sep, options)
    else:
        values = framing.with_blank_rows(values, body, whole, options)
    if header:
        labels = cells.texts[0, int(index) :]
        lines = np.full(len(labels), cells.lines[0])
        coords[dims[1]] = _labels(labels, lines, "column", parsed, cells.sep, options)
    else:
        values = framing.with_blank_columns(values, body, options)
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
    records = False
    if len(body) and body.texts.shape[1] <= 50:
        parsed = Parsed.of(body.texts, body.lines)
        records = looks_like_records(np.fmin(parsed.point, parsed.comma)[parsed.codes])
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
