"""The plan of many places, as values and in words."""

from __future__ import annotations

from collections import Counter
from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import TYPE_CHECKING, Any

import numpy as np

from epikol._data.display import html_tables
from epikol._data.errors import counted, listing
from epikol._data.model import Model
from epikol._data.notices import of_kind
from epikol._data.prediction import Prediction
from epikol._data.scores import percent
from epikol._plans.notes import rule_notes, tier_tables, waiting_text
from epikol._plans.plan import Plan
from epikol._plans.problem.definition import Limit, Problem
from epikol._plans.results import CostResult, LimitResult, Reliance, at_its_date
from epikol._plans.sizes import real_frame, with_real_levels
from epikol._plans.tables import aligned, measures_in, plan_tables, value_text, wrapped
from epikol._wording.numbers import exact, figure, number
from epikol._wording.problems import level_name, quantity_name
from epikol._wording.times import moment

if TYPE_CHECKING:
    import pandas as pd


@dataclass(frozen=True, eq=False, repr=False)
class PlacesPlan(Plan):
    """A plan for each of `places`. The other attributes are of them all.

    `phases` and `rules` are the national ones, and `prediction` has a scenario for each place. A
    limit has the figures of the worst place, of all places at once, or of their total.
    """

    def __repr__(self) -> str:
        blocks = [[_headline(self)], *(aligned(rows) for rows in _tables(self))]
        return "\n\n".join("\n".join(own) for own in [*blocks, *map(wrapped, _notes(self))])

    def _repr_html_(self) -> str:
        import pandas as pd

        tables = (pd.DataFrame(rows[1:], columns=rows[0]) for rows in _tables(self))
        return html_tables(_headline(self), *tables, notes=[*_notes(self), *self.warnings])

    def to_frame(self) -> pd.DataFrame:
        """Each place's table in its real counts, under a column `place`."""
        import pandas as pd

        frames = pd.concat({k: real_frame(own) for k, own in self.places.items()}, names=["place"])
        return frames.reset_index("place").reset_index(drop=True)

    def to_dict(self) -> dict[str, Any]:
        """The plan as plain values, as `epikol optimize --json` prints it."""
        places = {name: own.to_dict() for name, own in self.places.items()}
        missed = {"not_kept": self.not_kept, "not_planned": [*self.not_planned]}
        return super().to_dict() | missed | {"places": places}


def of_places(
    plans: Mapping[str, Plan],
    problem: Problem,
    model: Model,
    verdicts: tuple[tuple[CostResult, ...], tuple[LimitResult, ...], bool, tuple[str, ...]],
) -> PlacesPlan:
    """The `verdicts` are the costs and limits of the whole, `feasible` and the warnings."""
    first = next(iter(plans.values()))
    national = [name for name, own in problem.controls.items() if own.national]
    alike = all(own.in_force[k] == first.in_force[k] for own in plans.values() for k in national)
    phases = {name: own for name, own in first.phases.items() if name in national}
    signs = [replace(own.signpost, place=name) for name, own in plans.items() if own.signpost]
    return PlacesPlan(
        problem,
        model,
        _side_by_side(plans),
        phases,
        *verdicts,
        rules={name: own for name, own in first.rules.items() if name in national},
        in_force={name: first.in_force[name] for name in phases if alike},
        relies_on=_relied_on(plans),
        signpost=min(signs, key=lambda own: (own.time, -own.chance), default=None),
        places=plans,
    )


def _relied_on(plans: Mapping[str, Plan]) -> Reliance | None:
    """The measure that most places depend on, with the figures of the one then least safe."""
    found = [replace(own.relies_on, place=name) for name, own in plans.items() if own.relies_on]
    counts = Counter(own.measure for own in found)
    return min(found, key=lambda own: (-counts[own.measure], own.share), default=None)


def _side_by_side(plans: Mapping[str, Plan]) -> Prediction:
    each = [own.prediction for own in plans.values()]

    def joined(parts: list[Any]) -> dict[str, Any]:
        return {name: np.concatenate([own[name] for own in parts]) for name in parts[0]}

    scenarios = replace(
        each[0].scenarios,
        controls=joined([own.scenarios.controls for own in each]),
        covariates={},
        names=tuple(plans),
        rules=tuple(rules for own in each for rules in own.scenarios.rules),
    )
    keys = "outputs", "lower", "upper"
    mean, lower, upper = (joined([getattr(own, key) for own in each]) for key in keys)
    return Prediction(scenarios, mean, lower, upper, each[0].level)


def _headline(plan: PlacesPlan) -> str:
    places, missed = counted(len(plan.places), "place"), len(plan.not_kept)
    if not is_usable(plan):
        return f"Not a plan: this is the attempt for {places} that came nearest to the limits"
    checked = ", verified on the simulator" * bool(plan.verified)
    parts = [f"The best plan found for {places}{checked}"]
    parts += [f"{missed} CANNOT be kept within the limits: {listing(plan.not_kept)}"] * bool(missed)
    parts += [f"There is NO PLAN for {listing(plan.not_planned)}"] * bool(plan.not_planned)
    return ". ".join(parts)


def is_usable(plan: Plan) -> bool:
    """Whether it keeps the limits in some places at least, and those on them all together."""
    joint = zip(plan.problem.limit, plan.limits, strict=True)
    return (
        len(plan.not_kept) < len(plan.places)
        and plan.verified is not False
        and all(own.feasible for limit, own in joint if limit.places == "total")
        and not of_kind(plan.warnings, "not kept together")
    )


def _tables(plan: PlacesPlan) -> list[list[list[str]]]:
    """The national phases and tiers, a row for each place, and the costs and limits of them all."""
    first = next(iter(plan.places.values()))
    phases, *_, costs, limits = plan_tables(replace(plan, model=first.model, rules={}))
    for row, own in zip(limits[1:], plan.limits, strict=True):
        row[0] += f" (worst: {own.place})" if own.place else ""
    tables = [phases, *_ladders(plan), _by_place(plan), costs, limits, _signs(plan)]
    return [rows for rows in tables if rows[1:]]


def _ladders(plan: PlacesPlan) -> list[list[list[str]]]:
    """Without what they do, which differs by place; and none whose thresholds do."""
    first = next(iter(plan.places.values()))
    rules = {
        k: v
        for k, v in plan.rules.items()
        if all(not c.per for c in plan.problem.controls.values())
    }
    observed = (
        [own.column for own in first.prediction.past.observed] if first.prediction.past else []
    )
    tables = tier_tables(rules, first.prediction.scenarios.layout, observed)
    return [[row[:-3] for row in rows] for rows in tables]


def _by_place(plan: PlacesPlan) -> list[list[str]]:
    first = next(iter(plan.places.values()))
    names = [name for name in first.phases if name not in plan.phases]
    ruled = [name for name in first.rules if hasattr(first.rules[name], "tier_today")][:1]
    stocks = range(len(plan.costs), len(first.costs))
    used = [quantity_name(first.problem.cost[i]) for i in stocks]
    rows = [["place", *names, *["tier now"] * len(ruled), *used, "cost"]]
    for limit in first.problem.limit:
        rows[0] += [quantity_name(limit), "limit", "runs that keep it"]
    for place, own in plan.places.items():
        row = [place, *(_course(with_real_levels(own), name) for name in names)]
        row += [getattr(own.rules[name], "tier_today", "") for name in ruled]
        row += [number(own.costs[i].value or 0) for i in stocks]
        row.append("undefined" if own.cost is None else number(own.cost))
        for limit, result in zip(own.problem.limit, map(at_its_date, own.limits), strict=True):
            bound = result.min if result.max is None else result.max
            kept = "NOT KEPT: " * (not result.feasible) + percent(result.share)
            row += [value_text(limit, result.value, own), exact(bound or 0), kept]
        rows.append(row)
    return rows


def _signs(plan: PlacesPlan) -> list[list[str]]:
    """What each place's plan most depends on, and the report that would show it to be failing."""
    rows = [["place", "depends most on", "plan again if"]]
    for place, own in plan.places.items():
        layout, sign = own.prediction.scenarios.layout, own.signpost
        row = [place, layout.labels.called(own.relies_on.measure) if own.relies_on else "", ""]
        if sign:
            column, when = layout.labels.called(sign.column), moment(layout, sign.time)
            row[2] = f"{column} for {when} is above {figure(sign.above)}"
        rows += [row] * any(row[1:])
    return rows


def _course(plan: Plan, name: str) -> str:
    """A control's levels in short: `on, off 12-14`."""
    layout, phases = plan.prediction.scenarios.layout, plan.phases[name]
    cut = 5 if layout.clock.dated else 0  # a date's year

    def level(value: float) -> str:
        named = name in measures_in(plan) and value in (0, 1)
        return ("off", "on")[int(value)] if named else level_name(name, value, layout)

    later = (own for own in plan.changes if own.control == name and own.time > phases[0].start)
    steps = (f"{level(own.after)} from {layout.clock.describe(own.time)[cut:]}" for own in later)
    return ", ".join([level(phases[0].value), *steps])


def _notes(plan: PlacesPlan) -> list[str]:
    domain = next(iter(plan.places.values())).model.domain
    layout, pairs = domain.layout, zip(plan.problem.limit, plan.limits, strict=True)
    notes = [worth_text(limit, own) for limit, own in pairs if own.worth is not None]
    triggers = {k: v for k, v in plan.rules.items() if not hasattr(v, "tier_today")}
    notes += [f"In {next(iter(plan.places))}: {own}" for own in rule_notes(triggers, layout)]
    if plan.waiting:
        notes.append(waiting_text(plan.waiting, plan.last_start, plan.cost, domain))
    return [*notes, "For one place's plan in full, see `plan.places`, --json or `epikol report`."]


def worth_text(limit: Limit, result: LimitResult) -> str:
    """What one more unit of a shared stock would save."""
    if not result.worth:
        return f"The limit on the total {quantity_name(limit)} does not bind."
    more = "less" if limit.max is None else "more"
    return (
        f"One unit {more} in the limit on the total {quantity_name(limit)} would lower the cost by "
        f"about {figure(result.worth)} on average. A plan in whole phases may need several to gain."
    )
