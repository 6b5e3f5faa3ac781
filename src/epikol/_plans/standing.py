"""How the single runs of any scenario stand to a limit. Plans and pages both ask this."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from epikol._data.domain import first_free
from epikol._data.errors import InputError
from epikol._data.scenarios import Scenarios
from epikol._data.types import Array, Curves, Mask
from epikol._forecasts.world import World
from epikol._plans.problem.columns import column_curves
from epikol._plans.problem.definition import Limit
from epikol._plans.problem.judge import Bound, by_model
from epikol._plans.problem.reduce import reported, scaled
from epikol._plans.problem.sampled import under_rule
from epikol._plans.problem.settled import horizon_end, settled_limit
from epikol._plans.verification.verdicts import fixed_test

_SEARCHED = 1e-6  # of a bound: a search may leave a plan this far past it


class Standing(NamedTuple):
    """How a scenario stands to one limit.

    Attributes:
        share: Of the single runs that keep it.
        value: What the limit holds to its bound, as in a plan; None for a time that never comes.
        met: Whether the value keeps the limit, or so nearly that the runs cannot tell.
        certain: Whether the limit is on a schedule, in which chance has no part.
        passing: For a ceiling on a peak, the time at which each run that breaks it first does.
        limit: With this place's numbers.
        time: The model's times at which it is judged, and `bound` the bound at each.
        curves: What is judged, of shape (draws, times): an output, a control or a column, in
            the counts of the bound.
        by_model: For a mixture, the `share` among each model's runs.
    """

    share: float
    value: float | None
    met: bool
    certain: bool
    passing: Array | None
    limit: Limit
    time: Array
    bound: Array
    curves: Array
    by_model: dict[str, float]


def check_limits(limits: Sequence[Limit], world: World) -> tuple[Limit, ...]:
    """The limits with this place's numbers. One on a curve that the model lacks is refused."""
    try:
        return tuple(settled_limit(limit, world) for limit in limits)
    except InputError as error:
        raise InputError(f"A limit cannot be judged: {error.args[1]}") from None


def standing(
    world: World,
    scenario: Scenarios,
    runs: Curves,
    limit: Limit,
    horizon: float | None = None,
    seed: int = 0,
) -> Standing:
    """From the scenario's `stated_runs` of this seed. As in a plan, only the future counts."""
    domain, rules, (limit,) = world.domain, scenario.rules, check_limits([limit], world)
    counted = slice(min(first_free(domain), len(domain.time) - 1), horizon_end(domain, horizon))
    if limit.observed:
        time, curves = column_curves(world, runs, limit.of, counted.stop, seed)
    else:
        time, curves = domain.time[counted], runs[limit.of][:, counted]
    bound, per_run = Bound.of(limit, domain, time).under(world), bool(world.uncertain or rules)
    singles = bound.singles(curves)
    judged = under_rule(world, bound, singles[None])[0] if rules else singles
    kept, expected = bound.keeps(judged), curves
    if not (limit.confidence or per_run) and limit.of in domain.outputs:
        expected = world.mean(scenario)[limit.of][:, counted]
    held = float(
        bound.quantile(judged) if limit.confidence else bound.held(expected, per_run=per_run)
    )
    groups = (
        [kept[own] for own in bound.mixture.members_of(len(kept)).values()]
        if bound.mixture
        else [kept]
    )
    near = limit.confidence and all(
        fixed_test(int(own.sum()), len(own), limit.confidence) for own in groups
    )
    certain = limit.curve in domain.controls and not (rules and limit.of in rules[0])
    certain = certain and bool(kept.all() == kept.any())  # as now, each draw has its own level
    met = bool(bound.keeps(held, _SEARCHED) or near)
    passing = first_passing(bound, curves, bound.keeps(singles), time)
    found = float(kept.mean()), reported(limit, held, bound.time), met, certain, passing
    return Standing(*found, limit, time, bound.levels, scaled(limit, curves), by_model(world, kept))


def first_passing(bound: Bound, curves: Array, kept: Mask, time: Array) -> Array | None:
    """For a ceiling on a peak, the time at which each run that breaks it first does."""
    if bound.quantity.reduce != "peak" or bound.sign < 0 or bound.quantity.power != 1:
        return None
    above = scaled(bound.quantity, curves[~kept, -len(time) :]) > bound.levels
    return np.asarray(time[above.argmax(axis=1)])
