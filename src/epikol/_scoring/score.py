"""`score`: forecasts and reports in, a table of scores out."""

import os
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd

from epikol._data.errors import InputError, counted, listing, suggestion, warn
from epikol._data.layout import Clock, Layout
from epikol._data.types import Array
from epikol._observations.setup import SetupSource, read_setup
from epikol._scoring.flat import flat_quantiles
from epikol._scoring.forecasts import Forecasts, ForecastSource, read_forecasts
from epikol._scoring.measures import score_each, summarised
from epikol._scoring.pairing import SERIES, dated, in_their_terms, paired
from epikol._scoring.reported import Reported, read_reported
from epikol._tables.sources.read import read_source
from epikol._tables.sources.spelling import with_spelling
from epikol._tables.values.names import match
from epikol._tables.values.table import Source


@dataclass(frozen=True, eq=False)
class Scored:
    """What a table of scores was made from: each forecast, the reports, and how they were read."""

    each: pd.DataFrame
    reports: pd.DataFrame
    clock: Clock
    baseline: str
    notes: tuple[str, ...]


class ScoreTable(pd.DataFrame):
    """A data frame that remembers its forecasts, so that `plot` can draw them."""

    _metadata = ["scored"]  # noqa: RUF012
    scored: Scored


def score(
    forecasts: ForecastSource,
    observed: Source,
    baseline: ForecastSource | None = None,
    by: str | Sequence[str] | None = None,
    *,
    setup: SetupSource | None = None,
    columns: str | Mapping[str, str] | None = None,
    where: Mapping[str, Any] | None = None,
    date_order: str | None = None,
    decimal: str | None = None,
    encoding: str | None = None,
) -> pd.DataFrame:
    """Judge forecasts against what was reported later.

    Args:
        forecasts: A table from `forecast` or `backtest`, or a hub's model output; or a list or a
            folder of them. A column `model`, `model_id` or `team` tells several models apart.
        observed: The reports. If there are several versions, the last one counts.
        baseline: Other forecasts, or the name of a model among these. By default, a flat one.
        by: Score each `horizon`, `place`, `column`, `as_of` or `date` by itself.
        setup: A calibration's setup, to say how `observed` is read where its names do not.
        columns: The observed column to score against; or one for each target, by its name.
        where: Only the rows with these values, as in `{"age": "00+"}`.
        date_order: With `decimal` and `encoding`, as for `read_runs`.

    Returns:
        A row for each model and group. It has the number of `forecasts`; the weighted interval
        score `wis`, and `log_wis` of log(1 + x); its parts `dispersion`, `overprediction` and
        `underprediction`; `coverage_50`, `coverage_90` and `coverage_95`; and the ratios to the
        baseline, `relative_wis` and `relative_log_wis`.
    """
    layout = with_spelling(Layout(), date_order, decimal, encoding)
    settings = None if setup is None else read_setup(setup)[0]
    if not isinstance(where, Mapping | None) or not isinstance(columns, str | Mapping | None):
        raise InputError('where and columns must be dictionaries, as in where={"age": "00+"}.')
    chosen = {
        name: [*map(str, own if isinstance(own, list | tuple) else [own])]
        for name, own in (where or {}).items()
    }
    given = read_forecasts(forecasts, layout, chosen)
    groups = _groups(by, given)
    table = read_source(observed, layout, given.rows["column"].unique().tolist())
    rules = {**(settings.where if settings else {}), **chosen}
    for name in (name for name in rules if not match(name, given.names.values())):
        table.require(name)
    renamed = {"": columns} if isinstance(columns, str) else columns or {}
    reported = read_reported(table, given, settings, renamed, rules, layout)
    # A setup's unit is that of epikol's own horizons, not of a hub's.
    unit = settings.unit if settings and settings.start and "round" not in given.names else None
    given, inferred = dated(given, reported, unit)
    rows, waiting = paired(given, reported)
    if baseline is None or (isinstance(baseline, str) and baseline == "flat"):
        rows["baseline"], name = flat_quantiles(rows, reported), "a flat forecast"
    else:
        other, name = _baseline(baseline, given, reported, layout, chosen)
        rows["baseline"] = _beside(rows, other, reported)
    each = score_each(rows)
    if lacking := int(each["baseline_wis"].isna().sum()):
        warn(
            f"The baseline, {name}, has nothing for {lacking:,} of {counted(len(each), 'forecast')}"
            ", so the relative scores leave those out."
        )
    clock = Clock(given.dates)
    result = ScoreTable(_written(summarised(each, groups), clock))
    notes = tuple(filter(None, [reported.reading, inferred, waiting]))
    result.scored = Scored(each, reported.final, clock, name, notes)
    return result


def _groups(by: str | Sequence[str] | None, given: Forecasts) -> list[str]:
    known = {name: name for name in ("model", "place", "column", "as_of", "horizon", "time")}
    known = {**{n: known[role] for role, n in given.names.items() if role in known}, **known}
    known["date"] = "time"
    groups = ["model"] if given.rows["model"].nunique() > 1 else []
    for text in [by] if isinstance(by, str) else by or ():
        for name in str(text).split(","):
            if (found := match(name, known)) is None:
                raise InputError(f"Scores cannot be split by {name!r}. {suggestion(name, known)}")
            groups.append(known[found])
    return list(dict.fromkeys(groups))


def _baseline(
    source: ForecastSource,
    given: Forecasts,
    reported: Reported,
    layout: Layout,
    where: Mapping[str, Sequence[str]],
) -> tuple[Forecasts, str]:
    """One model's forecasts, and what to call it."""
    models = given.rows["model"].unique().tolist()
    if isinstance(source, str) and source in models:
        return replace(given, rows=given.rows[given.rows["model"] == source]), source
    if isinstance(source, str) and models[1:] and not os.path.exists(source):
        hint = suggestion(source, models)
        raise InputError(f"The baseline {source!r} is neither a file nor a model. {hint}")
    mine = given.names.get("model", "")
    other = read_forecasts(source, layout, {k: v for k, v in where.items() if k != mine})
    if other.dates != given.dates:
        raise InputError(f"{other.source}: write its times as those of {given.source} are.")
    models = other.rows["model"].unique().tolist()
    best = [name for name in models if "baseline" in name.casefold()] if models[1:] else models
    if len(best) != 1:
        raise InputError(
            f"{other.source} holds the models {listing(models)}. Give a table with one baseline."
        )
    other = replace(other, rows=other.rows[other.rows["model"] == best[0]])
    return dated(other, reported, None)[0], best[0] or other.source


def _beside(rows: pd.DataFrame, other: Forecasts, reported: Reported) -> Array:
    """For each row, the other's quantile for the same report, made from the same reports."""
    keys, kinds = [*SERIES, "seen", "time", "level"], dict.fromkeys(SERIES, object)
    theirs = in_their_terms(other, reported).sort_values("known", kind="stable")
    theirs = theirs.drop_duplicates(keys, keep="last")[[*keys, "value"]].astype(kinds)
    found = rows[keys].astype(kinds).merge(theirs, "left", keys)["value"].to_numpy(dtype=float)
    if np.isnan(found).all():
        raise InputError(
            f"The baseline in {other.source} has none of these forecasts. Give one for the same "
            "places, dates and quantiles."
        )
    return found


def _written(table: pd.DataFrame, clock: Clock) -> pd.DataFrame:
    for name, own in ("as_of", clock), ("time", clock), ("horizon", Clock()):
        if name in table:
            table[name] = own.write(table[name].to_numpy(dtype=float))
    return table.rename(columns={"time": "date"}) if clock.dates else table
