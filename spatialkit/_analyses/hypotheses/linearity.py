"""Is a smooth term really curved? The test that the paper's section 5 proposes."""

from collections.abc import Mapping
from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np
import pandas as pd

from spatialkit._analyses.hypotheses.autoregression import Autoregression
from spatialkit._analyses.hypotheses.hypothesis import (
    Curve,
    Hypothesis,
    curve_knots,
    design_matrix,
    make_curve,
    separate_curves,
    typical_spread,
)
from spatialkit._analyses.hypotheses.observed import Batch, Observed, as_lattices, observe
from spatialkit._analyses.hypotheses.resampling import null_fields, pvalues, resample
from spatialkit._analyses.hypotheses.term_checks import (
    by_term,
    numeric_column,
    one_term,
    one_width,
    positive_widths,
)
from spatialkit._analyses.sampling.simulation import SELF_EXCITING
from spatialkit._base.messages import Remedy, refusal
from spatialkit._base.options import flag, whole_number
from spatialkit._base.progress import waiting
from spatialkit._base.typing import Floats, Seed
from spatialkit._base.warnings import InferenceWarning, warn
from spatialkit._lattice.lattice import LatticeData
from spatialkit._model.fitting.result import FitData, state_of
from spatialkit._model.inference.test_result import TestResult
from spatialkit._numerics.estimation.pair_statistic import (
    MOST_DIMENSIONS,
    PairAxis,
    make_axes,
    pair_sums,
)

_LADDER = np.array([0.25, 0.5, 1.0, 2.0])


@dataclass(frozen=True)
class _Linearity(Hypothesis):
    regressors: list[int]  # The columns inside the kernel.
    axes: list[PairAxis]
    moments: list[tuple[Floats, Floats]]  # Their centres and spreads in the data.

    def sums(self, batch: Batch) -> tuple[Floats, Floats]:
        errors = batch.fitter.fit(design_matrix(self.curves, batch), batch.y).errors
        # Each field is put on the data's scale, so that a bandwidth smooths them all alike.
        x = []
        for index, axis, (centre, spread) in zip(
            self.regressors, self.axes, self.moments, strict=True
        ):
            own_centre, own_spread = axis.moments(batch.columns[index])
            own_spread = np.where(own_spread > 1e-9 * spread, own_spread, spread)
            x.append((batch.columns[index] - own_centre) * (spread / own_spread) + centre)
        return pair_sums(errors, x, self.axes)

    def statistics(self, batch: Batch) -> Floats:
        total, variance = self.sums(batch)
        return np.asarray(total / np.sqrt(np.where(variance > 0, variance, np.inf)))


def test_linearity(
    fit: FitData,
    name: str | None = None,
    *,
    bandwidth: Any = None,
    product_kernel: bool = False,
    **options: Any,
) -> TestResult:
    """Test whether a term's effect is a straight line, with section 5's statistic L_k."""
    data, name = _data_and_term(fit, name)
    others = [term for term in fit.smooth if term != name]
    others = others if flag("product_kernel", product_kernel) else []
    if len(others) >= MOST_DIMENSIONS:
        raise refusal(
            f"the product kernel takes at most {MOST_DIMENSIONS} terms and this test would "
            f"have {len(others) + 1}",
            Remedy("use product_kernel=False, which works for any number"),
            "make some terms linear",
        )
    given = by_term(fit, bandwidth, name)
    widths = _bandwidths(fit, data, name, given[name])
    given = state_of(fit).own_bandwidths() | given
    hypothesis = _hypothesis(fit, data, name, widths, {t: one_width(given[t], t) for t in others})
    outcome = resample(fit, data, hypothesis, **options)
    index = pd.Index(widths, name="bandwidth")
    table = {
        "L": hypothesis.sums(outcome.observed)[0][0],
        "statistic": outcome.statistics[0],
        "pvalue": pvalues(outcome.statistics),
    }
    scale = "" if data.gaussian else f" on the {data.fitter.family.link_name} scale"
    return outcome.result(
        f"Test of linearity in {name}",
        f"The effect of {name} on {fit.response} is a straight line{scale}.",
        f"Standardised L_k at bandwidth {widths[0]:.3g}",
        f"The largest standardised L_k over {len(widths)} bandwidths",
        by_bandwidth=pd.DataFrame(table, index=index),
        null_by_bandwidth=pd.DataFrame(outcome.statistics[1:], columns=index),
    )


def simulate_null(
    fit: FitData, name: str | None = None, *, n_fields: int = 19, rng: Seed = None
) -> list[LatticeData]:
    """Draw lattices in which a term's effect is a straight line, as `test_linearity` does."""
    n_fields = whole_number("n_fields", n_fields, least=1)
    data, name = _data_and_term(fit, name)
    hypothesis = _hypothesis(fit, data, name, _bandwidths(fit, data, name, None), {})
    with waiting("Fitting the null model"):
        model = null_fields(fit, data, hypothesis)
    if isinstance(model, Autoregression) and model.self_exciting:
        raise ValueError(
            f"{SELF_EXCITING}, so it cannot be simulated; test_linearity works without such fields"
        )
    if isinstance(model, Autoregression) and model.weakened:
        warn(model.weakened, InferenceWarning)
    if isinstance(model, Autoregression) and model.too_smooth:
        warn(
            f"{fit.response!r} is so smooth that these fields keep its broad pattern, and any bend "
            "that comes from it; rely on test_linearity, which resamples such a field differently",
            InferenceWarning,
        )
    with waiting("Null fields"):
        return as_lattices(fit, data, model.draw(n_fields, np.random.default_rng(rng)))


def _data_and_term(fit: FitData, name: str | None) -> tuple[Observed, str]:
    name, data = one_term(fit, name), observe(fit)
    numeric_column(data, name)
    return data, name


def _bandwidths(fit: FitData, data: Observed, name: str, given: Any) -> Floats:
    if given is not None:
        return positive_widths(given)
    spread = typical_spread(data.columns[numeric_column(data, name)].values)
    return _LADDER * spread / state_of(fit).kernel.width


def _hypothesis(
    fit: FitData, data: Observed, name: str, widths: Floats, others: Mapping[str, float]
) -> _Linearity:
    """The null in which `name` is linear. The kernel also spans `others`, at their bandwidths."""
    terms = [name, *others]
    regressors = [numeric_column(data, term) for term in terms]
    tested = regressors[:1]
    table = np.column_stack(np.broadcast_arrays(widths, *others.values()))
    values = [data.columns[index].values for index in regressors]
    kernel = state_of(fit).kernel
    axes = make_axes(values, table, kernel)
    for term, axis, narrowest in zip(terms, axes, table.min(0), strict=True):
        if narrowest * kernel.width < axis.step / 2:
            raise refusal(
                f"a bandwidth of {narrowest:.3g} is too small for the grid that the test lays "
                f"over {term!r}",
                Remedy(f"try {axis.step / kernel.width:.2g} or more", bandwidth=...),
                *[Remedy("product_kernel=False")] * (len(terms) > 1),
            )
    return _Linearity(
        [make_curve(data, tested, knots=0), *separate_curves(data, without=tested)],
        partial(_bends, make_curve(data, tested, knots=curve_knots(data))),
        1,
        regressors,
        axes,
        [axis.moments(x) for axis, x in zip(axes, values, strict=True)],
    )


def _bends(curve: Curve, columns: list[Floats]) -> list[Floats]:
    line, *bends = curve.basis(columns)
    return bends or [line**2]
