"""The errors of many fits, beside the normal limit of Theorem 3.1 or 3.2."""

from __future__ import annotations

from functools import lru_cache
from math import pi, sqrt
from typing import Any

import numpy as np

from spatialkit._base.typing import Floats, Seed
from spatialkit._explorers.framework import Canvas, Explorer, Progress
from spatialkit._explorers.framework.controls import dropdown
from spatialkit.explore._replicates import (
    MODELS,
    Batch,
    Shape,
    Studies,
    curve_limit,
    sites_and_bandwidth,
)
from spatialkit.plot import _style

_EDGES = np.linspace(-5, 5, 31)
_SMOOTH = np.linspace(-5, 5, 201)
_SMALL = (10, 12)


def limit(model: str, shape: Shape, quantity: str) -> tuple[float, float]:
    """The mean and standard deviation that the theorems give the error on this lattice."""
    if quantity == "curve":
        return curve_limit(model, shape)
    return 0.0, sqrt(MODELS[model].slope_variance / sites_and_bandwidth(model, shape)[0])


def _errors(batch: Batch) -> dict[str, Floats]:
    return {"slope": batch.slope_errors, "curve": batch.curve_errors}


def _normal(x: Floats, spread: float = 1.0) -> Floats:
    return np.exp(-0.5 * (x / spread) ** 2) / (spread * sqrt(2 * pi))


@_style.styled()
def sampling_distribution(*, n_replicates: int = 600, rng: Seed = 0) -> Explorer:
    """Fit many simulated fields, and set the errors beside their limit as the lattice grows.

    Each model has one linear and one smooth term. The bandwidth is the smooth regressor's
    standard deviation times N^(-1/5), for N sites, and the curve is read one standard deviation
    above that regressor's mean. The limits are worked out from the model, not estimated.

    Parameters
    ----------
    n_replicates : int
        How many fields each run draws.
    rng : int or Generator
        A seed or Generator for the fields.

    Returns
    -------
    Explorer
        With the controls `model`, `shape` and `quantity`, and a button that simulates new fields.

    Examples
    --------
    >>> import spatialkit as sk
    >>> explorer = sk.explore.sampling_distribution(n_replicates=50)
    >>> explorer.sentence == explorer.press("Simulate").sentence
    False
    """
    studies = Studies(_errors, n_replicates, rng)
    count = studies.count

    canvas = Canvas("ab")
    raw, scaled = canvas.axes
    raw.set(title="Errors of the paper's estimator", ylim=(0, 1.05))
    raw.set(xlabel="estimate − truth", ylabel="density (peak = 1)")
    scaled.set(title="Errors on the theorem's scale", xlim=(-5, 5), ylim=(0, 0.9))
    scaled.set(xlabel="(error − limit's bias) / limit's SD", ylabel="density")
    fill: dict[str, Any] = {"fill": True, "color": _style.ESTIMATE, "alpha": 0.5, "linewidth": 0}
    bars = [
        canvas.moving(ax.stairs(np.zeros(_EDGES.size - 1), _EDGES, label="simulated", **fill))
        for ax in canvas.axes
    ]
    raw_limit = canvas.line(raw, color=_style.TRUTH, label="the theorem's limit")
    canvas.line(scaled, color=_style.TRUTH).set_data(_SMOOTH, _normal(_SMOOTH))
    naive = canvas.line(scaled, "--", color=_style.COMPARISON, label="slope, without cross terms")
    canvas.legend()

    @lru_cache(maxsize=1)
    def frame(model: str, quantity: str) -> None:
        """Keep one scale for all the lattices, so that the errors are seen to shrink."""
        bias, spread = limit(model, _SMALL, quantity)
        raw.set_xlim(-abs(bias) - 3.5 * spread, abs(bias) + 3.5 * spread)

    def update(model: str, shape: Shape, quantity: str, progress: Progress) -> str:
        bias, spread = limit(model, shape, quantity)
        frame(model, quantity)
        ratio = sqrt(MODELS[model].without_cross_terms / MODELS[model].slope_variance)
        naive.set_data(_SMOOTH, _normal(_SMOOTH, spread=ratio))
        naive.set_visible(quantity == "slope")

        def draw(parts: list[dict[str, Floats]]) -> None:
            # Dividing by the final count lets the bars grow into the curve.
            so_far = (np.hstack([part[quantity] for part in parts]) - bias) / spread
            density = np.histogram(so_far, _EDGES)[0] / (count * np.diff(_EDGES))
            peak = max(density.max(), _normal(_SMOOTH).max())
            bars[0].set_data(density / peak, bias + spread * _EDGES)
            bars[1].set_data(density)
            raw_limit.set_data(bias + spread * _SMOOTH, _normal(_SMOOTH) / peak)

        errors = np.hstack([part[quantity] for part in studies.run(model, shape, draw, progress)])
        standard = (errors - bias) / spread
        return (
            f"Over {count:,} fields of {shape[0]} × {shape[1]}, the {quantity}'s error has mean "
            f"{errors.mean():.4f} and standard deviation {errors.std(ddof=1):.4f}. Theorem "
            f"{'3.1' if quantity == 'slope' else '3.2'} says {bias:.4f} and {spread:.4f}, so the "
            f"real standard deviation is {standard.std(ddof=1):.2f} times the limit's, "
            f"give or take {standard.std(ddof=1) / sqrt(2 * count):.2f}."
        ).replace(" -", " −")

    quantities = {"The slope (Theorem 3.1)": "slope", "The curve at a point (Theorem 3.2)": "curve"}
    alt = (
        "Histograms of an estimate's errors over many simulated fields, as they are and rescaled, "
        "under the normal curve that the theory predicts."
    )
    return studies.explorer(canvas, update, alt, quantity=dropdown("Error of", quantities))
