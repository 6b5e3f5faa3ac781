"""Why a plan should be trusted less."""

from collections.abc import Iterator, Sequence
from dataclasses import replace

import numpy as np

from epikol._api.emulator import Emulator, world_of
from epikol._data.errors import counted
from epikol._data.model import Model
from epikol._data.notices import Notice, Phrase, as_notice, name_of, time_of
from epikol._data.prediction import Prediction
from epikol._data.scores import percent
from epikol._data.summaries import quantile
from epikol._data.types import Array, Curves
from epikol._fitting.mechanism import Mechanism
from epikol._forecasts.notices import standing_notices
from epikol._forecasts.world import World
from epikol._plans.problem.definition import Limit, Problem
from epikol._plans.problem.judge import Bound
from epikol._plans.problem.objective import Objective
from epikol._plans.problem.reduce import powered, reported
from epikol._plans.problem.settled import is_written_down
from epikol._plans.results import LimitResult, chance_shortfall
from epikol._plans.search.solve import is_simulated
from epikol._plans.sizes import size_notes
from epikol._plans.verification.verdicts import share_interval
from epikol._wording.numbers import interval_text, number
from epikol._wording.problems import limit_name
from epikol._wording.times import duration, moment

_FAR_OVER = 0.25  # of a bound's scale
# Of the horizon: where a curve's last slope is taken, and how far ahead it is followed.
_LAST, _AHEAD = 0.05, 0.25
_SOON, _NOTICED = 0.75, 0.01  # a doubling time, of the horizon; a size, of the highest so far


def notices_of(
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
    yield from _thresholds(objective, prediction, runs)
    yield from _free_measures(objective)
    if not all(own.feasible for own in results):
        yield from _other_plans(objective, prediction)
    climbing: list[str] = []
    ended = {own.curve for own in objective.problem.limit if own.reduce == "final" and own.max}
    for limit, bound, own in zip(objective.problem.limit, objective.bounds, results, strict=False):
        if limit.curve in prediction.scenarios.controls:
            continue
        if limit.reduce == "peak" and bound.sign > 0:
            yield from _past(objective, limit, bound, prediction)
            if own.feasible and limit.curve not in ended:
                climbing += _climbing(objective, limit, bound, runs[limit.curve])
        yield from _chances(objective, limit, bound, own, runs[limit.curve])
    yield from climbing or _growing(objective, runs)


def _other_plans(objective: Objective, prediction: Prediction) -> Iterator[str]:
    """The verdict that no plan will do rests on the plans that were turned down, too."""
    if not isinstance(world := objective.model, World):
        return
    known = {as_notice(own).kind for own in prediction.warnings}
    strictest = replace(
        objective.space.scenarios(objective.space.corners[-1:]), names=("strictest",)
    )
    for own in map(as_notice, world.extrapolation(strictest)[1]):
        if own.kind not in known:
            yield own.reworded(
                f"The model is unsure of plans that were turned down, so one may yet do. {own}",
                gravity="caution",
                committee="The model has seen few runs like the strictest plans, so it may be "
                "wrong that no plan keeps the limits.",
            )


def _free_measures(objective: Objective) -> Iterator[str]:
    problem, world, space = objective.problem, objective.model, objective.space
    priced = {own.of for own in (*problem.cost, *problem.limit)}
    for name in world.measures if isinstance(world, World) else ():
        if name in space.bounds and np.ptp(space.bounds[name]) and name not in priced:
            yield Notice(
                f"The measure {name!r} costs nothing in this problem, so the plan uses it freely. "
                f"Give the cost of a day of it under [controls.{name}], as in cost = 1.",
                "free measure",
                about=name,
            )


def _thresholds(objective: Objective, prediction: Prediction, runs: Curves) -> Iterator[str]:
    for own in (*objective.problem.cost, *objective.problem.limit):
        if own.threshold is None or (own.observed and not runs):
            continue
        curve = runs[own.curve].mean(axis=0) if own.observed else prediction[own.of][0]
        curve = curve[: objective.space.end][-len(objective.times_of(own)) :]
        above = powered(own, curve) > own.threshold
        if (np.logical_or.accumulate(above[:-1] & ~above[1:]) & above[1:]).any():
            text = (
                f"{own.of!r} falls below {own.threshold:g} but rises above it again, and "
                "time_below counts the first fall only. Add a limit on its final value."
            )
            committee = (name_of(own.of), f" is expected to rise above {own.threshold:g} again.")
            yield Notice(text, "rises again", "caution", own.of, committee)
        if not above.any():
            text = (
                f"{own.of!r} is never above the threshold of {own.threshold:g}, so it never falls "
                "through it. Its time_below is given as the first time."
            )
            yield Notice(text, "never above", about=own.of)


def _past(
    objective: Objective, limit: Limit, bound: Bound, prediction: Prediction
) -> Iterator[str]:
    """An output's expected past, or a column's latest sound report."""
    clock = prediction.scenarios.layout.clock
    if limit.observed:
        dated, values = objective.columns[limit.curve].latest
        time = clock.times(dated) if clock.dated else dated
    else:
        time, values = prediction.time, prediction[limit.of][0, : objective.space.first]
    if len(past := powered(limit, values)) and past.max() > bound.levels[0]:
        when, reached = moment(prediction.scenarios.layout, time[past.argmax()]), number(past.max())
        yield Notice(
            f"The limit {limit_name(limit)} is already broken: it reached about {reached} at "
            f"{when}. A plan can only be held to it after today.",
            "already broken",
            "caution",
            limit.of,
            (
                "The limit on ",
                name_of(limit.of),
                f" has been passed already, with about {reached} ",
                time_of(when, "at"),
                ".",
            ),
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
        and now + (now - before) * _AHEAD * times / last > bound.levels[-1]
    ):
        level = min(now, bound.value - bound.scale / 2) ** (1 / limit.power) if now > 0 else now
        some = f" or less in {percent(bound.confidence)} of runs," if bound.confidence else ""
        at, real = number(now) + some, ", real = true" * bool(limit.real)
        yield Notice(
            f"The limit {limit_name(limit)} holds only because the runs end: at the last time "
            f"{limit.of!r} is at {at} and still climbing. To leave the epidemic in hand, "
            f'add a [[limit]] with of = "{limit.of}"{real}, reduce = "final" and max = {level:.3g} '
            f"or less, or {_further(objective)}.",
            "still climbing",
            "caution",
            limit.of,
            (
                *_end(objective),
                name_of(limit.of),
                " may then still be climbing towards its limit, so more measures may be needed "
                "afterwards.",
            ),
        )


def _growing(objective: Objective, runs: Curves) -> Iterator[str]:
    """A wave that is left for the day after, though the limited output may not show it yet."""
    domain = objective.model.domain
    capped = [
        objective.columns[own.curve].output if own.observed else own.of
        for own in objective.problem.limit
        if own.max is not None
    ]
    if not (capped := [name for name in capped if name in domain.outputs]):
        return
    last = max(round(_LAST * len(time := domain.time[: objective.space.end])), 1)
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
        doubling = np.log(2) / np.log(now.mean() / before.mean()) * last / len(time)
        if doubling < _SOON:
            length = duration(domain.layout, float(f"{doubling * np.ptp(time):.2g}"))
            what = f"what is added to {name!r}" if values is not runs[name] else repr(name)
            yield Notice(
                f"The epidemic is growing at the last time: {what} doubles in about {length}. The "
                "plan may keep its limits only by leaving a wave for afterwards. Add a [[limit]] "
                f'with reduce = "final" on an output that rises early, or {_further(objective)}.',
                "growing at the end",
                "caution",
                name,
                (
                    *_end(objective),
                    "The epidemic is expected to be growing then, so more measures may be needed "
                    "afterwards.",
                ),
            )
            return


def _end(objective: Objective) -> Phrase:
    domain = objective.model.domain
    last = moment(domain.layout, domain.time[objective.space.end - 1])
    return "The plan looks no further than ", time_of(last), ". "


def _further(objective: Objective) -> str:
    world = objective.model
    more = objective.space.end < len(world.domain.time)
    endless = isinstance(world, World) and is_written_down(world)
    return "give a longer horizon" if more or endless else "make longer runs"


def _is_total(objective: Objective, name: str) -> bool:
    """Whether an output that only rises under the plan does so in any run, as far as is known."""
    world = objective.model
    if isinstance(world, World) and isinstance(world.base, Mechanism):
        return bool(world.base.rising[world.domain.outputs.index(name)])
    return True


def _chances(
    objective: Objective, limit: Limit, bound: Bound, own: LimitResult, runs: Array
) -> Iterator[str]:
    name, draws, kept = limit_name(limit), len(runs), round(own.share * len(runs))
    if confidence := bound.confidence:
        if own.feasible and own.share < confidence - chance_shortfall(confidence, draws):
            yield Notice(
                f"The limit {name} holds on the runs that the search used, but in only "
                f"{percent(own.share)} of fresh ones. Ask for a higher confidence, or try another "
                "--seed.",
                "short on fresh runs",
                "caution",
                limit.of,
                (
                    "The chance of keeping the limit on ",
                    name_of(limit.of),
                    f" is {percent(own.share)}, "
                    f"a little under the {percent(confidence)} that was asked for.",
                ),
            )
    elif own.feasible:
        worst = replace(bound, confidence=0.9).held(runs[None])
        if bound.excess(worst)[0] > _FAR_OVER:
            value = reported(limit, worst[0], bound.time)
            yield Notice(
                f"The limit {name} is for the expected {'value' if objective.per_run else 'curve'} "
                "only. By chance or by the model's error, one run in ten "
                f"{'never gets there' if value is None else f'reaches {number(value)}'}. To guard "
                "against that, give the limit a confidence, such as 0.9.",
                "no confidence",
                "caution",
                limit.of,
                (
                    "The limit on ",
                    name_of(limit.of),
                    f" is kept only on average. The chance of keeping it is {percent(own.share)}.",
                ),
            )
    if is_simulated(objective) and 1 < draws < 1000:  # a share of few runs needs its interval
        yield Notice(
            f"The limit {name} was kept by {kept} of {draws} fresh runs, so the true share is "
            f"likely {interval_text(*share_interval(kept, draws))}.",
            "few fresh runs",
            about=limit.of,
        )


def _thin(model: Model, problem: Problem) -> list[str]:
    """Why an emulator's runs may not carry this problem."""
    if not isinstance(model, Emulator):
        return []
    messages = list(standing_notices(world_of(model)))
    for limit in () if is_written_down(world_of(model)) else problem.limit:
        if limit.confidence and len(model.runs) < 3 / (1 - limit.confidence) - 1e-6:
            text = (
                f"The limit {limit_name(limit)} rests on {counted(len(model.runs), 'run')}, too "
                "few to judge so high a confidence. Add runs, or lower it."
            )
            committee = "The model learned from too few runs to be sure of so high a chance."
            messages.append(Notice(text, "too few runs", "caution", limit.of, committee))
    return messages
