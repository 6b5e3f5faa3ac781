"""From one place's runs and the statistical member's quantiles to the moves that blend them."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from scipy.special import ndtr

from epikol._calibration import weighing
from epikol._calibration.weekly_columns import weekly_rhythm
from epikol._calibration.weighing import MIDDLE
from epikol._data import grid, tuning
from epikol._data.summaries import quantile
from epikol._data.types import Array, Curves, Index
from epikol._fitting.mechanism import Mechanism
from epikol._forecasts.combination import MEMBERS, Combination, CombinedColumn, Ranks, Record
from epikol._forecasts.moves import Moves, expected_reports, first_reports, spread_over_steps
from epikol._forecasts.reports import noisy_reports
from epikol._forecasts.today import ComingReports, Today
from epikol._forecasts.world import FRESH_SEED, STEPPED_DRAWS, USUAL_DRAWS, World
from epikol._observations.agency import AgencyTable
from epikol._regression.parallel import on_one_thread
from epikol._statistical.features import REACH
from epikol._statistical.network import SCORES
from epikol._statistical.panel import FULL_WEEK, WEEK
from epikol._tables.roles.as_now import as_now

_FADE = 26 * WEEK  # days; in fewer, the way back to the mechanism would itself look like a wave
_LATELY = 3 * WEEK  # days, in which the reports cannot yet show all that a measure does


@dataclass(frozen=True, eq=False)
class Member:
    """The statistical member's forecast of one column in one place.

    Attributes:
        quantiles: Of the mean report of each week after the date `last`; shape (REACH, SCORES).
        reports: How many a week usually has.
        say: The share of its `weights` that it has on the median.
    """

    last: float
    reports: int
    unit: float
    quantiles: Array
    weights: Array
    say: float
    record: Record


def is_builtin(world: World) -> bool:
    return isinstance(world.base, Mechanism) and world.base.endless


def _quantiles(values: Array) -> Array:
    """Shape (weeks, SCORES), from draws (draws, weeks)."""
    return quantile(values, ndtr(SCORES).tolist()).T


@dataclass(frozen=True, eq=False)
class Coupling:
    """One place's runs with today's controls held. They are those of the usual forecast."""

    world: World
    table: AgencyTable

    @property
    def today(self) -> Today:
        assert self.world.today
        return self.world.today

    @cached_property
    def rows(self) -> Index:
        return self.world.rows(STEPPED_DRAWS, FRESH_SEED)

    @cached_property
    def steps(self) -> int:
        """The times that the statistical member can reach."""
        time = self.world.domain.time
        last = time[self.today.steps - 1] + REACH * WEEK * self.table.calendar.day
        return min(int(np.searchsorted(time, last - grid.tolerance(time))) + 1, len(time))

    @cached_property
    def outputs(self) -> list[Array]:
        return self._outputs(self.world.held, STEPPED_DRAWS)

    @property
    def week(self) -> int:
        """In steps."""
        return max((self.steps - self.today.steps) // REACH, 1)

    def _outputs(self, world: World, draws: int) -> list[Array]:
        since = max(self.today.steps - self.week - 1, 0)
        runs: Curves = world.runs(
            as_now(world.domain), draws, FRESH_SEED, self.rows[:draws], self.steps, since
        )
        return [runs[name][0] for name in world.domain.outputs]

    @cached_property
    def unchanged(self) -> list[Array] | None:
        """Some of the same runs, with the controls put back to where they were lately."""
        time, today = self.world.domain.time, self.today
        then = time[today.steps - 1] - _LATELY * self.table.calendar.day
        before = today.pasts[..., int(np.searchsorted(time, then)), None]
        if (before == today.pasts[..., -1:]).all():
            return None
        return self._outputs(replace(self.world, today=replace(today, later=before)), USUAL_DRAWS)

    @on_one_thread()
    def combination(self, members: Mapping[str, Member]) -> Combination | None:
        today, domain = self.today, self.world.domain
        if self.steps == today.steps:
            return None
        rising = np.array([self.table.outputs[name].rising for name in domain.outputs])
        each = (
            self._column(position, members[own.observation.column])
            for position, own in enumerate(today.coming)
            if own.observation.column in members
        )
        if not (columns := [own for own in each if own]):
            return None
        followers = self._followers([today.coming[own.position] for own in columns], rising)
        columns = [replace(own, followers=row) for own, row in zip(columns, followers, strict=True)]
        reach, fade = float(domain.time[self.steps - 1]), _FADE * self.table.calendar.day
        first = Combination(tuple(columns), rising, reach, fade)
        moves = Moves.of(replace(today, combination=first), domain.time, self.outputs, self.rows)
        for i, own in enumerate(columns):  # what is left to do once the outputs are moved
            output = today.coming[own.position].observation.output
            moves.move(output, curves := self.outputs[output].copy())
            columns[i] = replace(
                own, reported=Ranks(self._reported(own, curves), own.reported.wanted)
            )
        return replace(first, columns=tuple(columns))

    def _reported(self, own: CombinedColumn, curves: Array) -> Array:
        """The quantiles of the logarithm of each week's reports, from these runs of its output."""
        count, whole = len(own.weeks), self.today.coming[own.position].whole
        reports, rng = noisy_reports(self.world, own.position, count, curves, self.rows, FRESH_SEED)
        return _quantiles(own.logs(spread_over_steps(own.weekly(reports), whole * own.unit, rng)))

    def _column(self, position: int, member: Member) -> CombinedColumn | None:
        """Its `reported` ranks start from the mechanism as it is, and it has no followers yet."""
        coming, time = self.today.coming[position], self.world.domain.time[: self.steps]
        count = int(np.searchsorted(coming.observation.time, time[-1] + grid.tolerance(time)))
        ahead = np.ceil((coming.dated[:count] - member.last) / WEEK).astype(int) - 1
        if not weekly_rhythm(coming.dated[:count]):
            return None
        fewest = FULL_WEEK * member.reports if coming.whole else 1
        full = np.array([week for week in range(REACH) if (ahead == week).sum() >= fewest], int)
        if not len(full) or (centres := self._centres(coming, count)) is None:
            return None
        weeks = np.where(np.isin(ahead, full), np.searchsorted(full, ahead), -1)
        dated, none = member.last + WEEK * (full + 1.0), Ranks(np.empty(0), np.empty(0))
        own = CombinedColumn(
            coming.observation.column, position, weeks, dated, centres, member.unit,
            self._most(coming), none, none, np.empty(0), {}, member.weights[full], member.record,
        )  # fmt: skip

        def expected(outputs: list[Array]) -> Array:
            curves = outputs[coming.observation.output]
            reports = expected_reports(coming, count, curves, self.rows[: len(curves)])
            return own.logs(own.weekly(reports))

        logs, weights = expected(self.outputs), own.weights
        if self.unchanged:
            effects = np.median(expected(self.unchanged) - logs[:USUAL_DRAWS], axis=0)
            weights = weighing.after_changes(weights, float(abs(effects[:3]).max()))
        mechanism = self._reported(own, self.outputs[coming.observation.output])
        statistical = np.log1p(member.quantiles[full] / member.unit)
        if not is_builtin(self.world):
            weights = weighing.by_sharpness(weights, mechanism, statistical)
        wanted = weighing.blend(mechanism, statistical, weights, member.say)
        means = _quantiles(logs)
        said = [own.values(quantiles) for quantiles in (mechanism, statistical)]
        made = weighing.made_with(member.record.made, member.last, dated, said)
        return replace(
            own,
            centres=own.weekly(centres),
            expected=Ranks(means, _without_noise(wanted, mechanism, means)),
            reported=Ranks(mechanism, wanted),
            medians={k: values[:, MIDDLE].clip(0) for k, values in zip(MEMBERS, said, strict=True)},
            weights=weights * member.say,
            record=replace(member.record, made=made),
        )

    def _centres(self, coming: ComingReports, count: int) -> Array | None:
        """The mean time of the flow or stock behind each report; None if it is of neither."""
        time, parameters = self.world.domain.time[: self.steps], coming.parameters.take(self.rows)
        some = first_reports(coming, count, self.steps)

        def of(curve: Array) -> Array:
            curves = np.broadcast_to(curve, (len(self.rows), len(curve)))
            return np.asarray(some.unshared(curves, parameters).mean(axis=0))

        ones = np.ones(len(time))
        if self.table.outputs[self.world.domain.outputs[some.output]].rising:
            rises = of(ones.cumsum())
            return of(time.cumsum()) / rises if (abs(of(ones)) < 1e-6 * rises).all() else None
        return of(time) / total if ((total := of(ones)) > 1e-9).all() else None

    def _most(self, coming: ComingReports) -> float:
        own = coming.observation
        if own.law.of_trials:
            return float((own.trials * coming.units).max())
        kinds = [asked.values for asked in self.table.setup.observe if asked.column == own.column]
        return 100.0 if kinds[0] == "percent" else np.inf

    def _last_week(self, curves: Array, rises: bool) -> Array:
        """Each draw's mean level in it, or its mean rise."""
        flows = np.diff(curves[:, -self.week - 1 :], prepend=0) if rises else curves
        return np.asarray(abs(flows[:, -self.week :]).mean(axis=1))

    def _followers(self, comings: list[ComingReports], rising: Array) -> Array:
        """Shape (columns, outputs). Each output follows the column that it goes with most closely.

        Its elasticity is the slope of its growth on that of the column's output, over the draws.
        """
        growth, first = [], self.today.steps
        for curves, rises in zip(self.outputs, rising, strict=True):
            now, then = (self._last_week(curves[:, :end], rises) for end in (first, self.steps))
            small = 0.02 * np.median(now + then) + 1e-12
            growth.append(np.log((then + small) / (now + small)))
        together, observed = (
            np.atleast_2d(np.cov(growth)),
            [own.observation.output for own in comings],
        )
        variances = np.diag(together)[observed, None] + 1e-6
        best = (together[observed] ** 2 / variances).argmax(axis=0)
        slopes = (together[observed] / variances).clip(-tuning.ELASTIC[1], tuning.ELASTIC[1])
        for column, output in reversed(list(enumerate(observed))):
            best[output], slopes[column, output] = column, 1
        return np.asarray(
            slopes * (abs(slopes) > tuning.ELASTIC[0]) * (best == np.arange(len(comings))[:, None])
        )


def _without_noise(wanted: Array, reported: Array, expected: Array) -> Array:
    """The quantiles of what runs should expect, if their reports are to have the `wanted` ones.

    The noise is what the mechanism's `reported` quantiles have beyond its `expected` ones.
    """
    want, have, mean = (own - own[:, MIDDLE, None] for own in (wanted, reported, expected))
    stretch = np.sqrt((1 + (want**2 - have**2) / (mean**2 + 1e-9)).clip(0)).clip(*tuning.STRETCH)
    middle = (expected + wanted - reported)[:, MIDDLE, None]
    return np.asarray(np.sort(middle + stretch * mean, axis=1))
