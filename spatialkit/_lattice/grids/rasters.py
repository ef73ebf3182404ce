"""An open rasterio dataset in CF's terms, and the named classes of any raster.

The numbers of classes such as land cover only stand for labels. GDAL keeps the names as a band's
categories or in its attribute table, and CF (section 3.5) in `flag_meanings`.
"""

import json
import re
from collections.abc import Mapping, Sequence
from importlib import import_module
from pathlib import Path
from typing import Any
from xml.etree import ElementTree

import numpy as np
import pandas as pd
import xarray as xr

from spatialkit._base.messages import Remedy
from spatialkit._base.warnings import doubt
from spatialkit._lattice.coordinates import projection
from spatialkit._lattice.limits import check_size
from spatialkit._lattice.variables import levels
from spatialkit._lattice.variables.packing import as_unsigned

# The value of the TIFF tag Software in the files that `to_geotiff` writes.
SOFTWARE = "spatialkit"
# GDAL's GDALRATFieldUsage and GDALRATFieldType.
_NAME, _LOW, _HIGH, _VALUE = "2", "3", "4", "5"
_INTEGER, _TEXT = "0", "2"
# A flag of quality is compared with its numbers, and is no term of a model.
_QUALITY = re.compile(r"(?<![a-z])(qc|qa|quality|flags?|mask)(?![a-z])")


def is_raster(data: Any) -> bool:
    """Say whether this is a rasterio dataset, without importing rasterio."""
    return all(hasattr(type(data), name) for name in ("read", "nodatavals", "transform"))


def data_bands(raster: Any) -> list[int]:
    """Return the numbers of the bands that hold data and not transparency."""
    if raster.closed:
        raise ValueError("the rasterio dataset is closed; read it inside its `with` block")
    if not raster.count:
        raise ValueError(
            f"the raster has no bands; open one of its subdatasets, {raster.subdatasets[:8]}"
        )
    kinds = zip(raster.indexes, raster.colorinterp, strict=True)
    return [band for band, kind in kinds if kind.name != "alpha"]


def tiff_pages(raster: Any) -> list[str]:
    """Return the names by which GDAL opens a TIFF's pages, or none if it has only one."""
    data_bands(raster)
    found = raster.tags(ns="SUBDATASETS")
    pages = [x for key, x in found.items() if key.endswith("_NAME") and x.startswith("GTIFF_DIR:")]
    pages.sort(key=lambda page: int(page.split(":")[1]))
    return pages if len(pages) > 1 else []


def raster_dataset(
    raster: Any,
    name: str | None,
    bands: Sequence[int] | None = None,
    classes: dict[int, dict[int, str]] | None = None,
) -> xr.Dataset:
    """Read each band as a variable. To read one band at a time, find `band_classes` just once."""
    if bands is None and (pages := tiff_pages(raster)):
        raise ValueError(
            f"the TIFF has {len(pages)} pages; use read_lattice, with select={{'page': 1}} or "
            "stack='page'"
        )
    bands = data_bands(raster) if bands is None else bands
    ours = raster.tags().get("TIFFTAG_SOFTWARE") == SOFTWARE
    names = [raster.descriptions[band - 1] for band in bands]
    if len(bands) == 1:
        names = [name or (ours and names[0]) or "y"]
    elif name is not None:
        raise ValueError(
            f"name= labels one of {len(bands)} bands; add select={{'band': 1}} or stack='band'"
        )
    elif not all(names) or len(set(names)) < len(names):
        names = [f"band_{band}" for band in bands]
    check_size(raster.height, raster.width, len(bands))

    transform = None if raster.transform.is_identity else raster.transform.to_gdal()
    if transform and projection.is_rotated(transform) and not ours:
        raise ValueError("the raster is rotated; warp it so that north is up, as gdalwarp does")
    if transform is None and (raster.gcps[0] or raster.rpcs):
        doubt(
            "the raster is placed by control points, which are not kept, and its first row is "
            "taken to be north; warp it first, as gdalwarp does"
        )
    frame = projection.crs_grid(raster.shape, transform, raster.crs)
    dims = tuple(dim for dim in frame.coords if dim != projection.PROJECTION)
    pairs, classes = zip(names, bands, strict=True), classes or band_classes(raster)
    return frame.assign({name: _band(raster, band, dims, classes[band]) for name, band in pairs})


def _band(raster: Any, band: int, dims: tuple[Any, ...], classes: dict[int, str]) -> xr.Variable:
    try:
        stored = raster.read(band, masked=True)
    except OSError as error:
        raise ValueError(f"band {band} may be damaged or cut short ({error})") from error
    values = stored.data
    if np.ma.is_masked(stored):
        # The narrowest type that holds every stored value, so that `missing=` still matches them.
        values = values.astype(np.promote_types(values.dtype, np.float32), copy=False)
        values[stored.mask] = np.nan
    attrs = {
        "long_name": raster.descriptions[band - 1] or None,
        "units": raster.units[band - 1] or None,
        "nodata": raster.nodatavals[band - 1],  # which a band with a mask of its own ignores
        "scale_factor": raster.scales[band - 1],
        "add_offset": raster.offsets[band - 1],
    }
    attrs = {key: value for key, value in attrs.items() if value is not None}
    return xr.Variable(
        dims, values, attrs, {"rasterio_dtype": raster.dtypes[band - 1], "classes": classes}
    )


def band_classes(raster: Any) -> dict[int, dict[int, str]]:
    """Return the names of each band's classes. rasterio gives them only as part of a VRT."""
    import rasterio.shutil

    with rasterio.MemoryFile(ext="vrt") as file:
        rasterio.shutil.copy(raster, file.name, driver="VRT")
        root = ElementTree.fromstring(bytes(file.getbuffer()).decode(errors="replace"))
    found = {}
    for band in root.iter("VRTRasterBand"):
        names = {code: entry.text for code, entry in enumerate(band.iter("Category"))}
        table = band.find("GDALRasterAttributeTable")
        names = names if any(names.values()) or table is None else _table_names(table)
        if not any(names.values()) and (beside := Path(f"{raster.name}.vat.dbf")).is_file():
            names = _arcgis_names(beside)
        found[int(band.get("band", 0))] = {code: name for code, name in names.items() if name}
    return found


def _table_names(table: ElementTree.Element) -> dict[int, str | None]:
    fields = [{part.tag: part.text or "" for part in field} for field in table.iter("FieldDefn")]
    usages = [field["Usage"] for field in fields]
    texts = [at for at, field in enumerate(fields) if field["Type"] == _TEXT]
    if not texts or _LOW in usages or _HIGH in usages:  # ranges only colour a measurement
        return {}
    name = usages.index(_NAME) if _NAME in usages else texts[0]
    values = [
        at for at, x in enumerate(fields) if x["Usage"] == _VALUE or x["Name"].lower() == "value"
    ]
    first, step = float(table.get("Row0Min", 0)), float(table.get("BinSize", 1))
    return {
        int(float(row[values[0]].text or 0) if values else first + step * at): row[name].text
        for at, row in enumerate(table.iter("Row"))
    }


def _arcgis_names(path: Path) -> dict[int, str | None]:
    """Read the attribute table that ArcGIS keeps beside a raster, where GDAL has passed it over."""
    try:
        about, _, _, columns = import_module("pyogrio.raw").read(path)
    except (ImportError, RuntimeError) as error:
        doubt(f"{path.name} may name classes, but they stay numbers as it cannot be read ({error})")
        return {}
    values = dict(zip(map(str.lower, about["fields"]), columns, strict=True)).get("value")
    texts = [column for column in columns if column.dtype == object]
    return dict(zip(values.tolist(), texts[0], strict=True)) if texts and values is not None else {}


def flagged_classes(name: str, variable: xr.Variable) -> dict[int, str]:
    """Return the names that a raster or CF's flags give to a variable's numbers."""
    if "classes" in variable.encoding:  # from `band_classes`
        return dict(variable.encoding["classes"])
    attrs, stored = variable.attrs, np.dtype(variable.encoding.get("dtype", variable.dtype))
    # A lattice's own numbers are float64, and released files hold such numbers with their flags.
    if "flag_values" not in attrs or "flag_masks" in attrs or stored == np.float64:
        return {}
    flags = " ".join(map(str, np.ravel(attrs["flag_values"])))  # Some files list them as text.
    codes = [as_unsigned(float(x), stored, variable) for x in re.findall(r"-?\d+\.?\d*", flags)]
    meanings = str(attrs.get("flag_meanings", ""))
    names = meanings.split() if len(meanings.split()) == len(codes) else meanings.split(",")
    is_quality = _QUALITY.search(f"{name} {attrs.get('standard_name')}".lower())
    # Zeros and ones fit as a factor does, and stay fit to be a response.
    if len(codes) != len(names) or is_quality or set(codes) <= {0, 1} or np.mod(codes, 1).any():
        return {}
    return {int(code): word.strip(", ") for code, word in zip(codes, names, strict=True)}


def as_labels(
    name: str, values: np.ndarray, attrs: dict[Any, Any], names: Mapping[int, str]
) -> tuple[np.ndarray, dict[Any, Any]]:
    """Replace numbers by their names. A number that has none is its own label."""
    if not names or values.dtype.kind != "f":
        return values, attrs
    places, present = pd.factorize(values.ravel())
    if (present % 1).any():  # They have been resampled or rescaled, and are classes no more.
        return values, attrs
    named = {int(code): names[int(code)] for code in np.sort(present) if code in names}
    if 2 * len(named) < len(present):  # a measurement, with a few codes such as "cloud"
        if named:
            found = f"{name!r} is read as a measurement, but some values are codes: {named}"
            doubt(
                found, Remedy(f"pass missing={list(named)}", "to leave them out", missing=[*named])
            )
        return values, attrs
    names = {int(code): f"{code:.0f}" for code in present} | dict(names)
    codes: dict[str, int] = {}
    for code in sorted(names):
        codes.setdefault(names[code], code)
    labels = np.array([*(names[int(code)] for code in present), np.nan], dtype=object)
    kept = {key: x for key, x in attrs.items() if key not in ("flag_values", "flag_meanings")}
    kept |= levels.order_attrs(codes) | {levels.CODES: json.dumps(codes)}
    return labels[places].reshape(values.shape), kept


def as_codes(variable: xr.DataArray) -> tuple[np.ndarray, ElementTree.Element]:
    """Return a number for each label, its own if it came with one, and GDAL's table of them."""
    factor = levels.as_categorical(pd.Series(variable.to_numpy().ravel()), variable.attrs)
    codes = json.loads(variable.attrs.get(levels.CODES, "{}"))
    for name in factor.categories:
        if name not in codes:
            codes[name] = max(codes.values(), default=0) + 1
    table = ElementTree.Element("GDALRasterAttributeTable", tableType="thematic")
    for at, field in enumerate([("Value", _INTEGER, _VALUE), ("Class", _TEXT, _NAME)]):
        entry = ElementTree.SubElement(table, "FieldDefn", index=str(at))
        for tag, text in zip(("Name", "Type", "Usage"), field, strict=True):
            ElementTree.SubElement(entry, tag).text = text
    for at, name in enumerate(factor.categories):
        row = ElementTree.SubElement(table, "Row", index=str(at))
        for text in (str(codes[name]), name):
            ElementTree.SubElement(row, "F").text = text
    numbers = np.array([*(codes[name] for name in factor.categories), np.nan])
    return numbers[factor.codes].reshape(variable.shape), table
