"""From the best point to one of nearly its cost that can be announced: steady, and in round steps.

Near its best a cost hardly changes, so the search's last digits and zigzags mean nothing.
"""

import itertools
from collections.abc import Iterator

import numpy as np
from scipy.optimize import linprog

from epikol._data.types import Array
from epikol._plans.problem.objective import Objective
from epikol._plans.problem.scales import on_steps, round_step
from epikol._plans.problem.space import Space
from epikol._plans.search.multistart import total_excess

_NEARLY = 0.01, 0.001  # of the cost: where chance is in play, and where it is not
# Steps to try, as shares of a control's range, each with how many times that much it may cost.
_STEPS = (1 / 20, 0.5), (1 / 100, 2), (1 / 200, 2), (1 / 1000, 2), (1 / 10_000, 2)
_LEANS = 0, 0.15, 0.3, 0.49  # of a step, each way, before rounding; a round level stays as it is
_REACHES = 0.3, 0.15, 0.15, 0.07, 0.03  # of a range: how far each step towards steadiness may go
_STEADIER, _NUDGE = 0.85, 0.02  # of the changes, to be worth having; a finite difference
_CONFIRMED, _MOST_SWAPS = 4, 150


def announced(objective: Objective, point: Array) -> Array:
    """It keeps every limit that the point keeps, on the runs that judge a plan."""
    space = objective.space
    if not (space.phased or space.chosen):
        return point
    trials = _Trials(objective, point)
    if not trials.kept:
        return point
    for _ in range(len(point) * bool(space.chosen)):
        if (fewer := trials.first(_swaps(space, point), 1)) is None:
            break
        point = fewer
    if (steadier := trials.first(_steadier(trials, point), 1)) is not None:
        point = steadier
    trials.rebase(point)
    for share, allowance in _STEPS if space.phased else ():
        given = all(own.step is not None for own in map(space.given.get, space.phased) if own)
        candidates = np.unique(
            space.allowed(np.array([*_rounded(space, point, share, given)])), axis=0
        )
        found = trials.first(candidates, np.inf if given else allowance, cheapest=True)
        if found is not None or given:
            return point if found is None else found
    return point


class _Trials:
    """Screens points on the search's few runs, and confirms them on those that judge a plan."""

    def __init__(self, objective: Objective, point: Array) -> None:
        self.space, self._many, self._few = objective.space, objective, objective.searching()
        self.rebase(point)
        # Less the part that no plan can save, as where the cost is a negative weight on freedom.
        saved = abs(self.cost - self.guess(self.space.corners)[0].min())
        self.nearly = _NEARLY[not (objective.rough or objective.uncertain)] * min(
            abs(self.cost), saved
        )

    def rebase(self, point: Array) -> None:
        (cost,), (excess,) = self._many.assess(point[None])
        (seen_cost,), (seen,) = self._few.assess(point[None])
        self.cost, self.kept = float(cost), total_excess(excess[None])[0] == 0
        self._offsets = cost - seen_cost, excess - seen

    def guess(self, points: Array) -> tuple[Array, Array]:
        cost, excess = self._few.assess(points)
        return cost + self._offsets[0], excess + self._offsets[1]

    def first(self, points: Array, allowance: float, *, cheapest: bool = False) -> Array | None:
        """The first, or the cheapest, that keeps the limits at nearly the same cost."""
        if not len(points):
            return None
        most = self.cost + (np.inf if np.isinf(allowance) else allowance * self.nearly)
        cost, excess = self.guess(points)
        rows = np.flatnonzero((total_excess(excess) == 0) & (cost <= most))
        for row in (rows[np.argsort(cost[rows], kind="stable")] if cheapest else rows)[:_CONFIRMED]:
            own, over = self._many.assess(points[[row]])
            if own[0] <= most and total_excess(over)[0] == 0:
                return np.asarray(points[row])
        return None


def _swaps(space: Space, point: Array) -> Array:
    """With two phases of a control of few values exchanged, where that makes fewer changes."""
    found = []
    for control in space.chosen.values():
        before = np.count_nonzero(np.diff(point[control.columns]))
        for i, j in itertools.combinations(range(len(point))[control.columns], 2):
            other = point.copy()
            other[[i, j]] = point[[j, i]]
            if (saved := before - np.count_nonzero(np.diff(other[control.columns]))) > 0:
                found.append((-saved, j - i, tuple(other)))
    points = np.reshape([own for *_, own in sorted(found)[:_MOST_SWAPS]], (-1, len(point)))
    return np.asarray(points[(space.allowed(points) == points).all(axis=1)])


def _steadier(trials: _Trials, point: Array) -> Array:
    """Points that change less, the steadiest first, by successive linear programming."""
    space, count = trials.space, trials.space.levels
    rows = [
        np.diff(np.eye(count)[own.columns], axis=0)
        for name, own in space.phased.items()
        if space.given[name].step != 0
    ]
    changes = np.vstack([np.empty((0, count)), *rows])
    if (start := np.abs(changes @ point[:count]).sum()) < _NUDGE or not trials.nearly:
        return np.empty((0, len(point)))
    found, now = [], point
    for reach in _REACHES:
        now = now.copy()
        now[:count] += _move(trials, now, changes / start, reach)
        found.append(now := space.allowed(now[None])[0])
    left = np.abs(np.array(found)[:, :count] @ changes.T).sum(axis=1) / start
    return np.array(found)[[i for i in np.argsort(left) if left[i] < _STEADIER]]


def _move(trials: _Trials, point: Array, changes: Array, reach: float) -> Array:
    """The move of the levels that best trades change against cost, as far as their slopes tell.

    The variables are the moves, the size of each change, and how far any bound is passed.
    """
    count, sizes = trials.space.levels, len(changes)
    levels = point[:count]
    nudges = np.where(levels + _NUDGE <= 1, _NUDGE, -_NUDGE)
    cost, excess = trials.guess(
        point + np.vstack([np.zeros(count), np.diag(nudges)]) @ np.eye(count, len(point))
    )
    # Aim inside, and the more so the longer the move, since the slopes hold only nearby.
    values = np.column_stack(
        [(cost - trials.cost) / trials.nearly / 100 - 0.007, excess + 0.03 * reach]
    )
    slopes = (values[1:] - values[0]).T / nudges
    limits, most = trials.space.changes()
    own = np.vstack([slopes, changes, -changes, limits])
    helpers = np.zeros((len(own), sizes + 1))
    helpers[: len(slopes), -1] = -1
    helpers[len(slopes) : len(slopes) + 2 * sizes, :-1] = -np.vstack([np.eye(sizes)] * 2)
    room = [-values[0], -changes @ levels, changes @ levels, most - limits @ levels]
    result = linprog(
        np.concatenate([20 * slopes[0], np.ones(sizes), [1000]]),
        np.hstack([own, helpers]),
        np.concatenate(room),
        bounds=[(max(-reach, -v), min(reach, 1 - v)) for v in levels] + [(0, None)] * (sizes + 1),
    )
    return np.zeros(count) if result.x is None else result.x[:count]


def _rounded(space: Space, point: Array, share: float, given: bool) -> Iterator[Array]:
    """To the nearest steps, and with each control leaning up or down: a plan lies on its limits."""
    sizes = (*_LEANS, *((1, 2) if given else ())) if len(space.phased) < 3 else _LEANS[::3]
    leans = sorted({*sizes, *(-size for size in sizes)})
    for ways in itertools.product(leans, repeat=min(len(space.phased), 3)):
        other = point.copy()
        for i, (name, control) in enumerate(space.phased.items()):
            (low, high), step = space.bounds[name], space.given[name].step
            if step := round_step(share * (high - low)) if step is None else step:
                units = point[control.columns]
                lean = ways[min(i, 2)] * step * (units % 1 > 0)
                levels = on_steps(low + (high - low) * units + lean, step, low, high)
                other[control.columns] = (levels - low) / (high - low)
        yield other
