"""Read a lattice from a file, whose format is told by its first bytes and not by its name."""

import os
import re
import zipfile
from contextlib import nullcontext
from pathlib import Path
from typing import IO, Any

from spatialkit._base.messages import prefixed
from spatialkit._io import netcdf, rasters, typed_tables
from spatialkit._io.options import FOR_POINTS, Options, damaged
from spatialkit._io.sheets import tables, workbooks
from spatialkit._io.sheets.cells import as_utf8, read_cells
from spatialkit._io.streams import first_bytes, holds_shapefile, opened
from spatialkit._lattice import limits
from spatialkit._lattice.grids.rasters import is_raster
from spatialkit._lattice.lattice import LatticeData
from spatialkit._lattice.provenance.origin import noted
from spatialkit._lattice.tables.columns import is_geo_frame

_SIGNATURES = {
    "netcdf": (b"CDF\x01", b"CDF\x02", b"\x89HDF"),
    "npy": (b"\x93NUMPY",),
    "tiff": (b"II*\x00", b"MM\x00*", b"II+\x00", b"MM\x00+"),
    "workbook": (b"PK\x03\x04", b"\xd0\xcf\x11\xe0"),
    "parquet": (b"PAR1",),
    ".shp": (b"\x00\x00\x27\x0a",),
    ".gpkg": (b"SQLite format 3",),
}
_UNREADABLE = {
    rb"\x80[\x02-\x05]": "a pickle, which is never loaded because it could run code",
    rb"ARROW1|FEA1": "a Feather file, which pandas.read_feather opens for Lattice.from_frame",
    rb"(?s)[\x03\x83].[\x01-\x0c][\x01-\x1f]...\x00": "a dBASE table, perhaps of a .shp file",
    rb"%PDF": "a PDF document",
    rb"\x89PNG|\xff\xd8\xff|GIF8": "a picture",
    rb"RD[XA][23]\n|X\n\x00": "an R data file",
    rb"CDF\x05": "a NetCDF file in the CDF-5 variant",
    rb"BZh\d1AY|\xfd7zXZ|7z\xbc\xaf|\x1f\x8b": "an archive, which must be unpacked first",
    rb'(\xef\xbb\xbf)?\s*(<\?xml|<!(?i:doctype)|<(?i:html|table)|\{\s*"|\[\s*[{\[])': (
        "a web page, XML or JSON"
    ),
}
_GEOJSON = re.compile(rb'(?s)(\xef\xbb\xbf)?\s*\{.*?"(features"\s*:|Feature(Collection)?")')
FORMATS = (
    "CSV or other delimited text, xlsx, xls, ods, Parquet, NetCDF, .npy, GeoTIFF, shapefile, "
    "GeoPackage or GeoJSON"
)


def read_lattice(path: Any, *, filename: str | None = None, **given: Any) -> LatticeData:
    """Read a long table, a grid or a raster. The options are the fields of `Options`."""
    options = Options(**given)
    local = Path(path).expanduser() if isinstance(path, str | os.PathLike) else None
    label = filename or (local.name if local else None)
    with prefixed(f"{label}: ") if label else nullcontext():
        if is_raster(path):
            return rasters.read_open_raster(path, options)
        if is_geo_frame(path):
            return typed_tables.read_geo_frame(path, options)
        with opened(local or path) as (stream, unpacked):
            lattice = _read(stream, options, None if unpacked else local)
    chosen = ({"group": options.group} if options.group else {}) | dict(options.select or {})
    return noted(lattice, *(f"{key} {value}" for key, value in chosen.items()), file=label)


def column_names(path: Any, **given: Any) -> list[str]:
    """Return the names of a table's columns, for a menu; none if the file holds no such table."""
    try:
        options = Options(**given)
        source = Path(path).expanduser() if isinstance(path, str | os.PathLike) else path
        with opened(source) as (stream, _):
            kind = _format(stream)
            if kind == "parquet":
                return typed_tables.parquet_columns(stream)
            if kind == "workbook":
                return tables.column_names(workbooks.first_sheet(stream, options), options)
            if kind == "text" and not rasters.is_ascii_grid(text := _text(stream, options)):
                return tables.column_names(read_cells(text, options), options)
    except (ValueError, ImportError):
        pass  # reading the file says what is wrong with it
    return []


def _format(stream: IO[bytes]) -> str:
    start = first_bytes(stream, 10_000)
    if _GEOJSON.match(start):
        return ".geojson"
    if start.startswith(b"PK"):
        with damaged("a workbook or zip archive"), zipfile.ZipFile(stream) as archive:
            if holds_shapefile(archive):
                return ".shp"
    for kind, signatures in _SIGNATURES.items():
        if start.startswith(signatures):
            return kind
    for pattern, what in _UNREADABLE.items():
        if re.match(pattern, start):
            raise ValueError(f"this is {what}; the formats that can be read are {FORMATS}")
    return "text"


def _text(stream: IO[bytes], options: Options) -> bytes:
    limits.check_bytes(stream.seek(0, os.SEEK_END), text=True)
    stream.seek(0)
    return as_utf8(stream.read(), options.encoding)


def _read(stream: IO[bytes], options: Options, local: Path | None) -> LatticeData:
    if (kind := _format(stream)) in typed_tables.KINDS:
        return typed_tables.read_vector(stream, options, local, kind)
    if options.layout != "points":
        options.forbid("a file that is not read as points", *FOR_POINTS)
    match kind:
        case "netcdf":
            return netcdf.read_netcdf(stream, options)
        case "npy":
            return rasters.read_npy(stream, options)
        case "tiff":
            return rasters.read_tiff(local or stream, options)
        case "workbook":
            return workbooks.read_workbook(stream, options)
        case "parquet":
            return typed_tables.read_parquet(stream, options)
    text = _text(stream, options)
    if rasters.is_ascii_grid(text):
        return rasters.read_ascii_grid(text, options, local)
    return tables.read_table(read_cells(text, options), options)
