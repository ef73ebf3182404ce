"""What all explorers share: controls, a picture, and a sentence on what the picture shows."""

import warnings
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from functools import partial
from html import escape
from threading import RLock
from time import perf_counter
from typing import Any, Self

import ipywidgets as widgets
from PIL.Image import Image

from spatialkit._base.html import guarded, paragraph
from spatialkit._base.messages import Message
from spatialkit._base.options import choose
from spatialkit._base.text import printable
from spatialkit._base.warnings import SpatialkitWarning
from spatialkit._explorers.framework import controls as make
from spatialkit._explorers.framework.canvas import Canvas, Look
from spatialkit._explorers.framework.gestures import Gestures, Player, Sweep
from spatialkit._explorers.framework.picture import Paint, PictureWidget
from spatialkit._explorers.framework.still import Bundle, Still, how_to_wake, view_of
from spatialkit.plot._picture import picture_bundle
from spatialkit.plot._style import styled

Progress = Callable[[float], None]

# Jupyter may run callbacks on another thread, and matplotlib's fonts and settings are shared.
_DRAWING = RLock()
# At 15 frames a second, drawing and sending a frame leave about this long for computing it.
_QUICK_SECONDS = 0.03
_LEAST_WIDTH = 900
_HIDDEN_BAR = {"display": "none", "flex": "1 1 80px", "width": "auto"}  # Until a long run reports.


class Explorer:
    """A picture with controls. End a notebook cell with one to show it.

    The functions of `spatialkit.explore` make these, so the parameters matter only to someone
    who is writing a new explorer.

    Parameters
    ----------
    canvas : Canvas
        The figure.
    update : callable
        Takes each control's value by name, moves the figure's parts and returns the sentence.
    controls : dict
        The ipywidgets controls, by name.
    alt : str
        The picture in words.
    button : str, optional
        The label of a button that a slow `update` waits for. It then also takes `progress`.
    actions : dict, optional
        Buttons by label, `button` among them if it has more to do. Each one's function runs, and
        then `update` does.
    below : sequence of widgets
        What goes under the sentence.
    gestures : Gestures, optional
        What the pointer and the keys do on the picture.
    sweep : str, optional
        The name of the main control; the first by default.
    play : bool
        Whether a Play button sweeps the main control.
    ready : callable, optional
        Takes the controls' values, and says whether `update` need not wait for `button`.
    unfolds : bool
        Whether the picture is shown at each report of progress, as a long run fills it in.
    sketches : bool
        Whether `update` also takes `rough`. That is true while a hand is moving an explorer too
        slow to follow it, and a full update follows when the hand stops.
    advice : str, optional
        What to try with the controls, in place of a message's advice about Python options.

    Attributes
    ----------
    controls : dict
        The ipywidgets controls, by the names that `set` takes.
    widget : ipywidgets.VBox
        The whole panel, for placing in an ipywidgets layout of your own.
    sentence : str
        What the picture now shows, or why there is none.
    error : Exception or None
        The exception behind the sentence when there is no picture.

    Examples
    --------
    >>> import spatialkit as sk
    >>> explorer = sk.explore.neighbours().set(row=1)
    >>> "lacks a neighbour" in explorer.sentence
    True
    """

    def __init__(
        self,
        canvas: Canvas,
        update: Callable[..., str],
        controls: Mapping[str, widgets.Widget],
        *,
        alt: str,
        button: str | None = None,
        actions: Mapping[str, Callable[[Progress], None]] | None = None,
        below: Sequence[widgets.Widget] = (),
        gestures: Gestures | None = None,
        sweep: str | None = None,
        play: bool = False,
        ready: Callable[..., bool] | None = None,
        unfolds: bool = False,
        sketches: bool = False,
        advice: str | None = None,
    ) -> None:
        self.controls = dict(controls)
        self.sentence = ""
        self.error: Exception | None = None
        self._canvas, self._update, self._alt, self._button = canvas, update, alt, button
        self._gestures, self._ready, self._advice = gestures or Gestures(), ready, advice
        self._main = sweep or next(iter(self.controls))
        self._actions = dict.fromkeys([button] if button else []) | dict(actions or {})
        self._unfolds, self._sketches = unfolds, sketches
        self._deferring = self._slow = self._rough = False

        hint = self._gestures.hint
        has_toolbar = bool(play or self._actions or hint)
        canvas.make_room(len(self.controls) + has_toolbar)
        picture = self._picture_widget = PictureWidget(size=list(canvas.size), alt=alt, hint=hint)
        self._player = Player(picture, lambda: self._sweep, self._go_to)
        self._buttons = {
            label: make.button(label, partial(self.press, label), button_style="primary")
            for label in self._actions
        }
        self._bar = widgets.FloatProgress(max=1.0, layout=_HIDDEN_BAR)
        # Room for three lines, so that the page does not jump.
        self._caption = widgets.HTML(layout={"min_height": "61px"}).add_class("spatialkit-sentence")
        note = widgets.HTML(guarded(escape(hint))).add_class("spatialkit-hint")
        tools = [*[self._player.button] * play, *self._buttons.values(), self._bar, note]
        toolbar = widgets.Box(tools, layout=make.half_row()).add_class("spatialkit-toolbar")
        panel = make.rows([*self.controls.values(), *[toolbar] * has_toolbar])
        self.widget = widgets.VBox(
            [panel, picture, self._caption, *below],
            layout={"max_width": f"{max(canvas.size[0], _LEAST_WIDTH)}px"},
        ).add_class("spatialkit-explorer")
        self._still = Still(self.widget, alt, self._repr_mimebundle_)
        for control in self.controls.values():
            control.add_class("spatialkit-control").observe(self._moved, names="value")
            if make.takes_text(control):
                control.add_class("spatialkit-typed")
        picture.observe(self._typed, names="typed")
        picture.observe(self._touched, names=["pointer", "presses"])
        picture.observe(self._rested, names="screen")
        picture.observe(self._finish, names="held")
        self._refresh()

    @property
    def values(self) -> dict[str, Any]:
        """Where each control now stands.

        Examples
        --------
        >>> import spatialkit as sk
        >>> sk.explore.dependence().values
        {'ns': 0.34, 'ew': 0.14}
        """
        return {name: control.value for name, control in self.controls.items()}

    @property
    def buttons(self) -> tuple[str, ...]:
        """The labels of the buttons, for `press`.

        Examples
        --------
        >>> import spatialkit as sk
        >>> sk.explore.dependence().buttons
        ('Another field',)
        """
        return tuple(self._actions)

    @property
    def png(self) -> bytes:
        """The picture, as the bytes of a PNG file. It is the same on every screen and theme.

        Examples
        --------
        >>> import spatialkit as sk
        >>> sk.explore.dependence().png[1:4]
        b'PNG'
        """
        with self._holding():
            return self._picture_widget.png()

    def set(self, **values: Any) -> Self:
        """Move controls by name, and bring the picture up to date.

        Parameters
        ----------
        **values
            A value for any of the `controls`. If one is refused, none is moved.

        Returns
        -------
        Explorer
            The explorer itself.

        Examples
        --------
        >>> import spatialkit as sk
        >>> sk.explore.dependence().set(ns=0.1, ew=0.3).values
        {'ns': 0.1, 'ew': 0.3}
        """
        with self._holding():
            before = self.values
            for name in values:
                choose("control", name, self.controls)
            try:
                for name, value in values.items():
                    make.move(name, self.controls[name], value)
            except ValueError:
                for name, value in before.items():
                    if self.controls[name].value != value:
                        self.controls[name].value = value
                raise
        self._refresh()
        return self

    def press(self, button: str) -> Self:
        """Press a button.

        Parameters
        ----------
        button : str
            One of the labels in `buttons`.

        Returns
        -------
        Explorer
            The explorer itself.

        Examples
        --------
        >>> import spatialkit as sk
        >>> explorer = sk.explore.dependence()
        >>> explorer.png == explorer.press("Another field").png
        False
        """
        action = self._actions[choose("button", button, self._actions)]
        self._say("Working…")
        self._refresh(action, pressed=True)
        return self

    def _described(self) -> str:
        return f"{self._alt} {self.sentence}"

    def __repr__(self) -> str:
        return printable(self._described())

    def _ipython_display_(self) -> None:
        self._still.show()

    def _repr_mimebundle_(self, **options: Any) -> tuple[Bundle, Bundle]:
        # The picture stands in for the controls wherever no kernel is running.
        bundle = {**view_of(self.widget), **picture_bundle(self.png, self._described())}
        bundle["text/html"] += guarded(paragraph(self.sentence) + how_to_wake(self.controls))
        return bundle, {"image/png": {"alt": self._described()}}

    @property
    def _sweep(self) -> Sweep:
        return Sweep.of(self.controls, self._main)

    def _frames(
        self, most: int = 25, scale: float = 1.0, dark: bool = False
    ) -> Iterator[tuple[str, bytes, str]]:
        """The label, PNG and sentence at up to `most` stops of the main control, for a web page."""
        sweep, before = Sweep.of(self.controls, self._main, most), self.values
        try:
            for value, label in zip(sweep.values, sweep.labels, strict=True):
                self.set(**before | {sweep.name: value})
                with self._holding():
                    png = self._picture_widget.png(Look(scale, dark))
                yield label, png, self.sentence
        finally:
            self.set(**before)

    @contextmanager
    def _holding(self) -> Iterator[None]:
        """Let controls be changed without each change starting an update of its own."""
        with _DRAWING:
            before, self._deferring = self._deferring, True
            try:
                yield
            finally:
                self._deferring = before

    def _moved(self, change: Any) -> None:
        with _DRAWING:
            if self._deferring:
                return
            if change["owner"] is self.controls[self._main]:
                self._player.pause()
            if self._button is None or (self._ready and self._ready(**self.values)):
                self._refresh(rough=self._sketches and self._slow and self._picture_widget.held)
                return
            self._fade(f"The settings have changed: press “{self._button}”.")

    def _fade(self, sentence: str) -> None:
        """Show that the picture is not the one that the controls ask for, and say why."""
        self._rough = False
        with styled():
            self._show(self._canvas.faded if self.error is None else self._no_picture)
        self.sentence = sentence
        self._say(sentence)

    def _no_picture(self, look: Look) -> Image:
        return self._canvas.notice("No picture at these settings", look)

    def _typed(self, change: Any) -> None:
        for control in self.controls.values():
            if make.takes_text(control) and control.description == change["new"]["label"]:
                control.value = make.typed_value(control, change["new"]["text"])
                return

    def _touched(self, change: Any) -> None:
        self._player.pause()
        with _DRAWING:
            if change["name"] == "pointer":
                start, now = change["new"]["start"], change["new"]["now"]
                self._go_to(self._gestures.dragged(self.controls, start, now))
            else:
                presses = (new - old for new, old in zip(change["new"], change["old"], strict=True))
                self._go_to(self._gestures.pressed(self.controls, *presses))

    def _go_to(self, values: Mapping[str, Any]) -> None:
        if any(self.controls[name].value != value for name, value in values.items()):
            self.set(**values)

    def _finish(self, _change: Any = None) -> None:
        with _DRAWING:
            if self._rough:
                self._refresh()

    def _rested(self, _change: Any) -> None:
        # This may run on another thread beside a cell, so it leaves global settings alone.
        with self._holding():
            self._finish()
            self._picture_widget.sharpen()
            self._still.update()

    def _refresh(
        self,
        action: Callable[[Progress], None] | None = None,
        rough: bool = False,
        pressed: bool = False,
    ) -> None:
        with self._holding(), styled(), warnings.catch_warnings(record=True) as caught:
            warnings.simplefilter("always", SpatialkitWarning)
            try:
                self._picture_widget.working = pressed
                if action is not None:
                    action(self._progress)
                extra: dict[str, Any] = {"progress": self._progress} if self._button else {}
                extra |= {"rough": rough} if self._sketches else {}
                self._rough, began = rough, perf_counter()
                sentence = self._update(**self.values, **extra)
                self._slow = rough or perf_counter() - began > _QUICK_SECONDS
                self._show(self._canvas.render)
                self.error = None
            except Exception as error:  # A callback's traceback would go to a log nobody reads.
                kind = "" if isinstance(error, ValueError) else f"{type(error).__name__}: "
                sentence, self.error = f"Nothing can be drawn: {kind}{self._plain(error)}.", error
                self._show(self._no_picture)
            except KeyboardInterrupt:
                again = f"Press “{self._button}”" if self._button else "Move a control"
                self._fade(f"Stopped before the picture was finished. {again} to start again.")
                raise
            finally:
                self._bar.layout.display, self._picture_widget.working = "none", False
            notes = dict.fromkeys(f"Note: {self._plain(note.message)}." for note in caught)
            self.sentence = " ".join([sentence, *notes])
            self._say(self.sentence)

    def _plain(self, message: object) -> str:
        message = Message.of(message)
        return (message if self._advice is None else message.advising(self._advice)).rstrip(".")

    def _progress(self, fraction: float) -> None:
        self._bar.value, self._bar.layout.display = round(fraction, 2), "flex"
        if self._unfolds and self._picture_widget.wants_a_frame:
            self._show(self._canvas.render)

    def _show(self, paint: Paint) -> None:
        self._still.is_stale = True
        with self._picture_widget.hold_sync():
            self._picture_widget.show(paint)
            self._picture_widget.zones = [
                {"box": drag.box, "cursor": drag.cursor} for drag in self._gestures.drags
            ]

    def _say(self, text: str) -> None:
        """Put words under the picture. They stay until the next update."""
        self._caption.value = guarded(escape(text), "font-size:15px;line-height:1.35")
