"""Cells before anything is known of their layout, and how text of any kind is split into them."""

import codecs
import csv
import io
import re
from collections.abc import Iterable, Iterator
from dataclasses import dataclass, replace
from itertools import islice
from typing import Any
from unicodedata import normalize

import numpy as np

from spatialkit._base.messages import Remedy, refusal
from spatialkit._base.typing import Indices, Mask
from spatialkit._base.warnings import doubt
from spatialkit._io.options import Options
from spatialkit._io.sheets.numbers import is_missing, is_number
from spatialkit._lattice.limits import check_cells

_BYTE_ORDER_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",  # before UTF-16, whose mark it begins with
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
    codecs.BOM_UTF8: "utf-8",
}
_SEPARATORS = "\t;|, "  # a comma or a space may also lie inside a cell, so they come last
_SAMPLE_LINES = 1000


@dataclass(frozen=True)
class SheetCells:
    """A rectangle of trimmed strings. Short lines are padded, and blank lines are left out."""

    texts: np.ndarray
    lines: Indices  # each row's line in the file, for messages
    lengths: Indices  # how many cells each row had before padding
    sep: str | None  # None for a sheet

    @classmethod
    def collect(cls, rows: Iterable[tuple[int, list[str]]], sep: str | None) -> "SheetCells":
        """Gather (line number, cells) pairs, stopping as soon as they pass the size limit."""
        flat: list[str] = []
        lines, counts, width = [], [], 0
        for line, cells in rows:
            flat += cells
            lines.append(line)
            counts.append(len(cells))
            if len(cells) > width or line % 1024 == 0:
                width = max(width, len(cells))
                check_cells(len(lines), width)
        if not any(flat):
            raise ValueError("there is nothing in it: the file is empty")
        check_cells(len(lines), width)
        lengths = np.array(counts)
        texts = np.full((len(lines), width), "", dtype=object)
        texts[np.arange(width) < lengths[:, None]] = np.array(flat, dtype=object)
        return cls(texts, np.array(lines), lengths, sep)

    def __len__(self) -> int:
        return len(self.lines)

    def __getitem__(self, rows: Any) -> "SheetCells":
        return SheetCells(self.texts[rows], self.lines[rows], self.lengths[rows], self.sep)

    @property
    def filled(self) -> Mask:
        """Which cells are not empty."""
        return self.texts != ""

    def columns(self, start: int, stop: int) -> "SheetCells":
        """Keep a range of the columns."""
        lengths = np.clip(self.lengths, start, stop) - start
        return replace(self, texts=self.texts[:, start:stop], lengths=lengths)

    def quote(self, row: int) -> str:
        """Point at a row in a message."""
        shown = (self.sep or ",").join(self.texts[row, : self.lengths[row]][:30])
        return f"line {self.lines[row]} ({shown[:40] + '...' * (len(shown) > 40)!r})"


def as_utf8(content: bytes, encoding: str | None) -> bytes:
    """Return text in any encoding as tidy UTF-8."""
    content = _tidied(_decode(content, encoding)).encode()
    if re.search(b"[\x00-\x08\x0e-\x19]", content[:100_000]):
        raise refusal(
            "this is not text, a workbook, Parquet, NetCDF, .npy or GeoTIFF",
            "save it as one of those",
            Remedy("give encoding=", "if it is text", encoding=...),
        )
    return content


def read_cells(content: bytes, options: Options) -> SheetCells:
    """Return the cells of delimited text from `as_utf8`."""
    options.forbid("a text file", "sheet")
    # Excel's hint, on a line of its own.
    declared = re.match(r'"?sep=(.)"?[,;\t]*[\r\n]', content[:200].decode(errors="ignore"))
    skip = max(options.skip or 0, 1 if declared else 0)

    def lines() -> Iterator[str]:
        return islice(io.TextIOWrapper(io.BytesIO(content), "utf-8"), skip, None)

    sep = options.sep or (declared[1] if declared else _separator(lines()))
    return SheetCells.collect(_rows(lines(), sep, skip), sep)


def _tidied(text: str) -> str:
    """Remove what cannot be seen, and give each accented letter and line ending one spelling."""
    for mark in "\ufeff\u200b\x1a":  # left by joining files, by web pages, and by DOS
        text = text.replace(mark, "")
    if "\0" in text:
        text = re.sub('\0+(?=[,;\t\r\n"]|$)', "", text)  # the padding of fixed-width exports
    return normalize("NFC", text.replace("\x85", "\n").replace("\u2028", "\n"))


def _decode(content: bytes, encoding: str | None) -> str:
    marked = [name for mark, name in _BYTE_ORDER_MARKS.items() if content.startswith(mark)]
    even, odd = content[0:400:2], content[1:400:2]
    if odd.count(0) > len(odd) / 2 > even.count(0):
        marked.append("utf-16-le")
    if even.count(0) > len(even) / 2 > odd.count(0):
        marked.append("utf-16-be")
    chosen = encoding or (marked[0] if marked else None)
    try:
        return content.decode(chosen or "utf-8")
    except (LookupError, TypeError):
        raise ValueError(f"unknown encoding {encoding!r}; try 'utf-8' or 'cp1252'") from None
    except UnicodeError as error:
        if chosen:
            another = Remedy("give another encoding=", encoding=...)
            raise refusal(f"it is not {chosen} text ({error})", another) from None
    return _decode_legacy(content)


def _decode_legacy(content: bytes) -> str:
    """Read text that is not valid UTF-8 as the commonest Windows code page."""
    text = content.decode("utf-8", errors="surrogateescape")
    stray = "[\udc80-\udcff]"
    if 4 * len(re.findall(stray, text)) < len(content) - len(text):  # UTF-8, but for a pasted cell
        return re.sub(stray, lambda x: bytes([ord(x[0]) % 256]).decode("cp1252", "replace"), text)
    # Digits are the same in every code page, so a wrong guess can only garble names and labels.
    # Western words seldom have three accented letters running, or symbols inside them.
    text = content.decode("cp1252", errors="replace")
    odd_word = re.search(r"[^\x00-\x7f]{3,}|\ufffd|[a-z][¡-¬®-±³¹¼-¿‚ƒ„†‡ˆ‰‹ŠŽ][a-z]", text)
    if odd_word and "\0" not in text:
        doubt(
            f"the file is not UTF-8 and was read as Windows-1252, giving {odd_word[0][:20]!r}",
            Remedy(
                "give a code page such as encoding='cp1251'", "if that is garbled", encoding=...
            ),
        )
    return text


def _reader(lines: Iterable[str], sep: str) -> Any:
    if sep == " ":
        lines = (re.sub(r"[^\S ]", " ", line).strip() + "\n" for line in lines)
    return csv.reader(lines, delimiter=sep, skipinitialspace=True)


def _rows(lines: Iterable[str], sep: str, skipped: int = 0) -> Iterator[tuple[int, list[str]]]:
    reader = _reader(lines, sep)
    line = skipped
    try:
        for cells in reader:
            start, line = line + 1, reader.line_num + skipped
            if line > start and any(_holds_records(cell, sep) for cell in cells):
                raise csv.Error("a quotation runs on into the next lines")
            cells = _trimmed(cells)
            if len(cells) > 1 or (cells and cells[0]):
                yield start, cells
    except csv.Error as error:
        raise refusal(
            f"cannot split the text near line {min(line + 1, reader.line_num + skipped)}: {error}",
            "look for an unclosed quotation mark",
            Remedy("give sep=", sep=...),
        ) from None


def _trimmed(cells: list[str]) -> list[str]:
    """Strip spaces, and the quotation marks that the csv module leaves."""
    cells, line = list(map(str.strip, cells)), "".join(cells)
    if "'" not in line and '"' not in line:
        return cells
    return [x[1:-1].strip() if len(x) > 1 and x[0] == x[-1] in "'\"" else x for x in cells]


def _holds_records(cell: str, sep: str) -> bool:
    """Say whether a quoted cell has swallowed lines of data, as after a stray quotation mark."""
    return any(sum(map(is_number, line.split(sep))) > 1 for line in cell.split("\n")[1:])


def _separator(lines: Iterable[str]) -> str:
    """Return the first separator that cuts most lines into cells holding single numbers."""
    head = [line[:2000] for line in islice(lines, _SAMPLE_LINES)]
    sample = [line for line in head if re.search(r"\d", line) and not line.startswith("# ")]
    sample = sample[len(sample) // 2 :][-50:] or head  # the later lines, clear of any title
    for sep in _SEPARATORS:
        rows = [next(_reader([line], sep)) for line in sample]
        if 2 * sum(_well_cut(_trimmed(row)) for row in rows) > len(rows):
            return sep
    # Nothing cuts cleanly. Use what cuts at all, so that the error can name the faulty cell.
    counts = {sep: sum(sep in line.strip() for line in sample) for sep in _SEPARATORS}
    if all(is_number(line.strip()) for line in sample):
        return ";"
    return max(counts, key=counts.__getitem__)


def _well_cut(cells: list[str]) -> bool:
    several = (cell.split() for cell in cells if not is_number(cell))
    return (
        len(cells) > 1
        and any(map(is_number, cells))
        and not any(
            sum(map(is_number, parts)) > 1 and all(is_number(p) or is_missing(p) for p in parts)
            for parts in several
        )
    )
