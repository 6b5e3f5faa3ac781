"""The search for when to bring measures in and when to lift them. It draws no random numbers.

Effects multiply, so the logarithm of a curve is nearly a sum of what each measure does in each
phase. Those parts are measured by changing one phase at a time. On their sums, plans are built
phase by phase, as in dynamic programming for a knapsack: at each cost only the safest is kept. The
few that come out are then run, and the sums are corrected by what those runs show. Last, orders are
moved to sooner or later dates for as long as that saves anything on the runs that judge a plan, and
cheaper plans that just fail on those runs are mended.
"""

import itertools
from collections.abc import Callable, Sequence

import numpy as np

from epikol._data.progress import progress
from epikol._data.types import Array, Curves, Index
from epikol._plans.problem.objective import Objective
from epikol._plans.problem.orders import Slot
from epikol._plans.problem.sampled import course_times
from epikol._plans.search.multistart import Search, ranking, total_excess

_BINS = 96  # of cost, in each of which the safest and the cheapest plan go on
_STEP = 0.03  # of a bound: the sums are seldom off by more near the last plan
_MARGINS = 0.0, _STEP
_ROUNDS, _SWEEPS, _JUDGED = 3, 2, 8  # at most: of measuring; of correcting; of plans judged
_WORTH, _FAR = 0.02, 0.15  # of the cost: a saving worth judging; one worth a search between two
# The margins at which plans near another are named, each with the most phases that may differ. The
# cheapest on the sums tend to be far ones that the sums flatter, so close ones are named apart.
_DOUBTS = *((own, np.inf) for own in (-0.2, -0.1, -0.05, 0.0, 0.05)), (0.0, 1), (0.0, 2), (0.0, 4)
_EACH, _REACH, _NEARBY = 2, 4, 1500  # named at each; how far a change moves; the most to combine
_HOPE = 0.06  # of a bound: how far the search's runs may be off; chosen on `benchmarks/town.py`
_MENDABLE = 0.3  # of a bound: a plan that is over by less may be worth mending
_FLOOR = 0.01  # of a bound, added before a logarithm so that a curve at zero has one
# Of a first plan's cost: what each order must save, and how many times that a third one must.
_CHANGE, _AGAIN = 0.002, 8


class Beam(Search):
    """For problems in which every control that is to be chosen has a few values."""

    def __init__(self, objective: Objective, starts: int = 0) -> None:
        super().__init__(objective, starts)
        self._seen: dict[bytes, Curves] = {}
        self._slots, self._penalty = self._space.orders.slots, 0.0
        self._parts: list[Array] = []
        self._curved: list[int] = []

    def run(self, hints: Array | None = None, *, local: bool = False) -> Array:
        with progress("Searching for the best plan", 100) as self._advance:
            least, most = ends = self._space.corners[[0, -1]]
            over = self._add(ends)[1]
            if hints is not None:
                self._add(self._space.allowed(hints))
            if not local and over[0] > 0 == over[1]:  # for a first plan near the limits
                self._between(most, least, lambda own: self._add(own)[1][0] == 0)
            best = ranking(self._cost, self._excess)[0]
            self._penalty = _CHANGE * float(self._cost[best] - self._cost.min())
            for done in range(1, _ROUNDS + 1):
                self._measure(start := self._best)
                self._polish(start)
                if np.array_equal(start, self._best) or (done > 1 and not self._curved):
                    break
        self._advance = lambda amount: None
        return self._best

    def confirmed(self, many: Objective) -> Array:
        """The best point on the runs that judge a plan. The sums are made exact on those runs."""

        def standing(points: Array) -> tuple[Array, Array, int]:
            cost, excess = many.assess(points)
            return cost, total_excess(excess), self._ranking(points, cost, total_excess(excess))[0]

        cost, over, best = standing(points := self._best[None])
        spent: set[int] = set()
        while len(points) < _JUDGED:
            # A cheaper plan that just fails may be mended, and then be far from the best so far.
            near = np.flatnonzero((over < _MENDABLE) & (cost < (1 - _FAR) * cost[best]))
            anchors = [own for own in (*near[over[near].argsort()], best) if own not in spent]
            if not anchors:
                break
            most = np.inf if over[best] > 0 else cost[best] + self._fees(points[[best]])[0]
            if len(found := self._next(points, anchors[0], many, most)):
                cost, over, best = standing(points := np.vstack([points, found]))
            else:
                spent.add(anchors[0])
        if over[best] > 0:  # "no plan" is never said while the safest will do
            safest = self._points[self._each.max(axis=1).argmin()]
            cost, over, best = standing(
                points := np.vstack([points, safest, self._space.corners[-1]])
            )
        cheaper = np.flatnonzero(cost < (1 - _FAR) * cost[best])
        if over[best] == 0 and len(cheaper):  # the sums were far off
            near = points[cheaper[over[cheaper].argmin()]]
            between = self._between(points[best], near, lambda own: standing(own)[1][0] == 0)
            mendable = cheaper[over[cheaper] < _MENDABLE]
            for failed in points[mendable[cost[mendable].argsort()[:1]]]:
                for later in self._prolonged(failed)[:, None]:
                    if self._assess(later)[0][0] >= cost[best]:
                        break
                    between.append(later)
                    if standing(later)[1][0] == 0:
                        break
            best = standing(points := np.vstack([points, *between]))[2]
        return np.asarray(points[best])

    def _next(self, judged: Array, anchor: int, many: Objective, most: float) -> Array:
        """A plan near this one of those `judged` that may keep the limits for less than `most`.

        The sums hold well only near a plan, so they name a few, which the search's runs sift.
        """
        cost, excess = many.assess(judged)
        points, state, starts = self._nearby(judged[anchor], many.curves(judged[[anchor]]))
        prices, fees = self._prices(state), self._fees(points)
        own = (points == judged[anchor]).all(axis=1)
        prices += fees + cost[anchor] - prices[own][0]
        open_ = ~(points[:, None] == judged).all(axis=2).any(axis=1)
        open_ &= self._space.orders.obeyed(points) & (prices < most - 1e-9)
        picks, apart = [], (points != judged[anchor]).sum(axis=1)
        for margin, farthest in _DOUBTS:
            rows = np.flatnonzero(
                open_ & (apart <= farthest) & (_broken(state, starts, margin) == 0)
            )
            picks += rows[np.argsort(prices[rows], kind="stable")[:_EACH]].tolist()
        points = points[np.unique(picks).astype(int)]
        if total_excess(excess)[anchor] > 0:
            points = np.vstack([points, self._prolonged(judged[anchor])])
            points = points[~(points[:, None] == judged).all(axis=2).any(axis=1)]
        if not len(points):
            return judged[:0]
        (seen_cost, seen), (before_cost, before) = self._assess(points), self._assess(judged)
        nearest = (points[:, None] != judged).sum(axis=2).argmin(axis=1)
        seen_cost = seen_cost + (cost - before_cost)[nearest]
        seen = seen + (excess - before)[nearest]
        seen = total_excess(seen - _HOPE * (excess != before)[nearest])
        first = self._ranking(points, seen_cost, seen)[0]
        saves = seen_cost[first] + self._fees(points)[first] < most - _WORTH * abs(cost[anchor])
        return np.asarray(points[[first]] if saves and seen[first] == 0 else points[:0])

    def _prolonged(self, point: Array) -> Array:
        """The plan with every lifting put off by one phase, by two, and so on."""
        found = [point]
        for _ in range(_REACH):
            found.append(later := found[-1].copy())
            for control in self._space.chosen.values():
                levels = later[control.columns]
                levels[1:] = np.maximum(levels[1:], levels[:-1])
        return self._space.allowed(np.array(found[1:]))

    def _nearby(self, anchor: Array, exact: Curves) -> tuple[Array, Array, Index]:
        """Plans in which one order of each measure comes sooner or later, and their features."""
        state, starts, budgets = self._features(exact)
        points = anchor[None]
        for name, control in self._space.chosen.items():
            moved = _moved(anchor[control.columns], len(self._space.options[name]))
            own = np.tile(anchor, (len(moved), 1))
            own[:, control.columns] = moved
            own = self._space.pinned(own)
            own = np.vstack([anchor, np.unique(own[(own != anchor).any(axis=1)], axis=0)])
            steps = sum(
                part[own[:, slot.column].astype(int)] - part[int(anchor[slot.column])]
                for slot, part in zip(self._slots, self._parts, strict=True)
                if slot.control == name
            )
            if len(points) > _NEARBY:
                rows = _best_in_bins(self._prices(state), state @ (1 - budgets) - state[:, 0])
                points, state = points[np.union1d(0, rows)], state[np.union1d(0, rows)]
            points = (points[:, None] + (own - anchor)).reshape(-1, len(anchor))
            state = (state[:, None] + steps).reshape(len(points), -1)
        return points, state, starts

    def _prices(self, state: Array) -> Array:
        return np.asarray(state[:, 0] + np.exp(state[:, 1 : 1 + len(self._curved)]).sum(axis=1))

    @property
    def _best(self) -> Array:
        return np.asarray(self._points[self._ranking(self._points, self._cost, self._excess)[0]])

    def _ranking(self, points: Array, cost: Array, excess: Array) -> Index:
        return ranking(cost + self._fees(points), excess)

    def _fees(self, points: Array) -> Array:
        """The sum of `_fee` over all slots."""
        found, nows = np.zeros(len(points)), {own.control: own.now for own in self._slots}
        for name, control in self._space.chosen.items():
            changes = (np.diff(points[:, control.columns], prepend=nows[name]) != 0).sum(axis=1)
            found += np.minimum(changes, 2) + _AGAIN * (changes - 2).clip(0)
        return self._penalty * found

    def _fee(self, points: Array, slot: Slot) -> Array:
        """What a change in this slot must save. That is more after a measure has come and gone."""
        levels = points[:, self._space.chosen[slot.control].columns.start : slot.column + 1]
        changes = np.diff(levels, prepend=slot.now) != 0
        return np.asarray(self._penalty * changes[:, -1] * np.where(changes.sum(1) > 2, _AGAIN, 1))

    def _rows(self, points: Array) -> Curves:
        if new := {key: own for own in points if (key := own.tobytes()) not in self._seen}:
            rows = self._objective.curves(np.array(list(new.values())))
            self._seen |= {key: {k: v[i] for k, v in rows.items()} for i, key in enumerate(new)}
        found = [self._seen[own.tobytes()] for own in points]
        return {name: np.array([own[name] for own in found]) for name in found[0]}

    def _assess(self, points: Array) -> tuple[Array, Array]:
        return self._objective.score(self._rows(points))

    def _between(self, safe: Array, cheap: Array, keeps: Callable[[Array], bool]) -> list[Array]:
        """Plans that start as one and end as the other. The time of the change is bisected."""
        starts, found = np.zeros(self._space.width), []
        for slot in self._slots:
            starts[slot.column] = slot.start
        ends = np.unique(starts[safe != cheap])
        low, high = 0, len(ends)
        while high - low > 1:
            middle = (low + high) // 2
            found.append(self._space.allowed(np.where(starts < ends[middle], safe, cheap)[None]))
            low, high = (low, middle) if keeps(found[-1]) else (middle, high)
        return found

    def _measure(self, point: Array) -> None:
        """For each slot, what each of its options (options, features) adds to the features."""
        rows, space = self._rows(point[None]), self._space
        self._curved = [
            i
            for i, cost in enumerate(self._objective.problem.cost)
            if cost.curve not in space.domain.controls and cost.weight * rows[f"cost {i}"].max() > 0
        ]
        trials = []
        for slot in self._slots:
            trials.append(own := np.tile(point, (len(space.options[slot.control]), 1)))
            own[:, slot.column] = np.arange(len(own))
        points = space.pinned(np.vstack(trials))
        parts = self._features(self._rows(points))[0] - self._features(rows)[0]
        self._parts = np.split(parts, np.cumsum([len(own) for own in trials])[:-1])
        self._add(points[space.orders.obeyed(points)])

    def _features(self, rows: Curves) -> tuple[Array, Index, Array]:
        """What adds up over the slots: the costs on controls, the others, and each bound's rows.

        A row is above zero where its bound is broken. Also given are where each bound's rows start,
        and whether each feature is a budget, as on the days of a measure.
        """
        objective = self._objective
        costs = [own.max(axis=1) for own in objective.cost_rows(rows)]
        plain = sum((own for i, own in enumerate(costs) if i not in self._curved), 0 * costs[0])
        found = [np.column_stack([plain, *(np.log(costs[i].clip(1e-300)) for i in self._curved)])]
        budgets = [np.zeros(found[0].shape[1])]
        for i, bound in enumerate(objective.bounds):
            values = rows[f"course {i}"]
            budget = bound.quantity.curve in self._space.domain.controls
            levels = bound.levels[course_times(bound)] if values.shape[1] > 1 else bound.value
            if budget or bound.sign < 0 or np.min(levels) <= 0:
                found.append(bound.excess(values))
            else:
                shares = (values - bound.value + levels).clip(0) / levels
                found.append(np.log((shares + _FLOOR) / (1 + _FLOOR)))
            budgets.append(np.full(values.shape[1], float(budget)))
        starts = np.cumsum([own.shape[1] for own in found], dtype=np.intp)[:-1]
        return np.hstack(found), starts, np.concatenate(budgets)

    def _polish(self, point: Array) -> None:
        """Build plans on sums that are exact at this point, and then at the plan that came out."""
        tried: list[bytes] = []
        while point.tobytes() not in tried and len(tried) < _SWEEPS:
            tried.append(point.tobytes())
            if not len(found := self._sweep(point, self._rows(point[None]), _MARGINS)):
                return
            over = self._add(found)[1]
            point = found[0 if over[0] == 0 else over.argmin()]

    def _sweep(self, anchor: Array, exact: Curves, margins: Sequence[float]) -> Array:
        """For each margin, the cheapest plan on sums that have the `exact` rows at the anchor."""
        (features,), starts, budgets = self._features(exact)
        # Until a slot is set, each feature counts on the option that is best for it.
        least = np.array([own.min(axis=0) for own in self._parts])
        steps = [own - low for own, low in zip(self._parts, least, strict=True)]
        now = sum(own[int(anchor[s.column])] for own, s in zip(steps, self._slots, strict=True))
        reach = np.cumsum([own.max(axis=0) for own in steps[::-1]], axis=0)[::-1]
        spending = np.r_[1, budgets[1:]] / np.where(reach[0] > 0, reach[0], 1)
        points, state = anchor[None], (features - now)[None]
        for slot, step, left in zip(self._slots, steps, reach, strict=True):
            state = (state[:, None] + step).reshape(-1, len(features))
            points = points.repeat(len(step), axis=0)
            points[:, slot.column] = np.resize(np.arange(len(step)), len(points))
            points = self._space.pinned(points)
            state[:, 0] += self._fee(points, slot)
            over = _broken(state, starts, min(margins))
            over[self._space.orders.barred(points, slot) > 0] = np.inf
            if np.isinf(over.min()):
                return points[:0]
            rows = np.flatnonzero(over <= 1.05 * over.min() + _STEP * (over.min() > 0))
            risk = state[rows] @ ((left > 0) * np.r_[0, 1 - budgets[1:]])
            rows = rows[_best_in_bins(state[rows] @ spending, risk)]
            points, state = points[rows], state[rows]
        best = [ranking(self._prices(state), _broken(state, starts, own))[0] for own in margins]
        return np.asarray(points[list(dict.fromkeys(best))])


def _broken(state: Array, starts: Index, margin: float) -> Array:
    worst = np.maximum.reduceat(state, starts, axis=1) if len(starts) else state[:, :0]
    return np.asarray((worst + margin - 1e-9).clip(0).sum(axis=1))


def _moved(levels: Array, options: int) -> Array:
    """A control's phases with one change moved by up to `_REACH`, or a new one near either end."""
    found, count = [], len(levels)
    for at in 0, *(np.flatnonzero(np.diff(levels)) + 1).tolist(), count:
        for by, level in itertools.product(range(-_REACH, _REACH + 1), range(options)):
            if 0 <= at + by <= count:
                found.append(own := levels.copy())
                own[min(at, at + by) : max(at, at + by)] = level
    return np.array(found)


def _best_in_bins(spent: Array, risk: Array) -> Index:
    if len(spent) <= 2 * _BINS:
        return np.arange(len(spent))
    bins = ((spent - spent.min()) / (np.ptp(spent) or 1) * _BINS).astype(int)
    orders = np.lexsort((spent, risk, bins)), np.lexsort((risk, spent, bins))
    return np.union1d(*(own[np.unique(bins[own], return_index=True)[1]] for own in orders))
