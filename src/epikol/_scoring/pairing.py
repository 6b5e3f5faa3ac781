"""Each forecast set beside its report: its date, what it could know, and what came."""

from dataclasses import replace

import numpy as np
import pandas as pd

from epikol._data.errors import InputError, counted, listing, warn
from epikol._data.layout import Clock
from epikol._scoring.forecasts import Forecasts
from epikol._scoring.reported import Reported, matching
from epikol._tables.values.names import fold

SERIES = ["place", "column"]
_INSTANT = 1e-3


def dated(forecasts: Forecasts, reported: Reported, unit: float | None) -> tuple[Forecasts, str]:
    """With every time filled in, and `known`: the last time at which a forecast could see reports.

    The text says what had to be inferred. `unit` is the days in one horizon, if a setup says.
    """
    rows, names, note = forecasts.rows.copy(), forecasts.names, ""
    if not forecasts.dates:
        unit = 1.0
    if "time" not in names:
        unit = unit or reported.rhythm
        rows["time"] = rows["as_of"] + unit * rows["horizon"]
        note = f"A horizon is read as {unit:g} days." if forecasts.dates and unit != 1 else ""
        note = note or ("A horizon is read as one day." if forecasts.dates else "")
    elif "as_of" not in names:
        rows["as_of"] = rows["time"] - (unit or _unit(forecasts, reported)) * rows["horizon"]
    elif "horizon" not in names:
        rows["horizon"] = (rows["time"] - rows["as_of"]) / reported.rhythm
    rows["known"] = rows["as_of"]
    if "round" in names:  # A hub's round closes before its horizon 0 has been reported.
        ahead = rows["time"].where(rows["horizon"] >= 0).groupby(rows["as_of"]).transform("min")
        before = (ahead <= rows["as_of"]) | (fold(names["round"]) == "referencedate")
        rows["known"] = np.fmin(rows["as_of"], ahead) - _INSTANT * before
    return replace(forecasts, rows=rows), note


def _unit(forecasts: Forecasts, reported: Reported) -> float:
    """The days in one horizon, by which the forecasts were made on the fewest days."""
    own = forecasts.rows[["time", "horizon"]].drop_duplicates()
    units = sorted({1.0, 7.0, reported.rhythm})
    days = {unit: (own["time"] - unit * own["horizon"]).round().nunique() for unit in units}
    best = [unit for unit in units if days[unit] == min(days.values())]
    if len(best) > 1:  # one horizon alone is that of the next report
        best = [unit for unit in best if unit * own["horizon"].max() == reported.rhythm]
    if len(best) != 1:
        raise InputError(
            f"{forecasts.source}: nothing shows whether a horizon counts days or weeks. Add a "
            "column 'as_of' with the date of each forecast, or give --setup."
        )
    return best[0]


def in_their_terms(forecasts: Forecasts, reported: Reported) -> pd.DataFrame:
    """The rows under the reports' names and times. Places and targets that they lack are NaN."""
    rows, series = forecasts.rows.copy(), reported.rows[[*SERIES]].drop_duplicates()
    for key, theirs in ("place", reported.places), ("column", reported.columns):
        wanted, known = rows[key].unique().tolist(), series[key].unique().tolist()
        names = {**matching(wanted, known), **theirs}
        if len(wanted) == len(known) == 1 and (key == "column" or "" in (*wanted, *known)):
            names = {wanted[0]: known[0]}
        rows[key] = rows[key].map(names).astype(object)
    # A week may go by its last day in the forecasts, and by its first in the reports.
    spans = reported.rows[["column", "time", "end"]].drop_duplicates()
    for name, own in spans.groupby("column"):
        mine, firsts = rows["column"] == name, own.groupby("end")["time"].first()
        when = rows.loc[mine, "time"]
        if when.isin(firsts.index).sum() > when.isin(firsts).sum():
            rows.loc[mine, "time"] = when.map(firsts).fillna(when)
    ends = np.unique(reported.rows["end"])
    return rows.assign(seen=np.searchsorted(ends, rows["known"], side="right"))


def paired(forecasts: Forecasts, reported: Reported) -> tuple[pd.DataFrame, str]:
    """The rows whose report has come, with it as `observed`; and a word on those that wait."""
    rows = in_their_terms(forecasts, reported)
    for key, noun in ("column", "target"), ("place", "place"):
        if len(left := forecasts.rows[key][rows[key].isna()].unique()):
            warn(
                f"{forecasts.source}: left out {counted(len(left), noun)} that {reported.source} "
                f"lacks: {listing(left)}."
            )
    truth = reported.final[[*SERIES, "time", "value"]].rename(columns={"value": "observed"})
    rows = rows.dropna(subset=SERIES).astype(dict.fromkeys(SERIES, object))
    rows = rows.merge(truth.astype(dict.fromkeys(SERIES, object)), "left", [*SERIES, "time"])
    rows["task"] = rows.groupby(["model", *SERIES, "as_of", "time", "horizon"]).ngroup()
    absent = rows[rows["observed"].isna()].drop_duplicates("task")
    spell, last = Clock(forecasts.dates).describe, truth["time"].max()
    if len(absent) == rows["task"].nunique():
        ranges = [
            f"{spell(own['time'].min())} to {spell(own['time'].max())}" if len(own) else "nothing"
            for own in (rows, truth)
        ]
        raise InputError(
            f"{forecasts.source}: no forecast has a report in {reported.source}. The forecasts are "
            f"for {ranges[0]}, and the reports for {ranges[1]}. Give a table that has the "
            "forecasts' own dates."
        )
    if len(gaps := absent[absent["time"] <= last]):
        place = f" in {gaps['place'].iloc[0]!r}" if gaps["place"].iloc[0] else ""
        warn(
            f"{forecasts.source}: left out {counted(len(gaps), 'forecast')} whose report is "
            f"missing, the first for {spell(gaps['time'].iloc[0])}{place}."
        )
    waiting = len(absent) - len(gaps)
    note = f"Not scored yet: {counted(waiting, 'forecast')} for after {spell(last)}."
    return rows.dropna(subset="observed").reset_index(drop=True), note if waiting else ""
