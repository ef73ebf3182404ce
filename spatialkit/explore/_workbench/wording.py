"""The package's messages, with each remedy worded for the controls that can carry it out."""

from collections.abc import Callable, Mapping
from typing import Any, NamedTuple

from spatialkit._base.messages import Message, OneOf, Remedy
from spatialkit._base.text import listed

#: How to give an option a value, or None if no control can.
Setting = Callable[[str, Any], str | None]


class Control(NamedTuple):
    """A control's label and, for a menu, the value behind each of its entries."""

    label: str
    entries: Mapping[str, Any] = {}

    def entry(self, value: Any) -> str | None:
        """A value as the control shows it, or None if it is not on the menu."""
        if isinstance(value, dict) and not self.entries:
            return listed(f"{rule} of {name}" for name, rule in value.items())
        if not self.entries:
            return listed(value) if isinstance(value, list | tuple) else str(value)
        return next((entry for entry, behind in self.entries.items() if behind == value), None)

    def setting(self, value: Any) -> str | None:
        """What to do with this control."""
        if is_open(value):
            return f"use “{self.label}”"
        if value is None and None not in self.entries.values():
            return f"clear “{self.label}”"
        return (entry := self.entry(value)) and f"set “{self.label}” to “{entry}”"


def is_open(value: Any) -> bool:
    """Whether a remedy leaves an option's value for the user to choose."""
    return value is ... or isinstance(value, OneOf)


def steps(remedy: Remedy, setting: Setting) -> str | None:
    """What to do with the controls, or None if some part of the remedy has no control."""
    found = [setting(option, value) for option, value in remedy.options.items()]
    return None if None in found else " and ".join(filter(None, found)) or None


def for_controls(message: object, setting: Setting) -> str:
    """An error, a warning or a note, less the advice that no control could follow."""
    return Message.of(message).worded(lambda remedy: steps(remedy, setting))


def as_sentence(text: str) -> str:
    """Text with a full stop. It gets no capital, since it may start with a user's name."""
    return text if text.endswith((".", "?")) else f"{text}."
