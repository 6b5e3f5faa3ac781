"""Taking a model of today back to a past date, to ask what other measures would have done."""

import datetime
from dataclasses import replace
from typing import Any

import numpy as np

from epikol._builtin import rewind as builtin_rewind
from epikol._builtin.model import Builtin
from epikol._calibration.rewind import state_at
from epikol._data import grid
from epikol._data.errors import InputError
from epikol._data.notices import Notice, of_kind
from epikol._data.types import Array
from epikol._fitting.mechanism import Mechanism
from epikol._forecasts.mixture import MixedWorld
from epikol._forecasts.pooled import pooled
from epikol._forecasts.today import ComingReports, Today
from epikol._forecasts.world import World
from epikol._observations.agency import Moment
from epikol._observations.places import stored_setup

_UNBOUNDED = Notice(
    "The setup has no population, so nothing ends an epidemic that measures do not hold back, and "
    "what they averted may pass the number of people. Add population = NUMBER at the top of the "
    "setup, or the places' size, and calibrate again.",
    "no population",
    "caution",
    committee="The model does not know how many people there are, so what measures averted may be "
    "far overstated.",
)


def rewound(world: World, date: Moment) -> World:
    """Its scenarios act from this date on. What they leave out is as it was.

    A model with no last time of its own then ends at the real today.
    """
    today, time, clock = world.today, world.domain.time, world.domain.layout.clock
    assert today
    model = world.base
    assert isinstance(model, Mechanism)
    if today.real:
        raise InputError("This model is rewound already. Rewind the model of the real today.")
    given: Any = date.isoformat() if isinstance(date, datetime.date) else date
    moment = clock.read([given])[0]
    steps = int(np.searchsorted(time, moment - grid.tolerance(time)))
    if not 0 < steps < today.steps:
        other = ", or calibrate it with an earlier --as-of" * bool(model.endless and time[0])
        raise InputError(
            f"This model cannot go back to {clock.describe(moment)}. Give a time from "
            f"{clock.describe(time[1])} to {clock.describe(time[today.steps - 1])}{other}."
        )
    if isinstance(world, MixedWorld):
        return _members_rewound(world, steps)
    if isinstance(model, Builtin):
        state, past = builtin_rewind.state_at(model, today, steps)
    else:
        state, past = state_at(model, today, steps)
    later = today.pasts[..., steps:]
    if today.later is not None:
        announced = np.where(np.isnan(today.later), later[..., -1:], today.later)
        later = np.concatenate([later.repeat(len(announced) // len(later), 0), announced], axis=2)
    coming = tuple(_coming_since(own, time, today.steps, steps) for own in today.coming)
    then = replace(today, controls=today.controls[..., :steps], outputs=past, state=state)
    then = replace(then, later=later, coming=coming, real=today.steps, combination=None)
    if model.endless and not _sized(today):
        then = replace(then, warnings=(*then.warnings, _UNBOUNDED))
    return replace(world, base=model.ending(time[today.steps - 1]), today=then)


def _members_rewound(world: MixedWorld, steps: int) -> World:
    today, domain, members = world.today, world.domain, {}
    assert today
    for name, part in world.parts.items():
        member, control = part.member, next(iter(part.world.domain.controls), "")
        since = today.pasts[:, np.array([*domain.controls]) == control, steps - 1 :]
        if member.base.endless and np.diff(since).any():
            raise InputError(
                f"The built-in model {name!r} takes {control!r} as a change from today, so it "
                "cannot go back to before that last changed. Give a later date, or give the past "
                "under [measures] in the setup."
            )
        first = grid.latest(part.time, domain.time[steps - 1 : steps])[0] + 1
        own = rewound(world.alone(name), float(part.world.domain.time[first]))
        assert own.today
        members[name] = own.assumption, own.today
    base, kept = (
        world.base.ending(domain.time[today.steps - 1]),
        of_kind(today.warnings, "model left out"),
    )
    assumption, then = pooled(base, members, today.weights, today.pasts, kept)
    return World(base, assumption, replace(then, routine=today.routine))


def _sized(today: Today) -> bool:
    """Whether the setup says how many people there are."""
    if not (setup := today.routine and stored_setup(today.routine.setup)):
        return False
    given = (setup.population, *(own.population for own in setup.observe))
    return any(given) or bool(setup.places and setup.places.size)


def _coming_since(coming: ComingReports, time: Array, now: int, then: int) -> ComingReports:
    """The reports after the step `then`. They are those after `now`, moved back by whole rounds."""
    own = coming.observation
    if len(own.time) < 2:
        return coming
    step, gaps = time[1] - time[0], np.diff(own.time)
    days = np.diff(coming.dated)[0] / gaps[0]  # in a unit of time, or else 1
    week = gaps.max() if gaps.min() * days >= 7 or len(gaps) < 7 else 7 / days
    back = round(np.ceil((now - then) * step / week) * week / step)
    earlier = np.flatnonzero(
        (own.time - back * step > time[then - 1])
        & (own.time - back * step < own.time[0] - min(step, gaps.min()) / 2)
    )
    weights = np.pad(own.weights[back:, earlier], ((0, min(back, len(own.weights))), (0, 0)))
    whole = replace(
        own,
        time=np.r_[own.time[earlier] - back * step, own.time],
        weights=np.hstack([weights, own.weights]),
        trials=np.r_[own.trials[earlier], own.trials],
    )
    dated, base = np.r_[coming.dated[earlier] - back * step * days, coming.dated], coming.base
    if base is not None:
        reported = coming.published[1, coming.published[0] < dated[0]]
        base = np.full(len(dated), reported[-1] if len(reported) else 0.0)
    units = np.r_[coming.units[earlier], coming.units]
    return replace(coming, observation=whole, dated=dated, units=units, base=base)
