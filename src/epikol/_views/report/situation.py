"""Where an epidemic stands and where it is going, in dated sentences. They need no plan."""

import datetime
import re
from collections.abc import Iterator, Sequence
from dataclasses import replace

import numpy as np

from epikol._data.errors import counted
from epikol._data.labels import Labels
from epikol._data.past import Observed, Past
from epikol._data.summaries import band, counted_times, quantile, summary
from epikol._data.types import Array, Curves
from epikol._forecasts.reports import DrawnReports
from epikol._plans.problem.definition import Limit
from epikol._plans.problem.judge import limit_value
from epikol._views.place import Place
from epikol._views.standing import Standing
from epikol._wording.numbers import chance, figure, number
from epikol._wording.phrases import Wording
from epikol._wording.sentences import capital

_MOST_SERIES = 3
_MOST_CHANGES = 2
_WEEK = 7  # days
_FEWEST_PASSING = 20  # runs, for a date to be given
_REVISED = 0.05  # of a report: a smaller revision to come is not mentioned
_FOR_MODELLERS = re.compile("last forecast|earlier report| (sd|half_life|dispersion|error|share)' ")


def series_label(words: Wording, series: Observed) -> str:
    """Its own label; or else its output's, if it reports just that."""
    texts = words.labels.texts
    return texts.get(series.column) or (series.direct and texts.get(series.of)) or series.column


def where_we_are(words: Wording, place: Place, past: Past) -> Iterator[str]:
    """The newest report of each series, beside that of a week before."""
    for series in past.observed[:_MOST_SERIES]:
        time, values = place.published(series)
        now = words.labels.amount(_unit_of(words, series), number(values[-1]))
        text = f"{capital(series_label(words, series))}: {now} {words.on(time[-1])}"
        if (row := _week_before(words, time)) is not None:
            change = values[-1] - values[row]
            way = f"{'up' if change > 0 else 'down'} from {number(values[row])}" if change else "as"
            text += f", {way} {words.on(time[row])}"
        if (settled := place.settled(series)[-1]) > (1 + _REVISED) * values[-1] > 0:
            text += f"; late reports should raise it to about {float(f'{settled:.2g}'):,.10g}"
        yield f"{text}."


def risen(words: Wording, place: Place, series: Observed) -> bool | None:
    """Whether the newest report is above that of a week before, if there is one."""
    time, values = place.published(series)[0], place.settled(series)
    return None if (row := _week_before(words, time)) is None else bool(values[-1] > values[row])


def since_last(words: Wording, place: Place) -> Iterator[str]:
    """What an update found: the newest reports against the last forecast, and what moved."""
    if not (today := place.world.today):
        return
    changes, named = today.changes[1:], {s.column: series_label(words, s) for s in today.observed}
    came = [line.partition(", whose median")[0] for line in changes if "last forecast" in line]
    others = [line for line in changes if not _FOR_MODELLERS.search(line)]
    words = replace(words, other_labels=words.labels | Labels(named))
    for line in (*came[:_MOST_CHANGES], *others[:1]):
        line = line.replace("' was ", "' came in at ").removesuffix(".")
        yield capital(f"{words.retold(line)}.")


def next_reports(words: Wording, series: Observed, drawn: DrawnReports, level: float) -> str:
    """The last report of a forecast, as `forecast` gives it."""
    values = drawn.values[0, :, -1]
    amount = words.ranged(
        _unit_of(words, series), float(quantile(values, 0.5)), *band(values, level)
    )
    time = words.domain.layout.clock.times(drawn.dated, words.domain.time)[-1]
    return f"Expect {series_label(words, series)} to be reported as {amount} {words.on(time)}."


def rise(place: Place, reports: tuple[Observed, DrawnReports] | None) -> tuple[float, float] | None:
    """The chance that a forecast's last report is above the newest one, and its time."""
    if reports is None or reports[1].coming.base is not None:  # a running total always rises
        return None
    newest, last = place.published(reports[0])[1, -1], reports[1].values[0, :, -1]
    odds = (last > newest).mean() + (last == newest).mean() / 2
    return float(odds), float(place.times(reports[1].dated)[-1])


def freshness(words: Wording, past: Past, written: datetime.date) -> str:
    """How old the newest data are."""
    clock = words.domain.layout.clock
    text = f"The data end {words.on(past.today)}"
    if clock.dated:
        days = (written - datetime.date.fromisoformat(clock.describe(past.today)[:10])).days
        text += f", {counted(days, 'day')} before this was written" * (days > 0)
    return f"{text}."


def local_bound(words: Wording, place: Place, limit: Limit) -> str:
    """A limit's value. If the place counts otherwise than the model, its own count comes first."""
    value, (factor, labels) = limit_value(limit, words.domain), place.counting(limit.of)
    bound = words.bound(limit, value)
    if labels is words.labels or limit.power != 1 or limit.reduce == "time_below":
        return bound
    return f"{replace(words, other_labels=labels).bound(limit, factor * value, figure)} ({bound})"


def risk(words: Wording, place: Place, limit: Limit, own: Standing, level: float) -> str:
    """The chance of breaking a limit, and when that would be."""
    name, odds = words.called(limit.of), chance(1 - own.share)
    bound = local_bound(words, place, limit)
    if own.passing is not None:
        text = f"The chance of {name} going above {bound} is {odds}"
        if len(own.passing) < _FEWEST_PASSING:
            return f"{text}."
        if np.median(own.passing) == counted_times(words.domain)[0]:
            return f"{text}, and that is likely at once, if it is not so already."
        return f"{text}, most likely {when(words, own.passing, level)}."
    if limit.reduce == "final" and limit.power == 1:
        side = "below" if limit.max is None else "above"
        end = words.on(words.domain.time[-1])
        return f"The chance of {name} being {side} {bound} {end} is {odds}."
    return f"The chance of not keeping {words.goal(limit)} is {odds}."


def course(
    words: Wording, place: Place, name: str, runs: Curves, level: float, *, total: bool
) -> str:
    """An output's peak and its time; or where it ends, if it has no peak to come."""
    time, called = counted_times(words.domain), words.called(name)
    expected = runs[name][:, -len(time) :].mean(axis=0)
    final = total or expected.argmax() == 0
    factor, labels = place.counting(name)
    values = factor * summary(runs[name], "final" if final else "peak", time)
    amount = replace(words, other_labels=labels).ranged(name, values.mean(), *band(values, level))
    if final:
        way = "reach" if total else "fall to"
        return f"Expect {called} to {way} {amount} by {words.end}."
    if expected.argmax() == len(time) - 1:
        return f"Expect {called} to reach {amount}, and to be still rising {words.on(time[-1])}."
    peaks = summary(runs[name], "time_of_peak", time)
    return f"Expect {called} to peak at {amount}, {when(words, peaks, level, peaks.mean())}."


def when(words: Wording, times: Array, level: float, middle: float | None = None) -> str:
    """`around 3 March (25 February to 10 March)`. The `middle` is by default the median."""
    grid = words.domain.time
    ends: Sequence[float] = [np.median(times) if middle is None else middle, *band(times, level)]
    likely, first, last = (words.moment(grid[np.abs(grid - own).argmin()]) for own in ends)
    return f"around {likely}" + (f" ({first} to {last})" if first != last else "")


def _week_before(words: Wording, time: Array) -> int | None:
    clock = words.domain.layout.clock
    days = clock.days(time)
    earlier = np.flatnonzero(days <= days[-1] - _WEEK) if clock.dated else np.arange(len(days) - 1)
    return int(earlier[-1]) if len(earlier) else None


def _unit_of(words: Wording, series: Observed) -> str:
    """The name whose unit a series has. A column may share its name with an output."""
    if series.direct:
        return series.column if series.column in words.labels.units else series.of
    return "" if series.column in words.domain.outputs else series.column
