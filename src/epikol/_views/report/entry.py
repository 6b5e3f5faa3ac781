"""One place's line in a report of many, taken from its findings."""

from collections.abc import Sequence
from dataclasses import dataclass

from epikol._data.notices import of_kind
from epikol._views.place import PlaceView
from epikol._views.report import answer, orders, situation, trust
from epikol._views.report.findings import ReportFindings
from epikol._views.report.page import FirstPage, first_page
from epikol._views.report.risks import risks
from epikol._views.report.subject import accepted
from epikol._views.reported import Reported
from epikol._wording.numbers import against, chance

MOST_MEASURES = 5  # lines of orders, or columns for them
NEAREST, NO_PLAN = "nearest plan", "no plan"  # flags of a place whose limits cannot be kept
_CHANGES = {1: "up from", -1: "down from", 0: "against"}


@dataclass(frozen=True, eq=False)
class Entry:
    """One place's line of the overview, and its page.

    Attributes:
        cells: Under each heading of the table, a figure and a remark.
        flag: Why its line is to be doubted.
        known: Whether its reports are up to date, and its forecast may be used.
        kept: As now, the chance of keeping the limit most at risk.
        advised: Under its plan, that of keeping the limit which is then most at risk.
        rise: The chance that its reports end higher than they are, and `fall` lower.
        planned: Whether it has a plan that keeps its limits; None if none was asked for.
        nearest: Whether it is advised the plan that comes nearest to them.
        steps: When the plan that it is advised asks for something, and what.
        risks: For each limit that chance bears on, by its position, what breaking it means.
        calendar: Under each measure, the first order and the later ones. Else `cells` has them.
        end: Its plan's last date.
        about: The column that its briefing is about, and the last time of that one's forecast.
        assumed: What its briefing says of effects that the reports do not tell.
    """

    name: str
    page: FirstPage
    cells: dict[str, tuple[str, str]]
    flag: str
    known: bool
    kept: float | None
    advised: float | None
    rise: float | None
    fall: float
    planned: bool | None
    nearest: bool
    steps: list[orders.Step]
    risks: dict[int, str]
    calendar: dict[str, tuple[str, str]]
    end: str
    place: PlaceView
    about: tuple[Reported, float] | None
    assumed: list[str]

    @property
    def first_step(self) -> orders.Step | None:
        return self.steps[0] if self.steps else None

    @property
    def need(self) -> tuple[bool, bool, float, float, str]:
        """No plan comes first, then by risk and by the chance of a rise; the unknown last."""
        kept = 1.0 if self.kept is None else round(self.kept, 2)
        return not self.known, self.planned is not False, kept, -(self.rise or 0), self.name


def entry_of(findings: ReportFindings, warnings: Sequence[str]) -> Entry:
    """All that the page needs of a place, so that its draws can be let go."""
    words, own, plan = findings.place.wording(spelled=True), findings.reported, findings.plan
    page, cells = first_page(findings, warnings), dict[str, tuple[str, str]]()
    flag, silent = findings.alarm.flag if findings.alarm else "", False
    if own and (found := situation.standing_of(own, words, findings.level)):
        (now, before, way), silent = found, own.stopped
        remark = f"{_CHANGES[way]} {before.text.middle}" if before else ""
        remark = remark if now.time == own.time[-1] and not silent else words.on(now.time)
        cells["Newest week, a day" if own.week else "Newest"] = now.text, remark
        if silent:
            flag = flag or f"no usable report since {words.moment(own.time[-1])}"
        elif own.set_aside[-1]:
            flag = flag or "newest report set aside"
        elif of_kind(warnings, "all zero"):
            flag = flag or "every report is zero"
    if findings.transmission and not silent:
        heading = "Rt, from only some models" if findings.transmission.models else "Rt"
        cells[heading] = findings.transmission.now, findings.transmission.trend
    ahead = situation.outlook(findings, words) if findings.usable else None
    risk = next(iter(found_risks := risks(findings, words)), None)
    steps = orders.steps(findings, plan, words) if plan else []
    if own and ahead and not plan:
        cells[f"Expected {situation.when(own, words, ahead.time)}"] = ahead.amount, ""
        cells["Chance of a rise"] = "" if ahead.rise is None else chance(ahead.rise, ""), ""
    if len(findings.rows) > 1 and not plan:
        cells["With other measures"] = "", answer.of_scenarios(findings)
    if risk and risk.without:
        cells["Limit"] = risk.bound, risk.title if len(findings.rows[0].draws.standings) > 1 else ""
        cells[f"Risk {findings.unchanged}"] = against(risk.without.share, ""), ""
        cells[f"Risk {with_plan(findings.subject.advised)}"] = against(risk.kept, ""), ""
    calendar = orders.calendar(findings, plan, words) if plan else {}
    calendar = calendar if len(calendar) <= MOST_MEASURES else {}
    if plan and not calendar:
        advice = f"From {words.moment(steps[0].time)}, {steps[0].words}." if steps else "No change."
        cells["Advice"] = "", advice + " That is not enough." * (not accepted(plan))
    if plan:
        flag = flag or (NEAREST if findings.subject.nearest else NO_PLAN * (not accepted(plan)))
    return Entry(
        str(findings.place.name),
        page,
        cells,
        flag,
        not (silent or findings.alarm),
        risk.without.share if risk and risk.without else None,
        min((one.kept for one in found_risks), default=None),
        ahead.rise if ahead else None,
        ahead.fall if ahead else 0.0,
        accepted(plan) if plan else None,
        findings.subject.nearest,
        steps if findings.subject.advised else [],
        {one.index: one.breach for one in found_risks},
        calendar,
        orders.end(plan, words) if plan else "",
        findings.place,
        (own, ahead.time) if own and ahead else None,
        trust.assumed_effects(findings),
    )


def with_plan(advised: bool) -> str:
    """The words for a risk under the plan that is shown."""
    return "with the advice" if advised else "with the nearest attempt"
