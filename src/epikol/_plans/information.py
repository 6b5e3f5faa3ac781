"""What it costs not to know: the expected value of partial perfect information.

For each unknown, the problem is solved again as if one knew it to have each of a few values, and
the mean cost of those plans is set against the cost of the plan that must do without.
"""

from collections.abc import Iterator
from dataclasses import replace
from typing import Any, TypeAlias

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from epikol._data.errors import InputError
from epikol._data.model import Model
from epikol._data.progress import progress
from epikol._data.types import Index
from epikol._fitting.state import State
from epikol._forecasts.mixture import MixedWorld
from epikol._forecasts.notices import issue_notices, table_notices
from epikol._forecasts.pooled import MODEL
from epikol._forecasts.world import World
from epikol._plans.problem.definition import Problem, ProblemSource, read_problem
from epikol._plans.problem.judge import ROUNDING
from epikol._plans.problem.settled import effect_draws
from epikol._plans.search.solve import finished, objective_for, objective_on, solve
from epikol._wording.numbers import number, share

_LEVELS = 0.1, 0.3, 0.5, 0.7, 0.9  # the quantiles of an unknown that stand for a fifth of it each
_SEEDS = 3
_NEAR = 0.1  # of the draws: those that stand for one value of an unknown that goes with others
_INDEPENDENT = 0.1  # a correlation with other covariates below which one goes with none
_Cases: TypeAlias = list[
    tuple[float, World]
]  # what one might learn: its chance, and the model then


def value_of_information(model: Model, problem: ProblemSource, *, seed: int = 0) -> pd.DataFrame:
    """How much cheaper the plan would be, on average, if one unknown were known before choosing.

    The unknowns are which model of a mixture is right, each measure's effect, and each uncertain
    covariate. The limits must then hold given what was learned. It solves the problem about five
    times for each.

    Args:
        model: With `problem` and `seed`, as for `optimize`; of one place.

    Returns:
        A row for each `unknown`, the largest `saving` first. `cost` is that of the plan without
        knowing, and `cost_if_known` the mean with it, of plans from `least_cost` to `most_cost`.
        `chance_of_no_plan` is that of learning that the limits cannot be kept; the attempt that
        comes nearest then counts, but as no saving. A saving is negative if knowing would mostly
        call for more. `noise` is how far other seeds move `cost`: a smaller saving may be chance.
    """
    objective = objective_for(model, read_problem(problem), seed)
    world, settled = objective.model, objective.problem
    assert isinstance(world, World)
    if not (unknowns := dict(_unknowns(world))):
        raise InputError(
            "There is nothing to find out: this is no mixture, and no effect or covariate is "
            "uncertain. Give a covariate a range under [covariates]."
        )
    (cost, broken), rows = _solved(world, settled, seed), []
    others = (_solved(world, settled, seed + i)[0] for i in range(1, _SEEDS))
    noise = float(np.ptp([cost, *others]))
    with progress("Planning for each value", sum(map(len, unknowns.values()))) as advance:
        for name, cases in unknowns.items():
            found = []
            for chance, known in cases:
                found.append((chance, *_solved(known, settled, seed)))
                advance(1)
            chances, costs, fails = np.array(found).T
            costs = np.where(fails, costs.clip(cost), costs)
            mean = float(chances @ costs)
            rows.append((name, cost - mean, cost, mean, costs.min(), costs.max(), chances @ fails))
    columns = "unknown saving cost cost_if_known least_cost most_cost chance_of_no_plan"
    table = pd.DataFrame(rows, columns=columns.split()).assign(noise=noise)
    text = "No plan keeps the limits with what is known now, so `cost` is the nearest attempt's."
    table.attrs = table_notices(world, issue_notices(world, [text] * broken))
    return table.sort_values("saving", ascending=False, kind="stable", ignore_index=True)


def information_text(table: pd.DataFrame) -> str:
    """The table of `value_of_information`, in words."""
    cost, lines = table["cost"].iloc[0], []
    for row in table.to_dict("records"):
        what = "which model is right" if row["unknown"] == MODEL else repr(row["unknown"])
        size = float(f"{abs(row['saving']):.2g}")
        saving = f"{'save' if row['saving'] >= 0 else 'add'} {number(size)}"
        lines.append(
            f"Knowing {what} would {saving} on average: the plan would then cost from "
            f"{number(row['least_cost'])} to {number(row['most_cost'])}."
        )
        if 0 < abs(row["saving"]) <= row["noise"]:
            lines[-1] += " Chance alone could make that difference."
        if chance := row["chance_of_no_plan"]:
            lines[-1] += f" With a chance of {share(chance)}, no plan would keep the limits."
    return "\n".join([f"With what is known now, the plan costs {number(cost)}.", *lines])


def _solved(world: World, problem: Problem, seed: int) -> tuple[float, bool]:
    """The cost of the best plan, and whether it breaks a limit."""
    solution = finished(solve(objective_on(world, problem, seed)))
    cost, excess = solution.objective.assess(solution.point[None])
    return float(cost[0]), bool((excess > 2 * ROUNDING).any())


def _unknowns(world: World) -> Iterator[tuple[str, _Cases]]:
    rows, today = np.arange(world.size), world.today
    members = [(world, rows, rows)]
    if isinstance(world, MixedWorld):
        members = [(part.world, at, own) for part, at, own in world.split(rows)]
        if len(members) > 1:
            yield MODEL, [(len(at) / len(rows), replace(world, among=at)) for _, at, _ in members]
    for position, (name, measure) in enumerate(world.measures.items()):
        assert today
        effects, control = effect_draws(world, name), [*world.domain.controls].index(name)
        if np.ptp(effects) and today.pasts[:, control].any():
            yield measure.effect, _among_rows(world, rows, effects)
        elif np.ptp(effects):  # no report has depended on it, so it goes with nothing else
            each = (_with_effect(world, position, own) for own in np.quantile(effects, _LEVELS))
            yield measure.effect, [(1 / len(_LEVELS), own) for own in each]
    for name in dict.fromkeys(k for own, _, _ in members for k in own.assumption.draws):
        having = [(at, own.assumption.draws.get(name), mine) for own, at, mine in members]
        values = np.concatenate([v[mine] for _, v, mine in having if v is not None])
        if len(np.unique(values)) == 1:
            continue
        if _is_independent(world, name):
            each = (_with_covariate(world, name, own) for own in np.quantile(values, _LEVELS))
            yield name, [(1 / len(_LEVELS), own) for own in each]
        else:
            at = np.concatenate([at for at, v, _ in having if v is not None])
            yield name, _among_rows(world, np.sort(at), values[at.argsort()])


def _among_rows(world: World, rows: Index, values: NDArray[Any]) -> _Cases:
    """With these rows replaced by those among them whose `values` lie near each of a few."""
    if values.dtype.kind == "U":
        groups = [(float(np.mean(values == text)), values == text) for text in np.unique(values)]
    else:
        ranks = (values.argsort(kind="stable").argsort() + 0.5) / len(values)
        groups = [(1 / len(_LEVELS), abs(ranks - level) <= _NEAR / 2) for level in _LEVELS]
    found = []
    for chance, near in groups:
        among = np.arange(world.size)
        among[rows] = np.resize(rows[near] if near.any() else rows, len(rows))
        found.append((chance, replace(world, among=among)))
    return found


def _is_independent(world: World, name: str) -> bool:
    """Whether a covariate can be given any value, with all else as it is."""
    draws = {k: v for k, v in world.assumption.draws.items() if v.dtype.kind != "U" and np.ptp(v)}
    if world.today or name not in draws:
        return False
    others = (np.corrcoef(draws[name], own)[0, 1] for k, own in draws.items() if k != name)
    return all(abs(own) < _INDEPENDENT for own in others)


def _with_covariate(world: World, name: str, value: float) -> World:
    draws = {**world.assumption.draws, name: np.full(len(world.assumption), value)}
    return replace(world, assumption=replace(world.assumption, draws=draws))


def _with_effect(world: World, position: int, effect: float) -> World:
    assert world.today
    state = world.today.state
    assert isinstance(state, State)
    assert state.effects
    size = state.effects.size.copy()
    size[:, position] = effect
    state = replace(state, effects=replace(state.effects, size=size))
    return replace(world, today=replace(world.today, state=state))
