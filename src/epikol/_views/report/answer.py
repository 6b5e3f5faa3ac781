"""The opening of a report: the answer, and how far to trust it, in plain words."""

from collections.abc import Iterator

import numpy as np

from epikol._data.errors import counted
from epikol._plans.plan import LimitResult, Plan, true_share
from epikol._plans.problem.definition import Limit, Quantity
from epikol._plans.problem.words import quantity_name
from epikol._views.outcomes import Outcome
from epikol._views.report.findings import Findings, Row, accepted
from epikol._views.words import chance, exact, figure, joined, moment, share

_MOST_OUTPUTS = 4
_COVERAGE_SLACK = 0.05

Point = tuple[str, str]  # what it is about, and what is said of that


def headline(findings: Findings) -> str:
    """The answer in one line."""
    plan, domain = findings.plan, findings.emulator.domain
    if plan is None and findings.given:
        return f"What to expect in {counted(len(findings.prediction), 'scenario')}"
    if plan is None:
        return f"What to expect of {joined(findings.outputs, 4)}"
    if not plan.feasible:
        return "No plan was found that keeps the limits"
    if not accepted(plan):
        return "The best plan failed when it was tried on the simulator"
    controls = joined(domain.controls, 3)
    if len(plan.limits) == 1:
        return f"A plan for {controls} that aims to keep {goal(plan.problem.limit[0])}"
    return f"A plan for {controls}" + (f" under {len(plan.limits)} limits" if plan.limits else "")


def goal(limit: Limit) -> str:
    """`the peak of severe at or below 150`."""
    side, bound = ("above", limit.min) if limit.max is None else ("below", limit.max)
    if limit.reduce == "time_below":
        side = "after" if limit.max is None else "before"
    amount = exact(bound) if isinstance(bound, float) else bound
    return f"the {_quantity(limit)} at or {side} {amount}"


def aim(plan: Plan) -> str:
    """What the plan is the best at."""
    if not plan.feasible:
        return "The attempt below came nearest. It is not a recommendation."
    if not accepted(plan):
        return "The simulator did not bear out the plan below. It is not a recommendation."
    costs = [cost for cost in plan.problem.cost if cost.weight]
    among = "Of the plans that keep the limits" if plan.limits else "Of the plans allowed"
    if len(costs) == 1:
        best = f"{'lowest' if costs[0].weight > 0 else 'highest'} {_quantity(costs[0])}"
    else:
        terms = (f"the {_quantity(cost)} (weight {exact(cost.weight)})" for cost in costs)
        best = f"lowest cost, counting {joined(terms) or 'nothing'}"
    return f"{among}, this is the one found with the {best}."


def plan_effects(findings: Findings, plan: Plan, row: Row) -> Iterator[Point]:
    """The chance of keeping each limit, then the course of the first outputs."""
    for limit, result in zip(plan.problem.limit, plan.limits, strict=True):
        yield "Limit", _limit_sentence(findings, plan, limit, result)
    for name in findings.outputs[:_MOST_OUTPUTS]:
        yield name, f"{_course(findings, row.outcomes[name])}."


def scenario_effects(findings: Findings) -> Iterator[Point]:
    """For the first outputs, the scenarios at the two ends."""
    rows = findings.rows
    listed = len(rows) == len(findings.prediction)
    for name in findings.outputs[: _MOST_OUTPUTS if listed else 1]:
        first = rows[0].outcomes[name]
        if len(rows) == 1:
            yield name, f"{_course(findings, first)}{_guess(rows[0])}."
            continue
        sizes = [o.total if o.trend else o.peak for o in (row.outcomes[name] for row in rows)]
        order = sorted(range(len(rows)), key=lambda i: sizes[i].middle)
        low, high = (
            f"{sizes[i]} with “{rows[i].name}”{_guess(rows[i])}" for i in order[:: len(rows) - 1]
        )
        what = "the final value" if first.trend else "the peak"
        if figure(sizes[order[0]].middle) == figure(sizes[order[-1]].middle):
            yield name, f"{what} is about {sizes[order[0]]} in every scenario."
        else:
            yield name, f"{what} ranges from {low} to {high}."


def trust(findings: Findings) -> Iterator[str]:
    """How the emulator did on held-out runs, and what that does not show."""
    emulator, plan, scores = findings.emulator, findings.plan, findings.scores[findings.level]
    errors = {n: scores.outputs[n].relative_error for n in findings.outputs}
    known = {name: error for name, error in errors.items() if error is not None}
    sentence = (
        "These figures come from an emulator: a fast stand-in that learned from "
        f"{counted(len(emulator.runs), 'run')} of a simulator."
    )
    if known:
        first, rest = list(known)[: _MOST_OUTPUTS - 1], list(known)[_MOST_OUTPUTS - 1 :]
        shown = first + sorted(rest, key=known.__getitem__)[-1:]
        misses = joined(f"{share(known[name])} for {name}" for name in shown)
        misses += "" if len(shown) == len(known) else " (the worst of the other outputs)"
        sentence += (
            f" On runs kept from it, its curves were off on average by {misses}. That includes the "
            "simulator's own randomness, if it has any."
        )
    yield sentence
    yield coverage_verdict(findings)
    if plan and plan.runs:
        outcome = "bore it out" if plan.verified else "did not bear it out"
        tries = counted(len(plan.runs), "run")
        yield f"The plan was tried in {tries} of the simulator, which {outcome}."
    elif plan and plan.feasible:
        yield (
            "The plan has not been tried on the simulator. A search favours plans where the "
            "emulator errs on the hopeful side, so have it tried before acting on it."
        )
    yield _horizon(findings)
    yield "If the simulator is wrong about the real epidemic, so is this report, ranges and all."


def coverage_verdict(findings: Findings) -> str:
    """Whether the bands held as many values as they claim to."""
    level, outputs = findings.level, findings.scores[findings.level].outputs
    held = {name: outputs[name].coverage for name in findings.outputs}
    low, high = share(min(held.values())), share(max(held.values()))
    found = (
        f"Its {level * 100:g}\xa0% bands held {low if low == high else f'{low} to {high}'} of the "
        "values in those runs"
    )
    if narrow := [name for name, value in held.items() if value < level - _COVERAGE_SLACK]:
        return f"{found}. They are too narrow for {joined(narrow)}: expect more surprises there."
    if min(held.values()) > level + _COVERAGE_SLACK:
        return f"{found}, so they err on the cautious side."
    return f"{found}, so they were wide enough."


def _horizon(findings: Findings) -> str:
    domain = findings.emulator.domain
    sentence = f"Nothing is known of what follows {moment(domain.layout, domain.time[-1])}."
    if findings.plan is None or findings.planned is None:
        return sentence
    curves = findings.plan.prediction
    climbing = [
        name
        for name in findings.outputs
        if not findings.planned.outcomes[name].trend
        and np.diff(curves[name][0, -2:])[0] * len(domain.time) > 0.1 * np.ptp(curves[name])
    ]
    if not climbing:
        return sentence
    verb = "is" if len(climbing) == 1 else "are"
    return f"{sentence} At that point {joined(climbing)} {verb} rising, and may go higher."


def _quantity(quantity: Quantity) -> str:
    name = quantity_name(quantity)
    if quantity.reduce == "mean":
        name = f"average{name.removeprefix('mean')}"
    if quantity.power == 2 and name.endswith("^2"):
        name = f"{name.removesuffix('^2')} squared"
    return name


def _limit_sentence(findings: Findings, plan: Plan, limit: Limit, result: LimitResult) -> str:
    if limit.of not in findings.outputs:
        return f"it {'keeps' if result.feasible else 'does not keep'} {goal(limit)}."
    sentence = f"the chance of keeping {goal(limit)} is {chance(result.share)}"
    if limit.confidence:
        sentence += f"; {limit.confidence * 100:g}\xa0% was asked for."
    elif result.feasible and result.share < 0.9:
        sentence += ": only the expected curve was held to it, with no margin for chance or error."
    else:
        sentence += "."
    if plan.runs and result.actual_share is not None:
        kept = round(result.actual_share * len(plan.runs))
        sentence += f" On the simulator, {kept} of {counted(len(plan.runs), 'run')} kept it."
        if result.actual_share_lower != result.actual_share_upper:
            sentence += f" The true share is likely {true_share(result)}."
    return sentence


def _course(findings: Findings, outcome: Outcome) -> str:
    domain = findings.emulator.domain
    end = moment(domain.layout, domain.time[-1])
    if outcome.trend:
        verb = "reaches" if outcome.trend == "rising" else "falls to"
        return f"{verb} about {outcome.total} by {end}"
    if outcome.unfinished:
        return f"reaches about {outcome.peak}, and is still rising at {end}"
    when = f"{moment(domain.layout, outcome.time.middle)} ({outcome.time.cell(domain.layout)[1]})"
    return f"peaks at about {outcome.peak}, around {when}"


def _guess(row: Row) -> str:
    return " (a guess: it lies outside the runs)" if row.doubtful else ""
