"""Forecasts from past dates, each with only what was known then."""

from collections.abc import Mapping
from contextlib import suppress
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from epikol._api.backtest_record import recorded
from epikol._api.backtest_store import BacktestStore, Dated
from epikol._api.calibrate import opened, prepared
from epikol._api.emulator import Emulator, mechanism_of
from epikol._calibration import mixing
from epikol._calibration.following import Following
from epikol._calibration.weekly import routine_of
from epikol._campaigns.spread import spreading
from epikol._data import grid
from epikol._data.checks import check_path
from epikol._data.errors import InputError, counted, listing, warn
from epikol._data.layout import Clock
from epikol._data.notices import Notice, as_notice
from epikol._data.progress import progress, quietly
from epikol._data.types import Array
from epikol._files.atomic import PathLike, make_folder
from epikol._forecasts.places import by_place
from epikol._forecasts.quantiles import quantile_table
from epikol._forecasts.reports import check_horizon, forecast_of, usual_horizon
from epikol._forecasts.today import Routine
from epikol._forecasts.world import World
from epikol._observations.agency import AgencyTable, Moment
from epikol._observations.setup import SetupSource, from_columns
from epikol._tables.values.table import Source

_MOST_DATES = 2000
_HINDSIGHT = (
    "The past forecasts were told the measures that really followed, which no real forecast is, so "
    "their scores may be too good."
)
_KNOWN = Notice(_HINDSIGHT, "known measures", committee=_HINDSIGHT)


def backtest(
    emulator: Emulator,
    observed: Source,
    setup: SetupSource,
    start: Moment,
    end: Moment,
    *,
    every: float | None = None,
    horizon: float | None = None,
    draws: int = 1000,
    seed: int = 0,
    place: str | None = None,
    where: Mapping[str, Any] | None = None,
    scheduler: str | None = None,
    store: PathLike | None = None,
    known_measures: bool = False,
) -> pd.DataFrame:
    """Forecast from each of some past dates, with only what had been published by then.

    Args:
        emulator: With `observed`, `setup`, `draws`, `seed`, `place`, `where` and `scheduler`, as
            for `calibrate`.
        start: The first date, or time if there are no dates.
        end: The last.
        every: The days between two dates, or the time between two times. By default, a week.
        horizon: As for `forecast`.
        store: A folder that keeps each date's forecasts, so that the same call resumes.
        known_measures: Give each forecast the measures that really followed, and the controls that
            the table has columns of. That tests their effects, but no real forecast knows them.

    Returns:
        The columns of `forecast`, and `as_of`. `epikol.score` judges them. With
        `known_measures`, a column `measures` says `known`.
    """
    check_horizon(horizon, mechanism_of(emulator).domain.time)
    model, table, source = opened(emulator, observed, setup, draws, seed, where)
    clock = table.seen.clock if table.seen.clock.dates else Clock()
    routine, dates = routine_of(table, draws, seed, place), _dates(table, clock, start, end, every)
    labels = clock.write(dates)
    followed = _Followed.of(table, routine, source) if known_measures else None
    model = prepared(model, table, routine, labels[-1], source)
    kept = None
    if store is not None:
        check_path(store, "The store")
        make_folder(Path(store))
        kept = BacktestStore(Path(store), model, table, routine, dates[0], horizon, known_measures)
    found: dict[str, Dated] = {}
    with (
        spreading(scheduler) as spread,
        progress("Forecasting from each date", len(dates)) as advance,
    ):
        following = mixing.following_of(model, table, source, spread, whole=False)
        for date, label in zip(dates, labels, strict=True):
            if not (done := kept and kept.read(date, label)):
                with quietly():
                    routine = following.taught(routine, labels[0])
                    done = _from(following, routine, label, horizon, followed)
                if kept:
                    kept.write(date, done)
            found[str(label)] = done
            advance(1)
    if not (parts := [own.forecasts for own in found.values() if own.forecasts is not None]):
        raise InputError(f"No date gave a forecast. {next(iter(found.values())).notices[0]}")
    for notice in (notices := [_KNOWN] * known_measures + _once_each(found)):
        warn(notice)
    whole = pd.concat(parts, ignore_index=True)
    whole = whole.astype({k: "M8[s]" for k in whole.columns if whole[k].dtype.kind == "M"})
    whole = whole.assign(measures="known") if known_measures else whole
    return recorded(whole, model, routine.setup, notices)


@dataclass(frozen=True)
class _Followed:
    """For each place, the times and the levels of each control and measure in the whole table."""

    levels: Mapping[str, Mapping[str, tuple[Array, Array]]]

    @classmethod
    def of(cls, table: AgencyTable, routine: Routine, source: str) -> "_Followed":
        names = (*from_columns(table.setup, table.domain.controls), *table.setup.measures)
        if not any(name in table.seen.values for name in names):
            raise InputError(
                f"{source}: no measure or control has a column in the table, so none is known to "
                "have followed. Add one under [measures], or leave out --known-measures."
            )
        levels = {}
        for name in [routine.place or ""] if routine.alone else table.places or [""]:
            with suppress(InputError):  # then it has no forecast either
                levels[name] = table.reports(name or None).controls
        return cls(levels)

    def given(self, world: World, name: str, horizon: float | None) -> World:
        """The place's model of today, in which "as now" is what followed."""
        assert world.today
        domain = world.reaching(horizon or usual_horizon(world)).domain
        time = domain.time[min(world.today.steps, len(domain.time) - 1) :]
        later = np.full((1, len(domain.controls), len(time)), np.nan)
        for control, (since, values) in self.levels.get(name, {}).items():
            known = np.where(time >= since[0], values[grid.latest(since, time)], np.nan)
            later[0, np.array([*domain.controls]) == control] = known
        return replace(world, today=replace(world.today, later=later))


def _from(
    following: Following,
    routine: Routine,
    as_of: Any,
    horizon: float | None,
    followed: _Followed | None,
) -> Dated:
    said: list[str] = []
    try:
        places = mixing.followed(following, routine, as_of)
        worlds = {name: places.world(following.model, name) for name in places.fitted}
        if followed:
            worlds = {name: followed.given(own, name, horizon) for name, own in worlds.items()}
        forecast = forecast_of(worlds, None, horizon, routine.seed, tell=said.append)
    except InputError as error:
        return Dated(None, [Notice(f"There is no forecast. {error}", "no forecast")])
    said += [f"{name!r} was left out." for name in places.left_out]
    if not all(today.fits for _, today in places.fitted.values()):
        said.append("The model did not explain some latest reports. Those forecasts are kept.")
    read = by_place({name: following.read[name] for name in places.fitted})
    return Dated(quantile_table(forecast).assign(as_of=as_of), [*read, *map(as_notice, said)])


def _once_each(found: Mapping[str, Dated]) -> list[Notice]:
    """One notice of each kind and column, with its dates, in the words of the last."""
    alike: dict[tuple[str, str], dict[str, Notice]] = {}
    for label, done in found.items():
        for own in done.notices:
            key = own.kind, own if own.kind == "other" else own.about
            alike.setdefault(key, {})[label] = own
    notices = []
    for dated in alike.values():
        last, when = [*dated.values()][-1], f"{counted(len(dated), 'date')} ({listing(dated, 3)})"
        like = ", as at the last of them" * (len({*dated.values()}) > 1)
        notices.append(last.reworded(f"At {when}{like}: {last}", committee=()))
    return notices


def _dates(
    table: AgencyTable, clock: Clock, start: Moment, end: Moment, every: float | None
) -> Array:
    first, last = (table.moment(own) for own in (start, end))
    calendar, step = table.calendar, float(np.diff(table.domain.time).min())
    week = 7.0 if clock.dates else max(7 * calendar.day, step)
    if every is not None and (
        isinstance(every, bool) or not isinstance(every, int | float) or not 0 < every < np.inf
    ):
        raise InputError(f"every must be a number above zero, such as 7, not {every!r}.")
    if every and clock.dates and every < step * calendar.unit:
        warn(
            f"The model steps by {calendar.span(step)}, so every = {every:g} is taken to be in its "
            f"units: {calendar.span(every)}."
        )
        every *= calendar.unit
    if last < first:
        raise InputError(f"The last date, {end}, is before the first, {start}. Swap them.")
    if (count := int((last - first) / (every or week) + 1e-9) + 1) > _MOST_DATES:
        raise InputError(f"{count:,} dates are past the limit of {_MOST_DATES:,}. Raise --every.")
    return first + (every or week) * np.arange(count)
