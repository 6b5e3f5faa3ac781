"""Single runs of any model under what is assumed, under rules, and from today."""

import math
from collections.abc import Callable
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import NDArray

from epikol._data.domain import Domain, NarrowedDomain
from epikol._data.labels import Labels
from epikol._data.layout import Calendar
from epikol._data.past import Past
from epikol._data.prediction import Prediction
from epikol._data.progress import progress
from epikol._data.scenarios import Scenarios, ruled_from
from epikol._data.types import Array, Curves, Index, Single
from epikol._files import limits
from epikol._fitting.mechanism import Mechanism
from epikol._fitting.rollout import Decide
from epikol._fitting.state import State
from epikol._fitting.stepping import Stepping
from epikol._fitting.surrogate import mean_and_band
from epikol._forecasts.assumption import Assumption
from epikol._forecasts.fixed_past import rewritten_pasts
from epikol._forecasts.moves import Moves
from epikol._forecasts.replay import Base as Base
from epikol._forecasts.replay import replayed
from epikol._forecasts.steering import Steering
from epikol._forecasts.today import Today
from epikol._forecasts.watching import ReportSource
from epikol._measures.measure import Measure
from epikol._tables.roles.as_now import as_now

USUAL_DRAWS = 192  # behind an expected curve and its band
_SIMULATED_DRAWS = 64  # likewise, when each is a run of a simulator
STEPPED_DRAWS, RESIDUAL_DRAWS = 10 * USUAL_DRAWS, 1000  # behind a figure that a decision rests on
FRESH_SEED = 2_000_000_011  # added to a seed for draws that no search has seen
_AT_ONCE = 1 << 22  # numbers of single runs, when only their summaries are kept
_KEPT_NOISE = 1 << 19  # random numbers
_MOVES_KEPT = 4  # sets of draws: a search asks for the same ones many times


@dataclass(frozen=True, eq=False)
class World:
    """A `Model` that takes checked scenarios, and issues no warnings.

    Attributes:
        among: The rows that its draws take in turn, if something has ruled the others out.
    """

    base: Base
    assumption: Assumption = field(default_factory=Assumption)
    today: Today | None = None
    among: Index | None = None

    def __new__(cls, base: Base | None = None, *_: Any, **__: Any) -> "World":
        """A mixture has a kind of world of its own. A copy is made without arguments."""
        return super().__new__(cls if base is None else getattr(base, "world", World))

    @cached_property
    def domain(self) -> Domain:
        """The base's, without the covariates that are assumed."""
        return self.narrowed(self.base.domain)

    def narrowed(self, own: Domain) -> Domain:
        assumed = {*self.assumption.known, *self.assumption.draws}
        if not (assumed or self.today):
            return own
        layout = own.layout
        if self.today and self.today.calendar:
            clock = Calendar.starting(layout.clock, own.time[0], *self.today.calendar)
            layout = replace(layout, clock=clock)
        if self.measures:
            texts = Labels({name: measure.text for name, measure in self.measures.items()})
            layout = replace(layout, labels=layout.labels | texts | layout.labels)
        return NarrowedDomain(
            own.time,
            {**own.controls, **dict.fromkeys(self.measures, (0.0, 1.0))},
            {k: v for k, v in own.covariates.items() if k not in assumed},
            {k: v for k, v in own.categories.items() if k not in assumed},
            own.outputs,
            layout,
            float(own.time[self.today.steps - 1]) if self.today else None,
            frozenset(assumed),
            tuple(own.observation.column for own in self.today.coming) if self.today else (),
        )

    @property
    def stepping(self) -> Stepping | None:
        return self.base.stepping if isinstance(self.base, Mechanism) else None

    @cached_property
    def measures(self) -> dict[str, Measure]:
        """Those of a model of today, by name. Each is one of its controls, from 0 to 1."""
        return {own.name: own for own in self.today.measures} if self.today else {}

    @cached_property
    def unwidened(self) -> "World":
        """The same with no band widened for novelty. Expected values are those of its runs."""
        return replace(self, base=self.base.unwidened) if isinstance(self.base, Mechanism) else self

    def reaching(self, length: float) -> "World":
        """Up to so long after today, if the model has no last time of its own."""
        if not isinstance(self.base, Mechanism) or self.domain.today is None:
            return self
        base = self.base.ending(self.domain.today + length)
        return self if base is self.base else replace(self, base=base)

    @property
    def uncertain(self) -> bool:
        """Whether single runs differ in their inputs, even under one schedule."""
        return bool(self.assumption.draws or self.today)

    @property
    def steps_from_today(self) -> bool:
        """Whether it forecasts by stepping. Its bands then come from the runs that judge a plan."""
        return bool(self.today and self.stepping)

    @property
    def past(self) -> Past | None:
        if self.today is None or self.domain.today is None:
            return None
        return Past(self.domain.today, self.today.observed, self.today.fits)

    def assuming(self, assumption: Assumption) -> "World":
        """With these covariates assumed as well. Observations bind them, so they are let go."""
        if not (assumption.known or assumption.draws):
            return self
        return World(self.base, self.assumption | assumption)

    def mean(self, scenarios: Scenarios) -> Curves:
        if not (self.uncertain or scenarios.rules):
            return self.base.mean(self.typical(scenarios))
        return self.unwidened.predict(scenarios).outputs

    def sample(self, scenarios: Scenarios, draws: int = 100, *, seed: int = 0) -> Curves:
        runs = self.runs(scenarios, draws, seed)
        return {name: values for name, values in runs.items() if name not in scenarios.controls}

    def predict(self, scenarios: Scenarios, *, level: float = 0.9) -> Prediction:
        if not (self.uncertain or scenarios.rules):
            own = self.base.predict(self.typical(scenarios), level=level)
            return replace(own, scenarios=scenarios)
        draws, seed = USUAL_DRAWS if isinstance(self.base, Mechanism) else _SIMULATED_DRAWS, 0
        if self.steps_from_today:
            draws, seed = STEPPED_DRAWS, FRESH_SEED
        size = max(_AT_ONCE // (draws * len(scenarios.time) * len(self.domain.outputs)), 1)
        parts = []
        with progress("Predicting", len(scenarios)) as advance:
            for start in range(0, len(scenarios), size):
                runs = self.runs(some := scenarios.take(slice(start, start + size)), draws, seed)
                parts.append({name: mean_and_band(values, level) for name, values in runs.items()})
                advance(len(some))
        found = {name: np.concatenate([part[name] for part in parts]) for name in parts[0]}
        controls = {name: found.pop(name)[:, 0] for name in scenarios.controls}
        mean, lower, upper = ({name: v[:, i] for name, v in found.items()} for i in range(3))
        novelty, warnings = self.extrapolation(scenarios)
        if len(rows := np.flatnonzero(novelty.any(axis=1))):
            for name, expected in self.mean(scenarios.take(rows)).items():
                mean[name][rows] = expected
                lower[name] = np.minimum(lower[name], mean[name])
                upper[name] = np.maximum(upper[name], mean[name])
        return Prediction(
            replace(scenarios, controls=controls), mean, lower, upper, level, warnings, self.past
        )

    def runs(
        self,
        scenarios: Scenarios,
        draws: int,
        seed: int,
        rows: Index | None = None,
        times: int | None = None,
        since: int = 0,
    ) -> Curves:
        """The outputs and the controls of single runs, each of shape (scenarios, draws, times).

        `rows` sets the row of each draw, which by default follows from the seed. A model that steps
        may stop after so many `times`, and leave at zero the past before the step `since`.
        """
        shape = (len(scenarios), draws, len(scenarios.time))
        curves = len(self.base.domain.outputs) if isinstance(self.base, Mechanism) else 1
        limits.SAMPLED.check(math.prod(shape) * curves, "The draws")
        if not (self.uncertain or scenarios.rules):
            controls = {
                k: np.broadcast_to(v[:, None], shape) for k, v in scenarios.controls.items()
            }
            return {**self.base.sample(self.typical(scenarios), draws, seed=seed), **controls}
        if model := self.stepping:
            padded = draws + -draws % model.dynamics.width
            rows = self.rows(padded, seed) if rows is None else np.resize(rows, padded)
            return self._stepped(model, scenarios, draws, seed, rows, times, since)
        rows = self.rows(draws, seed) if rows is None else rows
        singles = self.singles(scenarios, rows[None])
        columns = np.tile(np.arange(draws), len(scenarios))
        steer = self.steering(singles, rows[columns], columns, seed)
        singles, outputs = replayed(self.base, self.today, singles, rows, seed, steer)
        return {name: v.reshape(shape) for name, v in {**outputs, **singles.controls}.items()}

    def steering(
        self, scenarios: Scenarios, rows: Index, draws: Index, seed: int
    ) -> Callable[[Index, list[str]], Steering]:
        """The rules at work in some of these scenarios, each one run, given the outputs' names."""
        return lambda own, outputs: Steering(
            scenarios, own, outputs, self.reports(rows[own], draws[own], seed)
        )

    def reports(self, rows: Index, draws: Index, seed: int) -> ReportSource | None:
        """What rules see of the observed columns, in runs of these rows and draws."""
        today = self.today
        return ReportSource(today, self.base.domain.time, rows, draws, seed) if today else None

    @property
    def size(self) -> int:
        """How many rows the assumption and the past have; at least 1."""
        return len(self.today) if self.today else max(len(self.assumption), 1)

    def drawn(self, draws: int, seed: int) -> dict[str, NDArray[Any]]:
        """The uncertain covariates of each of the draws of `runs`."""
        return {k: v[self.rows(draws, seed)] for k, v in self.assumption.draws.items()}

    def rows(self, draws: int, seed: int) -> Index:
        """For each draw, its row."""
        if self.among is not None:
            return np.resize(self.among, draws)
        count, rng = self.size, np.random.default_rng(seed)
        width = self.stepping.dynamics.width if self.stepping else 64
        rows = width * int(rng.integers(max(count // width, 1))) + np.arange(draws + -draws % width)
        if self.stepping and not self.today:  # else each member would get its own part of a range
            rows = rng.permuted(rows.reshape(-1, width), axis=1).ravel()
        return np.asarray(rows[:draws] % count)

    def singles(self, scenarios: Scenarios, rows: Index) -> Scenarios:
        """Each scenario with all the base's inputs, for each row of (scenarios or 1, draws)."""
        each = np.arange(len(scenarios)).repeat(rows.shape[1])
        own = self._assumed(scenarios).take(each)
        rows = np.broadcast_to(rows, (len(scenarios), rows.shape[1])).ravel()
        drawn = {name: values[rows] for name, values in self.assumption.draws.items()}
        if self.today and own.controls:
            levels = self.today.completed(np.stack([*own.controls.values()], axis=1), rows)
            own = replace(own, controls=dict(zip(own.controls, levels.swapaxes(0, 1), strict=True)))
        return replace(own, covariates={**own.covariates, **drawn})

    def typical(self, scenarios: Scenarios) -> Scenarios:
        """With the known covariates, the others' middle draws, the mean past, and rules off."""
        own = self._assumed(scenarios)
        if not (self.today and own.controls):
            return own
        given = np.stack([*own.controls.values()], axis=1)
        levels = self.today.mean.completed(given, np.zeros(1, np.intp))
        return replace(own, controls=dict(zip(own.controls, levels.swapaxes(0, 1), strict=True)))

    def _assumed(self, scenarios: Scenarios) -> Scenarios:
        middles = {k: np.sort(v)[len(v) // 2] for k, v in self.assumption.draws.items()}
        given = {**self.assumption.known, **middles}
        if not (given or self.today or scenarios.rules):
            return scenarios
        controls = {name: values.copy() for name, values in scenarios.controls.items()}
        for row, rules in enumerate(scenarios.rules):
            for name, rule in rules.items():
                controls[name][row, ruled_from(scenarios) :] = rule.low
        covariates = {name: np.full(len(scenarios), value) for name, value in given.items()}
        return replace(
            scenarios, controls=controls, covariates={**scenarios.covariates, **covariates}
        )

    def extrapolation(self, scenarios: Scenarios) -> tuple[Array, tuple[str, ...]]:
        """The `novelty` of each scenario, and also the warnings if it rewrites the past."""
        novelty, warnings = self.novelty(scenarios)
        if self.today and isinstance(self.base, Mechanism):
            # The built-in model's own control is a change from today, whatever the past was.
            fixed = self.measures if self.base.endless else scenarios.controls
            warnings += (*rewritten_pasts(self.today, self.domain, scenarios, fixed),)
        return novelty, warnings

    def novelty(self, scenarios: Scenarios) -> tuple[Array, tuple[str, ...]]:
        """How far each scenario leaves the runs at each time, and the warnings."""
        if not isinstance(self.base, Mechanism):
            return np.zeros((len(scenarios), len(scenarios.time))), ()
        typical, first = self.typical(scenarios), self.today.steps if self.today else 0
        for row, rules in enumerate(scenarios.rules):  # a rule is judged as one spell of it
            for name, rule in rules.items():
                typical.controls[name][row, (first + len(scenarios.time)) // 2 :] = rule.high
        if self.today:
            typical = self.today.without_measures(typical, self.base.domain)
        novelty, warnings = self.base.extrapolation(typical)
        novelty[:, :first] = 0  # the past was fitted as the model is
        return novelty, warnings

    @cached_property
    def _last_noise(self) -> dict[tuple[int, int, int | None], Single]:
        return {}

    def _noise(self, draws: int, seed: int, times: int | None = None) -> Single:
        """All that runs take. A search asks for the same few again and again, so those are kept."""
        model, today = self.stepping, self.today
        assert model
        if (noise := self._last_noise.get((draws, seed, times))) is not None:
            return noise
        noise = today.noise(model, draws, seed, times) if today else model.noise(draws, seed)
        if noise.size < _KEPT_NOISE:
            self._last_noise.clear()
            self._last_noise[draws, seed, times] = noise
        return noise

    @cached_property
    def held(self) -> "World":
        """A model of today's mechanism alone, with no announced change."""
        assert self.today
        world = replace(self, today=replace(self.today, combination=None, later=None))
        time, own = self.domain.time, self.today.combination
        short = own and own.reach > time[-1]
        return world.reaching(own.reach - time[self.today.steps - 1]) if own and short else world

    def moves(self, seed: int, rows: Index, held: Array | None = None) -> Moves | None:
        """What takes the draws of these rows to the combined forecast, if there is one.

        `held` has their outputs (outputs, draws, times) in `self.held`, if those are at hand.
        """
        if not (self.today and self.today.combination):
            return None
        if (found := self._moves.get(key := (seed, rows.tobytes()))) is None:
            domain = self.held.domain
            steps = int(np.searchsorted(domain.time, self.today.combination.reach, "right"))
            if held is not None and held.shape[2] >= steps:
                outputs = list(held[..., :steps])
            else:
                since = self.today.first_needed
                runs = self.held.runs(as_now(domain), len(rows), seed, rows, steps, since)
                outputs = [runs[name][0] for name in domain.outputs]
            found = Moves.of(self.today, domain.time, outputs, rows)
            if len(self._moves) >= _MOVES_KEPT:
                self._moves.clear()
            self._moves[key] = found
        return found

    @cached_property
    def _moves(self) -> dict[tuple[int, bytes], Moves]:
        return {}

    def _stepped(
        self,
        model: Stepping,
        scenarios: Scenarios,
        draws: int,
        seed: int,
        rows: Index,
        times: int | None,
        since: int,
    ) -> Curves:
        count, today = len(scenarios), self.today
        noise = self._noise(draws, seed, times)
        assumed, names = self._assumed(scenarios), list(self.domain.outputs)
        given = [assumed.controls[name] for name in self.domain.controls]
        controls = np.reshape(given, (-1, count, len(scenarios.time))).swapaxes(0, 1)
        controls = controls[:, None, :, :times]
        start: Array | State
        if today:
            assert isinstance(today.state, State)
            alike = len(today.pasts) == 1 and (today.later is None or len(today.later) == 1)
            start, controls = (
                today.state.take(rows),
                today.completed(controls, rows[: alike or None]),
            )
        else:
            values = {name: own.repeat(len(rows)) for name, own in assumed.covariates.items()}
            values |= {k: np.tile(own[rows], count) for k, own in self.assumption.draws.items()}
            start = model.scaling.covariates(values, count * len(rows))
            start = start.reshape(count, len(rows), start.shape[1])

        moves = self.moves(seed, rows) if scenarios.rules else None

        def steering(own: Index, columns: Index) -> Decide:
            rules = Steering(scenarios, own, names, self.reports(rows[columns], columns, seed))
            return moves.watched(rules, columns) if moves else rules

        steer = steering if scenarios.rules else None
        past = (
            today.outputs_since(0 if steer else min(since, today.first_needed))[rows]
            if today
            else None
        )
        outputs, had = model.run(
            controls, start, noise, self.extrapolation(scenarios)[0], steer, past
        )
        as_held = today and today.later is None and all(np.isnan(own[0]).all() for own in given)
        if moves := self.moves(seed, rows, outputs[0].swapaxes(0, 1) if as_held else None):
            for i in range(len(names)):
                moves.move(i, outputs[:, :, i])
        curves = {name: outputs[:, :draws, i] for i, name in enumerate(names)}
        return curves | {name: had[:, :draws, i] for i, name in enumerate(self.domain.controls)}
