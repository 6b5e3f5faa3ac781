"""The chance of each number of days from an infection to what follows from it."""

from functools import cache

import numpy as np
from scipy.special import gammainc, gammaincc

from epikol._builtin.defaults import Lag
from epikol._data.types import Array

LAGS = 64  # days that a run remembers, at least
# A lag in doubt is one of these many, so many of its standard deviations from the usual one.
SCORES, STEP = np.linspace(-6, 6, 49, retstep=True)


def _chances(mean: Array, sd: Array, days: int) -> Array:
    """Shape (lags, days). Each time is shared between the two days beside it, to keep the mean."""
    shape = (mean / np.maximum(sd, 0.01 * mean))[:, None] ** 2
    scale, at = mean[:, None] / shape, np.arange(-1.0, days + 1).clip(0)
    area = at * gammainc(shape, at / scale) - shape * scale * gammainc(shape + 1, at / scale)
    found = np.diff(area, 2).clip(0)
    return np.asarray(found / found.sum(axis=1, keepdims=True))


def remembered(generation: Lag, *delays: Lag) -> int:
    """How many days a run must remember."""
    return max(LAGS, *(round(own.mean + 4 * own.sd) for own in (generation, *delays)))


@cache
def generation_chances(lag: Lag, days: int) -> Array:
    """Shape (scores, days), from one day on. Nobody infects on the day of their own infection."""
    factors = np.exp(lag.log_sd * SCORES.clip(-3, 3))
    found = _chances(np.maximum(lag.mean * factors - 1, 1e-3), lag.sd * factors, days)
    found = found[:, : int((found.cumsum(axis=1) < 0.999).sum(axis=1).max()) + 1]
    return np.asarray(found / found.sum(axis=1, keepdims=True))


@cache
def delay_table(delays: tuple[tuple[Lag | None, Lag | None], ...], days: int) -> Array:
    """The `delay_chances` of each delay and its stay, as one array for all places."""
    return np.array([delay_chances(*pair, days) for pair in delays])


def delay_chances(lag: Lag | None, stay: Lag | None, days: int) -> Array:
    """Shape (scores, days), from the day of infection on. With a `stay`, of being in a bed."""
    if lag is None:
        return np.tile(np.eye(1, days), (len(SCORES), 1))
    factors = np.exp(lag.log_sd * SCORES)
    found = _chances(lag.mean * factors, lag.sd * factors, days)
    if stay:
        shape, middles = (stay.mean / stay.sd) ** 2, np.arange(days) + 0.5
        left = gammaincc(shape, middles * shape / (stay.mean * factors[:, None]))
        found = np.array([np.convolve(*pair)[:days] for pair in zip(found, left, strict=True)])
    return np.asarray(found / found.sum(axis=1, keepdims=True))


def position(score: float) -> tuple[int, float]:
    """The row of a table before any score, and how far that is on the way to the next."""
    at = (min(max(score, SCORES[0]), SCORES[-1]) - SCORES[0]) / STEP
    low = min(int(at), len(SCORES) - 2)
    return low, at - low


def usual_row(table: Array) -> Array:
    """The row of a table at the score zero."""
    return np.asarray(table[len(SCORES) // 2])


def nearest(scores: Array) -> Array:
    """The rows of a table."""
    return np.asarray(np.rint(np.interp(scores, SCORES, np.arange(len(SCORES)))))


def growth_rates(log_r: Array, generation: Array) -> Array:
    """A day's, by the Euler-Lotka equation (Wallinga and Lipsitch 2007)."""
    rates = np.linspace(-2, 2, 1601)
    return np.asarray(np.interp(log_r, log_reproduction(rates, generation), rates))


def log_reproduction(rates: Array, generation: Array) -> Array:
    """The reverse of `growth_rates`. `generation` has the chances from one day on, last."""
    days = np.arange(1, generation.shape[-1] + 1)
    return np.asarray(-np.log((generation * np.exp(-rates[..., None] * days)).sum(axis=-1)))
