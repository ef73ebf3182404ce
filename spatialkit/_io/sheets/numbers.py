"""Numbers as people write them: decimal commas, thousands separators, words for "missing"."""

import re
from collections.abc import Collection
from dataclasses import dataclass

import numpy as np
import pandas as pd

from spatialkit._base.messages import Remedy, refusal
from spatialkit._base.typing import Floats, Indices, Mask

# Among labels only these mean "missing": "None" may be a treatment, and "Na" a mineral.
MISSING_LABELS = frozenset({"", "NA", "N/A", "n/a", "#N/A", "<NA>", "NaN", "nan", ".", "-"})
_MISSING = {word.lower() for word in MISSING_LABELS} | {
    *("-nan", "n.a.", "#na", "#nv", "null", "none", "missing", "--", "---", "..", "...", "…"),
    *("–", "—", "−", "?", "*"),
}
# Numbers that need no thought: no comma, and no point that could separate thousands.
_PLAIN = re.compile(r"[+-]?(?![1-9]\d{0,2}\.\d{3}(?!\S))\d++(?:\.\d++)?(?:[eE][+-]?\d++)?")
_ALL_PLAIN = re.compile(f"(?:{_PLAIN.pattern} )*")
_SPACES = " \u00a0\u202f\u2009'’"
_FORMS = {
    mark: re.compile(
        rf"[+-]?(\d+(\{mark}\d*)?|\{mark}\d+)(e[+-]?\d+)?|[+-]?inf(inity)?"
        rf"|[+-]?[1-9]\d{{0,2}}((\{other}\d\d)*(\{other}\d{{3}})+|([{_SPACES}]\d{{3}})+)(\{mark}\d+)?"
    )
    for mark, other in (".,", ",.")
}
# Typeset minus signs, and the full-width characters of East Asian keyboards.
_TO_ASCII = str.maketrans("−–－＋．，０１２３４５６７８９", "---+.,0123456789")
_TO_PYTHON = {
    ".": str.maketrans("", "", "," + _SPACES),
    ",": str.maketrans(",", ".", "." + _SPACES),
}


def readings(text: str) -> tuple[float, float]:
    """Return the value with a decimal point and with a decimal comma; NaN where it is none."""
    if _PLAIN.fullmatch(text):  # most cells, so worth a short cut
        value = float(text)
        return value, (np.nan if "." in text else value)
    text = re.sub(r"(?<=\d)d(?=[+-]\d)", "e", text.translate(_TO_ASCII).lower())
    point, comma = (
        float(text.translate(_TO_PYTHON[mark])) if form.fullmatch(text) else np.nan
        for mark, form in _FORMS.items()
    )
    return point, comma


def _batch_readings(texts: np.ndarray) -> Floats:
    """Return `readings` of many cells as two rows, at NumPy's speed if they are all plain."""
    if _ALL_PLAIN.fullmatch(" ".join(texts) + " ") and not any(" " in text for text in texts):
        values = texts.astype(np.float64)
        return np.array([values, np.where(["." in text for text in texts], np.nan, values)])
    return np.array([readings(text) for text in texts]).reshape(-1, 2).T


def is_number(text: str) -> bool:
    """Say whether a cell is a number under either decimal mark."""
    return any(value == value for value in readings(text))


def is_missing(text: str, words: Collection[str] = ()) -> bool:
    """Say whether a cell is empty or one of the usual, or the caller's, words for "missing"."""
    return text.lower() in _MISSING or text in words


def is_word(text: str, words: Collection[str] = ()) -> bool:
    """Say whether a cell is neither a number nor missing."""
    return not is_missing(text, words) and not is_number(text)


def whole_if_possible(values: Floats) -> np.ndarray:
    """Return labels as integers if they all are."""
    whole = (np.abs(values) < 2**53).all() and (values == np.rint(values)).all()
    return values.astype(np.int64) if whole else values


@dataclass(frozen=True)
class Parsed:
    """A column or block of cells, with each distinct one read under both decimal marks."""

    codes: Indices  # shaped like the cells, indexing the arrays below
    distinct: np.ndarray
    point: Floats
    comma: Floats
    word: Mask
    lines: Indices

    @classmethod
    def of(cls, texts: np.ndarray, lines: Indices, missing: Collection[str] = ()) -> "Parsed":
        """Read `texts`, whose rows come from `lines` of the file."""
        codes, distinct = pd.factorize(texts.ravel())
        batches = np.array_split(distinct, len(distinct) // 2000 + 1)
        point, comma = np.concatenate([_batch_readings(batch) for batch in batches], axis=1)
        for word_for_missing in missing:
            point[distinct == word_for_missing] = comma[distinct == word_for_missing] = np.nan
        word = np.isnan(point) & np.isnan(comma)
        word[word] = [not is_missing(text, missing) for text in distinct[word]]
        return cls(codes.reshape(texts.shape), distinct, point, comma, word, lines)

    @property
    def number(self) -> Mask:
        """Which distinct cells are numbers."""
        return ~(np.isnan(self.point) & np.isnan(self.comma))

    def marks(self) -> set[str]:
        """Return the decimal marks that some cell cannot be read without."""
        only = {".": np.isnan(self.comma), ",": np.isnan(self.point)}
        return {mark for mark, cells in only.items() if (cells & self.number).any()}

    def example(self, chosen: Mask) -> tuple[str, int]:
        """Return the first of the chosen distinct cells, and its line."""
        first = int(chosen.argmax())
        return self.distinct[first], int(self.lines[np.argwhere(self.codes == first)[0, 0]])

    def require_numbers(self, *remedies: Remedy) -> None:
        """Refuse the first word, if there is one."""
        if self.word.any():
            text, line = self.example(self.word)
            absent = Remedy(f"pass missing={text!r}", "if it marks a missing plot", missing=text)
            found = f"{text!r} on line {line} is not a number."
            raise refusal(found, "correct it", absent, *remedies)

    def values(
        self, decimal: str | None, sep: str | None, elsewhere: Collection[str] = ()
    ) -> Floats:
        """Return the numbers, with NaN for the rest, or ask for the decimal mark.

        `elsewhere` holds the marks that the file's other columns are known to use.
        """
        if decimal is not None:
            values = self.point if decimal == "." else self.comma
            if (np.isnan(values) & self.number).any():
                text, line = self.example(np.isnan(values) & self.number)
                raise ValueError(
                    f"{text!r} on line {line} is no number if the decimal mark is {decimal!r}"
                )
            return values[self.codes]
        doubtful = (self.point < self.comma) | (self.point > self.comma)
        mark = self._settle(doubtful, sep, elsewhere) if doubtful.any() else "."
        first, second = (self.point, self.comma) if mark == "." else (self.comma, self.point)
        return np.where(np.isnan(first), second, first)[self.codes]

    def _settle(self, doubtful: Mask, sep: str | None, elsewhere: Collection[str]) -> str:
        """Decide whether the mark in cells such as 1.234 or 1,234 separates thousands."""
        text, line = self.example(doubtful)
        own = "." if "." in text else ","
        alike = all(own in cell for cell in self.distinct[doubtful])
        # 987 beside 1.234 suggests thousands; a column wholly of three decimals does not.
        hundreds = ((self.point == self.comma) & (np.abs(self.point) >= 100)).any()
        if len(self.marks()) == 1:
            return self.marks().pop()
        if alike and not self.marks():
            if set(elsewhere) == {own} or (own == "." and sep == "," and "," not in elsewhere):
                return own
            if len(elsewhere) == 1 and (hundreds or sep != ","):
                return next(iter(elsewhere))
            if not hundreds and not elsewhere and (own == "." or sep == ";"):
                return own
        point, comma = readings(text)
        raise refusal(
            f"{text!r} on line {line} could mean {point:g} or {comma:g}",
            Remedy("say which with decimal='.' or decimal=','", decimal=...),
        )
