"""Weights of particles.

With several `groups`, particle i belongs to group i % groups, and is weighed and resampled only
among that group's. So each group keeps its share.
"""

import numpy as np
from scipy.optimize import brentq

from epikol._data.types import Array, Index


def normalised(logs: Array, groups: int = 1) -> Array:
    """Weights that add up to one, from their logarithms."""
    own = np.ascontiguousarray(logs.reshape(-1, groups).T)
    own = np.exp(own - own.max(axis=1, keepdims=True))
    return np.ravel((own / (groups * own.sum(axis=1, keepdims=True))).T)


def effective_share(logs: Array, groups: int = 1) -> float:
    """The effective sample size (Kong, Liu and Wong 1994) over the number, averaged by group."""
    squares = (normalised(logs, groups).reshape(-1, groups).T ** 2).sum(axis=1)
    return float(np.mean(1 / squares) / (groups * len(logs)))


def tempered(logs: Array, gains: Array, least: float, most: float = 1.0, groups: int = 1) -> float:
    """The largest power of the `gains`, up to `most`, that leaves this effective share."""

    def spare(log_power: float) -> float:
        return effective_share(logs + np.exp(log_power) * gains, groups) - least

    if most <= 0 or spare(np.log(most)) >= 0:  # rounding can leave no power to add
        return most
    return 1e-13 if spare(-30) <= 0 else float(np.exp(brentq(spare, -30, np.log(most), xtol=0.01)))


def resampled(logs: Array, rng: np.random.Generator, count: int = 0, groups: int = 1) -> Index:
    """Systematic resampling (Kitagawa 1996), in random order; by default of as many again."""
    weights, each = groups * normalised(logs, groups).reshape(-1, groups), count // groups
    places = (np.arange(each or len(weights)) + rng.random()) / (each or len(weights))
    rows = np.array([np.searchsorted(own.cumsum(), places) for own in weights.T]).T
    rows = rng.permuted(np.minimum(rows, len(weights) - 1), axis=0)
    return np.ravel(rows * groups + np.arange(groups))
