"""Solving one problem on one model."""

from dataclasses import dataclass, replace

import numpy as np

from epikol._analysis.models import any_world
from epikol._campaigns.study import ALL_EQUAL, Setup, all_equal
from epikol._data.checks import check_whole
from epikol._data.errors import listing, warn
from epikol._data.model import Model, check_model
from epikol._data.notices import Notice
from epikol._data.types import Array
from epikol._fitting.uncertainty.novelty import SLACK
from epikol._forecasts.assumption import assumption_of
from epikol._forecasts.world import RESIDUAL_DRAWS, STEPPED_DRAWS, USUAL_DRAWS, World
from epikol._plans.problem.definition import Problem, problem_source
from epikol._plans.problem.judge import ROUNDING
from epikol._plans.problem.objective import Objective
from epikol._plans.problem.sampled import SampledObjective
from epikol._plans.problem.scales import on_steps
from epikol._plans.problem.settled import reaching_horizon, settled_problem
from epikol._plans.problem.space import Space
from epikol._plans.search.announce import announced
from epikol._plans.search.beam import Beam
from epikol._plans.search.evolution import Evolution
from epikol._plans.search.multistart import Search, best_of
from epikol._wording.numbers import number

# Draws for the search, and for judging its result. A stepping model's are the cheapest by far.
_STEPPED, _BANKED, _SIMULATED = (USUAL_DRAWS, STEPPED_DRAWS), (64, RESIDUAL_DRAWS), (32, 200)
_REPLAYED = 32, RESIDUAL_DRAWS  # under a rule, each run of a kernel method takes about three
_CORRECTIONS, _CLOSE = 2, 0.01  # searches with corrected bounds; and an error that needs none
_PROBES = 10
_FEW_PLANS = 64  # are tried in full, which takes no more runs than a search among measures
_AS_NEAR = 0.005, 1e-5  # of a bound: a breach that is no larger than the least, for runs and curves


@dataclass(frozen=True, eq=False)
class Solution:
    """The best point of an objective, and any reason to doubt the search."""

    objective: Objective
    point: Array
    notices: tuple[str, ...]


def objective_for(model: Model, problem: Problem, seed: int) -> Objective:
    """The problem, checked against the model and with its uncertain covariates assumed."""
    check_model(model)
    check_whole(seed, "seed", 0)
    world = world_for(model, problem)
    return objective_on(world, settled_problem(problem, world), seed)


def world_for(model: Model, problem: Problem) -> World:
    """The model under what the problem assumes. What the model itself assumes comes first."""
    world = model if isinstance(model, World) else any_world(model)
    world = reaching_horizon(world, problem.horizon)
    own, place = world.base.domain, problem_source(problem)
    assumed = [
        name
        for name in problem.covariates
        if name in own.inputs and name not in world.domain.inputs
    ]
    if assumed:
        why = "the observations have set" if world.today else "the model already assumes"
        warn(f"{place}: {why} {listing(assumed)}, so what [covariates] gives is not used.")
    given = {name: value for name, value in problem.covariates.items() if name not in assumed}
    return world.assuming(replace(assumption_of(given, own, place), known={}))


def objective_on(
    world: World, problem: Problem, seed: int, model: Model | None = None, *, wait: int = 0
) -> Objective:
    """`model` stands in for the world, if it is given. A plan starts after `wait` time steps."""
    ruled = any(control.ruled for control in problem.controls.values())
    per_run = world.uncertain or ruled
    draws = _STEPPED if world.stepping else _REPLAYED if ruled else _BANKED
    if isinstance(world.base, Setup):
        draws = _SIMULATED if world.base.stochastic else _BANKED if world.uncertain else (1, 1)
        if world.base.stochastic and not wait:
            _warn_of_cost(world, problem)
    if per_run or world.stepping:
        return SampledObjective(model or world, problem, draws, seed, wait, per_run=per_run)
    return Objective(model or world, problem, draws[1], seed, wait)


def solve(objective: Objective, hints: Array | None = None, *, local: bool = False) -> Solution:
    """Search from the `hints` as well as from the usual starts or, if `local`, in their place."""
    space, simulated = objective.space, is_simulated(objective)
    kind = (
        Beam
        if _orders_measures(objective)
        else Evolution
        if space.chosen or space.rules
        else Search
    )
    search = kind(
        objective, starts=2 if objective.draws == _SIMULATED[1] else 3 if objective.rough else 8
    )
    point = search.run(hints, local=local)
    if isinstance(search, Beam):
        point = search.confirmed(objective := objective.judging())
    elif isinstance(objective, SampledObjective):
        objective, point = _judged(objective, search, point)
    notices = () if simulated else _uncovered(objective)
    if search.rough:
        text = (
            "The model's outputs jump about when a control changes a little, so a better plan may "
            "have been missed. If it is a simulator, fit an emulator and solve on that."
        )
        notices += (Notice(text, "rough model"),)
    return Solution(objective, space.pinned(point), notices)


def _orders_measures(objective: Objective) -> bool:
    """Whether measures are turned on and off, in too many ways to try them all."""
    counts = objective.space.counts[np.isnan(objective.space.pins)]
    return objective.orders_measures and counts.astype(float).prod() > _FEW_PLANS


def finished(solution: Solution, *, nearest: bool = True) -> Solution:
    """The plan to announce. If none keeps the limits, the cheapest of those `nearest`."""
    objective, point = solution.objective, solution.point
    excess = objective.assess(point[None])[1][0]
    if nearest and (broken := excess > ROUNDING).any():
        if isinstance(objective, SampledObjective):
            objective = objective.sparing(point)
        objective = objective.eased(broken * (excess + _AS_NEAR[not objective.rough]))
        cheaper = solve(objective.searching(), point[None], local=True).point
        point = best_of(objective, np.vstack([point, cheaper]))
    if not _orders_measures(objective):  # that search counts the orders itself
        point = objective.space.pinned(announced(objective, point))
    notices = [
        Notice(
            f"No plan with {name!r} in steps of {step:g} was found that keeps the limits, so its "
            "levels are not rounded. Give a smaller step, or list its values.",
            "not rounded",
            about=name,
        )
        for name, levels in objective.space.controls(point[None]).items()
        if name in objective.space.phased and (step := objective.space.given[name].step)
        if not np.allclose(
            levels, on_steps(levels, step, *objective.space.bounds[name]), equal_nan=True
        )
    ]
    return replace(solution, point=point, notices=(*solution.notices, *notices))


def is_simulated(objective: Objective) -> bool:
    """Whether a problem is put to a simulator itself."""
    return isinstance(objective.model, World) and isinstance(objective.model.base, Setup)


def _judged(few: SampledObjective, search: Search, point: Array) -> tuple[Objective, Array]:
    """Correct the search's bounds by what many more runs say of its result, and search again."""
    many, points = few.judging(), [point]
    if not few.bounds or not (few.uncertain or few.per_run) or few.draws == 1:
        return many, point
    for _ in range(_CORRECTIONS):
        excess, seen = (objective.assess(point[None])[1][0] for objective in (many, few))
        if (excess <= 0).all() and np.abs(excess - seen).max() < _CLOSE:
            break
        points.append(point := search.shifted(excess - seen + _CLOSE / 2 * (excess != seen)))
        if np.array_equal(point, points[-2]):
            break
    candidates = np.vstack([*points, search.finalists(), few.space.corners])
    return many, Search(many, starts=0).settle(np.unique(candidates, axis=0))


def _warn_of_cost(world: World, problem: Problem) -> None:
    message = (
        "This simulator may be random, so solving on it takes tens of thousands of its runs, one "
        "at a time. If that is too slow, fit an emulator, solve on that, and use --verify."
    )
    space = Space(problem, world)
    probes = world.sample(space.scenarios(space.corners[[0, -1]]), _PROBES)
    equal = all_equal({name: values.swapaxes(0, 1) for name, values in probes.items()})
    warn(f"{message} {ALL_EQUAL}" if equal else message)


def _uncovered(objective: Objective) -> tuple[str, ...]:
    """A warning for each control that may go where the emulator's runs did not."""
    messages = []
    for name, (low, high) in objective.space.bounds.items():
        least, most = objective.model.domain.controls[name]
        slack = SLACK * (most - least)
        if low < least - slack or high > most + slack:
            asked = f"from {low:g} to {high:g}" if low < high else f"at {low:g}"
            text = (
                f"The problem allows {name!r} {asked}, but the runs covered only {number(least)} "
                f"to {number(most)}. A search seeks out the model's errors there: narrow the "
                "bounds, or add runs."
            )
            messages.append(Notice(text, "bounds beyond the runs", about=name))
    return tuple(messages)
