"""For notebook 07: log odds, pseudolikelihood, exposures and local scoring."""

from typing import Any

import numpy as np
from scipy.special import expit, logit

from spatialkit._lattice.recipes import STENCILS
from spatialkit._numerics.dependence.neighbours import neighbour_sum
from spatialkit.exercises._answers import call, expect
from spatialkit.exercises._predicting import Predict
from spatialkit.exercises._registry import Exercises

EXERCISES = Exercises()


@EXERCISES.add(
    "7.1",
    "On which scale can the step simply be added?",
    "Go there, add the step, and come back. `logit` and `expit` undo each other.",
)
def _after_step(function: Any) -> str:
    # One number at a time, so that an answer written with the math module passes too.
    for probability, step in ((0.2, 0.5), (0.9, -2.0), (0.01, 3.0)):
        odds = probability / (1 - probability)
        expect(
            call(function, probability, step),
            expit(logit(probability) + step),
            mistakes={
                "The step is added to the log odds, not to the probability.": probability + step,
                "The step multiplies the odds, not the probability, which could then pass 1.": (
                    probability * np.exp(step)
                ),
                "Those are the new log odds. Turn them back into a probability.": (
                    np.log(odds) + step
                ),
                "Those are the new odds. Turn them back into a probability.": odds * np.exp(step),
                "Turn the probability into log odds before you add the step.": (
                    expit(probability + step)
                ),
            },
        )
    return "However long the step, the answer stays between 0 and 1."


@EXERCISES.add(
    "7.2",
    "What probability does the model give to what was seen at a site that is present? And at one "
    "that is empty?",
    "Find every site's probability of presence, and let `np.where` choose between that and one "
    "minus it. The logarithm of a product is a sum of logarithms.",
)
def _log_pseudolikelihood(function: Any) -> str:
    field = 1.0 * (np.random.default_rng(0).random((9, 11)) < 0.4)
    y, around = (
        values[1:-1, 1:-1].ravel() for values in (field, neighbour_sum(field, STENCILS["rook"]))
    )
    for intercept, slope in ((-1.0, 0.3), (0.5, -0.7)):
        present = expit(intercept + slope * around)
        logs = np.log(np.where(y == 1, present, 1 - present))
        expect(
            call(function, y, around, intercept, slope),
            logs.sum(),
            mistakes={
                "That gives every site the probability of a presence, even an empty one.": (
                    np.log(present).sum()
                ),
                "The empty sites count too, each with the probability of an absence.": (
                    logs[y == 1].sum()
                ),
                "Take the logarithm of each probability before you add them up.": (
                    np.exp(logs).sum()
                ),
                "That is the pseudolikelihood itself. We want its logarithm.": np.exp(logs.sum()),
                "That is the mean over the sites. We want the sum.": logs.mean(),
                "The sign is wrong: the logarithm of a probability is negative.": -logs.sum(),
                "That is the deviance, which is -2 times what we want.": -2 * logs.sum(),
                "Those are the sites' own terms. Add them up.": logs,
            },
        )
    return "At the fitted intercept and slope, -2 times this is the fit's deviance."


@EXERCISES.add(
    "7.3",
    "What do the intercept and the moisture term add up to: a count, a rate, or neither?",
    "Undo the link to get the seedlings to a square metre, and then allow for the area.",
)
def _expected_count(count: Any) -> str:
    log_rate = 0.3 + 0.5 * 1.2
    expect(
        count,
        6 * np.exp(log_rate),
        mistakes={
            "That is the rate for one square metre. How much ground was searched?": (
                np.exp(log_rate)
            ),
            "The terms add up to the logarithm of the rate, so undo that first.": 6 * log_rate,
            "That is the logarithm of the expected count.": np.log(6) + log_rate,
            "It is the logarithm of the area that is added on the link scale.": (
                np.exp(6 + log_rate)
            ),
            "More ground holds more seedlings, so multiply by the area.": np.exp(log_rate) / 6,
        },
        rtol=0.005,
    )
    return "The exposure multiplies the mean, and has no coefficient to estimate."


@EXERCISES.add(
    "7.4",
    "Which lines of `scoring_pass` know that the response is a presence?",
    "Replace the probability by the Poisson mean, which comes from undoing a logarithm. Then "
    "replace the variance of a presence by that of a Poisson count.",
)
def _poisson_working(function: Any) -> str:
    y, log_mean = np.array([0.0, 1.0, 4.0, 2.0, 9.0]), np.array([-0.5, 0.4, 1.0, 1.5, 2.0])
    mean, probability = np.exp(log_mean), expit(log_mean)
    expect(
        call(function, y, log_mean),
        log_mean + (y - mean) / mean,
        mistakes={
            "That is only the correction. Add it to where the fit now stands.": (y - mean) / mean,
            "Divide the miss by the variance, to carry it on to the link scale.": (
                log_mean + y - mean
            ),
            "Divide by the variance, not by the standard deviation.": (
                log_mean + (y - mean) / np.sqrt(mean)
            ),
            "That is the variance of a presence. A Poisson count's variance is its mean.": (
                log_mean + (y - mean) / (mean * (1 - mean))
            ),
            "That is the recipe for presences. Here the mean is the exponential.": (
                log_mean + (y - probability) / (probability * (1 - probability))
            ),
        },
    )
    return "Smooth that with the means as weights, and the same loop fits counts."


QUESTIONS = {
    "7a": Predict(
        options=(
            "At a dark site, where heavy is least likely",
            "At a yellow site",
            "Equally everywhere",
        ),
        answer=1,
        explanation=(
            "The curve is steepest at a probability of one half, and the yellow sites are the "
            "nearest to that. A dark site's odds are multiplied by as much, but they were tiny."
        ),
    ),
    "7b": Predict(
        options=("Far too low", "About right", "Far too high"),
        answer=2,
        explanation=(
            "Every site starts with the same small probability, where the link is very steep. Its "
            "tangent throws each presence far up the link scale, and the first pass is worse than "
            "the flat guess. The next passes draw better tangents, and recover."
        ),
    ),
    "7c": Predict(
        options=("Still about a quarter, but in patches", "About a half", "Nearly all"),
        answer=2,
        explanation=(
            "Every neighbour that is present raises a site's odds, and that site then raises its "
            "neighbours' odds in turn. So the slope sets how common presence is, as well as how "
            "clustered."
        ),
    ),
    "7d": Predict(
        options=(
            "Clearly less than it says",
            "About as much as it says",
            "Clearly more than it says",
        ),
        answer=2,
        explanation=(
            "The formula takes each site for fresh evidence. But when two neighbours agree, that "
            "one fact is counted twice: once with each of them as the response."
        ),
    ),
}
