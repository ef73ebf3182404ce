"""Bandwidth sliders for the terms of a fit. They stop at round numbers, and at the fit's own."""

from collections.abc import Callable, Iterable, Mapping, Sequence
from contextlib import AbstractContextManager, nullcontext
from math import floor, log10

import numpy as np
from ipywidgets import Widget

from spatialkit._explorers.framework.controls import choice_slider, dropdown
from spatialkit._explorers.inputs import some_of
from spatialkit._explorers.refitting import STRAIGHT, Width, widths_of
from spatialkit._model.fitting.result import FitData, state_of
from spatialkit._numerics.smoothing.binning import robust_spread
from spatialkit.plot._term import term_values

_ROUND = (1, 1.2, 1.5, 2, 2.5, 3, 4, 5, 6, 7, 8)
_MOST_SLIDERS = 2


def round_bandwidths(fit: FitData, name: str) -> list[float]:
    """From a bandwidth that chases the noise to one that gives nearly a straight line."""
    values = term_values(fit, name)
    spread = robust_spread(np.sort(values[some_of(len(values), 20_000)])) or values.std()
    spread /= state_of(fit).kernel.width
    low, high = spread / 16, spread * 6
    powers = range(floor(log10(low)), floor(log10(high)) + 1)
    numbers = (float(f"{digits}e{power}") for power in powers for digits in _ROUND)
    return [number for number in numbers if low <= number <= high]


def _labelled(widths: Iterable[Width]) -> dict[str, Width]:
    """Slider stops in order. Of two that would read the same, the later one is kept."""
    stops = {f"{width:.3g}": float(width) for width in widths if width != STRAIGHT}
    return dict(sorted(stops.items(), key=lambda stop: stop[1]))


def bandwidth_slider(fit: FitData, name: str) -> Widget:
    """A slider for one curve, on the fit's bandwidth or, for a linear term, a moderate one."""
    stops, own = round_bandwidths(fit, name), widths_of(fit)[name]
    start = stops[len(stops) // 2] if own == STRAIGHT else own
    return choice_slider("Bandwidth", _labelled([*stops, start]), value=start)


class TermControls:
    """A slider for each of one or two terms; for more, a menu of terms and one slider.

    The last stop of a slider makes its term linear. `widths` holds every term's setting.
    """

    def __init__(self, fit: FitData, names: Sequence[str]) -> None:
        self.widths = {name: widths_of(fit)[name] for name in names}
        # The explorer replaces this, so that a slider can be restocked without a refit.
        self.holding: Callable[[], AbstractContextManager[None]] = nullcontext
        self._stops = {name: round_bandwidths(fit, name) for name in names}
        self._opening, self._loading = dict(self.widths), False
        self._menu = None
        if len(names) <= _MOST_SLIDERS:
            self.controls = {
                f"bandwidth_{name}": self._slider(f"{name} bandwidth", name) for name in names
            }
            self._sliders = list(self.controls.values())
        else:
            self._menu = dropdown("Term to change", names)
            self._menu.observe(lambda _: self.load({}), names="value")
            self._sliders = [self._slider("Its bandwidth", names[0])]
            self.controls = {"term": self._menu, "bandwidth": self._sliders[0]}

    def load(self, widths: Mapping[str, Width]) -> None:
        """Move the sliders to these bandwidths, which need not be among their stops."""
        self.widths |= {name: widths[name] for name in self.widths if name in widths}
        with self.holding():
            self._loading = True
            try:
                for name, slider in self._shown():
                    slider.options = list(self._options(name).items())
                    slider.value = self.widths[name]
            finally:
                self._loading = False

    def _shown(self) -> Iterable[tuple[str, Widget]]:
        names = list(self.widths) if self._menu is None else [self._menu.value]
        return zip(names, self._sliders, strict=True)

    def _options(self, name: str) -> dict[str, Width]:
        stops = [*self._stops[name], self._opening[name], self.widths[name]]
        return _labelled(stops) | {STRAIGHT: STRAIGHT}

    def _slider(self, label: str, name: str) -> Widget:
        slider = choice_slider(label, self._options(name), value=self.widths[name])
        slider.observe(self._record, names="value")
        return slider

    def _record(self, _change: object) -> None:
        if not self._loading:
            self.widths |= {name: slider.value for name, slider in self._shown()}
