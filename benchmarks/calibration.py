"""Measure the coverage of intervals and bands, and the size and power of each test.

    python benchmarks/calibration.py                  every part, then the tables
    python benchmarks/calibration.py isotropy 20x25   the parts whose names have all these words
    python benchmarks/calibration.py --resume         the parts that are not yet saved

Each part is saved in calibration.json as it ends. The tables go to docs/calibration.md.
"""

import argparse
import json
import time
import warnings
import zlib
from collections.abc import Callable
from concurrent.futures import Executor, ProcessPoolExecutor
from contextlib import nullcontext
from dataclasses import dataclass
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
from calibration_cases import COVERAGE, REJECTION, SHAPES, Record
from calibration_hard import HARD
from calibration_tables import write_tables

import spatialkit as sk

SAVED = Path(__file__).with_suffix(".json")
REPLICATES = 1000
HARD_REPLICATES = 400
POWER_REPLICATES = {"20x25": 200, "60x60": 50}


@dataclass(frozen=True)
class Part:
    """One Monte Carlo study. Its name is also its seed."""

    name: str
    simulate: Callable[..., sk.Lattice]
    record: Callable[..., Record]
    n_replicates: int

    def run(self, executor: Executor | None = None) -> dict[str, Any]:
        """The mean of each recorded quantity, with its Monte Carlo error."""
        with warnings.catch_warnings():
            warnings.simplefilter("ignore", sk.SpatialkitWarning)
            study = sk.monte_carlo(
                self.simulate,
                self.record,
                n_replicates=self.n_replicates,
                rng=zlib.crc32(self.name.encode()),
                executor=executor,
            )
        if study.sizes["replicate"] < self.n_replicates:
            raise SystemExit(f"{self.name} stopped early; --resume carries on from there")
        failed = study["failed"].to_numpy()
        rates = {}
        for name, values in study.drop_vars(["failed", "failure"]).items():
            kept = values.to_numpy()[~failed]
            rates[name] = np.round([kept.mean(), kept.std() / np.sqrt(len(kept))], 4).tolist()
        return {"replicates": self.n_replicates, "failed": int(failed.sum()), **rates}


def parts() -> dict[str, Part]:
    found = []
    for size, shape in SHAPES.items():
        for model, case in COVERAGE.items():
            simulate = partial(case.simulate, shape)
            found.append(Part(f"coverage {model} {size}", simulate, case, REPLICATES))
        for (test, model), case in REJECTION.items():
            for a in case.strengths:
                name = f"{test} {model} {size} " + (f"power {a}" if a else "size")
                count = POWER_REPLICATES[size] if a else REPLICATES
                found.append(Part(name, partial(case.simulate, shape, a), case, count))
    found += [Part(f"hard {f.__name__}", f, tests, HARD_REPLICATES) for f, tests in HARD.items()]
    return {part.name: part for part in found}


def load() -> dict[str, Any]:
    return json.loads(SAVED.read_text(encoding="utf-8")) if SAVED.exists() else {}


def save(name: str, result: dict[str, Any]) -> None:
    saved = sorted((load() | {name: result}).items())
    lines = ",\n".join(f"{json.dumps(key)}: {json.dumps(value)}" for key, value in saved)
    draft = SAVED.with_suffix(".tmp")
    draft.write_text(f"{{\n{lines}\n}}\n", encoding="utf-8")
    draft.replace(SAVED)


def main() -> None:
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter
    )
    parser.add_argument("words", nargs="*", help="run only the parts whose names have them all")
    parser.add_argument("--resume", action="store_true", help="skip the parts already saved")
    parser.add_argument("--workers", type=int, default=1, help="the results do not depend on it")
    options = parser.parse_args()
    chosen = [part for name, part in parts().items() if set(options.words) <= set(name.split())]
    if not chosen:
        parser.error("no part has all those words; the parts are\n" + "\n".join(parts()))
    with ProcessPoolExecutor(options.workers) if options.workers > 1 else nullcontext() as pool:
        for part in chosen:
            if not (options.resume and part.name in load()):
                start = time.process_time()
                save(part.name, part.run(pool))
                print(f"{part.name}: {time.process_time() - start:.0f} s of CPU here", flush=True)
    write_tables({name: result for name, result in load().items() if name in parts()})


if __name__ == "__main__":
    main()
