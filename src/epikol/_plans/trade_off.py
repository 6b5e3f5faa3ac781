"""How the best plan changes with one weight or one limit."""

from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from epikol._analysis.models import any_world
from epikol._api.today import ManyPlaces, worlds_of
from epikol._campaigns.spread import spreading
from epikol._data.checks import numbers
from epikol._data.errors import InputError, listing, suggestion
from epikol._data.model import Model
from epikol._data.progress import progress
from epikol._forecasts.notices import table_notices
from epikol._plans.outcome import issue_warnings, plan_of
from epikol._plans.places.country import Country
from epikol._plans.places.outcome import places_plan
from epikol._plans.places.plan import is_usable
from epikol._plans.places.solve import choose
from epikol._plans.plan import Plan
from epikol._plans.problem.definition import Problem, ProblemSource, read_problem, with_tables
from epikol._plans.problem.objective import Objective
from epikol._plans.problem.settled import planned_model
from epikol._plans.search.multistart import best_of
from epikol._plans.search.solve import Solution, finished, objective_for, solve
from epikol._wording.problems import quantity_name

_CHOSEN = ("on", "off", "high", "levels", "up", "down")  # of a rule


def trade_off(
    model: Model, problem: ProblemSource, vary: str, values: ArrayLike, *, seed: int = 0
) -> pd.DataFrame:
    """Solve a problem for each of several values of one weight or one limit.

    Args:
        model: An emulator or a study.
        problem: A `Problem`, its TOML file, or a dictionary of the same tables.
        vary: "cost.NAME" for the weight of the cost whose `of` is NAME, or "limit.NAME" for that
            limit's max or min. Where several have that name, count from one: "limit.2".
        values: The values to try.
        seed: As for `optimize`.

    Returns:
        One row for each value. The columns are the value (under the name given as `vary`),
        `feasible`, `cost`, each cost before its weight, each limit's value and share, and the
        plan: each phase's level, or the time of a switch. A row with no feasible plan is empty
        after `feasible`. For many places, the plan's columns give way to `places not kept`.
    """
    if isinstance(model, ManyPlaces):
        problem = Country(worlds_of(model), read_problem(problem), seed).problem
    else:
        problem = objective_for(model, read_problem(problem), seed).problem
        model = planned_model(model, problem)
    table, index = _find(problem, vary)
    tried = np.atleast_1d(numbers(values, "The values to try"))
    if tried.ndim != 1 or not len(tried):
        raise InputError("Give the values to try as one list, such as [100, 150, 200].")
    if isinstance(model, ManyPlaces):
        problems = {v: _changed(problem, table, index, v) for v in tried.tolist()}
        return _of_places(model, problems, vary, seed)
    objectives = [
        objective_for(model, _changed(problem, table, index, v), seed) for v in tried.tolist()
    ]
    solutions: list[Solution] = []
    with progress("Solving for each value", len(objectives)) as advance:
        for objective in objectives:
            solutions.append(solve(objective, solutions[-1].point[None] if solutions else None))
            advance(1)
    solutions = [finished(own, nearest=False) for own in solutions]
    points, rows = np.array([solution.point for solution in solutions]), []
    issued: set[str] = set()
    for value, solution in zip(tried, solutions, strict=True):
        objective = solution.objective
        # Each value may take another's plan, so that a looser limit never costs more.
        best = best_of(objective, np.vstack([solution.point, points]))
        plan = plan_of(replace(solution, point=best), model)
        issue_warnings(plan, issued)
        row = _row(objective, plan)
        rows.append({vary: value, "feasible": plan.feasible} | (row if plan.feasible else {}))
    frame = pd.DataFrame(rows, columns=[vary, "feasible", *row])
    frame.attrs |= table_notices(any_world(model), sorted(issued))
    return frame


def _of_places(
    model: ManyPlaces, problems: Mapping[float, Problem], vary: str, seed: int
) -> pd.DataFrame:
    """The figures of the whole, and how many places cannot be kept."""
    rows, issued = [], set[str]()
    with (
        spreading(None) as distribute,
        progress("Solving for each value", len(problems)) as advance,
    ):
        for value, problem in problems.items():
            country = Country(worlds_of(model), problem, seed)
            plan = places_plan(country, choose(country, distribute), model, distribute)
            issue_warnings(plan, issued)
            row = _figures(plan) | {"places not kept": len(plan.not_kept)}
            rows.append({vary: value, "feasible": plan.feasible} | (row if is_usable(plan) else {}))
            advance(1)
    frame = pd.DataFrame(rows, columns=[vary, "feasible", *row])
    frame.attrs |= {"warnings": tuple(sorted(issued)), "fits": model.fits}
    return frame


def _find(problem: Problem, vary: str) -> tuple[str, int]:
    places: dict[str, list[tuple[str, int]]] = {}
    for table in ("cost", "limit"):
        for i, quantity in enumerate(getattr(problem, table)):
            places.setdefault(f"{table}.{quantity.of}", []).append((table, i))
            places[f"{table}.{i + 1}"] = [(table, i)]
    if not isinstance(vary, str) or vary not in places:
        raise InputError(f"There is no {vary!r} to vary. {suggestion(str(vary), places)}")
    if len(found := places[vary]) > 1:
        numbered = listing(f"{table}.{i + 1}" for table, i in found)
        raise InputError(f"{vary!r} could be any of {numbered}. Vary one of those.")
    return found[0]


def _changed(problem: Problem, table: str, index: int, value: float) -> Problem:
    entries = list(getattr(problem, table))
    key = "weight" if table == "cost" else "min" if entries[index].max is None else "max"
    entries[index] = entries[index].model_copy(update={key: value})
    return with_tables(problem, **{table: entries})


def _figures(plan: Plan) -> dict[str, Any]:
    row: dict[str, Any] = {"cost": plan.cost}
    for cost, result in zip(plan.problem.cost, plan.costs, strict=True):
        row[quantity_name(cost)] = result.value
    for i, (limit, own) in enumerate(zip(plan.problem.limit, plan.limits, strict=True), start=1):
        row[f"limit {i}: {quantity_name(limit)}"] = own.value
        row[f"limit {i}: share"] = own.share
    return row


def _row(objective: Objective, plan: Plan) -> dict[str, Any]:
    row, clock = _figures(plan), plan.prediction.scenarios.layout.clock
    for name, phases in plan.phases.items():
        if name in objective.space.switches:
            on = phases[-1].value == objective.space.bounds[name][1]
            when = np.array([phases[-1].start])
            row[f"{name} switch"] = clock.plain.write(when)[0] if on else None
            if clock != clock.plain:
                row[f"{name} switch date"] = clock.write(when)[0] if on else None
        else:
            row |= {f"{name} from {clock.plain.describe(p.start)}": p.value for p in phases}
    for name, rule in plan.rules.items():
        row |= {f"{name} {key}": cell for key, cell in rule.cells().items() if key in _CHOSEN}
    return row
