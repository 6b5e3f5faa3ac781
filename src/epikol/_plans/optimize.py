"""From a model and a problem to a plan."""

from contextlib import ExitStack, closing
from dataclasses import replace

from numpy.typing import ArrayLike

from epikol._api.emulator import Emulator, mechanism_of, world_of
from epikol._api.today import ManyPlaces
from epikol._campaigns.high_fidelity import check_run_options
from epikol._campaigns.simulate import Campaign
from epikol._campaigns.study import StudySource, read_study
from epikol._data.errors import InputError
from epikol._data.model import Model
from epikol._files.atomic import PathLike
from epikol._forecasts.world import World
from epikol._plans.outcome import issue_warnings, plan_of
from epikol._plans.places.optimize import optimize_places
from epikol._plans.plan import InfeasibleError, Plan, infeasible_text, unverified_text
from epikol._plans.problem.definition import ProblemSource, read_problem
from epikol._plans.problem.objective import Objective
from epikol._plans.problem.settled import planned_model
from epikol._plans.search.solve import finished, objective_for, solve
from epikol._plans.search.waiting import read_waits, waiting
from epikol._plans.verification import refine as refining
from epikol._plans.verification import verify as verifying


def optimize(
    model: Model,
    problem: ProblemSource,
    *,
    seed: int = 0,
    verify: StudySource | None = None,
    replicates: int | None = None,
    refine: int = 0,
    jobs: int = 1,
    scheduler: str | None = None,
    store: PathLike | None = None,
    wait: ArrayLike = (),
) -> Plan:
    """Find the cheapest plan that keeps the limits.

    Args:
        model: An emulator, a model of today of one place or of many, or a study to solve on the
            simulator itself.
        problem: A `Problem`, its TOML file, or a dictionary of the same tables.
        seed: Fixes the starts of the search, the sampled runs and the simulator's seeds.
        verify: A study, whose simulator then runs the plan. A study may name any code.
        replicates: How many runs verify the plan, if the simulator is random. By default, runs are
            added until the verdict is clear.
        refine: Before verifying, spend up to this many runs near the plan, refit, and solve again.
            The plan's `model` is the refitted emulator.
        jobs: As for `simulate`, for the runs that verify and refine.
        scheduler: Likewise. Many places are spread over it too.
        store: Likewise.
        wait: Also solve with the start put off by each of these lengths of time. See `waiting`.

    Raises:
        InfeasibleError: No plan keeps the limits, or the best failed on the simulator. Its `plan`
            is the one that comes nearest, or the one that failed. If only some of many places
            cannot be kept, the plan is returned, and names them in a warning and in `not_kept`.
    """
    problem = read_problem(problem)
    many = isinstance(model, ManyPlaces)
    cluster = None if many else scheduler  # many places are spread over it, with or without runs
    check_run_options(
        verify, refine=refine, jobs=jobs, replicates=replicates, scheduler=cluster, store=store
    )
    if verify is not None and isinstance(model, Emulator) and mechanism_of(model).endless:
        raise InputError(
            "The built-in model stands in for no simulator, so none can verify its plan. Leave out "
            "--verify, and judge the model by `epikol backtest`."
        )
    if verify is not None and isinstance(model, Emulator) and model.method == "mixture":
        raise InputError(
            "A mixture stands in for several simulators, so no one of them can verify its plan. "
            "Leave out --verify; to try the plan on one, give it to `epikol simulate --scenarios`."
        )
    if refine and not isinstance(model, Emulator):
        raise InputError("--refine refits an emulator, but this model is none. Leave it out.")
    if refine and (many or model.domain.today is not None):
        raise InputError(
            "A refit would lose this model's present state. Use --refine with `epikol calibrate`, "
            "and leave it out here."
        )
    if isinstance(model, ManyPlaces):
        with ExitStack() as stack:
            campaign = verify and Campaign(read_study(verify), jobs, scheduler, store)
            runs = stack.enter_context(closing(campaign)) if campaign else None
            return optimize_places(model, problem, seed, scheduler, wait, runs, replicates)
    objective = objective_for(model, problem, seed)
    problem, model = objective.problem, planned_model(model, problem)
    waits = read_waits(wait, model.domain, objective.space.end)
    if verify is None:
        plan = plan_of(finished(solve(objective)), model)
    else:
        with closing(Campaign(read_study(verify), jobs, scheduler, store)) as campaign:
            plan = _verified_plan(objective, model, campaign, replicates, refine)
    if waits:
        world = objective.model
        assert isinstance(world, World)
        found, last = waiting(world, problem, seed, waits, feasible=plan.feasible)
        plan = replace(plan, waiting=found, last_start=last)
    issue_warnings(plan, set())
    if not plan.feasible:
        raise InfeasibleError(infeasible_text(plan), plan)
    if plan.verified is False:
        raise InfeasibleError(unverified_text(plan), plan)
    return plan


def _verified_plan(
    objective: Objective, model: Model, campaign: Campaign, replicates: int | None, refine: int
) -> Plan:
    simulator = verifying.simulator_for(objective, campaign, whole=bool(refine))
    replicates = verifying.fixed_replicates(objective, simulator, replicates)
    solution = solve(objective)
    if refine and isinstance(model, Emulator):
        solution, refitted = refining.refine(solution, simulator, refine)
        model = Emulator(replace(world_of(model), base=refitted))
    plan = plan_of(finished(solution), model)
    if not plan.feasible:
        return replace(plan, verified=False)
    return verifying.verify(objective, plan, simulator, replicates)
