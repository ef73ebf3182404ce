"""Measure how often intervals and bands cover, and tests keep a true null, in many kinds of fit.

    python benchmarks/levels.py                  every cell, then the tables
    python benchmarks/levels.py rare strips      the cells whose names have all these words

It crosses families, kinds of term, layouts and kinds of noise. Every pair of a family and a term
appears, and most pairs of a term and a noise, while the other choices go round in turn. Each cell
is saved in levels.json as it ends, and the tables go to docs/method/calibration.md.
"""

import warnings
import zlib
from collections import Counter
from concurrent.futures import Executor
from dataclasses import dataclass
from itertools import product
from pathlib import Path
from typing import Any

import numpy as np
from level_cases import FAMILIES, FIELDS, TERMS, TRIALS, Cell
from parts import Saved, run_from_command_line
from report import markdown, write_section

import spatialkit as sk

# A cell gets batches of fields until every rate is `SETTLED`, or it has had its most. If a rate
# then falls short of `HOLDS`, `check()` is run on some of the fields.
BATCH, MOST, CHECKED = 40, 320, 20
SETTLED, HOLDS = 0.925, 0.92
MEASURES = ("interval", "band", "whole band", "derivative", "new site", "test")
# Findings that say the intervals may be wrong. The others are about shape or efficiency.
_CAUTIONS = (
    "Trend",
    "Replication",
    "Degrees of freedom",
    "Events",
    "Mean",
    "Regressors",
    "Dispersion",
)
_SMOOTH = ("curve", "curve by level", "surface")
_LAYOUTS = ("scattered", "patches", "strips", "trend")
_NORMAL = ("independent", "correlated", "strong", "two scales", "ridges", "stripes")


def cells() -> list[Cell]:
    """A real trial's noise is the same in every field, so its layout must be one that is random."""
    noises, found = (*_NORMAL, "skewed", "unequal", *TRIALS), []
    for (i, term), (j, noise) in product(enumerate(TERMS), enumerate(noises)):
        layout = _LAYOUTS[(i + j) % (3 if noise in TRIALS else 4)]
        # Smooth terms are slow, so each skips some noises, and the two large trials.
        if term not in _SMOOTH or ((i + j) % 3 != 1 and noise not in TRIALS[1:]):
            found.append(Cell("gaussian", term, layout, noise, spatial=(i + j // 2) % 2 == 1))
    for (i, term), (j, family) in product(enumerate(TERMS), enumerate(list(FAMILIES)[1:])):
        found.append(
            Cell(
                family, term, _LAYOUTS[(i + 3 * j) % 4], _NORMAL[(2 * i + j) % 6], (i + j) % 3 == 0
            )
        )
    # Slow regressors and slow noise, together, are the hard case of each kind of error.
    for term, spatial in product(("slope", "curve"), (False, True)):
        found.append(Cell("gaussian", term, "regions", "far-reaching", spatial))
    found += [Cell("gaussian", term, "trend", "strong", True) for term in _SMOOTH[:2]]
    found += [Cell(family, "slope", "patches", "strong", True) for family in list(FAMILIES)[-4:]]
    conditional = [
        *product(("gaussian", "presence"), ("two-sided", "effects")),
        ("gaussian", "one-sided"),
    ]
    found += [Cell(family, "neighbours", layout, "conditional") for family, layout in conditional]
    return list(dict.fromkeys(found))


@dataclass(frozen=True)
class Study:
    """One cell's fields."""

    cell: Cell

    @property
    def name(self) -> str:
        return self.cell.name

    def measure(self, number: int, checked: bool = False) -> dict[str, Any] | None:
        """What one field gives, or None if its fit was refused."""
        rng = np.random.default_rng([zlib.crc32(self.name.encode()), number])
        with warnings.catch_warnings(action="ignore", category=sk.SpatialkitWarning):
            try:
                found, fit = self.cell.measure(rng)
            except ValueError:
                return None
            flagged = fit.check(draw=False).findings["flagged"] if checked else {}
        return {**found, "flagged": {name for name, is_so in flagged.items() if is_so}}

    def run(self, executor: Executor | None = None) -> dict[str, Any]:
        each = executor.map if executor else map
        records: list[dict[str, Any] | None] = []
        while not records or (len(records) < MOST and _lowest(records) < SETTLED):
            records += each(self.measure, range(len(records), len(records) + BATCH))
        found = {"fields": len(records), "refused": records.count(None), **_rates(records)}
        if _lowest(records) >= HOLDS:
            return found
        checked = [r["flagged"] for r in each(self.measure, range(CHECKED), [True] * CHECKED) if r]
        flags = Counter(name for names in checked for name in names if name in _CAUTIONS)
        told = {name: round(count / len(checked), 2) for name, count in flags.most_common(2)}
        return {**found, "told": told}


def _lowest(records: list[dict[str, Any] | None]) -> float:
    return min(_rates(records).values(), default=1.0)


def _rates(records: list[dict[str, Any] | None]) -> dict[str, float]:
    fitted = [record for record in records if record]
    measured = [key for key in MEASURES if fitted and key in fitted[0]]
    return {key: round(float(np.mean([record[key] for record in fitted])), 3) for key in measured}


def averages(saved: Saved) -> str:
    """The mean over the cells of each family, kind of term and option."""
    rows: list[list[str]] = [
        ["Cells", "Number", *map(str.capitalize, MEASURES[:-1]), "Test rejects"]
    ]
    for group in ("all", "default", "spatial", *FAMILIES, *TERMS, "neighbours", *TRIALS):
        own = [found for name, found in saved.items() if group in ("all", *name.split(" | "))]
        rates = [[found[key] for found in own if key in found] for key in MEASURES]
        shown = [
            _percent(key, float(np.mean(r))) if r else ""
            for key, r in zip(MEASURES, rates, strict=True)
        ]
        rows += [[group, str(len(own)), *shown]] * bool(own)
    return markdown(rows)


def worst(saved: Saved, count: int = 10) -> str:
    """The cells with the lowest rates, and what `check()` said of them."""
    lowest = [
        min((found[key], key, name) for key in MEASURES if key in found)
        for name, found in saved.items()
        if found["refused"] < found["fields"]
    ]
    rows = [["Response", "Term", "Layout", "Noise", "Errors", "Fields", "Worst", "`check()` flags"]]
    for rate, key, name in sorted(lowest)[:count]:
        told = ", ".join(
            f"{check} {share:.0%}" for check, share in saved[name].get("told", {}).items()
        )
        result = (
            f"test rejects {_percent(key, rate)}%"
            if key == "test"
            else f"{key} covers {_percent(key, rate)}%"
        )
        rows.append(
            [
                *name.split(" | "),
                str(saved[name]["fields"]),
                result,
                told or ("nothing" if "told" in saved[name] else ""),
            ]
        )
    return markdown(rows)


def _percent(key: str, rate: float) -> str:
    return f"{100 * (1 - rate if key == 'test' else rate):.1f}"


def main() -> None:
    parts = {
        cell.name: Study(cell) for cell in cells() if FIELDS.is_dir() or cell.noise not in TRIALS
    }
    saved = run_from_command_line(parts, Path(__file__).with_suffix(".json"), __doc__)
    write_section("method/calibration.md", "levels", averages(saved))
    write_section("method/calibration.md", "worst", worst(saved))


if __name__ == "__main__":
    main()
