"""A report of many places: a table in the order of need, and a briefing for each."""

import datetime
from collections.abc import Iterator, Mapping, Sequence

from epikol._data.errors import counted
from epikol._data.notices import as_notice, of_kind
from epikol._forecasts.places import by_place
from epikol._plans.plan import Plan
from epikol._plans.problem.definition import Limit
from epikol._views.alarms import cautions
from epikol._views.models import alone
from epikol._views.report import orders
from epikol._views.report.briefing import AFTERWARDS, Chances
from epikol._views.report.entry import MOST_MEASURES, NEAREST, NO_PLAN, Entry, with_plan
from epikol._views.report.page import dateline, template
from epikol._views.report.record import Record
from epikol._views.report.risks import asked_for, breach
from epikol._wording.numbers import against
from epikol._wording.phrases import Wording
from epikol._wording.sentences import capital, joined

_NAMED = 4  # places, in a headline
_LISTED = 8  # places in a list
_LIKELY = 0.8  # a chance of a rise from which a headline says "expect"
_TOGETHER = "not kept together", "the rest together"  # notices of a limit on all places at once


def render_overview(
    entries: Sequence[Entry],
    warnings: Sequence[Sequence[str]],
    left_out: Mapping[str, str],
    record: Record | None,
    title: str | None,
    plan: Plan | None,
) -> str:
    """`warnings` are each place's. Those that all have, like such cautions, are given once.

    The `plan` is that of all places together.
    """
    places = sorted(zip(entries, warnings, strict=True), key=lambda pair: pair[0].need)
    entries = [entry for entry, _ in places]
    common = [m for m in warnings[0] if all(m in own for own in warnings)]
    each = [own.page.briefing.cautions for own in entries]
    everywhere = [text for text in each[0] if all(text in own for own in each)]
    known = [own for own in entries if own.known]
    planned = any(own.planned is not None for own in known)
    headline, *lead = _advice(known, entries) if planned else _trends(known, entries)
    words = entries[0].place.wording(spelled=True)
    lead += _joint(plan, words) if plan else ()
    if plan and plan.relies_on and any(own.planned for own in known):
        lead.append(f"Much depends on the effect of {words.called(plan.relies_on.measure)}")
    if any(own.planned for own in known) and any(of_kind(own, *AFTERWARDS) for own in warnings):
        lead.append(f"More may be needed after {known[0].end}")
    of_all = [own for own in (plan.warnings if plan else ()) if own not in warnings[0]]
    again = by_place({own.place.code or "": common for own in entries})
    of_all = [own for own in of_all if own not in again]
    told = (own for own in map(as_notice, of_all) if own.kind in _TOGETHER)
    everywhere += cautions(told, entries[0].place)
    assumed = known[0].assumed if known else []
    if any(own.assumed != assumed for own in known):
        assumed = ["Some measures' effects are assumed."]
    key = {kind: text for own in entries for kind, text in own.page.chart.key.items()}
    alarms = {own.page.alarm for own in entries}
    return template("overview.html").render(
        title=title or headline,
        headline=headline,
        lead=" ".join(f"{text}." for text in lead),
        steps=_orders(known, entries),
        chances=_chances(known, plan, words) if plan else None,
        measures={name: capital(words.called(name)) for own in entries for name in own.calendar},
        key=key | ({"limit": "limit"} if "limit" in key else {}),
        refused=all(own.planned is False or not own.known for own in entries),
        dateline=dateline(counted(len(entries), "place"), entries[0].place, datetime.date.today()),
        alarm=alarms.pop() if len(alarms) == 1 else None,
        cautions=[*_gaps(entries, left_out), *everywhere],
        trust=[*_trust(entries, record), *assumed],
        about=next((capital(own.about[0].label) for own in entries if own.about), ""),
        headings=list(dict.fromkeys(h for own in sorted(entries, key=_fullest) for h in own.cells)),
        places=[(entry, [m for m in own if m not in common]) for entry, own in places],
        warnings=[*common, *of_all],
        left_out=left_out,
    )


def _fullest(entry: Entry) -> int:
    return -len(entry.cells)


def _names(some: Sequence[Entry], among: Sequence[Entry], most: int = _NAMED) -> str:
    others = [own.name for own in among if own not in some]
    if not others and len(among) > 2:
        return f"all {len(among)} places"
    if len(others) < most < len(some) and len(others) < len(some):
        return f"all but {joined(others, most)}"
    return joined((own.name for own in some), most)


def _orders(known: Sequence[Entry], entries: Sequence[Entry]) -> list[tuple[str, str]]:
    """What is to be decided now, and where it holds.

    That is each order of the first date, unless they are too many to take in, and then the later
    ones that need notice.
    """
    first = {own: own.first_step for own in known if own.first_step}
    if not first:
        return []
    start = min(own.time for own in first.values())
    acting = {entry: step for entry, step in first.items() if step.time == start}
    words, alike = entries[0].place.wording(spelled=True), dict[str, list[orders.Part]]()
    having = {
        part: [k for k, v in acting.items() if part in v.parts]
        for step in acting.values()
        for part in step.parts
    }
    for part, now in sorted(having.items(), key=lambda pair: -len(pair[1])):
        later = {
            own: min(times)
            for own in known
            if own not in now and (times := [one.time for one in own.steps if part in one.parts])
        }
        alike.setdefault(_where(now, later, entries, words), []).append(part)
    due = tuple(part for step in acting.values() for part in step.due)
    found = [(capital(orders.Step(start, tuple(v), due).words), k) for k, v in alike.items()]
    if len({*acting.values()}) == 1 or len(found) > MOST_MEASURES:  # the headline has one order
        found = []
    noticed: dict[tuple[float, orders.Part], list[Entry]] = {}
    for own in known:
        for step in own.steps:
            for part in step.due if step.time > start else ():
                noticed.setdefault((step.time, part), []).append(own)
    for (time, part), some in sorted(noticed.items()):
        order = f"Decide now to {orders.Step(time, (part,)).words} from {words.moment(time)}"
        found.append((order, f"in {_names(some, entries, _LISTED)}"))
    return found


def _where(
    now: Sequence[Entry], later: Mapping[Entry, float], entries: Sequence[Entry], words: Wording
) -> str:
    """The places that have an order now, and those that have it from a later time."""
    if not later:
        return f"in {_names(now, entries, _LISTED)}"
    times = {*later.values()}
    when = f"from {words.moment(min(times))}" if len(times) == 1 else "later"
    if len(now) + len(later) == len(entries) and len(later) < len(now):
        return f"everywhere, but {when} in {joined((own.name for own in later), _LISTED)}"
    return f"in {_names(now, entries, _LISTED)}; {when} in {_names([*later], entries)}"


def _advice(known: Sequence[Entry], entries: Sequence[Entry]) -> Iterator[str]:
    """The headline, and then what stands under it."""
    words, lost = entries[0].place.wording(spelled=True), [own for own in known if not own.planned]
    first = {own: own.first_step for own in known if own.first_step}
    if first:
        start = min(own.time for own in first.values())
        acting = [own for own, step in first.items() if step.time == start]
        alike = len({first[own] for own in acting}) == 1
        what, where = first[acting[0]].words if alike else "act", _names(acting, entries)
        if len(acting) > _NAMED and not alike:
            where = f"{'all ' * (len(acting) == len(entries))}{len(acting)} places, above all in "
            where += joined(own.name for own in acting[: _NAMED - 1])
        yield f"From {words.dated(start)}, {what} in {where}"
        if later := [own for own in first if own not in acting]:
            yield f"Changes come later in {_names(later, entries)}"
    if lost:
        nearest = ", so the nearest is advised" * all(own.nearest for own in lost)
        where = _names(lost, entries, _LISTED if first else _NAMED)
        yield f"No plan keeps the limits in {where}{nearest}"
    if not (first or lost):
        yield f"Nothing needs to change in {_names(known, entries)}"


def _trends(known: Sequence[Entry], entries: Sequence[Entry]) -> Iterator[str]:
    """Likewise, where there is no plan."""
    about = next((own.about for own in known if own.about and own.rise is not None), None)
    if not about:
        count = counted(len(entries), "place")
        yield f"The outlook for {count}" if known else "No advice can be given for any place"
        return
    name, end = about[0].label, entries[0].place.wording(spelled=True).dated(about[1])
    up = [own for own in known if own.rise is not None and own.rise >= _LIKELY]
    down = [own for own in known[::-1] if own.fall >= _LIKELY]
    open_ = [own for own in known if own not in (*up, *down)]
    # A rise anywhere leads. A fall does not, if it is clear in only the fewer places.
    unclear = not up and len(down) < len(open_)
    if up:
        yield f"By {end}, expect {name} to be higher in {_names(up, entries)}"
    if unclear:
        yield f"By {end}, {name} could be higher or lower in {_names(open_, entries)}"
    if down:
        opening = "Expect a fall" if up or unclear else f"By {end}, expect {name} to be lower"
        yield f"{opening} in {_names(down, entries)}"
    if open_ and not unclear:
        yield f"It is less clear in {_names(open_, entries)}"


def _chances(known: Sequence[Entry], plan: Plan, words: Wording) -> Chances | None:
    """The least and the greatest of the places' risks, without the advice and with it."""
    pairs = [(own.kept, own.advised) for own in known]
    both = [(kept, advised) for kept, advised in pairs if kept is not None and advised is not None]
    if not both:
        return None
    spans = [_span(own) for own in zip(*both, strict=True)]
    likely = sum(round(kept, 2) < 0.5 for kept, _ in both)
    remark = f"over 50\xa0% in {counted(likely, 'place')}" * (0 < likely < len(both))
    limits = [plan.problem.limit[i] for i in sorted({i for own in known for i in own.risks})]
    asked = asked_for(limits)
    cells = [(spans[0], remark), (spans[1], f"asked for: {asked}" * bool(asked))]
    headings = ["if nothing changes", with_plan(any(own.planned for own in known))]
    return Chances(headings, [(_event(known, limits, words), cells)])


def _event(known: Sequence[Entry], limits: Sequence[Limit], words: Wording) -> str:
    """What the risks are of. A bound from the places' table goes by its column's name."""
    if len(limits) > 1:
        names = joined(dict.fromkeys(words.called(own.of) for own in limits))
        return f"a place breaking a limit on {names} by {known[0].end}"
    if len(each := {text for own in known for text in own.risks.values()}) == 1:
        return f"{each.pop()}, place by place"
    bound = limits[0].min if limits[0].max is None else limits[0].max
    column = bound.replace("_", " ") if isinstance(bound, str) else "limit"
    return breach(words, limits[0], f"a place's {column}", known[0].end)


def _span(kept: Sequence[float]) -> str:
    least, most = (against(end(kept), "") for end in (max, min))
    return least if least == most else f"{least.rstrip('%').strip()} to {most}"


def _joint(plan: Plan, words: Wording) -> Iterator[str]:
    """The limits that hold in all places at once, or on their total."""
    for limit, own in zip(plan.problem.limit, plan.limits, strict=True):
        name, risk = words.called(limit.of), against(own.share)
        if limit.places == "all":
            yield f"With the advice, the chance that any place breaks its limit on {name} is {risk}"
        elif limit.places == "total":
            yield f"With the advice, the chance of not keeping {words.goal(limit)} in all is {risk}"


def _gaps(entries: Sequence[Entry], left_out: Mapping[str, str]) -> Iterator[str]:
    """The places of which the overview cannot speak as it does of the others."""
    flagged: dict[str, list[str]] = {}
    for own in entries:
        if own.flag not in ("", NEAREST, NO_PLAN):
            flagged.setdefault(own.flag, []).append(own.name)
    for flag, names in flagged.items():
        yield f"{joined(names, 8)}: {flag}."
    if left_out:
        yield f"{joined(left_out, 8)}: left out, for lack of usable data."


def _trust(entries: Sequence[Entry], record: Record | None) -> Iterator[str]:
    if (count := max(len([*alone(own.place.world)]) for own in entries)) > 1:
        yield f"It pools {count} models, and each place's page says how far they agree."
    shown = next((own for own in entries if own.about), None)
    record = record.about(shown.about[0], shown.place) if record and shown and shown.about else None
    fitting = sum(own.page.alarm is None for own in entries)
    if fitting < len(entries) or not record:
        yield f"The model explains the reports of {fitting} of {counted(len(entries), 'place')}."
    yield from record.sentences() if record else ["Its forecasts are untested."]
