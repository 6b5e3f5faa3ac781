"""From findings to HTML."""

import datetime
from collections.abc import Iterator, Mapping, Sequence
from typing import Any

import jinja2
import numpy as np

from epikol._data.errors import counted
from epikol._data.scenarios import Scenarios
from epikol._data.scores import relative_errors
from epikol._plans.plan import Plan
from epikol._version import __version__
from epikol._views import words
from epikol._views.report import answer
from epikol._views.report.findings import Findings, accepted
from epikol._views.report.pictures import pictures


def render(findings: Findings, warnings: Sequence[str], files: Mapping[str, str]) -> str:
    """The page. `files` has the name of each file that was read, by its role."""
    environment = jinja2.Environment(
        loader=jinja2.PackageLoader("epikol._views.report"),
        autoescape=True,
        undefined=jinja2.StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    emulator, plan = findings.emulator, findings.plan
    domain = emulator.domain
    return environment.get_template("report.html").render(
        findings=findings,
        emulator=emulator,
        domain=domain,
        plan=plan,
        refused=plan is not None and not accepted(plan),
        rows=[*filter(None, [findings.planned]), *findings.rows],
        level=f"{findings.level * 100:g}\xa0%",
        answer=answer,
        words=words,
        counted=counted,
        describe=_inputs_in_words,
        phases=_phases(plan) if plan else [],
        scores=list(_scores(findings)),
        ranges=list(_ranges(findings)),
        pictures=pictures(findings),
        warnings=warnings,
        notes=emulator.runs.notes,
        files=files,
        version=__version__,
        today=datetime.date.today().isoformat(),
    )


def _phases(plan: Plan) -> list[list[str]]:
    """From, until, and the level of each control."""
    prediction = plan.prediction
    clock, time = prediction.scenarios.layout.clock, prediction.time
    starts = sorted({phase.start for phases in plan.phases.values() for phase in phases})
    levels = [
        words.aligned(prediction[name][0, np.searchsorted(time, starts)]) for name in plan.phases
    ]
    ends = [clock.describe(end) for end in (*starts, time[-1])]
    return [list(row) for row in zip(ends[:-1], ends[1:], *levels, strict=True)]


def _inputs_in_words(scenario: Scenarios, controls: bool = True) -> str:
    parts = []
    for name, (values,) in scenario.controls.items() if controls else ():
        levels = values[np.flatnonzero(np.diff(values, prepend=np.nan))]
        if len(levels) == 1:
            parts.append(f"{name} {words.figure(levels[0])} throughout")
        elif len(levels) <= 6:
            parts.append(f"{name} {' → '.join(words.aligned(levels))}")
        else:
            parts.append(f"{name} {_span(values)}, on average {words.figure(values.mean())}")
    parts += [f"{name} = {_span(values)}" for name, values in scenario.covariates.items()]
    return "; ".join(parts)


def _span(values: np.ndarray[Any, Any]) -> str:
    if values.dtype.kind == "U":
        return words.joined(np.unique(values).tolist(), 20)
    low, high = words.figure(values.min()), words.figure(values.max())
    return low if low == high else f"{low} to {high}"


def _scores(findings: Findings) -> Iterator[tuple[str, list[str], list[str]]]:
    """For each output: its average, median and worst error, and its coverage at each level."""
    scores = findings.scores[findings.level]
    for name in findings.outputs:
        errors = relative_errors(scores.prediction[name], scores.actual[name])
        errors = errors[~np.isnan(errors)]
        sizes = [float(f(errors)) if len(errors) else None for f in (np.mean, np.median, np.max)]
        held = [own.outputs[name].coverage for own in findings.scores.values()]
        yield name, list(map(words.share, sizes)), list(map(words.share, held))


def _ranges(findings: Findings) -> Iterator[list[str]]:
    """For each input: its kind, what the runs covered, and what this report asks of it."""
    asked = [findings.prediction, *([findings.plan.prediction] if findings.plan else [])]
    runs, *used = (
        {**own.controls, **own.covariates}
        for own in (findings.emulator.runs.scenarios, *(each.scenarios for each in asked))
    )
    for name, values in runs.items():
        kind = "changes over time" if values.ndim == 2 else "fixed within a run"
        yield [name, kind, _span(values), _span(np.concatenate([own[name] for own in used]))]
