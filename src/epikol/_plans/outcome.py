"""From the best point to a plan, with every reason to doubt it."""

from dataclasses import replace

import numpy as np

from epikol._campaigns.study import Study
from epikol._data.errors import counted, warn
from epikol._data.model import Model
from epikol._data.prediction import Prediction
from epikol._data.scores import percent
from epikol._data.types import Array, Curves
from epikol._models.emulator import Emulator
from epikol._plans.plan import CostResult, LimitResult, Phase, Plan
from epikol._plans.problem.definition import Limit, Problem
from epikol._plans.problem.objective import ROUNDING, Bound, Objective, limit_value
from epikol._plans.problem.reduce import powered, reduced, reported
from epikol._plans.problem.words import interval_text, limit_name, number
from epikol._plans.search.solve import Solution
from epikol._plans.verification.verdicts import fixed_test, share_interval

_FAR_OVER = 0.25  # of a bound's scale
_SHORTFALL = 0.4  # of the misses that a confidence allows


def plan_of(solution: Solution, model: Model) -> Plan:
    """The plan that a solution stands for. The model issues its own warnings; the rest are kept."""
    objective, point = solution.objective, solution.point
    problem, time = objective.problem, objective.time
    prediction = objective.model.predict(objective.space.scenarios(point[None]))
    runs = objective.sample(point[None]) if problem.limit else {}
    costs = tuple(
        CostResult(
            cost.of,
            cost.reduce,
            cost.weight,
            reported(cost, reduced(cost, prediction[cost.of], time)[0], time),
        )
        for cost in problem.cost
    )
    # A search leans on the luck of its own draws, so the shares come from others.
    fresh = objective.sample(point[None], fresh=True) if problem.limit else {}
    limits = tuple(
        _limit_result(objective, limit, bound, prediction, runs, fresh)
        for limit, bound in zip(problem.limit, objective.bounds, strict=False)
    )
    feasible = all(limit.feasible for limit in limits) and not any(
        cost.weight and cost.value is None for cost in costs
    )
    warnings = (*solution.doubts, *_thin(model, problem), *prediction.warnings)
    warnings += (*_doubts(objective, prediction, runs), *_overfitted(objective, limits))
    warnings += _share_intervals(objective, limits)
    phases = {
        name: _phases(objective, name, prediction[name][0]) for name in objective.space.bounds
    }
    return Plan(problem, model, prediction, phases, costs, limits, feasible, warnings)


def issue_warnings(plan: Plan, issued: set[str]) -> None:
    """Issue those that are not yet among `issued`, and that the model did not issue itself."""
    issued.update(plan.prediction.warnings, plan.runs.notes if plan.runs else ())
    for message in plan.warnings:
        if message not in issued:
            issued.add(message)
            warn(message)


def _phases(objective: Objective, name: str, values: Array) -> tuple[Phase, ...]:
    phased, time = objective.space.phased.get(name), objective.model.domain.time
    starts = phased.starts if phased else np.flatnonzero(np.diff(values, prepend=np.nan))
    return tuple(
        Phase(float(time[start]), float(time[end]), float(values[start]))
        for start, end in zip(starts, [*starts[1:], -1], strict=True)
    )


def _limit_result(
    objective: Objective,
    limit: Limit,
    bound: Bound,
    prediction: Prediction,
    runs: Curves,
    fresh: Curves,
) -> LimitResult:
    time, stated = objective.time, limit_value(limit, objective.model.domain)
    held = reduced(limit, prediction[limit.of], time)
    singles = held[None]
    if limit.of in runs:
        singles = reduced(limit, fresh[limit.of], time)
        held = bound.quantile(reduced(limit, runs[limit.of], time)) if bound.confidence else held
    value = reported(limit, held[0], time)
    return LimitResult(
        limit.of,
        limit.reduce,
        max=stated if bound.sign > 0 else None,
        min=stated if bound.sign < 0 else None,
        confidence=limit.confidence,
        value=value,
        margin=None if value is None else bound.sign * (stated - value),
        share=float((bound.excess(singles) <= ROUNDING).mean()),
        feasible=bool(bound.excess(held)[0] <= 2 * ROUNDING),
    )


def _doubts(objective: Objective, prediction: Prediction, runs: Curves) -> list[str]:
    messages = []
    for quantity in (*objective.problem.cost, *objective.problem.limit):
        if quantity.threshold is None:
            continue
        above = powered(quantity, prediction[quantity.of][0]) > quantity.threshold
        if (np.logical_or.accumulate(above[:-1] & ~above[1:]) & above[1:]).any():
            messages.append(
                f"{quantity.of!r} falls below {quantity.threshold:g} but rises above it again, and "
                "time_below counts the first fall only. Add a limit on its final value."
            )
        if not above.any():
            messages.append(
                f"{quantity.of!r} is never above the threshold of {quantity.threshold:g}, so it "
                "never falls through it. Its time_below is given as the first time."
            )
    for limit, bound in zip(objective.problem.limit, objective.bounds, strict=False):
        if limit.of in runs and not bound.confidence:
            singles = reduced(limit, runs[limit.of], objective.time)
            worst = replace(bound, confidence=0.9).quantile(singles)
            expected = reduced(limit, prediction[limit.of], objective.time)
            if bound.excess(expected)[0] <= ROUNDING and bound.excess(worst)[0] > _FAR_OVER:
                value = reported(limit, worst[0], objective.time)
                messages.append(
                    f"The limit {limit_name(limit)} is for the expected curve only. By chance or "
                    "by the model's error, one run in ten "
                    f"{'never gets there' if value is None else f'reaches {number(value)}'}. To "
                    "guard against that, give the limit a confidence, such as 0.9."
                )
    return messages


def _share_intervals(objective: Objective, limits: tuple[LimitResult, ...]) -> tuple[str, ...]:
    """A share on a random simulator rests on few runs, so it comes with its interval."""
    if not isinstance(objective.model, Study) or objective.draws == 1:
        return ()
    return tuple(
        f"The limit {limit_name(limit)} was kept by {kept} of {objective.draws} fresh runs, so the "
        f"true share is likely {interval_text(*share_interval(kept, objective.draws))}."
        for limit, own in zip(objective.problem.limit, limits, strict=True)
        if limit.of in objective.model.domain.outputs
        for kept in [round(own.share * objective.draws)]
    )


def _overfitted(objective: Objective, limits: tuple[LimitResult, ...]) -> list[str]:
    """A warning for each limit that the search's own draws keep, but fresh ones clearly do not."""
    return [
        f"The limit {limit_name(limit)} holds on the runs that the search used, but in only "
        f"{percent(own.share)} of fresh ones. Ask for a higher confidence, or try another --seed."
        for limit, own in zip(objective.problem.limit, limits, strict=True)
        if limit.confidence
        and own.feasible
        and own.share < limit.confidence - _SHORTFALL * (1 - limit.confidence)
        and not fixed_test(round(own.share * objective.draws), objective.draws, limit.confidence)
    ]


def _thin(model: Model, problem: Problem) -> list[str]:
    """Why an emulator's runs may not carry this problem."""
    if not isinstance(model, Emulator):
        return []
    messages = list(model.warnings)
    for limit in problem.limit:
        if limit.confidence and len(model.runs) < 3 / (1 - limit.confidence) - 1e-6:
            messages.append(
                f"The limit {limit_name(limit)} rests on {counted(len(model.runs), 'run')}, too "
                "few to judge so high a confidence. Add runs, or lower it."
            )
    return messages
