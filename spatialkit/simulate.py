"""Fields drawn from known models. `truth(lattice)` gives what a fit to one should find."""

from spatialkit._simulators.covariates import partially_linear
from spatialkit._simulators.fields import auto_normal, one_quadrant
from spatialkit._simulators.lines import one_sided_line, two_sided_line
from spatialkit._simulators.truth import Truth, truth

__all__ = [
    "Truth",
    "auto_normal",
    "one_quadrant",
    "one_sided_line",
    "partially_linear",
    "truth",
    "two_sided_line",
]
