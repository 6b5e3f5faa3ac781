"""A model of today as its readers know it: the place's name and size, and its own reports."""

import json
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from epikol._data.labels import Labels
from epikol._data.past import Observed
from epikol._data.types import Array
from epikol._forecasts.today import Coming
from epikol._forecasts.world import World
from epikol._observations.setup import Calibration, read_setup


@dataclass(frozen=True, eq=False)
class Place:
    """Any model has one, with no name or size unless its setup has places."""

    world: World

    @property
    def code(self) -> str | None:
        """What the observed table calls it."""
        today = self.world.today
        return today.routine.place if today and today.routine else None

    @property
    def name(self) -> str | None:
        if not (self._setup and (places := self._setup.places)):
            return None
        return str(self._cell(places.label or f"{places.column}_name") or self.code or "") or None

    @property
    def size(self) -> float | None:
        size = self._setup and self._setup.places and self._cell(self._setup.places.size)
        return float(size) if isinstance(size, int | float) else None

    def coming(self, series: Observed) -> Coming | None:
        """None in a file that kept no law of its reports."""
        own = self.world.today.coming if self.world.today else ()
        return next((one for one in own if one.observation.column == series.column), None)

    def published(self, series: Observed) -> Array:
        """The model's time for the date that each report bears, above its value as published."""
        if (coming := self.coming(series)) is None:
            return np.array([series.time, series.values])
        return np.array([self.times(coming.published[0]), coming.published[1]])

    def settled(self, series: Observed) -> Array:
        """Each report as it is expected to stand after revision, or else as published."""
        if (coming := self.coming(series)) is None:
            return series.values
        _, published, expected, _ = coming.published
        return np.asarray(np.where(np.isnan(expected), published, expected))

    def times(self, dated: Array) -> Array:
        """From the dates that reports bear."""
        return self.world.domain.layout.clock.times(dated, self.world.domain.time)

    def series_of(self, output: str) -> Observed | None:
        """The one that reports an output most nearly as it is."""
        own = (
            [one for one in self.world.today.observed if one.of == output]
            if self.world.today
            else []
        )
        return min(own, key=lambda one: (not one.direct, self.factor(one) is None), default=None)

    def factor(self, series: Observed) -> float | None:
        """What turns the output into the place's own count, if its reports are just that."""
        if series.direct:
            return 1.0
        if not (self._setup and self._setup.places and self._setup.places.model_size and self.size):
            return None
        own = next(one for one in self._setup.observe if one.column == series.column)
        if own.share != 1 or own.reduce or own.delay or own.per or own.trials:
            return None
        return self.size / self._setup.places.model_size

    def counting(self, output: str) -> tuple[float, Labels]:
        """What turns an output into the place's own count where that is known, and its units."""
        labels, series = self.world.domain.layout.labels, self.series_of(output)
        if not series or series.direct or not (factor := self.factor(series)):
            return 1.0, labels
        units = {name: unit for name, unit in labels.units.items() if name != output}
        own = {output: units[series.column]} if series.column in units else {}
        return factor, replace(labels, units=units | own)

    @cached_property
    def _setup(self) -> Calibration | None:
        today = self.world.today
        return read_setup(json.loads(today.routine.setup))[0] if today and today.routine else None

    def _cell(self, column: str | None) -> object:
        assert self._setup
        assert self._setup.places
        table, key = self._setup.places.table, self._setup.places.column
        if not isinstance(table, dict) or column not in table or self.code not in table[key]:
            return None
        return table[column][table[key].index(self.code)]
