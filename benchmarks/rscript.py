"""Run an R program that uses mgcv, passing numbers through binary files."""

import shutil
import subprocess
import tempfile
from collections.abc import Iterable
from pathlib import Path

import numpy as np

from spatialkit._base.typing import Floats


def run_r(program: str, arguments: Iterable[str], tables: Iterable[Floats]) -> tuple[Floats, str]:
    """The numbers that the program writes to "output", and what it prints.

    The file "input" holds each table's size and then its values. A table's rows are the variables.
    """
    if shutil.which("Rscript") is None:
        raise SystemExit("this study needs R and its package mgcv (on Debian, r-cran-mgcv)")
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        with (folder / "input").open("wb") as file:
            for table in tables:
                np.r_[float(table.size), table.ravel()].tofile(file)
        (folder / "fit.R").write_text(program)
        command = ["Rscript", "fit.R", *arguments]
        run = subprocess.run(command, cwd=folder, capture_output=True, text=True)
        if run.returncode:
            raise SystemExit(f"mgcv is absent, or failed:\n{run.stderr}")
        return np.fromfile(folder / "output"), run.stdout
