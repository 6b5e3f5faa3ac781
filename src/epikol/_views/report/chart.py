"""The briefing's chart, as shapes and words on a frame of 100 by 100.

The page lays it out, so it suits any width, and a report of many places can afford one for each.
"""

from dataclasses import dataclass, field
from typing import Any

import numpy as np
from matplotlib import dates, ticker
from numpy.typing import ArrayLike

from epikol._data.types import Array
from epikol._forecasts.reports import usual_horizon
from epikol._views import style
from epikol._views.draws import Sampled
from epikol._views.report import answer, orders
from epikol._views.report.findings import ReportFindings, Row
from epikol._views.report.risks import Risk
from epikol._views.reported import Reported
from epikol._views.transmission import Transmission
from epikol._wording.numbers import exact, share
from epikol._wording.phrases import Wording, changes

_PAST = 2.5  # times a usual forecast's length: so much of the past is shown
_STEEP = 5  # times the reports and the limit: a band that goes higher gets a logarithmic scale
_KNEE = 0.03  # of those: below this that scale is even, so that it can reach zero
_MOST_LANES = 8
_CROWDED = 10  # percent of the width: two dates nearer than this would overlap


@dataclass
class Panel:
    """One quantity over time. Places are in percent, from the top left.

    Attributes:
        shapes: The kind of each, and its path as SVG has it.
        crosses: Where each report that was set aside lies, or leaves the frame.
    """

    title: str
    ticks: list[tuple[float, str]] = field(default_factory=list)
    shapes: list[tuple[str, str]] = field(default_factory=list)
    crosses: list[tuple[float, float]] = field(default_factory=list)
    log: bool = False


@dataclass
class Chart:
    """Panels over one axis of time, and under them what is in force when.

    Attributes:
        now: What `today` is called.
        key: The kind and the meaning of each shape.
        lanes: A control's name, and for each spell its start, length and strength.
    """

    panels: list[Panel]
    times: list[tuple[float, str]]
    today: float | None
    now: str
    key: dict[str, str]
    lanes: list[tuple[str, list[tuple[float, float, float]]]]


@dataclass(frozen=True)
class _Frame:
    """With a `knee`, its scale is logarithmic above that, and even below, down to zero."""

    start: float
    end: float
    bottom: float = 0.0
    top: float = 1.0
    knee: float = 0.0

    def x(self, time: ArrayLike) -> Array:
        part = (np.asarray(time, dtype=float) - self.start) / (self.end - self.start or 1)
        return np.asarray(np.round(100 * part, 1))

    def y(self, values: ArrayLike) -> Array:
        own = np.r_[self.bottom, self.top, np.clip(values, self.bottom, self.top)]
        own = np.arcsinh(own / self.knee) if self.knee else own
        return np.asarray(np.round(100 * (own[1] - own[2:]) / (own[1] - own[0]), 1))

    def line(self, time: Array, values: Array) -> str:
        shown = (time >= self.start) & (time <= self.end)
        points = zip(self.x(time[shown]), self.y(values[shown]), strict=True)
        return "".join(f"{'L' if i else 'M'}{x:g} {y:g}" for i, (x, y) in enumerate(points))

    def dots(self, time: Array, values: Array) -> str:
        return self.line(time, values).replace("L", "h.01M") + "h.01" * bool(len(time))

    def band(self, time: Array, lower: Array, upper: Array) -> str:
        return self.line(np.r_[time, time[::-1]], np.r_[upper, lower[::-1]])

    def panel(self, title: str, most: int) -> Panel:
        levels: Any = ticker.MaxNLocator(most, steps=[1, 2, 5, 10])
        ticks = levels.tick_values(self.bottom, self.top)
        if self.knee:
            least = max(self.bottom, self.knee)
            levels = ticker.LogLocator(subs=(1, 3) if self.top < 300 * least else (1,))
            ticks = [0, *(own for own in levels.tick_values(least, self.top) if own >= least)]
        ticks = [own for own in ticks if self.bottom <= own <= self.top]
        texts = (f"{own / 1e6:g}\xa0m" if own >= 1e6 else exact(own) for own in ticks)
        return Panel(title, list(zip(self.y(ticks), texts, strict=True)), log=bool(self.knee))


def chart(findings: ReportFindings, words: Wording, risk: Risk | None) -> Chart:
    """What the limit most at risk is on; or else the reports to come, or the first output."""
    world, domain, rows = findings.subject.world, words.domain, _rows(findings)
    column, name, bound = findings.reported, findings.outputs[0], None
    title = words.labels.titled(name)
    if risk:
        own = findings.rows[0].draws.standings[risk.index]
        title, column = risk.title, findings.place.judged_by(own.limit)
        drawn = [row.draws.judged[risk.index] for row in rows]
        if own.limit.reduce in ("peak", "final") and own.limit.power == 1:
            last = slice(-(len(own.time) // 10 + 2) if own.limit.reduce == "final" else 0, None)
            bound = own.time[last], words.scale(own.limit) * own.bound[last]
    elif column:
        title = column.label + f" ({column.unit})" * bool(column.unit)
        drawn = [
            row.draws.reports[column.column] for row in rows if column.column in row.draws.reports
        ]
    else:
        drawn = [Sampled(domain.time, row.draws.runs[name]) for row in rows]
    courses = [own.course(findings.level) for own in drawn]
    if column and not (findings.plan or findings.subject.horizon):
        courses = [
            own[:, : max((own[0] <= findings.subject.usual_end).sum(), 1)] for own in courses
        ]
    start, end = (
        domain.time[0],
        max([findings.place.data_end or domain.time[0], *(own[0, -1] for own in courses)]),
    )
    if domain.today is not None:
        start = max(start, domain.today - _PAST * usual_horizon(world))
        start = min([start, *(column.time[-2:] if column else ())])
    frame = _framed(start, end, courses, column, bound, findings.level)
    panel, key = frame.panel(title, 4), {}
    for row, kind, (time, middle, *ends) in zip(rows, ("first", "second"), courses, strict=False):
        panel.shapes[:0] = [(f"{kind} band", frame.band(time, *ends))]
        panel.shapes += [(kind, frame.line(time, middle))]
        key[kind] = findings.unchanged if row is findings.as_now else row.name
        key[kind] = key[kind].lower() if findings.plan and row is findings.rows[0] else key[kind]
    if bound and risk:
        starts = changes(bound[1])
        corners = np.r_[bound[0][starts], bound[0][-1]].repeat(2)[1:-1]
        panel.shapes.append(("limit", frame.line(corners, bound[1][starts].repeat(2))))
        key["limit"] = f"limit: {risk.bound}"
    if column:
        key |= _reports(panel, frame, column, findings.level)
    if courses:
        key["range"] = f"{share(findings.level)} range"
    today = None if domain.today is None else float(frame.x(domain.today))
    panels = [panel, *([_rt(findings.transmission, frame)] if findings.transmission else [])]
    now = words.moment(domain.today or 0) if findings.place.rewound else "now"
    return Chart(panels, _times(frame, words), today, now, key, _lanes(findings, frame, words))


def _rt(own: Transmission, over: _Frame) -> Panel:
    rt, time = own.rt[:, own.time >= over.start], own.time[own.time >= over.start]
    frame = _Frame(over.start, over.end, min(rt.min(), 0.8) - 0.02, max(rt.max(), 1.2) + 0.02)
    panel, late = (
        frame.panel("Rt: infections from each one (dotted: provisional)", 3),
        own.provisional[-len(time) :],
    )
    if all(text != "1" for _, text in panel.ticks):
        panel.ticks.append((float(frame.y([1])[0]), "1"))
    joined = late | np.r_[late[1:], False]
    panel.shapes = [
        ("first band", frame.band(time, *rt[1:])),
        ("steady", frame.line(np.array([over.start, over.end]), np.ones(2))),
        ("first", frame.line(time[~late], rt[0, ~late])),
        ("first provisional", frame.line(time[joined], rt[0, joined])),
    ]
    return panel


def _rows(findings: ReportFindings) -> list[Row]:
    """The plan, or else the scenario that differs most, and then the baseline."""
    base = findings.as_now or findings.baseline
    rows = [findings.rows[0], base] if findings.plan else [base]
    if not findings.plan and findings.subject.given:
        differences = answer.cells_of(findings, findings.main[0])["difference"].to_numpy(float)
        rows = [findings.rows[int(np.abs(differences).argmax())], base]
    return list(dict.fromkeys(rows)) if findings.usable else []


def _framed(
    start: float,
    end: float,
    courses: list[Array],
    column: Reported | None,
    bound: tuple[Array, Array] | None,
    level: float,
) -> _Frame:
    """It holds every band and every report that counts."""
    known = [*bound[1]] if bound else []
    if column:
        shown = np.flatnonzero((column.time >= start) & ~column.set_aside)
        known += [*np.fmax(column.finals(np.array((1 + level) / 2), shown), column.values[shown])]
    every = np.concatenate([known, *(own[1:].ravel() for own in courses), [0.0]])
    usual, top = max(known, default=0), 1.06 * every.max() or 1.0
    if usual > 0 and top > _STEEP * usual and every.min() >= 0:
        least, knee = every[:-1].min(), _KNEE * usual
        return _Frame(start, end, least / 1.3 * (least > knee), 1.3 * top, knee)
    return _Frame(start, end, 1.06 * every.min(), top)


def _reports(panel: Panel, frame: _Frame, own: Reported, level: float) -> dict[str, str]:
    shown, key = own.time >= frame.start, {"dots": "reported"}
    sound, early = shown & ~own.set_aside & ~own.incomplete, shown & ~own.set_aside & own.incomplete
    panel.shapes.append(("dots", frame.dots(own.time[sound], own.values[sound])))
    if early.any():
        panel.shapes.append(("early", frame.dots(own.time[early], own.values[early])))
        key["early"] = "incomplete"
    if len(known := np.flatnonzero(early & ~np.isnan(own.final))):
        ends = own.finals(np.array([(1 - level) / 2, (1 + level) / 2]), known).T
        bars = (frame.line(t.repeat(2), v) for t, v in zip(own.time[known], ends, strict=True))
        panel.shapes.append(("nowcast", "".join(bars)))
        key["nowcast"] = "with late reports"
    if (aside := shown & own.set_aside).any():
        panel.crosses = list(zip(frame.x(own.time[aside]), frame.y(own.values[aside]), strict=True))
        key["cross"] = "set aside"
    return key


def _times(frame: _Frame, words: Wording) -> list[tuple[float, str]]:
    layout = words.domain.layout
    ends = style.positions(layout, np.array([frame.start, frame.end]))
    if layout.clock.dated:
        some: Any = dates
        ticks = some.AutoDateLocator(minticks=2, maxticks=6).tick_values(*some.num2date(ends))
        texts = [f"{own.day} {own:%b}" for own in some.num2date(ticks)]
    else:
        ticks = ticker.MaxNLocator(5, steps=[1, 2, 5, 10]).tick_values(*ends)
        texts = [words.moment(own) for own in ticks]
    places = _Frame(*ends).x(ticks)
    room = np.diff(places, append=np.inf) > _CROWDED  # a month's last tick may be near its end
    return [
        (x, text) for x, text, own in zip(places, texts, room, strict=True) if own and 0 <= x <= 97
    ]


def _lanes(
    findings: ReportFindings, frame: _Frame, words: Wording
) -> list[tuple[str, list[tuple[float, float, float]]]]:
    """The measures that are in force at some time, under the plan or else as now."""
    if not findings.usable:
        return []
    time, row, lanes = words.domain.time, findings.rows[0], []
    for name in words.domain.controls:
        if (findings.plan and name in findings.plan.rules) or not orders.is_switch(findings, name):
            continue
        levels = row.draws.runs[name][0]
        starts = changes(levels)
        edges = frame.x(np.r_[time[starts], time[-1]]).clip(0, 100)
        spells = [
            (left, round(right - left, 1), round(float(levels[k]), 2))
            for k, left, right in zip(starts, edges, edges[1:], strict=False)
            if levels[k] > 0 and right > left
        ]
        lanes += [(words.called(name), spells)] * bool(spells)
    return lanes[:_MOST_LANES]
