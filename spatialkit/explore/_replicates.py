"""Many quick fits to fields whose limits in Theorems 3.1 and 3.2 are known exactly.

Each model has one linear and one smooth regressor, jointly normal. The fit is the paper's three
steps, which the theorems describe, without the spline pilot of `Lattice.fit`'s default. It works on
a coarse grid and without labels, so that a thousand take about a second.
"""

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from math import ceil, exp, pi, sqrt
from typing import Generic, TypeVar

import numpy as np
from ipywidgets import Widget

from spatialkit._base.options import whole_number
from spatialkit._base.typing import Floats, Seed
from spatialkit._explorers.framework import Canvas, Explorer, Progress
from spatialkit._explorers.framework.controls import choice_slider, dropdown
from spatialkit._numerics.auto_normal.field import auto_normal_covariances, auto_normal_fields
from spatialkit._numerics.smoothing.binning import chunks, locate
from spatialkit._numerics.smoothing.kernels import get_kernel
from spatialkit._numerics.smoothing.local_linear import line_weights
from spatialkit.explore._defaults import Seeds
from spatialkit.simulate import partially_linear
from spatialkit.theory import asymptotic_bias, asymptotic_variance

Shape = tuple[int, int]

_BATCH_SITES = 50_000
_MOST_IN_BATCH = 50
_RIDGE = 1.0  # One site's worth, so that no field fails for want of data in a tail.
_Part = TypeVar("_Part")

_SHAPES = ((10, 12), (14, 18), (20, 25), (28, 35), (40, 50), (56, 70))
_TITLES = {
    "auto-normal": "Auto-normal",
    "patchy noise": "Correlated errors",
    "independent noise": "Independent errors",
}


class AutoNormal:
    """The paper's simulation, about a mean of zero: Z is the north–south sum, X the east–west."""

    slope, east_west, variance = 0.34, 0.14, 0.11
    edge = 1

    def __init__(self) -> None:
        cov = auto_normal_covariances((2, 2), ns=self.slope, ew=self.east_west, variance=1.0)
        z_with_z, x_with_x = 2 * (cov[0, 0] + cov[2, 0]), 2 * (cov[0, 0] + cov[0, 2])
        on_x = 4 * cov[1, 1] / x_with_x
        z_star = z_with_z - on_x**2 * x_with_x
        self.x_spread = sqrt(self.variance * x_with_x)
        self.without_cross_terms = 1 / z_star
        # Z* = Z - on_x X is a sum of four neighbours, and an error is uncorrelated with every Y
        # but its own. Isserlis's theorem then makes Σ_B twice the sum of the squared weights.
        self.slope_variance = 2 * (2 + 2 * on_x**2) / z_star**2

    def draw(self, shape: Shape, count: int, rng: np.random.Generator) -> Floats:
        """Y, Z and X, each of shape (count, rows, columns), at the sites that a fit uses."""
        y = auto_normal_fields(
            shape, count, ns=self.slope, ew=self.east_west, variance=self.variance, rng=rng
        )
        ns, ew = y[:, :-2, 1:-1] + y[:, 2:, 1:-1], y[:, 1:-1, :-2] + y[:, 1:-1, 2:]
        return np.array([y[:, 1:-1, 1:-1], ns, ew])

    def curve(self, x: Floats) -> Floats:
        """The true g."""
        return self.east_west * x

    def curvature(self, x: float) -> float:
        """The second derivative of g."""
        return 0.0


class Covariates:
    """Y = Z + sin(1.5 X) + e, with spatially correlated regressors, and errors that may be too."""

    slope, variance, x_spread = 1.0, 0.25, 1.0
    edge = 0
    _overlap, _range = 0.3, 2.0
    _gap = 20  # Columns between fields, across which the correlation is below 1e-4.

    def __init__(self, noise_range: float) -> None:
        self.noise_range = noise_range
        self.without_cross_terms = self.variance / (1 - self._overlap**2)
        # Scores correlate by this much with each step, and the geometric sums multiply.
        step = exp(-1 / self._range - 1 / noise_range) if noise_range else 0.0
        self.slope_variance = self.without_cross_terms * ((1 + step) / (1 - step)) ** 2

    def draw(self, shape: Shape, count: int, rng: np.random.Generator) -> Floats:
        """Y, Z and X, each of shape (count, rows, columns), cut from one long strip."""
        rows, columns = shape
        strip = partially_linear(
            (rows, count * (columns + self._gap)),
            beta=self.slope,
            g=self.curve,
            linear_correlation=self._overlap,
            covariate_range=self._range,
            variance=self.variance,
            noise_range=self.noise_range,
            rng=rng,
        )
        values = np.array([strip[name].to_numpy() for name in ("y", "z1", "x1")])
        return values.reshape(3, rows, count, -1)[..., :columns].swapaxes(1, 2)

    def curve(self, x: Floats) -> Floats:
        """The true g."""
        return np.sin(1.5 * x)

    def curvature(self, x: float) -> float:
        """The second derivative of g."""
        return float(-(1.5**2) * np.sin(1.5 * x))


MODELS: dict[str, AutoNormal | Covariates] = {
    "auto-normal": AutoNormal(),
    "patchy noise": Covariates(noise_range=2.0),
    "independent noise": Covariates(noise_range=0.0),
}


def sites_and_bandwidth(model: str, shape: Shape) -> tuple[int, float]:
    """How many sites N a fit uses, and its bandwidth: X's standard deviation times N^(-1/5)."""
    rows, columns = (side - 2 * MODELS[model].edge for side in shape)
    return rows * columns, MODELS[model].x_spread * (rows * columns) ** -0.2


def curve_limit(model: str, shape: Shape) -> tuple[float, float]:
    """Theorem 3.2's bias and standard deviation, at one standard deviation above X's mean."""
    truth, (n_sites, bandwidth) = MODELS[model], sites_and_bandwidth(model, shape)
    density = exp(-0.5) / (sqrt(2 * pi) * truth.x_spread)
    # Centring leaves the bias as it is, because g″ is odd and so averages zero.
    bias = asymptotic_bias(truth.curvature(truth.x_spread), bandwidth=bandwidth)
    variance = asymptotic_variance(
        density, variance=truth.variance, n_sites=n_sites, bandwidth=bandwidth
    )
    return float(bias), sqrt(variance)


def quick_fit(
    y: Floats, z: Floats, x: Floats, bandwidth: float, point: float
) -> tuple[float, float, Floats]:
    """The slope, the centred curve at `point`, and each site's score R over the sum of Z*²."""
    point, x = point - x.mean(), x - x.mean()
    columns = np.array([y - y.mean(), z - z.mean()])
    trends = columns @ x / (x @ x)
    columns -= np.outer(trends, x)

    nodes = np.linspace(x.min(), x.max(), ceil(4 * np.ptp(x) / bandwidth) + 1)
    cells = locate(nodes, x)
    weights = line_weights(nodes, nodes, cells.sums(), bandwidth, get_kernel("gaussian"), _RIDGE)
    tables = np.array([weights @ cells.sums(column) for column in columns])
    curves = np.array([cells.interpolate(table) for table in tables])
    offsets = curves.mean(axis=1)

    y_star, z_star = columns - curves + offsets[:, None]
    slope = z_star @ y_star / (z_star @ z_star)
    mix = np.array([1.0, -slope])
    height = np.interp(point, nodes, mix @ tables) + mix @ (trends * point - offsets)
    return float(slope), float(height), z_star * (y_star - slope * z_star) / (z_star @ z_star)


@dataclass(frozen=True)
class Batch:
    """For each field, the errors of the slope and of the curve, and the scores on the lattice."""

    slope_errors: Floats
    curve_errors: Floats
    scores: Floats


def batches(model: str, shape: Shape, count: int, seed: int, progress: Progress) -> Iterator[Batch]:
    """Simulate and fit `count` fields, a few at a time to bound the memory."""
    truth, (n_sites, bandwidth) = MODELS[model], sites_and_bandwidth(model, shape)
    rng, point = np.random.default_rng(seed), truth.x_spread
    for part in chunks(count, min(_BATCH_SITES // n_sites, _MOST_IN_BATCH)):
        fields = truth.draw(shape, part.stop - part.start, rng)
        y, z, x = fields.reshape(3, -1, n_sites)
        fits = [quick_fit(y[k], z[k], x[k], bandwidth, point) for k in range(len(y))]
        slopes, heights, scores = map(np.array, zip(*fits, strict=True))
        true_heights = truth.curve(np.array(point)) - truth.curve(x).mean(axis=1)
        yield Batch(slopes - truth.slope, heights - true_heights, scores.reshape(fields.shape[1:]))
        progress(part.stop / count)


class Studies(Generic[_Part]):
    """The latest run for each model and lattice. `keep` takes what is needed from a batch."""

    def __init__(
        self, keep: Callable[[Batch], _Part], n_replicates: int, rng: Seed, *larger: Shape
    ) -> None:
        self.count = whole_number("n_replicates", n_replicates, least=20)
        self._keep, self._seeds = keep, Seeds(rng)
        self._done: dict[tuple[str, Shape], list[_Part]] = {}
        sizes = {f"{rows} × {columns}": (rows, columns) for rows, columns in (*_SHAPES, *larger)}
        self._controls = {
            "model": dropdown("Model", {_TITLES[name]: name for name in MODELS}),
            "shape": choice_slider("Lattice", sizes, value=(20, 25)),
        }

    def run(
        self, model: str, shape: Shape, draw: Callable[[list[_Part]], object], progress: Progress
    ) -> list[_Part]:
        """The results for these settings. They are drawn as they come in, and once at the end."""
        if (model, shape) not in self._done:
            parts: list[_Part] = []
            for batch in batches(model, shape, self.count, self._seeds.current, progress):
                parts.append(self._keep(batch))
                draw(parts)
            self._done[model, shape] = parts
        draw(self._done[model, shape])
        return self._done[model, shape]

    def explorer(
        self, canvas: Canvas, update: Callable[..., str], alt: str, **controls: Widget
    ) -> Explorer:
        """An explorer that waits for Simulate, unless its settings have been simulated before."""
        return Explorer(
            canvas,
            update,
            self._controls | controls,
            alt=alt,
            button="Simulate",
            actions={"Simulate": self._start_afresh},
            ready=lambda model, shape, **_: (model, shape) in self._done,
            sweep="shape",
            unfolds=True,
        )

    def _start_afresh(self, _progress: Progress) -> None:
        self._seeds.renew()
        self._done.pop((self._controls["model"].value, self._controls["shape"].value), None)
