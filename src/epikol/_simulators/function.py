"""`kind = "python"`: a function in a file or a module."""

import importlib
import importlib.machinery
import importlib.util
import json
import os
import random
import sys
from collections.abc import Callable
from pathlib import Path

import numpy as np
import pandas as pd
from pydantic import PrivateAttr, field_validator

from epikol._data.domain import Domain
from epikol._data.errors import InputError, suggestion
from epikol._simulators.base import OwnModel, StudyError
from epikol._simulators.imports import module_files, with_imports


class PythonModel(OwnModel):
    """`function(scenario, seed)` returns a table. It runs in the study's folder."""

    _loaded: Callable[[pd.DataFrame, int], object] = PrivateAttr()

    def run(self, scenario: pd.DataFrame, seed: int, scratch: Path) -> object:
        # A model that draws from the global generators would otherwise depend on earlier runs.
        random.seed(seed)
        np.random.seed(seed)
        os.chdir(self._folder)
        return self._loaded(scenario, seed)


class Function(PythonModel):
    """A function that the study names, and that each worker imports."""

    function: str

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
            return with_imports(self._file, [self._file.parent, self._folder])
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
        return module_files(spec, [self._folder])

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

    def by_hand(self, scenario: Path, seed: int) -> str:
        def text(words: str) -> str:  # in the kind of quotes that the shell's own leave be
            return repr(words) if sys.platform == "win32" else json.dumps(words, ensure_ascii=False)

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
        return self._in_folder(sys.executable, "-c", code, scenario)
