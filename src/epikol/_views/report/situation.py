"""Where an epidemic stands and where it is going, in dated sentences. They need no plan."""

import datetime
from collections.abc import Iterator, Sequence

import numpy as np

from epikol._data.errors import counted
from epikol._data.past import Observed, Past
from epikol._data.summaries import band, counted_times, summary
from epikol._data.types import Array, Curves
from epikol._plans.problem.definition import Limit
from epikol._plans.problem.judge import limit_value
from epikol._views.standing import Standing
from epikol._wording.numbers import chance, number, ranged
from epikol._wording.phrases import Wording
from epikol._wording.sentences import capital

_MOST_SERIES = 3
_WEEK = 7  # days
_FEWEST_PASSING = 20  # runs, for a date to be given


def series_label(words: Wording, series: Observed) -> str:
    """Its own label; or else its output's, if it reports just that."""
    texts = words.labels.texts
    return texts.get(series.column) or (series.direct and texts.get(series.of)) or series.column


def where_we_are(words: Wording, past: Past) -> Iterator[str]:
    """The newest report of each series, beside that of a week before."""
    for series in past.observed[:_MOST_SERIES]:
        name = (
            series.column if series.column in words.labels.units or not series.direct else series.of
        )
        now = words.labels.amount(name, number(series.values[-1]))
        text = f"{capital(series_label(words, series))}: {now} {words.on(series.time[-1])}"
        if (row := _week_before(words, series)) is not None:
            then, change = series.values[row], series.values[-1] - series.values[row]
            way = f"{'up' if change > 0 else 'down'} from {number(then)}" if change else "as"
            text += f", {way} {words.on(series.time[row])}"
        yield f"{text}."


def freshness(words: Wording, past: Past, written: datetime.date) -> str:
    """How old the newest data are."""
    clock = words.domain.layout.clock
    text = f"The data end {words.on(past.today)}"
    if clock.dated:
        days = (written - datetime.date.fromisoformat(clock.describe(past.today)[:10])).days
        text += f", {counted(days, 'day')} before this was written" * (days > 0)
    return f"{text}."


def risk(words: Wording, limit: Limit, own: Standing, level: float) -> str:
    """The chance of breaking a limit, and when that would be."""
    name, odds = words.called(limit.of), chance(1 - own.share)
    bound = words.bound(limit, limit_value(limit, words.domain))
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


def course(words: Wording, name: str, runs: Curves, level: float, *, total: bool) -> str:
    """An output's peak and its time; or where it ends, if it has no peak to come."""
    time, called = counted_times(words.domain), words.called(name)
    expected = runs[name][:, -len(time) :].mean(axis=0)
    final = total or expected.argmax() == 0
    values = summary(runs[name], "final" if final else "peak", time)
    amount, _, ends = ranged(values.mean(), *band(values, level)).partition(" ")
    amount = f"{words.labels.amount(name, amount)} {ends}".strip()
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


def _week_before(words: Wording, series: Observed) -> int | None:
    clock = words.domain.layout.clock
    days = clock.days(series.time) if clock.dated else series.time
    earlier = np.flatnonzero(days <= days[-1] - _WEEK) if clock.dated else np.arange(len(days) - 1)
    return int(earlier[-1]) if len(earlier) else None
