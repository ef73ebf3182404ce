"""The workbench's frame: controls beside results, in the 930 × 530 pixels of a small laptop."""

from collections.abc import Callable, Mapping, Sequence

import ipywidgets as widgets

PICTURE_SIZE = (596, 352)
WIDTH = "930px"
_SIDE, _HEIGHT, _PAGE = 310, 476, PICTURE_SIZE[1] + 4

_STYLE = """<style>
.spatialkit-workbench .spatialkit-pages > :last-child { padding: 2px 4px; }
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
.spatialkit-terms .widget-dropdown { --jp-widgets-inline-height: 25px; }
.spatialkit-terms .widget-dropdown:not(.spatialkit-in-use) select { opacity: 0.7; }
.spatialkit-terms .spatialkit-in-use :is(label, select) { font-weight: bold; }
.spatialkit-terms .spatialkit-in-use select { border-color: var(--jp-brand-color1, #1976d2); }
.spatialkit-terms select { font-size: 12px; }
.widget-html:has(.spatialkit-download) { margin: 2px; height: 28px; flex: none; }
a.spatialkit-download { margin: 0; vertical-align: top;
  color: inherit; text-decoration: none; white-space: nowrap; }
</style>"""


def beside(control: widgets.Widget) -> widgets.Widget:
    """Fit a control to the side panel."""
    control.style.description_width = "84px"
    control.layout = widgets.Layout(width="auto", flex="0 0 auto", margin="1px 2px")
    return control


def in_form(control: widgets.Widget) -> widgets.Widget:
    """Fit a control to the form for reading a file, two to a row."""
    control.style.description_width = "96px"
    control.layout = widgets.Layout(width="calc(50% - 4px)", min_width="240px")
    return control


def show(widget: widgets.Widget, visible: object) -> None:
    """Give a widget its room, or take it away."""
    widget.layout.display = None if visible else "none"


def button(label: str, action: Callable[[], object], **options: str) -> widgets.Button:
    """A button as wide as its label."""
    layout = widgets.Layout(width="auto", flex="0 0 auto")
    made = widgets.Button(description=label, layout=layout, **options)
    made.on_click(lambda _: action())
    return made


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
    toolbar: widgets.Box,
    pages: widgets.Tab,
    caption: widgets.Widget,
) -> list[widgets.Widget]:
    """The workbench's parts in their places. In a narrow window the results go underneath."""
    toolbar.layout = widgets.Layout(flex="0 0 auto", flex_flow="row wrap")
    for part in toolbar.children:
        if isinstance(part, widgets.Button):
            part.layout = widgets.Layout(width="auto", flex="1 1 auto", padding="0 4px")
    caption.layout = widgets.Layout(flex="1 1 0", overflow="auto", min_height="0")
    height = f"{_HEIGHT}px"
    side = widgets.Layout(flex=f"0 0 {_SIDE}px", height=height, overflow="hidden")
    main = widgets.Layout(flex="1 1 480px", height=height, overflow="hidden", min_width="0")
    columns = [
        widgets.VBox([*controls, toolbar], layout=side),
        widgets.VBox([pages, caption], layout=main),
    ]
    style = widgets.HTML(_STYLE, layout=widgets.Layout(display="none"))
    top[0].layout.flex = "1 1 auto"
    return [
        style,
        widgets.HBox(top),
        widgets.Box(columns, layout=widgets.Layout(flex_flow="row wrap")),
    ]
