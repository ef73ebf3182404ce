"""The workbench's upload button, and the form that settles an ambiguous file."""

import re
import warnings
from collections.abc import Callable, Mapping
from pathlib import Path
from typing import Any

import ipywidgets as widgets

from spatialkit._io.read import FORMATS, read_lattice
from spatialkit._warnings import SpatialkitWarning
from spatialkit.explore._controls import appearance, checkbox, dropdown
from spatialkit.explore._workbench_analysis import Source, call
from spatialkit.explore._workbench_text import words
from spatialkit.plot import _style

# A browser sends an upload in one message, and Jupyter silently drops those over 10 MiB.
_HINT = (
    f"{FORMATS}, up to 10 MB. For a larger file, give its path: sk.explore.workbench('field.tif')."
)
_AUTOMATIC = {"work it out": None}
_MENUS: dict[str, tuple[str, dict[str, Any]]] = {
    "layout": ("A line is", {"one site (long)": "long", "one row of the field (grid)": "grid"}),
    "header": ("First line", {"labels (True)": True, "data (False)": False}),
    "index": ("First column", {"labels (True)": True, "data (False)": False}),
    "blank": ("An empty row", {"is spacing (skip)": "skip", "is missing plots": "missing"}),
    "decimal": ("Decimal mark", {"point": ".", "comma": ","}),
}
_BOXES = {
    "row": ("North–south", "the column of positions"),
    "col": ("West–east", "the column of positions"),
    "sheet": ("Worksheet", "its name"),
    "name": ("Grid's variable", "y"),
    "skip": ("Lines to ignore", "a whole number"),
    "sep": ("Separator", "one character, or tab, or space"),
    "encoding": ("Code page", "such as cp1251"),
}
_LISTS = {
    "missing": ("No data", "codes such as -9999, one to a line"),
    "text": ("Label columns", "names, one to a line"),
    "names": ("Columns", "names, one to a line, if the table has no header"),
}
_PAIR = r"""(?:'([^'\\]*)'|"([^"\\]*)"): (?:'([^'\\]*)'|"([^"\\]*)"|([\w.+-]+)(?=[,}]))"""


class OptionsForm:
    """A widget for each option of `read_lattice`. What is typed is only ever used as text."""

    def __init__(self) -> None:
        self.fields: dict[str, widgets.Widget] = {
            key: dropdown(f"{label} ({key})", _AUTOMATIC | entries)
            for key, (label, entries) in _MENUS.items()
        }
        for kind, table in ((widgets.Text, _BOXES), (widgets.Textarea, _LISTS)):
            for key, (label, hint) in table.items():
                look = appearance(f"{label} ({_option(key)})")
                self.fields[key] = kind(placeholder=hint, **look)
        self.pairs: list[tuple[widgets.Text, widgets.Text]] = []
        self.everything = checkbox("Show every reading option")
        self.everything.observe(lambda _: self._arrange(), names="value")
        self.widget = widgets.Box(layout=widgets.Layout(flex_flow="row wrap"))
        self.clear()

    def clear(self) -> None:
        """Empty the form for a new file."""
        for key, field in self.fields.items():
            field.value = None if key in _MENUS else ""
        self._asked: set[str] = set()
        self.pairs = [_pair("", "")]
        self._arrange()

    def ask(self, message: str) -> None:
        """Show the options that a message names, and fill in the selection that it suggests."""
        self._asked |= set(re.findall(r"\b([a-z]+)=", message))
        if suggestion := re.search(r"select=(\{.*\})$", message):
            chosen = {column.value: value.value for column, value in self.pairs if column.value}
            for found in re.findall(_PAIR, suggestion[1]):
                chosen.setdefault("".join(found[:2]), "".join(found[2:]))
            self.pairs = [_pair(*pair) for pair in chosen.items()] or self.pairs
        self._arrange()

    def options(self) -> dict[str, Any]:
        """The options as they now stand, without those left empty."""
        found = {}
        for key, field in self.fields.items():
            value = field.value if key in _MENUS else _typed(key, field.value)
            if value not in (None, "", []):
                if _option(key) in found:
                    raise ValueError("give the columns' names or describe the first line, not both")
                found[_option(key)] = value
        select = {column.value.strip(): value.value.strip() for column, value in self.pairs}
        if select.pop("", ""):
            raise ValueError("name the column whose value you are selecting")
        return found | ({"select": select} if select else {})

    def _arrange(self) -> None:
        def shown(option: str, filled: bool) -> bool:
            return bool(self.everything.value or filled or option in self._asked)

        boxes = [box for pair in self.pairs for box in pair]
        self.widget.children = [
            *(boxes if shown("select", any(box.value for box in boxes)) else ()),
            *(f for k, f in self.fields.items() if shown(_option(k), f.value not in (None, ""))),
        ]


def _option(key: str) -> str:
    return "header" if key == "names" else key


def _pair(column: str, value: str) -> tuple[widgets.Text, widgets.Text]:
    return (
        widgets.Text(column, placeholder="a column or dimension", **appearance("Select where")),
        widgets.Text(value, placeholder="one of its values", **appearance("is equal to")),
    )


def _typed(key: str, text: str) -> Any:
    if key in _LISTS:
        return [line.strip() for line in text.splitlines() if line.strip()]
    if key == "sep":
        return {"tab": "\t", r"\t": "\t", "space": " "}.get(text.lower(), text)
    text = text.strip()
    return int(text) if key == "skip" and text.isdecimal() else text


class FilePanel:
    """Reads files, and hands each to `accept`. One that fails waits here to be read again."""

    def __init__(self, accept: Callable[[Source], None], showing: str) -> None:
        self._accept, self._showing = accept, showing
        self._file: tuple[str, bytes | Path] | None = None
        self.message = ""
        self.form = OptionsForm()
        wide = widgets.Layout(width="auto", min_width="140px", flex="0 0 auto")
        self.upload = widgets.FileUpload(
            description="Upload a file", button_style="primary", layout=wide
        )
        self.upload.observe(self._uploaded, names="value")
        self.again = widgets.Button(description="Read again", layout=wide)
        self.again.on_click(lambda _: self.read())
        self._status = widgets.HTML()
        self._settings = widgets.VBox(
            [self._status, self.form.widget, widgets.HBox([self.again, self.form.everything])],
            layout=widgets.Layout(display="none"),
        )
        top = widgets.HBox([self.upload, widgets.HTML(words(_HINT))])
        top.layout.align_items = "center"
        layout = widgets.Layout(
            border_bottom="1px solid #8886", padding="0 0 8px", margin="0 0 8px"
        )
        self.widget = widgets.VBox([top, self._settings], layout=layout)

    def open(self, name: str, content: bytes | Path) -> None:
        """Take a new file, and try to read it with no options."""
        self._file = name, content
        self.form.clear()
        self._settings.layout.display = None
        self.read()

    def read(self) -> None:
        """Read the latest file with the options in the form."""
        if self._file is None:
            return
        name, content = self._file
        self._status.value = words(f"Reading {name}…", colour=_style.GREY)
        try:
            source, notes = _read(name, content, self.form.options())
            self._accept(source)
        except Exception as error:  # A callback's traceback would go to a log nobody reads.
            kind = "" if isinstance(error, ValueError) else f"{type(error).__name__}: "
            self.form.ask(str(error))
            reason = f"{kind}{str(error).rstrip('.')}"
            self._say(f"Not loaded. {reason}. Still showing {self._showing}.", _style.VERMILION)
            return
        self._showing = name
        self.form.ask(" ".join(notes))
        rows, columns = source.lattice.shape
        loaded = f"Loaded {name}: {rows:,} rows by {columns:,} columns."
        self._say(" ".join([loaded, *notes]), _style.ORANGE if notes else _style.GREEN)

    def _say(self, message: str, colour: str) -> None:
        self.message = message
        self._status.value = words(message, colour=colour)

    def _uploaded(self, change: Mapping[str, Any]) -> None:
        for file in change["new"]:
            self.open(file["name"], bytes(file["content"]))


def _read(name: str, content: bytes | Path, options: dict[str, Any]) -> tuple[Source, list[str]]:
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always", SpatialkitWarning)
        lattice = read_lattice(content, filename=name, **options)
    notes = dict.fromkeys(f"Note: {str(note.message).rstrip('.')}." for note in caught)
    if isinstance(content, Path):
        code = call("field = sk.read_lattice", content.as_posix(), **options)
    else:
        code = "# An upload is not saved: put the file beside this code, or give its full path.\n"
        code += call("field = sk.read_lattice", name, **options)
    return Source(lattice, name, code), list(notes)
