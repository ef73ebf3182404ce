"""The paper's equations as functions of plain arrays, to read with ``??`` and to build on.

`Lattice.fit` runs these same functions. They do not check their input, and those that fit
return NaN where a local design is singular.
"""

from spatialkit._numerics.lag_window import lag_products, lag_window_sum
from spatialkit._numerics.local_linear import line_weights
from spatialkit._numerics.marginal import marginal_weights
from spatialkit._numerics.neighbours import neighbour_sum

__all__ = ["lag_products", "lag_window_sum", "line_weights", "marginal_weights", "neighbour_sum"]
