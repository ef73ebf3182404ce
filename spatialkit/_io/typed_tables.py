"""Tables whose columns have names and types: Parquet, and a GIS's layers of points."""

import json
import re
import shutil
import tempfile
import warnings
import zipfile
from contextlib import suppress
from dataclasses import replace
from functools import partial
from pathlib import Path, PurePosixPath
from typing import IO, Any

import numpy as np
import pandas as pd
from pandas.api.types import infer_dtype

from spatialkit._base.messages import Remedy
from spatialkit._base.warnings import doubt
from spatialkit._io.layouts import as_text, by_layer, from_table
from spatialkit._io.options import Options, damaged, require
from spatialkit._io.sheets.numbers import Parsed
from spatialkit._io.streams import first_bytes, members
from spatialkit._lattice import limits
from spatialkit._lattice.coordinates import compass
from spatialkit._lattice.lattice import LatticeData
from spatialkit._lattice.tables.columns import (
    with_positions,
)

_PARQUET = "a Parquet file"
KINDS = {".shp": "a shapefile", ".gpkg": "a GeoPackage", ".geojson": "GeoJSON"}
_PARTS = {".shp": "its shapes", ".shx": "its index", ".dbf": "its table of values"}


def read_parquet(stream: IO[bytes], options: Options) -> LatticeData:
    """Read the records, after checking the size that the file declares."""
    file, types = _parquet_file(stream), require("pyarrow", "parquet").types
    about, schema = file.metadata, file.schema_arrow
    limits.check_size(about.num_rows, 1, about.num_columns)
    limits.check_bytes(sum(about.row_group(n).total_byte_size for n in range(about.num_row_groups)))

    texts = [f.name for f in schema if types.is_string(f.type) or types.is_large_string(f.type)]
    shapes = [f.name for f in schema if types.is_nested(f.type) or "binary" in str(f.type)]
    geo = json.loads((schema.metadata or {}).get(b"geo", "{}"))  # GeoParquet
    by_name = options.row or options.col or compass.position_candidates(schema.names)
    place = None if by_name or options.layout not in (None, "points") else geo.get("primary_column")
    if unused := [name for name in shapes if name != place]:
        doubt(f"the columns {unused} hold lists or shapes, and are left out")
    stream.seek(0)
    with damaged(_PARQUET):  # Text stays coded, or a few bytes could stand for gigabytes of copies.
        kept = [name for name in schema.names if name not in shapes]
        frame = pd.read_parquet(stream, columns=kept if shapes else None, read_dictionary=texts)
    if options.layout == "grid":
        options.allow("a grid", "name", "layout")
        return LatticeData(frame.to_numpy(), name=options.name, missing=options.missing)
    options.allow_for_typed_table(_PARQUET)
    for name in set(texts) & set(frame.columns):  # Their codes follow no order that was chosen.
        frame[name] = as_text(frame[name])
    if place in shapes and "binary" in str(schema.field(place).type):
        crs = geo["columns"][place].get("crs", "OGC:CRS84")
        points = file.read([place])[place].to_pylist()
        frame = with_positions(frame, points, json.dumps(crs) if isinstance(crs, dict) else crs)
        options = replace(options, layout="points")
    return from_table(frame, options, typed=True)


def parquet_columns(stream: IO[bytes]) -> list[str]:
    """Return the names of the columns, without reading them."""
    return [
        name for name in _parquet_file(stream).schema_arrow.names if not name.startswith("__index")
    ]


def _parquet_file(stream: IO[bytes]) -> Any:
    require("pyarrow", "parquet")
    with damaged(_PARQUET):
        return require("pyarrow.parquet", "parquet").ParquetFile(stream)


def read_vector(
    stream: IO[bytes], options: Options, local: Path | None, suffix: str
) -> LatticeData:
    """Read the file whose format has this usual `suffix`. A shapefile's parts may be zipped."""
    pyogrio = require("pyogrio", "points")
    with tempfile.TemporaryDirectory() as folder, warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Measured .M. geometry|.*non conformant file extension")
        source = _on_disk(stream, local, suffix, Path(folder))
        with damaged(f"{KINDS[suffix]} of points (a raster must be a GeoTIFF)"):
            layers = dict(pyogrio.list_layers(source).tolist())
        # A boundary or a table of styles often lies beside the points.
        names = [name for name, kind in layers.items() if "Point" in str(kind)]
        names = names or [name for name, kind in layers.items() if kind] or list(layers)
        if not names:
            raise ValueError("there is no layer of points in it; save a raster as a GeoTIFF")
        read = partial(_read_layer, pyogrio, source, suffix)
        wanted = str((options.select or {}).get("layer"))
        if len(layers) == 1 and wanted not in layers:  # "layer" may then be one of its columns
            return read(names[0], options)
        choices = {name: name for name in (layers if wanted in layers else names)}
        return by_layer("layer", choices, options, f"the layers {names} each hold data", read)


def _on_disk(stream: IO[bytes], local: Path | None, suffix: str, folder: Path) -> Path:
    """Return a path that GDAL can open: a file, or a folder of shapefiles."""
    if first_bytes(stream).startswith(b"PK"):
        with damaged("a zip archive"):
            archive = zipfile.ZipFile(stream)
        parts = [
            x for x in members(archive) if re.search(r"(?i)\.(shp|shx|dbf|prj|cpg)$", x.filename)
        ]
        limits.check_bytes(sum(part.file_size for part in parts), text=True)
        names = [PurePosixPath(part.filename.replace("\\", "/")).name for part in parts]
        if len(set(names)) < len(names):
            raise ValueError("this zip archive holds several shapefiles of one name; unpack it")
        for part, name in zip(parts, names, strict=True):
            with damaged("a zip archive"):
                (folder / name.replace(":", "_")).write_bytes(archive.read(part))
        for shapes in folder.glob("*.[sS][hH][pP]"):
            _require_parts(shapes)
        return folder
    if suffix == ".shp":
        if local is None:
            raise ValueError(
                "a shapefile is several files, and this is only one; give its path, or a zip "
                "archive of the .shp, .shx, .dbf and .prj files"
            )
        return _require_parts(local.absolute())
    if suffix == ".geojson" and re.search(rb'(?i)"type"\s*:\s*"(link|url)"', stream.read()):
        raise ValueError(
            "its projection is a link, which is never followed; save it as a GeoPackage"
        )
    if local is not None:
        return local.absolute()
    stream.seek(0)
    with (folder / f"points{suffix}").open("wb") as copy:
        shutil.copyfileobj(stream, copy)
    return Path(copy.name)


def _require_parts(path: Path) -> Path:
    """Return the .shp file, once the files that it needs are known to lie beside it."""
    found = []
    for suffix, holds in _PARTS.items():
        spellings = [path.with_suffix(each) for each in (suffix, suffix.upper())]
        found += [each for each in spellings if each.is_file()]
        if not set(spellings) & set(found):
            raise ValueError(
                f"the shapefile lacks {spellings[0].name}, which holds {holds}; keep the .shp, "
                ".shx, .dbf and .prj files together"
            )
    with found[0].open("rb") as file:  # GDAL takes the points of a cut file to have no position.
        if 2 * int.from_bytes(file.read(28)[24:]) > found[0].stat().st_size:
            raise ValueError(f"{found[0].name} is cut short; copy or export it again")
    with found[2].open("rb") as file:  # And it reads only as many as the shorter file has.
        records, shapes = int.from_bytes(file.read(8)[4:], "little"), found[1].stat().st_size - 100
    if 8 * records != shapes:
        raise ValueError(
            f"{found[2].name} has {records:,} records for {shapes // 8:,} shapes, so it was edited "
            "or is another file's; export the shapefile again"
        )
    return found[0]


def _read_layer(
    pyogrio: Any, source: Path, suffix: str, layer: str, options: Options
) -> LatticeData:
    with damaged(KINDS[suffix]):
        about = pyogrio.read_info(source, layer=layer)
    count = about["features"] * (len(about["fields"]) + 2)
    limits.check_values(count, f"a layer of {about['features']:,} records")
    with damaged(KINDS[suffix]):
        about, _, shapes, columns = pyogrio.raw.read(source, layer=layer, encoding=options.encoding)
    table = pd.DataFrame(dict(zip(about["fields"], columns, strict=True)))
    if suffix == ".geojson" and "geometry" not in table:
        written = source.read_bytes().count(b'"geometry":')
        if written > len(shapes):  # GDAL skips them without a word.
            doubt(f"{written - len(shapes):,} feature(s) are not valid, and are left out")
    kinds = {name: infer_dtype(column) for name, column in table.items()}
    if unused := [name for name, kind in kinds.items() if kind in ("mixed", "bytes")]:
        doubt(f"the columns {unused} hold lists or shapes, and are left out")
        table = table.drop(columns=unused)
    for name in [name for name, kind in kinds.items() if kind == "string"]:
        table[name] = _as_typed(table[name], about["encoding"], options)
    if (
        shapes is not None
        and options.layout in (None, "points")
        and None in (options.row, options.col)
    ):
        # GDAL takes GeoJSON that names no projection to be in degrees, so there crs= is believed.
        overruled = suffix == ".geojson" and options.crs and about["crs"] == "EPSG:4326"
        table = table.reindex(range(len(shapes)))
        table = with_positions(table, shapes, None if overruled else about["crs"])
        if about["crs"] is None and options.crs is None:
            cause = (
                f"there is no {layer}.prj that can be read"
                if suffix == ".shp"
                else "the file names none"
            )
            found = f"the points have no projection, since {cause}"
            doubt(found, Remedy("give it with crs=", crs=...))
    return read_points(table, replace(options, encoding=None, decimal=None))


def _as_typed(column: pd.Series, encoding: str, options: Options) -> Any:
    """Read a column of text as it would be in a CSV file: as numbers, if all but "NA" are."""
    if encoding == "ISO-8859-1" and not options.encoding:  # GDAL's guess, where there is no .cpg
        with suppress(UnicodeError):
            column = column.str.encode("latin-1").str.decode("utf-8")
    texts = column.fillna("").str.strip().to_numpy(object)
    parsed = Parsed.of(texts, np.arange(1, len(texts) + 1), options.missing_words)
    numeric = parsed.number.any() and not parsed.word.any()
    if column.name in options.text_columns or not numeric:
        return column
    return parsed.values(options.decimal, ",")


def read_points(table: pd.DataFrame, options: Options) -> LatticeData:
    """Read a GeoDataFrame or a layer's records, as points unless another layout is asked for."""
    options.allow_for_typed_table("a layer of points")
    return from_table(table, replace(options, layout=options.layout or "points"), typed=True)
