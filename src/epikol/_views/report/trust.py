"""How far to trust a report, and how its figures were made."""

from collections.abc import Iterator

import numpy as np

from epikol._api.emulator import Emulator
from epikol._api.evaluate import evaluate
from epikol._builtin.model import Builtin
from epikol._data.errors import counted
from epikol._data.notices import of_kind
from epikol._data.past import Past
from epikol._fitting.surrogate import Surrogate
from epikol._forecasts.mixture import MixedWorld
from epikol._forecasts.world import World
from epikol._plans.problem.settled import place_of
from epikol._views.alarms import cautions
from epikol._views.models import alone
from epikol._views.report.findings import ReportFindings
from epikol._views.report.orders import moves
from epikol._wording.numbers import against, share
from epikol._wording.sentences import joined

_MOST_OUTPUTS = 4
_COVERAGE_SLACK = 0.05
_CLIMBING = 0.1  # of a curve's range: what its last slope would add over the whole horizon


def points(findings: ReportFindings) -> Iterator[str]:
    """How the emulator did on held-out runs, and what that does not show."""
    plan, today = findings.plan, findings.subject.world.today
    if findings.past:
        yield fit_in_brief(findings.past)
    if findings.record:
        yield from findings.record.sentences()
    if isinstance(base := findings.subject.world.base, Builtin):
        yield from _assumed(findings, base)
    if findings.scores:
        yield _errors(findings)
        yield _coverage(findings)
    elif isinstance(findings.subject.world, MixedWorld):
        yield from _of_models(findings)
    else:  # a model that is written down has no held-out runs
        yield _horizon(findings)
        return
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
    """For the first page: the record, what the chances take for granted, and what is untried."""
    plan, world, name = findings.plan, findings.subject.world, findings.outputs[0]
    tested = findings.scores.get(findings.level)
    if findings.record:
        yield from findings.record.sentences()
    elif world.today:
        yield "The model explains the reports, but its forecasts are untested."
    elif tested and (error := tested.outputs[name].relative_error) is not None:
        yield (
            f"The figures come from a fast stand-in for a simulator, which it missed by "
            f"{share(error)} on average for {findings.wording.called(name)}."
        )
    if plan and world.today:
        moved = {own.control for own in moves(findings, plan)} | {*plan.rules}
        if moved - {*world.measures}:
            yield "The chances assume that the change is achieved in full."
    yield from assumed_effects(findings)
    if plan and plan.verified:
        yield f"The plan was verified on {counted(len(plan.runs or ()), 'run')} of the simulator."
    elif plan and plan.feasible and plan.verified is None and not findings.place.built_in:
        yield "The plan has not been tried on the simulator."
    if old := findings.subject.as_found:
        was = min((own.share for own in old.limits), default=1.0)
        yield f"It was found on another model, which put the risk at {against(was)}."


def assumed_effects(findings: ReportFindings) -> list[str]:
    """That the reports do not tell what the measures do, where anything rests on that."""
    notices = of_kind(findings.warnings, "effect assumed")
    return cautions(notices, findings.place) if len(findings.rows) > 1 else []


def fit_in_brief(past: Past) -> str:
    """How many of the reports the model's fitted ranges hold."""
    values = np.concatenate([series.values for series in past.observed])
    low, _, high = np.concatenate([series.fitted for series in past.observed], axis=1)
    held = int(((low <= values) & (values <= high)).sum())
    return f"The model explains the reports: {held:,} of {len(values):,} lie in its fitted ranges."


def method(findings: ReportFindings) -> str:
    """What was fitted, and where its bands come from."""
    if isinstance(base := findings.subject.world.base, Builtin):
        return f"The built-in model of {base.disease.name}, fitted to the reports alone."
    if isinstance(findings.subject.world, MixedWorld):
        return "A linear pool of the models' distributions."
    if not findings.scores:
        return f"A model of {findings.emulator.description}, fitted to the reports."
    if (stepping := findings.subject.world.stepping) and _has_networks(findings):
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
    if (stepping := findings.subject.world.stepping) and _has_networks(findings):
        return (
            f"The emulator pools {stepping.dynamics.members} networks, and each was trained with "
            "some scenarios held out. Each of those was then predicted by that one network alone."
        )
    return "The emulator was fitted again with some scenarios held out, and asked to predict them."


def _has_networks(findings: ReportFindings) -> bool:
    base = findings.subject.world.base
    return isinstance(base, Surrogate) and base.fitted.members is not None


def _assumed(findings: ReportFindings, model: Builtin) -> Iterator[str]:
    """What the built-in model takes for granted, since it has no runs to be tested on."""
    disease, place = model.disease, findings.place
    lag, seen = disease.generation, dict.fromkeys(own.of for own in place.reported.values())
    yield (
        f"It assumes {lag.mean:g} days from one infection to the next"
        + f", give or take {share(lag.log_sd)}" * bool(lag.log_sd)
        + ". With a longer time, Rt would lie further from 1, and a measure would do less."
    )
    delays = [
        f"{disease.delays[name].mean:g} days to {'a bed' if name == 'beds' else f'the {name}'}"
        for name in seen
        if name in disease.delays
    ]
    if delays:
        stay = f", and a stay of {disease.stay.mean:g} days" * ("beds" in seen)
        yield (
            f"From infection, it starts from about {joined(delays)}{stay}. So the newest "
            "infections are not yet in the reports, and a measure takes as long to show."
        )
    yield (
        "Transmission drifts after today as much as it has so far. A new variant, or a change in "
        "testing or in who is admitted, can do more than the ranges allow."
    )
    if not place_of(place.world).size:
        yield "It knows no population, so its epidemics never run short of people to infect."
    if findings.subject.world.measures:
        yield "A measure's effect is as the setup assumes, unless the reports have told otherwise."


def _of_models(findings: ReportFindings) -> Iterator[str]:
    """What each model of a mixture is, and what pooling them cannot do."""
    output = findings.outputs[0]
    for name, world in alone(findings.subject.world):
        if isinstance(base := world.base, Builtin):
            yield f"“{name}” is the built-in model of {base.disease.name}."
        elif isinstance(base, Surrogate):
            scores = evaluate(Emulator(World(base)), level=findings.level).outputs[output]
            yield (
                f"“{name}” is an emulator of {counted(len(base.runs), 'run')} of a simulator. On "
                f"runs kept from it, it missed {findings.wording.called(output)} by "
                f"{share(scores.relative_error)} on average."
            )
    yield "The ranges cover how the models differ, but not what all of them get wrong."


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
    if findings.plan is None or not findings.scores:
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
