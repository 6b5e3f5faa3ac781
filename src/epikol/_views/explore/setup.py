"""What the page needs to know of a model in order to lay itself out."""

from collections.abc import Iterator
from dataclasses import asdict
from typing import Any

import numpy as np

from epikol._api.emulator import mechanism_of
from epikol._api.evaluate import evaluate
from epikol._data.layout import Calendar
from epikol._data.summaries import quantile
from epikol._data.types import Array
from epikol._fitting.surrogate import Surrogate
from epikol._plans.problem.judge import limit_value
from epikol._views.alarms import alarm_of, cautions
from epikol._views.draws import goes_by_medians
from epikol._views.explore import texts, watched
from epikol._views.explore.meeting import LEVEL, Meeting
from epikol._views.explore.opening import Opening
from epikol._views.explore.scales import AxisScale
from epikol._views.explore.scenario import is_adjustable
from epikol._views.explore.usual import as_now, as_now_scenario, usual_level
from epikol._views.models import alone
from epikol._views.place import PlaceView
from epikol._views.style import COLOURS
from epikol._views.typical import typical_inputs
from epikol._wording.numbers import exact, ranged, share
from epikol._wording.times import moment, short_moment, time_unit

_TAILS = [(1 - LEVEL) / 2, (1 + LEVEL) / 2]
_THRESHOLDS = [0.5, 0.75]  # a new rule turns off and on at these quantiles of the runs' values


def setup(opening: Opening) -> dict[str, Any]:
    """Times, inputs, outputs and warnings. Names are values, never keys, for JavaScript's sake."""
    meeting, labels = opening.meeting, opening.meeting.wording.labels
    emulator, domain, problem = meeting.emulator, meeting.domain, meeting.problem
    typical = typical_inputs(emulator)
    fitted = isinstance(meeting.world.base, Surrogate)
    scores = evaluate(emulator, level=LEVEL).outputs if fitted else None
    place = PlaceView(meeting.world)
    times = [domain.layout.clock.describe(time) for time in domain.time]
    starts = [meeting.equal_starts(count) for count in range(1, meeting.most_phases + 1)]

    def named(name: str) -> dict[str, Any]:
        return {"name": name, "label": labels.titled(name)}

    def watched_label(name: str) -> str:
        """A rule's thresholds stay in the model's counts, as its table has them."""
        return (labels | domain.layout.labels).titled(name)

    def slider(name: str) -> dict[str, Any]:
        scale, allowed = (
            meeting.scales[name],
            meeting.allowed(name) if name in domain.controls else (),
        )
        own = {
            "start": scale.rounded(float(typical.get(name, 0))),
            "reach": texts.reach(meeting, name),
        }
        return named(name) | scale.slider(allowed) | own

    return {
        "title": opening.title,
        "about": texts.about(meeting),
        "alarm": (alarm := alarm_of(meeting.world)) and alarm._asdict(),
        "band": f"holds {share(LEVEL)} of single runs",
        "timeUnit": time_unit(domain.layout),
        "reductions": list(texts.REDUCTIONS.items()),
        "confidences": texts.confidences(meeting),
        "costWords": texts.costs(meeting),
        "warnings": opening.warnings,
        "cautions": cautions(opening.warnings, place),
        "level": LEVEL,
        "colours": COLOURS,
        "timeName": labels.called(domain.layout.time),
        "dates": domain.layout.clock.dates,
        "time": watched.written(domain, domain.time),
        "calendar": asdict(clock) if isinstance(clock := domain.layout.clock, Calendar) else None,
        "timeLabels": times,
        "phaseStarts": starts,
        "phaseEnds": [[times[i] for i in (*own, -1)] for own in starts],
        "takesRules": mechanism_of(emulator).causal,
        "learned": meeting.runs is not None,
        "byMedians": goes_by_medians(meeting.world),
        "models": [name for name, _ in alone(meeting.world) if name],
        "transmission": watched.transmission(meeting),
        "rewinding": _rewinding(place),
        "shortLabels": [
            short_moment(domain.layout, time).replace("\xa0", " ") for time in domain.time
        ],
        "controls": [slider(name) | _control(meeting, name) for name in domain.controls],
        "covariates": [slider(name) | _assumed(meeting, name) for name in domain.covariates]
        + [
            named(name) | {"options": options, "start": typical[name]} | _assumed(meeting, name)
            for name, options in domain.categories.items()
        ],
        "outputs": [
            named(name)
            | {"scale": place.scales.get(name, 1), "watched": watched_label(name)}
            | {"error": scores and share(scores[name].relative_error)}
            | {"assumed": place.built_in and place.reporting(name) is None}
            | {"threshold": _threshold(meeting.scales[name], meeting.usual_values[name])}
            for name in domain.outputs
        ],
        "indicators": watched.choices(meeting),
        "places": opening.choice.names if opening.choice else [],
        "place": opening.place,
        "today": _today(opening),
        "costs": problem and [dict(cost) for cost in problem.cost],
        "limitsEnd": meeting.wording.early_end(meeting.horizon),
        "limits": [*_limits(meeting)],
        "scenario": opening.scenario.model_dump(exclude={"name"}),
        "asNow": as_now_scenario(meeting).model_dump(exclude={"name"})
        if meeting.world.today
        else None,
        "plan": opening.verdict,
    }


def _control(meeting: Meeting, name: str) -> dict[str, Any]:
    levels, wording, today = meeting.levels.get(name), meeting.wording, meeting.world.today
    found: dict[str, Any] = {
        "levels": levels,
        "allowed": meeting.allowed(name),
        "usual": usual_level(meeting, name),
    }
    found["levelNames"] = levels and wording.levels(name, np.array(levels))
    if today is None:
        return found
    if name in meeting.world.measures:
        low, _, high = texts.effect_range(meeting, name)
        effect = [round(low, 2), round(high, 2)] if is_adjustable(meeting.world, name) else None
        names = [{0.0: "off", 1.0: "on"}.get(own, share(own)) for own in levels or ()]
        return found | {
            "now": as_now(meeting, name),
            "measure": True,
            "effect": effect,
            "levelNames": names,
        }
    if not meeting.runs:
        return found | {"now": 0.0}
    past = today.controls[:, list(meeting.domain.controls).index(name)].mean(axis=0)
    past = np.array([meeting.scales[name].rounded(level) for level in past.tolist()])
    course = wording.course(name, past, meeting.domain.time, "throughout")
    return found | {"now": as_now(meeting, name), "past": f"Until today, and fixed: {course}"}


def _assumed(meeting: Meeting, name: str) -> dict[str, Any]:
    """What the model or the problem assumes of a covariate, and the range of most of its draws."""
    assumption, scale = meeting.world.assumption, meeting.scales.get(name)
    if name not in assumption.draws:
        return {"assumed": None}
    span = scale and [
        scale.rounded(end) for end in np.quantile(assumption.draws[name], _TAILS).tolist()
    ]
    most = span and f"({share(LEVEL)} of the draws are from {' to '.join(map(exact, span))})"
    return {"assumed": {"words": assumption.words[name], "span": span, "most": most}}


def _threshold(scale: AxisScale, values: Array) -> dict[str, Any]:
    off, on = (scale.rounded(max(q, scale.low)) for q in np.quantile(values, _THRESHOLDS).tolist())
    return scale.slider() | {"on": on, "off": off}


def _limits(meeting: Meeting) -> Iterator[dict[str, Any]]:
    """A `source` is the column of the places' table that has each place's bound, if any."""
    asked = list(meeting.asked.limit) if meeting.asked else []
    for limit in meeting.problem.limit if meeting.problem else ():
        side = "min" if limit.max is None else "max"
        alike = (own for own in asked if (own.of, own.reduce) == (limit.of, limit.reduce))
        if given := next(alike, None):
            asked.remove(given)
        source = getattr(given, side, None)
        found = {side: limit_value(limit, meeting.domain), "powerWords": texts.power(limit)}
        yield dict(limit) | found | {"source": source if isinstance(source, str) else None}


def _rewinding(place: PlaceView) -> dict[str, str | None] | None:
    """The dates to which a model with dates can go back, and the one to which it has."""
    domain, today = place.world.domain, place.world.today
    if not (today and place.data_end and domain.layout.clock.dated and place.world.stepping):
        return None
    first, now, last = map(
        domain.layout.clock.describe, (domain.time[1], domain.time[today.steps], place.data_end)
    )
    return {"min": first[:10], "max": last[:10], "value": now[:10] if today.real else None}


def _today(opening: Opening) -> dict[str, Any] | None:
    """Of a calibrated model: the observations, and what they have fixed."""
    meeting = opening.meeting
    today, domain, assumption = meeting.world.today, meeting.domain, meeting.world.assumption
    if today is None:
        return None
    layout = domain.layout
    found = {
        name: str(v) if isinstance(v, str) else f"{v:g}" for name, v in assumption.known.items()
    }
    found |= {name: _posterior(draws) for name, draws in assumption.draws.items() if meeting.runs}
    return {
        "index": today.steps - 1,
        "words": moment(layout, domain.time[today.steps - 1]),
        "fits": today.fits,
        "how": f"Set by the observations, with {share(LEVEL)} intervals",
        "covariates": [[layout.labels.titled(name), words] for name, words in found.items()],
        "past": [
            [meeting.scales[name].rounded(level) for level in levels]
            for name, levels in zip(
                domain.controls, today.controls.mean(axis=0).tolist(), strict=True
            )
        ],
        "observed": [watched.observed(meeting, series) for series in today.observed],
    }


def _posterior(draws: Array) -> str:
    if draws.dtype.kind == "U":
        texts, counts = np.unique(draws, return_counts=True)
        return f"{texts[counts.argmax()]} in {share(counts.max() / len(draws))} of the draws"
    return ranged(*quantile(draws, [0.5, *_TAILS]))
