"""Reports that no epidemic can have made, as when a feed breaks or a column changes its units.

A calibration takes each report by itself, so a week of wrong ones would win it over: it would
explain them by more noise, or by a turn. Such stretches are set aside beforehand.
"""

import numpy as np
from scipy.special import pdtr

from epikol._data import tuning
from epikol._data.types import Array, Mask
from epikol._observations.series import Series

_FEWEST = 3  # sound reports that a leap is judged against


def broken(series: Series, time: Array, day: float) -> Mask:
    """Which reports lie in a stretch that begins with a leap. `time` and `day` are the model's."""
    level, rise = series.weights.sum(axis=0), time @ series.weights
    exposure = series.trials * np.where((series.weights < 0).any(axis=0), rise, level)
    usable = np.flatnonzero((series.upper == series.values) & (exposure > 0))
    found = np.zeros(len(series.values), dtype=bool)
    if len(usable):
        counts, exposure, log_sd = (own[usable] for own in (series.values, exposure, series.log_sd))
        found[usable] = _stretches(counts.clip(0), exposure, series.time[usable] / day, log_sd)
    return found


def _stretches(counts: Array, exposure: Array, days: Array, log_sd: Array) -> Mask:
    """A leap is judged against the extremes of the week before, which allows for any weekdays."""
    exposure = exposure / np.median(exposure)
    rates, found = counts / exposure, np.zeros(len(counts), dtype=bool)
    logs, sound, first = np.log1p(rates), list(range(min(_FEWEST, len(counts)))), _FEWEST
    while first < len(counts):
        last, stop = sound[-1], first + 1
        week = [i for i in sound[-7:-_FEWEST] if days[last] - days[i] < 7] + sound[-_FEWEST:]
        low, high = rates[week].min(), rates[week].max()
        if low and not counts[first]:  # no weekday accounts for a zero in a week that had none
            low = rates[sound[-_FEWEST:]].min()
        reach = np.exp(np.minimum(tuning.FASTEST * (days[first:] - days[last]), 50))
        leap = tuning.LEAP * reach[0] * np.exp(3 * log_sd[first])
        up = high > 0 and rates[first] > leap * (high + tuning.CLUSTER / exposure[first])
        if up or rates[first] < low / leap:
            while stop < len(logs) and abs(logs[stop] - logs[stop - 1]) < abs(
                logs[stop] - logs[last]
            ):
                stop += 1
            own = slice(first, stop)
            least = low * exposure[own] @ (1 / reach[: stop - first])
            plain = up or pdtr(counts[own].sum(), least) < tuning.BY_CHANCE
            stays = counts[own].any() and days[stop - 1] - days[first] > tuning.LONGEST_BREAK
            weekly = found[days > days[first] - 7.5].any()
            found[own] = plain and not (stays or weekly)
        if found[first]:
            first = stop
        else:
            sound, first = [*sound, first], first + 1
    return found
