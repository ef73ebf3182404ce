"""The widget that shows an explorer's picture, and reports the pointer, the keys and the screen."""

from collections.abc import Callable
from io import BytesIO
from pathlib import Path
from time import monotonic

import anywidget
import traitlets
from PIL.Image import Image

from spatialkit._explorers.framework.canvas import PLAIN, Look

Paint = Callable[[Look], Image]

_HERE = Path(__file__).parent
# The densest laptops have a ratio of 2.5 or less, and memory grows with the ratio's square.
_MOST_SCALE = 2.5
# Seconds between the frames of a long run. Drawing them adds about a fifth to its time.
_PAUSE = 0.1


class PictureWidget(anywidget.AnyWidget):
    """The Python half of picture.js. It sends quick frames in motion, and a sharp one at rest.

    The browser reports through traits, not messages. While Python is busy ipywidgets keeps only
    the newest value of a trait, so gestures never queue. Each report therefore stands by itself:
    a drag says where it began, and keys are counted from the start.
    """

    _esm = (_HERE / "picture.js").read_text(encoding="utf-8")
    _css = (_HERE / "picture.css").read_text(encoding="utf-8")

    # To the browser. `serial` counts the frames that are yet to be drawn sharp.
    frame = traitlets.Bytes().tag(sync=True)
    serial = traitlets.Int().tag(sync=True)
    size = traitlets.List(traitlets.Int()).tag(sync=True)
    alt = traitlets.Unicode().tag(sync=True)
    hint = traitlets.Unicode().tag(sync=True)
    zones = traitlets.List(traitlets.Dict()).tag(sync=True)
    pace = traitlets.Int().tag(sync=True)  # Milliseconds between ticks, or 0 when not playing.
    working = traitlets.Bool().tag(sync=True)  # While a button is at work.

    # From the browser. `screen` comes whenever the picture is at rest, and `held` is true while
    # the pointer is down anywhere in the explorer.
    pointer = traitlets.Dict().tag(sync=True)
    presses = traitlets.List(traitlets.Int(), [0, 0, 0]).tag(sync=True)
    typed = traitlets.Dict().tag(sync=True)
    held = traitlets.Bool().tag(sync=True)
    tick = traitlets.Int().tag(sync=True)
    screen = traitlets.Dict().tag(sync=True)

    def __init__(self, **traits: object) -> None:
        super().__init__(**traits)
        # The browser asks whether a kernel is still there.
        self.on_msg(lambda *_: self.send("awake"))
        self._look: Look | None = None  # Until a browser reports one.
        self._sent_at = 0.0

    @property
    def wants_a_frame(self) -> bool:
        """Whether a browser is watching, and has had the last frame for a while."""
        return self._look is not None and monotonic() - self._sent_at > _PAUSE

    def show(self, paint: Paint) -> None:
        """Send a new picture, as quickly as it can be sent. `paint` draws it in any look."""
        self._paint = paint
        self._pngs: dict[Look, bytes] = {}
        with self.hold_sync():
            self.frame = self._jpeg(Look(dark=self._look.dark)) if self._look else self.png()
            self.serial += 1
        self._sent_at = monotonic()

    def sharpen(self) -> None:
        """Send the picture as the browser that last reported would best show it."""
        scale = min(max(round(float(self.screen["scale"]), 2), 1.0), _MOST_SCALE)
        self._look = Look(scale, bool(self.screen["dark"]))
        self.frame = self.png(self._look)

    def png(self, look: Look = PLAIN) -> bytes:
        """The picture on show, as a PNG file."""
        if look not in self._pngs:
            self._paint(look).save(file := BytesIO(), "png", compress_level=1)
            self._pngs[look] = file.getvalue()
        return self._pngs[look]

    def _jpeg(self, look: Look) -> bytes:
        """A JPEG is several times quicker to write and to read."""
        self._paint(look).save(file := BytesIO(), "jpeg", quality=88, subsampling=0)
        return file.getvalue()
