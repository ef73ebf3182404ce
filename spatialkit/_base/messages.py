"""Errors, warnings and notes that carry their remedies as data.

A `Message` is a string, worded for someone who writes Python, so it can be raised, warned or kept
as a note. An explorer or the workbench words the same remedies for its controls, and leaves out
those that it has no control for.
"""

from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager
from typing import Any, Self


class OneOf(tuple[Any, ...]):
    """In place of an option's value: the values that the user is to choose from."""


class Remedy:
    """Something to try: its wording for code, its purpose, and the options that it stands for.

    `Remedy("pass blank='skip'", "if it is spacing", blank="skip")` reads as its two texts do. The
    purpose follows a control's name too, so it names no Python. An option's value is `...` or a
    `OneOf` where the user must choose it, and None where it is to be left out. A remedy without
    options can be followed only in code.
    """

    def __init__(self, code: str, purpose: str = "", /, **options: Any) -> None:
        self.code, self.purpose, self.options = code, purpose, options


class Message(str):
    """What was found, and then its remedies as alternatives.

    A remedy that is a plain string needs neither code nor a control, as in "correct the file". The
    remedies follow a semicolon; or make a sentence, if what was found is one or is empty.
    """

    found: str
    remedies: tuple[Remedy | str, ...]

    def __new__(cls, found: str, *remedies: Remedy | str) -> Self:
        message = super().__new__(cls, _joined(found, remedies, lambda remedy: remedy.code))
        message.found, message.remedies = found, remedies
        return message

    def __getnewargs__(self) -> tuple[Any, ...]:
        return self.found, *self.remedies

    @classmethod
    def of(cls, source: object) -> "Message":
        """The message of an exception, a warning or a note. Plain text has no remedies."""
        held = source.args[0] if isinstance(source, Exception) and source.args else source
        return held if isinstance(held, Message) else cls(str(source))

    def after(self, opening: str) -> "Message":
        """The same message after some text, such as a file's name. An f-string drops the data."""
        return Message(opening + self.found, *self.remedies)

    def advising(self, advice: str) -> str:
        """The text with one piece of advice in place of all the remedies that take code."""
        kept = (remedy if isinstance(remedy, str) else advice for remedy in self.remedies)
        return Message(self.found, *kept)

    def worded(self, wording: Callable[[Remedy], str | None]) -> str:
        """The text with each remedy as `wording` puts it, less those for which that is None."""
        return _joined(self.found, self.remedies, wording)


def refusal(found: str, *remedies: Remedy | str) -> ValueError:
    """The error that says what was found, and what to try."""
    return ValueError(Message(found, *remedies))


@contextmanager
def prefixed(opening: str, *remedies: Remedy) -> Iterator[None]:
    """Say where any ValueError arose, such as in which file, and add any further remedies."""
    try:
        yield
    except ValueError as error:
        inner = Message.of(error)
        raise refusal(opening + inner.found, *inner.remedies, *remedies) from error.__cause__


def _joined(
    found: str, remedies: Iterable[Remedy | str], wording: Callable[[Remedy], str | None]
) -> str:
    def said(remedy: Remedy | str) -> str | None:
        if isinstance(remedy, str):
            return remedy
        action = wording(remedy)
        return action and f"{action} {remedy.purpose}".rstrip()

    advice = ", or ".join(dict.fromkeys(filter(None, map(said, remedies))))
    if not advice:
        return found
    if found and not found.endswith((".", "?")):
        return f"{found}; {advice}"
    return f"{found} {advice[0].upper()}{advice[1:]}.".lstrip()
