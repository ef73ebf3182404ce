"""The rows of the tables in docs/method/testing.md: a field, its model, and the tests to run."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from functools import partial
from typing import Any

import numpy as np
import sizes_fields as fields
from parts import Record

import spatialkit as sk

TESTS = ("term", "linearity", "isotropy", "additivity")
SUMS, NORTH_WEST, OUTSIDE = ("y_ns", "y_ew"), ("y_n", "y_w"), ("x1", "x2")
BINOMIAL, POISSON = {"family": "binomial"}, {"family": "poisson"}
EXPOSED = POISSON | {"exposure": "area"}
STRAIGHT: dict[str, Any] = {"linear": OUTSIDE, "smooth": (), "bandwidth": "cv"}


@dataclass(frozen=True)
class Case:
    """Tests of a fit in which the first of `terms` is linear and the second is smooth.

    Presences and counts have both linear, which is much quicker to fit.

    The linearity test is of the second. So is the term test if `own_term`. Otherwise it is of an
    added covariate that has no effect, and whose correlations have range 2; the second term is
    then linear, as it is in every such field.
    """

    title: str
    simulate: Callable[..., sk.Lattice]
    terms: tuple[str, str]
    tests: tuple[str, ...] = TESTS
    options: Mapping[str, Any] = field(default_factory=dict)
    own_term: bool = False
    # With 19 null fields a 5% test rejects when the data beat them all. That has nearly the size
    # of the default 999, and less power.
    n_resamples: int = 19

    def __call__(self, lattice: sk.Lattice, rng: np.random.Generator) -> Record:
        # The tests refit their own null model, so the fit's bandwidth plays little part.
        model = {"linear": self.terms[0], "smooth": self.terms[1], "bandwidth": 2.0, **self.options}
        straight = {"linear": self.terms, "smooth": (), "bandwidth": "cv"}
        fit = lattice.fit("y", **(model | straight if "family" in model else model))
        options = {"n_resamples": self.n_resamples, "rng": rng, "progress": False}
        record = {}
        for test in self.tests:
            if test == "term" and not self.own_term:
                idle = fields.noise(rng, 2, lattice.shape)
                wider = model | {"smooth": [*fit.smooth[:-1], "idle"]}
                wider["linear"] = [*fit.linear, *fit.smooth[-1:]]
                result = lattice.assign(idle=idle).fit("y", **wider).test_term("idle", **options)
            else:
                which = self.terms[1] if test in ("term", "linearity") else self.terms
                result = getattr(fit, f"test_{test}")(which, **options)
            record[test] = float(result.pvalue <= 0.05)
        return record


SIZES = {
    "neighbours auto-normal": Case("Auto-normal, ns = ew = 0.24", fields.auto_normal, SUMS),
    "neighbours large": Case(
        "Auto-normal, ns = ew = 0.24, 60 × 60",
        partial(fields.auto_normal, shape=(60, 60)),
        SUMS,
        TESTS[:2],
    ),
    "neighbours columns": Case(
        "Auto-normal, ns = 0.34 and ew = 0; the term is `y_ew`",
        fields.weak_ew,
        SUMS,
        ("term", "linearity", "additivity"),
        own_term=True,
    ),
    "neighbours holes": Case("Auto-normal, ns = ew = 0.2499, 8% missing", fields.holes, SUMS),
    "neighbours mean": Case(
        'Auto-normal, ns = ew = 0.2, 8% missing, `edge="mean"`',
        partial(fields.holes, slope=0.2, edge="mean"),
        SUMS,
    ),
    "neighbours detrended": Case(
        "Auto-normal plus column effects, detrended", fields.detrended, SUMS
    ),
    "neighbours effects": Case(
        'Auto-normal plus column effects, `effects="columns"`',
        fields.striped,
        SUMS,
        options={"effects": "columns"},
    ),
    "neighbours stack": Case(
        "A stack of two auto-normal fields, one twice the other in level and spread",
        fields.stacked,
        SUMS,
        options={"linear": ["y_ns", "field"]},
    ),
    "neighbours skewed": Case("Independent lognormal values", fields.skewed, SUMS),
    "neighbours smooth": Case("White noise blurred over 1.5 sites", fields.smooth, SUMS),
    "neighbours one-sided": Case(
        "One-sided, sin(1.5 `y_n`) + 0.4 `y_w`",
        fields.one_sided,
        NORTH_WEST,
        ("term", "linearity", "additivity"),
        {"linear": (), "smooth": NORTH_WEST},
    ),
    "neighbours volatile": Case(
        "One-sided, with error variance 0.4 + 0.35 `y_w`²", fields.volatile, NORTH_WEST
    ),
    "neighbours volatile two-sided": Case(
        "Two-sided, with error variance 0.4 + 0.15 `y_ew`²", fields.volatile_both_sides, SUMS
    ),
    "neighbours volatile heavy": Case(
        "One-sided, with t₅ errors whose spread follows the size of both neighbours",
        fields.volatile_heavy_tails,
        NORTH_WEST,
    ),
    "neighbours volatile rising": Case(
        "One-sided, with an error spread of exp(0.7 tanh `y_w`)", fields.volatile_rising, NORTH_WEST
    ),
    "outside independent": Case(
        "Covariates, independent errors", partial(fields.covariates, reach=0), OUTSIDE
    ),
    "outside near": Case("Covariates, errors of range 2", fields.covariates, OUTSIDE),
    "outside far": Case(
        "Covariates and errors of range 5", partial(fields.covariates, reach=5), OUTSIDE
    ),
    "outside effects": Case(
        'Covariates, errors of range 2, `effects="both"`',
        fields.crossed,
        OUTSIDE,
        options={"effects": "both"},
    ),
    "outside factor": Case(
        "Covariates, errors of range 2, a factor with 55 levels",
        fields.varieties,
        OUTSIDE,
        TESTS[:2],
        {"linear": ["x1", "gen"]},
    ),
    "outside position": Case(
        "Errors of range 2 alone; the terms are `row` and `col`",
        fields.trend,
        ("row", "col"),
        ("term", "linearity", "additivity"),
        own_term=True,
    ),
    "outside position blurred": Case(
        "Blurred errors with a nugget; the terms are `row` and `col`, with a chosen bandwidth",
        fields.blurred,
        ("col", "row"),
        TESTS[:2],
        {"bandwidth": "cv"},
        own_term=True,
    ),
    "outside strips": Case(
        "Errors of range 2; the term is the slope of a dose in four strips",
        fields.strips,
        OUTSIDE,
        TESTS[:1],
        STRAIGHT,
        own_term=True,
    ),
    "outside generalised": Case(
        'Covariates and errors of range 5, `errors="spatial"`',
        partial(fields.covariates, reach=5),
        OUTSIDE,
        options={"errors": "spatial"},
    ),
    "outside random": Case(
        'Twelve blocks, `random="block"`; the term has one value to a block',
        fields.blocks,
        OUTSIDE,
        TESTS[:1],
        STRAIGHT | {"random": "block"},
        own_term=True,
    ),
    "binomial independent": Case(
        "Presences, covariates", fields.presences, OUTSIDE, TESTS, BINOMIAL
    ),
    "binomial rare": Case(
        "Presences, covariates, at about one site in nine",
        partial(fields.presences, level=-2.4),
        OUTSIDE,
        TESTS[:2],
        BINOMIAL,
    ),
    "binomial patchy": Case(
        "Presences cut from a field of range 2",
        partial(fields.presences, reach=2),
        OUTSIDE,
        TESTS[:2],
        BINOMIAL,
    ),
    "binomial autologistic": Case(
        "Autologistic, slopes 0.6", fields.autologistic, SUMS, TESTS, BINOMIAL
    ),
    "binomial strong": Case(
        "Autologistic, slopes 1.2", partial(fields.autologistic, slope=1.2), SUMS, TESTS, BINOMIAL
    ),
    "poisson independent": Case(
        "Counts, covariates, an exposure", fields.counts, OUTSIDE, TESTS, EXPOSED
    ),
    "poisson patchy": Case(
        "Counts whose means are multiplied by a lognormal field of range 2",
        partial(fields.counts, patchy=0.5),
        OUTSIDE,
        options=EXPOSED,
    ),
    "binomial trials": Case(
        "Successes out of 5 to 14, overdispersed by a field of range 2",
        fields.successes,
        OUTSIDE,
        TESTS[:2],
        BINOMIAL | {"trials": "n"},
    ),
    "poisson clumped": Case(
        'The patchy counts, with `family="negative_binomial"`',
        partial(fields.counts, patchy=0.5),
        OUTSIDE,
        TESTS[:2],
        EXPOSED | {"family": "negative_binomial"},
    ),
    "poisson negative": Case(
        "Auto-Poisson, slopes −0.05",
        partial(fields.auto_poisson, slope=-0.05),
        SUMS,
        TESTS,
        POISSON,
    ),
    "poisson positive": Case(
        "Auto-Poisson, slopes 0.03, counts capped at 15",
        partial(fields.auto_poisson, slope=0.03),
        SUMS,
        options=POISSON,
    ),
}


def _power(
    test: str,
    title: str,
    simulate: Callable[..., sk.Lattice],
    terms: tuple[str, str],
    **options: Any,
) -> Case:
    return Case(title, simulate, terms, (test,), options, own_term=True, n_resamples=99)


_PAPER = "The paper's auto-normal mean"
#: Each case, with three values of its departure a.
POWERS = {
    "term neighbours": (
        _power("term", "Auto-normal, ns = 0.34 and ew = a", fields.weak_ew, SUMS),
        (0.025, 0.05, 0.1),
    ),
    "term outside": (
        _power(
            "term",
            "`x1` + a cos(1.5 `x2`) + errors of range 2 and variance ¼",
            partial(fields.covariates, slope=0),
            OUTSIDE,
        ),
        (0.05, 0.1, 0.2),
    ),
    "term position": (
        _power(
            "term",
            "One cosine wave of height a across the columns + errors of range 2 and variance 1",
            fields.trend,
            ("row", "col"),
        ),
        (0.25, 0.5, 1.0),
    ),
    "linearity neighbours": (
        _power("linearity", f"{_PAPER} + a cos(2v)", fields.hump, SUMS),
        (0.05, 0.1, 0.2),
    ),
    "linearity outside": (
        _power(
            "linearity",
            "`x1` + `x2` + a cos(1.5 `x2`) + errors of range 2 and variance ¼",
            fields.covariates,
            OUTSIDE,
        ),
        (0.05, 0.1, 0.2),
    ),
    "linearity binomial": (
        _power(
            "linearity",
            "Presences; a cos(1.5 `x2`) in the logit",
            fields.presences,
            OUTSIDE,
            **BINOMIAL,
        ),
        (0.2, 0.4, 0.8),
    ),
    "linearity autologistic": (
        _power(
            "linearity",
            "Autologistic; a is added to the logit where `y_ew` is 1",
            fields.autologistic,
            SUMS,
            **BINOMIAL,
        ),
        (0.25, 0.5, 1.0),
    ),
    "linearity poisson": (
        _power(
            "linearity",
            "Counts; a cos(1.5 `x2`) in the log mean",
            fields.counts,
            OUTSIDE,
            **EXPOSED,
        ),
        (0.05, 0.1, 0.2),
    ),
    "isotropy neighbours": (
        _power("isotropy", "Auto-normal, ns + ew = 0.48 and ns − ew = a", fields.auto_normal, SUMS),
        (0.05, 0.1, 0.2),
    ),
    "additivity neighbours": (
        _power("additivity", f"{_PAPER} + a sin(2u) sin(2v)", fields.saddle, SUMS),
        (0.05, 0.1, 0.2),
    ),
}
