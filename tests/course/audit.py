"""Runs inside a notebook's kernel after its last cell: tries the solutions and the claims.

A notebook's claims are in claims/NAME.py, which sees the notebook's variables and three functions:

    says(f"a slope of {slope:.2f}")     the prose holds this phrase, with the computed number
    given("a bandwidth of 0.4")         the same, for a number that is a setting or a quotation
    wrong("1.2", answer, saying="...")  this answer fails the exercise, with that explanation
"""

import ast
import json
import re
import traceback
from pathlib import Path

import spatialkit as sk


def tagged(notebook, tag):
    """The source of each cell with this tag."""
    cells = notebook["cells"]
    return ["".join(cell["source"]) for cell in cells if tag in cell["metadata"].get("tags", ())]


def prose(notebook):
    """All the Markdown on one line, without blocks of code."""
    cells = [cell for cell in notebook["cells"] if cell["cell_type"] == "markdown"]
    text = " ".join("".join(cell["source"]) for cell in cells)
    return " ".join(re.sub(r"```.*?```", " ", text, flags=re.DOTALL).split())


def _try_exercise(stub, solution, variables):
    *setup, check = ast.parse(stub).body
    check = compile(ast.Expression(check.value), "the check", "eval")
    variables = dict(variables)
    exec(compile(ast.Module(setup, []), "the exercise", "exec"), variables)
    before = eval(check, variables)
    for code in re.findall(r"```python\n(.*?)```", solution, flags=re.DOTALL):
        exec(code, variables)
    after = eval(check, variables)
    return {
        "number": after.exercise,
        "stub": before.status,
        "solution": after.status,
        "message": after.message,
    }


def audit(notebook_path, report_path, variables):
    """Write what the tests need to know, as JSON."""
    notebook = json.loads(Path(notebook_path).read_text(encoding="utf-8"))
    report = {"exercises": [], "phrases": [], "wrong": [], "errors": []}

    def wrong(number, *answers, saying):
        feedback = sk.exercises.check(number, *answers)
        report["wrong"].append([number, feedback.status, feedback.message, saying])

    def says(*phrases):
        report["phrases"].extend(" ".join(phrase.split()) for phrase in phrases)

    claims = Path(__file__).parent / "claims" / f"{Path(notebook_path).stem}.py"
    try:
        for pair in zip(tagged(notebook, "exercise"), tagged(notebook, "solution"), strict=True):
            report["exercises"].append(_try_exercise(*pair, variables))
        code = compile(claims.read_text(encoding="utf-8"), str(claims), "exec")
        exec(code, {**variables, "says": says, "given": says, "wrong": wrong})
    except Exception:
        report["errors"].append(traceback.format_exc())
    Path(report_path).write_text(json.dumps(report), encoding="utf-8")
