"""A widget that still shows something when its notebook is saved, shut down and opened again.

A saved widget reopens as "model not found". So a second, static output follows it, and a style
sheet in that output shows whichever of the two is of use.
"""

from collections.abc import Callable, Mapping
from html import escape
from typing import Any
from zlib import crc32

import ipywidgets as widgets
from IPython.display import DisplayHandle, display

from spatialkit._explorers.framework.controls import readout

Bundle = dict[str, Any]

_VIEW = "application/vnd.jupyter.widget-view+json"
_OUTPUT = ".jp-OutputArea-child"
# JupyterLab marks a widget whose kernel has been restarted.
_AWAKE = ":not(.jupyter-widgets-disconnected)"
# The first two rules are for JupyterLab and Notebook 7. Other front ends arrange their outputs
# differently, so there the pair find each other by a number.
_STYLE = (
    f"{_OUTPUT}:has(.spatialkit-live{_AWAKE}) + {_OUTPUT}:has(.spatialkit-still),"
    f'{_OUTPUT}:has(.spatialkit-live, > .jupyter-widgets, > [data-mime-type*="widget-view"])'
    f":has(+ {_OUTPUT} .spatialkit-still):not(:has(.spatialkit-live{_AWAKE})),"
    f"body:has(.spatialkit-live-PAIR{_AWAKE}) .spatialkit-still-PAIR:not(.jp-OutputArea *)"
    "{display:none!important}"
    # A slide has no room to spare, and no kernel to wake.
    ".reveal :is(.spatialkit-wake, .spatialkit-still pre){display:none}"
    ".reveal .spatialkit-still img{max-height:420px;object-fit:contain}"
)


def view_of(widget: widgets.Widget) -> Bundle:
    """The part of an output that shows a widget, under ipywidgets 7 or 8."""
    return {_VIEW: {"version_major": 2, "version_minor": 0, "model_id": widget.model_id}}


def how_to_wake(controls: Mapping[str, widgets.Widget]) -> str:
    """What a saved explorer says in place of its controls, as HTML."""
    settings = (
        control.description
        + ("" if isinstance(control, widgets.Box) else f" = {readout(control, control.value)}")
        for control in controls.values()
        if control.layout.display != "none"
    )
    labels = escape("; ".join(dict.fromkeys(settings)))
    return (
        '<p class="spatialkit-wake"><em>This is a saved picture. To wake the explorer, run the '
        f"cells above and then run this cell. Its controls are: {labels}.</em></p>"
    )


class Still:
    """Shows `widget` while its kernel lives, and a static output otherwise.

    `key` is any text that tells this widget from others and is the same at every run. `bundles`
    gives the static output, which must have HTML, and its metadata.
    """

    def __init__(
        self, widget: widgets.DOMWidget, key: str, bundles: Callable[[], tuple[Bundle, Bundle]]
    ) -> None:
        self._widget, self._bundles = widget, bundles
        self._pair = str(crc32(key.encode(errors="replace")))
        self._handle: DisplayHandle | None = None
        self.is_stale = False
        widget.add_class("spatialkit-live").add_class(f"spatialkit-live-{self._pair}")

    def show(self) -> None:
        """Display the widget, and the static output behind it."""
        display({**view_of(self._widget), "text/plain": ""}, raw=True)
        self._handle = self._handle or DisplayHandle()
        self._send(self._handle.display)

    def update(self) -> None:
        """Replace a stale output, so that the notebook is saved as the reader left it."""
        if self._handle is not None and self.is_stale:
            self._send(self._handle.update)

    def _send(self, output: Callable[..., object]) -> None:
        bundle, metadata = self._bundles()
        html = (
            f'<div class="spatialkit-still spatialkit-still-{self._pair}">{bundle["text/html"]}'
            f"<style>{_STYLE.replace('PAIR', self._pair)}</style></div>"
        )
        del bundle[_VIEW]
        output(bundle | {"text/html": html}, raw=True, metadata=metadata)
        self.is_stale = False
