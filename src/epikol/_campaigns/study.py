"""A study: a simulator, its time grid and the ranges of its inputs."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any, Self, TypeAlias

import numpy as np
from pydantic import Field, model_validator

from epikol._campaigns.schedules import SHAPES
from epikol._data import grid
from epikol._data.checks import check_level
from epikol._data.domain import Domain
from epikol._data.errors import InputError, suggestion
from epikol._data.prediction import Prediction
from epikol._data.types import Curves
from epikol._simulators import SIMULATORS
from epikol._simulators.base import Simulator
from epikol._tables.atomic import PathLike
from epikol._tables.read_scenarios import ScenarioSource, read_scenarios
from epikol._tables.settings import Section, read_toml, validate


class TimeGrid(Section):
    """The `[time]` table."""

    start: float = 0.0
    end: float
    step: float = Field(1.0, gt=0)

    @model_validator(mode="after")
    def _whole_steps(self) -> Self:
        steps = (self.end - self.start) / self.step
        if steps < 0.5 or abs(steps - round(steps)) > 1e-6:
            raise ValueError(
                f"steps of {self.step:g} from {self.start:g} do not end on {self.end:g}. "
                "Make end a whole number of steps after start."
            )
        return self


class Range(Section):
    """A `[covariates.NAME]` table."""

    min: float
    max: float

    @model_validator(mode="after")
    def _ordered(self) -> Self:
        if self.min > self.max:
            raise ValueError(f"min ({self.min:g}) is above max ({self.max:g}). Swap them.")
        return self


class ControlRange(Range):
    """A `[controls.NAME]` table."""

    shape: str = "mixed"
    phases: int = Field(5, ge=1, le=1000)

    @model_validator(mode="after")
    def _known_shape(self) -> Self:
        if self.shape not in SHAPES:
            raise ValueError(f"there is no shape {self.shape!r}. {suggestion(self.shape, SHAPES)}")
        if "phases" in self.model_fields_set and self.shape != "phases":
            raise ValueError('phases is set, but the shape has none. Set shape = "phases".')
        return self


class _StudyFile(Section):
    simulator: dict[str, Any]
    time: TimeGrid
    controls: dict[str, ControlRange] = Field(default_factory=dict)
    covariates: dict[str, Range] = Field(default_factory=dict)


@dataclass(frozen=True, eq=False)
class Study:
    """A simulator with its times and input ranges. It predicts as an emulator does."""

    _simulator: Simulator
    _controls: Mapping[str, ControlRange]
    domain: Domain

    def mean(self, scenarios: ScenarioSource) -> Curves:
        """The simulator's outputs, each of shape (scenarios, times)."""
        return self._simulator.run(read_scenarios(scenarios, self.domain))

    def sample(self, scenarios: ScenarioSource, draws: int = 100, *, seed: int = 0) -> Curves:
        """Single runs, each output of shape (scenarios, draws, times)."""
        return {name: np.repeat(v[:, None], draws, 1) for name, v in self.mean(scenarios).items()}

    def predict(self, scenarios: ScenarioSource, *, level: float = 0.9) -> Prediction:
        """The simulator's outputs, with bands of no width."""
        check_level(level)
        inputs = read_scenarios(scenarios, self.domain)
        outputs = self._simulator.run(inputs)
        return Prediction(inputs, outputs, outputs, outputs, level)


StudySource: TypeAlias = Study | Mapping[str, Any] | PathLike


def read_study(source: StudySource) -> Study:
    """Read a study from a TOML file, or from a dictionary of the same tables."""
    if isinstance(source, Study):
        return source
    place = "The study" if isinstance(source, Mapping) else source
    file = validate(_StudyFile, source if isinstance(source, Mapping) else read_toml(source), place)
    kind = str(file.simulator.get("kind", ""))
    if kind not in SIMULATORS:
        found = f"there is no kind {kind!r}" if kind else "this is missing"
        raise InputError(f"{place}, at simulator.kind: {found}. {suggestion(kind, SIMULATORS)}")
    simulator = validate(SIMULATORS[kind], file.simulator, place, ["simulator"])
    names = ["run", "time", "replicate", *file.controls, *file.covariates, *simulator.output_names]
    try:
        for name in names:
            if names.count(name) > 1:
                raise InputError(f"two columns would be named {name!r}. Rename the input.")
        domain = Domain(
            grid.spaced(file.time.start, file.time.end, file.time.step),
            {name: (r.min, r.max) for name, r in file.controls.items()},
            {name: (r.min, r.max) for name, r in file.covariates.items()},
            {},
            simulator.output_names,
        )
        simulator.check(domain)
    except InputError as error:
        raise InputError(f"{place}: {error}") from None
    return Study(simulator, file.controls, domain)
