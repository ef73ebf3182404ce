"""What every way of estimating the additive components has in common.

Each is linear in the data: a component's value at a point is a weighted sum of the responses.
Fitting needs those sums, and the bands need the weights themselves.
"""

from abc import ABC, abstractmethod
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from itertools import chain
from typing import TYPE_CHECKING, Literal, Protocol, TypeAlias

import numpy as np

from spatialkit._base.messages import Remedy
from spatialkit._base.typing import Floats, Mask
from spatialkit._numerics.smoothing.binning import Binned, Cells, chunks, locate
from spatialkit._numerics.smoothing.kernels import Kernel
from spatialkit._numerics.smoothing.spline_basis import Spline

if TYPE_CHECKING:
    from scipy.sparse import csr_array

BLOCK = 1 << 20  # Numbers in one working array, 8 MB.
# Above this many sites, passes over them are most of the cost, and are kept few.
MANY_SITES = 100_000
MOST_NUMBERS = 2**28  # 2 GB.
USE_BINNED = Remedy("use engine='binned' (or 'auto')", engine="binned")


class Sites(Protocol):
    """What a smoother reads of a `Sample`, which describes each of these."""

    x: Floats
    splines: list[Spline]
    weights: Floats | None
    kept: Mask | None
    limits: Floats


MethodName: TypeAlias = Literal["marginal", "backfit"]


@dataclass(frozen=True)
class Method:
    """One value of `fit(method=...)`. All that the rest of the package knows of it is here.

    Attributes
    ----------
    name, title
        The option's value, and the method's name in a sentence.
    smoothers
        Steps 1 and 2, for the engines "exact" and "binned".
    choose_engine
        Given X and the number of linear columns, it turns "auto" into an engine, and refuses work
        that would not finish.
    spline_pilot
        Whether stabilising falls back on additive splines, and not on straight lines.
    joint
        Whether it smooths in all directions at once, so that thin corners of the data matter.
    idle
        The options that it has no use for.
    """

    name: MethodName
    title: str
    smoothers: Mapping[str, Callable[[Sites, "Settings", Floats, float], "Smoother"]]
    choose_engine: Callable[[str, Floats, int], str]
    spline_pilot: bool
    joint: bool
    idle: tuple[str, ...]


@dataclass(frozen=True)
class Settings:
    """How to smooth, bandwidths apart. The rest are the options of `Lattice.fit`.

    Attributes
    ----------
    spline_pilot
        Whether additive splines are fitted first, and the smoother corrects them.
    engine
        The one that runs, never "auto".
    site_weights
        The paper's w(-k) for each component, or None if all sites count alike.
    """

    method: Method
    kernel: Kernel
    stabilise: bool
    spline_pilot: bool
    engine: str
    site_weights: list[Floats] | None
    max_iterations: int
    tolerance: float


@dataclass(frozen=True)
class Table:
    """One uncentred component at its nodes.

    Attributes
    ----------
    values
        A row for each node, a column for each variable smoothed.
    fallback
        At each node, the share of the estimate that stabilising took from the pilot.
    trace
        The sum over sites of the weight that a site gets in its own estimate.
    """

    values: Floats
    fallback: Floats
    trace: float


class Smoother(ABC):
    """A linear map from data to p curves.

    The data pass through *sources*: the sites themselves, or the nodes they are binned to. A
    smoother is made from the sites, the settings, a p × p array of bandwidths whose row k serves
    component k, and the ridge, which is 0 in the paper.

    Attributes
    ----------
    axes
        For each component, the nodes where it is tabulated, and the sites' places among them.
    kept
        The sites that trimming leaves, or None for all.
    sources, n_sources
        How the sites are shared among one or more sets of sources; and how many there are in all.
    """

    axes: list[Cells]
    kept: Mask | None
    sources: Sequence[Binned]
    n_sources: int
    converged = True

    @abstractmethod
    def tabulate(self, collected: Floats) -> list[Table]:
        """Every component of every collected column."""

    @abstractmethod
    def node_weights(self, k: int, mix: Floats) -> Floats:
        """The sources' weights in sums of component k over its nodes, one sum to a row of `mix`."""

    def collect(self, columns: Floats) -> Floats:
        """Carry columns of values, already times the sites' weights, to the sources."""
        return np.vstack([columns[:0], *(own.sums(columns) for own in self.sources)])

    def sharing(self, part: slice) -> "csr_array":
        """`collect` as a matrix with a row for each site in `part`."""
        from scipy.sparse import hstack

        return hstack([own.sharing(part) for own in self.sources], format="csr")

    def weights(self, k: int, points: Floats) -> Floats:
        """The weight of each source (columns) in component k at each point (rows)."""
        return self.tabulated_weights(k, points)

    def tabulated_weights(self, k: int, points: Floats) -> Floats:
        """The same, interpolated between the component's nodes."""
        return self.node_weights(k, locate(self.axes[k].nodes, points).sharing().toarray())

    def evaluate(self, k: int, points: Floats, tabulated: Floats, collected: Floats) -> Floats:
        """Component k of one column at any points."""
        return locate(self.axes[k].nodes, points).interpolate(tabulated)

    def mean_weights(self, k: int) -> Floats:
        """The sources' weights in the mean of component k over the kept sites."""
        return self.node_weights(k, self.axes[k].shares(self.kept)[None, :]).ravel()

    def basis_products(
        self, splines: list[Spline], weights: Floats | None
    ) -> Callable[[Floats], Floats]:
        """What turns rows of source weights a into Σ w a B, for a constant and the splines B."""
        ones = np.ones(len(splines[0].cells.index)) if weights is None else weights
        shapes = (spline.cells.interpolate(shape) for spline in splines for shape in spline.table.T)
        collected = np.hstack(
            [self.collect((ones * column)[:, None]) for column in chain([np.ones(1)], shapes)]
        )
        return lambda sources: sources @ collected

    def blocks(self, n_points: int) -> list[slice]:
        """Runs of points whose weights fit in a few working arrays."""
        return list(chunks(n_points, min(max(4 * BLOCK // self.n_sources, 8), 512)))
