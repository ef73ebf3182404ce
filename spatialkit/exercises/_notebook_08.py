"""For notebook 08: the derivations behind the theorems."""

from math import pi, sqrt
from typing import Any

from spatialkit.exercises._answers import Wrong, as_numbers, expect
from spatialkit.exercises._predicting import Predict
from spatialkit.exercises._registry import Exercises

EXERCISES = Exercises()


@EXERCISES.add(
    "8.1",
    "Write the total as A b⁴ + B / b. What are A and B, from the two formulas above?",
    "The derivative is zero when b⁵ = B / (4A). The notebook has `J`, `density`, `curvature` and "
    "`n_sites` ready.",
)
def _best_bandwidth(bandwidth: Any) -> str:
    fifth_power = 1 / (2 * sqrt(pi)) * 0.5**2 / (1000 / 4 * 4**2)
    expect(
        bandwidth,
        fifth_power**0.2,
        mistakes={
            "That is b to the fifth power. Take its root.": fifth_power,
            "The variance has σ², and you have used σ.": (fifth_power / 0.5) ** 0.2,
            "There the squared bias equals the variance, but their total is least a little "
            "sooner. Differentiating b⁴ brings down a 4.": (4 * fifth_power) ** 0.2,
            "Either the density f or the bias's factor of 1/2 has gone missing, or it was not "
            "squared.": (fifth_power / 4) ** 0.2,
            "Square the whole bias, with its factor of 1/2.": (fifth_power / 2) ** 0.2,
        },
        rtol=0.005,
    )
    return "At the best bandwidth the squared bias is a quarter of the variance."


@EXERCISES.add(
    "8.2",
    "Write out the normal density with that mean and variance, at zero. Turn it upside down.",
    "You now have a constant times exp(c T²), where T is the second regressor. Read off c, take "
    "the mean, and divide by the same thing at ρ = 0.",
)
def _inflation(factor: Any) -> str:
    left, mean = 1 - 0.6**2, sqrt((1 - 0.6**2) / (1 - 2 * 0.6**2))
    expect(
        factor,
        sqrt(left) * mean,
        mistakes={
            "That is the mean of the exponential. The conditional density also has its standard "
            "deviation in front.": mean,
            "The conditional variance is 1 - ρ², both in the exponent and in front of it.": (
                1 / sqrt(left)
            ),
            "That is linear regression's variance inflation factor. Here, average one over the "
            "conditional density.": 1 / left,
            "That is the mean itself. Divide it by its value with no correlation.": (
                sqrt(2 * pi * left) * mean
            ),
            "That is the factor for the standard deviation; we want the variance's.": (
                sqrt(sqrt(left) * mean)
            ),
        },
        rtol=0.005,
    )
    return "Mild so far. Now try your formula at a correlation of 0.7, and of 0.71."


@EXERCISES.add(
    "8.3",
    "What power of N is the product of the two errors?",
    "Negligible means a strictly faster rate. Try p = 1, 2, … in 2 / (4 + p).",
)
def _slowest_curves(rate: Any, regressors: Any) -> str:
    expect(
        rate,
        1 / 4,
        mistakes={
            "One error alone would need that rate. The slope sees the product of two.": 1 / 2,
            "That is the rate that a curve has. How much slower could it be?": 2 / 5,
            "The minus sign is already in the power, so q is positive.": -1 / 4,
        },
    )
    tie = "With four regressors the product is just as large as the leading term."
    try:
        expect(regressors, 3, mistakes={tie: 4})
    except Wrong as wrong:
        raise Wrong(f"The rate is right, but not the number of regressors. {wrong}") from None
    return "The curves may be far less accurate than the slope, and still do it no harm."


@EXERCISES.add(
    "8.4",
    "Write each of these as a power of n: the corridors' share of the sites, the cost of "
    "independence, and the number of blocks.",
    "The first two powers must be negative and the third positive. That puts u and v in order "
    "between two fixed numbers.",
)
def _blocks(block: Any, corridor: Any) -> str:
    u, v = as_numbers(block), as_numbers(corridor)
    if u.size != 1 or v.size != 1 or not (u > 0 and v > 0):
        raise Wrong("Give two positive numbers, so that the blocks and the corridors both grow.")
    if v >= u:
        raise Wrong("Step 1 fails: the corridors' share of the sites does not shrink to zero.")
    if v <= 2 / 5:
        raise Wrong("Step 2 fails: N φ(width) does not shrink to zero. Remember that N is n².")
    if u >= 1:
        raise Wrong("Step 3 fails: the number of blocks does not grow.")
    return "The corridors grow, the blocks grow faster, and the field faster still."


QUESTIONS = {
    "8a": Predict(
        options=(
            "It will use about a quarter as many",
            "It will use about half as many",
            "It will use nearly as many",
        ),
        answer=2,
        explanation=(
            "The curve averages windows from the bottom of the strip to its top. However short "
            "each window is, together they cover the same strip."
        ),
    ),
    "8b": Predict(
        options=("It stays at zero", "It doubles too", "It grows about fourfold"),
        answer=2,
        explanation=(
            "Step 3's error is the product of the two curves' errors, and each has doubled. That "
            "sounds bad, but read it backwards: halve the curves' errors, and what they pass on "
            "to the slope falls to a quarter."
        ),
    ),
    "8c": Predict(
        options=(
            "The first: the corridors hold more of the sites",
            "The second: the blocks' sums are more dependent",
            "The third: there are fewer blocks",
        ),
        answer=2,
        explanation=(
            "Larger blocks leave fewer corridors, and fewer of their sites lie near another "
            "block. The price is that few blocks remain to be averaged."
        ),
    ),
}
