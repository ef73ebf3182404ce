"""Coordinate reference systems. Every question about datums and units is put to pyproj.

A projection is a dict of attributes, as `projection` keeps it. pyproj is an extra: without it the
text is carried along, and nothing is known about it.
"""

import re
from collections.abc import Mapping
from typing import Any

import numpy as np

from spatialkit._base.warnings import doubt


def describe_crs(crs: Any) -> dict[str, Any]:
    """Return the attributes for a reference system such as "EPSG:32633"."""
    if not hasattr(crs, "to_wkt"):
        try:
            import pyproj
        except ImportError:
            return {"crs": str(crs)}
        try:
            crs = pyproj.CRS.from_user_input(crs)
        except (pyproj.exceptions.CRSError, TypeError):
            raise ValueError(
                f"crs must be a projection such as 'EPSG:32633', not {crs!r}"
            ) from None
    return dict.fromkeys(("crs_wkt", "spatial_ref"), crs.to_wkt())


def crs_of(projection: Mapping[Any, Any]) -> Any:
    """Return the pyproj CRS, from its text or from CF's parameters; None if nothing tells."""
    text = _text(projection)
    if text is None and "grid_mapping_name" not in projection:
        return None
    try:
        import pyproj
    except ImportError:
        return None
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
    """Return what turns a coordinate's `units`, such as "km", into those of its projection."""
    if crs is None or not crs.is_projected or str(units or "").strip() in ("", "1"):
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
    keys = ("crs_wkt", "spatial_ref", "crs")
    return next((str(projection[key]) for key in keys if projection.get(key)), None)
