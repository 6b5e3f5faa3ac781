"""Weights of particles. Each member of the emulator keeps its share of them.

Particle i belongs to member i % members, and is weighed and resampled only among that member's. So
their disagreement stays in the posterior, and no one family of particles can take over.
"""

import numpy as np
from scipy.optimize import brentq

from epikol._data.types import Array, Index


def normalised(logs: Array, members: int) -> Array:
    """Weights that add up to one, from their logarithms."""
    own = np.ascontiguousarray(logs.reshape(-1, members).T)
    own = np.exp(own - own.max(axis=1, keepdims=True))
    return np.ravel((own / (members * own.sum(axis=1, keepdims=True))).T)


def effective_share(logs: Array, members: int) -> float:
    """The effective sample size (Kong, Liu and Wong 1994) over the number, averaged by member."""
    squares = (normalised(logs, members).reshape(-1, members).T ** 2).sum(axis=1)
    return float(np.mean(1 / squares) / (members * len(logs)))


def tempered(logs: Array, gains: Array, members: int, least: float, most: float = 1.0) -> float:
    """The largest power of the `gains`, up to `most`, that leaves this effective share."""

    def spare(log_power: float) -> float:
        return effective_share(logs + np.exp(log_power) * gains, members) - least

    if spare(np.log(most)) >= 0:
        return most
    return 1e-13 if spare(-30) <= 0 else float(np.exp(brentq(spare, -30, np.log(most), xtol=0.01)))


def resampled(logs: Array, members: int, rng: np.random.Generator, count: int = 0) -> Index:
    """Systematic resampling (Kitagawa 1996), in random order; by default of as many again."""
    weights, each = members * normalised(logs, members).reshape(-1, members), count // members
    places = (np.arange(each or len(weights)) + rng.random()) / (each or len(weights))
    rows = np.array([np.searchsorted(own.cumsum(), places) for own in weights.T]).T
    rows = rng.permuted(np.minimum(rows, len(weights) - 1), axis=0)
    return np.ravel(rows * members + np.arange(members))
