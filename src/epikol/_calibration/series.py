"""Each observed column as numbers that are linear in an output, with their noise."""

import datetime
from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy import special, stats

from epikol._data import grid
from epikol._data.errors import InputError, counted, suggestion, warn
from epikol._data.types import Array, Mask
from epikol._fitting.surrogate import Surrogate
from epikol._observations.setup import Calibration, Observe
from epikol._tables.roles.observations import Observations

_LEAST_MEAN = 0.02  # counts: a stray report does not rule out a run that has none
_OFTEN = 0.1  # a total that falls in more of its steps is noisy, not revised


@dataclass(frozen=True)
class Calendar:
    """From the observations' clock to the model's times, and back."""

    start: float | None
    first: float
    unit: float

    def times(self, values: Array) -> Array:
        return values if self.start is None else self.first + (values - self.start) / self.unit

    def moment(self, value: float | datetime.date, dates: bool, place: str) -> float:
        """One time that a setup gives. `dates` says whether the model counts in dates."""
        if not isinstance(value, datetime.date):
            return self.first + value if dates else value
        if self.start is None and not dates:
            raise InputError(
                f"{place}: {value} is a date, but the model counts in numbers. Add start."
            )
        return float(self.times(np.array(_days(value))))


def calendar_of(setup: Calibration, seen: Observations, model: Surrogate, place: str) -> Calendar:
    dates, source = model.domain.layout.clock.dates, seen.table.source
    if dates and not seen.clock.dates:
        raise InputError(f"{source}: the model's times are dates, but these are not. Give dates.")
    if seen.clock.dates and not dates and setup.start is None:
        raise InputError(
            f"{place}: {source} has dates, but the model counts in numbers. Add the date of its "
            "first time, as in start = 2020-02-01."
        )
    if dates and setup.start is not None and _days(setup.start) != model.domain.time[0]:
        raise InputError(f"{place}, at start: the model has dates of its own. Remove start.")
    start = None if dates or setup.start is None else _days(setup.start)
    return Calendar(start, float(model.domain.time[0]), setup.unit)


def _days(date: datetime.date) -> float:
    return float((date - datetime.date(1970, 1, 1)).days)


@dataclass(frozen=True, eq=False)
class Series:
    """What was reported, and how it follows from one output.

    Attributes:
        weights: The expected reports are `curve @ weights`, times the share; (times, reports).
        direct: Whether the reports are the output's own values.
    """

    asked: Observe
    output: int
    time: Array
    values: Array
    weights: Array
    trials: Array
    direct: bool

    def log_likelihood(self, means: Array, spread: Array) -> Array:
        """Of each draw's expected reports (draws, reports), up to a constant."""
        y, noise = self.values, self.asked.noise
        if noise == "normal":
            terms = -0.5 * ((y - means) / spread) ** 2 - np.log(spread)
        elif noise == "binomial":
            chance = self._chance(means)
            terms = y * np.log(chance) + (self.trials - y) * np.log1p(-chance)
        elif noise == "poisson":
            terms = y * np.log(means := np.maximum(means, _LEAST_MEAN)) - means
        else:
            means, size = np.maximum(means, _LEAST_MEAN), spread**-2
            terms = special.gammaln(y + size) - special.gammaln(size)
            terms += y * np.log(means / (means + size)) - size * np.log1p(means / size)
        return np.asarray(terms.sum(axis=1))

    def distribution(self, means: Array, spread: Array) -> Any:
        """The frozen SciPy distribution of the reports."""
        if self.asked.noise == "normal":
            return stats.norm(means, spread)
        if self.asked.noise == "binomial":
            return stats.binom(self.trials.astype(np.int64), self._chance(means))
        means = np.maximum(means, _LEAST_MEAN)
        if self.asked.noise == "poisson":
            return stats.poisson(means)
        return stats.nbinom(spread**-2, 1 / (1 + means * spread**2))

    def _chance(self, means: Array) -> Array:
        return np.asarray(np.clip(means, _LEAST_MEAN / 1e3 / self.trials, 1 - 1e-9))


def read_series(
    asked: Observe, seen: Observations, time: Array, model: Surrogate, place: str
) -> Series:
    """`time` is that of each row, on the model's clock."""
    table, domain = seen.table, model.domain
    if asked.of not in domain.outputs:
        hint = suggestion(asked.of, domain.outputs)
        raise InputError(f"{place}.of: the model has no output {asked.of!r}. {hint}")
    output, values = domain.outputs.index(asked.of), table.numbers(asked.column, gaps=True)
    rows = np.flatnonzero(~np.isnan(values))
    trials = np.full(len(values), 1.0 if isinstance(asked.trials, str | None) else asked.trials)
    if isinstance(asked.trials, str):
        trials = table.numbers(asked.trials, gaps=True)
    if asked.reduce and len(rows) < 2:
        raise table.error(
            f"{asked.column!r} needs two reports or more, to show how long one covers."
        )
    if asked.noise == "binomial":
        _check_shares(asked, model, place)
        for row in rows[~(values[rows] <= trials[rows])]:
            raise table.error(
                f"{asked.column!r} is above its trials, or they are missing. Correct it.", row
            )
    weights, inside = _weights(time[rows], domain.time, asked.reduce)
    if not inside.all():
        spell = domain.layout.clock.describe
        warn(
            f"{table.source}: left out {counted(int((~inside).sum()), 'observation')} of "
            f"{asked.column!r} outside the model's times, {spell(domain.time[0])} to "
            f"{spell(domain.time[-1])}."
        )
    if (negative := inside & (values[rows] < 0) & (asked.noise != "normal")).any():
        warn(
            f"{table.source}: left out {counted(int(negative.sum()), 'negative count')} of "
            f"{asked.column!r}, the first at {seen.clock.describe(seen.time[rows[negative][0]])}, "
            "as corrections of earlier reports."
        )
    rows, weights = rows[inside & ~negative], weights[:, inside & ~negative]
    if not len(rows):
        raise table.error(
            f"{asked.column!r} has no observation within the model's times. Check the dates."
        )
    if not weights.any(axis=0).all():
        raise table.error(
            f"{asked.column!r} is reported more often than the model steps. Add reports up."
        )
    reports, direct = (
        values[rows],
        asked.reduce is None and asked.share == 1 and asked.noise != "binomial",
    )
    falls = np.diff(reports) < 0
    is_total = model.invariants.rising[output] and asked.reduce is None and len(rows) > 2
    if is_total and asked.noise == "negative_binomial" and falls.mean() <= _OFTEN:
        # An error in one day's count stays in every later total, so the rises are what is observed.
        if falls.any():
            when = seen.clock.describe(seen.time[rows[1:][falls][0]])
            warn(
                f"{table.source}: the total {asked.column!r} falls at {when}. Earlier totals are "
                "lowered to it."
            )
        reports = np.diff(np.minimum.accumulate(reports[::-1])[::-1], prepend=0)
        weights, direct = np.diff(weights, axis=1, prepend=0), False
    return Series(asked, output, time[rows], reports, weights, trials[rows], direct)


def _check_shares(asked: Observe, model: Surrogate, place: str) -> None:
    most = model.runs[asked.of].max()
    if asked.share == 1 and most > 1:
        raise InputError(
            f"{place}: binomial noise needs a chance from 0 to 1, but {asked.of!r} reaches "
            f"{most:.4g}. Set share to one over the population."
        )


def _weights(at: Array, time: Array, reduce: str | None) -> tuple[Array, Mask]:
    """Shape (times, reports), and which reports lie within the model's times."""
    slack, step = grid.tolerance(time), time[1] - time[0]
    inside, levels = (at >= time[0] - slack) & (at <= time[-1] + slack), np.eye(len(time))
    if reduce is None:
        return grid.interpolate(time, levels, at), inside
    since = np.r_[2 * at[0] - at[1], at[:-1]]
    inside &= since >= time[0] - step - slack
    if reduce == "change":
        inside &= at > time[0] + slack  # the model has no change before its first time
        return grid.interpolate(time, levels, at) - grid.interpolate(time, levels, since), inside
    return ((time[:, None] > since + slack) & (time[:, None] <= at + slack)).astype(float), inside
