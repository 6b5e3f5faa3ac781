"""An agency's table, read for the built-in model, which fills in what its setup leaves out."""

import datetime
import re
from dataclasses import replace
from typing import Any

import numpy as np
from scipy.special import ndtr

from epikol._builtin.defaults import CONTROL, FURTHEST, OUTPUTS, Lag
from epikol._builtin.model import Builtin
from epikol._data.errors import InputError
from epikol._data.types import Array
from epikol._observations.agency import AgencyTable
from epikol._observations.calendar import days_of
from epikol._observations.observe import Delay, Observe
from epikol._observations.opening import read_agency_table
from epikol._observations.scale import Output
from epikol._observations.setup import Calibration, PastControl
from epikol._tables.values.table import Source

_TOTAL = re.compile(r"cum|kumul|total|gesamt|acumul", re.I)
_FALLS, _UNLIKELY = (
    0.1,
    1e-4,
)  # the share of a total's steps that fall; the chance of so few in flows
_PLACES = 20  # that are looked at, to tell what a column is
_EPOCH = datetime.date(1970, 1, 1)
_FOREIGN = {"covariates": {}, "earlier": [], "unit": 1.0}


def builtin_table(model: Builtin, observed: Source, setup: Calibration, place: str) -> AgencyTable:
    """Its times are the days since the first that a report covers. `place` is the setup's name."""
    for key in (key for key, usual in _FOREIGN.items() if getattr(setup, key) != usual):
        raise InputError(
            f"{place}, at {key}: the built-in model counts in days, has no covariates and reads "
            "all seasons of the table. Remove this."
        )
    usual = {CONTROL: PastControl(fixed=0.0, acts="cut")}
    if setup.controls not in ({}, usual):
        raise InputError(
            f"{place}, at controls: the built-in model always drifts, and its {CONTROL!r} is a "
            "change from today. Remove [controls], and give the past under [measures]."
        )
    places = setup.places and setup.places.model_copy(update={"model_size": None})
    changes = {"controls": usual, "places": places, "start": setup.start or _EPOCH}
    outputs = dict.fromkeys(OUTPUTS, Output(False, np.inf, True)) | {"beds": Output(False, np.inf)}
    long = replace(model.domain, time=np.arange(0.0, 50_000))
    table = read_agency_table(observed, setup.model_copy(update=changes), long, place, outputs)
    seen, own = table.seen, table.setup.observe
    observe = [_filled(asked, table, model) for asked in own]
    first = min(_first_day(asked, table) for asked in observe)
    start = setup.start or (_EPOCH + datetime.timedelta(first) if seen.clock.dates else None)
    zero = None if start is None else days_of(start)
    first, last = np.array([first, np.ceil(seen.time.max())]) - (zero or 0) * seen.clock.dates
    return replace(
        table,
        setup=table.setup.model_copy(update={"observe": observe, "start": start}),
        domain=replace(model.domain, time=np.arange(first, last + FURTHEST + 1)),
        calendar=replace(table.calendar, start=zero, first=0.0 if seen.clock.dates else first),
    )


def with_setup(model: Builtin, table: AgencyTable) -> Builtin:
    """With the generation time, the delays and the holidays that the table's setup gives."""
    disease, setup = model.disease, table.setup
    delays = {
        own.of: Lag(own.delay.mean, own.delay.sd)
        for own in reversed(setup.observe)
        if own.delay and own.delay.mean and own.delay.sd is not None and own.of in disease.delays
    }
    if not ((given := setup.generation_time) or disease.generation.mean):
        raise InputError(
            "The disease 'other' needs a generation time in days. Add generation_time = "
            "{ mean = 5, sd = 3 }, with its own values, at the top of the setup."
        )
    generation = Lag(given.mean, given.sd) if given else disease.generation
    disease = replace(disease, generation=generation, delays={**disease.delays, **delays})
    zero = float(table.calendar.days(np.array(0.0)))
    return replace(model, disease=disease, region=setup.holidays, zero=zero)


def _series(asked: Observe, table: AgencyTable) -> list[tuple[Array, Array]]:
    """The times and the latest values of some places."""
    seen, found = table.seen, []
    for place in range(min(len(seen.places) or 1, _PLACES)):
        rows = np.flatnonzero((seen.place == place) & ~np.isnan(seen.values[asked.column]))
        rows = rows[np.diff(seen.time[rows], append=np.inf) > 0]
        found += [(seen.time[rows], seen.values[asked.column][rows])] * bool(len(rows))
    return found


def _gap(asked: Observe, table: AgencyTable) -> float:
    """The usual days between a column's first reports."""
    gaps = [np.median(np.diff(time[:9])) for time, _ in _series(asked, table) if len(time) > 1]
    return float(np.median(gaps)) if gaps else 1.0


def _first_day(asked: Observe, table: AgencyTable) -> float:
    given = ~np.isnan(table.seen.values[asked.column])
    length = asked.window or (_gap(asked, table) if asked.reduce else 1)
    days = max(length, table.seen.length[0]) - 1 if asked.dated != "start" else 0
    return float(np.floor(table.seen.time[given if given.any() else ~given].min() - days))


def _is_total(asked: Observe, table: AgencyTable) -> bool:
    """Counts of new events fall now and then, unless they grow by more than their noise."""
    if asked.cumulative is not None or asked.of == "beds" or not asked.law.counts:
        return bool(asked.cumulative)
    if asked.reduce or asked.window or asked.count_rows or asked.trials:
        return False
    votes = []
    for _, values in _series(asked, table):
        rises = np.diff(values)
        chances = ndtr(rises / np.sqrt(np.maximum(values[1:] + values[:-1], 1)))
        steady = np.prod(chances[rises > 0]) < _UNLIKELY and (rises < 0).mean() <= _FALLS / 3
        if rises.any():
            named = _TOTAL.search(asked.column) and len(rises) > 2 and (rises < 0).mean() <= _FALLS
            votes.append(bool(named or steady))
    return sum(votes) > len(votes) / 2


def _filled(asked: Observe, table: AgencyTable, model: Builtin) -> Observe:
    """A flow covers the time since its last report, and daily ones have their weekdays."""
    level, keys = asked.of == "beds" or asked.values == "concentration", dict[str, Any]()
    if _is_total(asked, table):
        keys["cumulative"] = True
    elif not level and asked.reduce in (None, "change"):
        keys["reduce"] = "mean" if asked.values == "percent" or asked.trials else "sum"
    if asked.weekday is None and not asked.window and _gap(asked, table) == 1:
        keys["weekday"] = not level and table.seen.clock.dates
    if asked.values == "concentration" and asked.of == OUTPUTS[0] and not asked.delay:
        keys["delay"] = Delay(mean=model.disease.shedding.mean, sd=model.disease.shedding.sd)
    return asked.model_copy(update=keys)
