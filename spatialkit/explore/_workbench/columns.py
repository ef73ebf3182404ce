"""What the variables of a file seem to be, from their names and their values.

These are guesses. They only choose the model that the workbench opens on, and the questions that
it asks.
"""

import re
from functools import cached_property

import numpy as np
import pandas as pd

from spatialkit._lattice.lattice import LatticeData
from spatialkit._lattice.layout import FIELD, is_stack
from spatialkit._lattice.recipes import neighbour_recipe

_FILLERS = {"no", "nr", "num", "number", "id", "code", "name", "of"}
_TREATMENT = re.compile(
    r"gen|geno|genotypes?|var|variety|varieties|cultivars?|cv|entry|entries|hybrid|clone|accession"
    r"|line|trt|treat|treatments?"
)
_DOSE = re.compile(r"dose|rate|nitro|nitrogen|fert|fertili[sz]er|applied")
_BLOCK = re.compile(r"reps?|replicate|replication|blocks?|blk|i?block|sub|incomplete|main|whole")
_PLACE = re.compile(r"plots?|unit|year|yr|season|site|loc|location|row|col|column|range|lat|long?")
_YIELD = re.compile(r"yield|yld")
_TOTAL = re.compile(r"n|total|trials|tested|sown|examined|sampled|inspected|assessed|scored")
_PERCENT = re.compile(r"%|pct|perc|percent|percentage|severity|incidence|cover")
_SCORE = re.compile(r"score|rating|grade|scale|index")
_HARM = re.compile(
    r"disease\w*|damage\w*|infect\w*|infest\w*|sick|dead|died|rust\w*|mildew|blight|lodg\w*|weeds?"
    r"|severity|incidence|susceptible|affected|loss"
)
_GOOD = re.compile(r"healthy|alive|clean|resistant|surviv\w*|germinat\w*|emerge\w*|yield|stand")
_ABSENT = re.compile(r"no?|not|none|absent|false")


def _words(name: str) -> list[str]:
    return re.findall(r"[a-z]+|%", re.sub(r"(?<=[a-z])(?=[A-Z])", " ", name).lower())


def _is_called(pattern: re.Pattern[str], name: str) -> bool:
    """Whether the whole name says this: "Plot No." is a plot's number, but "plot yield" is not."""
    words = [word for word in _words(name) if word not in _FILLERS]
    return bool(words) and all(map(pattern.fullmatch, words))


def _mentions(pattern: re.Pattern[str], name: str) -> bool:
    return any(map(pattern.fullmatch, _words(name)))


class Columns:
    """The variables of a lattice that were observed, and not derived."""

    def __init__(self, lattice: LatticeData) -> None:
        self._lattice = lattice
        #: How often each value of each variable occurs.
        self.counts = {
            name: pd.Series(lattice[name].to_numpy().ravel()).value_counts().sort_index()
            for name in lattice.variables
            if not neighbour_recipe(lattice[name]) and not (name == FIELD and is_stack(lattice))
        }

    def is_text(self, name: str) -> bool:
        """Whether a variable holds labels."""
        return self._lattice[name].dtype.kind == "O"

    def is_number(self, name: str) -> bool:
        """Whether a variable holds numbers, and neither labels nor true and false."""
        return self._lattice[name].dtype.kind == "f"

    def is_whole(self, name: str) -> bool:
        """Whether a variable holds whole numbers, none of them negative."""
        values = self.counts[name].index.to_numpy()
        return self.is_number(name) and len(values) > 0 and values[0] >= 0 and not any(values % 1)

    def is_code(self, name: str) -> bool:
        """Whether whole numbers seem to be the labels of varieties, blocks or plots."""
        if name not in self.counts or not self.is_whole(name) or "`" in name:
            return False
        counts = self.counts[name]
        if _is_called(_TREATMENT, name) or _is_called(_BLOCK, name):
            return True
        by_one = np.diff(counts.index) == 1
        if counts.max() == 1:  # Plots are counted 101, 102, ..., 201, ...
            return 2 * by_one.sum() > len(by_one)
        # Scores and counts also go up in ones, but some of their values are rarer than others.
        typical = counts.median()
        balanced = counts.min() >= typical / 2 and (abs(counts / typical - 1) < 0.1).mean() > 0.7
        return bool(counts.index[0] == 1 and by_one.all() and len(counts) > 2 and balanced)

    def is_percentage(self, name: str) -> bool:
        """Whether numbers up to 100 are called a percentage, or are rounded or capped like one."""
        values = self.counts[name].index.to_numpy()
        if not self.is_number(name) or values[0] < 0 or not 1 < values[-1] <= 100:
            return False
        named = _mentions(_PERCENT, f"{name} {self._lattice[name].attrs.get('units', '')}")
        return bool(named or values[-1] == 100 or not any(values % 5))

    def is_count(self, name: str) -> bool:
        """Whether whole numbers reach zero and lean right, or have the variance of their mean.

        Yields in grams are whole numbers too.
        """
        if not self.is_whole(name) or self.is_percentage(name) or _mentions(_SCORE, name):
            return False
        counts = self.counts[name]
        values = counts.index.to_numpy()
        mean = np.average(values, weights=counts)
        variance, lean = (np.average((values - mean) ** k, weights=counts) for k in (2, 3))
        return bool((values[0] == 0 and lean > 0) or (mean < 100 and 0.7 < variance / mean < 1.5))

    @cached_property
    def _whole(self) -> list[str]:
        return [name for name in self.counts if self.is_whole(name) and not self.is_code(name)]

    def totals(self, name: str) -> list[str]:
        """The variables that a count could be out of: whole numbers that it never exceeds."""
        return [
            other
            for other in self._whole
            if name in self._whole and other != name and not _is_called(_PLACE, other)
            if not (self._lattice[name] > self._lattice[other]).any()
        ]

    def named_total(self, name: str) -> str:
        """The one of those that is named as a total, if any."""
        named = (other for other in self.totals(name) if _mentions(_TOTAL, other))
        return "" if self.is_percentage(name) else next(named, "")

    def event(self, name: str) -> str:
        """Which of two labels is the outcome to model: the disease, or else the presence."""
        labels = list(self.counts[name].index) if self.is_text(name) else [""]
        return max(
            reversed(labels), key=lambda label: (_harm(label), not _mentions(_ABSENT, label))
        )

    @cached_property
    def treatment(self) -> str | None:
        """The varieties or other treatments of a designed trial, if this is one."""

        def is_one(name: str) -> bool:
            counts = self.counts[name]
            if not (self.is_text(name) or self.is_code(name)) or not 1 < len(counts) < counts.sum():
                return False
            if _is_called(_TREATMENT, name):
                return True
            return len(counts) > 3 and not self._is_design(name) and self._is_scattered(name)

        def merit(name: str) -> tuple[bool, bool, int]:
            return _is_called(_TREATMENT, name), self.is_text(name), len(self.counts[name])

        return max(filter(is_one, self.counts), key=merit, default=None)

    @cached_property
    def dose(self) -> str | None:
        """An amount that was applied at a few rates."""
        rates = (n for n, counts in self.counts.items() if 2 < len(counts) <= counts.sum() / 10)
        return next((n for n in rates if self.is_number(n) and _mentions(_DOSE, n)), None)

    @cached_property
    def blocks(self) -> list[str]:
        """Replicates and blocks, the largest first."""
        named = (name for name in self.counts if _is_called(_BLOCK, name))
        return sorted(named, key=lambda name: len(self.counts[name]))

    @cached_property
    def responses(self) -> list[str]:
        """What could be modelled: yields, other measurements, presences, and then the design."""

        def rank(name: str) -> tuple[bool, ...]:
            is_total = _mentions(_TOTAL, name) and name in map(self.named_total, self.counts)
            given = is_total or name in (self.treatment, self.dose) or self._is_design(name)
            two = len(self.counts[name]) == 2
            return given, self.is_code(name), not _mentions(_YIELD, name), two

        sizes = {name: len(counts) for name, counts in self.counts.items()}
        usable = (n for n, size in sizes.items() if size == 2 or (size > 2 and not self.is_text(n)))
        return sorted(usable, key=rank)

    def _is_design(self, name: str) -> bool:
        return _is_called(_BLOCK, name) or _is_called(_PLACE, name)

    def _is_scattered(self, name: str) -> bool:
        """Whether most neighbours differ, in one direction or both. Zones and blocks are whole."""
        codes = pd.factorize(self._lattice[name].to_numpy().ravel())[0].reshape(self._lattice.shape)
        for grid in (codes, codes.T):
            pairs = (grid[1:] >= 0) & (grid[:-1] >= 0)
            if 2 * (pairs & (grid[1:] != grid[:-1])).sum() > pairs.sum():
                return True
        return False


def is_harm(response: str, event: str, *, otherwise: bool) -> bool:
    """Whether less of a response is better; or less of its label `event`, if it has labels."""
    harmful = (_harm(response) or 2 * otherwise - 1) > 0
    return _harm(event) > 0 if _harm(event) else harmful != _mentions(_ABSENT, event)


def _harm(name: str) -> int:
    """1 if a name sounds harmful, -1 if it sounds welcome, and otherwise 0."""
    sign = -1 if {"not", "non", "free"} & set(_words(name)) else 1
    return sign * (_mentions(_HARM, name) - _mentions(_GOOD, name))
