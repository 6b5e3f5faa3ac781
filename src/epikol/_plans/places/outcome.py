"""From each place's point to the plan of them all."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace

import numpy as np

from epikol._api.today import ManyPlaces, emulator_of
from epikol._campaigns.spread import Distribute
from epikol._data.errors import listing
from epikol._data.notices import Notice, as_notice, name_of, plainly
from epikol._data.scores import percent
from epikol._data.types import Array
from epikol._forecasts.places import by_place
from epikol._plans.outcome import added_when_tightest, limit_result, plan_of
from epikol._plans.places.country import Country, Joint
from epikol._plans.places.local import Choice, Offer
from epikol._plans.places.plan import PlacesPlan, of_places
from epikol._plans.plan import Plan
from epikol._plans.problem.settled import is_own_count
from epikol._plans.results import CostResult, LimitResult, at_its_date
from epikol._plans.search.solve import Solution
from epikol._plans.sizes import SIMULATED
from epikol._wording.numbers import chance, exact, figure
from epikol._wording.problems import around_quantity, limit_name

_UNLIKE = 2  # the ratio of two places' sizes, past which one threshold cannot suit both
_GROWING = Notice(
    "The epidemic may be growing when the plan ends, so the plan may keep its limits only by "
    'leaving a wave for afterwards. Add a [[limit]] with reduce = "final", or plan further ahead.',
    "growing at the end",
    "caution",
    committee="The epidemic may be growing when the plan ends, and need more measures then.",
)


def places_plan(
    country: Country, choice: Choice, model: ManyPlaces, distribute: Distribute
) -> PlacesPlan:
    """Every share is from fresh runs, in which the places drift together as they have so far."""
    items = [(name, replace(own, parts=())) for name, own in choice.offers.items()]
    found = distribute("Judging each place's plan", _place_plan, country, items)
    plans = {
        name: replace(plan, model=emulator_of(member.world))
        for (name, member), (plan, _) in zip(country.members.items(), found, strict=True)
    }
    fresh = {name: parts for name, (_, parts) in zip(plans, found, strict=True)}
    limits, notices = [], [*_unfit(country), *_not_kept(plans), *_thresholds(country)]
    joints = {own.index: j for j, own in enumerate(country.joints)}
    for index in range(len(country.problem.limit)):
        if index not in joints:
            limits.append(_worst(country, plans, index))
            continue
        j = joints[index]
        parts = {k: (choice.offers[k].parts[j], fresh[k][j]) for k in plans}
        if country.joints[j].is_total:
            limits.append(_total(country, country.joints[j], parts, choice.prices.get(index)))
        else:
            result, said = _all_at_once(country, country.joints[j], parts, plans)
            limits, notices = [*limits, result], [*notices, *said]
    own = by_place({name: [*map(_alike, plan.warnings)] for name, plan in plans.items()})
    left_out = model._places.missing()  # noqa: SLF001
    kept = [one.feasible for one in limits] + [one.feasible for one in plans.values()]
    feasible = not country.unfit and all(kept)
    results = _costs(country, plans), tuple(limits), feasible, (*notices, *left_out, *own)
    return of_places(plans, country.problem, model, results)


def _place_plan(country: Country, item: tuple[str, Offer]) -> tuple[Plan, list[Array]]:
    """The plan comes back without its model, which the caller has."""
    name, offer = item
    member, objective = country.members[name], country.objective(name).judging()
    plan = plan_of(Solution(objective, offer.point, offer.notices), emulator_of(member.world))
    runs = objective.sample(offer.point[None], fresh=True) if country.joints else {}
    parts = [joint.drawn(joint.part(member, runs)[0]) for joint in country.joints]
    return replace(plan, model=None), parts  # type: ignore[arg-type]


def _alike(message: str) -> Notice:
    """Without a place's own figures, where many places have such a notice."""
    notice = as_notice(message)
    if notice.kind in ("growing at the end", "still climbing"):
        return _GROWING
    return SIMULATED if notice.kind == "simulated size" else notice


def _costs(country: Country, plans: Mapping[str, Plan]) -> tuple[CostResult, ...]:
    found = []
    for i, cost in enumerate(country.problem.cost):
        values = [plan.costs[i].value for plan in plans.values()]
        counts = [own.counts[i] for own in country.members.values()]
        total = None if None in values else float(np.dot(counts, np.array(values, dtype=float)))
        found.append(CostResult(cost.of, cost.reduce, cost.weight, total))
    return tuple(found)


def _worst(country: Country, plans: Mapping[str, Plan], index: int) -> LimitResult:
    each = {k: own.limits[country.members[k].own(index)] for k, own in plans.items()}
    name = min(each, key=lambda k: (each[k].feasible, each[k].share, each[k].margin or 0))
    return replace(each[name], place=name)


def _total(
    country: Country, joint: Joint, parts: Mapping[str, Sequence[Array]], price: float | None
) -> LimitResult:
    judged, fresh = (joint.whole(own) for own in zip(*parts.values(), strict=True))
    held = float(joint.bound.held(judged[None], per_run=True)[0])
    result = limit_result(
        joint.limit, country.space.domain, joint.bound, held, joint.bound.singles(fresh)
    )
    stock = len(joint.bound.time) == 1 and not joint.bound.confidence
    added = added_when_tightest(joint.bound, fresh)
    return replace(result, worth=price if stock else None, added=added)


def _all_at_once(
    country: Country, joint: Joint, parts: Mapping[str, Sequence[Array]], plans: Mapping[str, Plan]
) -> tuple[LimitResult, list[Notice]]:
    """The share is of all places, also where some had to be left out of the search."""

    def standing(names: Sequence[str]) -> tuple[bool, float]:
        judged, fresh = (joint.whole([parts[name][i] for name in names]) for i in (0, 1))
        bound = joint.bound
        return bool(bound.keeps(bound.held(judged))), float(
            bound.keeps(bound.singles(fresh)).mean()
        )

    rest = [k for k, v in plans.items() if v.limits[country.members[k].own(joint.index)].feasible]
    kept, share = standing([*plans])
    result = replace(_worst(country, plans, joint.index), feasible=kept, share=share)
    if kept or not rest:
        return result, []
    kept, share = standing(rest)
    others = "all places" if len(rest) == len(plans) else "all the other places"
    said = (
        f"The chance that {others} keep the limit on ",
        name_of(joint.limit.of),
        f" at once is {percent(share)}.",
    )
    kind = "the rest together" if kept else "not kept together"
    return result, [Notice(plainly(said), kind, "caution", joint.limit.of, said)]


def _unfit(country: Country) -> Iterator[Notice]:
    together = " It is in no limit on the places together." * bool(country.joints)
    for name in country.unfit:
        yield Notice(
            f"{name!r} has no plan, since the model does not explain its reports.{together} Mend "
            "what `epikol calibrate` warns of there, and plan again.",
            "place not planned",
            "caution",
            name,
            f"There is no plan for {name}, whose reports the model does not explain.{together}",
        )


def _not_kept(plans: Mapping[str, Plan]) -> Iterator[Notice]:
    for name, plan in plans.items():
        for limit, own in zip(plan.problem.limit, plan.limits, strict=True):
            if own.feasible:
                continue
            short = "is never met" if own.margin is None else f"is missed by {figure(-own.margin)}"
            bound = exact((own.min if own.max is None else at_its_date(own).max) or 0)
            before, after = around_quantity(limit)
            yield Notice(
                f"{name!r} cannot be kept within the limit {limit_name(limit)}. Under this plan it "
                f"{short}, and {percent(own.share)} of runs keep it.",
                "place not kept",
                "caution",
                name,
                (
                    f"No plan that was found keeps {name} safely within its limit of {bound} on "
                    f"the {before}",
                    name_of(limit.of),
                    f"{after}. The chance of keeping it is {chance(own.share)}, and the limit "
                    f"{short}.",
                ),
            )


def _thresholds(country: Country) -> Iterator[Notice]:
    members = [*country.members.values()]
    weights, world = [own.weight for own in members], members[0].world
    for name, control in country.problem.controls.items():
        counts = [own for own in control.watched if is_own_count(own, world, column=None)]
        tiers = control.national and control.shape == "tiers" and not control.per
        if tiers and counts and max(weights) > _UNLIKE * min(weights):
            yield Notice(
                f"The national tiers of {name!r} have the same thresholds on {listing(counts)} in "
                f"places of very different sizes. To scale them by size, add per = 100_000 under "
                f"[controls.{name}].",
                "thresholds not by size",
                about=name,
            )
