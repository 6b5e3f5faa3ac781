"""Costs and limits from the same few hundred random runs of every point.

This is the sample average approximation (Kleywegt, Shapiro and Homem-de-Mello 2002). A search leans
on the luck of those runs, so its result is judged again, on ten times as many others.
"""

from copy import copy
from typing import Self

import numpy as np
from scipy.special import betainc

from epikol._data.model import Model
from epikol._data.types import Array, Curves
from epikol._forecasts.world import World
from epikol._plans.problem.definition import Problem, Quantity
from epikol._plans.problem.judge import Bound
from epikol._plans.problem.objective import Objective

_JUDGING_SEED = 4_000_000_007


def under_rule(model: Model, bound: Bound, values: Array) -> Array:
    """Values (points, draws), each taken to be worse by one standard error of the emulator's own.

    A rule switches more often than the runs did, and holds all its runs close to the limit, so a
    small error of the emulator's costs a large share of them.
    """
    stepping = model.stepping if isinstance(model, World) else None
    if not (stepping and bound.confidence and bound.quantity.of in model.domain.outputs):
        return values
    by_member = values.reshape(len(values), -1, stepping.dynamics.members).mean(axis=1)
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
        super().__init__(model, problem, draws[1], seed, wait)
        self.per_run, self._few, self.judges = per_run, draws[0], False
        self.rough = draws[0] > 1 or bool(self.space.rules)

    def judging(self) -> Self:
        other = copy(self)
        other.judges = True
        return other

    def searching(self) -> Self:
        other = copy(self)
        other.judges = False
        return other

    def curves(self, points: Array) -> Curves:
        """Here the rows themselves, of each cost and each bound."""
        parts = [self._all_rows(batch) for batch in self._batches(points, self._draws)]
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

    @property
    def _draws(self) -> int:
        return self.draws if self.judges else self._few

    def _all_rows(self, points: Array) -> dict[str, Array]:
        # The few are the runs behind `predict`, so a limit on the expected curve agrees with it.
        runs = usual = {} if self.judges and self.per_run else self._runs(points, self._few, 0)
        if self.judges and (self.per_run or self.uncertain):
            runs = self._runs(points, self.draws, self.seed + _JUDGING_SEED)

        def rows(quantity: Quantity, by_time: bool, bound: Bound | None = None) -> Array:
            if bound and bound.confidence:
                values = self.limited(bound, runs[quantity.of])
                return (bound.quantile(values) if self.judges else _smooth(bound, values))[:, None]
            scheduled = quantity.of in self.space.bounds and quantity.of not in self.space.rules
            if scheduled and not (self.space.wait and self.per_run):  # as now differs by run
                return self._rows(quantity, runs[quantity.of][:, 0], by_time)
            if self.per_run:
                return np.asarray(self._rows(quantity, runs[quantity.of], False).mean(axis=1))
            return self._rows(quantity, usual[quantity.of].mean(axis=1), by_time)

        costs = {f"cost {i}": rows(c, c.weight > 0) for i, c in enumerate(self.problem.cost)}
        return costs | {
            f"bound {i}": rows(b.quantity, b.sign > 0, b) for i, b in enumerate(self.bounds)
        }


def _smooth(bound: Bound, values: Array) -> Array:
    """A quantile of (points, draws) without kinks (Harrell and Davis 1982, Biometrika 69, 635)."""
    assert bound.confidence
    count = values.shape[1]
    shapes = (count + 1) * bound.confidence, (count + 1) * (1 - bound.confidence)
    weights = np.diff(betainc(*shapes, np.linspace(0, 1, count + 1)))
    return np.asarray(bound.sign * np.sort(bound.sign * values, axis=1) @ weights)
