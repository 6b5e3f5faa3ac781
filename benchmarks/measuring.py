"""Time and memory, as the benchmarks measure them."""

import os
import threading
import time
from collections.abc import Callable
from contextlib import contextmanager, suppress

import numpy as np
import psutil

clock = time.process_time if os.environ.get("OPENBLAS_NUM_THREADS") == "1" else time.perf_counter


def timed(work: Callable[[], object], repeats: int = 1) -> tuple[float, object]:
    """The median seconds, and the last result."""
    seconds = []
    for _ in range(repeats):
        start = clock()
        result = work()
        seconds.append(clock() - start)
    return float(np.median(seconds)), result


@contextmanager
def memory():
    """Yields the peak of this process and its children together, in GiB."""
    peak, done, own = [0.0], threading.Event(), psutil.Process()

    def watch():
        while not done.wait(0.2):
            with suppress(psutil.Error):
                used = sum(p.memory_info().rss for p in (own, *own.children(recursive=True)))
                peak[0] = max(peak[0], used / 2**30)

    threading.Thread(target=watch, daemon=True).start()
    yield peak
    done.set()
