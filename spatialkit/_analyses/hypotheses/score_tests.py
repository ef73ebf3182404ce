"""Three tests by the score of a few departures: of a term, of isotropy and of additivity.

Their `options` are those of `resample`.
"""

from collections.abc import Iterable
from functools import partial
from itertools import accumulate, combinations, product
from typing import Any

import numpy as np

from spatialkit._analyses.hypotheses.hypothesis import (
    Curve,
    Hypothesis,
    curve_knots,
    make_curve,
    separate_curves,
    typical_spread,
)
from spatialkit._analyses.hypotheses.observed import Observed, observe
from spatialkit._analyses.hypotheses.resampling import resample
from spatialkit._analyses.hypotheses.term_checks import listed_terms, numeric_column, one_term
from spatialkit._base.messages import Remedy, refusal
from spatialkit._base.typing import Floats
from spatialkit._model.fitting.result import FitData, state_of
from spatialkit._model.inference.test_result import TestResult

# In standard deviations. Beyond it a regressor counts as constant, so no outlier rules a product.
_REACH = 2.5
_LARGER = "The larger of two standardised score statistics"


def test_term(fit: FitData, name: str | None, **options: Any) -> TestResult:
    """Test whether a term has any effect, given the other terms."""
    name, data = one_term(fit, name), observe(fit)
    tested, knots = data.indices(name), curve_knots(data)
    curves = [make_curve(data, [k], knots=knots * data.columns[k].smooth) for k in tested]
    others = separate_curves(data, without=tested)
    hypothesis = Hypothesis(others, partial(_shapes, curves), len(tested))
    given = ", given the other terms" if len(fit.linear + fit.smooth) > 1 else ""
    return resample(fit, data, hypothesis, **options).result(
        f"Test of the term {name}",
        f"{name} has no effect on {fit.response}{given}.",
        f"The score statistic for {f'its {len(tested)} columns' if tested[1:] else 'a slope'}",
        f"{_LARGER}, for a slope and for a whole curve",
    )


def _shapes(curves: list[Curve], columns: list[Floats]) -> list[Floats]:
    return [row for curve in curves for row in curve.basis(columns)]


def test_isotropy(fit: FitData, terms: Iterable[str] | None, **options: Any) -> TestResult:
    """Test whether neighbours have the same effect in each direction. Section 5 leaves it open."""
    data = observe(fit)
    names = _directions(fit, data) if terms is None else listed_terms(fit, terms)
    members = [numeric_column(data, name) for name in names]
    _require_comparable(data, members)
    curved = any(name in fit.smooth for name in names)
    common = make_curve(data, members, knots=curve_knots(data) if curved else 0)
    differences = partial(_differences, make_curve(data, members, knots=4 if curved else 0))
    curves = [common, *separate_curves(data, without=members)]
    hypothesis = Hypothesis(curves, differences, len(members) - 1)
    shared = "curve" if curved else "slope"
    return resample(fit, data, hypothesis, **options).result(
        "Test of isotropy",
        f"{' and '.join(names)} act on {fit.response} through the same {shared}.",
        "The score statistic for a difference in slope",
        f"{_LARGER}, for slope and for slope with shape",
    )


def _differences(curve: Curve, columns: list[Floats]) -> list[Floats]:
    first, *rest = (curve.shapes(columns[member]) for member in curve.members)
    return [other[j] - first[j] for j in range(len(first)) for other in rest]


def _directions(fit: FitData, data: Observed) -> list[str]:
    """The terms that are made of nearest neighbours along just one axis."""
    axes = {"down": {(-1, 0), (1, 0)}, "across": {(0, -1), (0, 1)}}
    found = {
        column.term: axis
        for column in data.columns
        for axis, nearest in axes.items()
        if column.neighbours and set(column.neighbours.offsets) <= nearest
    }
    if len(set(found.values())) < 2:
        raise refusal(
            f"isotropy compares north-south with east-west neighbours of {fit.response!r}, and "
            "the terms do not include both",
            Remedy(
                "fit the two terms from with_neighbour_sums",
                linear=[f"{fit.response}_ns", f"{fit.response}_ew"],
            ),
            Remedy("name the ones to compare with terms=[...]"),
        )
    return list(found)


def _require_comparable(data: Observed, members: list[int]) -> None:
    links = [(c.term, c.neighbours) for c in (data.columns[m] for m in members) if c.neighbours]
    for term, link in links[1:]:
        first, model = links[0]
        if len(link.offsets) != len(model.offsets) or abs(link.slope / model.slope - 1) > 0.01:
            raise ValueError(
                f"{first!r} and {term!r} add up different numbers of neighbours, or in different "
                "units, so one function cannot serve both; build them in the same way"
            )


def test_additivity(fit: FitData, terms: Iterable[str] | None, **options: Any) -> TestResult:
    """Test whether the additive model (1.2) is enough, or whether pairs of terms interact."""
    design = state_of(fit).design
    single = {term.name: term.variables[0] for term in design.terms if not term.variables[1:]}
    names = listed_terms(fit, single if terms is None else terms)
    joined = [term for term in design.terms if term.variables[1:]]
    for term in joined:
        if term.name in names or len({*term.variables} & {single.get(n) for n in names}) > 1:
            raise ValueError(
                f"the term {term.name!r} is an interaction already, so additivity cannot be tested "
                f"there; use test_term({term.name!r}), or name other terms with terms=[...]"
            )
    data = observe(fit)
    columns = {i: column for i, column in enumerate(data.columns) if column.term in names}
    pairs = [(a, b) for a, b in combinations(columns, 2) if columns[a].term != columns[b].term]
    degree = 3 if len(pairs) <= 3 and len(data.y) >= 100 * len(pairs) else 2
    forms = {
        k: (c.values.mean(), typical_spread(c.values), min(degree, len(np.unique(c.values)) - 1))
        for k, c in columns.items()
    }
    curves = separate_curves(data, curved=columns)
    hypothesis = Hypothesis(curves, partial(_products, forms, pairs), len(pairs))
    return resample(fit, data, hypothesis, **options).result(
        "Test of additivity",
        f"The effects of {' and '.join(names)} on {fit.response} add up, with no interaction.",
        "The score statistic for products of the terms",
        f"{_LARGER}, for products of the terms and for products of their powers",
    )


def _products(
    forms: dict[int, tuple[float, float, int]], pairs: list[tuple[int, int]], columns: list[Floats]
) -> list[Floats]:
    """Each pair's product, and then those of powers. A form is a centre, a scale and a degree."""
    powers = {}
    for k, (centre, scale, degree) in forms.items():
        standard = np.clip((columns[k] - centre) / scale, -_REACH, _REACH)
        powers[k] = list(accumulate([standard] * degree, np.multiply))
    each = [[u * v for u, v in product(powers[a], powers[b])] for a, b in pairs]
    return [rows[0] for rows in each] + [row for rows in each for row in rows[1:]]
