"""Find the columns, such as a year and a site, that separate the experiments in one table."""

import re
from collections.abc import Sequence
from itertools import combinations

import numpy as np
import pandas as pd

from spatialkit._base.messages import Message, OneOf, Remedy
from spatialkit._base.typing import Floats, Indices
from spatialkit._lattice.coordinates import times
from spatialkit._lattice.tables.subsets import as_label, some_values

_SAMPLED = 5000  # records on which columns are tried, which bounds the cost of a large table
_MOST_CANDIDATES, _MOST_COLUMNS = 12, 4  # which make at most 793 sets to try
# Experiments overlap if together they cover this many times the ground of the table. Zones, blocks
# and a harvester's passes cover it once at most, and two whole harvests twice.
_OVERLAP = 1.05
# And they are mixed if they make this many times the cells. A border between two adds fewer.
_MIXED = 1.25
# Not "date": one harvest may take the headlands on one day, and what they enclose on the next.
_NAMED = re.compile(
    r"\b(years?|yr|season|harvest|cut|visit|survey|campaign|site|loc|location|farm|field"
    r"|county|env|environment|trial|expt?|experiment|study|jahr|jaar|ann[eé]e|a[nñ]o|anno)\b"
)
_LAST_WORD = re.compile(_NAMED.pattern + r"(\W+(id|no|num|number|code))?\W*$")


def separating_columns(table: pd.DataFrame, sites: np.ndarray) -> list[str]:
    """The columns that leave one record at each site, in the fewest fields and then columns.

    `sites` numbers each record's position. A stray duplicate does not hide the answer. There are
    none if no position is repeated, or if only a measurement tells the repeats apart.
    """
    sites = pd.factorize(sites)[0]
    repeats = np.bincount(sites)
    shared = np.flatnonzero(repeats > 1)
    if not shared.size:
        return []
    tried = np.isin(sites, shared[:: repeats[shared].sum() // _SAMPLED + 1])
    sample, at = table[tried], sites[tried]
    most = 2 * repeats.max()  # A measurement has far more values.
    codes = {name: _codes(sample[name]) for name in _few_valued(sample, most)}
    useful = [name for name in codes if _count(at, codes[name]) > _count(at)]
    sizes = {name: table[name].nunique(dropna=False) for name in useful}
    names = sorted((x for x in useful if sizes[x] <= most), key=sizes.__getitem__)
    strays = (len(at) - _count(at)) // 50
    found = [
        [name for name in table.columns if name in chosen]
        for size in range(1, _MOST_COLUMNS + 1)
        for chosen in combinations(names[:_MOST_CANDIDATES], size)
        if len(at) - _count(at, *(codes[name] for name in chosen)) <= strays
    ]

    def cost(chosen: list[str]) -> tuple[int, ...]:
        unnamed = sum(not _is_named(table[name]) for name in chosen)
        fractions = sum(table[name].dtype.kind == "f" for name in chosen)
        return _count(*(codes[name] for name in chosen)), len(chosen), unnamed, fractions

    return min(found, key=cost, default=[])


def overlapping_columns(table: pd.DataFrame, points: Floats, cells: Indices) -> list[str]:
    """The columns whose values each have their own points, over the same ground.

    Treatments in strips and the presence of a disease also share the ground. So a column must be
    named like an experiment; or be mixed within cells, and list its values one after another or
    have just one point of each in a cell or at a spot.
    """
    step = len(table) // (4 * _SAMPLED) + 1
    tried = np.random.default_rng(0).permutation(len(table))[::step]
    codes = {name: _codes(table[name]) for name in _few_valued(table.iloc[tried], len(tried) // 4)}
    if not codes:
        return []
    few, named = table[list(codes)], [name for name in codes if _is_named(table[name])]
    apart = _one_of_each(few, cells) or _one_of_each(few, pd.factorize(points @ [1, 1j])[0])

    def is_suspect(name: str) -> bool:
        groups = [codes[each] for each in (*chosen, name)]
        if name in named or name in apart:
            return True
        in_runs = np.count_nonzero(np.diff(groups).any(axis=0)) < _count(*groups)
        is_flag = table[name].dropna().isin([0, 1]).all() if in_runs else True
        return not is_flag and _count(cells, *groups) > _MIXED * _count(cells, *groups[:-1])

    def ground(names: Sequence[str]) -> float:
        groups = _joined(np.zeros(len(tried), np.intp), *(codes[name][tried] for name in names))
        return sum(_area(points[tried[groups == group]]) for group in range(groups.max() + 1))

    chosen: list[str] = []
    while covered := ground(chosen):
        gains = {name: ground([*chosen, name]) / covered for name in codes if is_suspect(name)}
        best = max(gains, key=lambda name: (round(gains[name], 1), name in named), default=None)
        if best is None or gains[best] < _OVERLAP:
            break
        chosen.append(best)
    # Points on one line cover no ground, so there only the cells can tell.
    return [name for name in table.columns if name in chosen] if covered else apart


def _one_of_each(table: pd.DataFrame, places: Indices) -> list[str]:
    """The columns that leave one point at each place, unless chance would do so.

    Most experiments have a point at the fullest place. To tell its points apart by chance, rounded
    measurements need many times as many combinations of values as it has points.
    """
    names = separating_columns(table, places) if len(places) > _MIXED * _count(places) else []
    count = _count(*(_codes(table[name]) for name in names)) if names else 0
    return names if count <= 2 * np.bincount(places).max() else []


def with_years(table: pd.DataFrame) -> pd.DataFrame:
    """Add a column "year" if only dates tell several years apart, so that one can be chosen."""
    dated = [name for name in table.columns if times.are_dates(table[name])]
    if not dated or any("year" in name.lower() for name in table.columns):
        return table

    def years(dates: pd.Series) -> pd.Series:
        return dates.astype(str).str.extract(r"(\d{4})", expand=False).astype(float)

    several = years(table[dated[0]].iloc[:: len(table) // _SAMPLED + 1]).nunique() > 1
    return table.assign(year=years(table[dated[0]])) if several else table


def how_to_separate(table: pd.DataFrame, names: Sequence[str], splits: Sequence[str]) -> Message:
    """Name the columns and the options that use them. `splits` are those stacked already."""
    first = table[list(names)].dropna().head(1)
    choice = {name: as_label(value) for name in names for value in first[name].tolist()}
    listing = " and ".join(f"{name!r} ({some_values(table[name])})" for name in names)
    menus = {name: OneOf(map(as_label, table[name].dropna().unique().tolist())) for name in names}
    every = [*splits, *names] if splits or len(names) > 1 else names[0]
    return Message(
        f"They are separated by {listing}",
        Remedy(f"choose one with select={choice!r}", select=menus),
        Remedy(f"keep them all with stack={every!r}", stack=every),
    )


def _is_named(column: pd.Series) -> bool:
    """Whether the name is an experiment's. "Harvest moisture" and "field capacity" are not."""
    words = re.sub(r"(?<=[a-z])(?=[A-Z])|[_\d]", " ", str(column.name)).lower()
    return bool((_LAST_WORD if column.dtype.kind in "iuf" else _NAMED).search(words))


def _few_valued(table: pd.DataFrame, most: int) -> list[str]:
    return [name for name in table.columns if 1 < table[name].nunique(dropna=False) <= most]


def _codes(column: pd.Series) -> Indices:
    return pd.factorize(column, use_na_sentinel=False)[0]


def _joined(first: Indices, *others: Indices) -> Indices:
    """Number the distinct combinations of several codes."""
    for codes in others:
        first = pd.factorize(first * (codes.max() + 1) + codes)[0]
    return first


def _count(*codes: Indices) -> int:
    return len(pd.unique(_joined(*codes)))


def _area(points: Floats) -> float:
    """The area of the convex hull, which is none for points on a line."""
    from scipy.spatial import ConvexHull, QhullError

    try:
        return float(ConvexHull(points - points[0]).volume)
    except QhullError:
        return 0.0
