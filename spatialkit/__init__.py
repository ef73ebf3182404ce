"""Find nonlinear dependence in data on a grid, after Gao, Lu and Tjøstheim (2006)."""

from importlib import import_module as _import_module
from typing import Any as _Any

from spatialkit._lattice import accessor as _accessor  # noqa: F401

__version__ = "0.1.0"

_MODULES = ("datasets", "exercises", "explore", "kernels", "numerics", "plot", "simulate", "theory")
_HOMES = {
    "Lattice": "_lattice.lattice",
    "read_lattice": "_io.read",
    "Fit": "_model.result",
    "compare": "_comparators.table",
    "AutoNormalFit": "_comparators.auto_normal",
    "monte_carlo": "_studies.monte_carlo",
    "summarise_study": "_studies.summary",
    "TestResult": "_testing.result",
    "SpatialkitWarning": "_warnings",
    "ConvergenceWarning": "_warnings",
    "DataWarning": "_warnings",
    "ExtrapolationWarning": "_warnings",
    "InferenceWarning": "_warnings",
}


def __getattr__(name: str) -> _Any:
    if name in _MODULES:
        return _import_module(f"{__name__}.{name}")
    if name in _HOMES:
        return getattr(_import_module(f"{__name__}.{_HOMES[name]}"), name)
    raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
