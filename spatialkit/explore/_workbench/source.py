"""The data on the workbench, and what it offers and proposes for them."""

import re
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from spatialkit._api.lattice import Lattice
from spatialkit._base.text import listed
from spatialkit._lattice.layout import FIELD, field_boxes, field_names, fields_of
from spatialkit._lattice.provenance.origin import called, origin
from spatialkit._lattice.recipes import neighbour_recipe, stencil
from spatialkit._model.fitting.errors import FEWEST_DF
from spatialkit._model.specification.formula import in_formula
from spatialkit._numerics.dependence.neighbours import neighbour_sum
from spatialkit._report.sites import recorded, unit
from spatialkit.explore._workbench.columns import Columns

_MOST_CURVES = 8  # A factor with more levels is not offered a curve for each.
_MOST_RATES = 20  # Numbers with more values are not offered as a factor, unless they are codes.


class Role(NamedTuple):
    """A part that a variable can play: its entry in the menu, and how `fit` is told of it."""

    label: str
    option: str
    term: str | tuple[str, ...]
    is_factor: bool = False
    #: A random effect that comes with it.
    varying: tuple[str, ...] = ()


class Offer(NamedTuple):
    """A term's label, and its roles by the names that `set` takes."""

    label: str
    roles: dict[str, Role]


@dataclass(frozen=True, eq=False)
class Source:
    """A lattice, what to call it, the Python that puts it in `field`, and the reader's warnings."""

    lattice: Lattice
    label: str
    code: str
    notes: tuple[str, ...] = ()

    @cached_property
    def title(self) -> str:
        """Which file, sheet and experiments these are, and how large."""
        name = origin(self.lattice) or self.label
        present = recorded(self.lattice)
        size = f"{present.sum():,} {unit(self.lattice)}s"
        if fields := field_names(self.lattice):
            by = f", one for each {self.called(FIELD)}" * (self.called(FIELD) != FIELD)
            return f"{name}: {size} in a stack of {len(fields)} fields{by} ({listed(fields)})"
        (down, across), (rows, columns) = self.directions, self.lattice.shape
        gaps = f", which leaves {(~present).sum():,} places empty" * (not present.all())
        return f"{name}: {size}, {rows:,} ({down}) by {columns:,} ({across}){gaps}"

    @property
    def stem(self) -> str:
        """How the names of the files that are made from these data begin."""
        name = (origin(self.lattice) or self.label).replace(Path(self.label).suffix, "", 1)
        return "-".join(re.findall(r"\w+", name))[:60] or "field"

    @cached_property
    def directions(self) -> tuple[str, str]:
        """The file's own names for the positions from north to south, and from west to east."""
        own = [each.own.get("coords") or () for each in fields_of(self.lattice)[:1]]
        down, across = [axis["name"] for axes in own for axis in axes] or self.lattice.dims
        return down, across

    def called(self, name: str) -> str:
        """What the file calls a variable, a position, or the fields of a stack."""
        own = dict(zip(self.lattice.dims, self.directions, strict=True))
        return own.get(name) or called(self.lattice, name)

    @cached_property
    def columns(self) -> Columns:
        """What the variables seem to be."""
        return Columns(self.lattice)

    @property
    def responses(self) -> list[str]:
        """What could be modelled, the likeliest first."""
        if not self.columns.responses:
            raise ValueError(
                f"{self.label}: none of its variables ({', '.join(self.lattice.variables)}) holds "
                "numbers that vary from site to site, or two labels, so there is nothing to model"
            )
        return self.columns.responses

    def is_presence(self, response: str) -> bool:
        """Whether the response has two labels, or is true and false, or 0 and 1."""
        values = self.columns.counts[response].index
        return not self.columns.is_number(response) or (len(values) == 2 and set(values) == {0, 1})

    def has_absences(self, response: str) -> bool:
        """Whether the response is an amount that is sometimes zero, and so implies a presence."""
        return not self.is_presence(response) and not self.columns.counts[response].index[0]

    def menus(self, response: str) -> dict[str, list[str]]:
        """What each option of a family could be, for this response."""
        columns = self.columns
        numbers = (name for name in columns.counts if columns.is_number(name) and name != response)
        return {
            "exposure": [name for name in numbers if columns.counts[name].index.min() >= 0],
            "trials": columns.totals(response),
            "event": list(columns.counts[response].index) if columns.is_text(response) else [],
        }

    def proposal(self, response: str) -> dict[str, Any]:
        """The model to open on.

        A designed trial gets its treatments and spatial errors. Any other field gets the paper's
        model (4.3), or as much of it as the data allow. Each field of a stack has its own level.
        """
        columns = self.columns
        trials = columns.named_total(response)
        family = "poisson" if columns.is_count(response) else "gaussian"
        family = "binomial" if trials or self.is_presence(response) else family
        roles = self._treatments(response)
        # A small trial, or one with few replicates, has too little left to show a correlation.
        spent = max(len(field_names(self.lattice)), 1) + sum(len(columns.counts[n]) for n in roles)
        is_spatial = roles and columns.counts[response].sum() - spent >= FEWEST_DF
        if not roles:
            names = [name for name, which in self.sums(response).items() if which != "diagonal"]
            roles = dict.fromkeys(names, "linear")
            if not self.is_presence(response):  # A sum of two presences has only three values.
                roles |= dict.fromkeys(names[-1:], "smooth")
        return {
            "family": family,
            "exposure": "",
            "trials": trials,
            "event": columns.event(response),
            "errors": "spatial" if is_spatial else "independent",
            "edge": self._first_edge(response),
            "terms": roles | ({FIELD: "linear"} if self._is_stack else {}),
        }

    def _treatments(self, response: str) -> dict[str, str]:
        treatment, dose = self.columns.treatment, self.columns.dose
        if treatment and treatment != response:
            return {treatment: "linear" if self.columns.is_text(treatment) else "factor"}
        return {dose: "smooth"} if dose and dose != response else {}

    def sums(self, response: str) -> dict[str, str]:
        """The direction of each neighbour sum on offer, by a name that hides no other variable."""
        down, across = (side > 1 for side in self._largest_field)
        offered = {"ns": down, "ew": across, "diagonal": down and across}
        found = {}
        for which in filter(offered.get, offered):
            name = f"{response}_{which}"
            while name in self.lattice.variables and self.edge_of(name, response, which) is None:
                name += "_sum"
            found[name] = which
        return found

    def edge_of(self, name: str, response: str, which: str) -> str | None:
        """The edge rule of a variable that is this sum of the response already, or else None."""
        recipe = neighbour_recipe(self.lattice[name]) if name in self.lattice.variables else None
        same = recipe and (recipe.source, recipe.offsets) == (response, stencil(which))
        return recipe.edge if recipe and same else None

    def terms(self, response: str) -> dict[str, Offer]:
        """Every term on offer. Those that the workbench opens on come first."""
        down, across = self.directions
        near = {"ns": f"±1 {down}", "ew": f"±1 {across}", "diagonal": ""}
        sums = {
            name: Offer(f"{name} ({near[which]})".removesuffix(" ()"), _as_number(name))
            for name, which in self.sums(response).items()
        }
        names = [name for name in self.lattice.variables if name not in (response, *sums)]
        groups = [n for n in names if 1 < self._n_labels(n) <= _MOST_CURVES and "`" not in n]
        others = {name: Offer(self.called(name), self._roles(name, groups)) for name in names}
        places = {
            dim: Offer(self.called(dim), _as_number(dim) | {"random": self._random(dim)})
            for dim, side in zip(self.lattice.dims, self._largest_field, strict=True)
            if side > 2
        }
        if treatments := self._treatments(response):
            return {name: others[name] for name in treatments} | others | places | sums
        return sums | others | places

    def _roles(self, name: str, groups: list[str]) -> dict[str, Role]:
        columns = self.columns
        if columns.is_text(name):
            roles = {"linear": Role("factor", "linear", name, is_factor=True)}
            return roles if name == FIELD else self._with_random(name, roles)
        if not columns.is_number(name):
            return {"linear": Role("factor", "linear", name)}
        factor = Role("factor", "linear", f"C({in_formula(name)})", is_factor=True)
        as_labels = self._with_random(name, {"factor": factor})
        if "`" in name:  # A formula cannot quote it.
            return _as_number(name)
        if columns.is_code(name):
            return as_labels | _as_number(name)
        few = name in columns.counts and len(columns.counts[name]) <= _MOST_RATES
        by_level = {
            f"smooth by {by}": Role(
                f"smooth, by {self.called(by)}",
                "smooth",
                f"s({in_formula(name)}, by={in_formula(by)})",
            )
            for by in groups
        }
        return _as_number(name) | by_level | (as_labels if few else {})

    def _with_random(self, name: str, roles: dict[str, Role]) -> dict[str, Role]:
        """A factor's roles. A treatment's effects may vary from field to field at random."""
        (factor,) = roles.values()
        if self._is_stack and name == self.columns.treatment:
            label = f"factor, varying by {self.called(FIELD)}"
            roles["varying"] = factor._replace(label=label, varying=(FIELD, name))
        return roles | {"random": self._random(name)}

    def _random(self, name: str) -> Role:
        """Replicates are numbered afresh in each field, and blocks in each replicate."""
        blocks = self.columns.blocks
        within = blocks[: blocks.index(name)] if name in blocks else []
        if self._is_stack and name in blocks:
            within = [FIELD, *within]
        label = f"random, within {listed(map(self.called, within))}" if within else "random"
        return Role(label, "random", (*within, name) if within else name)

    def _n_labels(self, name: str) -> int:
        if name == FIELD and self._is_stack:
            return len(field_names(self.lattice))
        return len(self.columns.counts[name]) if self.columns.is_text(name) else 0

    @cached_property
    def _is_stack(self) -> bool:
        return len(field_names(self.lattice)) > 1

    def _first_edge(self, response: str) -> str:
        """The rule of the data's own sums; or "mean", if "drop" would lose half the sites."""
        sums = self.sums(response)
        for name, which in sums.items():
            if edge := self.edge_of(name, response, which):
                return edge
        present = np.where(self.lattice[response].isnull(), np.nan, 0.0)
        offsets = [
            step for which in sums.values() if which != "diagonal" for step in stencil(which)
        ]
        kept = present + neighbour_sum(present, offsets, "drop", field_boxes(self.lattice))
        return "drop" if 2 * np.isfinite(kept).sum() >= np.isfinite(present).sum() else "mean"

    @cached_property
    def _largest_field(self) -> list[int]:
        sides = [[side.stop - side.start for side in box] for box in field_boxes(self.lattice)]
        return list(np.max(sides, axis=0).tolist())


def _as_number(name: str) -> dict[str, Role]:
    return {option: Role(option, option, name) for option in ("linear", "smooth")}
