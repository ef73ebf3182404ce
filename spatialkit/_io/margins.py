"""Tell whether a grid's first line and first column are labels or data."""

import numpy as np

from spatialkit._io.cells import Cells
from spatialkit._io.numbers import is_word, readings
from spatialkit._io.options import Options
from spatialkit._lattice.axes import label_numbers, regular_axis
from spatialkit._typing import Floats


def find_labels(cells: Cells, options: Options) -> tuple[bool, bool]:
    """Return whether there are column labels and row labels, or ask if it is in doubt."""
    texts, header, index = cells.texts, options.header, options.index
    top, side, corner = texts[0, 1:], texts[1:, 0], texts[0, 0]
    named_corner = is_word(corner, options.missing_words)
    if header is None and len(texts) > 1 and _are_words(top if len(top) else texts[0], options):
        header = True
    if index is None and len(top) and _are_words(side if len(side) else texts[0, :1], options):
        index = True
    # A corner such as "V1" or "R1" belongs to one run of labels; any other word heads both.
    in_top, in_side = (label_numbers(line) is not None for line in (texts[0], texts[:, 0]))
    if named_corner and len(top) and len(side):
        if header is None and not in_side and could_be_labels(top, options):
            header = True
        if index is None and not in_top and header and could_be_labels(side, options):
            index = True
    if not named_corner and np.isnan(_numbers(texts[0, :1])[0]) and len(top) and len(side):
        if header is not False and index is not False:
            across = header or _is_spaced(_numbers(top), sure=False)
            down = index or _is_spaced(_numbers(side), sure=False)
            if (across and down) or (header and could_be_labels(side, options)):
                return True, True
            if (across and could_be_labels(side, options) and len(top) > 2) or (
                down and could_be_labels(top, options) and len(side) > 2
            ):
                raise _doubt("first line and first column", "header=True, index=True")

    if header is None and index is None and _is_plane(texts):
        return False, False
    if header is None:
        header = _judge(texts[:, int(bool(index)) :], "first line", "header", index is None)
    if index is None:
        index = _judge(texts[int(bool(header)) :].T, "first column", "index", False)
    return bool(header), bool(index)


def could_be_labels(texts: np.ndarray, options: Options) -> bool:
    """Say whether cells are all words, or numbers that are in order or evenly spaced."""
    numbers = _numbers(texts)
    steps = np.diff(numbers)
    in_order = np.isfinite(numbers).all() and ((steps > 0).all() or (steps < 0).all())
    return _are_words(texts, options) or bool(in_order) or _is_spaced(numbers, sure=False)


def _judge(texts: np.ndarray, what: str, option: str, corner_in_doubt: bool) -> bool:
    """Decide about the first row of `texts`, when it holds numbers and no corner cell tells."""
    if len(texts) < 2:
        return False
    first = _numbers(texts[0])
    if corner_in_doubt and _is_spaced(first[1:]) and _is_spaced(_numbers(texts[1:, 0])):
        first = first[1:]  # a number in the corner, between two runs of labels
    if not _is_spaced(first):
        return False
    rest = _numbers(texts[1:4, -len(first) :].ravel()).reshape(-1, len(first))
    counting = first.min() in (0, 1) and (np.diff(np.sort(first)) == 1).all()
    present = rest[np.isfinite(rest)]
    unlike = (present % 1 != 0).any() or (present > 2 * first.max()).all() or len(first) >= 8
    if counting and unlike and len(first) > 3 and not _is_spaced(rest[0]):
        return True
    raise _doubt(what, f"{option}=True")


def _doubt(what: str, setting: str) -> ValueError:
    return ValueError(
        f"the numbers in the {what} could be labels or data; pass {setting} if they are labels, "
        f"or {setting.replace('True', 'False')} if they are data"
    )


def _numbers(texts: np.ndarray) -> Floats:
    pairs = np.array([readings(text) for text in texts]).reshape(-1, 2)
    values = np.fmin(np.abs(pairs[:, 0]), np.abs(pairs[:, 1])) * np.sign(np.fmax(*pairs.T))
    return np.where(np.isfinite(values), values, np.nan)


def _are_words(texts: np.ndarray, options: Options) -> bool:
    words = {text for text in texts if is_word(text, options.missing_words)}
    return len(words) > len(texts) / 2


def _is_spaced(numbers: Floats, *, sure: bool = True) -> bool:
    """Say whether numbers are spaced like labels; if `sure`, too many of them for mere chance."""
    count = len(numbers)
    if not np.isfinite(numbers).all() or len(set(numbers)) < count:
        return False
    if count < 3:
        return (
            not sure
            and count > 0
            and numbers[0] in (0, 1)
            and numbers[-1] - numbers[0] == count - 1
        )
    try:
        axis = regular_axis("label", numbers)
    except ValueError:
        return False
    steps = np.diff(axis.index)
    in_order = (steps > 0).all() or (steps < 0).all()
    needed = (3 if in_order else 7) + 2 * (axis.size > count)
    return axis.size <= 1.5 * count and (count >= needed or not sure)


def _is_plane(texts: np.ndarray) -> bool:
    """Say whether the corner continues the data, as in 1 2 3 above 4 5 6."""
    corner = texts[:4, :4]
    values = _numbers(corner.ravel()).reshape(corner.shape)
    twist = np.diff(np.diff(values, axis=0), axis=1)
    bends = [twist, np.diff(values, 2, axis=0), np.diff(values, 2, axis=1)]
    return not any((np.abs(bend) > 1e-9).any() for bend in bends) and bool(np.isfinite(twist).any())
