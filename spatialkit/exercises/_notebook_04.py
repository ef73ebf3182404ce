"""For notebook 04: tracing the differences from the paper's section 4."""

from typing import Any

import numpy as np

from spatialkit._api.fit import Fit
from spatialkit._api.lattice import Lattice
from spatialkit.datasets import mercer_hall
from spatialkit.exercises._answers import Wrong, as_numbers, expect
from spatialkit.exercises._predicting import Predict
from spatialkit.exercises._registry import Exercises

EXERCISES = Exercises()

# As printed in the paper: β1, and the distance between the quartiles of Table 2.
_PAPER_SLOPE = 0.335
_PAPER_RANGE = 0.3684 - 0.3129


def _wheat() -> Lattice:
    return mercer_hall().with_neighbour_sums("grain")


def _partially_linear() -> Fit:
    return _wheat().fit("grain", "grain_ns", "grain_ew", bandwidth=0.4, stabilise=False)


@EXERCISES.add(
    "4.1",
    "`black` is a yes or a no for each plot. How would you pick out one of the four sets?",
    "`row % 2` and `col % 2` each take two values. Loop over the four combinations, join the two "
    "conditions with `&`, and average the four pairs of slopes with `axis=0`.",
)
def _four_codings(slopes: Any) -> str:
    wheat = _wheat()
    four = wheat.fit_auto_normal("grain", codings=4).coef.to_numpy()
    expect(
        slopes,
        four,
        mistakes={
            "Those are the two chessboard sets. Split each again, by odd and even rows.": (
                wheat.fit_auto_normal("grain").coef
            ),
            "That is one regression on all the plots. Fit each set apart, and then average.": (
                wheat.fit_auto_normal("grain", method="pseudolikelihood").coef
            ),
            "That is the sum over the four sets; divide by their number.": 4 * four,
            "The two slopes are swapped: north–south comes first.": four[::-1],
            "You have averaged the two directions together as well; use `axis=0`.": four.mean(),
        },
        rtol=0,
        atol=5e-4,
    )
    return "These are Besag's figures. The same data and model give slopes that depend on the sets."


@EXERCISES.add(
    "4.2",
    "The curve averages zero over the plots. What does that leave the intercept to do?",
    "Find the line that computed `beta0`, and change only the slope.",
)
def _intercept(intercept: Any) -> str:
    means, ours = _wheat().to_frame().dropna().mean(), _partially_linear()
    expect(
        intercept,
        means["grain"] - _PAPER_SLOPE * means["grain_ns"],
        mistakes={
            "That is the intercept for our slope. Put the paper's slope in its place.": (
                ours.intercept
            ),
            "The slope multiplies the north–south sum, and you have used the other.": (
                means["grain"] - _PAPER_SLOPE * means["grain_ew"]
            ),
        },
        rtol=0,
        atol=1e-3,
    )
    return "The paper prints 1.311, so the two differences are really one."


@EXERCISES.add(
    "4.3",
    "When is the variance of a sum equal to the sum of the variances?",
    "Write out Var(A + B) in general. A pandas column has a method for the quantity that appears; "
    "mind how many times it does.",
)
def _missing_variance(missing: Any) -> str:
    fit = _partially_linear()
    terms = fit.contributions.to_dataframe().dropna()
    first, second = terms["grain_ns"], terms["grain_ew"]
    total = _wheat().to_frame().dropna()["grain"].var()
    expect(
        missing,
        2 * first.cov(second),
        mistakes={
            "That is the covariance. How many times does it enter the variance of a sum?": (
                first.cov(second)
            ),
            "That is the correlation, which has no units. You need a quantity in lb².": (
                first.corr(second)
            ),
            "That is the whole gap, by subtraction. Use the two terms alone: what fills it?": (
                total - first.var() - second.var() - fit.residual_variance
            ),
        },
        rtol=0.003,
    )
    return "The two terms rise and fall together, so Table 3 is not a division into shares."


@EXERCISES.add(
    "4.4",
    "Each row is one study. What single number do you need from it?",
    "`np.quantile` with `axis=1` gives a quartile for every row. The mean of a comparison is the "
    "share for which it is true.",
)
def _wide_batches(batches: Any, share: Any) -> str:
    slopes = as_numbers(batches)
    if slopes.ndim != 2:
        raise Wrong("Leave `batches` as it was given, with a row for each study.")
    lower, upper = np.quantile(slopes, [0.25, 0.75], axis=1)
    wide = upper - lower >= _PAPER_RANGE
    expect(
        share,
        wide.mean(),
        mistakes={
            "That is the share that are narrower than the paper's.": 1 - wide.mean(),
            "That is a percentage. Give the share, between 0 and 1.": 100 * wide.mean(),
            "That is the number of such rows; divide by the number of rows.": wide.sum(),
            "That is the typical range. We want how often it reaches the paper's.": (
                np.mean(upper - lower)
            ),
            "You have used the whole range of each row, not that between its quartiles.": (
                np.mean(np.ptp(slopes, axis=1) >= _PAPER_RANGE)
            ),
        },
        rtol=0,
        atol=1e-3,
    )
    return (
        f"Only {wide.sum()} of the {wide.size} studies spread as widely as the paper's, so luck "
        "is a poor explanation."
    )


QUESTIONS = {
    "4a": Predict(
        options=(
            "Straightening east–west costs many times more",
            "They cost about the same",
            "Straightening north–south costs many times more",
        ),
        answer=1,
        explanation=(
            "From 0.1076, the residual variance rises to 0.1086 with north–south straight, and to "
            "0.1088 with east–west straight."
        ),
    ),
    "4b": Predict(
        options=("It will become a straight line", "It will keep a bend"),
        answer=1,
        explanation=(
            "Cross-validation looks for the bandwidth that best predicts this field, chance bends "
            "included. Its choice is no test of linearity."
        ),
    ),
}
