"""The opening of a report: the answer in plain words, and what a plan does."""

from collections.abc import Iterator

import pandas as pd

from epikol._data.errors import counted
from epikol._plans.notes import rule_effect
from epikol._plans.plan import Plan, infeasible_text, true_share, unverified_text
from epikol._plans.problem.definition import Limit
from epikol._plans.results import LimitResult
from epikol._views.past import MISFIT
from epikol._views.report.findings import Findings, Quantity, Row
from epikol._views.report.subject import accepted
from epikol._wording.numbers import chance, exact, figure
from epikol._wording.sentences import joined

_MOST_CHANGES = 2  # that the answer names, for a plan


def headline(findings: Findings) -> str:
    """The heading of a report that is given none."""
    plan, words = findings.plan, findings.wording
    if findings.past and not findings.past.fits:
        return "The model does not explain the observations"
    if plan is None and findings.subject.given:
        return f"What to expect in {counted(len(findings.prediction), 'scenario')}"
    if plan is None:
        return f"What to expect of {joined(map(words.called, findings.outputs), 4)}"
    if not accepted(plan):
        return _refusal(plan)
    controls = joined(map(words.called, words.domain.controls), 3)
    if len(plan.limits) == 1:
        return f"A plan for {controls} that aims to keep {words.goal(plan.problem.limit[0])}"
    return f"A plan for {controls}" + (f" under {len(plan.limits)} limits" if plan.limits else "")


def sentence(findings: Findings) -> str:
    """The answer."""
    plan = findings.plan
    if findings.past and not findings.past.fits:
        return MISFIT
    if plan is None:
        return _of_scenarios(findings)
    if not accepted(plan):
        return f"{_refusal(plan)}, so what is shown below is not a recommendation."
    return " ".join(filter(None, [_of_limits(findings, plan), _of_changes(findings)]))


def conditions(findings: Findings) -> Iterator[str]:
    """What the answer assumes, and for which of those values a plan fails."""
    words, plan, assumption = findings.wording, findings.plan, findings.subject.world.assumption
    if not (plan or findings.subject.given) and len(findings.rows) > 1:
        count = counted(len(findings.rows), "example")
        yield f"No plan or scenario was asked about, so this report compares {count}."
    drawn = [] if findings.past else words.assumed(assumption.words, assumption.draws)
    if assumed := [*words.covariates(assumption.known), *drawn]:
        yield f"This assumes {joined(assumed, 20)}." + (
            " Each single run has its own draw, so the ranges and chances cover that." * bool(drawn)
        )
    if plan is None:
        return
    own = words.covariates(plan.prediction.scenarios.covariates)
    if findings.subject.elsewhere:
        own += [f"{words.called(name)} {text}" for name, text in plan.assumed.items()]
    if own:
        yield f"The plan was found for {joined(own, 20)}."
    for limit, result in zip(plan.problem.limit, plan.limits, strict=True):
        if where := "; and in only ".join(result.fails_when):
            for name, label in words.labels.texts.items():
                where = where.replace(f" runs with {name} ", f" runs with {label} ")
            yield f"Where the plan falls short: it keeps {words.goal(limit)} in only {where}."


def aim(findings: Findings, plan: Plan) -> str:
    """What the plan is the best at, or why it is none."""
    if not accepted(plan):
        why = unverified_text(plan) if plan.feasible else infeasible_text(plan)
        return f"It is not a recommendation. {why}"
    costs, named = [cost for cost in plan.problem.cost if cost.weight], findings.wording.quantity
    among = "Of the plans that keep the limits" if plan.limits else "Of the plans allowed"
    if len(costs) == 1:
        end = "lowest" if costs[0].weight > 0 else "highest"
        best = f"{end} {named(costs[0]).removeprefix('the ')}"
    else:
        terms = (f"{named(cost)} (weight {exact(cost.weight)})" for cost in costs)
        best = f"lowest cost, counting {joined(terms) or 'nothing'}"
    return f"{among}, this is the one found with the {best}."


def rules(findings: Findings, plan: Plan) -> list[str]:
    """Each rule, and how much it is on."""
    return [
        f"{findings.wording.rule(k, rule)} {rule_effect(rule, findings.wording.domain.layout)}"
        for k, rule in plan.rules.items()
    ]


def limits(findings: Findings, plan: Plan) -> Iterator[str]:
    """How the plan stands to each limit."""
    for limit, result in zip(plan.problem.limit, plan.limits, strict=True):
        goal = findings.wording.goal(limit)
        if limit.of in plan.phases:
            yield f"It {'keeps' if result.feasible else 'does not keep'} {goal}."
        else:
            found = f"The chance of keeping {goal} is {chance(result.share)}"
            yield found + _asked(limit, result) + _tried(plan, result)


def _refusal(plan: Plan) -> str:
    if plan.feasible:
        return "The best plan failed when it was tried on the simulator"
    return "No plan was found that keeps the limits"


def _of_limits(findings: Findings, plan: Plan) -> str:
    """The limit that is hardest to keep, on this report's model."""
    row, tried = findings.rows[0], "it has not been tried on the simulator"
    if plan.verified:
        tried = f"it was verified on {counted(len(plan.runs or ()), 'run')} of the simulator"
    open_ = [i for i, limit in enumerate(plan.problem.limit) if limit.of not in plan.phases]
    if not open_:
        return f"The plan below is the best that was found{_guess(row)}; {tried}."
    i = min(open_, key=row.chances.__getitem__)
    found = (
        f"The plan keeps {findings.wording.goal(plan.problem.limit[i])} with a chance of "
        f"{chance(row.chances[i])}{_guess(row)}"
    )
    found += f", the lowest of its {len(open_)} limits" if len(open_) > 1 else ""
    if findings.subject.elsewhere:
        recorded = chance(plan.limits[i].share)
        return f"{found} on this model. As it was found, the chance was {recorded}, and {tried}."
    return f"{found}; {tried}."


def _of_changes(findings: Findings) -> str:
    row, base = findings.rows[0], findings.baseline
    if row is base:
        return ""
    changes = []
    for quantity in findings.main[:_MOST_CHANGES]:
        what, own = findings.wording.compared(*quantity), _cells(findings, quantity).iloc[0]
        change = row.figures[quantity].difference
        told = _told(own) or own["difference_lower"] == own["difference_upper"]
        changes.append(
            f"{what} is expected to be {change}" if told else f"the change in {what} {change}"
        )
    return f"Against {_quoted(base)}, {', and '.join(changes)}."


def _of_scenarios(findings: Findings) -> str:
    quantity, rows, base = findings.main[0], findings.rows, findings.baseline
    what, cells = findings.wording.compared(*quantity), _cells(findings, quantity)
    told = [i for i in range(len(rows)) if _told(cells.iloc[i])]
    if not told:
        found = f"With {_quoted(base)}, {what} is expected to be {base.figures[quantity].value}"
        found += _rising(findings, base)
        return found + ("; no other scenario can be told from that." if len(rows) > 1 else ".")
    i = max(told, key=lambda own: abs(cells["difference"][own]))
    before, after = (figure(cells["value"][own]) for own in (rows.index(base), i))
    most = f", the largest change among the {len(rows) - 1} others below" if len(rows) > 2 else ""
    return (
        f"Against {_quoted(base)}, {_quoted(rows[i])} is expected to take {what} from {before} to "
        f"{after}: {rows[i].figures[quantity].difference}{most}{_rising(findings, rows[i])}."
    )


def _cells(findings: Findings, quantity: Quantity) -> pd.DataFrame:
    table = findings.table
    own = (table["output"] == quantity[0]) & (table["reduce"] == quantity[1])
    return table[own].reset_index(drop=True)


def _told(cells: "pd.Series[float]") -> bool:
    """Whether a difference can be told from zero."""
    return not cells["difference_lower"] <= 0 <= cells["difference_upper"]


def _rising(findings: Findings, row: Row) -> str:
    output, reduce = findings.main[0]
    if reduce == "peak" and output in row.rising:
        return f", though it is still rising at {findings.wording.end}"
    return ""


def _asked(limit: Limit, result: LimitResult) -> str:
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


def _quoted(row: Row) -> str:
    return f"“{row.name}”{_guess(row)}"


def _guess(row: Row) -> str:
    return " (a guess: it lies outside the runs)" if row.doubtful else ""
