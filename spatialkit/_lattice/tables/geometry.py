"""The positions in a column of geometries, from a GIS file or a GeoDataFrame."""

import struct
from collections.abc import Iterable
from typing import Any

import numpy as np
import pandas as pd

from spatialkit._base.messages import Remedy, refusal

# The columns that `with_positions` adds, and the key of the projection in the table's attributes.
X, Y, CRS = "geometry x", "geometry y", "geometry crs"
# The types of well-known binary (OGC Simple Features, part 1, section 8.2).
_POINT, _POINTS = 1, 4
_SHAPES = {2: "lines", 3: "polygons", 4: "groups of points", 5: "lines", 6: "polygons"}


def is_geo_frame(table: Any) -> bool:
    """Say whether this is a GeoDataFrame, without importing geopandas."""
    return isinstance(table, pd.DataFrame) and "geometry" in map(str, table.dtypes)


def from_geo_frame(table: Any, *, placed: bool) -> pd.DataFrame:
    """Return a GeoDataFrame less its geometries, and with their positions if `placed`."""
    plain = pd.DataFrame(table.loc[:, [str(kind) != "geometry" for kind in table.dtypes]])
    return with_positions(plain, table.geometry.to_wkb(), table.crs) if placed else plain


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
