"""The answer to a problem."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import asdict, dataclass
from typing import TYPE_CHECKING, Any

from epikol._control.problem import Problem
from epikol._control.wording import plan_text
from epikol._data.errors import EpikolError
from epikol._data.model import Model
from epikol._data.prediction import Prediction
from epikol._data.runs import Runs

if TYPE_CHECKING:
    import pandas as pd


@dataclass(frozen=True)
class Phase:
    """A control holds `value` from `start` until `end`, which are among `prediction.time`."""

    start: float
    end: float
    value: float


@dataclass(frozen=True)
class CostResult:
    """One cost of a plan, before its weight. A `time_below` that never comes is None.

    Attributes:
        value: On the model's expected curve.
        actual: On the mean of the runs that verified the plan.
    """

    of: str
    reduce: str
    weight: float
    value: float | None
    actual: float | None = None


@dataclass(frozen=True)
class LimitResult:
    """How a plan stands to one limit. A `time_below` that never comes is None.

    Attributes:
        value: What is held to `max` or `min`: the value on the expected curve or, with a
            `confidence`, the value that this share of single runs is no worse than.
        margin: How far `value` is inside the limit; negative if it is outside.
        share: The estimated share of single runs that keep the limit.
        feasible: Whether `value` keeps the limit.
        actual: As `value`, from the runs that verified the plan.
        actual_share: The share of those runs that kept the limit.
        verified: Whether those runs bear the limit out; None if there were none.
        actual_share_lower: With `actual_share_upper`, the 90 % interval for the simulator's true
            share.
    """

    of: str
    reduce: str
    max: float | None
    min: float | None
    confidence: float | None
    value: float | None
    margin: float | None
    share: float
    feasible: bool
    actual: float | None = None
    actual_share: float | None = None
    verified: bool | None = None
    actual_share_lower: float | None = None
    actual_share_upper: float | None = None


@dataclass(frozen=True, eq=False, repr=False)
class Plan:
    """The scenario that is best under a problem. Make one with `optimize`, and print it.

    Attributes:
        problem: What was asked.
        model: What it was solved on. After `refine`, the refitted emulator with all its runs.
        prediction: The plan as one scenario, with its outputs and their bands.
        phases: For each control, its phases in order.
        costs: One for each cost of the problem.
        limits: One for each limit.
        feasible: Whether the model says that every limit is kept.
        warnings: Why the plan should be trusted less.
        verified: Whether the simulator bore the plan out; None if it was not asked.
        runs: The simulator's runs of this plan, if it was asked.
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

    def __repr__(self) -> str:
        return plan_text(self)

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
        """A prediction table, which `predict` and `simulate` take as a scenario."""
        return self.prediction.to_frame()

    def to_dict(self) -> dict[str, Any]:
        """The plan as plain values, as `epikol optimize --json` prints it."""
        clock = self.prediction.scenarios.layout.clock

        def written(time: float) -> object:
            return clock.describe(time) if clock.dates else time

        result: dict[str, Any] = {
            "cost": self.cost,
            "feasible": self.feasible,
            "phases": {
                name: [
                    {"start": written(p.start), "end": written(p.end), "value": p.value}
                    for p in phases
                ]
                for name, phases in self.phases.items()
            },
            "costs": [asdict(cost) for cost in self.costs],
            "limits": [asdict(limit) for limit in self.limits],
            "warnings": list(self.warnings),
        }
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
