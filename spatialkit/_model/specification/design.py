"""From a lattice and a model's terms to the arrays Y, Z and X of model (1.2)."""

from collections.abc import Iterable, Mapping, Sequence
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr
from numpy.typing import NDArray

from spatialkit._base.messages import Remedy, refusal
from spatialkit._base.options import choose
from spatialkit._base.typing import Floats, Mask
from spatialkit._lattice.lattice import LatticeData
from spatialkit._lattice.layout import field_boxes, site_positions
from spatialkit._lattice.provenance import NeighbourTerm, neighbour_terms, stale_terms
from spatialkit._lattice.recipes import neighbour_recipe
from spatialkit._model.specification.effects import AXES, Lines, find_lines, read_random
from spatialkit._model.specification.formula import Reader
from spatialkit._model.specification.response import find_boundary, log_exposure, read_response
from spatialkit._model.specification.terms import (
    Coding,
    Curve,
    Data,
    Factor,
    LinearTerm,
    SmoothTerm,
    Term,
)
from spatialkit._numerics.errors.places import Places
from spatialkit._numerics.estimation.covariance import on_lattice
from spatialkit._numerics.regression.families import FAMILIES, Family, Numbers
from spatialkit._numerics.regression.least_squares import centred, gram
from spatialkit._numerics.smoothing.smoother import MOST_NUMBERS

_MOST_LEVELS = 2_000


class Design:
    """A model's terms and their values at the `used` sites, in row-major order.

    It is made from the arguments of `Lattice.fit`, and says why if that model cannot be fitted.

    Attributes
    ----------
    response, outcome
        The response's name; and its values on the whole lattice.
    terms, linear_terms, smooth_terms
        The linear terms come first, then the plain curves, and then any other smooth terms.
    linear, smooth, variables
        The terms' names; and those of the variables and dimensions that they are made from.
    columns, bandwidths
        The names of the columns of `z`, and of the bandwidths, of which a curve has one.
    factors, categorical
        By name, the terms that are just a factor; and the levels of every categorical variable.
    used, at_boundary
        The sites of the least squares; and those left out because their level's effect is infinite.
    y, z, x, points
        Y, Z, the plain curves' regressors X, and the arguments of each other smooth term.
    offset, trials
        The logarithm of any exposure, and the number of trials: 0 and 1 if there are none.
    lines, effects, random
        Any fixed effects of rows and columns, with labels and without; and the random effects.
    """

    def __init__(
        self,
        lattice: LatticeData,
        response: str,
        linear: Any = (),
        smooth: Any = (),
        *,
        by: Any = None,
        family: str | Family = "gaussian",
        trials: str | None = None,
        exposure: str | None = None,
        event: Any = None,
        reference: Mapping[str, Any] | None = None,
        effects: str | None = None,
        random: Any = None,
    ) -> None:
        if reference is not None and not isinstance(reference, Mapping):
            raise TypeError("reference takes a dict, such as {'variety': 'control'}")
        left, linear, smooth = Reader(lattice).model(response, linear, smooth, by)
        if left.name not in lattice.variables + lattice.dims:
            lattice = lattice.assign(**{left.name: _on_grid(lattice, left)})
        if not isinstance(family, Family):
            family = FAMILIES[choose("family", family, FAMILIES)]
        self.lattice, self.response, self.family = lattice, left.name, family
        self.outcome = read_response(lattice, left.name, family, trials, exposure, event)
        _check_roles(left, linear, smooth)
        self.random = read_random(lattice, random, effects, linear)
        self.variables = tuple(dict.fromkeys(v for t in (*linear, *smooth) for v in t.variables))

        boundary = self._choose_sites(linear, len(smooth))
        data = self.data([*self.variables, *filter(None, [trials, exposure])])
        self._learn(linear, smooth, data, Coding(lattice, reference or {}, boundary))

        self.lines: Lines | None = None
        if effects is not None:
            self.lines = find_lines(lattice, self.used, choose("effects", effects, AXES))
        self.effects = self.lines.effects if self.lines else None
        q = len(self.columns) + (self.effects.n_parameters if self.effects else 0)
        require_enough(self.used, q, len(self.bandwidths), self._needed)

        self._gather(data)
        self.offset: Numbers = log_exposure(exposure, data[exposure]) if exposure else 0.0
        self.trials: Numbers = data[trials].astype(float) if trials else 1.0

    def _choose_sites(self, linear: Sequence[Term], p: int) -> dict[str, dict[str, int]]:
        """Use the sites that have every variable, but for levels at the boundary. Return those."""
        outcome = self.outcome
        grids = {name: self.grid(name) for name in (*self.variables, *self.random.variables)}
        self._needed = [self.response, *grids, *filter(None, [outcome.trials, outcome.exposure])]
        complete = ~pd.isna(outcome.values)
        for values in grids.values():
            complete &= ~pd.isna(values)
        if not complete.any():
            require_enough(complete, len(linear), p, self._needed)
        self.used, boundary = complete, dict[str, dict[str, int]]()
        if np.isfinite(self.family.limits).any():
            factors = {
                t.variables[0]: grids[t.variables[0]] for t in linear if isinstance(t, Factor)
            }
            boundary, self.used = find_boundary(outcome.values, complete, factors, self.family)
        self.at_boundary = complete & ~self.used if boundary else None
        return boundary

    def _learn(
        self, linear: Sequence[LinearTerm], smooth: Sequence[SmoothTerm], data: Data, coding: Coding
    ) -> None:
        """Show the terms the data, after which they know their levels and columns."""
        self.linear_terms = tuple(term.learn(data, coding) for term in linear)
        self.smooth_terms = tuple(term.learn(data, coding) for term in smooth)
        self.terms: tuple[Term, ...] = (*self.linear_terms, *self.smooth_terms)
        self.linear = tuple(term.name for term in self.linear_terms)
        self.smooth = tuple(term.name for term in self.smooth_terms)
        self.columns = tuple(name for term in self.linear_terms for name in term.columns)
        self.bandwidths = tuple(name for term in self.smooth_terms for name in term.bandwidths)
        self.factors = {term.name: term for term in self.terms if isinstance(term, Factor)}
        self.categorical = {name: own for term in self.terms for name, own in term.levels.items()}
        self.categorical |= {term.variables[0]: term.labels for term in self.factors.values()}
        for name in coding.reference:
            choose("factor in reference", name, self.categorical)
        if self.categorical:
            require_enough(self.used, len(self.columns), len(self.bandwidths), self._needed)
            _check_levels(self.categorical, self.used, len(self.columns + self.bandwidths))

    def _gather(self, data: Data) -> None:
        """Fill Y, Z and X, and refuse any that are constant or collinear."""
        curves = [term.parts[0] for term in self.smooth_terms if isinstance(term, Curve)]
        names = (self.response, *self.columns, *self.smooth[: len(curves)])
        rows = np.empty((len(names), np.count_nonzero(self.used)))
        rows[0] = self.outcome.values[... if self.used.all() else self.used].ravel()
        encoded = (column for term in (*self.linear_terms, *curves) for column in term.encode(data))
        for row, column in zip(rows[1:], encoded, strict=True):
            row[:] = column
        rows.flags.writeable = False
        split = 1 + len(self.columns)
        self.y, self.z, self.x = rows[0], rows[1:split].T, rows[split:].T

        others, checked = self.smooth_terms[len(curves) :], list(rows)
        self.points = tuple(term.points(data) for term in others)
        for term, points in zip(others, self.points, strict=True):
            lines = term.lines(points)
            names, checked = (*names, *lines), [*checked, *lines.values()]
        check_values(self.lattice, checked, names, "usable sites")

    @cached_property
    def places(self) -> Places:
        """Where the used sites lie."""
        return Places.of(self.used, field_boxes(self.lattice))

    def term(self, name: Any, what: str = "term") -> Term:
        """The term with this name; or else the one that is made of this variable, or these two."""
        if isinstance(name, str) and name in (names := self.linear + self.smooth):
            return self.terms[names.index(name)]
        wanted = tuple(name) if isinstance(name, tuple | list) else (name,)
        for found in (
            [t for t in self.terms if wanted in (t.variables, (":".join(t.variables),))],
            [t for t in self.smooth_terms if wanted == (f"s({t.name})",)],
            [t for t in self.smooth_terms if t.levels and t.variables[:1] == wanted],
        ):
            if len(found) == 1:
                return found[0]
        return self.term(choose(what, name, self.linear + self.smooth))

    def grid(self, name: str) -> NDArray[Any]:
        """A variable or a position on the whole lattice."""
        return term_values(self.lattice, name)

    def data(self, variables: Iterable[str], sites: Mask | None = None) -> dict[str, NDArray[Any]]:
        """Some variables at the used sites, or at others."""
        sites = self.used if sites is None else sites
        index = ... if sites.all() else sites  # Without a mask, nothing is copied.
        return {name: self.grid(name)[index].ravel() for name in variables}

    def is_by_field(self, name: str) -> bool:
        """Whether a variable has one value to each field of a stack, as `field` itself has."""
        values = self.grid(name)
        return all(
            len(pd.unique(values[box][self.used[box]])) <= 1 for box in field_boxes(self.lattice)
        )

    def columns_of(self, name: str) -> slice:
        """The columns of `z` that belong to one linear term."""
        widths = [len(term.columns) for term in self.linear_terms[: self.linear.index(name) + 1]]
        return slice(sum(widths[:-1]), sum(widths))

    def neighbour_terms(self) -> dict[str, NeighbourTerm]:
        """The variables that are sums of the response's own neighbours, with their recipes."""
        return neighbour_terms(self.lattice, self.response, self.variables)

    @cached_property
    def own_neighbours(self) -> tuple[str, ...]:
        """The variables that were made from the response at other sites, in any way."""
        made = {*self.neighbour_terms(), *stale_terms(self.lattice, self.response, self.variables)}
        return tuple(name for name in self.variables if name in made)

    def field(
        self, values: Floats, name: str, kept: Mask | None = None, *, on_link: bool = False
    ) -> xr.DataArray:
        """One value for each site as a map, NaN at unused sites.

        It has the response's units, unless it is a probability or a link has changed them.
        """
        like = self.lattice[self.response]
        shown = values if kept is None else np.where(kept, values, np.nan)
        same_scale = self.family.is_linear or not (on_link or np.isfinite(self.family.limits[1]))
        units = {"units": like.attrs["units"]} if "units" in like.attrs and same_scale else {}
        return xr.DataArray(
            on_lattice(shown, self.used, np.nan), like.coords, like.dims, name=name, attrs=units
        )


def term_values(lattice: LatticeData, name: str) -> NDArray[Any]:
    """A variable, or the position of each site along one of the lattice's own dimensions."""
    if choose("variable", name, lattice.variables + lattice.dims) in lattice.dims:
        return site_positions(lattice)[lattice.dims.index(name)]
    return lattice[name].to_numpy()


def _on_grid(lattice: LatticeData, term: LinearTerm) -> Floats:
    """A transform of the response, wherever its variables are present."""
    grids = {name: term_values(lattice, name) for name in term.variables}
    present = ~np.any([pd.isna(values) for values in grids.values()], axis=0)
    data = {name: values[present] for name, values in grids.items()}
    values = term.learn(data, Coding(lattice)).matrix(data)
    if isinstance(term, Factor) or values.shape[1] != 1:
        raise ValueError(f"the response {term.name} must be one column of numbers")
    return on_lattice(values[:, 0], present, np.nan)


def quoted(names: Iterable[str]) -> str:
    """Names for a message."""
    return ", ".join(map(repr, names))


def require_enough(sites: Mask, q: int, p: int, needed: Iterable[str] = ()) -> None:
    """Refuse about as many parameters as sites: those with the `needed` variables, or untrimmed."""
    n_sites, least = np.count_nonzero(sites), max(10, 2 + q + 4 * p)
    if n_sites < least:
        condition = f"have all of {quoted(dict.fromkeys(needed))}" if needed else "survive the trim"
        raise ValueError(
            f"only {n_sites} usable site{'' if n_sites == 1 else 's'} (those that {condition}), "
            f"and this model needs at least {least}; use a larger field or fewer terms"
        )


def _check_levels(levels: Mapping[str, tuple[str, ...]], used: Mask, n_columns: int) -> None:
    n_sites = np.count_nonzero(used)
    for name, found in levels.items():
        if not 1 < len(found) <= _MOST_LEVELS:
            raise ValueError(
                f"{name!r} has {len(found):,} level(s) at the {n_sites:,} usable sites; "
                f"a categorical term needs from 2 to {_MOST_LEVELS:,}"
            )
    # A fit holds its columns three times: as given, centred, and less their smooth parts.
    if 3 * n_sites * n_columns > MOST_NUMBERS:
        name = max(levels, key=lambda name: len(levels[name]))
        raise refusal(
            f"{name!r} has {len(levels[name]):,} levels, and a column for each at {n_sites:,} "
            "sites would need over 2 GB of memory",
            "merge levels",
            Remedy("use effects=", "if they are rows or columns of the lattice", effects=...),
        )


def _check_roles(response: Term, linear: Sequence[Term], smooth: Sequence[Term]) -> None:
    names = [term.name for term in (*linear, *smooth)]
    for term in (*linear, *smooth):
        if term.variables == response.variables or response.name in term.variables:
            raise ValueError(
                f"the response {response.name!r} cannot be its own regressor; "
                "with_neighbour_sums adds its neighbours' values as new variables"
            )
    for term in smooth:
        if term.name in names[: len(linear)]:
            raise ValueError(
                f"{term.name!r} is both linear and smooth; a smooth term includes the straight "
                "line, so keep one of the two"
            )
    for name in names:
        if names.count(name) > 1:
            raise ValueError(f"{name!r} is listed twice; give each term once")


def check_values(
    lattice: LatticeData, rows: Sequence[Floats], names: tuple[str, ...], sites: str
) -> None:
    """Refuse constant or collinear variables; `rows` has one for each name, the response first."""
    # What is neither constant nor collinear on a few thousand sites is not so on all of them.
    fault = _fault(lattice, np.array([row[:: len(row) // 4096 + 1] for row in rows]), names, sites)
    if fault and (fault := _fault(lattice, np.array(rows), names, sites)):
        raise ValueError(fault)


def _fault(lattice: LatticeData, rows: Floats, names: tuple[str, ...], sites: str) -> str | None:
    where = f"at the {rows.shape[1]:,} {sites}"
    size = np.abs(rows).max(axis=1)
    flat = np.ptp(rows, axis=1) <= 1e-14 * size
    if flat.any():
        constant = [name for name, is_flat in zip(names, flat, strict=True) if is_flat]
        return f"{quoted(constant)}: constant {where}, which leaves nothing to fit"
    for name, largest in zip(names, size, strict=True):
        if not 1e-60 < largest < 1e60:
            return f"{name!r} is of size {largest:.0e}, too extreme to multiply safely; rescale it"

    products = gram(centred(rows.T))
    correlation = products / np.sqrt(np.outer(np.diag(products), np.diag(products)))
    for name, row, with_response in zip(names[1:], rows[1:], correlation[0, 1:], strict=True):
        if abs(with_response) > 1 - 1e-12:
            recipe = neighbour_recipe(lattice[name]) if name in lattice.variables else None
            if np.array_equal(row, rows[0]) or (recipe and recipe.source == names[0]):
                return f"{name!r} repeats the response {names[0]!r}, so it cannot be a regressor"
    if len(names) > 2:
        values, vectors = np.linalg.eigh(correlation[1:, 1:])
        if values[0] < 1e-11:
            return (
                f"the terms {quoted(involved(names[1:], vectors[:, 0]))} are collinear {where}: "
                "one is a linear combination of the others, so drop one"
                + " (a smooth term includes its straight lines)"
                * (len(set(names)) < len(names))
            )
    return None


def involved(names: Iterable[str], weights: Floats) -> list[str]:
    """The names that take part in a linear combination of unit length."""
    return [name for name, weight in zip(names, weights, strict=True) if abs(weight) > 1e-4]
