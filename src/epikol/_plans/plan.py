"""The answer to a problem, as values and in words."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import asdict, dataclass, field
from typing import TYPE_CHECKING, Any

from epikol._data.display import html_tables
from epikol._data.errors import EpikolError
from epikol._data.notices import of_kind
from epikol._data.scores import percent
from epikol._files.settings import plain
from epikol._plans.figures import PlanFigures
from epikol._plans.problem.definition import Quantity
from epikol._plans.results import (
    LimitResult,
    at_its_date,
)
from epikol._plans.sizes import is_real, real_frame
from epikol._plans.tables import (
    headline,
    kept_text,
    plan_notes,
    plan_remarks,
    plan_tables,
    plan_text,
    value_text,
)
from epikol._wording.numbers import interval_text, number
from epikol._wording.problems import limit_name, quantity_name

if TYPE_CHECKING:
    import pandas as pd


@dataclass(frozen=True, eq=False, repr=False)
class Plan(PlanFigures):
    """The scenario that is best under a problem. Make one with `optimize`, and print it.

    Attributes:
        problem: What was asked, with the model's defaults and the place's numbers filled in.
        model: What it was solved on. After `refine`, the refitted emulator with all its runs.
        prediction: The plan as one scenario, with its outputs and their bands.
        phases: For each control that the problem names, and that has no rule, its phases in order.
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
        in_force: For a model of today, the level that each control has today.
        relies_on: The measure whose effect the plan most depends on, if any stands out.
        signpost: The first report that would show the plan to be failing, if one does in time.
        places: For a model of many places, each one's own plan.
    """

    places: Mapping[str, Plan] = field(default_factory=dict)

    def __repr__(self) -> str:
        return plan_text(self)

    def _repr_html_(self) -> str:
        import pandas as pd

        tables = (pd.DataFrame(rows[1:], columns=rows[0]) for rows in plan_tables(self))
        notes = [*plan_remarks(self), *plan_notes(self), *self.warnings]
        return html_tables(headline(self), *tables, notes=notes)

    @property
    def not_kept(self) -> dict[str, float | None]:
        """Each of the `places` that breaks a limit, and by how much it misses the first."""
        broken = {
            name: next((own.margin for own in plan.limits if not own.feasible), None)
            for name, plan in self.places.items()
            if not plan.feasible
        }
        return {name: margin and -margin for name, margin in broken.items()}

    @property
    def not_planned(self) -> tuple[str, ...]:
        """The places that are not among `places`, as the model does not explain their reports."""
        return tuple(str(own.about) for own in of_kind(self.warnings, "place not planned"))

    def to_frame(self) -> pd.DataFrame:
        """A prediction table, which `predict` and `simulate` take as a scenario.

        A control with a rule has the columns of that rule in place of its own. If a cost or a
        limit is in a place's real counts, the outputs are too.
        """
        return real_frame(self) if is_real(self.problem) else self.prediction.to_frame()

    def to_dict(self) -> dict[str, Any]:
        """The plan as plain values, as `epikol optimize --json` prints it."""
        clock = self.prediction.scenarios.layout.clock

        def written(record: Any) -> dict[str, Any]:
            values = {k: v for k, v in asdict(record).items() if v is not None or k != "place"}
            times = (key for key in ("start", "end", "time", "broken_at") if key in values)
            dates = {k: None if values[k] is None else clock.describe(values[k]) for k in times}
            beside = {f"{key}_date": date for key, date in dates.items() if clock != clock.plain}
            return values | (dates if clock.dates else beside)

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
            "limits": [_limit_values(own) for own in self.limits],
            "warnings": list(self.warnings),
        }
        if self.in_force:
            result["in_force"] = dict(self.in_force)
            result["changes"] = [*map(written, self.changes)]
        if self.in_force or self.places:
            result["relies_on"] = self.relies_on and written(self.relies_on)
            result["signpost"] = self.signpost and written(self.signpost)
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


def _limit_values(limit: LimitResult) -> dict[str, Any]:
    values = asdict(limit) | {"fails_when": list(limit.fails_when)}
    values["by_model"] = values["by_model"] or None
    optional = "place", "worth", "by_model", "added"
    return {k: v for k, v in values.items() if v is not None or k not in optional}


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
            found = f"the best attempt reaches {value_text(limit, at_its_date(own).value, plan)}"
            found += f", which is {number(-own.margin)} {side}"
        if limit.confidence and limit.models == "each" and own.by_model:
            worst = min(own.by_model, key=own.by_model.__getitem__)
            found += f"; {percent(own.by_model[worst])} of the runs of {worst!r} keep the limit"
        elif limit.confidence and own.share is not None:
            found += f"; {percent(own.share)} of its runs keep the limit"
        lines.append(f"Limit #{i}, {limit_name(limit)}: {found}.")
    for i, (cost, result) in enumerate(zip(plan.problem.cost, plan.costs, strict=True), start=1):
        if result.value is None and cost.weight:
            lines.append(f"Cost #{i}, {quantity_name(cost)}: {_never(plan, cost)}.")
    lines += of_kind(plan.warnings, "already broken")
    bare = all(own.may_be_measure for own in plan.problem.controls.values()) and plan.in_force
    more = "allow more measures" if bare else "widen the controls' min and max"
    remedy = f"Ease what is asked, or {more}."
    return " ".join(["No plan was found that meets the limits.", *lines, remedy])


def unverified_text(plan: Plan) -> str:
    """Each limit that the simulator did not bear out."""
    if plan.runs is None:
        why = of_kind(plan.warnings, "too few agree")
        return " ".join(["The plan could not be verified.", *why])
    lines, count = [], len(plan.runs)
    for i, (limit, own) in enumerate(zip(plan.problem.limit, plan.limits, strict=True), start=1):
        if not own.verified:
            predicted, actual = (value_text(limit, v, plan) for v in (own.value, own.actual))
            kept = f"; the runs that kept it were {kept_text(own, count)}" if count > 1 else ""
            lines.append(
                f"Limit #{i}, {limit_name(limit)}: predicted {predicted}, actual {actual}{kept}."
            )
    for i, (cost, result) in enumerate(zip(plan.problem.cost, plan.costs, strict=True), start=1):
        if result.actual is None and cost.weight:
            lines.append(f"Cost #{i}, {quantity_name(cost)}: on the simulator it never does.")
    remedy = "Spend more runs near the plan with --refine N, or check that this is the right study."
    return " ".join(["The plan failed on the simulator.", *lines, remedy])


def true_share(limit: LimitResult) -> str:
    """Where the verifying runs put the simulator's true share."""
    return interval_text(limit.actual_share_lower or 0, limit.actual_share_upper or 0)


def _never(plan: Plan, quantity: Quantity) -> str:
    if quantity.observed or plan.problem.horizon:
        return "it never falls below the threshold within the plan's horizon"
    end = plan.prediction.scenarios.layout.clock.describe(plan.prediction.time[-1])
    last = number(plan.prediction[quantity.of][0, -1])
    return (
        f"it never falls below the threshold by the model's last time, {end}, when the best "
        f"attempt leaves {quantity.of} at {last}"
    )
