"""Importing this module gives every Dataset and DataArray a ``.lattice``."""

from typing import TYPE_CHECKING

import xarray as xr

if TYPE_CHECKING:
    from spatialkit._lattice.lattice import Lattice


def _lattice(data: xr.Dataset | xr.DataArray) -> "Lattice":
    """The data as a spatialkit Lattice: ``ds.lattice`` is ``spatialkit.Lattice(ds)``."""
    from spatialkit._lattice.lattice import Lattice

    return Lattice(data)


# xarray's register_*_accessor caches its result, which would go on showing the old values after
# ``ds["grain"] = ...``. A property is worked out afresh each time.
for _kind in (xr.Dataset, xr.DataArray):
    setattr(_kind, "lattice", property(_lattice))  # noqa: B010
