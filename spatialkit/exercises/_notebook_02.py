"""For notebook 02: averaging a surface, the slope, projections and weights."""

from typing import Any

import numpy as np

from spatialkit._base.typing import Floats
from spatialkit.datasets import mercer_hall
from spatialkit.exercises._answers import Wrong, as_numbers, call, expect
from spatialkit.exercises._predicting import Predict
from spatialkit.exercises._registry import Exercises

EXERCISES = Exercises()


@EXERCISES.add(
    "2.1",
    "In `first_curve`, which argument of the surface stayed fixed, and which ran over the sites?",
    "Exchange those two roles. Collect one height for each value in `x1`, and then average.",
)
def _second_curve(function: Any) -> str:
    values, point = np.array([-1.0, 0.2, 0.5, 2.5]), 1.5

    def heights(first: Any, second: Any) -> Any:
        return first**2 + 3 * second + first * second**2

    def surface(first: Any, second: Any, bandwidth: float = 0.3) -> Any:
        # The notebook's surface cannot take an array either, so such an answer must not pass.
        if np.ndim(first) or np.ndim(second):
            raise ValueError("`surface` takes one point at a time. Loop over the values in `x1`.")
        return heights(first, second)

    expect(
        call(function, surface, values, point),
        heights(values, point).mean(),
        mistakes={
            "That holds the first regressor fixed. For the second curve, `point` goes second.": (
                heights(point, values).mean()
            ),
            "That is the surface at the average x1. Average the heights instead: on a curved "
            "surface the two differ.": heights(values.mean(), point),
            "That is the sum of the slice; divide by the number of sites.": (
                heights(values, point).sum()
            ),
            "That is the whole slice. One step remains: average it.": heights(values, point),
        },
    )
    return "One surface gives every curve: only the direction of the averaging changes."


@EXERCISES.add(
    "2.2",
    "Which variable played Y in the simulated example, and which played Z? Find their "
    "counterparts in the wheat.",
    "Fit each of the two on the smooth term alone, with `interior.fit(name, **options)`, and keep "
    "the residuals. The last line is the one that gave `beta`.",
)
def _wheat_slope(slope: Any) -> str:
    wheat = mercer_hall().with_neighbour_sums("grain")
    options: dict[str, Any] = {"smooth": "grain_ew", "bandwidth": 0.4, "stabilise": False}
    fit = wheat.fit("grain", linear="grain_ns", **options)
    used = fit.residuals.notnull().to_numpy()
    y, z = (wheat[name].to_numpy()[used] for name in ("grain", "grain_ns"))
    z = z - z.mean()
    y_star, z_star = (
        wheat.assign(v=wheat[name].where(used)).fit("v", **options).residuals.to_numpy()[used]
        for name in ("grain", "grain_ns")
    )
    y_all, z_all = (wheat.fit(name, **options).residuals for name in ("grain", "grain_ns"))
    expect(
        slope,
        fit.coef.iloc[0],
        mistakes={
            "The curve has been taken out of Y but not out of Z. Both need their star.": (
                z @ y_star / (z @ z)
            ),
            "That is the plain slope of Y on Z, which gives Z the credit for X's effect too.": (
                z @ y / (z @ z)
            ),
            "That regresses the wrong way round: divide by the sum of squares of Z's residuals.": (
                z_star @ y_star / (y_star @ y_star)
            ),
            "That is the slope when the east–west sum gets a straight line. Give it a curve.": (
                wheat.fit("grain", linear=["grain_ns", "grain_ew"]).coef.iloc[0]
            ),
            "Very close, but your two fits use different plots. Make both on `interior`.": (
                float((y_all * z_all).sum() / (z_all**2).sum())
            ),
        },
        rtol=0,
        atol=3e-4,
    )
    return "That is the slope of the paper's model (4.3), which notebook 04 examines."


@EXERCISES.add(
    "2.3",
    "Hold x1 fixed, so that it is just a constant inside the expectation. What is left to "
    "average, and over which sites?",
    "The average is over all the sites, not over those with this x1. What is the mean square of a "
    "standard normal variable?",
)
def _projection(projection: Any) -> str:
    # The answer is the function or, as release 0.1.0 asked, its height at 2.
    points = np.array([2.0, -1.5, 0.7] if callable(projection) else [2.0])
    heights = [call(projection, point) for point in points] if callable(projection) else projection
    correlation = 0.5
    given_first = 1 - correlation**2 + (correlation * points) ** 2
    expect(
        heights,
        points,
        mistakes={
            "That is the surface at the average X2. The average of X2² is not the square of its "
            "average.": 0 * points,
            "That averages over the sites whose X1 is near x1, as smoothing on X1 alone would. "
            "Marginal integration uses the X2 of every site.": points * given_first,
        },
        rtol=0,
        atol=0.1,
    )
    return "The correlation plays no part: the average runs over X2's own distribution."


@EXERCISES.add(
    "2.4",
    "Which two thresholds do you need, and what must each row be asked about them?",
    "`np.percentile` gives the quartiles. Compare `others` with each, and join the two "
    "comparisons with `&`. True counts as one.",
)
def _middle_half(function: Any) -> str:
    # Tied values at both quartiles would make < and <= differ, so there are none.
    others = np.random.default_rng(0).gamma(2.0, size=(40, 1))

    def between(low: float, high: float) -> Floats:
        lower, upper = np.percentile(others, [low, high])
        inside = (others >= lower) & (others <= upper)
        return np.asarray(inside / inside.mean())

    try:
        weights = as_numbers(call(function, others))
    except Wrong as error:
        if "truth value of an array" not in str(error):
            raise
        raise Wrong(
            "`and`, `if` and `a < x < b` cannot handle a whole array. Put each comparison in "
            "brackets, and join the two with `&`."
        ) from error
    if weights.size != others.size:
        raise Wrong("Return one weight for every row: give the tails a zero, and do not drop them.")
    if not weights.mean() > 0:
        raise Wrong(
            "Some weights must be above zero. Are the two comparisons the right way round? "
            "`np.percentile` takes 25, not 0.25."
        )
    rescaled = as_numbers(call(function, 10 * others))
    if not np.array_equal(rescaled > 0, weights > 0):
        raise Wrong("Your thresholds are fixed numbers. Cut `others` at its own quartiles.")
    expect(
        weights / weights.mean(),
        between(25, 75),
        mistakes={
            "That keeps the tails and drops the middle; turn it round.": 2 - between(25, 75),
            "Only the upper tail is cut. Corners are thin at both ends.": between(0, 75),
            "Only the lower tail is cut. Corners are thin at both ends.": between(25, 100),
        },
    )
    wheat = mercer_hall().with_neighbour_sums("grain")
    plain = wheat.fit("grain", smooth=["grain_ns", "grain_ew"], bandwidth=0.15, stabilise=False)
    return (
        f"With these weights the residual variance falls from {plain.residual_variance:.3f} to "
        f"{plain.refit(weights=function).residual_variance:.3f}."
    )


QUESTIONS = {
    "2a": Predict(
        options=("The slice", "The curve of averages", "Both alike"),
        answer=0,
        explanation=(
            "Each height on the slice rests on one small window. The average pools a whole strip "
            "of windows, so most of their wobbles cancel."
        ),
    ),
    "2b": Predict(
        options=("Marginal integration", "Backfitting", "They will be equally steady"),
        answer=1,
        explanation=(
            "Both now aim at the true curve, but the sites crowd along a diagonal. Marginal "
            "integration must average over pairs that lie far from any data, and backfitting need "
            "not."
        ),
    ),
}
