"""`read_lattice`."""

from __future__ import annotations

import os
from collections.abc import Mapping, Sequence
from typing import IO, Any

from spatialkit._api.lattice import Lattice


def read_lattice(
    path: str | os.PathLike[str] | bytes | bytearray | memoryview | IO[Any],
    *,
    filename: str | None = None,
    name: str | None = None,
    row: str | None = None,
    col: str | None = None,
    select: Mapping[str, Any] | None = None,
    stack: str | Sequence[str] | None = None,
    missing: Any = None,
    text: str | Sequence[str] | None = None,
    layout: str | None = None,
    header: bool | Sequence[str] | None = None,
    index: bool | None = None,
    blank: str | None = None,
    skip: int | None = None,
    sep: str | None = None,
    decimal: str | None = None,
    encoding: str | None = None,
    sheet: str | int | Sequence[str] | None = None,
    group: str | None = None,
    north: str | None = None,
    cell: float | tuple[float, float] | None = None,
    angle: float | None = None,
    degrees: bool | None = None,
    crs: Any = None,
    how: str | Mapping[str, str] | None = None,
) -> Lattice:
    """Read a long table, a grid, a raster or a layer of points.

    The formats are delimited text (CSV, TSV, space-separated), xlsx, xls, ods, Parquet, NetCDF,
    .npy, GeoTIFF, ESRI ASCII grids, shapefiles, GeoPackages and GeoJSON, as they are, gzipped, or
    alone in a zip archive. Most files need no options. Where a file could be read in two ways, the
    error names the option that settles it.

    Parameters
    ----------
    path : path, bytes, file object, rasterio dataset or GeoDataFrame
        The file, or its contents.
    filename : str, optional
        What to call the file in messages, such as an upload's name.
    name : str, optional
        The name of a bare grid's variable; ``"y"`` by default.
    row, col : str, optional
        A table's columns of north-south and west-east positions, if their names are unusual.
        For a line of sites, `col` gives the order.
    select : dict, optional
        Chooses one experiment, time, band, page or layer, as in ``{"expt": "E1"}``.
    stack : str or list of str, optional
        Keeps them all, as the fields of a stack: a table's column, a NetCDF dimension, or
        ``"group"``, ``"band"``, ``"page"``, ``"sheet"`` or ``"layer"``.
    missing : number, str or list, optional
        Further values that mean "no data", such as -9999.
    text : str or list of str, optional
        Columns to keep as labels even where they look like numbers.
    layout : {"long", "grid", "points", "line"}, optional
        Whether a line of the file holds one site, one row of the field, a measured point (see
        `Lattice.from_points`) or one step of a series (see `Lattice.from_series`).
    header : bool or list of str, optional
        Whether the first line holds labels; or the column names of a long table that has none.
    index : bool, optional
        Whether a grid's first column holds labels.
    blank : {"skip", "missing"}, optional
        Whether a wholly empty row or column of an unlabelled grid is spacing or missing plots.
    skip : int, optional
        How many lines to ignore at the top.
    sep : str, optional
        The character between cells; ``" "`` stands for any run of spaces and tabs.
    decimal : {".", ","}, optional
        The decimal mark.
    encoding : str, optional
        The text's encoding, such as ``"cp1251"``.
    sheet : str, int or list of str, optional
        A workbook's sheet, by name or counted from 0. A list names maps of one field, each of
        which becomes a variable.
    group : str, optional
        The group of a NetCDF 4 file that holds the data, such as ``"soil/top"``.
    north : {"largest", "smallest"}, optional
        Which value of a long table's `row` lies in the north, if its name does not say.
    cell, angle, degrees, crs, how : optional
        For a layer of points, or with ``layout="points"``, as in `Lattice.from_points`.

    Returns
    -------
    Lattice
        With north in its first row, and the file's projection if it has one.

    Raises
    ------
    ValueError
        If the file is ambiguous, damaged or too large, or an option does not apply to it.
    ImportError
        If the format needs an extra that is not installed.

    Examples
    --------
    >>> import spatialkit as sk
    >>> text = b"year,row,col,grain\\n1910,1,1,3.6\\n1910,1,2,4.1\\n1911,1,1,3.9\\n1911,1,2,4.4\\n"
    >>> sk.read_lattice(text, select={"year": 1911})["grain"].to_numpy()
    array([[3.9, 4.4]])
    >>> list(sk.read_lattice(text, stack="year").unstack())
    ['1910', '1911']
    """
    arguments = dict(locals())
    from spatialkit._io.read import read_lattice as read

    return Lattice._wrap(read(**arguments).data)
