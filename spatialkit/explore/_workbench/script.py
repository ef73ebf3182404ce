"""Lines of Python for the user to copy. Every value goes through `repr`, so text stays text."""

from collections.abc import Collection, Mapping
from hashlib import file_digest, sha256
from keyword import iskeyword
from pathlib import Path
from typing import Any

_LINE = 78  # What the Python tab shows without scrolling sideways.
IMPORT = "import spatialkit as sk\n\n"


def call(function: str, /, *arguments: Any, **options: Any) -> str:
    """A call as source code, wrapped under its opening bracket."""
    parts = [*map(repr, arguments), *(f"{key}={value!r}" for key, value in options.items())]
    lines = [f"{function}({''.join(parts[:1])}"]
    for part in parts[1:]:
        if len(lines[-1]) + len(part) + 3 <= _LINE:
            lines[-1] += f", {part}"
        else:
            lines[-1] += ","
            lines.append(" " * (len(function) + 1) + part)
    return "\n".join(lines) + ")"


def reading(path: Path, content: bytes | Path, options: Mapping[str, Any]) -> str:
    """The lines that read a file into `field`, and say so if it is no longer the same file."""
    if isinstance(content, Path):
        with content.expanduser().open("rb") as file:
            digest = file_digest(file, sha256).hexdigest()
    else:
        digest = sha256(content).hexdigest()
    home = ".expanduser()" * path.as_posix().startswith("~")
    return (
        "from hashlib import sha256\nfrom pathlib import Path\nfrom warnings import warn\n\n"
        f"{IMPORT}path = Path({path.as_posix()!r}){home}\n"
        f"if sha256(path.read_bytes()).hexdigest()[:16] != {digest[:16]!r}:\n"
        "    warn(f'{path} differs from the file that the workbench read')\n"
    ) + call("field = sk.read_lattice", _Name("path"), **options)


class _Name(str):
    """One of the script's own variables."""

    __repr__ = str.__str__


def summing(response: str, sums: Mapping[str, str], edge: str, taken: Collection[str]) -> list[str]:
    """The lines that add these sums, in the shortest way that overwrites nothing `taken`."""
    rule = {} if edge == "drop" else {"edge": edge}
    usual = {f"{response}_{which}": which for which in ("ns", "ew")}
    lines = []
    if usual.items() & sums.items() and not usual.keys() & set(taken):
        lines.append(call("field = field.with_neighbour_sums", response, **rule))
        sums = {name: which for name, which in sums.items() if name not in usual}
    for name, which in sums.items():
        lines.append(call("total = field.neighbour_sum", response, which, **rule))
        lines.append(assigning(name, "total"))
    return lines


def assigning(name: str, expression: str) -> str:
    """The line that gives `field` a variable."""
    # Python normalises identifiers outside ASCII, which could change the name.
    plain = name.isidentifier() and name.isascii() and not iskeyword(name)
    argument = f"{name}={expression}" if plain else f"**{{{name!r}: {expression}}}"
    return f"field = field.assign({argument})"
