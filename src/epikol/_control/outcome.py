"""From the best point to a plan, with every reason to doubt it."""

from dataclasses import replace

import numpy as np

from epikol._campaigns.study import Study
from epikol._control.judge import ROUNDING, Bound, Judge, limit_value
from epikol._control.plan import CostResult, LimitResult, Phase, Plan
from epikol._control.problem import Limit, Problem
from epikol._control.reduce import powered, reduced, reported
from epikol._control.solve import Solution
from epikol._control.verdicts import fixed_test, share_interval
from epikol._control.wording import interval_text, limit_name, number
from epikol._data.errors import counted, warn
from epikol._data.model import Model
from epikol._data.prediction import Prediction
from epikol._data.scores import percent
from epikol._data.types import Array, Curves
from epikol._emulators.emulator import Emulator

_FAR_OVER = 0.25  # of a bound's scale
_SHORTFALL = 0.4  # of the misses that a confidence allows


def plan_of(solution: Solution, model: Model) -> Plan:
    """The plan that a solution stands for. The model issues its own warnings; the rest are kept."""
    judge, point = solution.judge, solution.point
    problem, time = judge.problem, judge.time
    prediction = judge.model.predict(judge.space.scenarios(point[None]))
    runs = judge.sample(point[None]) if problem.limit else {}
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
    fresh = judge.sample(point[None], fresh=True) if problem.limit else {}
    limits = tuple(
        _limit_result(judge, limit, bound, prediction, runs, fresh)
        for limit, bound in zip(problem.limit, judge.bounds, strict=False)
    )
    feasible = all(limit.feasible for limit in limits) and not any(
        cost.weight and cost.value is None for cost in costs
    )
    warnings = (*solution.doubts, *_thin(model, problem), *prediction.warnings)
    warnings += (*_doubts(judge, prediction, runs), *_overfitted(judge, limits))
    warnings += _share_intervals(judge, limits)
    phases = {name: _phases(judge, name, prediction[name][0]) for name in judge.space.bounds}
    return Plan(problem, model, prediction, phases, costs, limits, feasible, warnings)


def issue_warnings(plan: Plan, issued: set[str]) -> None:
    """Issue those that are not yet among `issued`, and that the model did not issue itself."""
    issued.update(plan.prediction.warnings, plan.runs.notes if plan.runs else ())
    for message in plan.warnings:
        if message not in issued:
            issued.add(message)
            warn(message)


def _phases(judge: Judge, name: str, values: Array) -> tuple[Phase, ...]:
    phased, time = judge.space.phased.get(name), judge.model.domain.time
    starts = phased.starts if phased else np.flatnonzero(np.diff(values, prepend=np.nan))
    return tuple(
        Phase(float(time[start]), float(time[end]), float(values[start]))
        for start, end in zip(starts, [*starts[1:], -1], strict=True)
    )


def _limit_result(
    judge: Judge, limit: Limit, bound: Bound, prediction: Prediction, runs: Curves, fresh: Curves
) -> LimitResult:
    time, stated = judge.time, limit_value(limit, judge.model.domain)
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


def _doubts(judge: Judge, prediction: Prediction, runs: Curves) -> list[str]:
    messages = []
    for quantity in (*judge.problem.cost, *judge.problem.limit):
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
    for limit, bound in zip(judge.problem.limit, judge.bounds, strict=False):
        if limit.of in runs and not bound.confidence:
            singles = reduced(limit, runs[limit.of], judge.time)
            worst = replace(bound, confidence=0.9).quantile(singles)
            expected = reduced(limit, prediction[limit.of], judge.time)
            if bound.excess(expected)[0] <= ROUNDING and bound.excess(worst)[0] > _FAR_OVER:
                value = reported(limit, worst[0], judge.time)
                messages.append(
                    f"The limit {limit_name(limit)} is for the expected curve only. By chance or "
                    "by the model's error, one run in ten "
                    f"{'never gets there' if value is None else f'reaches {number(value)}'}. To "
                    "guard against that, give the limit a confidence, such as 0.9."
                )
    return messages


def _share_intervals(judge: Judge, limits: tuple[LimitResult, ...]) -> tuple[str, ...]:
    """A share on a random simulator rests on few runs, so it comes with its interval."""
    if not isinstance(judge.model, Study) or judge.draws == 1:
        return ()
    return tuple(
        f"The limit {limit_name(limit)} was kept by {kept} of {judge.draws} fresh runs, so the "
        f"true share is likely {interval_text(*share_interval(kept, judge.draws))}."
        for limit, own in zip(judge.problem.limit, limits, strict=True)
        if limit.of in judge.model.domain.outputs
        for kept in [round(own.share * judge.draws)]
    )


def _overfitted(judge: Judge, limits: tuple[LimitResult, ...]) -> list[str]:
    """A warning for each limit that the search's own draws keep, but fresh ones clearly do not."""
    return [
        f"The limit {limit_name(limit)} holds on the runs that the search used, but in only "
        f"{percent(own.share)} of fresh ones. Ask for a higher confidence, or try another --seed."
        for limit, own in zip(judge.problem.limit, limits, strict=True)
        if limit.confidence
        and own.feasible
        and own.share < limit.confidence - _SHORTFALL * (1 - limit.confidence)
        and not fixed_test(round(own.share * judge.draws), judge.draws, limit.confidence)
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
