"""From a model and a problem to a plan."""

from epikol._control.outcome import plan_at
from epikol._control.plan import InfeasibleError, Plan
from epikol._control.problem import ProblemSource, read_problem
from epikol._control.solve import judge_for, solve
from epikol._control.wording import infeasible_text
from epikol._data.errors import warn
from epikol._data.model import Model


def optimize(model: Model, problem: ProblemSource, *, seed: int = 0) -> Plan:
    """Find the cheapest plan that keeps the limits.

    Args:
        model: An emulator, or a study to solve on the simulator itself.
        problem: A `Problem`, its TOML file, or a dictionary of the same tables.
        seed: Fixes the starts of the search and the sampled runs.

    Raises:
        InfeasibleError: No plan keeps the limits. Its `plan` is the nearest attempt.
    """
    judge = judge_for(model, read_problem(problem), seed)
    plan = plan_at(judge, *solve(judge))
    for message in plan.warnings:
        if message not in plan.prediction.warnings:
            warn(message)
    if not plan.feasible:
        raise InfeasibleError(infeasible_text(plan), plan)
    return plan
