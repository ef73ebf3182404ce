"""Tell whether a grid's first line and first column are labels or data."""

import numpy as np

from spatialkit._base.messages import Remedy, refusal
from spatialkit._base.typing import Floats
from spatialkit._io.options import Options
from spatialkit._io.sheets.cells import SheetCells
from spatialkit._io.sheets.numbers import batch_readings, is_missing, is_word
from spatialkit._lattice.coordinates.axes import label_numbers, regular_axis


def find_labels(cells: SheetCells, options: Options) -> tuple[bool, bool]:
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
        if header is None and not in_side and could_be_labels(top, options):
            header = True
        if index is None and not in_top and header and could_be_labels(side, options):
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


def could_be_labels(texts: np.ndarray, options: Options) -> bool:
    """Say whether cells are words, or numbers that are in order or evenly spaced."""
    numbers = _numbers(texts)
    return _are_words(texts, options) or _in_order(numbers) or _is_spaced(numbers, sure=False)


def _heads_labels(texts: np.ndarray, header: bool, index: bool, options: Options) -> bool:
    """Say whether an empty corner lies between two runs of labels, or is just a missing plot."""
    top, side = _numbers(texts[0, 1:]), _numbers(texts[1:, 0])
    across = header or _is_spaced(top, sure=False) or _mostly_counts(top)
    down = index or _is_spaced(side, sure=False) or _mostly_counts(side)
    if (across and down) or (header and could_be_labels(texts[1:, 0], options)):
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
    point, comma = batch_readings(texts.ravel())
    values = np.where(np.isnan(point) | (np.abs(comma) < np.abs(point)), comma, point)
    return np.where(np.abs(values) < 1e100, values, np.nan).reshape(texts.shape)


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
