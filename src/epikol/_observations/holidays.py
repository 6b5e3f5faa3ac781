"""Public holidays, and what they do to reports.

A holiday has only a part of its usual reports, and some of the rest come on the next working day.
Both shares are learned from the past holidays of the column itself, on a grid. If Mondays are low,
as when a report is of the day before, so is the day after a holiday.
"""

from dataclasses import dataclass, replace
from functools import cache
from typing import Self

import numpy as np

from epikol._data import tuning
from epikol._data.errors import suggestion
from epikol._data.types import Array, Index, Mask
from epikol._observations.weekdays import Week

_KEPT = np.r_[0.002, 0.02, np.arange(0.05, 1.01, 0.05)]  # what a holiday may keep of its reports
_LATE = np.linspace(0, 1, 6)  # and what share of the others may come later
_NEIGHBOURS = 4  # plain reports on each side of a holiday, which show what was due


@cache
def _holidays(region: str, year: int) -> Array:
    import holidays

    country, _, part = region.partition("-")
    dates = holidays.country_holidays(country, subdiv=part or None, years=year)
    return np.array(sorted(dates), dtype="M8[D]").astype(float)


def checked_region(given: str) -> str:
    """A country's ISO code, or a part's such as "DE-BY". Any other text is a `ValueError`."""
    import holidays

    country, _, part = given.strip().upper().partition("-")
    try:
        known = holidays.country_holidays(country).subdivisions
    except NotImplementedError:
        raise ValueError(
            f'{given!r} is no known country. Give its ISO code, such as "US" or "DE".'
        ) from None
    parts = {own.upper(): own for own in known}
    if part and part not in parts:
        raise ValueError(f"{country} has no part {part!r}. {suggestion(part, known)}")
    return f"{country}-{parts[part]}" if part else country


def are_holidays(region: str | None, days: Array) -> Mask:
    """Which of these days since 1970 are public holidays. Without a region, none is."""
    days = np.floor(days)
    if region is None or not days.size:
        return np.zeros(days.shape, dtype=bool)
    years = np.unique(days.astype(np.int64).astype("M8[D]").astype("M8[Y]")).astype(int) + 1970
    return np.isin(days, np.concatenate([_holidays(region, year) for year in years.tolist()]))


@dataclass(frozen=True, eq=False)
class HolidayEffect:
    """What is believed of one column's holidays.

    Attributes:
        flow: Whether it counts new events, and is no level such as beds in use.
        load: What is reported on each day of the week, from Monday on.
        dips: How far a holiday shows on its own day and on the next, as Sundays do.
        chances: Of each pair of `_KEPT` and `_LATE`.
    """

    region: str
    flow: bool
    load: Array
    dips: Array
    chances: Array

    @classmethod
    def prior(cls, region: str, week: Week, flow: bool) -> Self:
        """A holiday is like the lowest day of the week; or, for a `flow` as likely, anything."""
        load = week.load
        like = np.exp(
            -(((_KEPT - load.min() / np.median(load[load > 0])) / tuning.LIKE_SUNDAY) ** 2) / 2
        )
        if not np.ptp(load):  # the week shows nothing, so that part says that nothing happens
            like = (_KEPT[-1] == _KEPT) * 1.0
        broad = 0.5 if flow else 0.01
        kept = (1 - broad) * like / like.sum() + broad / len(_KEPT)
        late = 1 + 20.0 * (_LATE == 1) * (week.closed.any() and week.caught_up)
        dips = (1 - load[[6, 0]] / np.median(load[load > 0])).clip(0)
        dips = dips / dips.max() if dips.max() > 2 * tuning.LIKE_SUNDAY else np.array([1.0, 0.0])
        return cls(region, flow, load, dips, np.outer(kept, late / late.sum()).ravel())

    @property
    def kept(self) -> float:
        """The share of its usual reports that a holiday is expected to have."""
        return float(self.chances @ _KEPT.repeat(len(_LATE)))

    def learned(self, last: Array, length: Array, values: Array, usable: Mask) -> Self:
        """From reports of so many days up to these, whose `values` are free of weekdays."""
        factors = self._factors(last, length)
        touched = np.ptp(factors, axis=0) > 0
        plain = np.flatnonzero(usable & ~touched & (values > 0))
        own = np.flatnonzero(usable & touched)
        if len(plain) < 2 * _NEIGHBOURS or not len(own):
            return self
        logs = np.log(values[plain] / length[plain])
        start = (np.searchsorted(plain, own) - _NEIGHBOURS).clip(0, len(plain) - 2 * _NEIGHBOURS)
        near = start[:, None] + np.arange(2 * _NEIGHBOURS)
        x = last[plain][near] - last[own, None]
        design = x[..., None] ** np.arange(3)  # a parabola, as a wave may peak at New Year
        inverse = np.linalg.pinv(design)
        fit = inverse @ logs[near][..., None]
        variance = ((logs[near] - (design @ fit)[..., 0]) ** 2).sum(axis=1) / (2 * _NEIGHBOURS - 3)
        variance = (variance + variance.mean()) / 2 * (1 + (inverse[:, 0] ** 2).sum(axis=1))
        due = np.exp(fit[:, 0, 0]) * length[own]
        # Square roots, under which a count's noise hardly depends on its mean.
        ratio, expected = np.sqrt(values[own] / due), np.sqrt(factors[:, own])
        spread = (variance * expected**2 + 1 / np.maximum(due, 1)) / 4 + 1e-4
        spread += (tuning.HOLIDAYS_UNLIKE * (1 - expected) * np.minimum(expected, 1)) ** 2
        # Student's law with four degrees of freedom, as some holidays are kept by few.
        fits = -2.5 * np.log1p((ratio - expected) ** 2 / spread / 4) - np.log(spread) / 2
        total = fits.sum(axis=1)
        chances = self.chances * np.exp(total - total.max())
        return replace(self, chances=chances / chances.sum())

    def over(self, last: Array, length: Array) -> tuple[Array, Array]:
        """The factor of reports of so many days up to these, and the sd of its logarithm."""
        factors = self._factors(last, length)
        mean = self.chances @ factors
        variance = self.chances @ (factors - mean) ** 2 + (tuning.HOLIDAYS_UNLIKE * (1 - mean)) ** 2
        reach = np.ptp(factors, axis=0)
        variance += (tuning.HOLIDAY_UNSEEN * self.flow * np.minimum(reach, 1) * mean) ** 2
        return np.where(reach > 0, mean, 1), np.sqrt(np.log1p(variance / mean**2)) * (reach > 0)

    def _factors(self, last: Array, length: Array) -> Array:
        """Shape (pairs of `_KEPT` and `_LATE`, reports)."""
        if not len(last):
            return np.ones((len(self.chances), 0))
        days = np.arange((last - length).min() - 14, last.max() + 1)
        weekday: Index = (days.astype(np.intp) + 3) % 7
        load, off = self.load[weekday], are_holidays(self.region, days)
        off &= weekday < 5  # a weekend has had its dip already
        dip = np.maximum(self.dips[0] * off, self.dips[1] * np.roll(off, 1))
        working = np.flatnonzero((dip < 0.5) & ~off & (weekday < 5) & (load > 0))
        late = np.zeros(len(days))
        late[working] = np.diff(np.cumsum(load * dip)[working], prepend=0)
        sums = np.cumsum([load, load * dip, late], axis=1)
        end = (last - days[0]).astype(np.intp)
        whole, lost, gained = (sums[:, end] - sums[:, end - length.astype(np.intp)]).round(9)
        missing = (1 - _KEPT)[:, None, None] / np.maximum(whole, 1e-9)
        return np.asarray(1 + missing * (_LATE[:, None] * gained - lost)).reshape(-1, len(last))
