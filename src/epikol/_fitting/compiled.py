"""Loops that Numba compiles, once for each installation.

Numba renews its cache when a function's own file changes, but not when a callee's does. After
editing a compiled function, delete the `__pycache__` folders.
"""

from collections.abc import Callable
from typing import Any, TypeVar, cast

import numba

_Function = TypeVar("_Function", bound=Callable[..., Any])


def compiled(function: _Function) -> _Function:
    """The function as machine code that other threads do not wait for."""
    options: dict[str, Any] = {"nogil": True, "error_model": "numpy", "fastmath": {"contract"}}
    try:
        return cast(_Function, numba.njit(cache=True, **options)(function))
    except RuntimeError:  # there is no folder to keep the code in
        return cast(_Function, numba.njit(**options)(function))
