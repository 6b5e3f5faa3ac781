"""`epikol predict`."""

from pathlib import Path
from typing import Annotated

import typer

from epikol._cli.console import tell
from epikol._cli.flags import Assume, DateOrder, Decimal, Encoding, Level, ModelFile, Seed
from epikol._cli.opening import assumed_files, open_emulator, scenario_source
from epikol._data.errors import InputError, counted


def predict(
    model: ModelFile,
    scenarios: Annotated[Path, typer.Argument(metavar="SCENARIOS", help="A table of scenarios.")],
    out: Annotated[Path, typer.Option(help="The table to write: .csv or .parquet.")],
    level: Level = 0.9,
    every: Annotated[
        str | None,
        typer.Option(
            metavar="DT",
            help="Give results at this time step instead. With dates: days, or as in '1 month'.",
        ),
    ] = None,
    form: Annotated[
        str,
        typer.Option(
            "--format", metavar="long|hubverse", help="Means and bands, or quantiles and samples."
        ),
    ] = "long",
    tasks: Annotated[
        Path | None, typer.Option(metavar="FILE", help="For hubverse: the hub's tasks.json.")
    ] = None,
    target: Annotated[
        list[str] | None,
        typer.Option(metavar="OUTPUT=TARGET", help="For hubverse: the hub's name for an output."),
    ] = None,
    assume: Assume = None,
    seed: Seed = 0,
    date_order: DateOrder = None,
    decimal: Decimal = None,
    encoding: Encoding = None,
) -> None:
    """Predict the outputs of scenarios, with bands.

    A scenario table needs rows only at the times when a control changes.

    \b
    Example:
      epikol predict model.epikol scenarios.csv --out predictions.csv
    """
    from epikol._data.checks import check_level
    from epikol._tables.values.times import every_step
    from epikol._tables.write import check_table_path, write_table

    if form not in ("long", "hubverse"):
        raise InputError(f"There is no format {form!r}. Give long or hubverse.")
    if form == "long" and (tasks or target):
        raise InputError("--tasks and --target are for a hub's files. Add --format hubverse.")
    check_level(level)
    check_table_path(out, model, scenarios, tasks, *assumed_files(assume))
    emulator = open_emulator(model, assume, date_order, decimal, encoding)
    domain = emulator.domain
    if form == "hubverse":
        from epikol._tables.hubs.output import hub_table

        frame = hub_table(emulator, domain, scenarios, tasks, _pairs(target or []), every, seed)
        size = counted(len(frame), "row")
    else:
        times = None if every is None else every_step(domain.time, domain.layout.clock, every)
        prediction = emulator.predict(scenario_source(scenarios, emulator), level=level)
        frame = (prediction if times is None else prediction.at(times)).to_frame()
        size = counted(len(prediction), "scenario")
    write_table(frame, out)
    tell(f"Wrote {size} to {out}")


def _pairs(targets: list[str]) -> dict[str, str]:
    pairs = [text.rpartition("=") for text in targets]
    for text, (output, _, target) in zip(targets, pairs, strict=True):
        if not output or not target:
            raise InputError(f"--target {text} is not a pair. Write it as in 'deaths=inc death'.")
    return {output: target for output, _, target in pairs}
