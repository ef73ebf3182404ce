"""The `spatialkit lab` command: copy the course to a folder and open it in JupyterLab."""

import argparse
import os
import sys
from collections.abc import Sequence
from importlib.util import find_spec
from pathlib import Path
from typing import Any

from spatialkit import __version__
from spatialkit._course.files import copy_course

_DEFAULT_FOLDER = "spatialkit-course"
_OWN_FLAGS = {
    "--no-solutions": "leave out the exercises' folded solutions",
    "--copy-only": "copy the notebooks, and do not start JupyterLab",
}


def _parsers() -> tuple[argparse.ArgumentParser, argparse.ArgumentParser]:
    parser = argparse.ArgumentParser(prog="spatialkit", description="The spatialkit course.")
    parser.add_argument("--version", action="version", version=f"spatialkit {__version__}")
    lab = parser.add_subparsers(dest="command", required=True).add_parser(
        "lab",
        allow_abbrev=False,
        help="copy the notebooks to a folder and open them in JupyterLab",
        usage="spatialkit lab [FOLDER] [--no-solutions] [--copy-only] [JUPYTER OPTIONS]",
        description="Copy the course's notebooks to a folder and open the first in JupyterLab. "
        "A notebook that is already there is never overwritten.",
        epilog="Other options go to JupyterLab, such as --no-browser or --port 8890. "
        "Put FOLDER before them.",
    )
    lab.add_argument(
        "folder",
        metavar="FOLDER",
        nargs="?",
        default=_DEFAULT_FOLDER,
        help=f"where your copy of the course lives (default: {_DEFAULT_FOLDER})",
    )
    for flag, meaning in _OWN_FLAGS.items():
        lab.add_argument(flag, action="store_true", help=meaning)
    return parser, lab


def _split(arguments: Sequence[str]) -> tuple[list[str], list[str]]:
    """Our arguments and Jupyter's. Left to argparse, the 8890 of `--port 8890` is a folder."""
    ours: list[str] = []
    jupyters: list[str] = []
    for argument in arguments:
        is_ours = argument in (*_OWN_FLAGS, "-h", "--help") or ours[:1] != ["lab"]
        is_folder = not jupyters and not argument.startswith("-")
        (ours if is_ours or is_folder else jupyters).append(argument)
    return ours, jupyters


def _check_jupyter_options(options: Sequence[str], lab: argparse.ArgumentParser) -> None:
    """Refuse what Jupyter would pass over with a line in its log, such as a misspelt flag."""
    from jupyter_server import serverapp
    from jupyterlab.labapp import LabApp

    def names(table: dict[Any, object]) -> set[str]:
        return {name for key in table for name in ((key,) if isinstance(key, str) else key)}

    flags = names({**serverapp.flags, **LabApp.flags}) | {"help-all", "version"}
    aliases = names({**serverapp.aliases, **LabApp.aliases})
    takes_value = False
    for option in options:
        if not option.startswith("-"):
            if not takes_value:
                lab.error(f"put the folder {option!r} first, before JupyterLab's options")
            takes_value = False
            continue
        name, equals, _ = option.lstrip("-").partition("=")
        if "." not in name and name not in flags | aliases:
            lab.error(f"{option} is an option of neither `spatialkit lab` nor `jupyter lab`")
        takes_value = not equals and name not in flags


def _report(folder: Path, copied: dict[Path, bool], *, solutions: bool) -> None:
    kept = [path for path, is_new in copied.items() if not is_new]
    print(
        f"The course is in {folder}: {len(copied) - len(kept)} copied, {len(kept)} already there."
    )
    if kept:
        print("Those were left as they are. For a fresh copy of one, rename it and run this again.")
    if not solutions and (solved := [path.name for path in kept if _has_solutions(path)]):
        raise SystemExit(
            f"spatialkit lab: {', '.join(solved)} in that folder still have their solutions; "
            "use --no-solutions with a new folder"
        )


def _has_solutions(path: Path) -> bool:
    return path.is_file() and b'"solution"' in path.read_bytes()


def main(arguments: Sequence[str] | None = None) -> None:
    """Run the command line."""
    parser, lab = _parsers()
    ours, jupyters = _split(sys.argv[1:] if arguments is None else arguments)
    options = parser.parse_args(ours)
    if options.copy_only:
        if jupyters:
            lab.error(f"--copy-only starts no JupyterLab, so {' '.join(jupyters)} has no effect")
    elif find_spec("jupyterlab") is None:
        lab.error(
            "JupyterLab is not installed; run `python -m pip install jupyterlab`, "
            "or use --copy-only and open the notebooks another way"
        )
    else:
        _check_jupyter_options(jupyters, lab)

    folder = Path(options.folder).expanduser().resolve()
    try:
        copied = copy_course(folder, solutions=not options.no_solutions)
    except OSError as error:
        lab.error(f"cannot put the course in {folder} ({error.strerror or error})")
    _report(folder, copied, solutions=not options.no_solutions)
    if not options.copy_only:
        _start_jupyterlab(folder, next(iter(copied)).name, jupyters)


def _start_jupyterlab(folder: Path, first: str, options: Sequence[str]) -> None:
    from jupyterlab.labapp import LabApp

    os.chdir(folder)
    if not any("default_url" in option for option in options):
        options = [f"--LabApp.default_url=/lab/tree/{first}", *options]
    sys.stdout.flush()
    # In this process, so that Ctrl-C reaches Jupyter and its kernel is the Python that has us.
    sys.argv = ["jupyter-lab", *options]
    LabApp.launch_instance(argv=list(options))
