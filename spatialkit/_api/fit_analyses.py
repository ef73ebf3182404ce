"""The methods of `Fit` that draw fields: to test the model's form, to simulate, and to fill."""

from __future__ import annotations

from collections.abc import Iterable, Mapping, Sequence
from concurrent.futures import Executor
from typing import Generic, TypeAlias, cast

import pandas as pd
import xarray as xr
from numpy.typing import ArrayLike

from spatialkit._base.typing import Seed
from spatialkit._lattice.lattice import LatticeT
from spatialkit._model.fitting.result import FitData
from spatialkit._model.inference.test_result import TestResult

ByTerm: TypeAlias = Mapping[str, float] | pd.Series | pd.DataFrame


class FitAnalyses(FitData, Generic[LatticeT]):
    """Part of `Fit`."""

    def test_term(
        self,
        name: str | None = None,
        *,
        n_resamples: int = 999,
        rng: Seed = None,
        executor: Executor | None = None,
        progress: bool | None = None,
    ) -> TestResult:
        """Test whether a term has any effect at all, given the other terms.

        The model is refitted without the term. Score statistics ask whether the residuals follow a
        slope or a curve in it, and are compared with their values on whole fields drawn from that
        null model. A linear term is tested for its slope alone, and an interaction, a surface or a
        curve by level for all of its shapes together.

        Parameters
        ----------
        name : str, optional
            Any term but a factor. It may be left out if there is one smooth term.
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
            The statistic and its p-value. `notes` names any assumption that is doubtful here.

        See Also
        --------
        test_linearity : Whether a term that matters needs a curve.
        wald_test : The same question for a factor, or for several linear terms.

        Examples
        --------
        >>> import spatialkit as sk
        >>> wheat = sk.datasets.mercer_hall().with_neighbour_sums("grain")
        >>> fit = wheat.fit("grain", linear="grain_ns", smooth="grain_ew", bandwidth=0.4)
        >>> fit.test_term("grain_ew", n_resamples=99, rng=0).pvalue
        0.01
        """
        from spatialkit._analyses.hypotheses.score_tests import test_term

        return test_term(
            self, name, n_resamples=n_resamples, rng=rng, executor=executor, progress=progress
        )

    def test_linearity(
        self,
        name: str | None = None,
        *,
        n_resamples: int = 999,
        rng: Seed = None,
        bandwidth: float | Sequence[float] | ByTerm | None = None,
        product_kernel: bool = False,
        executor: Executor | None = None,
        progress: bool | None = None,
    ) -> TestResult:
        """Test whether a term's effect is a straight line, with section 5's statistic L_k.

        The model is refitted with that term linear and the other smooth terms still curved. L_k
        asks whether sites with similar values of the term have similar residuals. It is compared
        with its values on whole fields drawn from that null model. For presences and counts, the
        line is on the scale of the link.

        Parameters
        ----------
        name : str, optional
            A smooth term, or a numeric linear one. It may be left out if there is one smooth term.
        n_resamples : int
            The number of null fields. The smallest possible p-value is 1 / (n_resamples + 1).
        rng : int or Generator, optional
            The seed. It gives the same result on any executor.
        bandwidth : float, list of float or dict, optional
            In the term's units, for the fit's kernel. Several are combined into one test. The
            default is 1/4, 1/2, 1 and 2 times the term's spread, whatever the fit's bandwidth.
            Bandwidths by term, such as `fit.bandwidth`, are read by name.
        product_kernel : bool
            If True, two sites must also be close in the other smooth terms, at the fit's
            bandwidths, as the paper writes L_k. That also responds to interactions, and finds a
            curve less often. By default those bandwidths are infinite. At most four terms are
            allowed.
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

        References
        ----------
        Gao, J., Lu, Z. and Tjøstheim, D. (2006). Estimation in semiparametric spatial regression.
        The Annals of Statistics, 34, 1395-1435, section 5.

        Examples
        --------
        >>> import spatialkit as sk
        >>> wheat = sk.datasets.mercer_hall().with_neighbour_sums("grain")
        >>> fit = wheat.fit("grain", linear="grain_ns", smooth="grain_ew", bandwidth=0.4)
        >>> result = fit.test_linearity("grain_ew", rng=0)
        >>> round(result.pvalue, 1), len(result.by_bandwidth)
        (0.1, 4)
        """
        from spatialkit._analyses.hypotheses.linearity import test_linearity

        return test_linearity(
            self,
            name,
            n_resamples=n_resamples,
            rng=rng,
            bandwidth=bandwidth,
            product_kernel=product_kernel,
            executor=executor,
            progress=progress,
        )

    def simulate_null(
        self, name: str | None = None, *, n_fields: int = 19, rng: Seed = None
    ) -> list[LatticeT]:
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

        Raises
        ------
        ValueError
            For counts that rise with their neighbours' on both sides, which have no fields.

        Notes
        -----
        With neighbours on both sides the fields start from the data and keep its broadest pattern.
        On a very smooth field they then share its bend, and an `InferenceWarning` says so. Another
        says if the slopes had to be scaled down, because no stationary field has them.

        Examples
        --------
        >>> import spatialkit as sk
        >>> wheat = sk.datasets.mercer_hall().with_neighbour_sums("grain")
        >>> fit = wheat.fit("grain", linear="grain_ns", smooth="grain_ew", bandwidth=0.4)
        >>> fields = fit.simulate_null("grain_ew", n_fields=3, rng=0)
        >>> [fit.refit(field).n_sites for field in fields]
        [414, 414, 414]
        """
        from spatialkit._analyses.hypotheses.linearity import simulate_null

        return cast("list[LatticeT]", simulate_null(self, name, n_fields=n_fields, rng=rng))

    def test_isotropy(
        self,
        terms: Iterable[str] | None = None,
        *,
        n_resamples: int = 999,
        rng: Seed = None,
        executor: Executor | None = None,
        progress: bool | None = None,
    ) -> TestResult:
        """Test whether the north-south and east-west terms have the same effect.

        For linear terms the null hypothesis is one common slope. If any of them is smooth, it is
        one common curve, and both a difference in slope and a difference in shape count against it.

        Parameters
        ----------
        terms : list of str, optional
            Two or more terms in the same units. By default, those built from the response's four
            nearest neighbours: the two sums, or the separate neighbours.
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
            The statistic and its p-value. `notes` names any assumption that is doubtful here.

        Examples
        --------
        >>> import spatialkit as sk
        >>> wheat = sk.datasets.mercer_hall().with_neighbour_sums("grain")
        >>> fit = wheat.fit("grain", linear="grain_ns", smooth="grain_ew", bandwidth=0.4)
        >>> fit.test_isotropy(n_resamples=199, rng=0).pvalue < 0.05
        True
        """
        from spatialkit._analyses.hypotheses.score_tests import test_isotropy

        return test_isotropy(
            self, terms, n_resamples=n_resamples, rng=rng, executor=executor, progress=progress
        )

    def test_additivity(
        self,
        terms: Iterable[str] | None = None,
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
            The statistic and its p-value. `notes` names any assumption that is doubtful here.

        Examples
        --------
        >>> import spatialkit as sk
        >>> wheat = sk.datasets.mercer_hall().with_neighbour_sums("grain")
        >>> fit = wheat.fit("grain", linear="grain_ns", smooth="grain_ew", bandwidth=0.4)
        >>> fit.test_additivity(n_resamples=199, rng=0).pvalue < 0.05
        False
        """
        from spatialkit._analyses.hypotheses.score_tests import test_additivity

        return test_additivity(
            self, terms, n_resamples=n_resamples, rng=rng, executor=executor, progress=progress
        )

    def conditional_variance(
        self,
        name: str | None = None,
        at: ArrayLike | None = None,
        *,
        bandwidth: float | ByTerm | None = None,
        confidence_level: float = 0.95,
    ) -> xr.Dataset:
        """Estimate how the variance of the errors changes with a term, or with the fitted mean.

        The squared residuals are smoothed on a logarithmic scale, so the estimate and its band are
        always positive. The band counts dependence between sites, but not the smoothing bias.
        The response must be Gaussian: the other families' means fix their variances.

        Parameters
        ----------
        name : str, optional
            A numeric term of the model. By default the variance is a function of the fitted values.
        at : array_like, optional
            Where to estimate it. By default, 101 points from the 1st to the 99th percentile. Beyond
            the data the estimate is held at its last value, with a warning.
        bandwidth : float or dict, optional
            The standard deviation of a Gaussian kernel. By default 2 n^(-1/5) times the spread of
            the values: wider than for a mean, because squared residuals are noisier. Bandwidths by
            term, such as `fit.bandwidth`, are read by name and are for the fit's kernel.
        confidence_level : float
            Of the pointwise band.

        Returns
        -------
        xarray.Dataset
            `estimate`, `std_error`, `lower` and `upper` along a dimension named after the term, or
            ``fitted``. The bandwidth is in its attributes.

        Examples
        --------
        >>> import spatialkit as sk
        >>> wheat = sk.datasets.mercer_hall().with_neighbour_sums("grain")
        >>> fit = wheat.fit("grain", linear="grain_ns", smooth="grain_ew", bandwidth=0.4)
        >>> fit.conditional_variance("grain_ew", at=[7, 8, 9])["estimate"].round(1).values
        array([0.1, 0.1, 0.1])
        """
        from spatialkit._analyses.hypotheses.conditional_variance import conditional_variance

        return conditional_variance(
            self, name, at, bandwidth=bandwidth, confidence_level=confidence_level
        )

    def simulate(self, n_fields: int = 1, rng: Seed = None) -> list[LatticeT]:
        """Draw new fields from the fitted model.

        Every observed site is drawn afresh, edges included, and the neighbour sums are rebuilt.
        Outside covariates and missing sites stay as they are, so ``fit.refit(field)`` works on
        each field. With no neighbour term the errors follow `error_model`, whose random effects
        are drawn afresh. Counts and successes keep any overdispersion that the data have.

        Parameters
        ----------
        n_fields : int
            How many independent fields to draw.
        rng : int or numpy.random.Generator, optional
            A seed, or a source of random numbers.

        Returns
        -------
        list of Lattice
            Copies of the fit's lattice with a new response. Labels come back as labels.

        Raises
        ------
        ValueError
            If the fitted model has no joint distribution: a two-sided model of counts with positive
            dependence, or a Gaussian one whose slopes sum to 1 or more over a site's neighbours.
            Also if a neighbour sum is part of an interaction or a surface.

        Notes
        -----
        A curve in a two-sided neighbour sum defines no joint distribution either (the paper's
        section 1). Such a field is drawn with the curve's average slope, and each site is then
        redrawn ten times from the curve itself.

        References
        ----------
        Besag, J. (1974). Spatial interaction and the statistical analysis of lattice systems.
        Journal of the Royal Statistical Society, Series B, 36, 192-236.

        Examples
        --------
        >>> import spatialkit as sk
        >>> wheat = sk.datasets.mercer_hall().with_neighbour_sums("grain")
        >>> fit = wheat.fit("grain", linear=["grain_ns", "grain_ew"])
        >>> fields = fit.simulate(20, rng=0)
        >>> slopes = [fit.refit(field).coef["grain_ns"] for field in fields]
        >>> bool(abs(sum(slopes) / 20 - fit.coef["grain_ns"]) < 0.03)
        True
        """
        from spatialkit._analyses.sampling.simulation import simulate

        return cast("list[LatticeT]", simulate(self, n_fields, rng))

    def fill(self, confidence_level: float = 0.95, rng: Seed = None) -> xr.Dataset:
        """Predict the response wherever it is missing, with prediction intervals.

        Holes may have any shape, and may lie on an edge or a corner. Each is predicted from all
        the data round it, and its interval counts the uncertainty of the fit too. A site that
        lacks a covariate stays NaN, with a `DataWarning`.

        Parameters
        ----------
        confidence_level : float
            The chance that an interval holds its site's missing value.
        rng : int or numpy.random.Generator, optional
            A seed, or a source of random numbers, for the Monte Carlo part of the work.

        Returns
        -------
        Dataset
            The maps `estimate`, `lower` and `upper`, which all equal the data at observed sites,
            and a boolean coordinate `filled`. For a binomial response, `estimate` is the
            probability of the event, and `probability_lower` and `probability_upper` bound that
            probability. If the labels are text, `label` holds the likelier one. With trials,
            `estimate` and its interval count successes, and `probability` is a further map.

        References
        ----------
        Besag, J. (1974). Spatial interaction and the statistical analysis of lattice systems.
        Journal of the Royal Statistical Society, Series B, 36, 192-236.

        Examples
        --------
        >>> import numpy as np
        >>> import spatialkit as sk
        >>> grain = sk.datasets.mercer_hall()["grain"].copy()
        >>> grain[:2, :3] = np.nan  # Six plots in the north-west corner are lost.
        >>> field = sk.Lattice(grain).with_neighbour_sums("grain")
        >>> maps = field.fit("grain", linear=["grain_ns", "grain_ew"]).fill(rng=0)
        >>> int(maps["filled"].sum()), bool(maps["estimate"].notnull().all())
        (6, True)
        """
        from spatialkit._analyses.sampling.filling import fill

        return fill(self, confidence_level, rng)
