"""The model behind a simulated lattice, kept in its attributes as text and plain arrays.

A function can be neither written to NetCDF nor always pickled, so each curve is kept as a fine
table of its values.
"""

from __future__ import annotations

import json
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from typing import TypeAlias

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from spatialkit._base.options import choose, finite_number
from spatialkit._base.text import printable
from spatialkit._base.typing import Floats
from spatialkit._lattice.lattice import LatticeData, LatticeT

Curve: TypeAlias = float | Callable[[Floats], Floats]

ATTRIBUTE = "truth"
_TABLE_POINTS = 2001
_SCALES = {"gaussian": "mean", "binomial": "log odds", "poisson": "log rate"}
_SUM_CONTAINING = {"y_n": "y_ns", "y_s": "y_ns", "y_e": "y_ew", "y_w": "y_ew"}


@dataclass(frozen=True)
class Effect:
    """One term of a model: a slope or a function, and the option it came from."""

    option: str
    curve: Curve

    def __post_init__(self) -> None:
        if not callable(self.curve):
            finite_number(f"{self.option} (a slope, unless it is a function)", self.curve)

    def __call__(self, x: Floats) -> Floats:
        """The term's values, which must be finite."""
        values = self.unchecked(x)
        if not np.isfinite(values).all():
            where = x[~np.isfinite(values)][0]
            raise ValueError(
                f"{self.option} is not finite at {where:.4g}; it must be defined for every value "
                "that the simulation can reach"
            )
        return values

    def unchecked(self, x: Floats) -> Floats:
        """The term's values, with NaN or infinity wherever the function gives them."""
        if not callable(self.curve):
            return self.curve * x
        advice = f"{self.option} must take an array and return one of the same shape, like np.sin"
        try:
            with np.errstate(all="ignore"):
                values = np.asarray(self.curve(x), dtype=float)
        except (TypeError, ValueError) as error:
            raise ValueError(f"{advice}; it raised {error!r}") from error
        if values.shape not in (x.shape, ()):
            raise ValueError(f"{advice}; it turned shape {x.shape} into {values.shape}")
        return values if values.ndim else np.full(x.shape, values)


@dataclass(frozen=True, eq=False, repr=False)
class Truth:
    """The conditional mean of a simulated `y`: intercept + Σ coef × term + Σ component(term).

    For presence that formula is the log odds, and for counts the log rate.

    Attributes
    ----------
    model : str
        The name of the simulator.
    intercept : float
        The constant in that formula. A fit centres its components, and so has another.
    coef : Series
        The slope of each linear term, indexed by the name of its variable.
    variance : float or None
        The variance of y about its conditional mean; None for presence and counts.
    exact : bool
        False if these were measured on a very long simulation, for want of a formula.
    family : str
        "gaussian", "binomial" or "poisson".

    Examples
    --------
    >>> import spatialkit as sk
    >>> truth = sk.simulate.truth(sk.simulate.one_quadrant((20, 25), rng=0))
    >>> truth.coef.to_dict(), truth.variance
    ({'y_n': 0.4}, 0.5)
    """

    model: str
    intercept: float
    coef: pd.Series
    variance: float | None
    exact: bool
    _tables: Mapping[str, tuple[Floats, Floats]] = field(default_factory=dict)
    family: str = "gaussian"

    @property
    def smooth(self) -> tuple[str, ...]:
        """The names of the terms that act through a curve.

        Examples
        --------
        >>> import spatialkit as sk
        >>> sk.simulate.truth(sk.simulate.partially_linear((20, 25), rng=0)).smooth
        ('x1', 'x2')
        """
        return tuple(self._tables)

    def component(self, name: str, at: ArrayLike, *, centred_on: ArrayLike | None = None) -> Floats:
        """The true effect of a term, linear or smooth.

        Parameters
        ----------
        name : str
            The term's variable.
        at : array_like
            Values of that variable.
        centred_on : array_like, optional
            Subtract the effect's mean over these values, ignoring NaN. Give the term's values at
            the sites that a fit used, to compare with that fit's component.

        Returns
        -------
        ndarray
            The effect at each value, on the scale of the family's link.

        Examples
        --------
        >>> import spatialkit as sk
        >>> field = sk.simulate.partially_linear((20, 25), g=lambda x: x**2, rng=0)
        >>> sk.simulate.truth(field).component("x1", [1, 2]).round(6)
        array([1., 4.])
        """
        values = self._effect(name, np.asarray(at, dtype=float))
        if centred_on is None:
            return values
        sample = np.asarray(centred_on, dtype=float)
        if not np.isfinite(sample).any():
            raise ValueError(f"centred_on holds no values; give the values of {name!r}")
        return values - self._effect(name, sample[np.isfinite(sample)]).mean()

    def _slope(self, name: str) -> float:
        """A term's slope, or NaN. One neighbour has the slope of the sum that it is part of."""
        candidates = (name, f"y_{name}", _SUM_CONTAINING.get(name, name))
        return next((float(self.coef[key]) for key in candidates if key in self.coef), np.nan)

    def _knows(self, name: str) -> bool:
        return name in self._tables or not np.isnan(self._slope(name))

    def _effect(self, name: str, at: Floats) -> Floats:
        from scipy.interpolate import CubicSpline

        if not self._knows(name):
            choose("term", name, [*self.coef.index, *self.smooth])
        if name not in self._tables:
            return self._slope(name) * at
        grid, values = self._tables[name]
        if np.any((at < grid[0]) | (at > grid[-1])):
            raise ValueError(
                f"the true curve of {name!r} is recorded from {grid[0]:.4g} to {grid[-1]:.4g}; "
                f"values from {np.nanmin(at):.4g} to {np.nanmax(at):.4g} reach outside that"
            )
        return np.asarray(CubicSpline(grid, values)(at))

    def __repr__(self) -> str:
        terms = [f"{self.intercept:.4g}"]
        terms += [f"{slope:.4g} {name}" for name, slope in self.coef.items()]
        terms += [f"g({name})" for name in self.smooth]
        formula = " + ".join(terms).replace("+ -", "- ")
        note = "" if self.exact else " (measured on a long simulation)"
        spread = "" if self.variance is None else f", variance {self.variance:.4g}"
        return printable(f"Truth of {self.model}{note}: {_SCALES[self.family]} {formula}{spread}")


def truth(lattice: LatticeData) -> Truth:
    """The model that a lattice from `spatialkit.simulate` was drawn from.

    It survives adding variables, pickling and NetCDF. It describes `y` as it was drawn, and
    does not follow later changes to it.

    Parameters
    ----------
    lattice : Lattice
        A simulated field.

    Returns
    -------
    Truth
        The slopes and curves that a fit to it should find.

    Examples
    --------
    >>> import spatialkit as sk
    >>> sk.simulate.truth(sk.simulate.auto_normal((20, 25), rng=0))
    Truth of auto_normal: mean 0.16 + 0.34 y_ns + 0.14 y_ew, variance 0.11
    """
    if not has_truth(lattice):
        raise ValueError("only a Lattice made by spatialkit.simulate has a known truth")
    attributes = lattice.data.attrs
    record = json.loads(attributes[ATTRIBUTE])
    tables = {}
    for name, (low, high) in record.pop("ranges").items():
        values = np.asarray(attributes[f"{ATTRIBUTE}_{name}"], dtype=float)
        tables[name] = np.linspace(low, high, len(values)), values
    return Truth(coef=pd.Series(record.pop("coef"), dtype=float), _tables=tables, **record)


def has_truth(lattice: object) -> bool:
    """Whether `truth` has anything to say of this object."""
    return isinstance(lattice, LatticeData) and ATTRIBUTE in lattice.data.attrs


def with_truth(
    lattice: LatticeT,
    model: str,
    effects: Mapping[str, Effect],
    *,
    intercept: float,
    variance: float | None,
    exact: bool = True,
    family: str = "gaussian",
) -> LatticeT:
    """Attach the conditional mean of `y`, given as the effect of each variable."""
    slopes, ranges, tables = {}, {}, {}
    for name, effect in effects.items():
        if callable(effect.curve):
            # A neighbour takes the values of y, even on a lattice too small to have any.
            values = lattice["y" if name.startswith("y_") else name].to_numpy()
            ranges[name], tables[f"{ATTRIBUTE}_{name}"] = _tabulate(effect, values)
        else:
            slopes[name] = float(effect.curve)
    record = {"model": model, "intercept": intercept, "variance": variance, "exact": exact}
    text = json.dumps({**record, "family": family, "coef": slopes, "ranges": ranges})
    return lattice._wrap(lattice.data.assign_attrs({ATTRIBUTE: text, **tables}))


def _tabulate(effect: Effect, values: Floats) -> tuple[tuple[float, float], Floats]:
    """Tabulate well beyond the data, or as far beyond as the function is defined."""
    low, high = float(values.min()), float(values.max())
    for margin in (high - low or 1.0) * np.array([1, 0.1, 0.01]):
        table = effect.unchecked(np.linspace(low - margin, high + margin, _TABLE_POINTS))
        if np.isfinite(table).all():
            return (low - margin, high + margin), table
    return (low, high), effect(np.linspace(low, high, _TABLE_POINTS))
