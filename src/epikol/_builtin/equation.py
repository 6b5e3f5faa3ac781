"""The renewal equation (Fraser 2007), run forward a day at a time."""

import math
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from epikol._builtin.columns import (
    CEILING,
    CHANCE,
    DELAY,
    ENDEMIC,
    FIXED,
    GAIN,
    GENERATION,
    HISTORY,
    HOLIDAY,
    IMMUNE,
    IMPORTED,
    JUMPS_FROM,
    KINDS,
    LEVEL,
    PATHS,
    PER_PERSON,
    PINNED,
    SHARED,
    SHOCK,
)
from epikol._builtin.drift import QUICK, SLOW, WAVE
from epikol._data.types import Array, Single
from epikol._fitting.compiled import allocating, compiled
from epikol._fitting.state import State

MOST_IMMUNE = 0.98
_ABOVE = 0.25  # of the drift above its ceiling, which still acts
_FURTHEST = 1.6  # sd's of a jump; with no end to them, the mean of infections would be infinite


@dataclass(frozen=True, eq=False)
class RenewalEquation:
    """A `Dynamics`. Its tables have a row for each lag that a run may have.

    Attributes:
        generation: Shape (rows, days from one on).
        delays: Shape (outputs, rows, days from zero on).
        jump: The sd of a jump of log R.
        kept: The share of immunity that is left after a day.
        holidays: 1 at each of the model's times that is a public holiday, and else 0.
        known: How many of those times were fitted, so that a rewound run repeats them.
    """

    generation: Array
    delays: Array
    jump: float
    kept: float
    holidays: Array
    known: int
    members: int = 1
    width: int = 192
    noises: int = SHARED + 1

    def start(self, state: State, controls: Array, noise: Single) -> State:
        raise TypeError("the built-in model starts from reports")

    def advance(
        self, state: State, controls: Array, noise: Single, factors: Array
    ) -> tuple[State, Array]:
        hidden, outputs = np.array(state.hidden), np.empty((len(noise), KINDS, len(state)))
        fixed = np.ascontiguousarray(state.covariates, np.float32)
        left = np.ascontiguousarray(1 - controls[:, 0]).clip(1e-6)
        tables = self.generation, self.delays, self.holidays, self.jump, self.kept, self.known
        _run(fixed, hidden, left, np.ascontiguousarray(noise), state.steps, *tables, outputs)
        found = outputs.swapaxes(1, 2)
        return replace(
            state, steps=state.steps + len(noise), outputs=found[-1], hidden=hidden
        ), found


@compiled
def _delay(infections: Any, chances: Any, due: Any) -> None:
    """Fill in what is `due` on the last days of these infections."""
    for t in range(len(due)):
        due[t] = 0.0
    for lag in range(len(chances)):
        chance, earlier = chances[lag], infections[len(infections) - len(due) - lag :]
        if chance > 1e-5:
            for t in range(len(due)):
                due[t] += chance * earlier[t]


@allocating
def delay_all(infections: Any, delays: Any, rows: Any, outputs: Any) -> None:
    """Fill in the outputs (runs, outputs, last days) of infections (runs, days), without gains."""
    for run in range(len(infections)):
        for kind in range(KINDS):
            _delay(infections[run], delays[kind, rows[run, kind]], outputs[run, kind])


@allocating
def _run(
    fixed: Any,
    hidden: Any,
    left: Any,
    noise: Any,
    first: int,
    generation: Any,
    delays: Any,
    holidays: Any,
    jump: float,
    kept: float,
    known: int,
    outputs: Any,
) -> None:
    times, lags, pinned = len(noise), delays.shape[2], (fixed.shape[1] - FIXED) // PINNED
    each, infections, due = len(fixed) // len(left), np.empty(lags + times), np.empty(times)
    backwards = generation[:, ::-1].copy()
    for run in range(len(fixed)):
        own, state = fixed[run], hidden[run]
        quick, slow, wave, before = (
            state[PATHS],
            state[PATHS + 1],
            state[PATHS + 2],
            state[PATHS + 3],
        )
        immune, chances = float(state[IMMUNE]), backwards[int(own[GENERATION])]
        for lag in range(lags):
            infections[lag] = state[HISTORY + lag]
        for t in range(times):
            force, day = float(own[IMPORTED]), first + t
            lately = infections[lags + t - len(chances) :]
            for i in range(len(chances)):  # yesterday last, so that the rest need not wait for it
                force += chances[i] * lately[i]
            force *= left[run // each, t] * (1 - min(immune, MOST_IMMUNE))
            if day < known:
                force *= math.exp(own[FIXED + PINNED * (day - known + pinned)])
            else:
                shocks = noise[t, run % noise.shape[1]]
                quick = QUICK * quick + own[SHOCK] * shocks[0]
                slow = SLOW * slow + own[SHOCK + 1] * shocks[1]
                wave, before = WAVE[0] * wave + WAVE[1] * before + own[SHOCK + 2] * shocks[2], wave
                past = abs(shocks[3]) - own[JUMPS_FROM]
                if past > 0:  # times the threshold, this is about exponential
                    slow += math.copysign(jump * min(past * own[JUMPS_FROM], _FURTHEST), shocks[3])
                chance = math.sqrt(own[CHANCE] / (force + 2 * own[CHANCE])) * shocks[4]
                log_r = own[LEVEL] + quick + slow + wave
                log_r -= (1 - _ABOVE) * max(log_r - own[CEILING], 0.0)
                log_r += own[HOLIDAY] * holidays[day]
                force *= math.exp(min(log_r + chance, 5.0))
            force = min(force, max(1 - immune, 0.0) / own[PER_PERSON])
            infections[lags + t], immune = (
                force,
                kept * (immune + (force - own[ENDEMIC]) * own[PER_PERSON]),
            )
            immune = max(immune, -1.0)
        for kind in range(KINDS):
            _delay(infections, delays[kind, int(own[DELAY + kind])], due)
            for t in range(times):
                at = FIXED + PINNED * (first + t - known + pinned) + 1
                outputs[t, kind, run] = due[t] * own[(at if first + t < known else GAIN) + kind]
        state[PATHS], state[PATHS + 1], state[PATHS + 2], state[PATHS + 3] = (
            quick,
            slow,
            wave,
            before,
        )
        state[IMMUNE] = immune
        for lag in range(lags):
            state[HISTORY + lag] = infections[times + lag]
