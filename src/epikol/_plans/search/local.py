"""SLSQP from several points at once, with gradients from one batched prediction.

SLSQP is sequential least squares programming (Kraft 1988, DFVLR-FB 88-28).
"""

from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from typing import Any, TypeAlias

import numpy as np
from scipy.optimize import minimize

from epikol._data.types import Array, Curves
from epikol._plans.problem.objective import Objective, QuantileLine
from epikol._plans.search.lockstep import in_lockstep

_Ask: TypeAlias = Callable[[Array], Curves]
_Groups: TypeAlias = tuple[list[Array], list[Array]]
_SMOOTH_STEPS, _ROUGH_STEPS = 50, 6  # of SLSQP, and more for each level: noise would never end it
_BROKEN = 0.01  # of a bound's scale: from here the cost must rise, and its own size is no guide
_MERGED = 0.05  # a root mean square distance, in shares of the controls' ranges


class _Merged(Exception):
    """Ends a search that has met another."""


class _Stalled(Exception):
    """Ends a search that stands still, where SLSQP would use up all its iterations."""


@dataclass(frozen=True, eq=False)
class LocalSearch:
    """Local search over the levels; switches stay where they are.

    Attributes:
        step: The finite difference, as a share of a control's range.
        spread: How much the cost differs among plans.
        inside: For each bound, how far inside it to aim, so that rounding does not break it.
    """

    objective: Objective
    step: float
    spread: float
    inside: list[Array]

    def __call__(self, points: Array, tolerance: float, *, rescue: bool = False) -> Array:
        """Where the points lead. A rescue ignores the cost, and brings the excess down.

        A search that meets an earlier one is dropped, as it would end alike.
        """
        count = self.objective.space.levels
        most = _ROUGH_STEPS + count if self.objective.rough else _SMOOTH_STEPS + 2 * count
        now = dict(enumerate(points))

        def search(i: int, quantile_lines: list[QuantileLine], ask: _Ask) -> Array | None:
            def visit(levels: Array) -> None:
                now[i] = np.concatenate([levels, points[i, count:]])
                gaps = np.array([now[j] - now[i] for j in now if j < i])
                if len(gaps) and (gaps**2).mean(axis=1).min() < _MERGED**2:
                    del now[i]
                    raise _Merged

            groups = partial(self._groups, points[i, count:], quantile_lines, rescue, ask)
            program = _Program(groups, points[i, :count], self.step, 1 if rescue else self.spread)
            try:
                levels = program.solve(*self.objective.space.changes(), tolerance, most, visit)
            except _Merged:
                return None
            return np.concatenate([levels, points[i, count:]])

        searches = [
            partial(search, i, self.objective.quantile_lines(p)) for i, p in enumerate(points)
        ]
        ends = [end for end in in_lockstep(searches, self._answer) if end is not None]
        return self.objective.space.allowed(np.array(ends))

    def _answer(self, batches: list[Array]) -> list[Curves]:
        curves, ends = (
            self.objective.curves(np.vstack(batches)),
            np.cumsum([len(b) for b in batches]),
        )
        return [
            {name: values[end - len(batch) : end] for name, values in curves.items()}
            for batch, end in zip(batches, ends, strict=True)
        ]

    def _groups(
        self,
        switches: Array,
        quantile_lines: list[QuantileLine],
        rescue: bool,
        ask: _Ask,
        levels: Array,
    ) -> _Groups:
        """The rows of the costs and of the limits, at each of these levels."""
        objective, limits = self.objective, []
        curves = ask(np.hstack([levels, np.tile(switches, (len(levels), 1))]))
        for bound, rows, (slope, offset), inside in zip(
            objective.bounds, objective.bound_rows(curves), quantile_lines, self.inside, strict=True
        ):
            excess = bound.excess(slope * rows + offset) + inside
            # Epidemics grow exponentially: far over a limit, the logarithm is the straighter.
            limits.append(np.minimum(excess, 0) + np.log1p(np.maximum(excess, 0)))
        if rescue:
            return [np.pad(rows, ((0, 0), (0, 1))) for rows in limits], []
        return objective.cost_rows(curves), limits


class _Program:
    """Minimise the sum of each cost's greatest row, keeping every row of the limits below zero.

    A cost of several rows becomes one more variable, held above each of them.
    """

    def __init__(
        self, groups: Callable[[Array], _Groups], start: Array, step: float, spread: float
    ) -> None:
        self._groups, self._start, self._step = groups, start, step
        self._at, self._expect_slopes = np.full_like(start, np.nan), True
        self._values(start)
        costs, limits = self._known
        # SLSQP's tolerances are absolute, so the cost is brought to about 1.
        size = sum(abs(rows[0].max()) for rows in costs)
        broken = any(rows[0].max() > _BROKEN for rows in limits)
        self._scale = (spread if broken else min(size, spread)) or spread or size or 1.0
        self._peaks = [i for i, rows in enumerate(costs) if rows.shape[1] > 1]
        self._plain = [i for i, rows in enumerate(costs) if rows.shape[1] == 1]

    def solve(
        self,
        changes: Array,
        most: Array,
        tolerance: float,
        steps: int,
        visit: Callable[[Array], None],
    ) -> Array:
        """The best levels, with `changes @ levels <= most`. Each step is told to `visit`."""
        count, peaks = len(self._start), self._peaks
        costs, limits = self._values(self._start)
        ceilings = np.array([costs[i].max() / self._scale for i in peaks])
        sizes = [len(costs[i]) for i in peaks]
        held = np.repeat(np.eye(len(peaks)), sizes, axis=0)
        held = np.pad(held, ((0, sum(map(len, limits)) + len(most)), (0, 0)))

        path: list[Array] = []

        def cost(x: Array) -> float:
            costs = self._values(x[:count])[0]
            return float(sum(costs[i][0] for i in self._plain) / self._scale + x[count:].sum())

        def gradient(x: Array) -> Array:
            path.append(x.copy())
            if len(path) > 3 and np.ptp(path[-4:], axis=0).max() < 1e-9:
                raise _Stalled
            if not np.array_equal(x[:count], self._start):
                visit(x[:count])
            slopes = self._slopes(x[:count])[0]
            own = sum((slopes[i][:, 0] for i in self._plain), np.zeros(count))
            return np.concatenate([own / self._scale, np.ones(len(peaks))])

        def room(x: Array) -> Array:
            costs, limits = self._values(x[:count])
            rows = [*(costs[i] / self._scale for i in peaks), *limits, changes @ x[:count] - most]
            return np.asarray(held @ x[count:] - np.concatenate(rows))

        def jacobian(x: Array) -> Array:
            costs, limits = self._slopes(x[:count])
            rows = [*(costs[i] / self._scale for i in peaks), *limits, changes.T]
            return np.hstack([-np.hstack(rows).T, held])

        constraints: Any = [{"type": "ineq", "fun": room, "jac": jacobian}] if len(held) else []
        try:
            result = minimize(
                cost,
                np.concatenate([self._start, ceilings]),
                jac=gradient,
                method="SLSQP",
                bounds=[(0, 1)] * count + [(-np.inf, np.inf)] * len(peaks),
                constraints=constraints,
                options={"ftol": tolerance, "maxiter": steps},
            )
        except _Stalled:
            return path[-1][:count]
        return result.x[:count] if np.isfinite(result.x).all() else self._start

    def _values(self, levels: Array) -> _Groups:
        """Each group's rows, of shape (rows,)."""
        if not np.array_equal(levels, self._at):
            # A step's first trial is mostly accepted, so its slopes are fetched in the same call.
            self._fetch(levels, self._expect_slopes)
            self._expect_slopes = False
        costs, limits = ([rows[0] for rows in part] for part in self._known)
        return costs, limits

    def _slopes(self, levels: Array) -> _Groups:
        """Each group's derivatives, of shape (levels, rows)."""
        if not np.array_equal(levels, self._at) or len(self._known[0][0]) == 1:
            self._fetch(levels, True)
        self._expect_slopes = True
        steps = self._steps[:, None]
        costs, limits = ([(rows[1:] - rows[0]) / steps for rows in part] for part in self._known)
        return costs, limits

    def _fetch(self, levels: Array, slopes: bool) -> None:
        self._at, levels = levels.copy(), np.nan_to_num(levels).clip(0, 1)
        self._steps = np.where(levels + self._step <= 1, self._step, -self._step)
        nearby = [levels + np.diag(self._steps)] if slopes else []
        self._known = self._groups(np.vstack([levels, *nearby]))
