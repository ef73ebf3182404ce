"""Read NetCDF and plain HDF5: find the group that holds the grid, and the layers asked for."""

from collections.abc import Iterator, Mapping
from contextlib import suppress
from itertools import product
from math import prod
from typing import IO, Any

import numpy as np
import pandas as pd
import xarray as xr

from spatialkit._base.messages import Remedy, refusal
from spatialkit._base.options import choose
from spatialkit._base.warnings import doubt
from spatialkit._io import saved
from spatialkit._io.layouts import ask_for_layer, stacked
from spatialkit._io.options import Options, damaged, require
from spatialkit._io.streams import first_bytes
from spatialkit._lattice.coordinates import compass, times
from spatialkit._lattice.grids.labelled import grid_dims, gridded
from spatialkit._lattice.lattice import LatticeData
from spatialkit._lattice.limits import check_values
from spatialkit._lattice.tables.subsets import find_label
from spatialkit._lattice.variables.packing import PACKING, decoded

# Packing and missing values are left to `_lattice.packing`, which needs the stored numbers.
_AS_STORED: dict[str, Any] = dict.fromkeys(
    ("mask_and_scale", "decode_times", "decode_timedelta"), False
)


def read_netcdf(stream: IO[bytes], options: Options) -> LatticeData:
    """Read every variable on the file's grid."""
    options.allow("a NetCDF file", "name", "select", "stack", "group")
    start = first_bytes(stream)
    if not start.startswith(b"CDF"):
        return _read_groups(stream, options)
    options.forbid("a NetCDF 3 file, which has no groups", "group")
    with damaged("NetCDF"):
        opened = xr.open_dataset(stream, engine="scipy", **_AS_STORED)  # type: ignore[arg-type]
    with opened:
        old = start.startswith(b"CDF\x02") and saved.is_first_version(opened)
        return _read_layers(opened, options, first_version=old)


def _read_groups(stream: IO[bytes], options: Options) -> LatticeData:
    require("h5py", "netcdf")
    h5netcdf = require("h5netcdf", "netcdf")
    with damaged("NetCDF"):
        root = h5netcdf.File(stream, "r", phony_dims="sort", decode_vlen_strings=True)
    with root:
        with damaged("NetCDF"):
            groups = {group.name: group for group in _walk(root)}
            # Before opening a group, because xarray then loads its coordinates.
            shapes = [x.shape for group in groups.values() for x in group.variables.values()]
        length = sum(shape[0] for shape in shapes if len(shape) == 1)
        check_values(length, f"a file whose coordinates hold {length:,} values")
        paths = _chosen_groups(groups, options)
        by_group = "group" in options.stacks and not any(
            "group" in g.dimensions for g in groups.values()
        )
        if len(paths) > 1 and not by_group:
            raise refusal(
                f"the groups {[_title(path) for path in paths]} each hold data",
                Remedy(f"choose one with group={_title(paths[0])!r}", group=_title(paths[0])),
                Remedy("keep them all with stack='group'", stack="group"),
            )

        def read(path: str) -> LatticeData:
            with damaged("NetCDF"):
                dataset = _open_group(groups, path)
            return _read_layers(dataset, options.unstacked("group") if by_group else options)

        return stacked("group", [*map(_title, paths)], paths, read) if by_group else read(paths[0])


def _walk(group: Any) -> Iterator[Any]:
    yield group
    for child in group.groups.values():
        yield from _walk(child)


def _title(path: str) -> str:
    return path.strip("/") or "/"


def _is_position(name: str, variable: Any) -> bool:
    marks = {key: variable.attrs.get(key) for key in ("units", "standard_name")}
    return compass.geographic(name, marks) is not None


def _chosen_groups(groups: Mapping[str, Any], options: Options) -> list[str]:
    if options.group is not None:
        return ["/" + choose("group", _title(options.group), map(_title, groups)).strip("/")]

    def holds_data(group: Any) -> bool:
        bounds = [str(variable.attrs.get("bounds")) for variable in group.variables.values()]
        return any(
            variable.ndim - (variable.dtype == "S1") > 1
            and name not in bounds
            and not _is_position(name, variable)
            for name, variable in group.variables.items()
        )

    paths = [path for path, group in groups.items() if holds_data(group)] or ["/"]
    if paths[0] == "/" and len(paths) > 1 and "group" not in options.stacks:
        others = [_title(path) for path in paths[1:]]
        choosing = Remedy("choose one with group=", group=...)
        doubt(f"only the root group is read, and not {others}", choosing)
        return paths[:1]
    return paths


def _open_group(groups: Mapping[str, Any], path: str) -> xr.Dataset:
    """Open a group with the coordinates that other groups hold for it (CF section 2.7)."""

    def open_one(name: str) -> xr.Dataset:
        return xr.open_dataset(xr.backends.H5NetCDFStore(groups[name]), **_AS_STORED)

    dataset = open_one(path)
    for other in sorted(groups, key=len, reverse=True):  # the nearest ancestor first
        above = f"{path}/".startswith(other.rstrip("/") + "/")
        placed = any(_is_position(*pair) for pair in groups[other].variables.items())
        if other == path or not (above or placed):
            continue
        relative = open_one(other)
        for key, variable in relative.variables.items():
            fits = all(dataset.sizes.get(dim) == size for dim, size in variable.sizes.items())
            inherited = above and (key in relative.coords or variable.ndim == 0)
            swath = variable.ndim == 2 and _is_position(str(key), variable)
            if fits and key not in dataset.variables and (inherited or swath):
                dataset = dataset.assign_coords({key: variable})
        if above:
            dataset.attrs = relative.attrs | dataset.attrs
    if gridded(dataset):  # plain HDF5 names no dimensions
        unnamed = [dim for dim in dataset[gridded(dataset)[0]].dims if "phony_dim" in str(dim)]
        names = zip(unnamed[::-1], ("col", "row", "layer"), strict=False)
        dataset = dataset.rename({dim: new for dim, new in names if new not in dataset.variables})
    return dataset


def _read_layers(
    dataset: xr.Dataset, options: Options, *, first_version: bool = False
) -> LatticeData:
    """Apply `select` and `stack`, and ask for one if a variable still has several layers."""
    select, stacks = options.select or {}, options.stacks
    for dim, wanted in select.items():
        choose("select= dimension", dim, map(str, dataset.dims))
        dataset = dataset.isel({dim: _place(dataset, dim, wanted)}, drop=True)
    for dim in stacks:
        choose("stack= dimension", dim, map(str, dataset.dims))
    labels = {dim: _labels(dataset, dim) for dim in stacks}
    if not all(labels.values()):
        raise ValueError(f"there is nothing to stack: the dimensions are {dict(dataset.sizes)}")
    first = dataset.isel(dict.fromkeys(stacks, 0))
    dims = grid_dims(first)
    for name in gridded(first):
        array = first.variables[name]
        layers = [str(dim) for dim in array.dims if dim not in dims and array.sizes[dim] > 1]
        if layers and set(dims) <= set(array.dims):
            found = f"{name!r} has {array.sizes[layers[0]]} layers along {layers[0]!r}"
            choice = {dim: _labels(dataset, dim)[0] for dim in layers}
            raise ask_for_layer(found, {**select, **choice}, [*stacks, *layers])
    size = sum(variable.size for variable in first.variables.values())
    count, shape = prod(map(len, labels.values())), [first.sizes[dim] for dim in dims]
    grids = f"a stack of {count:,} grids" if stacks else "a grid"
    found = f"{grids} of {shape[0]:,} × {shape[1]:,} sites with {len(gridded(first))} variable(s)"
    check_values(size * count, found)

    def read(at: tuple[int, ...]) -> LatticeData:
        with damaged("NetCDF"):
            layer = dataset.isel(dict(zip(stacks, at, strict=True)), drop=True).compute()
        return saved.to_lattice(layer, options, first_version=first_version)

    if not stacks:
        return read(())
    names = [" ".join(map(str, each)) for each in product(*labels.values())]
    return stacked(" and ".join(stacks), names, np.ndindex(*map(len, labels.values())), read)


def _place(dataset: xr.Dataset, dim: str, wanted: Any) -> int:
    """Find a layer by its label, or else by the number that the file stores for its time."""
    wanted = wanted.to_numpy()[()] if isinstance(wanted, xr.DataArray) else wanted
    labels, stored = _labels(dataset, dim), _stored_labels(dataset, dim)
    found = find_label(dim, labels, wanted) or find_label(dim, stored, wanted)
    if len(found) > 1:
        raise ValueError(f"{len(found)} layers have {dim!r} equal to {wanted!r}")
    if found:
        return found[0]
    if labels == stored and times.parts(wanted) and _counts_time(dataset, dim):
        require("cftime", "netcdf", "selecting a date in this calendar")
    listing = labels if len(labels) <= 12 else [*labels[:6], "...", *labels[-3:]]
    raise ValueError(f"unknown {dim} {wanted!r}; valid choices are {', '.join(map(str, listing))}")


def _counts_time(dataset: xr.Dataset, dim: str) -> bool:
    return " since " in str(dataset[dim].attrs.get("units", ""))


def _stored_labels(dataset: xr.Dataset, dim: str) -> list[Any]:
    labels = dataset[dim].to_numpy()
    if set(PACKING) & set(dataset[dim].attrs):
        labels = decoded(dim, dataset[dim].variable.to_base_variable(), [])[0]
    if labels.dtype.kind == "f":
        return [float(str(x)) for x in labels]  # 0.1 in float32 is not 0.1 in float64
    return [x.decode("utf-8", "replace") if isinstance(x, bytes) else x for x in labels.tolist()]


def _labels(dataset: xr.Dataset, dim: str) -> list[Any]:
    """Return a dimension's labels, with times as ISO text."""
    if _counts_time(dataset, dim):
        for use_cftime in (False, True):
            coder = xr.coders.CFDatetimeCoder(use_cftime=use_cftime, time_unit="us")
            # Some units, such as months in the real calendar, give no dates: keep the numbers.
            with suppress(ValueError, TypeError, ImportError, OverflowError):
                index: pd.Index = xr.decode_cf(dataset[[dim]], decode_times=coder).indexes[dim]
                rounded = index.round("s")  # type: ignore[attr-defined]
                return [times.label(x) for x in (rounded if rounded.is_unique else index)]
    return _stored_labels(dataset, dim)
