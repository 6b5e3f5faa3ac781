"""`epikol report`."""

from dataclasses import replace
from pathlib import Path
from typing import Annotated

import typer

from epikol._cli.console import tell
from epikol._cli.flags import DateOrder, Decimal, Encoding, Level, ModelFile, Seed


def report(
    model: ModelFile,
    out: Annotated[Path, typer.Option(metavar="REPORT.html", help="The page to write.")],
    scenarios: Annotated[
        Path | None, typer.Option(metavar="FILE", help="A table of scenarios to compare.")
    ] = None,
    problem: Annotated[
        Path | None, typer.Option(metavar="PROBLEM.toml", help="Costs and limits to plan for.")
    ] = None,
    level: Level = 0.9,
    seed: Seed = 0,
    date_order: DateOrder = None,
    decimal: Decimal = None,
    encoding: Encoding = None,
) -> None:
    """Write one page to hand over: the answer, and how far to trust it.

    If no plan keeps the problem's limits, the page says so and the exit status is 3.

    \b
    Example:
      epikol report model.epikol --scenarios scenarios.csv --problem problem.toml --out report.html
    """
    from epikol._files.atomic import check_writable
    from epikol._models.emulator import Emulator, load, surrogate_of, world_of
    from epikol._tables.sources.spelling import spelled
    from epikol._views.report import report

    check_writable(out, model)
    emulator = load(model)
    # Tables are read as the model's layout says, so the flags take effect through that.
    layout = spelled(emulator.domain, date_order, decimal, encoding).layout
    runs = replace(emulator.runs, scenarios=replace(emulator.runs.scenarios, layout=layout))
    emulator = Emulator(
        replace(world_of(emulator), base=replace(surrogate_of(emulator), runs=runs))
    )
    report(emulator, out, scenarios=scenarios, problem=problem, level=level, seed=seed)
    tell(f"Wrote the report to {out}")
