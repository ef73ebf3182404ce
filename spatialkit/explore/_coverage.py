"""How often the intervals of Corollary 3.1 cover the slope, for each window and number of lags."""

from __future__ import annotations

from collections.abc import Iterable
from dataclasses import dataclass
from math import sqrt

import numpy as np
from scipy import fft

from spatialkit._base.typing import Floats, Seed
from spatialkit._explorers.framework import Canvas, Explorer, Progress, set_band
from spatialkit._numerics.estimation.covariance import pointwise_multiplier
from spatialkit.explore._replicates import Batch, Shape, Studies
from spatialkit.plot import _style

_LAGS = np.arange(7)
_LEVEL = 0.95
_LOWEST_SHOWN = 40
# With correlated errors, no smaller lattice leaves room for a window that covers 95%.
_LARGEST = (112, 140)
_WINDOWS = {
    "truncated": ("truncated (the paper's)", _style.COMPARISON, "s--"),
    "bartlett": ("Bartlett", _style.ESTIMATE, "o-"),
}


@dataclass(frozen=True)
class Intervals:
    """The slope's error in each field, and by window its estimated variance, (fields, lags)."""

    errors: Floats
    variances: dict[str, Floats]

    def coverage(self, window: str) -> Floats:
        """The share of intervals that hold the truth. A negative variance gives none, a miss."""
        reach = pointwise_multiplier(_LEVEL) ** 2 * self.variances[window]
        return np.asarray(np.mean(self.errors[:, None] ** 2 <= reach, axis=0))

    def negative(self, window: str) -> Floats:
        """The share of estimated variances that are below zero."""
        return np.asarray(np.mean(self.variances[window] < 0, axis=0))


def _in_batch(batch: Batch) -> Intervals:
    """Each window, with lags (M, M) for every M, applied to the scores of each field."""
    # One transform gives a field's products at every lag, which all the windows then share.
    padded = [fft.next_fast_len(side + _LAGS[-1], real=True) for side in batch.scores.shape[1:]]
    products = fft.irfft2(np.abs(fft.rfft2(batch.scores, padded)) ** 2, padded)
    offsets = np.arange(-_LAGS[-1], _LAGS[-1] + 1)
    products = products[:, offsets[:, None], offsets]
    fading = np.maximum(1 - np.abs(offsets) / (_LAGS[:, None] + 1), 0)
    weights = {"truncated": np.ceil(fading), "bartlett": fading}
    sums = {key: np.einsum("fij,mi,mj->fm", products, w, w) for key, w in weights.items()}
    return Intervals(batch.slope_errors, sums)


def _joined(parts: list[Intervals]) -> Intervals:
    variances = {key: np.vstack([part.variances[key] for part in parts]) for key in _WINDOWS}
    return Intervals(np.hstack([part.errors for part in parts]), variances)


def intervals(runs: Iterable[Batch]) -> Intervals:
    """The intervals of every field in these batches."""
    return _joined([_in_batch(run) for run in runs])


@_style.styled()
def coverage(*, n_replicates: int = 600, rng: Seed = 0) -> Explorer:
    """See how the lag window decides whether a 95% interval for a slope keeps its promise.

    The models are those of `sampling_distribution`. The intervals are the plain ones of
    ``fit.conf_int(lags=..., window=...)``, without the default's small-sample corrections.

    Parameters
    ----------
    n_replicates : int
        How many fields each run draws.
    rng : int or Generator
        A seed or Generator for the fields.

    Returns
    -------
    Explorer
        With the controls `model` and `shape`, and a button that simulates new fields.

    Examples
    --------
    >>> import spatialkit as sk
    >>> print(sk.explore.coverage(n_replicates=50).set(model="patchy noise").sentence)
    In 50 fields of 20 × 25, ignoring dependence covers ...
    """
    studies = Studies(_in_batch, n_replicates, rng, _LARGEST)
    count = studies.count

    canvas = Canvas("ab")
    covered, sizes = canvas.axes
    for ax in canvas.axes:
        ax.set(xlabel="lags in each direction", xlim=(-0.3, _LAGS[-1] + 0.3), xticks=_LAGS)
    covered.set(ylabel="intervals that cover (%)", ylim=(_LOWEST_SHOWN, 100))
    covered.set_title("Coverage, paper's slope")
    sizes.set(ylabel="estimated / actual variance", ylim=(-0.6, 2.1))
    sizes.set_title("Median, and 5th to 95th percentile")
    luck = 2 * sqrt(_LEVEL * (1 - _LEVEL) / count)
    promise = 100 * (_LEVEL - luck), 100 * (_LEVEL + luck)
    covered.axhspan(*promise, color=_style.LIGHT_GREY, label="95%, within simulation error")
    sizes.axhline(1, color=_style.TRUTH, linewidth=1)
    sizes.axhline(0, color=_style.TRUTH, linewidth=1, linestyle=":")
    sizes.text(-0.2, -0.1, "below zero: no interval", va="top", size=11)
    parts = {
        window: (
            canvas.line(covered, style, color=colour, markersize=7, label=label, clip_on=False),
            canvas.band(sizes, colour),
            canvas.line(sizes, style, color=colour, markersize=7),
        )
        for window, (label, colour, style) in _WINDOWS.items()
    }
    canvas.legend()

    def draw(so_far: list[Intervals]) -> None:
        study = _joined(so_far)
        for window, (line, band, middle) in parts.items():
            shares = 100 * study.coverage(window)
            line.set_data(_LAGS, np.where(shares < _LOWEST_SHOWN, np.nan, shares))
            ratios = study.variances[window] / np.mean(study.errors**2)
            low, median, high = np.percentile(ratios, [5, 50, 95], axis=0)
            set_band(band, _LAGS, low, high)
            middle.set_data(_LAGS, median)

    def update(model: str, shape: Shape, progress: Progress) -> str:
        study = _joined(studies.run(model, shape, draw, progress))
        paper, bartlett = study.coverage("truncated"), study.coverage("bartlett")
        return (
            f"In {count:,} fields of {shape[0]} × {shape[1]}, ignoring dependence covers "
            f"{paper[0]:.0%}. The truncated window "
            f"covers {paper.max():.0%} at best (lag {paper.argmax()}), and {paper[-1]:.0%} at lag "
            f"{_LAGS[-1]}, where {study.negative('truncated')[-1]:.0%} of its variances are "
            f"negative. Bartlett's covers {bartlett.max():.0%} at best (lag {bartlett.argmax()}), "
            f"and {bartlett[-1]:.0%} at lag {_LAGS[-1]}."
        )

    alt = (
        "The coverage of 95% intervals for a slope against the number of lags, for two windows, "
        "beside the size and scatter of their estimated variances."
    )
    return studies.explorer(canvas, update, alt)
