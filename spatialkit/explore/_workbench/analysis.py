"""What the workbench computes, and the Python that computes the same. No widgets here."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from functools import cached_property, lru_cache
from textwrap import indent
from typing import Any, NamedTuple

import numpy as np

from spatialkit._api.fit import Fit
from spatialkit._api.lattice import Lattice
from spatialkit._lattice.layout import FIELD, is_stack, site_positions
from spatialkit._model.fitting.result import state_of
from spatialkit._model.inference.test_result import TestResult
from spatialkit._model.reporting.summary import Summary
from spatialkit._numerics.regression.families import FAMILIES
from spatialkit._report.ranking import Ranking
from spatialkit.explore._workbench.script import assigning, call, summing
from spatialkit.explore._workbench.source import Role, Source

_RESAMPLING = ("test_term", "test_linearity", "test_isotropy")


class Test(NamedTuple):
    """A test that a button asks for: the method of `Fit`, its term if it has one, and its claim."""

    method: str
    terms: tuple[str, ...]
    claim: str


@lru_cache(maxsize=1)  # It serves again while only the fit's options change.
def _prepared(
    source: Source, response: str, as_presence: bool, edge: str, sums: tuple[tuple[str, str], ...]
) -> Lattice:
    field, amount = source.lattice, source.lattice[response]
    if as_presence:
        presence = (amount > 0).where(amount.notnull()).assign_attrs(units="")
        field = field.assign(**{response: presence})
    return field.assign(**{name: field.neighbour_sum(response, to, edge=edge) for name, to in sums})


@dataclass(frozen=True)
class Analysis:
    """One model of one source. `bandwidth` is in standard deviations, or "cv"."""

    source: Source
    response: str
    terms: Mapping[str, Role]
    family: str = "gaussian"
    trials: str = ""
    event: str = ""
    exposure: str = ""
    errors: str = "independent"
    effects: str = "none"
    edge: str = "drop"
    method: str = "marginal"
    bandwidth: float | str = "cv"

    @cached_property
    def sums(self) -> dict[str, str]:
        """The direction of each of the response's neighbour sums that the model uses."""
        offered = self.source.sums(self.response)
        return {name: to for name, to in offered.items() if name in self.terms}

    @property
    def absorbs_fields(self) -> bool:
        """Whether the effects leave nothing to a stack's `field` term, since each has its own."""
        return self.effects != "none" and FIELD in self.terms and is_stack(self.source.lattice)

    def named(self, option: str) -> list[str]:
        """The variables that are linear, smooth or random."""
        names = (name for name, role in self.terms.items() if role.option == option)
        return [name for name in names if name != FIELD or not self.absorbs_fields]

    @property
    def family_options(self) -> tuple[str, ...]:
        """Which of `trials`, `event` and `exposure` the family takes."""
        return FAMILIES[self.family].options

    @property
    def as_presence(self) -> bool:
        """Whether the model is of where an amount is above zero."""
        takes_presence = "event" in self.family_options and not self.trials
        return takes_presence and self.source.has_absences(self.response)

    @cached_property
    def field(self) -> Lattice:
        """The lattice, with the sums that the model uses."""
        sums = tuple(self._new_sums.items())
        return _prepared(self.source, self.response, self.as_presence, self.edge, sums)

    @cached_property
    def fit(self) -> Fit:
        """The fitted model."""
        return self.field.fit(self.response, **self._options)

    @cached_property
    def summary(self) -> Summary:
        """The fit's summary."""
        return self.fit.summary()

    @property
    def factors(self) -> list[str]:
        """The categorical terms."""
        return [name for name in self.named("linear") if self.terms[name].is_factor]

    @property
    def curves(self) -> list[str]:
        """The terms that have a panel: curves, and then straight lines."""
        return [n for n in (*self.named("smooth"), *self.named("linear")) if n not in self.factors]

    def term(self, name: str) -> str:
        """What the fit calls a variable's term."""
        return state_of(self.fit).design.term(str(self.terms[name].term)).name

    def planned(self, kind: str) -> list[Test]:
        """The tests of one kind: "terms", "linearity" or "isotropy"."""
        response, smooth = self.response, self.named("smooth")
        if kind == "isotropy":
            down, across = self.source.directions
            claim = f"{response} depends on the next {down} and the next {across} differently"
            return [Test("test_isotropy", (), claim)]
        called, by_level = self.source.called, [n for n in smooth if self.term(n) != n]
        if kind == "linearity":
            claims = {name: f"the effect of {called(name)} is curved" for name in smooth}
            return [Test("test_linearity", (self.term(n),), claim) for n, claim in claims.items()]
        # Beside modelled errors, resampling takes minutes and the F test none.
        of_curves = "test_smooth" if state_of(self.fit).error_fit else "test_term"
        # The last is said first, so the fields of a stack come before the rest.
        return [
            Test(
                of_curves if name in smooth else "wald_test",
                (self.term(name),),
                f"{response} depends on {called(name)}",
            )
            for name in sorted((*self.curves, *self.factors), key=lambda name: name != FIELD)
        ] + [
            Test("test_equal_curves", (self.term(name),), f"the curves of {name} differ in shape")
            for name in by_level
        ]

    def run(self, test: Test) -> TestResult:
        """The result of a test."""
        options = self._options_of(test)
        quiet = {"progress": False} if options else {}
        result: TestResult = getattr(self.fit, test.method)(*test.terms, **options, **quiet)
        return result

    def script(self, tested: Iterable[Test] = (), ranking: Ranking | None = None) -> str:
        """Python that gives the same `fit`, and any `ranking` and list of `tests`."""
        source = self.source
        lines = [source.code]
        if self.as_presence:
            lines.append(f"amount = field[{self.response!r}]")
            lines.append("presence = (amount > 0).where(amount.notnull()).assign_attrs(units='')")
            lines.append(assigning(self.response, "presence"))
        taken = set(source.lattice.variables) - set(self._new_sums)
        lines += summing(self.response, self._new_sums, self.edge, taken)
        if self.effects != "none":
            lines.append("# The effects are estimated together with the terms, not removed first.")
        lines += [call("fit = field.fit", self.response, **self._options), "print(fit)"]
        lines += ["print(fit.check())", *(["fit.plot()"] if self.curves or self.factors else [])]
        if ranking:
            means = call("means = fit.means", ranking.factor, this_field=ranking.this_field)
            order = f"ranking = means.sort_values('estimate', ascending={ranking.best == 'lowest'})"
            lines += [means, order, "print(ranking)"]
        if tests := [call(f"fit.{t.method}", *t.terms, **self._options_of(t)) for t in tested]:
            listed = indent("".join(f"{test},\n" for test in tests), "    ")
            lines += [f"tests = [\n{listed}]", "print(*tests, sep='\\n\\n')"]
        return "\n".join(lines) + "\n"

    @cached_property
    def _new_sums(self) -> dict[str, str]:
        return {
            name: which
            for name, which in self.sums.items()
            if self.as_presence or self.source.edge_of(name, self.response, which) != self.edge
        }

    @cached_property
    def _options(self) -> dict[str, Any]:
        options: dict[str, Any] = {
            option: [self.terms[name].term for name in names]
            for option in ("linear", "smooth", "random")
            if (names := self.named(option))
        }
        if varying := [role.varying for role in self.terms.values() if role.varying]:
            options["random"] = [*options.get("random", ()), *varying]
        smooth = self.named("smooth")
        if smooth and not isinstance(self.bandwidth, str):
            # A term with no spread gets any bandwidth, so that `fit` can name the real fault.
            widths = (self.bandwidth * self._spread(name) or 1.0 for name in smooth)
            rounded = (float(f"{width:.3g}") for width in widths)
            options["bandwidth"] = dict(zip(smooth, rounded, strict=True))
        settings = [*["method"] * bool(smooth), "effects", "errors", "family", *self.family_options]
        for name in settings:
            if (value := getattr(self, name)) != getattr(Analysis, name):  # The default.
                options[name] = value
        return options

    def _spread(self, name: str) -> float:
        if name in self.field.dims:
            return float(np.nanstd(site_positions(self.field)[self.field.dims.index(name)]))
        return float(np.nan_to_num(self.field[name].to_series().std()))

    def _options_of(self, test: Test) -> dict[str, Any]:
        return self._test_options if test.method in _RESAMPLING else {}

    @property
    def _test_options(self) -> dict[str, Any]:
        # Each null field is a whole lattice, so a raster gets fewer of them.
        sites = np.prod(self.field.shape)
        return {"n_resamples": 999 if sites <= 10_000 else 199 if sites <= 50_000 else 99, "rng": 0}
