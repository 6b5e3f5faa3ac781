"""Progress: a bar on a terminal, or a line now and then in a log."""

import logging
import math
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field

from epikol._data.progress import Advance, display

_FIRST_LINE, _BETWEEN_LINES = 10, 30  # seconds; work that ends soon needs no line


@dataclass(eq=False)
class _Work:
    """Its speed is judged from its start, since a slow simulator finishes nothing for minutes."""

    description: str
    total: float
    done: float = 0.0
    start: float = field(default_factory=lambda: time.monotonic())

    def __str__(self) -> str:
        counted = self.total not in (1, 100) and not (self.total % 1 or self.done % 1)
        share = min(self.done / (self.total or 1), 1)
        amount = f"{self.done:,.0f} of {self.total:,.0f}" if counted else f"{share * 100:.0f} %"
        text = f"{self.description}: {amount} done"
        if not 0 < share < 1:
            return text
        return f"{text}, about {_duration((time.monotonic() - self.start) * (1 / share - 1))} left"


def _duration(seconds: float) -> str:
    if seconds < 100:
        return f"{math.ceil(seconds)} s"
    return f"{seconds / 60:.0f} min" if seconds < 6000 else f"{seconds / 3600:.1f} h"


@contextmanager
def bar(description: str, total: float) -> Iterator[Advance]:
    """One bar at a time: work inside this work shows none."""
    from rich.console import Console
    from rich.progress import BarColumn, Progress, SpinnerColumn, TextColumn

    work, outer = _Work(description, total), display.set(None)
    columns = SpinnerColumn(), BarColumn(20), TextColumn("{task.description}", markup=False)
    bars = Progress(*columns, console=Console(stderr=True), transient=True, redirect_stdout=False)

    def advance(amount: float) -> None:
        work.done += amount
        bars.update(task, completed=work.done, description=str(work))

    try:
        with bars:
            task = bars.add_task(str(work), total=total)
            yield advance
    finally:
        display.reset(outer)


class _Compiling(logging.Handler):
    """Says once that code is being compiled."""

    def __init__(self, tell: Callable[[str], None]) -> None:
        super().__init__()
        self._tell, self._said = tell, False

    def emit(self, record: logging.LogRecord) -> None:
        if not self._said:
            self._said = True
            self._tell("Compiling for this machine, which only the first use of a method needs.")


@contextmanager
def telling_of_compiling(tell: Callable[[str], None]) -> Iterator[None]:
    """Within this, the wait of a first use is explained."""
    logger = logging.getLogger("epikol.compiling")
    level, handler = logger.level, _Compiling(tell)
    logger.setLevel(logging.INFO)
    logger.addHandler(handler)
    try:
        yield
    finally:
        logger.removeHandler(handler)
        logger.setLevel(level)


class Log:
    """Lines for a cluster job's log. Work inside other work is named after it."""

    def __init__(self, tell: Callable[[str], None]) -> None:
        self._tell = tell
        self._open: list[_Work] = []
        self._due = -math.inf

    @contextmanager
    def __call__(self, description: str, total: float) -> Iterator[Advance]:
        work = _Work(description, total)

        def advance(amount: float) -> None:
            work.done += amount
            due = max(self._due, (*self._open, work)[0].start + _FIRST_LINE)
            if work.done < total and time.monotonic() >= due:
                self._due = time.monotonic() + _BETWEEN_LINES
                self._tell("; ".join(map(str, dict.fromkeys([*self._open[:1], work]))))

        self._open.append(work)
        try:
            yield advance
        finally:
            self._open.remove(work)
