"""What a lattice looks like when printed, or shown in a notebook."""

from html import escape

import numpy as np
import pandas as pd
import xarray as xr

from spatialkit._lattice.recipes import former_source, neighbour_recipe

_HEADINGS = ("variable", "present", "missing", "values", "about")
_MOST_VARIABLES = 40


def as_text(dataset: xr.Dataset, dims: tuple[str, str]) -> str:
    """Return the lattice's size and orientation, and a line for each variable."""
    table = [_HEADINGS, *([_one_line(cell) for cell in row] for row in _rows(dataset))]
    widths = [max(map(len, column)) for column in zip(*table, strict=True)]
    lines = ["  ".join(map(str.ljust, row, widths)).rstrip() for row in table]
    return "\n".join([*map(_one_line, _heading(dataset, dims)), *lines])


def as_html(dataset: xr.Dataset, dims: tuple[str, str]) -> str:
    """Return the same as a table, in which every name and attribute stays text."""

    def line(tag: str, cells: tuple[str, ...]) -> str:
        inner = (
            f'<{tag} style="text-align:left;padding-right:1em">{_inert(cell)}</{tag}>'
            for cell in cells
        )
        return f"<tr>{''.join(inner)}</tr>"

    title, extent = map(_inert, _heading(dataset, dims))
    body = "".join(line("td", row) for row in _rows(dataset))
    return (
        f'<div class="tex2jax_ignore mathjax_ignore"><p><strong>{title}</strong><br>{extent}</p>'
        f"<table><thead>{line('th', _HEADINGS)}</thead><tbody>{body}</tbody></table></div>"
    )


def _inert(text: str) -> str:
    # MathJax pairs dollar signs only within one text node, so each gets a node of its own.
    return escape(text).replace("$", "<span>$</span>") if text.count("$") > 1 else escape(text)


def _one_line(text: str) -> str:
    return text if text.isprintable() else repr(text)[1:-1]


def _heading(dataset: xr.Dataset, dims: tuple[str, str]) -> tuple[str, str]:
    rows, columns = (dataset[dim].to_numpy() for dim in dims)
    return (
        f"Lattice of {len(rows):,} × {len(columns):,} sites",
        f"{dims[0]} {rows[0]:.8g} (north) to {rows[-1]:.8g} (south), "
        f"{dims[1]} {columns[0]:.8g} (west) to {columns[-1]:.8g} (east)",
    )


def _rows(dataset: xr.Dataset) -> list[tuple[str, ...]]:
    rows: list[tuple[str, ...]] = []
    for name, array in list(dataset.data_vars.items())[:_MOST_VARIABLES]:
        values = array.to_numpy()
        missing = int(pd.isna(values).sum())
        summary = _summary(values) if missing < values.size else "none"
        rows.append(
            (str(name), f"{values.size - missing:,}", f"{missing:,}", summary, _about(array))
        )
    if len(dataset) > _MOST_VARIABLES:
        rows.append((f"and {len(dataset) - _MOST_VARIABLES:,} more", "", "", "", ""))
    return rows


def _summary(values: np.ndarray) -> str:
    if values.dtype.kind == "b":
        return f"true at {values.sum():,}"
    if values.dtype.kind == "O":
        levels = pd.Series(values.ravel()).dropna().unique()
        shown = ", ".join(level[:20] for level in levels[:3])
        return f"text, {len(levels):,} level(s): {shown}" + ", ..." * (len(levels) > 3)
    low, high = float(np.nanmin(values)), float(np.nanmax(values))
    # Enough digits to tell the ends apart, however far they lie from zero.
    digits = next((n for n in range(4, 17) if f"{low:.{n - 2}g}" != f"{high:.{n - 2}g}"), 4)
    with np.errstate(over="ignore"):
        mean = np.mean(values, where=~np.isnan(values))
    return f"{low:.{digits}g} to {high:.{digits}g}, mean {mean:.{digits}g}"


def _about(array: xr.DataArray) -> str:
    recipe, source = neighbour_recipe(array), former_source(array)
    if source is not None:
        return f"made from neighbours of {source}, but no longer their sum"
    about = recipe.describe() if recipe else str(array.attrs.get("long_name", ""))
    return f"{about} [{array.attrs['units']}]".strip() if "units" in array.attrs else about
