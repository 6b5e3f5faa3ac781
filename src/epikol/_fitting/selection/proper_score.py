"""Judging whole distributions of runs on held-out runs."""

from collections.abc import Sequence

import numpy as np

from epikol._data.types import Array

DRAWS = 64  # of each held-out scenario
_TIMES = 12  # at which values are scored, beside each curve's peak and total
_SMALL = 0.01  # of an output's mean size: smaller runs do not count in proportion
_NEGLIGIBLE = 2e-3  # a relative score that no user could tell from zero


def landmarks(curves: Array) -> Array:
    """For curves (..., times): the peak, the mean, and the values at a few times."""
    times = np.linspace(0, curves.shape[-1] - 1, _TIMES + 1)[1:].round().astype(int)
    summaries = curves.max(axis=-1, keepdims=True), curves.mean(axis=-1, keepdims=True)
    return np.concatenate([*summaries, curves[..., times]], axis=-1)


def crps(draws: Array, actual: Array) -> Array:
    """The continuous ranked probability score of draws (runs, draws, ...) for values (runs, ...).

    It is proper (Gneiting and Raftery 2007), and in this form fair to few draws (Ferro 2014).
    """
    count = draws.shape[1]
    ranks = (2 * np.arange(count) - count + 1) / (count * (count - 1))
    spread = np.tensordot(ranks, np.sort(draws, axis=1), (0, 1))
    return np.asarray(np.abs(draws - actual[:, None]).mean(axis=1) - spread)


def log_scores(candidates: Sequence[Array], actual: Array) -> Array:
    """Each candidate's mean logarithm of the outputs' relative scores. Lower is better.

    A candidate is the `landmarks` of its draws, of shape (runs, draws, outputs, landmarks).
    """
    origin = actual.min(axis=(0, 2), keepdims=True)
    size = np.mean([np.abs(draws - origin).mean(axis=(1, 3)) for draws in candidates], axis=0)
    size += _SMALL * size.mean(axis=0) + 1e-300
    weights = np.r_[1, 1, np.full(_TIMES, 2 / _TIMES)] / 4
    scores = [(crps(draws, actual) @ weights / size).mean(axis=0) for draws in candidates]
    return np.asarray(np.log(np.maximum(scores, 0) + _NEGLIGIBLE).mean(axis=1))
