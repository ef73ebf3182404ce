"""Fetch scripts with npm, so that the pages need no other host and the repository no copy."""

import base64
import hashlib
import io
import shutil
import subprocess
import tarfile
import tempfile
from pathlib import Path
from typing import NamedTuple

from spatialkit._course.site.publishing import SiteError


class Package(NamedTuple):
    """A package, its checksum from `npm view NAME dist.integrity`, and our names for its files."""

    name: str
    sha512: str
    files: dict[str, str]


MATHJAX = Package(
    "mathjax@3.2.2",
    "Bt+SSVU8eBG27zChVewOicYs7Xsdt40qm4+UpHyX7k0/O9NliPc+x77k1/FEsPsjKPZGJvtRZM1vO+geW0OhGw==",
    # This build holds every TeX extension and draws its own glyphs, so it loads no further file.
    {"es5/tex-svg-full.js": "mathjax.js", "LICENSE": "mathjax.LICENSE.txt"},
)
REVEAL = Package(
    "reveal.js@5.2.1",
    "r7//6mIM5p34hFiDMvYfXgyjXqGRta+/psd9YtytsgRlrpRzFv4RbH76TXd2qD+7ZPZEbpBDhdRhJaFgfQ7zNQ==",
    {
        "dist/reveal.js": "reveal.js",
        "dist/reveal.css": "reveal.css",
        "plugin/notes/notes.js": "notes.js",
        "LICENSE": "reveal.LICENSE.txt",
    },
)


def add_package(package: Package, static: Path) -> None:
    """Put a package's files in a folder of static files."""
    packed = _download(package.name)
    if base64.b64encode(hashlib.sha512(packed).digest()).decode() != package.sha512:
        raise SiteError(f"npm did not fetch the published {package.name}: its checksum differs")
    static.mkdir(parents=True, exist_ok=True)
    with tarfile.open(fileobj=io.BytesIO(packed)) as archive:
        for source, name in package.files.items():
            member = archive.extractfile(f"package/{source}")
            assert member is not None
            (static / name).write_bytes(member.read())


def _download(name: str) -> bytes:
    npm = shutil.which("npm")
    if npm is None:
        raise SiteError(f"npm, which fetches {name}, is not on the PATH; it comes with Node.js")
    with tempfile.TemporaryDirectory() as folder:
        command = [npm, "pack", name, "--prefer-offline", "--loglevel=error"]
        done = subprocess.run(command, cwd=folder, capture_output=True, text=True, errors="replace")
        if done.returncode:
            raise SiteError(f"npm could not fetch {name}:\n{done.stderr.strip()}")
        return next(Path(folder).glob("*.tgz")).read_bytes()
