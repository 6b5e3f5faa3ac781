"""Running a plan on the simulator, and deciding whether the runs bear it out.

The best plan lies on its limits, so even a perfect one falls short in about half of all sets of
replicates. A limit therefore fails when the shortfall is more than chance explains, and there are
enough replicates for a plan that is really unsafe to be caught.
"""

import math
from dataclasses import replace

import numpy as np
from scipy import stats

from epikol._control.judge import ROUNDING, Bound, Judge
from epikol._control.plan import LimitResult, Plan
from epikol._control.problem import Limit
from epikol._control.real import PROBES, Real, identical
from epikol._control.reduce import reduced, reported
from epikol._control.wording import limit_name, number
from epikol._data.checks import check_whole
from epikol._data.errors import InputError
from epikol._data.join import join_runs
from epikol._data.runs import Runs
from epikol._data.scores import percent
from epikol._data.types import Array

TOLERANCE = 1e-3  # of a limit: no emulator is exact
_ALPHA = 0.05
_MOST_EXCUSED = 0.1  # of a limit, however noisy the runs
_SEED = 1_000_000_007  # keeps these runs apart from those that the user made with the same seed


def replicates_for(judge: Judge, real: Real, asked: int | None) -> int:
    """How many runs verify a plan."""
    if asked is not None:
        check_whole(asked, "replicates", 1)
    if not real.study._stochastic:
        return 1
    if not judge.uncertain:
        return asked or 20
    confidence = max(bound.confidence or 0 for bound in judge.bounds)
    least, usual = (math.ceil(misses / (1 - confidence) - 1e-6) for misses in (2, 4))
    if asked is not None and asked < least:
        raise InputError(
            f"{asked} replicates are too few to check a confidence of {confidence:g}. Use at least "
            f"{least}, or set deterministic = true in the study if the seed changes nothing."
        )
    return asked or max(usual, 40)


def verify(judge: Judge, plan: Plan, real: Real, replicates: int) -> Plan:
    """The plan, with what the simulator made of it."""
    scenario, seed = plan.prediction.scenarios, judge.seed + _SEED
    # A share needs every replicate: an outbreak that mostly dies out can look the same thrice.
    tried = replicates if judge.uncertain else min(replicates, PROBES)
    runs = real.run(scenario, tried, seed)
    if tried < replicates and not identical(runs.outputs):
        more = real.run(scenario, replicates - tried, seed + _SEED)
        runs, tried = join_runs([runs, more]), replicates
        runs = replace(runs, replicates=tuple(range(len(runs))))
    costs = []
    for cost, result in zip(plan.problem.cost, plan.costs, strict=True):
        value = float(reduced(cost, runs[cost.of].mean(axis=0), judge.time))
        costs.append(replace(result, actual=reported(cost, value, judge.time)))
    limits, doubts = [], list(runs.notes)
    for limit, bound, own in zip(plan.problem.limit, judge.bounds, plan.limits, strict=False):
        checked, doubt = _check(limit, bound, own, runs, tried, judge.time)
        limits.append(checked)
        doubts += doubt
    plan = replace(plan, costs=tuple(costs), limits=tuple(limits), runs=runs)
    predicted, actual = plan.cost, plan.actual_cost
    if predicted is not None and actual is not None and abs(actual - predicted) > abs(actual) / 10:
        doubts.append(
            f"The plan costs {number(actual)} on the simulator, not {number(predicted)}, so it may "
            "not be the cheapest. Improve the model near it with --refine."
        )
    passed = actual is not None and all(limit.verified for limit in limits)
    return replace(plan, verified=passed, warnings=(*plan.warnings, *doubts))


def _check(
    limit: Limit, bound: Bound, result: LimitResult, runs: Runs, tried: int, time: Array
) -> tuple[LimitResult, list[str]]:
    """One limit's verdict, and a warning if it passed only by the benefit of the doubt."""
    curves = runs[limit.of]
    singles = reduced(limit, curves, time)
    # Without chance the runs all fall on one side of the limit, so a hair's breadth decides.
    slack = TOLERANCE if np.ptp(singles) == 0 else ROUNDING
    kept = int((bound.excess(singles) <= slack).sum())
    if bound.confidence:
        value = float(bound.quantile(singles[None])[0])
        short = kept < bound.confidence * tried - 1e-9  # a run that failed did not keep the limit
        passed = kept > 0 and stats.binom.cdf(kept, tried, bound.confidence) > _ALPHA
        interval = stats.binomtest(kept, tried).proportion_ci(1 - 2 * _ALPHA)
        found = (
            f"{kept} of {tried} runs kept it, so the true share is likely between "
            f"{percent(interval.low)} and {percent(interval.high)}"
        )
    else:
        value = float(reduced(limit, curves.mean(axis=0), time))
        excess = float(bound.excess(np.array(value)))
        short = excess > TOLERANCE
        passed = excess <= TOLERANCE + min(
            _chance(limit, curves, time) / bound.scale, _MOST_EXCUSED
        )
        found = f"the mean of {len(runs)} runs reached {number(value)}"
    actual = reported(limit, value, time)
    passed = bool(passed and (actual is not None or bound.sign < 0 or bound.confidence))
    doubt = (
        f"The limit {limit_name(limit)} passed narrowly: {found}. Chance can explain the "
        "shortfall; use more --replicates to be surer."
    )
    checked = replace(result, actual=actual, actual_share=kept / len(runs), verified=passed)
    return checked, [doubt] if passed and short else []


def _chance(limit: Limit, curves: Array, time: Array) -> float:
    """How far chance may move the limit's value on the mean curve, by the jackknife."""
    if (count := len(curves)) == 1:
        return 0.0
    without = reduced(limit, (curves.sum(axis=0) - curves) / (count - 1), time)
    return float(stats.t.ppf(1 - _ALPHA, count - 1) * np.sqrt((count - 1) * without.var()))
