"""How far to trust a report, and how its figures were made."""

from collections.abc import Iterator

import numpy as np

from epikol._data.errors import counted
from epikol._data.past import Past
from epikol._views.report.findings import ReportFindings
from epikol._views.report.record import record_sentence, too_sure
from epikol._wording.numbers import share
from epikol._wording.sentences import joined

_MOST_OUTPUTS = 4
_COVERAGE_SLACK = 0.05
_CLIMBING = 0.1  # of a curve's range: what its last slope would add over the whole horizon


def points(findings: ReportFindings) -> Iterator[str]:
    """How the emulator did on held-out runs, and what that does not show."""
    plan, today = findings.plan, findings.subject.world.today
    yield _errors(findings)
    yield _coverage(findings)
    if today and today.verified is None:
        yield "The calibration was done on the emulator, and has not been tried on the simulator."
    elif today:
        yield f"The calibration was tried on the simulator, which {_outcome(today.verified)}."
    if plan and plan.runs:
        tries = counted(len(plan.runs), "run")
        yield f"The plan was tried in {tries} of the simulator, which {_outcome(plan.verified)}."
    elif plan and plan.feasible:
        yield (
            "The plan has not been tried on the simulator. A search favours plans where the "
            "emulator errs on the hopeful side, so have it tried before acting on it."
        )
    yield _horizon(findings)
    yield "If the simulator is wrong about the real epidemic, so is this report, ranges and all."


def in_brief(findings: ReportFindings) -> Iterator[str]:
    """For the first page: the fit to the data and to the simulator, and what has not been tried."""
    plan, past, name = findings.plan, findings.past, findings.outputs[0]
    if past:
        yield fit_in_brief(past)
    if findings.record is not None:
        yield record_sentence(findings.record)
    if (error := findings.scores[findings.level].outputs[name].relative_error) is not None:
        yield (
            f"The figures come from a fast stand-in for a simulator, which it missed by "
            f"{share(error)} on average for {findings.wording.called(name)}."
        )
    if plan and plan.verified:
        yield f"The plan was verified on {counted(len(plan.runs or ()), 'run')} of the simulator."
    elif plan and plan.feasible and plan.verified is None:
        yield "The plan has not been tried on the simulator."
    yield f"Ranges hold {share(findings.level)} of outcomes, if the simulator is right."


def caution(findings: ReportFindings) -> str:
    """For under the headline, if this model's own forecasts have been too sure of themselves."""
    today, doubts = findings.subject.world.today, []
    series = findings.place.series_of(findings.outputs[0])
    lines = today.changes if today else ()
    own = [line for line in lines if series and line.startswith(f"{series.column!r} ")]
    for side in ("above", "below"):
        if any(f"{side} the last forecast's" in line for line in own):
            doubts.append(f"the newest report came in {side} the last forecast's range")
    if findings.record is not None and too_sure(findings.record):
        held = share(findings.record["coverage_90"].mean())
        doubts.append(f"the 90\xa0% ranges of past forecasts held only {held} of the reports")
    return f"Take care: {joined(doubts)}." if doubts else ""


def fit_in_brief(past: Past) -> str:
    """Whether the model explains the reports, and how many of them its fitted ranges hold."""
    if not past.fits:
        return "The model does not explain the reports. Its warnings say where it fails."
    values = np.concatenate([series.values for series in past.observed])
    low, _, high = np.concatenate([series.fitted for series in past.observed], axis=1)
    held = int(((low <= values) & (values <= high)).sum())
    return f"The model explains the reports: {held:,} of {len(values):,} lie in its fitted ranges."


def method(findings: ReportFindings) -> str:
    """What was fitted, and where its bands come from."""
    if stepping := findings.subject.world.stepping:
        return (
            f"A renewal model: {stepping.dynamics.members} small neural networks learned the "
            "epidemic's course, and its chance, one time step after another. The expected curves "
            "and the bands are those of their own random runs."
        )
    return (
        f"Kernel Operator Learning, method {findings.emulator.method}. The bands and the single "
        "runs are made from its errors on held-out runs."
    )


def holding_out(findings: ReportFindings) -> str:
    """How the test on held-out runs was made."""
    if stepping := findings.subject.world.stepping:
        return (
            f"The emulator pools {stepping.dynamics.members} networks, and each was trained with "
            "some scenarios held out. Each of those was then predicted by that one network alone."
        )
    return "The emulator was fitted again with some scenarios held out, and asked to predict them."


def _outcome(verified: bool | None) -> str:
    return "bore it out" if verified else "did not bear it out"


def _errors(findings: ReportFindings) -> str:
    scores, called = findings.scores[findings.level], findings.wording.called
    errors = {name: scores.outputs[name].relative_error for name in findings.outputs}
    known = {name: error for name, error in errors.items() if error is not None}
    sentence = (
        "These figures come from an emulator: a fast stand-in that learned from "
        f"{counted(len(findings.emulator.runs), 'run')} of a simulator."
    )
    if not known:
        return sentence
    first, rest = list(known)[: _MOST_OUTPUTS - 1], list(known)[_MOST_OUTPUTS - 1 :]
    shown = first + sorted(rest, key=known.__getitem__)[-1:]
    misses = joined(f"{share(known[name])} for {called(name)}" for name in shown)
    misses += "" if len(shown) == len(known) else " (the worst of the other outputs)"
    return (
        f"{sentence} On runs kept from it, its curves were off on average by {misses}. That "
        "includes the simulator's own randomness, if it has any."
    )


def _coverage(findings: ReportFindings) -> str:
    """Whether the bands held as many values as they claim to."""
    level, outputs = findings.level, findings.scores[findings.level].outputs
    held = {findings.wording.called(name): outputs[name].coverage for name in findings.outputs}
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


def _horizon(findings: ReportFindings) -> str:
    sentence = f"Nothing is known of what follows {findings.wording.end}."
    if findings.plan is None:
        return sentence
    curves = findings.plan.prediction
    climbing = [
        findings.wording.called(name)
        for name in findings.outputs
        if name not in findings.totals
        and np.diff(curves[name][0, -2:])[0] * len(curves.time) > _CLIMBING * np.ptp(curves[name])
    ]
    if not climbing:
        return sentence
    verb = "is" if len(climbing) == 1 else "are"
    return f"{sentence} At that point {joined(climbing)} {verb} rising, and may go higher."
