"""The search for the best point: many starts for the levels, and a scan for the switches."""

import itertools
import math

import numpy as np

from epikol._control.descent import Descent
from epikol._control.judge import ROUNDING, Judge
from epikol._control.survey import STEPS, descent_for, trial_levels
from epikol._data.progress import Advance, progress
from epikol._data.types import Array, Index

_FINALISTS = 3
_ROUNDS = 8


class Search:
    """Keeps each point that it has judged, so that the result is never worse than one of them."""

    def __init__(self, judge: Judge, starts: int) -> None:
        self._judge, self._space, self._count = judge, judge.space, starts
        self._points = np.empty((0, self._space.levels + len(self._space.switches)))
        self._cost, self._excess = np.empty(0), np.empty(0)
        self._descent: Descent | None = None
        self._advance: Advance = lambda amount: None
        self._left = 100.0

    @property
    def rough(self) -> bool:
        """Whether the model jumps about too much for its gradients to be trusted."""
        return self._descent is not None and self._descent.step == STEPS[-1]

    def run(self, hints: Array | None = None, *, local: bool = False) -> Array:
        """The cheapest point that keeps the limits or, failing that, the nearest to keeping them.

        `hints` are the solutions of similar problems, to start from as well. A `local` search
        starts its levels from them alone, unless that leads to no point that keeps the limits.
        """
        lattice, stride = self._lattice()
        hints = self._points if hints is None else hints
        with progress("Searching for the best plan", 100) as self._advance:
            starts = self._starts(lattice) if self._space.levels else lattice
            if local and self._space.levels:
                self._improve(hints)
            if not (self._excess == 0).any():
                self._improve(np.vstack([starts, hints]))
            if stride > 1:
                self._close_in(stride)
        return self._best

    @property
    def _best(self) -> Array:
        return np.asarray(self._points[_ranking(self._cost, self._excess)[0]])

    def _add(self, points: Array) -> tuple[Array, Array]:
        cost, excess = self._judge.assess(points)
        total = _total(excess)
        self._advance(self._left / 3)  # how many rounds there will be is not known
        self._left *= 2 / 3
        self._points = np.vstack([self._points, points])
        self._cost, self._excess = np.append(self._cost, cost), np.append(self._excess, total)
        return cost, total

    def _lattice(self) -> tuple[Array, int]:
        """Switch times to try, latest first: all of them, unless that is too much work."""
        count, never = len(self._space.switches), self._space.never
        most = 16 if self._space.levels else 500 if self._judge.uncertain else 15_000
        each = max(int(most ** (1 / max(count, 1))), 2)
        stride = math.ceil(never / (each - 1))
        if count == 0 or (count == 1 and not self._space.levels):
            stride = 1
        times = [*range(never, 0, -stride), 0]
        return np.array(list(itertools.product(times, repeat=count)), dtype=float), stride

    def _starts(self, lattice: Array) -> Array:
        """For each setting of the switches: the safest trial, and good ones that lie apart."""
        levels = trial_levels(self._space, np.random.default_rng(self._judge.seed))
        sets = [np.hstack([levels, np.tile(times, (len(levels), 1))]) for times in lattice]
        curves = self._judge.curves(np.vstack(sets))
        self._descent, starts = descent_for(self._judge, np.vstack(sets), curves), []
        costs, excesses = (np.split(scores, len(sets)) for scores in self._judge.score(curves))
        for trials, cost, excess in zip(sets, costs, excesses, strict=True):
            order = _ranking(cost, _total(excess))
            chosen = _apart(trials[order], 0.25)[: max(self._count // len(sets), 1)]
            safest = [excess.max(axis=1).argmin()] if excess.size else []
            starts.append(trials[[*order[chosen], *safest]])
        return np.vstack(starts)

    def _improve(self, points: Array) -> None:
        """Judge the points, and what local search makes of them."""
        cost, excess = self._add(points)
        if self._descent is None:
            return
        if self._excess.min() > 0:
            points = points[_ranking(cost, excess)[: self._count]]
            for _ in range(3):
                points = self._descent(points, 1e-7, rescue=True)
                cost, excess = self._add(points)
                if excess.min() == 0:
                    break
                points = points[_ranking(cost, excess)[:_FINALISTS]]
            else:
                return
        self._descend(self._descent, points)
        self._mend()

    def _descend(self, descent: Descent, points: Array) -> None:
        """Each round takes the scale of the cost, and the quantiles, from where the last ended."""
        uncertain = self._judge.uncertain
        loose, tight, settled = (1e-3, 1e-5, 1e-3) if uncertain else (1e-5, 1e-9, 1e-6)
        near = 0.3 if uncertain else 0.01  # a point this little over a limit may yet be the best
        points = points[_apart(points, 1e-9)]
        before = np.array([np.inf])
        for done in range(_ROUNDS):
            points = descent(points, tight if done else loose)
            cost, excess = self._add(points)
            if not done and excess.min() >= near:  # all leapt over a limit, and found no way back
                points = descent(points, loose, rescue=True)
                continue
            order = _ranking(cost, np.where(excess < near, 0, excess))
            order = order[_apart(points[order], 0.08 if uncertain else 0.03)]
            order = order[: _FINALISTS + 1 if done == 0 else _FINALISTS if done < 3 else 1]
            change = np.abs(cost[:, None] - before).min(axis=1)
            moving = ((excess > 0) & (excess < near)) | (change > settled * np.abs(cost))
            if not len(order := order[moving[order]]):
                return
            points, before = points[order], cost[order]

    def _mend(self) -> None:
        """Draw a cheaper point that just breaks a limit towards points that keep it."""
        kept, levels = self._excess == 0, self._space.levels
        near = ~kept & (self._excess < 0.05) & (self._cost < self._cost[kept].min())
        if not near.any():
            return
        merit = self._cost + 3 * self._excess * np.abs(self._cost)
        point = self._points[near][merit[near].argmin()]
        kept &= (self._points[:, levels:] == point[levels:]).all(axis=1)
        if kept.any():
            ends = self._points[kept][[self._cost[kept].argmin(), self._cost[kept].argmax()]]
            shares = np.geomspace(1e-5, 0.3, 8)[:, None, None]
            self._add((point + shares * (ends - point)).reshape(-1, len(point)))

    def _close_in(self, stride: int) -> None:
        """From the lattice to single times: scan each switch, then try ever nearer neighbours."""
        levels, count, never = self._space.levels, len(self._space.switches), self._space.never
        for column in range(levels, levels + count):
            line = np.tile(self._best, (never + 1, 1))
            line[:, column] = np.arange(never, -1, -1)
            self._add(line)
        moves = np.array(list(itertools.product((1, 0, -1), repeat=count)))
        moves = moves[np.count_nonzero(moves, axis=1) <= 2]
        tried: set[bytes] = set()
        while True:
            best = self._best
            points = np.tile(best, (len(moves), 1))
            points[:, levels:] = (points[:, levels:] + math.ceil(stride / 2) * moves).clip(0, never)
            fresh = {point[levels:].tobytes(): point for point in points}
            if new := [point for key, point in fresh.items() if key not in tried]:
                tried.update(fresh)
                self._improve(np.array(new))
            if np.array_equal(self._best[levels:], best[levels:]):
                if stride <= 2:
                    return
                stride = math.ceil(stride / 2)


def best_of(judge: Judge, points: Array) -> Array:
    """The best of these points as they are; the first, where several are as good."""
    cost, excess = judge.assess(points)
    return np.asarray(points[_ranking(cost, _total(excess))[0]])


def _total(excess: Array) -> Array:
    """The excess over all bounds, which is zero for a point that keeps them."""
    return np.asarray(np.log1p(np.where(excess > ROUNDING, excess, 0)).sum(axis=1))


def _ranking(cost: Array, excess: Array) -> Index:
    return np.lexsort((cost, excess))


def _apart(points: Array, distance: float) -> Index:
    """The points, in order, that are not within a root mean square distance of an earlier pick."""
    picked = [0]
    for i in range(1, len(points)):
        if ((points[picked] - points[i]) ** 2).mean(axis=1).min() > distance**2:
            picked.append(i)
    return np.array(picked)
