"""What a fit warns of, and what its summary and checks say of the data and the smoothing."""

import re
from collections import defaultdict

import numpy as np

from spatialkit._base.messages import Message, Remedy
from spatialkit._lattice.provenance import fit_warnings
from spatialkit._model.fitting.result import FitState
from spatialkit._model.specification.design import Design, quoted
from spatialkit._numerics.estimation.scoring import MOST_PASSES

# No measurement is good to a thousandth of its spread, but a total rounded in a file may be.
_EXACT = 1e-6
_FEWEST_DF = 3  # Student's t has no variance with fewer.
# Punctuation, but not a minus sign or what parts two digits: 1.1 is not 11.
_PUNCTUATION = re.compile(r"(?<=[^\d])[\s_.,;:'’/()-]|[\s_.,;:'’/()-](?!\d)")
_MOST_NAMED = 5
_THIN = 0.25  # A judgement: a curve that is a quarter straight line is visibly flattened.


def about_data(design: Design, effects: str | None) -> list[str]:
    """Stale sums, a response that alone was detrended, and levels that look mistyped."""
    found = fit_warnings(design.lattice, design.response, design.variables, effects)
    levels = dict(design.categorical)
    for name, values in design.data(design.random.variables).items():
        levels.setdefault(name, tuple(sorted(set(values))) if values.dtype.kind == "O" else ())
    for name, labels in levels.items():
        spellings = defaultdict(list)
        for label in labels:
            spellings[_PUNCTUATION.sub("", label.casefold())].append(label)
        if alike := [quoted(own) for key, own in spellings.items() if key and len(own) > 1]:
            shown = "; ".join(alike[:_MOST_NAMED] + ["..."] * (len(alike) > _MOST_NAMED))
            apart = f"{name!r} has levels that differ only by case or punctuation ({shown})"
            cure = "if they are one level, correct the data"
            found.append(Message(f"{apart}, and each is fitted on its own", cure))
    return found


def about_residuals(state: FitState) -> list[str]:
    """That the fit leaves too little to judge its own error by."""
    design, residuals = state.design, state.residuals[state.kept]
    n_sites = len(residuals)
    steps = (
        len(design.y) // 4096 + 1,
        1,
    )  # A few thousand sites are enough to rule an exact fit out.
    if all(np.var(residuals[::step]) <= _EXACT * np.var(design.y[::step]) for step in steps):
        found = (
            f"the terms determine {design.response!r} exactly or nearly so, which leaves standard "
            "errors and p-values without meaning"
        )
        drop = Remedy("leave out effects", effects=None)
        return [Message(found, "drop any term that is made from it", *[drop] * bool(design.lines))]
    if (left := n_sites - state.estimate.n_parameters) < _FEWEST_DF:
        found = (
            f"the model leaves {max(left, 0):.0f} degree(s) of freedom from {n_sites:,} sites, too "
            "few to estimate its errors"
        )
        return [Message(found, "use fewer terms or more sites")]
    return []


def about_convergence(state: FitState) -> list[Message]:
    """That backfitting or local scoring stopped before it had settled."""
    found = []
    if not state.estimate.smoother.converged:
        cause = f"backfitting did not converge in {state.settings.max_iterations} sweeps"
        look = f"see whether {quoted(state.design.smooth)} nearly determine each other"
        found.append(Message(cause, Remedy("raise max_iterations", max_iterations=...), look))
    if not state.scoring.settled:
        cause = f"local scoring did not converge in {MOST_PASSES} passes"
        found.append(Message(cause, "use a wider bandwidth or fewer terms"))
    return found


def about_smoothing(state: FitState) -> list[str]:
    """A sentence for each thing that the reader should know of how the curves were estimated."""
    smooth, settings = state.design.smooth, state.settings
    found = list(state.cross_validation.notes if state.cross_validation else ())
    found += [Message(f"{m.found.capitalize()}.", *m.remedies) for m in about_convergence(state)]
    if not settings.spline_pilot:  # Falling back on splines flattens nothing.
        found += [
            f"Data are thin for {name}: {share:.0%} of its curve comes from the linear fit, "
            "which flattens it. Try a wider bandwidth."
            for name, share in zip(smooth, state.stabilised_shares(), strict=True)
            if share > _THIN
        ]
    if settings.engine == "binned" and settings.method.joint:
        widths = np.atleast_2d(state.bandwidth).min(axis=0) * settings.kernel.width
        for name, axis, width in zip(smooth, state.estimate.smoother.axes, widths, strict=False):
            # The splines have fine bins of their own, and the grid serves only to correct them.
            if (cell := axis.typical_width()) > width * (3 if settings.spline_pilot else 1):
                cause = (
                    f"The bins for {name} are {cell:.3g} wide, so they smooth more than its "
                    "bandwidth does."
                )
                finer = Remedy("use method='backfit'", "for finer bins", method="backfit")
                found.append(Message(cause, finer))
    return found
