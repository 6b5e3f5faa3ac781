"""What was reported, from an agency's table. The forecasts tell which columns and rows matter."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd

from epikol._data.errors import listing, quoted, suggestion
from epikol._data.layout import Clock, Layout
from epikol._data.types import Array
from epikol._observations.setup import Calibration
from epikol._scoring.columns import distinct, named, narrowed, texts, times
from epikol._scoring.forecasts import Forecasts
from epikol._tables.layouts.reshape import variable_column
from epikol._tables.layouts.time_column import date_columns, time_column, with_years
from epikol._tables.values.keys import is_measure
from epikol._tables.values.names import is_row_numbers, match, same_label, usual
from epikol._tables.values.periods import period_lengths
from epikol._tables.values.table import Table

_VERSIONS = "as_of issue version vintage published publication_date"
_VALUES = "observation oracle_value value metric_value"


@dataclass(frozen=True, eq=False)
class Reported:
    """Every version of each report.

    Attributes:
        rows: `place`, `column`, `time`, `end`, `version` and `value`, oldest version first. A
            report that bears its first day as its `time` is complete at its `end`.
        places: What the table calls each place of the forecasts. `columns` likewise.
        rhythm: The usual time between two reports.
        reading: How the table was read, in words.
    """

    rows: pd.DataFrame
    places: Mapping[str, str]
    columns: Mapping[str, str]
    rhythm: float
    reading: str
    source: str

    @property
    def final(self) -> pd.DataFrame:
        """The last version of each report, unless that is empty."""
        rows = self.rows.drop_duplicates(["place", "column", "time"], keep="last")
        return rows.dropna(subset="value")


def read_reported(
    table: Table,
    forecasts: Forecasts,
    setup: Calibration | None,
    columns: Mapping[str, str],
    where: Mapping[str, Sequence[str]],
    layout: Layout,
) -> Reported:
    """`columns` gives the table's column for a target of the forecasts, where names differ."""
    table = narrowed(table, where)
    version = table.require(setup.as_of) if setup and setup.as_of else named(table, _VERSIONS)
    targets = forecasts.rows["column"].unique().tolist()
    taken = [version or "", *(match(columns.get(t, t), table.columns) or "" for t in targets)]
    time = _time_column(table, setup.time if setup else None, taken, forecasts.dates)
    if forecasts.dates:
        table = with_years(table, time, taken, None)
    table = table.take(table.codes(time)[0] >= 0)
    place, places = _places(table, forecasts, setup, [*taken, time])
    free = [name for name in table.columns if name not in (version, time, place)]
    found, variable = _series(table, forecasts, setup, columns, free)
    when, ends = _times(table, time, setup, forecasts, layout)
    shared = {"place": texts(table, place), "time": when, "end": ends, "version": -np.inf}
    if version:
        shared["version"] = times(table, version, layout)[0]
    frame = pd.DataFrame({**shared, "row": np.arange(len(when))})
    parts = []
    for name in dict.fromkeys(found.values()):
        values = table.numbers(named(table, _VALUES) or "value" if variable else name, gaps=True)
        own = frame.assign(column=name, value=values)
        parts.append(own[texts(table, variable) == name] if variable else own)
    rows = pd.concat(parts, ignore_index=True)
    rows = _once_each(table, rows[rows["place"].isin(places.values())], time, [*taken, place])
    steps = np.diff(np.unique(rows["time"]))
    rhythm = float(np.quantile(steps, 0.5, method="lower")) if len(steps) else 1.0
    if setup and (first := [own.column for own in setup.observe if own.dated == "start"]):
        late = rows["column"].isin(first) & (rows["end"] == rows["time"])
        rows.loc[late, "end"] += rhythm - 1
    reading = f"Scored against {listing(dict.fromkeys(found.values()))} in {table.source}"
    reading += f", by {' and '.join(map(repr, filter(None, [place, time])))}"
    reading += f", in the last version by {version!r}." if version else "."
    rows = rows.sort_values("version", kind="stable")
    return Reported(rows, places, found, rhythm, reading, table.source)


def _time_column(table: Table, given: str | None, taken: Sequence[str], dates: bool) -> str:
    if given:
        return table.require(given)
    dated = date_columns(table, [name for name in table.columns if name not in taken])
    if dates and (best := usual("time", dated)[:1] or (dated if len(dated) == 1 else [])):
        return best[0]
    if found := time_column(table, None, [*taken, *([] if dates else dated)]):
        return found
    raise table.error(
        f"there is no one {'date' if dates else 'time'} column among {listing(table.columns)}. "
        'Give a setup with --setup, and name it there with time = "NAME".'
    )


def _times(
    table: Table, name: str, setup: Calibration | None, forecasts: Forecasts, layout: Layout
) -> tuple[Array, Array]:
    """The time that each row bears, and when it was complete."""
    when, dates = times(table, name, layout)
    if dates and forecasts.dates:
        codes, first = table.codes(name)[0], np.zeros(len(table.codes(name)[1]))
        first[codes] = when
        return when, when + period_lengths(table, name, first)[codes] - 1
    if forecasts.dates and setup and setup.start:
        when = Clock(dates=True).read([setup.start.isoformat()]) + when * setup.unit
    elif dates != forecasts.dates:
        raise table.error(
            f"column {name!r} holds {'dates' if dates else 'numbers'}, but the times in "
            f"{forecasts.source} do not. Write both in one way, or give --setup with a start."
        )
    return when, when


def _places(
    table: Table, forecasts: Forecasts, setup: Calibration | None, taken: Sequence[str]
) -> tuple[str | None, dict[str, str]]:
    """The column that has most of the forecasts' places, and its name for each."""
    if "place" not in forecasts.names:
        return None, {"": ""}
    wanted = forecasts.rows["place"].unique().tolist()
    free = [name for name in table.columns if name not in taken and not is_row_numbers(name)]
    own = match(forecasts.names["place"], free)
    options = [name for name in free if name == own or not is_measure(table, name)]
    if setup and setup.places:
        options = [table.require(setup.places.column)]
    matches = {name: matching(wanted, distinct(table, name)) for name in options}
    best = max(options, key=lambda name: (len(matches[name]), name == own), default=None)
    if best and matches[best]:
        return best, matches[best]
    if len(wanted) == 1 and not any(distinct(table, name)[1:] for name in options):
        return None, {wanted[0]: ""}
    raise table.error(
        f"no column has the places of {forecasts.source}, such as {listing(wanted, 3)}. Name them "
        "in one way in both."
    )


def matching(wanted: Sequence[str], known: Sequence[str]) -> dict[str, str]:
    """For each of the wanted names that is known, its spelling there."""
    exact = {*known}
    found = {name: name if name in exact else None for name in wanted}
    if len(known) * len(wanted) < 100_000:
        found = {name: own or same_label(name, known) for name, own in found.items()}
    return {name: own for name, own in found.items() if own is not None}


def _series(
    table: Table,
    forecasts: Forecasts,
    setup: Calibration | None,
    given: Mapping[str, str],
    free: Sequence[str],
) -> tuple[dict[str, str], str | None]:
    """The series for each target, and the column of their names if they are kept in rows."""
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
    if found := {t: own for t, name in asked.items() if (own := match(name, free))}:
        return found, None
    variable = variable_column(table, free, list(asked.values()))
    if variable and named(table, _VALUES):
        names = matching(list(asked.values()), distinct(table, variable))
        if names:
            return {t: names[name] for t, name in asked.items() if name in names}, variable
    measures = [name for name in free if is_measure(table, name) and not is_row_numbers(name)]
    only = [table.require(own.column) for own in setup.observe] if setup else measures
    if len(only) > 1 and not setup:
        only = [*filter(None, [named(table, _VALUES)])]
    # epikol's own forecasts name their column, so another one would be another series.
    renamed = match(forecasts.names.get("column", ""), ["column"]) is None and not given
    if renamed and len(only) == len(targets) == 1:
        return {targets[0]: only[0]}, None
    pair = "=".join(filter(None, [targets[0], next(iter(measures), "NAME")]))
    lacking = f"there is no column {asked[targets[0]]!r}" if asked[targets[0]] else "it is unclear"
    raise table.error(
        f"{lacking} {'to' if asked[targets[0]] else 'what to'} score against. Its numbers are in "
        f"{listing(measures)}. Say which, as in {quoted('--column', pair)}."
    )


def _once_each(
    table: Table, rows: pd.DataFrame, time: str, taken: Sequence[str | None]
) -> pd.DataFrame:
    keys = ["place", "column", "time", "version"]
    rows = rows.drop_duplicates([*keys, "value"])
    if not (again := rows.duplicated(keys)).any():
        return rows.drop(columns="row")
    row = int(rows["row"][again].iloc[0])
    remedy = "Keep one row for each time, or say in a column 'as_of' when each was published."
    others = [name for name in table.columns if name not in taken and not is_measure(table, name)]
    for name in reversed(others):
        apart = rows.assign(apart=table.codes(name)[0][rows["row"]])
        if not apart.duplicated([*keys, "apart"]).any():
            choice = quoted("--where", f"{name}={table.cell(name, row)}")
            remedy = f"Column {name!r} tells several series apart. Choose one, as with {choice}."
    raise table.error(f"{time} {table.cell(time, row)} has a second row. {remedy}", row)
