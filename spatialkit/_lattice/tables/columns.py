"""Tables from other libraries, their geometries, and telling a table from a grid of sites."""

import re
import struct
from collections.abc import Iterable
from itertools import combinations
from typing import Any

import numpy as np
import pandas as pd
from pandas.api.types import infer_dtype, is_list_like

from spatialkit._base.messages import Remedy, refusal
from spatialkit._base.typing import Floats
from spatialkit._base.warnings import doubt
from spatialkit._lattice.coordinates import times
from spatialkit._lattice.coordinates.axes import label_numbers, regular_axis

# One variable's spread differs by far less than this between the columns of a real field.
_UNLIKE_SPREAD = 20
# A field with lettered columns is seldom this many times as long as it is wide; a table often is.
_TALL = 8
# The columns that `with_positions` adds, and the key of the projection in the table's attributes.
X, Y, CRS = "geometry x", "geometry y", "geometry crs"
# The types of well-known binary (OGC Simple Features, part 1, section 8.2).
_POINT, _POINTS = 1, 4
_SHAPES = {2: "lines", 3: "polygons", 5: "lines", 6: "polygons"}


def as_pandas(data: Any) -> Any:
    """Return a polars or Arrow table, or a structured array, as a DataFrame; all else as it is."""
    library, kind = type(data).__module__.partition(".")[0], type(data).__name__
    if library == "polars" and kind in ("DataFrame", "LazyFrame"):
        columns = data.lazy().collect().get_columns()
        return pd.DataFrame({column.name: _from_polars(column) for column in columns})
    if library == "pyarrow" and kind in ("Table", "RecordBatch", "RecordBatchReader"):
        return (data.read_all() if kind == "RecordBatchReader" else data).to_pandas()
    if library == "polars" and kind == "Series":
        return pd.Series(_from_polars(data), name=data.name or None)
    if library == "pyarrow" and kind.endswith("Array"):
        return data.to_pandas()
    if isinstance(data, np.ndarray) and data.dtype.names and data.ndim == 1:
        return pd.DataFrame(data)
    return data


def _from_polars(column: Any) -> Any:
    """Convert one column. Polars's own `to_pandas` would need pyarrow as well."""
    kind = type(column.dtype).__name__
    if kind == "Enum":
        return pd.Categorical(column.to_list(), column.dtype.categories.to_list(), ordered=True)
    return pd.Categorical(column.to_list()) if kind == "Categorical" else column.to_numpy()


def plain_table(data: Any, caller: str) -> pd.DataFrame:
    """Return a DataFrame whose named index levels are columns, all with distinct text names.

    Geometries and lists are left out.
    """
    frame = as_pandas(data)
    if not isinstance(frame, pd.DataFrame):
        raise TypeError(
            f"{caller} needs a pandas DataFrame, or a polars or Arrow table, "
            f"not {type(frame).__name__}"
        )
    if is_geo_frame(frame):
        frame = pd.DataFrame(frame.loc[:, frame.dtypes.map(str) != "geometry"])
    levels = [name for name in frame.index.names if name is not None and name not in frame.columns]
    frame = (frame.reset_index(levels) if levels else frame).rename(columns=str)
    if frame.columns.has_duplicates:
        twice = frame.columns[frame.columns.duplicated()][0]
        raise ValueError(f"the table has more than one column called {twice!r}; rename one")
    mixed = (name for name in frame if infer_dtype(frame[name]).startswith("mixed"))
    if lists := [name for name in mixed if any(map(is_list_like, frame[name]))]:
        doubt(f"the columns {lists} hold lists, and are left out")
    return frame.drop(columns=lists) if lists else frame


def doubt_grid(frame: pd.DataFrame, *remedies: Remedy) -> None:
    """Warn if what is about to be read as a grid seems to hold a variable in each column."""
    if reason := _sign_of_a_table(frame):
        doubt(
            f"the table is read as a grid, with each line a row of the field, but {reason}",
            *remedies,
        )


def _sign_of_a_table(frame: pd.DataFrame) -> str | None:
    count, width = frame.shape
    if not count or not width:
        return None
    if times.are_dates(frame.index):
        return "its lines are labelled with dates"
    headings = np.asarray(frame.columns)
    if pd.to_numeric(pd.Series(headings.astype(str)), errors="coerce").isna().any():
        numbers, shown = label_numbers(headings), ", ".join(map(repr, map(str, headings[:5])))
        like_algebra = re.fullmatch(r"[a-z]|(x|y|z|var)_?\d", str(headings[0]))
        tall = count >= (2 if like_algebra else _TALL) * width
        if numbers is None or np.ptp(numbers) >= 1.5 * width or tall:
            return f"its headings ({shown}) could be the names of variables"
    if width > 50:
        return None
    numeric = [column.dtype.kind in "iuf" for _, column in frame.items() if column.notna().any()]
    if not all(numeric):
        return "some of its columns hold numbers and others do not" if any(numeric) else None
    values = frame.select_dtypes("number").to_numpy(dtype=np.float64, na_value=np.nan)
    if looks_like_records(values):
        return "two of its columns look like positions"
    values = values[:, np.isfinite(values).sum(axis=0) >= 12]
    if values.shape[1] < 2 or count < 2 * width:
        return None
    spreads = np.ptp(np.nanquantile(values, [0.25, 0.75], axis=0), axis=0)
    if 0 < _UNLIKE_SPREAD * spreads.min() < spreads.max():
        return "its columns differ in scale, as different variables do"
    counting = (np.diff(values, axis=0) == 1).all(axis=0)
    return "one of its columns counts the lines" if counting.sum() == 1 else None


def looks_like_records(values: Floats) -> bool:
    """Say whether two columns could be positions: both repeat, evenly spaced, but no pair does."""
    count, width = values.shape
    if count < 4 or not 3 <= width <= 50:
        return False
    sizes = {}
    for number, column in enumerate(values.T[:10]):
        if np.isfinite(column).all() and len(pd.unique(column)) <= count / 2 + 1:
            try:
                sizes[number] = regular_axis("row", column, records=True).size
            except ValueError:
                continue
    for pair in combinations(sizes, 2):
        sites = sizes[pair[0]] * sizes[pair[1]]
        repeats = pd.DataFrame(values[:, pair]).value_counts().to_numpy()
        complete = len(repeats) == sites
        if pair == (0, 1) and complete and min(sizes[0], sizes[1]) > 1 and np.ptp(repeats) == 0:
            return True  # a whole field, perhaps for each of several years
        if (
            count >= 12
            and len(repeats) >= 0.95 * count
            and sites <= 4 * count
            and width < count / 2
        ):
            return True
    return False


def is_geo_frame(table: Any) -> bool:
    """Say whether this is a GeoDataFrame, without importing geopandas."""
    return isinstance(table, pd.DataFrame) and "geometry" in map(str, table.dtypes)


def geometries_of(table: Any) -> tuple[Iterable[Any], Any]:
    """Return a GeoDataFrame's active geometries as well-known binary, and their projection."""
    import shapely

    first = table.columns[table.dtypes.map(str) == "geometry"][0]
    shapes = table[getattr(table, "active_geometry_name", None) or first].array
    return shapely.to_wkb(np.asarray(shapes)), shapes.crs


def crs_of_columns(table: Any, x: Any, y: Any) -> Any:
    """Return a GeoDataFrame's projection if these columns repeat its points, or else None."""
    if not (
        is_geo_frame(table) and all(v in table and table[v].dtype.kind in "iuf" for v in (x, y))
    ):
        return None
    shapes, crs = geometries_of(table)
    try:
        points = np.reshape([_position(shape) for shape in shapes], (-1, 2))
    except ValueError:  # Lines or polygons.
        return None
    named = table[[x, y]].to_numpy(dtype=float, na_value=np.nan)
    return crs if np.allclose(named, points, rtol=1e-7, equal_nan=True) else None


def with_positions(table: pd.DataFrame, geometries: Iterable[Any], crs: Any) -> pd.DataFrame:
    """Add the x and y of points in well-known binary. An empty geometry has no position."""
    points = np.array([_position(shape) for shape in geometries]).reshape(-1, 2)
    placed = table.assign(**{X: points[:, 0], Y: points[:, 1]})
    placed.attrs = {CRS: crs}
    return placed


def _position(shape: Any) -> tuple[float, ...]:
    if not isinstance(shape, bytes):
        return np.nan, np.nan
    order = "<" if shape[0] else ">"
    kind, count = struct.unpack_from(f"{order}II", shape, 1)
    kind = (kind & 0xFFFF) % 1000  # whether or not it has a height
    if kind == _POINT:
        return struct.unpack_from(f"{order}dd", shape, 5)
    if count == 0 or (kind == _POINTS and count == 1):
        return _position(shape[9:] or None)
    if kind == _POINTS:
        exploding = Remedy("use frame.explode() with geopandas")
        raise refusal("the layer holds groups of points", "split them with a GIS", exploding)
    raise refusal(
        f"the layer holds {_SHAPES.get(kind, 'shapes')}, and only points can be put in cells",
        "save their centroids as points with a GIS",
        Remedy("use frame.set_geometry(frame.centroid) with geopandas"),
        Remedy(
            "pass layout='long' to read_lattice",
            "if its table gives the row and column of each plot",
            layout="long",
        ),
    )
