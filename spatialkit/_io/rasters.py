"""Read NumPy arrays, GeoTIFFs and ESRI ASCII grids."""

import io
import re
import shutil
import tempfile
import warnings
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager, nullcontext
from importlib.util import find_spec
from math import prod
from pathlib import Path
from typing import IO, Any

import numpy as np
from numpy.lib import format as npy

from spatialkit._base.messages import Remedy, refusal
from spatialkit._base.warnings import doubt
from spatialkit._io.layouts import by_layer
from spatialkit._io.options import Options, damaged, require
from spatialkit._io.sheets.numbers import Parsed, readings
from spatialkit._lattice.coordinates.projection import crs_grid
from spatialkit._lattice.grids.rasters import band_classes, data_bands, raster_dataset, tiff_pages
from spatialkit._lattice.lattice import LatticeData
from spatialkit._lattice.limits import check_size, check_values
from spatialkit._lattice.tables.columns import looks_like_records

_KEYWORD = rb"(?i:ncols|nrows|[xy]ll(?:corner|cent(?:er|re))|[xy]?cellsize|d[xy]|nodata(?:_value)?)"
_ENTRY = re.compile(rb"\s*(" + _KEYWORD + rb")[ \t:=,;]+(\S+?)[,;]*(?!\S)")
_NODATA = "-9999"  # the format's default
_BATCH = 100_000  # values parsed at a time


def read_npy(stream: IO[bytes], options: Options) -> LatticeData:
    """Read an array saved by `numpy.save`. A third dimension, which comes first, is "layer"."""
    options.allow("a .npy file", "name", "layout", "select", "stack")
    with damaged("a .npy file"):
        first_version = npy.read_magic(stream) == (1, 0)
        read_header = npy.read_array_header_1_0 if first_version else npy.read_array_header_2_0
        shape, _, dtype = read_header(stream)
    if dtype.hasobject:
        raise ValueError(
            "it holds pickled Python objects, which are never loaded because they could run "
            "code; save an array of numbers, with NaN for missing sites"
        )
    count = prod(shape) * max(dtype.itemsize // 8, 1)
    check_values(count, f"an array of {' × '.join(f'{size:,}' for size in shape)} values")
    stream.seek(0)
    with damaged("a .npy file"):
        values = npy.read_array(stream, allow_pickle=False)
    if options.layout in ("line", "points"):
        if options.layout == "line" and values.ndim == 1:
            options.forbid("a line of sites", "select", "stack")
            return _grid(values[None], options)
        raise ValueError(f"layout={options.layout!r} needs a table with named columns")
    while values.ndim > 2 + bool(options.select or options.stack) and 1 in values.shape:
        values = values.squeeze(values.shape.index(1))
    if values.ndim == 3:
        options.check_layers("layer")
        found = (
            f"a lattice is 2-D, but the array has {len(values)} layers of shape {values.shape[1:]}"
        )
        return by_layer("layer", dict(enumerate(values, start=1)), options, found, _grid)
    options.forbid("a .npy file of one layer", "select", "stack")
    narrow = values.ndim == 2 and values.dtype.kind in "iuf" and values.shape[1] <= 50
    if options.layout == "long" or (
        options.layout is None and narrow and looks_like_records(values.astype(np.float64))
    ):
        raise refusal(
            "this seems to be a long table, whose columns a .npy file cannot name",
            Remedy("give it to Lattice.from_frame as a DataFrame"),
            Remedy("pass layout='grid'", "if it is a narrow grid", layout="grid"),
        )
    return _grid(values, options)


def _grid(values: np.ndarray, options: Options) -> LatticeData:
    return LatticeData(values, name=options.name, missing=options.missing)


def read_tiff(source: Path | IO[bytes], options: Options) -> LatticeData:
    """Read each band as a variable, with its nodata value, mask, scale and offset applied."""
    with _opened(source, "GTiff") as raster:
        return read_open_raster(raster, options)


@contextmanager
def _opened(source: Path | str | IO[bytes], driver: str) -> Iterator[Any]:
    """Open a raster, which need not be placed. The files beside it are found only by its path."""
    rasterio = require("rasterio", "geotiff")
    unplaced = rasterio.errors.NotGeoreferencedWarning
    with ExitStack() as stack, warnings.catch_warnings(action="ignore", category=unplaced):
        stack.enter_context(rasterio.Env())
        with damaged("a raster"):
            raster = stack.enter_context(rasterio.open(source, driver=driver))
        yield raster


def read_open_raster(raster: Any, options: Options) -> LatticeData:
    """Read the chosen pages and bands of a rasterio dataset, which is left open."""
    options.allow("a raster", "name", "select", "stack")
    options.check_layers("band", "page")
    pages = dict(enumerate(tiff_pages(raster) or [""], start=1))

    def read_page(name: str, rest: Options) -> LatticeData:
        with _opened(name, "GTiff") if name else nullcontext(raster) as page:
            return _read_bands(page, rest)

    return by_layer("page", pages, options, f"the TIFF has {len(pages)} pages", read_page)


def _read_bands(raster: Any, options: Options) -> LatticeData:
    """Read each band as a variable, or one by its number or title, or each as a field."""

    def read(bands: list[int], rest: Options) -> LatticeData:
        name = rest.name or ("y" if options.stack else None)
        return LatticeData(raster_dataset(raster, name, bands, classes), missing=rest.missing)

    bands, classes = data_bands(raster), band_classes(raster)
    if not options.select and not options.stack:
        return read(bands, options)
    numbered: dict[Any, list[int]] = {str(band): [band] for band in bands}
    titled = {raster.descriptions[band - 1]: [band] for band in bands}
    if options.select:
        layers = {title: band for title, band in titled.items() if title} | numbered
    else:
        layers = titled if all(titled) and len(titled) == len(bands) else numbered
    return by_layer("band", layers, options, "", read)


def is_ascii_grid(text: bytes) -> bool:
    """Say whether text starts with the header of an ASCII grid, and not with a mere title."""
    header = _header(text)[0]
    return {"ncols", "nrows"} <= header.keys() or len(header) > 3


def read_ascii_grid(text: bytes, options: Options, local: Path | None) -> LatticeData:
    """Return the grid, with any projection and classes that the files beside `local` give."""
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
    crs, classes = _side_cars(local) if local else (None, {})
    grid = crs_grid(shape, _transform(header, shape[0]), crs)

    nodata = header.get("nodata_value", header.get("nodata", _NODATA))
    decimal = options.decimal or ("," if b"," in text and b"." not in text[start:] else ".")
    lengths: list[int] = []
    batches = []
    for words, lines in _batches(text, start, lengths):
        parsed = Parsed.of(
            np.array(words, object), np.array(lines), [nodata, *options.missing_words]
        )
        parsed.require_numbers()
        batches.append(parsed.values(decimal, " "))
    _check_count(lengths, shape)
    values = np.concatenate(batches).reshape(shape)
    code = _reading(nodata)
    # A header may give float32's lowest number to more digits than the values do, or to fewer.
    values[np.isclose(values, code, rtol=1e-6 * (abs(code) > 1e30), atol=0)] = np.nan
    dataset = grid.assign(
        {options.name or "y": (tuple(grid.sizes), values, {}, {"classes": classes})}
    )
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


def _side_cars(local: Path) -> tuple[Any, dict[int, str]]:
    """Ask GDAL for the projection and classes, by laying the files beside a grid of one cell.

    GDAL cannot be given the grid itself: it takes a word for 0, and ignores any surplus values.
    """
    beside = {local.with_suffix(suffix): "grid.prj" for suffix in (".PRJ", ".prj")}
    beside |= {Path(f"{local}{end}"): f"grid.asc{end}" for end in (".aux.xml", ".vat.dbf")}
    # An .aux.xml file mostly holds statistics alone, which are no reason to need rasterio.
    found = {path: name for path, name in beside.items() if path.is_file()}
    if "grid.prj" not in found.values() and not (found and find_spec("rasterio")):
        return None, {}
    with tempfile.TemporaryDirectory() as folder:
        grid = Path(folder) / "grid.asc"
        grid.write_text("ncols 1\nnrows 1\nxllcorner 0\nyllcorner 0\ncellsize 2\n0\n")
        for path, name in found.items():
            shutil.copyfile(path, grid.with_name(name))
        with _opened(grid, "AAIGrid") as raster:
            if "grid.prj" in found.values() and not raster.crs:
                doubt(f"{local.stem}.prj is not understood, so there is no projection")
            return raster.crs, band_classes(raster)[1]
