"""The command line: `spatialkit lab` for students, and four commands for instructors."""

import sys
from argparse import ArgumentParser, Namespace
from collections.abc import Callable, Sequence
from importlib.util import find_spec
from pathlib import Path
from typing import Any

from spatialkit import __version__
from spatialkit._course.files import copy_course
from spatialkit._course.handout import write_handout
from spatialkit._course.problems import problem_sets, write_problems
from spatialkit._course.site.launch import Repository
from spatialkit._course.site.publishing import SiteError, publishing

_Run = Callable[[Path, Namespace, ArgumentParser], None]

_SITE_NEEDS = ("myst_nb", "numpydoc", "sphinx", "sphinx_book_theme", "sphinx_copybutton")
_OWN_FLAGS = {
    "--no-solutions": "leave out the exercises' folded solutions",
    "--copy-only": "copy the notebooks, and do not start JupyterLab",
}


def _parsers() -> tuple[ArgumentParser, ArgumentParser]:
    """The whole command's parser, and that of `spatialkit lab`."""
    parser = ArgumentParser(prog="spatialkit", description="The spatialkit course.")
    parser.add_argument("--version", action="version", version=f"spatialkit {__version__}")
    commands = parser.add_subparsers(dest="command", required=True)

    def command(run: _Run, brief: str, folder: str, default: str = "") -> ArgumentParser:
        """Add the command that the function `run` is named after, and whose docstring it shows."""
        own = commands.add_parser(run.__name__.lstrip("_"), help=brief, description=run.__doc__)
        own.set_defaults(run=run, parser=own)
        optional: dict[str, Any] = {"nargs": "?", "default": default} if default else {}
        meaning = f"{folder} (default: {default})" if default else folder
        own.add_argument("folder", metavar="FOLDER", help=meaning, **optional)
        return own

    brief = "copy the notebooks to a folder and open them in JupyterLab"
    lab = command(_lab, brief, "where your copy of the course lives", "spatialkit-course")
    lab.allow_abbrev = False
    lab.usage = "spatialkit lab [FOLDER] [--no-solutions] [--copy-only] [JUPYTER OPTIONS]"
    lab.epilog = (
        "Other options go to JupyterLab, such as --no-browser or --port 8890. "
        "Put FOLDER before them."
    )
    for flag, meaning in _OWN_FLAGS.items():
        lab.add_argument(flag, action="store_true", help=meaning)

    brief = "write the problem sets to a folder, as a course for nbgrader"
    command(_problems, brief, "the course folder, kept from students")

    brief = "build the course and the manual as a web site"
    site = command(_site, brief, "where the site goes", "build/site")
    meaning = "the repository's public address, for Binder and Colab buttons"
    site.add_argument("--repository", metavar="ADDRESS", help=meaning)
    site.add_argument("--ref", help="the branch, tag or commit that they open (default: main)")

    slides = command(_slides, "build a lecture for each notebook", "where they go", "build/slides")
    slides.add_argument("--only", metavar="NN", default="", help="one notebook, such as 01")
    for own, more in ((site, ""), (slides, ", or 0 for its saved one")):
        meaning = f"the most pictures for one explorer{more} (default: %(default)s)"
        own.add_argument("--frames", metavar="N", type=int, default=25, help=meaning)

    brief = "write a copy of the project for students, with no answers in it"
    command(_handout, brief, "a new folder, or an earlier handout").add_argument(
        "--keep-checks",
        action="store_true",
        help="let exercises check themselves, by code from which their answers can be worked out",
    )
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


def _check_jupyter_options(options: Sequence[str], lab: ArgumentParser) -> None:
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


def main(arguments: Sequence[str] | None = None) -> None:
    """Run the command line."""
    ours, jupyters = _split(sys.argv[1:] if arguments is None else arguments)
    options = _parsers()[0].parse_args(ours, Namespace(jupyters=jupyters))
    if options.command in ("handout", "problems", "slides") and not problem_sets():
        options.parser.error("this is the students' copy of spatialkit; this needs the full one")
    try:
        options.run(Path(options.folder).expanduser().resolve(), options, options.parser)
    except (SiteError, OSError) as error:
        raise SystemExit(f"spatialkit {options.command}: {error}") from None


def _handout(folder: Path, options: Namespace, _: ArgumentParser) -> None:
    """Write a folder that students can install, or Binder can build.

    It has no solution, mark scheme, speaker's note or answer to a Predict question.
    """
    with publishing(folder, "handout") as built:
        write_handout(built, checks=options.keep_checks)
    print(f"The students' copy is in {folder}. Its README.md says how they install it.")


def _slides(folder: Path, options: Namespace, parser: ArgumentParser) -> None:
    """Build slides with speaker's notes, which then need no network or Python."""
    _require(["nbconvert"], "lab", parser)
    if options.frames < 0 or options.frames == 1:
        parser.error(f"--frames must be 0, or at least 2, not {options.frames}")
    from spatialkit._course.site.slides import build_slides

    build_slides(folder, frames=options.frames, only=options.only and options.only.zfill(2))
    print(f"Open a lecture from {folder}. Space goes on, and S shows the speaker's notes.")


def _require(modules: Sequence[str], extra: str, parser: ArgumentParser) -> None:
    if missing := [name for name in modules if find_spec(name) is None]:
        parser.error(
            f"this needs {', '.join(missing)}. "
            f'In spatialkit\'s folder: python -m pip install ".[{extra}]"'
        )


def _problems(folder: Path, _: Namespace, parser: ArgumentParser) -> None:
    """Write an nbgrader course: nbgrader_config.py, and the sets with their solutions in source/.

    A file that is already there is never overwritten.
    """
    try:
        written = write_problems(folder)
    except OSError as error:
        parser.error(f"cannot put the problem sets in {folder} ({error.strerror or error})")
    _report(f"The problem sets are in {folder}", "written", written)
    if find_spec("nbgrader") is None:
        print('Marking needs nbgrader. In spatialkit\'s folder: python -m pip install ".[marking]"')
    print("For the students' version of the first, run there: nbgrader generate_assignment ps1")


def _site(folder: Path, options: Namespace, parser: ArgumentParser) -> None:
    """Build the course, the manual and an API reference as a static web site."""
    _require(_SITE_NEEDS, "site", parser)
    if options.frames < 2:
        parser.error(f"--frames must be at least 2 for an explorer to move, not {options.frames}")
    if options.ref and not options.repository:
        parser.error("--ref has no effect without --repository")
    from spatialkit._course.site.build import build_site

    address = options.repository
    repository = Repository.at(address, options.ref or "main") if address else None
    size = build_site(folder, frames=options.frames, repository=repository)
    print(f"The site takes {size / 1e6:.0f} MB. Open {folder / 'index.html'}")


def _lab(folder: Path, options: Namespace, lab: ArgumentParser) -> None:
    """Copy the course's notebooks to a folder and open the first in JupyterLab.

    A notebook that is already there is never overwritten.
    """
    jupyters = options.jupyters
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

    try:
        copied = copy_course(folder, solutions=not options.no_solutions)
    except OSError as error:
        lab.error(f"cannot put the course in {folder} ({error.strerror or error})")
    _report(f"The course is in {folder}", "copied", copied)
    kept = [path for path, is_new in copied.items() if not is_new and path.is_file()]
    if options.no_solutions and (
        solved := [p.name for p in kept if b'"solution"' in p.read_bytes()]
    ):
        raise SystemExit(
            f"spatialkit lab: {', '.join(solved)} in that folder still have their solutions; "
            "use --no-solutions with a new folder"
        )
    if not options.copy_only:
        _start_jupyterlab(folder, next(iter(copied)).name, jupyters)


def _report(opening: str, verb: str, is_new: dict[Path, bool]) -> None:
    new = sum(is_new.values())
    print(f"{opening}: {new} {verb}, {len(is_new) - new} already there.")
    if new < len(is_new):
        print("Those were left as they are. For a fresh copy of one, rename it and run this again.")


def _start_jupyterlab(folder: Path, first: str, options: Sequence[str]) -> None:
    from jupyterlab.labapp import LabApp

    # Named outright, since the user's configuration may name another folder.
    if not any(word in option for option in options for word in ("root_dir", "notebook-dir")):
        options = [f"--ServerApp.root_dir={folder}", *options]
    if not any("default_url" in option for option in options):
        options = [f"--LabApp.default_url=/lab/tree/{first}", *options]
    sys.stdout.flush()
    # In this process, so that Ctrl-C reaches Jupyter and its kernel is the Python that has us.
    sys.argv = ["jupyter-lab", *options]
    LabApp.launch_instance(argv=list(options))
