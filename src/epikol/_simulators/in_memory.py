"""A function that is handed over in Python, such as one from a notebook. Workers get a copy."""

import functools
import importlib.util
import inspect
import io
import os
import pickle
import sys
from collections.abc import Callable
from contextlib import ExitStack, suppress
from dataclasses import dataclass
from pathlib import Path
from typing import Any, Self

import cloudpickle
from pydantic import PrivateAttr

from epikol._data.domain import Domain
from epikol._data.errors import InputError, listing, warn
from epikol._simulators.base import StudyError
from epikol._simulators.fingerprint import Fingerprint, global_generator, owner_of_generator
from epikol._simulators.function import PythonModel
from epikol._simulators.imports import module_files


@dataclass(frozen=True)
class _Snapshot:
    """A function as it was at one moment, with the files and the path that it imports from."""

    name: str
    pickled: bytes
    digests: dict[str, str]
    files: dict[str, Path]
    path: list[str]


class InMemory(PythonModel):
    """`function(scenario, seed)`, with the values that its variables have when runs are asked for.

    The function itself stays in this process. What is pickled for a worker is its snapshot.
    """

    _function: Callable[..., object] = PrivateAttr()
    _snapshot: _Snapshot = PrivateAttr()

    def hold(self, function: Callable[..., object]) -> None:
        """Say which function this is."""
        self._function = function

    def __getstate__(self) -> dict[Any, Any]:
        state = super().__getstate__()
        return state | {
            "__pydantic_private__": {"_folder": self._folder, "_snapshot": self._snapshot}
        }

    def check(self, domain: Domain) -> None:
        super().check(domain)
        try:
            with suppress(ValueError):  # compiled functions may have no signature
                inspect.signature(self._function, follow_wrapped=False).bind("scenario", "seed")
        except TypeError as error:
            raise InputError(
                f"the simulator cannot be called with a scenario and a seed ({error}). Write it "
                "as def run(scenario, seed), and fix any other arguments with functools.partial."
            ) from None
        self._snapshot = _snapshot(self._function)

    def current(self) -> Self:
        if not hasattr(self, "_function"):  # a study that was itself pickled
            return self
        now = _snapshot(self._function)
        if now.digests == self._snapshot.digests:
            return self
        changed = self.model_copy()
        changed._snapshot = now  # noqa: SLF001
        return changed

    def settings(self) -> dict[str, Any]:
        return super().settings() | self._snapshot.digests

    def sources(self) -> dict[str, Path]:
        return super().sources() | self._snapshot.files

    def prepare(self) -> None:
        sys.path.extend(folder for folder in self._snapshot.path if folder not in sys.path)
        sys.dont_write_bytecode = True
        if not self._folder.is_dir():  # on another machine, which need not have it
            self._folder = Path.cwd()
        os.chdir(self._folder)
        try:
            self._loaded = pickle.loads(self._snapshot.pickled)
        except Exception as error:
            raise StudyError(
                f"a worker could not load the simulator ({type(error).__name__}: {error}). Install "
                "what it imports where the runs are made, or put it in a file and name it, as in "
                '{"kind": "python", "function": "model.py:run"}.'
            ) from None

    def by_hand(self, scenario: Path, seed: int) -> str:
        return (
            "# In the Python session that has the function:\n"
            f"import numpy, pandas, random; random.seed({seed}); numpy.random.seed({seed}); "
            f"{self._snapshot.name}(pandas.read_csv({str(scenario)!r}), {seed})"
        )


def _snapshot(function: Callable[..., object]) -> _Snapshot:
    # A lone file of the user's is copied, so that `model.BETA = 0.3` in a notebook counts. One
    # that holds something which cannot be pickled is imported by each worker instead.
    for copy_files in (True, False):
        try:
            found = Fingerprint(function, copy_files=copy_files)
            pickled = _pickled(function, found)
            break
        except Exception as error:
            reason = f"{type(error).__name__}: {error}"
    else:
        raise InputError(
            f"the simulator uses something that cannot be sent to a worker process ({reason}). "
            "Open files, connections and the like inside the function."
        )
    if found.generators:
        warn(
            f"The simulator uses the random generator {listing(sorted(found.generators))} from "
            "outside the function. Each worker gets its own copy, so runs may repeat each other "
            "and do not follow from their seeds. Make it inside, with np.random.default_rng(seed)."
        )
    files: dict[str, Path] = {}
    for spec in filter(None, map(importlib.util.find_spec, sorted(found.imported))):
        files |= module_files(spec, [Path(spec.origin or ".").parent])
    digests = {f"function's {name}": digest for name, digest in found.definitions.items()}
    name = getattr(function, "__name__", "")
    return _Snapshot(
        name if name.isidentifier() else "simulator",
        pickled,
        {"function": found.digest} | digests,
        files,
        [os.path.abspath(folder) for folder in sys.path],
    )


def _pickled(function: object, found: Fingerprint) -> bytes:
    with ExitStack() as undo, io.BytesIO() as file:
        for module in found.copied:
            if module.__name__ not in cloudpickle.list_registry_pickle_by_value():
                cloudpickle.register_pickle_by_value(module)
                undo.callback(cloudpickle.unregister_pickle_by_value, module)
        _Pickler(file).dump(function)
        return file.getvalue()


class _Pickler(cloudpickle.Pickler):  # type: ignore[misc]
    def reducer_override(self, value: Any) -> Any:
        # After `from numpy.random import poisson`, a copy of the generator would escape the seed.
        if owner := owner_of_generator(value):
            return global_generator, (owner,)
        # A function under `functools.cache` is pickled by its name, which a worker may not know.
        if isinstance(value, _CACHED):
            return _cached, (value.__wrapped__, value.cache_parameters())
        return super().reducer_override(value)


_CACHED = type(functools.cache(print))


def _cached(function: Callable[..., object], parameters: dict[str, Any]) -> object:
    return functools.lru_cache(**parameters)(function)
