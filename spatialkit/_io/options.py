"""The options of `read_lattice`, checked once and handed to the reader of each format."""

from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, fields, replace
from importlib import import_module
from typing import Any

from spatialkit._base.messages import Remedy, refusal
from spatialkit._base.options import choose, flag, whole_number
from spatialkit._lattice.tables.subsets import check_select, stack_names
from spatialkit._lattice.variables.values import missing_codes

FOR_POINTS = ("cell", "angle", "degrees", "crs", "how")


@dataclass(frozen=True)
class Options:
    """What the caller said about the file. None means "work it out"."""

    name: str | None = None
    row: str | None = None
    col: str | None = None
    select: Mapping[str, Any] | None = None
    stack: str | Sequence[str] | None = None
    missing: Any = None
    text: str | Sequence[str] | None = None
    layout: str | None = None
    header: bool | Sequence[str] | None = None
    index: bool | None = None
    blank: str | None = None
    skip: int | None = None
    sep: str | None = None
    decimal: str | None = None
    encoding: str | None = None
    sheet: str | int | Sequence[str] | None = None
    group: str | None = None
    north: str | None = None
    cell: Any = None
    angle: float | None = None
    degrees: bool | None = None
    crs: Any = None
    how: Any = None

    def __post_init__(self) -> None:
        check_select(self.select)
        missing_codes(self.missing)
        for name in set(self.stacks) & set(self.select or ()):
            raise ValueError(f"select= chooses one {name!r}, but stack= keeps them all; give one")
        if self.sheet is not None and "sheet" in self.stacks:
            raise ValueError("sheet= chooses one sheet, but stack= keeps them all; give one")
        if self.group is not None and not isinstance(self.group, str):
            raise ValueError(f"group must be the name of a group, not {self.group!r}")
        choices = {
            "layout": ("long", "grid", "points", "line"),
            "blank": ("skip", "missing"),
            "decimal": (".", ","),
            "north": ("largest", "smallest"),
        }
        for option, valid in choices.items():
            if getattr(self, option) is not None:
                choose(option, getattr(self, option), valid)
        if self.name is not None and not (isinstance(self.name, str) and self.name):
            raise ValueError(f"name must be a non-empty string, not {self.name!r}")
        if self.index is not None:
            flag("index", self.index)
        if self.skip is not None:
            whole_number("skip", self.skip, least=0)
        if not (self.header is None or isinstance(self.header, bool) or _are_names(self.header)):
            raise ValueError(f"header must be True, False or a list of names, not {self.header!r}")
        if not (self.text is None or isinstance(self.text, str) or _are_names(self.text)):
            raise ValueError(f"text must be a column's name or a list of them, not {self.text!r}")
        if self.sep is not None and (
            not isinstance(self.sep, str) or len(self.sep) != 1 or self.sep in '"\r\n'
        ):
            raise ValueError(f"sep must be one character, such as ';' or ' ', not {self.sep!r}")

    @property
    def names(self) -> list[str] | None:
        """The column names given through ``header=``."""
        return list(self.header) if isinstance(self.header, Sequence) else None

    @property
    def stacks(self) -> list[str]:
        """The names given through ``stack=``."""
        return stack_names(self.stack)

    @property
    def text_columns(self) -> Sequence[str]:
        """The names given through ``text=``."""
        return [self.text] if isinstance(self.text, str) else self.text or ()

    @property
    def missing_words(self) -> list[str]:
        """The caller's own spellings of a missing value."""
        return [code.strip() for code in missing_codes(self.missing) if isinstance(code, str)]

    def unstacked(self, name: str) -> "Options":
        """The options that are left once the layers of this name have been stacked."""
        return replace(self, stack=[other for other in self.stacks if other != name] or None)

    def check_layers(self, *kinds: str) -> None:
        """Refuse to select or stack anything but these kinds of layer."""
        for key in self.select or ():
            choose("select= key", key, kinds)
        for key in self.stacks:
            choose("stack= name", key, kinds)

    def allow(self, kind: str, *useful: str) -> None:
        """Refuse any option that would have no effect on this kind of file."""
        given = [field.name for field in fields(self) if getattr(self, field.name) is not None]
        self.forbid(kind, *(option for option in given if option not in (*useful, "missing")))

    def allow_for_typed_table(self, kind: str) -> None:
        """Refuse the options for text and grids, in a file whose columns have names and types."""
        self.allow(kind, "row", "col", "select", "stack", "text", "layout", "north", *FOR_POINTS)
        if self.layout == "grid":
            self.forbid(kind, "layout")

    def forbid(self, kind: str, *useless: str) -> None:
        """Refuse these options, if they were given."""
        for option in useless:
            if getattr(self, option) is not None:
                leave_out = Remedy("leave it out", **{option: None})
                raise refusal(f"{option}= does not apply to {kind}", leave_out)


def _are_names(value: Any) -> bool:
    return isinstance(value, list | tuple) and all(isinstance(name, str) for name in value)


def require(module: str, extra: str, task: str = "reading this file") -> Any:
    """Import an optional library, or say which extra provides it."""
    try:
        return import_module(module)
    except ImportError as error:
        raise ImportError(
            f"{task} needs {module}, which comes with the {extra!r} extra "
            f"(spatialkit-lattice[{extra}]); in the folder that you cloned, run: "
            f'python -m pip install ".[{extra}]"'
        ) from error


@contextmanager
def damaged(kind: str) -> Iterator[None]:
    """Turn whatever a library raises on a broken file into one plain error."""
    try:
        yield
    except (ImportError, MemoryError, Warning):
        raise
    except Exception as error:
        raise ValueError(
            f"it cannot be read as {kind} and may be damaged or cut short; save it again ({error})"
        ) from error
