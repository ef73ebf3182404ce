"""Recognising from its values that a variable is a neighbour sum of another, in any unit.

A sample of sites suggests the offsets, so an outside covariate is dismissed at a cost that does
not grow with the lattice. Only a likely sum is then checked at every site.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
import pandas as pd

from spatialkit._base.typing import Floats, Mask
from spatialkit._numerics.dependence.neighbours import Boxes, neighbour_sum
from spatialkit._numerics.smoothing.binning import scattered

Offsets = tuple[tuple[int, int], ...]

# The offsets looked at: up to three steps, which is as far as models of neighbours usually go.
_REACH = 3
WINDOW = [(i, j) for i in range(-_REACH, _REACH + 1) for j in range(-_REACH, _REACH + 1)]
_OWN = WINDOW.index((0, 0))
# Ten sites for each of the 25 weights that `window_weights` estimates.
_SAMPLE = 250
_FEWEST_SITES = 6
# Shares of a variable's variance that its line may leave. Below the first, no reason is asked: it
# is what three significant digits leave. Up to the second, the digits kept must explain the misfit;
# it admits rounding to a third of a standard deviation.
_NEGLIGIBLE = 1e-5
_MOST_ROUNDING = 0.02
# Fitting a slope and an intercept to rounding errors gains fewer error variances than this, but
# for one time in three million (chi-squared with 2 degrees of freedom).
_CHANCE_GAIN = 30


class Line(NamedTuple):
    """A variable is `intercept` plus `slope` times the sum that has this `edge` rule.

    If not `throughout`, that holds only at the sites that have all their neighbours.
    """

    edge: str
    slope: float
    intercept: float
    throughout: bool


def sample_windows(source: np.ndarray, term: Floats, boxes: Boxes) -> tuple[np.ndarray, Floats]:
    """`source` around some sites (a row each, a column for each of `WINDOW`), and `term` there."""
    flat = term.ravel()
    sites = scattered(flat.size, 8 * _SAMPLE)
    sites = sites[~np.isnan(flat[sites])]
    if flat.size > 8 * _SAMPLE:
        usual = np.median(flat[sites]) if sites.size else np.inf
        if np.count_nonzero(flat[sites] != usual) < _SAMPLE / 2:  # Rare events, or mostly holes.
            rare = np.flatnonzero((flat != usual) & ~np.isnan(flat))
            sites = np.concatenate([rare[scattered(rare.size, _SAMPLE)], sites[:_SAMPLE]])
    sites = sites[scattered(sites.size, _SAMPLE)]
    row, column = np.divmod(sites, term.shape[1])
    limits = np.array([(r.start, r.stop, c.start, c.stop) for r, c in boxes])
    top, bottom, left, right = limits[np.searchsorted(limits[:, 0], row, "right") - 1].T[..., None]
    south, east = np.array(WINDOW).T
    row, column = row[:, None] + south, column[:, None] + east
    inside = (row >= top) & (row < bottom) & (column >= left) & (column < right)
    windows = np.where(inside, source[row * inside, column * inside], np.nan)
    return windows, flat[sites].astype(float)


def likely_offsets(windows: Floats, term: Floats, usual: Sequence[Offsets]) -> list[Offsets]:
    """The offsets whose sum nearly reproduces the sample, the closest first.

    Besides the `usual` ones, every single neighbour and every opposite pair is tried.
    """
    singles = [(offset,) for offset in WINDOW if offset != (0, 0)]
    pairs = [((i, j), (-i, -j)) for i, j in WINDOW[:_OWN]]
    candidates = list({frozenset(c): c for c in [*singles, *pairs, *usual]}.values())
    members = np.zeros((len(WINDOW), len(candidates)))
    for number, offsets in enumerate(candidates):
        members[[WINDOW.index(offset) for offset in offsets], number] = 1
    present = ~np.isnan(windows)
    count = present @ members
    means = np.where(present, windows, 0.0) @ members / np.maximum(count, 1)
    misfit = np.minimum(
        _misfits(means, term, count == members.sum(axis=0)), _misfits(means, term, count > 0)
    )
    # A covariate that follows a smooth response also follows its neighbours, but less closely.
    own = _misfits(np.nan_to_num(windows[:, [_OWN]]), term, present[:, [_OWN]])[0]
    close = np.flatnonzero(misfit < min(2 * _MOST_ROUNDING, own / 2 - 1e-12))
    return [candidates[k] for k in close[np.argsort(misfit[close].round(12), kind="stable")]]


def window_weights(windows: Floats, term: Floats) -> dict[tuple[int, int], float]:
    """The weights by offset, (0, 0) included, if the sample is a weighted sum of nearby sites."""
    for reach in (2, 1):
        columns = [k for k, offset in enumerate(WINDOW) if max(map(abs, offset)) <= reach]
        columns = [k for k in columns if not np.isnan(windows[:, k]).all()]
        complete = ~np.isnan(windows[:, columns]).any(axis=1)
        if not columns or complete.sum() < len(columns) + 2 * _FEWEST_SITES:
            continue
        x, y = windows[complete][:, columns], term[complete]
        x, y = x - x.mean(axis=0), y - y.mean()
        weights, left, *_ = np.linalg.lstsq(x, y, rcond=1e-6)
        if not left.size or not left[0] < _NEGLIGIBLE * (y @ y):  # No size: a noiseless surface.
            return {}
        large = np.abs(weights) > 0.01 * np.abs(weights).max()
        return {
            WINDOW[k]: float(w) for k, w, kept in zip(columns, weights, large, strict=True) if kept
        }
    return {}


def line_on_sum(source: Floats, term: Floats, offsets: Offsets, boxes: Boxes | None) -> Line | None:
    """How `term` follows the sum of `source` over `offsets`, if it does so at every site."""
    has_term = ~np.isnan(term)
    wanted, inner, covering = has_term & ~np.isnan(source), None, None
    for edge in ("drop", "mean", "wrap", "reflect"):
        total = neighbour_sum(source, offsets, edge, boxes)
        known = ~np.isnan(total)
        shared = known & wanted
        found = _line(total[shared], term[shared], source, len(offsets))
        if edge == "drop" and found:
            inner = Line(edge, *found, throughout=False)
        elif edge == "drop" and np.count_nonzero(shared) >= _SAMPLE:
            return None  # Every rule agrees at these sites.
        if found and np.array_equal(shared, wanted):
            line = Line(edge, *found, throughout=True)
            if edge == "drop" or not (known & ~has_term & ~np.isnan(source)).any():
                return line
            covering = covering or line
    return covering or inner


def _line(total: Floats, term: Floats, source: Floats, count: int) -> tuple[float, float] | None:
    """The slope and intercept, if the points lie on a line to within the rounding of a file."""
    if len(term) < _FEWEST_SITES or np.ptp(total) == 0 or np.ptp(term) == 0:
        return None
    x, y = total - total.mean(), term - term.mean()
    slope = float(x @ y / (x @ x))
    errors = y - slope * x
    misfit, worst = errors @ errors / (y @ y), np.abs(errors).max()
    if misfit > _MOST_ROUNDING:
        return None
    rounding = 1e-12 * np.abs(term).max()
    if worst > rounding:
        rounding += (_last_digit(term) + abs(slope) * count * _last_digit(source)) / 2
    close = worst <= 1.5 * rounding or misfit <= _NEGLIGIBLE
    for plain in (1.0, 1 / count):  # A sum or a mean, whose fitted slope is off by the rounding.
        gaps = term - plain * total
        if abs(slope / plain - 1) < 0.05 and np.abs(gaps).max() <= rounding:
            return plain, 0.0
        if close and gaps @ gaps <= errors @ errors * (1 + _CHANCE_GAIN / len(term)):
            return plain, 0.0
    return (slope, float(term.mean() - slope * total.mean())) if close else None


def _last_digit(values: Floats) -> float:
    """The place that the larger values were rounded to; smaller ones may have more digits."""
    some = np.abs(values.ravel()[scattered(values.size, 8 * _SAMPLE)])
    some = pd.unique(some[some > 0])
    if len(some) < 3:  # Zeros and ones are not rounded.
        return 0.0
    first = int(np.floor(np.log10(some.max())))
    some = some[some >= min(10.0**first, np.sort(some)[-3])]
    for place in 10.0 ** np.arange(first, first - 7, -1):
        if np.abs(some / place - np.rint(some / place)).max() < 1e-6:
            return float(place)
    return float(10.0 ** (first - 6))  # As float32 keeps.


def _misfits(x: Floats, y: Floats, known: Mask) -> Floats:
    """1 - r² between `y` and each column of `x`, at the sites where that column is known."""
    count = known.sum(axis=0)

    def deviations(values: Floats) -> Floats:
        return np.asarray(known * (values - (known * values).sum(axis=0) / np.maximum(count, 1)))

    x, y = deviations(x), deviations(y[:, None])
    scale = (x * x).sum(axis=0) * (y * y).sum(axis=0)
    usable = (count >= _FEWEST_SITES) & (scale > 0)
    return np.where(usable, 1 - (x * y).sum(axis=0) ** 2 / np.where(usable, scale, 1), 1.0)
