"""One variable against another, and the smoothers that notebook 01 draws through them."""

from dataclasses import dataclass

import numpy as np
import xarray as xr
from ipywidgets import Widget
from matplotlib.axes import Axes

from spatialkit._api.lattice import Lattice
from spatialkit._base.typing import Floats
from spatialkit._explorers.framework import padded
from spatialkit._explorers.framework.controls import dropdown, log_slider
from spatialkit._explorers.inputs import numeric_variable, sample_of
from spatialkit._numerics.smoothing.kernels import KERNELS, Kernel
from spatialkit._numerics.smoothing.local_linear import line_weights
from spatialkit.explore._defaults import lattice_or_wheat
from spatialkit.plot import _style

# A higher-order kernel fits no local line, so it has no place in these pictures.
LINE_KERNELS = [name for name, kernel in KERNELS.items() if kernel.order == 2]
_MOST_SITES = 1500
_FEWEST_SITES = 10


@dataclass(frozen=True)
class Scatter:
    """The sites that have both variables, in order of x. `note` says if they are a sample."""

    x: Floats
    y: Floats
    regressor: xr.DataArray
    response: xr.DataArray
    note: str

    @property
    def grid(self) -> Floats:
        """Where a curve is drawn."""
        return np.linspace(self.x[0], self.x[-1], 121)

    @property
    def bandwidths(self) -> tuple[float, float]:
        """From a bandwidth that chases the noise to one that gives a straight line."""
        spread = float(f"{self.x.std():.1g}")
        return spread / 16, spread * 16

    def frame(self, ax: Axes) -> None:
        """Label the axes, and fix them round the points."""
        ax.set(xlabel=_style.axis_label(self.regressor), xlim=padded(self.x, 0.03))
        ax.set(ylabel=_style.axis_label(self.response), ylim=padded(self.y, 0.08))

    def smoothing_controls(self, start: float) -> dict[str, Widget]:
        """A bandwidth, starting `start` doublings above its least, and a kernel."""
        low, high = self.bandwidths
        return {
            "bandwidth": log_slider("Bandwidth", low, high, value=low * 2**start, steps=32),
            "kernel": dropdown("Kernel", {name.capitalize(): name for name in LINE_KERNELS}),
        }


def scatter_of(lattice: Lattice | None, response: str | None, on: str | None) -> Scatter:
    """The response against `on`, which is by default the sum of its east and west neighbours."""
    lattice = lattice_or_wheat(lattice)
    y = numeric_variable(lattice, response)
    if on is None:
        x = lattice.neighbour_sum(str(y.name), "ew" if lattice.shape[1] > 2 else "ns")
    else:
        x = numeric_variable(lattice, on)
    if x.name == y.name:
        raise ValueError(f"{y.name!r} cannot be its own regressor; name another with on=")
    table, note = sample_of([x, y], _MOST_SITES)
    xs, ys = table[np.argsort(table[:, 0], kind="stable")].T
    if len(xs) < _FEWEST_SITES or np.unique(xs).size < 3 or np.ptp(ys) == 0:
        raise ValueError(
            f"a curve needs {_FEWEST_SITES} sites that differ in {y.name!r} and have 3 distinct "
            f"values of {x.name!r}; {len(xs)} sites have both, with {np.unique(xs).size} values"
        )
    return Scatter(xs, ys, x, y, note)


def local_linear_curve(
    points: Floats, x: Floats, y: Floats, bandwidth: float, kernel: Kernel, stabilise: bool = False
) -> Floats:
    """The local linear estimate at each point; NaN where too few sites are near."""
    weights = line_weights(points, x, np.ones(x.size), bandwidth, kernel, stabilise)
    if not stabilise:
        return weights @ y
    # Stabilising shrinks towards zero, so it is applied to what the straight line leaves.
    line = np.polynomial.Polynomial.fit(x, y, 1)
    return np.asarray(line(points) + weights @ (y - line(x)))


def local_average_curve(
    points: Floats, x: Floats, y: Floats, bandwidth: float, kernel: Kernel
) -> Floats:
    """The Nadaraya–Watson estimate at each point; NaN where no site is near."""
    weights = kernel.relative((x - points[:, None]) / bandwidth)
    total = weights.sum(axis=1)
    return weights @ y / np.where(total > 0, total, np.nan)
