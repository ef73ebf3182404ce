"""A small run of benchmarks/sizes.py, and its page against its saved results."""

import importlib
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest

pytestmark = pytest.mark.slow

ROOT = Path(__file__).parents[2]


@pytest.fixture
def study(monkeypatch):
    monkeypatch.syspath_prepend(ROOT / "benchmarks")
    return importlib.import_module("sizes")


def rates(study, names, count):
    results = [replace(study.parts()[name], n_replicates=count).run() for name in names]
    assert not any(result["failed"] for result in results)
    return [result[test][0] for result in results for test in study.TESTS if test in result]


@pytest.mark.slow
@pytest.mark.parametrize(
    ("names", "count"),
    [
        (["neighbours auto-normal", "neighbours mean", "binomial autologistic"], 50),
        (["outside near", "outside position", "outside strips"], 60),
    ],
    ids=["neighbours", "outside"],
)
def test_true_hypotheses_are_rejected_about_one_time_in_twenty(study, names, count):
    # Of about 500 tests, so these bounds are three standard errors from 5%.
    assert 0.02 < np.mean(rates(study, [f"size {name}" for name in names], count)) < 0.08


@pytest.mark.slow
def test_large_departures_are_usually_found(study):
    names = [name for name in study.parts() if name.startswith("power") and name.endswith(" 0.2")]
    assert np.mean(rates(study, names, 3)) > 0.4


def test_the_saved_sizes_are_within_chance_of_five_per_cent(study):
    saved = importlib.import_module("parts").load(study.SAVED)
    sizes = {
        (name, test): saved[f"size {name}"][test][0]
        for name, case in study.SIZES.items()
        for test in case.tests
        if f"size {name}" in saved
    }
    assert 0.04 < np.mean(list(sizes.values())) < 0.06
    assert max(sizes.values()) <= 0.1  # Of 200 fields each: chance passes this once in 900.


def test_the_page_shows_the_saved_results(study):
    saved = importlib.import_module("parts").load(study.SAVED)
    page = (ROOT / "docs" / "method/testing.md").read_text(encoding="utf-8")
    for text in study.tables(saved).values():
        assert text in page
