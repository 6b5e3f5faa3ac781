"""The words that the page shows. It composes none about a model itself."""

from dataclasses import replace
from typing import Any

from epikol._data.errors import counted, quoted
from epikol._data.prediction import Prediction
from epikol._data.summaries import quantile
from epikol._forecasts.mixture import MixedWorld
from epikol._plans.problem.definition import Limit
from epikol._plans.problem.judge import limit_value
from epikol._plans.problem.settled import effect_draws
from epikol._plans.standing import Standing
from epikol._views.alarms import alarm_of
from epikol._views.explore.meeting import Meeting
from epikol._views.explore.scenario import Case, Scenario, TypedRange
from epikol._views.models import weakest
from epikol._views.place import PlaceView
from epikol._wording.numbers import chance, exact, figure, number, share
from epikol._wording.sentences import capital, joined
from epikol._wording.times import time_unit

REDUCTIONS = {
    "peak": "peak of",
    "final": "final value of",
    "mean": "mean of",
    "sum": "sum of",
    "integral": "integral of",
    "time_below": "time at which",
}
FIGURES = {"peak": "Peak", "time_of_peak": "Time of the peak", "final": "Final value"}
_CONFIDENCES = (0.5, 0.8, 0.9, 0.95)


def about(meeting: Meeting) -> str:
    """Where the model comes from."""
    place, text = PlaceView(meeting.world), "The built-in model,"
    if isinstance(meeting.world, MixedWorld):
        text = f"A mixture of {counted(len(meeting.world.weights), 'model')}"
        text += "," * bool(meeting.world.today)
    elif meeting.runs:
        text = f"Learned from {counted(len(meeting.runs), 'run')} of a simulator"
        text += ", and" * bool(meeting.world.today)
    if (today := place.data_end) is None:
        return text
    name = place.name or ", ".join(place.chosen)
    where = f" to {name}" if name else ""
    return f"{text} calibrated{where} up to {meeting.wording.dated(today)}"


def reach(meeting: Meeting, name: str) -> str:
    """What the runs covered of an input, and what the problem allows if that is something else."""
    if name in meeting.world.measures:
        low, middle, high = map(share, effect_range(meeting, name))
        return f"Cuts transmission by {middle} ({low} to {high})"
    if not meeting.runs:
        return "The share by which transmission is cut, beyond what is in force"
    scale = meeting.scales[name]
    covered = scale.rounded(scale.low), scale.rounded(scale.high)
    low, high = map(exact, covered)
    text = f"The runs covered {low} " + ("only" if low == high else f"to {high}")
    allowed = meeting.allowed(name) if name in meeting.domain.controls else ()
    if not allowed or allowed == covered:
        return text
    low, high = map(exact, allowed)
    return f"{text}. The problem " + (
        f"fixes it at {low}" if low == high else f"allows {low} to {high}"
    )


def effect_range(meeting: Meeting, name: str) -> list[float]:
    """The low end, the median and the high end of a measure's effect."""
    return list(quantile(effect_draws(meeting.world, name), [0.05, 0.5, 0.95]).tolist())


def own_effects(meeting: Meeting, asked: Scenario) -> str:
    """That a table does not hold the effects which were set on the page."""
    if not (effects := _effects(meeting, asked)):
        return ""
    return f"A table does not hold that {joined(effects)}. Give that as the effect in the setup."


def _effects(meeting: Meeting, asked: Scenario) -> list[str]:
    return [
        f"{meeting.wording.called(name)} cuts {share(own.min)} to {share(own.max)}"
        for name, own in zip(meeting.domain.controls, asked.effects or (), strict=False)
        if own
    ]


def costs(meeting: Meeting) -> str:
    """What makes a plan the best."""
    if meeting.problem is None:
        return ""
    named = meeting.wording.quantity
    if all(
        own.of in meeting.world.measures and own.reduce == "integral"
        for own in meeting.problem.cost
    ):
        each = (
            f"{exact(own.weight)} for {meeting.wording.called(own.of)}"
            for own in meeting.problem.cost
        )
        unit = time_unit(meeting.domain.layout)
        return f"The best costs least, where a {unit} counts {joined(each, 20)}."
    terms = (
        named(cost) if cost.weight == 1 else f"{exact(cost.weight)} times {named(cost)}"
        for cost in meeting.problem.cost
    )
    return f"The best has the lowest cost: {', plus '.join(terms)}."


def confidences(meeting: Meeting) -> list[tuple[float | None, str]]:
    """The chances that a limit may ask for."""
    asked = (limit.confidence for limit in meeting.problem.limit) if meeting.problem else ()
    levels = sorted({*_CONFIDENCES, *filter(None, asked)})
    return [*((own, f"in {own * 100:g}\xa0% of runs") for own in levels), (None, "on average")]


def power(limit: Limit) -> str:
    """What follows a curve's name."""
    return {1.0: "", 2.0: "squared"}.get(limit.power, f"to the power {limit.power:g}")


def scenario(meeting: Meeting, asked: Scenario, case: Case) -> str:
    """What a scenario does, and what it takes for granted."""
    wording = meeting.wording
    unknown = [f"{wording.called(k)} {v}" for k, v in _unknown(meeting, asked).items()]
    said = (*wording.inputs(case.scenario), *unknown, *_effects(meeting, asked))
    return "; ".join(text.removesuffix(".") for text in said)


def left_out(meeting: Meeting, asked: Scenario) -> str:
    """What a table of this scenario cannot hold, and how to give it again."""
    if not (unknown := _unknown(meeting, asked)):
        return ""
    given = dict(zip(meeting.covariates, asked.covariates, strict=True))
    ranges = {name: own for name, own in given.items() if name in unknown and own is not None}
    flags = [
        quoted("--assume", f"{name}={own.min:.10g}:{own.max:.10g}")
        for name, own in ranges.items()
        if isinstance(own, TypedRange)
    ]
    remedies = [f"add {' '.join(flags)} to the command that reads it"] * bool(flags)
    remedies += ["assume what this page was opened with"] * (len(flags) < len(unknown))
    lacking = joined((f"{name} {words}" for name, words in unknown.items()), 20)
    return f"A table holds no ranges, so it lacks {lacking}. For these figures, {joined(remedies)}."


def stories(meeting: Meeting, prediction: Prediction) -> list[str]:
    """For a screen reader, what the chart of each output and control shows."""
    words, names = meeting.wording, (*prediction.outputs, *meeting.domain.controls)
    return [
        f"{words.called(name)} is expected to reach {figure(curve.max())} at most, and to end at "
        f"{figure(curve[-1])}"
        for name in names
        for curve in [words.scales.get(name, 1) * prediction[name][0]]
    ]


def verdict(meeting: Meeting, limit: Limit, own: Standing) -> dict[str, Any]:
    """How a scenario stands to a limit: as values, as a sentence, and as a cell of the table."""
    value, wording = "never", meeting.wording
    if limit.observed:
        wording = replace(wording, other_labels=wording.labels.without_units([limit.of]))
    end = wording.early_end(meeting.horizon)
    name = capital(wording.goal(limit).removeprefix("the ")) + f", until {end}" * bool(end)
    if (alarm := alarm_of(meeting.world)) and alarm.silences:
        unknown = {"share": None, "met": False, "certain": True, "chance": "", "value": ""}
        status = "No chance is given, since the model cannot be trusted on these data."
        return unknown | {"models": [], "name": name, "status": status, "cell": ["not known", ""]}
    if own.value is not None:
        looks_kept = number(own.value) == number(limit_value(limit, meeting.domain))
        value = wording.bound(limit, own.value, exact if looks_kept and not own.met else number)
    word, status = "Kept" if own.met else "Broken", f"Runs that keep it: {chance(own.share)}"
    least, of = own.share, "of runs keep it"
    if limit.models == "each" and own.by_model:
        least, of = min(own.by_model.values()), f"{of} in the worst model"
        status = f"Runs that keep it: {weakest(own.by_model)}"
    if own.certain:
        status = f"{word}: it is {value}"
    elif not limit.confidence:
        status = f"{word} on average, at {value}. {status}"
    elif own.met and round(least, 2) < limit.confidence:
        status += ", which is as near to what is asked as the runs can tell"
    return {
        "share": own.share,
        "met": own.met,
        "certain": own.certain,
        "chance": chance(own.share),
        "value": value,
        "name": name,
        "status": status,
        "models": [chance(kept) for kept in own.by_model.values()],
        "cell": [value, word.lower()] if own.certain else [chance(least), of],
    }


def _unknown(meeting: Meeting, asked: Scenario) -> dict[str, str]:
    pairs = zip(meeting.covariates, asked.unknowns, strict=True)
    return {
        name: f"from {exact(own.min)} to {exact(own.max)}"
        if isinstance(own, TypedRange)
        else meeting.world.assumption.words[name]
        for name, own in pairs
        if own != ""
    }
