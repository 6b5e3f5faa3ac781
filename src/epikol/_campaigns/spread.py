"""Doing one piece of work for each of many items, on this machine's cores or on a Dask cluster."""

import pickle
import time
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import CancelledError
from contextlib import closing, contextmanager, suppress
from itertools import count
from typing import Any, Protocol, TypeVar

from epikol._campaigns.assistants import Assistants
from epikol._campaigns.runners import WorkerWatch, connect
from epikol._data.errors import EpikolError
from epikol._data.progress import progress, quietly
from epikol._regression.parallel import in_parallel, thread_count

_LONG = 2.0  # seconds of work in all; a process takes about half as long to start

_Shared = TypeVar("_Shared")
_Item = TypeVar("_Item")
_Result = TypeVar("_Result")


class Distribute(Protocol):
    """Gives `work(shared, item)` for each item in order, and shows the progress of the `task`."""

    def __call__(
        self,
        task: str,
        work: Callable[[_Shared, _Item], _Result],
        shared: _Shared,
        items: Sequence[_Item],
    ) -> list[_Result]: ...


class _OnCores:
    """By threads, which hand their items to processes once the work has proved long."""

    def __init__(self) -> None:
        self.assistants, self._since = Assistants(), time.monotonic()

    def __call__(
        self,
        task: str,
        work: Callable[[_Shared, _Item], _Result],
        shared: _Shared,
        items: Sequence[_Item],
    ) -> list[_Result]:
        if len(items) < 2:  # a single item shows its own progress
            return [work(shared, item) for item in items]
        start, spare, done = time.monotonic(), min(thread_count(), len(items)) - 1, count(1)
        with progress(task, len(items)) as advance:

            def one(item: _Item) -> _Result:
                with quietly():
                    found: _Result = self.assistants.do(work, shared, item)
                advance(1)
                end = start + (time.monotonic() - start) * len(items) / (next(done) + spare)
                if end - self._since > _LONG:
                    self.assistants.start(spare, work, shared)
                return found

            return in_parallel(one, items)


@contextmanager
def spreading(address: str | None) -> Iterator[Distribute]:
    """On the cluster of this scheduler, if there is one. Dask redoes the work of a lost worker."""
    if address is None:
        with closing((on_cores := _OnCores()).assistants):
            yield on_cores
        return
    client: Any = connect(address)
    watch, sent = WorkerWatch(client, address), dict[int, tuple[Any, Any]]()

    def on_cluster(
        task: str,
        work: Callable[[_Shared, _Item], _Result],
        shared: _Shared,
        items: Sequence[_Item],
    ) -> list[_Result]:
        if id(shared) not in sent:  # once, and as a task, which unlike scattered data can be redone
            sent[id(shared)] = shared, client.submit(pickle.loads, pickle.dumps(shared), pure=False)
        futures = [
            client.submit(_unpacked, work, sent[id(shared)][1], pickle.dumps(item), pure=False)
            for item in items
        ]
        try:
            with progress(task, len(items)) as advance:
                for future in futures:
                    while not future.done():
                        watch.look()
                        with suppress(TimeoutError):
                            future.exception(timeout=1)
                    advance(1)
            return [future.result() for future in futures]
        except (Exception, CancelledError) as error:
            raise EpikolError(
                f"The cluster at {address} could not do the work ({type(error).__name__}: "
                f"{error}). Give it the same Python, epikol and Dask as here."
            ) from None

    with closing(client):
        yield on_cluster


def _unpacked(work: Callable[[_Shared, Any], _Result], shared: _Shared, item: bytes) -> _Result:
    """Items go as bytes, since Dask would take their dataclasses apart."""
    return work(shared, pickle.loads(item))
