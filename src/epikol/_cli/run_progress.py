"""What the commands that run a simulator say of the store of finished runs."""

from collections.abc import Iterator
from contextlib import contextmanager, nullcontext
from pathlib import Path

from epikol._cli.console import tell

run_progress = nullcontext


@contextmanager
def resumable(store: Path | None) -> Iterator[None]:
    """Refuse at once a store that cannot be written. On Ctrl-C, say where the finished runs are."""
    from epikol._files.atomic import check_writable

    if store:
        check_writable(store)
    try:
        yield
    except KeyboardInterrupt:
        if store and store.exists():
            tell(f"Stopped. The finished runs are in {store}; the same command resumes.")
        raise
