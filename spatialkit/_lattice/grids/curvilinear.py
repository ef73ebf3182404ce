"""Two-dimensional latitudes and longitudes say which dimension, and which end of it, is north."""

from collections.abc import Hashable

import numpy as np
import xarray as xr

from spatialkit._base.typing import Floats
from spatialkit._base.warnings import doubt
from spatialkit._lattice.coordinates import compass
from spatialkit._lattice.variables.packing import decoded

_SAMPLED = 200  # lines along each side: a direction needs no more
# The balance of steps, one way less the other, that shows a direction: three in four agree.
_AGREEMENT = 0.5
_OPPOSITE = {"north": "south", "east": "west"}


def geolocates(dataset: xr.Dataset, name: Hashable) -> str | None:
    """Return "latitude" or "longitude" if the variable gives that for each cell."""
    variable = dataset.variables[name]
    if variable.ndim < 2 or variable.dtype.kind not in "iuf":
        return None
    # A table's column called "lat" is just a variable, so there only the attributes count.
    return compass.geographic(name if name in dataset.coords else "", variable.attrs)


def directions(dataset: xr.Dataset, dims: tuple[Hashable, Hashable]) -> dict[Hashable, str]:
    """Return the compass point that each dimension is stored towards, where latitudes tell."""
    if min(dataset.sizes[dim] for dim in dims) < 2:
        return {}
    latitude, longitude = (_sample(dataset, dims, kind) for kind in ("latitude", "longitude"))
    if latitude is None:
        return {}
    north = [np.diff(latitude, axis=axis) for axis in (0, 1)]
    east = [np.zeros_like(step) for step in north]
    steepness = [_mean(np.abs(step)) for step in north]
    if longitude is not None:
        shrink = np.cos(np.radians(latitude))
        east = [
            ((np.diff(longitude, axis=axis) + 180) % 360 - 180) * np.delete(shrink, 0, axis)
            for axis in (0, 1)
        ]
        steepness = [_mean(np.arctan2(abs(n), abs(e))) for n, e in zip(north, east, strict=True)]
    down = int(np.argmax(steepness))
    balances = {"north": _mean(np.sign(north[down])), "east": _mean(np.sign(east[1 - down]))}
    if abs(balances["north"]) < _AGREEMENT:
        if not any(compass.towards(dim, dataset[dim].attrs) for dim in dims):
            doubt(
                "the latitudes rise and fall along both dimensions, as they do round a pole, so "
                "no side of the grid is north; the first row is shown at the top"
            )
        return {}
    points = [point if balance >= 0 else _OPPOSITE[point] for point, balance in balances.items()]
    found = {dims[down]: points[0]}
    return found | {dims[1 - down]: points[1]} if abs(balances["east"]) >= _AGREEMENT else found


def _sample(dataset: xr.Dataset, dims: tuple[Hashable, Hashable], kind: str) -> Floats | None:
    for name, variable in dataset.variables.items():
        if set(dims) <= set(variable.dims) and geolocates(dataset, name) == kind:
            where = {dim: slice(None, None, dataset.sizes[dim] // _SAMPLED + 1) for dim in dims}
            part = variable.isel(dict.fromkeys(variable.dims, 0) | where).transpose(*dims)
            values = decoded(str(name), part, [])[0]
            return np.where(np.abs(values) <= (90 if kind == "latitude" else 720), values, np.nan)
    return None


def _mean(values: Floats) -> float:
    known = values[np.isfinite(values)]
    return float(known.mean()) if known.size else 0.0
