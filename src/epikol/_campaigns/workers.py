"""Worker processes, seen from outside.

The standard pools cannot end one task that hangs, lose every task when one worker crashes, and
leave workers behind when the parent is killed. So each worker here is a process of its own, which
is replaced when it fails. A Dask worker uses the same ones.
"""

import contextlib
import json
import os
import pickle
import queue
import shutil
import subprocess
import sys
import tempfile
import threading
import time
import weakref
from collections.abc import Mapping
from dataclasses import replace
from pathlib import Path
from typing import IO

from epikol._campaigns.child import end_children, end_group, serve
from epikol._campaigns.digests import first_changed
from epikol._campaigns.tasks import Outcome, Task
from epikol._data.errors import EpikolError
from epikol._simulators.base import External, StudyError

_THREAD_LIMITS = ("OMP", "OPENBLAS", "MKL", "BLIS", "NUMBA", "NUMEXPR")
_LOADING_SECONDS = 120  # allowed on top of a run's time limit, once for each worker
_LOG_BYTES = 4000
# Whatever the environment says. The order of a set follows the hash seed, of which Dask gives its
# workers another, and a notebook names a backend that only it can use.
_FIXED = {"PYTHONHASHSEED": "0", "MPLBACKEND": "agg"}
_START = (
    "import importlib, json, sys; sys.path[:] = json.loads(sys.argv[1]); "
    "importlib.import_module(sys.argv[2]).serve(sys.argv[3])"
)


def start_python(
    module: str, argument: str, log: IO[bytes] | int, threads: int
) -> subprocess.Popen[bytes]:
    """A child that imports as this process does, and calls `serve(argument)` of that module."""
    limits = [*(f"{name}_NUM_THREADS" for name in _THREAD_LIMITS), "VECLIB_MAXIMUM_THREADS"]
    paths = json.dumps([os.path.abspath(path) for path in sys.path])
    return subprocess.Popen(
        [sys.executable, "-P", "-u", "-c", _START, paths, module, argument],
        stdin=subprocess.PIPE,
        stdout=subprocess.PIPE,
        stderr=log,
        env=os.environ | _FIXED | dict.fromkeys(limits, str(threads)),
        # Ctrl-C must not reach a run, which would be stored as failed. The first of these works on
        # POSIX only, and the second on Windows only.
        start_new_session=True,
        creationflags=getattr(subprocess, "CREATE_NEW_PROCESS_GROUP", 0),
    )


class Workers:
    """Makes runs for any number of threads at once, with one process for each."""

    def __init__(self, simulator: External, digests: Mapping[Path, str]) -> None:
        self._simulator, self._digests = simulator, digests
        self._idle: list[_Worker] = []
        self._all: set[_Worker] = set()
        self._lock = threading.Lock()
        self._close = weakref.finalize(self, _end_all, self._all)

    def attempt(self, task: Task) -> Outcome:
        """Make one run. Raises only what would spoil every run."""
        self._check_files()
        worker = self._take()
        try:
            outcome = worker.run(task)
        except BaseException:
            worker.end()
            raise
        finally:
            with self._lock:
                if worker.alive:
                    self._idle.append(worker)
                else:
                    self._all.discard(worker)
        self._check_files()
        return outcome

    def rest(self) -> None:
        """End the workers that have nothing to do."""
        with self._lock:
            while self._idle:
                self._all.discard(worker := self._idle.pop())
                worker.end()

    def close(self) -> None:
        """End every worker, with any run that it is making."""
        with self._lock:
            self._close()

    def _take(self) -> "_Worker":
        with self._lock:
            if not self._close.alive:
                raise EpikolError("The campaign has stopped.")
            if self._idle:
                return self._idle.pop()
            try:
                worker = _Worker(self._simulator)
            except OSError as error:
                raise EpikolError(
                    f"A worker could not start ({error}). Use fewer jobs, or make room in the "
                    "folder for temporary files."
                ) from None
            self._all.add(worker)
            return worker

    def _check_files(self) -> None:
        if changed := first_changed(self._digests):
            raise StudyError(
                f"{changed} has changed since the runs began, or is missing where they are made. "
                "Put it back and start again; no run of the changed model was kept."
            )


def _end_all(workers: "set[_Worker]") -> None:
    for worker in list(workers):
        worker.end()


class _Worker:
    """One process, with a folder for its log and its runs."""

    def __init__(self, simulator: External) -> None:
        self._simulator, self._loaded, self.alive = simulator, False, True
        self._folder = Path(tempfile.mkdtemp(prefix="epikol-"))
        self._log = self._folder / "log"
        self._replies: queue.SimpleQueue[Outcome | StudyError] = queue.SimpleQueue()
        self._ending = threading.Lock()
        with self._log.open("ab") as log:
            # The cap does not depend on the number of jobs, since threads change how sums round.
            self._process = start_python(
                serve.__module__, str(self._folder), log, simulator.threads
            )
        threading.Thread(target=self._listen, daemon=True).start()

    def run(self, task: Task) -> Outcome:
        limit = self._simulator.timeout or float("inf")
        if not self._loaded:
            outcome = self._ask(self._simulator, limit + _LOADING_SECONDS)
            if outcome.error:
                self.end()
                return outcome
            self._loaded = True
        with contextlib.suppress(OSError):
            os.truncate(self._log, 0)
        return self._ask(task, limit)

    def end(self) -> None:
        with self._ending:
            if not self.alive:
                return
            self.alive = False
            if self._process.poll() is None:
                end_children(self._process.pid)
            end_group(self._process.pid)
            self._process.kill()
            self._process.wait()
            assert self._process.stdin
            with contextlib.suppress(OSError):
                self._process.stdin.close()
            shutil.rmtree(self._folder, ignore_errors=True)

    def _listen(self) -> None:
        assert self._process.stdout
        with self._process.stdout as pipe, contextlib.suppress(Exception):
            while True:
                self._replies.put(pickle.load(pipe))

    def _ask(self, message: object, limit: float) -> Outcome:
        assert self._process.stdin
        start = time.monotonic()
        with contextlib.suppress(OSError, ValueError):  # A worker that has died is noticed below.
            self._process.stdin.write(pickle.dumps(message))
            self._process.stdin.flush()
        while True:
            with contextlib.suppress(queue.Empty):
                reply = self._replies.get(timeout=0.05)
                if isinstance(reply, StudyError):
                    raise reply
                return self._with_log(reply) if reply.error else reply
            seconds, status = time.monotonic() - start, self._process.poll()
            if status is not None:
                how = f"signal {-status}" if status < 0 else f"status {status}"
                error = f"the run crashed its worker ({how})"
            elif seconds > limit:
                error = f"the run timed out: it passed its time limit of {limit:g} s"
            else:
                continue
            outcome = self._with_log(Outcome(error=error, seconds=seconds))
            self.end()
            return outcome

    def _with_log(self, outcome: Outcome) -> Outcome:
        printed = ""
        with contextlib.suppress(OSError), self._log.open("rb") as log:
            log.seek(max(self._log.stat().st_size - _LOG_BYTES, 0))
            printed = log.read(_LOG_BYTES).decode(errors="replace")

        def text(words: str) -> str:  # A file name in an error may be no valid Unicode.
            return words.encode(errors="replace").decode().strip()

        details = text(f"{printed.rstrip()}\n{outcome.details}")
        return replace(outcome, error=text(outcome.error), details=details)
