"""`epikol compare`."""

from pathlib import Path
from typing import Annotated

import typer

from epikol._cli.console import show, tell
from epikol._cli.flags import (
    Assume,
    Baseline,
    DateOrder,
    Decimal,
    Encoding,
    ModelOrStudy,
    Place,
    Rewind,
    Seed,
)
from epikol._cli.opening import assumed_files, open_model, rewinding, scenario_source


def compare(
    model: ModelOrStudy,
    scenarios: Annotated[
        list[Path] | None,
        typer.Argument(metavar="[SCENARIOS]...", help='Tables of scenarios, plans, or "as now".'),
    ] = None,
    baseline: Baseline = None,
    level: Annotated[float, typer.Option(help="The share that each interval holds.")] = 0.9,
    out: Annotated[
        Path | None, typer.Option(metavar="FILE", help="Write every figure: .csv or .parquet.")
    ] = None,
    assume: Assume = None,
    place: Place = None,
    rewind: Rewind = None,
    seed: Seed = 0,
    date_order: DateOrder = None,
    decimal: Decimal = None,
    encoding: Encoding = None,
) -> None:
    """Compare peaks and totals of scenarios with a baseline's, and say how sure that is.

    \b
    Example:
      epikol compare model.epikol scenarios.csv --out comparison.csv
    """
    from epikol._analysis.agreement import agreement_text
    from epikol._analysis.compare import compare, usual_baseline
    from epikol._analysis.models import any_world
    from epikol._analysis.telling import telling
    from epikol._builtin.model import Builtin
    from epikol._tables.write import check_table_path, write_table
    from epikol._wording.comparisons import comparison_text, heading
    from epikol._wording.times import moment

    scenarios = scenarios or []
    if out:
        check_table_path(out, model, *scenarios, *assumed_files(assume))
    opened = open_model(model, assume, date_order, decimal, encoding, place=place)
    opened = rewinding(opened, rewind)
    found = [(path, scenario_source(path, opened)) for path in scenarios]
    sources = [own if own in (path, None) else {path.stem: own} for path, own in found]
    table = compare(opened, sources or None, baseline=baseline, level=level, seed=seed)
    world = any_world(opened)
    base = next(
        name for name in table["run"] if usual_baseline(world, baseline) in (None, str(name))
    )
    quantities = telling(world)
    if isinstance(world.base, Builtin) and world.today:
        # Only an observed output has the table's units. With no running totals, flows are summed.
        seen = dict.fromkeys(own.of for own in world.today.observed)
        kinds = "peak", "time_of_peak", "sum"
        quantities = [
            (name, own) for name in seen for own in kinds if (name, own) != ("beds", "sum")
        ]
    show(comparison_text(table, quantities, world.domain.layout, base, level))
    for key in quantities:
        if text := agreement_text(table, *key):
            show(f"\n{heading(*key, world.domain.layout.labels)}: {text[0].lower()}{text[1:]}")
    if (today := world.domain.today) is not None:
        when = "today, " * (rewind is None) + moment(world.domain.layout, today)
        if isinstance(world.base, Builtin):
            last = moment(world.domain.layout, world.domain.time[-1])
            show(f"\nPeaks and sums count the days after {when}, up to {last}.")
        else:
            show(f"\nPeaks count only the times after {when}. Final totals include the past.")
    if out:
        write_table(table, out)
        tell(f"Wrote the comparison to {out}")
