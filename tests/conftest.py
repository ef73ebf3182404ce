"""Fixtures shared by all the tests."""

import sys
from pathlib import Path

import matplotlib
import pytest

import spatialkit as sk

matplotlib.use("agg")


def pytest_addoption(parser):
    parser.addoption("--no-browser", action="store_true", help="run the notebooks without Chromium")


@pytest.fixture(scope="session")
def wheat():
    """Mercer and Hall's wheat, with `grain_ns` and `grain_ew`."""
    return sk.datasets.mercer_hall().with_neighbour_sums("grain")


@pytest.fixture(scope="session")
def fields_folder():
    """A folder of uniformity trials from R's agridat, which is not part of the repository."""
    folder = Path(__file__).resolve().parents[2] / "shared" / "fields"
    if not folder.is_dir():
        pytest.skip("the agridat field trials are not in ../shared/fields")
    return folder


@pytest.fixture(autouse=True)
def _close_figures():
    yield
    if pyplot := sys.modules.get("matplotlib.pyplot"):
        pyplot.close("all")
