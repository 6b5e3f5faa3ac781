"""What an agency published, as a setup reads it. This needs no model."""

import re
import warnings
from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from epikol._data.errors import EpikolWarning, InputError, warn
from epikol._data.layout import Layout
from epikol._data.notices import Notice
from epikol._data.types import Array
from epikol._observations.calendar import TableCalendar
from epikol._observations.column import CUMULATIVE, is_running, no_reports, slips
from epikol._observations.observe import Observe
from epikol._observations.rhythm import lengths_from_starts
from epikol._observations.setup import Calibration
from epikol._tables.roles.observations import Observations, Request, read_observations
from epikol._tables.roles.timing import Timing
from epikol._tables.values.table import Source, Table


@dataclass(frozen=True, eq=False)
class Published:
    """Every version of each report, in its column's own units.

    Attributes:
        rows: In order of `column`, `place`, `time` and `version`, which is minus infinity if the
            table has none. `time` is the date that a report bears, and `end` when it is complete.
            `least` and `most` are what its cell says. `value` is NaN unless that is one number
            that counts as a report, and `aside` says why a cell does not.
        dates: Whether the times are days since 1970.
    """

    rows: pd.DataFrame
    dates: bool
    time_column: str
    source: str
    notices: tuple[Notice, ...]

    def latest(self, as_of: float = np.inf) -> pd.DataFrame:
        """The last version by then of each report, if it has a value."""
        rows = self.rows[self.rows["version"] <= as_of]
        rows = rows.drop_duplicates(["column", "place", "time"], keep="last")
        return rows.dropna(subset="value")


def read_published(
    source: Source | Table, setup: Calibration, layout: Layout | None = None, dates: bool = True
) -> Published:
    """With `dates`, a column of dates is taken for the time rather than one that counts."""
    seen = observations_of(source, setup, Timing(layout or Layout(), dates))
    columns = {own.column: own for own in setup.observe}.values()
    rows = pd.concat([_rows(seen, asked) for asked in columns], ignore_index=True)
    return Published(rows, seen.clock.dates, seen.time_column, seen.table.source, seen.notices)


def observations_of(
    source: Source | Table, setup: Calibration, timing: Timing, optional: Sequence[str] = ()
) -> Observations:
    """The table's cells. What any part of the reading would warn of is among their notices."""
    trials = {own.trials: "count" for own in setup.observe if isinstance(own.trials, str)}
    places = setup.places
    names = places.table[places.column] if places and isinstance(places.table, dict) else ()
    request = Request(
        {own.column: _holds(own) for own in setup.observe} | trials,
        optional,
        setup.time,
        setup.where,
        places.column if places else None,
        [str(name) for name in names],
        setup.as_of,
        None if setup.versions is None else setup.versions == "increments",
    )
    try:
        with warnings.catch_warnings(record=True, action="always", category=EpikolWarning) as said:
            seen = read_observations(source, request, timing)
    except InputError:
        for own in said:  # as a name that is garbled may be why it is not found
            warn(str(own.message))
        raise
    own_name = re.compile(rf"^{re.escape(seen.table.source)}[:,] ")
    texts = [own_name.sub("", str(own.message)) for own in said if own.category is EpikolWarning]
    notices = [Notice(text, "reading") for text in dict.fromkeys(texts)]
    return replace(seen, notices=(*notices, *seen.notices))


def _holds(asked: Observe) -> str:
    if asked.count_rows:
        return "rows"
    if asked.values != "count":
        return asked.values
    if not asked.law.counts:
        return "measurement"
    return "number" if asked.per or asked.reduce == "mean" else "count"


def _rows(seen: Observations, asked: Observe) -> pd.DataFrame:
    least, most, end = seen.values[asked.column], seen.upper[asked.column], seen.time.copy()
    aside = np.where(seen.coded[asked.column], "code", "").astype(object)
    last = np.r_[(np.diff(seen.place) != 0) | (np.diff(seen.time) != 0), True] & ~np.isnan(least)
    total = asked.cumulative or (asked.cumulative is None and asked.reduce is None)
    total = total and bool(asked.cumulative or CUMULATIVE.search(f"{asked.column} {asked.of}"))
    for rows in np.split(np.arange(len(end)), np.flatnonzero(np.diff(seen.place)) + 1):
        for reason, found in no_reports(least[rows], asked.law).items():
            aside[rows[found]] = reason
        final = rows[last[rows]]
        exact = final[(least[final] == most[final]) & (aside[final] == "")]
        if total and is_running(least[exact]):
            aside[exact[slips(least[exact])]] = "slip"
        if asked.dated == "start" and seen.length[0] == 1 and len(final):
            end[rows] += np.interp(end[rows], end[final], _lengths(seen, asked, end[final])) - 1
    frame = pd.DataFrame(
        {
            "place": np.array(seen.places or [""], dtype=object)[seen.place],
            "column": asked.column,
            "time": seen.dated,
            "end": seen.dated if asked.dated == "end" else end,
            "version": -np.inf if seen.published is None else seen.published,
            "value": np.where((least == most) & (aside == ""), least, np.nan),
            "least": least,
            "most": most,
            "aside": aside,
        }
    )
    # Where series are rows, a version that lacks one withdraws nothing.
    return frame[~np.isnan(least) | (aside != "")] if seen.sparse else frame


def _lengths(seen: Observations, asked: Observe, times: Array) -> Array:
    if len(times) < 2:
        return np.full(len(times), asked.window or 1.0)
    return lengths_from_starts(times, TableCalendar(None, 0, 1, seen.clock))[0]
