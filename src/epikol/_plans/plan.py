"""The answer to a problem, as values and in words."""

from __future__ import annotations

import textwrap
from collections.abc import Mapping, Sequence
from dataclasses import asdict, dataclass, field
from typing import TYPE_CHECKING, Any

from epikol._data.display import html_tables
from epikol._data.domain import observed_columns
from epikol._data.errors import EpikolError, counted
from epikol._data.model import Model
from epikol._data.prediction import Prediction
from epikol._data.runs import Runs
from epikol._data.scores import percent
from epikol._files.settings import plain
from epikol._plans.notes import limit_notes, rule_notes, tier_tables, waiting_text
from epikol._plans.problem.definition import Problem, Quantity
from epikol._plans.results import CostResult, LimitResult, Phase, RuleResult, TiersResult, Wait
from epikol._wording.numbers import interval_text, number
from epikol._wording.problems import limit_name, quantity_name

if TYPE_CHECKING:
    import pandas as pd


@dataclass(frozen=True, eq=False, repr=False)
class Plan:
    """The scenario that is best under a problem. Make one with `optimize`, and print it.

    Attributes:
        problem: What was asked.
        model: What it was solved on. After `refine`, the refitted emulator with all its runs.
        prediction: The plan as one scenario, with its outputs and their bands.
        phases: For each control without a rule, its phases in order.
        costs: One for each cost of the problem.
        limits: One for each limit.
        feasible: Whether the model says that every limit is kept.
        warnings: Why the plan should be trusted less.
        verified: Whether the simulator bore the plan out; None if it was not asked.
        runs: The simulator's runs of this plan, if it was asked.
        rules: The rule of each control that has one.
        assumed: The distribution of each uncertain covariate, in words.
        waiting: For each `wait` that was asked for, whether the limits can be kept, and the cost.
        last_start: With those, the last time at which a plan can start and keep the limits.
        runs_made: If it was verified from today, how many runs were made to find those that count.
    """

    problem: Problem
    model: Model
    prediction: Prediction
    phases: Mapping[str, tuple[Phase, ...]]
    costs: tuple[CostResult, ...]
    limits: tuple[LimitResult, ...]
    feasible: bool
    warnings: tuple[str, ...] = ()
    verified: bool | None = None
    runs: Runs | None = None
    rules: Mapping[str, RuleResult | TiersResult] = field(default_factory=dict)
    assumed: Mapping[str, str] = field(default_factory=dict)
    waiting: tuple[Wait, ...] = ()
    last_start: float | None = None
    runs_made: int | None = None

    def __repr__(self) -> str:
        return plan_text(self)

    def _repr_html_(self) -> str:
        import pandas as pd

        tables = (pd.DataFrame(rows[1:], columns=rows[0]) for rows in _tables(self))
        notes = [*_how(self), *_notes(self), *self.warnings]
        return html_tables(_headline(self), *tables, notes=notes)

    @property
    def cost(self) -> float | None:
        """The weighted sum of the costs; None if one is a time that never comes."""
        return _weighted([(cost.weight, cost.value) for cost in self.costs])

    @property
    def actual_cost(self) -> float | None:
        """As `cost`, from the runs that verified the plan."""
        if self.runs is None:
            return None
        return _weighted([(cost.weight, cost.actual) for cost in self.costs])

    def to_frame(self) -> pd.DataFrame:
        """A prediction table, which `predict` and `simulate` take as a scenario.

        A control with a rule has the columns of that rule in place of its own.
        """
        return self.prediction.to_frame()

    def to_dict(self) -> dict[str, Any]:
        """The plan as plain values, as `epikol optimize --json` prints it."""
        clock = self.prediction.scenarios.layout.clock

        def written(phase: Phase) -> dict[str, Any]:
            ends = {"start": phase.start, "end": phase.end}
            dates = {key: clock.describe(time) for key, time in ends.items()}
            beside = {f"{key}_date": date for key, date in dates.items() if clock != clock.plain}
            return {**(dates if clock.dates else ends), "value": phase.value, **beside}

        rules = {name: plain(asdict(rule)) for name, rule in self.rules.items()}
        for rule in (rule for rule in rules.values() if "first_reached" in rule):
            dates = [t if t is None else clock.describe(t) for t in rule["first_reached"]]
            if clock.dates or clock != clock.plain:
                rule["first_reached" if clock.dates else "first_reached_date"] = dates
        result: dict[str, Any] = {
            "cost": self.cost,
            "feasible": self.feasible,
            "phases": {name: [*map(written, phases)] for name, phases in self.phases.items()},
            "rules": rules,
            "assumed": dict(self.assumed),
            "costs": [asdict(cost) for cost in self.costs],
            "limits": [asdict(own) | {"fails_when": list(own.fails_when)} for own in self.limits],
            "warnings": list(self.warnings),
        }
        if self.waiting:
            last = self.last_start
            date = None if last is None else clock.describe(last)
            result["waiting"] = [asdict(own) for own in self.waiting]
            result["last_start"] = date if clock.dates else last
            result |= {"last_start_date": date} if clock != clock.plain else {}
        if self.verified is None:
            for entry in (*result["costs"], *result["limits"]):
                for key in [key for key in entry if key.startswith(("actual", "verified"))]:
                    del entry[key]
            return result
        replicates = len(self.runs or ())
        return result | {
            "verified": self.verified,
            "actual_cost": self.actual_cost,
            "replicates": replicates,
            **({} if self.runs_made is None else {"runs_made": self.runs_made}),
        }


class InfeasibleError(EpikolError):
    """No plan was found that keeps the limits. The command exits with status 3.

    Attributes:
        plan: The attempt that came nearest, or the plan that failed on the simulator.
    """

    exit_status = 3

    def __init__(self, message: str, plan: Plan) -> None:
        super().__init__(message)
        self.plan = plan

    def __reduce__(self) -> tuple[Any, ...]:
        return type(self), (str(self), self.plan)


def _weighted(terms: list[tuple[float, float | None]]) -> float | None:
    if any(weight and value is None for weight, value in terms):
        return None
    return float(sum(weight * (value or 0.0) for weight, value in terms))


def plan_text(plan: Plan) -> str:
    """The phases, then the costs, then the limits."""
    *levels, costs, limits = (_table(rows) if rows[1:] else [] for rows in _tables(plan))
    how = [line for text in _how(plan) for line in _wrapped(text)]
    blocks = [[_headline(plan)], *levels, how, costs, limits, *map(_wrapped, _notes(plan))]
    return "\n\n".join("\n".join(block) for block in blocks if block)


def _tables(plan: Plan) -> list[list[list[str]]]:
    """The phases, the tiers, the costs and the limits, each as headings and rows of cells."""
    labels = plan.prediction.scenarios.layout.labels
    costs = [["cost", "weight", "predicted", "actual"]]
    for cost, result in zip(plan.problem.cost, plan.costs, strict=True):
        values = (_value(cost, v, plan) for v in (result.value, result.actual))
        costs.append([quantity_name(cost, labels.titled(cost.of)), f"{cost.weight:g}", *values])
    totals = ("undefined" if v is None else number(v) for v in (plan.cost, plan.actual_cost))
    costs.append(["total", "", *totals])

    limits = [["limit", "predicted", "margin", "runs that keep it", "actual", "runs that kept it"]]
    for limit, own in zip(plan.problem.limit, plan.limits, strict=True):
        value, actual = (_value(limit, v, plan) for v in (own.value, own.actual))
        kept = _kept(own, len(plan.runs or ()))
        name = limit_name(limit, labels.titled(limit.of))
        limits.append([name, value, _margin(own), percent(own.share), actual, kept])
    if plan.runs is None:
        costs, limits = [row[:3] for row in costs], [row[:4] for row in limits]
    domain = plan.model.domain
    tiers = tier_tables(plan.rules, plan.prediction.scenarios.layout, observed_columns(domain))
    return [_phase_rows(plan), *tiers, costs, limits]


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
    lines += [message for message in plan.warnings if "already broken" in message]
    remedy = "Ease what is asked, or widen the controls' min and max."
    return " ".join(["No plan was found that meets the limits.", *lines, remedy])


def unverified_text(plan: Plan) -> str:
    """Each limit that the simulator did not bear out."""
    if plan.runs is None:
        why = (message for message in plan.warnings if "too few to count" in message)
        return " ".join(["The plan could not be verified.", *why])
    lines, count = [], len(plan.runs)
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
    if plan.runs is None:
        return "Not a plan: this is the model's best, but it could not be verified"
    runs += " of the simulator"
    runs += f" that agree with the reports, of {plan.runs_made:,} made" if plan.runs_made else ""
    if plan.verified:
        return f"The best plan found, verified on {runs}"
    return f"Not a plan: this is the model's best, but it failed on {runs}"


def _phase_rows(plan: Plan) -> list[list[str]]:
    clock = plan.prediction.scenarios.layout.clock
    starts = sorted({phase.start for phases in plan.phases.values() for phase in phases})
    labels = plan.prediction.scenarios.layout.labels
    rows = [["from", "until", *map(labels.titled, plan.phases)]]
    for start, end in zip(starts, [*starts[1:], plan.prediction.time[-1]], strict=False):
        levels = (_level(phases, start) for phases in plan.phases.values())
        rows.append([clock.describe(start), clock.describe(end), *levels])
    return rows


def _level(phases: Sequence[Phase], time: float) -> str:
    """A level that vanishes beside four figures of the largest is the search's residue."""
    value = [phase.value for phase in phases if phase.start <= time][-1]
    return number(value if abs(value) >= 1e-4 * max(abs(p.value) for p in phases) else 0)


def _how(plan: Plan) -> list[str]:
    """What goes with the phases and the tiers."""
    return [*rule_notes(plan.rules, plan.prediction.scenarios.layout), *_given(plan)]


def _given(plan: Plan) -> list[str]:
    given = [
        f"{name} = {values[0] if values.dtype.kind == 'U' else number(values[0])}"
        for name, values in plan.prediction.scenarios.covariates.items()
    ]
    given += [f"{name} {words}" for name, words in plan.assumed.items()]
    return [f"with {', '.join(given)}"] if given else []


def _notes(plan: Plan) -> list[str]:
    pairs = zip(plan.problem.limit, plan.limits, strict=True)
    notes = [note for pair in pairs for note in limit_notes(*pair)]
    if not plan.waiting:
        return notes
    return [*notes, waiting_text(plan.waiting, plan.last_start, plan.cost, plan.model.domain)]


def _wrapped(text: str) -> list[str]:
    return textwrap.wrap(text, 100, initial_indent="  ", subsequent_indent="  ")


def _value(quantity: Quantity, value: float | None, plan: Plan) -> str:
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


def _table(rows: Sequence[Sequence[str]]) -> list[str]:
    widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
    return [
        "  ".join(["", row[0].ljust(widths[0]), *map(str.rjust, row[1:], widths[1:])]).rstrip()
        for row in rows
    ]
