"""An observed column as it will be reported, less the noise of single reports.

It is in the place's own counts. Each run has its own reported share and delay, and its own path of
the column's lasting error, so a limit on it covers all that a director cannot average away.
"""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from epikol._data import grid
from epikol._data.types import Array, Curves, Index
from epikol._forecasts.mixture import MixedWorld
from epikol._forecasts.today import ComingReports
from epikol._forecasts.world import FRESH_SEED, World
from epikol._observations.noise import Moments


@dataclass(frozen=True, eq=False)
class PlannedReports:
    """The reports of one column after today, within the first `end` of the model's times."""

    world: World
    name: str
    end: int

    @cached_property
    def _position(self) -> int:
        assert self.world.today
        return [own.observation.column for own in self.world.today.coming].index(self.name)

    @property
    def coming(self) -> ComingReports:
        assert self.world.today
        return self.world.today.coming[self._position]

    @property
    def output(self) -> str:
        """The one that it follows."""
        return self.world.domain.outputs[self.coming.observation.output]

    @property
    def latest(self) -> Array:
        """The date or time and the value (2, 1 or 0) of the last report that can be believed."""
        assert self.world.today
        sound = self.world.today.observed[self._position].sound
        return np.asarray(self.coming.published[:2, sound][:, -1:])

    @cached_property
    def _reports(self) -> Index:
        """Without those of a weekday on which nothing is reported."""
        time, own = self.world.domain.time, self.coming
        due = own.observation.time <= time[self.end - 1] + grid.tolerance(time)
        return np.flatnonzero(due & (own.units != 0))

    @property
    def time(self) -> Array:
        """The end of what each report covers."""
        return np.asarray(self.coming.observation.time[self._reports])

    @property
    def dated(self) -> Array:
        """The date or time that each report bears."""
        return np.asarray(self.coming.dated[self._reports])

    def curves(self, outputs: Array, rows: Index, seed: int, *, noisy: bool = False) -> Array:
        """Shape (scenarios, draws, reports), from the runs of its output and the row of each draw.

        With `noisy`, they are the reports themselves.
        """
        if isinstance(self.world, MixedWorld):
            found = np.empty((*outputs.shape[:2], len(self._reports)))
            for part, draws, mine in self.world.split(rows):
                column = replace(self, world=part.world, end=part.steps(self.end))
                curves = column.curves(part.own_curves(outputs[:, draws]), mine, seed, noisy=noisy)
                found[:, draws] = curves[..., np.isin(column.dated, self.dated)]
            return found
        today, coming, reports = self.world.today, self.coming, self._reports
        assert today
        own, parameters = coming.observation, coming.parameters.take(rows)
        rng = np.random.default_rng([seed, today.stream, self._position])
        some, first = slice(reports[-1] + 1), int(own.first_steps[reports].min())
        now = self.world.domain.time[today.steps - 1]
        shares = replace(own, time=own.time[some]).shares(parameters, now, rng)[:, reports]
        runs = outputs[..., first : self.end]
        counts = shares * [own.unshared(one, parameters, some, first)[:, reports] for one in runs]
        if noisy:
            at = parameters.spread[:, None], own.trials[reports]
            counts = np.array([own.law.draw(Moments(one, *at), rng) for one in counts])
        values = counts * coming.units[reports]
        return np.asarray(
            values if coming.base is None else coming.base[reports] + values.cumsum(2)
        )


def column_curves(
    world: World, runs: Curves, name: str, end: int | None = None, seed: int = 0
) -> tuple[Array, Array]:
    """A column's times, and its curves (draws, times) in the `stated_runs` of this seed."""
    column, seed = PlannedReports(world, name, end or len(world.domain.time)), seed + FRESH_SEED
    outputs = runs[column.output]
    return column.time, column.curves(outputs[None], world.rows(len(outputs), seed), seed)[0]
