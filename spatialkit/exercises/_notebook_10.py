"""For notebook 10: the variogram, generalised least squares, kriging, and CAR and SAR models."""

from typing import Any

import numpy as np

from spatialkit._base.typing import Floats
from spatialkit.exercises._answers import call, expect, expect_choice
from spatialkit.exercises._predicting import Predict
from spatialkit.exercises._registry import Exercises

EXERCISES = Exercises()


@EXERCISES.add(
    "10.1",
    "`values[:, lag:]` holds the eastern site of every pair. Which slice holds the other?",
    "Subtract the two slices, square, average with `np.nanmean`, and halve.",
)
def _semivariance(function: Any) -> str:
    whole = np.random.default_rng(0).normal(size=(7, 9)).cumsum(axis=1)
    holed = np.where(np.arange(63).reshape(7, 9) % 10 == 3, np.nan, whole)
    for values, lag in ((whole, 1), (whole, 3), (holed, 2)):
        gaps, down = values[:, lag:] - values[:, :-lag], values[lag:] - values[:-lag]
        right = np.nanmean(gaps**2) / 2
        expect(
            call(function, values, lag),
            right,
            mistakes=[
                ("That is the whole mean square. A semivariance is half of it.", 2 * right),
                ("Those pairs are in one column. Shift the second axis.", np.nanmean(down**2) / 2),
                ("Average the squares, rather than adding them.", np.nansum(gaps**2) / 2),
                ("Do not centre the differences, as a variance does.", np.nanvar(gaps) / 2),
                ("Count only the pairs that have both values.", np.nansum(gaps**2) / gaps.size / 2),
                (
                    "`np.diff` repeats a difference of one step. Slice the array instead.",
                    np.nanmean(np.diff(values, lag) ** 2) / 2,
                ),
            ],
        )
    return "Each point of a variogram is one such average."


def _uneven_sites() -> Floats:
    places = np.array([0.0, 0.5, 1.2, 4.0, 7.0])
    return np.exp(-np.abs(places[:, None] - places) / 3)


@EXERCISES.add(
    "10.2",
    "In the formula for GLS, the weights are everything that multiplies Y.",
    "Solve R w = 1, for a vector of ones. The first factor is one over the sum of that w.",
)
def _gls_weights(function: Any) -> str:
    for matrix in (_uneven_sites(), _uneven_sites()[1:, 1:] ** 2):
        raw, sums = np.linalg.inv(matrix).sum(axis=1), matrix.sum(axis=1)
        expect(
            call(function, matrix),
            raw / raw.sum(),
            mistakes={
                "An average's weights add up to 1. You have left out the first factor.": raw,
                "That uses R where the formula has its inverse.": sums / sums.sum(),
                "Equal weights are ordinary least squares.": np.full(len(raw), 1 / len(raw)),
            },
        )
    return "Sites in a cluster share one site's worth of weight, and a lone site keeps its own."


@EXERCISES.add(
    "10.3",
    "Find the weights with `np.linalg.solve`, as `kriging_weights` does.",
    "At those weights R w equals c, so the last two terms can be joined.",
)
def _kriging_variance(function: Any) -> str:
    for target in (1, 3):
        matrix, others = _uneven_sites(), np.arange(5) != target
        among, with_target = matrix[np.ix_(others, others)], matrix[others, target]
        right = 1 / np.linalg.inv(matrix)[target, target]
        expect(
            call(function, among, with_target),
            right,
            mistakes={
                "That is the variance that the others explain. What is left?": 1 - right,
                "That is the standard deviation. Return the variance.": np.sqrt(right),
                "The weights are not the correlations: solve for them first.": (
                    1 - with_target @ with_target
                ),
                "You have dropped the last term of the mean squared error.": 2 * right - 1,
            },
        )
    return "It depends on where the sites are, and not on what they yielded."


@EXERCISES.add(
    "10.4",
    "For nine sites, A is `np.eye(9, k=1) + np.eye(9, k=-1)`. Build Q with `@`.",
    "Take the middle row of Q. Divide the two entries to the right of the diagonal by the "
    "diagonal's, and change their signs.",
)
def _sar_weights(weights: Any) -> str:
    spread = np.eye(9) - 0.4 * (np.eye(9, k=1) + np.eye(9, k=-1))
    row = (spread @ spread)[4]
    right = -row[5:7] / row[4]
    expect(
        weights,
        right,
        mistakes={
            "Those are the weights of a CAR. A SAR's precision is the square.": [0.4, 0],
            "Divide by the diagonal entry of the precision.": -row[5:7],
            "The formula for the conditional mean starts with a minus sign.": -right,
            "The sizes are right. Look again at the second sign.": np.abs(right),
            "The diagonal gets a term from each of two neighbours.": -row[5:7] / (1 + 0.4**2),
        },
        rtol=0.01,
    )
    return "The same θ means different things in the two models."


@EXERCISES.add(
    "10.5",
    'Answer with a letter, such as "A". Which of them leave the effect of the dose whole?',
    "Wide strips are like the large patches of the last explorer.",
)
def _model(model: Any) -> str:
    expect_choice(
        model,
        "B",
        {
            "A": "In a wide strip, which dose did a plot's neighbours get?",
            "C": "A map of the yields shows the strips. What is left once it is subtracted?",
        },
    )
    return "The dose and the ground are estimated together."


QUESTIONS = {
    "10a": Predict(
        options=("Still near 28th: only standard errors change", "About 15th", "First"),
        answer=2,
        explanation=(
            "With a nugget of 0.2 it is first from a range of 1.5 m onwards. At 20 m it stands "
            "10.4 bu/ac above the mean variety. Correlation changes the best estimate, as well as "
            "its standard error."
        ),
    ),
    "10b": Predict(
        options=(
            "They will be nearly equal",
            "The further plot will get about half as much",
            "The further plot will get almost nothing",
        ),
        answer=2,
        explanation=(
            "The nearer plot screens the further one, which has little to add once the nearer is "
            "known. Weights depend on how the witnesses correlate with each other too."
        ),
    ),
    "10c": Predict(
        options=("It stays near 2", "It falls well below 2", "It rises well above 2"),
        answer=1,
        explanation=(
            "In patches of 10 by 10 it averages 0.3. The neighbours were treated too, so their "
            "yields take the credit. The other two estimates stay unbiased, and GLS varies less."
        ),
    ),
}
