"""Running a plan on the simulator until the runs bear it out, or do not."""

import math
from collections.abc import Callable
from dataclasses import replace
from functools import partial

import numpy as np

from epikol._campaigns.high_fidelity import HighFidelity
from epikol._campaigns.simulate import Campaign
from epikol._campaigns.study import ALL_EQUAL, all_equal
from epikol._data.checks import check_whole
from epikol._data.errors import InputError
from epikol._data.join import join_runs
from epikol._data.notices import Notice, name_of
from epikol._data.runs import Runs
from epikol._data.types import Curves, Index
from epikol._forecasts.world import World
from epikol._plans.plan import Plan, true_share
from epikol._plans.problem.definition import Limit
from epikol._plans.problem.judge import Bound
from epikol._plans.problem.objective import Objective
from epikol._plans.problem.reduce import reduced, reported
from epikol._plans.results import LimitResult
from epikol._plans.verification.from_today import FromToday, TooFewAgree
from epikol._plans.verification.verdicts import Verdict, batch_size, share_interval, verdict
from epikol._wording.numbers import number
from epikol._wording.problems import limit_name

_SEED = 1_000_000_007  # keeps these runs apart from those that the user made with the same seed
_FROM_THE_START = Notice(
    "This model of today kept no law of its reports, so the runs repeat whole epidemics, "
    "and vary more than this one now can. Calibrate once more to verify from today.",
    "verified from the start",
)
_TEMPERED = (
    "Too few runs would match the reports exactly, so their likelihood was raised to the power "
    "{:.2g}. The runs that count vary somewhat more than this epidemic can, so the test is the "
    "stricter."
)
_TOO_FEW = (
    "Only {} of {} runs of the simulator agree with the latest reports, which is too few to count. "
    "The simulator and the emulator differ on this epidemic's past. Check that this is the right "
    "study, or improve the emulator with `epikol calibrate` and its --verify and --refine."
)
_MOST_RUNS = 100_000
_COST_ERROR = 0.1  # of the actual cost; past it, another plan may well be cheaper


def simulator_for(objective: Objective, campaign: Campaign, *, whole: bool = False) -> HighFidelity:
    """It must give the outputs that the problem or the reports are about; if `whole`, all."""
    world, problem = objective.model, objective.problem
    assert isinstance(world, World)
    named = {quantity.of for quantity in (*problem.cost, *problem.limit)}
    named |= {name for control in problem.controls.values() for name in control.watched}
    named |= {series.of for series in world.today.observed} if world.today else set()
    needed = tuple(name for name in world.domain.outputs if whole or name in named)
    return HighFidelity(campaign, world, needed)


def fixed_replicates(
    objective: Objective, simulator: HighFidelity, asked: int | None
) -> int | None:
    """How many runs verify a plan; None if they go on until the verdict is clear."""
    if asked is not None:
        check_whole(asked, "replicates", 1)
    if not simulator.random:
        return 1
    confidence = max((bound.confidence or 0 for bound in objective.bounds), default=0)
    least = math.ceil(2 / (1 - confidence) - 1e-6)
    if (count := asked or least) > _MOST_RUNS:
        raise InputError(
            f"Verifying would take {count:,} runs, which is past the limit of {_MOST_RUNS:,}. Ask "
            "for fewer replicates, or for a lower confidence."
        )
    if confidence and asked is not None and asked < least:
        raise InputError(
            f"{asked} replicates are too few to check a confidence of {confidence:g}. Use at least "
            f"{least}, or set deterministic = true in the study if the seed changes nothing."
        )
    return asked


def verify(
    objective: Objective, plan: Plan, simulator: HighFidelity, replicates: int | None
) -> Plan:
    """The plan, with what the simulator made of it."""
    scenario, seed, today = plan.prediction.scenarios, objective.seed + _SEED, simulator.world.today
    if not (today and today.checkpoint):
        run = partial(simulator.run, scenario, seed=seed)
        found = _run_until_clear(objective, plan, run, replicates, np.zeros_like)
        plan = _judged(objective, plan, simulator, *found)
        whole = [_FROM_THE_START] if today and simulator.setup.stochastic else []
        return replace(plan, warnings=(*plan.warnings, *whole))
    source = FromToday(simulator, scenario, seed)
    try:
        found = _run_until_clear(objective, plan, source.run, replicates, source.rows)
    except TooFewAgree:
        why = Notice(_TOO_FEW.format(source.agreed, source.made), "too few agree", "caution")
        return replace(plan, verified=False, runs_made=source.made, warnings=(*plan.warnings, why))
    plan = _judged(objective, plan, simulator, *found)
    tempered = [Notice(_TEMPERED.format(source.power), "tempered")] if source.power < 1 else []
    return replace(plan, runs_made=source.made, warnings=(*plan.warnings, *tempered))


def _judged(
    objective: Objective,
    plan: Plan,
    simulator: HighFidelity,
    runs: Runs,
    counted: Curves,
    tried: int,
    verdicts: list[Verdict],
) -> Plan:
    costs = []
    for cost, result in zip(plan.problem.cost, plan.costs, strict=True):
        curves, time = counted[cost.curve], objective.time_of(cost)
        value = reduced(cost, curves if objective.per_run else curves.mean(axis=0), time).mean()
        costs.append(replace(result, actual=reported(cost, float(value), time)))
    limits, notices = [], list(runs.notes)
    for limit, bound, own, found in zip(
        plan.problem.limit, objective.bounds, plan.limits, verdicts, strict=False
    ):
        exact = not simulator.random or limit.of in plan.phases
        limits.append(_result(own, bound, found, len(runs), None if exact else tried))
        if limits[-1].verified and found.short:
            notices.append(_narrow_pass(limit, limits[-1], found, tried))
    if simulator.setup.stochastic and all_equal(runs.outputs):
        notices.append(ALL_EQUAL)
    plan = replace(plan, costs=tuple(costs), limits=tuple(limits), runs=runs)
    predicted, actual = plan.cost, plan.actual_cost
    if (
        predicted is not None
        and actual is not None
        and abs(actual - predicted) > _COST_ERROR * abs(actual)
    ):
        text = (
            f"The plan costs {number(actual)} on the simulator, not {number(predicted)}, so it may "
            "not be the cheapest. Improve the model near it with --refine."
        )
        notices.append(Notice(text, "other cost on the simulator"))
    passed = actual is not None and all(limit.verified for limit in limits)
    return replace(plan, verified=passed, warnings=(*plan.warnings, *notices))


def _run_until_clear(
    objective: Objective,
    plan: Plan,
    run: Callable[[range], Runs],
    replicates: int | None,
    rows: Callable[[Index], Index],
) -> tuple[Runs, Curves, int, list[Verdict]]:
    """The runs, their curves that count, how many were tried, and each limit's verdict.

    A verdict that is clear stands, so that waiting for another limit gives it no second chance to
    fail or to pass.
    """
    bounds = objective.bounds[: len(plan.limits)]
    parts: list[Runs] = []
    curves: list[Curves] = []
    settled: dict[int, bool] = {}
    tried = 0
    while True:
        batch = max(
            (batch_size(bound.confidence) for i, bound in enumerate(bounds) if i not in settled),
            default=batch_size(None),
        )
        more = range(tried, replicates or (tried or batch) + batch)
        parts.append(new := run(more))
        own = {k: v[None] for k, v in {**new.outputs, **new.scenarios.controls}.items()}
        drawn = rows(np.array(new.replicates, dtype=np.intp)) if objective.columns else np.arange(0)
        curves.append(objective.counted(own, drawn, _SEED + tried))
        counted = {name: np.concatenate([own[name][0] for own in curves]) for name in curves[0]}
        runs, tried, verdicts = join_runs(parts), more.stop, []
        for i, bound in enumerate(bounds):
            name = bound.quantity.curve
            fixed = replicates is not None or name in plan.phases  # a schedule has no chance
            found = verdict(bound, counted[name], tried, fixed=fixed, per_run=objective.per_run)
            if found.clear:
                settled.setdefault(i, found.passed)
            verdicts.append(replace(found, passed=settled.get(i, found.passed)))
        if len(settled) == len(bounds) or not all(settled.values()):
            return runs, counted, tried, verdicts


def _result(
    result: LimitResult, bound: Bound, found: Verdict, runs: int, tried: int | None
) -> LimitResult:
    """`tried` is None where there is no chance, so that the share is exact."""
    actual, share = reported(bound.quantity, found.value, bound.time), found.kept / runs
    lower = upper = share
    if tried is not None:  # runs that failed may have kept the limit, or may not
        lower = share_interval(found.kept, tried)[0]
        upper = share_interval(found.kept + tried - runs, tried)[1]
    never = actual is None and bound.sign > 0 and not bound.confidence
    return replace(
        result,
        actual=actual,
        actual_share=share,
        actual_share_lower=lower,
        actual_share_upper=upper,
        verified=found.passed and not never,
    )


def _narrow_pass(limit: Limit, result: LimitResult, found: Verdict, tried: int) -> str:
    seen = (
        f"{found.kept} of {tried} runs kept it, so the true share is likely {true_share(result)}"
        if limit.confidence
        else f"the mean of the runs reached {number(found.value)}"
    )
    return Notice(
        f"The limit {limit_name(limit)} passed narrowly: {seen}. Chance can explain the "
        "shortfall; use more --replicates to be surer.",
        "narrow pass",
        "caution",
        limit.of,
        ("On the simulator, the plan only just kept the limit on ", name_of(limit.of), "."),
    )
