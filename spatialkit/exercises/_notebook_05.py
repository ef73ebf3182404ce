"""For notebook 05: p-values by simulation, column effects and a verdict."""

from typing import Any

import numpy as np

from spatialkit._api.lattice import Lattice
from spatialkit._base.typing import Floats
from spatialkit.datasets import mercer_hall
from spatialkit.exercises._answers import Wrong, as_numbers, call, expect, expect_choice
from spatialkit.exercises._predicting import Predict
from spatialkit.exercises._registry import Exercises

EXERCISES = Exercises()


def _share(observed: Any, null: Floats) -> float:
    return float((1 + np.sum(null >= observed)) / (1 + len(null)))


@EXERCISES.add(
    "5.1",
    "Put the real field among the null fields. How many fields are there now?",
    "Count the null values that are at least as large as the observed one. The real field belongs "
    "in that count, and in the total too.",
)
def _p_value(function: Any) -> str:
    null = np.array([-4.0, -1, 0, 0.5, 1, 1.5, 2, 2, 3, 5])
    for observed in (2.5, 2.0, 6.0):
        above = np.sum(null >= observed)
        expect(
            call(function, observed, null),
            _share(observed, null),
            mistakes={
                "The real field is missing from the count: add 1 to both parts of the share.": (
                    above / len(null)
                ),
                "The real field is in the numerator, but missing from the denominator.": (
                    (1 + above) / len(null)
                ),
                "The real field is in the total, but it is also at least as large as itself.": (
                    above / (1 + len(null))
                ),
                "That is the lower tail. Large values are the ones that speak against the null.": (
                    _share(-observed, -null)
                ),
                "A tie counts as at least as large: use `>=`.": _share(observed + 1e-9, null),
                "Take no absolute values here: only large values count.": (
                    _share(observed, np.abs(null))
                ),
            },
        )
    return "Now try it on the wheat: `p_value(wheat_bend, null_bends)`."


@EXERCISES.add(
    "5.2",
    "Each field has five bends. Which one would you have pointed to, had it been the real one?",
    "A dip is a negative bend, so take sizes first, and then the largest in each row. Rank the "
    "wheat's score as in the last exercise.",
)
def _fair_search(real: Any, null: Any, fair_p: Any) -> str:
    real, null = as_numbers(real), as_numbers(null)
    if real.ndim != 1 or null.shape[1:] != real.shape:
        raise Wrong("Leave `real` and `null` as they were given, with a column for each place.")
    observed, largest = np.abs(real).max(), np.abs(null).max(axis=1)
    expect(
        fair_p,
        _share(observed, largest),
        mistakes={
            "The null fields may bend anywhere, but only upward. Take absolute values first.": (
                _share(real.max(), null.max(axis=1))
            ),
            "The real field is missing from the count, as in the last exercise.": (
                np.mean(largest >= observed)
            ),
            "You have pooled all the places. Each field should give one score, its largest.": (
                _share(observed, np.abs(null).ravel())
            ),
        },
    )
    return (
        f"The p-value is {_share(observed, largest):.3f}. The same data are less surprising "
        "once the search is counted."
    )


def _gap_and_bend(grain: Floats) -> list[float]:
    field = Lattice(grain).with_neighbour_sums("y")
    ns, ew = field.fit("y", ["y_ns", "y_ew"]).coef
    curved = field.fit("y", "y_ns", "y_ew", bandwidth=0.4)
    left, middle, right = curved.predict({"y_ns": 8, "y_ew": [7, 7.8, 8.6]})
    return [ns - ew, middle - (left + right) / 2]


@EXERCISES.add(
    "5.3",
    "You have `effects` and `drift`, with a value for each column. What is the ripple?",
    "Subtract one part from `grain`, and pass the result to `measure`. NumPy repeats a row of 25 "
    "values down all the rows.",
)
def _ripple_or_drift(without_drift: Any, without_ripple: Any) -> str:
    answers = [as_numbers(answer).ravel() for answer in (without_drift, without_ripple)]
    if any(answer.size != 2 for answer in answers):
        raise Wrong("Each answer should be what `measure` returns for a 20 by 25 array of yields.")
    grain = mercer_hall()["grain"].to_numpy()
    effects, columns = grain.mean(axis=0) - grain.mean(), np.arange(grain.shape[1])
    drift = np.polynomial.Polynomial.fit(columns, effects, 3)(columns)
    first, second, neither, twice = (
        _gap_and_bend(grain - part) for part in (drift, effects - drift, effects, effects + drift)
    )
    expect(
        answers,
        [first, second],
        mistakes={
            "The two are swapped: `without_drift` still has its ripple.": [second, first],
            "The second has lost the drift as well. The ripple is `effects - drift`.": (
                [first, neither]
            ),
            "The ripple needs brackets: subtract `(effects - drift)`.": [first, twice],
        },
        atol=1e-3,
    )
    return (
        f"Without the drift, the slope gap is {first[0]:.2f} and the bend {first[1]:.2f} lb. "
        f"Without the ripple, they are {second[0]:.2f} and {second[1]:.2f} lb. So the gap leaves "
        "with the ripple, and the bend with the drift."
    )


@EXERCISES.add(
    "5.4",
    "For each sentence, look for a result in this notebook that it ignores.",
    "Remember that five versions were tested, that a large p-value proves nothing, and what the "
    "forgeries did.",
)
def _verdict(answer: Any) -> str:
    expect_choice(
        answer,
        "C",
        {
            "A": "That is the most favourable of five analyses, and it leaves the columns in.",
            "B": "A large p-value shows a lack of evidence for a curve, not that there is none.",
            "D": "Perhaps; but did the forgeries, which had those column effects, bend as much?",
        },
    )
    return "It states what was found, and what the finding depends on, and stops there."


QUESTIONS = {
    "5a": Predict(
        options=("More clearly", "Just as clearly", "Less clearly"),
        answer=2,
        explanation=(
            "A narrow bandwidth lets every curve wiggle. The wheat's one broad bend is then lost "
            "among the many small ones that chance gives to all twenty."
        ),
    ),
    "5b": Predict(
        options=("The north–south slope", "The east–west slope", "Both, by the same share"),
        answer=0,
        explanation=(
            "A plot shares its column with its northern and southern neighbours. So column effects "
            "make those three alike, and pass for north–south dependence."
        ),
    ),
}
