"""A series as the inference weighs it, and what a new table changes in it."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from epikol._data import grid, tuning
from epikol._data.types import Array, Index, Mask
from epikol._observations.delays import LEARNED_SPREAD, delay_chances
from epikol._observations.noise import Moments
from epikol._observations.observation import Likelihood, Observation, ObservationParameters
from epikol._observations.series import Series

_DELAYS = 9  # that a learned one lies between
_SHORTEST, _LONGEST = 0.5, (1 / 5, 25)  # steps; at most this share of the study, and so many steps


def likelihood_of(series: Series, time: Array, aside: Mask | bool = False) -> Likelihood:
    """`time` is the model's. The reports that are set `aside` say nothing."""
    asked, step = series.asked, np.diff(time).mean()
    if asked.delay is None:
        delays = np.ones((1, 1))
    elif asked.delay.mean is None or asked.delay.sd is None:
        longest = np.clip(_LONGEST[0] * len(time), 2 * _SHORTEST, _LONGEST[1])
        means = np.geomspace(_SHORTEST, longest, _DELAYS)
        delays = delay_chances(means, LEARNED_SPREAD * means)
    else:
        delays = delay_chances(*np.array([[asked.delay.mean], [asked.delay.sd]]) / step)
    lags, usual = np.arange(delays.shape[1]), delays[len(delays) // 2]
    before = (lags * step > (series.time - time[0])[:, None] + step / 2) @ usual
    parts = series.output, asked.noise, series.time, series.weights, series.trials, delays
    # A total is taken to stand still before the first time, so its first rises say nothing.
    blind = aside | (before > 0.05) & (series.weights < 0).any()
    values, upper = np.where(blind, 0, series.values), np.where(blind, np.inf, series.upper)
    log_sd = np.hypot(series.log_sd, tuning.BEFORE_THE_START * before)
    return Likelihood(Observation(asked.column, *parts), values, upper, log_sd)


class Pairs(NamedTuple):
    """The positions of the reports that two versions of a series both have."""

    old: Index
    new: Index


def pairs_of(old: Array, new: Array) -> Pairs:
    """From the times of their reports."""
    return Pairs(*np.intersect1d(old.round(6), new.round(6), return_indices=True)[1:])


def last_unchanged(
    old: Sequence[Likelihood],
    new: Sequence[Likelihood],
    observation_parameters: Sequence[ObservationParameters],
    time: Array,
) -> int:
    """For how many of the model's first times the reports are as good as they were."""
    first = np.inf
    for then, now, parameters in zip(old, new, observation_parameters, strict=True):
        before, after = then.observation, now.observation
        same = pairs_of(before.time, after.time)
        values = now.values[same.new]
        at = Moments(values, np.median(parameters.spread, keepdims=True), after.trials[same.new])
        moves = (values - then.values[same.old]) / np.sqrt(after.law.variance(at))
        sums = np.abs(moves.cumsum()) / np.sqrt(np.maximum((moves != 0).cumsum(), 1))
        changed = (np.maximum(np.abs(moves), sums) > tuning.SLIGHT) | (
            (then.upper > then.values)[same.old] != (now.upper > now.values)[same.new]
        )
        unpaired = np.delete(before.time, same.old), np.delete(after.time, same.new)
        first = np.concatenate([after.time[same.new][changed], *unpaired]).min(initial=first)
    return int(np.searchsorted(time, first - grid.tolerance(time)))
