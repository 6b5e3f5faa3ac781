"""From many places and a problem to their plan."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from epikol._campaigns.spread import Distribute
from epikol._data.types import Array
from epikol._plans.places.country import Country
from epikol._plans.places.local import Choice, excess_of, offers_at, plan_each
from epikol._plans.places.national import National
from epikol._plans.problem.judge import ROUNDING
from epikol._plans.search.solve import finished, solve

_SLACK = 0.02  # of a bound: no worse, as far as the runs can tell
_HOPELESS = 0.1  # a place's best chance of keeping a bound
_FEW_PEOPLE = 0.25  # of all: so many in hopeless places do not hold the rest to the strictest plan
_WISHES = 0.25, 0.5, 0.75  # shares of the people, whose own plans are tried as the national one


class _Shortfall(NamedTuple):
    """A place's excess over a bound, at the least and if nothing changes."""

    least: float
    as_now: float
    hopeless: bool


def choose(country: Country, distribute: Distribute) -> Choice:
    """Each place's own plan, one plan for all, or national controls with local ones on top."""
    if not country.national.any():
        return plan_each(country, distribute)
    waived = _waived(country, distribute)
    objective = National(country, distribute, waived)
    solution = finished(solve(objective))
    if country.national.all():
        offers = offers_at(country, distribute, solution.point).offers
        return Choice({k: replace(v, notices=solution.notices) for k, v in offers.items()}, {})
    points = [solution.point, *_wishes(country, plan_each(country, distribute))]
    allowed = country.space.allowed(np.array(points))
    distinct = {own[country.national].tobytes(): own for own in allowed}
    choices = [plan_each(country, distribute, own) for own in distinct.values()]

    def merit(choice: Choice) -> tuple[int, int, float, float]:
        broken = sum(len(own.broken) for own in choice.offers.values())
        worse = sum(choice.offers[k].broken.get(i, 0) > v + _SLACK for (k, i), v in waived.items())
        return broken, worse, float(excess_of(country, choice.offers).sum()), choice.cost

    return min(choices, key=merit)


def _waived(country: Country, distribute: Distribute) -> dict[tuple[str, int], float]:
    """The excess that a national plan may leave, over each bound that a place cannot keep.

    Such a place is brought as near as it can be, so that a higher confidence never gives a weaker
    plan. Only a small one that has no hope is left as it would be now.
    """
    found = distribute("Looking at each place", _beyond_reach, country, [*country.members])
    each = dict(zip(country.members, found, strict=True))
    hopeless = (name for name, own in each.items() if any(one.hopeless for one in own.values()))
    few = sum(country.members[name].weight for name in hopeless) <= _FEW_PEOPLE
    return {
        (name, i): _SLACK + (max(one.least, one.as_now) if few and one.hopeless else one.least)
        for name, own in each.items()
        for i, one in own.items()
    }


def _beyond_reach(country: Country, name: str) -> dict[int, _Shortfall]:
    """The bounds that a place could not keep even with all controls its own, by their positions."""
    objective = country.objective(name)
    for corner in objective.space.corners[[-1, 0]]:
        if not objective.bounds or (objective.judging().assess(corner[None])[1] <= ROUNDING).all():
            return {}
    solution = solve(objective)
    least, now = solution.objective.assess(solution.point[None])[1][0], objective.excess_as_now()
    runs, found = objective.sample(solution.point[None], fresh=True), {}
    for i in np.flatnonzero(least > ROUNDING).tolist():
        bound = objective.bounds[i]
        share = bound.keeps(bound.singles(runs[bound.quantity.curve])).mean()
        found[i] = _Shortfall(float(least[i]), float(now[i]), bool(share < _HOPELESS))
    return found


def _wishes(country: Country, free: Choice) -> list[Array]:
    """Some places' own plans, from one that needs the national controls little to one that does."""
    corners = country.space.corners[[0, -1]][:, country.national]
    towards = np.sign(corners[1] - corners[0]) / np.maximum(np.abs(corners[1] - corners[0]), 1)
    names = sorted(
        free.offers, key=lambda k: float(free.offers[k].point[country.national] @ towards)
    )
    people = np.cumsum([country.members[name].weight for name in names])
    return [free.offers[names[i]].point for i in np.searchsorted(people, _WISHES)]
