"""The terms of a model. A kind of term is one class, and the rest of the package only asks it.

A `LinearTerm` makes columns of Z from its variables. A `SmoothTerm` makes the points at which a
function is estimated. Prediction, bands, the summary and plots follow from that: a term is drawn
as levels, a curve, a curve for each level or contours, according to what its variables are.
"""

from abc import ABC, abstractmethod
from collections.abc import Iterable, Iterator, Mapping
from dataclasses import dataclass, field, replace
from itertools import product
from math import prod
from typing import Any, Self, TypeAlias

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from spatialkit._base.messages import Remedy, refusal
from spatialkit._base.typing import Floats, Indices
from spatialkit._lattice.lattice import LatticeData
from spatialkit._lattice.variables.levels import level_order, match_levels
from spatialkit._numerics.smoothing.interactions import SplineByLevel, TensorSpline
from spatialkit._numerics.smoothing.spline_basis import Basis

#: The values of some variables at some sites, with none missing.
Data: TypeAlias = Mapping[str, NDArray[Any]]

_MOST_NAMED = 12


@dataclass(frozen=True)
class Coding:
    """What is known of the factors, each by the name of its variable.

    Attributes
    ----------
    lattice, reference
        The data, which record the order of a Categorical's levels; and the baselines asked for.
    boundary
        The levels that have no events (-1) or nothing else (+1), whose sites are not in the data.
    """

    lattice: LatticeData
    reference: Mapping[str, Any] = field(default_factory=dict)
    boundary: Mapping[str, Mapping[str, int]] = field(default_factory=dict)


class Term(ABC):
    """One of the things that are added up on the right-hand side of a model.

    Attributes
    ----------
    name
        What a fit calls it. That is a variable's name, or the term as a formula would write it.
    variables
        The variables of the lattice that it is made from.
    """

    name: str
    variables: tuple[str, ...]

    def learn(self, data: Data, coding: Coding) -> Self:
        """The term with whatever it must remember of the fit's data, such as a factor's levels."""
        return self

    @property
    def levels(self) -> Mapping[str, tuple[str, ...]]:
        """For each of its variables that is categorical, the levels that are estimated."""
        return {}

    @property
    @abstractmethod
    def equation(self) -> str:
        """How the summary writes it in the model."""


class LinearTerm(Term):
    """A term that has a coefficient for each of its `columns`."""

    @property
    def columns(self) -> tuple[str, ...]:
        """The coefficients' names."""
        return (self.name,)

    @abstractmethod
    def encode(self, data: Data) -> Iterable[NDArray[Any]]:
        """The values of each column."""

    def matrix(self, data: Data) -> Floats:
        """The columns side by side."""
        size = len(data[self.variables[0]])
        return np.array(list(self.encode(data)), dtype=float).reshape(-1, size).T

    def effect(self, data: Data, coef: Floats) -> Floats:
        """The columns times their coefficients."""
        return self.matrix(data) @ coef

    def labelled(self, coef: Floats) -> dict[str, float]:
        """Its coefficients by name, as a fit reports them."""
        return dict(zip(self.columns, coef, strict=True))

    @property
    def equation(self) -> str:
        return f"β·{self.name}"


@dataclass(frozen=True)
class Slope(LinearTerm):
    """A number or a boolean, as it is."""

    name: str
    variables: tuple[str, ...]

    def encode(self, data: Data) -> Iterable[NDArray[Any]]:
        return [data[self.name]]


@dataclass(frozen=True)
class Factor(LinearTerm):
    """An indicator of each level but the `reference`.

    `labels` are all the levels in order. Those at the `boundary` have an infinite effect.
    """

    name: str
    variables: tuple[str, ...]
    labels: tuple[str, ...] = ()
    reference: str = ""
    boundary: Mapping[str, int] = field(default_factory=dict)

    def learn(self, data: Data, coding: Coding) -> Self:
        (variable,), values = self.variables, data[self.variables[0]]
        boundary = coding.boundary.get(variable, {})
        present = {*labels_of(values), *boundary}
        found = sorted(present, key=str if values.dtype.kind in "bO" else float)
        order = level_order(coding.lattice, variable) or found
        labels = tuple(level for level in order if level in present)
        reference = next(level for level in found if level not in boundary)
        if variable in coding.reference:
            known = replace(self, labels=labels)
            reference = labels[known.codes({variable: np.array([coding.reference[variable]])})[0]]
        if reference in boundary:
            found_out = (
                f"{reference!r} cannot be the reference of {variable!r}, because its effect is "
                "infinite"
            )
            raise refusal(found_out, Remedy("choose another level", reference=...))
        return replace(self, labels=labels, reference=reference, boundary=boundary)

    @property
    def estimated(self) -> tuple[str, ...]:
        """The levels that are not at the boundary."""
        return tuple(level for level in self.labels if level not in self.boundary)

    @property
    def levels(self) -> Mapping[str, tuple[str, ...]]:
        return {self.variables[0]: self.estimated}

    def column(self, level: str) -> str:
        """The name of a level's coefficient."""
        return f"{self.variables[0]}[{level}]"

    @property
    def columns(self) -> tuple[str, ...]:
        return tuple(self.column(level) for level in self.estimated if level != self.reference)

    def codes(self, data: Data) -> Indices:
        """Which of the `labels` each value is."""
        values = data[self.variables[0]]
        codes = match_levels(values, self.labels)
        if (unseen := values[codes < 0]).size:
            known = ", ".join(map(repr, self.labels[:_MOST_NAMED]))
            more = ", ..." * (len(self.labels) > _MOST_NAMED)
            raise ValueError(
                f"{self.variables[0]!r} has the level {labels_of(unseen)[0]!r}; the fit knows "
                f"{known}{more}"
            )
        return codes

    def _coded(self) -> Indices:
        return np.flatnonzero([v != self.reference and v not in self.boundary for v in self.labels])

    def encode(self, data: Data) -> Iterator[NDArray[Any]]:
        codes = self.codes(data)
        return (codes == code for code in self._coded())

    def _effects(self, coef: Floats) -> Floats:
        signs = np.array([self.boundary.get(level, 0.0) for level in self.labels])
        effects = np.where(signs, np.copysign(np.inf, signs), 0.0)
        effects[self._coded()] = coef
        return effects

    def effect(self, data: Data, coef: Floats) -> Floats:
        return self._effects(coef)[self.codes(data)]

    def labelled(self, coef: Floats) -> dict[str, float]:
        effects = zip(self.labels, self._effects(coef), strict=True)
        return {self.column(level): own for level, own in effects if level != self.reference}


def labels_of(values: NDArray[Any]) -> list[str]:
    """The distinct values as text. Whole numbers are written without a decimal point."""
    texts = map(str, pd.unique(values))
    return [text.removesuffix(".0") if values.dtype.kind == "f" else text for text in texts]


@dataclass(frozen=True)
class Interaction(LinearTerm):
    """The products of the columns of some linear terms.

    A factor keeps its reference level where `whole` says so. As in R, that is when the product of
    the other parts is not a term of the model: zone:n without n gives a slope for every zone.
    """

    name: str
    variables: tuple[str, ...]
    parts: tuple[LinearTerm, ...]
    whole: tuple[bool, ...]

    def learn(self, data: Data, coding: Coding) -> Self:
        parts = [part.learn(data, coding) for part in self.parts]
        coded = (
            replace(part, reference="") if whole and isinstance(part, Factor) else part
            for part, whole in zip(parts, self.whole, strict=True)
        )
        learnt = replace(self, parts=tuple(coded))
        for name, column in zip(learnt.columns, learnt.encode(data), strict=True):
            if not column.any():
                raise ValueError(
                    f"no site has the combination {name}, so the interaction {self.name!r} cannot "
                    "be estimated; drop it, or merge levels"
                )
        return learnt

    @property
    def _skipped(self) -> int:
        """The cells of whole factors add up to the constant, so the first is the reference."""
        return int(all(self.whole) and all(isinstance(part, Factor) for part in self.parts))

    @property
    def levels(self) -> Mapping[str, tuple[str, ...]]:
        return {name: levels for part in self.parts for name, levels in part.levels.items()}

    @property
    def columns(self) -> tuple[str, ...]:
        cells = product(*(part.columns for part in self.parts))
        return tuple(map(":".join, cells))[self._skipped :]

    def encode(self, data: Data) -> Iterator[NDArray[Any]]:
        cells = product(*(list(part.encode(data)) for part in self.parts))
        return (np.asarray(prod(cell)) for k, cell in enumerate(cells) if k >= self._skipped)


@dataclass(frozen=True)
class SmoothTerm(Term):
    """An unknown function of its `parts`, each of which is a number or a factor."""

    name: str
    variables: tuple[str, ...]
    parts: tuple[LinearTerm, ...]

    def learn(self, data: Data, coding: Coding) -> Self:
        parts = tuple(part.learn(data, coding) for part in self.parts)
        for part in parts:
            if len(part.columns) > 1 and not part.levels:
                raise ValueError(f"{part.name} has several columns, so it cannot be smoothed")
        return replace(self, parts=parts)

    def points(self, data: Data) -> Floats:
        """The function's arguments, with a row for each site."""
        return np.hstack([part.matrix(data) for part in self.parts])

    def lines(self, points: Floats) -> dict[str, Floats]:
        """By name, the functions that it never smooths away. No other term may repeat one."""
        return dict(zip(self.bandwidths, points.T, strict=True))

    @property
    def bandwidths(self) -> tuple[str, ...]:
        """The names of its bandwidths."""
        return tuple(part.name for part in self.parts)

    def basis(self, points: Floats, n_curves: int) -> Basis:
        """Its splines and local fits. Plain curves are smoothed together, and are not asked."""
        raise TypeError(f"{self.name} has no basis of its own")

    def differences(self, basis: Basis, count: int) -> tuple[Floats, Floats] | None:
        """If it is several curves: `count` shapes by which they differ, and those they share."""
        return None

    @property
    def equation(self) -> str:
        return f"g({', '.join(part.name for part in self.parts)})"


class Curve(SmoothTerm):
    """A component g_k of the paper's model (1.2)."""

    def points(self, data: Data) -> Floats:
        (values,) = self.parts[0].encode(data)
        return values


class Surface(SmoothTerm):
    """A function of two numbers, as in the paper's model (1.1)."""

    def lines(self, points: Floats) -> dict[str, Floats]:
        twist = np.prod(points - points.mean(axis=0), axis=1)
        return super().lines(points) | {":".join(self.bandwidths): twist}

    def basis(self, points: Floats, n_curves: int) -> Basis:
        return TensorSpline(points, n_curves)


class CurveByLevel(SmoothTerm):
    """A curve for each level of a factor, centred over that level's sites."""

    @property
    def factor(self) -> Factor:
        assert isinstance(self.parts[1], Factor)
        return self.parts[1]

    @property
    def levels(self) -> Mapping[str, tuple[str, ...]]:
        return self.factor.levels

    def points(self, data: Data) -> Floats:
        # A level at the boundary has an infinite effect already, so any curve will do for it.
        numbers = np.cumsum([level not in self.factor.boundary for level in self.factor.labels]) - 1
        return np.column_stack(
            [*self.parts[0].encode(data), numbers.clip(0)[self.factor.codes(data)]]
        )

    def lines(self, points: Floats) -> dict[str, Floats]:
        (x, codes), lines = points.T, {}
        for code, name in enumerate(self.bandwidths):
            own = codes == code
            lines[name] = np.where(own, x - x[own.argmax()], 0.0)
        return lines

    @property
    def bandwidths(self) -> tuple[str, ...]:
        return tuple(f"{self.parts[0].name}:{self.factor.column(v)}" for v in self.factor.estimated)

    def basis(self, points: Floats, n_curves: int) -> Basis:
        return SplineByLevel(points, n_curves)

    def differences(self, basis: Basis, count: int) -> tuple[Floats, Floats] | None:
        assert isinstance(basis, SplineByLevel)
        if basis.n_levels == 1:  # The other levels have no events.
            return None
        levels, own = np.eye(basis.n_levels), np.eye(basis.spline.table.shape[1])
        shapes = basis.spline.smoothest(-(-count // basis.n_levels))
        shared = np.kron(levels.sum(axis=1, keepdims=True), own)
        return np.kron(levels[:, 1:], shapes).astype(float), shared.astype(float)

    @property
    def equation(self) -> str:
        return f"g({self.parts[0].name}, by {self.factor.variables[0]})"
