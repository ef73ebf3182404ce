"""A fit's data, with what is needed to rebuild its regressors from another field."""

from dataclasses import dataclass, replace

import numpy as np
from scipy import sparse

from spatialkit._analyses.hypotheses.fitter import Fitter, NullFit
from spatialkit._analyses.sampling.response import neighbour_sums, response_values, with_response
from spatialkit._base.typing import Floats, Mask
from spatialkit._lattice.lattice import LatticeData
from spatialkit._lattice.layout import field_boxes
from spatialkit._lattice.provenance import DetrendRecipe, detrending_of
from spatialkit._lattice.recipes import Offsets
from spatialkit._model.fitting.result import FitData, FitState, state_of
from spatialkit._model.specification.terms import Curve, Term
from spatialkit._numerics.dependence.lag_window import fields_apart
from spatialkit._numerics.dependence.neighbours import Boxes, neighbour_matrix, neighbour_sum
from spatialkit._numerics.errors.variance_function import VarianceFunction
from spatialkit._numerics.regression.families import FAMILIES

_SHAPES = 5  # In each direction: as many as a curve has under the null, at 500 sites.


@dataclass(frozen=True)
class Neighbours:
    """How a regressor moves with the response: by `slope` times the sum over `offsets`."""

    offsets: Offsets
    slope: float
    operator: sparse.csr_array  # Used sites by all cells of the grid; it includes the slope.


@dataclass(frozen=True)
class Column:
    """One regressor at the used sites. `neighbours` is None for an outside covariate."""

    term: str
    values: Floats
    smooth: bool = False
    neighbours: Neighbours | None = None


@dataclass(frozen=True)
class Batch:
    """Fields at the used sites: `y` is (fields, sites), and a fixed column is (1, sites)."""

    y: Floats
    columns: list[Floats]
    fitter: Fitter


@dataclass(frozen=True)
class Observed:
    """The observed data.

    Attributes
    ----------
    field, level
        The response on the whole grid is `field` plus `level`, which centres a Gaussian one.
    boxes
        The rows and columns of each field of a stack.
    broken
        The terms that depend on the response but cannot be rebuilt from it.
    variance
        How the errors' variance follows the columns, if least squares are to be weighted by it.
    """

    field: Floats
    level: float
    used: Mask
    boxes: Boxes
    columns: tuple[Column, ...]
    fitter: Fitter
    detrend: DetrendRecipe | None
    broken: tuple[str, ...]
    variance: VarianceFunction | None = None

    @property
    def y(self) -> Floats:
        """The response at the used sites, less `level`."""
        return self.field[self.used]

    @property
    def gaussian(self) -> bool:
        """Whether the response is a measurement, and not a presence or a count."""
        return self.fitter.family.is_linear

    @property
    def observed(self) -> Batch:
        """The data, as a batch of one."""
        return self._batch(self.y[None], [column.values[None] for column in self.columns])

    def indices(self, term: str) -> list[int]:
        """The positions of a term's columns."""
        return [index for index, column in enumerate(self.columns) if column.term == term]

    def summed(self, grid: Floats, offsets: Offsets) -> Floats:
        """The sum of a grid over each used site's neighbours; NaN where its field lacks one."""
        return neighbour_sum(grid, offsets, "drop", self.boxes)[self.used]

    def link(self, offsets: Offsets) -> Neighbours:
        """The same sum of the response, as a matrix."""
        matrix = neighbour_matrix(~np.isnan(self.field), offsets, "drop", self.boxes)
        return Neighbours(offsets, 1.0, matrix[np.flatnonzero(self.used)])

    def apart(self, rows: int) -> Mask:
        """`used`, with this many more blank rows between the fields of a stack."""
        return fields_apart(self.used, [box[0] for box in self.boxes], (rows, 0))

    def held_fixed(self, null: NullFit) -> "Observed":
        """The data as a weighted regression about `null`, in which nothing is rebuilt."""
        field = self.field.copy()
        field[self.used] = (null.errors if null.weights is None else null.errors / null.weights)[0]
        return replace(
            self,
            field=field,
            columns=tuple(replace(column, neighbours=None) for column in self.columns),
            fitter=Fitter(FAMILIES["gaussian"], 0.0, 1.0, self.fitter.effects, None, null.weights),
            detrend=None,
        )

    def fields(self, change: Floats) -> Floats:
        """Whole grids, after adding `change` (fields, sites) and detrending as the data were."""
        fields = np.repeat(self.field[None], len(change), axis=0)
        fields[:, self.used] += change
        return self.detrend.apply(fields) if self.detrend else fields

    def rebuild(self, change: Floats) -> Batch:
        """The response and regressors of the fields that differ from the data by `change`."""
        if self.detrend:
            moved = np.nan_to_num(self.fields(change) - self.field).reshape(len(change), -1)
            change, cells = moved[:, self.used.ravel()], np.ascontiguousarray(moved.T)
        else:
            cells = np.zeros((self.used.size, len(change)))
            cells[self.used.ravel()] = change.T
        columns = [
            np.add(c.values, (c.neighbours.operator @ cells).T, order="C")
            if c.neighbours
            else c.values[None]
            for c in self.columns
        ]
        return self._batch(np.add(self.y, change, order="C"), columns)

    def _batch(self, y: Floats, columns: list[Floats]) -> Batch:
        if not self.variance:
            return Batch(y, columns, self.fitter)
        variances = np.reshape(self.variance([column.ravel() for column in columns]), y.shape)
        return Batch(y, columns, replace(self.fitter, weights=1 / variances))


def observe(fit: FitData) -> Observed:
    """Sort a fit's regressors into neighbours of the response and outside covariates."""
    state, lattice = state_of(fit), fit.lattice
    design, used, family = state.design, state.design.used, state.family
    level = float(design.y.mean()) if family.is_linear else 0.0
    field, sums = response_values(design) - level, neighbour_sums(design)
    columns = []
    for term in design.terms:
        link = None
        if recipe := next((sums[name] for name in term.variables if name in sums), None):
            if term.variables != (term.name,) or term.levels:
                raise ValueError(
                    f"null fields cannot be drawn with the term {term.name!r}, because a sum of "
                    "the response's neighbours must have a slope or a curve of its own; fit again "
                    "with each such sum as a term, or use wald_test"
                )
            operator = recipe.matrix(~np.isnan(field))[np.flatnonzero(used)]
            link = Neighbours(recipe.offsets, recipe.slope, operator)
        smooth = isinstance(term, Curve)
        columns += [Column(term.name, x.copy(), smooth, link) for x in _regressors(state, term)]
    errors = state.error_fit.model.precision(None, design.effects) if state.error_fit else None
    return Observed(
        field=field,
        level=level,
        used=used,
        boxes=field_boxes(lattice),
        columns=tuple(columns),
        fitter=Fitter(family, design.offset, design.trials, design.effects, errors),
        detrend=detrending_of(lattice, fit.response) if family.is_linear else None,
        broken=tuple(name for name in design.own_neighbours if name not in sums),
    )


def _regressors(state: FitState, term: Term) -> Floats:
    """A term's columns as rows. A surface or a curve by level has its smoothest splines."""
    design = state.design
    if term.name in design.linear:
        return design.z[:, design.columns_of(term.name)].T
    k = design.smooth.index(term.name)
    if isinstance(term, Curve):
        return design.x[:, k][None]
    basis = state.estimate.sample.basis.terms[k]
    count = max(
        _SHAPES * len(design.smooth_terms[k].bandwidths), round(1.5 * state.term_parameters[k])
    )
    shapes = basis.table @ basis.smoothest(min(count, len(design.y) // 8))
    return np.array([basis.cells.interpolate(shape) for shape in shapes.T])


def as_lattices(fit: FitData, data: Observed, changes: Floats) -> list[LatticeData]:
    """The model's variables, for each field that differs from the data by a row of `changes`."""
    design = state_of(fit).design
    wanted = {fit.response, *design.variables, *design.random.variables, fit.exposure, fit.trials}
    names = [name for name in fit.lattice.variables if name in wanted]
    lattice = type(fit.lattice)(fit.lattice.data[names])
    sums = [column.term for column in data.columns if column.neighbours]
    fields = data.fields(changes) + data.level
    return [with_response(lattice, design, field, sums) for field in fields]
