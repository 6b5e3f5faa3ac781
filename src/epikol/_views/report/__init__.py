"""One HTML file to hand over."""

from epikol._api.emulator import Emulator
from epikol._data.labels import LabelSource
from epikol._data.types import Label
from epikol._files.atomic import PathLike
from epikol._forecasts.asked import Asked
from epikol._plans.plan import Plan
from epikol._plans.problem.definition import ProblemSource
from epikol._views.report.request import Request
from epikol._views.report.write import write_report


def report(
    emulator: Emulator,
    out: PathLike,
    *,
    scenarios: Asked | None = None,
    problem: ProblemSource | Plan | None = None,
    plan: Plan | PathLike | None = None,
    baseline: Label | None = None,
    title: str | None = None,
    labels: LabelSource | None = None,
    level: float = 0.9,
    seed: int = 0,
) -> None:
    """Write what an emulator says, and how far to trust it, as one page that needs no other file.

    Args:
        emulator: From `fit`, `calibrate` or `load`.
        out: The HTML file to write.
        scenarios: To compare, in any form that `predict` takes. By default, some examples.
        problem: To solve, in any form that `optimize` takes, or the plan that it returned.
        plan: To show without solving again: from `optimize`, or the table that its command wrote.
        baseline: The name of the scenario to compare with. By default, the first.
        title: The heading of the page.
        labels: What readers call the inputs and outputs, with units, by name. The outputs that have
            a label come first, in this order.
        level: The share that each band and interval holds.
        seed: As for `optimize`.

    Raises:
        InfeasibleError: No plan keeps the problem's limits. The report is written, and says so.
    """
    request = Request(emulator, scenarios, problem, plan, baseline, title, labels, level, seed)
    write_report(request, out)
