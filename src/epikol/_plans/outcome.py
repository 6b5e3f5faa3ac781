"""From the best point to a plan."""

from dataclasses import replace

import numpy as np

from epikol._data.domain import Domain
from epikol._data.errors import warn
from epikol._data.model import Model
from epikol._data.notices import as_notice
from epikol._data.prediction import Prediction
from epikol._data.summaries import quantile
from epikol._data.types import Array, Mask
from epikol._forecasts.world import FRESH_SEED, World
from epikol._plans.notices import notices_of
from epikol._plans.plan import Plan
from epikol._plans.problem.definition import Limit
from epikol._plans.problem.judge import Bound, by_model, limit_value
from epikol._plans.problem.objective import Objective
from epikol._plans.problem.reduce import reported, scaled
from epikol._plans.results import CostResult, LimitResult, Phase
from epikol._plans.rule_results import rule_results
from epikol._plans.search.solve import Solution
from epikol._plans.signs import reliance, signpost
from epikol._plans.standing import first_passing

_PARTS = 10  # of an uncertain covariate's draws, in which the limits are looked at
_CLEARLY = 0.1  # less than a confidence, for a part to count as failing
_FEWEST_DRAWS = 200  # for a tenth of them to show a share


def plan_of(solution: Solution, model: Model) -> Plan:
    """The plan that a solution stands for, with every reason to doubt it."""
    objective, point = solution.objective, solution.point
    problem, space = objective.problem, objective.space
    prediction = _predicted(objective, point)
    cost_values, limit_values = objective.values(point)
    costs = tuple(
        CostResult(own.of, own.reduce, own.weight, reported(own, value, objective.time_of(own)))
        for own, value in zip(problem.cost, cost_values, strict=True)
    )
    # A search leans on the luck of its own draws, so the shares come from others.
    fresh = objective.sample(point[None], fresh=True) if problem.limit or space.rules else {}
    runs = {name: values[0] for name, values in fresh.items()}
    bounds = objective.bounds[: len(problem.limit)]
    singles = [objective.limited(own, runs[own.quantity.curve][None])[0] for own in bounds]
    limits = tuple(
        replace(
            limit_result(limit, objective.model.domain, bound, held, own),
            fails_when=tuple(_failures(objective, bound.keeps(own), limit.confidence or 0.5)),
            by_model=by_model(objective.model, bound.keeps(own)),
            added=added_when_tightest(bound, runs[bound.quantity.curve]),
        )
        for limit, bound, held, own in zip(
            problem.limit, bounds, limit_values, singles, strict=True
        )
    )
    feasible = all(limit.feasible for limit in limits) and not any(
        cost.weight and cost.value is None for cost in costs
    )
    found = (*solution.notices, *notices_of(objective, model, prediction, runs, limits))
    phases = {
        name: _phases(objective, name, levels[0])
        for name, levels in space.controls(point[None]).items()
        if name not in space.rules
    }
    in_force = {name: float(f"{own[space.first - 1]:.12g}") for name, own in space.as_now.items()}
    plan = Plan(
        problem,
        model,
        prediction,
        phases,
        costs,
        limits,
        feasible,
        tuple(map(as_notice, found)),
        rules=rule_results(objective, point, runs),
        assumed=objective.model.assumption.words if isinstance(objective.model, World) else {},
        in_force=in_force,
    )
    if not (in_force and bounds):
        return plan
    each = [bound.keeps(own) for bound, own in zip(bounds, singles, strict=True)]
    kept, worst = np.all(each, axis=0), int(np.mean(each, axis=1).argmin())
    limit = problem.limit[worst]
    passing = first_passing(
        bounds[worst], runs[limit.curve], each[worst], objective.times_of(limit)
    )
    signs = reliance(objective, kept), signpost(objective, runs, kept, passing)
    return replace(plan, relies_on=signs[0], signpost=signs[1])


def _predicted(objective: Objective, point: Array) -> Prediction:
    """Where the level in force is uncertain, "as now" stays so, and is not its mean."""
    world, scenario = objective.model, objective.space.scenarios(point[None])
    prediction = world.predict(scenario)
    if not (isinstance(world, World) and world.today):
        return prediction
    controls, steps = dict(prediction.scenarios.controls), world.today.steps
    for name, levels in zip(world.domain.controls, world.today.controls[:, :, -1].T, strict=True):
        if np.ptp(levels) > 0 and name not in objective.space.rules:
            controls[name] = np.c_[controls[name][:, :steps], scenario.controls[name][:, steps:]]
    return replace(prediction, scenarios=replace(prediction.scenarios, controls=controls))


def issue_warnings(plan: Plan, issued: set[str]) -> None:
    """Issue those that are not yet among `issued`, and that the simulator's runs did not issue."""
    issued.update(plan.runs.notes if plan.runs else ())
    for message in plan.warnings:
        if message not in issued:
            issued.add(message)
            warn(message)


def _phases(objective: Objective, name: str, values: Array) -> tuple[Phase, ...]:
    space, time = objective.space, objective.model.domain.time
    values = np.where(np.isnan(values), space.as_now.get(name, 0), values)[: space.end]
    phased = (space.phased | space.chosen).get(name)
    starts = np.flatnonzero(np.diff(values, prepend=np.nan))
    if phased:
        starts = np.r_[starts, np.maximum(phased.starts, space.starts[name])]
    starts = np.unique(np.maximum(starts, space.first))
    return tuple(
        Phase(float(time[start]), float(time[end]), float(values[start]))
        for start, end in zip(starts, [*starts[1:], space.end - 1], strict=True)
    )


def limit_result(
    limit: Limit, domain: Domain, bound: Bound, held: float, singles: Array
) -> LimitResult:
    """From what is `held` to the bound, and the limit's quantity in each of some fresh runs."""
    time, stated, kept = bound.time, limit_value(limit, domain), bound.keeps(singles)
    over = bound.scale * bound.excess(singles[~kept])
    sized = len(over) and limit.reduce != "time_below"  # a time that never comes has no size
    breach, large = quantile(over, [0.5, 0.9]).tolist() if sized else (None, None)
    value = reported(limit, held, time)
    return LimitResult(
        limit.of,
        limit.reduce,
        max=stated if bound.sign > 0 else None,
        min=stated if bound.sign < 0 else None,
        confidence=limit.confidence,
        value=value,
        margin=None if value is None else bound.sign * (stated - value),
        share=float(kept.mean()),
        feasible=bool(bound.keeps(held)),
        draws=len(kept),
        breach=breach,
        large_breach=large,
    )


def added_when_tightest(bound: Bound, runs: Array) -> float | None:
    """To a bound that changes with the date, when these runs (draws, times) come nearest it."""
    if bound.added is None:
        return None
    values = scaled(bound.quantity, runs[:, -len(bound.added) :])
    course = quantile(values, bound.confidence) if bound.confidence else values.mean(axis=0)
    return float(bound.added[(course - bound.added).argmax()])


def _failures(objective: Objective, kept: Mask, confidence: float) -> list[str]:
    """The ends of each uncertain covariate's range at which clearly too few runs keep a limit."""
    if not isinstance(world := objective.model, World) or len(kept) < _FEWEST_DRAWS:
        return []
    found, called = [], world.base.domain.layout.labels.called
    for name, values in world.drawn(len(kept), objective.seed + FRESH_SEED).items():
        if values.dtype.kind == "U":
            groups = {f"= {text}": values == text for text in np.unique(values)}
        else:
            parts, groups = np.array_split(np.argsort(values), _PARTS), {}
            failing = np.array([kept[part].mean() < confidence - _CLEARLY for part in parts])
            low, high = (int(np.cumprod(order).sum()) for order in (failing, failing[::-1]))
            if 0 < low < _PARTS:
                edge = values[parts[low][0]]
                groups[f"below {edge:.3g}"] = values < edge
            if 0 < high < _PARTS:
                edge = values[parts[-high][0]]
                groups[f"above {edge:.3g}"] = values >= edge
        found += [
            f"{kept[rows].mean() * 100:.0f} % of the runs with {called(name)} {words}"
            for words, rows in groups.items()
            if rows.any() and kept[rows].mean() < confidence - _CLEARLY
        ]
    return found
