"""The page's questions, checked and put to the library. They know nothing of HTTP.

Inputs come as lists in the order of `setup`, and outputs go back in that order.
"""

import io
from collections.abc import Sequence
from dataclasses import replace
from typing import Annotated, Any, TypeVar

import numpy as np
from pydantic import Field

from epikol._data.domain import Domain
from epikol._data.errors import InputError, counted, suggestion
from epikol._data.scenarios import Scenarios
from epikol._files.settings import Section, validate
from epikol._models.emulator import Emulator, world_of
from epikol._plans.optimize import optimize as best_plan
from epikol._plans.plan import InfeasibleError
from epikol._plans.problem.objective import ROUNDING
from epikol._tables.write import write_csv
from epikol._views.explore.setup import LEVEL, most_phases, phases, starts
from epikol._views.outcomes import outcomes, sampled
from epikol._views.words import chance, exact, figure

_MOST_SCENARIOS = 10
_MOST_SEARCHED = 40  # phases, over all controls

_Number = Annotated[float, Field(ge=-1e15, le=1e15)]
_Question = TypeVar("_Question", bound=Section)


class _Scenario(Section):
    name: str = Field("scenario", min_length=1, max_length=100)
    controls: list[list[_Number]]
    covariates: list[_Number | str]


class _Limit(Section):
    of: str
    max: _Number


class _Outcome(Section):
    scenario: _Scenario
    limit: _Limit | None = None


class _Search(Section):
    scenario: _Scenario
    limit: _Limit
    confidence: float = Field(gt=0, lt=1)
    mild_is_high: list[bool]


class _Table(Section):
    scenarios: list[_Scenario] = Field(min_length=1, max_length=_MOST_SCENARIOS)


def predict(emulator: Emulator, body: Any) -> dict[str, Any]:
    """A scenario's curves and bands, and why to doubt them."""
    prediction = world_of(emulator).predict(
        _scenarios(emulator.domain, [_read(_Scenario, body)]), level=LEVEL
    )
    parts = {"mean": prediction.outputs, "lower": prediction.lower, "upper": prediction.upper}
    named = f"Scenario {prediction.scenarios.names[0]!r}: "
    return {
        "curves": [
            {part: curves[name][0].tolist() for part, curves in parts.items()}
            for name in prediction.outputs
        ],
        "warnings": [message.removeprefix(named) for message in prediction.warnings],
    }


def outcome(emulator: Emulator, body: Any) -> dict[str, Any]:
    """A scenario's peaks and last values, and its chance of keeping a limit."""
    asked, domain = _read(_Outcome, body), emulator.domain
    _check_limit(domain, asked.limit)
    runs = sampled(emulator, _scenarios(domain, [asked.scenario]))
    result: dict[str, Any] = {
        "figures": [
            {
                "of": "final" if own.trend else "peak",
                "text": (own.total if own.trend else own.peak).cell(),
            }
            for own in outcomes(emulator, runs, LEVEL).values()
        ]
    }
    if limit := asked.limit:
        kept = runs[limit.of].max(axis=1) <= limit.max + ROUNDING * abs(limit.max)
        result |= {"share": float(kept.mean()), "chance": chance(float(kept.mean()))}
    return result


def optimize(emulator: Emulator, body: Any) -> dict[str, Any]:
    """The mildest levels, within what the runs covered, that keep a limit."""
    asked, domain = _read(_Search, body), emulator.domain
    _check_limit(domain, asked.limit)
    covariates = _scenarios(domain, [asked.scenario]).covariates
    _check_count(asked.mild_is_high, len(domain.controls), "mild_is_high", "control")
    counts = dict(zip(domain.controls, map(len, asked.scenario.controls), strict=True))
    if not counts:
        raise InputError("This model has no controls, so there is nothing to plan.")
    if sum(counts.values()) > _MOST_SEARCHED:
        raise InputError(
            f"That is too many phases to search here. Use at most {_MOST_SEARCHED} in all, or run "
            "`epikol optimize`."
        )
    ranges = domain.controls.items()
    problem = {
        "controls": {
            n: {"min": low, "max": high, "phases": counts[n]} for n, (low, high) in ranges
        },
        "cost": [
            _strictness(name, *ends, mild_is_high)
            for (name, ends), mild_is_high in zip(ranges, asked.mild_is_high, strict=True)
        ],
        "limit": [dict(asked.limit, reduce="peak", confidence=asked.confidence)],
        "covariates": {name: values[0] for name, values in covariates.items()},
    }
    try:
        plan = best_plan(emulator, problem)
    except InfeasibleError as error:
        nearest = error.plan.limits[0]
        return {
            "feasible": False,
            "message": (
                f"No plan within the runs' range was found that keeps {nearest.of} at or below "
                f"{exact(asked.limit.max)} in {asked.confidence * 100:g} % of runs. The nearest "
                f"would need a limit of about {figure(nearest.value or 0)}."
            ),
        }
    return {
        "feasible": True,
        "controls": [plan.prediction[n][0, starts(domain, c)].tolist() for n, c in counts.items()],
        "warnings": [m for m in plan.warnings if m not in plan.prediction.warnings],
    }


def table(emulator: Emulator, body: Any) -> bytes:
    """Scenarios as the CSV that `predict` reads."""
    asked = _read(_Table, body).scenarios
    if len({scenario.name for scenario in asked}) < len(asked):
        raise InputError("Two scenarios have the same name. Give each a name of its own.")
    file = io.BytesIO()
    write_csv(_scenarios(emulator.domain, asked).to_frame(), file)
    return file.getvalue()


def _read(question: type[_Question], body: Any) -> _Question:
    return validate(question, body, "The request")


def _scenarios(domain: Domain, asked: Sequence[_Scenario]) -> Scenarios:
    covariates = [*domain.covariates, *domain.categories]
    values: dict[str, list[Any]] = {name: [] for name in domain.inputs}
    for scenario in asked:
        _check_count(scenario.controls, len(domain.controls), "controls", "control")
        _check_count(scenario.covariates, len(covariates), "covariates", "covariate")
        for name, levels in zip(domain.controls, scenario.controls, strict=True):
            if not 1 <= len(levels) <= most_phases(domain):
                raise InputError(
                    f"{name!r} has {counted(len(levels), 'phase')}. Give it from 1 to "
                    f"{most_phases(domain)}."
                )
            values[name].append(np.array(levels)[phases(domain, len(levels))])
        for name, value in zip(covariates, scenario.covariates, strict=True):
            values[name].append(value)
    return replace(domain.scenarios(values), names=tuple(scenario.name for scenario in asked))


def _check_count(values: Sequence[object], count: int, key: str, noun: str) -> None:
    if len(values) != count:
        raise InputError(
            f"The request has {len(values)} under {key!r}, but the model has "
            f"{counted(count, noun)}. Give one for each."
        )


def _check_limit(domain: Domain, limit: _Limit | None) -> None:
    if limit and limit.of not in domain.outputs:
        hint = suggestion(limit.of, domain.outputs)
        raise InputError(f"The model has no output {limit.of!r}. {hint}")


def _strictness(name: str, low: float, high: float, mild_is_high: bool) -> dict[str, Any]:
    """A cost that differs by 1 between a control's ends, so that units favour no control."""
    power = 1 if mild_is_high or low < 0 else 2
    weight = (-1 if mild_is_high else 1) / (high**power - low**power or 1)
    return {"of": name, "reduce": "mean", "power": power, "weight": weight}
