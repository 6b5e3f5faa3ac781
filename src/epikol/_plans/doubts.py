"""Why a plan should be trusted less."""

from collections.abc import Iterator, Sequence
from dataclasses import replace

import numpy as np

from epikol._api.emulator import Emulator, world_of
from epikol._data.errors import counted
from epikol._data.model import Model
from epikol._data.prediction import Prediction
from epikol._data.scores import percent
from epikol._data.summaries import quantile
from epikol._data.types import Array, Curves
from epikol._fitting.surrogate import Surrogate
from epikol._forecasts.doubts import standing_doubts
from epikol._forecasts.world import World
from epikol._plans.problem.definition import Limit, Problem
from epikol._plans.problem.judge import Bound
from epikol._plans.problem.objective import Objective
from epikol._plans.problem.reduce import powered, reported
from epikol._plans.results import LimitResult, chance_shortfall
from epikol._plans.search.solve import is_simulated
from epikol._plans.sizes import size_notes
from epikol._plans.verification.verdicts import share_interval
from epikol._wording.numbers import interval_text, number
from epikol._wording.problems import limit_name
from epikol._wording.times import duration

_FAR_OVER = 0.25  # of a bound's scale
# Of the horizon: where a curve's last slope is taken, and how far ahead it is followed.
_LAST, _AHEAD = 0.05, 0.25
_SOON, _NOTICED = 0.75, 0.01  # a doubling time, of the horizon; a size, of the highest so far


def doubts(
    objective: Objective,
    model: Model,
    prediction: Prediction,
    runs: Curves,
    results: Sequence[LimitResult],
) -> Iterator[str]:
    """From the plan's prediction, its fresh runs (draws, times), and its limits' results."""
    yield from _thin(model, objective.problem)
    yield from size_notes(world_of(model), objective.problem) if isinstance(model, Emulator) else ()
    yield from prediction.warnings
    yield from _thresholds(objective, prediction)
    climbing: list[str] = []
    for limit, bound, own in zip(objective.problem.limit, objective.bounds, results, strict=False):
        if limit.of not in prediction.outputs:
            continue
        if limit.reduce == "peak" and bound.sign > 0:
            yield from _past(objective, limit, bound, prediction)
            climbing += _climbing(objective, limit, bound, runs[limit.of]) if own.feasible else ()
        yield from _chances(objective, limit, bound, own, runs[limit.of])
    yield from climbing or _growing(objective, runs)


def _thresholds(objective: Objective, prediction: Prediction) -> Iterator[str]:
    for quantity in (*objective.problem.cost, *objective.problem.limit):
        if quantity.threshold is None:
            continue
        curve = prediction[quantity.of][0, -len(objective.time) :]
        above = powered(quantity, curve) > quantity.threshold
        if (np.logical_or.accumulate(above[:-1] & ~above[1:]) & above[1:]).any():
            yield (
                f"{quantity.of!r} falls below {quantity.threshold:g} but rises above it again, and "
                "time_below counts the first fall only. Add a limit on its final value."
            )
        if not above.any():
            yield (
                f"{quantity.of!r} is never above the threshold of {quantity.threshold:g}, so it "
                "never falls through it. Its time_below is given as the first time."
            )


def _past(
    objective: Objective, limit: Limit, bound: Bound, prediction: Prediction
) -> Iterator[str]:
    past = powered(limit, prediction[limit.of][0, : objective.space.first])
    if len(past) and past.max() > bound.value:
        when = prediction.scenarios.layout.clock.describe(prediction.time[past.argmax()])
        yield (
            f"The limit {limit_name(limit)} is already broken: it reached about "
            f"{number(past.max())} at time {when}. A plan can only be held to it after today."
        )


def _climbing(objective: Objective, limit: Limit, bound: Bound, runs: Array) -> Iterator[str]:
    """A peak that is kept only because the runs end."""
    values, times = powered(limit, runs), runs.shape[1]
    if (np.diff(values) >= 0).all():  # a total climbs by its nature
        return
    last = max(round(_LAST * times), 1)
    ends = values[:, [-1 - last, -1]]
    before, now = (
        quantile(ends, bound.confidence, axis=0) if bound.confidence else ends.mean(axis=0)
    )
    chance = 3 * np.diff(ends).std() / np.sqrt(len(ends))
    if (
        now - before > max(chance, 0.01 * bound.scale)
        and now + (now - before) * _AHEAD * times / last > bound.value
    ):
        level = min(now, bound.value - bound.scale / 2) ** (1 / limit.power) if now > 0 else now
        yield (
            f"The limit {limit_name(limit)} holds only because the runs end: at the last time "
            f"{limit.of!r} is at {number(now)} and still climbing. To leave the epidemic in hand, "
            f'add a [[limit]] with of = "{limit.of}", reduce = "final" and max = {level:.3g} or '
            "less, or make longer runs."
        )


def _growing(objective: Objective, runs: Curves) -> Iterator[str]:
    """A wave that is left for the day after, though the limited output may not show it yet."""
    domain = objective.model.domain
    capped = [own.of for own in objective.problem.limit if own.max is not None]
    if not (capped := [name for name in capped if name in domain.outputs]):
        return
    last = max(round(_LAST * len(domain.time)), 1)
    for name in dict.fromkeys([*capped, *domain.outputs]):
        values, total = runs[name], bool((np.diff(runs[name]) >= 0).all())
        if total and _is_total(objective, name):
            if name not in capped:  # it may count doses as well as cases
                continue
            values = np.diff(values)
        elif values.min() < 0 or values.mean(axis=0).min() > values.mean(axis=0).max() / 2:
            continue  # no wave: the susceptible, say
        if values.shape[1] < 2 * last + 1:
            continue
        before, now = values[:, -2 * last : -last].mean(axis=1), values[:, -last:].mean(axis=1)
        rise, chance = np.mean(now - before), 3 * np.std(now - before) / np.sqrt(len(now))
        if rise <= chance or now.mean() < _NOTICED * values.mean(axis=0).max() or not before.any():
            continue
        doubling = np.log(2) / np.log(now.mean() / before.mean()) * last / len(domain.time)
        if doubling < _SOON:
            length = duration(domain.layout, float(f"{doubling * np.ptp(domain.time):.2g}"))
            what = f"what is added to {name!r}" if values is not runs[name] else repr(name)
            yield (
                f"The epidemic is growing at the last time: {what} doubles in about {length}. The "
                "plan may keep its limits only by leaving a wave for afterwards. Add a [[limit]] "
                'with reduce = "final" on an output that rises early, or make longer runs.'
            )
            return


def _is_total(objective: Objective, name: str) -> bool:
    """Whether an output that only rises under the plan does so in any run, as far as is known."""
    world = objective.model
    if isinstance(world, World) and isinstance(world.base, Surrogate):
        return bool(world.base.invariants.rising[world.domain.outputs.index(name)])
    return True


def _chances(
    objective: Objective, limit: Limit, bound: Bound, own: LimitResult, runs: Array
) -> Iterator[str]:
    name, draws, kept = limit_name(limit), len(runs), round(own.share * len(runs))
    if confidence := bound.confidence:
        if own.feasible and own.share < confidence - chance_shortfall(confidence, draws):
            yield (
                f"The limit {name} holds on the runs that the search used, but in only "
                f"{percent(own.share)} of fresh ones. Ask for a higher confidence, or try another "
                "--seed."
            )
    elif own.feasible:
        worst = replace(bound, confidence=0.9).held(runs[None])
        if bound.excess(worst)[0] > _FAR_OVER:
            value = reported(limit, worst[0], objective.time)
            yield (
                f"The limit {name} is for the expected {'value' if objective.per_run else 'curve'} "
                "only. By chance or by the model's error, one run in ten "
                f"{'never gets there' if value is None else f'reaches {number(value)}'}. To guard "
                "against that, give the limit a confidence, such as 0.9."
            )
    if is_simulated(objective) and 1 < draws < 1000:  # a share of few runs needs its interval
        yield (
            f"The limit {name} was kept by {kept} of {draws} fresh runs, so the true share is "
            f"likely {interval_text(*share_interval(kept, draws))}."
        )


def _thin(model: Model, problem: Problem) -> list[str]:
    """Why an emulator's runs may not carry this problem."""
    if not isinstance(model, Emulator):
        return []
    messages = list(standing_doubts(world_of(model)))
    for limit in problem.limit:
        if limit.confidence and len(model.runs) < 3 / (1 - limit.confidence) - 1e-6:
            messages.append(
                f"The limit {limit_name(limit)} rests on {counted(len(model.runs), 'run')}, too "
                "few to judge so high a confidence. Add runs, or lower it."
            )
    return messages
