"""The fitted model of the errors, with labels."""

from __future__ import annotations

from collections.abc import Iterable, Sequence

import numpy as np
import pandas as pd
import xarray as xr
from numpy.typing import ArrayLike

from spatialkit._base import html
from spatialkit._base.text import printable
from spatialkit._model.fitting import errors
from spatialkit._model.fitting.result import FitData, state_of

_SLIGHT = 1e-3  # A part with less than this share of the variance is reported as being at zero.


class ErrorModelData:
    """The numbers of `Fit.error_model`. The public class adds its plot."""

    def __init__(self, fit: FitData) -> None:
        self._fit, state = fit, state_of(fit)
        found, dims = errors.described(state), fit.lattice.dims
        self._model = model = found.model
        self._spatial = bool(fit.errors) or not state.error_fit
        self.variance, self.nugget = float(model.variance), float(model.nugget)
        shape = model.correlation
        self.range = pd.Series(shape.overall_ranges * (shape.share > 0), dims, name="range")
        self.smoothness, self.tilt = float(shape.smoothness), shape.tilt
        self.separability = float(shape.separability)
        self.structures = pd.DataFrame(
            [
                [model.scale * shape.share * share, *np.multiply(shape.ranges, reach)]
                for share, reach in ((1 - shape.broad, 1.0), (shape.broad, shape.breadth))
            ],
            ["local", "broad"],
            ["variance", *(f"range along {name}" for name in dims)],
        ).query("variance > 0")
        parts = {
            dims[k]: part for k, part in enumerate(model.lines) if part or dims[k] in fit.random
        }
        parts |= {name: part for name, (_, part) in model.factors.items()}
        self.components = pd.Series(parts, name="variance", dtype=float)
        self.notes = tuple(self._notes([dims[axis] for axis in found.longest]))

    def _notes(self, longest: Sequence[str]) -> list[str]:
        found = [
            f"The variance of {name} is estimated at zero: its levels differ no more than the "
            "other errors explain."
            for name in self._fit.random
            if self.components[name] < _SLIGHT * self.variance
        ]
        if self._fit.errors and self._model.scale - self.nugget < _SLIGHT * self.variance:
            found.append(
                "No correlation that fades with distance was found, so the model has no range."
            )
        return found + [
            f"The range along {name} is beyond the field, at the edge of the search. The errors "
            "hold a trend that way, so the range and the variance say little, though differences "
            "between nearby sites are still well described."
            for name in longest
        ]

    def correlation(self, lag: ArrayLike) -> float | np.ndarray:
        """The correlation of two sites' errors, if they share no level of a random factor.

        It includes any random effects of rows and columns.

        Parameters
        ----------
        lag : (rows, columns)
            The steps to the south and to the east: two numbers, or two arrays.

        Returns
        -------
        float or numpy.ndarray
            One for each lag.

        Examples
        --------
        >>> import spatialkit as sk
        >>> model = sk.datasets.stroup_nin().fit("yield", "gen", errors="spatial").error_model
        >>> model.correlation((0, 1)) > model.correlation((0, 10)) > 0
        True
        """
        if not isinstance(lag, tuple | list | np.ndarray) or len(lag) != 2:
            raise ValueError(f"lag must be a pair, (rows, columns), not {lag!r}")
        rows, columns = (np.asarray(steps, dtype=float) for steps in lag)
        found = np.where(
            (rows == 0) & (columns == 0), 1.0, self._model.covariance(rows, columns) / self.variance
        )
        return found if found.ndim else float(found)

    def _facts(self) -> list[tuple[str, str]]:
        field = self._model.scale - self.nugget
        parts = {"Spatial": field} if self._spatial else {}
        parts |= {f"Random {name}": part for name, part in self.components.items()} | {
            "Nugget": self.nugget
        }
        facts = [
            (name, f"{part:.4g} ({part / self.variance:.0%} of the variance)")
            for name, part in parts.items()
        ]
        if field:
            facts += [
                ("Range", self._steps(self.range)),
                ("Smoothness", f"{self.smoothness:.2f}"),
                ("Tilt", f"{self.tilt:.2f}"),
                ("Separability", f"{self.separability:.2f}"),
            ]
        if "broad" in self.structures.index:
            variance, *ranges = self.structures.to_numpy()[1]
            text = f"{variance / field:.0%} of the spatial part, over {self._steps(ranges)}"
            facts.append(("Broad structure", text))
        return [("Variance", f"{self.variance:.4g}"), *facts]

    def _steps(self, ranges: Iterable[float]) -> str:
        along = zip(ranges, self.range.index, strict=True)
        return " and ".join(f"{size:.3g} steps of {name}" for size, name in along)

    def __repr__(self) -> str:
        facts = (f"  {label:<19}{text}" for label, text in self._facts())
        return printable(
            "\n".join([f"Errors of {self._fit.response}, fitted by REML", *facts, *self.notes])
        )

    def _repr_html_(self) -> str:
        return html.guarded(
            html.table(self._facts()) + "".join(map(html.paragraph, self.notes)), "max-width:52em"
        )


def spatial_effect(fit: FitData) -> xr.DataArray:
    """The correlated part of the errors at the fit's sites."""
    design = state_of(fit).design
    return design.field(errors.kriged(state_of(fit))[design.used], "spatial_effect", on_link=True)


def whitened_residuals(fit: FitData) -> xr.DataArray:
    """The residuals with their correlation taken out."""
    state = state_of(fit)
    values = errors.described(state).model.whiten(state.pearson_residuals)
    return state.design.field(values, "whitened_residuals").drop_attrs(deep=False)
