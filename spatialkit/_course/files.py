"""Find the course's notebooks, and copy them to a student's folder."""

import json
import re
from dataclasses import replace
from pathlib import Path

from spatialkit import exercises


def repository() -> Path:
    """The project's folder: the one that we are in, or else the one that this code is in."""
    for root in (Path.cwd().resolve(), Path(__file__).resolve().parents[2]):
        if all((root / name).exists() for name in ("README.md", "docs", "notebooks", "spatialkit")):
            return root
    raise FileNotFoundError("this is made from the repository's files; run it in that folder")


def course_notebooks() -> list[Path]:
    """The notebooks in order: those in the wheel or, in a checkout, those in notebooks/."""
    here = Path(__file__).resolve().parent
    for folder in (here / "notebooks", here.parents[1] / "notebooks"):
        if found := sorted(folder.glob("[0-9][0-9]_*.ipynb")):
            return found
    raise FileNotFoundError("this installation of spatialkit has no notebooks; install it again")


def course_pages() -> list[Path]:
    """The Markdown pages beside the notebooks, such as the glossary, to which they link."""
    return sorted(course_notebooks()[0].parent.glob("*.md"))


def without_solutions(notebook: bytes) -> bytes:
    """A notebook file's contents, less its solutions and its Predict questions' saved answers."""
    content = json.loads(notebook)
    content["cells"] = [
        cell for cell in content["cells"] if "solution" not in cell["metadata"].get("tags", ())
    ]
    for cell in content["cells"]:
        if asked := re.fullmatch(r'sk\.exercises\.predict\("(\w+)"\)', "".join(cell["source"])):
            vote = replace(exercises.predict(asked[1]), answer=None, explanation="")
            for output in cell["outputs"]:
                output["data"] = {"text/html": vote._repr_html_(), "text/plain": repr(vote)}
    return (json.dumps(content, indent=1, ensure_ascii=False) + "\n").encode()


def copy_course(folder: Path, *, solutions: bool = True) -> dict[Path, bool]:
    """Copy in the notebooks, and their pages, that `folder` lacks. Says of each if it is new."""
    contents = {folder / path.name: path.read_bytes() for path in course_notebooks()}
    if not solutions:
        contents = {path: without_solutions(notebook) for path, notebook in contents.items()}
    contents |= {folder / path.name: path.read_bytes() for path in course_pages()}
    return {path: write_new(path, content) for path, content in contents.items()}


def write_new(target: Path, content: bytes) -> bool:
    """Write a file unless it exists, and say whether it was written."""
    target.parent.mkdir(parents=True, exist_ok=True)
    try:
        file = target.open("xb")  # Fails if the file exists, with no gap between test and write.
    except FileExistsError:
        return False
    try:
        with file:
            file.write(content)
    except BaseException:
        target.unlink()  # Half a notebook would be kept next time, as if it were a student's work.
        raise
    return True
