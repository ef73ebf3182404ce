"""Read a table from a Parquet file."""

import json
from dataclasses import replace
from typing import IO, Any

import pandas as pd

from spatialkit._base.warnings import doubt
from spatialkit._io.layouts import as_text, from_table
from spatialkit._io.options import Options, damaged, require
from spatialkit._lattice import limits
from spatialkit._lattice.coordinates import compass
from spatialkit._lattice.lattice import LatticeData
from spatialkit._lattice.tables.geometry import with_positions

_KIND = "a Parquet file"


def read_parquet(stream: IO[bytes], options: Options) -> LatticeData:
    """Read the records, after checking the size that the file declares."""
    file, types = _open(stream), require("pyarrow", "parquet").types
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
    with damaged(_KIND):  # Text stays coded, or a few bytes could stand for gigabytes of copies.
        kept = [name for name in schema.names if name not in shapes]
        frame = pd.read_parquet(stream, columns=kept if shapes else None, read_dictionary=texts)
    if options.layout == "grid":
        options.allow("a grid", "name", "layout")
        return LatticeData(frame.to_numpy(), name=options.name, missing=options.missing)
    options.allow_for_typed_table(_KIND)
    for name in set(texts) & set(frame.columns):  # Their codes follow no order that was chosen.
        frame[name] = as_text(frame[name])
    if place in shapes and "binary" in str(schema.field(place).type):
        crs = geo["columns"][place].get("crs", "OGC:CRS84")
        points = file.read([place])[place].to_pylist()
        frame = with_positions(frame, points, json.dumps(crs) if isinstance(crs, dict) else crs)
        options = replace(options, layout="points")
    return from_table(frame, options, typed=True)


def column_names(stream: IO[bytes]) -> list[str]:
    """Return the names of the columns, without reading them."""
    return [name for name in _open(stream).schema_arrow.names if not name.startswith("__index")]


def _open(stream: IO[bytes]) -> Any:
    require("pyarrow", "parquet")
    with damaged(_KIND):
        return require("pyarrow.parquet", "parquet").ParquetFile(stream)
