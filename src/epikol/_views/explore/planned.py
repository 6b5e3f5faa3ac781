"""A plan as the scenario with which the page opens."""

import os
from collections.abc import Mapping
from dataclasses import replace
from typing import Any, TypeAlias

from epikol._api.emulator import Emulator, mechanism_of
from epikol._data.errors import InputError, counted, warn
from epikol._data.scenarios import Scenarios
from epikol._files.atomic import PathLike
from epikol._files.distributions import Distribution
from epikol._forecasts.world import World
from epikol._plans.plan import Plan, unverified_text
from epikol._plans.problem.definition import problem_tables
from epikol._plans.saved import is_saved_plan, read_plan
from epikol._tables.roles.scenarios import read_scenarios
from epikol._views.explore.meeting import Meeting
from epikol._views.explore.scenario import Scenario
from epikol._views.explore.search import plan_cautions, plan_notices
from epikol._views.explore.sliders import on_sliders
from epikol._views.explore.usual import usual_covariates
from epikol._views.report.risks import asked_for
from epikol._views.report.subject import stands_in
from epikol._wording.numbers import against
from epikol._wording.sentences import joined

PlanSource: TypeAlias = Plan | PathLike


def found_plan(plan: PlanSource | None, emulator: Emulator) -> PlanSource | None:
    """The plan that a file stands for, or else the file, as a table of one scenario."""
    if plan is None or isinstance(plan, Plan):
        return plan
    if not isinstance(plan, str | os.PathLike):
        raise InputError("The plan must be one from epikol.optimize, or the path of its table.")
    if is_saved_plan(plan):
        try:
            return read_plan(plan, emulator)
        except InputError as error:
            warn(f"The page has the plan's table alone, without its problem and verdicts. {error}")
    return plan


def check_assumed(plan: Plan, world: World) -> None:
    """A plan's record does not hold what was assumed beside its problem."""
    given, own = plan.problem.covariates, plan.prediction.scenarios.covariates
    for name in (*world.domain.covariates, *world.domain.categories):
        stated = given.get(name)
        words = str(Distribution(**stated)) if isinstance(stated, Mapping) else None
        if name not in own and (words is None or words != plan.assumed.get(name)):
            raise InputError(
                f"The plan was found with {name!r} {plan.assumed.get(name, 'assumed')}, which its "
                "problem does not say. Give the same --assume as for `epikol optimize`; in Python, "
                "explore plan.model."
            )


def planned(meeting: Meeting, plan: PlanSource) -> tuple[Scenario, dict[str, Any]]:
    """The plan on the sliders; and its verdict: in words, whether it failed, and its warnings."""
    own = _scenario(meeting, plan)
    given = {name: values[0] for name, values in own.covariates.items()}
    covariates = usual_covariates(
        meeting, given | (meeting.space.covariates if meeting.space else {})
    )
    scenario = on_sliders(meeting, own, plan.phases if isinstance(plan, Plan) else {}, covariates)
    text, failed, notices = "Nothing is known of how this plan was found or tried.", False, []
    name = "Plan"
    if isinstance(plan, Plan):
        text = _verdict(plan) if plan.feasible else _nearest(meeting, plan)
        failed = not plan.feasible or plan.verified is False
        name = "Failed plan" if plan.verified is False else "Nearest plan" if failed else name
        notices = [m for m in plan_notices(plan) if m not in meeting.emulator.warnings]
        text += (
            ""
            if problem_tables(plan.problem) == (meeting.problem and problem_tables(meeting.problem))
            else " It was found for another problem."
        )
    found = {"name": name, "text": text, "failed": failed, "warnings": notices}
    return scenario, found | {"cautions": plan_cautions(meeting, notices)}


def _scenario(meeting: Meeting, plan: PlanSource) -> Scenarios:
    domain = meeting.world.domain
    if isinstance(plan, Plan):
        if plan.model.domain.today != domain.today:
            raise InputError(
                "The plan starts from another today than this model. Explore plan.model."
            )
        own, whole = plan.prediction.scenarios.covariates, meeting.domain
        domain = replace(
            whole,
            covariates={k: v for k, v in whole.covariates.items() if k in own},
            categories={k: v for k, v in whole.categories.items() if k in own},
        )
    if len(scenarios := read_scenarios(plan, domain)) > 1:
        raise InputError(
            f"{plan}: this table has {len(scenarios):,} scenarios, but a plan is one. Keep one."
        )
    return scenarios


def _nearest(meeting: Meeting, plan: Plan) -> str:
    """Which limits no plan keeps, and what this one then is."""
    pairs = zip(plan.problem.limit, plan.limits, strict=True)
    broken = [(limit, own) for limit, own in pairs if not own.feasible]
    goals = joined(meeting.wording.goal(limit) for limit, _ in broken) or "the limits"
    status = "advised for now" if stands_in(plan, meeting.world) else "not a recommendation"
    text = f"No plan was found that keeps {goals}. This one comes nearest, and is {status}."
    if len(broken) == 1 and (asked := asked_for([broken[0][0]])):
        text += f" Its risk is {against(broken[0][1].share)}, where {asked} was asked for."
    return text


def _verdict(plan: Plan) -> str:
    if plan.verified is False:
        return unverified_text(plan)
    known = plan.prediction.scenarios.covariates
    given = [
        f"{k} = {v[0]}" if v.dtype.kind == "U" else f"{k} = {v[0]:g}" for k, v in known.items()
    ]
    given += [f"{name} {words}" for name, words in plan.assumed.items()]
    tried = "has not been tried on the simulator"
    if isinstance(plan.model, Emulator) and mechanism_of(plan.model).endless:
        tried = "keeps its limits on this model"
    if plan.verified:
        tried = f"was verified on {counted(len(plan.runs or ()), 'run')} of the simulator"
    return f"The plan{f', found for {joined(given)},' if given else ''} {tried}."
