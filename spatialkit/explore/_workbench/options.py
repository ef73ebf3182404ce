"""The form in which the workbench's user settles an ambiguous file."""

import re
from collections.abc import Iterable, Sequence
from typing import Any

import ipywidgets as widgets

from spatialkit._base.messages import OneOf, Remedy
from spatialkit._explorers.framework.controls import choices, dropdown, rows
from spatialkit._lattice.tables.subsets import stack_names
from spatialkit.explore._workbench.layout import in_form
from spatialkit.explore._workbench.wording import Control, is_open, steps

_LAYOUTS = {
    "one site": "long",
    "one row of the field": "grid",
    "a measured point": "points",
    "one step of a series": "line",
}
_MENUS = {
    "layout": Control("A line is", _LAYOUTS),
    "north": Control("North is the", {"largest position": "largest", "smallest": "smallest"}),
    "degrees": Control("Positions are", {"degrees": True, "lengths": False}),
    "header": Control("First line", {"labels": True, "data": False}),
    "index": Control("First column", {"labels": True, "data": False}),
    "blank": Control("An empty row", {"is spacing": "skip", "is missing plots": "missing"}),
    "decimal": Control("Decimal mark", {"point": ".", "comma": ","}),
    "how": Control("A cell holds"),
}
# Each box's label, and the hint inside it.
_POSITIONS = {"row": ("North–south", "the positions' name"), "col": ("West–east", "likewise")}
_BOXES = {
    "cell": ("Cell size", "a length, or width and height"),
    "angle": ("Angle of rows", "degrees anticlockwise from east"),
    "crs": ("Projection", "such as EPSG:32633"),
    "sheet": ("Worksheet", "its name"),
    "group": ("NetCDF group", "such as soil/top"),
    "name": ("Grid's variable", "y"),
    "skip": ("Lines to ignore", "a whole number"),
    "sep": ("Separator", "one character, tab or space"),
    "encoding": ("Code page", "such as cp1251"),
}
_LISTS = {
    "missing": ("No data", "codes such as -9999, one to a line"),
    "text": ("Label columns", "names, one to a line"),
    "names": ("Column names", "one to a line, if the table has no header"),
}
#: The control that stands for each option of `read_lattice`.
READING_OPTIONS = (
    _MENUS
    | {key: Control(label) for key, (label, _) in (_POSITIONS | _BOXES | _LISTS).items()}
    | {"select": Control("Select where"), "stack": Control("Stack by")}
)
# What a button says that gives an option the value that the reader suggests.
_BUTTONS = {
    "stack": "Keep them all",
    "layout": "Read each line as {}",
    "missing": "Treat {} as no data",
    "text": "Read {} as labels",
    "cell": "Use cells of size {}",
    "how": "Take the {}",
    "sheet": "Read {} as one field",
}


def _control(option: str, value: Any) -> str:
    """The key of an option's control. A header is either a list of names, or a yes or no."""
    return "names" if option == "header" and isinstance(value, list) else option


def button_label(remedy: Remedy) -> str | None:
    """The label of a button that carries out a remedy, if it leaves the user nothing to choose."""
    labels = []
    for option, value in remedy.options.items():
        control = READING_OPTIONS.get(option)
        if control is None or is_open(value) or _control(option, value) in ("names", "select"):
            return None
        wording = "Clear {1}" if value is None else _BUTTONS.get(option, "{1}: {0}")
        labels.append(wording.format(control.entry(value), control.label))
    return "; ".join(labels) or None


def wording(remedy: Remedy) -> str | None:
    """A remedy of the reader's, in terms of the form and its buttons."""

    def setting(option: str, value: Any) -> str | None:
        control = READING_OPTIONS.get(_control(option, value))
        return control and ("choose one below" if option == "select" else control.setting(...))

    if remedy.options.keys() == _POSITIONS.keys() and not button_label(remedy):
        return "choose the columns that give the positions, below"
    return f"press “{label}”" if (label := button_label(remedy)) else steps(remedy, setting)


class OptionsForm:
    """A widget for each option of `read_lattice`. What is typed is only ever used as text."""

    def __init__(self) -> None:
        self.fields: dict[str, widgets.Widget] = {}
        self.everything = widgets.Checkbox(description="Show every reading option", indent=False)
        self.everything.observe(lambda _: self._arrange(), names="value")
        self.widget = rows([])
        self.clear()

    def clear(self) -> None:
        """Empty the form for a new file."""
        self.pairs: list[tuple[widgets.Widget, widgets.Widget]] = []
        self._asked: set[str] = set()
        self._columns: Sequence[str] = []
        self.fields["stack"] = in_form(dropdown(READING_OPTIONS["stack"].label, {"nothing": ""}))
        self.fields["stack"].observe(self._stacked, names="value")
        for key in _POSITIONS:
            self._offer(key, ())
        for key, (label, entries) in _MENUS.items():
            self.fields[key] = in_form(dropdown(label, {"work it out": "", **entries}))
        for key in _BOXES:
            self._offer(key, ())
        for key, (label, hint) in _LISTS.items():
            self.fields[key] = in_form(widgets.Textarea(description=label, placeholder=hint))
        self.fields["layout"].observe(lambda _: self._arrange(), names="value")
        self.everything.value = False

    def ask(self, remedies: Iterable[Remedy], columns: Sequence[str]) -> None:
        """Show the options of some remedies, with menus of their choices and the file's columns."""
        self._columns = columns
        for key in _POSITIONS:
            self._offer(key, columns, self.fields[key].value)
        self._offer_stacks([(name,) for name in columns])
        for option, value in (pair for remedy in remedies for pair in remedy.options.items()):
            self._asked.add(_control(option, value))
            if option == "select" and value is not ...:
                chosen = {column.value: wanted for column, wanted in self.pairs if column.value}
                self.pairs = [pair for pair in self.pairs if pair[0].value not in ("", *value)]
                self.pairs += [self._pair(n, values, chosen.get(n)) for n, values in value.items()]
            elif option == "stack" and not is_open(value):
                self._offer_stacks([tuple(stack_names(value))])
            elif isinstance(value, OneOf) and option in _BOXES:
                self._offer(option, value)
        self.pairs = self.pairs or [self._pair("", "")]
        self._arrange()

    def apply(self, remedy: Remedy) -> None:
        """Fill in what a remedy suggests."""
        for option, value in remedy.options.items():
            field = self.fields[option]
            if value is None:
                field.value = ""
            elif option == "stack":
                field.value = tuple(stack_names(value))
            elif option in _LISTS:
                field.value = f"{field.value}\n{value}".strip()
            elif isinstance(value, list | dict):  # Several sheets, or a rule for a variable.
                label = READING_OPTIONS[option].entry(value)
                field.options = [*(x for x in field.options if x[0] != label), (label, value)]
                field.label = label
            else:
                field.value = value if option in _MENUS else str(value)

    def options(self) -> dict[str, Any]:
        """The options as they now stand, without those left empty."""
        typed = {key: _typed(key, field) for key, field in self.fields.items()}
        found = {key: value for key, value in typed.items() if value not in ("", [])}
        if "names" in found:
            if "header" in found:
                raise ValueError("fill in “Column names” or “First line”, not both")
            found["header"] = found.pop("names")
        pairs = (
            (_typed("select", column), _typed("select", value)) for column, value in self.pairs
        )
        select = {column: value for column, value in pairs if value}
        if "" in select:
            raise ValueError("name the column in “Select where”, or empty “is equal to”")
        return found | ({"select": select} if select else {})

    def _stacked(self, change: Any) -> None:
        """Keeping every experiment replaces the choice of one."""
        for column, value in self.pairs:
            if column.value in tuple(change["new"] or ()):
                value.value = ""
        for key in {"sheet", "group"} & set(change["new"] or ()):
            self.fields[key].value = ""

    def _selected(self, name: str, value: str) -> None:
        """The choice of one experiment replaces keeping them all."""
        stacked = self.fields["stack"].value
        if value and name in tuple(stacked):
            self._offer_stacks([rest := tuple(other for other in stacked if other != name)])
            self.fields["stack"].value = rest or ""

    def _offer(self, key: str, names: Sequence[str], value: str = "") -> None:
        self.fields[key] = _menu_or_box(*(_POSITIONS | _BOXES)[key], value, names)
        self.fields[key].observe(lambda change: self._selected(key, change["new"]), names="value")

    def _offer_stacks(self, more: Iterable[tuple[str, ...]]) -> None:
        stack = self.fields["stack"]
        before, offers = stack.value, dict.fromkeys(filter(None, [*choices(stack), *more]))
        stack.options = [("nothing", ""), *((" and ".join(names), names) for names in offers)]
        stack.value = before

    def _pair(
        self, name: str, values: Any, before: widgets.Widget | None = None
    ) -> tuple[widgets.Widget, widgets.Widget]:
        """A column to select by, and its value: one of several, or else an example to change."""
        menu = list(map(str, values)) if isinstance(values, OneOf) else []
        value = (before and before.value) or ("" if menu else str(values))
        columns = [*self._columns, name] if self._columns else []
        column = _menu_or_box(READING_OPTIONS["select"].label, "a dimension", name, columns)
        wanted = _menu_or_box("is equal to", "", value, menu)
        wanted.observe(lambda change: self._selected(column.value, change["new"]), names="value")
        return column, wanted

    def _arrange(self) -> None:
        if self.fields["layout"].value == "points":
            self._asked |= {"row", "col", "cell", "angle", "degrees"}

        def shown(key: str, filled: bool) -> bool:
            return bool(self.everything.value or filled or key in self._asked)

        boxes = [box for pair in self.pairs for box in pair]
        self.widget.children = [
            *(boxes if shown("select", any(box.value for box in boxes)) else ()),
            *(field for key, field in self.fields.items() if shown(key, field.value != "")),
        ]


def _menu_or_box(label: str, hint: str, value: str, names: Sequence[str]) -> widgets.Widget:
    """A menu of some names; or a box to type in, if there are none."""
    if not names:
        return in_form(widgets.Text(value, description=label, placeholder=hint))
    entries = {name: name for name in [*names, value] if name}
    return in_form(dropdown(label, [("choose…", ""), *entries.items()], value=value))


def _typed(key: str, field: widgets.Widget) -> Any:
    text = field.value
    if key == "stack":
        return text[0] if len(text) == 1 else list(text)
    if isinstance(field, widgets.Dropdown):
        return text
    if key in _LISTS:
        return [line.strip() for line in text.splitlines() if line.strip()]
    if key == "sep":
        return {"tab": "\t", r"\t": "\t", "space": " "}.get(text.lower(), text)
    if key not in ("skip", "cell", "angle") or not text.strip():
        return text.strip()
    try:
        parts = re.split(r"(?:\s|,\s|[x×;])+", text.strip())
        numbers = tuple(int(part) if part.isdecimal() else float(part) for part in parts)
    except ValueError:
        raise ValueError(f"“{_BOXES[key][0]}” needs {_BOXES[key][1]}, not {text!r}") from None
    return numbers[0] if len(numbers) == 1 else numbers
