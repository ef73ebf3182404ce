"""The simulations behind the Simulate button: their controls, and the results so far."""

from collections.abc import Callable, Iterable
from typing import Any, Generic, TypeVar

import numpy as np
from ipywidgets import Widget

from spatialkit._base.options import whole_number
from spatialkit._base.typing import Seed
from spatialkit._explorers.framework.canvas import Canvas
from spatialkit._explorers.framework.controls import choice_slider, dropdown
from spatialkit._explorers.framework.explorer import Explorer, Progress
from spatialkit.explore._replicates import MODELS, Batch, Shape, batches

_Part = TypeVar("_Part")

SHAPES = ((10, 12), (14, 18), (20, 25), (28, 35), (40, 50), (56, 70))
_TITLES = {
    "auto-normal": "Auto-normal",
    "patchy noise": "Correlated errors",
    "independent noise": "Independent errors",
}


class Studies(Generic[_Part]):
    """The latest run for each model and lattice. `keep` takes what is needed from a batch."""

    def __init__(
        self,
        keep: Callable[[Batch], _Part],
        n_replicates: int,
        rng: Seed,
        shapes: Iterable[Shape] = SHAPES,
    ) -> None:
        self.count = whole_number("n_replicates", n_replicates, least=20)
        self._keep, self._generator = keep, np.random.default_rng(rng)
        self._seed = int(self._generator.integers(2**32))
        self._done: dict[tuple[str, Shape], list[_Part]] = {}
        sizes = {f"{rows} × {columns}": (rows, columns) for rows, columns in shapes}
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
            for batch in batches(model, shape, self.count, self._seed, progress):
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
            ready=self._has,
            sweep="shape",
            unfolds=True,
        )

    def _has(self, model: str, shape: Shape, **_others: Any) -> bool:
        return (model, shape) in self._done

    def _start_afresh(self, _progress: Progress) -> None:
        self._seed = int(self._generator.integers(2**32))
        self._done.pop((self._controls["model"].value, self._controls["shape"].value), None)
