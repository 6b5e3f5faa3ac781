"""A plan on disk: its table, and beside it a record of the problem and of every verdict."""

import datetime
import hashlib
import json
from dataclasses import asdict, replace
from pathlib import Path
from typing import Any

import numpy as np

from epikol._analysis.models import any_world
from epikol._api.emulator import Emulator
from epikol._api.today import ManyPlaces
from epikol._data.checks import check_path
from epikol._data.domain import Domain
from epikol._data.errors import InputError, listing, warn
from epikol._data.join import check_same_times
from epikol._data.model import Model
from epikol._data.notices import Notice, as_notice, of_kind
from epikol._data.prediction import Prediction
from epikol._data.rules import KEYS, read_rule, rule_keys
from epikol._data.runs import Runs
from epikol._data.scenarios import Scenarios
from epikol._data.types import Curves
from epikol._files import limits
from epikol._files.atomic import PathLike, atomic_write, check_writable
from epikol._files.settings import plain
from epikol._forecasts.mixture import MixedWorld
from epikol._plans.places.plan import of_places
from epikol._plans.plan import Plan
from epikol._plans.problem.definition import problem_tables, read_problem
from epikol._plans.problem.settled import is_written_down, place_of, planned_model
from epikol._plans.results import (
    CostResult,
    LimitResult,
    Phase,
    Reliance,
    RuleResult,
    Signpost,
    TiersResult,
    Wait,
)
from epikol._tables.write import check_table_path, write_table

_FORMAT = 2
_FIRST_RUNS = 2  # tell models apart; a refit keeps them


def record_path(table: PathLike) -> Path:
    return Path(f"{table}.json")


def check_plan_path(path: PathLike, *inputs: PathLike | None) -> None:
    """Refuse, before any long work, a path that `write_plan` would refuse, or an input."""
    check_table_path(path, *inputs)
    check_writable(record_path(path), *inputs)


def write_plan(plan: Plan, path: PathLike) -> None:
    """Write the plan's table, and its record."""
    check_plan_path(path)
    write_table(plan.to_frame(), path)
    record = {"epikol_plan": _FORMAT, "table": _digest(Path(path).read_bytes()), **_record(plan)}
    with atomic_write(record_path(path)) as file:
        file.write(json.dumps(plain(record), default=lambda date: {"date": str(date)}).encode())


def _record(plan: Plan) -> dict[str, Any]:
    prediction = plan.prediction
    record = {
        "problem": problem_tables(plan.problem),
        "phases": {name: [asdict(phase) for phase in own] for name, own in plan.phases.items()},
        "rules": {name: asdict(rule) for name, rule in plan.rules.items()},
        "assumed": plan.assumed,
        "waiting": [asdict(own) for own in plan.waiting],
        "last_start": plan.last_start,
        "runs_made": plan.runs_made,
        "costs": [asdict(cost) for cost in plan.costs],
        "limits": [asdict(limit) for limit in plan.limits],
        "feasible": plan.feasible,
        "verified": plan.verified,
        "warnings": plan.warnings,
        "notices": [vars(as_notice(own)) for own in plan.warnings],
        "in_force": plan.in_force,
        "relies_on": plan.relies_on and asdict(plan.relies_on),
        "signpost": plan.signpost and asdict(plan.signpost),
    }
    if plan.places:
        return record | {"places": {name: _record(own) for name, own in plan.places.items()}}
    return record | {
        "model": _fingerprint(plan.model),
        "time": prediction.time,
        "today": plan.model.domain.today,
        "prediction": _inputs(prediction.scenarios)
        | {key: getattr(prediction, key) for key in ("outputs", "lower", "upper", "level")},
        "runs": plan.runs and _inputs(plan.runs.scenarios) | {"outputs": plan.runs.outputs},
    }


def is_saved_plan(path: PathLike) -> bool:
    """Whether this table has a record beside it."""
    return Path(path).is_file() and record_path(path).is_file()


def read_plan(path: PathLike, model: Model, *, quietly: bool = False) -> Plan:
    """The plan that `write_plan` wrote, as it was found. Another model's is warned of.

    With `quietly`, that is an `InputError` instead, for a caller that can do without the record.
    """
    check_path(path, "The plan")
    place, again = record_path(path), "Write the plan again with `epikol optimize`."
    if not is_saved_plan(path):
        missing = place if Path(path).is_file() else path
        raise InputError(
            f"{missing}: there is no such file. `epikol optimize` writes a plan's table and its "
            "record side by side: keep the two together."
        )
    for own in (Path(path), place):
        limits.MODEL_TEXT.check(own.stat().st_size, own)
    try:
        record = json.loads(place.read_bytes(), object_hook=_with_dates)
        if record["epikol_plan"] > _FORMAT:
            raise InputError(f"{place}: a newer epikol wrote this. Upgrade, and try again.")
        if record["table"] != _digest(Path(path).read_bytes()):
            raise InputError(
                f"{path}: this is not the table that {place} records. Either that is another "
                "plan's record, or the table was edited. Put the plan's own record beside it, or "
                f"give the table as a scenario. {again}"
            )
        plan, other = _for_model(record, model, str(path))
    except InputError:
        raise
    except (OSError, ValueError, LookupError, TypeError, AttributeError, RecursionError):
        raise InputError(f"{place}: this is no record of a plan, or is damaged. {again}") from None
    if other:
        message = f"{path}: this plan was found on another model, and its figures are that one's."
        if quietly:
            raise InputError(message)
        warn(message := Notice(message, "plan of another model"))
        plan = replace(plan, warnings=(*plan.warnings, message))
    return plan


def _for_model(record: dict[str, Any], model: Model, source: str) -> tuple[Plan, bool]:
    """The plan, and whether it is another model's. One place takes its own from many."""
    if "places" not in record:
        return _plan(record, model, source), record["model"] != _fingerprint(model)
    many = isinstance(model, ManyPlaces)
    names = model.places if isinstance(model, ManyPlaces) else [place_of(any_world(model)).name]
    unfit = {own.about for own in of_kind(_verdicts(record)[3], "place not planned")}
    if not ({*names} == {*record["places"], *unfit} if many else names[0] in record["places"]):
        raise InputError(
            f"{source}: this plan is for the places {listing(record['places'])}. Give the model "
            "that it was found on."
        )
    if not isinstance(model, ManyPlaces):
        return _for_model(record["places"][names[0]], model, source)
    each = {k: _for_model(v, model.place(k), source) for k, v in record["places"].items()}
    plans = {name: own for name, (own, _) in each.items()}
    plan = replace(
        of_places(plans, read_problem(record["problem"]), model, _verdicts(record)),
        verified=record["verified"],
        waiting=tuple(Wait(**own) for own in record["waiting"]),
        last_start=record["last_start"],
    )
    return plan, any(other for _, other in each.values())


def _verdicts(record: dict[str, Any]) -> tuple[Any, Any, bool, Any]:
    """The costs, the limits, whether they are kept, and the warnings."""
    notices = record.get("notices") or [{} for _ in record["warnings"]]
    return (
        tuple(CostResult(**cost) for cost in record["costs"]),
        tuple(LimitResult(**v | {"fails_when": tuple(v["fails_when"])}) for v in record["limits"]),
        record["feasible"],
        tuple(Notice(text, **keys) for text, keys in zip(record["warnings"], notices, strict=True)),
    )


def _plan(record: dict[str, Any], model: Model, place: str) -> Plan:
    problem = read_problem(record["problem"])
    model = planned_model(model, problem)
    domain, own = model.domain, record["prediction"]
    check_same_times(np.array(record["time"], dtype=float), domain, place)
    names = [*own["controls"]], [*own["outputs"]], record["today"]
    if names != ([*domain.controls], [*domain.outputs], domain.today):
        raise InputError(
            f"{place}: this plan is for a model with other controls, outputs or observations. Give "
            "the model that it was found on."
        )
    mean, lower, upper = (_curves(own[key], domain) for key in ("outputs", "lower", "upper"))
    runs = record["runs"]
    relies_on, signpost = record.get("relies_on"), record.get("signpost")
    return Plan(
        problem,
        model,
        Prediction(_scenarios(own, domain), mean, lower, upper, float(own["level"])),
        {name: tuple(Phase(**p) for p in phases) for name, phases in record["phases"].items()},
        *_verdicts(record),
        record["verified"],
        runs and Runs(_scenarios(runs, domain), _curves(runs["outputs"], domain)),
        {name: _rule_result(name, rule) for name, rule in record["rules"].items()},
        record["assumed"],
        tuple(Wait(**own) for own in record.get("waiting", ())),
        record.get("last_start"),
        record.get("runs_made"),
        record.get("in_force", {}),
        relies_on and Reliance(**relies_on),
        signpost and Signpost(**signpost),
    )


def _rule_result(name: str, own: dict[str, Any]) -> RuleResult | TiersResult:
    keys = rule_keys(read_rule(name, {key: own[key] for key in own if key in KEYS}, ()))
    found: dict[str, Any] = {k: tuple(v) if isinstance(v, list) else v for k, v in own.items()}
    found |= keys
    return TiersResult(**found) if "levels" in own else RuleResult(**found)


def _inputs(scenarios: Scenarios) -> dict[str, Any]:
    rules = [{name: asdict(rule) for name, rule in own.items()} for own in scenarios.rules]
    keys = ("controls", "covariates", "names")
    return {key: getattr(scenarios, key) for key in keys} | {"rules": rules}


def _scenarios(own: dict[str, Any], domain: Domain) -> Scenarios:
    return Scenarios(
        domain.time,
        _curves(own["controls"], domain),
        {name: np.array(values) for name, values in own["covariates"].items()},
        tuple(own["names"]),
        domain.layout,
        tuple({k: read_rule(k, rule, ()) for k, rule in rules.items()} for rules in own["rules"]),
    )


def _curves(own: dict[str, Any], domain: Domain) -> Curves:
    return {k: np.array(v, dtype=float).reshape(-1, len(domain.time)) for k, v in own.items()}


def _with_dates(table: dict[str, Any]) -> Any:
    dated = table.keys() == {"date"} and isinstance(table["date"], str)
    return datetime.datetime.fromisoformat(table["date"]).date() if dated else table


def _digest(data: bytes) -> str:
    return hashlib.sha256(data.replace(b"\r\n", b"\n")).hexdigest()  # git may change line ends


def _fingerprint(model: Model) -> str | None:
    """Of the first runs that an emulator learned from, and of what it observed."""
    if not isinstance(model, Emulator):
        return None
    today = (world := any_world(model)).today
    learned = {} if is_written_down(world) else model.runs.outputs
    parts = [values[:_FIRST_RUNS] for values in learned.values()]
    parts += [series.values for series in today.observed] if today else []
    parts += [np.round([*world.weights.values()], 6)] if isinstance(world, MixedWorld) else []
    return _digest(b"".join(np.asarray(part, dtype="<f8").tobytes() for part in parts))
