"""Solving one problem on one model."""

from dataclasses import dataclass

import numpy as np

from epikol._campaigns.study import Study
from epikol._control.judge import Judge
from epikol._control.problem import Problem
from epikol._control.real import PROBES, identical
from epikol._control.search import Search
from epikol._control.wording import number
from epikol._data.checks import check_whole
from epikol._data.domain import Domain
from epikol._data.errors import InputError, warn
from epikol._data.model import Model
from epikol._data.prediction import Prediction
from epikol._data.scenarios import Scenarios
from epikol._data.types import Array, Curves
from epikol._emulators.novelty import SLACK

_DRAWS = 1000
_SIMULATED_DRAWS = 50  # each is a run of the simulator


@dataclass(frozen=True, eq=False)
class Solution:
    """The best point under a judge, and any reason to doubt the search."""

    judge: Judge
    point: Array
    doubts: tuple[str, ...]


@dataclass(frozen=True, eq=False)
class _Steady:
    """A study whose seed proved to change nothing, so that one run serves for each scenario."""

    study: Study

    @property
    def domain(self) -> Domain:
        return self.study.domain

    def mean(self, scenarios: Scenarios) -> Curves:
        return {name: values[:, 0] for name, values in self.study.sample(scenarios, 1).items()}

    def sample(self, scenarios: Scenarios, draws: int = 100, *, seed: int = 0) -> Curves:
        return {name: v.repeat(draws, 1) for name, v in self.study.sample(scenarios, 1).items()}

    def predict(self, scenarios: Scenarios, *, level: float = 0.9) -> Prediction:
        outputs = self.mean(scenarios)
        return Prediction(scenarios, outputs, outputs, outputs, level)


def judge_for(model: Model, problem: Problem, seed: int) -> Judge:
    """The problem, checked against the model."""
    if not all(hasattr(model, name) for name in ("domain", "mean", "sample", "predict")):
        raise InputError(
            "The model must be an emulator or a study. Get one from epikol.fit, epikol.load or "
            "epikol.read_study."
        )
    check_whole(seed, "seed", 0)
    if not isinstance(model, Study):
        return Judge(model, problem, _DRAWS, seed)
    judge = Judge(model, problem, 1, seed)
    if not model._stochastic:
        return judge
    width = judge.space.levels + len(judge.space.switches)
    probes = model.sample(judge.space.scenarios(np.outer([0, 1], np.ones(width))), PROBES)
    if identical({name: values.swapaxes(0, 1) for name, values in probes.items()}):
        return Judge(_Steady(model), problem, 1, seed)
    warn(
        "This simulator is random, so solving on it takes tens of thousands of its runs, one at "
        "a time. If that is too slow, fit an emulator, solve on that, and use --verify."
    )
    return Judge(model, problem, _SIMULATED_DRAWS, seed)


def solve(judge: Judge, hints: Array | None = None, *, local: bool = False) -> Solution:
    """Search from the `hints` as well as from the usual starts or, if `local`, in their place."""
    search = Search(judge, starts=2 if judge.draws == _SIMULATED_DRAWS else 8)
    point = search.run(hints, local=local)
    doubts = () if isinstance(judge.model, Study | _Steady) else _uncovered(judge)
    if search.rough:
        doubts += (
            "The model's outputs jump about when a control changes a little, so a better plan may "
            "have been missed. If it is a simulator, fit an emulator and solve on that.",
        )
    return Solution(judge, point, doubts)


def _uncovered(judge: Judge) -> tuple[str, ...]:
    """A warning for each control that may go where the emulator's runs did not."""
    messages = []
    for name, (low, high) in judge.space.bounds.items():
        least, most = judge.model.domain.controls[name]
        slack = SLACK * (most - least)
        if low < least - slack or high > most + slack:
            asked = f"from {low:g} to {high:g}" if low < high else f"at {low:g}"
            messages.append(
                f"The problem allows {name!r} {asked}, but the runs covered only {number(least)} "
                f"to {number(most)}. A search seeks out the model's errors there: narrow the "
                "bounds, or add runs."
            )
    return tuple(messages)
