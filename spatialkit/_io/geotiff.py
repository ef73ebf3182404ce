"""Write a GeoTIFF, and replace the files that GDAL keeps beside a raster and believes first."""

import os
import uuid
import warnings
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any
from xml.etree import ElementTree

import numpy as np

from spatialkit._base.files import write_file
from spatialkit._base.options import choose
from spatialkit._base.warnings import doubt
from spatialkit._io.options import require
from spatialkit._lattice import layout
from spatialkit._lattice.coordinates import compass, projection
from spatialkit._lattice.coordinates.projection import (
    crs_of,
    describe_crs,
    require_same,
    unit_ratio,
)
from spatialkit._lattice.grids.rasters import SOFTWARE, as_codes
from spatialkit._lattice.grids.source_grid import source_of
from spatialkit._lattice.lattice import LatticeData
from spatialkit._lattice.variables.levels import CODES

NOTES = ".aux.xml"  # statistics, names of classes, and a projection that the format cannot hold
# What is named after the whole file, and so can describe no other: with overviews and masks.
_DERIVED = (NOTES, ".ovr", ".ovr" + NOTES, ".msk", ".msk.ovr", ".vat.dbf", ".vat.cpg")


def to_geotiff(
    lattice: LatticeData,
    path: str | os.PathLike[str],
    variables: str | Sequence[str] | None,
    crs: Any,
) -> None:
    """Write a float64 band for each variable, with NaN as its nodata value."""
    rasterio = require("rasterio", "geotiff", "writing a GeoTIFF")
    if layout.is_stack(lattice):
        raise ValueError(
            "a GeoTIFF holds one field; write each of lattice.unstack() to its own file"
        )
    names = _band_names(lattice, variables)
    dims, flips, transform = _placement(lattice)
    system = _crs(lattice, dims, crs)
    if transform is not None:
        ratios = [unit_ratio(system, dim, lattice.data[dim].attrs.get("units")) for dim in dims]
        transform = tuple(np.repeat(ratios[::-1], 3) * transform)
    height, width = (lattice.data.sizes[dim] for dim in dims)
    profile = {
        "crs": system and system.to_wkt(),
        "transform": transform and rasterio.Affine.from_gdal(*transform),
        "nodata": np.nan,
        "compress": "deflate",
        "interleave": "band",
        "bigtiff": "if_safer",
    }
    folder, tables = uuid.uuid4().hex, {}  # The folder is in GDAL's memory.
    with (
        rasterio.MemoryFile(dirname=folder, filename="draft.tif") as draft,
        rasterio.MemoryFile(dirname=folder, filename="draft.tif" + NOTES) as notes,
        warnings.catch_warnings(action="ignore", category=rasterio.errors.NotGeoreferencedWarning),
    ):
        with draft.open("GTiff", width, height, len(names), dtype="float64", **profile) as raster:
            raster.update_tags(TIFFTAG_SOFTWARE=SOFTWARE)
            for band, name in enumerate(names, start=1):
                values = (variable := lattice[name].transpose(*dims)).to_numpy()
                if values.dtype.kind == "O":
                    values, tables[band] = as_codes(variable)
                raster.write(values[flips].astype(np.float64), band)
                raster.set_band_description(band, name)
                raster.set_band_unit(band, str(variable.attrs.get("units", "")))
        earlier = _companions(rasterio, path)
        write_raster(path, bytes(draft.getbuffer()), _with_tables(bytes(notes.getbuffer()), tables))
    for stale in earlier | _companions(rasterio, path):
        stale.unlink(missing_ok=True)


def _band_names(lattice: LatticeData, variables: str | Sequence[str] | None) -> list[str]:
    if variables is None:
        variables = [
            x for x in lattice if lattice[x].dtype.kind != "O" or CODES in lattice[x].attrs
        ]
    names = [variables] if isinstance(variables, str) else list(variables)
    if not names:
        raise ValueError("there is no variable of numbers to write; name text with variables=")
    return [choose("variable", name, lattice.variables) for name in names]


def _with_tables(notes: bytes, tables: Mapping[int, ElementTree.Element]) -> bytes:
    """Add the names of each band's classes to GDAL's notes, which rasterio cannot do."""
    if not tables:
        return notes
    root = ElementTree.fromstring(notes or b"<PAMDataset/>")
    for band, table in tables.items():
        ElementTree.SubElement(root, "PAMRasterBand", band=str(band)).append(table)
    return ElementTree.tostring(root, encoding="unicode").encode()


def _placement(
    lattice: LatticeData,
) -> tuple[tuple[str, str], tuple[slice, slice], projection.Transform | None]:
    """Return the raster's dimensions, the views that put them in its order, and its transform."""
    dataset, source = lattice.data, source_of(lattice.data)
    where = projection.projection_of(dataset)
    dims = projection.map_dims(dataset, lattice.dims)
    if dims is None or (source and not all(map(source.is_labelled, dims))):
        transform = projection.stored_transform(where)
        if transform is None and source and any(c.ndim == 2 for c in source.coords.values()):
            doubt(
                "no transform describes two-dimensional latitudes and longitudes, so the GeoTIFF "
                "is not placed; lattice.as_input(lattice.data).to_netcdf(path) keeps them"
            )
        return lattice.dims, (slice(None), slice(None)), transform
    if source and source.grid_mapping is not None and projection.FIRST_LABELS not in where:
        where = dict(source.coords[source.grid_mapping].attrs)  # which may run south to north
    stored = projection.stored_transform(where) or (0, 1, 0, 0, 0, -1)
    signs = (1, 1) if projection.FIRST_LABELS in where else (stored[5], stored[1])
    rows, columns = (dataset[dim].to_numpy() for dim in dims)
    down, across = (
        slice(None, None, -1 if sign * (float(labels[-1]) - float(labels[0])) < 0 else 1)
        for sign, labels in zip(signs, (rows, columns), strict=True)
    )
    transform = projection.true_transform(where, rows[down], columns[across])
    if transform is None:
        raise ValueError(
            f"no transform fits {dims}, because their spacing varies or there is only one row or "
            "column; to_netcdf saves the coordinates as they are"
        )
    return dims, (down, across), transform


def _crs(lattice: LatticeData, dims: tuple[str, str], given: Any) -> Any:
    """Return the pyproj CRS to write, if the coordinates can be in it."""
    where = projection.projection_of(lattice.data)
    if given is not None:
        remedy = "to_geotiff does not reproject, so leave out crs=, and warp the file afterwards"
        require_same("the lattice", where, describe_crs(given), remedy)
        where = describe_crs(given)
    axes = [lattice.data[dim] for dim in dims]
    named = [compass.geographic(axis.name, axis.attrs) for axis in axes] == [
        "latitude",
        "longitude",
    ]
    small = abs(axes[0]).max() <= 100 and abs(axes[1]).max() <= 720  # allowing for grads
    system = crs_of(where) or (crs_of({"crs": "EPSG:4326"}) if named and small else None)
    if system and projection.map_dims(lattice.data, lattice.dims):
        turned = projection.FIRST_LABELS in projection.projection_of(lattice.data)
        if not turned and (
            (system.is_geographic and not small) or (system.is_projected and named and small)
        ):
            raise ValueError(
                f"{dims} are {'' if small else 'not '}latitude and longitude, but {system.name} "
                f"is in {system.axis_info[0].unit_name}s; give the projection that they are in"
            )
    return system


def write_raster(
    path: str | os.PathLike[str], content: bytes | memoryview, notes: bytes = b""
) -> None:
    """Replace a raster and its notes, and remove what described the raster that was there."""
    given = Path(path).expanduser()
    names = {given.absolute(), given.resolve()}  # GDAL looks beside a link, too
    kept = Path(f"{given.resolve()}{NOTES}")
    earlier = kept.read_bytes() if notes and kept.is_file() else None
    if notes:
        write_file(kept, notes)
    try:
        write_file(given, content)
    except BaseException:
        if earlier is not None:
            write_file(kept, earlier)
        elif notes:
            kept.unlink()
        raise
    for stale in (Path(f"{name}{ending}") for name in names for ending in _DERIVED):
        if not (notes and stale.resolve() == kept.resolve()):
            stale.unlink(missing_ok=True)


def _companions(rasterio: Any, path: str | os.PathLike[str]) -> set[Path]:
    """Return the world files, overviews and masks that GDAL reads with a TIFF, however named."""
    file = Path(path).expanduser().absolute()
    try:
        with (
            warnings.catch_warnings(action="ignore"),
            rasterio.open(file, driver="GTiff") as raster,
        ):
            found = map(Path, raster.files[1:])
    except rasterio.errors.RasterioIOError:
        return set()
    # GDAL also lists a satellite scene's metadata, which other rasters share.
    return {x for x in found if x.suffix.lower().endswith(("w", "wld", "tab", "aux", "ovr", "msk"))}
