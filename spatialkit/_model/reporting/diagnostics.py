"""What the residuals and the regressors say about a fit, and what to do about it."""

import textwrap
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from spatialkit._base import html
from spatialkit._base.messages import Message, Remedy
from spatialkit._base.text import printable
from spatialkit._base.typing import Floats, Seed
from spatialkit._lattice.layout import is_stack
from spatialkit._model.fitting import cautions
from spatialkit._model.fitting.result import FitData, state_of
from spatialkit._model.inference.error_model import whitened_residuals
from spatialkit._model.reporting import advice
from spatialkit._model.reporting import residual_checks as checks
from spatialkit._model.reporting.advice import Finding

_PERSISTENT = 0.99


@dataclass(frozen=True, eq=False, repr=False)
class Diagnostics:
    """The outcome of `Fit.check`.

    Attributes
    ----------
    findings : pandas.DataFrame
        A row for each check: whether it is `flagged`, what was `found`, and the `advice`.
    correlogram : pandas.DataFrame
        The residuals' `correlation`, and the `n_pairs` behind it, by direction and lag.
    axes : array of matplotlib.axes.Axes
        The four panels, or None if nothing was drawn.
    residuals : xarray.DataArray
        The residuals that were checked. For presence and counts they are randomised quantile
        residuals, which are standard normal if the model is right. With ``errors=`` or ``random=``
        they are `Fit.whitened_residuals`.

    Examples
    --------
    >>> import spatialkit as sk
    >>> wheat = sk.datasets.mercer_hall().with_neighbour_sums("grain")
    >>> result = wheat.fit("grain", linear=["grain_ns", "grain_ew"]).check(draw=False)
    >>> result.findings["flagged"].to_dict()
    {'Map': True, 'Correlogram': False, 'Q-Q plot': False, 'Mean': False, 'Regressors': False}
    """

    findings: pd.DataFrame
    correlogram: pd.DataFrame
    axes: Any = None
    residuals: Any = None
    _findings: tuple[Finding, ...] = ()  # With their remedies as data.
    _normal: Any = None  # The values of the Q-Q plot.

    def _rows(self) -> list[tuple[str, str, str]]:
        return [
            (str(check), "look" if row["flagged"] else "fine", f"{row['found']} {row['advice']}")
            for check, row in self.findings.iterrows()
        ]

    def __repr__(self) -> str:
        lines = (printable(f"[{verdict}] {check}: {text}") for check, verdict, text in self._rows())
        return "\n".join(textwrap.fill(line, 88, subsequent_indent=" " * 7) for line in lines)

    def _repr_html_(self) -> str:
        return html.guarded(html.table(self._rows()), "max-width:56em")


def diagnose(fit: FitData, rng: Seed = 0) -> Diagnostics:
    """Run every check. `rng` spreads the quantile residuals of presence and counts."""
    state = state_of(fit)
    residuals, normal = _residuals(fit, np.random.default_rng(rng))
    field = residuals.to_numpy()
    correlogram, findings = checks.correlogram_of(fit, field), []
    if not cautions.about_residuals(state):
        findings += [checks.fields_differ(fit, field)] if is_stack(fit.lattice) else []
        findings += [checks.stripes(fit, field), checks.dependence_left(fit, correlogram)]
        own = correlogram if normal is field else checks.correlogram_of(fit, normal)
        findings += [checks.shape(fit, normal, own), *checks.dispersion(fit)]
        findings += checks.lack_of_fit(fit)
    findings += advice.faults(fit)
    findings += _persistence(fit) if state.family.is_linear else []
    for note in cautions.about_smoothing(state):
        # A curve that turns out straight, or is kept narrow, is worth knowing of but is no fault.
        harmless = "looks linear" in note or "concurvity" in note
        findings.append(Finding.of("Smoothing", note, flagged=not harmless))
    table = pd.DataFrame(findings).set_index("check").astype({"advice": str})
    return Diagnostics(
        table, correlogram, None, residuals, tuple(findings), normal[~np.isnan(normal)]
    )


def _residuals(fit: FitData, rng: np.random.Generator) -> tuple[xr.DataArray, Floats]:
    """A map that should be uncorrelated, and one that should be normal. Mostly they are one."""
    state = state_of(fit)
    if state.family.is_linear:
        found = whitened_residuals(fit) if state.error_fit else fit.residuals
        return found, found.to_numpy()
    values, kept = checks.quantile_residuals(fit, rng), state.estimate.sample.kept
    found = state.design.field(values, "quantile residuals", kept, on_link=True)
    return whitened_residuals(fit) if state.error_fit else found, found.to_numpy()


def _persistence(fit: FitData) -> list[Finding]:
    """A stationary field's slopes on its neighbours add up to less than one."""
    terms = state_of(fit).design.neighbour_terms()
    total = sum(advice.slope(fit, name) * t.slope * len(t.offsets) for name, t in terms.items())
    if total < _PERSISTENT + 2 / np.sqrt(fit.n_sites):  # About two standard errors.
        return []
    found = f"The slopes on all the neighbours add up to {total:.3f}."
    cure = Message(
        "A stationary field keeps that below 1, and the theory assumes one.",
        Remedy("use effects=", "to fit the trend", effects=...),
        Remedy("model differences"),
        "read the standard errors as rough",
    )
    return [Finding("Stationarity", True, found, cure)]
