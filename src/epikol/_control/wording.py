"""Plans and their failures, in words."""

from __future__ import annotations

import math
from collections.abc import Sequence
from typing import TYPE_CHECKING

from epikol._control.problem import Limit, Quantity
from epikol._data.errors import counted
from epikol._data.layout import Clock
from epikol._data.scores import percent

if TYPE_CHECKING:
    from epikol._control.plan import LimitResult, Plan


def number(value: float) -> str:
    """Four figures, or the whole number if it has more."""
    return f"{value:,.0f}" if 1000 <= abs(value) < 1e12 else f"{value + 0.0:.4g}"


def quantity_name(quantity: Quantity) -> str:
    """`peak of severe`, `mean of distancing^2`."""
    curve = quantity.of if quantity.power == 1 else f"{quantity.of}^{quantity.power:g}"
    if quantity.threshold is not None:
        return f"time when {curve} falls below {quantity.threshold:g}"
    return f"final {curve}" if quantity.reduce == "final" else f"{quantity.reduce} of {curve}"


def limit_name(limit: Limit) -> str:
    """`peak of severe at most 150 in 90 % of runs`."""
    side, value = ("at least", limit.min) if limit.max is None else ("at most", limit.max)
    bound = f"{value:,.10g}" if isinstance(value, float) else str(value)
    runs = f" in {limit.confidence * 100:g} % of runs" if limit.confidence else ""
    return f"{quantity_name(limit)} {side} {bound}{runs}"


def plan_text(plan: Plan) -> str:
    """The phases, then the costs, then the limits."""
    clock, checked = plan.prediction.scenarios.layout.clock, plan.runs is not None
    blocks = [[_headline(plan)], _phase_table(plan, clock)]

    rows = [["cost", "weight", "predicted", "actual"]]
    for cost, result in zip(plan.problem.cost, plan.costs, strict=True):
        values = (_value(cost, v, plan) for v in (result.value, result.actual))
        rows.append([quantity_name(cost), f"{cost.weight:g}", *values])
    totals = ("undefined" if v is None else number(v) for v in (plan.cost, plan.actual_cost))
    rows.append(["total", "", *totals])
    blocks.append(_table([row if checked else row[:3] for row in rows]))

    rows = [["limit", "predicted", "margin", "runs that keep it", "actual", "runs that kept it"]]
    for limit, own in zip(plan.problem.limit, plan.limits, strict=True):
        value, actual = (_value(limit, v, plan) for v in (own.value, own.actual))
        share = percent(own.share)
        kept = _kept(own, len(plan.runs or ()))
        rows.append([limit_name(limit), value, _margin(own), share, actual, kept])
    if plan.limits:
        blocks.append(_table([row if checked else row[:4] for row in rows]))
    return "\n\n".join("\n".join(block) for block in blocks)


def infeasible_text(plan: Plan) -> str:
    """Each limit that the nearest attempt breaks, and by how much."""
    lines = []
    for i, (limit, own) in enumerate(zip(plan.problem.limit, plan.limits, strict=True), start=1):
        if own.feasible:
            continue
        if own.value is None or own.margin is None:
            found = _never(plan, limit)
        else:
            side = "under" if limit.max is None else "over"
            found = f"the best attempt reaches {_value(limit, own.value, plan)}"
            found += f", which is {number(-own.margin)} {side}"
        if limit.confidence and own.share is not None:
            found += f"; {percent(own.share)} of its runs keep the limit"
        lines.append(f"Limit #{i}, {limit_name(limit)}: {found}.")
    for i, (cost, result) in enumerate(zip(plan.problem.cost, plan.costs, strict=True), start=1):
        if result.value is None and cost.weight:
            lines.append(f"Cost #{i}, {quantity_name(cost)}: {_never(plan, cost)}.")
    remedy = "Ease what is asked, or widen the controls' min and max."
    return " ".join(["No plan was found that meets the limits.", *lines, remedy])


def unverified_text(plan: Plan) -> str:
    """Each limit that the simulator did not bear out."""
    lines, count = [], len(plan.runs or ())
    for i, (limit, own) in enumerate(zip(plan.problem.limit, plan.limits, strict=True), start=1):
        if not own.verified:
            predicted, actual = (_value(limit, v, plan) for v in (own.value, own.actual))
            kept = f"; the runs that kept it were {_kept(own, count)}" if count > 1 else ""
            lines.append(
                f"Limit #{i}, {limit_name(limit)}: predicted {predicted}, actual {actual}{kept}."
            )
    for i, (cost, result) in enumerate(zip(plan.problem.cost, plan.costs, strict=True), start=1):
        if result.actual is None and cost.weight:
            lines.append(f"Cost #{i}, {quantity_name(cost)}: on the simulator it never does.")
    remedy = "Spend more runs near the plan with --refine N, or check that this is the right study."
    return " ".join(["The plan failed on the simulator.", *lines, remedy])


def _kept(limit: LimitResult, runs: int) -> str:
    kept = f"{round((limit.actual_share or 0) * runs)} of {runs}"
    exact = limit.actual_share_lower == limit.actual_share_upper
    return kept if exact else f"{kept} (true share {true_share(limit)})"


def interval_text(lower: float, upper: float) -> str:
    """`82 to 97 %`, rounded outwards; near 100 % to one more digit."""
    steps = 1 if lower < 0.97 else 10
    low, high = math.floor(100 * steps * lower), math.ceil(100 * steps * upper)
    return f"{low / steps:g} to {high / steps:g} %"


def true_share(limit: LimitResult) -> str:
    """Where the verifying runs put the simulator's true share."""
    return interval_text(limit.actual_share_lower or 0, limit.actual_share_upper or 0)


def _never(plan: Plan, quantity: Quantity) -> str:
    end = plan.prediction.scenarios.layout.clock.describe(plan.prediction.time[-1])
    last = number(plan.prediction[quantity.of][0, -1])
    return (
        f"it never falls below the threshold by the model's last time, {end}, when the best "
        f"attempt leaves {quantity.of} at {last}"
    )


def _headline(plan: Plan) -> str:
    runs = counted(len(plan.runs or ()), "run")
    if not plan.feasible:
        return "Not a plan: this is the attempt that came nearest to the limits"
    if plan.verified is None:
        return "The best plan found"
    if plan.verified:
        return f"The best plan found, verified on {runs} of the simulator"
    return f"Not a plan: this is the model's best, but it failed on {runs} of the simulator"


def _phase_table(plan: Plan, clock: Clock) -> list[str]:
    starts = sorted({phase.start for phases in plan.phases.values() for phase in phases})
    rows = [["from", "until", *plan.phases]]
    for start, end in zip(starts, [*starts[1:], plan.prediction.time[-1]], strict=True):
        held = ([p.value for p in own if p.start <= start][-1] for own in plan.phases.values())
        rows.append([clock.describe(start), clock.describe(end), *map(number, held)])
    given = [
        f"{name} = {values[0] if values.dtype.kind == 'U' else number(values[0])}"
        for name, values in plan.prediction.scenarios.covariates.items()
    ]
    return _table(rows) + ([f"  with {', '.join(given)}"] if given else [])


def _value(quantity: Quantity, value: float | None, plan: Plan) -> str:
    clock = plan.prediction.scenarios.layout.clock
    if value is None:
        return "never"
    if quantity.reduce == "time_below" and clock.dates:
        return f"{number(value)} days ({clock.describe((plan.prediction.time[0] + value) // 1)})"
    return number(value)


def _margin(limit: LimitResult) -> str:
    if limit.margin is None or limit.value is None:
        return ""
    at_limit = limit.feasible and abs(limit.margin) < 1e-5 * abs(limit.value)
    return "0" if at_limit else number(float(f"{limit.margin:.3g}"))


def _table(rows: Sequence[Sequence[str]]) -> list[str]:
    widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
    return [
        "  ".join(["", row[0].ljust(widths[0]), *map(str.rjust, row[1:], widths[1:])]).rstrip()
        for row in rows
    ]
