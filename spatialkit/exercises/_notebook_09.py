"""For notebook 09: the ridge, the pilot, GCV and the bands."""

from statistics import NormalDist
from typing import Any

import numpy as np

from spatialkit.exercises._answers import Wrong, call, expect
from spatialkit.exercises._predicting import Predict
from spatialkit.exercises._registry import Exercises

EXERCISES = Exercises()


@EXERCISES.add(
    "9.1",
    "With U diagonal, the height needs only the first row. What are the first entries of U and of "
    "V?",
    "U's is the sum of the kernel weights, and V's the sum of weight × response. The ridge is "
    "added to U's.",
)
def _ridged_heights(full: Any, thin: Any) -> str:
    for window, height, total in (("full", full, 48), ("thin", thin, 0.5)):
        mistakes = {
            "That is the fit with no ridge. The ridge adds to U, and not to V.": 5,
            "That is the share kept. Multiply it by the response.": total / (total + 2),
            "That is a ridge of one site, and ours is two.": 5 * total / (total + 1),
            "V is the sum of weight × response, so it grows with W.": 5 / (total + 2),
        }
        try:
            expect(height, 5 * total / (total + 2), mistakes=mistakes)
        except Wrong as wrong:
            raise Wrong(f"Look again at the {window} window. {wrong}") from None
    return "The same ridge is nothing to a full window, and nearly everything to a thin one."


@EXERCISES.add(
    "9.2",
    "How much of the wave is in the pilot's residuals?",
    "The kernel keeps its share of that remainder. Add the result to what the pilot kept.",
)
def _twicing(share: Any) -> str:
    expect(
        share,
        1 - 0.1 * 0.3,
        mistakes={
            "That smooths the pilot's curve. The kernel is given the pilot's residuals.": 0.9 * 0.7,
            "The kernel sees only what the pilot left, and not the whole wave.": 0.9 + 0.7,
            "That is the share lost; we want the share kept.": 0.1 * 0.3,
            "Give it as a share, between 0 and 1.": 97,
            "That is the correction alone. Add the pilot back.": 0.1 * 0.7,
        },
    )
    return "Two small losses make a tiny one."


@EXERCISES.add(
    "9.3",
    "Start from the formula for GCV. N is `residuals.size`.",
    "Replace d by a larger count: two of the parameters at one each, and the rest at 1.4.",
)
def _score(function: Any) -> str:
    for size, d in ((20, 6.0), (50, 11.5)):
        residuals = np.random.default_rng(size).normal(size=size)
        square, room = np.mean(residuals**2), 1 - (2 + 1.4 * (d - 2)) / size
        expect(
            call(function, residuals, d),
            square / room**2,
            mistakes={
                "That is plain GCV. The default counts most parameters as 1.4.": (
                    square / (1 - d / size) ** 2
                ),
                "The straight line's two parameters count as one each.": (
                    square / (1 - 1.4 * d / size) ** 2
                ),
                "The straight line's two parameters still count.": (
                    square / (1 - 1.4 * (d - 2) / size) ** 2
                ),
                "Square the denominator.": square / room,
                "Take the mean of the squared residuals, not their sum.": size * square / room**2,
            },
        )
    return "A narrower bandwidth must now cut the residuals by more, to be worth its parameters."


@EXERCISES.add(
    "9.4",
    "Measured in standard errors, how large is the bias?",
    "In those units the estimate's error is normal, with the bias as its mean and a variance of "
    "one. Find the chance that it lies between -1.96 and 1.96.",
)
def _coverage(chance: Any) -> str:
    below = NormalDist().cdf

    def covered(bias: float) -> float:
        return below(1.96 - bias) - below(-1.96 - bias)

    expect(
        chance,
        covered(1 / 2),
        mistakes={
            "That is the coverage with no bias.": covered(0),
            "A quarter is the ratio of the squares. Take its root.": covered(1 / 4),
            "The band can miss on the other side too.": below(1.96 - 1 / 2),
            "The bias brings one end nearer, but takes the other further away.": (
                2 * below(1.96 - 1 / 2) - 1
            ),
            "Give it as a share, between 0 and 1.": 100 * covered(1 / 2),
        },
        atol=5e-4,
    )
    return "Even a perfect standard error does not give 95% at the best bandwidth."


QUESTIONS = {
    "9a": Predict(
        options=(
            "It will bring the curves together",
            "It will leave them about as far apart",
            "It will drive them much further apart",
        ),
        answer=1,
        explanation=(
            "The pilot's residuals still hold nearly all the noise, and a plane through two or "
            "three of them tilts as wildly as ever. The pilot only gives the ridge something "
            "sensible to pull towards. Now add a ridge, with the pilot and without."
        ),
    ),
    "9b": Predict(
        options=("All of them, about equally", "Mainly the worst few", "None: they will all lose"),
        answer=1,
        explanation=(
            "The typical sample moves to a slightly wider bandwidth, where its error is much the "
            "same. The few that had chosen a very narrow one are rescued."
        ),
    ),
}
