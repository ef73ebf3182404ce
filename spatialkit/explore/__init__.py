"""Pictures with controls. Each function returns an `Explorer`; end a notebook cell with it."""

from spatialkit.explore._bandwidth import bandwidth_choice
from spatialkit.explore._coverage import coverage
from spatialkit.explore._dependence import dependence
from spatialkit.explore._detrending import detrending
from spatialkit.explore._explorer import Explorer
from spatialkit.explore._line_up import line_up
from spatialkit.explore._local_line import local_line
from spatialkit.explore._model import model
from spatialkit.explore._neighbours import neighbours
from spatialkit.explore._projections import projections
from spatialkit.explore._rates import allowed_rates
from spatialkit.explore._regions import regions
from spatialkit.explore._sampling import sampling_distribution
from spatialkit.explore._slices import slices
from spatialkit.explore._workbench import workbench

__all__ = [
    "Explorer",
    "allowed_rates",
    "bandwidth_choice",
    "coverage",
    "dependence",
    "detrending",
    "line_up",
    "local_line",
    "model",
    "neighbours",
    "projections",
    "regions",
    "sampling_distribution",
    "slices",
    "workbench",
]
