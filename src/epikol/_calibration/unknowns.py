"""All that a calibration does not know, and what follows from any values of it."""

from collections.abc import Mapping
from dataclasses import replace
from typing import Any, NamedTuple, TypeAlias

import numpy as np
from numpy.typing import NDArray

from epikol._calibration.breaks import broken
from epikol._calibration.likelihood import likelihood_of
from epikol._calibration.priors import LogUniform, Unknown, edges_of, like_the_runs, long_run
from epikol._data import grid, tuning
from epikol._data.errors import InputError
from epikol._data.types import Array, Index
from epikol._files import limits
from epikol._files.distributions import Distribution
from epikol._fitting.drift import Drift
from epikol._fitting.effects import Effects
from epikol._fitting.mechanism import Mechanism
from epikol._forecasts.assumption import belief
from epikol._observations import setup as keys
from epikol._observations.observation import ObservationParameters
from epikol._observations.observe import DriftKeys
from epikol._observations.reports import Reports
from epikol._observations.series import Series
from epikol._observations.share import ShareEstimate
from epikol._tables.values.names import unused

Values: TypeAlias = Mapping[str, NDArray[Any]]
_Number: TypeAlias = float | str  # its value, or the name of an unknown


class _Wandering(NamedTuple):
    sd: _Number
    half_life: _Number


class _Reported(NamedTuple):
    share: _Number
    spread: _Number
    delay: _Number
    drift: _Wandering | None
    first_error: _Number


class Unknowns:
    """A setup and one place's reports, checked against an emulator.

    Attributes:
        steps: How many of the model's times are past, today's among them.
        step: The time between two of them.
        inputs: The first so many of `unknowns` are the model's own inputs.
        drifts: Those of the controls, by name.
        half_life: A drift's usual one, in the model's units.
        day: In the model's units. Without dates, it goes by the length of the study.
        guesses: The `fixed` level of each control that drifts. Its lasting level is an unknown.
        broken: For each series, the reports that are set aside beforehand.
    """

    def __init__(
        self,
        model: Mechanism,
        reports: Reports,
        setup: keys.Calibration,
        place: str,
        pooled: Mapping[str, tuple[float, float]] | None = None,
    ) -> None:
        """`pooled` has the centre and the width of some unknowns, by name."""
        domain, self.model, self.reports, self._pooled = model.domain, model, reports, pooled or {}
        self.steps = (
            int(np.searchsorted(domain.time, reports.today - grid.tolerance(domain.time))) + 1
        )
        self.step = float(np.diff(domain.time).mean())
        self.unknowns: list[Unknown] = []
        self.known: dict[str, float | str] = {}
        drifting = {k: own.drift for k, own in setup.controls.items() if own.drift}
        self.guesses: dict[str, float] = {}
        self._covariates(setup.covariates, place, bool(drifting))
        self._past = [
            self._control(name, setup.controls.get(name), f"{place}, at controls.{name}")
            for name in domain.controls
        ]
        self.measures = keys.measures_in(setup, domain, place)
        self._past += [self._control(own.name, None, place) for own in self.measures]
        self._effects = [
            self._effect(own.effect, setup.measures[own.name].prior, *past)
            for own, past in zip(self.measures, self._past[len(domain.controls) :], strict=True)
        ]
        self.inputs = len(self.unknowns)
        dated = domain.layout.clock.dates or setup.start is not None
        days = tuning.HALF_LIFE_DAYS / (1 if domain.layout.clock.dates else setup.unit)
        usual = days if dated else np.ptp(domain.time) / tuning.HALF_LIVES
        self.half_life = float(max(usual, 2 * self.step))
        self.day = float(usual / tuning.HALF_LIFE_DAYS)
        self.broken = [
            broken(own, domain.time, self.day) & own.asked.law.counts for own in reports.series
        ]
        self.likelihoods = [
            likelihood_of(own, domain.time, aside)
            for own, aside in zip(reports.series, self.broken, strict=True)
        ]
        self.drifts = {}
        for name, given in drifting.items():
            if not (width := float(np.ptp(domain.controls[name]))):
                raise InputError(
                    f"{place}, at controls.{name}: it has one value in all the runs, so it cannot "
                    "drift. Make runs in which it varies."
                )
            ends = (width * end for end in tuning.CONTROL_SPREAD)
            self.drifts[name] = self._wandering(f"{name} drift", given, LogUniform(*ends))
        self.reported = [self._reported(*own) for own in enumerate(reports.series)]

    @property
    def members(self) -> int:
        return self.model.stepping.dynamics.members if self.model.stepping else 1

    @property
    def lately(self) -> int:
        """How many of the last times tell of today: those of a drift's usual half-life."""
        return round(self.half_life / self.step)

    @property
    def shares(self) -> dict[int, int]:
        """For each series whose share is not known, that unknown's position."""
        shares = enumerate(own.share for own in self.reported)
        return {i: self.names.index(share) for i, share in shares if isinstance(share, str)}

    @property
    def effect_positions(self) -> list[int]:
        """Those of the measures' effects that are not known."""
        return [self.names.index(own) for own in self._effects if isinstance(own, str)]

    @property
    def names(self) -> tuple[str, ...]:
        return tuple(own.name for own in self.unknowns)

    def values(self, points: Array) -> dict[str, NDArray[Any]]:
        """From standard normal numbers (points, unknowns or more)."""
        return {own.name: own.values(points[:, i]) for i, own in enumerate(self.unknowns)}

    def quartiles(self) -> Array:
        """Those of each prior (unknowns, 3), or zeros for a text."""
        scores = np.array([-0.6745, 0, 0.6745])
        found = [0 * scores if own.is_text else own.values(scores) for own in self.unknowns]
        return np.reshape(found, (-1, 3))

    def controls(self, values: Values, count: int, steps: slice = slice(None)) -> Array:
        """The given levels (points, controls, times), at these of the times until today."""
        controls = np.empty((count, len(self._past), len(range(self.steps)[steps])))
        for i, (levels, stretches) in enumerate(self._past):
            for stretch in np.unique(own := stretches[steps]):
                controls[:, i, own == stretch] = _of(levels[stretch], values, count)[:, None]
        return controls

    def usual_controls(self) -> Array:
        """The past (controls, times), with every unknown level in the middle of its prior."""
        return np.asarray(self.controls(self.values(np.zeros((1, len(self.unknowns)))), 1)[0])

    def covariates(self, values: Values, count: int) -> dict[str, NDArray[Any]]:
        domain = self.model.domain
        names = (*domain.covariates, *domain.categories)
        return {k: np.full(count, self.known[k]) if k in self.known else values[k] for k in names}

    def drift(self, values: Values, normals: Array, course: Array) -> Drift:
        """About this `course`, and so many of its long-run spreads (points, drifts) from it."""
        domain = self.model.domain
        sd, half_life = (
            np.column_stack([_of(own[i], values, len(normals)) for own in self.drifts.values()])
            for i in range(2)
        )
        spread, memory = long_run(sd, half_life), np.exp2(-self.step / half_life)
        controls = np.array([list(domain.controls).index(name) for name in self.drifts])
        return Drift(controls, course, spread * normals, spread * np.sqrt(1 - memory**2), memory)

    def effects(self, values: Values, count: int, old: Effects | None = None) -> Effects | None:
        """Those of the measures: at the first time, or going on from the `old` ones."""
        if not self.measures:
            return None
        size = np.column_stack([_of(own, values, count) for own in self._effects])
        if old:
            return replace(old, size=size)
        first = self.controls(values, count, slice(1))[:, -len(self.measures) :, 0]
        return Effects.of(self.measures, self.model.domain, size, first)

    def observation_parameters(
        self, values: Values, count: int
    ) -> tuple[ObservationParameters, ...]:
        """For each series, before its first report."""
        found = []
        for own, series in zip(self.reported, self.likelihoods, strict=True):
            share, spread, delay = (_of(number, values, count) for number in own[:3])
            sd, half_life = (_of(number, values, count) for number in own.drift or (0.0, 1.0))
            if len(delays := series.observation.delays) > 1:
                means = delays @ np.arange(delays.shape[1]) * self.step
                delay = np.interp(delay, means, np.arange(len(means)))
            wander = long_run(sd, half_life)
            first = np.hypot(wander, _of(own.first_error, values, count))
            estimate = ShareEstimate.of(share, 0.0, first)
            found.append(ObservationParameters(estimate, spread, delay, wander, half_life))
        return tuple(found)

    def _add(self, unknown: Unknown) -> str:
        name = unused(unknown.name, [*self.names, *self.known])
        centre, width = self._pooled.get(name, (0.0, 1.0))
        self.unknowns.append(replace(unknown, name=name, centre=centre, width=width))
        return name

    def _covariates(self, given: Mapping[str, Any], place: str, drifts: bool) -> None:
        domain = self.model.domain
        beliefs = {name: belief(name, value, domain, place) for name, value in given.items()}
        for name, (low, high) in domain.covariates.items():
            prior = beliefs.get(name, Distribution(min=low, max=high) if low < high else low)
            if isinstance(prior, Distribution):
                usual = drifts and name not in beliefs
                runs = self.model.examples.scenarios.covariates[name]
                edges = edges_of(prior, low, high)
                self._add(Unknown(name, like_the_runs(runs) if usual else prior, edges))
            else:
                self.known[name] = prior
        for name, texts in domain.categories.items():
            if name in beliefs or len(texts) == 1:
                self.known[name] = str(beliefs.get(name, texts[0]))
            else:
                self._add(Unknown(name, texts, ("", "")))

    def _control(
        self, name: str, given: keys.PastControl | None, place: str
    ) -> tuple[list[_Number], Index]:
        """A control's levels, and which of them holds at each time."""
        domain, time = self.model.domain, self.model.domain.time[: self.steps]
        if given is None or not given.gives_level:
            since, values = self.reports.controls[name]
            return values.tolist(), grid.latest(since, time)
        if given.fixed is not None:
            level: _Number = given.fixed
            if given.drift and np.ptp(ends := domain.controls[name]):
                self.guesses[name] = given.fixed
                anywhere = Distribution(min=min(*ends, given.fixed), max=max(*ends, given.fixed))
                level = self._add(Unknown(f"{name} level", anywhere, nuisance=True))
            return [level], np.zeros(self.steps, dtype=np.intp)
        clock, calendar = domain.layout.clock, self.reports.calendar
        changes = [calendar.moment(moment, place) for moment in given.changes]
        changes += np.arange(time[0], time[-1], given.every).tolist() if given.every else []
        stretch = grid.latest(np.unique([time[0], *(t for t in changes if t > time[0])]), time)
        _, firsts, stretch = np.unique(stretch, return_index=True, return_inverse=True)
        try:
            prior = Distribution(min=given.min, max=given.max).cut(name, *domain.controls[name])
        except InputError as error:
            raise InputError(f"{place}: {error}") from None
        edges = edges_of(prior, *domain.controls[name])
        limits.UNKNOWNS.check(len(self.unknowns) + len(firsts), place)
        levels: list[_Number] = [] if given.before is None else [given.before]
        for first in firsts[len(levels) :]:
            label = f"{name} from {clock.describe(time[first])}" if len(firsts) > 1 else name
            levels.append(self._add(Unknown(label, prior, edges, since=int(first))))
        return levels, stretch

    def _effect(
        self, name: str, prior: float | Distribution, orders: list[_Number], stretches: Index
    ) -> _Number:
        """It acts from the first time at which its measure is in force, if ever."""
        if not isinstance(prior, Distribution):
            return prior
        since = np.argmax(np.r_[np.array(orders)[stretches] > 0, True])
        return self._add(Unknown(name, prior, nuisance=True, since=int(since)))

    def _wandering(self, name: str, given: DriftKeys, spreads: LogUniform) -> _Wandering:
        usual = given.half_life or self.half_life
        sds = LogUniform(*(float(end / long_run(1.0, usual)) for end in spreads))
        lives = Distribution(median=usual, log_sd=tuning.HALF_LIFE_LOG_SD)
        return _Wandering(
            given.sd or self._add(Unknown(f"{name} sd", sds, nuisance=True, may_grow=True)),
            given.half_life or self._add(Unknown(f"{name} half_life", lives, nuisance=True)),
        )

    def _reported(self, position: int, series: Series) -> _Reported:
        asked, delays = series.asked, self.likelihoods[position].observation.delays
        column, prior = asked.column, asked.share_prior
        share = (
            self._add(Unknown(f"{column} share", prior))
            if isinstance(prior, Distribution)
            else prior
        )
        spread: _Number = asked.sd or 0.0
        if series.spread_prior:
            ends = LogUniform(*series.spread_prior)
            spread = self._add(Unknown(f"{column} {asked.law.learned}", ends, nuisance=True))
        delay: _Number = 0.0
        if len(delays) > 1:
            ends = LogUniform(*(self.step * delays[[0, -1]] @ np.arange(delays.shape[1])).tolist())
            delay = self._add(Unknown(f"{column} delay", ends, ("", "")))
        drift, spreads = None, LogUniform(*tuning.SHARE_SPREAD)
        if asked.share_drift:
            drift = self._wandering(f"{column} share drift", asked.share_drift, spreads)
        elif self.drifts:
            unit = float(long_run(1.0, life := tuning.LASTING * self.half_life))
            most = tuning.LASTING_ERROR if isinstance(share, str) else tuning.KNOWN_LASTING_ERROR
            ends = LogUniform(*(end / unit for end in most))
            lasting = self._add(Unknown(f"{column} lasting error", ends, nuisance=True))
            drift = _Wandering(lasting, life)
        first: _Number = 0.0
        if self.drifts and isinstance(share, str):
            ends = LogUniform(*tuning.FIRST_ERROR)
            first = self._add(Unknown(f"{column} first error", ends, nuisance=True))
        return _Reported(share, spread, delay, drift, first)


def _of(number: _Number, values: Values, count: int) -> Array:
    return values[number] if isinstance(number, str) else np.full(count, number)
