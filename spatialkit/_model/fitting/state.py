"""The arrays that fitting produces, which the layers above read through `state_of`."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any

import numpy as np

from spatialkit._base.messages import Message, Remedy
from spatialkit._base.typing import Floats, Mask
from spatialkit._model.fitting.selection import CrossValidation
from spatialkit._model.specification.design import Design
from spatialkit._model.specification.terms import Data, LinearTerm, SmoothTerm, Term
from spatialkit._numerics.errors.reml import ErrorFit
from spatialkit._numerics.estimation.partially_linear import Estimate
from spatialkit._numerics.estimation.scoring import Scoring
from spatialkit._numerics.regression.families import Family
from spatialkit._numerics.smoothing.kernels import Kernel
from spatialkit._numerics.smoothing.local_linear import SingularDesignError
from spatialkit._numerics.smoothing.smoother import Method, Settings


@dataclass(frozen=True, eq=False)
class FitState:
    """Everything that fitting produced. Arrays have one value for each of the design's sites.

    Analyses, plots and explorers read `design`, `options` and the methods below. The other
    fields belong to the model layer, which is free to change them.

    Attributes
    ----------
    design
        The data as arrays.
    options
        The keyword arguments of `Lattice.fit` that give this fit again.
    scoring
        Where local scoring ended.
    error_fit
        The model of the errors that the least squares were weighted by, or None.
    set_aside
        Options of an earlier fit that this refit of it had no use for.
    """

    design: Design
    options: Mapping[str, Any]
    settings: Settings
    bandwidth: Floats
    estimate: Estimate
    cross_validation: CrossValidation | None
    scoring: Scoring
    error_fit: ErrorFit | None
    set_aside: Mapping[str, Any] = field(default_factory=dict)
    cache: dict[Any, Any] = field(default_factory=dict)

    def __getstate__(self) -> dict[str, Any]:
        return {**vars(self), "cache": {}}  # It can be worked out again, and is often large.

    @property
    def kept(self) -> Mask | slice:
        """An index of the sites that trimming leaves."""
        return self.estimate.sample.rows

    @property
    def residuals(self) -> Floats:
        """The response less the fitted mean. `estimate.residuals` are on the link's scale."""
        return self.estimate.residuals if self.family.is_linear else self.design.y - self.mean

    @property
    def linear_predictor(self) -> Floats:
        """The fitted value on the scale of the link, with any effects and exposure."""
        scored = self.scoring.predictor
        return self.design.y - self.estimate.residuals if scored is None else scored

    @property
    def mean(self) -> Floats:
        """The fitted conditional mean; with trials, the probability of a success."""
        return self.family.mean(self.linear_predictor)

    @property
    def weights(self) -> Floats | None:
        """The sites' weights in local scoring, or None if they are all 1."""
        return self.scoring.weights

    @property
    def site_weights(self) -> Floats:
        """The same, written out."""
        return np.ones(len(self.design.y)) if self.weights is None else self.weights

    @property
    def pearson_residuals(self) -> Floats:
        """The residuals, each over the standard deviation that the family gives its site."""
        residuals = self.estimate.residuals
        return residuals if self.weights is None else residuals * np.sqrt(self.weights)

    @property
    def family(self) -> Family:
        """The distribution of the response, with any parameter of its own estimated."""
        return self.scoring.family

    @property
    def method(self) -> Method:
        """How the curves were estimated."""
        return self.settings.method

    @property
    def kernel(self) -> Kernel:
        """The kernel itself, which may be the user's own."""
        return self.settings.kernel

    @property
    def term_parameters(self) -> list[float]:
        """Each smooth term's effective number of parameters."""
        return self.estimate.term_parameters

    @property
    def smoothing_notes(self) -> tuple[str, ...]:
        """What the reader should know about how the curves were estimated."""
        found = self.cross_validation.notes if self.cross_validation else ()
        if not self.scoring.settled:
            found += ("Local scoring did not converge: widen the bandwidths or drop a term.",)
        return found + smoothing_notes(self.design, self.settings, self.bandwidth, self.estimate)

    @cached_property
    def line_effects(self) -> Floats:
        """The effect of each row and column, so centred that their sums average zero."""
        effects = self.design.effects
        assert effects and self.estimate.effects is not None
        mean = (effects.indicators @ self.estimate.effects)[self.kept].mean()
        return np.asarray(self.estimate.effects - mean / len(effects.codes))

    def trend(self) -> Floats:
        """The row and column effects at each site, added up and centred; zero without them."""
        effects = self.design.effects
        return effects.indicators @ self.line_effects if effects else np.zeros(len(self.design.y))

    def effect(self, term: Term, data: Data) -> Floats:
        """One term's centred function at any values of its variables."""
        design, estimate = self.design, self.estimate
        if isinstance(term, LinearTerm):
            coef = estimate.coef[columns := design.columns_of(term.name)]
            return np.asarray(term.effect(data, coef) - estimate.sample.means[1:][columns] @ coef)
        assert isinstance(term, SmoothTerm)
        try:
            return estimate.component(design.smooth.index(term.name), term.points(data))
        except SingularDesignError as error:
            found = f"{term.name!r} cannot be evaluated at all these points, because {error}"
            wider = Remedy("fit with a wider bandwidth", bandwidth=...)
            steady = Remedy("fit with stabilise=True", stabilise=True)
            raise ValueError(Message(found, "choose other points", wider, steady)) from None

    def predictor(self, data: Data) -> Floats | float:
        """The constant and all the terms, without any effects or exposure."""
        effects = (self.effect(term, data) for term in self.design.terms)
        return sum(effects, self.estimate.level)

    def mean_at(self, predictor: Floats) -> Floats:
        """The inverse of the link, which a level at the boundary takes to the end of its range."""
        ends = np.where(predictor < 0, *self.family.limits)
        return np.where(np.isinf(predictor), ends, self.family.mean(predictor))

    def contribution(self, name: str) -> Floats:
        """One term's centred part of the fitted values."""
        design, estimate, name = self.design, self.estimate, self.design.term(name).name
        if name in design.smooth:
            return estimate.component(design.smooth.index(name))
        columns = design.columns_of(name)
        return np.asarray(estimate.sample.columns[:, 1:][:, columns] @ estimate.coef[columns])

    def own_bandwidths(self) -> dict[str, float]:
        """Each bandwidth by name. Of a p × p table, that is the diagonal."""
        own = self.estimate.bandwidths.tolist()
        return dict(zip(self.design.bandwidths, own, strict=True))


_THIN = 0.25  # A judgement: a curve that is a quarter straight line is visibly flattened.


def stabilised_shares(settings: Settings, estimate: Estimate) -> list[float]:
    """For each smooth term, the share of its estimate that the ridge leaves to the pilot."""
    found = estimate
    return [
        max(float(found.cells[k].shares(found.sample.kept) @ table.fallback), 0.0)
        if settings.stabilise
        else 0.0
        for k, table in enumerate(found.tables)
    ]


def smoothing_notes(
    design: Design, settings: Settings, bandwidth: Floats, estimate: Estimate
) -> tuple[str, ...]:
    """A sentence for each thing that went less than well."""
    found: list[str] = []
    if not estimate.smoother.converged:
        longer = Remedy("raise max_iterations", "before using this fit", max_iterations=...)
        found.append(Message("Backfitting did not converge.", longer))
    if not settings.spline_pilot:  # Falling back on splines flattens nothing.
        found += [
            f"Data are thin for {name}: {share:.0%} of its curve comes from the linear fit, "
            "which flattens it. Try a wider bandwidth."
            for name, share in zip(
                design.smooth, stabilised_shares(settings, estimate), strict=True
            )
            if share > _THIN
        ]
    if settings.engine == "binned" and settings.method.joint:
        widths = np.atleast_2d(bandwidth).min(axis=0) * settings.kernel.width
        for name, axis, width in zip(design.smooth, estimate.smoother.axes, widths, strict=False):
            # The splines have fine bins of their own, and the grid serves only to correct them.
            if (cell := axis.typical_width()) > width * (3 if settings.spline_pilot else 1):
                found.append(
                    Message(
                        f"The bins for {name} are {cell:.3g} wide, so they smooth more than its "
                        "bandwidth does.",
                        Remedy("use method='backfit'", "for finer bins", method="backfit"),
                    )
                )
    return tuple(found)
