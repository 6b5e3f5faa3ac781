"""A model's times as a hub's horizons and target dates."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from epikol._data.errors import InputError, listing
from epikol._data.scenarios import Scenarios
from epikol._data.types import Array, Index
from epikol._tables.hubs.config import Value
from epikol._tables.values import dates
from epikol._tables.values.times import unit_of

_DAYS = {"day": 1.0, "week": 7.0, "month": 30.44}


def as_days(values: list[Any]) -> Array:
    """A hub's dates as days since 1970; NaN for what is no date."""
    return next(iter(dates.readings([str(value) for value in values]).values()))


def hub_times(
    scenarios: Scenarios, allowed: Mapping[str, list[Value]], origin: float, unit: str | None
) -> tuple[dict[str, Any], Index, list[str]]:
    """The hub's time columns, the positions of the times that it takes, and any doubts.

    `origin` is the round's date, and `unit` what a horizon counts.
    """
    time, clock = scenarios.time, scenarios.layout.clock
    doubts, length = _check_unit(scenarios, unit), _DAYS.get(unit or "", np.nan)
    days, horizons = origin + time * length, time
    if clock.dates:
        # A week that starts on the origin date ends six days on, and is horizon 1.
        steps = (time - origin) / length
        days, horizons = time, np.round(steps) if unit == "month" else np.ceil(steps)
    columns = {}
    for name, values in allowed.items():
        keys: list[Any] = values if name == "horizon" else as_days(values).tolist()
        own = horizons if name == "horizon" else days
        if name != "horizon" and not clock.dates and unit == "week" and {*keys}.isdisjoint(days):
            own = days - 1
        lookup = dict(zip(keys, values, strict=True))
        columns[name] = [lookup.get(key) for key in own]
    slots = [i for i, row in enumerate(zip(*columns.values(), strict=True)) if None not in row]
    if not slots:
        wanted = "; ".join(f"{name} {listing(values, 3)}" for name, values in allowed.items())
        raise InputError(
            f"none of the model's times, {clock.describe(time[0])} to {clock.describe(time[-1])}, "
            f"is one that the hub takes ({wanted or 'it has no horizon'}). Fit on the hub's times."
        )
    if others := [clock.describe(t) for t in np.delete(time, slots)]:
        doubts.append(f"left out times that the hub does not take: {listing(others, 5)}.")
    return {name: [v[i] for i in slots] for name, v in columns.items()}, np.array(slots), doubts


def _check_unit(scenarios: Scenarios, unit: str | None) -> list[str]:
    """Each seventh day's cases are not a week's cases, and only the user can add them up."""
    if unit not in _DAYS:
        return []
    layout, step = scenarios.layout, float(np.diff(scenarios.time).mean())
    clock = layout.clock
    own = "day" if clock.dates else unit_of(f"{clock.prefix} {clock.suffix} {layout.time}")
    if clock.dates:
        fits = abs(step / _DAYS[unit] - 1) < 0.1
    else:
        fits = own in (None, unit) and abs(step - 1) < 1e-9
    if not fits:
        raise InputError(
            f"the hub's values are for one {unit} each, but the model's {layout.time!r} goes in "
            f"steps of {step:g}{f' {own}' if own else ''}. Fit on runs whose time counts {unit}s."
        )
    if own or layout.time.lower() == "horizon":
        return []
    return [f"the model's {layout.time!r} is taken to count {unit}s from the round's start."]
