"""A factor's adjusted means in order: as a table, a sentence and a picture."""

from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.axes import Axes

from spatialkit._base import html
from spatialkit._base.text import listed, pvalue_text
from spatialkit._model.fitting.result import FitData, state_of
from spatialkit._model.inference.means import contrasts, means
from spatialkit._report.sites import unit
from spatialkit.plot import _style


def modelled(fit: FitData) -> str:
    """What the model's means are of, such as "chance that rust is present"."""
    if np.isfinite(state_of(fit).family.limits[1]):
        return f"share of {fit.outcome}" if fit.trials else f"chance that {fit.outcome}"
    return f"{fit.outcome} per unit of {fit.exposure}" if fit.exposure else fit.outcome


def has_own_level(fit: FitData) -> bool:
    """Whether means can be given for the fit's own sites, which takes a model of its errors."""
    return not state_of(fit).design.own_neighbours


class Ranking:
    """The levels of a factor, from the `best`, which is "highest" or "lowest"."""

    def __init__(self, fit: FitData, factor: str, best: str = "highest", level: float = 0.95):
        self.factor, self.best, self._fit, self._level = factor, best, fit, level
        self.this_field = has_own_level(fit)
        found = means(fit, factor, level, self.this_field)
        self.means = found.sort_values("estimate", ascending=best == "lowest", kind="stable")
        self._first = self.means.index[0]
        self._pvalues = contrasts(fit, factor, self._first)["pvalue"].reindex(self.means.index)
        self._behind = (self._pvalues < 1 - level).to_numpy()
        factors = state_of(fit).design.factors.values()
        self._term = next(term for term in factors if term.variables == (factor,))
        self._outcome = modelled(fit)

    @cached_property
    def table(self) -> pd.DataFrame:
        """A row for each level, with the headings that a reader sees."""
        estimate, design = self.means["estimate"], state_of(self._fit).design
        sites = design.used if design.at_boundary is None else design.used | design.at_boundary
        codes = self._term.codes(design.data([self.factor], sites))
        sizes = pd.Series(np.bincount(codes, minlength=len(estimate)), self._term.labels)
        columns = [
            ("rank", estimate.rank(ascending=self.best == "lowest", method="min").astype(int)),
            (self.factor, estimate.index),
            ("mean", estimate),
            ("std error", self.means["std_error"].drop(list(self._term.boundary))),
            (f"{100 * self._level:g}% from", self.means["lower"]),
            ("to", self.means["upper"]),
            (f"{unit(design.lattice)}s", sizes),
            ("p against first", self._pvalues),
        ]
        table = pd.DataFrame(dict(enumerate(values for _, values in columns)), estimate.index)
        return table.set_axis([heading for heading, _ in columns], axis=1)

    @property
    def legend(self) -> str:
        """What the table's numbers are."""
        bounded = (
            f" The data of {listed(self._term.boundary)} are all at the end of their range, so "
            "the interval is one-sided and there is no standard error."
        )
        return (
            f"Each mean is the {self._outcome}{' over all the ground' * self.this_field}, with "
            f"the other terms at their averages. The {self.best} comes first. Each p-value is for "
            f"the difference from {self._first}, adjusted by Holm's method for their number."
        ) + bounded * bool(self._term.boundary)

    @property
    def sentence(self) -> str:
        """Which level is first, and how many of the others are clearly behind it."""
        estimate = self.means["estimate"]
        first = estimate.index[estimate == estimate.iloc[0]]
        others, behind = len(estimate) - len(first), int(self._behind.sum())
        count = "None" if not behind else "All" if behind == others else f"{behind:,}"
        verb = "is" if behind < 2 else "are"
        return (
            f"Of {len(estimate):,} levels of {self.factor}, {listed(first)} "
            f"{'has' if len(first) == 1 else 'have'} the {self.best} {self._outcome} ("
            f"{self._number(estimate.iloc[0])}). "
            + (f"{count} of the other {others:,} {verb}" if others > 1 else "The other is")
            + " not" * (others == 1 and not behind)
            + f" clearly {'lower' if self.best == 'highest' else 'higher'}."
        )

    @property
    def html(self) -> str:
        """The table under its legend."""
        formats: list[Any] = [str, str, *[self._number] * 4, "{:,}".format, pvalue_text]
        rows = [
            [
                "" if pd.isna(value) else text(value)
                for text, value in zip(formats, row, strict=True)
            ]
            for row in self.table.itertuples(index=False)
        ]
        table = html.number_table([list(self.table.columns), *rows])
        return html.guarded(f'<div class="ranking">{table}</div>{html.paragraph(self.legend)}')

    def draw(self, ax: Axes, most: int) -> None:
        """The first levels from top to bottom."""
        shown = self.means.iloc[:most]
        places = np.arange(len(shown))
        colours = np.where(self._behind[:most], _style.GREY, _style.ESTIMATE)
        ax.hlines(places, shown["lower"], shown["upper"], colors=list(colours), lw=2, alpha=0.45)
        ax.scatter(shown["estimate"], places, s=22, c=colours, zorder=3, clip_on=False)
        labels = [_style.plain_text(_style.shortened(label, 16)) for label in shown.index]
        ax.set_yticks(places, labels)
        ax.set_ylim(len(shown) - 0.4, -0.6)
        ax.tick_params(labelsize=_style.SETTINGS["ytick.labelsize"], length=2, pad=2)
        ax.locator_params(axis="x", nbins=4)
        grey = "\ngrey: clearly behind the first" * bool(self._behind[:most].any())
        ax.set_xlabel(_style.plain_text(_style.shortened(self._outcome, 38)) + grey)
        part = f"{self.best} {most} of {len(self.means):,}" if len(self.means) > most else "means"
        ax.set_title(_style.plain_text(f"{_style.shortened(self.factor, 16)}: {part}"))

    def _number(self, value: float) -> str:
        return f"{value:,.{self._decimals}f}"

    @cached_property
    def _decimals(self) -> int:
        """Enough to give a typical standard error two figures."""
        errors = self.means["std_error"]
        typical = errors[errors > 0].median()
        return max(1 - int(np.floor(np.log10(typical))), 0) if typical > 0 else 3
