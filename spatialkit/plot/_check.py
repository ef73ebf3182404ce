"""`Fit.check`: four diagnostic panels."""

from collections.abc import Sequence
from dataclasses import replace
from itertools import permutations

import numpy as np
import pandas as pd
from matplotlib.axes import Axes

from spatialkit._base.options import flag
from spatialkit._base.typing import Floats, Seed
from spatialkit._model.fitting.result import FitData, state_of
from spatialkit._model.reporting.advice import amounts
from spatialkit._model.reporting.diagnostics import Diagnostics, diagnose
from spatialkit._model.reporting.residual_checks import by_construction
from spatialkit.plot import _style
from spatialkit.plot._field import field_map
from spatialkit.plot._term import scatter, term_label

_DIRECTIONS = {
    "ns": ("N–S", "o"),
    "ew": ("E–W", "s"),
    "nw_se": ("NW–SE", "^"),
    "ne_sw": ("NE–SW", "v"),
}


def check(
    fit: FitData,
    *,
    ax: Sequence[Axes] | None = None,
    draw: bool = True,
    rng: Seed = 0,
) -> Diagnostics:
    """Draw the diagnostics, and say what to do about each."""
    if not flag("draw", draw) and ax is not None:
        raise ValueError("ax has no effect with draw=False; leave one out")
    result = diagnose(fit, rng)
    if not draw:
        return result
    with _style.styled():
        given = _style.new_figure(2, 2, size=(10.5, 7.6))[1] if ax is None else ax
        axes = np.ravel(np.array(given, dtype=object))
        if len(axes) != 4:
            raise ValueError(f"ax holds {len(axes)} Axes, and check draws four panels")
        title = "Whitened residuals" if state_of(fit).error_fit else "Residuals"
        field_map(
            result.residuals.rename(str(result.residuals.name).replace("_", " ")),
            ax=axes[0],
            diverging=True,
            title=title,
        )
        _correlogram(axes[1], fit, result.correlogram)
        _quantiles(axes[2], fit, result._normal)
        _regressors(axes[3], fit, result._normal)
    return replace(result, axes=axes)


def _correlogram(ax: Axes, fit: FitData, table: pd.DataFrame) -> None:
    built_in = by_construction(fit, table)
    steps = dict(zip(("ns", "ew"), fit.lattice.dims, strict=True))
    chance = 2 / np.sqrt(table["n_pairs"].groupby(level="lag").median())
    band = chance.index, -chance, chance
    ax.fill_between(*band, color=_style.LIGHT_GREY, alpha=0.6, lw=0, label="chance")
    for direction, part in table.groupby(level="direction", sort=False):
        label, marker = _DIRECTIONS[str(direction)]
        label += _style.plain_text(f" ({steps[str(direction)]})") if direction in steps else ""
        lags = part.index.get_level_values("lag")
        ax.plot(lags, part["correlation"], marker=marker, lw=1.5, label=label)
    if built_in.any():
        ringed = table.index.get_level_values("lag")[built_in], table["correlation"][built_in]
        ax.plot(*ringed, "o", markersize=13, mfc="none", color=_style.BLACK, label="not counted")
    low, high = ax.get_ylim()
    ax.set_ylim(low, high + 0.35 * (high - low))  # Room for the legend.
    ax.set(title="Residual correlogram", xlabel="lag (sites)", ylabel="correlation")
    ax.legend(ncols=3, loc="upper center", columnspacing=1.0, handlelength=1.4)


def _residual_label(fit: FitData) -> str:
    if not state_of(fit).family.is_linear:
        return "quantile residual"
    if state_of(fit).error_fit:
        return "whitened residual"
    return _style.axis_label(fit.lattice[fit.response], "residual")


def _quantiles(ax: Axes, fit: FitData, residuals: Floats) -> None:
    from scipy.special import ndtri

    ordered = np.sort(residuals)
    ranks = np.arange(len(ordered))
    # Thin the middle of a large sample, and keep its tails whole.
    ranks = np.unique(np.r_[ranks[:200], ranks[:: len(ranks) // 1000 + 1], ranks[-200:]])
    normal = ndtri((ranks + 0.5) / len(ordered))
    ends = normal[[0, -1]]
    spread = ordered.std() if state_of(fit).family.is_linear else 1.0
    ax.plot(ends, ends * spread, color=_style.TRUTH, lw=1.2)
    ax.plot(normal, ordered[ranks], ".", color=_style.ESTIMATE)
    ax.set(title="Q-Q plot", xlabel="normal quantile")
    ax.set_ylabel(_residual_label(fit))


def _regressors(ax: Axes, fit: FitData, residuals: Floats) -> None:
    """The two regressors that depend on each other most, or else the residuals against the fit."""
    state, numbers = state_of(fit), list(amounts(fit, most=20_000))
    pairs = [(a, b) for a, b in permutations(numbers[:12], 2) if a[0].variables != b[0].variables]
    if not pairs:
        scatter(ax, state.mean[state.kept], residuals)
        ax.set_title("Residuals against the fit")
        ax.set_xlabel(_style.axis_label(fit.lattice[fit.response], f"fitted {fit.outcome}"))
        ax.set_ylabel(_residual_label(fit))
        return
    across, up = max(pairs, key=lambda pair: _explained(pair[0][1], pair[1][1]))
    scatter(ax, across[1], up[1])
    correlation = round(np.corrcoef(across[1], up[1])[0, 1], 2) + 0.0
    ax.set_title(f"Regressors: correlation {correlation:.2f}")
    ax.set(xlabel=term_label(fit, across[0].name), ylabel=term_label(fit, up[0].name))


def _explained(x: Floats, y: Floats) -> float:
    """The share of y that a cubic in x explains."""
    powers = np.vander((x - x.mean()) / x.std(), 4)
    return float(np.var(powers @ np.linalg.lstsq(powers, y)[0]) / np.var(y))
