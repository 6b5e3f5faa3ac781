"""One problem put to many places.

Costs are weighed by size, so that of the whole is the weighted mean of the places' own. A cost that
is in a place's own counts already grows with its size, and those are added up instead.
"""

from collections.abc import Mapping, Sequence
from copy import copy
from dataclasses import dataclass, replace
from functools import reduce

import numpy as np

from epikol._data.errors import InputError, listing
from epikol._data.types import Array, Curves
from epikol._forecasts.world import World
from epikol._plans.problem.definition import (
    Cost,
    Limit,
    Problem,
    Quantity,
    problem_error,
    with_tables,
)
from epikol._plans.problem.judge import Bound
from epikol._plans.problem.reduce import powered, reduced
from epikol._plans.problem.sampled import SampledObjective
from epikol._plans.problem.settled import (
    is_own_count,
    is_share,
    place_of,
    real_scale,
    settled_problem,
)
from epikol._plans.problem.space import Space
from epikol._plans.search.solve import objective_on, world_for

_ADDS_UP = ("sum", "integral", "mean", "final")


@dataclass(frozen=True, eq=False)
class Member:
    """One place.

    Attributes:
        weight: Its share of all the people.
        problem: With every limit and the weights that were given, and with this place's numbers.
        objective: Of its own costs, and of the limits that it can be held to alone.
        counts: For each cost, what its value here counts for in that of the whole.
    """

    name: str
    world: World
    weight: float
    problem: Problem
    objective: SampledObjective
    counts: tuple[float, ...]

    def own(self, index: int) -> int:
        """Where a limit of the whole problem is among those of `objective`."""
        return sum(limit.places != "total" for limit in self.problem.limit[:index])


@dataclass(frozen=True, eq=False)
class Joint:
    """The limit of this `index`, which is on all places at once or on their total.

    Each place has a part (points, draws, times) in one curve, which `bound` judges. For all at once
    a part is the place's curve as a share of its own bound, and the highest counts.
    """

    index: int
    limit: Limit
    bound: Bound
    factors: Mapping[str, float]

    @property
    def is_total(self) -> bool:
        return self.limit.places == "total"

    def part(self, member: Member, runs: Curves) -> Array:
        objective, limit = member.objective, self.limit
        curves, times = runs[limit.curve], objective.times_of(limit)
        if self.is_total:
            curves = self.factors[member.name] * curves[..., -len(times) :]
            if len(self.bound.time) == 1:
                curves = reduced(limit, curves, objective.time_of(limit))[..., None]
            return curves
        bound = objective.bounds[member.own(self.index)]
        counted = objective.model.domain.time[objective.space.end - len(self.bound.time) :]
        at, size = np.searchsorted(counted, times - 1e-9), np.abs(bound.levels)
        if limit.reduce != "peak" or bound.sign < 0 or objective.space.rules or 0 in np.diff(at):
            over = bound.sign * (objective.limited(bound, curves) - bound.value)
            return np.asarray(1 + over / (size[0] or 1))[..., None]
        part = np.zeros((*curves.shape[:-1], len(self.bound.time)))
        over = powered(limit, curves[..., -len(times) :]) - bound.levels
        part[..., at] = 1 + over / np.where(size > 0, size, 1)
        return part

    def drawn(self, part: Array) -> Array:
        """One point's part (draws, times), without what no judgement of it needs."""
        part = part if self.is_total else part.max(axis=1, keepdims=True)
        return part[:1] if (part == part[0]).all() else part

    def whole(self, parts: Sequence[Array]) -> Array:
        """The curve that some places' parts make."""
        found = reduce(np.add if self.is_total else np.maximum, parts)
        return np.broadcast_to(found, (*found.shape[:-1], len(self.bound.time)))


class Country:
    """`space` is that of one point which stands for a plan in every place.

    The `unfit` places, whose reports the model does not explain, are not among the `members`.
    """

    def __init__(
        self, worlds: Mapping[str, World], problem: Problem, seed: int, wait: int = 0
    ) -> None:
        self.seed, self.wait = seed, wait
        self.unfit = [name for name, own in worlds.items() if own.today and not own.today.fits]
        if len(self.unfit) == len(worlds):
            raise InputError(
                "The model explains the reports of no place, so none can be planned. Mend what "
                "`epikol calibrate` warns of, and calibrate again."
            )
        worlds = {k: world_for(own, problem) for k, own in worlds.items() if k not in self.unfit}
        sizes = np.array([place_of(own).size or 1.0 for own in worlds.values()])
        self.members = {
            name: self._member(name, world, float(weight), problem, [*worlds.values()])
            for (name, world), weight in zip(worlds.items(), sizes / sizes.sum(), strict=True)
        }
        first = next(iter(self.members.values()))
        limits = []
        for i, (own, settled) in enumerate(zip(problem.limit, first.problem.limit, strict=True)):
            real = any(one.problem.limit[i].real for one in self.members.values()) or None
            keys = {"observed": settled.observed, "real": real, "scale": None}
            limits.append(own.model_copy(update=keys))
        self.problem = with_tables(first.problem, limit=limits)
        self.joints = [
            self._joint(i, own)
            for i, own in enumerate(limits)
            if own.places == "total" or (own.places == "all" and own.confidence)
        ]
        self.national = np.zeros(first.objective.space.width, dtype=bool)
        for name in (name for name, own in problem.controls.items() if own.national):
            self.national[first.objective.space.columns(name)] = True
        self.space = self._shared_space() if self.national.any() else first.objective.space

    def objective(
        self, name: str, pins: Array | None = None, problem: Problem | None = None
    ) -> SampledObjective:
        """A place's, with the national numbers of a point, or on other costs and confidences."""
        member = self.members[name]
        own = member.objective.afresh()
        if problem is not None:
            other = objective_on(member.world, problem, self.seed, wait=self.wait)
            assert isinstance(other, SampledObjective)
            own, other.space = other, own.space
        if pins is not None:
            own.space = own.space.pinning(np.where(self.national, pins, np.nan))
        return own

    def _member(
        self, name: str, world: World, weight: float, problem: Problem, others: Sequence[World]
    ) -> Member:
        settled = settled_problem(problem, world, others)
        own_counts = [
            own.threshold is None
            and (
                is_own_count(own.of, world, column=bool(own.observed))
                or bool(own.real and not own.observed and not is_share(own.of, world))
            )
            for own in settled.cost
        ]
        counts = tuple(1.0 if own else weight for own in own_counts)
        costs = [
            own.model_copy(update={"weight": own.weight / weight}) if count else own
            for own, count in zip(settled.cost, own_counts, strict=True)
        ]
        costs += [  # at no weight, so that each place's plan says what it takes of a stock
            Cost(**own.model_dump(include={*Cost.model_fields}, exclude_none=True), weight=0)
            for own in settled.limit
            if own.places == "total" and own.of in settled.controls and own.reduce in _ADDS_UP
        ]
        limits = [own for own in settled.limit if own.places != "total"]
        limits = [own.model_copy(update={"places": "each"}) for own in limits]
        own = with_tables(settled, cost=costs, limit=limits)
        objective = objective_on(world, own, self.seed, wait=self.wait)
        assert isinstance(objective, SampledObjective)
        objective.follow(*settled.limit)
        return Member(name, world, weight, settled, objective, counts)

    def _joint(self, index: int, limit: Limit) -> Joint:
        members = [*self.members.values()]
        first = members[0].objective
        peak = Quantity(of=limit.of, reduce="peak", power=1, observed=limit.observed)
        if limit.places == "all":
            return Joint(index, limit, Bound(peak, 1, 1, 1, limit.confidence, first.time), {})
        times = first.times_of(limit)
        if late := [
            m.name for m in members if not np.array_equal(m.objective.times_of(limit), times)
        ]:
            message = (
                f"there can be no total of {limit.of!r}, since it is reported at other times in "
                f'{listing(late)}. Set places = "each", or leave those places out.'
            )
            raise problem_error(self.problem, f"limit #{index + 1}.places", message)
        factors = {own.name: real_scale(limit, own.world) for own in members}
        if rate := bool(limit.observed and first.columns[limit.curve].coming.size):
            factors = {own.name: own.weight for own in members}

        def total(given: object, values: list[float]) -> object:
            scales = np.array([*factors.values()]) ** (limit.power * rate)
            return float(np.dot(values, scales)) if isinstance(given, str) else given

        own, key = [m.problem.limit[index] for m in members], "min" if limit.max is None else "max"
        keys = {key: total(getattr(limit, key), [getattr(one, key) for one in own])}
        if limit.later:
            keys["later"] = {
                when: total(given, [(one.later or {})[when] for one in own])  # type: ignore[misc]
                for when, given in limit.later.items()
            }
        limit = limit.model_copy(update=keys)
        bound = Bound.of(limit, first.model.domain, times)
        if (control := self.problem.controls.get(limit.curve)) and not control.ruled:
            bound = replace(bound, confidence=None)
        if limit.reduce in _ADDS_UP and limit.power == 1:
            bound = replace(bound, quantity=peak, time=np.zeros(1))
        return Joint(index, limit, bound, factors)

    def _shared_space(self) -> Space:
        """National rules get one range of thresholds, and a point must do in every place."""
        spaces = [own.objective.space for own in self.members.values()]
        for name in (k for k in spaces[0].rules if self.problem.controls[k].national):
            for space in spaces:
                space.span_thresholds(name, spaces)
        space = copy(spaces[0])
        space.phased, space.orders = (
            dict(space.phased),
            spaces[0].orders.joined([own.orders for own in spaces]),
        )
        for name, control in space.phased.items():
            lows, highs = zip(*(own.phased[name].first for own in spaces), strict=True)
            if max(lows) > min(highs) and self.problem.controls[name].national:
                message = (
                    "the places are now so far apart that no one level is within reach of all. "
                    "Allow a larger change, or remove national."
                )
                raise problem_error(self.problem, f"controls.{name}.max_change", message)
            space.phased[name] = replace(control, first=(max(lows), max(min(highs), max(lows))))
        return space
