"""What a report's comparison comes to, and what that takes for granted, in sentences."""

from collections.abc import Iterator

import pandas as pd

from epikol._data.errors import counted
from epikol._plans.plan import Plan
from epikol._views.report.findings import Quantity, ReportFindings, Row
from epikol._wording.comparisons import is_told
from epikol._wording.sentences import joined


def conditions(findings: ReportFindings) -> Iterator[str]:
    """What the answer assumes."""
    words, plan, assumption = findings.wording, findings.plan, findings.subject.world.assumption
    if not (plan or findings.subject.given or findings.past) and len(findings.rows) > 1:
        count = counted(len(findings.rows), "example")
        yield f"No plan or scenario was asked about, so this report compares {count}."
    if findings.past:
        return
    drawn = words.assumed(assumption.words, assumption.draws)
    if assumed := [*words.covariates(assumption.known), *drawn]:
        yield f"This assumes {joined(assumed, 20)}." + (
            " Each single run has its own draw, so the ranges and chances cover that." * bool(drawn)
        )
    if plan is None:
        return
    own = words.covariates(plan.prediction.scenarios.covariates)
    if findings.subject.as_found:
        own += [f"{words.called(name)} {text}" for name, text in plan.assumed.items()]
    if own:
        yield f"The plan was found for {joined(own, 20)}."


def failures(findings: ReportFindings, plan: Plan) -> Iterator[str]:
    """For which values of what is assumed a plan fails."""
    for limit, result in zip(plan.problem.limit, plan.limits, strict=True):
        if where := "; and in only ".join(result.fails_when[: 1 if findings.past else None]):
            yield f"The plan keeps {findings.wording.goal(limit)} in only {where}."


def of_changes(findings: ReportFindings) -> str:
    """What the plan changes against the baseline: in the first output, and in a total if any."""
    row, base, (first, *others) = findings.rows[0], findings.baseline, findings.main
    if row is base:
        return ""
    changes, texts = [], findings.wording.labels.texts
    others = [own for own in others if own[0] in texts or first[0] not in texts]  # no raw name
    for quantity in [first, *sorted(others, key=lambda own: own[0] not in findings.totals)[:1]]:
        what, own = findings.wording.compared(*quantity), cells_of(findings, quantity).iloc[0]
        text: str = findings.figures(row, *quantity).difference
        if quantity[1] != "sum":
            text = findings.wording.with_unit(quantity[0], text)
        told = _told(own) or own["difference_lower"] == own["difference_upper"]
        changes.append(f"expect {what} to be {text}" if told else f"the change in {what} {text}")
    return f"Against {_quoted(base)}, {', and '.join(changes)}."


def of_scenarios(findings: ReportFindings) -> str:
    """The scenario that changes the first output most."""
    quantity, rows, base = findings.main[0], findings.rows, findings.baseline
    what, cells = findings.wording.compared(*quantity), cells_of(findings, quantity)
    told = [i for i in range(len(rows)) if _told(cells.iloc[i])]
    if not told:
        value = findings.figures(base, *quantity).value
        found = f"With {_quoted(base)}, {what} is expected to be {value}"
        found += _rising(findings, base)
        return found + ("; no other scenario can be told from that." if len(rows) > 1 else ".")
    i = max(told, key=lambda own: abs(cells["difference"][own]))
    before, after = (findings.figures(row, *quantity) for row in (base, rows[i]))
    most = f", the largest change among the {len(rows) - 1} others below" if len(rows) > 2 else ""
    verb = "would have taken" if findings.place.rewound else "is expected to take"
    return (
        f"Against {_quoted(base)}, {_quoted(rows[i])} {verb} {what} from "
        f"{before.value.middle} to {after.value.middle}: {after.difference}{most}"
        f"{_rising(findings, rows[i])}."
    )


def cells_of(findings: ReportFindings, quantity: Quantity) -> pd.DataFrame:
    """The comparison's figures for one quantity, in the order of the rows."""
    table = findings.table
    own = (table["output"] == quantity[0]) & (table["reduce"] == quantity[1])
    return table[own].reset_index(drop=True)


def _told(cells: "pd.Series[float]") -> bool:
    """Whether a difference can be told from zero."""
    return is_told(cells["difference"], cells["difference_lower"], cells["difference_upper"])


def _rising(findings: ReportFindings, row: Row) -> str:
    output, reduce = findings.main[0]
    if reduce == "peak" and row.rising(output):
        words = findings.place.wording(spelled=True)
        return f", though it is still rising {words.preposition} {words.end}"
    return ""


def _quoted(row: Row) -> str:
    return f"“{row.name}”{_guess(row)}"


def _guess(row: Row) -> str:
    return " (a guess: it lies outside the runs)" if row.draws.notices else ""
