"""Where a lattice lies on the Earth.

A projection is a dict of the attributes that the CF conventions, GDAL and rioxarray read. It is
kept on a scalar coordinate, so every map made from a variable carries it. Every question about
datums and units is put to pyproj.
"""

import re
from collections.abc import Hashable, Mapping
from typing import Any

import numpy as np
import xarray as xr

from spatialkit._base.warnings import doubt
from spatialkit._lattice.coordinates import compass
from spatialkit._lattice.coordinates.axes import ROUNDING

PROJECTION = "spatial_ref"
TRANSFORM = "GeoTransform"
# On a rotated grid the labels only count cells. This holds those of the transform's first cell.
FIRST_LABELS = "first_labels"
# Attributes that hold a whole system as text. The others are no part of CF, and yield to it.
_TEXTS, _OTHER_TEXTS = ("crs_wkt", "spatial_ref"), ("epsg_code", "proj4", "proj4_params")
_MARKS = (*_TEXTS, *_OTHER_TEXTS, "grid_mapping_name", TRANSFORM)

# In GDAL's order: the corner's x, its change by column and by row, and then the same for y.
Transform = tuple[float, ...]


def find_projection(dataset: xr.Dataset) -> tuple[Hashable | None, dict[Any, Any]]:
    """Return the name of the input's grid mapping variable, if any, and the projection."""
    layers = [dataset.variables[name] for name in dataset.data_vars]
    named, others = _grid_mappings(dataset)
    for name in [*named, *(name for name in dataset.variables if name not in others)]:
        variable = dataset.variables.get(name)
        if variable is not None and variable.size == 1 and set(_MARKS) & set(variable.attrs):
            for other in set(named) & set(dataset.variables) - {name}:
                theirs = dataset.variables[other].attrs
                require_same(f"the grid mapping {other!r}", theirs, variable.attrs, "read it apart")
            return name, {k: v for k, v in variable.attrs.items() if not str(k).startswith("_")}
    if PROJECTION in dataset.coords and "crs" in dataset[PROJECTION].attrs:
        return PROJECTION, dict(dataset[PROJECTION].attrs)
    for attrs in (dataset.attrs, *(layer.attrs for layer in layers)):
        if "crs" in attrs:
            try:
                return None, describe_crs(attrs["crs"])
            except ValueError:  # an attribute of that name which means something else
                continue
    return None, {}


def _grid_mappings(dataset: xr.Dataset) -> tuple[list[str], list[str]]:
    """Name the mappings of the grid's own axes, and those of other coordinates (CF section 5.6).

    The attribute is one name, or lists the coordinates of each, as in "utm: x y wgs84: lat lon".
    """
    own, others = list[str](), list[str]()
    for layer in (dataset.variables[name] for name in dataset.data_vars):
        text = str({**layer.encoding, **layer.attrs}.get("grid_mapping") or "").strip()
        axes = {*layer.dims, *({"y"} if "northing" in layer.dims else ())}  # as it was called
        first, *rest = re.split(r"(\S+?)\s*:", text)
        own += first.split()
        for name, coords in zip(rest[::2], rest[1::2], strict=True):
            (own if axes & set(coords.split()) else others).append(name)
    return own, others


def projection_of(data: xr.Dataset | xr.DataArray) -> dict[Any, Any]:
    """Return the projection's attributes, which are none if there is no projection."""
    return dict(data.coords[PROJECTION].attrs) if PROJECTION in data.coords else {}


def turned_apart(first: Mapping[Any, Any], second: Mapping[Any, Any]) -> bool:
    """Say whether two rotated grids give different places to cells with the same labels."""
    if FIRST_LABELS not in first or FIRST_LABELS not in second:
        return False
    labels = np.arange(2.0)
    one, other = (np.array(true_transform(each, labels, labels)) for each in (first, second))
    slack = ROUNDING * np.hypot(one[1], one[4]) * np.tile([1, 1e-3, 1e-3], 2)
    return bool((np.abs(one - other) > slack).any())


def with_projection(dataset: xr.Dataset, projection: Mapping[Any, Any]) -> xr.Dataset:
    """Add the scalar coordinate, if there is a projection."""
    if not projection or PROJECTION in dataset.data_vars:
        return dataset
    return dataset.assign_coords({PROJECTION: xr.Variable((), 0, dict(projection))})


def stored_transform(projection: Mapping[Any, Any]) -> Transform | None:
    """Return the transform that the attributes declare, which a crop may have made untrue."""
    value = projection.get(TRANSFORM, "")
    try:
        numbers = tuple(map(float, value.split() if isinstance(value, str) else value))
    except (TypeError, ValueError):
        return None
    return numbers if len(numbers) == 6 else None


def transform_attrs(transform: Transform) -> dict[str, str]:
    """Return the attribute that holds a transform, to its last digit."""
    return {TRANSFORM: " ".join(repr(float(number)) for number in transform)}


def located(
    dataset: xr.Dataset, dims: tuple[str, str], projection: Mapping[Any, Any]
) -> xr.Dataset:
    """Add the projection, with the transform that is true of the Dataset's own labels."""
    dataset = with_projection(dataset, projection)
    measured = map_dims(dataset, dims) if PROJECTION in dataset.coords else None
    if measured is None:
        return dataset
    rows, columns = (dataset[dim].to_numpy() for dim in measured)
    attrs = {key: value for key, value in projection.items() if key != TRANSFORM}
    transform = true_transform(projection, rows, columns)
    if FIRST_LABELS in attrs:
        attrs[FIRST_LABELS] = f"{rows[0]:.17g} {columns[0]:.17g}"
    attrs |= transform_attrs(transform) if transform else {}
    return with_projection(dataset.drop_vars(PROJECTION, errors="ignore"), attrs)


def true_transform(
    projection: Mapping[Any, Any], rows: np.ndarray, columns: np.ndarray
) -> Transform | None:
    """Return the transform that fits the labels, or None if they are not evenly spaced."""
    stored = stored_transform(projection)
    if stored and FIRST_LABELS in projection:
        top, left = map(float, projection[FIRST_LABELS].split())
        down, across = (x[1] - x[0] if len(x) > 1 else 1 for x in (rows, columns))
        corner = columns[0] - left + (1 - across) / 2, rows[0] - top + (1 - down) / 2
        move = [[1, 0, 0], [corner[0], across, 0], [corner[1], 0, down]]
        return tuple((np.reshape(stored, (2, 3)) @ move).ravel().tolist())
    x = _edge_and_step(columns, stored and (stored[0], stored[1]))
    y = _edge_and_step(rows, stored and (stored[3], stored[5]))
    return None if x is None or y is None else (x[0], x[1], 0.0, y[0], 0.0, y[1])


def _edge_and_step(labels: np.ndarray, stored: Any) -> tuple[float, float] | None:
    """Fit a line to the centres of cells, keeping the stored one wherever it still fits."""
    labels, centres = labels.astype(np.float64), np.arange(len(labels)) + 0.5
    if stored and np.abs(stored[0] + stored[1] * centres - labels).max() <= 1e-6 * abs(stored[1]):
        return stored
    if len(labels) == 1:
        return (labels[0] - stored[1] / 2, stored[1]) if stored else None
    step = (labels[-1] - labels[0]) / (len(labels) - 1)
    if stored and abs(abs(step / stored[1]) - 1) < 1e-9:
        step = np.copysign(stored[1], step)
    edge = labels[0] - step / 2
    even = np.abs(edge + step * centres - labels).max() <= ROUNDING * abs(step)
    return (float(edge), float(step)) if even else None


def map_dims(data: xr.Dataset, dims: tuple[str, str]) -> tuple[str, str] | None:
    """Return the dimensions that measure a map's y and x, or None if they only count sites."""
    if FIRST_LABELS in projection_of(data):
        return dims
    # Two-dimensional latitudes may have turned the lattice, but not the map's own axes.
    marks = {dim: {**data[dim].attrs, compass.TOWARDS: None} for dim in dims}
    points = {compass.towards(dim, marks[dim]) or compass.hint(dim): dim for dim in dims}
    return (points["north"], points["east"]) if set(points) == {"north", "east"} else None


def raster_grid(
    shape: tuple[int, int],
    transform: Transform | None,
    where: Mapping[str, Any],
    *,
    degrees: bool,
) -> xr.Dataset:
    """Return the centres of the cells, and the projection. The names leave "y" for a variable."""
    rows, columns = (np.arange(size) for size in shape)
    where = {**where, **(transform_attrs(transform) if transform else {})}
    coords: Mapping[str, Any]
    if transform is None or is_rotated(transform):
        coords = {"row": rows + 1, "col": columns + 1}
        where |= {FIRST_LABELS: "1 1"} if transform else {}
    else:
        north, east = ("lat", "lon") if degrees else ("northing", "easting")
        coords = {
            north: transform[3] + transform[5] * (rows + 0.5),
            east: transform[0] + transform[1] * (columns + 0.5),
        }
    return with_projection(xr.Dataset(coords=coords), where)


def crs_grid(shape: tuple[int, int], transform: Transform | None, crs: Any) -> xr.Dataset:
    """Return `raster_grid` for a rasterio CRS, or for None."""
    if not crs:
        return raster_grid(shape, transform, {}, degrees=False)
    grid = raster_grid(shape, transform, describe_crs(crs), degrees=crs.is_geographic)
    return grid.assign_attrs(crs=crs.to_string())


def is_rotated(transform: Transform) -> bool:
    """Say whether a raster's rows fail to run due east or west."""
    _, width, row_shift, _, column_shift, height = transform
    return abs(row_shift) > 1e-9 * abs(width) or abs(column_shift) > 1e-9 * abs(height)


def describe_crs(crs: Any) -> dict[str, Any]:
    """Return the attributes for a reference system such as "EPSG:32633"."""
    import pyproj

    try:
        system = crs if hasattr(crs, "to_wkt") else pyproj.CRS.from_user_input(crs)
    except (pyproj.exceptions.CRSError, TypeError):
        raise ValueError(f"crs must be a projection such as 'EPSG:32633', not {crs!r}") from None
    return dict.fromkeys(("crs_wkt", "spatial_ref"), system.to_wkt())


def crs_of(projection: Mapping[Any, Any]) -> Any:
    """Return the pyproj CRS, from its text or from CF's parameters; None if nothing tells."""
    text = _text(projection)
    if text is None and "grid_mapping_name" not in projection:
        return None
    import pyproj

    try:
        return pyproj.CRS(text) if text else pyproj.CRS.from_cf(dict(projection))
    except (pyproj.exceptions.CRSError, KeyError) as error:
        raise ValueError(f"the projection is not understood ({error}); give crs=") from None


def require_same(
    what: str, theirs: Mapping[Any, Any], ours: Mapping[Any, Any], remedy: str
) -> None:
    """Refuse two systems that are known to differ. One system can be written in many ways."""
    if not theirs or not ours or (_text(ours) and _text(theirs) == _text(ours)):
        return
    try:
        systems = crs_of(theirs), crs_of(ours)
    except ValueError:
        return
    if None in systems:
        return
    one, other = map(_horizontal, systems)
    if one.equals(other, ignore_axis_order=True):
        return
    if one.geodetic_crs and other.geodetic_crs:
        from pyproj import Transformer

        # A PROJ string or CF's parameters may name no datum, and then only the rest can differ.
        unnamed = any(re.match("(?i)unknown|undefined", crs.datum.name) for crs in (one, other))
        same = unnamed or one.geodetic_crs.equals(other.geodetic_crs, ignore_axis_order=True)
        if any(system.is_bound for system in systems):  # A shift shows that a datum is meant.
            same &= one.ellipsoid.semi_major_metre == other.ellipsoid.semi_major_metre
        if same and "=noop" in Transformer.from_crs(one, other, always_xy=True).definition:
            return
    raise ValueError(
        f"{what} has another projection or datum ({one.name}, not {other.name}); {remedy}"
    )


def _horizontal(crs: Any) -> Any:
    """Leave out heights and any suggested shift to WGS 84, which do not move a cell."""
    crs = crs.to_2d() if len(crs.axis_info) > 2 else crs
    return crs.source_crs if crs.is_bound else crs


def unit_ratio(crs: Any, name: str, units: Any) -> float:
    """Return what turns a coordinate's `units`, such as "km", into those of its projection.

    Without `units`, those in a heading such as "Easting (km)" or "x_ft" count.
    """
    units = units or "".join(re.findall(r"(?i)[\s_.(\[](k?m|ft|feet)[)\]]?$", name))
    if crs is None or not crs.is_projected or str(units).strip() in ("", "1"):
        return 1.0
    from pyproj.database import get_units_map

    metres = {
        spelling.lower(): unit.conv_factor
        for unit in get_units_map("EPSG", "linear").values()
        for spelling in (unit.name, unit.proj_short_name or unit.name)
    }
    # CF's units may have a multiple, a plural or an American spelling, as in "100 kilometers".
    multiple, word = re.findall(r"(?s)^(\d+\.?\d*)?\s*(.*)", str(units).strip().lower())[0]
    word = word.replace("meter", "metre").replace("feet", "foot").replace("_", " ")
    own = crs.axis_info[0]
    if (size := metres.get(word) or metres.get(word.removesuffix("s"))) is None:
        doubt(
            f"{name!r} is in {units!r}, which is no known length, so it is taken to be in the "
            f"projection's unit, the {own.unit_name}; convert it if it is not"
        )
        return 1.0
    ratio = float(multiple or 1) * size / own.unit_conversion_factor
    return 1.0 if np.isclose(ratio, 1, rtol=1e-5) else ratio  # "ft" may be either kind of foot


def _text(projection: Mapping[Any, Any]) -> str | None:
    keys = (*_TEXTS, "crs", *(() if "grid_mapping_name" in projection else _OTHER_TEXTS))
    return next((str(projection[key]) for key in keys if projection.get(key)), None)
