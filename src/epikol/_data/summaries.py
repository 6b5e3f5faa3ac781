"""One number from a curve, and quantiles of such numbers over single runs."""

from collections.abc import Callable

import numpy as np
from numpy.typing import ArrayLike
from scipy.special import ndtri

from epikol._data.domain import Domain, first_free
from epikol._data.types import Array

HUB_LEVELS = (0.01, 0.025, *(k / 20 for k in range(1, 20)), 0.975, 0.99)  # as most hubs ask

_REDUCTIONS: dict[str, Callable[[Array, Array], Array]] = {
    "peak": lambda curves, time: curves.max(axis=-1),
    "time_of_peak": lambda curves, time: time[curves.argmax(axis=-1)],
    "final": lambda curves, time: curves[..., -1],
    "sum": lambda curves, time: curves.sum(axis=-1),
    "integral": lambda curves, time: curves[..., :-1] @ np.diff(time),
    "mean": lambda curves, time: curves[..., :-1] @ np.diff(time) / (time[-1] - time[0]),
}


def counted_times(domain: Domain) -> Array:
    """The stretch that summaries count: the times after today, since no scenario moves the past."""
    return domain.time[min(first_free(domain), len(domain.time) - 1) :]


def summary(curves: Array, reduce: str, time: Array, threshold: float | None = None) -> Array:
    """One number for each curve (..., times), over `time`: all of its times, or the last few.

    A `time_below` that never comes is given as a time past the last, the later the farther the
    curve ends above its threshold, so that a search can tell which way to go.
    """
    curves = curves[..., -len(time) :]
    if threshold is not None:
        return _time_below(curves, time, threshold)
    return np.asarray(_REDUCTIONS[reduce](curves, time))


def quantile(values: ArrayLike, shares: ArrayLike, axis: int = 0) -> Array:
    """What a new draw falls below with the chance `shares`, whose axis comes first in the result.

    A new draw falls below the k-th of n with the chance k / (n + 1). This is definition 6 of
    Hyndman and Fan (1996), NumPy's "weibull", but by sorting, which is faster for many short rows.
    """
    return quantile_of_sorted(np.sort(np.asarray(values, dtype=float), axis=axis), shares, axis)


def quantile_of_sorted(values: Array, shares: ArrayLike, axis: int) -> Array:
    ordered, count = np.moveaxis(values, axis, 0), values.shape[axis]
    place = np.clip(np.asarray(shares) * (count + 1) - 1, 0, count - 1)
    below, above = ordered[np.floor(place).astype(int)], ordered[np.ceil(place).astype(int)]
    part = np.reshape(place % 1, np.shape(place) + (1,) * (ordered.ndim - 1))
    return np.asarray(below + part * (above - below))


def band(values: ArrayLike, level: float, axis: int = 0) -> Array:
    """The lower and the upper end of the middle range that holds the share `level` of new draws."""
    return quantile(values, [(1 - level) / 2, (1 + level) / 2], axis)


def _time_below(values: Array, time: Array, threshold: float) -> Array:
    above = values > threshold
    falls = above[..., :-1] & ~above[..., 1:]
    fell, step = falls.any(axis=-1), falls.argmax(axis=-1)
    before, after = (np.take_along_axis(values, step[..., None] + i, -1)[..., 0] for i in (0, 1))
    share = (before - threshold) / np.where(fell, before - after, 1)
    crossing = np.minimum(time[step] + share * np.diff(time)[step], time[-1])
    size = abs(threshold) or np.abs(values).max(axis=-1) + 1e-300
    left = np.maximum(values[..., -1] - threshold, 0) / size
    never = time[-1] + (time[-1] - time[0]) * (1e-7 + np.log1p(left) / 10)
    return np.asarray(np.where(fell, crossing, np.where(above[..., -1], never, time[0])))


def normal_scores(count: int) -> Array:
    """So many standard normal numbers in rising order, each in the middle of an equal share."""
    return np.asarray(ndtri((np.arange(count) + 0.5) / count))
