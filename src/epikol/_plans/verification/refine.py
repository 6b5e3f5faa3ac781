"""Spending more runs near the plan: simulate, refit, correct, and solve again."""

from dataclasses import dataclass, replace

import numpy as np

from epikol._data.join import join_runs
from epikol._data.runs import Runs
from epikol._data.types import Array, Label
from epikol._emulators.fit import refit
from epikol._models.emulator import Emulator, surrogate_of
from epikol._plans.problem.objective import Objective
from epikol._plans.search.solve import Solution, solve
from epikol._plans.verification.correction import BiasCorrected
from epikol._plans.verification.simulator import HighFidelity

_SEED = 3_000_000_019  # keeps these runs apart from those that verify
_REACH = 0.05  # how far neighbours lie from the plan, as a share of each range
_SETTLED = 1e-4  # a plan that moves less than this, as a share of each range, is final
_MOST_ROUNDS, _MOST_SINGLES = 3, 8  # each takes a refit and a search
_LEAST_REPLICATES, _LEAST_NEIGHBOURS = 15, 4  # in a round, for it to teach anything


def refine(
    start: Solution, emulator: Emulator, simulator: HighFidelity, budget: int
) -> tuple[Solution, Emulator]:
    """A better solution, and the emulator refitted with at most `budget` more runs.

    A random simulator repeats the plan, in two or three rounds, to measure its mean and scatter.
    It is refitted only at the end: many runs of one plan raise a bump in a refit, and a search
    would slide off that bump to where the old error remains. Any other runs the plan and some
    neighbours, and at the last the plan alone until it settles.
    """
    objective, solution = start.objective, start
    spending = _Budget(
        simulator, objective, emulator, objective.seed + _SEED + 1000 * len(emulator.runs)
    )
    random = simulator.setup.stochastic
    sizes = _round_sizes(budget, random)
    rng, visits = np.random.default_rng(objective.seed), []
    for done, size in enumerate(sizes):
        point = solution.point
        visits.append(spending.run(point[None], size if random else 1))
        if size > 1 and not random:
            spending.run(_neighbours(objective, point, size - 1, rng), 1)
            spending.refit()
        corrected = BiasCorrected.near(spending.emulator, visits, random=random)
        # The correction is known near the plan only, so the last searches stay there.
        local = done > 0 and (size == 1 or done == len(sizes) - 1)
        again = Objective(corrected, objective.problem, objective.draws, objective.seed)
        solution = solve(again, point[None], local=local)
        if not random and np.abs(solution.point - point).max(initial=0) < _SETTLED:
            break
    spending.refit()
    return replace(solution, doubts=(*solution.doubts, *spending.notes)), spending.emulator


def _round_sizes(budget: int, random: bool) -> list[int]:
    """The runs of each round."""
    singles = 0 if random else min(_MOST_SINGLES, budget // 2)
    rounds = (budget - singles) // (_LEAST_REPLICATES if random else _LEAST_NEIGHBOURS)
    parts = np.array_split(np.arange(budget - singles), min(max(rounds, 1), _MOST_ROUNDS))
    return [*map(len, parts[::-1]), *[1] * singles]


def _neighbours(objective: Objective, point: Array, count: int, rng: np.random.Generator) -> Array:
    space, moves = objective.space, _REACH * rng.normal(size=(count, len(point)))
    moves[:, space.levels :] *= space.never
    ends = np.where(np.arange(len(point)) < space.levels, 1, space.never)
    # Moves turn back at the bounds: clipped, many would repeat a plan that lies in a corner.
    points = (ends - np.abs(ends - np.abs(point + moves))).clip(0)
    points[:, space.levels :] = points[:, space.levels :].round()
    return np.unique(space.allowed(points), axis=0)


@dataclass
class _Budget:
    """Makes runs, counts them, and names them so that they can join the emulator's own."""

    simulator: HighFidelity
    objective: Objective
    emulator: Emulator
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
        self._waiting += (replace(runs, replicates=None, notes=()),)
        return runs

    def refit(self) -> None:
        if self._waiting:
            runs, taken = join_runs(self._waiting), self.emulator.runs.scenarios.names
            named = replace(runs.scenarios, names=_new_names(taken, len(runs)))
            text = any(isinstance(label, str) for label in self.emulator.runs.replicates or ())
            runs = replace(runs, scenarios=named, replicates=("0",) * len(runs) if text else None)
            self.emulator, self._waiting = Emulator(refit(surrogate_of(self.emulator), runs)), ()


def _new_names(taken: tuple[Label, ...], count: int) -> tuple[Label, ...]:
    numbers = [name for name in taken if not isinstance(name, str)]
    if len(numbers) < len(taken):
        return tuple(f"refined {len(taken) + i}" for i in range(count))
    return tuple(int(max(numbers)) + 1 + i for i in range(count))
