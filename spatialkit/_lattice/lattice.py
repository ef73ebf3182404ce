"""Variables on a regular grid, and the sums over their neighbours."""

from collections.abc import Hashable, Iterator, Mapping, Sequence
from typing import Any, Self, TypeVar

import numpy as np
import pandas as pd
import xarray as xr

from spatialkit._base.options import choose
from spatialkit._base.typing import Floats
from spatialkit._base.warnings import doubt
from spatialkit._lattice import display, recipes, stacking
from spatialkit._lattice.grids import arrays
from spatialkit._lattice.tables import frames
from spatialkit._lattice.variables.labels import as_numbers
from spatialkit._lattice.variables.values import missing_codes


class LatticeData:
    """The data of a lattice. The public `Lattice` adds the methods of the layers above."""

    __slots__ = ("_dataset", "_found")
    _dataset: xr.Dataset
    _found: dict[Hashable, Any]  # What `provenance` has worked out; the values never change.

    def __init__(self, data: Any, *, name: str | None = None, missing: Any = None) -> None:
        source = data.data if isinstance(data, LatticeData) else data
        self._dataset = _checked(arrays.standard_dataset(source, name, missing_codes(missing)))
        self._found = {}

    @classmethod
    def _adopt(cls, dataset: xr.Dataset) -> Self:
        """Like `_wrap`, for a Dataset whose attributes may say things that are no longer true."""
        return cls._wrap(_checked(dataset))

    @classmethod
    def _wrap(cls, dataset: xr.Dataset) -> Self:
        """Adopt a Dataset that is already standard and that nobody else holds."""
        lattice = cls.__new__(cls)
        lattice._dataset, lattice._found = dataset, {}
        for name in dataset.data_vars:
            dataset.variables[name].data.flags.writeable = False
        return lattice

    @property
    def data(self) -> xr.Dataset:
        """The variables as a Dataset. Its values are read-only: copy them to change them.

        Examples
        --------
        >>> import spatialkit as sk
        >>> wheat = sk.datasets.mercer_hall()
        >>> sk.Lattice(wheat.data.sel(row=slice(1, 10))).shape
        (10, 25)
        """
        return self._dataset.copy(deep=False)

    @property
    def variables(self) -> tuple[str, ...]:
        """The names of the variables.

        Examples
        --------
        >>> import spatialkit as sk
        >>> sk.datasets.mercer_hall().with_neighbour_sums("grain").variables
        ('grain', 'grain_ns', 'grain_ew')
        """
        return tuple(map(str, self._dataset.data_vars))

    @property
    def dims(self) -> tuple[str, str]:
        """The names of the north-south and west-east dimensions.

        Examples
        --------
        >>> import spatialkit as sk
        >>> sk.datasets.mercer_hall().dims
        ('row', 'col')
        """
        rows, columns = self._dataset.variables[self.variables[0]].dims
        return str(rows), str(columns)

    @property
    def shape(self) -> tuple[int, int]:
        """The number of rows and of columns.

        Examples
        --------
        >>> import spatialkit as sk
        >>> sk.datasets.mercer_hall().shape
        (20, 25)
        """
        rows, columns = self._dataset.variables[self.variables[0]].shape
        return rows, columns

    def __getitem__(self, name: str) -> xr.DataArray:
        return self._dataset[choose("variable", name, self.variables)].copy(deep=False)

    def __iter__(self) -> Iterator[str]:
        return iter(self.variables)

    def assign(self, /, **variables: Any) -> Self:
        """Return a lattice with variables added or replaced, sharing the rest with this one.

        Parameters
        ----------
        **variables : array, DataArray, scalar or callable
            An array has the lattice's shape, with north in its first row. A DataArray is matched
            by its labels, and may have just one of the dimensions. A callable is given this
            lattice and returns one of the others.

        Returns
        -------
        Lattice
            A new one; this one is unchanged.

        Notes
        -----
        Replacing a variable leaves its neighbour sums as they were, and a fit that uses them
        warns. Call `with_neighbour_sums` again to bring them up to date.

        Examples
        --------
        >>> import spatialkit as sk
        >>> wheat = sk.datasets.mercer_hall()
        >>> wheat.assign(kg=wheat["grain"] * 0.4536, east=wheat["grain"].col > 12).variables
        ('grain', 'kg', 'east')
        """
        stacking.protect_labels(self._dataset, variables)
        given = {name: new(self) if callable(new) else new for name, new in variables.items()}
        conformed = {
            name: arrays.conform(name, new, self._dataset, self.dims) for name, new in given.items()
        }
        dataset = self.data.assign(stacking.blank_padding(self._dataset, conformed))
        recipes.drop_false_records(dataset, conformed)
        return self._wrap(dataset)

    def __reduce__(self) -> tuple[Any, ...]:
        return self._wrap, (self._dataset,)  # so that a copy or an unpickled lattice is read-only

    def __repr__(self) -> str:
        return display.as_text(self._dataset, self.dims)

    def _repr_html_(self) -> str:
        return display.as_html(self._dataset, self.dims)

    @classmethod
    def from_frame(
        cls,
        df: Any,
        row: Hashable | None = None,
        col: Hashable | None = None,
        *,
        select: Mapping[str, Any] | None = None,
        stack: str | Sequence[str] | None = None,
        north: str | None = None,
        missing: Any = None,
    ) -> Self:
        """Make a lattice from a long table, with one record for each site, in any order.

        Parameters
        ----------
        df : pandas, polars or Arrow table
            Every column but the positions becomes a variable. Absent sites are missing. A
            Categorical becomes labels, which keep its order.
        row, col : str, optional
            The columns of north-south and west-east positions. By default ``"row"`` and
            ``"col"``, or another usual pair such as y and x, or lat and lon.
        select : dict, optional
            Keep only the records with these values, such as ``{"year": 2020}``.
        stack : str or list of str, optional
            Make a field for each value of these columns, and join them as `stack` does.
        north : {"largest", "smallest"}, optional
            Which value of `row` lies in the north, if its name does not say.
        missing : number, str or list, optional
            Values that mean "no data".

        Returns
        -------
        Lattice
            With north in its first row.

        Examples
        --------
        >>> import pandas as pd
        >>> import spatialkit as sk
        >>> plots = pd.DataFrame({"row": [1, 1, 2], "col": [1, 2, 2], "grain": [3.6, 4.1, 4.4]})
        >>> sk.Lattice.from_frame(plots)["grain"].to_numpy()
        array([[3.6, 4.1],
               [nan, 4.4]])
        """
        codes = missing_codes(missing)
        return cls._adopt(
            frames.frame_to_dataset(
                df, row, col, select=select, stack=stack, north=north, codes=codes
            )
        )

    @classmethod
    def stack(cls, fields: Mapping[Any, "LatticeData"]) -> Self:
        """Join several fields, such as years or farms, so that they can share a model.

        The fields lie one under another, with a row of missing sites between them. No site
        neighbours another field's, and the edge rules and `detrend` act on each field alone.

        Parameters
        ----------
        fields : dict of Lattice
            The fields by name, of any shapes. Names become text. Neighbour sums may be made
            before stacking or after.

        Returns
        -------
        Lattice
            With the fields' variables, and their names in the label variable ``field``. Give a
            fit ``linear="field"`` to let each field have its own level.

        See Also
        --------
        unstack : Get the fields back.

        Examples
        --------
        >>> import spatialkit as sk
        >>> early, late = sk.Lattice([[1, 2], [3, 4]]), sk.Lattice([[5, 6, 7]])
        >>> sk.Lattice.stack({"1999": early, "2001": late})["y"].to_numpy()
        array([[ 1.,  2., nan],
               [ 3.,  4., nan],
               [nan, nan, nan],
               [ 5.,  6.,  7.]])
        """
        if not isinstance(fields, Mapping) or not all(
            isinstance(field, LatticeData | xr.Dataset | xr.DataArray) for field in fields.values()
        ):
            raise TypeError(
                "stack takes a dict that names each lattice, such as {'1999': a, '2001': b}; "
                "make an array into a lattice first, with Lattice(array)"
            )
        named = [
            (str(name), (field if isinstance(field, LatticeData) else cls(field)).data)
            for name, field in fields.items()
        ]
        return cls._adopt(stacking.stack(named))

    def unstack(self) -> dict[str, Self]:
        """Split a stack into its fields, each with its own shape and coordinates.

        Returns
        -------
        dict of Lattice
            By name, with every variable but ``field``, including those added since stacking.

        Examples
        --------
        >>> import spatialkit as sk
        >>> both = sk.Lattice.stack({"a": sk.Lattice([[1, 2]]), "b": sk.Lattice([[3], [4]])})
        >>> both.unstack()["b"].shape
        (2, 1)
        """
        return {name: self._adopt(data) for name, data in stacking.unstack(self._dataset).items()}

    def neighbour_sum(
        self, name: str, which: str | Sequence[tuple[int, int]], *, edge: str = "drop"
    ) -> xr.DataArray:
        """Sum a variable over each site's neighbours.

        Parameters
        ----------
        name : str
            The variable. Of a boolean, the neighbours that are true are counted, and of two
            labels, those with the second in sorted order. Printing the lattice says which.
        which : str or list of (int, int)
            ``"ns"`` (the paper's X1), ``"ew"`` (X2), ``"rook"`` (both), ``"diagonal"``,
            ``"queen"`` (all eight), a compass point such as ``"n"`` or ``"southwest"``, or
            offsets as (rows south, columns east).
        edge : {"drop", "mean", "wrap", "reflect"}
            With "drop", a site that lacks a neighbour has no sum. With "mean", an absent
            neighbour, at an edge or a hole, counts as the mean of those present in that sum.
            With the others, beyond the edge lies the opposite side, or the field's mirror image
            about its outermost sites.

        Returns
        -------
        DataArray
            NaN where there is no sum. Its attributes record how it was made.

        Examples
        --------
        >>> import spatialkit as sk
        >>> line = sk.Lattice([[1, 2, 4, 8]])
        >>> line.neighbour_sum("y", "ew").to_numpy()
        array([[nan,  5., 10., nan]])
        >>> line.neighbour_sum("y", "ew", edge="mean").to_numpy()
        array([[ 4.,  5., 10.,  8.]])
        """
        label = f"{name}_{which.lower() if isinstance(which, str) else 'neighbours'}"
        (total,) = recipes.recorded_sums(self[name], [which], edge)
        total.data.flags.writeable = True  # no lattice holds this one
        return xr.DataArray(total, self[name].coords, name=label, attrs=total.attrs)

    def with_neighbour_sums(self, name: str, *, edge: str = "drop") -> Self:
        """Add the north-south and east-west sums of a variable, the paper's X1 and X2.

        Parameters
        ----------
        name : str
            The variable. Of a boolean, the neighbours that are true are counted, and of two
            labels, those with the second in sorted order. Printing the lattice says which.
        edge : {"drop", "mean", "wrap", "reflect"}
            What stands in for an absent neighbour; see `neighbour_sum`. With "drop" nothing does,
            so a fit leaves out the border and the sites beside a hole. "mean" keeps them.

        Returns
        -------
        Lattice
            With ``name_ns`` and ``name_ew`` added, or brought up to date.

        Examples
        --------
        >>> import spatialkit as sk
        >>> plants = sk.Lattice({"ill": [["Y", "N", "Y", "N"]]}).with_neighbour_sums("ill")
        >>> plants["ill_ew"].to_numpy()
        array([[nan,  2.,  0., nan]])
        >>> plants["ill_ew"].long_name
        'number of ew neighbours whose ill is Y'
        """
        return self._with_sums(name, ("ns", "ew"), edge)

    def with_neighbours(self, name: str, *, edge: str = "drop") -> Self:
        """Add a variable's four neighbours one by one, the regressors of the paper's Remark 3.1.

        Parameters
        ----------
        name : str
            The variable. Of a boolean, the neighbours that are true are counted, and of two
            labels, those with the second in sorted order. Printing the lattice says which.
        edge : {"drop", "mean", "wrap", "reflect"}
            What stands in for an absent neighbour; see `neighbour_sum`. "mean" fills nothing
            here, and warns, since a single neighbour has no others to take the mean of.

        Returns
        -------
        Lattice
            With ``name_n``, ``name_s``, ``name_e`` and ``name_w`` added, or brought up to date.

        Examples
        --------
        >>> import spatialkit as sk
        >>> sk.Lattice([[1, 2], [3, 4]]).with_neighbours("y")["y_n"].to_numpy()
        array([[nan, nan],
               [ 1.,  2.]])
        """
        if edge == "mean":
            doubt(
                "edge='mean' fills nothing here, since a single neighbour has no others to take "
                "the mean of; use with_neighbour_sums, or edge='reflect' to keep the border"
            )
        return self._with_sums(name, ("n", "s", "e", "w"), edge)

    neighbor_sum = neighbour_sum
    with_neighbor_sums = with_neighbour_sums
    with_neighbors = with_neighbours

    def to_frame(self) -> pd.DataFrame:
        """Return a long table of every site, which `from_frame` turns back into this lattice.

        Returns
        -------
        DataFrame
            The two positions and a column for each variable. A stack's table also lists the blank
            rows between its fields, by which it is still known for a stack after a CSV file.

        Examples
        --------
        >>> import spatialkit as sk
        >>> sk.Lattice([[1.5, 2.5]]).to_frame()
           row  col    y
        0    1    1  1.5
        1    1    2  2.5
        """
        return frames.dataset_to_frame(self._dataset, self.dims)

    def _with_sums(self, name: str, directions: Sequence[str], edge: str) -> Self:
        totals = recipes.recorded_sums(self[name], directions, edge)
        sums = {f"{name}_{which}": total for which, total in zip(directions, totals, strict=True)}
        dataset = self.data.assign(sums)
        recipes.drop_false_records(dataset, sums, fresh=sums)
        return self._wrap(dataset)


LatticeT = TypeVar("LatticeT", bound=LatticeData)


def _checked(dataset: xr.Dataset) -> xr.Dataset:
    """The Dataset, with only those records of a stack, a sum or a detrending that are true."""
    dataset = stacking.checked_layout(dataset)
    recipes.drop_false_records(dataset, set(map(str, dataset.data_vars)))
    return dataset


def varying_values(lattice: LatticeData, name: str) -> Floats:
    """The values of a variable, which must be numbers or two labels, and not all the same."""
    values = as_numbers(lattice[name])
    present = values[np.isfinite(values)]
    if present.size == 0 or present.min() == present.max():
        state = "constant" if present.size else "missing at every site"
        raise ValueError(f"{name!r} is {state}; choose a variable that varies")
    return values


def labelled_like(lattice: LatticeData, like: str, values: Floats, name: str) -> xr.DataArray:
    """Label an array with the coordinates and units of the variable `like`."""
    model = lattice[like]
    units = {"units": model.attrs["units"]} if "units" in model.attrs else {}
    return xr.DataArray(values, model.coords, model.dims, name=name, attrs=units)
