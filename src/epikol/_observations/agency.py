"""An agency's table, read once, and the reports that it held of one place at one date."""

import datetime
from collections.abc import Mapping
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, TypeAlias

import numpy as np
import pandas as pd

from epikol._data import grid
from epikol._data.domain import Domain
from epikol._data.errors import InputError, counted, listing, suggestion
from epikol._data.notices import Notice, name_of
from epikol._data.types import Array, Index
from epikol._observations.calendar import TableCalendar, days_of
from epikol._observations.column import RawReports, is_running
from epikol._observations.observe import Observe
from epikol._observations.past_inputs import past_controls, past_measures
from epikol._observations.places import Place, PlaceTable, place_in
from epikol._observations.reading import NoReports, SeriesBuilder
from epikol._observations.reports import Reports, between_times, outside, stopped
from epikol._observations.rhythm import with_stretches
from epikol._observations.scale import Output, for_place
from epikol._observations.series import Reporting, SetAside
from epikol._observations.setup import Calibration
from epikol._observations.signs import signs
from epikol._observations.vintages import Vintages
from epikol._tables.roles.observations import Observations
from epikol._tables.values.names import same_label

Moment: TypeAlias = datetime.date | np.datetime64 | str | float


@dataclass(frozen=True, eq=False)
class AgencyTable:
    """All places, seasons and versions of a table. Make one with `read_agency_table`.

    Attributes:
        setup: With the table of places inside it, so that it needs no other file.
        calendar: That of the setup's own season.
        notices: Those that concern the whole file. The `notes` of any reports begin with them.
    """

    setup: Calibration
    domain: Domain
    outputs: Mapping[str, Output]
    calendar: TableCalendar
    vintages: Vintages
    place_table: PlaceTable | None
    notices: tuple[Notice, ...]

    @property
    def seen(self) -> Observations:
        """The cells of all versions."""
        return self.vintages.seen

    @property
    def places(self) -> tuple[str, ...]:
        """Empty if the setup has no `[places]`."""
        return self.seen.places

    @cached_property
    def versions(self) -> tuple[Any, ...]:
        """The dates of the `as_of` column, or its numbers, in order. Empty if there is none."""
        return () if self.seen.published is None else self._written(np.unique(self.vintages.known))

    @cached_property
    def dates(self) -> tuple[Any, ...]:
        """The dates of the rows, or their numbers, in order."""
        return self._written(np.unique(self.seen.time))

    def place(self, name: object) -> str:
        """A place's own spelling of its name."""
        if not self.places:
            raise InputError(f"There is no place {name!r}, since the setup has no [places].")
        if name is None:
            raise InputError(f"{self._source} has many places. Name one: {listing(self.places)}.")
        if (found := same_label(str(name), self.places)) is None:
            hint = suggestion(str(name), self.places)
            raise InputError(f"{self._source}: there is no place {str(name)!r}. {hint}")
        return found

    def about(self, place: str | None) -> Place:
        """Its size and all else that the setup says of it."""
        source = self.place_table.source if self.place_table else ""
        return place_in(self.setup, self.place(place) if self.places else None, source)

    def scale(self, place: str | None) -> float:
        """The place's size over the model's."""
        return self.about(place).scale

    def covariates(self, place: str | None) -> dict[str, float | str]:
        """Those that the table of places gives."""
        known = (*self.domain.covariates, *self.domain.categories)
        return {name: cell for name, cell in self.about(place).row.items() if name in known}

    def history(self, column: str, as_of: Moment | None = None) -> tuple[Index, Array, Array]:
        """The place's index, the date and the value of each report by then, in whatever season.

        A value that is withheld is NaN. Nothing else is set aside but codes such as -999.
        """
        seen, until = self.seen, np.inf if as_of is None else self.moment(as_of)
        rows = self.vintages.latest(column, np.flatnonzero(self.vintages.known <= until))
        values = seen.values[column][rows]
        exact = values == seen.upper[column][rows]
        return seen.place[rows], seen.dated[rows], np.where(exact, values, np.nan)

    def over(self, time: Array) -> "AgencyTable":
        """As read for other times of the model. It shares what was learned of the revisions."""
        return replace(self, domain=replace(self.domain, time=time))

    def reports(
        self,
        place: str | None = None,
        start: datetime.date | None = None,
        as_of: Moment | None = None,
    ) -> Reports:
        """From nothing that was published, or if the table does not say observed, after `as_of`.

        `start` is that of an earlier season, which ends before the next one starts.
        """
        index = self.places.index(self.place(place)) if self.places or place is not None else 0
        calendar, last = self._season(start)
        until = np.inf if as_of is None else self.moment(as_of)
        rows = np.arange(*np.searchsorted(self.seen.place, [index, index + 1]))
        rows = rows[self.vintages.known[rows] <= until]
        if not len(rows):
            raise NoReports(f"{self._source}: there are no reports by {as_of}. Give a later date.")
        found, lacking, ends, about = [], [], [], self.about(place)
        present, notes = calendar == self.calendar, list[Notice]()
        daily = bool((np.diff(np.unique(self.seen.time[rows])) == 1).any())
        for asked in self.setup.observe:
            try:
                builder = self._builder(asked, rows, about, calendar, last, until)
                ends.append(builder.column.end)
                hints = signs(builder, self.seen.time_column, daily) if present else []
                found.append(builder.series(self.domain.outputs.index(asked.of)))
                notes += [*builder.notes, *hints]
            except NoReports as error:
                lacking.append((asked.column, error))
        if not found or (lacking and not self.places and start is None and as_of is None):
            raise lacking[0][1]
        for name, _ in lacking:
            text = f"{name!r} has too few reports in the model's times to use."
            said = (
                name_of(name),
                " has too few reports to use, so the forecast does not rest on it.",
            )
            notes.append(Notice(text, "no reports", "caution", name, said))
        today = max(float(series.time[-1]) for series in found)
        if present:
            seasons, times = [*map(self._season, self.setup.earlier)], np.unique(np.hstack(ends))
            notes[:0] = [*self.notices, *outside(times, self.domain.time, calendar, seasons)]
            notes += stopped(found, today, calendar)
        notes += between_times(found, today, self.domain.time, calendar)
        if self.places and not any(series.upper.any() for series in found):
            text = "every report is zero. Check that these are counts, and not gaps."
            words = "Every report is zero, which may mean that nothing is being reported."
            notes.append(Notice(text, "all zero", "caution", committee=words))
        past = self.vintages, rows, self.setup, self.domain, calendar
        controls = past_controls(*past, today, notes) | past_measures(*past)
        series = tuple(own.up_to(today) for own in found)
        return Reports(series, calendar, today, controls, tuple(dict.fromkeys(notes)), about)

    @property
    def _source(self) -> str:
        return self.seen.table.source

    def _written(self, times: Array) -> tuple[Any, ...]:
        return tuple(self.seen.clock.write(times).tolist())

    def moment(self, given: Moment) -> float:
        """On the table's clock. A number is a time of the model."""
        if isinstance(given, str):
            try:
                given = datetime.datetime.fromisoformat(given) if "-" in given[1:] else float(given)
            except ValueError:
                raise InputError(f"as_of {given!r} is no date. Write it as 2024-01-31.") from None
        if isinstance(given, datetime.date | np.datetime64) and not pd.isna(given):
            date = pd.Timestamp(given).date()
            return days_of(date) if self.seen.clock.dates else self.calendar.moment(date, "as_of")
        if not isinstance(given, int | float | np.number) or not np.isfinite(given):
            raise InputError(f"as_of {given!r} is no date. Write it as 2024-01-31.")
        return float(self.calendar.days(np.array(given)) if self.seen.clock.dates else given)

    def _season(self, start: datetime.date | None) -> tuple[TableCalendar, float]:
        """The calendar of a season, and its last time."""
        last = float(self.domain.time[-1])
        if start is None or start == self.setup.start:
            return self.calendar, last
        calendar = replace(self.calendar, start=days_of(start))
        later = [
            days_of(own) for own in (*self.setup.earlier, self.setup.start) if own and own > start
        ]
        return calendar, float(calendar.times(np.array(later) - 1).min(initial=last))

    def _builder(
        self,
        asked: Observe,
        rows: Index,
        place: Place,
        calendar: TableCalendar,
        last: float,
        until: float,
    ) -> SeriesBuilder:
        seen, time, output = self.seen, self.domain.time, self.outputs[asked.of]
        if asked.cumulative is False and output.rising and asked.reduce is None:
            asked = asked.model_copy(update={"reduce": "change"})
        asked, index = for_place(asked, place.size), int(seen.place[rows[0]])
        coded, rows = rows[seen.coded[asked.column][rows]], self.vintages.latest(asked.column, rows)
        coded = coded[~np.isin(seen.time[coded], seen.time[rows])]
        if not len(rows):
            raise NoReports(
                f"{self._source}: {asked.column!r} has no observation, as its cells are empty. "
                "Fill them in, or remove its [[observe]]."
            )
        column, missing = self._column(asked, rows, calendar)
        if seen.published is None and asked.dated == "start" and len(column):
            over = ~(
                column.end
                > self.vintages.on_model(np.array(until), calendar) + grid.tolerance(time)
            )
            column, missing = self._column(asked, rows := rows[over], calendar)
        if np.isnan(column.begin).any():
            raise NoReports(
                f"{self._source}: {asked.column!r} needs two reports or more, to show how long "
                "one covers. Or say how long, as in window = 7."
            )
        inside = (column.end >= time[0]) & (column.end <= last) & (column.value >= 0)
        total = asked.cumulative
        if total is None:
            total = output.rising and asked.reduce is None and not asked.law.of_trials
            total = (
                total and not asked.law.signed and is_running(column.value[inside & column.exact])
            )
        rises = total and (asked.law.rises or not output.rising)
        if revisions := self.vintages.revisions(asked, until, rises):
            complete, log_sd = revisions.of(index, seen.time[rows])
            column = replace(column, complete=complete, log_sd=log_sd)
        scale = place.scale if asked.values == "count" or asked.per else 1.0
        people = asked.population or place.size or 1.0
        reporting = Reporting(asked, time, calendar, asked.reduce, scale, people)
        builder = SeriesBuilder(
            reporting, output, seen.table, column, total, last, seen.length[0] > 1
        )
        if revisions:
            written = calendar.days(column.dated) if calendar.dated else column.dated
            builder.pending = revisions.pending(index, seen.time[rows], seen.dated[rows], written)
        dated = seen.dated[coded]
        if calendar.dated and not seen.clock.dates:
            dated = calendar.days(dated)
        builder.set_aside += [SetAside(own, np.nan, "code") for own in np.unique(dated).tolist()]
        if asked.count_rows:
            builder.words.append(f"from a list of {counted(int(column.value.sum()), 'case')}")
        if repeated := int((seen.replicates[asked.column][rows] > 1).sum()):
            builder.words.append(f"{repeated:,} the mean of replicates")
        if missing and (
            gaps := (column.begin[1:] > column.end[:-1] + builder.slack)[inside[1:]].sum()
        ):
            builder.words.append(f"{counted(int(gaps), 'gap')} that the next report does not cover")
        return builder

    def _column(
        self, asked: Observe, rows: Index, calendar: TableCalendar
    ) -> tuple[RawReports, int]:
        seen, unknown = self.seen, np.full(len(rows), np.nan)
        values, named = seen.values[asked.column][rows], isinstance(asked.trials, str)
        trials = (
            seen.values[str(asked.trials)][rows] if named else np.full(len(rows), asked.trials or 1)
        )
        dated, end = (
            self.vintages.on_model(own[rows], calendar) for own in (seen.dated, seen.time)
        )
        upper = seen.upper[asked.column][rows]
        column = RawReports(
            rows, dated, unknown, end, values, values, upper, trials * 1.0, unknown, unknown
        )
        period = seen.length[rows] * calendar.day if seen.length[0] > 1 else None
        return with_stretches(column, asked, self.domain.time, calendar, period)
