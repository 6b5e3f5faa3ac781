"""One HTML file to hand over."""

from dataclasses import replace

from epikol._api.emulator import Emulator
from epikol._data.labels import LabelSource
from epikol._data.types import Label
from epikol._files.atomic import PathLike
from epikol._forecasts.asked import Asked
from epikol._plans.plan import Plan
from epikol._plans.problem.definition import ProblemSource
from epikol._scoring.forecasts import ForecastSource
from epikol._tables.values.table import Source
from epikol._views.report.request import ReportRequest
from epikol._views.report.write import write_report


def report(
    emulator: Emulator,
    out: PathLike,
    *,
    scenarios: Asked | None = None,
    problem: ProblemSource | Plan | None = None,
    plan: Plan | PathLike | None = None,
    backtest: ForecastSource | None = None,
    information: Source | None = None,
    baseline: Label | None = None,
    title: str | None = None,
    labels: LabelSource | None = None,
    level: float = 0.9,
    seed: int = 0,
) -> None:
    """Write a briefing, and the detail behind it, as one page that needs no other file.

    Args:
        emulator: From `fit`, `calibrate` or `load`. Many places get an overview, and a page each.
        out: The HTML file to write.
        scenarios: To compare, in any form that `predict` takes. By default, as now, or
            for a model without a today some examples.
        problem: To solve, in any form that `optimize` takes, or the plan that it returned.
        plan: To show without solving again: from `optimize`, or the table that its command wrote.
        backtest: Past forecasts, from `backtest`, to say how far to trust a model of today.
        information: The table of `value_of_information` for the plan's problem, to say what is
            most worth finding out.
        baseline: The name of the scenario to compare with. By default, as now, or else the first.
        title: The heading of the page.
        labels: What readers call the inputs and outputs, with units, by name. The outputs that have
            a label come first, in this order.
        level: The share that each band and interval holds.
        seed: As for `optimize`.

    Raises:
        InfeasibleError: No plan keeps the problem's limits. The report is written, and says so.
    """
    request = ReportRequest(
        emulator, scenarios, problem, plan, baseline, title, labels, level, seed, backtest
    )
    write_report(replace(request, information=information), out)
