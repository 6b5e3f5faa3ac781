"""The search for a plan that the page starts: for the problem's costs, or else for the mildest."""

from typing import Any

from pydantic import Field

from epikol._api.today import emulator_of
from epikol._data.errors import InputError
from epikol._data.policies.tiers import Tiers
from epikol._data.rules import rule_keys
from epikol._files.settings import plain, validate
from epikol._plans.notes import limit_notes, shortfall_text
from epikol._plans.optimize import optimize as best_plan
from epikol._plans.plan import InfeasibleError, Plan
from epikol._views.alarms import alarm_of, cautions
from epikol._views.explore.answers import Limited
from epikol._views.explore.meeting import Meeting
from epikol._views.explore.scenario import Scenario, case_of, check_count
from epikol._views.explore.sliders import on_sliders
from epikol._views.explore.watch import Cancelled
from epikol._views.place import PlaceView
from epikol._wording.numbers import figure
from epikol._wording.problems import limit_name

_MOST_SEARCHED = 40  # phases that the page chose, over all controls


class _Search(Limited):
    confidence: float | None = Field(None, gt=0, lt=1)  # of `limit`
    mild_is_high: list[bool]


def optimize(meeting: Meeting, body: Any) -> dict[str, Any]:
    """The best levels that keep the limits, alone and as a `scenario`."""
    asked, domain = validate(_Search, body, "The request"), meeting.domain
    limits, case = asked.checked(meeting, asked.confidence), case_of(meeting, asked.scenario)
    check_count(asked.mild_is_high, len(domain.controls), "mild_is_high", "control")
    if not domain.controls:
        raise InputError("This model has no controls, so there is nothing to plan.")
    if not (limits or meeting.problem):
        raise InputError("There is no limit to keep. Give one.")
    if (alarm := alarm_of(meeting.world)) and alarm.silences:
        return {"feasible": False, "message": f"No plan is given. {alarm.sentence}"}
    strictness = zip(domain.controls.items(), asked.mild_is_high, strict=True)
    usual = [_strictness(name, *ends, high) for (name, ends), high in strictness]
    problem = {
        "controls": _controls(meeting, asked.scenario),
        "cost": meeting.problem.cost
        if meeting.problem
        else []
        if meeting.world.measures
        else usual,
        "horizon": meeting.horizon,
        "limit": limits,
        "covariates": {name: values[0] for name, values in case.scenario.covariates.items()},
    }
    try:
        with meeting.watch.watching():
            plan = best_plan(emulator_of(case.world), problem)
    except Cancelled:
        return {"feasible": False, "message": "The search was cancelled. Nothing has changed."}
    except InfeasibleError as error:
        return {"feasible": False, "message": _failure(meeting, error)}
    found = on_sliders(meeting, plan.prediction.scenarios, plan.phases, asked.scenario.covariates)
    found = found.model_copy(update={"effects": asked.scenario.effects})
    notices = [m for m in plan_notices(plan) if m not in plan.prediction.warnings]
    return {
        "feasible": True,
        "controls": found.controls,
        "scenario": found.model_dump(exclude={"name"}),
        "warnings": notices,
        "cautions": plan_cautions(meeting, notices),
    }


def progress(meeting: Meeting, body: Any) -> dict[str, Any]:
    """How far the search has come."""
    return meeting.watch.progress()


def cancel(meeting: Meeting, body: Any) -> dict[str, Any]:
    """Stop the search, which then answers that it was cancelled."""
    meeting.watch.cancel()
    return meeting.watch.progress()


def plan_notices(plan: Plan) -> list[str]:
    """A plan's warnings, and the values of the covariates at which it fails."""
    limits = list(zip(plan.problem.limit, plan.limits, strict=True))
    said = {shortfall_text(*pair) for pair in limits}  # beside each limit, in fewer words
    notes = (note for pair in limits for note in limit_notes(*pair) if note not in said)
    return [*plan.warnings, *notes]


def plan_cautions(meeting: Meeting, notices: list[str]) -> list[str]:
    """What a committee is told of those. Without a today, the page is the modeller's own."""
    return cautions(notices, PlaceView(meeting.world)) if meeting.world.today else notices


def _controls(meeting: Meeting, scenario: Scenario) -> dict[str, dict[str, Any]]:
    """The problem's table for each control, unless the page has given it another shape."""
    tables, chosen, leaders = {}, 0, dict[str, str]()
    for i, (name, (low, high)) in enumerate(meeting.domain.controls.items()):
        open_ = meeting.problem.controls if meeting.problem else meeting.world.measures or [name]
        if name not in open_:  # it stays as now
            continue
        given = plain(meeting.problem.controls[name]) if meeting.problem else {}
        rule, count = scenario.rule(i), len(scenario.controls[i])
        shape, levels = given.get("shape", "phases"), meeting.levels.get(name)
        bounds = {key: given[key] for key in ("min", "max", "values") if key in given}
        bounds = bounds or ({"values": levels} if levels else {"min": low, "max": high})
        if "fixed" in given:
            tables[name] = given
        elif isinstance(rule, Tiers):
            leader = leaders.setdefault(repr((rule.form, rule.up, rule.down)), name)
            tables[name] = _tiers(meeting, name, rule, leader)
        elif rule and rule.high < rule.low:
            raise InputError(
                f"The search takes only rules that raise a control, but this one lowers {name!r}. "
                "Set it by hand, or give it phases."
            )
        elif rule:
            same = ("on", "off", "high") if given.get("watch") == rule.watch else ()
            keys = {key: given[key] for key in same if key in given}
            keys |= {
                key: span for key in ("every", "hold", "average") if (span := getattr(rule, key))
            }
            tables[name] = bounds | keys | {"shape": "trigger", "watch": rule.watch}
        elif (name in meeting.world.measures and not (meeting.problem and given.get("watch"))) or (
            given
            and (
                shape == "switch"
                or (shape == "phases" and count == len(meeting.usual_starts(name)))
            )
        ):
            tables[name] = given
        else:
            change = {"max_change": given["max_change"]} if "max_change" in given else {}
            tables[name] = bounds | change | {"phases": count}
            chosen += count
    if chosen > _MOST_SEARCHED:
        raise InputError(
            f"That is too many phases to search here. Use at most {_MOST_SEARCHED} in all, or run "
            "`epikol optimize`."
        )
    return tables


def _tiers(meeting: Meeting, name: str, rule: Tiers, leader: str) -> dict[str, Any]:
    """The page's tiers. The search chooses their thresholds, and what the problem leaves open."""
    own = meeting.problem.controls[name] if meeting.problem else None
    given = plain(own) if own and own.shape == "tiers" and own.tiers == len(rule.levels) else {}
    table: dict[str, Any] = {"shape": "tiers", "levels": list(rule.levels)}
    if given and not isinstance(given.get("levels"), list):
        table |= {key: given[key] for key in ("min", "max", "values", "step") if key in given}
        table["levels"] = len(rule.levels)
    if leader != name:
        return table | {"follow": leader}
    keys = plain(rule_keys(rule))
    table |= {k: v for k, v in keys.items() if v and k not in ("levels", "up", "down")}
    if meeting.problem and "follow" in given:
        own = meeting.problem.controls[given["follow"]]
    if own and given and own.watched == rule.watch:
        table |= {key: plain(own)[key] for key in ("up", "down") if getattr(own, key)}
    return table


def _strictness(name: str, low: float, high: float, mild_is_high: bool) -> dict[str, Any]:
    """A cost that differs by 1 between a control's ends, so that units favour no control."""
    power = 1 if mild_is_high or low < 0 else 2
    weight = (-1 if mild_is_high else 1) / (high**power - low**power or 1)
    return {"of": name, "reduce": "mean", "power": power, "weight": weight}


def _failure(meeting: Meeting, error: InfeasibleError) -> str:
    plan, sentences, words = error.plan, [], meeting.wording
    bounds = "the problem's bounds" if meeting.problem else "the runs' range"
    for limit, own in zip(plan.problem.limit, plan.limits, strict=True):
        if own.feasible:
            continue
        kept = f"the {limit_name(limit)}"
        if limit.reduce == "peak" and limit.power == 1 and own.max is not None and own.confidence:
            most = f"{words.called(own.of)} at or below {words.bound(limit, own.max)}"
            kept = f"{most} in {own.confidence * 100:g} % of runs"
        need = f"would need a limit of about {words.bound(limit, own.value or 0, figure)}"
        sentences.append(
            f"No plan within {bounds} was found that keeps {kept}. The nearest "
            f"{'never gets there' if own.value is None else need}."
        )
    return " ".join(sentences) or str(error)
