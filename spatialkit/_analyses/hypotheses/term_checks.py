"""Checks of the terms that a test is asked about, and of the options that are given by term."""

from collections.abc import Iterable, Mapping
from typing import Any

import numpy as np
import pandas as pd

from spatialkit._analyses.hypotheses.observed import Observed
from spatialkit._base.options import choose, positive_number
from spatialkit._base.typing import Floats
from spatialkit._model.fitting.result import FitData, state_of
from spatialkit._model.specification.design import quoted
from spatialkit._model.specification.formula import term_names


def one_term(fit: FitData, name: str | None) -> str:
    """Return the numeric term that `name` stands for: by default, the only smooth one."""
    terms = fit.smooth + fit.linear
    if not terms:
        raise ValueError("this fit has no term to test; give fit() a linear or a smooth one")
    names = fit.smooth if name is None else term_names(name, "name")
    names = (":".join(names),) if isinstance(name, tuple) and len(names) == 2 else names
    if len(names) != 1:
        raise ValueError(f"name the term to test: one of {quoted(terms)}")
    if (name := state_of(fit).design.term(names[0]).name) in state_of(fit).design.factors:
        raise ValueError(
            f"{name!r} is a category, so it has no curve; use wald_test({name!r}) to ask about "
            "its levels"
        )
    return name


def listed_terms(fit: FitData, terms: Iterable[str]) -> list[str]:
    """Return `terms` as a list, if it names two or more different terms of the fit."""
    valid = [*fit.linear, *fit.smooth]
    names = [state_of(fit).design.term(term).name for term in term_names(terms, "terms")]
    if len(names) < 2 or len(set(names)) < len(names):
        raise ValueError(
            f"this test compares two or more different terms, and was given {names}; "
            f"the fit has {valid}"
        )
    return names


def numeric_column(data: Observed, name: str) -> int:
    """Return the position of a term among the columns, unless it is a category."""
    first, *others = data.indices(name)
    values = data.columns[first].values
    if ((values == values.min()) | (values == values.max())).all():
        raise ValueError(
            f"{name!r} is a category or takes only two values, so it has no curve; "
            "use wald_test to ask about its coefficients"
        )
    if others:
        raise ValueError(
            f"{name!r} is not a function of one number, so this test does not apply to it; "
            "test_term asks whether it matters at all"
        )
    return first


def by_term(fit: FitData, bandwidth: Any, name: str) -> dict[str, Any]:
    """Bandwidths by term, as `Fit.bandwidth` has them. Plain numbers belong to the term `name`."""
    if isinstance(bandwidth, pd.DataFrame):  # Row k holds the bandwidths of component k.
        bandwidth = bandwidth.loc[name] if name in bandwidth.index else {}
    labelled = isinstance(bandwidth, pd.Series) and all(isinstance(k, str) for k in bandwidth.index)
    if not labelled and not isinstance(bandwidth, Mapping):
        return {name: bandwidth}
    given = dict(bandwidth)
    if name not in given:
        raise ValueError(f"bandwidth has no entry for {name!r}; give a number, or leave it out")
    known = dict.fromkeys(fit.smooth + fit.linear + state_of(fit).design.bandwidths)
    return {choose("term in bandwidth", k, known): v for k, v in given.items()}


def positive_widths(given: Any) -> Floats:
    """The distinct bandwidths in a number, or in a list or an array of any kind, in order."""
    listed = np.array(given, dtype=object).ravel()
    if not len(listed):
        raise ValueError("bandwidth is empty; give a positive number or a list of them")
    plain = (np.asarray(w).tolist() if hasattr(w, "__array__") else w for w in listed)
    return np.unique([positive_number("bandwidth", width) for width in plain])


def one_width(given: Any, term: str) -> float:
    """The same, where only one bandwidth will do."""
    widths = positive_widths(given)
    if len(widths) > 1:
        raise ValueError(f"give one bandwidth for {term!r}, not {widths.tolist()}")
    return float(widths[0])
