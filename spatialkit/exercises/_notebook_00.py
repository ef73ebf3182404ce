"""For notebook 00: neighbours, edges and a first fit."""

from typing import Any

import numpy as np

from spatialkit._numerics.dependence.neighbours import neighbour_sum
from spatialkit.datasets import mercer_hall
from spatialkit.exercises._answers import as_numbers, call, expect, expect_choice
from spatialkit.exercises._predicting import Predict
from spatialkit.exercises._registry import Exercises

EXERCISES = Exercises()


@EXERCISES.add(
    "0.1",
    "Which of an array's two indices changes as you walk from west to east?",
    "Start from the slices `north` and `south`. Keep the interior rows this time, and slide the "
    "frame of columns one step each way.",
)
def _east_west_sum(function: Any) -> str:
    field = np.random.default_rng(0).integers(1, 50, (5, 7)).astype(float)
    grain = mercer_hall()["grain"].to_numpy()

    def interior(*offsets: tuple[int, int]) -> np.ndarray:
        return neighbour_sum(field, offsets)[1:-1, 1:-1]

    sums = as_numbers(call(function, field))
    if sums.shape == field.shape and np.isnan(sums[:, [0, -1]]).all():
        sums = sums[1:-1, 1:-1]  # A map of the whole field, with NaN where there is no sum.
    elif sums.shape == (interior((0, 0)).size,):
        sums = sums.reshape(interior((0, 0)).shape)
    expect(
        sums,
        interior((0, -1), (0, 1)),
        mistakes={
            "That is north plus south. East and west differ in the second index, the column.": (
                interior((-1, 0), (1, 0))
            ),
            "The sums are right, but the first and last rows are still there.": (
                field[:, :-2] + field[:, 2:]
            ),
            "Those are the wheat's sums. The function should work on its argument, `field`.": (
                grain[1:-1, :-2] + grain[1:-1, 2:]
            ),
            "That is the average of the two neighbours; we want their sum.": (
                interior((0, -1), (0, 1)) / 2
            ),
        },
    )
    return "Two slices and one addition give every interior site its regressor, with no loop."


@EXERCISES.add(
    "0.2",
    "Sketch the lost plot and those around it. What does a site need before it can be used?",
    "A site needs its own yield and those of the four that share a side with it. Count the sites "
    "that now lack one of these, and take them from the number in the first fit.",
)
def _lost_sites(usable: Any) -> str:
    field = np.ones(mercer_hall().shape)
    sides = [(-1, 0), (1, 0), (0, -1), (0, 1)]
    whole = np.isfinite(neighbour_sum(field, sides)).sum()
    field[9, 12] = np.nan
    expect(
        usable,
        np.isfinite(field + neighbour_sum(field, sides)).sum(),
        mistakes={
            "The lost plot drops out, but its yield was also a regressor for other plots.": (
                whole - 1
            ),
            "Its four neighbours drop out, yes; but the plot itself has no response.": whole - 4,
            "The diagonal plots never used that yield: only those sharing a side did.": whole - 9,
            "The plots round the edge of the field were never usable.": field.size - 5,
            "That is how many sites are lost. The question is how many remain.": 5,
        },
        rtol=0,
    )
    return "One hole costs five sites, so scattered gaps cost far more than their number suggests."


@EXERCISES.add(
    "0.3",
    "What are this plot's two regressors?",
    "Each regressor is a sum of two yields. Multiply each by its own slope, and remember the "
    "first of the three coefficients.",
)
def _prediction(predicted: Any) -> str:
    wheat = mercer_hall().with_neighbour_sums("grain")
    fit = wheat.fit("grain", linear=["grain_ns", "grain_ew"])
    ns, ew = fit.coef
    expect(
        predicted,
        fit.intercept + ns * (4.4 + 4.6) + ew * (3.4 + 3.6),
        mistakes={
            "The directions are swapped: the larger coefficient belongs to north plus south.": (
                fit.intercept + ew * 9 + ns * 7
            ),
            "The regressors are sums of two neighbours, and you have used averages.": (
                fit.intercept + ns * 4.5 + ew * 3.5
            ),
            "The intercept is missing.": ns * 9 + ew * 7,
            "That is the plain average. The model weights the two directions differently.": 4,
        },
        rtol=0,
        atol=0.02,
    )
    return "The four neighbours average 4 lb, but north and south count for more, and pull it up."


@EXERCISES.add(
    "0.4",
    "Do the slopes depend on which yields there are, or on where they lie?",
    "After shuffling, a plot's neighbour is as good as any plot picked at random. How much would "
    "such a plot help you to guess this one?",
)
def _shuffled(answer: Any) -> str:
    expect_choice(
        answer,
        "near zero",
        {
            "the same": "The histogram is the same, but the slopes measure who is next to whom.",
            "equal": "They would be alike, but not halfway between the old two. After shuffling, "
            "what does a neighbour tell you about a plot?",
        },
        synonyms=("zero", "0", "0.0", "about zero", "nearly zero", "close to zero", "near 0"),
    )
    return "All of the dependence lies in the arrangement, and shuffling destroys it."


QUESTIONS = {
    "0a": Predict(
        options=("It will rise", "It will stay about the same", "It will fall"),
        answer=2,
        explanation=(
            "It goes from 0.62 to 0.54. An average gives every neighbour the same weight, so six "
            "weaker ones dilute the two that say most. The cloud looks narrower only because an "
            "average of eight varies less than an average of two."
        ),
    ),
    "0b": Predict(
        options=("Negatively correlated", "Uncorrelated", "Positively correlated"),
        answer=2,
        explanation=(
            "A high site pushes the next one down, and that pushes the one after it up. Dependence "
            "is handed on from neighbour to neighbour, though the model mentions only adjacent "
            "sites."
        ),
    ),
}
