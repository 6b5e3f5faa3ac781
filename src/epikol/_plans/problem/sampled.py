"""Costs and limits from the same few hundred random runs of every point.

This is the sample average approximation (Kleywegt, Shapiro and Homem-de-Mello 2002). A search leans
on the luck of those runs, so its result is judged again, on ten times as many others.
"""

from collections.abc import Iterator
from copy import copy
from typing import Self

import numpy as np
from scipy.special import betainc

from epikol._data.domain import first_free
from epikol._data.model import Model
from epikol._data.types import Array, Curves, Index
from epikol._forecasts.mixture import MixedWorld
from epikol._forecasts.world import FRESH_SEED, World
from epikol._plans.problem.definition import Problem, Quantity
from epikol._plans.problem.judge import Bound
from epikol._plans.problem.objective import Objective
from epikol._plans.problem.reduce import powered

_JUDGING_SEED = 4_000_000_007
_LEAST_SHARE = 1 / 3  # of the usual draws, for each model in which a limit must hold
_COURSE = 19  # times: every third day of eight weeks


def under_rule(model: Model, bound: Bound, values: Array) -> Array:
    """Values (points, draws), each taken to be worse by one standard error of the emulator's own.

    A rule switches more often than the runs did, and holds all its runs close to the limit, so a
    small error of the emulator's costs a large share of them.
    """
    if isinstance(model, MixedWorld):
        values = values.copy()
        for name, own in model.members_of(values.shape[1]).items():
            values[:, own] = under_rule(model.parts[name].world, bound, values[:, own])
        return values
    stepping = model.stepping if isinstance(model, World) else None
    if not (stepping and bound.confidence and bound.quantity.of not in model.domain.controls):
        return values
    if not 2 <= (members := stepping.dynamics.members) <= values.shape[1]:
        return values
    whole = values[:, : values.shape[1] // members * members]
    by_member = whole.reshape(len(values), -1, members).mean(axis=1)
    error = stepping.discrepancy.inflation * by_member.std(axis=1, ddof=1, keepdims=True)
    return np.asarray(values + bound.sign * error)


class SampledObjective(Objective):
    """For models whose expected curves are means of runs, for rules, and for uncertain inputs."""

    rough = True

    def __init__(
        self,
        model: Model,
        problem: Problem,
        draws: tuple[int, int],
        seed: int,
        wait: int,
        *,
        per_run: bool,
    ) -> None:
        """`draws` are those of the search, and those that judge its result."""
        if isinstance(model, MixedWorld) and any(own.models == "each" for own in problem.limit):
            least = min(own.mean() for own in model.members_of(draws[1]).values())
            more = int(np.clip(round(_LEAST_SHARE / least), 1, 4))
            draws = more * draws[0], more * draws[1]
        super().__init__(model, problem, draws[1], seed, wait)
        self.bounds = [own.under(model) for own in self.bounds]
        self.per_run, self._few, self.judges = per_run, draws[0], False
        self._first, self._judged = first_free(model.domain), dict[bytes, dict[str, Array]]()
        self.rough = draws[0] > 1 or bool(self.space.rules)
        # Of plans that turn measures on and off, too few are judged to lean on the runs' luck. So
        # the runs that state the shares judge them too, and a verdict never belies its share.
        self._seed = seed + (FRESH_SEED if self.orders_measures else _JUDGING_SEED)

    def afresh(self) -> Self:
        """The same, without the results that it has kept."""
        other = copy(self)
        vars(other).update(_judged={}, _last={})
        return other

    def judging(self) -> Self:
        other = copy(self)
        other.judges = True
        return other

    def searching(self) -> Self:
        other = copy(self)
        other.judges = False
        return other

    def sparing(self, point: Array) -> Self:
        """To be eased so that this point passes, without easing it for models that it suits."""
        if not any(own.mixture for own in self.bounds):
            return self
        other, runs = self.afresh(), self.both_runs(np.vstack([point, self.space.corners]))[0]
        other.bounds = [
            own.sparing(self.limited(own, runs[own.quantity.curve])) for own in self.bounds
        ]
        return other

    def curves(self, points: Array) -> Curves:
        """Here the rows themselves, of each cost and each bound."""
        if self.judges:  # these are dear, and a search's result is asked about again and again
            for point in points:
                if (key := self.space.pinned(point).tobytes()) not in self._judged:
                    self._judged[key] = self._all_rows(point[None])
            parts = [self._judged[own.tobytes()] for own in self.space.pinned(points)]
        else:
            parts = [self._all_rows(batch) for batch in self.batches(points)]
        return {key: np.concatenate([part[key] for part in parts]) for key in parts[0]}

    def limited(self, bound: Bound, runs: Array) -> Array:
        values = super().limited(bound, runs)
        return under_rule(self.model, bound, values) if self.judges and self.space.rules else values

    def cost_rows(self, curves: Curves) -> list[Array]:
        return [cost.weight * curves[f"cost {i}"] for i, cost in enumerate(self.problem.cost)]

    def bound_rows(self, curves: Curves) -> list[Array]:
        return [curves[f"bound {i}"] for i in range(len(self.bounds))]

    def assess(self, points: Array) -> tuple[Array, Array]:
        return self.score(self.curves(points))

    def quantile_lines(self, point: Array) -> list[tuple[Array, Array]]:
        return [(np.ones(1), np.zeros(1))] * len(self.bounds)

    def values(self, point: Array) -> tuple[list[float], list[float]]:
        rows = self.curves(point[None])
        costs = [float(rows[f"cost {i}"].max()) for i in range(len(self.problem.cost))]
        return costs, [float(rows[f"bound {i}"].max()) for i in range(len(self.problem.limit))]

    def _all_rows(self, points: Array) -> dict[str, Array]:
        return self.rows_of(*self.both_runs(points))

    def both_runs(self, points: Array) -> tuple[Curves, Curves]:
        """Those for chances, and those for expected values, which no novelty has widened."""
        # The few are the runs behind `predict`, so a limit on the expected curve agrees with it.
        few, many = (self._few, 0), (self.draws, self._seed)
        chances = many if self.judges and (self.per_run or self.uncertain) else few
        runs, world = self._runs(points, *chances), self.model
        means = [*self.problem.cost, *(b.quantity for b in self.bounds if not b.confidence)]
        if all(own.curve in world.domain.controls for own in means):
            return runs, runs
        if isinstance(world, World) and world.extrapolation(self.space.scenarios(points))[0].any():
            world = world.unwidened
        elif self.per_run or chances is few:
            return runs, runs
        return runs, self._runs(points, *(chances if self.per_run else few), world)

    def excess_as_now(self) -> Array:
        """Over each bound if a model of today goes on unchanged, on the runs that judge a plan."""
        world, seed = self.model, self._seed
        assert isinstance(world, World)
        runs = world.runs(world.domain.scenarios({}), self.draws, seed, times=self.space.end)
        runs = self.counted(runs, world.rows(self.draws, seed), seed)
        held = (own.held(runs[own.quantity.curve], per_run=True)[0] for own in self.bounds)
        return np.array([own.excess(value) for own, value in zip(self.bounds, held, strict=True)])

    def batches(self, points: Array) -> Iterator[Array]:
        return self._batches(points, self.draws if self.judges else self._few)

    def rows_of(self, runs: Curves, usual: Curves) -> dict[str, Array]:
        """Of each cost and each bound."""

        def rows(quantity: Quantity, by_time: bool, bound: Bound | None = None) -> Array:
            name, space = quantity.curve, self.space
            levelled = bound.levelled if bound else np.asarray
            if bound and bound.confidence:
                return held_rows(bound, self.limited(bound, runs[name]), judges=self.judges)
            scheduled = name in space.bounds and name not in space.rules
            if scheduled and not (self.per_run and space.starts[name] > self._first):
                return self._rows(quantity, levelled(runs[name][:, 0]), by_time)
            if self.per_run:  # also for a schedule that starts late, since as now differs by run
                each = self._rows(quantity, levelled(usual[name]), False)
                return bound.mean(each.swapaxes(1, 2)) if bound else np.asarray(each.mean(axis=1))
            return self._rows(quantity, levelled(usual[name].mean(axis=1)), by_time)

        found = {f"cost {i}": rows(c, c.weight > 0) for i, c in enumerate(self.problem.cost)}
        for i, bound in enumerate(self.bounds):
            found[f"bound {i}"] = own = rows(bound.quantity, bound.sign > 0, bound)
            if self.space.chosen:
                found[f"course {i}"] = course(bound, runs[bound.quantity.curve], own)
        return found


def held_rows(bound: Bound, singles: Array, *, judges: bool) -> Array:
    """What is held to a bound (points, 1), from its quantity in each run (points, draws)."""
    if not bound.confidence:
        return bound.mean(singles)[:, None]
    return (bound.quantile(singles) if judges else _smooth(bound, singles))[:, None]


def course(bound: Bound, runs: Array, held: Array) -> Array:
    """What `held` is made of: for a ceiling on a peak, its part at each of the `course_times`.

    Each time has its own quantile. All are raised until the highest is what is held to the bound.
    """
    held = bound.sign * (bound.sign * held).max(axis=1, keepdims=True)
    if bound.quantity.reduce != "peak" or bound.sign < 0:
        return np.asarray(held)
    times = course_times(bound)
    added = bound.levels[times] - bound.value
    values = powered(bound.quantity, runs[..., times - len(bound.time)]).swapaxes(1, 2)
    own = _smooth(bound, values) if bound.confidence else values.mean(axis=2)
    top = (own - added).argmax(axis=1)[:, None]
    highest = np.take_along_axis(own, top, axis=1)
    factor = np.divide(held + added[top], highest, out=np.ones(held.shape), where=highest > 0)
    return np.asarray(own * factor - added)


def course_times(bound: Bound) -> Index:
    """Some of a bound's times, with the last before each change of the bound."""
    even = np.linspace(0, len(bound.time) - 1, _COURSE).round().astype(np.intp)
    return np.union1d(even, np.flatnonzero(np.diff(bound.levels)))


def _smooth(bound: Bound, values: Array) -> Array:
    """A quantile of (..., draws) without kinks (Harrell and Davis 1982, Biometrika 69, 635)."""
    sign, confidence = bound.sign, bound.confidence
    assert confidence

    def summary(own: Array) -> Array:
        count = own.shape[-1]
        shapes = (count + 1) * confidence, (count + 1) * (1 - confidence)
        weights = np.diff(betainc(*shapes, np.linspace(0, 1, count + 1)))
        return np.asarray(sign * np.sort(sign * own, axis=-1) @ weights)

    return bound.over_runs(summary, values)
