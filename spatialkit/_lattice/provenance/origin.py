"""Which file a lattice was read from, and which sheet or experiment of it.

This is kept in the Dataset's encoding, as xarray keeps its own files' paths. So it follows the data
through `assign`, plays no part in comparisons, and is never saved.
"""

from collections.abc import Sequence

from spatialkit._base.text import listed
from spatialkit._lattice.lattice import LatticeData, LatticeT
from spatialkit._lattice.layout import FIELD

_FILE, _PARTS, _STACKS = "origin_file", "origin_parts", "origin_stacks"


def noted(
    lattice: LatticeT, *parts: str, file: str | None = None, stacks: Sequence[str] = ()
) -> LatticeT:
    """Record these on a lattice that has just been read, and return it."""
    encoding = lattice._dataset.encoding
    encoding |= {_FILE: file, _PARTS: (*encoding.get(_PARTS, ()), *parts), _STACKS: stacks}
    return lattice


def origin(lattice: LatticeData) -> str | None:
    """Such as "trial.xlsx (sheet Yields, year 2020)"; or None if no named file was read."""
    file, parts = (lattice._dataset.encoding.get(key) for key in (_FILE, _PARTS))
    return f"{file} ({', '.join(parts)})" if file and parts else file


def called(lattice: LatticeData, name: str) -> str:
    """The file's word for a variable. For a stack's `field` that is what it was stacked by."""
    stacks = lattice._dataset.encoding.get(_STACKS)
    return listed(stacks) if stacks and name == FIELD else name
