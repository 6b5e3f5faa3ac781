"""The search for problems with rules, or with controls that take a few values.

Neither has a gradient. A small problem is tried in full. A larger one takes differential evolution
(Storn and Price 1997), and then changes of one or two phases, each with its best continuous levels.
"""

import itertools
import math

import numpy as np
from scipy.optimize import Bounds, differential_evolution

from epikol._data.types import Array
from epikol._plans.search.multistart import Search, local_search, ranking

_ALL = 1100  # a problem with up to this many plans is tried in full: ten phases, on or off
_TRIALS, _POPULATION = 64, 20
_GENERATIONS = 8, 3, 45  # at least; more for each number to choose; at most
_PENALTY = 2.0  # the spread of the costs, for each unit of excess: what a near miss is worth
_POLISHED, _ROUNDS = 3, 6  # settings that get their own levels in a round, and rounds at most
_MOST_NEIGHBOURS = 150


class Evolution(Search):
    """As `Search`. Inside, every column is a number from 0 to 1."""

    def _search(self, hints: Array, local: bool) -> None:
        space, self._rng = self._space, np.random.default_rng(self._objective.seed)
        counts = space.counts
        if counts.all() and math.prod(counts.tolist()) <= _ALL:
            plans = np.array(list(itertools.product(*map(range, counts))), dtype=float)
            self._add(np.unique(space.allowed(plans), axis=0) if space.width else plans)
            return
        trials = np.vstack([space.corners, hints, self._point(self._trials())])
        self._add(trials)
        if space.levels:
            some = trials[: len(space.corners) + 8]
            self._local = local_search(self._objective, some, self._objective.curves(some))
        least, more, most = _GENERATIONS
        self._evolve(least if local else min(least + more * space.width, most))
        self._climb()

    def _polish(self, point: Array) -> None:
        if self._space.rules and self._space.width:
            self._evolve(_GENERATIONS[0])
        super()._polish(point)

    def _trials(self) -> Array:
        """Random plans, and spells of action of every start and length."""
        space = self._space
        trials = self._rng.random((_TRIALS, space.width))
        start, end = np.sort(self._rng.random((2, _TRIALS // 2, 1)) * 1.4 - 0.2, axis=0)
        for control in (space.phased | space.chosen).values():
            when = (np.arange(count := len(control.starts)) + 0.5) / count
            height = np.sqrt(self._rng.random((_TRIALS // 2, 1))) / 2 + 0.5
            trials[::2, control.columns] = height * ((start < when) & (when < end))
        return trials

    def _point(self, units: Array) -> Array:
        counts = self._space.counts
        whole = np.minimum(np.floor(units * counts), counts - 1)
        return self._space.allowed(np.where(counts > 0, whole, units))

    def _evolve(self, generations: int) -> None:
        counts = self._space.counts
        known = {point.tobytes(): row for row, point in enumerate(self._points)}
        ceiling, spread = self._cost.max(), np.ptp(self._cost) or 1.0

        def merit(units: Array) -> Array:
            points = self._point(units.T)
            if new := {key: p for p in points if (key := p.tobytes()) not in known}:
                known.update({key: len(self._points) + i for i, key in enumerate(new)})
                self._add(np.array(list(new.values())))
            rows = [known[point.tobytes()] for point in points]
            excess = self._excess[rows]
            return np.where(excess > 0, ceiling + spread * (1 + excess), self._cost[rows])

        best = self._points[ranking(self._cost, self._excess)[:_POPULATION]]
        differential_evolution(
            merit,  # type: ignore[arg-type]
            Bounds(np.zeros(len(counts)), np.ones(len(counts))),
            strategy="currenttobest1bin",
            maxiter=generations,
            init=np.where(counts > 0, (best + 0.5) / np.maximum(counts, 1), best),
            tol=0,
            recombination=0.9,
            polish=False,
            updating="deferred",
            vectorized=True,
            seed=self._rng,
        )

    def _climb(self) -> None:
        """Change whole numbers of the best point, and then its levels, while that helps."""
        polished: set[bytes] = set()
        self._polish_settings([self._best], polished)
        for _ in range(_ROUNDS):
            best = self._best
            if len(neighbours := self._neighbours(best)):
                self._add(neighbours)
            # Cheaper settings that nearly keep the limits may do so with other levels.
            merit = self._cost + _PENALTY * np.ptp(self._cost) * self._excess
            order = np.argsort(merit, kind="stable")
            if self._excess.min() == 0:
                order = order[self._cost[order] <= self._cost[self._excess == 0].min()]
            self._polish_settings([self._best, *self._points[order]], polished)
            if np.array_equal(self._best[self._space.levels :], best[self._space.levels :]):
                return

    def _polish_settings(self, points: list[Array], polished: set[bytes]) -> None:
        """Find the best levels for the first few of these settings that have not had that."""
        most = len(polished) + _POLISHED
        for point in points if self._local else ():
            if (key := point[self._space.levels :].tobytes()) not in polished and len(
                polished
            ) < most:
                polished.add(key)
                super()._polish(point)

    def _neighbours(self, point: Array) -> Array:
        """With one or two whole numbers changed or, if they are few, with every setting of them."""
        counts = self._space.counts
        whole, steps = counts > 0, np.eye(len(point))[counts > 0]
        if math.prod(counts[whole].tolist()) <= _MOST_NEIGHBOURS:
            settings = np.array(list(itertools.product(*map(range, counts[whole]))))
            return self._space.allowed(point * ~whole + settings @ steps)
        singles = np.vstack([steps, -steps])
        pairs = self._rng.permutation([a + b for a, b in itertools.combinations(singles, 2)])
        points = point + np.vstack([singles, pairs])
        inside = ((points >= 0) & ((points < counts) | ~whole)).all(axis=1)
        return self._space.allowed(points[inside][: max(_MOST_NEIGHBOURS, len(singles))])
