"""For notebook 11: a derivative, an interaction, a change of scale and the conditional variance."""

from typing import Any

import numpy as np

from spatialkit._base.typing import Floats
from spatialkit.datasets import marine_air
from spatialkit.exercises._answers import call, expect, expect_choice
from spatialkit.exercises._predicting import Predict
from spatialkit.exercises._registry import Exercises

EXERCISES = Exercises()


@EXERCISES.add(
    "11.1",
    "Start from `local_linear` in notebook 01. What does its `np.linalg.solve` return?",
    "The design has a column of ones and a column `x - point`, and the weights are K((x - point) "
    "/ bandwidth). Solve the weighted normal equations.",
)
def _local_slope(function: Any) -> str:
    x = np.random.default_rng(0).uniform(0, 30, 60)
    y = 3 * np.exp(0.06 * x) + np.sin(x)
    for point, bandwidth in ((25.0, 2.0), (4.0, 3.0)):
        weights = np.exp(-(((x - point) / bandwidth) ** 2) / 2)
        # polyfit's weights multiply the residuals before they are squared.
        slope, height = np.polyfit(x - point, y, 1, w=np.sqrt(weights))
        expect(
            call(function, point, x, y, bandwidth),
            slope,
            mistakes={
                "That is the line's height. Return its other coefficient.": height,
                "Return the slope alone, without the height.": [height, slope],
                "That is the slope per bandwidth. Divide by it, to get the slope per unit of x.": (
                    slope * bandwidth
                ),
                "The sign is reversed: the distance is `x - point`.": -slope,
                "That is the slope of the ordinary regression line. Weight the sites.": (
                    np.polyfit(x, y, 1)[0]
                ),
                "The weights have been squared. `np.polyfit` wants their square roots.": (
                    np.polyfit(x, y, 1, w=weights)[0]
                ),
            },
        )
    return "The slope came free with the height."


@EXERCISES.add(
    "11.2",
    "`surface.sel(sea=20, chill=4)` is one of the four heights. Which are the others?",
    "For each sea, subtract the height at a chill of 1 from that at 4. Then subtract the cold "
    "sea's result from the warm sea's.",
)
def _difference(difference: Any) -> str:
    pacific = marine_air()
    pacific = pacific.assign(chill=pacific["sea"] - pacific["air"])
    corners = {"sea": [5, 20], "chill": [1, 4]}
    surface = pacific.local_linear(
        "humidity", ["sea", "chill"], at=corners, bandwidth=[2, 3], stabilise=False, engine="exact"
    )
    cold, warm = np.diff(surface["estimate"].to_numpy()).ravel()
    expect(
        difference,
        warm - cold,
        mistakes={
            "The size is right, but not the sign. A fall is a negative change.": cold - warm,
            "That is the change over the warm sea. Now subtract that over the cold one.": warm,
            "That is for one degree of chill. The question is about three.": (warm - cold) / 3,
            "That is what an additive model would give. Now read the surface.": 0,
        },
        rtol=0.005,
    )
    return "A difference of differences is the plainest measure of an interaction."


@EXERCISES.add(
    "11.3",
    "When a quantity doubles, what happens to its logarithm?",
    "So many degrees add that many times the slope to the logarithm. Set this equal to log 2.",
)
def _doubling(degrees: Any) -> str:
    cells = marine_air().to_frame().dropna()
    design = np.column_stack([np.ones(len(cells)), cells["sea"], cells["sea"] - cells["air"]])
    slope = np.linalg.lstsq(design, np.log(cells["humidity"]))[0][1]
    expect(
        degrees,
        np.log(2) / slope,
        mistakes={
            "The rises compound, like interest, so doubling comes sooner.": 1 / np.expm1(slope),
            "The percentage is not quite the slope. Divide by the slope itself.": (
                np.log(2) / np.expm1(slope)
            ),
            "That adds 1 to the logarithm, which multiplies the humidity by e.": 1 / slope,
            "That adds 2 to the logarithm. What does doubling add?": 2 / slope,
            "The model uses natural logarithms, and not those to base ten.": np.log10(2) / slope,
        },
        rtol=0.005,
    )
    return "The same number of degrees doubles it again, which is why the curve steepens."


@EXERCISES.add(
    "11.4",
    "On which scale are the errors normal? Find the interval there first.",
    "Go 1.96 times the square root of the variance to each side of `fitted`, and apply `np.exp` "
    "to both ends.",
)
def _interval(function: Any) -> str:
    sides: Floats = np.array([-1.96, 1.96])
    for fitted, variance in ((1.2, 0.04), (2.8, 0.002)):
        margins = sides * np.sqrt(variance)
        expect(
            call(function, fitted, variance),
            np.exp(fitted + margins),
            mistakes={
                "Those ends are still on the log scale.": fitted + margins,
                "The margin is 1.96 standard deviations, and you were given a variance.": (
                    np.exp(fitted + sides * variance)
                ),
                "The margin is on the log scale, so add it before you undo the logarithm.": (
                    np.exp(fitted) + margins
                ),
                "Give the lower end first.": np.exp(fitted - margins),
            },
        )
    return "The ends of an interval may be carried through any increasing function."


@EXERCISES.add(
    "11.5",
    'Answer with a letter, such as "A". For each sentence, ask what data it would need.',
    "Every row of our table is a place, averaged over the same years. And we tested additivity on "
    "two scales.",
)
def _sentence(sentence: Any) -> str:
    expect_choice(
        sentence,
        "C",
        {
            "A": "That is about a change in time. What did our regression compare?",
            "B": "The first test did reject. What differed between the two?",
        },
    )
    return "A regression on a map compares places."


QUESTIONS = {
    "11a": Predict(
        options=(
            "About the same",
            "Two or three times as large",
            "Over four times as large",
        ),
        answer=2,
        explanation=(
            "At a bandwidth of 2 °C the slope rises from 0.26 to 1.18 g/kg per degree. A straight "
            "line would give one slope for both, and be badly wrong about each."
        ),
    ),
    "11b": Predict(
        options=("Over a cold sea", "Over a warm sea", "Equally over both"),
        answer=1,
        explanation=(
            "It falls by 0.19 g/kg per degree over a sea at 5 °C, and by 0.76 over one at 20 °C. "
            "Warm air has more water to lose."
        ),
    ),
    "11c": Predict(
        options=("1, the humidity as it is", "0.5, its square root", "0, its logarithm"),
        answer=2,
        explanation=(
            "The error falls from 1.49 g/kg to 0.59 g/kg, and most of the bow on the right goes. "
            "A logarithm turns effects that multiply into effects that add."
        ),
    ),
    "11d": Predict(
        options=("Over the coldest", "Over the warmest", "They will be alike everywhere"),
        answer=0,
        explanation=(
            "Their root mean square is 0.20 below 5 °C, and 0.04 above 25 °C. The plane fits "
            "the northern coasts badly, and cold air holds so little water that each gram missed "
            "is a large share of it."
        ),
    ),
}
