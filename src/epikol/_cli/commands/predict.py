"""`epikol predict`."""

from pathlib import Path
from typing import Annotated

import typer

from epikol._cli.console import tell
from epikol._cli.flags import Assume, DateOrder, Decimal, Encoding, Level, ModelFile, Place, Seed
from epikol._cli.opening import assumed_files, open_emulator, pairs, scenario_source
from epikol._data.errors import InputError, counted


def predict(
    model: ModelFile,
    out: Annotated[Path, typer.Option(help="The table to write: .csv or .parquet.")],
    scenarios: Annotated[
        Path | None,
        typer.Argument(
            metavar="[SCENARIOS]",
            help="A table of scenarios.  [default for a model of today: as now]",
        ),
    ] = None,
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
    start: Annotated[
        str | None,
        typer.Option(metavar="DATE", help="For hubverse: the date of the model's first time."),
    ] = None,
    reduce: Annotated[
        list[str] | None,
        typer.Option(
            metavar="OUTPUT=sum|change|final",
            help="For hubverse: how a daily output makes the hub's weeks.",
        ),
    ] = None,
    horizon_one: Annotated[
        str | None,
        typer.Option(metavar="DATE", help="For hubverse: the last day of the hub's horizon 1."),
    ] = None,
    assume: Assume = None,
    place: Place = None,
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
    for_hubs = {"tasks": tasks, "target": target, "start": start, "reduce": reduce}
    for flag, value in (for_hubs | {"horizon-one": horizon_one}).items():
        if form == "long" and value:
            raise InputError(f"--{flag} is for a hub's files. Add --format hubverse.")
    check_level(level)
    check_table_path(out, model, scenarios, tasks, *assumed_files(assume))
    emulator = open_emulator(model, assume, date_order, decimal, encoding, place=place)
    domain = emulator.domain
    if form == "hubverse":
        from epikol._tables.hubs.output import to_hubverse

        frame = to_hubverse(
            emulator,
            scenario_source(scenarios, emulator),
            tasks=tasks,
            targets=_targets(target or []),
            every=every,
            seed=seed,
            start=start,
            reduce=pairs(reduce, "--reduce", "admissions=sum"),
            horizon_one=horizon_one,
        )
        size = counted(len(frame), "row")
    else:
        times = None if every is None else every_step(domain.time, domain.layout.clock, every)
        prediction = emulator.predict(scenario_source(scenarios, emulator), level=level)
        frame = (prediction if times is None else prediction.at(times)).to_frame()
        size = counted(len(prediction), "scenario")
    write_table(frame, out)
    tell(f"Wrote {size} to {out}")


def _targets(texts: list[str]) -> dict[str, str]:
    """Split at the last "=", since an output such as `cases age=65` may have one in its name."""
    parts = [text.rpartition("=") for text in texts]
    for text, (output, _, target) in zip(texts, parts, strict=True):
        if not output or not target:
            raise InputError(f"--target {text} is not a pair. Write it as in 'deaths=inc death'.")
    return {output: target for output, _, target in parts}
