"""Is a smooth term really curved? The test that the paper's section 5 proposes."""

from collections.abc import Sequence
from concurrent.futures import Executor
from dataclasses import dataclass
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd

from spatialkit._lattice.lattice import Lattice
from spatialkit._numerics.kernels import get_kernel
from spatialkit._numerics.pair_statistic import MOST_DIMENSIONS, Axis, make_axes, pair_sums
from spatialkit._numerics.splines import residuals
from spatialkit._options import choose, flag, positive_number, whole_number
from spatialkit._testing.effects import (
    Effect,
    curve_knots,
    design_matrix,
    make_effect,
    separate_effects,
    stack,
    typical_spread,
)
from spatialkit._testing.resampling import Hypothesis, null_model, pvalues, resample
from spatialkit._testing.result import TestResult
from spatialkit._testing.sample import Batch, Sample, as_lattice, make_sample
from spatialkit._testing.sweeps import Autoregression
from spatialkit._testing.terms import numeric_column
from spatialkit._typing import Floats, Seed
from spatialkit._warnings import InferenceWarning, warn

if TYPE_CHECKING:
    from spatialkit._model.result import Fit

_LADDER = np.array([0.25, 0.5, 1.0, 2.0])


@dataclass(frozen=True)
class _Linearity(Hypothesis):
    curve: Effect
    regressors: list[int]  # The columns inside the kernel.
    axes: list[Axis]
    moments: list[tuple[Floats, Floats]]  # Their centres and spreads in the data.

    def departures(self, batch: Batch) -> Floats:
        shapes = self.curve.basis(batch.columns)
        return stack(shapes[1:] or [shapes[0] ** 2])

    def sums(self, batch: Batch) -> tuple[Floats, Floats]:
        errors = residuals(design_matrix(self.effects, batch.columns), batch.y[:, None])[:, 0]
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
    fit: "Fit",
    name: str | None = None,
    *,
    n_resamples: int = 999,
    rng: Seed = None,
    bandwidth: float | Sequence[float] | None = None,
    product_kernel: bool = False,
    executor: Executor | None = None,
    progress: bool | None = None,
) -> TestResult:
    """Test whether a term's effect is a straight line, with section 5's statistic L_k.

    The model is refitted with that term linear and the other smooth terms still curved. L_k asks
    whether sites with similar values of the term have similar residuals. It is compared with its
    values on whole fields drawn from that null model.

    Parameters
    ----------
    name : str, optional
        A smooth term, or a numeric linear one. It may be left out if there is one smooth term.
    n_resamples : int
        The number of null fields. The smallest possible p-value is 1 / (n_resamples + 1).
    rng : int or Generator, optional
        The seed. It gives the same result on any executor.
    bandwidth : float or list of float, optional
        In the term's units, for the fit's kernel. Several are combined into one test. The
        default is 1/4, 1/2, 1 and 2 times the term's spread, whatever the fit's bandwidth.
    product_kernel : bool
        If True, two sites must also be close in the other smooth terms, at the fit's bandwidths,
        as the paper writes L_k. That also responds to interactions, and finds a curve less
        often. By default those bandwidths are infinite. At most four terms are allowed.
    executor : concurrent.futures.Executor, optional
        Where to run the batches of null fields.
    progress : bool, optional
        Whether to show a progress bar. By default it appears after two seconds.

    Returns
    -------
    TestResult
        `by_bandwidth` holds L_k, L_k divided by its standard deviation for independent sites,
        and a p-value at each bandwidth. `notes` names any assumption that is doubtful here.

    See Also
    --------
    simulate_null : The null fields themselves.
    """
    sample, name = _sample_and_term(fit, name)
    others = [term for term in fit.smooth if term != name]
    others = others if flag("product_kernel", product_kernel) else []
    if len(others) >= MOST_DIMENSIONS:
        raise ValueError(
            f"the product kernel takes at most {MOST_DIMENSIONS} terms and this test would have "
            f"{len(others) + 1}; use product_kernel=False, which works for any number"
        )
    widths = _bandwidths(fit, sample, name, bandwidth)
    hypothesis = _hypothesis(fit, sample, [name, *others], widths)
    outcome = resample(
        sample, hypothesis, n_resamples=n_resamples, rng=rng, executor=executor, progress=progress
    )
    index = pd.Index(widths, name="bandwidth")
    table = {
        "L": hypothesis.sums(sample.observed)[0][0],
        "statistic": outcome.statistics[0],
        "pvalue": pvalues(outcome.statistics),
    }
    which = (
        f"The largest standardised L_k over {len(widths)} bandwidths"
        if len(widths) > 1
        else f"Standardised L_k at bandwidth {widths[0]:.3g}"
    )
    return TestResult(
        name=f"Test of linearity in {name}",
        null=f"The effect of {name} on {fit.response} is a straight line.",
        method=f"{which}, compared with {outcome.method}.",
        by_bandwidth=pd.DataFrame(table, index=index),
        null_by_bandwidth=pd.DataFrame(outcome.statistics[1:], columns=index),
        **outcome.summary(),
    )


def simulate_null(
    fit: "Fit", name: str | None = None, *, n_fields: int = 19, rng: Seed = None
) -> list[Lattice]:
    """Draw lattices in which a term's effect is a straight line, as `test_linearity` does.

    Parameters
    ----------
    name : str, optional
        The term. It may be left out if there is one smooth term.
    n_fields : int
        How many lattices to draw.
    rng : int or Generator, optional
        The seed.

    Returns
    -------
    list of Lattice
        Each holds the model's variables, with a new response and its neighbour sums rebuilt, so
        ``fit.refit(lattice)`` shows a curve that chance alone has made.

    Notes
    -----
    With neighbours on both sides the fields start from the data and keep its broadest pattern.
    On a very smooth field they then share its bend, and an `InferenceWarning` says so. Skewed
    errors can also bend them slightly, which the test corrects for and these fields do not.
    """
    n_fields = whole_number("n_fields", n_fields, least=1)
    sample, name = _sample_and_term(fit, name)
    hypothesis = _hypothesis(fit, sample, [name], _bandwidths(fit, sample, name, None))
    model = null_model(sample, hypothesis)
    if isinstance(model, Autoregression) and model.too_smooth:
        warn(
            f"{fit.response!r} is so smooth that these fields keep its broad pattern, and any bend "
            "that comes from it; rely on test_linearity, which resamples such a field differently",
            InferenceWarning,
        )
    changes = model.draw(n_fields, np.random.default_rng(rng))
    return [as_lattice(fit._design, sample, change) for change in changes]


def _sample_and_term(fit: "Fit", name: str | None) -> tuple[Sample, str]:
    terms = (*fit.smooth, *fit.linear)
    if name is None:
        if len(fit.smooth) != 1:
            raise ValueError(f"name the term to test: one of {', '.join(map(repr, terms))}")
        name = fit.smooth[0]
    choose("term", name, terms)
    sample = make_sample(fit._design)
    numeric_column(sample, name)
    return sample, name


def _bandwidths(
    fit: "Fit", sample: Sample, name: str, given: float | Sequence[float] | None
) -> Floats:
    if given is None:
        spread = typical_spread(sample.columns[sample.index(name)].values)
        return _LADDER * spread / get_kernel(fit.kernel).width
    listed = list(given) if isinstance(given, list | tuple | range | np.ndarray) else [given]
    if not listed:
        raise ValueError("bandwidth is empty; give a positive number or a list of them")
    return np.unique([positive_number("bandwidth", width) for width in listed])


def _hypothesis(fit: "Fit", sample: Sample, terms: list[str], widths: Floats) -> _Linearity:
    """The null in which `terms[0]` is linear, with all of `terms` inside the kernel."""
    regressors = [sample.index(term) for term in terms]
    tested = regressors[:1]
    table = np.column_stack(
        [widths, *(np.full(len(widths), fit._own_bandwidths()[term]) for term in terms[1:])]
    )
    values = [sample.columns[index].values for index in regressors]
    kernel = get_kernel(fit.kernel)
    axes = make_axes(values, table, kernel)
    for term, axis, narrowest in zip(terms, axes, table.min(0), strict=True):
        if narrowest * kernel.width < axis.step / 2:
            raise ValueError(
                f"a bandwidth of {narrowest:.3g} is too small for the grid that the test lays over "
                f"{term!r}; try {axis.step / kernel.width:.2g} or more"
                + (", or product_kernel=False" if len(terms) > 1 else "")
            )
    return _Linearity(
        [make_effect(sample, tested, knots=0), *separate_effects(sample, without=tested)],
        make_effect(sample, tested, knots=curve_knots(sample)),
        regressors,
        axes,
        [axis.moments(x) for axis, x in zip(axes, values, strict=True)],
    )
