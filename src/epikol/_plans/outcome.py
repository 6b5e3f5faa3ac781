"""From the best point to a plan."""

import numpy as np

from epikol._data.errors import warn
from epikol._data.model import Model
from epikol._data.summaries import quantile
from epikol._data.types import Array, Curves, Mask
from epikol._forecasts.world import FRESH_SEED, World
from epikol._plans.doubts import doubts
from epikol._plans.plan import Plan
from epikol._plans.problem.definition import Limit
from epikol._plans.problem.judge import Bound, limit_value
from epikol._plans.problem.objective import Objective
from epikol._plans.problem.reduce import reported
from epikol._plans.results import CostResult, LimitResult, Phase
from epikol._plans.rule_results import rule_results
from epikol._plans.search.solve import Solution

_PARTS = 10  # of an uncertain covariate's draws, in which the limits are looked at
_CLEARLY = 0.1  # less than a confidence, for a part to count as failing
_FEWEST_DRAWS = 200  # for a tenth of them to show a share


def plan_of(solution: Solution, model: Model) -> Plan:
    """The plan that a solution stands for, with every reason to doubt it."""
    objective, point = solution.objective, solution.point
    problem, space = objective.problem, objective.space
    prediction = objective.model.predict(space.scenarios(point[None]))
    cost_values, limit_values = objective.values(point)
    costs = tuple(
        CostResult(cost.of, cost.reduce, cost.weight, reported(cost, value, objective.time))
        for cost, value in zip(problem.cost, cost_values, strict=True)
    )
    # A search leans on the luck of its own draws, so the shares come from others.
    fresh = objective.sample(point[None], fresh=True) if problem.limit or space.rules else {}
    runs = {name: values[0] for name, values in fresh.items()}
    limits = tuple(
        _limit_result(objective, *own, runs)
        for own in zip(problem.limit, objective.bounds, limit_values, strict=False)
    )
    feasible = all(limit.feasible for limit in limits) and not any(
        cost.weight and cost.value is None for cost in costs
    )
    warnings = (*solution.doubts, *doubts(objective, model, prediction, runs, limits))
    scheduled = [name for name in space.bounds if name not in space.rules]
    phases = {
        name: _phases(objective, name, space.controls(point[None])[name][0]) for name in scheduled
    }
    rules = rule_results(objective, point, runs)
    assumed = objective.model.assumption.words if isinstance(objective.model, World) else {}
    return Plan(
        problem,
        model,
        prediction,
        phases,
        costs,
        limits,
        feasible,
        warnings,
        rules=rules,
        assumed=assumed,
    )


def issue_warnings(plan: Plan, issued: set[str]) -> None:
    """Issue those that are not yet among `issued`, and that the simulator's runs did not issue."""
    issued.update(plan.runs.notes if plan.runs else ())
    for message in plan.warnings:
        if message not in issued:
            issued.add(message)
            warn(message)


def _phases(objective: Objective, name: str, values: Array) -> tuple[Phase, ...]:
    space, time = objective.space, objective.model.domain.time
    phased = (space.phased | space.chosen).get(name)
    starts = phased.starts if phased else np.flatnonzero(np.diff(values, prepend=np.nan))
    starts = np.unique(np.maximum(starts, space.first))
    return tuple(
        Phase(float(time[start]), float(time[end]), float(values[start]))
        for start, end in zip(starts, [*starts[1:], -1], strict=True)
    )


def _limit_result(
    objective: Objective, limit: Limit, bound: Bound, held: float, runs: Curves
) -> LimitResult:
    time, stated = objective.time, limit_value(limit, objective.model.domain)
    singles = objective.limited(bound, runs[limit.of][None])[0]
    kept = bound.keeps(singles)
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
        fails_when=tuple(_failures(objective, kept, limit.confidence or 0.5)),
        draws=len(kept),
        breach=breach,
        large_breach=large,
    )


def _failures(objective: Objective, kept: Mask, confidence: float) -> list[str]:
    """The ends of each uncertain covariate's range at which clearly too few runs keep a limit."""
    if not isinstance(world := objective.model, World) or len(kept) < _FEWEST_DRAWS:
        return []
    found = []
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
            f"{kept[rows].mean() * 100:.0f} % of the runs with {name} {words}"
            for words, rows in groups.items()
            if rows.any() and kept[rows].mean() < confidence - _CLEARLY
        ]
    return found
