"""The parts of `Fit` that describe its errors."""

from __future__ import annotations

from typing import TYPE_CHECKING

import pandas as pd
import xarray as xr

from spatialkit._model.fitting import errors
from spatialkit._model.fitting.result import FitData, state_of
from spatialkit._model.inference import error_model

if TYPE_CHECKING:
    from matplotlib.axes import Axes


class ErrorModel(error_model.ErrorModelData):
    """The covariance of a fit's errors, estimated by restricted maximum likelihood (REML).

    The errors are the sum of a stationary field, a nugget and any random effects. The field has up
    to two nested structures. At a distance of d times its own range, the local one's correlation is
    exp(-d ** smoothness), and the broad one's is exp(-d). For presence and counts, the errors are
    the Pearson residuals.

    Attributes
    ----------
    variance, nugget : float
        The variance of one site's error, and the part of it that no other site shares.
    range : pandas.Series
        The rows, and the columns, over which the field's correlation falls to 1/e.
    smoothness : float
        From 0.5 to 2. It is 1 for the exponential correlation, and 2 for the Gaussian.
    tilt : float
        From -1 to 1. Above zero, patches are drawn out from north-west to south-east.
    separability : float
        From 0, where contours of correlation are ellipses, to 1, as in the AR1 × AR1 model.
    structures : pandas.DataFrame
        The variance and the two ranges of the local structure, and of any broad one.
    components : pandas.Series
        The variance of each random effect. Rows and columns get one unasked if the data show it.
    notes : tuple of str
        Any estimate that lies at the edge of its search.

    Examples
    --------
    >>> import spatialkit as sk
    >>> model = sk.datasets.stroup_nin().fit("yield", "gen", errors="spatial").error_model
    >>> model.nugget < model.variance / 2
    True
    """

    def plot(self, *, max_lag: int | None = None, ax: Axes | None = None) -> Axes:
        """Draw the model's variogram over that of the residuals, in four directions.

        The lines are not fitted to the dots. Residuals vary less than errors, by what the terms
        took out, and one field says little about long distances: judge by the first few steps.
        Distances with under 30 pairs are left out, unless the field is tiny.

        Parameters
        ----------
        max_lag : int, optional
            The most steps. By default 10, or half the longer side if that is less.
        ax : matplotlib.axes.Axes, optional
            Where to draw; a new figure by default.

        Returns
        -------
        matplotlib.axes.Axes
            The axes drawn on.

        Examples
        --------
        >>> import spatialkit as sk
        >>> fit = sk.datasets.stroup_nin().fit("yield", "gen", errors="spatial")
        >>> fit.error_model.plot().get_xlabel()
        'steps apart'
        """
        from spatialkit.plot._variogram import error_variogram

        return error_variogram(self._fit, max_lag=max_lag, ax=ax)


class FitErrors(FitData):
    """Part of `Fit`."""

    @property
    def error_model(self) -> ErrorModel:
        """The fitted covariance of the errors.

        With `errors` or `random` it is the one that weighted the fit. Otherwise it is the one that
        the standard errors rest on. A model with neighbour sums of its response has none.

        Examples
        --------
        >>> import spatialkit as sk
        >>> fit = sk.datasets.stroup_nin().fit("yield", "gen", errors="spatial")
        >>> list(fit.error_model.range.index)
        ['row', 'col']
        """
        return ErrorModel(self)

    @property
    def spatial_effect(self) -> xr.DataArray:
        """A map of the correlated part of the errors, by kriging, with any random effects.

        It is on the scale of the link. `fitted` does not include it, and `residuals` does.

        Examples
        --------
        >>> import spatialkit as sk
        >>> fit = sk.datasets.stroup_nin().fit("yield", "gen", errors="spatial")
        >>> bool((fit.residuals - fit.spatial_effect).std() < fit.residuals.std() / 2)
        True
        """
        return error_model.spatial_effect(self)

    @property
    def whitened_residuals(self) -> xr.DataArray:
        """A map of each residual less its prediction from earlier sites, in standard deviations.

        If `error_model` is right, they are uncorrelated, with a variance a little under 1.

        Examples
        --------
        >>> import spatialkit as sk
        >>> fit = sk.datasets.stroup_nin().fit("yield", "gen", errors="spatial")
        >>> round(float(fit.whitened_residuals.std()), 1)
        0.9
        """
        return error_model.whitened_residuals(self)

    @property
    def random_effects(self) -> dict[str, pd.Series]:
        """For each factor in `random`, the best linear unbiased prediction of each level's effect.

        Those of rows and columns are in `spatial_effect`.

        Examples
        --------
        >>> import spatialkit as sk
        >>> fit = sk.datasets.stroup_nin().fit("yield", "gen", random="rep")
        >>> fit.random_effects["rep"].idxmin()
        'R4'
        """
        return errors.random_effects(state_of(self)) if self.random else {}
