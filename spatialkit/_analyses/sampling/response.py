"""The response as a model counts it, and the way back to a lattice.

A model counts the label that `event=` names, and a neighbour sum may count the other one.
"""

from collections.abc import Iterable
from dataclasses import replace
from typing import Any

import numpy as np
from numpy.typing import NDArray

from spatialkit._base.typing import Floats
from spatialkit._lattice.lattice import LatticeData
from spatialkit._lattice.provenance import NeighbourTerm, with_rebuilt_sums
from spatialkit._lattice.variables.labels import as_numbers, binary_values
from spatialkit._model.specification.design import Design


def response_values(design: Design) -> Floats:
    """The response on the whole lattice: 1 for an event, and with trials the successes."""
    values = as_numbers(design.lattice[design.response])
    return 1 - values if _is_reversed(design) else values


def neighbour_sums(design: Design) -> dict[str, NeighbourTerm]:
    """The variables that are sums of the response's neighbours, as sums of those values."""
    sums = design.neighbour_terms()
    if not (labels := design.outcome.labels):
        return sums
    for name, term in sums.items():
        if _is_reversed(design) if term.label is None else term.label != labels[1]:
            intercept = term.intercept + term.slope * len(term.offsets)
            sums[name] = replace(term, slope=-term.slope, intercept=intercept)
    return sums


def with_response(
    lattice: LatticeData, design: Design, field: Floats, sums: Iterable[str]
) -> LatticeData:
    """The lattice with these values, in the form that the data have, and with `sums` rebuilt."""
    like = lattice[design.response]
    values: NDArray[Any]
    if like.dtype.kind == "O":
        values = as_labels(design, field)
    else:
        values = 1 - field if _is_reversed(design) else field
        if like.dtype.kind == "b" and np.isin(values, (0, 1)).all():
            values = values > 0
    return with_rebuilt_sums(lattice, design.response, like.copy(data=values), list(sums))


def as_labels(design: Design, chances: Floats) -> NDArray[Any]:
    """The likelier label at each site, given the chance of the event; NaN where that is."""
    likelier = np.array(design.outcome.labels, object)[1 * (chances > 0.5)]
    return np.where(np.isnan(chances), np.nan, likelier)


def _is_reversed(design: Design) -> bool:
    labels = design.outcome.labels
    return labels is not None and labels != binary_values(design.lattice[design.response])[1]
