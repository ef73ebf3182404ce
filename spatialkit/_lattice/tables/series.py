"""A plain table or a dated series as a line of sites."""

from collections.abc import Hashable, Mapping
from contextlib import suppress
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from spatialkit._base.messages import Remedy, refusal
from spatialkit._base.options import choose
from spatialkit._lattice import limits
from spatialkit._lattice.coordinates import compass, times
from spatialkit._lattice.coordinates.axes import Axis, UnevenError, regular_axis
from spatialkit._lattice.tables.columns import as_pandas, plain_table
from spatialkit._lattice.variables.levels import order_of
from spatialkit._lattice.variables.packing import decoded
from spatialkit._lattice.variables.values import build_dataset, clean_values, with_gaps


def series_to_dataset(
    data: Any, along: Hashable | None, name: str | None, codes: list[Any]
) -> xr.Dataset:
    """Return one row of sites, in the order of `along` or of the dates, with gaps kept open."""
    frame = _as_table(data, name, codes)
    if frame.empty:
        raise ValueError("the table has no records")
    if along is not None:
        along = choose("along= column", str(along), frame.columns)
    else:
        dated = [key for key in frame.columns if times.are_dates(frame[key])]
        dated = dated or [key for key in frame.columns if _counts_time(frame[key])][:1]
        if len(dated) > 1:
            choosing = Remedy("choose one with along=", col=...)  # The reader calls it col.
            raise refusal(f"any of {dated} could give the order", choosing)
        along = dated[0] if dated else None
    if frame.shape[1] == 1 and along is not None:
        raise ValueError(f"the table has {along!r}, but no column of values")
    places, size = np.arange(len(frame)), len(frame)
    if along is not None:
        axis = _axis(frame[along])
        places, size = axis.index, axis.size
        if times.are_dates(frame[along]):
            frame = frame.assign(**{along: times.labels(frame[along])})
    limits.check_size(1, size, frame.shape[1])
    variables: dict[str, tuple[np.ndarray, dict[Any, Any]]] = {
        key: (
            with_gaps(clean_values(key, frame[key], codes), (1, size), (0, places)),
            order_of(frame[key]),
        )
        for key in frame.columns
    }
    if along is not None:
        variables[along] = variables.pop(along)  # so that the first variable is a measurement
    for dim in ("row", "col"):
        if dim in variables:
            variables[f"table_{dim}"] = variables.pop(dim)
    coords = {"row": (np.array([1]), {}), "col": (np.arange(1, size + 1), dict[str, Any]())}
    return build_dataset(variables, coords, {})


def _as_table(data: Any, name: str | None, codes: list[Any]) -> pd.DataFrame:
    data = as_pandas(data)
    several = isinstance(data, pd.DataFrame | xr.Dataset | Mapping)
    if name is not None and (several or not isinstance(name, str) or not name):
        raise ValueError(f"name= is text that labels a single series, not {name!r} for this input")
    if not several:
        own = getattr(data, "name", None)
        name = name or (own if isinstance(own, str) and own else "y")
        if np.ndim(data) != 1:
            raise ValueError(f"from_series needs a table or one dimension, not {np.shape(data)}")
        data = data.to_dataset(name=name) if isinstance(data, xr.DataArray) else {name: data}
    if isinstance(data, xr.Dataset):
        if len(data.sizes) != 1:
            raise ValueError(f"from_series needs one dimension, not {dict(data.sizes)}")
        columns = {key: decoded(str(key), data[key].variable, codes)[0] for key in data.data_vars}
        data = pd.DataFrame(columns, next(iter(data.indexes.values()), None))
    frame = pd.DataFrame(data)
    if frame.index.name is None and frame.index.nlevels == 1 and times.are_dates(frame.index):
        frame = frame.rename_axis("date")
    return plain_table(frame, "from_series")


def _counts_time(column: pd.Series) -> bool:
    """Say whether these are years, or a spreadsheet's serial numbers for dates."""
    named = compass.plain(column.name) in ("date", "year") and column.dtype.kind in "iuf"
    return named and column.is_unique


def _axis(column: pd.Series) -> Axis:
    name = column.name
    if column.isna().any():
        raise ValueError(f"{name!r} is missing in {column.isna().sum():,} record(s); remove them")
    if column.duplicated().any():
        raise refusal(
            f"{name!r} repeats {times.label(column[column.duplicated()].iloc[0])}",
            "keep one record for each",
            Remedy("make a line of each series and join them with Lattice.stack", stack=...),
        )
    if times.are_dates(column):
        countings = times.countings(column)
    elif column.dtype.kind not in "iuf":
        raise refusal(
            f"{name!r} holds neither numbers nor dates such as 2020-01-31",
            Remedy("convert it with pandas.to_datetime"),
            Remedy("leave out along=", "to keep the table's order", col=None),
        )
    elif _counts_time(column) and column.between(10_000_101, 29_991_231).all():  # 20200131
        parts = column.astype(int).astype(str).str.replace(r"(..)(..)$", r"-\1-\2", regex=True)
        countings = times.countings(parts)
    else:
        countings = [column.to_numpy(np.float64)]
    axes = []
    for numbers in countings:
        with suppress(UnevenError):
            axes.append(regular_axis(name, numbers))
    axes = [axis for axis in axes if len(axis.known_index) == len(column)]
    if not axes:
        raise ValueError(
            f"the values of {name!r} are unevenly spaced; resample the series, or drop that "
            "column to take successive records as neighbours"
        )
    axis = min(axes, key=lambda axis: axis.size)  # with day and month confused, gaps abound
    if any(x.size < 2 * axis.size and not np.array_equal(x.index, axis.index) for x in axes):
        raise ValueError(
            f"the dates in {name!r} could have the day or the month first; write them as "
            "2020-01-31, or convert them with pandas.to_datetime"
        )
    found = f"{len(column):,} records span {axis.size:,} steps of {name!r}"
    limits.check_spread(axis.size, len(column), found, "look for a mistyped value")
    return axis
