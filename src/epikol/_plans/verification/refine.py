"""Spending more runs near the plan: simulate, refit, correct, and solve again."""

from dataclasses import dataclass, replace

import numpy as np

from epikol._campaigns.high_fidelity import HighFidelity
from epikol._data.join import join_runs, named_after
from epikol._data.runs import Runs
from epikol._data.types import Array
from epikol._fitting.fit import refit
from epikol._fitting.surrogate import Surrogate
from epikol._plans.problem.objective import Objective
from epikol._plans.search.solve import Solution, objective_on, solve
from epikol._plans.verification.correction import BiasCorrected

_SEED = 3_000_000_019  # keeps these runs apart from those that verify
_REACH = 0.05  # how far neighbours lie from the plan, as a share of each range
_SETTLED = 1e-4  # a plan that moves less than this, as a share of each range, is final
_MOST_ROUNDS, _MOST_SINGLES = 3, 8  # each takes a refit and a search
_LEAST_REPLICATES, _LEAST_NEIGHBOURS = 15, 4  # in a round, for it to teach anything


def refine(start: Solution, simulator: HighFidelity, budget: int) -> tuple[Solution, Surrogate]:
    """A better solution, and the emulator refitted with at most `budget` more runs.

    A random simulator repeats the plan, in two or three rounds, to measure its mean and scatter.
    It is refitted only at the end: many runs of one plan raise a bump in a refit, and a search
    would slide off that bump to where the old error remains. Any other runs the plan and some
    neighbours, and at the last the plan alone until it settles.

    Under a rule or uncertain covariates no two runs have the same inputs, so one refit serves.
    """
    objective, solution, world = start.objective, start, simulator.world
    assert isinstance(world.base, Surrogate)
    seed = objective.seed + _SEED + 1000 * len(world.base.runs)
    spending, random = _Budget(simulator, objective, world.base, seed), simulator.random
    sizes = _round_sizes(budget, random)
    rng, visits = np.random.default_rng(objective.seed), []
    for done, size in enumerate([budget] if objective.per_run else sizes):
        point = solution.point
        visits.append(spending.run(point[None], size if random else 1))
        if size > 1 and not random:
            spending.run(_neighbours(objective, point, size - 1, rng), 1)
        if objective.per_run or (size > 1 and not random):
            spending.refit()
        now = replace(world, base=spending.surrogate)
        corrected = None if objective.per_run else BiasCorrected.near(now, visits, random=random)
        # The correction is known near the plan only, so the last searches stay there.
        local = done > 0 and (size == 1 or done == len(sizes) - 1)
        again = objective_on(now, objective.problem, objective.seed, corrected)
        solution = solve(again, point[None], local=local)
        if not random and np.abs(solution.point - point).max(initial=0) < _SETTLED:
            break
    spending.refit()
    return replace(solution, notices=(*solution.notices, *spending.notes)), spending.surrogate


def _round_sizes(budget: int, random: bool) -> list[int]:
    """The runs of each round."""
    singles = 0 if random else min(_MOST_SINGLES, budget // 2)
    rounds = (budget - singles) // (_LEAST_REPLICATES if random else _LEAST_NEIGHBOURS)
    parts = np.array_split(np.arange(budget - singles), min(max(rounds, 1), _MOST_ROUNDS))
    return [*map(len, parts[::-1]), *[1] * singles]


def _neighbours(objective: Objective, point: Array, count: int, rng: np.random.Generator) -> Array:
    space, counts = objective.space, objective.space.counts
    ends = np.where(counts > 0, counts - 1, 1)
    # Moves turn back at the bounds: clipped, many would repeat a plan that lies in a corner.
    moved = np.abs(point + _REACH * ends * rng.normal(size=(count, len(point))))
    points = (ends - np.abs(ends - moved)).clip(0)
    points = np.where(counts > 0, points.round(), points)
    return np.unique(space.allowed(points), axis=0)


@dataclass
class _Budget:
    """Makes runs, counts them, and keeps them for the next refit."""

    simulator: HighFidelity
    objective: Objective
    surrogate: Surrogate
    seed: int
    spent: int = 0
    notes: tuple[str, ...] = ()
    _waiting: tuple[Runs, ...] = ()

    def run(self, points: Array, replicates: int) -> Runs:
        # Rounded, so that a search that is started again finds its runs in the store.
        scenarios = self.objective.space.scenarios(points.round(6))
        runs = self.simulator.run(scenarios, range(replicates), self.seed + self.spent)
        self.spent += len(points) * replicates
        self.notes += runs.notes
        self._waiting += (runs,)
        return runs

    def refit(self) -> None:
        if self._waiting:
            runs = named_after(join_runs(self._waiting), self.surrogate.runs)
            self.surrogate, self._waiting = refit(self.surrogate, runs), ()
