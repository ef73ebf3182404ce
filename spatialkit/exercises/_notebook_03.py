"""For notebook 03: cross terms, lag windows, rates and the conditions on them."""

from typing import Any

import numpy as np

from spatialkit._analyses.theory.rates import check_rates
from spatialkit.exercises._answers import Wrong, as_numbers, call, expect
from spatialkit.exercises._predicting import Predict
from spatialkit.exercises._registry import Exercises

EXERCISES = Exercises()
_RATE_ADVICE = {
    "bandwidths shrink": "Give the rates as positive numbers: 0.2 stands for N to the power -0.2.",
    "bias is bounded": "The own bandwidth shrinks too slowly, so the bias outlasts the noise. "
    "What is 2I + 1 for this kernel?",
    "others are smaller": "The other bandwidths must shrink faster than the component's own, so "
    "their rate must be larger.",
    "windows fill": "The windows empty: all four rates together must stay below r / (r + 2).",
}


@EXERCISES.add(
    "3.1",
    "On a line, Σ_B adds up the covariances at every lag. Which lags contribute here?",
    "Take the variance at lag zero as your unit, and add the cross terms on both sides. That "
    "compares two variances, and you want to compare standard errors.",
)
def _line_ratio(ratio: Any) -> str:
    correlation = -0.4
    expect(
        ratio,
        np.sqrt(1 + 2 * correlation),
        mistakes={
            "That is the ratio of the variances. One step remains.": 1 + 2 * correlation,
            "Each site has two neighbours: lag -1 counts as well as lag 1.": (
                np.sqrt(1 + correlation)
            ),
            "Count lag -1 as well as lag 1, and then turn variances into standard errors.": (
                1 + correlation
            ),
            "The correlation is negative, so the cross terms take away.": (
                np.sqrt(1 - 2 * correlation)
            ),
            "That is upside down: put the true standard error on top.": (
                1 / np.sqrt(1 + 2 * correlation)
            ),
        },
        rtol=0,
        atol=0.01,
    )
    return "Ignoring dependence would make this interval more than twice as wide as it need be."


@EXERCISES.add(
    "3.2",
    "Start with one direction. Sketch the factor against `i`, from `-lags - 1` to `lags + 1`.",
    "Your sketch is a triangle of height one. How much does it lose with each step away from "
    "zero, in either direction?",
)
def _bartlett(function: Any) -> str:
    lags = 3
    pairs = [(i, j) for i in range(-lags, lags + 1) for j in range(-lags, lags + 1)]
    signed = np.array(pairs).T
    down, across = 1 - np.abs(signed) / (lags + 1)
    expect(
        [call(function, i, j, lags) for i, j in pairs],
        down * across,
        mistakes={
            "Negative lags get weights above one: use `abs`.": (1 - signed / (lags + 1)).prod(0),
            "That reaches zero one step early, and wastes the last lag. Divide by `lags + 1`.": (
                (1 - np.abs(signed) / lags).prod(0)
            ),
            "Multiply the two directions' factors; do not add them.": down + across,
            "The weight must fall with `j` as well as with `i`.": down,
        },
    )
    return "With these weights the sum can be rewritten as a sum of squares: it is never negative."


@EXERCISES.add(
    "3.3",
    "Which power of N describes the error of a curve, as opposed to a slope or a surface?",
    "Multiplying N by the factor multiplies the error by the factor to that power. Set this equal "
    "to one half, and solve.",
)
def _more_sites(factor: Any) -> str:
    expect(
        factor,
        2 ** (5 / 2),
        mistakes={
            "That is right for the slope, whose error shrinks like 1 / √N. A curve is slower.": 4,
            "The exponent is upside down: that is what doubling N does to the error.": 2 ** (2 / 5),
            "That would halve the bandwidth, and so quarter the error.": 2**5,
        },
        rtol=0.02,
    )
    return "A slope needs 4 times the sites, and a surface in four regressors 16 times."


@EXERCISES.add(
    "3.4",
    "Write out the first three conditions with I = 4, p = 4 and r = 3.",
    "Make the own rate as small as the first condition allows. The other two then leave an "
    "interval for the other rate.",
)
def _four_neighbours(own: Any, other: Any) -> str:
    rates = as_numbers([own, other])
    if rates.shape != (2,) or not np.isfinite(rates).all():
        raise Wrong("Give two finite numbers: the three other bandwidths share one rate.")
    check = check_rates(rates[0], [rates[1]] * 3, kernel_order=4)
    if "bias is bounded" in check.failed and np.isclose(rates[0], 1 / 9, rtol=0.02):
        raise Wrong("Rounding has put the own rate just below its limit. Write it as a fraction.")
    for condition, advice in _RATE_ADVICE.items():
        if condition in check.failed:
            raise Wrong(advice)
    if not check:
        raise Wrong(f"These conditions fail: {', '.join(check.failed)}.")
    return (
        f"With these rates the curve's error shrinks like N to the power {(rates[0] - 1) / 2:.2f}."
    )


QUESTIONS = {
    "3a": Predict(
        options=("Small patches", "Large patches", "Stripes"),
        answer=2,
        explanation=(
            "The two sites share their column's random number, however far apart they are. Patches "
            "make near sites more alike than stripes do, but every patch comes to an end."
        ),
    ),
    "3b": Predict(
        options=("About right", "A little too narrow", "Less than half as wide as it should be"),
        answer=2,
        explanation=(
            "Both factors of a score now resemble their neighbours, so every nearby score leans "
            "the same way. The cross terms add up to several times the term at lag zero."
        ),
    ),
    "3c": Predict(
        options=(
            "Yes, with one or two lags",
            "Yes, but only with the most lags",
            "No, at no number of lags",
        ),
        answer=2,
        explanation=(
            "The best falls several points short. A short window misses cross terms that matter, "
            "and on so small a field a long one is too noisy and too low."
        ),
    ),
    "3d": Predict(
        options=("At three terms", "At five terms", "Never"),
        answer=0,
        explanation=(
            "Three rates of a fifth or more add up to at least 3/5, and with r = 3 the third "
            "condition needs their total to be less than that."
        ),
    ),
}
