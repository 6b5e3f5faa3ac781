"""A plan as tables of text, for the terminal and for notebooks."""

import textwrap
from collections.abc import Collection, Sequence

from epikol._api.emulator import Emulator, world_of
from epikol._data.domain import observed_columns
from epikol._data.errors import counted
from epikol._data.scores import percent
from epikol._plans.figures import PlanFigures
from epikol._plans.notes import (
    limit_notes,
    orders_text,
    reliance_text,
    rule_notes,
    signpost_text,
    tier_tables,
    waiting_text,
)
from epikol._plans.problem.definition import Quantity
from epikol._plans.results import LimitResult, Phase, at_its_date
from epikol._plans.sizes import stock_scales, with_real_levels
from epikol._wording.numbers import exact, interval_text, number
from epikol._wording.problems import limit_name, quantity_name
from epikol._wording.times import time_unit


def plan_text(plan: PlanFigures) -> str:
    """The phases, then the costs, then the limits."""
    *levels, costs, limits = (aligned(rows) if rows[1:] else [] for rows in plan_tables(plan))
    how = [line for text in plan_remarks(plan) for line in wrapped(text)]
    blocks = [[headline(plan)], *levels, how, costs, limits, *map(wrapped, plan_notes(plan))]
    return "\n\n".join("\n".join(block) for block in blocks if block)


def plan_tables(plan: PlanFigures) -> list[list[list[str]]]:
    """The phases, the tiers, the costs and the limits, each as headings and rows of cells."""
    costs = [["cost", "weight", "predicted", "actual"]]
    for cost, result in zip(plan.problem.cost, plan.costs, strict=True):
        values = (value_text(cost, v, plan) for v in (result.value, result.actual))
        costs.append([_cost_name(cost, plan), f"{cost.weight:g}", *values])
    totals = ("undefined" if v is None else number(v) for v in (plan.cost, plan.actual_cost))
    costs.append(["total", "", *totals])

    limits = [["limit", "predicted", "margin", "runs that keep it", "actual", "runs that kept it"]]
    for limit, own in zip(plan.problem.limit, plan.limits, strict=True):
        then = at_its_date(own)
        value, actual = (value_text(limit, v, plan) for v in (then.value, own.actual))
        if own.added and then.max is not None:
            value += f" of {exact(then.max)}"
            actual += " less the reserve"
        kept = kept_text(own, len(plan.runs or ()))
        name = limit_name(limit, _title(limit, plan))
        limits.append([name, value, _margin(own), percent(own.share), actual, kept])
    if plan.runs is None:
        costs, limits = [row[:3] for row in costs], [row[:4] for row in limits]
    domain = plan.model.domain
    tiers = tier_tables(plan.rules, plan.prediction.scenarios.layout, observed_columns(domain))
    return [_phase_rows(with_real_levels(plan)), *tiers, costs, limits]


def _cost_name(cost: Quantity, plan: PlanFigures) -> str:
    if cost.of in measures_in(plan) and (cost.reduce, cost.power) == ("integral", 1):
        return f"{time_unit(plan.prediction.scenarios.layout)}s of {cost.of}"
    return quantity_name(cost, _title(cost, plan))


def _title(quantity: Quantity, plan: PlanFigures) -> str:
    """An output's unit is that of the simulated place, and not of a column or a real count."""
    labels = plan.prediction.scenarios.layout.labels
    if quantity.of in measures_in(plan):
        return quantity.of
    real = quantity.observed or quantity.real
    return labels.called(quantity.of) if real else labels.titled(quantity.of)


def kept_text(limit: LimitResult, runs: int) -> str:
    kept = f"{round((limit.actual_share or 0) * runs)} of {runs}"
    sure = limit.actual_share_lower == limit.actual_share_upper
    ends = interval_text(limit.actual_share_lower or 0, limit.actual_share_upper or 0)
    return kept if sure else f"{kept} (true share {ends})"


def headline(plan: PlanFigures) -> str:
    runs = counted(len(plan.runs or ()), "run")
    if not plan.feasible:
        return "Not a plan: this is the attempt that came nearest to the limits"
    if plan.verified is None:
        return "The best plan found"
    if plan.runs is None:
        return "Not a plan: this is the model's best, but it could not be verified"
    runs += " of the simulator"
    runs += f" that agree with the reports, of {plan.runs_made:,} made" if plan.runs_made else ""
    if plan.verified:
        return f"The best plan found, verified on {runs}"
    return f"Not a plan: this is the model's best, but it failed on {runs}"


def _phase_rows(plan: PlanFigures) -> list[list[str]]:
    """From today, phases that follow each other alike are one."""
    layout = plan.prediction.scenarios.layout
    starts = sorted({phase.start for phases in plan.phases.values() for phase in phases})
    ends = [*starts[1:], *(phases[-1].end for phases in plan.phases.values())]
    labels = layout.labels.without_units([*stock_scales(plan)])
    names = [name if name in measures_in(plan) else labels.titled(name) for name in plan.phases]
    rows = [["from", "until", *names]]
    for start, end in zip(starts, ends, strict=False):
        levels = [_level(phases, start) for phases in plan.phases.values()]
        levels = [
            {"0": "off", "1": "on"}.get(level, level) if name in measures_in(plan) else level
            for name, level in zip(plan.phases, levels, strict=True)
        ]
        alike = measures_in(plan) and rows[-1][2:] == levels
        rows.append([rows.pop()[0] if alike else layout.clock.describe(start)])
        rows[-1] += [layout.clock.describe(end), *levels]
    return rows


def measures_in(plan: PlanFigures) -> Collection[str]:
    return world_of(plan.model).measures if isinstance(plan.model, Emulator) else ()


def _level(phases: Sequence[Phase], time: float) -> str:
    """A level that vanishes beside four figures of the largest is the search's residue."""
    value = [phase.value for phase in phases if phase.start <= time][-1]
    return number(value if abs(value) >= 1e-4 * max(abs(p.value) for p in phases) else 0)


def plan_remarks(plan: PlanFigures) -> list[str]:
    """What goes with the phases and the tiers."""
    layout = plan.prediction.scenarios.layout
    changes = (
        orders_text(with_real_levels(plan).changes, layout, measures_in(plan))
        if plan.in_force and plan.phases
        else []
    )
    return [*changes, *rule_notes(plan.rules, layout), *_given(plan)]


def _given(plan: PlanFigures) -> list[str]:
    given = [
        f"{name} = {values[0] if values.dtype.kind == 'U' else number(values[0])}"
        for name, values in plan.prediction.scenarios.covariates.items()
    ]
    given += [f"{name} {words}" for name, words in plan.assumed.items()]
    return [f"with {', '.join(given)}"] if given else []


def plan_notes(plan: PlanFigures) -> list[str]:
    pairs = zip(plan.problem.limit, plan.limits, strict=True)
    notes = [note for pair in pairs for note in limit_notes(*pair)]
    layout = plan.prediction.scenarios.layout
    notes += [reliance_text(plan.relies_on, layout)] if plan.relies_on else []
    notes += [signpost_text(plan.signpost, layout)] if plan.signpost else []
    if not plan.waiting:
        return notes
    return [*notes, waiting_text(plan.waiting, plan.last_start, plan.cost, plan.model.domain)]


def wrapped(text: str) -> list[str]:
    return textwrap.wrap(text, 100, initial_indent="  ", subsequent_indent="  ")


def value_text(quantity: Quantity, value: float | None, plan: PlanFigures) -> str:
    clock = plan.prediction.scenarios.layout.clock
    if value is None:
        return "never"
    if quantity.reduce == "time_below" and clock.dates:
        return f"{number(value)} days ({clock.describe((plan.prediction.time[0] + value) // 1)})"
    if quantity.reduce == "time_below" and clock.dated:
        return f"{number(value)} ({clock.describe(value // 1)})"
    return number(value)


def _margin(limit: LimitResult) -> str:
    if limit.margin is None or limit.value is None:
        return ""
    at_limit = limit.feasible and abs(limit.margin) < 1e-5 * abs(limit.value)
    return "0" if at_limit else number(float(f"{limit.margin:.3g}"))


def aligned(rows: Sequence[Sequence[str]]) -> list[str]:
    widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
    return [
        "  ".join(["", row[0].ljust(widths[0]), *map(str.rjust, row[1:], widths[1:])]).rstrip()
        for row in rows
    ]
