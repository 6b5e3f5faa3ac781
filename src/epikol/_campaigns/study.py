"""A study: a simulator, its time grid and the ranges of its inputs."""

from __future__ import annotations

import os
from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from functools import cached_property
from pathlib import Path
from typing import Any, TypeAlias

import numpy as np
from pydantic import Field, field_validator

from epikol._campaigns.kept_worker import KeptWorker
from epikol._campaigns.ranges import ControlRange, Range, TimeGrid
from epikol._data import grid
from epikol._data.checks import check_level, check_whole
from epikol._data.domain import Domain
from epikol._data.errors import InputError, suggestion
from epikol._data.labels import read_labels
from epikol._data.layout import Layout
from epikol._data.prediction import Prediction
from epikol._data.scenarios import Scenarios
from epikol._data.summaries import quantile
from epikol._data.types import Curves, Index
from epikol._files.atomic import PathLike
from epikol._files.settings import Section, read_toml, validate
from epikol._forecasts.assumption import AssumptionSource, read_assumption
from epikol._forecasts.world import World
from epikol._simulators import SIMULATORS
from epikol._simulators.base import External, Simulator, StudyError, Vectorised
from epikol._tables.roles.scenarios import ScenarioSource, read_scenarios

_DRAWS = 20
ALL_EQUAL = (
    "All runs of one scenario were equal. That does not rule chance out, since an outbreak may be "
    "rare. If the seed changes nothing, set deterministic = true under [simulator] in the study, "
    "and one run will do."
)


class _StudyFile(Section):
    simulator: dict[str, Any]
    time: TimeGrid
    controls: dict[str, ControlRange] = Field(default_factory=dict)
    covariates: dict[str, Range] = Field(default_factory=dict)
    labels: dict[str, Any] = Field(default_factory=dict)

    @field_validator("simulator", mode="before")
    @classmethod
    def _may_be_a_function(cls, value: object) -> object:
        table = {"function": value} if callable(value) else value
        if isinstance(table, dict) and callable(table.get("function")):
            return {"kind": "python"} | table
        return table


@dataclass(frozen=True, eq=False)
class Setup:
    """What a study file says, once it is checked. It takes checked scenarios.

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
            **{f"controls.{k}": r.settings() for k, r in self.controls.items()},
            **{f"controls.{k}.shape": list(r.schedules) for k, r in self.controls.items()},
            **{f"covariates.{k}": r.settings() for k, r in self.covariates.items()},
        }

    @cached_property
    def domain(self) -> Domain:
        if self.inputs.outputs:
            return self.inputs
        if not self.seen_outputs:
            middles = {
                name: r.values[0] if r.values else np.mean(r.ends)
                for name, r in {**self.controls, **self.covariates}.items()
            }
            self.sample(self.inputs.scenarios(middles), 1)
        return replace(self.inputs, outputs=tuple(self.seen_outputs))

    def mean(self, scenarios: Scenarios) -> Curves:
        if isinstance(self.simulator, Vectorised):
            return self.simulator.run(scenarios)
        draws = self.sample(scenarios, _DRAWS if self.stochastic else 1)
        return {name: values.mean(axis=1) for name, values in draws.items()}

    def sample(self, scenarios: Scenarios, draws: int = 100, *, seed: int = 0) -> Curves:
        made, count = draws if self.stochastic else 1, len(scenarios)
        singles = scenarios if made == 1 else scenarios.take(np.arange(count).repeat(made))
        runs = self.each(singles, np.tile(np.arange(made), count), seed)
        return {k: v.reshape(count, made, -1).repeat(draws // made, 1) for k, v in runs.items()}

    def each(self, scenarios: Scenarios, draws: Index, seed: int) -> Curves:
        if isinstance(self.simulator, Vectorised):
            return self.simulator.run(scenarios)
        try:
            runs = self._sampler.each(scenarios, draws, seed)
        except StudyError as error:
            raise InputError(f"{self.place}: {error}") from None
        self.seen_outputs[:] = runs
        return runs

    def predict(self, scenarios: Scenarios, *, level: float = 0.9) -> Prediction:
        if not self.stochastic:
            outputs = self.mean(scenarios)
            return Prediction(scenarios, outputs, outputs, outputs, level)
        draws = self.sample(scenarios, max(_DRAWS, round(2 / (1 - level))))
        lower, upper = (
            {name: quantile(v, share, axis=1) for name, v in draws.items()}
            for share in ((1 - level) / 2, (1 + level) / 2)
        )
        outputs = {name: values[:, :_DRAWS].mean(axis=1) for name, values in draws.items()}
        notice = f"The expected curves are means of {_DRAWS} runs, and carry their noise."
        return Prediction(scenarios, outputs, lower, upper, level, (notice,))

    @cached_property
    def _sampler(self) -> KeptWorker:
        assert isinstance(self.simulator, External)
        return KeptWorker(self.simulator)


@dataclass(frozen=True, eq=False)
class Study:
    """A simulator with its times and input ranges. It predicts as an emulator does.

    For a simulator other than the four built in, each answer costs real runs, which are made one
    at a time and not stored: 20 for each scenario's mean, unless it is `deterministic`.
    """

    _world: World

    def __repr__(self) -> str:
        return f"<Study of {setup_of(self).simulator.kind}, inputs {list(inputs_of(self).inputs)}>"

    @property
    def domain(self) -> Domain:
        """The times, inputs and outputs. It may take a run to learn outputs that are not listed."""
        return self._world.domain

    def mean(self, scenarios: ScenarioSource) -> Curves:
        """The expected outputs, each of shape (scenarios, times)."""
        return self._world.mean(read_scenarios(scenarios, inputs_of(self)))

    def sample(self, scenarios: ScenarioSource, draws: int = 100, *, seed: int = 0) -> Curves:
        """Single runs, each output of shape (scenarios, draws, times). Scenarios share seeds."""
        check_whole(draws, "draws", 1)
        check_whole(seed, "seed", 0)
        return self._world.sample(read_scenarios(scenarios, inputs_of(self)), draws, seed=seed)

    def predict(self, scenarios: ScenarioSource, *, level: float = 0.9) -> Prediction:
        """The expected outputs, with bands from single runs; without chance they have no width."""
        check_level(level)
        return self._world.predict(read_scenarios(scenarios, inputs_of(self)), level=level)

    def assume(self, covariates: AssumptionSource) -> Study:
        """A study whose scenarios need not give these covariates, as for `Emulator.assume`."""
        return Study(self._world.assuming(read_assumption(covariates, setup_of(self).inputs)))


def study_world(study: Study) -> World:
    """The inside of a study, for epikol's own use."""
    return study._world


def setup_of(study: Study) -> Setup:
    """What a study's file says, without anything that is assumed."""
    base = study_world(study).base
    assert isinstance(base, Setup)
    return base


def inputs_of(study: Study) -> Domain:
    """A study's domain, as far as it is known without a run."""
    return study_world(study).narrowed(setup_of(study).inputs)


StudySource: TypeAlias = Study | Mapping[str, Any] | PathLike


def read_study(source: StudySource) -> Study:
    """Read a study from a TOML file, or from a dictionary of the same tables.

    Paths are relative to the file, or else to the current folder. No code of the study's runs yet.
    In a dictionary, `simulator` may be a function of a scenario and a seed, or a table with such a
    `function`.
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
    simulator = _simulator(file.simulator, place)
    if not isinstance(source, Mapping):
        simulator.place(Path(source).absolute().parent)
    names = ["run", "time", "replicate", *file.controls, *file.covariates, *simulator.output_names]
    labels = read_labels(
        file.labels, names if simulator.output_names else None, f"{place}, at labels"
    )
    try:
        for name in names:
            if names.count(name) > 1:
                raise InputError(f"two columns would be named {name!r}. Rename one.")
        domain = Domain(
            grid.spaced(file.time.start, file.time.end, file.time.step),
            {name: r.ends for name, r in file.controls.items()},
            {name: r.ends for name, r in file.covariates.items() if not r.texts},
            {name: r.texts for name, r in file.covariates.items() if r.texts},
            simulator.output_names,
            Layout(labels=labels),
        )
        simulator.check(domain)
    except InputError as error:
        raise InputError(f"{place}: {error}") from None
    return Study(World(Setup(simulator, file.controls, file.covariates, domain, str(place))))


def _simulator(table: dict[str, Any], place: object) -> Simulator:
    kind = str(table.get("kind", ""))
    if kind not in SIMULATORS:
        found = f"there is no kind {kind!r}" if kind else "this is missing"
        raise InputError(f"{place}, at simulator.kind: {found}. {suggestion(kind, SIMULATORS)}")
    if kind != "python" or not callable(table.get("function")):
        return validate(SIMULATORS[kind], table, place, ["simulator"])
    from epikol._simulators.in_memory import InMemory

    others = {key: value for key, value in table.items() if key != "function"}
    simulator = validate(InMemory, others, place, ["simulator"])
    simulator.hold(table["function"])
    return simulator


def all_equal(replicates: Curves) -> bool:
    """Whether several replicates, along the first axis, are the same in every output."""
    return all(len(v) > 1 and (v == v[0]).all() for v in replicates.values())
