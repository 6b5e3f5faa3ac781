"""The plan and the scenarios of a report, put on one footing so that they can be compared."""

import os
from collections.abc import Mapping
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import numpy as np

from epikol._api.emulator import Emulator, world_of
from epikol._api.labels import relabelled
from epikol._api.today import emulator_of
from epikol._data.domain import AS_IT_WAS, AS_NOW, first_free, is_as_now
from epikol._data.errors import InputError, warn
from epikol._data.notices import of_kind
from epikol._data.prediction import Prediction
from epikol._data.scenarios import Scenarios
from epikol._files.atomic import PathLike
from epikol._forecasts.asked import for_place, read_asked, with_baseline
from epikol._forecasts.assumption import assumption_of
from epikol._forecasts.reports import usual_horizon
from epikol._forecasts.world import World
from epikol._plans.optimize import optimize
from epikol._plans.plan import InfeasibleError, Plan
from epikol._plans.problem.settled import levels_as_now
from epikol._plans.results import LimitResult
from epikol._plans.saved import is_saved_plan, read_plan
from epikol._tables.roles.as_now import as_now
from epikol._tables.roles.scenarios import given_inputs, read_scenarios
from epikol._views.alarms import alarm_of, kept_warnings
from epikol._views.draws import Draws, draws_of, prediction_of
from epikol._views.place import PlaceView
from epikol._views.report.examples import examples
from epikol._views.report.request import ReportRequest
from epikol._wording.sentences import joined

_WEEK = 7  # days
_SAME = 0.02  # of a curve's top: another machine's rounding may move a mean of runs this much
_ELSEWHERE = (
    "The plan was found on another model, under other assumptions or by another release, so it may "
    "not be the best here. Every figure in this report is this model's, and so may differ from the "
    "plan's own table. For a plan that suits this model, give the problem. To show the plan as it "
    "was found, give its own model (after --refine, the refit), with the same --assume."
)


@dataclass(frozen=True, eq=False)
class Subject:
    """What a report is about.

    Attributes:
        world: The model, under all that it and the plans assume.
        failure: Why `plan` is only the nearest attempt, if it was sought for this report.
        planned: The plan's runs.
        as_found: If the plan came from another model, what that one said of it. `plan` is then
            judged anew.
        scenarios: Without the plan.
        given: Whether the user gave those, or they are examples.
        horizon: How far the reports are forecast, if not as far as usual.
        nearest: Whether `plan` breaks a limit, and is advised all the same. See `stands_in`.
    """

    world: World
    plan: Plan | None
    failure: InfeasibleError | None
    planned: Draws | None
    as_found: Plan | None
    scenarios: Scenarios
    given: bool
    horizon: float | None
    nearest: bool

    @property
    def advised(self) -> bool:
        """Whether there is a plan, and the report puts it forward."""
        return bool(self.plan and (self.nearest or accepted(self.plan)))

    @property
    def usual_end(self) -> float:
        """The last time of a usual forecast from today.

        The built-in model knows only the trend in its reports, so it looks no further ahead than
        they reach back, in whole weeks and one at least.
        """
        world, reach = self.world, usual_horizon(self.world)
        if world.today and PlaceView(world).built_in:
            times = np.unique(np.concatenate([own.time for own in world.today.observed]))
            seen = np.ptp(times) + (np.median(np.diff(times)) if len(times) > 1 else 0)
            reach = min(reach, _WEEK * max(float(seen) // _WEEK, 1))
        return (world.domain.today or 0) + reach + 1e-6


def accepted(plan: Plan) -> bool:
    """Whether neither the model nor the simulator speaks against a plan."""
    return plan.feasible and plan.verified is not False


def stands_in(plan: Plan, world: World) -> bool:
    """Whether it is the nearest that one of many places comes to its limits.

    The plan of all places holds it, so it is what that place is advised for now.
    """
    return bool(PlaceView(world).code) and not plan.feasible and plan.verified is not False


def subject_of(request: ReportRequest) -> Subject:
    """Read all that is given, and solve the problem if there is one."""
    emulator, plan, failure = request.emulator, request.plan, None
    sources = [_with_record(source, emulator) for source in request.sources]
    if (alarm := alarm_of(world_of(emulator))) and alarm.silences:
        plan, sources = None, []
    elif isinstance(plan, str | os.PathLike):
        plan = _saved(plan, emulator)
    elif isinstance(request.problem, Plan):
        plan = request.problem
    elif request.problem is not None:
        try:
            plan = optimize(emulator, request.problem, seed=request.seed)
        except InfeasibleError as error:
            plan, failure = error.plan, error
    all_lost = bool(plan and plan.places and not any(map(accepted, plan.places.values())))
    plan = plan and for_place(plan, world_of(emulator))
    sources = [
        for_place(own, world_of(emulator)) if isinstance(own, Plan) else own for own in sources
    ]
    plans = [own for own in sources if isinstance(own, Plan)]
    if plan is None and len(plans) == 1 and plans[0].model is emulator:
        plan = plans[0]

    world = world_of(relabelled(emulator, request.labels))
    for own in (*filter(None, [plan]), *plans):
        world = _assuming(world, own).reaching(own.prediction.time[-1] - (world.domain.today or 0))
    parts = [
        _named(_unassumed(world, source), given)
        for source, given in zip(sources, request.sources, strict=False)
        if source is not plan
    ]
    if parts:
        world, scenarios = read_asked(world, parts, world.domain)
    scenario = _scenario(world, plan) if plan else None
    unchanged = AS_IT_WAS if world.today and world.today.real else AS_NOW
    if not parts and world.today:
        scenarios = replace(as_now(world.domain), names=(unchanged,))
    elif not parts:
        scenarios = examples(emulator_of(world), scenario.covariates if scenario else {})
    if world.today and not any(map(is_as_now, scenarios.names)):
        scenarios = with_baseline(world, scenarios, unchanged)
    planned = as_found = None
    far = (len(scenarios) > 1 and not plan) or unchanged == AS_IT_WAS
    horizon = float(np.ptp(world.domain.time)) if far else None
    if plan and scenario:
        planned = draws_of(world, scenario, plan.problem)
        same = _expects_the_same(plan, prediction_of(world, [planned], plan.prediction.level))
        as_found, prediction = (
            None if same else plan,
            prediction_of(world, [planned], request.level),
        )
        plan = replace(plan, model=emulator_of(world), prediction=prediction)
        if as_found:
            warn(_ELSEWHERE)
            plan = _judged_anew(plan, planned)
        if world.today and not plan.in_force:  # a released file does not hold the levels
            levels = levels_as_now(world).items()
            plan = replace(plan, in_force={k: float(v[world.today.steps - 1]) for k, v in levels})
    nearest = bool(plan and stands_in(plan, world) and not (failure or all_lost or as_found))
    found = planned, as_found, scenarios, bool(parts), horizon, nearest
    return Subject(world, plan, failure, *found)


def _saved(path: PathLike, emulator: Emulator) -> Plan:
    """Without the word that its figures are another model's, since here they never are."""
    with kept_warnings() as issued:
        plan = read_plan(path, emulator)
    return replace(plan, warnings=tuple(own for own in plan.warnings if own not in issued))


def _judged_anew(plan: Plan, draws: Draws) -> Plan:
    """With nothing that was learned of it elsewhere, unless that speaks against it."""
    limits = []
    for own, old in zip(draws.standings, plan.limits, strict=True):
        asked = old.of, old.reduce, old.max, old.min, old.confidence
        limits.append(LimitResult(*asked, own.value, None, own.share, own.met))
    feasible = plan.feasible and all(own.feasible for own in limits)
    verified = False if plan.verified is False else None
    kept = plan.problem, plan.model, plan.prediction, plan.phases, plan.costs
    return Plan(*kept, tuple(limits), feasible, (), verified, None, plan.rules, plan.assumed)


def _with_record(source: Any, emulator: Emulator) -> Any:
    """A saved plan with its verdicts. One that is edited, or another model's, is only a table."""
    if isinstance(source, str | os.PathLike) and is_saved_plan(source):
        try:
            with kept_warnings() as issued:
                plan = read_plan(source, emulator)
        except InputError as error:
            warn(f"{source} is shown only as a scenario, with this model's figures. {error}")
            return source
        if not of_kind(issued, "plan of another model"):
            return plan
        warn(
            f"{source} is shown only as a scenario, with this model's figures: this plan was found "
            "on another model."
        )
    return source


def _named(source: Any, given: Any) -> Any:
    """A saved plan goes by the name of its file."""
    saved = isinstance(source, Plan) and not isinstance(given, Plan)
    return {Path(given).name: source} if saved else source


def _assuming(world: World, plan: Plan) -> World:
    """With the distributions of the plan's problem, where nothing else is assumed."""
    given, domain = plan.problem.covariates, world.domain
    lacking = {k: v for k, v in given.items() if isinstance(v, Mapping) and k in domain.inputs}
    return world.assuming(assumption_of(lacking, domain, "The plan"))


def _scenario(world: World, plan: Plan) -> Scenarios:
    domain, own = world.domain, plan.prediction.scenarios
    if plan.model.domain.today != domain.today:
        raise InputError("The plan starts from other observations. Report `plan.model` instead.")
    for name in sorted({*domain.covariates, *domain.categories} - {*own.covariates}):
        raise InputError(
            f"The plan was found with {name!r} {plan.assumed.get(name, 'assumed')}, but here "
            "nothing is assumed of it. Repeat the --assume of `epikol optimize`; in Python, report "
            "`plan.model`."
        )
    assumed = {*world.base.domain.inputs} - {*domain.inputs}
    own = replace(own, covariates={k: v for k, v in own.covariates.items() if k not in assumed})
    own = read_scenarios(own, domain)
    first, typical = first_free(domain), world.typical(own).controls
    controls = {k: np.c_[typical[k][:, :first], v[:, first:]] for k, v in own.controls.items()}
    return replace(own, controls=controls)  # with the very past of this model


def _unassumed(world: World, source: Any) -> Any:
    """A table or a plan, without the covariates that are assumed of all scenarios alike."""
    if isinstance(source, Plan):
        for message in source.warnings:
            warn(message)
        if not accepted(source):
            warn("A plan among the scenarios breaks its limits, or failed on the simulator.")
        own = _scenario(world, source)
        return replace(source, prediction=replace(source.prediction, scenarios=own))
    whole, domain = world.base.domain, world.domain
    if isinstance(source, Mapping | list | tuple) or domain.inputs == whole.inputs:
        return source
    kept = {*domain.inputs, *given_inputs(source, whole)}
    wider = replace(
        domain,
        covariates={name: v for name, v in whole.covariates.items() if name in kept},
        categories={name: v for name, v in whole.categories.items() if name in kept},
    )
    own, known = read_scenarios(source, wider), world.assumption.known
    dropped = {name: v for name, v in own.covariates.items() if name not in domain.inputs}
    if names := [repr(k) for k, v in dropped.items() if k not in known or (v != known[k]).any()]:
        warn(
            f"The scenarios' own values of {joined(names)} are not used: all are compared under "
            f"what {'the observations imply' if world.today else 'this report assumes'}."
        )
    return replace(own, covariates={k: v for k, v in own.covariates.items() if k not in dropped})


def _expects_the_same(plan: Plan, ours: Prediction) -> bool:
    theirs = plan.prediction
    if set(theirs.outputs) != set(ours.outputs):
        raise InputError(
            "The plan is for a model with other outputs. Give the one it was found on."
        )
    pairs = (theirs.outputs, ours.outputs), (theirs.lower, ours.lower), (theirs.upper, ours.upper)
    return all(
        np.abs(first[name] - second[name]).max() <= _SAME * np.abs(ours.upper[name]).max()
        for first, second in pairs
        for name in first
    )
