"""The costs and limits of many points at once."""

from collections.abc import Iterator
from copy import copy
from dataclasses import replace
from typing import Any, Self, TypeAlias

import numpy as np
from numpy.typing import NDArray

from epikol._data.domain import first_free
from epikol._data.errors import EpikolError, InputError
from epikol._data.model import Model
from epikol._data.types import Array, Curves, Index
from epikol._forecasts.world import FRESH_SEED, USUAL_DRAWS, World
from epikol._plans.problem.columns import PlannedReports
from epikol._plans.problem.definition import Problem, Quantity, problem_error
from epikol._plans.problem.judge import ROUNDING, Bound, elapsed
from epikol._plans.problem.reduce import powered, reduced
from epikol._plans.problem.space import Space

_NO_ROOM = 0.01  # of the worst excess: the scale of a limit that can at best just be kept
_BATCH = 4_000_000  # the most numbers to ask of a model in one call

# A slope and an offset for each row of a bound, which take its expected value to its quantile.
QuantileLine: TypeAlias = tuple[Array, Array]


class Objective:
    """Puts a problem to a model.

    `bounds` are the problem's limits, and then one for each cost that is a `time_below`: that
    time must come.
    """

    rough = False  # whether its values come from a few hundred runs, and so are not smooth
    per_run = False  # whether costs and limits are means over single runs, not of the mean curve

    columns: dict[str, PlannedReports]  # the observed ones that are worked out with every run

    def __init__(
        self, model: Model, problem: Problem, draws: int, seed: int, wait: int = 0
    ) -> None:
        self.model, self.problem, self.draws, self.seed = model, problem, draws, seed
        self.space, self.columns = Space(problem, model, wait), {}
        self._last: dict[tuple[bytes, int, int], Curves] = {}
        self._counted = model.domain.time[first_free(model.domain) : self.space.end]
        self.time = elapsed(model.domain, self._counted)
        self.follow(*problem.cost, *problem.limit)
        self.bounds = [self._bound(i) for i in range(len(problem.limit))]
        for cost in (own for own in problem.cost if own.reduce == "time_below" and own.weight):
            time = self.time_of(cost)
            self.bounds.append(Bound(cost, time[-1], 1, time[-1] - time[0], None, time))
        self.uncertain = any(bound.confidence for bound in self.bounds)
        self._names = {quantity.curve for quantity in (*problem.cost, *problem.limit)}
        if problem.limit:
            rows = Objective.bound_rows(self, self._expected(self.space.corners[[0, -1]]))
            self.bounds = [_scaled(*pair) for pair in zip(self.bounds, rows, strict=True)]

    @property
    def orders_measures(self) -> bool:
        """Whether all that is open has a few values in phases, and a measure is among it."""
        space, world = self.space, self.model
        return (
            isinstance(world, World)
            and not (space.phased or space.switches or space.rules)
            and bool(space.chosen.keys() & world.measures.keys())
        )

    def follow(self, *quantities: Quantity) -> None:
        """Have the runs hold the observed columns that these are about."""
        for own in (own for own in quantities if own.observed):
            assert isinstance(self.model, World)
            self.columns[own.curve] = column = PlannedReports(self.model, own.of, self.space.end)
            if len(column.time) < 2:
                message = f"fewer than two reports of {own.of!r} are due. Plan further ahead."
                raise problem_error(self.problem, "horizon", message)

    def times_of(self, quantity: Quantity) -> Array:
        """The model's times at which a quantity's curve counts. They are the curve's last."""
        return self.columns[quantity.curve].time if quantity.observed else self._counted

    def time_of(self, quantity: Quantity) -> Array:
        """Those times, as reductions take them."""
        return elapsed(self.model.domain, self.times_of(quantity))

    def judging(self) -> Self:
        """The same problem, on the runs that judge a plan."""
        return self

    def searching(self) -> Self:
        """The same problem, on the runs that a search takes."""
        return self

    def eased(self, excess: Array) -> Self:
        """With each bound moved out by so much."""
        other = copy(self)
        other.bounds = [
            replace(bound, value=bound.value + bound.sign * bound.scale * own)
            for bound, own in zip(self.bounds, excess.tolist(), strict=True)
        ]
        return other

    def curves(self, points: Array) -> Curves:
        """What the costs and the limits of these points are worked out from."""
        return self._expected(points)

    def _expected(self, points: Array) -> Curves:
        """The expected curves that the problem names, each of shape (points, times)."""
        if isinstance(self.model, World) and self.model.today:
            runs = self._runs(points, USUAL_DRAWS, 0, self.model.unwidened)
            return {name: runs[name].mean(axis=1) for name in self._names}
        parts = []
        for batch in self._batches(points, 1):
            scenarios = self.space.scenarios(batch)
            levels = self.model.typical(scenarios) if isinstance(self.model, World) else scenarios
            curves = {**self.model.mean(scenarios), **levels.controls}
            parts.append({name: curves[name][:, : self.space.end] for name in self._names})
        return {name: np.concatenate([part[name] for part in parts]) for name in self._names}

    def sample(self, points: Array, *, fresh: bool = False) -> Curves:
        """Single runs, of shape (points, draws, times); `fresh` ones are new to the search."""
        return self._runs(points, self.draws, self.seed + fresh * FRESH_SEED)

    def _runs(self, points: Array, draws: int, seed: int, model: Model | None = None) -> Curves:
        key = self.space.pinned(points).tobytes(), draws, seed
        if (kept := model is None and len(points) == 1) and key in self._last:
            return self._last[key]  # a plan's shares are often of the runs that last judged it
        scenarios, model = self.space.scenarios(points), model or self.model
        if isinstance(model, World):
            runs = model.runs(scenarios, draws, seed, times=self.space.end)
            runs = self.counted(runs, model.rows(draws, seed), seed)
            if kept and draws > USUAL_DRAWS:
                self._last.clear()
                self._last[key] = runs
            return runs
        controls = {name: values[:, None] for name, values in scenarios.controls.items()}
        runs = {**model.sample(scenarios, draws, seed=seed), **controls}
        return self.counted(runs, np.arange(draws), seed)

    def counted(self, runs: Curves, rows: Index, seed: int) -> Curves:
        """Runs (points, draws, times) of these rows as far as they count, with their columns."""
        found = {name: values[..., : self.space.end] for name, values in runs.items()}
        columns = self.columns.items()
        return found | {name: own.curves(found[own.output], rows, seed) for name, own in columns}

    def values(self, point: Array) -> tuple[list[float], list[float]]:
        """Each cost before its weight, and what each limit holds to its bound."""
        curves, limits = self._expected(point[None]), self.bounds[: len(self.problem.limit)]
        runs = self.sample(point[None]) if self.uncertain else {}
        held = [
            b.held(runs[b.quantity.curve] if b.confidence else curves[b.quantity.curve][:, None])
            for b in limits
        ]
        costs = [
            reduced(cost, curves[cost.curve], self.time_of(cost)) for cost in self.problem.cost
        ]
        return [float(value[0]) for value in costs], [float(value[0]) for value in held]

    def limited(self, bound: Bound, runs: Array) -> Array:
        """What each of the runs (points, draws, times) holds to a bound."""
        return bound.singles(runs)

    def cost_rows(self, curves: Curves) -> list[Array]:
        """For each cost, an array of shape (points, rows) whose greatest row is that cost."""
        return [
            cost.weight * self._rows(cost, curves[cost.curve], cost.weight > 0)
            for cost in self.problem.cost
        ]

    def bound_rows(self, curves: Curves) -> list[Array]:
        """For each bound, the values of shape (points, rows) that must all keep it."""
        return [
            self._rows(b.quantity, b.levelled(curves[b.quantity.curve]), b.sign > 0)
            for b in self.bounds
        ]

    def score(self, curves: Curves) -> tuple[Array, Array]:
        """As `assess`, from expected curves alone: any `confidence` is left aside."""
        cost = np.sum([rows.max(axis=1) for rows in self.cost_rows(curves)], axis=0)
        excess = np.empty((len(cost), len(self.bounds)))
        for i, rows in enumerate(self.bound_rows(curves)):
            excess[:, i] = self.bounds[i].excess(rows).max(axis=1)
        return cost, excess

    def assess(self, points: Array) -> tuple[Array, Array]:
        """The cost, of shape (points,), and the excess over each bound, (points, bounds)."""
        scores = [self.score(self.curves(batch)) for batch in self._batches(points, 1)]
        cost, excess = map(np.concatenate, zip(*scores, strict=True))
        if self.uncertain:
            for part in self._batches(np.arange(len(points)), self.draws):
                runs = self.sample(points[part])
                for i, bound in enumerate(self.bounds):
                    if bound.confidence:
                        excess[part, i] = bound.excess(bound.held(runs[bound.quantity.curve]))
        return cost, excess

    def quantile_lines(self, point: Array) -> list[QuantileLine]:
        """For each bound, how its quantile follows from the expected curve near this point.

        A quantile of whole runs' peaks has a kink wherever two runs or two times change places.
        So each time gets a smooth stand-in: its own quantile, taken to move in proportion to the
        expected value, and raised until the worst of them equals the quantile of the peaks.
        """
        quantile_lines = [(np.ones(1), np.zeros(1))] * len(self.bounds)
        if not self.uncertain:
            return quantile_lines
        runs, expected = self.sample(point[None]), self.bound_rows(self.curves(point[None]))
        for i, bound in enumerate(self.bounds):
            if bound.confidence:
                curves = bound.levelled(runs[bound.quantity.curve])
                draws = self._rows(bound.quantity, curves, bound.sign > 0)
                mean, own = expected[i][0], bound.quantile(draws, axis=1)[0]
                raised = own + bound.quantile(draws.max(axis=-1))[0] - own.max()
                safest = bound.value - bound.sign * bound.scale
                own_size, size = bound.sign * (own - safest), bound.sign * (mean - safest)
                slope = np.divide(own_size, size, out=np.ones_like(own), where=size > 0)
                slope = slope.clip(0.5, 4)
                quantile_lines[i] = slope, raised - slope * mean
        return quantile_lines

    def _rows(self, quantity: Quantity, curves: Array, by_time: bool) -> Array:
        """A peak that is to be held down has a row for each time, and so no kink."""
        if by_time and quantity.reduce == "peak":
            phased = (
                None if getattr(quantity, "later", None) else self.space.phased.get(quantity.curve)
            )
            times = np.arange(curves.shape[-1])[-len(self.times_of(quantity)) :]
            if phased:  # a model of today has its past before the first phase, or else a wait
                starts = np.maximum(phased.starts, self.space.starts[quantity.of])
                times = np.union1d(starts, times[:1])
            rows = powered(quantity, curves[..., times])
        else:
            rows = reduced(quantity, curves, self.time_of(quantity))[..., None]
        if not np.isfinite(rows).all():
            raise EpikolError(
                f"The {quantity.reduce} of {quantity.of!r} is not a finite number for some plans. "
                "Narrow the controls' min and max, or lower the power."
            )
        return rows

    def _batches(self, items: NDArray[Any], draws: int) -> Iterator[NDArray[Any]]:
        size = max(_BATCH // (draws * self.space.end * len(self.model.domain.outputs)), 1)
        return (items[i : i + size] for i in range(0, len(items), size))

    def _bound(self, index: int) -> Bound:
        limit = self.problem.limit[index]
        try:
            bound = Bound.of(limit, self.model.domain, self.times_of(limit))
        except InputError as error:
            key = "later" if limit.later else "min" if limit.max is None else "max"
            raise problem_error(self.problem, f"limit #{index + 1}.{key}", str(error)) from None
        control = self.problem.controls.get(limit.curve)
        return bound if control is None or control.ruled else replace(bound, confidence=None)


def _scaled(bound: Bound, rows: Array) -> Bound:
    """The bound on the scale of the room that it leaves, from its rows at the corner plans.

    The room reaches from the limit to the safest value. For a cap on a count that is about the cap
    itself. Unlike the cap, it is the same whatever the output's sign, origin and units.
    """
    if bound.quantity.reduce == "time_below":
        return bound
    excess = bound.sign * (rows - bound.value)
    room, widest = -excess.min(), np.abs(excess).max()
    if room <= ROUNDING * widest:  # no room, as under a cap of zero on an overflow
        room = _NO_ROOM * widest or abs(bound.value) or 1.0
    return replace(bound, scale=float(room))
