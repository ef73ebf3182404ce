"""An open rasterio dataset as a Dataset, with its packing and projection in CF's terms."""

from collections.abc import Sequence
from typing import Any

import numpy as np
import xarray as xr

from spatialkit._base.warnings import doubt
from spatialkit._lattice.coordinates import projection
from spatialkit._lattice.grids.classes import band_classes
from spatialkit._lattice.limits import check_size

# The value of the TIFF tag Software in the files that `to_geotiff` writes.
SOFTWARE = "spatialkit"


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
