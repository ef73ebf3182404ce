"""Random tasks whose results do not depend on where, or in what order, they run."""

import pickle
from collections.abc import Callable, Generator
from concurrent.futures import Executor, as_completed
from contextlib import closing
from math import ceil
from typing import Any, TypeVar

import numpy as np

from spatialkit._base.progress import track
from spatialkit._base.typing import Seed

_Result = TypeVar("_Result")
Task = Callable[[int, np.random.Generator], _Result]

# Enough to keep a cluster busy and the bar moving; more would only add to the scheduler's work.
_MOST_FUTURES = 500
_REMEDY = (
    "A process pool needs functions defined at the top of a module that its workers can import. "
    "Move yours from the notebook to a .py file and import them, or use a dask Client or a "
    "ThreadPoolExecutor, which take any function, or leave executor out"
)


def run_seeded(
    function: Task[_Result],
    n_tasks: int,
    *,
    rng: Seed,
    executor: Executor | None = None,
    most_futures: int = _MOST_FUTURES,
    description: str = "Working",
    progress: bool | None = None,
) -> Generator[tuple[int, _Result], None, None]:
    """Yield `(i, function(i, generator_i))` as each finishes. Closing it cancels the rest.

    Generator i depends on `rng` and i alone, so the results are the same on any executor.
    """
    pool = _as_executor(executor)
    entropy = np.random.default_rng(rng).integers(2**63, size=2).tolist()
    if pool is None:
        finished = (_run_tasks(function, entropy, i, i + 1)[0] for i in range(n_tasks))
    else:
        finished = _on_pool(pool, function, entropy, n_tasks, ceil(n_tasks / most_futures))
    with closing(finished):
        yield from track(finished, total=n_tasks, description=description, show=progress)


def _on_pool(
    pool: Executor, function: Task[_Result], entropy: list[int], n_tasks: int, step: int
) -> Generator[tuple[int, _Result], None, None]:
    # Importing this loads multiprocessing, which most programs never need.
    from concurrent.futures.process import BrokenProcessPool, ProcessPoolExecutor

    sent = _packed(function) if isinstance(pool, ProcessPoolExecutor) else function
    futures = []
    try:
        for start in range(0, n_tasks, step):
            stop = min(start + step, n_tasks)
            futures.append(pool.submit(_run_tasks, sent, entropy, start, stop))
        for future in as_completed(futures):
            yield from future.result()
    except BrokenProcessPool as error:
        raise BrokenProcessPool(
            "a worker of the process pool has died, so make a new pool. A script must start its "
            "work under if __name__ == '__main__':, since workers import it. Otherwise a worker "
            "may have run out of memory; try fewer of them, or leave executor out"
        ) from error
    finally:
        for future in futures:
            future.cancel()


def _packed(function: Task[_Result]) -> bytes:
    """Left to the pool, a task that cannot be unpickled kills the worker and hides the cause."""
    try:
        return pickle.dumps(function)
    except (pickle.PicklingError, AttributeError, TypeError) as error:
        error.add_note(f"{_REMEDY}.")
        raise


def _unpacked(packed: bytes) -> Any:
    try:
        return pickle.loads(packed)
    except (AttributeError, ImportError) as error:
        raise RuntimeError(f"a worker could not load its task ({error}). {_REMEDY}") from error


def _run_tasks(
    task: Task[_Result] | bytes, entropy: list[int], start: int, stop: int
) -> list[tuple[int, _Result]]:
    function = _unpacked(task) if isinstance(task, bytes) else task
    seeds = {i: np.random.SeedSequence(entropy, spawn_key=(i,)) for i in range(start, stop)}
    return [(i, function(i, np.random.default_rng(seed))) for i, seed in seeds.items()]


def _as_executor(executor: object) -> Executor | None:
    if hasattr(executor, "get_executor"):  # a dask Client, whose own futures are of another kind
        executor = executor.get_executor(pure=False)
    if executor is None or isinstance(executor, Executor):
        return executor
    raise TypeError(
        f"executor must be a concurrent.futures executor or a dask Client, not {executor!r}; "
        "try executor=concurrent.futures.ProcessPoolExecutor()"
    )
