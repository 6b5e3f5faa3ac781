"""How daily reports depend on the day of the week.

The factors are ratios to a centred weekly mean, as in the classical decomposition of a seasonal
series. They are clipped against odd days, and shrunk towards one as far as chance explains them.
"""

from dataclasses import dataclass, field

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from scipy import special

from epikol._data import tuning
from epikol._data.types import Array, Index, Mask

NAMES = ("Monday", "Tuesday", "Wednesday", "Thursday", "Friday", "Saturday", "Sunday")
_TELLING, _HOLIDAY = 3, 20  # a zero among counts of this size is a sign; and is surely no report
_CLIP = 2.5  # standard deviations


@dataclass(frozen=True, eq=False)
class Week:
    """The usual week of a series. Its arrays go from Monday to Sunday.

    Attributes:
        factors: How much of what happens on each day is reported, on that day or later.
        closed: The days that as a rule have no report, or a zero.
        caught_up: Whether the next report covers those days too.
        chance: That of factors so unlike if there were no pattern.
    """

    factors: Array = field(default_factory=lambda: np.ones(7))
    closed: Mask = field(default_factory=lambda: np.zeros(7, dtype=bool))
    caught_up: bool = True
    chance: float = 1.0

    @property
    def load(self) -> Array:
        """How much is reported on each day itself."""
        load = self.factors * ~self.closed
        for day in np.flatnonzero(self.closed) if self.caught_up else ():
            load[(day + np.argmin(np.roll(self.closed, -day))) % 7] += self.factors[day]
        return np.asarray(load)

    def over(self, last: Index, days: Array) -> Array:
        """The mean factor of stretches of so many days that end on these days of the week."""
        whole = np.rint(days.clip(1, 7e3)).astype(np.intp)
        sums = np.r_[0, np.tile(self.factors, 2).cumsum()]
        part = sums[last + 8] - sums[last + 8 - whole % 7]
        return np.asarray((whole // 7 * self.factors.sum() + part) / whole)


def learn_week(days: Index, values: Array, usable: Mask) -> tuple[Week, Index]:
    """The week of daily reports, and how many days each covers: none if it is no report.

    `days` count from some Monday. Only the `usable` values teach the factors.
    """
    at, span = days - days[0], days[-1] - days[0] + 1
    weekday, counts = (days[0] + np.arange(span)) % 7, np.full(span, np.nan)
    counts[at] = np.where(usable, values, 1.0)
    absent, around = np.isnan(counts), _around(at[usable], values[usable], span)
    blank, recent = absent | (counts == 0), np.arange(span) >= span - 7 * tuning.WEEKDAY_WEEKS
    telling = recent & (absent | (around >= _TELLING))
    weeks, blanks = (np.bincount(weekday[own], minlength=7) for own in (telling, telling & blank))
    lost = np.bincount(weekday, np.where(absent, _HOLIDAY, around) * blank, minlength=7)
    closed = (blanks >= 2) & (blanks >= tuning.CLOSED * weeks) & (lost >= _HOLIDAY)
    if closed.all():
        return Week(), np.ones(len(days), dtype=np.intp)
    skipped = (blank & closed[weekday]) | ((counts == 0) & (around >= _HOLIDAY))
    kept = np.flatnonzero(~skipped)
    cover = np.zeros(span, dtype=np.intp)
    cover[kept] = np.diff(kept, prepend=-1)
    counts[at[~usable]] = np.nan
    usual = np.array([1 + np.argmin(closed[(own - np.arange(1, 8)) % 7]) for own in range(7)])
    fits = recent & (cover == usual[weekday]) & ~closed[weekday]
    logs, errors = _log_factors(counts, cover, weekday, fits)
    caught_up = _caught_up(logs, errors, usual, closed)
    if not caught_up:
        logs, cover = logs + np.log(usual), cover.clip(0, 1)
    if (known := np.isfinite(errors)).sum() < 2:
        return Week(closed=closed, caught_up=caught_up), cover[at]
    logs = np.where(known, logs - np.average(logs[known], weights=errors[known] ** -2), 0)
    real = max(logs[known].var(ddof=1) - np.mean(errors[known] ** 2), 0)
    shrunk = np.exp(logs * real / (real + errors**2))
    factors = shrunk[[(own + np.argmin(np.roll(closed, -own))) % 7 for own in range(7)]]
    # A spread that is taken from a median is worth about a third as many ratios.
    between, within = known.sum() - 1, max((fits.sum() - 6 - known.sum()) / 3, 1)
    chance = float(special.fdtrc(between, within, np.sum((logs / errors) ** 2) / between))
    return Week(factors / factors.mean(), closed, caught_up, chance), cover[at]


def _around(at: Index, values: Array, span: int) -> Array:
    """What a day would usually have: the lesser of the mean and the median report near it."""
    if not len(at):
        return np.zeros(span)
    windows = sliding_window_view(np.pad(values, 3, mode="reflect" if len(at) > 1 else "edge"), 7)
    # The third largest, so that neither four closed days nor one backlog can set the level.
    level = np.minimum(windows.mean(axis=1), np.sort(windows, axis=1)[:, -3])
    return np.asarray(np.interp(np.arange(span), at, level))


def _log_factors(counts: Array, cover: Index, weekday: Index, fits: Mask) -> tuple[Array, Array]:
    """For each day of the week, the mean log ratio to the centred mean, and its standard error."""
    kept, logs, errors = np.flatnonzero(cover), np.zeros(7), np.full(7, np.inf)
    daily = np.full(len(counts), np.nan)
    daily[: cover.sum()] = np.repeat(counts[kept] / cover[kept], cover[kept])
    if len(daily) < 14:
        return logs, errors
    level = np.pad(np.convolve(daily, np.ones(7) / 7, "valid"), 3, constant_values=np.nan)
    expected = level[np.maximum(np.arange(len(level)) - cover // 2, 0)] * cover
    use = fits & (expected >= 1) & (counts >= 0)
    weeks = np.bincount(day := weekday[use], minlength=7)
    if use.sum() < (weeks > 0).sum() + 3:
        return logs, errors
    ratios, chance = np.log((counts[use] + 0.5) / (expected[use] + 0.5)), 1 / expected[use]
    middle = np.array([np.median(ratios[day == d]) if weeks[d] else 0 for d in range(7)])[day]
    # The median of an odd number of ratios is one of them, and says nothing of their spread.
    off = np.abs(ratios - middle)
    # Small counts would hide how much more than Poisson counts the large ones vary.
    large = (off > 0) & (chance <= max(np.quantile(chance, 0.4), 1 / 100))
    excess = np.median(2.2 * off[large] ** 2 - chance[large]) if large.any() else 0.0
    variance = max(excess, 0) + chance
    clipped = middle + np.clip(ratios - middle, -_CLIP * variance**0.5, _CLIP * variance**0.5)
    precision, seen = np.bincount(day, 1 / variance, 7), weeks > 0
    logs[seen] = np.bincount(day, clipped / variance, 7)[seen] / precision[seen]
    errors[seen] = precision[seen] ** -0.5
    return logs, errors


def _caught_up(logs: Array, errors: Array, usual: Index, closed: Mask) -> bool:
    """False if the report after closed days is plainly no larger than others, as a level's is."""
    known = np.isfinite(errors)
    if not closed.any() or known.sum() < 3 or not known[~closed].all():
        return True
    sizes = (logs + np.log(usual))[known]
    return bool(
        np.max(sizes + 2 * errors[known]) - np.median(sizes) > np.log(usual[known].max()) / 2
    )
