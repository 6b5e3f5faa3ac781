"""Long work reports its progress here. Nothing is shown unless a display is set."""

from collections.abc import Callable, Iterator
from contextlib import AbstractContextManager, contextmanager
from contextvars import ContextVar
from typing import TypeAlias

Advance: TypeAlias = Callable[[float], None]
Display: TypeAlias = Callable[[str, float], AbstractContextManager[Advance]]

display: ContextVar[Display | None] = ContextVar("display", default=None)


@contextmanager
def progress(description: str, total: float) -> Iterator[Advance]:
    """Yield a function to call with each amount of `total` that is done."""
    show = display.get()
    if show is None:
        yield lambda amount: None
        return
    with show(description, total) as advance:
        yield advance


@contextmanager
def quietly() -> Iterator[None]:
    """Within this, work shows no progress, as it is a part of work that does."""
    outer = display.set(None)
    try:
        yield
    finally:
        display.reset(outer)
