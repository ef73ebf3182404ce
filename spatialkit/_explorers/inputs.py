"""The variables and the estimator that an explorer draws, and the words for them."""

from collections.abc import Sequence

import numpy as np
import xarray as xr

from spatialkit._base.typing import Floats, Indices
from spatialkit._lattice.lattice import LatticeData
from spatialkit._lattice.variables.labels import binary_values

STABILISE = "Stabilise (as the default does)"


def estimator_name(stabilise: bool, method: str = "marginal") -> str:
    """Which estimator a picture shows. The paper's and the default differ at one bandwidth."""
    if method != "marginal":
        return "backfitting"
    return "the default estimator" if stabilise else "the paper's estimator"


def numeric_variable(lattice: LatticeData, name: str | None) -> xr.DataArray:
    """The variable named, or the first that holds numbers. It must vary from site to site.

    One that has just two labels is read as 0 and 1, as in its neighbour sums.
    """
    numeric = [found for found in lattice.variables if lattice[found].dtype.kind == "f"]
    variable = lattice[(numeric or lattice.variables)[0] if name is None else name]
    if variable.name not in numeric:
        try:
            numbers = binary_values(variable)[0]
        except ValueError:
            raise ValueError(
                f"{variable.name!r} does not hold numbers; those that do: {numeric}"
            ) from None
        variable = variable.copy(data=numbers)
    values = variable.to_numpy()
    if np.isnan(values).all() or np.nanmin(values) == np.nanmax(values):
        raise ValueError(f"{variable.name!r} does not vary, so there is nothing to explore")
    return variable


def some_of(count: int, most: int) -> Indices:
    """The indices of all `count` sites or, if they are too many to draw, of a fixed sample."""
    if count <= most:
        return np.arange(count)
    return np.sort(np.random.default_rng(0).choice(count, most, replace=False))


def sample_of(variables: Sequence[xr.DataArray], most: int) -> tuple[Floats, str]:
    """A row for each site that has all the variables, and a note if they are only a sample."""
    table = np.column_stack([variable.to_numpy().ravel() for variable in variables])
    table = table[np.isfinite(table).all(axis=1)]
    note = f" All this is for a sample of {most:,} of the {len(table):,} sites."
    return table[some_of(len(table), most)], note * (len(table) > most)


def quantity(value: float, variable: xr.DataArray) -> str:
    """A number for a sentence, to a hundredth of the range or finer, and with its units."""
    values = variable.to_numpy().ravel()
    values = values[:: 1 + values.size // 10_000]
    values = values[np.isfinite(values)]
    spread = (float(np.ptp(values)) if values.size else 0.0) or abs(value) or 1.0
    decimals = max(0, 2 - int(np.floor(np.log10(spread))))
    return f"{value:,.{decimals}f} {variable.attrs.get('units', '')}".rstrip()
