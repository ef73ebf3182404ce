"""Step 1's surface over two regressors, at every pair of some values of each."""

from collections.abc import Callable
from functools import cached_property, lru_cache

import numpy as np

from spatialkit._base.typing import Floats
from spatialkit._lattice.lattice import LatticeData
from spatialkit._model.fitting.fitting import fit_model
from spatialkit._model.fitting.result import FitState
from spatialkit._numerics.estimation.partially_linear import Estimate, ridge
from spatialkit._numerics.smoothing.kernels import get_kernel
from spatialkit._numerics.smoothing.local_linear import (
    design_moments,
    first_row_of_inverse,
    kernel_powers,
    regressors,
)

# One regressor's part of an additive fit, at some of its values.
Pilot = Callable[[int, Floats], Floats]


class Surface:
    """The local linear surface of `y` on the two columns of `x`, with a Gaussian kernel."""

    def __init__(self, x: Floats, y: Floats) -> None:
        self._x, self._y = x, y
        self._pilot = lru_cache(maxsize=1)(self._fit_pilot)

    def on_pairs(
        self, first: Floats, second: Floats, bandwidths: Floats, stabilise: bool
    ) -> tuple[Floats, Floats]:
        """The heights at every pair (first, second), and the sites' worth of data there.

        A height is NaN where the local design is singular.
        """
        x, kernel = self._x, get_kernel("gaussian")
        basis = regressors(2, kernel)
        across = kernel_powers(first, x[:, 0], bandwidths[0], kernel)
        up = kernel_powers(second, x[:, 1], bandwidths[1], kernel)
        moments = {m: across[m.count(0)] @ up[m.count(1)].T for m in design_moments(basis)}

        heights, rest = np.full(moments[()].shape, self._y.mean()), self._y - self._y.mean()
        penalty = 0.0
        if stabilise:  # As in a fit, the local planes then only correct an additive pilot.
            pilot = self._pilot(*bandwidths)
            heights += np.add.outer(pilot(0, first), pilot(1, second))
            rest = rest - pilot(0, x[:, 0]) - pilot(1, x[:, 1])
            penalty = ridge(self._fit.estimate.sample, self._fit.settings)
        row = first_row_of_inverse(moments, basis, kernel, penalty)
        for term, entry in zip(basis, row, strict=True):
            heights += entry * ((across[term.count(0)] * rest) @ up[term.count(1)].T)
        return heights, moments[()]

    @cached_property
    def _fit(self) -> FitState:
        line = LatticeData({"y": self._y[None], "a": self._x.T[:1], "b": self._x.T[1:]})
        widths = list(self._x.std(axis=0))
        return fit_model(line, "y", smooth=["a", "b"], bandwidth=widths, engine="binned")

    def _fit_pilot(self, *bandwidths: float) -> Pilot:
        sample = self._fit.estimate.sample
        parts = Estimate(sample, self._fit.settings, np.array(bandwidths))
        return lambda k, at: (
            sample.splines[k].locate(sample.inside(k, at)[0]).interpolate(parts.pilot_table(k))
        )
