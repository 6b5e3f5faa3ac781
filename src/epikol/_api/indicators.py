"""Rt, and what follows from it, for each past day of a model of today."""

import numpy as np
import pandas as pd
from scipy.special import ndtr, ndtri

from epikol._builtin.course import Course
from epikol._builtin.defaults import Lag
from epikol._builtin.lags import generation_chances, growth_rates, remembered, usual_row
from epikol._builtin.model import Builtin
from epikol._data import grid
from epikol._data.checks import check_level
from epikol._data.errors import InputError, listing, warn
from epikol._data.summaries import quantile
from epikol._data.types import Array
from epikol._fitting.mechanism import Mechanism
from epikol._forecasts.mixture import MixedWorld
from epikol._forecasts.pooled import pooled_interval
from epikol._forecasts.world import World
from epikol._observations.places import stored_setup

_POOLED = 5  # days whose infections give an emulator's Rt together, as they vary by chance
_UNSEEN = 7  # days: an emulator's reports are taken to say little of so many last ones


def indicators_of(world: World, level: float) -> pd.DataFrame:
    """Of one place. The growth rate is the one that Rt would lead to if it stayed."""
    check_level(level)
    time, rt, growth, rising, reached = _estimates(world, level)
    middle, fastest, slowest = np.log(2) / np.where(growth, growth, 1e-12)[[0, 2, 1]]
    # If no growth at all is within the range, then so is any long time.
    doubling = [
        middle,
        np.where((middle < 0) & (fastest > 0), -np.inf, fastest),
        np.where((middle > 0) & (slowest < 0), np.inf, slowest),
    ]
    found = {"rt": rt, "growth_rate": growth, "doubling_time": np.array(doubling)}
    found["chance_rising"] = np.tile(rising, (3, 1))
    clock, values = world.domain.layout.clock, np.hstack([*found.values()])
    columns = {
        "indicator": np.repeat([*found], len(time)).astype(object),
        "date" if clock.dated else "time": np.tile(clock.write(time), len(found)),
        **dict(zip(("median", "lower", "upper"), values, strict=True)),
        "provisional": np.tile(time > reached, len(found)),
    }
    return pd.DataFrame(columns)


def _estimates(world: World, level: float) -> tuple[Array, Array, Array, Array, float]:
    """The days as times, Rt and the growth (3, days), the chance of a rise, and the day reached."""
    if isinstance(world, MixedWorld):
        return _of_members(world, level)
    score = float(ndtri((1 + level) / 2))
    if isinstance(model := world.base, Builtin):
        assert world.today
        course: object = world.today.outputs
        if not isinstance(course, Course):
            raise InputError("A rewound model has no indicators. Ask the model of the real today.")
        (time, mean, sd), lag = course.whole_log_r(model), model.disease.generation
        scores, reached = np.array([[0], [-score], [score]]), course.reached
        # Growth is what the reports tell. Rt also depends on the uncertain generation time.
        logs, rt = mean + scores * sd, np.exp(mean + scores * np.hypot(sd, mean * lag.log_sd))
        rising = ndtr(mean / sd)
    else:
        time, draws, lag, reached = _of_emulator(world)
        logs, rising = quantile(draws, [0.5, (1 - level) / 2, (1 + level) / 2]), (draws > 0).mean(0)
        rt = np.exp(logs)
    growth = growth_rates(logs, usual_row(generation_chances(lag, remembered(lag))))
    return time, rt, growth, rising, reached


def _of_members(world: MixedWorld, level: float) -> tuple[Array, Array, Array, Array, float]:
    """Of those that can tell, on the days that they all have."""
    found, weights, errors = [], [], {}
    for name, part in world.parts.items():
        try:
            time, rt, growth, rising, reached = _estimates(world.alone(name), level)
        except InputError as error:
            errors[name] = error
            continue
        days = part.member.origin + part.member.day * np.r_[time, reached]
        found.append((days[:-1], np.array([rt, growth, np.tile(rising, (3, 1))]), days[-1]))
        weights.append(part.weight)
    if not found:
        raise next(iter(errors.values()))
    if errors:
        warn(f"The indicators are without {listing(errors)}. {next(iter(errors.values()))}")
    times, values, last = zip(*found, strict=True)
    time = times[0][
        (times[0] >= max(t[0] for t in times)) & (times[0] <= min(t[-1] for t in times))
    ]
    each = np.array([grid.interpolate(*pair, time) for pair in zip(times, values, strict=True)])
    swap = [1, 0, 2]  # between the median first, and the ends about it
    rt, growth = (pooled_interval([*each[:, i, swap]], weights, level)[swap] for i in range(2))
    return time, rt, growth, np.average(each[:, 2, 0], 0, weights), min(last)


def _of_emulator(world: World) -> tuple[Array, Array, Lag, float]:
    """The days as times, each draw's log R, the generation time, and the last day reached."""
    today, outputs = world.today, world.domain.outputs
    assert today
    setup = today.routine and stored_setup(today.routine.setup)
    if not (setup and setup.generation_time and (name := setup.infections) and name in outputs):
        raise InputError(
            "For Rt, an emulator needs to know its infections and their generation time in days. "
            'Add infections = "NAME" and generation_time = { mean = 5, sd = 3 } at the top of '
            "the setup, with your own values, and calibrate again."
        )
    lag, day = Lag(setup.generation_time.mean, setup.generation_time.sd), 1 / setup.unit
    steps, curves = world.domain.time[: today.steps], today.outputs[:, outputs.index(name)]
    rising = isinstance(world.base, Mechanism) and world.base.rising[outputs.index(name)]
    flows = (np.diff(curves) if rising else curves[:, 1:]) / np.diff(steps)
    time, middles = np.arange(steps[-1], steps[0], -day)[::-1], (steps[1:] + steps[:-1] + day) / 2
    daily = np.array([np.interp(time, middles, own) for own in flows]).clip(0)
    chances = usual_row(generation_chances(lag, remembered(lag)))
    since = np.arange(len(time))[:, None] - np.arange(len(time))
    spread = np.where(
        (since > 0) & (since <= len(chances)), np.take(chances, since - 1, mode="clip"), 0
    )
    spread[:, 0] += 1 - spread.sum(axis=1)
    near, least = np.abs(since) <= _POOLED // 2, 1e-6 * daily.mean() + 1e-300
    logs = np.log((daily @ near + least) / (daily @ spread.T @ near + least))
    # Until a generation has passed, those who infected were infected before the first time.
    known = time - steps[0] >= min(lag.mean + lag.sd, len(time) - 1) * day
    return time[known], logs[:, known], lag, float(steps[-1] - _UNSEEN * day)
