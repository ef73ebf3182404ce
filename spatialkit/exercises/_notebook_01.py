"""For notebook 01: kernels, bandwidths and the curse of dimensionality."""

from typing import Any

import numpy as np

from spatialkit._numerics.smoothing.kernels import get_kernel
from spatialkit._numerics.smoothing.local_linear import line_weights
from spatialkit.datasets import mercer_hall
from spatialkit.exercises._answers import Wrong, as_numbers, call, expect
from spatialkit.exercises._predicting import Predict
from spatialkit.exercises._registry import Exercises

EXERCISES = Exercises()


@EXERCISES.add(
    "1.1",
    "Try the formula at a few values, some of them beyond 1. What goes wrong there?",
    "You need the formula or zero, whichever is larger, for each element. NumPy has a function "
    "for the larger of two arrays.",
)
def _epanechnikov(function: Any) -> str:
    u = np.linspace(-2, 2, 17)
    try:
        weights = as_numbers(call(function, u))
    except Wrong as wrong:
        if "truth value" not in str(wrong):
            raise
        # Written with `if` or `max`, for one number at a time.
        weights = as_numbers([call(function, value) for value in u])
    if weights.shape == u.shape and weights.max() > 0:
        weights = weights / weights.max()
    expect(
        weights,
        get_kernel("epanechnikov").relative(u),
        mistakes={
            "Beyond -1 and 1 your weights are negative. They should be zero there.": 1 - u**2,
            "The weights are cut off on the right, but still negative below -1.": (
                (1 - u**2) * (u <= 1)
            ),
            "That is the triangular kernel. Square `u`.": np.maximum(1 - np.abs(u), 0),
        },
    )
    return "Any positive multiple would do: least squares cares only for the relative weights."


@EXERCISES.add(
    "1.2",
    "At the best bandwidth, what is the derivative of the error with respect to b?",
    "Set the derivative to zero, and gather every power of b on one side. That gives b as a "
    "constant times a power of N; the constant cancels in the factor.",
)
def _bandwidth_factor(factor: Any) -> str:
    expect(
        factor,
        32 ** (-1 / 5),
        mistakes={
            "The power is right but its sign is not: more data allow a narrower window.": 2,
            "That keeps the same number of sites in the window, so the variance never falls.": (
                1 / 32
            ),
            "The square root is the rate of a mean. Here b⁴ must balance 1 / (N b).": 32**-0.5,
            "Differentiating gives b³ on one side and 1 / b² on the other. Gather both.": (
                32 ** (-1 / 3)
            ),
            "That is how the error changes. The question is about the bandwidth.": 32 ** (-4 / 5),
        },
        rtol=0.01,
    )
    return "The best bandwidth shrinks only as the fifth root of the number of sites."


@EXERCISES.add(
    "1.3",
    "What would `local_linear` return if one response were 1 and all the others 0?",
    "`local_linear` smooths each column of `y` at once. Which matrix has all those special "
    "responses as its columns?",
)
def _shares(function: Any) -> str:
    x = np.random.default_rng(0).uniform(6, 10, 30)
    gaussian = get_kernel("gaussian")
    for point, bandwidth in ((9.9, 0.5), (7.5, 0.8)):
        kernel = gaussian.relative((x - point) / bandwidth)
        expect(
            call(function, point, x, bandwidth),
            line_weights(np.array([point]), x, np.ones(x.size), bandwidth, gaussian, False)[0],
            mistakes={
                "Those are the kernel's weights, before any line has been fitted.": kernel,
                "Those are the shares of the local average. The line's also allow for its slope.": (
                    kernel / kernel.sum()
                ),
            },
            atol=1e-6,
        )
    return "They sum to one and balance about the point, so a straight truth comes back exactly."


@EXERCISES.add(
    "1.4",
    "Which of the two maps holds h, and what is each site's error when it is left out?",
    "The two maps can be divided like arrays. Their `.mean()` method skips the NaN, which "
    "`np.sum` over `.size` would not.",
)
def _left_out_error(error: Any) -> str:
    wheat = mercer_hall().with_neighbour_sums("grain")
    surface = wheat.local_linear("grain", "grain_ew", bandwidth=0.4, stabilise=False)
    residuals, rest = wheat["grain"] - surface["estimate"], 1 - surface["own_weight"]
    expect(
        error,
        ((residuals / rest) ** 2).mean(),
        mistakes={
            "That is the error with each site included. Correct each residual first.": (
                (residuals**2).mean()
            ),
            "Divide before you square, so that `1 - own_share` is squared too.": (
                (residuals**2 / rest).mean()
            ),
            "The plots with no value count in `.size`. The `.mean()` method skips them.": (
                ((residuals / rest) ** 2).sum() / residuals.size
            ),
            "That is the sum of the squared errors; we want their mean.": (
                ((residuals / rest) ** 2).sum()
            ),
        },
    )
    return "One fit has done the work of hundreds. The more isolated a site, the larger its h."


@EXERCISES.add(
    "1.5",
    "What share of the sites passes the first test? What share of those passes the second?",
    "Find the share that passes all four tests. Then ask of what total that share is 100.",
)
def _sites_needed(sites: Any) -> str:
    expect(
        sites,
        100 * 4**4,
        mistakes={
            "The quarters multiply: each regressor keeps a quarter of what the last one left.": (
                400 * 4
            ),
            "The 400 sites already allow for the first regressor, so only three more remain.": (
                400 * 4**4
            ),
        },
        rtol=0,
    )
    return "Each regressor multiplies the field you need by four."


QUESTIONS = {
    "1a": Predict(
        options=(
            "A level line at the mean yield",
            "The ordinary regression line",
            "A curve through every point",
        ),
        answer=1,
        explanation=(
            "Every site then has almost the same weight, wherever the point is. So each local line "
            "is the same least-squares line, and the curve of their heights is that line too."
        ),
    ),
    "1b": Predict(
        options=("The best bandwidth", "The least error", "Both will change a lot"),
        answer=0,
        explanation=(
            "The best bandwidth more than doubles, while the least error hardly moves. A "
            "Gaussian's bandwidth is its standard deviation and an Epanechnikov's is its "
            "half-width, so the change is mostly one of ruler."
        ),
    ),
}
