"""A model of today as its readers know it: the place's name and size, and its own reports."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from scipy.special import ndtri

from epikol._data.domain import Domain
from epikol._data.labels import Labels
from epikol._data.notices import of_kind
from epikol._data.past import FittedReports
from epikol._data.types import Array
from epikol._fitting.mechanism import Mechanism
from epikol._forecasts.nowcast import nowcast_of
from epikol._forecasts.reports import DrawnReports
from epikol._forecasts.today import ComingReports
from epikol._forecasts.world import World
from epikol._observations.places import stored_setup
from epikol._observations.setup import Calibration
from epikol._plans.problem.definition import Quantity
from epikol._plans.problem.settled import levels_as_now, place_of
from epikol._plans.sizes import count_scales
from epikol._views.reported import Reported
from epikol._wording.phrases import Wording

_DAILY = 14  # reports: with fewer, there are no two weeks to compare


@dataclass(frozen=True, eq=False)
class PlaceView:
    """Any model has one, with no name unless its setup has places."""

    world: World

    @property
    def code(self) -> str | None:
        """What the observed table calls it."""
        today = self.world.today
        return today.routine.place if today and today.routine else None

    @property
    def name(self) -> str | None:
        """What readers call it."""
        return place_of(self.world).label or None

    @property
    def chosen(self) -> list[str]:
        """The values by which its setup picked one series from the table, such as a region."""
        where = self._setup.where if self._setup else {}
        return [str(own[0]) for own in where.values() if len(own) == 1]

    @property
    def built_in(self) -> bool:
        """Whether it is the built-in model, or a mixture of nothing else."""
        return isinstance(self.world.base, Mechanism) and self.world.base.endless

    @property
    def sized(self) -> bool:
        """Whether the model's outputs are those of a simulated place, and not this one's."""
        places = not self.built_in and self._setup and self._setup.places
        return bool(places and places.model_size)

    def coming(self, series: FittedReports) -> ComingReports | None:
        """None in a file that kept no law of its reports."""
        own = self.world.today.coming if self.world.today else ()
        return next((one for one in own if one.observation.column == series.column), None)

    def published(self, series: FittedReports) -> Array:
        """The model's time for the date that each report bears, above its value as published."""
        if (coming := self.coming(series)) is None:
            return np.array([series.time, series.values])
        return np.array([self.times(coming.published[0]), coming.published[1]])

    def as_published(self, series: FittedReports) -> FittedReports:
        """With its reports, and what was fitted to them, in the column's own units."""
        time, values = self.published(series)
        if self.reported[series.column].running:  # what was fitted is its rises
            fitted = series.fitted + values - series.values
        else:
            usual = values.sum() / (series.values.sum() or 1) or 1
            units = np.divide(
                values, series.values, out=usual + 0 * values, where=series.values != 0
            )
            fitted = series.fitted * units
        return replace(series, time=time, values=values, fitted=fitted)

    def times(self, dated: Array) -> Array:
        """From the dates that reports bear."""
        return self.world.domain.layout.clock.times(dated, self.world.domain.time)

    @cached_property
    def reported(self) -> dict[str, Reported]:
        """Each observed column."""
        observed = self.world.today.observed if self.world.today else ()
        return {own.column: self._reported(own) for own in observed}

    def reporting(self, output: str) -> Reported | None:
        """The column that reports an output most nearly as it is."""
        own = (one for one in self.reported.values() if one.of == output)
        return min(own, key=lambda one: not one.plain, default=None)

    def judged_by(self, quantity: Quantity) -> Reported | None:
        """The column that a limit or a cost is on, or that reports its output just as it is."""
        own = self.reported[quantity.of] if quantity.observed else self.reporting(quantity.of)
        return own if own and (quantity.observed or own.plain) else None

    @cached_property
    def scales(self) -> dict[str, float]:
        """For each output that counts people of a simulated place, this one's size over that's."""
        return dict(count_scales(self.world)) if self.sized else {}

    @property
    def labels(self) -> Labels:
        """For the place's own counts. An output without one has that of a column which is it."""
        labels = self.world.domain.layout.labels.without_units([*self.scales])
        plain = (own for own in self.reported.values() if own.plain and own.column in labels.texts)
        usual = {own.of: own.label for own in plain}
        if self.built_in:
            usual["reduction"] = "the cut in transmission"
        return Labels(usual) | labels

    def wording(self, *, spelled: bool, domain: Domain | None = None) -> Wording:
        """In its own counts. For a committee it is `spelled`, and has words for each column."""
        columns = {name: own.label for name, own in self.reported.items() if spelled}
        labels, world = Labels(columns) | self.labels, self.world
        was = levels_as_now(world) if self.rewound else {}
        return Wording(domain or world.domain, spelled, labels, world.measures, self.scales, was)

    @property
    def rewound(self) -> bool:
        """Whether its today is a past date, from which it asks what if."""
        return bool(self.world.today and self.world.today.real)

    @property
    def data_end(self) -> float | None:
        """The real today."""
        today = self.world.today
        return float(self.world.domain.time[(today.real or today.steps) - 1]) if today else None

    def cuts(self, control: str) -> bool | None:
        """Whether transmission goes with 1 - a control's level, or with it; None if unknown."""
        own = self._setup and self._setup.controls.get(control)
        return own.acts == "cut" if own and own.acts else None

    def _reported(self, series: FittedReports) -> Reported:
        labels, coming = self.world.domain.layout.labels, self.coming(series)
        today, (time, values) = self.world.today, self.published(series)
        assert today
        setup, sized = self._setup, self.sized
        plain = series.direct or any(
            sized and own.share == 1 and not (own.reduce or own.delay or own.per or own.trials)
            for own in (setup.observe if setup else ())
            if own.column == series.column
        )
        day = Wording(self.world.domain).day
        flow = series.of != "beds" if self.built_in else not plain
        running = coming is not None and coming.base is not None
        daily = flow and not running and len(time) > _DAILY and np.median(np.diff(time)) < 1.5 * day
        label = labels.texts.get(series.column) or (plain and labels.texts.get(series.of))
        unit = labels.units.get(series.column, "") * (
            series.column not in self.world.domain.outputs
        )
        return Reported(
            series.column,
            series.of,
            plain,
            running,
            any(own.about in ("", series.column) for own in of_kind(today.warnings, "stopped")),
            7 * day * daily,
            label or series.column.replace("_", " "),
            unit or labels.units.get(series.of, "") * (series.direct and not sized),
            time,
            values,
            np.zeros(len(time), dtype=bool) if series.set_aside is None else series.set_aside,
            self._nowcast(coming) if coming else values[None],
        )

    def _nowcast(self, coming: ComingReports) -> Array:
        """As `nowcast` gives it; and for the other reports, as the calibration took them."""
        (drawn,) = (own for own in self._nowcasts if own.coming is coming)
        dated, _, final, log_sd = coming.published
        scores = ndtri(np.linspace(0, 1, drawn.values.shape[1]).clip(0.01, 0.99))
        found = final * np.exp(np.outer(scores, log_sd))
        _, ours, theirs = np.intersect1d(dated, drawn.dated, return_indices=True)
        found[:, ours] = drawn.values[0][:, theirs]
        return np.asarray(found)

    @cached_property
    def _nowcasts(self) -> list[DrawnReports]:
        return nowcast_of({"": self.world}).places[""]

    @property
    def _setup(self) -> Calibration | None:
        today = self.world.today
        return stored_setup(today.routine.setup) if today and today.routine else None
