"""Digests of a function in memory and of all that it uses, by which a store notices a change.

A pickle cannot serve. It differs from one session to the next, since it holds the names of a
notebook's cells, line numbers, random ids of classes, and sets in the order of their hashes.
"""

import dis
import hashlib
import importlib.util
import random
import site
import sys
import sysconfig
from collections.abc import Iterator
from contextlib import suppress
from functools import cache
from pathlib import Path
from types import CodeType, FunctionType, ModuleType
from typing import Any

import cloudpickle
import numpy as np
import pandas as pd

_PLAIN = (type(None), type(...), bool, int, float, complex, str, bytes)
_GENERATORS = (np.random.Generator, np.random.RandomState, random.Random)
# What Python notes in a class, some of it only once the class has been pickled.
_NOTES = ("__dict__", "__weakref__", "__doc__", "__firstlineno__", "__slotnames__", "_abc_impl")


def global_generator(module: str) -> object:
    """The generator behind the functions of "random" or of "numpy.random"."""
    return sys.modules[module].random.__self__


def owner_of_generator(value: object) -> str | None:
    """The module whose global generator this is, if it is one."""
    modules = ("random", "numpy.random") if isinstance(value, _GENERATORS) else ()
    return next((name for name in modules if value is global_generator(name)), None)


@cache
def _libraries() -> tuple[Path, ...]:
    paths = sysconfig.get_paths()
    folders = [paths["stdlib"], paths["platstdlib"], site.getusersitepackages()]
    own = str(Path(__file__).parents[1])
    return tuple(Path(folder).resolve() for folder in (*folders, *site.getsitepackages(), own))


def _is_library(file: str) -> bool:
    path = Path(file).resolve()
    return "site-packages" in path.parts or any(map(path.is_relative_to, _libraries()))


class Fingerprint:
    """A walk through everything that a function uses.

    Attributes:
        digest: Stands for the function itself.
        definitions: A digest for each global name that it uses, directly or not.
        copied: The user's modules that a worker is to get as they are in memory.
        imported: The user's modules and packages that a worker will import from their files.
        generators: The names of random generators that it shares between runs.
    """

    def __init__(self, function: object, *, copy_files: bool) -> None:
        self.definitions: dict[str, str] = {}
        self.copied: set[ModuleType] = set()
        self.imported: set[str] = set()
        self.generators: set[str] = set()
        self._copy_files = copy_files
        self._travels = cache(self._is_copied)
        self._names: set[tuple[int, str]] = set()
        self._seen: dict[int, tuple[object, str]] = {}  # holds each object, so no id is reused
        self.digest = self._digest(function)

    def _is_copied(self, name: str) -> bool:
        """Whether a module's code is sent to workers. If not, they import it."""
        module = sys.modules.get(name)
        if module is None or name == "__main__":
            return True
        file, top = getattr(module, "__file__", None), name.partition(".")[0]
        if file and _is_library(file):
            return False
        if not file and not hasattr(module, "__path__"):
            return name == top and module.__spec__ is None  # made in memory, or else built in
        lone = name == top and not hasattr(module, "__path__")
        findable = any(finder.find_spec(top, None) for finder in sys.meta_path)
        if str(file).endswith(".py") and ((lone and self._copy_files) or not findable):
            self.copied.add(module)
            return True
        self._note_import(top)
        return False

    def _note_import(self, top: str) -> None:
        with suppress(ImportError, ValueError):
            spec = importlib.util.find_spec(top)
            places = spec and (spec.submodule_search_locations or [spec.origin or ""])
            if any(Path(p).is_absolute() and not _is_library(p) for p in places or ()):
                self.imported.add(top)

    def _digest(self, value: object) -> str:
        if type(value) in _PLAIN:
            return repr(value)
        if id(value) not in self._seen:
            self._seen[id(value)] = (value, f"under way {len(self._names)}")
            digest = hashlib.sha256(type(value).__name__.encode())
            for part in self._parts(value):
                digest.update(part if type(part) is bytes else self._digest(part).encode())
                digest.update(b",")
            self._seen[id(value)] = (value, digest.hexdigest())
        return self._seen[id(value)][1]

    def _parts(self, value: Any) -> Iterator[object]:
        if type(value) in (list, tuple):
            yield from value
        elif type(value) is dict:
            yield from value.items()
        elif isinstance(value, set | frozenset):
            yield from sorted(map(self._digest, value))
        elif type(value) is np.ndarray:
            yield str(value.dtype), value.shape
            yield value.tolist() if value.dtype.hasobject else value.tobytes()
        elif isinstance(value, pd.DataFrame):  # pandas rearranges its inside as it is used
            yield from (value.index, *((name, own.array) for name, own in value.items()))
        elif isinstance(value, CodeType):
            yield value.co_varnames, value.co_argcount, value.co_exceptiontable
            yield from ((step.opname, step.argval) for step in dis.get_instructions(value))
        elif isinstance(value, FunctionType):
            yield from self._function(value)
        elif isinstance(value, ModuleType):
            yield value.__name__
            for name in list(vars(value)) if self._travels(value.__name__) else ():
                if not name.startswith("__"):
                    self._define(vars(value), name)
        elif isinstance(value, type):
            yield value.__qualname__
            if self._travels(value.__module__):
                yield value.__bases__, {k: v for k, v in vars(value).items() if k not in _NOTES}
            else:
                yield value.__module__
        else:
            yield from self._instance(value)

    def _instance(self, value: Any) -> Iterator[object]:
        if owner := owner_of_generator(value):
            yield owner
        elif callable(value) and hasattr(value, "py_func"):  # Numba pickles a random id
            yield value.py_func, getattr(value, "targetoptions", None)
        elif callable(value) and hasattr(value, "cache_parameters"):
            yield value.__wrapped__
        else:
            reducer = cloudpickle.Pickler.dispatch_table.get(type(value))
            recipe = reducer(value) if reducer else value.__reduce_ex__(4)
            for part in [recipe] if isinstance(recipe, str) else recipe:
                yield list(part) if isinstance(part, Iterator) else part

    def _function(self, function: FunctionType) -> Iterator[object]:
        code, space = function.__code__, function.__globals__
        own = self._travels(space.get("__name__") or "__main__")
        if own:
            yield code
            for step in _instructions(code):
                if step.opname in ("LOAD_GLOBAL", "LOAD_NAME") and step.argval in space:
                    self._define(space, step.argval)
                elif step.opname == "IMPORT_NAME":
                    self._note_import(step.argval.partition(".")[0])
        else:
            yield space["__name__"], code.co_qualname
        if own or "<locals>" in code.co_qualname:
            yield function.__defaults__, function.__kwdefaults__, vars(function)
            for name, cell in zip(code.co_freevars, function.__closure__ or (), strict=True):
                with suppress(ValueError):  # a variable that has no value yet
                    self._note_generator(name, cell.cell_contents)
                    yield cell.cell_contents

    def _define(self, space: dict[str, Any], name: str) -> None:
        if (id(space), name) in self._names:
            return
        self._names.add((id(space), name))
        self._note_generator(name, space[name])
        key = f"{space.get('__name__', '__main__')}.{name}".removeprefix("__main__.")
        digest = self._digest([space[name]])
        self.definitions[key] = self.definitions.get(key, "") + digest

    def _note_generator(self, name: str, value: object) -> None:
        if isinstance(value, _GENERATORS) and not owner_of_generator(value):
            self.generators.add(name)


def _instructions(code: CodeType) -> Iterator[dis.Instruction]:
    """Also those of the functions and comprehensions inside it."""
    for step in dis.get_instructions(code):
        yield step
        if isinstance(step.argval, CodeType):
            yield from _instructions(step.argval)
