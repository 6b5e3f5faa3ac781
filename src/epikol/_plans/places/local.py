"""A plan for each place, where limits on all places at once or on their total bind them together.

A shared stock is given a price, each place is planned at that price, and the price is bisected
(Lagrangian decomposition). For a limit on all places at once, the chance that each may take is
bisected likewise. Each round leaves every place with one more plan to offer, and the cheapest set
of offers that keeps the joint limits is taken.
"""

import itertools
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace

import numpy as np
from scipy.optimize import linprog
from scipy.sparse import coo_array

from epikol._campaigns.spread import Distribute
from epikol._data.types import Array
from epikol._plans.places.country import Country, Joint
from epikol._plans.places.national import rows_and_parts
from epikol._plans.problem.definition import Cost, Problem, with_tables
from epikol._plans.problem.judge import ROUNDING
from epikol._plans.search.solve import finished, solve

_ROUNDS = 12
_NEAR = {"total": 1.1, "all": 1.4}  # the ratio of a bracket's ends, at which it is narrow enough
_STRIDE = 3.0  # the factor on a price or on the odds, until they are bracketed
_SUREST = 0.9995  # of one place: 1,920 runs can show no more
_PAIRS = 4000  # exchanges between two places that are tried in one pass


@dataclass(frozen=True, eq=False)
class Offer:
    """One plan of one place.

    Attributes:
        cost: Its share in the cost of the whole.
        broken: Its excess over each of the place's own bounds that it breaks, by their positions.
        parts: In each joint limit (draws, times), on the runs that judge a plan.
    """

    point: Array
    cost: float
    broken: Mapping[int, float]
    parts: tuple[Array, ...]
    notices: tuple[str, ...] = ()


@dataclass(frozen=True, eq=False)
class Choice:
    """An offer of each place, and the price of a unit of each total, by the limit's position."""

    offers: Mapping[str, Offer]
    prices: Mapping[int, float]

    @property
    def cost(self) -> float:
        return sum(own.cost for own in self.offers.values())


@dataclass
class _Bracket:
    """The pressure of one joint limit: a price, or by what factor each place's risk is cut."""

    joint: Joint
    first: float
    now: float = 0.0
    low: float = 0.0
    high: float = np.inf

    def move(self, kept: bool) -> bool:
        """Go on to the next pressure, and tell whether there was any need."""
        self.low, self.high = (self.low, self.now) if kept else (self.now, self.high)
        if not kept and self.high <= self.now:  # another limit has moved it
            self.high = np.inf
        low = self.low or float(not self.joint.is_total)
        if self.high <= low * _NEAR[self.joint.limit.places]:
            self.now = self.high
            return False
        if np.isinf(self.high):
            self.now = self.low * _STRIDE or self.first
        else:
            self.now = float(np.sqrt(low * self.high)) or self.high / _STRIDE
        return True


def plan_each(country: Country, distribute: Distribute, pins: Array | None = None) -> Choice:
    """With the national numbers of the point `pins`, or else as if no control were national."""
    names, joints = [*country.members], country.joints

    def offered(pressures: Sequence[float], last: Mapping[str, Offer]) -> dict[str, Offer]:
        items = [(k, pins, pressures, last[k].point if last else None) for k in names]
        return dict(
            zip(names, distribute("Planning each place", _solved, country, items), strict=True)
        )

    rounds = [offered([0.0] * len(joints), {})]
    if not excess_of(country, rounds[0]).any():
        return Choice(rounds[0], {own.index: 0.0 for own in joints if own.is_total})

    def tried(points: Sequence[tuple[str, Array]]) -> None:
        items = [(name, pins, point) for name, point in points]
        found = distribute("Trying other plans", _judged, country, items)
        for (name, _), own in zip(points, found, strict=True):
            menus[name].append(replace(own, notices=menus[name][0].notices))

    menus = {name: [own] for name, own in rounds[0].items()}
    for end in 0, -1:
        tried([(name, country.objective(name, pins).space.corners[end]) for name in names])
    ends = [{name: menus[name][i] for name in names} for i in (1, 2)]
    brackets = [_Bracket(own, _first(country, j, rounds[0], ends)) for j, own in enumerate(joints)]
    for _ in range(_ROUNDS):
        kept = excess_of(country, rounds[-1], rounds[0]) == 0
        moved = [own.move(bool(ok)) for own, ok in zip(brackets, kept, strict=True)]
        if not any(moved):
            break
        rounds.append(offered([own.now for own in brackets], rounds[-1]))
        for name, own in rounds[-1].items():
            known = (one for one in menus[name] if np.array_equal(one.point, own.point))
            rounds[-1][name] = same = next(known, own)
            menus[name] += [own] * (same is own)
        if all(np.array_equal(rounds[-1][k].point, rounds[-2][k].point) for k in names) and all(
            np.isinf(own.high) and own.now > own.first * _STRIDE**4 for own in brackets
        ):
            break
    best = _best_set(country, [*rounds, *ends], menus)
    if between := _fillings(country, best, menus):
        tried(between)
        best = _best_set(country, [rounds[0], best], menus)
    return Choice(best, _prices(country, _open(menus, [rounds[0], best])))


def excess_of(
    country: Country, offers: Mapping[str, Offer], alone: Mapping[str, Offer] | None = None
) -> Array:
    """Over each joint limit, or zero. A place that breaks a limit even `alone` is not among all."""
    found = []
    for j, joint in enumerate(country.joints):
        parts = [
            own.parts[j]
            for name, own in offers.items()
            if joint.is_total
            or country.members[name].own(joint.index) not in (alone or offers)[name].broken
        ]
        held = joint.bound.held(joint.whole(parts)[None], per_run=True)[0] if parts else 0.0
        found.append(float(joint.bound.excess(held)))
    return np.where(np.array(found) > ROUNDING, found, 0.0)


def _solved(
    country: Country, item: tuple[str, Array | None, Sequence[float], Array | None]
) -> Offer:
    name, pins, pressures, hint = item
    problem = _pressed(country, name, pressures) if any(pressures) else None
    objective = country.objective(name, pins, problem)
    solution = finished(solve(objective, None if hint is None else hint[None]))
    if country.joints:
        return replace(_judged(country, (name, pins, solution.point)), notices=solution.notices)
    (cost,), (excess,) = solution.objective.assess(solution.point[None])
    broken = _broken(excess)
    return Offer(solution.point, country.members[name].weight * cost, broken, (), solution.notices)


def _judged(country: Country, item: tuple[str, Array | None, Array]) -> Offer:
    name, pins, point = item
    objective = country.objective(name, pins).judging()
    rows = rows_and_parts(country, name, objective, point[None])
    (cost,), (excess,) = objective.score(rows)
    parts = [joint.drawn(rows[f"part {joint.index}"][0]) for joint in country.joints]
    broken = _broken(excess)
    return Offer(
        objective.space.pinned(point), country.members[name].weight * cost, broken, tuple(parts)
    )


def _broken(excess: Array) -> dict[int, float]:
    return {i: own for i, own in enumerate(excess.tolist()) if own > ROUNDING}


def offers_at(country: Country, distribute: Distribute, point: Array) -> Choice:
    """Every place under one point."""
    items = [(name, None, point) for name in country.members]
    found = distribute("Running each place", _judged, country, items)
    return Choice(dict(zip(country.members, found, strict=True)), {})


def _pressed(country: Country, name: str, pressures: Sequence[float]) -> Problem:
    """A place's problem, with a price on its part of each total and less risk for the others."""
    member = country.members[name]
    problem = member.objective.problem
    costs, limits = list(problem.cost), list(problem.limit)
    for joint, pressure in zip(country.joints, pressures, strict=True):
        if pressure and joint.is_total:
            keys = joint.limit.model_dump(include={*Cost.model_fields}, exclude_none=True)
            price = pressure * joint.factors[name] ** joint.limit.power / member.weight
            costs.append(Cost(**keys, weight=joint.bound.sign * price))
        elif pressure:
            sure = min(1 - (1 - (joint.limit.confidence or 0)) / pressure, _SUREST)
            own = member.own(joint.index)
            limits[own] = limits[own].model_copy(update={"confidence": sure})
    return with_tables(problem, cost=costs, limit=limits)


def _first(
    country: Country, j: int, alone: Mapping[str, Offer], ends: Sequence[Mapping[str, Offer]]
) -> float:
    """A first pressure: from the extreme plans, or from how much too often all is not well."""
    joint = country.joints[j]
    if not joint.is_total:
        return max(len(alone) / 2, 2.0)
    used = [
        joint.bound.singles(joint.whole([v.parts[j] for v in own.values()])).mean() for own in ends
    ]
    costs = [sum(one.cost for one in own.values()) for own in ends]
    return float((np.ptp(costs) or 1.0) / (np.ptp(used) or 1.0))


def _open(
    menus: Mapping[str, Sequence[Offer]], sets: Sequence[Mapping[str, Offer]]
) -> dict[str, list[Offer]]:
    """The offers that break no limit that their place keeps alone, as in the first of the sets."""
    alone = sets[0]
    found = {k: [own for own in menus[k] if {*own.broken} <= {*alone[k].broken}] for k in menus}
    for name in (name for name in menus if alone[name].broken):  # it has come as near as it can
        found[name] = [own for own in found[name] if any(own is s[name] for s in sets)]
    return found


def _prices(country: Country, menus: Mapping[str, Sequence[Offer]]) -> dict[int, float]:
    """What a unit of each total saves, if each place may take a mean of its offers: the duals.

    The bisected price can be far higher, as a search in whole phases may not answer to a fair one.
    """
    totals = {j: own for j, own in enumerate(country.joints) if own.is_total}
    totals = {j: own for j, own in totals.items() if len(own.bound.time) == 1}
    if not totals:
        return {}
    offers = [(i, own) for i, menu in enumerate(menus.values()) for own in menu]
    found = linprog(  # type: ignore[call-overload]  # it takes a sparse matrix too
        [own.cost for _, own in offers],
        [[v.bound.sign * own.parts[j].mean() for _, own in offers] for j, v in totals.items()],
        [own.bound.sign * own.bound.value for own in totals.values()],
        coo_array((np.ones(len(offers)), ([i for i, _ in offers], np.arange(len(offers))))),
        np.ones(len(menus)),
    )
    duals = np.abs(found.ineqlin.marginals).tolist() if found.success else []
    return {own.index: dual for own, dual in zip(totals.values(), duals, strict=False)}


def _best_set(
    country: Country, sets: Sequence[Mapping[str, Offer]], menus: Mapping[str, Sequence[Offer]]
) -> Mapping[str, Offer]:
    """The best of some sets, improved by other offers of one place or of two at a time.

    The first set is that of the places alone. No place is made to break a limit that it kept there.
    """
    alone, open_ = sets[0], _open(menus, sets[:-2] or sets)

    def merit(offers: Mapping[str, Offer]) -> tuple[float, float]:
        return float(excess_of(country, offers, alone).sum()), sum(v.cost for v in offers.values())

    best = min(
        (
            {k: v if any(v is own for own in open_[k]) else alone[k] for k, v in s.items()}
            for s in sets
        ),
        key=merit,
    )
    now = merit(best)
    while True:
        moves = [(v.cost - best[k].cost, k, v) for k in open_ for v in open_[k] if v is not best[k]]
        moves.sort(key=lambda own: own[0])
        pairs = (
            pair
            for pair in itertools.combinations(moves, 2)
            if pair[0][0] + pair[1][0] < 0 and pair[0][1] != pair[1][1]
        )
        light = all(len(part) == 1 for own in best.values() for part in own.parts)
        singles = [(own,) for own in moves if own[0] < 0 or now[0] > 0]
        before = now
        for move in [*singles, *itertools.islice(pairs, _PAIRS if light else _PAIRS // 20)]:
            other = best | {name: own for _, name, own in move}
            if (now[0] > 0 or sum(v.cost for v in other.values()) < now[1]) and merit(other) < now:
                best, now = other, merit(other)
        if now == before:
            return best


def _fillings(
    country: Country, best: Mapping[str, Offer], menus: Mapping[str, Sequence[Offer]]
) -> list[tuple[str, Array]]:
    """Plans that use up what is left of a stock: each on the way to one of its place's others."""
    found = []
    for j, joint in enumerate(country.joints):
        if not joint.is_total or len(joint.bound.time) > 1:
            continue
        sign = joint.bound.sign
        left = sign * (joint.bound.value - sum(own.parts[j].mean() for own in best.values()))
        for name, own in best.items():
            space = country.members[name].objective.space
            more = [
                (use, other)
                for other in menus[name]
                if (use := sign * (other.parts[j].mean() - own.parts[j].mean())) > left > 0
                and other.cost < own.cost
            ]
            if not more or not space.levels or any(space.given[k].step for k in space.phased):
                continue
            use, other = min(more, key=lambda pair: (pair[1].cost - own.cost) / pair[0])
            point, levels = own.point.copy(), slice(space.levels)
            point[levels] += np.trunc(1000 * left / use * (other.point - own.point)[levels]) / 1000
            found.append((name, space.allowed(point[None])[0]))
    return found
