"""Finding the weekly and yearly rhythms that all runs share."""

import numpy as np

from epikol._data.types import Array

_FEWEST_CYCLES = 2.5  # fewer cannot be told from the rise and fall of one epidemic
_LEAST_SHARE = 0.3  # of the growth that the trend leaves, for a period to explain
_LEAST_STRENGTH = 12.0  # times the power of the mean's own sampling noise
_LONGEST_PATTERN = 12  # steps: up to here each step of a cycle gets an effect of its own


def find_periods(flows: Array, least: Array) -> tuple[float, ...]:
    """Up to two periods, in steps, from flows (runs, flows, times) and one count of each.

    They are the peaks of a least-squares periodogram (Lomb 1976) of the mean growth rate.
    """
    growth = np.diff(np.log(flows + np.maximum(least, 1e-3)[:, None]))[..., 3:]  # past the start
    times = growth.shape[2]
    if times < 12:
        return ()
    noise = np.sqrt(growth.var(axis=0).mean(axis=1) / len(growth)) + 1e-9
    mean = (growth.mean(axis=0) / noise[:, None]).T
    known = np.polynomial.legendre.legvander(np.linspace(-1, 1, times), 4)
    options = 1 / np.linspace(_FEWEST_CYCLES / times, 0.5, 40 * times)
    periods: list[float] = []
    for _ in range(2):
        basis = np.linalg.qr(known)[0]
        left = mean - basis @ (basis.T @ mean)
        angles = 2 * np.pi * np.arange(times) / options[:, None]
        waves = np.stack([np.cos(angles), np.sin(angles)], axis=2)
        waves -= basis @ (basis.T @ waves)
        products = waves.swapaxes(1, 2) @ left
        squares = waves.swapaxes(1, 2) @ waves + 1e-3 * times * np.eye(2)
        power = (products * np.linalg.solve(squares, products)).sum(axis=1)
        shares = np.where(power > 2 * _LEAST_STRENGTH, power / (left**2).sum(axis=0).clip(1e-9), 0)
        best = int(shares.sum(axis=1).argmax())
        if best == 0 or shares[best].max() < _LEAST_SHARE:
            break
        periods.append(_fundamental(float(options[best]), times))
        known = np.hstack([known, season_features(periods[-1:], times)])
    return tuple(periods)


def _fundamental(period: float, times: int) -> float:
    """The shortest whole pattern of which a short period is a harmonic, as 3.5 is of 7."""
    for multiple in 1, 2, 3:
        whole = round(multiple * period)
        if whole <= _LONGEST_PATTERN and abs(multiple / whole - 1 / period) < 0.25 / times:
            return float(whole)
    return period


def season_features(periods: tuple[float, ...] | list[float], times: int) -> Array:
    """Shape (times, features): each step of a short cycle, and two harmonics of a long one."""
    time, columns = np.arange(times), [np.empty((times, 0))]
    for period in periods:
        if period <= _LONGEST_PATTERN and period.is_integer():
            columns.append(np.eye(int(period))[time % int(period), 1:])
        else:
            angles = 2 * np.pi * np.outer(time / period, [1, 2])
            columns += [np.cos(angles), np.sin(angles)]
    return np.hstack(columns)
