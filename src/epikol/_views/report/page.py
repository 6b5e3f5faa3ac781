"""From findings to HTML."""

import datetime
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import cache
from pathlib import Path
from typing import Any

import jinja2
import numpy as np
from numpy.typing import NDArray

from epikol._data.domain import AS_NOW
from epikol._data.errors import counted
from epikol._data.scenarios import Scenarios
from epikol._data.scores import relative_errors
from epikol._data.summaries import quantile
from epikol._plans.plan import Plan
from epikol._plans.sizes import stock_scales
from epikol._version import __version__
from epikol._views.alarms import Alarm
from epikol._views.calibration import unknown_name
from epikol._views.place import PlaceView
from epikol._views.report import mixture, plan_text, trust
from epikol._views.report.briefing import Briefing, briefing
from epikol._views.report.chart import Chart, chart
from epikol._views.report.findings import ReportFindings
from epikol._views.report.members import members
from epikol._views.report.pictures import pictures
from epikol._views.report.risks import risks
from epikol._wording import numbers
from epikol._wording.numbers import ranged, share, span
from epikol._wording.phrases import Wording
from epikol._wording.sentences import capital, joined, reading_note
from epikol._wording.times import spelled_date, spelled_moment


@cache
def template(name: str) -> jinja2.Template:
    """Whatever it is given is text, and never markup."""
    environment = jinja2.Environment(
        loader=jinja2.PackageLoader("epikol._views.report"),
        autoescape=True,
        undefined=jinja2.StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    return environment.get_template(name)


@dataclass(frozen=True)
class FirstPage:
    """A briefing with its chart and its tables of tiers. It holds no draws, so it is small."""

    dateline: str
    briefing: Briefing
    chart: Chart
    ladders: list[dict[str, Any]]
    alarm: Alarm | None


def first_page(findings: ReportFindings, warnings: Sequence[str]) -> FirstPage:
    """Of one place."""
    words, written = findings.place.wording(spelled=True), datetime.date.today()
    return FirstPage(
        dateline(findings.place.name, findings.place, written),
        briefing(findings, list(warnings), written),
        chart(findings, words, next(iter(risks(findings, words)), None)),
        plan_text.tiers(findings, findings.plan) if findings.plan else [],
        findings.alarm,
    )


def render(findings: ReportFindings, warnings: Sequence[str]) -> str:
    """The page."""
    emulator, plan, first = findings.emulator, findings.plan, first_page(findings, warnings)
    return template("report.html").render(
        findings=findings,
        emulator=emulator,
        domain=findings.wording.domain,
        plan=plan,
        first=first,
        title=findings.request.title or first.briefing.headline,
        alarm=findings.alarm,
        capital=capital,
        rows=findings.rows,
        level=f"{findings.level * 100:g}\xa0%",
        plan_text=plan_text,
        numbers=numbers,
        joined=joined,
        reading_note=reading_note,
        counted=counted,
        wording=findings.wording,
        trust=trust,
        members=members(findings, findings.wording),
        mixture=mixture.detail(findings),
        posterior=list(_posterior(findings)),
        phases=_phases(plan, findings.wording) if plan else [],
        scores=list(_scores(findings)) if findings.scores else [],
        ranges=list(_ranges(findings)) if findings.scores else [],
        pictures=pictures(findings),
        warnings=warnings,
        notes=emulator.runs.notes if findings.scores else (),
        files=[(role, Path(path).name) for role, path in findings.request.files],
        version=__version__,
        today=datetime.date.today().isoformat(),
    )


def dateline(name: str | None, place: PlaceView, written: datetime.date) -> str:
    """What stands above a briefing's heading."""
    layout, end = place.world.domain.layout, place.data_end
    data = [] if end is None else [f"data to {spelled_moment(layout, end)}"]
    return " · ".join(
        [
            f"Briefing for {name}" if name else "Briefing",
            *place.chosen,
            *data,
            f"written {spelled_date(written)}",
        ]
    )


def _phases(plan: Plan, wording: Wording) -> list[list[str]]:
    """From, until, and the level of each control."""
    prediction = plan.prediction
    time = prediction.time
    starts = sorted(
        {
            own.start
            for phases in plan.phases.values()
            for k, own in enumerate(phases)
            if not k or own.value != phases[k - 1].value
        }
    )
    last = max([own[-1].end for own in plan.phases.values()], default=time[-1])
    rows = np.searchsorted(time, starts)
    real = stock_scales(plan)
    levels = [wording.levels(k, real.get(k, 1) * prediction[k][0, rows]) for k in plan.phases]
    ends = [wording.moment(end) for end in (*starts, last)]
    return [list(row) for row in zip(ends[:-1], ends[1:], *levels, strict=True)]


def _posterior(findings: ReportFindings) -> Iterator[list[str]]:
    """For each unknown: what was believed before the observations, and after."""
    if (today := findings.subject.world.today) is None:
        return
    for name, after in today.posterior.items():
        cells = (_belief(draws) for draws in (today.priors[name], after))
        yield [unknown_name(findings.wording.labels, name), *cells]


def _belief(draws: NDArray[Any]) -> str:
    if draws.dtype.kind == "U":
        texts, counts = np.unique(draws, return_counts=True)
        order = np.argsort(-counts, kind="stable")
        return joined(f"{texts[i]} {share(counts[i] / len(draws))}" for i in order)
    return ranged(*quantile(draws, [0.5, 0.05, 0.95]))


def _scores(findings: ReportFindings) -> Iterator[tuple[str, list[str], list[str]]]:
    """For each output: its average, median and worst error, and its coverage at each level."""
    scores = findings.scores[findings.level]
    for name in findings.outputs:
        errors = relative_errors(scores.prediction[name], scores.actual[name])
        errors = errors[~np.isnan(errors)]
        sizes = [float(f(errors)) if len(errors) else None for f in (np.mean, np.median, np.max)]
        held = [own.outputs[name].coverage for own in findings.scores.values()]
        yield (
            findings.wording.called(name),
            list(map(share, sizes)),
            list(map(share, held)),
        )


def _ranges(findings: ReportFindings) -> Iterator[list[str]]:
    """For each input: its kind, what the runs covered, and what this report asks of it."""
    subject, runs = findings.subject, findings.emulator.runs.scenarios
    asked = [subject.scenarios, *([subject.planned.scenario] if subject.planned else [])]
    assumed = {**subject.world.assumption.known, **subject.world.assumption.draws}
    for name, values in {**runs.controls, **runs.covariates}.items():
        parts = [part for own in asked for part in _values(own, name)] or [assumed[name]]
        used = np.concatenate(parts, axis=None)
        used = used if used.dtype.kind == "U" else used[~np.isnan(used)]
        kind = "changes over time" if values.ndim == 2 else "fixed within a run"
        yield [
            findings.wording.called(name),
            kind,
            span(values),
            span(used) if len(used) else AS_NOW,
        ]


def _values(scenarios: Scenarios, name: str) -> list[Any]:
    given = {**scenarios.controls, **scenarios.covariates}
    highs = [[own[name].low, own[name].high] for own in scenarios.rules if name in own]
    return [given[name], *highs] if name in given else []
