"""Place coordinate labels on an evenly spaced axis, allowing for gaps and rounding."""

import re
from collections.abc import Hashable, Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from spatialkit._base.messages import Message, Remedy
from spatialkit._base.typing import Floats, Indices
from spatialkit._base.warnings import doubt
from spatialkit._lattice.coordinates.compass import is_counter

JITTER = 0.03  # of one step: always accepted
ROUNDING = 0.15  # of one step: accepted if the labels' last digit is coarse enough to explain it
# The most by which one step of latitude may exceed the next and count as a smooth change. Gaussian
# and equal-area grids stay well below it, and an absent line, which doubles a step, well above.
SMOOTH_RATIO = 1.1


class UnevenError(ValueError):
    """No one step fits a coordinate's values."""


@dataclass(frozen=True)
class Axis:
    """Where each label falls on a regular axis. Making one allocates nothing for the gaps."""

    index: Indices  # of each label given
    size: int
    known_index: Indices
    known_labels: Floats
    whole: bool

    def labels(self) -> np.ndarray:
        """Return a label for every position, gaps included."""
        labels = np.interp(np.arange(self.size), self.known_index, self.known_labels)
        return np.rint(labels).astype(np.int64) if self.whole else labels

    def reversed(self) -> "Axis":
        """Return the axis with its largest label first."""
        last = self.size - 1
        known = (last - self.known_index[::-1], self.known_labels[::-1])
        return Axis(last - self.index, self.size, *known, self.whole)


def label_numbers(labels: Any) -> np.ndarray | None:
    """Read labels as numbers: 7, "7", "R7" and "G" all mean seven. None if they do not."""
    labels = np.asarray(labels)
    if labels.dtype.kind in "iuf":
        return labels
    if labels.dtype.kind not in "OUST":
        return None
    codes, distinct = pd.factorize(labels.astype(object), use_na_sentinel=False)
    texts = [(x.decode("latin-1") if isinstance(x, bytes) else str(x)).strip() for x in distinct]
    numbers = pd.to_numeric(pd.Series(texts, dtype=object), errors="coerce")
    if numbers.notna().all():
        return np.asarray(numbers)[codes]
    parts = [re.fullmatch(r"([^\W\d]+[\s.-]*)(\d{1,15})", text) for text in texts]
    if all(parts) and len({part[1].lower() for part in parts if part}) == 1:
        return np.array([int(part[2]) for part in parts if part])[codes]
    if all(re.fullmatch("[A-Za-z]{1,2}", text) for text in texts) and 1 in map(len, texts):
        letters = [[ord(letter) - ord("@") for letter in text.upper()] for text in texts]
        return np.array([26 * sum(digits[:-1]) + digits[-1] for digits in letters])[codes]
    return None


def regular_axis(
    name: Hashable, numbers: np.ndarray, *, records: bool = False, degrees: str | None = None
) -> Axis:
    """Fit an ascending, evenly spaced axis to `numbers`, or raise an error naming it.

    With `records`, the numbers come from a long table: they repeat, perhaps not to the last
    digit, and any of a field's numbered rows may be absent. `degrees` says whether they are a
    "latitude", whose spacing may vary smoothly, or a "longitude", which may wrap round.
    """
    if not np.isfinite(numbers).all():
        raise ValueError(
            f"coordinate {name!r} has missing or infinite values; every site needs one"
        )
    if np.abs(numbers.astype(np.float64)).max() > 1e18:
        raise ValueError(f"coordinate {name!r} has a value that is too large; the limit is 1e18")
    codes, found = pd.factorize(numbers.astype(np.float64), sort=True)
    whole = bool((found == np.rint(found)).all())
    last_digit = _last_digit(numbers.dtype, found)
    if degrees == "longitude":
        moved, found = pd.factorize(unwrapped(found), sort=True)
        codes = moved[codes]
    steps = np.diff(found)
    # Rows 1, 2, 9 are counted, with gaps; rows 10, 20, 30 are measured, and adjacent.
    if whole and is_counter(name) and (len(found) < 3 or (records and steps.min() == 1)):
        index = (found - found[0]).astype(np.intp)
        return Axis(index[codes], int(index[-1]) + 1, index, found, True)

    for group, centres in _groupings(found, merge=records and not whole):
        places = _places(centres, last_digit)
        # Among repeats that differ in their last digits, a tiny step fits with enormous gaps.
        if places is not None and (whole or places[-1] < 100 * len(centres)):
            integers = whole and numbers.dtype.kind in "iu"
            return Axis(places[group][codes], int(places[-1]) + 1, places, centres, integers)
    if degrees == "latitude" and (places := _latitude_places(found, last_digit)) is not None:
        single = steps[np.diff(places) == 1]
        doubt(
            f"the spacing of {name!r} varies from {single.min():.4g} to {single.max():.4g} "
            "degrees, as on a Mercator grid; successive rows are taken to be neighbours"
        )
        return Axis(places[codes], int(places[-1]) + 1, places, found, False)
    odd = int(np.abs(steps - np.median(steps)).argmax())
    raise UnevenError(
        Message(
            f"coordinate {name!r} is unevenly spaced: its usual step is {np.median(steps):.6g}, "
            f"but it goes from {found[odd]:.10g} to {found[odd + 1]:.10g}",
            "correct it",
            Remedy("interpolate onto a regular grid"),
            "number the positions 1, 2, 3, ... if they really are adjacent",
        )
    )


def unwrapped(longitudes: Floats) -> Floats:
    """Return longitudes that run on unbroken where a region crosses 0° or 180°."""
    found = np.unique(longitudes)
    if len(found) < 2 or found[0] < -180.5 or found[-1] > 360.5 or np.ptp(found) > 360:
        return longitudes
    steps = np.diff(found)
    widest = int(steps.argmax())
    # The region ends at its widest gap, which must stand out from the one round the back.
    if steps[widest] <= 1.5 * max(360 - np.ptp(found), np.sort(steps)[:-1].max(initial=0)):
        return longitudes
    eastern = longitudes <= found[widest]
    return longitudes + 360 * eastern if found[0] < 0 else longitudes - 360 * ~eastern


def _latitude_places(latitudes: Floats, last_digit: float) -> Indices | None:
    """Count the steps along latitudes that are even on Mercator's map, or that vary smoothly."""
    if len(latitudes) < 4 or np.abs(latitudes).max() > 90:
        return None
    steps = np.diff(latitudes)
    if np.abs(np.diff(np.log(steps))).max() < np.log(SMOOTH_RATIO):
        return np.arange(len(latitudes))
    heights = np.degrees(np.arcsinh(np.tan(np.radians(latitudes))))
    places = _places(heights, last_digit)
    return places if places is not None and places[-1] < 2 * len(places) else None


def _groupings(found: Floats, *, merge: bool) -> Iterator[tuple[Indices, Floats]]:
    """Offer the labels as they stand, then with ever wider clusters of near repeats merged."""
    yield np.arange(len(found)), found
    steps = np.diff(found)
    ranked = np.sort(steps)
    for width in ranked[:-1][ranked[1:] > 10 * ranked[:-1]] if merge else ():
        group = np.concatenate([[0], np.cumsum(steps > width)])
        centres = np.bincount(group, found) / np.bincount(group)
        if np.abs(found - centres[group]).max() <= JITTER * np.diff(centres).min():
            yield group, centres


def _places(labels: Floats, last_digit: float) -> Indices | None:
    """Count the steps from the first label to each, or return None if no one step fits."""
    steps = np.diff(labels)
    if len(steps) == 0:
        return np.zeros(1, dtype=np.intp)
    single = steps < 1.5 * steps.min()
    step = steps[single].mean()
    # Gaps are the exception: 1, 2, 4, 8, 16 is an uneven axis, not a row of gaps.
    if single.mean() < 0.5 or not steps.sum() < 2**53 * step:
        return None
    places = np.concatenate([[0], np.cumsum(np.rint(steps / step))])
    along, across = places - places.mean(), labels - labels.mean()
    misfit = np.abs(across - along * (along @ across) / (along @ along)).max()
    allowed = max(JITTER * step, min(0.6 * last_digit, ROUNDING * step))
    return places.astype(np.intp) if misfit <= allowed else None


def _last_digit(dtype: np.dtype, labels: Floats) -> float:
    """Return the precision that the labels were rounded to."""
    if dtype.kind == "f" and dtype.itemsize < 8:
        return float(np.spacing(dtype.type(np.abs(labels).max())))
    for decimals in range(9):
        if (np.round(labels, decimals) == labels).all():
            return 10.0**-decimals
    return 0.0
