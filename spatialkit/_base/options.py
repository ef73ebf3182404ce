"""Checks of options, with errors that list what is valid."""

from collections.abc import Iterable
from difflib import get_close_matches
from numbers import Integral, Real

import numpy as np


def choose(what: str, value: object, valid: Iterable[str]) -> str:
    """Return `value` if it is one of `valid`; otherwise raise an error that lists them."""
    names = list(valid)
    if isinstance(value, str) and value in names:
        return value
    close = get_close_matches(str(value), names, n=1)
    hint = f" (did you mean {close[0]!r}?)" if close else ""
    listing = ", ".join(map(repr, names)) or "none"
    raise ValueError(f"unknown {what} {value!r}{hint}; valid choices are {listing}")


def whole_number(what: str, value: object, *, least: int) -> int:
    """Return `value` as an int, if it is a whole number no smaller than `least`."""
    if isinstance(value, bool) or not isinstance(value, Integral) or int(value) < least:
        raise ValueError(f"{what} must be a whole number of at least {least}, not {value!r}")
    return int(value)


def finite_number(what: str, value: object) -> float:
    """Return `value` as a float, if it is a finite number."""
    if getattr(value, "shape", None) == ():  # such as the mean of a DataArray
        value = np.asarray(value).item()
    if isinstance(value, bool) or not isinstance(value, Real) or not np.isfinite(float(value)):
        raise ValueError(f"{what} must be a finite number, not {value!r}")
    return float(value)


def positive_number(what: str, value: object) -> float:
    """Return `value` as a float, if it is finite and above zero."""
    if isinstance(value, bool) or not isinstance(value, Real) or not 0 < float(value) < np.inf:
        raise ValueError(f"{what} must be a positive, finite number, not {value!r}")
    return float(value)


def probability(what: str, value: object) -> float:
    """Return `value` as a float, if it lies strictly between 0 and 1."""
    if not isinstance(value, Real) or not 0 < float(value) < 1:
        raise ValueError(f"{what} must lie strictly between 0 and 1, not {value!r}")
    return float(value)


def flag(what: str, value: object) -> bool:
    """Return `value` if it is True or False: the text "no" would otherwise count as true."""
    if not isinstance(value, bool | np.bool_):
        raise ValueError(f"{what} must be True or False, not {value!r}")
    return bool(value)
