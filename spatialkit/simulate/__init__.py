"""Fields drawn from known models. `truth(lattice)` gives what a fit to one should find."""

from spatialkit._analyses.studies.truth import Truth, truth
from spatialkit.simulate._auto_models import auto_logistic, auto_normal
from spatialkit.simulate._autoregressions import one_quadrant, one_sided_line, two_sided_line
from spatialkit.simulate._covariates import partially_linear

__all__ = [
    "Truth",
    "auto_logistic",
    "auto_normal",
    "one_quadrant",
    "one_sided_line",
    "partially_linear",
    "truth",
    "two_sided_line",
]
