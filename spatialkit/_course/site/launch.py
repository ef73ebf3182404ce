"""Buttons that open a notebook on Binder or Colab, once the repository has a public address."""

import re
from dataclasses import dataclass
from html import escape
from urllib.parse import quote

from spatialkit._course.site.publishing import SiteError


@dataclass(frozen=True)
class Repository:
    """A public Git repository, and the branch, tag or commit to open."""

    host: str
    path: str
    ref: str

    @classmethod
    def at(cls, address: str, ref: str) -> "Repository":
        """The repository whose front page is at `address`."""
        found = re.fullmatch(r"https://([\w.:-]+)/([\w.-]+(?:/[\w.-]+)+)/?", address)
        if found is None or (found[1].lower() == "github.com" and found[2].count("/") > 1):
            raise SiteError(
                "the repository must be the address of its front page, in the form "
                f"https://HOST/OWNER/NAME, not {address!r}"
            )
        if not re.fullmatch(r"[\w./+-]+", ref):
            raise SiteError(f"{ref!r} is not the name of a branch, tag or commit")
        return cls(found[1].lower(), found[2].removesuffix(".git"), ref)

    @property
    def _address(self) -> str:
        return f"https://{self.host}/{self.path}"

    @property
    def _on_github(self) -> bool:
        return self.host == "github.com"

    def buttons(self, notebook: str) -> str:
        """Links, as HTML, for a notebook's path in the repository. Colab reads only from GitHub."""
        source = f"gh/{self.path}" if self._on_github else f"git/{quote(self._address, safe='')}"
        ref, notebook = quote(self.ref, safe=""), quote(notebook)
        links = {"Binder": f"https://mybinder.org/v2/{source}/{ref}?urlpath=lab/tree/{notebook}"}
        if self._on_github:
            colab = "https://colab.research.google.com/github"
            links["Colab"] = f"{colab}/{self.path}/blob/{ref}/{notebook}"
        return " ".join(
            f'<a class="site-button" href="{escape(link)}">Open in {name}</a>'
            for name, link in links.items()
        )

    def colab_note(self) -> str:
        """What Colab, which installs nothing for you, needs first, as HTML."""
        command = escape(f"%pip install git+{self._address}@{self.ref}")
        return f"<p>In Colab, first run <code>{command}</code></p>" if self._on_github else ""
