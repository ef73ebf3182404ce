"""The course's own exercises and questions, found by number, so a new notebook needs only a file.

Each `_notebook_NN.py` has two dictionaries: `EXERCISES` by number, such as "1.2", and `QUESTIONS`
by label, such as "1a".
"""

import re
from collections.abc import Callable
from dataclasses import dataclass, replace
from importlib import import_module
from pathlib import Path
from typing import Any, Literal

from spatialkit._base.options import choose
from spatialkit.exercises._checking import Exercise, Feedback
from spatialkit.exercises._predicting import Predict

Table = Literal["EXERCISES", "QUESTIONS"]


class Exercises(dict[str, Exercise]):
    """A notebook's exercises, by number."""

    def add(self, number: str, *hints: str) -> Callable[[Callable[..., str]], None]:
        """Decorate the judge of an exercise, whose hints run from the gentlest to the strongest."""

        def enter(judge: Callable[..., str]) -> None:
            self[number] = Exercise(judge=judge, hints=hints)

        return enter


@dataclass(frozen=True)
class Unchecked:
    """An exercise in the students' copy, which has its hints and nothing to judge an answer by."""

    hints: tuple[str, ...]
    label: str = ""

    def check(self, *answers: Any) -> Feedback:
        message = "This copy of the course holds no answers, so ask your instructor to check yours."
        return Feedback(self.label, "unsolved", message, self.hints)


def entries(table: Table, notebooks: str = "*") -> dict[str, Any]:
    """That dictionary, merged over the notebooks whose two digits match a glob pattern."""
    found = {}
    for file in sorted(Path(__file__).parent.glob(f"_notebook_{notebooks}.py")):
        found.update(getattr(import_module(f"{__package__}.{file.stem}"), table))
    return {label: replace(entry, label=label) for label, entry in found.items()}


def find(table: Table, what: str, label: str) -> Any:
    """One entry. An unknown label is an error that lists the known ones."""
    notebook = re.match(r"\d+", label) if isinstance(label, str) else None
    known = entries(table, notebook[0].zfill(2)) if notebook else {}
    known = known or entries(table)
    return known[choose(what, label, known)]


def check(exercise: str, *answers: Any) -> Feedback:
    """Check an answer to one of the course's exercises.

    A wrong or missing answer never raises, so a notebook always runs to its end. Numbers may come
    as arrays, lists, pandas or xarray objects, fractions or text, and may be rounded to three
    significant figures.

    Parameters
    ----------
    exercise : str
        Its number as text, such as "1.2" for the second exercise of notebook 01.
    *answers : object
        What the exercise asks for. `...` stands for an answer not yet given.

    Returns
    -------
    Feedback
        The verdict, with the reason and the exercise's hints.

    See Also
    --------
    predict : Show a Predict question.

    Examples
    --------
    >>> import spatialkit as sk
    >>> sk.exercises.check("0.2", 413).message
    'The lost plot drops out, but its yield was also a regressor for other plots.'
    """
    return find("EXERCISES", "exercise", exercise).check(*answers)


def predict(label: str) -> Predict:
    """Show the options of one of the course's Predict questions.

    The answer stays folded, and the fold appears once an option has been chosen. The guess is
    kept by the browser, and sent nowhere.

    Parameters
    ----------
    label : str
        The notebook's number and a letter, such as "1a" for the first question of notebook 01.

    Returns
    -------
    Predict
        The question, which shows itself when it ends a notebook cell.

    See Also
    --------
    check : Check an answer to an exercise.

    Examples
    --------
    >>> import spatialkit as sk
    >>> len(sk.exercises.predict("1a").options)
    3
    """
    return find("QUESTIONS", "question", label)
