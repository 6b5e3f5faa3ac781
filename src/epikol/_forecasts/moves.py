"""Taking the mechanism's runs to the combined forecast, alike under every scenario.

A draw's factors come from its run with today's controls held. Every scenario's run of that draw is
multiplied by the same factors, so the effect of a change is the mechanism's alone.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from epikol._data.types import Array, Index
from epikol._fitting.rollout import Decide
from epikol._forecasts.combination import CombinedColumn
from epikol._forecasts.today import ComingReports, Today
from epikol._observations.observation import Observation


def first_reports(coming: ComingReports, count: int, steps: int) -> Observation:
    """So many of those to come, as they follow from so many times of the output."""
    whole, own = coming.observation, slice(count)
    return replace(
        whole, time=whole.time[own], weights=whole.weights[:steps, own], trials=whole.trials[own]
    )


def expected_reports(coming: ComingReports, count: int, curves: Array, rows: Index) -> Array:
    """So many (runs, reports), without their noise, from the output (runs, times) of these rows."""
    parameters = coming.parameters.take(rows)
    unshared = first_reports(coming, count, curves.shape[1]).unshared(curves, parameters)
    return np.asarray(unshared * parameters.share.share[:, None] * coming.units[:count])


@dataclass(frozen=True, eq=False)
class Moves:
    """Of some draws of a model of today that has a combination.

    Attributes:
        shifts: For each combined column, the logarithm of each factor (draws, weeks).
        held: For each, what it then expects of its weeks (draws, weeks) with the controls held.
    """

    today: Today
    time: Array
    shifts: tuple[Array, ...]
    held: tuple[Array, ...] = ()

    @classmethod
    def of(cls, today: Today, time: Array, outputs: Sequence[Array], rows: Index) -> "Moves":
        """From the mechanism's outputs, each (draws, times), with today's controls held."""
        assert today.combination

        def expected(own: CombinedColumn, moves: Moves | None) -> Array:
            coming = today.coming[own.position]
            curves = outputs[output := coming.observation.output]
            if moves:
                moves.move(output, curves := curves.copy())
            return own.weekly(expected_reports(coming, len(own.weeks), curves, rows))

        columns = today.combination.columns
        shifts = (own.expected.shifts(own.logs(expected(own, None))) for own in columns)
        moves = cls(today, time, tuple(shifts))
        return replace(moves, held=tuple(expected(own, moves) for own in columns))

    def factors(self, output: int, times: int, draws: Index | slice = slice(None)) -> Array | None:
        """Shape (draws, times after today); None if this output is not moved."""
        combination, first = self.today.combination, self.today.steps
        assert combination
        now, time = self.time[first - 1], self.time[first:times]
        for own, shifts in zip(combination.columns, self.shifts, strict=True):
            if own.followers[output] and (ahead := own.centres > now).any():
                knots = np.r_[now, own.centres[ahead], own.centres[-1] + combination.fade]
                shares = np.array([np.interp(time, knots, hat) for hat in np.eye(len(knots))[1:-1]])
                return np.asarray(np.exp(own.followers[output] * shifts[draws][:, ahead] @ shares))
        return None

    def move(self, output: int, curves: Array) -> None:
        """Change the curves (..., draws, times) of an output in place."""
        assert self.today.combination
        first, factors = self.today.steps, self.factors(output, curves.shape[-1])
        if factors is None:
            return
        if self.today.combination.rising[output]:
            rises = np.diff(curves[..., first - 1 :]) * factors
            curves[..., first:] = curves[..., first - 1, None] + rises.cumsum(axis=-1)
        else:
            curves[..., first:] *= factors

    def watched(self, decide: Decide, draws: Index) -> Decide:
        """The same rules, in runs of these draws, when they see the outputs as moved."""
        assert self.today.combination
        rising, first = self.today.combination.rising, self.today.steps
        each = {i: self.factors(i, len(self.time), draws) for i in range(len(rising))}
        factors = {i: own for i, own in each.items() if own is not None}
        last, seen = np.zeros((2, len(draws), len(rising)))

        def on_moved(index: int, before: Array, controls: Array) -> None:
            moved = before.astype(float)
            for i, own in factors.items() if index > first else ():
                start, origin = (seen[:, i], last[:, i]) if rising[i] else (0, 0)
                moved[:, i] = start + (before[:, i] - origin) * own[:, index - 1 - first]
            last[:], seen[:] = before, moved
            decide(index, moved, controls)

        return on_moved

    def reported(
        self, position: int, reports: Array, curves: Array, rows: Index, rng: np.random.Generator
    ) -> Array:
        """A column's reports (draws, reports), with their noise too as in the combined forecast.

        They are of the moved `curves` of one scenario, and are ranked without its effect.
        """
        combination, coming = self.today.combination, self.today.coming[position]
        assert combination
        if (own := combination.of(position)) is None:
            return reports
        expected = own.weekly(expected_reports(coming, len(own.weeks), curves, rows))
        held = self.held[combination.columns.index(own)]
        effect = (expected.clip(0) + own.unit) / (held.clip(0) + own.unit)
        weekly, inside = own.weekly(reports), np.flatnonzero(own.weeks >= 0)
        logs = own.logs(spread_over_steps(weekly, coming.whole * own.unit, rng) / effect)
        wanted = own.values(logs + own.reported.shifts(logs)) * effect
        # The week's change is shared among its reports by their sizes.
        weeks, sizes, found = own.weeks[inside], abs(reports) + 1e-9 * own.unit, reports.copy()
        found[:, inside] += sizes[:, inside] * ((wanted - weekly) / own.weekly(sizes))[:, weeks]
        if coming.whole:  # several reports of one week are rounded by chance, which keeps their sum
            several = np.bincount(weeks)[weeks] > 1
            dither = several * rng.uniform(-0.5, 0.5, (len(found), len(inside)))
            found[:, inside] = np.rint(found[:, inside] + dither)
        return np.asarray(found.clip(reports.clip(max=0), np.maximum(own.most, reports)))


def spread_over_steps(weekly: Array, step: float, rng: np.random.Generator) -> Array:
    """Counts, each anywhere within its `step`, so that equal ones have different ranks."""
    return np.asarray(weekly + step * rng.uniform(-0.5, 0.5, weekly.shape))
