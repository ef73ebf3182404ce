"""Section 2 of the paper, from the columns [Y, Z] to β, μ and the components.

`spatialkit.paper` has the same steps with nothing added. Here least squares may have weights,
effects or correlated errors, all of which are in the matrix P. And the steps are taken around a
pilot: an additive fit that is taken out before smoothing, and put back after.

Marginal integration visits every combination of the regressors, including those with no data.
There a stabilised local fit of the pilot's residuals is zero, so the estimate falls back on the
pilot. Where data are dense, the local fits correct whatever the pilot got wrong.
"""

import numpy as np

from spatialkit._base.typing import Floats
from spatialkit._numerics.estimation.sample import Sample, require_identified
from spatialkit._numerics.regression.least_squares import gram, inverse
from spatialkit._numerics.smoothing.binning import Binned
from spatialkit._numerics.smoothing.marginal import ExactMarginal
from spatialkit._numerics.smoothing.smoother import Settings, Table
from spatialkit._numerics.smoothing.spline_basis import LocalFit

# The ridge in observations, unless the data are nearly free of noise. A spline pilot is a better
# thing to fall back on than a straight line, and each further term makes more empty corners. On
# the tuning cases of benchmarks/accuracy.py a still larger ridge gains 2% on additive truths, but
# is slower to reach the paper's projection when there is an interaction.
_RIDGE_TO_LINES, _RIDGE_TO_EACH_SPLINE = 1.0, 4.0


def ridge(sample: Sample, settings: Settings) -> float:
    """The weight that stabilising adds to each local design."""
    if not (settings.stabilise and sample.basis.terms):
        return 0.0
    if settings.spline_pilot:
        observations = _RIDGE_TO_EACH_SPLINE * len(sample.basis.terms) * sample.reduced.noise_share
    else:
        observations = _RIDGE_TO_LINES * min(sample.reduced.noise_share, sample.noise_share_of_z())
    return observations * sample.basis.mean_weight


class Pilot:
    """Penalised least squares on the basis B, with penalties that follow from the bandwidths.

    The default pilot is an additive smoothing spline. The paper's formulas and backfitting use
    straight `lines`, which local linear fits reproduce, so the formulas stay as they are. Whole
    splines are then still fitted first wherever P is not diagonal, since effects or correlation
    would take up part of each curve. The lines are fitted to the pseudo-observations so made.

    Attributes
    ----------
    splines, slopes, solve
        What turns B'Pv into the coefficients of whole splines, of the linear fit, and of the pilot.
    """

    def __init__(self, sample: Sample, settings: Settings, bandwidths: Floats) -> None:
        basis, self.widths = sample.basis, bandwidths * settings.kernel.width
        self.penalty = basis.penalty(self.widths)
        self.splines = inverse(sample.gram + self.penalty, sample.free)
        # The local constants of a higher-order kernel reproduce no line.
        straight = settings.stabilise or settings.kernel.order == 2
        self.lines = basis.lines if straight else basis.lines[:1]
        self.slopes = inverse(basis.gram, self.lines)
        if not sample.precision.is_diagonal:
            self.slopes = self.slopes @ basis.gram @ self.splines
        self.solve = self.splines if settings.spline_pilot else self.slopes


class Estimate:
    """The paper's three steps, with one bandwidth for each direction or a p × p array.

    Attributes
    ----------
    bandwidth, bandwidths
        As given; and every direction's own, which of a p × p array is the diagonal.
    collected, tables, cells
        What the pilot left of [Y, Z]: at the smoother's sources, and smoothed for each term. Last,
        the sites' places among the nodes of each table.
    level, intercept, coef
        The mean of the fitted values over the kept sites; and μ and β of (2.11).
    mix
        The combination Y - Z'β of the columns, whose components are the curves (2.12).
    z_star, residuals, bread
        Z* and Y* - Z*'β of (2.10), at every site, trimmed or not; and the inverse of Z*'PZ*.
    effects
        The effect of each row and column, in no particular centring; or None.
    term_parameters, n_parameters
        The effective number of parameters of each component, less its constant; and of the whole
        fit, which is about the trace of the hat matrix.
    """

    def __init__(self, sample: Sample, settings: Settings, bandwidth: Floats) -> None:
        self.sample, self.settings, self.ridge = sample, settings, ridge(sample, settings)
        self.bandwidth = bandwidth
        self.bandwidths = np.diag(bandwidth) if bandwidth.ndim == 2 else bandwidth
        self.pilot, p = Pilot(sample, settings, self.bandwidths), len(sample.splines)
        build = settings.method.smoothers[settings.engine] if p else ExactMarginal  # It is idle.
        by_component = np.broadcast_to(bandwidth[..., :p], (p, p))
        self.smoother = build(sample, settings, by_component, self.ridge)
        self.cells: list[Binned] = [*self.smoother.axes, *(term.cells for term in sample.others)]

        self._regress(self._project())

        self.term_parameters = [self._parameters(k) for k in range(len(self.tables))]
        effects = sample.effects.n_parameters if sample.effects else 0
        self.n_parameters = 1 + len(self.coef) + effects + sum(self.term_parameters)

    def _project(self) -> Floats:
        """Steps 1 and 2: fit local planes (2.6), and average them over the other regressors (2.8).

        It returns [Y, Z] less their components. The local fits see the pseudo-observations
        splines + Pe / diag(P), where e is what whole splines leave, with the weights diag(P). For
        independent errors these are the data themselves, less any effects.
        """
        sample, basis, precision = self.sample, self.sample.basis, self.sample.precision
        left, coef = sample.columns.copy(order="F"), self.pilot.solve @ sample.sums
        for column, own in zip(left.T, coef.T, strict=True):
            basis.subtract(own, column)
        weighted = precision.times(left) if basis.terms else left[:, :0]
        if basis.terms and not (self.settings.spline_pilot or precision.is_diagonal):
            bends = basis.times(self.pilot.splines @ sample.sums - coef)
            weighted += precision.weighted(bends) - precision.times(bends)

        self.collected = self.smoother.collect(weighted)
        self.tables = self.smoother.tabulate(self.collected)
        for k, term in enumerate(sample.others, len(self.tables)):
            fit, counts = self.local_fit(k), basis.counts[k]
            sums = term.cells.sums(weighted)
            fallback = 1 - np.clip(fit.smooth(counts[:, None])[:, 0], 0, 1)
            self.tables.append(Table(fit.smooth(sums), fallback, float(fit.own @ counts)))
        for cells, table in zip(self.cells, self.tables, strict=True):
            for column, values in zip(left.T, table.values.T, strict=True):
                cells.subtract(values, column)
        return left

    def _regress(self, starred: Floats) -> None:
        """Step 3: regress what is left of Y on what is left of Z, (2.10) and (2.11)."""
        sample = self.sample
        effects = sample.precision.remove(starred, sample.kept)
        products = sample.precision.products(starred, sample.kept)
        require_identified(products[1:, 1:], sample.sizes[1:])
        self.bread = inverse(products[1:, 1:])
        self.coef = self.bread @ products[1:, 0]
        self.mix = np.r_[1.0, -self.coef]
        self.effects = None if effects is None else effects @ self.mix

        self.residuals, self.z_star = starred[:, 0], starred[:, 1:]
        self.residuals -= np.dot(self.z_star, self.coef)
        if np.sqrt(gram(starred[:, :1], sample.weights).item()) < 1e-10 * sample.sizes[0]:
            self.residuals[:] = 0.0  # The fit is exact, and rounding must not pass for noise.
        self.level = float(sample.means[0])
        if sample.weights is not None:
            self.level += float(np.mean((sample.columns[:, 0] - self.residuals)[sample.rows]))
        self.intercept = float(self.level - sample.means[1:] @ self.coef)

    def _parameters(self, k: int) -> float:
        """Term k's effective number of parameters: the pilot's, and those that local fits add."""
        basis, pilot, trace = self.sample.basis, self.pilot, self.tables[k].trace
        own = np.r_[0, basis.parts[k]]
        if not self.settings.spline_pilot:  # The local fits have all that the lines have.
            return max(trace, len(np.intersect1d(own, pilot.lines))) - 1
        # The share that is new is taken to be that of the term smoothed on its own.
        alone, fit = inverse((basis.gram + pilot.penalty)[np.ix_(own, own)]), self.local_fit(k)
        crossed = basis.crossed[k][:, own]
        shared = np.vdot(alone, crossed.T @ fit.smooth(crossed)) / (fit.own @ basis.counts[k])
        of_pilot = (pilot.splines * self.sample.gram)[basis.parts[k]].sum()
        return float(of_pilot + trace * np.clip(1 - shared, 0.0, 1.0))

    def local_fit(self, k: int) -> LocalFit:
        """The local fits on term k's regressors alone."""
        basis = self.sample.basis
        own = self.bandwidths[basis.spans[k]]
        return basis.terms[k].local_fit(basis.counts[k], own, self.settings.kernel, self.ridge)

    def pilot_table(self, k: int) -> Floats:
        """The pilot's centred part of component k, at its basis's nodes."""
        coef = self.pilot.solve[self.sample.basis.parts[k]] @ self.sample.sums
        return np.asarray(self.sample.centred_table(k) @ coef @ self.mix)

    def component(self, k: int, points: Floats | None = None) -> Floats:
        """The estimate of g_k, centred, at points in the data's own units; by default, the sites.

        Beyond the fitted range, a curve carries on from its end with the linear fit's slope.
        """
        sample, term = self.sample, self.sample.basis.terms[k]
        correction = self.tables[k].values @ self.mix
        if points is None:
            places, values = term.cells, self.cells[k].interpolate(correction)
        else:
            inside, beyond = sample.inside(k, points)
            places = term.locate(inside)
            if k < len(sample.splines):
                slope = self.pilot.slopes[sample.basis.parts[k].start] @ sample.sums @ self.mix
                values = self.smoother.evaluate(k, inside, correction, self.collected @ self.mix)
                values += beyond * slope
            else:
                values = places.interpolate(correction)
        values -= self.cells[k].shares(sample.kept) @ correction
        places.subtract(-self.pilot_table(k), values)
        return values
