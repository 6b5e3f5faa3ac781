"""What a study needs of a simulator. A kind derives from `Vectorised` or from `External`."""

import sys
from abc import abstractmethod
from pathlib import Path
from typing import Any, Self

import pandas as pd
from pydantic import Field, PrivateAttr

from epikol._data.domain import Domain
from epikol._data.errors import InputError, quoted
from epikol._data.scenarios import Scenarios
from epikol._data.types import Curves
from epikol._files.settings import Section


class Simulator(Section):
    """The `[simulator]` table of a study."""

    kind: str
    _folder: Path = PrivateAttr(default_factory=Path.cwd)

    def place(self, folder: Path) -> None:
        """Say which folder the table's paths are relative to."""
        self._folder = folder

    def current(self) -> Self:
        """Itself, or a new one if code that it holds in memory has changed since it was read."""
        return self

    @property
    @abstractmethod
    def output_names(self) -> tuple[str, ...]:
        """The outputs, or none if only a run can tell."""

    @abstractmethod
    def check(self, domain: Domain) -> None:
        """Raise `InputError` if the study means nothing to this simulator."""


class Vectorised(Simulator):
    """A fast simulator without chance, which runs all scenarios at once in this process."""

    @abstractmethod
    def run(self, scenarios: Scenarios) -> Curves:
        """The outputs, each of shape (scenarios, times)."""


class RunError(Exception):
    """One run failed, for a reason that needs no traceback."""


class StudyError(InputError):
    """A mistake in the study that only a worker can find. It stops the campaign."""


class External(Simulator):
    """Other people's code, which may be slow, hang or crash. It runs in a worker process."""

    outputs: list[str] = Field(default_factory=list)
    timeout: float | None = Field(None, gt=0)
    threads: int = Field(1, ge=1)

    @property
    def output_names(self) -> tuple[str, ...]:
        return tuple(self.outputs)

    @property
    def stochastic(self) -> bool:
        """Whether the seed matters."""
        return True

    def check_scenarios(self, scenarios: Scenarios) -> None:
        """Raise `InputError` for values that this simulator would misread."""

    def settings(self) -> dict[str, Any]:
        """The settings on which the results depend.

        Defaults are left out, so that a key added later leaves earlier stores valid.
        """
        idle = {"timeout", "threads", "files", "deterministic"}
        return self.model_dump(mode="json", exclude=idle, exclude_defaults=True)

    def sources(self) -> dict[str, Path]:
        """The files on which the results depend, by names that survive moving the study."""
        return {}

    def prepare(self) -> None:
        """Load the code, once in each worker."""

    @abstractmethod
    def run(self, scenario: pd.DataFrame, seed: int, scratch: Path) -> object:
        """One run's table, yet to be checked. `scratch` is an empty folder of its own."""

    @abstractmethod
    def by_hand(self, scenario: Path, seed: int) -> str:
        """A shell command that repeats a run, given its scenario as a CSV file."""


class OwnModel(External):
    """The user's own model, which lives in files."""

    files: list[str] = Field(default_factory=list)
    deterministic: bool = False

    @property
    def stochastic(self) -> bool:
        return not self.deterministic

    def check(self, domain: Domain) -> None:
        for name in self.files:
            if not (self._folder / name).exists():
                raise InputError(
                    f"simulator.files names {name!r}, which is not in {self._folder}. "
                    "Give its path from the study file."
                )

    def sources(self) -> dict[str, Path]:
        found = {}
        for name in self.files:
            path = self._folder / name
            for file in sorted(path.rglob("*")) if path.is_dir() else [path]:
                inner = file.relative_to(path)
                hidden = any(part.startswith((".", "__pycache__")) for part in inner.parts)
                if file.is_file() and not hidden:
                    found[(name / inner).as_posix()] = file
        return found

    def _in_folder(self, *words: object) -> str:
        """A shell command that runs in the study's folder."""
        go = ("cd", "/d") if sys.platform == "win32" else ("cd",)  # /d also changes the drive
        return f"{quoted(*go, self._folder)} && {quoted(*words)}"


def check_shares(controls: Curves) -> None:
    """Refuse controls that leave [0, 1]."""
    for name, values in controls.items():
        if len(bad := values[(values < 0) | (values > 1)]):
            raise InputError(
                f"control {name!r} reaches {bad[0]:g}. Keep it from 0 to 1: it is a share."
            )
