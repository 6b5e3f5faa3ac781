"""How far the one search has come, and stopping it."""

import threading
import time
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field
from typing import Any

from epikol._data.progress import Advance, display


class Cancelled(Exception):
    """Ends a search at its next step."""


@dataclass(eq=False)
class Watch:
    """A search does not know how many rounds it needs, so they are only counted."""

    _rounds: int = 0
    _started: float = 0.0
    _stop: threading.Event = field(default_factory=threading.Event)

    @contextmanager
    def watching(self) -> Iterator[None]:
        """Follow the work of this block, which raises `Cancelled` if that is asked for."""
        self._rounds, self._started = 0, time.monotonic()
        self._stop.clear()
        token = display.set(self._display)
        try:
            yield
        finally:
            display.reset(token)

    def progress(self) -> dict[str, Any]:
        """So far, in numbers and in words."""
        seconds = time.monotonic() - self._started
        text = f"Searching: round {self._rounds + 1}, after {seconds:.0f}\xa0s"
        return {"rounds": self._rounds, "text": "Stopping…" if self._stop.is_set() else text}

    def cancel(self) -> None:
        """Stop at the end of the present round."""
        self._stop.set()

    @contextmanager
    def _display(self, description: str, total: float) -> Iterator[Advance]:
        yield self._advance

    def _advance(self, amount: float) -> None:
        self._rounds += 1
        if self._stop.is_set():
            raise Cancelled
