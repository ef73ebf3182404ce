"""Read NumPy arrays and GeoTIFFs."""

import os
import warnings
from contextlib import ExitStack
from math import prod
from pathlib import Path
from typing import IO, Any

import numpy as np
from numpy.lib import format as npy

from spatialkit._base.messages import Remedy, refusal
from spatialkit._io.layers import by_layer
from spatialkit._io.options import Options, damaged, require
from spatialkit._lattice.grids.classes import band_classes
from spatialkit._lattice.grids.rasters import data_bands, raster_dataset, tiff_pages
from spatialkit._lattice.lattice import LatticeData
from spatialkit._lattice.limits import check_size
from spatialkit._lattice.tables.columns import looks_like_records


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
    check_size(prod(shape[:1]), prod(shape[1:]), max(dtype.itemsize // 8, 1))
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
    rasterio = require("rasterio", "geotiff")
    with ExitStack() as stack, warnings.catch_warnings():
        warnings.simplefilter("ignore", rasterio.errors.NotGeoreferencedWarning)
        stack.enter_context(rasterio.Env())
        with damaged("a raster"):
            if isinstance(source, Path):  # by name, so that a world file beside it is found
                raster = rasterio.open(os.fspath(source.absolute()), driver="GTiff")
            else:
                raster = stack.enter_context(rasterio.MemoryFile(source.read())).open(
                    driver="GTiff"
                )
        return read_open_raster(stack.enter_context(raster), options)


def read_open_raster(raster: Any, options: Options) -> LatticeData:
    """Read the chosen pages and bands of a rasterio dataset, which is left open."""
    options.allow("a raster", "name", "select", "stack")
    options.check_layers("band", "page")
    pages = dict(enumerate(tiff_pages(raster) or [""], start=1))

    def read_page(name: str, rest: Options) -> LatticeData:
        if not name:
            return _read_bands(raster, rest)
        rasterio = require("rasterio", "geotiff")
        unplaced = rasterio.errors.NotGeoreferencedWarning
        with warnings.catch_warnings(action="ignore", category=unplaced), damaged("a raster"):
            page = rasterio.open(name)
        with page:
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
