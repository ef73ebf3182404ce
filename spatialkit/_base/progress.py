"""A progress bar that appears only when the work turns out to be long."""

import sys
from collections.abc import Iterable, Iterator
from typing import TypeVar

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

    from tqdm import tqdm

    class Bar(tqdm):  # type: ignore[type-arg]
        monitor_interval = 0  # tqdm's watcher thread would make a later fork unsafe

    with Bar(
        total=total,
        desc=description,
        delay=0 if show else _QUIET_SECONDS,
        leave=bool(show),
        miniters=1,
        # Jupyter paints the error stream red, which reads as though something had gone wrong.
        file=sys.stdout if type(sys.stdout).__module__.startswith("ipykernel") else sys.stderr,
    ) as bar:
        for item in iterable:
            yield item
            bar.update()
