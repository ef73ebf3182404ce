"""Sheets that are maps of one field, such as its yields and its varieties, as one lattice."""

from collections.abc import Mapping, Sequence
from dataclasses import replace

import numpy as np
import xarray as xr

from spatialkit._base.messages import Message
from spatialkit._base.options import choose
from spatialkit._base.warnings import doubt
from spatialkit._io.options import Options
from spatialkit._io.sheets.cells import SheetCells
from spatialkit._io.sheets.numbers import MISSING_LABELS, is_word
from spatialkit._io.sheets.tables import read_table
from spatialkit._lattice.coordinates.axes import label_numbers
from spatialkit._lattice.grids.source_grid import as_input
from spatialkit._lattice.lattice import LatticeData
from spatialkit._lattice.layout import is_stack


def is_wordy(lines: Sequence[Sequence[str]]) -> bool:
    """Say whether most cells are words, leaving aside those that may label rows and columns."""
    inside = [text for cells in lines[1:] for text in cells[1:] if text]
    return 2 * sum(map(is_word, inside)) > len(inside) > 1


def joined(sheets: Mapping[str, SheetCells], options: Options) -> LatticeData:
    """Make a variable of each sheet, by its title. `text=` names those whose numbers are labels."""
    texts = [choose("text= sheet", title, sheets) for title in options.text_columns]
    plans = {
        x: cells for x, cells in sheets.items() if x in texts or is_wordy(cells.texts.tolist())
    }
    fields: list[LatticeData] = []
    for title in (title for title in sheets if title not in plans):
        try:
            field = titled(read_table(sheets[title], replace(options, text=None)), title, options)
            if fields and field.shape != fields[0].shape:
                raise ValueError(f"the field has shape {field.shape}, not {fields[0].shape}")
            fields.append(field)
        except ValueError as error:
            raise ValueError(Message.of(error).after(f"in sheet {title!r}, ")) from None
    if not fields:
        raise ValueError("none of these sheets is a map of numbers; name one that is")
    lattice, *others = fields
    for field in others:
        if twice := set(field) & set(lattice):
            raise ValueError(f"several sheets hold {min(twice)!r}; stack them, or rename it")
        lattice = lattice.assign(**{name: field[name] for name in field})
    return with_labels(lattice, plans, options)


def titled(field: LatticeData, title: str, options: Options) -> LatticeData:
    """Name a bare grid's variable after its sheet."""
    bare = field.variables == ("y",) and options.name is None and title not in field.dims
    return LatticeData(field.data.rename_vars(y=title)) if bare else field


def with_labels(
    field: LatticeData, plans: Mapping[str, SheetCells], options: Options
) -> LatticeData:
    """Add each map of labels, under the title of its sheet."""
    for title, cells in plans.items():
        if (labels := _label_map(cells, field, options.missing_words)) is None:
            raise ValueError(
                f"the sheet {title!r} is no map of the field's {field.shape[0]} × {field.shape[1]} "
                "plots; give it the same rows and columns as the map of numbers"
            )
        taken = title in (*field, *field.dims)
        field = field.assign(**{f"sheet_{title}" if taken else title: labels})
    return field


def fits(title: str, cells: SheetCells, field: LatticeData) -> bool:
    """Say whether a sheet of words is a map of this field, and warn if it narrowly is not."""
    if _label_map(cells, field, []) is not None:
        return True
    sites = field.shape[0] * field.shape[1]
    if (
        abs(np.subtract(cells.texts.shape, field.shape)).max() <= 3
        and 2 * cells.filled.sum() > sites
    ):
        doubt(
            f"the sheet {title!r} looks like a map, but not of the same {field.shape[0]} × "
            f"{field.shape[1]} plots, so it is no variable; give both the same rows and columns"
        )
    return False


def _label_map(cells: SheetCells, like: LatticeData, missing: list[str]) -> xr.DataArray | None:
    """Return a sheet of labels on the grid of `like`, or None if it has another shape.

    Words cannot show where a map's margins end, as numbers do, so the known shape shows it.
    Without labels of its own, the sheet is taken to lie as the one that `like` was read from.
    """
    if is_stack(like):
        return None
    model = as_input(like.data, like.dims, like[like.variables[0]])
    used = cells.filled.sum(axis=1)
    body = np.flatnonzero(used > 1)  # A title or a note is one cell.
    if not body.size:
        return None
    texts = cells.texts[body[0] : body[-1] + 1]
    present = np.flatnonzero((texts != "").any(axis=0))
    texts = texts[:, present[0] : present[-1] + 1]
    header, index = np.subtract(texts.shape, model.shape)
    if {header, index} - {0, 1}:
        return None
    for dim, labels in zip(
        model.dims, (texts[header:, :index], texts[:header, index:]), strict=True
    ):
        if labels.size:
            numbers = label_numbers(labels.ravel())
            if numbers is None or len(set(numbers)) < len(numbers):
                return None
            known = model[dim] if dim in model.coords else np.arange(1, len(numbers) + 1)
            if set(numbers) == set(np.asarray(known)):
                model = model.assign_coords({dim: numbers})
            elif dim in model.coords:
                return None
    values = texts[header:, index:].copy()
    values[np.isin(values, [*MISSING_LABELS, *missing])] = None
    return xr.DataArray(values, model.coords, model.dims)
