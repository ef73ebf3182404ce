"""Natural cubic splines and least squares, for many data sets at once.

A resampling test refits its null model to every resample. With the curves written as splines,
each refit is one small least-squares problem, and a whole batch is a few matrix products.
"""

import numpy as np

from spatialkit._base.typing import Floats

# Added to a unit diagonal, so that repeated or empty columns (from tied values) do no harm.
_RIDGE = 1e-11


def quantile_knots(values: Floats, count: int) -> Floats:
    """Up to `count` knots, evenly spread in rank. Tied values give fewer."""
    margin = 0.15 / count
    knots = np.quantile(values, np.linspace(margin, 1 - margin, count))
    return knots[np.diff(knots, prepend=-np.inf) > 1e-3 * values.std()]


def natural_spline(x: Floats, knots: Floats) -> list[Floats]:
    """The columns of a cubic spline that is straight beyond its outer knots; the first is x."""
    if len(knots) < 3:
        return [x]
    cubes = []
    for knot in knots:
        beyond = np.maximum(x - knot, 0.0)
        cubes.append(beyond * beyond * beyond)
    ramps = [(cubes[j] - cubes[-1]) / (knots[-1] - knots[j]) for j in range(len(knots) - 1)]
    return [x, *(ramp - ramps[-1] for ramp in ramps[:-1])]


def solve_normal_equations(gram: Floats, right: Floats) -> Floats:
    """Solve gram @ answer = right over any leading axes, even where `gram` is singular."""
    size = np.sqrt(np.diagonal(gram, axis1=-2, axis2=-1))[..., None]
    size = np.where(size > 0, size, 1.0)
    scaled = gram / size / size.swapaxes(-1, -2) + _RIDGE * np.eye(gram.shape[-1])
    return np.asarray(np.linalg.solve(scaled, right / size) / size)
