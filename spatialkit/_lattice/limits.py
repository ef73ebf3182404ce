"""Size limits, checked before anything large is allocated."""

from spatialkit._base.messages import Remedy, refusal
from spatialkit._base.warnings import doubt

MAX_VALUES = 250_000_000  # sites times variables: 2 GB of float64
MAX_FILE_BYTES = 2**31
MAX_TEXT_BYTES = 2**29  # once unpacked; parsing text takes several times its size in memory
MAX_CELLS = 50_000_000  # of a text file or a sheet
MAX_FIELDS = 10_000  # of a stack that is read: each costs time and memory, however small it is
# A table's positions may span this many sites, or this many for each record if that is more.
SPARSE_SITES = 1_000_000
SPARSE_RATIO = 100


def check_size(rows: int, columns: int, variables: int = 1) -> None:
    """Refuse a grid that would hold more than `MAX_VALUES` values."""
    grid = f"a grid of {rows:,} × {columns:,} sites with {variables:,} variable(s)"
    check_values(int(rows) * int(columns) * max(variables, 1), grid)


def check_values(count: int, what: str) -> None:
    """Refuse anything else that would, such as a stack, in words that describe it."""
    if count > MAX_VALUES:
        raise ValueError(
            f"{what} is too large: the limit is {MAX_VALUES:,} values; crop or coarsen it first"
        )


def check_spread(sites: int, records: int, found: str, *advice: Remedy | str) -> None:
    """Refuse positions that span far more sites than there are records, or warn of fewer."""
    if sites > max(SPARSE_SITES, SPARSE_RATIO * records):
        limit = f"the limit is {SPARSE_SITES:,} sites, or {SPARSE_RATIO} for each record"
        raise refusal(f"{found}, which is too large: {limit}", *advice)
    if sites > max(10 * records, 100):
        doubt(f"{found}, so most are missing", *advice)


def check_bytes(size: int, *, text: bool = False) -> None:
    """Refuse a file that is past the size limit for its kind."""
    limit = MAX_TEXT_BYTES if text else MAX_FILE_BYTES
    if size > limit:
        advice = "save it as NetCDF or .npy, or crop it" if text else "crop or coarsen it first"
        raise ValueError(
            f"the file is too large: the limit is {limit / 2**20:,.0f} MiB"
            f"{' of text or unpacked workbook' * text}; {advice}"
        )


def check_cells(rows: int, columns: int, what: str | None = None) -> None:
    """Refuse a text file or workbook with more than `MAX_CELLS` cells."""
    if rows * columns > MAX_CELLS:
        what = what or f"a table of {rows:,} lines with up to {columns:,} cells"
        raise ValueError(
            f"{what} is too large: the limit is {MAX_CELLS:,} cells; look for a stray cell, or "
            "save the data as NetCDF or .npy"
        )
