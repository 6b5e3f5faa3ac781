"""Peaks, their times and totals, with intervals from whole sampled runs.

The bands cannot give these: a run's peak tends to lie above the expected curve, at another time.
"""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from epikol._api.emulator import Emulator, surrogate_of
from epikol._data.layout import Layout
from epikol._data.types import Array, Curves
from epikol._wording.numbers import figure

DRAWS = 1000  # as many as `optimize` takes, so that a plan's chance is the same in every place


class Interval(NamedTuple):
    """The median of single runs, between the ends of an interval."""

    low: float
    middle: float
    high: float

    def cell(self, times: Layout | None = None) -> tuple[str, str]:
        """The median and the interval as text; with a layout, as times."""
        low, middle, high = map(times.clock.describe if times else figure, self)
        return middle, f"{low} to {high}"

    def __str__(self) -> str:
        return "{} ({})".format(*self.cell())


@dataclass(frozen=True)
class Outcome:
    """What one output does in one scenario.

    Attributes:
        trend: "rising" or "falling" if the output never does the opposite, and so has no peak.
        total: The sum over the times or, with a trend, the last value.
        unfinished: Whether the expected curve is highest at the last time, and may go on rising.
    """

    trend: str | None
    peak: Interval
    time: Interval
    total: Interval
    unfinished: bool


def outcomes(emulator: Emulator, runs: Curves, level: float) -> dict[str, Outcome]:
    """The outcome of each output, from single runs (draws, times) of one scenario."""
    time, invariants = emulator.domain.time, surrogate_of(emulator).invariants

    def interval(values: Array, whole: bool = False) -> Interval:
        ends = np.quantile(values, [(1 - level) / 2, 0.5, (1 + level) / 2], method="nearest")
        return Interval(*(np.rint(ends) if whole else ends).tolist())

    found = {}
    for i, (name, curves) in enumerate(runs.items()):
        trend = "rising" if invariants.rising[i] else "falling" if invariants.falling[i] else None
        counts = not (emulator.runs[name][:100] % 1).any()  # nobody reads of 42.2 deaths
        found[name] = Outcome(
            trend,
            interval(curves.max(axis=1), counts),
            interval(time[curves.argmax(axis=1)]),
            interval(curves[:, -1] if trend else curves.sum(axis=1), counts),
            trend is None and int(curves.mean(axis=0).argmax()) == len(time) - 1,
        )
    return found


def typical_inputs(emulator: Emulator) -> dict[str, float | str]:
    """For each input, its median in the runs, or its commonest text."""
    scenarios = emulator.runs.scenarios
    typical: dict[str, float | str] = {}
    for name, values in {**scenarios.controls, **scenarios.covariates}.items():
        if values.dtype.kind == "U":
            texts, counts = np.unique(values, return_counts=True)
            typical[name] = str(texts[counts.argmax()])
        else:
            typical[name] = float(np.quantile(values, 0.5, method="nearest"))
    return typical
