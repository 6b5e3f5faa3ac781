"""A posterior as the filter and the sampler both give it: its draws, and their summary."""

from collections.abc import Mapping
from dataclasses import dataclass, field

import numpy as np

from epikol._calibration.unknowns import Unknowns
from epikol._data.types import Array, Single
from epikol._fitting.state import State
from epikol._forecasts.belief import Belief, Findings
from epikol._observations.observation import ObservationParameters


@dataclass(frozen=True, eq=False)
class Posterior:
    """Arrays have the draws as their first axis.

    Attributes:
        points: The unknowns, as numbers that are standard normal under the prior.
        state: As in `Today`.
        outputs: Shape (draws, outputs, times until today).
        observation_parameters: For each series, with its share as it is today.
        shares: For each series, its share at each report; shape (draws, reports or 1).
        checkpoint: What an update goes on from: a filter's belief, or the sampler's points.
        applied: The past (draws, times) of each control that drifts, as the model got it.
        paths: The 5, 50 and 95 % quantiles (3, times) of each quantity that drifts.
        findings: The filter's.
        innovations: The sampler's standard normal numbers (draws, numbers) that move a run most.
        settled: Whether the sampler reached the posterior in the stages allowed.
        drifted: Each control that drifts (draws, drifts, times), before any measure cuts it.
    """

    points: Array
    state: State | Single
    outputs: Array
    observation_parameters: tuple[ObservationParameters, ...]
    shares: tuple[Array, ...]
    checkpoint: Belief | Single | None
    applied: Mapping[str, Array] = field(default_factory=dict)
    paths: Mapping[str, Array] = field(default_factory=dict)
    findings: Findings | None = None
    innovations: Array | None = None
    settled: bool = True
    drifted: Array | None = None


@dataclass(frozen=True, eq=False)
class Summary:
    """One calibration, summed up.

    Attributes:
        moments: The mean and the variance of each unknown, whose prior is standard normal.
        path: The mean of each drift's path, of shape (times until today, drifts).
        memory: The share of each drift that is left after a step.
        shares: The unknowns that are reported shares.
        effects: Those that are the effects of measures.
        levels: Those that are the lasting levels of guesses.
    """

    moments: Mapping[str, tuple[float, float]]
    path: Array
    memory: Array
    shares: tuple[str, ...] = ()
    effects: tuple[str, ...] = ()
    levels: tuple[str, ...] = ()

    @classmethod
    def of(cls, unknowns: Unknowns, draws: Posterior) -> "Summary":
        count, drift = len(unknowns.drifts), getattr(draws.state, "drift", None)
        points = draws.points.copy()
        for at in unknowns.shares.values() if drift else ():
            # Many places would add up even a slight fault of the mixture to a firm conclusion.
            mean, sd = unknowns.unknowns[at].as_tracked()
            points[:, at] = (points[:, at] - mean) / sd
        moments = {
            own.name: (float(values.mean()), float(values.var()))
            for own, values in zip(unknowns.unknowns, points.T, strict=True)
            if not own.is_text
        }
        effects = tuple(unknowns.names[at] for at in unknowns.effect_positions)
        if not (drift and draws.findings):
            return cls(moments, np.empty((unknowns.steps, 0)), np.empty(0), (), effects)
        shares = tuple(unknowns.names[at] for at in unknowns.shares.values())
        given = unknowns.controls(unknowns.values(draws.points), len(points)).mean(axis=0)
        path = draws.findings.paths[:, 3, count : 2 * count] - given[drift.controls].T
        levels = tuple(f"{name} level" for name in unknowns.guesses)
        return cls(moments, path, drift.memory.mean(axis=0), shares, effects, levels)
