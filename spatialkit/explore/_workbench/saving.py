"""Files that the workbench keeps or hands out. None of them replaces a file of the user's."""

import os
from base64 import b64encode
from html import escape
from io import BytesIO
from itertools import count
from pathlib import Path, PureWindowsPath

import pandas as pd

from spatialkit._base.files import write_file
from spatialkit._io.options import require

_UPLOADS = Path("uploads")


def free_name(path: Path, content: bytes | None = None) -> Path:
    """The path, numbered if it is taken by anything but a file with this same content."""
    numbered = (path.with_stem(f"{path.stem}-{number}") for number in count(2))
    while os.path.lexists(path) and not _holds(path, content):
        path = next(numbered)
    return path


def keep_upload(name: str, content: bytes) -> Path:
    """Where an upload can be read again: beside the notebook if it is there, or else in a copy."""
    path = Path(PureWindowsPath(name).name.lstrip(".") or "upload")  # Either slash ends a folder.
    if _holds(path, content):
        return path
    _UPLOADS.mkdir(exist_ok=True)
    path = free_name(_UPLOADS / path, content)
    return path if path.exists() else write_file(path, content)


def _holds(path: Path, content: bytes | None) -> bool:
    alike = content is not None and path.is_file() and path.stat().st_size == len(content)
    return alike and path.read_bytes() == content


def download_link(label: str, name: str, content: bytes) -> str:
    """A link that hands a file to the browser, which matters when Jupyter runs elsewhere."""
    address = f"data:application/octet-stream;base64,{b64encode(content).decode()}"
    return (
        f'<a class="jupyter-button spatialkit-download" download="{escape(name)}" '
        f'href="{address}">{escape(label)}</a>'
    )


def workbook(table: pd.DataFrame, notes: list[str]) -> bytes:
    """A table, with its notes on a second sheet, as an xlsx file.

    From a CSV file, a spreadsheet would make a date of the label 1-2, a number of 007 and a
    formula of =A1. Here each cell says that it is text.
    """
    openpyxl = require("openpyxl", "excel", "downloading the table")
    unwritable = openpyxl.cell.cell.ILLEGAL_CHARACTERS_RE
    book = openpyxl.Workbook()
    book.active.title = "Ranking"
    values = table.astype(object).where(table.notna(), None).replace([float("inf")], "infinite")
    sheets = {
        book.active: [list(table.columns), *values.to_numpy().tolist()],
        book.create_sheet("Notes"): [[note] for note in notes],
    }
    for sheet, rows in sheets.items():
        for row, entries in enumerate(rows, start=1):
            for column, value in enumerate(entries, start=1):
                is_text = isinstance(value, str)
                cell = sheet.cell(row, column, unwritable.sub(" ", value) if is_text else value)
                if is_text:
                    cell.data_type, cell.number_format = "s", "@"
                sheet.column_dimensions[cell.column_letter].width = 18
    book.save(file := BytesIO())
    return file.getvalue()
