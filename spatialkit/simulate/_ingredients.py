"""What the simulators share: shapes and noise, each checked, and a default curve."""

from collections.abc import Callable

import numpy as np
from scipy import special

from spatialkit._base.options import choose, finite_number, positive_number, whole_number
from spatialkit._base.typing import Floats

_MOST_SITES = 200_000_000

# Each turns standard normal values into another law, also of mean 0 and variance 1.
_FAMILIES: dict[str, Callable[[Floats], Floats]] = {
    "normal": lambda z: z,
    "uniform": lambda z: np.sqrt(3) * special.erf(z / np.sqrt(2)),
    "laplace": lambda z: -np.sign(z) * (np.log(2) + special.log_ndtr(-abs(z))) / np.sqrt(2),
    "t": lambda z: -np.sign(z) * special.stdtrit(5, special.ndtr(-abs(z))) * np.sqrt(3 / 5),
    "skewed": lambda z: -special.log_ndtr(-z) - 1,
}


def reshape_normal(what: str, family: str, normal: Floats) -> Floats:
    """Give standard normal values the named distribution, keeping their ranks."""
    return _FAMILIES[choose(what, family, _FAMILIES)](normal)


def wave(x: Floats) -> Floats:
    """sin(1.5 x): the default curve, which rises and turns over at both ends of the data."""
    return np.sin(1.5 * x)


def noise_variance(value: object) -> float:
    """Return the option `variance` as a float, if it is a finite number above zero."""
    return positive_number("variance", finite_number("variance", value))


def lattice_shape(shape: object) -> tuple[int, int]:
    """Return `shape` as (rows, columns), if a lattice of that size can be made."""
    if not isinstance(shape, tuple | list | np.ndarray) or len(shape) != 2:
        raise ValueError(f"shape must be (rows, columns), such as (20, 25), not {shape!r}")
    rows, columns = (whole_number("each side of the lattice", side, least=1) for side in shape)
    if rows * columns > _MOST_SITES:
        raise ValueError(f"{rows:,} by {columns:,} is past the limit of {_MOST_SITES:,} sites")
    return rows, columns
