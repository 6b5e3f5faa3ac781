"""The setup's `related` series: older or other ones of the same disease, as known at one date."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd

from epikol._data.errors import InputError, listing
from epikol._observations.setup import Calibration
from epikol._statistical.panel import Panel, weekly_panel
from epikol._tables.roles.observations import Observations, Request, read_observations
from epikol._tables.roles.timing import Timing
from epikol._tables.sources.read import read_source
from epikol._tables.values.names import match, usual

_PLACES, _VERSIONS = ("place", "location", "region", "state", "country"), ("as_of", "version")
_WANTED = "Give it the columns place, date and value."


def read_related(setup: Calibration) -> list[Observations]:
    """Each has one column of values."""
    return [_read(own, setup) for own in setup.related]


def related_panel(seen: Observations, last: float, as_of: float) -> Panel | None:
    """The weeks that were over by `last`, as published by `as_of`; None if there are none."""
    (values,) = seen.values.values()
    known = seen.time <= min(last, as_of)
    if seen.published is not None:
        known &= np.floor(seen.published) <= as_of
    rows = np.flatnonzero(known & np.isfinite(values))
    newest = (np.diff(seen.place[rows], append=-1) != 0) | (np.diff(seen.time[rows], append=0) != 0)
    if not len(rows := rows[newest]):
        return None
    place, values = np.unique(seen.place[rows], return_inverse=True)[1], values[rows]
    dates, counts = seen.time[rows], bool((values == values.round()).all())
    found = weekly_panel(place, dates, values, place.max() + 1, dates.max(), counts)
    return found[0] if found else None


def _read(given: Any, setup: Calibration) -> Observations:
    table = read_source(pd.DataFrame(given) if isinstance(given, Mapping) else given)

    def named(*names: str | None) -> str | None:
        return next(filter(None, (match(own, table.columns) for own in names if own)), None)

    place = named(setup.places.column if setup.places else None, *_PLACES)
    version, time = named(setup.as_of, *_VERSIONS), named(setup.time)
    keys = {place, version, time, *usual("time", table.columns)}
    rest = [name for name in table.columns if name not in keys]
    value = named("value", *(own.column for own in setup.observe))
    if value is None and len(rest) != 1:
        raise InputError(
            f"{table.source}: as a related series, it needs one column of values, and it has "
            f"{listing(rest) if rest else 'none'}. {_WANTED}"
        )
    request = Request({value or rest[0]: "number"}, time=time, place=place, version=version)
    seen = read_observations(table, request, Timing())
    if not seen.clock.dates:
        raise InputError(f"{table.source}: as a related series, it needs dates. {_WANTED}")
    if not np.isfinite([*seen.values.values()]).any():
        raise InputError(f"{table.source}: as a related series, it has no values. {_WANTED}")
    return seen
