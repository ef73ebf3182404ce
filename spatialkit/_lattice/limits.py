"""Size limits, checked before anything large is allocated."""

MAX_VALUES = 250_000_000  # sites times variables: 2 GB of float64
MAX_FILE_BYTES = 2**31
# A table's positions may span this many sites, or this many for each record if that is more.
SPARSE_SITES = 1_000_000
SPARSE_RATIO = 100


def check_size(rows: int, columns: int, variables: int = 1) -> None:
    """Refuse a grid that would hold more than `MAX_VALUES` values."""
    if int(rows) * int(columns) * max(variables, 1) > MAX_VALUES:
        raise ValueError(
            f"a grid of {rows:,} × {columns:,} sites with {variables} variable(s) is too large: "
            f"the limit is {MAX_VALUES:,} values; crop or coarsen it first"
        )
