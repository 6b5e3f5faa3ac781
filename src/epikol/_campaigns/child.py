"""The inside of a worker process: it loads one simulator, then makes runs until it is let go.

Messages are pickled, and pass only between a process and its own child. The first holds the
simulator, and is answered once that is loaded; each later one is a task.
"""

import contextlib
import faulthandler
import os
import pickle
import queue
import shutil
import signal
import sys
import tempfile
import threading
import time
import traceback
from pathlib import Path
from typing import Any, BinaryIO

import numpy as np
import pandas as pd
import psutil

from epikol._campaigns.tasks import Outcome, Task
from epikol._simulators.base import External, RunError, StudyError
from epikol._simulators.result import read_result

# A traceback starts after these modules, where the user's code does.
_OWN = ("epikol.", "importlib", "_frozen_importlib")


def serve(folder: str) -> None:
    """Answer the parent. Whatever the simulator prints goes to standard error, which is a log."""
    requests, replies = os.fdopen(os.dup(0), "rb"), os.fdopen(os.dup(1), "wb")
    os.dup2(os.open(os.devnull, os.O_RDONLY), 0)
    os.dup2(2, 1)
    faulthandler.enable()
    del sys.argv[1:]
    inbox: queue.SimpleQueue[Any] = queue.SimpleQueue()
    threading.Thread(target=_listen, args=(requests, inbox, folder), daemon=True).start()
    simulator, task = inbox.get(), None
    while True:
        reply = _answer(simulator, task, folder)
        with contextlib.suppress(BrokenPipeError):  # The listener is about to end this process.
            pickle.dump(reply, replies)
            replies.flush()
        task = inbox.get()


def _listen(requests: BinaryIO, inbox: "queue.SimpleQueue[Any]", folder: str) -> None:
    """The pipe closes however the parent ends, and no run may outlive it."""
    try:
        while True:
            inbox.put(pickle.load(requests))
    except (EOFError, OSError):
        pass
    except Exception:
        traceback.print_exc()
    finally:
        end_children(os.getpid())
        shutil.rmtree(folder, ignore_errors=True)
        end_group(os.getpid())
        os._exit(1)


def _answer(simulator: External, task: Task | None, folder: str) -> Outcome | StudyError:
    start = time.perf_counter()
    try:
        if task is None:
            simulator.prepare()
            return Outcome()
        with tempfile.TemporaryDirectory("", "run-", folder, ignore_cleanup_errors=True) as scratch:
            result = simulator.run(pd.DataFrame(task.scenario), task.seed, Path(scratch))
        times = np.asarray(task.scenario["time"], dtype=float)
        outputs = read_result(result, times, list(task.scenario), simulator.output_names)
        return Outcome(outputs, seconds=time.perf_counter() - start)
    except StudyError as error:
        return error
    except RunError as error:
        return Outcome(error=str(error), seconds=time.perf_counter() - start)
    except BaseException as error:  # also a model that calls sys.exit
        frames = error.__traceback__
        while frames and frames.tb_frame.f_globals.get("__name__", "").startswith(_OWN):
            frames = frames.tb_next
        return Outcome(
            error=f"{type(error).__name__}: {error}",
            details="".join(traceback.format_exception(type(error), error, frames)),
            seconds=time.perf_counter() - start,
        )


def end_children(pid: int) -> None:
    """Kill a process's descendants, also those that have left its group."""
    with contextlib.suppress(psutil.Error):
        for child in psutil.Process(pid).children(recursive=True):
            with contextlib.suppress(psutil.Error):
                child.kill()


def end_group(pid: int) -> None:
    """Kill the group that a worker leads, which also holds children whose parents have gone."""
    if sys.platform != "win32":
        with contextlib.suppress(OSError):
            os.killpg(pid, signal.SIGKILL)
