"""Read an ESRI ASCII grid: a header of keywords, then the values from the north-western corner.

GDAL's own reader takes a word for 0 and ignores values beyond the declared count, so it is asked
only about the projection.
"""

import io
import re
import tempfile
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np

from spatialkit._base.messages import Remedy, refusal
from spatialkit._base.typing import Floats
from spatialkit._base.warnings import doubt
from spatialkit._io.options import Options, require
from spatialkit._io.sheets.numbers import Parsed, readings
from spatialkit._lattice.coordinates.projection import crs_grid
from spatialkit._lattice.lattice import LatticeData
from spatialkit._lattice.limits import check_size

_KEYWORD = rb"(?i:ncols|nrows|[xy]ll(?:corner|cent(?:er|re))|[xy]?cellsize|d[xy]|nodata(?:_value)?)"
_ENTRY = re.compile(rb"\s*(" + _KEYWORD + rb")[ \t:=,;]+(\S+?)[,;]*(?!\S)")
_NODATA = "-9999"  # the format's default
_BATCH = 100_000  # values parsed at a time


def has_header(text: bytes) -> bool:
    """Say whether text starts with the header of an ASCII grid, and not with a mere title."""
    header = _header(text)[0]
    return {"ncols", "nrows"} <= header.keys() or len(header) > 3


def read_ascii_grid(text: bytes, options: Options, local: Path | None) -> LatticeData:
    """Return the grid, with the projection of the .prj file beside `local`, if there is one."""
    options.allow("an ESRI ASCII grid", "name", "encoding", "decimal", "select")
    if options.select and {key: str(x) for key, x in options.select.items()} != {"band": "1"}:
        options.forbid("an ESRI ASCII grid, which has one band", "select")
    header, start = _header(text)
    rows, columns = (_number(header, key) for key in ("nrows", "ncols"))
    if rows % 1 or columns % 1 or min(rows, columns) < 1:
        raise ValueError(
            f"nrows and ncols must be whole and positive, not {rows:g} and {columns:g}"
        )
    shape = int(rows), int(columns)
    check_size(*shape)
    grid = crs_grid(shape, _transform(header, shape[0]), _crs(local))

    nodata = header.get("nodata_value", header.get("nodata", _NODATA))
    decimal = options.decimal or ("," if b"," in text and b"." not in text[start:] else ".")
    lengths: list[int] = []
    batches = [
        _values(words, lines, [nodata, *options.missing_words], decimal)
        for words, lines in _batches(text, start, lengths)
    ]
    _check_count(lengths, shape)
    values = np.concatenate(batches).reshape(shape)
    code = _reading(nodata)
    # A header may give float32's lowest number to more digits than the values do, or to fewer.
    values[np.isclose(values, code, rtol=1e-6 * (abs(code) > 1e30), atol=0)] = np.nan
    dataset = grid.assign({options.name or "y": (tuple(grid.sizes), values)})
    return LatticeData(dataset, missing=options.missing)


def _header(text: bytes) -> tuple[dict[str, str], int]:
    """Return the header's entries, and where it ends."""
    header: dict[str, str] = {}
    end = 0
    while entry := _ENTRY.match(text, end):
        key, value = entry[1].decode().lower().replace("centre", "center"), entry[2].decode()
        if header.setdefault(key, value) != value:
            raise ValueError(f"the header gives {key} twice, as {header[key]} and {value}")
        end = entry.end()
    return header, end


def _reading(text: str) -> float:
    return readings(text)[int("," in text and "." not in text)]


def _number(header: dict[str, str], *keys: str) -> float:
    key = next((key for key in keys if key in header), None)
    if key is None:
        raise ValueError(f"the header of this ESRI ASCII grid lacks {keys[-1]}; add it")
    if not np.isfinite(value := _reading(header[key])):
        raise ValueError(f"the header gives {key} as {header[key]!r}, which is not a number")
    return value


def _transform(header: dict[str, str], rows: int) -> tuple[float, ...]:
    width, height = (_number(header, f"d{x}", f"{x}cellsize", "cellsize") for x in "xy")
    if min(width, height) <= 0:
        raise ValueError(f"the header's cell size must be positive, not {min(width, height):g}")
    west, south = (
        _number(header, f"{x}llcenter", f"{x}llcorner") - size / 2 * (f"{x}llcenter" in header)
        for x, size in zip("xy", (width, height), strict=True)
    )
    return west, width, 0.0, south + rows * height, 0.0, -height


def _batches(text: bytes, start: int, lengths: list[int]) -> Iterator[tuple[list[str], list[int]]]:
    """Yield the words with their line numbers, and note how many each line has in `lengths`."""
    words: list[str] = []
    lines: list[int] = []
    first = len(text[:start].splitlines())
    for number, line in enumerate(io.TextIOWrapper(io.BytesIO(text[start:]), "utf-8"), first):
        if found := line.split():
            words += found
            lines += [number] * len(found)
            lengths.append(len(found))
        if len(words) >= _BATCH:
            yield words, lines
            words, lines = [], []
    if words:
        yield words, lines


def _values(words: list[str], lines: list[int], missing: list[str], decimal: str) -> Floats:
    parsed = Parsed.of(np.array(words, dtype=object), np.array(lines), missing)
    if parsed.word.any():
        word, line = parsed.example(parsed.word)
        raise refusal(
            f"{word!r} on line {line} is not a number.",
            "correct it",
            Remedy(f"pass missing={word!r}", "if it marks a missing cell", missing=word),
        )
    return parsed.values(decimal, " ")


def _check_count(lengths: list[int], shape: tuple[int, int]) -> None:
    """Compare the values with the header. The format lets a row run on over several lines."""
    even = len(set(lengths)) == 1
    found = f"{sum(lengths):,} values" + (f", {lengths[0]:,} to a line" if even else "")
    declared = f"the header has nrows {shape[0]:,} and ncols {shape[1]:,}"
    if sum(lengths) != shape[0] * shape[1]:
        raise ValueError(
            f"{declared}, which is {shape[0] * shape[1]:,} values, but the file holds {found}; "
            "correct the header, or look for a value that is lost or repeated"
        )
    if even and lengths[0] == shape[0] != shape[1] and min(shape) > 1:
        doubt(f"{declared}, but the file holds {found}; are the two swapped?")
    elif len(lengths) == shape[0] and not even:
        raise ValueError(
            f"{declared}, but its rows hold from {min(lengths):,} to {max(lengths):,} values; "
            "look for a value on the wrong line"
        )


def _crs(local: Path | None) -> Any:
    beside = [local.with_suffix(suffix) for suffix in (".prj", ".PRJ")] if local else []
    found = next((path for path in beside if path.is_file()), None)
    if found is None:
        return None
    rasterio = require("rasterio", "geotiff")
    with tempfile.TemporaryDirectory() as folder:  # ESRI's older dialect is read only beside a grid
        grid = Path(folder) / "grid.asc"
        grid.write_text("ncols 1\nnrows 1\nxllcorner 0\nyllcorner 0\ncellsize 2\n0\n")
        grid.with_suffix(".prj").write_bytes(found.read_bytes())
        with rasterio.open(grid, driver="AAIGrid") as raster:
            if not raster.crs:
                doubt(f"{found.name} is not understood, so there is no projection")
            return raster.crs
