"""A progress bar that appears only when the work turns out to be long."""

import sys
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from threading import Event, Thread
from typing import Any, TypeVar

from spatialkit._base.options import flag

_Item = TypeVar("_Item")
_QUIET_SECONDS = 2.0


def track(
    iterable: Iterable[_Item], *, total: int | None, description: str, show: bool | None = None
) -> Iterator[_Item]:
    """Yield the items of `iterable`, counting them off against `total`.

    The bar appears at once if `show` is True, never if it is False, and otherwise after about
    two seconds, unless there is only one item. It is plain text, because a widget would not survive
    in a saved notebook.
    """
    if not (total != 1 if show is None else flag("progress", show)):
        yield from iterable
        return

    delay = 0 if show else _QUIET_SECONDS
    with _bar(total=total, desc=description, delay=delay, leave=bool(show)) as bar:
        for item in iterable:
            yield item
            bar.update()


@contextmanager
def waiting(description: str, show: bool | None = None) -> Iterator[None]:
    """Count the seconds of a step that has no items to count, once it has taken two."""
    done = Event()

    def count() -> None:
        if (show is None or show) and not done.wait(_QUIET_SECONDS):
            form, start = "{desc}: {n:.0f} s", _QUIET_SECONDS
            with _bar(desc=description, bar_format=form, initial=start, leave=False) as bar:
                while not done.wait(1):
                    bar.update()

    counter = Thread(target=count, daemon=True)
    counter.start()
    try:
        yield
    finally:
        done.set()
        counter.join()


def _bar(**options: Any) -> Any:
    from tqdm import tqdm

    class Bar(tqdm):  # type: ignore[type-arg]
        monitor_interval = 0  # tqdm's watcher thread would make a later fork unsafe

    # Jupyter paints the error stream red, which reads as though something had gone wrong.
    in_jupyter = type(sys.stdout).__module__.startswith("ipykernel")
    return Bar(miniters=1, file=sys.stdout if in_jupyter else sys.stderr, **options)
