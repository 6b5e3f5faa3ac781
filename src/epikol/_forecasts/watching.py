"""The reports that a rule watches in a model of today: the real past, and then noisy draws."""

from dataclasses import dataclass

import numpy as np
from scipy.special import ndtr

from epikol._data import grid
from epikol._data.types import Array, Index
from epikol._forecasts.today import Today
from epikol._observations.noise import Moments, Noise

_FEW = 3  # counts: below this mean, a smooth law is no stand-in for a count's


@dataclass(frozen=True, eq=False)
class ReportSource:
    """Whence some runs get their reports. Each has a row of `today`, and the noise of one draw.

    Attributes:
        parts: For each member of a mixture: its runs, its times as the mixture's, and its source.
    """

    today: Today
    time: Array
    rows: Index
    draws: Index
    seed: int
    parts: "tuple[tuple[Index, Array, ReportSource], ...]" = ()

    @property
    def columns(self) -> list[str]:
        return [own.observation.column for own in self.today.coming]


class Feed:
    """One observed column in some runs, time after time, in the column's own units.

    Attributes:
        of: The name of the output that it follows.
    """

    def __new__(cls, source: ReportSource, *_: object) -> "Feed":
        return super().__new__(_Feeds if source.parts else Feed)

    def __init__(self, source: ReportSource, column: str, runs: Index) -> None:
        position, time, draws = source.columns.index(column), source.time, source.draws[runs]
        self._coming, past = source.today.coming[position], source.today.observed[position]
        self._parameters = parameters = self._coming.parameters.take(source.rows[runs])
        own, slack, first = self._coming.observation, grid.tolerance(time), source.today.steps
        latest = np.searchsorted(past.time, time[:first] + slack) - 1
        self.of, self._past = past.of, self._coming.published[1][latest.clip(0)]
        self._due = np.maximum(np.searchsorted(time, own.time - slack), first)
        # A draw's numbers are the same in every scenario, and however many draws there are.
        rng = np.random.default_rng([source.seed, source.today.stream, position, 2])
        self._normals = rng.standard_normal((draws.max() + 1, len(own.time), 2))[draws]
        self._gaps = np.diff(own.time, prepend=time[first - 1]).clip(0)
        self._path, self._curves = parameters.share.path, np.zeros((len(runs), len(time)))
        self._risen, self._latest = np.zeros(len(runs)), np.zeros(len(runs))

    def __call__(self, index: int, output: Array) -> Array:
        """The latest report at the time of this index, given the output then. Call in order."""
        self._curves[:, index] = output
        if index < len(self._past):
            self._latest = np.full(len(output), self._past[index])
        for report in np.flatnonzero(self._due == index).tolist():
            self._latest = self._coming.units[report] * self._count(report, index)
            if (base := self._coming.base) is not None:
                self._risen = self._risen + self._latest
                self._latest = base[report] + self._risen
        return self._latest

    def _count(self, report: int, index: int) -> Array:
        own, parameters = self._coming.observation, self._parameters
        (step, noise), first = self._normals[:, report].T, min(own.first_steps[report], index)
        left = np.exp2(-self._gaps[report] / parameters.half_life)
        self._path = left * self._path + parameters.drift_spread * np.sqrt(1 - left**2) * step
        one = slice(report, report + 1)
        unshared = own.unshared(self._curves[:, first : index + 1], parameters, one, first)[:, 0]
        mean = np.exp(parameters.share.level + self._path) * unshared
        return at_normals(own.law, Moments(mean, parameters.spread, own.trials[one]), noise)


class _Feeds(Feed):
    """Each member of a mixture reports its own runs, at its own times."""

    def __init__(self, source: ReportSource, column: str, runs: Index) -> None:
        self.of, self._time = source.today.observed[source.columns.index(column)].of, source.time
        self._curves, self._latest = np.zeros((len(runs), len(source.time))), np.zeros(len(runs))
        self._parts = [
            (mine, time, Feed(own, column, np.searchsorted(at, runs[mine])))
            for at, time, own in source.parts
            if len(mine := np.flatnonzero(np.isin(runs, at)))
        ]

    def __call__(self, index: int, output: Array) -> Array:
        self._curves[:, index], self._latest = output, self._latest.copy()
        span = slice(max(index - 1, 0), index + 1)
        for mine, time, feed in self._parts:
            first, last = grid.latest(time, self._time[span][[0, -1]]) + 1
            for step in range(first if index else 0, last):
                value = grid.interpolate(self._time[span], self._curves[mine, span], time[[step]])
                self._latest[mine] = feed(step, value[:, 0])
        return self._latest


def at_normals(law: Noise, at: Moments, normals: Array) -> Array:
    """Reports that rise with these standard normal numbers, so that trial plans can share them.

    A large count is a gamma variable of its mean and variance (Wilson and Hilferty 1931).
    """
    if not law.counts:
        return law.at_normals(at, normals)
    ninth = law.variance(at) / np.maximum(at.mean, _FEW) ** 2 / 9
    counts = np.rint(at.mean * (1 - ninth + np.sqrt(ninth) * normals).clip(0) ** 3)
    counts[rising := np.flatnonzero(at.mean < _FEW)] = 0
    while len(rising):
        some = Moments(at.mean[rising], at.spread[rising], at.trials)
        rising = rising[law.at_most(counts[rising], some) < ndtr(normals[rising].clip(max=5))]
        counts[rising] += 1
    return np.asarray(counts)
