"""Progress for runs that take minutes or hours, on a terminal or in a cluster job's log.

The usual bar judges speed by the last 30 seconds, in which a slow simulator finishes nothing.
"""

import sys
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from pathlib import Path

from epikol._cli.console import tell
from epikol._data.progress import Advance, display

_SECONDS_BETWEEN_LINES = 30


@contextmanager
def run_progress() -> Iterator[None]:
    """Within this, progress is a count with the time left."""
    outer = display.set(_count)
    try:
        yield
    finally:
        display.reset(outer)


@contextmanager
def _count(description: str, total: float) -> Iterator[Advance]:
    start, done = time.monotonic(), 0.0

    def advance(amount: float) -> None:
        nonlocal done
        done += amount
        if done < total:
            left = (time.monotonic() - start) * (total - done) / done
            show(f"{description}: {done:,.0f} of {total:,.0f} done, about {_duration(left)} left")

    with _line(f"{description}: 0 of {total:,.0f} done") as show:
        yield advance


@contextmanager
def _line(first: str) -> Iterator[Callable[[str], None]]:
    if sys.stderr.isatty():
        from rich.console import Console

        with Console(stderr=True).status(first) as status:
            yield status.update
        return
    due = time.monotonic() + 2  # Work that ends at once needs no line.

    def log(text: str) -> None:
        nonlocal due
        if time.monotonic() >= due:
            due = time.monotonic() + _SECONDS_BETWEEN_LINES
            tell(text)

    yield log


def _duration(seconds: float) -> str:
    if seconds < 100:
        return f"{max(seconds, 1):.0f} s"
    return f"{seconds / 60:.0f} min" if seconds < 6000 else f"{seconds / 3600:.1f} h"


@contextmanager
def resumable(store: Path | None) -> Iterator[None]:
    """On Ctrl-C, say where the finished runs are."""
    try:
        yield
    except KeyboardInterrupt:
        if store and store.exists():
            tell(f"Stopped. The finished runs are in {store}; the same command resumes.")
        raise
