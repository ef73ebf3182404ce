"""Build pages in a temporary folder, and put them in place only if the build succeeds."""

import re
import tempfile
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from spatialkit._base.files import write_file


class SiteError(Exception):
    """The pages cannot be built, for a reason that the message gives in full."""


@contextmanager
def publishing(folder: Path, what: str, *, replacing: str = "") -> Iterator[Path]:
    """Give an empty folder, whose files then replace the last build's. Others, like .git, stay.

    To build only a part, give `replacing`: a regular expression for how its files' names start.
    """
    record = folder / f".spatialkit-{what}"  # It lists the files that the next build may replace.
    if (folder.is_file() or any(folder.glob("[!.]*"))) and not record.is_file():
        raise SiteError(f"{folder} holds something other than this {what}; name another folder")
    with tempfile.TemporaryDirectory() as temporary:
        built = Path(temporary).resolve()
        yield built
        files = {path.relative_to(built).as_posix() for path in built.rglob("*") if path.is_file()}
        earlier = set(record.read_text(encoding="utf-8").splitlines()) if record.exists() else set()
        folder.mkdir(parents=True, exist_ok=True)
        write_file(record, "\n".join(sorted(earlier | files)))  # true even if a write fails
        for name in files:
            (folder / name).parent.mkdir(parents=True, exist_ok=True)
            write_file(folder / name, (built / name).read_bytes())
    stale = {name for name in earlier - files if re.match(replacing, name)}
    for path in list(folder.rglob("*")):
        if path.relative_to(folder).as_posix() in stale:
            path.unlink()
    write_file(record, "\n".join(sorted((earlier | files) - stale)))
