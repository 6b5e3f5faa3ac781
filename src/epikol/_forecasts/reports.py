"""Forecasts of what will be reported: single runs, and then the noise and share of each series."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, replace
from functools import reduce

import numpy as np

from epikol._data import grid
from epikol._data.checks import check_whole
from epikol._data.errors import InputError, warn
from epikol._data.layout import Clock
from epikol._data.scenarios import Scenarios
from epikol._data.types import Array, Curves, Index, Label
from epikol._files import limits
from epikol._fitting.mechanism import Mechanism
from epikol._fitting.outlasting import way_to_reach
from epikol._forecasts.asked import Asked, read_asked
from epikol._forecasts.mixture import MixedWorld
from epikol._forecasts.moves import first_reports
from epikol._forecasts.notices import standing_notices
from epikol._forecasts.places import by_place
from epikol._forecasts.today import ComingReports
from epikol._forecasts.world import FRESH_SEED, STEPPED_DRAWS, World
from epikol._regression.parallel import in_parallel, on_one_thread

_USUAL_DAYS, _USUAL_REPORTS = 28, 4  # the horizon, with dates and without
_KEEPING = 100  # places, above which a copy of each world runs, so that nothing stays in its caches


@dataclass(frozen=True, eq=False)
class DrawnReports:
    """Draws of one column's next reports, in its own units. Draw i of every place goes together.

    Attributes:
        coming: The column, with its past reports.
        horizon: The time of each report after today, in the model's units.
        dated: The date that each bears, in days since 1970; or its time, if there are no dates.
        values: Shape (scenarios, draws, reports).
    """

    coming: ComingReports
    horizon: Array
    dated: Array
    values: Array


@dataclass(frozen=True, eq=False)
class Forecast:
    """The draws of each place's columns. A model of one place has an empty name for it."""

    places: Mapping[str, list[DrawnReports]]
    scenarios: tuple[Label, ...]
    clock: Clock


def check_horizon(horizon: float | None, time: Array | None = None) -> None:
    """None stands for the usual one. With the model's `time`, it must be within the limit too."""
    if horizon is None:
        return
    number = isinstance(horizon, int | float | np.number) and not isinstance(horizon, bool)
    if not (number and 0 < horizon < np.inf):
        raise InputError(f"The horizon must be a number above zero, such as 4, not {horizon!r}.")
    if time is not None:
        limits.HORIZON.check(horizon / float(np.diff(time).mean()), f"The horizon {horizon:.10g}")


def forecast_of(
    worlds: Mapping[str, World],
    scenarios: Asked,
    horizon: float | None,
    seed: int,
    total: str | None = None,
    tell: Callable[[str], None] | None = None,
) -> Forecast:
    """Of models of today, by place. `total` names their sum.

    It warns of all that casts doubt on the forecast, or else tells `tell` what is cut from it.
    """
    check_horizon(horizon, next(iter(worlds.values())).domain.time)
    length = horizon or usual_horizon(next(iter(worlds.values())))
    if length > _reach(next(iter(worlds.values()))):
        worlds = {name: own.reaching(length) for name, own in worlds.items()}
    first = next(iter(worlds.values()))
    check_whole(seed, "seed", 0)
    domain, clock = first.domain, first.domain.layout.clock
    assert first.today
    assert domain.today is not None
    if not first.today.coming:
        raise InputError(
            "This model of today was made by an epikol that kept no law of its reports. Calibrate "
            "it once more to forecast them, or use predict for the model's outputs."
        )
    if total is not None and (total in worlds or not isinstance(total, str) or not total):
        raise InputError(f"{total!r} cannot name the total. Give a name that no place has.")
    if domain.today + length > domain.time[-1] + grid.tolerance(domain.time):
        assert isinstance(first.base, Mechanism)
        way = way_to_reach(first.base.examples, domain.today + length)
        cut = (
            f"The model's last time is {clock.describe(domain.time[-1])}, so it cannot forecast "
            f"up to {clock.describe(domain.today + length)}. "
            f"{way} Then calibrate the new model."
        )
        if domain.today == domain.time[-1]:
            raise InputError(cut)
        (tell or warn)(cut)
    inputs = {name: read_asked(own, scenarios, own.domain)[1] for name, own in worlds.items()}

    def drawn(name: str) -> list[DrawnReports]:
        world = replace(worlds[name]) if len(worlds) > _KEEPING else worlds[name]
        return draw_reports(world, inputs[name], length, seed=seed + FRESH_SEED)

    found = in_parallel(drawn, worlds)
    places = dict(zip(worlds, found, strict=True))
    if not any(len(own.dated) for columns in found for own in columns):
        raise InputError(
            f"No report is due within {length:g} of the model's time units after today. Give a "
            "longer horizon."
        )
    if tell is None:
        own = {k: (*standing_notices(w), *w.extrapolation(inputs[k])[1]) for k, w in worlds.items()}
        for message in by_place(own):
            warn(message)
    if total is not None:
        places[total] = _total(places)
    return Forecast(places, next(iter(inputs.values())).names, clock)


def _reach(world: World) -> float:
    return float(world.domain.time[-1] - (world.domain.today or 0))


def usual_horizon(world: World) -> float:
    """Four weeks in the model's units, or without dates four reports."""
    assert world.today
    if (clock := world.domain.layout.clock).dated:
        return float(_USUAL_DAYS / getattr(clock, "unit", 1))
    gaps = (np.diff(own.time[-2:]).sum() for own in world.today.observed)
    return _USUAL_REPORTS * float(max(*gaps, np.diff(world.domain.time).max()))


@on_one_thread()
def draw_reports(
    world: World,
    scenarios: Scenarios,
    horizon: float,
    draws: int = STEPPED_DRAWS,
    seed: int = FRESH_SEED,
    runs: Curves | None = None,
    rows: Index | None = None,
) -> list[DrawnReports]:
    """Of each column of a model of today, up to so long after today or to the model's last time.

    `runs` spares making them again: those of these scenarios, draws and seed, at all times.
    """
    today, time = world.today, world.domain.time
    assert today
    rows = world.rows(draws, seed) if rows is None else rows
    if isinstance(world, MixedWorld):
        return _of_members(world, scenarios, horizon, rows, seed)
    now, slack, combination = time[today.steps - 1], grid.tolerance(time), today.combination
    if combination and combination.reach > time[-1] + slack:
        longer = world.reaching(combination.reach - now)
        return draw_reports(
            longer, _up_to(scenarios, longer), min(horizon, time[-1] - now), draws, seed, None, rows
        )
    # A combined week is moved as a whole, so its reports are drawn whatever the horizon.
    end = max(now + horizon, combination.reach if combination else now)
    steps = min(int(np.searchsorted(time, end - slack)) + 1, len(time))
    found = []
    runs = runs or world.runs(scenarios, draws, seed, rows, steps, today.first_needed)
    moves = world.moves(seed, rows)
    for position, coming in enumerate(today.coming):
        due, values = coming.observation.time, []
        count, kept = np.searchsorted(
            due, np.array([min(end, time[-1]), min(now + horizon, time[-1])]) + slack
        ).tolist()
        for curves in runs[world.domain.outputs[coming.observation.output]][..., :steps]:
            reports, rng = noisy_reports(world, position, count, curves, rows, seed)
            if moves:
                reports = moves.reported(position, reports, curves, rows, rng)
            values.append(reports[:, :kept])
        published = np.array(values)
        if coming.base is not None:
            published = coming.base[:kept] + published.cumsum(axis=2)
        found.append(
            DrawnReports(coming, (due[:kept] - now).round(9), coming.dated[:kept], published)
        )
    return found


def _of_members(
    world: MixedWorld, scenarios: Scenarios, horizon: float, rows: Index, seed: int
) -> list[DrawnReports]:
    """Each draw's reports are its member's."""
    today, time, found = world.today, world.domain.time, []
    assert today
    now = time[today.steps - 1]
    end = min(now + horizon, time[-1])
    for coming in today.coming:
        due = coming.observation.time[coming.observation.time <= end + grid.tolerance(time)]
        values = np.empty((len(scenarios), len(rows), len(due)))
        found.append(DrawnReports(coming, (due - now).round(9), coming.dated[: len(due)], values))
    for part, at, own in world.split(rows):
        length = (end - part.member.origin) / part.member.day - (part.world.domain.today or 0)
        drawn = draw_reports(part.world, part.asked(scenarios), length, len(at), seed, None, own)
        for whole, some in zip(found, drawn, strict=True):
            whole.values[:, at] = some.values[..., np.isin(some.dated, whole.dated)]
    return found


def noisy_reports(
    world: World, position: int, count: int, curves: Array, rows: Index, seed: int
) -> tuple[Array, np.random.Generator]:
    """So many of a column's reports (draws, reports), and what is left of their random numbers."""
    today = world.today
    assert today
    coming, now = today.coming[position], world.domain.time[today.steps - 1]
    rng = np.random.default_rng([seed, today.stream, position])  # alike for all scenarios
    own = first_reports(coming, count, curves.shape[1])
    return own.draw(curves, coming.parameters.take(rows), now, rng) * coming.units[:count], rng


def _up_to(scenarios: Scenarios, world: World) -> Scenarios:
    """On a longer world's times, with the last levels held."""
    more = (0, 0), (0, len(world.domain.time) - len(scenarios.time))
    controls = {name: np.pad(own, more, "edge") for name, own in scenarios.controls.items()}
    return replace(scenarios, time=world.domain.time, controls=controls)


def _total(drawn: Mapping[str, list[DrawnReports]]) -> list[DrawnReports]:
    """Each column over all places, draw by draw: a sum, or for a rate the mean by size."""
    totals = []
    for name in dict.fromkeys(o.coming.observation.column for own in drawn.values() for o in own):
        parts = {
            k: o for k, own in drawn.items() for o in own if o.coming.observation.column == name
        }
        first = next(iter(parts.values()))
        for place in drawn:
            if place not in parts or not np.array_equal(parts[place].dated, first.dated):
                raise InputError(
                    f"There can be no total of {name!r}, since {place!r} does not report it at the "
                    "same times as the others. Leave out the total, or that place."
                )
        sizes = np.array([own.coming.size for own in parts.values()])
        weights = sizes / sizes.sum() if sizes.any() else np.ones(len(sizes))
        values = np.tensordot(weights, [own.values for own in parts.values()], 1)
        pasts = [own.coming.published for own in parts.values()]
        dated = reduce(np.intersect1d, [own[0] for own in pasts])
        shown, final, log_sd = np.stack([own[1:, np.isin(own[0], dated)] for own in pasts], axis=2)
        # Places' revisions may go together, so their errors are added and not their variances.
        log_sd = (final * log_sd) @ weights / np.maximum(final @ weights, 1e-300)
        past = np.array([dated, shown @ weights, final @ weights, log_sd])
        coming = replace(first.coming, published=past)
        totals.append(replace(first, coming=coming, values=values))
    return totals
