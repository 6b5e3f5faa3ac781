"""Work in batches, on all cores, without more threads than cores."""

import threading
from collections.abc import Callable, Iterable
from concurrent.futures import ThreadPoolExecutor
from functools import cache
from typing import TypeVar

import scipy.linalg  # noqa: F401  # loads SciPy's BLAS, so that the controller finds it
from threadpoolctl import ThreadpoolController

_BATCH = 1 << 16  # numbers

_busy = threading.Lock()

_Item = TypeVar("_Item")
_Result = TypeVar("_Result")


@cache
def _blas() -> ThreadpoolController:
    return ThreadpoolController().select(user_api="blas")


def in_parallel(work: Callable[[_Item], _Result], items: Iterable[_Item]) -> list[_Result]:
    """`work` on each item, on as many threads as BLAS may use, with BLAS itself on one.

    A user's cap on BLAS threads so caps these too, and a nested call runs on one thread.
    """
    items = list(items)
    # The limit is the whole process's, so only one call at a time may set and restore it.
    if len(items) > 1 and _busy.acquire(blocking=False):
        try:
            threads = max((library["num_threads"] for library in _blas().info()), default=1)
            if threads > 1:
                with _blas().limit(limits=1), ThreadPoolExecutor(threads) as pool:
                    return list(pool.map(work, items))
        finally:
            _busy.release()
    return [work(item) for item in items]


def batches(rows: int, row_size: int) -> list[slice]:
    """Slices of the rows, each small enough for the cache."""
    step = max(1, _BATCH // row_size)
    return [slice(start, start + step) for start in range(0, rows, step)]
