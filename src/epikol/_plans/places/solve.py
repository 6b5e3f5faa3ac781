"""From many places and a problem to their plan."""

from dataclasses import replace

import numpy as np

from epikol._campaigns.spread import Distribute
from epikol._data.types import Array
from epikol._plans.places.country import Country
from epikol._plans.places.local import Choice, excess_of, offers_at, plan_each
from epikol._plans.places.national import National
from epikol._plans.problem.judge import ROUNDING
from epikol._plans.search.solve import finished, solve

_SLACK = 0.02  # of a bound: no worse than now, as far as the runs can tell
_WISHES = 0.25, 0.5, 0.75  # shares of the people, whose own plans are tried as the national one


def choose(country: Country, distribute: Distribute) -> Choice:
    """Each place's own plan, one plan for all, or national controls with local ones on top."""
    if not country.national.any():
        return plan_each(country, distribute)
    found = distribute("Looking at each place", _beyond_reach, country, [*country.members])
    each = zip(country.members, found, strict=True)
    waived = {(name, i): excess for name, own in each for i, excess in own.items()}
    objective = National(country, distribute, waived)
    solution = finished(solve(objective))
    if country.national.all():
        offers = offers_at(country, distribute, solution.point).offers
        return Choice({k: replace(v, notices=solution.notices) for k, v in offers.items()}, {})
    points = [solution.point, *_wishes(country, plan_each(country, distribute))]
    allowed = country.space.allowed(np.array(points))
    distinct = {own[country.national].tobytes(): own for own in allowed}
    choices = [plan_each(country, distribute, own) for own in distinct.values()]

    def merit(choice: Choice) -> tuple[int, float, float]:
        broken = sum(len(own.broken) for own in choice.offers.values())
        return broken, float(excess_of(country, choice.offers).sum()), choice.cost

    return min(choices, key=merit)


def _beyond_reach(country: Country, name: str) -> dict[int, float]:
    """The bounds that a place could not keep even with all controls its own, by their positions.

    A national plan is not made for those, but neither may it leave the place worse off than now.
    So each has the excess as now, or the least that can be reached if that is more.
    """
    objective = country.objective(name)
    for corner in objective.space.corners[[-1, 0]]:
        if not objective.bounds or (objective.judging().assess(corner[None])[1] <= ROUNDING).all():
            return {}
    solution = solve(objective)
    least = solution.objective.assess(solution.point[None])[1][0]
    allowed = np.maximum(least, objective.excess_as_now()) + _SLACK
    return {i: float(allowed[i]) for i in np.flatnonzero(least > ROUNDING).tolist()}


def _wishes(country: Country, free: Choice) -> list[Array]:
    """Some places' own plans, from one that needs the national controls little to one that does."""
    corners = country.space.corners[[0, -1]][:, country.national]
    towards = np.sign(corners[1] - corners[0]) / np.maximum(np.abs(corners[1] - corners[0]), 1)
    names = sorted(
        free.offers, key=lambda k: float(free.offers[k].point[country.national] @ towards)
    )
    people = np.cumsum([country.members[name].weight for name in names])
    return [free.offers[names[i]].point for i in np.searchsorted(people, _WISHES)]
