"""Solving one problem on one model."""

from dataclasses import dataclass

from epikol._campaigns.study import ALL_EQUAL, Study, all_equal, setup_of
from epikol._data.checks import check_whole
from epikol._data.errors import warn
from epikol._data.model import Model, check_model
from epikol._data.types import Array
from epikol._emulators.uncertainty.novelty import SLACK
from epikol._plans.problem.definition import Problem
from epikol._plans.problem.objective import Objective
from epikol._plans.problem.space import Space
from epikol._plans.problem.words import number
from epikol._plans.search.multistart import Search

_DRAWS = 1000
_SIMULATED_DRAWS = 200  # each is a run of the simulator
_PROBES = 10


@dataclass(frozen=True, eq=False)
class Solution:
    """The best point of an objective, and any reason to doubt the search."""

    objective: Objective
    point: Array
    doubts: tuple[str, ...]


def objective_for(model: Model, problem: Problem, seed: int) -> Objective:
    """The problem, checked against the model."""
    check_model(model)
    check_whole(seed, "seed", 0)
    if not isinstance(model, Study):
        return Objective(model, problem, _DRAWS, seed)
    if not setup_of(model).stochastic:
        return Objective(model, problem, 1, seed)
    message = (
        "This simulator may be random, so solving on it takes tens of thousands of its runs, one "
        "at a time. If that is too slow, fit an emulator, solve on that, and use --verify."
    )
    space = Space(problem, model.domain)
    probes = model.sample(space.scenarios(space.corners), _PROBES)
    equal = all_equal({name: values.swapaxes(0, 1) for name, values in probes.items()})
    warn(f"{message} {ALL_EQUAL}" if equal else message)
    return Objective(model, problem, _SIMULATED_DRAWS, seed)


def solve(objective: Objective, hints: Array | None = None, *, local: bool = False) -> Solution:
    """Search from the `hints` as well as from the usual starts or, if `local`, in their place."""
    search = Search(objective, starts=2 if objective.draws == _SIMULATED_DRAWS else 8)
    point = search.run(hints, local=local)
    doubts = () if isinstance(objective.model, Study) else _uncovered(objective)
    if search.rough:
        doubts += (
            "The model's outputs jump about when a control changes a little, so a better plan may "
            "have been missed. If it is a simulator, fit an emulator and solve on that.",
        )
    return Solution(objective, point, doubts)


def _uncovered(objective: Objective) -> tuple[str, ...]:
    """A warning for each control that may go where the emulator's runs did not."""
    messages = []
    for name, (low, high) in objective.space.bounds.items():
        least, most = objective.model.domain.controls[name]
        slack = SLACK * (most - least)
        if low < least - slack or high > most + slack:
            asked = f"from {low:g} to {high:g}" if low < high else f"at {low:g}"
            messages.append(
                f"The problem allows {name!r} {asked}, but the runs covered only {number(least)} "
                f"to {number(most)}. A search seeks out the model's errors there: narrow the "
                "bounds, or add runs."
            )
    return tuple(messages)
