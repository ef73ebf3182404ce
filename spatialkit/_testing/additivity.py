"""Is the additive model (1.2) enough, or do the terms interact?"""

from collections.abc import Sequence
from concurrent.futures import Executor
from dataclasses import dataclass
from itertools import combinations, product
from typing import TYPE_CHECKING

import numpy as np

from spatialkit._testing.effects import separate_effects, stack, typical_spread
from spatialkit._testing.resampling import resample
from spatialkit._testing.result import TestResult
from spatialkit._testing.sample import Batch, make_sample
from spatialkit._testing.scores import ScoreHypothesis
from spatialkit._testing.terms import listed_terms
from spatialkit._typing import Floats, Seed

if TYPE_CHECKING:
    from spatialkit._model.result import Fit

# In standard deviations. Beyond it a regressor counts as constant, so no outlier rules a product.
_REACH = 2.5


@dataclass(frozen=True)
class _Factor:
    """The first few powers of one standardised column."""

    centre: float
    scale: float
    degree: int

    def powers(self, x: Floats) -> list[Floats]:
        powers = [np.clip((x - self.centre) / self.scale, -_REACH, _REACH)]
        while len(powers) < self.degree:
            powers.append(powers[-1] * powers[0])
        return powers


@dataclass(frozen=True)
class _Additivity(ScoreHypothesis):
    factors: dict[int, _Factor]
    pairs: list[tuple[int, int]]

    def departures(self, batch: Batch) -> Floats:
        powers = {index: one.powers(batch.columns[index]) for index, one in self.factors.items()}
        each = [[u * v for u, v in product(powers[a], powers[b])] for a, b in self.pairs]
        return stack([rows[0] for rows in each] + [row for rows in each for row in rows[1:]])


def test_additivity(
    fit: "Fit",
    terms: Sequence[str] | None = None,
    *,
    n_resamples: int = 999,
    rng: Seed = None,
    executor: Executor | None = None,
    progress: bool | None = None,
) -> TestResult:
    """Test whether the effects of the terms simply add up, with no interaction between pairs.

    Under the null each of the terms has a curve of its own, even one that the fit holds linear:
    otherwise a missed curve would pass for an interaction with a correlated term.

    Parameters
    ----------
    terms : list of str, optional
        Two or more terms, of which every pair is tested. By default, all of the fit's terms.
    n_resamples : int
        The number of null fields. The smallest possible p-value is 1 / (n_resamples + 1).
    rng : int or Generator, optional
        The seed. It gives the same result on any executor.
    executor : concurrent.futures.Executor, optional
        Where to run the batches of null fields.
    progress : bool, optional
        Whether to show a progress bar. By default it appears after two seconds.

    Returns
    -------
    TestResult
    """
    names = listed_terms(fit, [*fit.linear, *fit.smooth] if terms is None else terms)
    sample = make_sample(fit._design)
    columns = {i: column for i, column in enumerate(sample.columns) if column.term in names}
    pairs = [(a, b) for a, b in combinations(columns, 2) if columns[a].term != columns[b].term]
    degree = 3 if len(pairs) <= 3 and len(sample.y) >= 100 * len(pairs) else 2
    factors = {
        index: _Factor(
            float(column.values.mean()),
            typical_spread(column.values),
            min(degree, len(np.unique(column.values)) - 1),
        )
        for index, column in columns.items()
    }
    hypothesis = _Additivity(separate_effects(sample, curved=columns), len(pairs), factors, pairs)
    outcome = resample(
        sample, hypothesis, n_resamples=n_resamples, rng=rng, executor=executor, progress=progress
    )
    which = (
        "The larger of two standardised score statistics, for products of the terms and for "
        "products of their powers"
        if outcome.statistics.shape[1] > 1
        else "The score statistic for products of the terms"
    )
    return TestResult(
        name="Test of additivity",
        null=f"The effects of {' and '.join(names)} on {fit.response} add up, with no interaction.",
        method=f"{which}, compared with {outcome.method}.",
        **outcome.summary(),
    )
