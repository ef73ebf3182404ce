"""What `lattice.explore()` and `fit.explore()` open."""

from __future__ import annotations

from typing import TYPE_CHECKING

from spatialkit.explore._neighbours import neighbours

if TYPE_CHECKING:
    from spatialkit._lattice.lattice import Lattice
    from spatialkit._model.result import Fit
    from spatialkit.explore._explorer import Explorer


def explore_lattice(lattice: Lattice, name: str | None = None) -> Explorer:
    """Move a stencil of neighbours over one variable; see `spatialkit.explore.neighbours`."""
    return neighbours(lattice, name)


def explore_fit(fit: Fit) -> Explorer:
    """Show the fit with controls that refit it; see `spatialkit.explore.model`."""
    from spatialkit.explore._model import model

    return model(fit)
