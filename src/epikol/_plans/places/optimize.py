"""`optimize` for a model of many places."""

import math
from collections.abc import Mapping
from dataclasses import replace

from numpy.typing import ArrayLike

from epikol._api.today import ManyPlaces, worlds_of
from epikol._campaigns.simulate import Campaign
from epikol._campaigns.spread import Distribute, spreading
from epikol._data.checks import check_whole
from epikol._data.errors import listing
from epikol._data.notices import Notice, of_kind
from epikol._forecasts.places import by_place
from epikol._forecasts.world import World
from epikol._plans.outcome import issue_warnings
from epikol._plans.places.country import Country
from epikol._plans.places.local import Choice, excess_of
from epikol._plans.places.national import National
from epikol._plans.places.outcome import places_plan
from epikol._plans.places.plan import PlacesPlan, is_usable
from epikol._plans.places.solve import choose
from epikol._plans.plan import InfeasibleError
from epikol._plans.problem.definition import Problem
from epikol._plans.search.waiting import can_keep, each_wait, read_waits
from epikol._plans.verification.verify import fixed_replicates, simulator_for, verify
from epikol._wording.numbers import number
from epikol._wording.problems import limit_name


def optimize_places(
    model: ManyPlaces,
    problem: Problem,
    seed: int,
    scheduler: str | None,
    wait: ArrayLike,
    campaign: Campaign | None,
    replicates: int | None,
) -> PlacesPlan:
    """Places that cannot be kept are named. It is an error only if the others have no plan."""
    check_whole(seed, "seed", 0)
    worlds = worlds_of(model)
    country = Country(worlds, problem, seed)
    waits = read_waits(wait, country.space.domain, country.space.end)
    if campaign:  # a study of something else is refused before the long work
        simulator_for(next(iter(country.members.values())).objective, campaign)
    with spreading(scheduler) as distribute:
        choice = choose(country, distribute)
        plan = places_plan(country, choice, model, distribute)
        if waits:
            plan = _with_waits(plan, choice, country, worlds, problem, waits, distribute)
    if campaign and is_usable(plan):
        plan = _verified(plan, country, campaign, replicates)
    issue_warnings(plan, set())
    if not is_usable(plan):
        raise InfeasibleError(_failure(plan), plan)
    return plan


def _with_waits(
    plan: PlacesPlan,
    choice: Choice,
    country: Country,
    worlds: Mapping[str, World],
    problem: Problem,
    waits: dict[float, int],
    distribute: Distribute,
) -> PlacesPlan:
    """A wait is feasible if it loses no place that can be kept without it."""
    now = choice.offers
    waived = {(name, i): math.inf for name, own in now.items() for i in own.broken}

    def cost(steps: int) -> float | None:
        later = Country(worlds, problem, country.seed, steps)
        own = choose(later, distribute)
        lost = any({*own.offers[name].broken} - {*offer.broken} for name, offer in now.items())
        return None if lost or excess_of(later, own.offers).any() else own.cost

    def keeps(steps: int) -> bool:
        if any(own.is_total for own in country.joints):
            return cost(steps) is not None
        return can_keep(National(Country(worlds, problem, country.seed, steps), distribute, waived))

    found, last = each_wait(country.space, waits, cost, keeps, feasible=is_usable(plan))
    return replace(plan, waiting=found, last_start=last)


def _verified(
    plan: PlacesPlan, country: Country, campaign: Campaign, replicates: int | None
) -> PlacesPlan:
    plans, said = dict(plan.places), {}
    for name, own in plan.places.items():
        if own.feasible:
            objective = country.objective(name)
            simulator = simulator_for(objective, campaign)
            runs = fixed_replicates(objective, simulator, replicates)
            plans[name] = verify(objective, own, simulator, runs)
            said[name] = plans[name].warnings[len(own.warnings) :]
    notices = by_place(said, len(plans))
    if country.joints:
        text = "The simulator ran each place alone, so limits on them together were not verified."
        notices.append(Notice(text, "verified alone"))
    verified = all(own.verified is not False for own in plans.values())
    return replace(plan, places=plans, verified=verified, warnings=(*plan.warnings, *notices))


def _failure(plan: PlacesPlan) -> str:
    if failed := [name for name, own in plan.places.items() if own.verified is False]:
        return (
            f"The plan failed on the simulator in {listing(failed)}. Verify one of them with "
            "--place to see why."
        )
    lines = [
        f"Limit #{i}, {limit_name(limit)}: the best attempt misses it by {number(-own.margin)}."
        for i, (limit, own) in enumerate(zip(plan.problem.limit, plan.limits, strict=True), 1)
        if limit.places == "total" and not own.feasible and own.margin is not None
    ]
    lines += of_kind(plan.warnings, "not kept together")
    lines += ["No place can be kept within its own."] * (len(plan.not_kept) == len(plan.places))
    remedy = "Ease what is asked, or allow more measures."
    return " ".join(["No plan was found that meets the limits.", *lines, remedy])
