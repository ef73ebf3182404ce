"""The workbench's frame and HTML: controls beside results, on a small laptop's screen.

Names and messages come from the user's file, and must stay text.
"""

from base64 import b64encode
from collections.abc import Mapping, Sequence
from html import escape

import ipywidgets as widgets

from spatialkit._base.html import guarded
from spatialkit._explorers.framework.controls import rows

PICTURE_SIZE = (596, 352)
WIDTH = "930px"
_SIDE, _HEIGHT, _PAGE = 310, 476, PICTURE_SIZE[1] + 4

_STYLE = """<style>
.spatialkit-workbench .spatialkit-pages > :last-child {
  padding: 2px 4px; background: var(--jp-layout-color0);
}
.spatialkit-workbench .spatialkit-pages [role=tab],
.spatialkit-workbench .spatialkit-pages .p-TabBar-tab { min-width: 0; }
.spatialkit-workbench .jp-RenderedHTMLCommon { font-size: 13px; padding-right: 0; }
.spatialkit-workbench .jp-RenderedHTMLCommon table { margin: 0 0 8px; }
.spatialkit-workbench .jp-RenderedHTMLCommon :is(td, th) { padding: 2px 6px; }
.spatialkit-workbench .jp-RenderedHTMLCommon p { margin: 0 0 6px; }
.spatialkit-workbench .spatialkit-sentence * {
  font-size: 13px !important; line-height: 16px !important;
}
.spatialkit-workbench .spatialkit-terms { border-top: 1px solid var(--jp-border-color2, #ddd); }
/* A choice that is too long to stand beside its label goes under it. */
.spatialkit-side .widget-dropdown { flex-wrap: wrap; height: auto; }
.spatialkit-side .widget-dropdown > select {
  field-sizing: content; flex: 1 0 auto; width: auto; max-width: 100%;
  height: var(--jp-widgets-inline-height);
}
.spatialkit-workbench input { padding: 4px !important; }
.spatialkit-workbench ::placeholder { font-size: 11px; }
.spatialkit-workbench .spatialkit-tests { flex: none; }
.spatialkit-tests .widget-button { flex-grow: 1 !important; padding: 0 4px; }
.spatialkit-terms .widget-dropdown { --jp-widgets-inline-height: 25px; }
.spatialkit-terms .widget-dropdown:not(.spatialkit-in-use) select { opacity: 0.7; }
.spatialkit-terms .spatialkit-in-use :is(label, select) { font-weight: bold; }
.spatialkit-terms .spatialkit-in-use select { border-color: var(--jp-brand-color1, #1976d2); }
.spatialkit-terms .widget-label { min-width: 45%; max-width: 100%; }
.spatialkit-terms select { font-size: 12px; }
.widget-html:has(.spatialkit-download) { margin: 2px; height: 28px; flex: none; }
a.spatialkit-download { margin: 0; vertical-align: top;
  color: inherit; text-decoration: none; white-space: nowrap; }
</style>"""
NO_FIT = "There is no fit at these settings."
_COPY = (
    "const code = this.nextElementSibling; getSelection().selectAllChildren(code);"
    "this.textContent = document.execCommand('copy') ? 'Copied' : 'Now press Ctrl+C'"
)


def beside(control: widgets.Widget) -> widgets.Widget:
    """Fit a control to the side panel."""
    control.style.description_width = "84px"
    control.layout = widgets.Layout(width="auto", flex="0 0 auto", margin="1px 2px")
    return control


def in_form(control: widgets.Widget) -> widgets.Widget:
    """Fit a control to the form for reading a file, two to a row."""
    control.style.description_width = "98px"
    control.layout = widgets.Layout(width="calc(50% - 4px)", min_width="240px")
    return control


def show(widget: widgets.Widget, visible: object) -> None:
    """Give a widget its room, or take it away."""
    widget.layout.display = None if visible else "none"


def tabs(pages: Mapping[str, widgets.Widget]) -> widgets.Tab:
    """Pages of one height, each of which scrolls by itself."""
    layout = widgets.Layout(height=f"{_PAGE}px", overflow="auto", display="block")
    made = widgets.Tab([widgets.Box([page], layout=layout) for page in pages.values()])
    for index, title in enumerate(pages):
        made.set_title(index, title)
    made.layout.flex = "0 0 auto"
    return made.add_class("spatialkit-pages")


def frame(
    top: Sequence[widgets.Widget],
    controls: Sequence[widgets.Widget],
    tools: Sequence[widgets.Widget],
    pages: widgets.Tab,
    caption: widgets.Widget,
) -> list[widgets.Widget]:
    """The workbench's parts in their places. In a narrow window the results go underneath."""
    caption.layout = {"flex": "1 1 0", "overflow": "auto", "min_height": "0"}
    column = {"height": f"{_HEIGHT}px", "overflow": "hidden", "min_width": "0"}
    toolbar = rows(tools).add_class("spatialkit-tests")
    side = widgets.VBox([*controls, toolbar], layout=column | {"flex": f"0 0 {_SIDE}px"})
    side.add_class("spatialkit-side")
    main = widgets.VBox([pages, caption], layout=column | {"flex": "1 1 480px"})
    top[0].layout.flex = "1 1 auto"
    return [widgets.HTML(_STYLE, layout={"display": "none"}), widgets.HBox(top), rows([side, main])]


def words(text: str, *, colour: str | None = None, size: int = 13) -> str:
    """Plain text; with a colour, a message that has a bar down its side."""
    bar = f";border-left:5px solid {colour};padding:4px 10px;margin:4px 0" if colour else ""
    return guarded(escape(text), f"font-size:{size}px;line-height:1.35;overflow-wrap:anywhere{bar}")


def rendered(body: str) -> str:
    """Escaped markup, in the style of a notebook's outputs."""
    return guarded(f'<div class="jp-RenderedHTMLCommon">{body}</div>', "line-height:1.35")


def listing(code: str, *, button: bool = True) -> str:
    """Source code, under a button that copies it."""
    copy = f'<button class="jupyter-button" onclick="{_COPY}">Copy the Python</button>'
    return guarded(
        f'{copy * button}<pre style="font-size:12px;line-height:1.4;padding:8px;margin:4px 0;'
        f'overflow-x:auto;background:rgba(128,128,128,0.12)">{escape(code)}</pre>'
    )


def download_link(label: str, name: str, content: bytes) -> str:
    """A link that hands a file to the browser, which matters when Jupyter runs elsewhere."""
    address = f"data:application/octet-stream;base64,{b64encode(content).decode()}"
    return (
        f'<a class="jupyter-button spatialkit-download" download="{escape(name)}" '
        f'href="{address}">{escape(label)}</a>'
    )
