"""A report's section on its plan."""

from collections.abc import Iterator
from typing import Any

from epikol._data.errors import counted
from epikol._plans.notes import ladders, rule_effect, shortfall_text
from epikol._plans.plan import Plan, infeasible_text, true_share, unverified_text
from epikol._plans.problem.definition import Limit
from epikol._plans.results import LimitResult, RuleResult
from epikol._views.models import weakest
from epikol._views.report.findings import ReportFindings
from epikol._views.report.risks import passing, risks
from epikol._views.report.subject import accepted
from epikol._views.tiers import indicator_now, tier_table
from epikol._wording.numbers import chance, exact
from epikol._wording.problems import tiers_sentence
from epikol._wording.sentences import joined


def aim(findings: ReportFindings, plan: Plan) -> str:
    """What the plan is the best at, or why it is none."""
    if findings.subject.as_found:
        verdict = (
            "It keeps the limits on this one." if accepted(plan) else f"{refusal(findings, plan)}."
        )
        return f"It was found on another model, or under other assumptions. {verdict}"
    if not accepted(plan):
        why = unverified_text(plan) if plan.feasible else infeasible_text(plan)
        status = "comes nearest, and is advised for now" if findings.subject.nearest else ""
        return f"It {status or 'is not a recommendation'}. {why}"
    costs, named = [cost for cost in plan.problem.cost if cost.weight], findings.wording.quantity
    among = "Of the plans that keep the limits" if plan.limits else "Of the plans allowed"
    if len(costs) == 1:
        end = "lowest" if costs[0].weight > 0 else "highest"
        best = f"{end} {named(costs[0]).removeprefix('the ')}"
    else:
        terms = (f"{named(cost)} (weight {exact(cost.weight)})" for cost in costs)
        best = f"lowest cost, counting {joined(terms) or 'nothing'}"
    return f"{among}, this is the one found with the {best}."


def rules(findings: ReportFindings, plan: Plan) -> list[str]:
    """Each trigger, and how much it is on. Tiers have a table instead."""
    words, anew = findings.wording, findings.subject.as_found
    return [
        words.rule(name, rule) + ("" if anew else f" {rule_effect(rule, words.domain.layout)}")
        for name, rule in plan.rules.items()
        if isinstance(rule, RuleResult)
    ]


def tiers(findings: ReportFindings, plan: Plan) -> list[dict[str, Any]]:
    """For each ladder: its table, the tier in force if that is known, and how the rule works."""
    found, layout, world = [], findings.wording.domain.layout, findings.subject.world
    for ladder in ladders(plan.rules):
        rule, known = next(iter(ladder.values())), findings.subject.as_found is None
        own: dict[str, Any] = {"table": tier_table(findings.wording, ladder)}
        own["now"] = rule.tier_today if known and findings.past else None
        runs = findings.rows[0].draws.runs
        own["watched"] = [indicator_now(world, rule, name, runs) for name in rule.watch]
        own["how"] = tiers_sentence(rule, layout)
        found.append(own | {"effect": rule_effect(rule, layout) if known else ""})
    return found


def limits(findings: ReportFindings, plan: Plan) -> Iterator[str]:
    """How the plan stands to each limit."""
    for limit, result in zip(plan.problem.limit, plan.limits, strict=True):
        goal = findings.wording.goal(limit)
        if limit.of in plan.phases:
            yield f"It {'keeps' if result.feasible else 'does not keep'} {goal}."
        else:
            found = f"The chance of keeping {goal} is {chance(result.share)}"
            yield found + _asked(limit, result) + _tried(plan, result)
            if round(result.share, 2) < (limit.confidence or 0):
                yield from filter(None, [shortfall_text(limit, result)])
    for own in risks(findings, findings.wording) if findings.past else ():
        if when := passing(own, findings.wording, findings.level):
            yield f"Without the plan, {own.bound} would be passed {when}, if at all."


def refusal(findings: ReportFindings, plan: Plan) -> str:
    """Why a plan that is not `accepted` is none."""
    if (old := findings.subject.as_found) and accepted(old):
        return "The plan does not keep its limits on this model"
    if (old or plan).feasible:
        return "The best plan failed when it was tried on the simulator"
    return "No plan was found that keeps the limits"


def _asked(limit: Limit, result: LimitResult) -> str:
    if limit.confidence and limit.models == "each" and result.by_model:
        asked = f"{limit.confidence * 100:g}\xa0% was asked for in each model"
        return f" over all models, and {weakest(result.by_model)}; {asked}."
    if limit.confidence:
        return f"; {limit.confidence * 100:g}\xa0% was asked for."
    if result.feasible and result.share < 0.9:
        return ": only what is expected was held to it, with no margin for chance or error."
    return "."


def _tried(plan: Plan, result: LimitResult) -> str:
    if not plan.runs or result.actual_share is None:
        return ""
    kept = round(result.actual_share * len(plan.runs))
    found = f" On the simulator, {kept} of {counted(len(plan.runs), 'run')} kept it."
    if result.actual_share_lower == result.actual_share_upper:
        return found
    return f"{found} The true share is likely {true_share(result)}."
