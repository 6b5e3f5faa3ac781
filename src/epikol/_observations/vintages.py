"""The versions of an agency's table: which rows were known when, and how they were revised."""

from dataclasses import dataclass, field
from functools import cached_property

import numpy as np

from epikol._data.types import Array, Index, Mask
from epikol._observations.calendar import TableCalendar
from epikol._observations.observe import Observe
from epikol._observations.revisions import Revisions, Versions
from epikol._tables.roles.observations import Observations


@dataclass(frozen=True, eq=False)
class Vintages:
    """It keeps what it has learned, which all places and seasons share."""

    seen: Observations
    calendar: TableCalendar
    _histories: dict[str, Versions] = field(default_factory=dict)
    _learned: dict[tuple[str, float, bool], Revisions | None] = field(default_factory=dict)

    @cached_property
    def known(self) -> Array:
        """When each row could first be used, on the table's clock."""
        times = self.seen.time if self.seen.published is None else self.seen.published
        return np.floor(times) if self.seen.clock.dates else times

    def latest(self, name: str, rows: Index) -> Index:
        """Of some rows, the latest version of each place and time, if it has a value here."""
        given = ~np.isnan(self.seen.values[name][rows])
        if self.seen.sparse:
            rows, given = rows[given], given[given]
        time, place = self.seen.time[rows], self.seen.place[rows]
        last: Mask = (np.diff(time, append=np.inf) > 0) | (np.diff(place, append=-1) != 0)
        return rows[given & last]

    def revisions(self, asked: Observe, until: float, rises: bool) -> Revisions | None:
        """What the versions up to `until` teach of a column, or of its `rises`."""
        seen, name = self.seen, asked.column
        if seen.published is None or asked.incomplete == 0 or asked.law.of_trials:
            return None
        if name not in self._histories:
            # A withheld count teaches nothing, and a gap among rows of series withdraws nothing.
            values = np.where(seen.values[name] == seen.upper[name], seen.values[name], np.nan)
            kept = ~np.isnan(seen.values[name]) | (not seen.sparse)
            self._histories[name] = Versions(
                seen.place[kept], seen.time[kept], self.known[kept], values[kept]
            )
        if (key := (name, until, rises)) not in self._learned:
            day = 1.0 if seen.clock.dates else self.calendar.day
            self._learned[key] = self._histories[name].learn(
                until, len(seen.places) or 1, day, rises
            )
        return self._learned[key]

    def on_model(self, times: Array, calendar: TableCalendar) -> Array:
        """From the table's clock to the model's, in the season of this calendar."""
        return calendar.times(times) if self.seen.clock.dates else times
