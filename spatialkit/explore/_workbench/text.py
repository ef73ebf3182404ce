"""The workbench's HTML. Names and messages come from the user's file, and must stay text."""

from html import escape

from spatialkit._base.html import guarded

NO_FIT = "There is no fit at these settings."
_COPY = (
    "const code = this.nextElementSibling; getSelection().selectAllChildren(code);"
    "this.textContent = document.execCommand('copy') ? 'Copied' : 'Now press Ctrl+C'"
)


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
