"""Hand a file to the reader of its format."""

import os
from contextlib import nullcontext, suppress
from pathlib import Path
from typing import IO, Any

from spatialkit._base.messages import prefixed
from spatialkit._io import netcdf, rasters, streams, typed_tables
from spatialkit._io.options import Options
from spatialkit._io.sheets import tables, workbooks
from spatialkit._io.sheets.cells import as_utf8, read_cells
from spatialkit._io.streams import FORMATS as FORMATS
from spatialkit._lattice.grids.rasters import is_raster
from spatialkit._lattice.lattice import LatticeData
from spatialkit._lattice.provenance.origin import noted
from spatialkit._lattice.tables.columns import is_geo_frame


def read_lattice(path: Any, *, filename: str | None = None, **given: Any) -> LatticeData:
    """Read a long table, a grid or a raster. The options are the fields of `Options`."""
    options = Options(**given)
    label = filename or (Path(path).name if isinstance(path, str | os.PathLike) else None)
    with prefixed(f"{label}: ") if label else nullcontext():
        if is_raster(path):
            return rasters.read_open_raster(path, options)
        if is_geo_frame(path):
            return typed_tables.read_points(path, options)
        with streams.opened(path) as (stream, kind, local):
            lattice = _read(stream, kind, local, options)
    chosen = ({"group": options.group} if options.group else {}) | dict(options.select or {})
    parts = (f"{key} {value}" for key, value in chosen.items())
    return noted(lattice, *parts, file=label, stacks=options.stacks)


def _read(stream: IO[bytes], kind: str, local: Path | None, options: Options) -> LatticeData:
    match kind:
        case "netcdf":
            return netcdf.read_netcdf(stream, options)
        case "npy":
            return rasters.read_npy(stream, options)
        case "tiff":
            return rasters.read_tiff(local or stream, options)
        case "xlsx" | "xls" | "ods":
            return workbooks.read_workbook(stream, kind, options)
        case "parquet":
            return typed_tables.read_parquet(stream, options)
        case ".shp" | ".gpkg" | ".geojson":
            return typed_tables.read_vector(stream, options, local, kind)
    if rasters.is_ascii_grid(text := as_utf8(stream.read(), options.encoding)):
        return rasters.read_ascii_grid(text, options, local)
    return tables.read_table(read_cells(text, options), options)


def column_names(path: Any, **given: Any) -> list[str]:
    """Return the names of a table's columns, for a menu; none if the file holds no such table."""
    # Reading the file says what is wrong with it.
    with suppress(ValueError, ImportError), streams.opened(path) as (stream, kind, _):
        options = Options(**given)
        if kind == "parquet":
            return typed_tables.parquet_columns(stream)
        if kind in ("xlsx", "xls", "ods"):
            return tables.column_names(workbooks.first_sheet(stream, kind, options), options)
        text = as_utf8(stream.read(), options.encoding) if kind == "text" else b""
        if text and not rasters.is_ascii_grid(text):
            return tables.column_names(read_cells(text, options), options)
    return []
