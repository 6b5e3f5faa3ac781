"""`kind = "python"`: a function in a file or a module."""

import importlib
import importlib.machinery
import importlib.util
import json
import os
import random
import shlex
import sys
from collections.abc import Callable
from functools import partial
from modulefinder import ModuleFinder
from pathlib import Path

import numpy as np
import pandas as pd
from pydantic import PrivateAttr, field_validator

from epikol._data.domain import Domain
from epikol._data.errors import InputError, suggestion
from epikol._simulators.base import OwnModel, StudyError


class Function(OwnModel):
    """`function(scenario, seed)` returns a table. It runs in the study's folder."""

    function: str
    _loaded: Callable[[pd.DataFrame, int], object] = PrivateAttr()

    @field_validator("function")
    @classmethod
    def _has_two_parts(cls, value: str) -> str:
        home, _, name = value.rpartition(":")
        is_module = all(part.isidentifier() for part in home.split("."))
        if not (name.isidentifier() and (home.endswith(".py") or is_module)):
            raise ValueError(
                f'{value!r} names no function. Write "model.py:run" or "package.module:run".'
            )
        return value

    @property
    def _home(self) -> str:
        return self.function.rpartition(":")[0]

    @property
    def _name(self) -> str:
        return self.function.rpartition(":")[2]

    @property
    def _file(self) -> Path | None:
        return self._folder / self._home if self._home.endswith(".py") else None

    def check(self, domain: Domain) -> None:
        super().check(domain)
        self._code()

    def sources(self) -> dict[str, Path]:
        return super().sources() | self._code()

    def _code(self) -> dict[str, Path]:
        """The function's whole package, or its file with those beside it that it imports."""
        if self._file:
            if not self._file.is_file():
                raise InputError(
                    f"simulator.function: there is no file {self._file}. "
                    "Give its path from the study file."
                )
            return _with_imports(self._file, [self._file.parent, self._folder])
        top = self._home.partition(".")[0]
        importlib.invalidate_caches()
        spec = importlib.machinery.PathFinder.find_spec(top, [str(self._folder)])
        if spec is None or spec.origin is None:  # a bare folder yields to an installed package
            spec = (None if top == "__main__" else importlib.util.find_spec(top)) or spec
        if spec is None:
            raise InputError(
                f"simulator.function: there is no module {top!r} beside the study or installed. "
                'Install it, or name a file, as in "model.py:run".'
            )
        if spec.submodule_search_locations is None:
            return _with_imports(Path(str(spec.origin)), [self._folder])
        return {
            file.relative_to(Path(root).parent).as_posix(): file
            for root in spec.submodule_search_locations
            for file in sorted(Path(root).rglob("*.py"))
        }

    def prepare(self) -> None:
        os.chdir(self._folder)
        sys.path.insert(0, str(self._folder))
        sys.dont_write_bytecode = True  # cached code can outlive an edit within the same second
        if self._file:
            sys.path.insert(0, str(self._file.parent))
            name = self._file.stem + ("_" if self._file.stem in sys.modules else "")
            spec = importlib.util.spec_from_file_location(name, self._file)
            assert spec
            assert spec.loader
            module = sys.modules[name] = importlib.util.module_from_spec(spec)
            spec.loader.exec_module(module)
        else:
            module = importlib.import_module(self._home)
        functions = {name: value for name, value in vars(module).items() if callable(value)}
        if self._name not in functions:
            hint = suggestion(self._name, functions)
            raise StudyError(f"simulator.function: {self._home} has no {self._name!r}. {hint}")
        self._loaded = functions[self._name]

    def run(self, scenario: pd.DataFrame, seed: int, scratch: Path) -> object:
        # A model that draws from the global generators would otherwise depend on earlier runs.
        random.seed(seed)
        np.random.seed(seed)
        os.chdir(self._folder)
        return self._loaded(scenario, seed)

    def by_hand(self, scenario: Path, seed: int) -> str:
        text = partial(json.dumps, ensure_ascii=False)  # in double quotes, which a shell leaves be
        if self._file:
            load = f"sys.path.insert(0, {text(str(self._file.parent))}); "
            load += f"m = runpy.run_path({text(str(self._file))})"
        else:
            load = f"m = vars(importlib.import_module({text(self._home)}))"
        code = (
            f"import importlib, numpy, pandas, random, runpy, sys; {load}; "
            f"random.seed({seed}); numpy.random.seed({seed}); "
            f"print(m[{text(self._name)}](pandas.read_csv(sys.argv[1]), {seed}))"
        )
        command = shlex.join([sys.executable, "-c", code, str(scenario)])
        return f"cd {shlex.quote(str(self._folder))} && {command}"


def _with_imports(file: Path, folders: list[Path]) -> dict[str, Path]:
    """The file and what it imports from these folders, found without running any of it."""
    finder = ModuleFinder([str(folder) for folder in folders])
    try:
        finder.run_script(str(file))
    except SyntaxError as error:
        raise InputError(
            f"{error.filename}, line {error.lineno}: {error.msg}. Correct that line."
        ) from None
    except (AttributeError, ImportError, OSError, ValueError):
        pass  # The finder stumbles on folders without __init__.py; keep what it has found.
    files = [file, *(getattr(module, "__file__", None) for module in finder.modules.values())]
    return {Path(os.path.relpath(f, file.parent)).as_posix(): Path(f) for f in files if f}
