"""Cross-validated bandwidths, and the record of how they were chosen."""

from collections.abc import Mapping
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from spatialkit._base.messages import Message, Remedy
from spatialkit._base.text import printable
from spatialkit._base.typing import Floats, Indices, Mask
from spatialkit._base.warnings import InferenceWarning, warn
from spatialkit._lattice.layout import field_boxes
from spatialkit._lattice.recipes import stencil
from spatialkit._model.specification.design import Design
from spatialkit._numerics.estimation.covariance import on_lattice
from spatialkit._numerics.estimation.cross_validation import cross_validate
from spatialkit._numerics.estimation.partially_linear import Estimate, ridge
from spatialkit._numerics.estimation.pilot_search import (
    candidate_bandwidths,
    concurvity_limits,
    search,
)
from spatialkit._numerics.estimation.sample import Sample
from spatialkit._numerics.smoothing.local_linear import SingularDesignError
from spatialkit._numerics.smoothing.smoother import Settings
from spatialkit._numerics.smoothing.spline_basis import LIKE_PILOT

_WIDEN = 2**0.5


@dataclass(frozen=True, eq=False, repr=False)
class CrossValidation:
    """How the bandwidths were chosen.

    Attributes
    ----------
    leave_out : str
        "site" or "neighbourhood".
    curves : dict of Series
        For each smooth term, the estimated squared error of prediction, indexed by bandwidth. It
        is infinite where, without stabilising, some site could not be predicted.
    best : Series
        The bandwidth at the lowest point of each curve.
    edge : dict
        For each term, "upper" if that is the widest tried (the term looks linear), "lower" if
        it is the narrowest, and None otherwise.
    widening : float
        The fit's bandwidths are `best` times this, up to the widest tried. It exceeds 1 only with
        ``stabilise=False``, when marginal integration needs more to fill thin corners.
    limited : tuple of str
        The bandwidths that were held below the lowest point of their curve, because a linear term
        is partly a curve of that regressor and would otherwise absorb its bend.
    generalised : bool
        Whether the error is that of generalised cross-validation, which approximates leaving out.

    Examples
    --------
    >>> import spatialkit as sk
    >>> wheat = sk.datasets.mercer_hall().with_neighbour_sums("grain")
    >>> record = wheat.fit("grain", smooth=["grain_ns", "grain_ew"]).cross_validation
    >>> record.edge
    {'grain_ns': 'upper', 'grain_ew': None}
    """

    leave_out: str
    curves: Mapping[str, pd.Series]
    best: pd.Series
    edge: Mapping[str, str | None]
    widening: float
    limited: tuple[str, ...] = ()
    generalised: bool = False

    @property
    def notes(self) -> tuple[str, ...]:
        """A sentence for each term whose best bandwidth lies at the edge of the search.

        Examples
        --------
        >>> import spatialkit as sk
        >>> wheat = sk.datasets.mercer_hall().with_neighbour_sums("grain")
        >>> record = wheat.fit("grain", smooth=["grain_ns", "grain_ew"]).cross_validation
        >>> print(record.notes[0])
        The best bandwidth for grain_ns is the widest tried, ...: this looks linear.
        """
        meaning = {
            "upper": Message("widest tried, at the edge of the search: this looks linear."),
            "lower": Message(
                "narrowest tried, at the edge of the search: the curve may have finer detail, or "
                "nearby sites may be leaking into each other.",
                Remedy("try leave_out='neighbourhood'", leave_out="neighbourhood"),
                Remedy("held-out blocks with sk.compare(fits, folds=8)"),
            ),
        }
        return tuple(
            meaning[edge].after(f"The best bandwidth for {name} is the ")
            for name, edge in self.edge.items()
            if edge
        ) + tuple(
            f"A linear term is partly a curve of {name} (concurvity), so the bandwidth for {name} "
            "is narrower than its own curve needs. That keeps the curve out of the linear term's "
            "slope."
            for name in self.limited
        )

    def __repr__(self) -> str:
        lines = [f"Cross-validation, leaving out each {self.leave_out}"]
        lines += [f"  {name}: least error at {best:.4g}" for name, best in self.best.items()]
        if self.widening > 1:
            lines.append(f"  The fit uses {self.widening:.3g} times these.")
        return printable("\n".join([*lines, *(f"  {note}" for note in self.notes)]))


def neighbourhoods(design: Design, kept: Mask | None) -> Indices:
    """For each kept site (columns), itself and the sites to leave out with it; -1 where absent.

    Those are the sites whose regressors hold its response and the sites in its own regressors;
    or its eight nearest, if no regressor is a neighbour of the response.
    """
    recipes = design.neighbour_terms().values()
    offsets = [offset for recipe in recipes for offset in recipe.offsets] or stencil("queen")
    both_ways = {(s * i, s * j) for i, j in offsets for s in (1, -1)}
    margin = max(abs(step) for offset in both_ways for step in offset)
    used = design.used if kept is None else on_lattice(kept.astype(float), design.used) > 0
    number = np.full(used.shape, -1)
    number[used] = np.arange(np.count_nonzero(used))
    wraps = any(recipe.edge == "wrap" for recipe in recipes)
    steps, by_field = sorted(both_ways | {(0, 0)}), []
    for box in field_boxes(design.lattice):
        own = number[box]
        own = np.pad(own, margin, "wrap") if wraps else np.pad(own, margin, constant_values=-1)
        rows, columns = (index + margin for index in np.nonzero(used[box]))
        by_field.append([own[rows + i, columns + j] for i, j in steps])
    sites = np.hstack(by_field)
    if wraps:  # On a narrow lattice, two offsets can lead to the same site.
        sites.sort(axis=0)
        sites[1:][sites[1:] == sites[:-1]] = -1
    return sites


def choose_bandwidths(
    design: Design, sample: Sample, settings: Settings, leave_out: str
) -> tuple[Floats, CrossValidation]:
    """A bandwidth for each smooth term, and the record of the search."""
    neighbours = None if leave_out == "site" else neighbourhoods(design, sample.kept)
    kept, kernel = sample.only_kept(), settings.kernel
    candidates = [
        candidate_bandwidths(own.spread, len(kept.x), kernel, own.cells.typical_width())
        for _, own in kept.basis.directions
    ]
    limits = concurvity_limits(
        kept, candidates, kernel, list(map(design.columns_of, design.linear))
    )
    steady = ridge(sample, settings)
    # Leaving one site out needs plain curves and independent errors. Rare events mislead it too.
    if exact := not settings.spline_pilot and kept.weights is None and not kept.others:
        curves = cross_validate(kept, candidates, LIKE_PILOT * limits, kernel, steady, neighbours)
    else:
        found = search(kept, candidates, limits, kernel, steady or 1e-4, neighbours)
        scale = 1.0 if settings.spline_pilot else LIKE_PILOT
        curves = [replace(curve, candidates=scale * curve.candidates) for curve in found]
    best, widest = np.array([curve.candidates[[curve.best, -1]] for curve in curves]).T
    widening = 1.0
    if settings.method.joint and not settings.stabilise:
        widening = _widening(sample, settings, best, widest)
        _warn_if_too_wide(widening * best, limits)
    scores, edge, limited = {}, {}, []
    for name, curve in zip(design.bandwidths, curves, strict=True):
        scores[name] = pd.Series(
            curve.scores, pd.Index(curve.candidates, name="bandwidth"), name=name
        )
        edge[name] = {0: "lower", len(curve.scores) - 1: "upper"}.get(curve.best)
        if curve.scores[curve.best] > curve.scores.min() * (1 + 1e-6) > 0:
            limited.append(name)
    left_out = "site" if leave_out == "site" else "neighbourhood"
    chosen = pd.Series(best, design.bandwidths, name="bandwidth")
    record = CrossValidation(left_out, scores, chosen, edge, widening, tuple(limited), not exact)
    return np.minimum(widening * best, widest), record


def _warn_if_too_wide(bandwidths: Floats, limits: Floats) -> None:
    if np.any(bandwidths > 2 * LIKE_PILOT * limits):
        cause = (
            "thin tails need a bandwidth so wide that a linear term, which is partly a curve of a "
            "smooth one, absorbs some of that curve; its slope may be biased"
        )
        cures = Remedy("use trim=0.01", trim=0.01), Remedy("use stabilise=True", stabilise=True)
        warn(Message(cause, *cures), InferenceWarning)


def _widening(sample: Sample, settings: Settings, best: Floats, widest: Floats) -> float:
    """How much wider the paper's joint fits need the bandwidths that suit each curve alone.

    They grow together until no local fit is singular, the whole fit beats a straight line, and
    its generalised cross-validation stops improving.
    """
    n_steps = int(np.ceil(np.log(np.max(widest / best)) / np.log(_WIDEN) - 1e-9))
    factors = _WIDEN ** np.arange(n_steps + 1)
    straight = sample.only_kept().reduced.residual_variance(np.full(len(best), np.inf))
    chosen, standing = factors[-1], (True, np.inf)
    for factor in factors:
        try:
            trial = Estimate(sample, settings, np.minimum(factor * best, widest))
        except SingularDesignError:
            continue
        if len(best) == 1:
            return float(factor)
        squares = sample.precision.products(trial.residuals[:, None], sample.kept).item()
        squares /= len(trial.residuals[sample.rows])
        spare = max(1 - trial.n_parameters / len(trial.residuals), 1e-3)
        if (rank := (squares > straight, squares / spare**2)) < standing:
            chosen, standing = factor, rank
        elif not standing[0]:
            break
    return float(chosen)
