"""Null fields for models in which the response depends on its own neighbours.

Every used site is redrawn from the fitted null model, given the current values of its
neighbours. Edges, holes and outside covariates stay as observed. With neighbours on one side,
one pass in the right order builds the field. With neighbours on both sides the passes are
repeated, which is the Gibbs sampler of Besag's auto-normal scheme when the model is linear.
"""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from scipy import sparse

from spatialkit._lattice.recipes import Offsets
from spatialkit._numerics.site_order import causal_direction, codings, separate
from spatialkit._numerics.splines import coefficients, residuals
from spatialkit._testing.effects import Effect, design_matrix
from spatialkit._testing.sample import Neighbours, Sample, link
from spatialkit._typing import Floats, Indices

SWEEPS = 16
_TABLE = 2048
_LONGEST_PASS = 256
_NEARBY = ((-1, 0), (0, -1), (-1, -1), (-1, 1), (-2, 0), (0, -2))


@dataclass(frozen=True)
class _Bend:
    """What one neighbour term adds to its straight line, as a table that ends flat."""

    table: Floats
    position: Floats  # Each site's observed regressor, as a place in the table.
    operator: sparse.csr_array  # From changes in the field to changes of place.

    def __call__(self, change: Floats) -> Floats:
        place = self.operator @ change
        place += self.position
        return self.table.take(place.astype(np.intp), mode="clip")


@dataclass(frozen=True)
class _Step:
    """Sites that can be redrawn together, because none is a neighbour of another."""

    sites: Indices
    constant: Floats
    operator: sparse.csr_array
    bends: tuple[_Bend, ...]

    def mean(self, change: Floats) -> Floats:
        mean = self.operator @ change
        mean += self.constant
        for bend in self.bends:
            mean += bend(change)
        return np.asarray(mean)


@dataclass(frozen=True)
class Autoregression:
    """A fitted null model. It works with changes from the observed field, site by site."""

    steps: tuple[_Step, ...]
    errors: Floats
    limits: tuple[Floats, Floats]
    passes: int
    one_sided: bool
    notes: tuple[str, ...]

    @property
    def description(self) -> str:
        """How the fields are made, to follow "fields" in a sentence."""
        how = "in one pass" if self.one_sided else f"by {self.passes} Gibbs sweeps"
        return (
            f"simulated from the fitted null model {how} with resampled errors, and with their "
            "neighbour sums rebuilt"
        )

    def draw(self, size: int, rng: np.random.Generator) -> Floats:
        """Return `size` fields less the observed one, with shape (fields, sites)."""
        change = np.zeros((len(self.errors), size))
        noise: list[Floats] = []
        for _ in range(self.passes):
            if not (self.one_sided and noise):
                noise = [
                    self.errors.take(rng.integers(len(self.errors), size=(len(step.sites), size)))
                    for step in self.steps
                ]
            before = change.copy() if self.one_sided else None
            for step, errors in zip(self.steps, noise, strict=True):
                change[step.sites] = step.mean(change) + errors
            # The limits are far outside the data. They only stop an explosive model overflowing.
            np.clip(change, *self.limits, out=change)
            if before is not None and np.abs(change - before).max() < 1e-6 * self.errors.std():
                break
        return change.T


def fit_autoregression(sample: Sample, effects: Sequence[Effect]) -> Autoregression:
    """Fit the null model `effects`, with any nearby neighbours that it needs but leaves out."""
    y, used = sample.y, sample.used
    basis = design_matrix(effects, sample.observed.columns)[0]
    links = [column.neighbours for column in sample.columns if column.neighbours]
    extra, sums = _omitted_neighbours(sample, basis, links)
    basis = np.vstack([basis, *sums])
    coef = coefficients(basis, y[None])[0]
    errors = y - coef @ basis

    slopes = list(zip(extra, coef[len(coef) - len(extra) :], strict=True))
    bends, first = [], 1
    for effect in effects:
        own = coef[first : first + len(effect.shapes(y[:1]))]
        first += len(own)
        for column in (sample.columns[member] for member in effect.members):
            if column.neighbours:
                slope, bend = _line_and_bend(effect, own, column.values, column.neighbours)
                slopes.append((column.neighbours, slope))
                bends += [bend] if len(own) > 1 else []

    offsets = [offset for neighbours, _ in slopes for offset in neighbours.offsets]
    cells = np.flatnonzero(used)
    pairs = sum(abs(neighbours.operator) for neighbours, _ in slopes).tocsr()[:, cells].nonzero()
    group, passes, one_sided = _schedule(offsets, np.nonzero(used), pairs)
    strength = 0.0 if one_sided else _strength(slopes)
    shrink = 1 / max(strength, 1.0)
    operator = sum(neighbours.operator * slope for neighbours, slope in slopes).tocsr()
    # The mean at a site, less its observed value, when nothing has changed yet.
    drift = operator @ np.nan_to_num(sample.field).ravel()
    constant = (shrink - 1) * (drift - drift.mean())[:, None] - errors[:, None]
    constant -= sum(bend(np.zeros((used.size, 1))) for bend in bends)

    operator = shrink * operator[:, cells]
    bends = [_Bend(bend.table, bend.position, bend.operator[:, cells]) for bend in bends]
    order = np.argsort(group, kind="stable")
    steps = tuple(
        _Step(
            sites,
            constant[sites],
            operator[sites],
            tuple(_Bend(b.table, b.position[sites], b.operator[sites]) for b in bends),
        )
        for sites in np.split(order, np.flatnonzero(np.diff(group[order])) + 1)
    )
    room = 3 * np.ptp(y)
    limits = (y.min() - room - y)[:, None], (y.max() + room - y)[:, None]
    return Autoregression(steps, errors, limits, passes, one_sided, _notes(extra, strength))


def _line_and_bend(
    effect: Effect, coef: Floats, x: Floats, neighbours: Neighbours
) -> tuple[float, _Bend]:
    """Split a curve into its least-squares slope and a bounded remainder."""
    low, high = np.quantile(x, [0.001, 0.999])
    low, high = (low, high) if high > low else (x.min(), x.max())
    grid, spacing = np.linspace(low, high, _TABLE, retstep=True)
    centred = x - x.mean()
    slope = float(coef @ np.stack(effect.shapes(x)) @ centred / (centred @ centred))
    table = coef @ np.stack(effect.shapes(grid)) - slope * (grid - x.mean())
    position = (x[:, None] - low) / spacing + 0.4999  # Not a half, which tied values can hit.
    return slope, _Bend(table, position, neighbours.operator / spacing)


def _omitted_neighbours(
    sample: Sample, basis: Floats, links: Sequence[Neighbours]
) -> tuple[list[Neighbours], list[Floats]]:
    """Choose nearby neighbours that explain the residuals, so that null fields vary as the data do.

    A model of east-west neighbours alone, say, would otherwise give independent rows.
    """
    offsets = [offset for neighbours in links for offset in neighbours.offsets]
    one_sided = causal_direction(offsets) is not None
    opposite = [((south, east), (-south, -east)) for south, east in _NEARBY]
    stencils: Sequence[Offsets] = (
        [(o,) for pair in opposite for o in pair] if one_sided else opposite
    )
    stencils = [stencil for stencil in stencils if not set(stencil) <= set(offsets)]
    candidates = [link(stencil, sample.used) for stencil in stencils]
    sums = [candidate.operator @ np.nan_to_num(sample.field).ravel() for candidate in candidates]
    left = residuals(basis, np.stack([sample.y, *sums]))
    n_sites, floor = len(sample.y), 1e-6 * float(sample.y @ sample.y)
    chosen: list[int] = []
    while stencils and n_sites > 10 * (len(basis) + len(chosen)):
        gain = (left[1:] @ left[0]) ** 2 / ((left[1:] ** 2).sum(1) + floor)
        if one_sided:
            gain *= [causal_direction([*offsets, *stencil]) is not None for stencil in stencils]
        best = int(gain.argmax())
        # Twice the BIC's penalty, because each pair of neighbours is counted from both ends.
        if n_sites * gain[best] <= 2 * np.log(n_sites) * (left[0] @ left[0]):
            break
        chosen.append(best)
        offsets += stencils[best]
        left = residuals(left[best + 1][None], left)
    return [candidates[index] for index in chosen], [sums[index] for index in chosen]


def _schedule(
    offsets: list[tuple[int, int]], sites: tuple[Indices, ...], pairs: tuple[Indices, Indices]
) -> tuple[Indices, int, bool]:
    """Return each site's turn, the number of passes, and whether the model is one-sided."""
    rows, columns = sites
    if direction := causal_direction(offsets):
        turn = direction[0] * rows + direction[1] * columns
        turn -= turn.min()
        if (turn[pairs[0]] > turn[pairs[1]]).all():  # Wrapping or reflecting can spoil the order.
            # A long line is cut into stretches that are built side by side. Repeating the pass
            # with the same errors carries each stretch's end into the next, until nothing moves.
            return turn % _LONGEST_PASS, int(turn.max()) // _LONGEST_PASS + 1, True
    return separate(codings(offsets, rows, columns), *pairs), SWEEPS, False


def _strength(slopes: Sequence[tuple[Neighbours, float]]) -> float:
    """The peak of Σ coefficient * cos(frequency · offset). A stationary field needs under 1."""
    down, across = np.meshgrid(*[np.linspace(-np.pi, np.pi, 49)] * 2)
    waves = sum(
        slope * neighbours.slope * np.cos(south * down + east * across)
        for neighbours, slope in slopes
        for south, east in neighbours.offsets
    )
    return float(np.max(waves))


def _notes(extra: Sequence[Neighbours], strength: float) -> tuple[str, ...]:
    notes = []
    if extra:
        listing = ", ".join(str(offset) for neighbours in extra for offset in neighbours.offsets)
        notes.append(
            f"The residuals depend on neighbours that the model leaves out, at {listing} (rows "
            "south, columns east). The null fields include that dependence."
        )
    if strength >= 1:
        notes.append(
            f"No stationary field has the fitted neighbour coefficients: they reach {strength:.2f}"
            ", where the limit is 1. The null fields use them scaled to that limit, and keep the "
            "data's edges and broadest pattern. If that pattern is a trend, try Lattice.detrend."
        )
    return tuple(notes)
