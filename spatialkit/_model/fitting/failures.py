"""Why a model could not be fitted, in terms of its own variables."""

import numpy as np

from spatialkit._base.messages import Message, Remedy
from spatialkit._base.typing import Floats
from spatialkit._model.specification.design import Design, involved, quoted
from spatialkit._model.specification.effects import TITLES
from spatialkit._numerics.estimation.partially_linear import Estimate
from spatialkit._numerics.smoothing.local_linear import SingularDesignError
from spatialkit._numerics.smoothing.smoother import Settings

_LISTED = 5
_WIDER = Remedy("use a wider bandwidth", bandwidth=...)


def singular(
    error: SingularDesignError, design: Design, settings: Settings, bandwidth: Floats | None
) -> str:
    """Some local fit had too few sites."""
    given = "every bandwidth" if bandwidth is None else f"bandwidth {bandwidth.tolist()}"
    return Message(
        f"with {given} in {quoted(design.smooth)}, {error}",
        _WIDER,
        *[Remedy("trim the tails", trim=...)] * settings.method.joint,
        Remedy("leave stabilise=True", stabilise=True),
    )


def unidentified(design: Design, weights: Floats, by_effects: bool) -> str:
    """Other terms reproduce the combination of columns that has these weights."""
    columns = involved((design.columns + design.bandwidths)[: len(weights)], weights)
    if not (by_effects and design.lines):
        others = [f"the smooth terms {quoted(design.smooth)}"] if design.smooth else []
        others += [f"the {TITLES[design.lines.name]}"] if design.lines else []
        return Message(
            f"the linear terms {_some(columns)} cannot be told apart from "
            f"{' and '.join(others) or 'each other'}, which reproduce them at these sites",
            "drop one",
            *[_WIDER] * bool(design.smooth),
        )
    without = Remedy("fit without effects", effects=None)
    if by_field := [name for name in design.variables if design.is_by_field(name)]:
        return Message(
            f"the {TITLES[design.lines.name]} give each field of a stack its own mean, so they "
            f"absorb {_some(by_field)}",
            "leave that out of the terms",
            without,
        )
    dims = [design.lattice.dims[axis] for axis in design.lines.axes]
    trend = Remedy(
        f"use a smooth trend in place of the effects, with smooth={dims}",
        "to estimate it",
        effects=None,
        smooth=dims,
    )
    return Message(
        f"the {TITLES[design.lines.name]} absorb {_some(columns)}: it does not vary apart from "
        "them, as when a treatment is applied to whole rows or columns",
        "keep either the position or the effects" if set(columns) & set(dims) else trend,
    )


def separation(design: Design, estimates: tuple[Estimate, ...]) -> str:
    """Some fitted means tend to the end of their range. Name what drives them there."""
    low, high = design.outcome.labels or ("0", None)
    kept = estimates[-1].sample.rows
    y = design.y[kept]
    site = "site" if len(y) == len(design.y) else "untrimmed site"
    groups = [
        (f"{name} is", factor.labels, factor.codes(design.data(factor.variables)))
        for name, factor in design.factors.items()
    ]
    if lines := design.lines:
        for axis, labels, codes in zip(lines.axes, lines.labels, lines.effects.codes, strict=True):
            names = tuple(f"{at:g}" + (f" of {field}" if field else "") for field, at in labels)
            groups.append((f"{design.lattice.dims[axis]} is", names, codes))
    for subject, names, codes in groups:
        totals, counts = np.bincount(codes[kept], y), np.bincount(codes[kept])
        for label, value in ((low, 0), (high, 1)):
            pure = np.flatnonzero((totals == value * counts) & (counts > 0))
            if label and pure.size:
                where = _some([names[number] for number in pure], " or ")
                return Message(
                    f"the data are separated: {design.response!r} is {label} at every {site} "
                    f"where {subject} {where}, so the effect there is infinite",
                    Remedy("merge or drop those sites"),
                    *[Remedy("fit without effects", effects=None)] * bool(design.lines),
                    "use a smooth term",
                )
    outcome = f"is {low} or {high}" if high else "is 0"
    return Message(
        f"the data are separated: {_some(_runaway_terms(design, estimates))} can tell without "
        f"error where {design.response!r} {outcome}, at some sites or all, so the best fit has an "
        "infinite slope",
        "drop or coarsen that term",
        "bring more data",
    )


def _runaway_terms(design: Design, estimates: tuple[Estimate, ...]) -> list[str]:
    """The terms that moved most in the last pass, or else those that are largest."""
    columns, curves = list(map(design.columns_of, design.linear)), range(len(design.smooth))
    parts = np.array(
        [
            [*(design.z[:, c] @ e.coef[c] for c in columns), *map(e.component, curves)]
            for e in estimates
        ]
    )
    moves = np.ptp(parts[1] - parts[0] if len(parts) > 1 else parts[0], axis=-1, keepdims=True)
    names = design.linear + design.smooth
    found = [name for name, move in zip(names, moves, strict=False) if move > moves.max() / 10]
    return found or ["the effects"]


def _some(names: list[str], last: str = " and ") -> str:
    more = f"{len(names) - _LISTED:,} others" if len(names) > _LISTED + 1 else None
    *first, final = [*map(repr, names[:_LISTED]), more] if more else map(repr, names)
    return f"{', '.join(first)}{last}{final}" if first else final
