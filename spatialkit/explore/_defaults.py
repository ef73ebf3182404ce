"""The data of an explorer that is given none: the wheat, the savanna, or a simulation's seed."""

import numpy as np

from spatialkit._api.fit import Fit
from spatialkit._api.lattice import Lattice
from spatialkit._base.typing import Seed
from spatialkit.datasets import hopkins, mercer_hall


def savanna() -> Lattice:
    """Hopkins's quadrats, whether each is in the heaviest class, and the weight round it."""
    savanna = hopkins()
    nearby = savanna.neighbour_sum("remains", "rook")
    return savanna.assign(heavy=savanna["remains"] == 4, nearby=nearby)


def lattice_or_wheat(lattice: Lattice | None) -> Lattice:
    """The lattice or array, or else Mercer and Hall's wheat with its neighbour sums."""
    if lattice is None:
        return mercer_hall().with_neighbour_sums("grain")
    return lattice if isinstance(lattice, Lattice) else Lattice(lattice)


def fit_or_wheat(fit: Fit | None) -> Fit:
    """The fit, or else the paper's model (4.3) of the wheat."""
    if fit is None:
        return lattice_or_wheat(None).fit("grain", "grain_ns", "grain_ew", bandwidth=0.4)
    if not isinstance(fit, Fit):
        raise TypeError(f"fit must be a result of Lattice.fit, not {type(fit).__name__}")
    return fit


class Seeds:
    """`current` stays the same while sliders move, so that a simulated field changes gently."""

    def __init__(self, rng: Seed) -> None:
        self.generator = np.random.default_rng(rng)
        self.renew()

    def renew(self, _progress: object = None) -> None:
        """Take the next seed. This is the action of a button."""
        self.current = int(self.generator.integers(2**32))
