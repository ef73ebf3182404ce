"""The sheets of xlsx, xls and ods files as they are stored: values, merged cells and formulas."""

import io
import re
import struct
import warnings
import zipfile
from collections.abc import Callable, Iterator
from contextlib import AbstractContextManager, closing, contextmanager
from dataclasses import dataclass, field
from functools import partial
from typing import IO, Any
from xml.etree.ElementTree import Element, iterparse

from spatialkit._io.options import damaged, require
from spatialkit._io.streams import ODS, XLSX
from spatialkit._lattice.limits import check_cells

Rows = Iterator[tuple[int, list[Any]]]  # the values of each row, which is counted from 0
_XLSX = "an xlsx workbook"
_MARKED = re.compile(rb"<(?:\w+:)?(?:f|mergeCell)[\s/>]")
# Strict Open XML (ISO/IEC 29500) has other namespaces for the same cells, which openpyxl overlooks.
_STRICT = {
    b"purl.oclc.org/ooxml/spreadsheetml/main": b"spreadsheetml/2006/main",
    b"purl.oclc.org/ooxml/officeDocument/relationships": b"officeDocument/2006/relationships",
}
_XLS = "an xls workbook"
# Record types in Microsoft's [MS-XLS].
_BEGIN, _FORMULA, _END = 0x0809, 0x0006, 0x000A
_ODS = "an ods workbook"
_TABLE, _OFFICE, _TEXT, _STYLE = (
    f"{{urn:oasis:names:tc:opendocument:xmlns:{name}:1.0}}"
    for name in ("table", "office", "text", "style")
)
_SPACES = {f"{_TEXT}s": " ", f"{_TEXT}tab": "\t", f"{_TEXT}line-break": "\n"}


@dataclass
class Markup:
    """What a sheet holds beside its values. Rows and columns are counted from 0."""

    merged: list[tuple[range, range]] = field(default_factory=list)
    # The row, column and stored result of each formula; None if it was never calculated.
    formulas: list[tuple[int, int, Any]] = field(default_factory=list)


@dataclass(frozen=True)
class Sheet:
    """One sheet, which is read only when asked."""

    title: str
    visible: bool
    rows: Callable[[], Rows]
    markup: Callable[[], Markup]


def open_sheets(stream: IO[bytes], kind: str) -> AbstractContextManager[list[Sheet]]:
    """Open a workbook in this format."""
    return {"xlsx": _xlsx_sheets, "xls": _xls_sheets, "ods": _ods_sheets}[kind](stream)


def cell_name(row: int, column: int) -> str:
    """Return a cell's name, such as C14."""
    letters, column = "", column + 1
    while column:
        column, letter = divmod(column - 1, 26)
        letters = chr(ord("A") + letter) + letters
    return f"{letters}{row + 1}"


@contextmanager
def _xlsx_sheets(stream: IO[bytes]) -> Iterator[list[Sheet]]:
    """Yield the sheets of an Office Open XML workbook, which are streamed."""
    openpyxl = require("openpyxl", "excel")
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", module="openpyxl")  # about styles it would not save
        with damaged(_XLSX):
            book = openpyxl.load_workbook(_transitional(stream), read_only=True, data_only=True)
        with closing(book):
            yield [
                Sheet(
                    x.title,
                    x.sheet_state == "visible",
                    partial(_xlsx_rows, x),
                    partial(_xlsx_markup, x),
                )
                for x in book.worksheets
            ]


def _transitional(stream: IO[bytes]) -> IO[bytes]:
    """Return the workbook in the usual dialect."""
    with zipfile.ZipFile(stream) as archive:
        if next(iter(_STRICT)) not in archive.read(XLSX):
            return stream
        with zipfile.ZipFile(copy := io.BytesIO(), "w") as usual:
            for name in archive.namelist():
                content = archive.read(name)
                for strict, path in _STRICT.items():
                    content = content.replace(strict, b"schemas.openxmlformats.org/" + path)
                usual.writestr(name, content)
    return copy


def _xlsx_rows(sheet: Any) -> Rows:
    sheet.reset_dimensions()  # the size that a file declares is often wrong
    with damaged(_XLSX):
        yield from enumerate(map(list, sheet.iter_rows(values_only=True)))


def _xlsx_markup(sheet: Any) -> Markup:
    """Find the merged cells and formulas, which openpyxl does not give while it streams results."""
    from openpyxl.utils.cell import coordinate_to_tuple, range_boundaries

    markup, row, column = Markup(), 0, 0
    with damaged(_XLSX), sheet._get_source() as source:
        if not _MARKED.search(source.read()):
            return markup
        source.seek(0)
        for _, element in iterparse(source):
            tag = element.tag.rpartition("}")[2]
            if tag == "row":
                row = int(element.get("r", row + 1))
                column = 0
                for cell in element:
                    name = cell.get("r")
                    column = coordinate_to_tuple(name)[1] if name else column + 1
                    if cell.find("{*}f") is not None:
                        markup.formulas.append((row - 1, column - 1, _xlsx_result(cell)))
                element.clear()
            elif tag == "mergeCell":
                left, top, right, bottom = range_boundaries(element.get("ref"))
                markup.merged.append((range(top - 1, bottom), range(left - 1, right)))
    return markup


def _xlsx_result(cell: Any) -> Any:
    text = cell.findtext("{*}v")
    if cell.get("t", "n") != "n":
        return text or ""
    return float(text) if text else None


@contextmanager
def _xls_sheets(stream: IO[bytes]) -> Iterator[list[Sheet]]:
    """Yield the sheets of an Excel 97-2003 workbook, each loaded when first asked for."""
    xlrd = require("xlrd", "excel")
    content = stream.read()
    if "EncryptedPackage".encode("utf-16-le") in content:
        raise ValueError("this workbook is protected by a password; save a copy without one")
    with damaged(_XLS):
        book = xlrd.open_workbook(
            file_contents=content,
            logfile=io.StringIO(),
            formatting_info=True,  # without which it leaves out the merged cells
            on_demand=True,
            ragged_rows=True,
        )
    with book:
        yield [
            Sheet(
                title,
                book._sheet_visibility[number] == 0,
                partial(_xls_rows, book, number),
                partial(_xls_markup, book, number),
            )
            for number, title in enumerate(book.sheet_names())
        ]


def _xls_rows(book: Any, number: int) -> Rows:
    import xlrd

    convert = {
        xlrd.XL_CELL_NUMBER: lambda x: int(x) if x % 1 == 0 and abs(x) < 2**53 else x,
        xlrd.XL_CELL_DATE: lambda x: xlrd.xldate_as_datetime(x, book.datemode),
        xlrd.XL_CELL_BOOLEAN: bool,
        xlrd.XL_CELL_ERROR: xlrd.error_text_from_code.get,
    }
    with damaged(_XLS):
        sheet = book.sheet_by_index(number)
        for row in range(sheet.nrows):
            cells = zip(sheet.row_types(row), sheet.row_values(row), strict=True)
            yield row, [convert.get(kind, str)(value) for kind, value in cells]


def _xls_markup(book: Any, number: int) -> Markup:
    """Walk the sheet's records for its formulas, of which xlrd gives only the results."""
    with damaged(_XLS):
        sheet = book.sheet_by_index(number)
        markup = Markup([(range(*box[:2]), range(*box[2:])) for box in sheet.merged_cells])
        at, depth = book._sh_abs_posn[number], 0
        while True:
            kind, size = struct.unpack_from("<HH", book.mem, at)
            depth += (kind == _BEGIN) - (kind == _END)  # a chart nests inside its sheet
            if not depth:
                break
            if kind == _FORMULA:
                row, column = struct.unpack_from("<HH", book.mem, at + 4)
                markup.formulas.append((row, column, sheet.cell_value(row, column)))
            at += 4 + size
    if all(result == "" for *_, result in markup.formulas):  # as xlwt leaves them
        markup.formulas = [(row, column, None) for row, column, _ in markup.formulas]
    return markup


@dataclass
class _Table:
    """A sheet as it is stored: a value may stand for a run of columns, in a run of rows."""

    runs: list[tuple[range, list[tuple[range, Any]]]] = field(default_factory=list)
    markup: Markup = field(default_factory=Markup)
    height: int = 0


@contextmanager
def _ods_sheets(stream: IO[bytes]) -> Iterator[list[Sheet]]:
    """Yield the sheets of an OpenDocument spreadsheet (OpenDocument 1.3, part 3, section 9.1).

    The XML is streamed here. odfpy holds all of it in memory, and calamine gives neither its merged
    cells nor its formulas.
    """
    sheets, hidden, table = [], set(), _Table()
    with zipfile.ZipFile(stream) as archive:
        with damaged(_ODS):
            kind = archive.read("mimetype") if "mimetype" in archive.namelist() else b"spreadsheet"
        if b"spreadsheet" not in kind:
            raise ValueError("this is an OpenDocument file, but not a spreadsheet")
        with damaged(_ODS), archive.open(ODS) as content:
            for _, element in iterparse(content):
                if element.tag == f"{_TABLE}table-row":
                    _add_row(element, table)
                    element.clear()
                elif element.tag == f"{_STYLE}style":
                    if any(part.get(f"{_TABLE}display") == "false" for part in element):
                        hidden.add(element.get(f"{_STYLE}name"))
                elif element.tag == f"{_TABLE}table":
                    title = element.get(f"{_TABLE}name", "")
                    visible = element.get(f"{_TABLE}style-name") not in hidden
                    markup = partial(getattr, table, "markup")
                    sheets.append(Sheet(title, visible, partial(_ods_rows, table), markup))
                    table = _Table()
                    element.clear()
    yield sheets


def _count(element: Element, what: str) -> int:
    return max(int(element.get(f"{_TABLE}number-{what}", 1)), 1)


def _add_row(element: Element, table: _Table) -> None:
    rows, column = range(table.height, table.height + _count(element, "rows-repeated")), 0
    cells = []
    for cell in element:
        columns = range(column, column + _count(cell, "columns-repeated"))
        value, column = _value(cell), columns.stop
        if value is not None:
            cells.append((columns, value))
        if f"{_TABLE}formula" in cell.attrib:
            empty_text = cell.find(f"{_TEXT}p") is not None or "string" in cell.attrib.values()
            result = "" if value is None and empty_text else value
            table.markup.formulas.append((rows.start, columns.start, result))
        height, width = _count(cell, "rows-spanned"), _count(cell, "columns-spanned")
        if height * width > 1:
            bottom, right = rows.stop - 1 + height, columns.stop - 1 + width
            table.markup.merged.append((range(rows.start, bottom), range(columns.start, right)))
    table.height = rows.stop
    if cells:
        table.runs.append((rows, cells))


def _value(cell: Element) -> Any:
    kind = cell.get(f"{_OFFICE}value-type")
    if kind in ("float", "percentage", "currency") and "error" not in cell.attrib.values():
        text = cell.get(f"{_OFFICE}value")
        number = float(text) if text else None
        return int(number) if number is not None and number % 1 == 0 else number
    if kind in ("date", "time", "boolean"):
        return cell.get(f"{_OFFICE}{kind}-value")
    lines = [_text(paragraph) for paragraph in cell.findall(f"{_TEXT}p")]  # but not a comment's
    return cell.get(f"{_OFFICE}string-value") or "\n".join(lines) or None


def _text(element: Element) -> str:
    if element.tag in _SPACES:
        return _SPACES[element.tag]
    return (element.text or "") + "".join(_text(part) + (part.tail or "") for part in element)


def _ods_rows(table: _Table) -> Rows:
    width = max((cells[-1][0].stop for _, cells in table.runs), default=0)
    check_cells(sum(rows.stop - rows.start for rows, _ in table.runs), width)
    for rows, cells in table.runs:
        values: list[Any] = [None] * cells[-1][0].stop
        for columns, value in cells:
            values[columns.start : columns.stop] = [value] * len(columns)
        yield from ((row, values) for row in rows)
