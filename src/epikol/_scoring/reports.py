"""The reports that forecasts are scored against, read as `calibrate` reads them.

What a setup does not say is taken from the forecasts' names: which columns matter, and which one
holds the places.
"""

import warnings
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from epikol._data.errors import (
    EpikolWarning,
    InputError,
    counted,
    listing,
    quoted,
    suggestion,
    warn,
)
from epikol._data.layout import Clock, Layout
from epikol._data.notices import Notice, of_kind
from epikol._observations.calendar import days_of
from epikol._observations.observe import Observe
from epikol._observations.published import Published, read_published
from epikol._observations.setup import Calibration, Places
from epikol._scoring.forecasts import Forecasts, named
from epikol._tables.layouts.reshape import variable_column
from epikol._tables.layouts.sweeps import upright
from epikol._tables.layouts.time_column import time_column
from epikol._tables.roles.selection import chosen, texts_of
from epikol._tables.sources.read import read_source
from epikol._tables.values.keys import is_measure
from epikol._tables.values.names import is_row_numbers, match, same_label
from epikol._tables.values.table import Source, Table

_VERSIONS = "as_of issue version vintage published publication_date"
_VALUES = "observation oracle_value value metric_value"
_NO_REPORT = {
    "code": "that is a code for a missing value",
    "negative": "a negative count is a correction of earlier reports",
    "slip": "the total drops or leaps there",
}


@dataclass(frozen=True, eq=False)
class Reports:
    """What was published, on the forecasts' clock.

    Attributes:
        columns: What the table calls each target of the forecasts.
        reading: How the table was read, in words.
    """

    published: Published
    columns: Mapping[str, str]
    reading: str

    @property
    def source(self) -> str:
        return self.published.source

    @property
    def versioned(self) -> bool:
        return bool(np.isfinite(self.published.rows["version"]).any())

    @cached_property
    def final(self) -> pd.DataFrame:
        return self.published.latest()

    @cached_property
    def rhythms(self) -> dict[Any, float]:
        """The usual time between two reports of each column."""
        return {
            name: usual_gap(np.unique(own)) for name, own in self.final.groupby("column")["time"]
        }


def usual_gap(times: Any) -> float:
    """Between times that are in order; 1 if there is only one."""
    return float(np.quantile(np.diff(times), 0.5, method="lower")) if len(times) > 1 else 1.0


def read_reports(
    source: Source,
    forecasts: Forecasts,
    setup: Calibration | None,
    columns: Mapping[str, str],
    where: Mapping[str, Sequence[str]],
    layout: Layout,
) -> Reports:
    """`columns` gives the table's column for a target of the forecasts, where names differ."""
    targets = forecasts.rows["column"].unique().tolist()
    given = {own.column: own for own in setup.observe} if setup else {}
    with warnings.catch_warnings(action="ignore", category=EpikolWarning):  # the reader says those
        table = upright(read_source(source, layout, [*given, *targets]))
    # A rule may be on the forecasts alone, as one that chooses a model is.
    rules = {**(setup.where if setup else {}), **where}
    rules = {
        name: [*values]
        for name, values in rules.items()
        if match(name, table.columns) or not match(name, forecasts.names.values())
    }
    table = chosen(table, rules)
    version = setup.as_of if setup and setup.as_of else named(table, _VERSIONS)
    time = setup.time if setup and setup.time else time_column(table, None, [version or ""])
    free = [n for n in table.columns if n not in (version, time) and not is_row_numbers(n)]
    place = setup.places.column if setup and setup.places else _place(table, forecasts, free)
    found = _columns(table, forecasts, [*given], columns, [n for n in free if n != place])
    observe = [given.get(name) or _observe(name, forecasts) for name in found.values()]
    spellings = forecasts.rows["place"].unique().tolist()
    places = Places(column=place, table={place: spellings}) if place else None
    keys = {"as_of": version, "where": rules, "places": places, "observe": observe}
    whole = (setup or Calibration(observe=observe, unit=1)).model_copy(update=keys)
    published = _on_clock(read_published(source, whole, layout, forecasts.dates), whole, forecasts)
    for notice in (*published.notices, *_set_aside(published)):
        warn(notice.reworded(f"{published.source}: {notice}"))
    reading = f"Scored against {listing(dict.fromkeys(found.values()))} in {published.source}"
    reading += f", by {' and '.join(map(repr, filter(None, [place, published.time_column])))}"
    reading += f", in the last version by {version!r}." if version else "."
    return Reports(published, found, reading)


def matching(wanted: Sequence[str], known: Sequence[str]) -> dict[str, str]:
    """For each of the wanted names that is known, its spelling there."""
    exact = {*known}
    found = {name: name if name in exact else None for name in wanted}
    if len(known) * len(wanted) < 100_000:
        found = {name: own or same_label(name, known) for name, own in found.items()}
    return {name: own for name, own in found.items() if own is not None}


def _place(table: Table, forecasts: Forecasts, free: Sequence[str]) -> str | None:
    """The column that has most of the forecasts' places."""
    if "place" not in forecasts.names:
        return None
    wanted, own = forecasts.rows["place"].unique().tolist(), match(forecasts.names["place"], free)
    options = [name for name in free if name == own or not is_measure(table, name)]
    matches = {name: len(matching(wanted, texts_of(table, name))) for name in options}
    best = max(options, key=lambda name: (matches[name], name == own), default=None)
    if best and matches[best]:
        return best
    # A table of one place need not name it, whether its series are columns or rows.
    variable = variable_column(table, options, [])
    if len(wanted) == 1 and not any(texts_of(table, n)[1:] for n in options if n != variable):
        return None
    raise table.error(
        f"no column has the places of {forecasts.source}, such as {listing(wanted, 3)}. Name them "
        "in one way in both."
    )


def _columns(
    table: Table,
    forecasts: Forecasts,
    observed: Sequence[str],
    given: Mapping[str, str],
    free: Sequence[str],
) -> dict[str, str]:
    """The series for each target. `observed` are the setup's, which the reader may have to make."""
    targets = forecasts.rows["column"].unique().tolist()
    for target in (target for target in given if target and target not in targets):
        hint = suggestion(target, targets)
        raise table.error(f"{forecasts.source} has no target {target!r}. {hint}")
    asked = {t: given.get(t) or given.get("", t) for t in targets}
    if "" in given and targets[1:]:
        raise table.error(
            f"{forecasts.source} has the targets {listing(targets)}. Say which one the column is "
            f"for, as in {quoted('--column', targets[0] + '=' + given[''])}."
        )
    found = {t: match(name, observed) or match(name, free) for t, name in asked.items()}
    variable = variable_column(table, free, [*asked.values()])
    if not any(found.values()) and variable and named(table, _VALUES):
        names = matching([*asked.values()], texts_of(table, variable))
        found = {t: names.get(name) for t, name in asked.items()}
    if any(found.values()):
        return {target: name for target, name in found.items() if name}
    measures = [name for name in free if is_measure(table, name)]
    only = observed or (measures if len(measures) < 2 else [*filter(None, [named(table, _VALUES)])])
    # epikol's own forecasts name their column, so another one would be another series.
    renamed = match(forecasts.names.get("column", ""), ["column"]) is None and not given
    if renamed and len(only) == len(targets) == 1:
        return {targets[0]: only[0]}
    pair = "=".join(filter(None, [targets[0], next(iter(measures), "NAME")]))
    lacking = f"there is no column {asked[targets[0]]!r}" if asked[targets[0]] else "it is unclear"
    raise table.error(
        f"{lacking} {'to' if asked[targets[0]] else 'what to'} score against. Its numbers are in "
        f"{listing(measures)}. Say which, as in {quoted('--column', pair)}."
    )


def _observe(column: str, forecasts: Forecasts) -> Observe:
    """A column that no setup describes holds what its forecasts do: counts, or other numbers."""
    values = forecasts.rows["value"]
    if (values[forecasts.rows["level"] >= 0.5] < 0).any():
        return Observe(column=column, of="", noise="normal")
    return Observe(column=column, of="", reduce="mean" if (values % 1).any() else None)


def _on_clock(published: Published, setup: Calibration, forecasts: Forecasts) -> Published:
    if published.dates == forecasts.dates:
        return published
    if published.dates or not setup.start:
        raise InputError(
            f"{published.source}: column {published.time_column!r} holds "
            f"{'dates' if published.dates else 'numbers'}, but the times in {forecasts.source} do "
            "not. Write both in one way, or give --setup with a start."
        )
    rows, start = published.rows, days_of(setup.start)
    days = {name: start + rows[name] * setup.unit for name in ("time", "end", "version")}
    return replace(published, rows=rows.assign(**days), dates=True)


def _set_aside(published: Published) -> list[Notice]:
    """A word on the cells that are no reports, unless the reader has had one."""
    told = {(own.about, "code") for own in of_kind(published.notices, "set aside")}
    rows, notices = published.rows[published.rows["aside"] != ""], []
    for (name, reason), own in rows.groupby(["column", "aside"]):
        if (name, reason) not in told:
            first, place = own.iloc[0], own["place"].iloc[0]
            text = (
                f"left out {counted(len(own), 'cell')} of {name!r}, as calibrate does, the first "
                f"{first['least']:,.10g} at {Clock(published.dates).describe(first['time'])}"
                f"{f' in {place!r}' * bool(place)}: {_NO_REPORT.get(str(reason), reason)}."
            )
            notices.append(Notice(text, "set aside", about=str(name)))
    return notices
