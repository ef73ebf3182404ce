"""Find nonlinear dependence in data on a grid, after Gao, Lu and Tjøstheim (2006).

>>> import spatialkit as sk
>>> wheat = sk.datasets.mercer_hall().with_neighbour_sums("grain")
>>> fit = wheat.fit("grain", linear="grain_ns", smooth="grain_ew", bandwidth=0.4)
"""

from importlib import import_module as _import_module
from typing import TYPE_CHECKING as _TYPE_CHECKING

from spatialkit._api import accessor as _accessor  # noqa: F401
from spatialkit._api.fit import Fit
from spatialkit._api.lattice import Lattice
from spatialkit._api.reading import read_lattice
from spatialkit._base.version import VERSION as _VERSION
from spatialkit._base.warnings import (
    ConvergenceWarning,
    DataWarning,
    ExtrapolationWarning,
    InferenceWarning,
    SpatialkitWarning,
)

__version__ = _VERSION

__all__ = [
    "AutoNormalFit",
    "ConvergenceWarning",
    "DataWarning",
    "ExtrapolationWarning",
    "Fit",
    "InferenceWarning",
    "Lattice",
    "SpatialkitWarning",
    "TestResult",
    "compare",
    "datasets",
    "exercises",
    "explore",
    "kernels",
    "monte_carlo",
    "numerics",
    "paper",
    "plot",
    "read_lattice",
    "simulate",
    "summarise_study",
    "teach",
    "theory",
]

# The rest loads when it is first used, because SciPy, matplotlib and ipywidgets are slow to.
_HOMES = {
    "AutoNormalFit": "_analyses.comparators.auto_normal",
    "TestResult": "_model.inference.test_result",
    "compare": "_analyses.comparators.table",
    "monte_carlo": "_analyses.studies.monte_carlo",
    "summarise_study": "_analyses.studies.summary",
}

if _TYPE_CHECKING:
    from spatialkit import (
        datasets,
        exercises,
        explore,
        kernels,
        numerics,
        paper,
        plot,
        simulate,
        teach,
        theory,
    )
    from spatialkit._analyses.comparators.auto_normal import AutoNormalFit
    from spatialkit._analyses.comparators.table import compare
    from spatialkit._analyses.studies.monte_carlo import monte_carlo
    from spatialkit._analyses.studies.summary import summarise_study
    from spatialkit._model.inference.test_result import TestResult
else:

    def __getattr__(name: str) -> object:
        if name in _HOMES:
            return getattr(_import_module(f"{__name__}.{_HOMES[name]}"), name)
        if name in __all__:
            return _import_module(f"{__name__}.{name}")
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")


def __dir__() -> list[str]:
    return sorted({*globals(), *__all__})
