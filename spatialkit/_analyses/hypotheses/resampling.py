"""From a statistic to its p-value, by computing it on fields drawn under the null."""

from concurrent.futures import Executor
from dataclasses import dataclass, replace
from functools import partial
from math import ceil
from typing import Any

import numpy as np

from spatialkit._analyses.hypotheses.autoregression import Autoregression, fit_autoregression
from spatialkit._analyses.hypotheses.bootstraps import (
    NullFields,
    parametric_bootstrap,
    wild_bootstrap,
)
from spatialkit._analyses.hypotheses.hypothesis import Hypothesis, design_matrix
from spatialkit._analyses.hypotheses.observed import Batch, Observed
from spatialkit._base.messages import Message, Remedy
from spatialkit._base.options import whole_number
from spatialkit._base.parallel import run_seeded
from spatialkit._base.progress import waiting
from spatialkit._base.typing import Floats, Seed
from spatialkit._base.warnings import InferenceWarning, warn
from spatialkit._model.fitting.result import FitData, state_of
from spatialkit._model.inference.test_result import TestResult

# Sites in one batch of fields: enough to hide Python's overhead, few enough to stay in cache.
_BATCH = 40_000
# Each future carries its own copy of the model, so a large lattice is sent in fewer of them.
_SITES_SENT = 2_000_000


@dataclass(frozen=True)
class Resampled:
    """Statistics of the data (the first row) and of each null field (the other rows)."""

    statistics: Floats
    observed: Batch  # The data, as they were fitted.
    fields: str  # How the null fields were made.
    notes: tuple[str, ...]

    def result(self, name: str, null: str, alone: str, several: str, **more: Any) -> TestResult:
        """The test by the largest statistic, described as `alone` if there is only one.

        Each is first standardised over the data and the null fields together. The data are
        then treated exactly as a null field is, so taking the largest needs no correction.
        """
        values, which = self.statistics, alone
        if values.shape[1] > 1:
            spread = values.std(0)
            values, which = (values - values.mean(0)) / np.where(spread > 0, spread, 1.0), several
        largest = values.max(1)
        return TestResult(
            name=name,
            statistic=float(largest[0]),
            pvalue=float(pvalues(largest)),
            null=null,
            method=f"{which}, compared with {self.fields}.",
            null_statistics=largest[1:],
            notes=self.notes,
            **more,
        )


def pvalues(statistics: Floats) -> Floats:
    """The share of rows at least as large as the first, which counts itself and so is never 0."""
    return np.asarray((statistics >= statistics[0]).mean(0))


def null_fields(fit: FitData, data: Observed, hypothesis: Hypothesis) -> NullFields:
    """Fit the model that null fields are drawn from."""
    observed, n_sites = data.observed, len(data.y)
    null, departures = hypothesis.unexplained(observed)
    needed = 2 * (design_matrix(hypothesis.curves, observed).shape[1] + departures.shape[1])
    needed += data.fitter.effects.n_parameters if data.fitter.effects else 0
    if n_sites < needed:
        raise ValueError(
            f"this test needs at least {needed} usable sites and the fit has {n_sites}; "
            "use fewer terms or a larger lattice"
        )
    residuals = data.y - data.fitter.trials * data.fitter.family.mean(null.predictor)
    if residuals.std() < (1e-7 if data.gaussian else 1e-2) * data.y.std():
        raise ValueError(
            "the null model fits the data exactly, so there is no noise to judge a departure "
            "against; check whether the response was computed from the regressors"
        )
    if any(column.neighbours for column in data.columns):
        return fit_autoregression(data, hypothesis.curves, departures[0])
    return parametric_bootstrap(state_of(fit), data, null.predictor[0])


def resample(
    fit: FitData,
    data: Observed,
    hypothesis: Hypothesis,
    *,
    n_resamples: int,
    rng: Seed,
    executor: Executor | None = None,
    progress: bool | None = None,
) -> Resampled:
    """Compute the hypothesis's statistics on the data and on `n_resamples` null fields."""
    n_resamples = whole_number("n_resamples", n_resamples, least=1)
    with waiting("Fitting the null model", progress):
        model, notes = null_fields(fit, data, hypothesis), tuple(_data_notes(data))
    if isinstance(model, Autoregression) and (model.too_smooth or model.self_exciting):
        reason = (
            "A model of counts with positive dependence on its neighbours has no joint "
            "distribution to simulate"
            if model.self_exciting
            else "The field is too smooth to simulate from its neighbours, which explain over 90% "
            "of its variance"
        )
        data = data.held_fixed(hypothesis.unexplained(data.observed)[0])
        model = wild_bootstrap(data, reason)
    elif isinstance(model, Autoregression):
        # Unweighted, the noisiest sites would set the slopes and leave a pattern in the others'
        # residuals. Its size would depend on the very variances that are least well known.
        data = replace(data, variance=model.variance)

    n_tasks = min(n_resamples, ceil(n_resamples * data.used.size / _BATCH))
    sizes = [len(range(index, n_resamples, n_tasks)) for index in range(n_tasks)]
    finished = run_seeded(
        partial(_statistics, data, hypothesis, model, sizes),
        n_tasks,
        rng=rng,
        executor=executor,
        most_futures=int(np.clip(_SITES_SENT // data.used.size, 16, 500)),
        description="Null fields",
        progress=progress,
    )
    statistics = [hypothesis.statistics(data.observed), *(rows for _, rows in sorted(finished))]
    fields = f"{n_resamples} fields {model.description}"
    fields += ", each fitted by generalised least squares" if data.fitter.precision else ""
    fields += ", each weighted by a variance that follows the neighbours" if data.variance else ""
    fields += ", each detrended as the data were" if data.detrend else ""
    return Resampled(np.vstack(statistics), data.observed, fields, notes + model.notes)


def _statistics(
    data: Observed,
    hypothesis: Hypothesis,
    model: NullFields,
    sizes: list[int],
    index: int,
    rng: np.random.Generator,
) -> Floats:
    return hypothesis.statistics(data.rebuild(model.draw(sizes[index], rng)))


def _data_notes(data: Observed) -> list[str]:
    notes: list[str] = []
    if data.broken:
        notes.append(
            f"{', '.join(map(repr, data.broken))} came from neighbours of the response but "
            "cannot be rebuilt from it, and had to be held fixed, so the p-value may be too "
            "small. Transform or detrend the response first, then take its neighbour sums."
        )
        warn(notes[-1], InferenceWarning)
    if not data.gaussian:
        return notes
    y = (data.y - data.y.mean()) / data.y.std()
    commonest = np.unique(data.y, return_counts=True)[1].max() / len(y)
    if commonest > 0.25:
        notes.append(
            Message(
                f"One value makes up {commonest:.0%} of the response, whereas the null fields vary "
                "continuously.",
                "treat the p-value as a rough guide",
                Remedy("use family='binomial'", "for presences", family="binomial"),
                Remedy("family='poisson'", "for counts", family="poisson"),
            )
        )
    elif abs(skewness := np.mean(y**3)) > max(1.0, 3 * np.sqrt(6 / len(y))):
        notes.append(
            f"The response is skewed (skewness {skewness:.1f}). The verdict holds for this scale "
            "only: it may differ after a logarithm or a square root."
        )
    return notes
