"""A fit's results: as arrays in `FitState`, read by `state_of`, and labelled in `FitData`."""

from collections.abc import Mapping
from functools import cached_property
from typing import Any, TypeVar

import numpy as np
import pandas as pd
import xarray as xr

from spatialkit._base.messages import Remedy, refusal
from spatialkit._base.typing import Floats
from spatialkit._lattice.layout import field_rows
from spatialkit._model.fitting.selection import CrossValidation
from spatialkit._model.specification.design import Design
from spatialkit._model.specification.terms import Data, LinearTerm, SmoothTerm, Term
from spatialkit._numerics.dependence.lag_window import default_lags
from spatialkit._numerics.errors.reml import ErrorFit
from spatialkit._numerics.estimation.covariance import on_lattice
from spatialkit._numerics.estimation.partially_linear import Estimate
from spatialkit._numerics.estimation.scoring import Scoring
from spatialkit._numerics.smoothing.local_linear import SingularDesignError


class FitState:
    """Everything that fitting produced. Arrays have one value for each of the design's sites.

    Analyses, plots and explorers read this. `estimate` belongs to the model layer, which is free
    to change it.

    Attributes
    ----------
    options, set_aside
        The keyword arguments of `Lattice.fit` that give this fit again; and those of an earlier
        fit that this refit of it had no use for.
    kept
        An index of the sites that trimming leaves.
    family, weights
        The family with any parameter of its own estimated; and the sites' weights in local
        scoring, or None if they are all 1.
    error_fit
        The model of the errors that the least squares were weighted by, or None.
    """

    def __init__(
        self,
        design: Design,
        options: Mapping[str, Any],
        estimate: Estimate,
        cross_validation: CrossValidation | None,
        scoring: Scoring,
        error_fit: ErrorFit | None,
    ) -> None:
        self.design, self.options, self.cross_validation = design, options, cross_validation
        self.estimate, self.scoring, self.error_fit = estimate, scoring, error_fit
        self.settings, self.bandwidth = estimate.settings, estimate.bandwidth
        self.method, self.kernel = self.settings.method, self.settings.kernel
        self.kept, self.term_parameters = estimate.sample.rows, estimate.term_parameters
        self.family, self.weights = scoring.family, scoring.weights
        self.converged = estimate.smoother.converged and scoring.settled
        self.set_aside: Mapping[str, Any] = {}
        self.cache: dict[Any, Any] = {}

    def __getstate__(self) -> dict[str, Any]:
        return {**vars(self), "cache": {}}  # It can be worked out again, and is often large.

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
    def site_weights(self) -> Floats:
        """The `weights`, written out."""
        return np.ones(len(self.design.y)) if self.weights is None else self.weights

    @property
    def pearson_residuals(self) -> Floats:
        """The residuals, each over the standard deviation that the family gives its site."""
        residuals = self.estimate.residuals
        return residuals if self.weights is None else residuals * np.sqrt(self.weights)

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
            raise refusal(found, "choose other points", wider, steady) from None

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

    def stabilised_shares(self) -> list[float]:
        """For each smooth term, the share of its estimate that the ridge leaves to the pilot."""
        estimate, stabilised = self.estimate, self.settings.stabilise
        return [
            max(float(cells.shares(estimate.sample.kept) @ table.fallback), 0) if stabilised else 0
            for cells, table in zip(estimate.cells, estimate.tables, strict=True)
        ]


class FitData:
    """A fit's results, with labels. The public `Fit` adds the methods of the layers above."""

    def __init__(self, state: FitState) -> None:
        self._state = state
        design, settings, estimate = state.design, state.settings, state.estimate
        self.lattice, self.response = design.lattice, design.response
        self.linear, self.smooth = design.linear, design.smooth
        self.family, self.errors = design.family.name, state.options["errors"]
        self.exposure, self.trials = design.outcome.exposure, design.outcome.trials
        self.outcome = f"{self.response} out of {self.trials}" if self.trials else self.response
        if labels := design.outcome.labels:
            self.outcome += f" is {labels[1]}"
        lines = [design.lattice.dims[axis] for axis in design.random.axes]
        self.random = (*lines, *design.random.factors)
        self.size: float | None = getattr(state.family, "size", None)
        self.effects = design.lines.name if design.lines else None
        self.method, self.kernel = settings.method.name, settings.kernel.name
        self.stabilise, self.engine = settings.stabilise, settings.engine
        self.intercept = estimate.intercept
        self.n_sites = len(estimate.residuals[estimate.sample.rows])
        self.cross_validation, self.converged = state.cross_validation, state.converged

    @property
    def coef(self) -> pd.Series:
        """β, indexed by term. A categorical term has an entry for each level but its reference.

        A level with no events has the coefficient minus infinity, and one with nothing else plus.

        Examples
        --------
        >>> import spatialkit as sk
        >>> wheat = sk.datasets.mercer_hall().with_neighbour_sums("grain")
        >>> fit = wheat.fit("grain", "grain_ns", "grain_ew", bandwidth=0.4)
        >>> print(f"{fit.coef['grain_ns']:.2f}")
        0.34
        """
        design, coef = self._state.design, self._state.estimate.coef
        parts = [term.labelled(coef[design.columns_of(term.name)]) for term in design.linear_terms]
        values = [value for part in parts for value in part.values()]
        return pd.Series(values, [name for part in parts for name in part], float, "coef")

    @property
    def bandwidth(self) -> Any:
        """A Series by smooth term; or a DataFrame, whose row k was used for component k.

        A surface has one for each of its variables, and a curve by level one for each level.

        Examples
        --------
        >>> import spatialkit as sk
        >>> wheat = sk.datasets.mercer_hall().with_neighbour_sums("grain")
        >>> fit = wheat.fit("grain", "grain_ns", "grain_ew", bandwidth=0.4)
        >>> fit.bandwidth.to_dict()
        {'grain_ew': 0.4}
        """
        if self._state.bandwidth.ndim == 2:
            return pd.DataFrame(self._state.bandwidth, self.smooth, list(self.smooth), copy=True)
        return pd.Series(
            self._state.bandwidth, self._state.design.bandwidths, name="bandwidth", copy=True
        )

    @property
    def residual_variance(self) -> float:
        """The variance of the residuals, with the divisor n - 1 of the paper's Table 1.

        Examples
        --------
        >>> import spatialkit as sk
        >>> wheat = sk.datasets.mercer_hall().with_neighbour_sums("grain")
        >>> fit = wheat.fit("grain", "grain_ns", "grain_ew", bandwidth=0.4)
        >>> round(fit.residual_variance, 3)
        0.108
        """
        return float(np.var(self._state.residuals[self._state.kept], ddof=1))

    @property
    def deviance(self) -> float:
        """The deviance, which for a Gaussian response is the residual sum of squares.

        Examples
        --------
        >>> import spatialkit as sk
        >>> wheat = sk.datasets.mercer_hall().with_neighbour_sums("grain")
        >>> fit = wheat.fit("grain", "grain_ns", "grain_ew", bandwidth=0.4)
        >>> round(fit.deviance)
        45
        """
        state = self._state
        deviances = state.design.trials * state.family.deviance(state.design.y, state.mean)
        return float(deviances[state.kept].sum())

    @property
    def n_parameters(self) -> float:
        """The effective number of parameters, counting the intercept, β, effects and curves.

        Examples
        --------
        >>> import spatialkit as sk
        >>> wheat = sk.datasets.mercer_hall().with_neighbour_sums("grain")
        >>> fit = wheat.fit("grain", "grain_ns", "grain_ew", bandwidth=0.4)
        >>> round(fit.n_parameters)
        7
        """
        return self._state.estimate.n_parameters

    @property
    def fitted(self) -> xr.DataArray:
        """The fitted conditional mean, NaN at unused sites. With trials it is a probability.

        Examples
        --------
        >>> import spatialkit as sk
        >>> wheat = sk.datasets.mercer_hall().with_neighbour_sums("grain")
        >>> fit = wheat.fit("grain", "grain_ns", "grain_ew", bandwidth=0.4)
        >>> int(fit.fitted.count())
        414
        """
        fitted, design = self._field(self._state.mean, "fitted", on_link=False), self._state.design
        exact = design.at_boundary
        return fitted if exact is None else fitted.where(~exact, design.outcome.values)

    @property
    def linear_predictor(self) -> xr.DataArray:
        """The fitted values on the scale of the link: log odds, or the logarithm of a mean.

        Examples
        --------
        >>> import spatialkit as sk
        >>> wheat = sk.datasets.mercer_hall().with_neighbour_sums("grain")
        >>> fit = wheat.fit("grain", "grain_ns", "grain_ew", bandwidth=0.4)
        >>> fit.linear_predictor.equals(fit.fitted)  # The link is the identity here.
        True
        """
        return self._field(self._state.linear_predictor, "linear_predictor")

    @property
    def trend(self) -> xr.DataArray:
        """The fitted row and column effects, added up and centred; zero without `effects=`.

        Examples
        --------
        >>> import spatialkit as sk
        >>> wheat = sk.datasets.mercer_hall().with_neighbour_sums("grain")
        >>> fit = wheat.fit("grain", "grain_ns", "grain_ew", bandwidth=0.4, effects="columns")
        >>> fit.trend.mean("row").dropna("col").size  # An effect for each inner column.
        23
        """
        return self._field(self._state.trend(), "trend")

    @property
    def residuals(self) -> xr.DataArray:
        """The response less the fitted values, NaN at unused sites.

        Examples
        --------
        >>> import spatialkit as sk
        >>> wheat = sk.datasets.mercer_hall().with_neighbour_sums("grain")
        >>> fit = wheat.fit("grain", "grain_ns", "grain_ew", bandwidth=0.4)
        >>> round(float(fit.residuals.std()), 2)
        0.33
        """
        left = self._field(self._state.residuals, "residuals", on_link=False)
        exact = self._state.design.at_boundary
        return left if exact is None else left.where(~exact, 0.0)

    @property
    def contributions(self) -> xr.Dataset:
        """Each term's part of the fitted values, centred. Table 3 gives their variances.

        A position such as ``row`` is called ``row_term`` here, since ``row`` is a coordinate.

        Examples
        --------
        >>> import spatialkit as sk
        >>> wheat = sk.datasets.mercer_hall().with_neighbour_sums("grain")
        >>> fit = wheat.fit("grain", "grain_ns", "grain_ew", bandwidth=0.4)
        >>> list(fit.contributions)
        ['grain_ns', 'grain_ew']
        """
        maps = [self._field(self._state.contribution(n), n) for n in self.linear + self.smooth]
        return xr.Dataset({part.name: part for part in maps})

    def partial_residuals(self, name: str) -> xr.DataArray:
        """One term's contribution plus the residuals: the points that its curve runs through.

        Under a link these are the working residuals, (response - mean) / variance.

        Parameters
        ----------
        name : str
            A linear or a smooth term.

        Returns
        -------
        DataArray
            A map, NaN at unused sites.

        Examples
        --------
        >>> import spatialkit as sk
        >>> wheat = sk.datasets.mercer_hall().with_neighbour_sums("grain")
        >>> fit = wheat.fit("grain", "grain_ns", "grain_ew", bandwidth=0.4)
        >>> fit.partial_residuals("grain_ew").shape
        (20, 25)
        """
        return self._field(self._state.contribution(name) + self._state.estimate.residuals, name)

    @property
    def stabilised_share(self) -> pd.Series:
        """For each smooth term, the average share of its estimate that is left to the pilot.

        Examples
        --------
        >>> import spatialkit as sk
        >>> wheat = sk.datasets.mercer_hall().with_neighbour_sums("grain")
        >>> fit = wheat.fit("grain", "grain_ns", "grain_ew", bandwidth=0.4)
        >>> bool(fit.stabilised_share["grain_ew"] < 0.1)
        True
        """
        shares = self._state.stabilised_shares()
        return pd.Series(shares, self.smooth, name="stabilised_share", dtype=float)

    @cached_property
    def lags(self) -> tuple[int, int]:
        """The default lags (rows, columns) of the window in the sandwich.

        Examples
        --------
        >>> import spatialkit as sk
        >>> wheat = sk.datasets.mercer_hall().with_neighbour_sums("grain")
        >>> fit = wheat.fit("grain", "grain_ns", "grain_ew", bandwidth=0.4)
        >>> fit.lags
        (2, 2)
        """
        used, residuals = self._state.design.used, self._state.pearson_residuals
        return default_lags(on_lattice(residuals, used), used, field_rows(self.lattice))

    def _field(self, values: Floats, name: str, *, on_link: bool = True) -> xr.DataArray:
        state, name = self._state, f"{name}_term" if name in self.lattice.dims else name
        return state.design.field(values, name, state.estimate.sample.kept, on_link=on_link)


FitT = TypeVar("FitT", bound=FitData)


def state_of(fit: FitData) -> FitState:
    """The arrays behind a fit."""
    return fit._state
