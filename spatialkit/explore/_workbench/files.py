"""The workbench's files: one comes by upload or by its path, and none of the user's is replaced."""

import os
import warnings
from collections.abc import Callable, Mapping
from contextlib import suppress
from functools import partial
from itertools import count
from pathlib import Path, PureWindowsPath
from typing import Any

import ipywidgets as widgets

from spatialkit._api.lattice import Lattice
from spatialkit._api.reading import read_lattice
from spatialkit._base.files import write_file
from spatialkit._base.messages import Message, Remedy
from spatialkit._base.warnings import SpatialkitWarning
from spatialkit._explorers.framework.controls import button, rows
from spatialkit._io.read import FORMATS, column_names
from spatialkit._lattice.coordinates import compass
from spatialkit.explore._workbench.layout import show, words
from spatialkit.explore._workbench.options import OptionsForm, button_label, wording
from spatialkit.explore._workbench.script import reading
from spatialkit.explore._workbench.source import Source
from spatialkit.explore._workbench.wording import as_sentence
from spatialkit.plot import _style

_HINT = f"A file may be {FORMATS}. An upload can be up to 10 MB."
_TOO_LARGE = (
    "Jupyter drops an upload of more than 10 MB without a word, and the button then jams. It now "
    "works again. For a large file, drag it into JupyterLab's file browser and open it by its path."
)
# A warning with one of these remedies says that the numbers may be wrong: experiments were mixed, a
# code for no data was read as a value, a rare label was lost, or the lines are not what they were
# taken for. The file waits for a decision.
_DOUBTS = {"select", "stack", "missing", "how", "layout"}
_UPLOADS = Path("uploads")


class FilePanel:
    """Reads files, and hands each to `accept`, with whether it is a file's first good reading.

    One that fails waits here to be read again. `bar` opens a file, `page` holds the messages and
    the form, and `alert` is called when there is something on that page to read.
    """

    def __init__(
        self, accept: Callable[[Source, bool], None], showing: str, alert: Callable[[], None]
    ) -> None:
        self._accept, self._showing, self._alert = accept, showing, alert
        self._file: tuple[str, bytes | Path] | None = None
        self._fresh = True
        self._waived: set[str] = set()  # The doubts that the user has overruled.
        self.message = ""
        self.form = OptionsForm()
        self.path = widgets.Text(description="or its path", style={"description_width": "72px"})
        self.path.layout.flex = "1 1 auto"
        self.path.on_msg(lambda *_: self._open_path())  # The box's one message: Enter was pressed.
        self.open_path = button("Open", self._open_path)
        self.unjam = button("Upload did nothing?", self._unjam)
        self.again = button("Read again", self.read)
        self.bar = widgets.HBox()
        self._new_upload()
        self._status = widgets.HTML(words(_HINT))
        self.offers = rows([])
        self._settings = widgets.VBox(
            [self.offers, self.form.widget, widgets.HBox([self.again, self.form.everything])]
        )
        show(self._settings, False)
        self.page = widgets.VBox([self._status, self._settings])

    def open(self, name: str, content: bytes | Path) -> None:
        """Take a new file, and try to read it with no options."""
        self._file, self._fresh = (name, content), True
        self._waived = set()
        self.form.clear()
        show(self._settings, True)
        self.read()

    def read(self) -> None:
        """Read the latest file with the options in the form."""
        if self._file is None:
            return
        name, content = self._file
        self._status.value = words(f"Reading {name}…", colour=_style.GREY)
        options: dict[str, Any] = {}
        doubts: list[Message] = []
        try:
            lattice, notes = self._lattice(name, content, options := self.form.options())
            doubts = [note for note in notes if _is_doubt(note) and note not in self._waived]
            if not doubts:
                source = _source(lattice, name, content, options, notes)
                self._accept(source, self._fresh)
        except Exception as error:  # A callback's traceback would go to a log nobody reads.
            kind = "" if isinstance(error, ValueError) else f"{name}: {type(error).__name__}: "
            notes = [Message.of(error).after(kind)]
            self._refuse(notes[0].worded(wording))
        else:
            if doubts:
                notes = doubts
                self._refuse(f"{name}: {' '.join(map(_plain, doubts))}")
            else:
                self._showing, self._fresh = source.title, False
                points = " Each line is read as a measured point." * (
                    options.get("layout") == "points"
                )
                said = [
                    f"Loaded {source.title}.{points}",
                    *(f"Note: {_plain(note)}" for note in notes),
                ]
                self._say(" ".join(said), _style.ORANGE if notes else _style.GREEN)
        remedies = [each for note in notes for each in note.remedies if isinstance(each, Remedy)]
        self.form.ask(remedies, columns := _columns(content, options))
        if remedies and "layout" not in options and _is_surveyed(remedies[0], columns):
            return self._follow(remedies[0])
        actions = {button_label(each): partial(self._follow, each) for each in remedies}
        actions |= {"Load it as it is": partial(self._waive, doubts)} if doubts else {}
        self.offers.children = [button(label, act) for label, act in actions.items() if label]
        for first in self.offers.children[:1]:
            first.button_style = "primary"

    def _follow(self, remedy: Remedy) -> None:
        self.form.apply(remedy)
        self.read()

    def _waive(self, doubts: list[Message]) -> None:
        self._waived |= set(doubts)
        self.read()

    def _lattice(
        self, name: str, content: bytes | Path, options: dict[str, Any]
    ) -> tuple[Lattice, list[Message]]:
        with warnings.catch_warnings(record=True) as caught:
            warnings.simplefilter("always", SpatialkitWarning)
            lattice = read_lattice(content, filename=name, **options)
        notes = (Message.of(w.message) for w in caught if issubclass(w.category, SpatialkitWarning))
        return lattice, list(dict.fromkeys(notes))

    def _refuse(self, reason: str) -> None:
        said = f"Not loaded. {as_sentence(reason)} Still showing {self._showing}."
        self._say(said, _style.VERMILION)

    def _say(self, message: str, colour: str) -> None:
        self.message = message
        self._status.value = words(message, colour=colour)
        if colour != _style.GREEN:
            self._alert()

    def _new_upload(self) -> None:
        self.upload = widgets.FileUpload(description="Upload a file", button_style="primary")
        self.upload.layout = widgets.Layout(width="auto", flex="0 0 auto")
        self.upload.observe(self._uploaded, names="value")
        self.bar.children = [self.upload, self.path, self.open_path, self.unjam]

    def _unjam(self) -> None:
        # The kernel never hears of a dropped upload, and its widget waits for a reply for ever.
        self._new_upload()
        self._say(_TOO_LARGE, _style.ORANGE)

    def _open_path(self) -> None:
        path = Path(self.path.value.strip().strip('"'))  # Windows copies a path in quotes.
        try:
            require_file(path)
        except (OSError, RuntimeError) as error:
            self._refuse(str(error)[:1].upper() + str(error)[1:])
        else:
            self.open(path.name, path)

    def _uploaded(self, change: Mapping[str, Any]) -> None:
        files = change["new"]
        if isinstance(files, Mapping):  # As ipywidgets 7 gives them.
            files = [{"name": name, **file} for name, file in files.items()]
        for file in files:
            self.open(file["name"], bytes(file["content"]))


def require_file(path: Path) -> None:
    """Refuse a path that leads to no file, saying where a relative one starts from."""
    if not path.expanduser().is_file():
        raise FileNotFoundError(f"there is no file {str(path)!r}; the folder is {Path.cwd()}")


def _plain(note: Message) -> str:
    return as_sentence(note.worded(wording))


def _is_doubt(note: Message) -> bool:
    return any(isinstance(each, Remedy) and each.options.keys() & _DOUBTS for each in note.remedies)


def _is_surveyed(remedy: Remedy, columns: list[str]) -> bool:
    """Whether the reader suggests measured points, and latitudes and longitudes bear that out."""
    kinds = {compass.geographic(name, {}) for name in columns}
    return remedy.options == {"layout": "points"} and kinds >= {"latitude", "longitude"}


def _source(
    lattice: Lattice,
    name: str,
    content: bytes | Path,
    options: dict[str, Any],
    notes: list[Message],
) -> Source:
    """What was read, with the code that reads it again."""
    path = content if isinstance(content, Path) else Path(name)
    if isinstance(content, bytes):
        with suppress(OSError):  # The code then looks for the file beside the notebook.
            path = _keep_upload(name, content)
    found = dict.fromkeys(as_sentence(note.found) for note in notes)
    return Source(lattice, name, reading(path, content, options), tuple(found))


def _columns(content: bytes | Path, options: dict[str, Any]) -> list[str]:
    with warnings.catch_warnings(action="ignore"), suppress(OSError):  # Reading has told of both.
        return column_names(content, **options)
    return []


def free_name(path: Path, content: bytes | None = None) -> Path:
    """The path, numbered if it is taken by anything but a file with this same content."""
    numbered = (path.with_stem(f"{path.stem}-{number}") for number in count(2))
    while os.path.lexists(path) and not _holds(path, content):
        path = next(numbered)
    return path


def _keep_upload(name: str, content: bytes) -> Path:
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
