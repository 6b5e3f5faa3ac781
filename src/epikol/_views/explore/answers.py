"""The page's questions, checked and put to the library. They know nothing of HTTP.

Outputs and controls go back as lists in the order of `setup`.
"""

import io
from typing import Any

import numpy as np
from pydantic import Field

from epikol._analysis.agreement import ALIKE
from epikol._analysis.compare import comparison
from epikol._analysis.stated import stated_figures, stated_runs
from epikol._analysis.telling import still_rising, telling
from epikol._data.errors import InputError
from epikol._data.join import join_scenarios
from epikol._data.summaries import counted_times, summary
from epikol._files.settings import Section, validate
from epikol._forecasts.mixture import MixedWorld
from epikol._forecasts.world import World
from epikol._plans.problem.definition import Limit
from epikol._plans.standing import check_limits, standing
from epikol._tables.write import write_csv
from epikol._views.draws import (
    Draws,
    goes_by_medians,
    in_own_counts,
    is_falling,
    median_comparison,
    prediction_of,
    with_medians,
)
from epikol._views.explore import texts, watched
from epikol._views.explore.meeting import LEVEL, Meeting
from epikol._views.explore.scenario import Number, Scenario, case_of
from epikol._views.models import shares_of
from epikol._views.place import PlaceView
from epikol._wording.comparisons import change, heading, is_told
from epikol._wording.numbers import as_known, figure, known, share
from epikol._wording.times import time_unit

_MOST_SCENARIOS, _MOST_LIMITS = 10, 100
_FIGURES = 4  # a difference is given no finer than this many figures of what differs
_REQUEST = "The request"
_UNPAIRED = "not compared, as the two assume different"


class _Peak(Section):
    of: str
    max: Number


class Limited(Section):
    """A scenario, with `limits` as a problem has them. `limit` is short for one on a peak."""

    scenario: Scenario
    limit: _Peak | None = None
    limits: list[Limit] = Field(default_factory=list, max_length=_MOST_LIMITS)

    def checked(self, meeting: Meeting, confidence: float | None = None) -> list[Limit]:
        """All the limits, with `limit` first and at this confidence."""
        peak = self.limit and Limit(**dict(self.limit), reduce="peak", confidence=confidence)
        limits = [peak, *self.limits] if peak else self.limits
        return list(check_limits(limits, meeting.world))


class _Pair(Section):
    scenario: Scenario
    baseline: Scenario


class _Table(Section):
    scenarios: list[Scenario] = Field(min_length=1, max_length=_MOST_SCENARIOS)


def predict(meeting: Meeting, body: Any) -> dict[str, Any]:
    """A scenario's curves and bands, its controls' mean levels, its words, and why to doubt it."""
    asked = validate(Scenario, body, _REQUEST)
    case = case_of(meeting, asked)
    medians, mixed = goes_by_medians(case.world), isinstance(case.world, MixedWorld)
    runs = stated_runs(case.world, case.scenario) if medians or mixed else {}
    if medians:
        draws = Draws(case.scenario, runs, {}, (), (), ())
        prediction = with_medians(prediction_of(case.world, [draws], LEVEL), [draws.runs])
    else:
        prediction = case.world.predict(case.scenario, level=LEVEL)
    scales, middle = meeting.wording.scales, np.median if medians else np.mean
    parts = {"mean": prediction.outputs, "lower": prediction.lower, "upper": prediction.upper}
    return {
        "curves": [
            {
                part: (scales.get(name, 1) * curves[name][0]).tolist()
                for part, curves in parts.items()
            }
            for name in prediction.outputs
        ],
        "models": [
            [
                (scales.get(name, 1) * middle(runs[name][own.draws], axis=0)).tolist()
                for name in prediction.outputs
            ]
            for own in shares_of(case.world, runs)
        ],
        "levels": [prediction[name][0].tolist() for name in meeting.domain.controls],
        "reports": watched.reports(case),
        "seen": watched.seen(meeting, case),
        "warnings": case.warnings(prediction.warnings, meeting.wording),
        "words": texts.scenario(meeting, asked, case),
        "stories": texts.stories(meeting, prediction),
        "leftOut": texts.left_out(meeting, asked) or texts.own_effects(meeting, asked),
    }


def outcome(meeting: Meeting, body: Any) -> dict[str, Any]:
    """A scenario's peaks and last values, and how it stands to each limit."""
    asked = validate(Limited, body, _REQUEST)
    limits, case = asked.checked(meeting), case_of(meeting, asked.scenario)
    runs = stated_runs(case.world, case.scenario)
    verdicts = [
        texts.verdict(
            meeting, limit, standing(case.world, case.scenario, runs, limit, meeting.horizon)
        )
        for limit in limits
    ]
    keys = [key for key in telling(case.world) if key[1] != "time_of_peak"]
    if goes_by_medians(case.world):
        found = median_comparison(case.world, {"": runs}, "", LEVEL).set_index(["output", "reduce"])
        figures = found[["value", "lower", "upper"]].reindex(keys).to_numpy().tolist()
    else:
        figures = stated_figures(case.world, case.scenario, runs, keys, LEVEL).T.tolist()
    words = meeting.wording
    scales, beyond = words.scales, f", to {words.end}" * bool(words.early_end(meeting.horizon))
    result: dict[str, Any] = {
        "figures": [
            {
                "of": reduce,
                "heading": heading(name, reduce, meeting.wording.labels) + beyond,
                "text": [middle, f"{low} to {high}"],
                "unfinished": reduce == "peak" and still_rising(np.median(runs[name], axis=0)),
                "falling": reduce == "peak" and is_falling(runs[name], case.world.domain),
            }
            for (name, reduce), own in zip(keys, figures, strict=True)
            for middle, low, high in [_written(case.world, *np.multiply(own, scales.get(name, 1)))]
        ]
    }
    time, middle = (
        counted_times(meeting.domain),
        np.median if goes_by_medians(case.world) else np.mean,
    )
    result["models"] = [
        {
            "name": own.name,
            "weight": share(own.weight),
            "figures": [
                figure(scales.get(name, 1) * middle(summary(runs[name][own.draws], reduce, time)))
                for name, reduce in keys
            ],
        }
        for own in shares_of(case.world, runs)
    ]
    if asked.limit:
        short = verdicts.pop(0)
        result |= {"share": short["share"], "chance": short["chance"]}
    return result | {"limits": verdicts}


def compare(meeting: Meeting, body: Any) -> dict[str, Any]:
    """How each output differs from a baseline's: in its peak and its time, or its last value."""
    asked = validate(_Pair, body, _REQUEST)
    cases = [case_of(meeting, own) for own in (asked.baseline, asked.scenario)]
    if asked.scenario.unknowns != asked.baseline.unknowns:  # their runs do not pair up
        return {"differences": None, "unpaired": f"{_UNPAIRED} ranges of what is unknown"}
    if not _alike(asked):
        return {"differences": None, "unpaired": f"{_UNPAIRED} effects of a measure"}
    world, pair = cases[1].world, join_scenarios([case.scenario for case in cases])
    if goes_by_medians(world):
        runs = {str(i): stated_runs(world, case.scenario) for i, case in enumerate(cases)}
        rows = median_comparison(world, runs, "0", LEVEL)
    else:
        rows = comparison(world, pair, 0, LEVEL, 0)
    rows = in_own_counts(rows, PlaceView(world))
    found: dict[tuple[str, str], list[dict[Any, Any]]] = {}
    for row in rows.to_dict("records"):
        found.setdefault((row["output"], row["reduce"]), []).append(row)
    differences: dict[str, list[dict[str, Any]]] = {name: [] for name in world.domain.outputs}
    for output, reduce in telling(world):
        differences[output].append(_difference(*found[output, reduce], world=world))
    return {"differences": list(differences.values())}


def table(meeting: Meeting, body: Any) -> bytes:
    """Scenarios as the CSV that `predict` reads."""
    asked = validate(_Table, body, _REQUEST).scenarios
    if len({scenario.name for scenario in asked}) < len(asked):
        raise InputError("Two scenarios have the same name. Give each a name of its own.")
    scenarios = [case_of(meeting, scenario).scenario for scenario in asked]
    if any(scenario.unknowns != asked[0].unknowns for scenario in asked):
        raise InputError(
            "These scenarios give the covariates different ranges, which one table cannot hold. "
            "Download them one at a time."
        )
    write_csv(join_scenarios(scenarios).to_frame(), file := io.BytesIO())
    return file.getvalue()


def _alike(pair: _Pair) -> bool:
    """Whether the scenario's effects are the baseline's, of the measures that the baseline uses."""
    none = [None] * len(pair.baseline.controls)
    effects = zip(pair.scenario.effects or none, pair.baseline.effects or none, strict=True)
    return not any(
        ours != theirs and (pair.baseline.rule(i) or any(pair.baseline.controls[i]))
        for i, (ours, theirs) in enumerate(effects)
    )


def _written(world: World, value: float, lower: float, upper: float) -> tuple[str, str, str]:
    """A figure and its range. A median's range is lopsided, so it keeps two digits at least."""
    return figure(_rounded(world, value, lower, upper)), *known(value, lower, upper)[1:]


def _rounded(world: World, value: float, lower: float, upper: float) -> float:
    coarse, finer = as_known(value, lower, upper), float(f"{value:.2g}")
    return finer if goes_by_medians(world) and abs(finer - value) < abs(coarse - value) else coarse


def _difference(base: dict[Any, Any], row: dict[Any, Any], *, world: World) -> dict[str, Any]:
    """A difference of medians is that of the two as they are written."""
    timed, domain = row["reduce"] == "time_of_peak", world.domain
    ours, theirs = (
        _rounded(world, own["value"], own["lower"], own["upper"]) for own in (row, base)
    )
    apart = ours - theirs if goes_by_medians(world) and ours != theirs and not timed else None
    values = [row[key] for key in ("difference", "difference_lower", "difference_upper")]
    size = max(abs(row["value"]), abs(row["value"] - values[0]))
    size = 100 * np.diff(domain.time).min() if timed else size or 1  # a tenth of a time step
    decimals = _FIGURES - 1 - int(np.floor(np.log10(size)))
    difference, lower, upper = (round(value, decimals) + 0.0 for value in values)
    unit = time_unit(domain.layout) if timed else None
    text: str = change(difference, lower, upper, unit, apart)
    if any(values) and lower == upper == 0:
        text = "about the same"
    text += ", though the models differ on which way" * (not row.get(ALIKE, True))
    words = {"of": row["reduce"], "name": texts.FIGURES[row["reduce"]], "text": text}
    return words | {"clear": is_told(difference, lower, upper), "values": values}
