"""`spatialkit handout`: what students install holds no answer, and still runs the course."""

import json
import os
import subprocess
import sys
import zipfile
from html import escape

import pytest
from hatchling.builders.wheel import WheelBuilder

from spatialkit._course.command import main
from spatialkit._course.files import course_notebooks
from spatialkit.exercises._registry import entries

pytestmark = pytest.mark.slow
EXERCISES, QUESTIONS = entries("EXERCISES"), entries("QUESTIONS")


def install(folder, *options):
    """Write the handout, build its wheel and unpack that, as pip would."""
    main(["handout", str(folder / "handout"), *options])
    (wheel,) = WheelBuilder(str(folder / "handout")).build(versions=["standard"])
    with zipfile.ZipFile(wheel) as archive:
        archive.extractall(folder / "installed")
    os.remove(wheel)
    return folder


def python(folder, *arguments):
    environment = os.environ | {"PYTHONPATH": str(folder / "installed")}
    command = [sys.executable, "-B", *arguments]
    return subprocess.run(command, cwd=folder, env=environment, capture_output=True, text=True)


def leaks(folder, secrets):
    text = "".join(
        path.read_text("utf-8", errors="ignore") for path in folder.rglob("*") if path.is_file()
    )
    forms = (str, escape, lambda secret: json.dumps(escape(secret), ensure_ascii=False)[1:-1])
    return [secret for secret in secrets if any(form(secret) in text for form in forms)]


ANSWERS = [
    *("Solution to ", "*Model answer", "BEGIN SOLUTION\n", "\nNotes: "),
    *(question.explanation[:50] for question in QUESTIONS.values()),
]


@pytest.fixture(scope="module")
def strict(tmp_path_factory):
    return install(tmp_path_factory.mktemp("students"))


def test_no_answer_is_in_the_handout_or_its_installation(strict):
    assert len(leaks(course_notebooks()[0].parent, ANSWERS)) > len(QUESTIONS)
    assert not leaks(strict, ANSWERS)
    tables = list(strict.glob("installed/spatialkit/exercises/_notebook_*.py"))
    assert len(tables) == len(course_notebooks())
    assert not [path for path in tables if "def " in (s := path.read_text()) or "answer=" in s]


def test_every_exercise_keeps_its_hints_and_every_question_its_options(strict):
    code = (
        "import json, spatialkit as sk; from spatialkit.exercises import check, predict;"
        f"print(json.dumps([[check(name, 1).hints for name in {list(EXERCISES)}],"
        f"[(predict(name).options, predict(name).answer) for name in {list(QUESTIONS)}]]))"
    )
    hints, questions = json.loads(python(strict, "-c", code).stdout)
    assert hints == [list(exercise.check(...).hints) for exercise in EXERCISES.values()]
    assert questions == [[list(question.options), None] for question in QUESTIONS.values()]


def test_a_student_can_copy_the_course_and_run_it(strict):
    assert not python(strict, "-m", "spatialkit", "lab", "mine", "--copy-only").returncode
    cells = json.loads((strict / "mine" / course_notebooks()[0].name).read_bytes())["cells"]
    code = "\n".join("".join(cell["source"]) for cell in cells if cell["cell_type"] == "code")
    done = python(strict, "-c", f"display = print\n{code}\nprint(sk.exercises.check('0.2', 409))")
    assert "holds no answers" in done.stdout, done.stderr


def test_the_instructors_commands_say_which_copy_they_need(strict):
    for command in ("problems", "slides"):
        assert "needs the full one" in python(strict, "-m", "spatialkit", command, "out").stderr
    assert not (strict / "out").exists()


def test_checks_can_be_kept_without_the_other_answers(tmp_path):
    install(tmp_path, "--keep-checks")
    assert not leaks(tmp_path, ANSWERS)
    code = "import spatialkit as sk; print(sk.exercises.check('1.2', 0.5).correct)"
    assert python(tmp_path, "-c", code).stdout == "True\n"


def test_a_folder_of_other_things_is_left_alone(tmp_path):
    (tmp_path / "README.md").write_text("mine")
    with pytest.raises(SystemExit, match="name another folder"):
        main(["handout", str(tmp_path)])
    assert [path.read_text() for path in tmp_path.iterdir()] == ["mine"]
