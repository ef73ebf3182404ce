"""The methods of `Lattice` that exchange data with files and other libraries."""

from __future__ import annotations

import os
from collections.abc import Hashable, Mapping, Sequence
from typing import Any, Self, cast

import numpy as np
import xarray as xr

from spatialkit._lattice.grids import source_grid
from spatialkit._lattice.lattice import LatticeData
from spatialkit._lattice.tables import points, series
from spatialkit._lattice.variables.values import missing_codes


class LatticeFiles(LatticeData):
    """Part of `Lattice`."""

    __slots__ = ()

    @classmethod
    def from_points(
        cls,
        table: Any,
        x: Hashable | None = None,
        y: Hashable | None = None,
        *,
        cell: float | tuple[float, float] | None = None,
        angle: float | None = None,
        degrees: bool | None = None,
        crs: Any = None,
        how: str | Mapping[str, str] | None = None,
        select: Mapping[str, Any] | None = None,
        stack: str | Sequence[str] | None = None,
        missing: Any = None,
    ) -> Self:
        """Gather measured points, such as a yield monitor's, into the cells of a grid.

        Where the points lie on a grid, even a rotated and jittered one, its cells and angle are
        found. Scattered points need `cell`.

        Parameters
        ----------
        table : pandas, polars or Arrow table, or GeoDataFrame
            One record for each point. For a file, use `read_lattice`.
        x, y : str, optional
            The columns that increase eastwards and northwards. By default the geometry, or else
            those with names such as x and y, easting and northing, or lon and lat.
        cell : float or (width, height), optional
            The size of a cell: in the units of `x` and `y`, or in metres if those are degrees.
        angle : float, optional
            The direction of the lattice's rows, in degrees anticlockwise from east. By default
            that of the points' grid, between -45 and 45, or 0 for scattered points.
        degrees : bool, optional
            Whether `x` and `y` are longitude and latitude. By default `crs` or their names tell.
        crs : str, optional
            Their projection, such as ``"EPSG:32633"``. Degrees are taken to be WGS 84.
        how : str or dict, optional
            What a cell makes of its points: "mean", "sum", "median", "min", "max" or "mode". A
            dict gives it by column, as in ``{"sick": "sum"}``, and one word for all but labels.
        select, stack : optional
            Keep one experiment, or make a field of each, as in `from_frame`.
        missing : number, str or list, optional
            Values that mean "no data", and are left out of the averages.

        Returns
        -------
        Lattice
            By default each cell has the mean of numbers, the share of booleans that are true, and
            the commonest of labels. ``count`` is the number of its points. ``data.attrs`` holds
            ``cell_width``, ``cell_height`` and ``cell_angle``.

        Examples
        --------
        >>> import pandas as pd
        >>> import spatialkit as sk
        >>> table = pd.DataFrame({"x": [1, 4, 16], "y": [2, 7, 5], "grain": [3.0, 4.0, 6.0]})
        >>> field = sk.Lattice.from_points(table, x="x", y="y", cell=10)
        >>> field["grain"].to_numpy(), field["count"].to_numpy()
        (array([[3.5, 6. ]]), array([[2., 1.]]))
        """
        cells = {"cell": cell, "angle": angle, "degrees": degrees, "crs": crs, "how": how}
        codes = missing_codes(missing)
        return cls._adopt(
            points.points_to_dataset(table, x, y, select=select, stack=stack, codes=codes, **cells)
        )

    @classmethod
    def from_series(
        cls,
        data: Any,
        *,
        along: Hashable | None = None,
        name: str | None = None,
        missing: Any = None,
    ) -> Self:
        """Make a line of sites, from west to east, of a plain table or a dated series.

        Parameters
        ----------
        data : table, Series, or array with one dimension
            Each record becomes a site, and each column a variable. For a file, use
            ``read_lattice(path, layout="line")``.
        along : str, optional
            The column of evenly spaced dates or numbers that orders the sites; an absent step
            becomes a missing site. By default the dates, if there are any, or else the records
            keep their order.
        name : str, optional
            What to call a single series. By default its own name, or else ``"y"``.
        missing : number, str or list, optional
            Values that mean "no data".

        Returns
        -------
        Lattice
            With one row, so that a site's western neighbour is the one before it.

        Examples
        --------
        >>> import pandas as pd
        >>> import spatialkit as sk
        >>> months = pd.to_datetime(["2020-01-31", "2020-02-29", "2020-04-30", "2020-05-31"])
        >>> rain = pd.Series([81.0, 64.0, 50.0, 47.0], months, name="rain")
        >>> sk.Lattice.from_series(rain)["rain"].to_numpy()
        array([[81., 64., nan, 50., 47.]])
        """
        return cls._adopt(series.series_to_dataset(data, along, name, missing_codes(missing)))

    def as_input(self, map: Any) -> Any:
        """Lay a map out as this lattice's input was, so that the two can be combined or saved.

        Parameters
        ----------
        map : DataArray, Dataset, array or str
            A map made from this lattice, such as ``fit.residuals``, or the name of a variable.

        Returns
        -------
        DataArray or Dataset
            A copy with the input's dimension names, order, coordinates and projection. The fields
            of a stack, if they share a grid, lie along a first dimension ``field``.

        Examples
        --------
        >>> import xarray as xr
        >>> import spatialkit as sk
        >>> raster = xr.DataArray([[1, 2], [3, 4]], {"y": [10, 20], "x": [5, 15]})
        >>> field = sk.Lattice(raster, name="height")
        >>> field["height"].to_numpy()  # North is first.
        array([[3., 4.],
               [1., 2.]])
        >>> field.as_input(field["height"]).to_numpy()
        array([[1., 2.],
               [3., 4.]])
        """
        maps: Any = self[map] if isinstance(map, str) else map
        maps = maps.data if isinstance(maps, LatticeData) else maps
        if not isinstance(maps, xr.DataArray | xr.Dataset):
            if np.shape(maps) != self.shape:
                raise ValueError(f"the map has shape {np.shape(maps)}, not {self.shape}")
            maps = xr.DataArray(maps, dims=self.dims)
        return source_grid.as_input(self._dataset, self.dims, cast(Any, maps))

    def to_netcdf(self, path: str | os.PathLike[str]) -> None:
        """Save the lattice, so that `read_lattice` gives it back with its names and attributes.

        The file also holds the projection, in the form that GDAL and the CF conventions expect.

        Parameters
        ----------
        path : path
            A file already there is replaced only once the new one is complete.

        Examples
        --------
        >>> import tempfile
        >>> import spatialkit as sk
        >>> with tempfile.TemporaryDirectory() as folder:
        ...     sk.datasets.mercer_hall().to_netcdf(f"{folder}/wheat.nc")
        ...     sk.read_lattice(f"{folder}/wheat.nc").shape
        (20, 25)
        """
        from spatialkit._io.saved import to_netcdf

        to_netcdf(self, path)

    def to_geotiff(
        self,
        path: str | os.PathLike[str],
        *,
        variables: str | Sequence[str] | None = None,
        crs: Any = None,
    ) -> None:
        """Write a GeoTIFF for a GIS, with the projection and transform of this lattice's input.

        To write a fitted map, `assign` it first. This needs the ``geotiff`` extra.

        Parameters
        ----------
        path : path
            A file already there is replaced only once the new one is complete.
        variables : str or list of str, optional
            Those to write, one to a band. By default the numbers, and classes that came from a
            raster. Labels are written as numbers, with their names in a .aux.xml file.
        crs : str, optional
            The projection of a lattice that has none, such as ``"EPSG:32633"``.

        Examples
        --------
        >>> import tempfile
        >>> import spatialkit as sk
        >>> wheat = sk.datasets.mercer_hall().with_neighbour_sums("grain")
        >>> with tempfile.TemporaryDirectory() as folder:
        ...     wheat.to_geotiff(f"{folder}/wheat.tif")
        ...     sk.read_lattice(f"{folder}/wheat.tif").variables
        ('grain', 'grain_ns', 'grain_ew')
        """
        from spatialkit._io.geotiff import to_geotiff

        to_geotiff(self, path, variables, crs)
