"""Everything that a report states, worked out before any of it is put in words."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from epikol._data.prediction import Prediction
from epikol._data.progress import progress
from epikol._data.scenarios import Scenarios
from epikol._data.scores import Scores
from epikol._data.types import Curves
from epikol._models.emulator import Emulator, world_of
from epikol._models.evaluate import evaluate
from epikol._models.learning_curve import LearningCurve, learning_curve
from epikol._plans.optimize import optimize
from epikol._plans.plan import InfeasibleError, Plan
from epikol._plans.problem.definition import ProblemSource
from epikol._plans.problem.objective import FRESH_SEED, ROUNDING, Objective
from epikol._plans.problem.reduce import reduced
from epikol._tables.roles.scenarios import ScenarioSource, read_scenarios
from epikol._views.outcomes import DRAWS, Outcome, outcomes, sampled
from epikol._views.report.examples import examples

_MOST_ROWS, _SPREAD_ROWS = 30, 11


@dataclass(frozen=True)
class Row:
    """One scenario in the tables.

    Attributes:
        scenario: Its inputs.
        chances: For each limit of the problem, the share of sampled runs that keep it.
        doubtful: Whether it leaves what the runs covered.
    """

    name: str
    scenario: Scenarios
    outcomes: Mapping[str, Outcome]
    chances: tuple[float, ...]
    doubtful: bool


@dataclass(frozen=True)
class Findings:
    """The matter of a report.

    Attributes:
        outputs: Their names, those in the problem first.
        failure: Why `plan` is only the nearest attempt.
        planned: The plan's row.
        prediction: Of the scenarios, without the plan.
        given: Whether the user gave those, or they are examples.
        rows: Of the scenarios or, if there are many, of some from the lowest to the highest.
        scores: Cross-validated, by the level of the bands.
    """

    emulator: Emulator
    level: float
    outputs: tuple[str, ...]
    plan: Plan | None
    failure: InfeasibleError | None
    planned: Row | None
    prediction: Prediction
    given: bool
    rows: tuple[Row, ...]
    scores: Mapping[float, Scores]
    learning: LearningCurve

    @property
    def warnings(self) -> tuple[str, ...]:
        """Those of the fit, the plan and the scenarios."""
        planned = self.plan.warnings if self.plan else ()
        return (*self.emulator.warnings, *planned, *self.prediction.warnings)


def find(
    emulator: Emulator,
    scenarios: ScenarioSource | None,
    problem: ProblemSource | Plan | None,
    level: float,
    seed: int,
) -> Findings:
    """Solve, predict and score."""
    given = None if scenarios is None else read_scenarios(scenarios, emulator.domain)
    plan, failure = problem if isinstance(problem, Plan) else None, None
    if problem is not None and not isinstance(problem, Plan):
        try:
            plan = optimize(emulator, problem, seed=seed)
        except InfeasibleError as error:
            plan, failure = error.plan, error
    limits = plan.problem.limit if plan else ()
    named = [quantity.of for quantity in (*limits, *(plan.problem.cost if plan else ()))]
    objective = Objective(world_of(emulator), plan.problem, DRAWS, seed) if plan else None
    known = emulator.domain.outputs
    outputs = tuple(name for name in dict.fromkeys([*named, *known]) if name in known)

    def row(name: str, scenario: Scenarios) -> Row:
        runs = sampled(emulator, scenario, seed + FRESH_SEED)
        chances = _chances(objective, {**runs, **scenario.controls}) if objective else ()
        doubtful = bool(world_of(emulator).doubts(scenario)[1])
        return Row(name, scenario, outcomes(emulator, runs, level), chances, doubtful)

    planned = None
    covariates: Mapping[str, Any] = {}
    if plan:
        own = plan.prediction.scenarios
        plan = replace(plan, prediction=world_of(emulator).predict(own, level=level))
        planned = row("The plan" if accepted(plan) else "The nearest attempt", own)
        covariates = own.covariates
    prediction = world_of(emulator).predict(given or examples(emulator, covariates), level=level)
    inputs = prediction.scenarios
    with progress("Working out the report", 3) as advance:
        rows = tuple(
            row(scenario_name(inputs, i), inputs.take(slice(i, i + 1)))
            for i in _listed(prediction, outputs[0])
        )
        advance(1)
        scores = {own: evaluate(emulator, level=own) for own in sorted({0.5, 0.8, level})}
        advance(1)
        learning = learning_curve(emulator)
    return Findings(
        emulator,
        level,
        outputs,
        plan,
        failure,
        planned,
        prediction,
        given is not None,
        rows,
        scores,
        learning,
    )


def accepted(plan: Plan) -> bool:
    """Whether neither the model nor the simulator speaks against a plan."""
    return plan.feasible and plan.verified is not False


def scenario_name(scenarios: Scenarios, row: int) -> str:
    """Its own name or, if that is a number, `run 3`."""
    name = scenarios.names[row]
    return name if isinstance(name, str) else f"{scenarios.layout.run} {name}"


def _listed(prediction: Prediction, output: str) -> list[int]:
    if len(prediction) <= _MOST_ROWS:
        return list(range(len(prediction)))
    curves = prediction[output]
    order = np.lexsort((curves.sum(axis=1), curves.max(axis=1)))
    return [int(order[round(rank)]) for rank in np.linspace(0, len(order) - 1, _SPREAD_ROWS)]


def _chances(objective: Objective, runs: Curves) -> tuple[float, ...]:
    bounds = objective.bounds[: len(objective.problem.limit)]
    excesses = (b.excess(reduced(b.quantity, runs[b.quantity.of], objective.time)) for b in bounds)
    return tuple(float((excess <= 2 * ROUNDING).mean()) for excess in excesses)
