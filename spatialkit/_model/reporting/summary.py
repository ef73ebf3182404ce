"""A fit on one screen: as text, HTML, LaTeX or Markdown."""

import textwrap
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from spatialkit._base import html, markup
from spatialkit._base.messages import Message, Remedy
from spatialkit._base.options import flag, probability
from spatialkit._base.text import printable, pvalue_text
from spatialkit._lattice.layout import field_names
from spatialkit._model.fitting import cautions
from spatialkit._model.fitting.result import FitData, state_of
from spatialkit._model.inference import inference, wald
from spatialkit._model.inference.error_model import ErrorModelData
from spatialkit._model.inference.uncertainty import joint_words, uncertainty
from spatialkit._model.reporting import advice
from spatialkit._model.reporting.notes import notes_on
from spatialkit._model.specification.effects import AXES, TITLES
from spatialkit._numerics.smoothing.smoother import MANY_SITES

# These are kept for those who look, and would only puzzle a newcomer.
_DETAILS = ("Engine", "Stabilised", "stabilised")
_MOST_ROWS, _EXTREMES = 12, 3  # A term with more rows shows only its lowest and its highest.
_SAME_SHAPE = "p, same shape"


def _bandwidth_text(value: float | tuple[float, ...]) -> str:
    own = np.atleast_1d(value)
    if len(own) > 2:
        return f"{own.min():.4g} to {own.max():.4g}"
    return ", ".join(map("{:.4g}".format, own))


_FORMATS: dict[str, Callable[[float], str]] = {
    "bandwidth": _bandwidth_text,
    "parameters": "{:.1f}".format,
    "p-value": pvalue_text,
    _SAME_SHAPE: pvalue_text,
}


@dataclass(frozen=True, eq=False, repr=False)
class Summary:
    """What `Fit.summary` shows.

    Attributes
    ----------
    model : str
        The model as a formula.
    facts : dict
        How it was fitted, and to how many sites. "Engine" and "Stabilised" are not shown.
    coefficients : pandas.DataFrame
        For each linear column: its estimate, standard error, interval and p-value. It has every
        row, though of a term with over 12 only the lowest and highest are shown on screen.
    components : pandas.DataFrame
        For each smooth term: its bandwidth, its effective number of parameters, the variance of
        its contribution, an approximate p-value and, not shown, its `Fit.stabilised_share`. A term
        with several bandwidths has a tuple, and curves by level have a p-value of equal shapes.
    notes : tuple of str
        Anything that the reader should know before trusting the numbers.

    Examples
    --------
    >>> import spatialkit as sk
    >>> wheat = sk.datasets.mercer_hall().with_neighbour_sums("grain")
    >>> summary = wheat.fit("grain", linear=["grain_ns", "grain_ew"]).summary()
    >>> summary.facts["Sites"]
    '414 of 20 × 25'
    >>> summary.coefficients["estimate"].round(2).to_dict()
    {'grain_ns': 0.34, 'grain_ew': 0.14}
    """

    model: str
    facts: Mapping[str, str]
    coefficients: pd.DataFrame
    components: pd.DataFrame
    notes: tuple[str, ...]
    _long: tuple[tuple[str, ...], ...] = ()  # The rows of each term that has many.

    def to_latex(self) -> str:
        r"""The summary as LaTeX, to paste into a document.

        It needs no package, and a long table is split to fit the pages. Names in scripts other
        than Latin and Greek need XeLaTeX or LuaLaTeX.

        Returns
        -------
        str
            The model, its tables and its notes, with every special character escaped.

        Examples
        --------
        >>> import spatialkit as sk
        >>> wheat = sk.datasets.mercer_hall().with_neighbour_sums("grain")
        >>> print(wheat.fit("grain", linear="grain_ns").summary().to_latex())
        \begin{flushleft}
        \textbf{grain = $\mu$ + $\beta$$\cdot$grain\_ns}
        ...
        """
        blocks = [
            rf"\textbf{{{markup.latex(self.model)}}}",
            markup.latex_facts(self._facts()),
            *(table for rows in self._tables() for table in markup.latex_tables(rows)),
            *map(markup.latex, self.notes),
        ]
        return "\\begin{flushleft}\n" + "\n\n\\medskip\n".join(blocks) + "\n\\end{flushleft}\n"

    def to_markdown(self) -> str:
        r"""The summary as Markdown, with pipe tables as GitHub, Jupyter and Pandoc read them.

        Returns
        -------
        str
            The model, its tables and its notes, with every special character escaped.

        Examples
        --------
        >>> import spatialkit as sk
        >>> wheat = sk.datasets.mercer_hall().with_neighbour_sums("grain")
        >>> print(wheat.fit("grain", linear="grain_ns").summary().to_markdown())
        **grain = μ + β·grain\_ns**
        ...
        | Linear | estimate | std error | 95% from | to | p-value |
        ...
        """
        blocks = [
            f"**{markup.markdown(self.model)}**",
            "\n".join(f"- {label}: {markup.markdown(text)}" for label, text in self._facts()),
            *map(markup.markdown_table, self._tables()),
            *map(markup.markdown, self.notes),
        ]
        return "\n\n".join(blocks) + "\n"

    def _facts(self) -> list[tuple[str, str]]:
        return [(label, text) for label, text in self.facts.items() if label not in _DETAILS]

    def _tables(self, *, brief: bool = False) -> list[list[list[str]]]:
        """Each table as rows of text, of which the first is its header."""
        tables = []
        for kind, table in (("Linear", self.coefficients), ("Smooth", self.components)):
            keys = [key for key in table.columns if key not in _DETAILS]
            cells = [map(_FORMATS.get(key, "{:.4g}".format), table[key]) for key in keys]
            rows = [list(row) for row in zip(table.index, *cells, strict=True)]
            for names in self._long if brief and table is self.coefficients else ():
                start = [row[0] for row in rows].index(names[0])
                ranked = [rows[start + k] for k in table["estimate"][list(names)].argsort()]
                gap = [f"... {len(names) - 2 * _EXTREMES:,} between", *[""] * len(keys)]
                rows[start : start + len(names)] = *ranked[:_EXTREMES], gap, *ranked[-_EXTREMES:]
            title = f"{kind}: {table.columns.name}" if table.columns.name else kind
            tables += [[[title, *keys], *rows]] if rows else []
        return tables

    def __repr__(self) -> str:
        facts = [
            textwrap.fill(f"  {printable(label):<18} {text}", 88, subsequent_indent=" " * 21)
            for label, text in self._facts()
        ]
        model = textwrap.fill(printable(self.model), 88, subsequent_indent="    ")
        notes = [textwrap.fill(note, 88, break_on_hyphens=False) for note in self.notes]
        blocks = ["\n".join([model, *facts]), *map(_aligned, self._tables(brief=True)), *notes]
        return printable("\n\n".join(blocks))

    def _repr_html_(self) -> str:
        parts = [
            html.paragraph(self.model, bold=True),
            html.table(self._facts()),
            *map(html.number_table, self._tables(brief=True)),
            *map(html.paragraph, self.notes),
        ]
        return html.guarded("".join(parts), "max-width:52em")


def _aligned(rows: list[list[str]]) -> str:
    rows = [[printable(cell) for cell in row] for row in rows]
    first, *widths = (max(map(len, column)) for column in zip(*rows, strict=True))
    return "\n".join(
        "  ".join([row[0].ljust(first), *map(str.rjust, row[1:], widths)]).rstrip() for row in rows
    )


def summary(fit: FitData, *, confidence_level: float = 0.95, thorough: bool = False) -> Summary:
    """The coefficients with their intervals, the smooth terms, and how the fit was made."""
    level, design = probability("confidence_level", confidence_level), state_of(fit).design
    thorough = flag("thorough", thorough) or len(design.y) <= MANY_SITES
    can_test = not cautions.about_residuals(state_of(fit))
    tables = _coefficients(fit, level), _components(fit, tested=thorough and can_test)
    for table in tables:
        table.columns.name = None if design.family.is_linear else _left_side(fit)
    coef, terms = state_of(fit).estimate.coef, design.linear_terms
    rows = {term.name: tuple(term.labelled(coef[design.columns_of(term.name)])) for term in terms}
    long = {name: own for name, own in rows.items() if len(own) > _MOST_ROWS}
    facts, notes = _facts(fit, thorough=thorough), notes_on(fit, thorough=thorough)
    for name in long if can_test else ():
        pvalue = pvalue_text(wald.quiet_wald_test(fit, name).pvalue)
        facts[f"Test of {name}"] = f"p-value {pvalue}, for its {len(long[name]):,} rows together"
    if fit.smooth and not thorough:
        cure = Remedy("use fit.summary(thorough=True)", "to test them")
        notes += (Message("To save time on so many sites, the curves have no p-values.", cure),)
    return Summary(_formula(fit), facts, *tables, notes, tuple(long.values()))


def _left_side(fit: FitData) -> str:
    family = state_of(fit).family
    return fit.response if family.is_linear else f"{family.scale}({fit.outcome})"


def _effects_title(fit: FitData, effects: str) -> str:
    axes = AXES[effects]
    if all(advice.lines_of(fit, axis) in AXES for axis in axes):
        return TITLES[effects]
    return f"effects of {' and '.join(fit.lattice.dims[axis] for axis in axes)}"


def _formula(fit: FitData) -> str:
    state = state_of(fit)
    terms = ["μ", *(term.equation for term in state.design.terms)]
    terms += [_effects_title(fit, fit.effects)] if fit.effects else []
    terms += [f"random({name})" for name in fit.random]
    terms += [f"log({fit.exposure})"] if fit.exposure else []
    return f"{_left_side(fit)} = {' + '.join(terms)}"


def _facts(fit: FitData, *, thorough: bool) -> dict[str, str]:
    state, fields = state_of(fit), field_names(fit.lattice)
    rows, columns = fit.lattice.shape
    trimmed = len(state.design.y) - fit.n_sites
    where = f"in {len(fields):,} field{'s' * (len(fields) > 1)}"
    facts = {
        "Sites": f"{fit.n_sites:,} {where if fields else f'of {rows:,} × {columns:,}'}"
        + (f", after trimming {trimmed:,}" if trimmed else "")
    }
    if state.design.at_boundary is not None:
        facts["Sites"] += f", and {state.design.at_boundary.sum():,} of levels at the boundary"
    if not state.family.is_linear:
        scale = state.family.scale
        facts["Family"] = f"{fit.family}, {state.family.link_name} link: terms add to the {scale}"
    facts |= state.family.facts
    if fit.exposure:
        facts["Exposure"] = f"{fit.exposure}, so the terms describe {fit.response} per unit of it"
    if fit.effects and (effects := state.design.effects):
        counted = f"{effects.n_parameters:,} parameters"
        facts["Effects"] = (
            f"{_effects_title(fit, fit.effects)} ({counted}), fitted with the other terms"
        )
    facts |= _method(fit)
    facts["Intercept μ"] = f"{fit.intercept:.5g}"
    if state.family.is_linear:
        facts["Residual variance"] = f"{fit.residual_variance:.4g}"
    else:
        left = fit.n_sites - fit.n_parameters
        facts["Deviance"] = f"{fit.deviance:,.1f} on {left:,.0f} degrees of freedom"
    if factors := state.design.factors.values():
        facts["Reference levels"] = ", ".join(f.column(f.reference) for f in factors)
    if state.error_fit:
        parts = dict(ErrorModelData(fit)._facts())
        facts["Errors"] = "by REML" + ("" if state.family.is_linear else ", of Pearson residuals")
        facts |= {label: parts[label] for label in parts if label != "Variance"}
    if state.design.columns or (fit.smooth and thorough):
        method = uncertainty(fit).method if state.design.columns else joint_words(state)
        facts["Standard errors"] = f"from {method}"
    return facts


def _method(fit: FitData) -> dict[str, str]:
    state, record = state_of(fit), fit.cross_validation
    if state.family.is_linear:
        fitting = f"{'generalised ' * bool(state.error_fit)}least squares"
    elif state.error_fit:
        fitting = "generalised estimating equations"
    else:
        likelihood = "pseudolikelihood" if state.design.own_neighbours else "likelihood"
        fitting = "local scoring" if fit.smooth else f"maximum {likelihood}"
    if not fit.smooth:
        return {"Method": fitting}
    bandwidths = "given"
    if record:
        bandwidths = f"chosen by {'generalised ' * record.generalised}cross-validation"
        if not record.generalised or record.leave_out != "site":
            bandwidths += f", leaving out each {record.leave_out}"
        bandwidths += f", then widened {record.widening:.3g} times" * (record.widening > 1)
    title = state.method.title if state.design.x.size else "local linear regression"
    method = f"{title}, {fit.kernel} kernel" + ("" if fit.stabilise else ", not stabilised")
    return {
        "Method": method if fitting == "least squares" else f"{method}, by {fitting}",
        "Bandwidths": bandwidths,
        "Engine": fit.engine,
        "Stabilised": "yes" if fit.stabilise else "no",
    }


def _coefficients(fit: FitData, level: float) -> pd.DataFrame:
    intervals = inference.conf_int(fit, level)
    columns = {
        "estimate": fit.coef,
        "std error": inference.std_errors(fit),
        f"{100 * level:g}% from": intervals["lower"],
        "to": intervals["upper"],
        "p-value": inference.pvalues(fit),
    }
    return pd.DataFrame(columns)


def _components(fit: FitData, *, tested: bool) -> pd.DataFrame:
    state = state_of(fit)
    terms, widths = state.design.smooth_terms, state.own_bandwidths()
    own = [tuple(widths[name] for name in term.bandwidths) for term in terms]
    columns: dict[str, Any] = {
        "bandwidth": [each if each[1:] else each[0] for each in own],
        "parameters": state.term_parameters,
        "variance": [np.var(state.contribution(name)[state.kept], ddof=1) for name in fit.smooth],
        "stabilised": fit.stabilised_share.to_numpy(),
    }
    if tested:
        columns["p-value"] = [wald.smooth_test(fit, name).pvalue for name in fit.smooth]
        if same := {
            term.name: wald.smooth_test(fit, term.name, differences=True).pvalue
            for term, basis in zip(terms, state.estimate.sample.basis.terms, strict=True)
            if term.differences(basis, 1)
        }:
            columns[_SAME_SHAPE] = pd.Series(same)
    return pd.DataFrame(columns, index=fit.smooth)
