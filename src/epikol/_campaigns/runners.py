"""Where runs are made: in processes on this machine, or on a Dask cluster."""

import logging
import pickle
import threading
import time
import uuid
from collections.abc import Callable, Iterator, Mapping
from concurrent.futures import CancelledError, Future, ThreadPoolExecutor
from contextlib import contextmanager, suppress
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from epikol._campaigns.tasks import Outcome, Task
from epikol._campaigns.workers import Workers
from epikol._data.errors import EpikolError, InputError, warn
from epikol._simulators.base import External

# Enough waiting tasks for a cluster that grows with its load, and few enough to keep Dask quick.
_CLUSTER_WINDOW = 2000
_LARGE = 100_000  # bytes: a simulator with this much data is sent once, and not with every run
_LOOK_SECONDS = 5.0  # between two counts of a cluster's workers
_REMIND_SECONDS = 600.0  # between two warnings that it has none


@dataclass(frozen=True)
class Runner:
    """`submit` starts a run, `outcome` reads a finished one; at most `window` are under way."""

    submit: Callable[[Task], Future[Outcome]]
    window: int
    outcome: Callable[[Future[Outcome]], Outcome] = Future.result
    while_waiting: Callable[[], None] = lambda: None


@contextmanager
def local(simulator: External, digests: Mapping[Path, str], jobs: int) -> Iterator[Runner]:
    """Runs in `jobs` processes, which end with the context."""
    workers = Workers(simulator, digests)
    with ThreadPoolExecutor(jobs) as threads:
        try:
            yield Runner(lambda task: threads.submit(workers.attempt, task), jobs)
        finally:
            workers.close()


@contextmanager
def cluster(simulator: External, digests: Mapping[Path, str], address: str) -> Iterator[Runner]:
    """Runs on the workers of a Dask scheduler, one for each of their threads."""
    client: Any = connect(address)
    from distributed import KilledWorker

    token, executor = uuid.uuid4().hex, client.get_executor(pure=False)
    lost = EpikolError(
        f"The scheduler at {address} was lost. Start the cluster again, then the campaign."
    )

    large = len(pickle.dumps(simulator)) > _LARGE
    sent = client.submit(_same, simulator, pure=False) if large else simulator

    def submit(task: Task) -> Future[Outcome]:
        if client.status != "running":
            raise lost
        future: Future[Outcome] = executor.submit(_attempt, token, sent, digests, task)
        return future

    def outcome(future: Future[Outcome]) -> Outcome:
        try:
            return future.result()
        except KilledWorker:
            return Outcome(error="every Dask worker that tried the run died")
        except EpikolError:
            raise
        except CancelledError:
            raise lost from None
        except Exception as error:
            raise EpikolError(
                f"The cluster at {address} could not make a run ({type(error).__name__}: {error}). "
                "Give its scheduler and workers the same Python, epikol and Dask as here."
            ) from None

    try:
        watch = WorkerWatch(client, address)
        yield Runner(submit, _CLUSTER_WINDOW, outcome, watch.look)
    finally:
        # Dask logs a traceback for each thing that it cannot cancel on a cluster that is gone.
        level = logging.root.manager.disable
        logging.disable(logging.CRITICAL)
        try:
            with suppress(Exception):
                executor.shutdown(wait=False)
                if client.status == "running":
                    client.run(_release, token, on_error="ignore", callback_timeout=10)
            with suppress(Exception):
                client.close(timeout=5)
        finally:
            logging.disable(level)


class WorkerWatch:
    """Says when a cluster has no workers, since Dask would wait for ever without a word."""

    def __init__(self, client: Any, address: str) -> None:
        self._client, self._address = client, address
        self._looked = self._due = time.monotonic()
        if not client.nthreads():
            warn(f"The scheduler at {address} has no workers yet. The runs wait for them.")
            self._due += _REMIND_SECONDS

    def look(self) -> None:
        now = time.monotonic()
        if now < self._looked + _LOOK_SECONDS or self._client.status != "running":
            return
        self._looked = now
        try:
            workers = self._client.nthreads()
        except Exception:  # The runs themselves tell of a scheduler that is lost.
            return
        if workers:
            self._due = now
        elif now >= self._due:
            self._due = now + _REMIND_SECONDS
            warn(
                f"At {time.strftime('%H:%M')}, the scheduler at {self._address} has no workers, "
                "and the runs wait. Check that its jobs are queued or running. If they have passed "
                "their walltime, start more, or stop the campaign and resume it from its store."
            )


def _same(simulator: External) -> External:
    return simulator


def connect(address: str) -> object:
    try:
        from distributed import Client
    except ImportError:
        raise InputError(
            '--scheduler needs Dask. Install it with: pip install "dask[distributed]"'
        ) from None
    try:
        return Client(address, set_as_default=False)  # type: ignore[no-untyped-call]
    except (TypeError, ValueError) as error:
        raise InputError(
            f"{address!r} is no scheduler's address ({error}). Write it as tcp://HOST:PORT."
        ) from None
    except OSError:
        raise EpikolError(
            f"No Dask scheduler answers at {address}. Check the address, and that it is running."
        ) from None


# On a Dask worker: the processes of each campaign, kept so that a simulator is loaded only once.
_campaigns: dict[str, Workers] = {}
_released: set[str] = set()
_lock = threading.Lock()


def _attempt(token: str, simulator: External, digests: Mapping[Path, str], task: Task) -> Outcome:
    with _lock:
        if token in _released:
            raise EpikolError("The campaign has stopped.")
        if token not in _campaigns:
            for other in _campaigns.values():  # A campaign that was killed has released nothing.
                other.rest()
            _campaigns[token] = Workers(simulator, digests)
        workers = _campaigns[token]
    return workers.attempt(task)


def _release(token: str) -> None:
    with _lock:
        _released.add(token)
        if token in _campaigns:
            _campaigns.pop(token).close()
