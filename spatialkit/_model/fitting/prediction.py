"""The fitted function at new values of the regressors."""

from collections.abc import Callable, Iterable, Mapping
from functools import partial
from math import prod
from typing import Any, cast

import numpy as np
import pandas as pd
import xarray as xr
from numpy.typing import ArrayLike, NDArray

from spatialkit._base.options import choose, flag
from spatialkit._base.progress import track
from spatialkit._base.typing import Floats, Mask
from spatialkit._base.warnings import ExtrapolationWarning, warn
from spatialkit._lattice.lattice import LatticeData
from spatialkit._lattice.layout import FIELD, field_names, fields_of, is_stack
from spatialkit._lattice.provenance import neighbour_terms
from spatialkit._lattice.recipes import recorded_source
from spatialkit._lattice.tables.columns import as_pandas
from spatialkit._model.fitting.errors import kriged
from spatialkit._model.fitting.result import FitData, state_of
from spatialkit._model.specification.design import quoted, term_values
from spatialkit._model.specification.response import log_exposure
from spatialkit._model.specification.terms import Data, Factor
from spatialkit._numerics.smoothing.binning import chunks


def fitted_range(fit: FitData, name: str) -> tuple[float, float]:
    """The smallest and largest value of a numeric variable that the fit covers."""
    state = state_of(fit)
    sample, key = state.estimate.sample, ("range", name)
    if name in fit.smooth[: len(sample.splines)]:
        ends = sample.limits[k := fit.smooth.index(name)] + sample.x_mean[k]
        ends[np.abs(ends) < 1e-14 * np.ptp(ends)] = 0.0  # Centring and back leaves rounding.
        return float(ends[0]), float(ends[1])
    if key not in state.cache:
        design, boundary = state.design, state.design.at_boundary
        values = design.grid(name)[design.used if boundary is None else design.used | boundary]
        state.cache[key] = float(values.min()), float(values.max())
    return cast(tuple[float, float], state.cache[key])


def beyond(points: Floats, ends: tuple[float, float]) -> Mask:
    """Which points lie outside a range, by more than rounding."""
    slack = 1e-9 * (ends[1] - ends[0]) + 1e-14 * max(abs(ends[0]), abs(ends[1]))
    return (points < ends[0] - slack) | (points > ends[1] + slack)


def flag_extrapolation(fit: FitData, values: Mapping[str, Floats]) -> None:
    """Warn if any points lie beyond the fitted range of their variable."""
    flag_outside((name, points, fitted_range(fit, name)) for name, points in values.items())


def flag_outside(terms: Iterable[tuple[str, Floats, tuple[float, float]]]) -> None:
    """The same, given each term's name, points and range."""
    reports = []
    for name, points, (low, high) in terms:
        if count := np.count_nonzero(beyond(points, (low, high))):
            reports.append(f"{count:,} of {len(points):,} in {name!r} ({low:.6g} to {high:.6g})")
    if reports:
        warn(
            f"extrapolating: values lie outside the fitted range, {'; '.join(reports)}. "
            "There a curve or a slope goes on in a straight line, and any other smooth term stays "
            "level",
            ExtrapolationWarning,
        )


def as_points(at: ArrayLike) -> Floats:
    """The argument `at` as a flat array of finite numbers."""
    points = np.atleast_1d(np.asarray(at))
    if points.dtype.kind not in "biuf" or points.ndim != 1 or not points.size:
        raise ValueError("at must be a number, or a flat list of one or more numbers")
    if not np.isfinite(points).all():
        raise ValueError("at holds NaN or infinity; give finite numbers")
    return points.astype(float)


def curve(fit: FitData, name: str, points: Floats) -> Floats:
    """The centred function of a term that has one numeric variable, without its band."""
    term = state_of(fit).design.term(name)
    return state_of(fit).effect(term, {term.variables[0]: points})


class NewData:
    """The values that a prediction is wanted at, from a lattice or a table.

    Attributes
    ----------
    like
        A map of the lattice, or the index of the table.
    complete
        Whether each site has all the variables that the fit needs.
    """

    def __init__(self, fit: FitData, data: Any, also: Iterable[str] = ()) -> None:
        design, rows = state_of(fit).design, fit.lattice.dims[0]
        names = [*design.variables, *filter(None, [fit.exposure]), *also]
        names += [fit.lattice.dims[axis] for axis in (design.lines.axes if design.lines else ())]
        if is_stack(fit.lattice) and (design.lines or rows in names):
            names.append(FIELD)
        if isinstance(data, xr.Dataset | xr.DataArray):
            data = LatticeData(data)
        self.fit = fit
        self.like = data[data.variables[0]] if isinstance(data, LatticeData) else None
        if isinstance(data, LatticeData):
            if {*names} & {*fit.lattice.dims}:
                _require_same_numbering(fit.lattice, data)
            columns = {name: _variable(fit, data, name).ravel() for name in names}
            size = prod(data.shape)
        else:
            table = _table(data, names)
            columns, size = {name: table[name].to_numpy() for name in names}, len(table)
            self.index = table.index
            if is_stack(fit.lattice) and rows in names:
                columns[rows] = _rows_in_field(
                    fit.lattice, _numbers(rows, columns[rows]), columns[FIELD]
                )
        self.complete = np.ones(size, dtype=bool)
        for values in columns.values():
            self.complete &= ~pd.isna(values)
        text = {FIELD, *also, *design.categorical}
        self.columns = {
            k: v if k in text else _numbers(k, v, self.complete) for k, v in columns.items()
        }
        numeric = (name for name in design.variables if name not in text)
        flag_extrapolation(fit, {name: self.columns[name][self.complete] for name in numeric})

    def evaluate(
        self, work: Callable[[Data, int], Any], width: int = 1, run: int = 1 << 16
    ) -> Floats:
        """`width` rows of results, for a run of complete sites at a time; NaN at the others."""
        result = np.full((width, len(self.complete)), np.nan)
        runs = list(chunks(len(self.complete), run))
        for part in track(runs, total=len(runs), description="Predicting"):
            if count := int(np.count_nonzero(own := self.complete[part])):
                result[:, part][:, own] = work(
                    {k: v[part][own] for k, v in self.columns.items()}, count
                )
        if self.fit.effects and (unknown := np.count_nonzero(np.isnan(result[0]) & self.complete)):
            warn(
                f"{unknown:,} of {self.complete.sum():,} predictions are NaN, because the fit has "
                "no site in their row or column, and so no effect for it",
                ExtrapolationWarning,
            )
        return result

    def labelled(self, values: Floats, name: str) -> Any:
        """One value for each site as a map, or as a column of the table."""
        if (like := self.like) is None:
            return pd.Series(values, self.index, name=name)
        return xr.DataArray(values.reshape(like.shape), like.coords, like.dims, name=name)


def linear_predictor(fit: FitData, data: Data, size: int) -> Floats:
    """The terms with any exposure and effects, which are matched by the coordinates' labels."""
    state = state_of(fit)
    total = np.zeros(size) + state.predictor(data)
    if fit.exposure:
        total += log_exposure(fit.exposure, data[fit.exposure])
    if lines := state.design.lines:
        fields = data[FIELD].astype(str) if is_stack(fit.lattice) else np.full(size, "")
        positions = [data[fit.lattice.dims[axis]] for axis in lines.axes]
        total += lines.look_up(state.line_effects, fields, positions)
    return total


def predict(fit: FitData, data: Any, scale: str = "response", spatial_effect: bool = False) -> Any:
    """The fitted conditional mean at other values of the regressors, which are matched by name."""
    on_link = choose("scale", scale, ("response", "link")) == "link"
    new, state, added = NewData(fit, data), state_of(fit), None
    if flag("spatial_effect", spatial_effect):
        own = fit.lattice[fit.response]
        if new.like is None or not all(
            np.array_equal(own[dim], new.like.coords.get(dim, ())) for dim in own.dims
        ):
            raise ValueError(
                "the spatial effect belongs to the sites of the fitted lattice, so predict needs "
                "that lattice, or one with the same rows and columns"
            )
        added = kriged(state).ravel()
    (values,) = new.evaluate(partial(linear_predictor, fit))
    values += 0.0 if added is None else added
    for part in () if on_link else chunks(len(values)):
        values[part] = state.mean_at(values[part])
    return new.labelled(values, fit.response)


def _require_same_numbering(fitted: LatticeData, other: LatticeData) -> None:
    """A field's positions are its coordinates, but a stack's count from each field's corner."""
    if is_stack(fitted) and not is_stack(other):
        raise ValueError(
            "the fit uses positions in the fields of a stack, and this lattice is not a stack; "
            f"say which field it is, as in Lattice.stack({{{field_names(fitted)[0]!r}: lattice}})"
        )
    if is_stack(other) and not is_stack(fitted):
        raise ValueError(
            "the fit uses one field's coordinates, which a stack does not keep; "
            "predict each of its fields, from unstack()"
        )


def _rows_in_field(stack: LatticeData, rows: Floats, fields: NDArray[Any]) -> Floats:
    """A table numbers rows down the whole stack, as `to_frame` does; a fit, down each field."""
    labels = stack[stack.variables[0]][stack.dims[0]].to_numpy()
    known = fields_of(stack)
    above = [labels[field.box[0].start] - field.positions[0][0] - 1 for field in known]
    named = ~pd.isna(fields)
    found = np.full(len(rows), np.nan)
    numbers = Factor(FIELD, (FIELD,), tuple(field.name for field in known)).codes(
        {FIELD: fields[named]}
    )
    offsets = np.array(above)[numbers]
    found[named] = rows[named] - offsets
    if (astray := np.flatnonzero((found[named] <= 0) & (offsets > 0))).size:
        first = astray[0]
        raise ValueError(
            f"row {rows[named][first]:g} is not in the field {known[numbers[first]].name!r}: a "
            "table numbers rows down the whole stack, as to_frame() does, so that field's first "
            f"row is {offsets[first] + 1:g}"
        )
    return found


def _table(data: Any, names: list[str]) -> pd.DataFrame:
    data = as_pandas(data)
    if isinstance(data, Mapping):
        scalars = all(np.ndim(value) == 0 for value in data.values())
        data = pd.DataFrame(dict(data), index=[0] if scalars else None)
    if not isinstance(data, pd.DataFrame):
        raise TypeError(
            f"predict takes a Lattice, Dataset, DataFrame or dict that names {quoted(names)}, "
            f"not {type(data).__name__}"
        )
    in_index = [name for name in names if name in data.index.names and name not in data.columns]
    data = data.assign(**{name: data.index.get_level_values(name) for name in in_index})
    for name in names:
        if (count := list(data.columns).count(name)) != 1:
            raise ValueError(
                f"the table has {count or 'no'} columns called {name!r}; "
                f"it needs one each of {quoted(dict.fromkeys(names))}"
            )
    return data


def _variable(fit: FitData, lattice: LatticeData, name: str) -> NDArray[Any]:
    """A term on another lattice. A neighbour sum that it lacks is built from its source."""
    if name in fit.lattice.variables and name not in lattice.variables:
        source = recorded_source(fit.lattice[name]) or fit.response
        if source in lattice.variables and source in fit.lattice.variables:
            for term in neighbour_terms(fit.lattice, source, [name]).values():
                return term.build(lattice)
    return term_values(lattice, name)


def _numbers(name: str, values: NDArray[Any], needed: Mask | None = None) -> Floats:
    try:
        if values.dtype.kind in "cmM":  # Complex numbers and times would be cast in silence.
            raise TypeError
        if values.dtype.kind == "O":
            values = np.where(pd.isna(values), np.nan, values)
        numbers = values.astype(float, copy=False)
    except (TypeError, ValueError):
        raise ValueError(f"{name!r} must hold numbers, as it did in the fit") from None
    if np.isinf(numbers).any(where=True if needed is None else needed):
        raise ValueError(f"{name!r} holds infinity; use NaN for a missing value")
    return numbers
