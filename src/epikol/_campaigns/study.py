"""A study: a simulator, its time grid and the ranges of its inputs."""

from __future__ import annotations

import os
from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from functools import cached_property
from pathlib import Path
from typing import Any, Self, TypeAlias

import numpy as np
from pydantic import Field, model_validator

from epikol._campaigns.sampler import Sampler
from epikol._campaigns.schedules import SHAPES
from epikol._data import grid
from epikol._data.checks import check_level, check_whole
from epikol._data.domain import Domain
from epikol._data.errors import InputError, suggestion
from epikol._data.prediction import Prediction
from epikol._data.types import Curves
from epikol._files.atomic import PathLike
from epikol._files.settings import Section, read_toml, validate
from epikol._simulators import SIMULATORS
from epikol._simulators.base import External, Simulator, StudyError, Vectorised
from epikol._tables.roles.scenarios import ScenarioSource, read_scenarios

_DRAWS = 20
ALL_EQUAL = (
    "All runs of one scenario were equal. That does not rule chance out, since an outbreak may be "
    "rare. If the seed changes nothing, set deterministic = true under [simulator] in the study, "
    "and one run will do."
)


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
class Setup:
    """What a study file says, once it is checked.

    Attributes:
        inputs: The study's domain, which lacks the outputs if only a run can tell them.
        place: What errors call the study.
        seen_outputs: The outputs of the latest runs.
    """

    simulator: Simulator
    controls: Mapping[str, ControlRange]
    covariates: Mapping[str, Range]
    inputs: Domain
    place: str
    seen_outputs: list[str] = field(default_factory=list)

    @property
    def stochastic(self) -> bool:
        """Whether replicates may differ."""
        return isinstance(self.simulator, External) and self.simulator.stochastic

    def settings(self) -> dict[str, Any]:
        """What a store remembers of the study, apart from its files."""
        assert isinstance(self.simulator, External)
        time = self.inputs.time
        return {
            **{f"simulator.{key}": value for key, value in self.simulator.settings().items()},
            "time": [time[0], time[-1], len(time)],
            **{f"controls.{k}": [r.min, r.max] for k, r in self.controls.items()},
            **{f"controls.{k}.shape": [r.shape, r.phases] for k, r in self.controls.items()},
            **{f"covariates.{k}": [r.min, r.max] for k, r in self.covariates.items()},
        }


@dataclass(frozen=True, eq=False)
class Study:
    """A simulator with its times and input ranges. It predicts as an emulator does.

    For a simulator other than the four built in, each answer costs real runs, which are made one
    at a time and not stored: 20 for each scenario's mean, unless it is `deterministic`.
    """

    _setup: Setup

    def __repr__(self) -> str:
        return f"<Study of {self._setup.simulator.kind}, inputs {list(self._setup.inputs.inputs)}>"

    @cached_property
    def domain(self) -> Domain:
        """The times, inputs and outputs. It may take a run to learn outputs that are not listed."""
        if self._setup.inputs.outputs:
            return self._setup.inputs
        if not self._setup.seen_outputs:
            ranges = {**self._setup.controls, **self._setup.covariates}
            self.sample({name: (r.min + r.max) / 2 for name, r in ranges.items()}, 1)
        return replace(self._setup.inputs, outputs=tuple(self._setup.seen_outputs))

    def mean(self, scenarios: ScenarioSource) -> Curves:
        """The expected outputs, each of shape (scenarios, times)."""
        if isinstance(self._setup.simulator, Vectorised):
            return self._setup.simulator.run(read_scenarios(scenarios, self._setup.inputs))
        draws = self.sample(scenarios, _DRAWS if self._setup.stochastic else 1)
        return {name: values.mean(axis=1) for name, values in draws.items()}

    def sample(self, scenarios: ScenarioSource, draws: int = 100, *, seed: int = 0) -> Curves:
        """Single runs, each output of shape (scenarios, draws, times). Scenarios share seeds."""
        check_whole(draws, "draws", 1)
        check_whole(seed, "seed", 0)
        runs: Curves
        if isinstance(self._setup.simulator, Vectorised):
            runs = {name: values[:, None] for name, values in self.mean(scenarios).items()}
        else:
            inputs = read_scenarios(scenarios, self._setup.inputs)
            try:
                runs = self._sampler.sample(inputs, draws if self._setup.stochastic else 1, seed)
            except StudyError as error:
                raise InputError(f"{self._setup.place}: {error}") from None
            self._setup.seen_outputs[:] = runs
        return runs if self._setup.stochastic else {k: v.repeat(draws, 1) for k, v in runs.items()}

    def predict(self, scenarios: ScenarioSource, *, level: float = 0.9) -> Prediction:
        """The expected outputs, with bands from single runs; without chance they have no width."""
        check_level(level)
        inputs = read_scenarios(scenarios, self._setup.inputs)
        if not self._setup.stochastic:
            outputs = self.mean(inputs)
            return Prediction(inputs, outputs, outputs, outputs, level)
        # A new run falls below the k-th of n with chance k / (n + 1), which "weibull" follows.
        draws = self.sample(inputs, max(_DRAWS, round(2 / (1 - level))))
        lower, upper = (
            {name: np.quantile(v, share, axis=1, method="weibull") for name, v in draws.items()}
            for share in ((1 - level) / 2, (1 + level) / 2)
        )
        outputs = {name: values[:, :_DRAWS].mean(axis=1) for name, values in draws.items()}
        doubt = f"The expected curves are means of {_DRAWS} runs, and carry their noise."
        return Prediction(inputs, outputs, lower, upper, level, (doubt,))

    @cached_property
    def _sampler(self) -> Sampler:
        assert isinstance(self._setup.simulator, External)
        return Sampler(self._setup.simulator)


def setup_of(study: Study) -> Setup:
    """The inside of a study, for epikol's own use."""
    return study._setup


StudySource: TypeAlias = Study | Mapping[str, Any] | PathLike


def read_study(source: StudySource) -> Study:
    """Read a study from a TOML file, or from a dictionary of the same tables.

    Paths are relative to the file, or else to the current folder. No code of the study's runs yet.
    """
    if isinstance(source, Study):
        return source
    if not isinstance(source, Mapping | str | os.PathLike):
        raise InputError(
            "The study must be an epikol.Study, a dictionary of its tables, or the path of a TOML "
            f"file, not {type(source).__name__}."
        )
    place = "The study" if isinstance(source, Mapping) else source
    file = validate(_StudyFile, source if isinstance(source, Mapping) else read_toml(source), place)
    kind = str(file.simulator.get("kind", ""))
    if kind not in SIMULATORS:
        found = f"there is no kind {kind!r}" if kind else "this is missing"
        raise InputError(f"{place}, at simulator.kind: {found}. {suggestion(kind, SIMULATORS)}")
    simulator = validate(SIMULATORS[kind], file.simulator, place, ["simulator"])
    if not isinstance(source, Mapping):
        simulator.place(Path(source).absolute().parent)
    names = ["run", "time", "replicate", *file.controls, *file.covariates, *simulator.output_names]
    try:
        for name in names:
            if names.count(name) > 1:
                raise InputError(f"two columns would be named {name!r}. Rename one.")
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
    return Study(Setup(simulator, file.controls, file.covariates, domain, str(place)))


def all_equal(replicates: Curves) -> bool:
    """Whether several replicates, along the first axis, are the same in every output."""
    return all(len(v) > 1 and (v == v[0]).all() for v in replicates.values())
