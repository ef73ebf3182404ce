"""What the pointer, the arrow keys and Play do to an explorer. They only ever move its controls."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import ipywidgets as widgets
import numpy as np
from matplotlib.axes import Axes

from spatialkit._base.typing import Floats
from spatialkit._explorers.framework.controls import button, place_of, readout, stops
from spatialkit._explorers.framework.picture import PictureWidget

Controls = Mapping[str, widgets.Widget]
# A place in the picture, as shares of its width and height, from the bottom left.
Spot = Sequence[float]

# A press this near to a panel counts as on it, so that a mark on its edge can be caught.
_MARGIN = 0.012
# A sweep then takes four seconds at 15 frames a second.
_MOST_STOPS = 61
# A sweep lasts about five seconds, unless that would hold one frame for over a second.
_SWEEP_MS, _SLOWEST_MS = 5000, 1000


@dataclass(frozen=True)
class Drag:
    """A panel that takes clicks and drags. `to` turns a point (x, y) on it into control values.

    Each value is taken to its control's nearest stop. `cursor` is a CSS cursor.
    """

    ax: Axes
    to: Callable[[float, float], Mapping[str, Any]]
    cursor: str = "crosshair"

    @property
    def _corners(self) -> Floats:
        # Not `get_position`, which marks the figure as changed and so discards its background.
        return np.asarray(self.ax.bbox.get_points() / self.ax.figure.bbox.size)

    @property
    def box(self) -> list[float]:
        """The left, bottom, right and top of the area in which a gesture may start."""
        return list((self._corners + _MARGIN * np.array([[-1], [1]])).ravel().tolist())

    def holds(self, spot: Spot) -> bool:
        """Whether a gesture that starts here belongs to this panel."""
        left, bottom, right, top = self.box
        return left <= spot[0] <= right and bottom <= spot[1] <= top

    def point(self, spot: Spot) -> tuple[float, float]:
        """The data coordinates of a spot, held at the panel's edge if it has strayed beyond."""
        inside = np.clip(spot, *self._corners)
        x, y = (self.ax.figure.transFigure - self.ax.transData).transform(inside)
        return float(x), float(y)


@dataclass(frozen=True)
class Gestures:
    """How a picture answers the hand. `hint` tells the reader, in a few words.

    `right` and `up` each name the control that the arrow key moves, and by how many stops; the
    opposite keys move it back. `enter` names a tick box that the Enter key turns over.
    """

    hint: str = ""
    drags: Sequence[Drag] = ()
    right: tuple[str, int] | None = None
    up: tuple[str, int] | None = None
    enter: str | None = None

    def dragged(self, controls: Controls, start: Spot, now: Spot) -> dict[str, Any]:
        """The values asked for by a gesture that began at `start`."""
        drag = next((drag for drag in self.drags if drag.holds(start)), None)
        asked = drag.to(*drag.point(now)) if drag else {}
        return {
            name: stops(controls[name])[place_of(controls[name], value)]
            for name, value in asked.items()
        }

    def pressed(self, controls: Controls, right: int, up: int, enter: int) -> dict[str, Any]:
        """The values asked for by so many presses of each key."""
        values: dict[str, Any] = {}
        for arrow, presses in ((self.right, right), (self.up, up)):
            if arrow and presses:
                name, stride = arrow
                control, offered = controls[name], stops(controls[name])
                place = place_of(control, values.get(name, control.value)) + stride * presses
                values[name] = offered[min(max(place, 0), len(offered) - 1)]
        if self.enter and enter % 2:
            values[self.enter] = not controls[self.enter].value
        return values


@dataclass(frozen=True)
class Sweep:
    """An explorer's main control, and the values that Play and the web site go through."""

    name: str
    label: str
    values: list[Any]
    labels: list[str]
    start: int

    @classmethod
    def of(cls, controls: Controls, name: str, most: int = _MOST_STOPS) -> "Sweep":
        """At most `most` evenly spread stops, of which `start` indexes the nearest to the value."""
        control, offered = controls[name], stops(controls[name])
        places = np.unique(np.linspace(0, len(offered) - 1, most).round().astype(int))
        values = [offered[place] for place in places]
        start = int(np.abs(places - place_of(control, control.value)).argmin())
        return cls(name, control.description, values, [readout(control, v) for v in values], start)


class Player:
    """The Play button. The browser keeps the time, so the kernel stays free and needs no thread."""

    def __init__(
        self,
        picture: PictureWidget,
        sweep: Callable[[], Sweep],
        go_to: Callable[[Mapping[str, Any]], None],
    ) -> None:
        self._picture, self._sweep, self._go_to = picture, sweep, go_to
        self._paused_at: int | None = None
        layout = {"width": "84px", "flex": "none"}
        self.button = button("Play", self._pressed, icon="play", layout=layout)
        picture.observe(self._advance, names="tick")

    def pause(self) -> None:
        """Stop where it stands. Play goes on from there, unless the control is moved meanwhile."""
        if self._picture.pace:
            self._picture.pace, self._paused_at = 0, self._sweep().start
            self.button.description, self.button.icon = "Play", "play"

    def _pressed(self) -> None:
        if self._picture.pace:
            return self.pause()
        sweep = self._sweep()
        if sweep.start != self._paused_at or sweep.start == len(sweep.values) - 1:
            self._go_to({sweep.name: sweep.values[0]})
        self._picture.pace = min(_SWEEP_MS // len(sweep.values), _SLOWEST_MS)
        self.button.description, self.button.icon = "Pause", "pause"

    def _advance(self, _change: object) -> None:
        if self._picture.pace:
            sweep = self._sweep()
            following = sweep.values[sweep.start + 1 :]
            if following:
                self._go_to({sweep.name: following[0]})
            if len(following) <= 1:
                self.pause()
