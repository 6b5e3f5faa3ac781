"""`epikol report`."""

from pathlib import Path
from typing import Annotated

import typer

from epikol._cli.console import tell
from epikol._cli.flags import (
    Assume,
    Baseline,
    DateOrder,
    Decimal,
    Encoding,
    Labels,
    Level,
    ModelFile,
    Place,
    PlanFile,
    ProblemFile,
    Rewind,
    Seed,
    Title,
)
from epikol._cli.opening import assumed_files, open_emulator, pairs, rewinding


def report(
    model: ModelFile,
    out: Annotated[Path, typer.Option(metavar="REPORT.html", help="The page to write.")],
    scenarios: Annotated[
        list[Path] | None,
        typer.Option(
            metavar="FILE", help="A table of scenarios, or a plan. Repeat the flag for several."
        ),
    ] = None,
    problem: ProblemFile = None,
    plan: PlanFile = None,
    backtest: Annotated[
        Path | None,
        typer.Option(metavar="FILE", help="Past forecasts, whose scores say how far to trust it."),
    ] = None,
    information: Annotated[
        Path | None,
        typer.Option(metavar="FILE", help="The table of `value-of-information`, for the plan."),
    ] = None,
    baseline: Baseline = None,
    title: Title = None,
    labels: Labels = None,
    assume: Assume = None,
    place: Place = None,
    rewind: Rewind = None,
    level: Level = 0.9,
    seed: Seed = 0,
    date_order: DateOrder = None,
    decimal: Decimal = None,
    encoding: Encoding = None,
) -> None:
    """Write a briefing to hand over: what to do, what it buys, and how far to trust it.

    Many places get an overview and a page each, unless --place names one.
    If no plan keeps the problem's limits, the page says so and the exit status is 3.

    \b
    Examples:
      epikol report model.epikol --scenarios scenarios.csv --problem problem.toml --out report.html
      epikol report model.epikol --plan plan.csv --label "severe=people in hospital" --out plan.html
    """
    from epikol._files.atomic import check_writable
    from epikol._views.alarms import kept_warnings
    from epikol._views.report.request import ReportRequest
    from epikol._views.report.write import write_report

    check_writable(out, model, *assumed_files(assume))
    named = pairs(labels, "--label", '"beds=hospital beds in use"')
    with kept_warnings() as earlier:
        emulator = open_emulator(model, assume, date_order, decimal, encoding, place=place)
        emulator = rewinding(emulator, rewind)
    given = scenarios or None
    request = ReportRequest(
        emulator,
        given,
        problem,
        plan,
        baseline,
        title,
        named,
        level,
        seed,
        backtest,
        None,
        information,
    )
    write_report(request, out, earlier)
    tell(f"Wrote the report to {out}")
