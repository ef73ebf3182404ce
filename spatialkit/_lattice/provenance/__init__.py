"""Where a variable came from: every question about neighbour sums and detrending is asked here.

A record in the variable's attributes answers where there is one. Otherwise the values do, since
a sum may have been made by hand or read from a table.
"""

from spatialkit._lattice.provenance.cautions import fit_warnings
from spatialkit._lattice.provenance.sums import (
    NeighbourTerm,
    neighbour_terms,
    stale_terms,
    with_rebuilt_sums,
)
from spatialkit._lattice.provenance.trends import detrend, detrending_of
from spatialkit._lattice.recipes import DetrendRecipe

__all__ = [
    "DetrendRecipe",
    "NeighbourTerm",
    "detrend",
    "detrending_of",
    "fit_warnings",
    "neighbour_terms",
    "stale_terms",
    "with_rebuilt_sums",
]
