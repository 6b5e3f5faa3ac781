"""`epikol backtest`."""

from pathlib import Path
from typing import Annotated

import typer

from epikol._cli.console import show, tell
from epikol._cli.flags import (
    Assume,
    DateOrder,
    Decimal,
    Draws,
    Encoding,
    Horizon,
    ModelFile,
    Observed,
    Place,
    Scheduler,
    Seed,
    Setup,
    Where,
)
from epikol._cli.opening import assumed_files, chosen_rows, open_emulator
from epikol._cli.pictures import check_picture_path, write_picture
from epikol._data.errors import InputError, counted


def backtest(
    model: ModelFile,
    observed: Observed,
    setup: Setup,
    start: Annotated[str, typer.Option("--from", metavar="DATE", help="The first date.")],
    end: Annotated[str, typer.Option("--to", metavar="DATE", help="The last date.")],
    out: Annotated[Path, typer.Option(help="The forecasts to write: .csv or .parquet.")],
    every: Annotated[
        float | None, typer.Option(metavar="DAYS", help="Between two dates.  [default: 7]")
    ] = None,
    horizon: Horizon = None,
    plot: Annotated[
        Path | None,
        typer.Option(metavar="FILE", help="Draw forecasts and coverage: .png, .pdf or .svg."),
    ] = None,
    place: Place = None,
    where: Where = None,
    draws: Draws = 1000,
    scheduler: Scheduler = None,
    store: Annotated[
        Path | None,
        typer.Option(help="The folder that keeps finished dates.  [default: OUT.store]"),
    ] = None,
    known_measures: Annotated[
        bool, typer.Option("--known-measures", help="Give each the measures that really followed.")
    ] = False,
    assume: Assume = None,
    seed: Seed = 0,
    date_order: DateOrder = None,
    decimal: Decimal = None,
    encoding: Encoding = None,
) -> None:
    """Forecast from past dates with only what was known then, and score those forecasts.

    If it is stopped, the same command goes on from the dates that are done.

    \b
    Example:
      epikol backtest model.epikol observed.csv setup.toml --from 2025-01-27 --to 2025-02-03 \\
        --out backtest.csv
    """
    from epikol._api.backtest import backtest
    from epikol._api.backtest_record import record_path, write_backtest
    from epikol._files.atomic import check_writable
    from epikol._scoring.score import ScoreTable, score
    from epikol._tables.write import check_table_path
    from epikol._wording.scores import scores_text

    inputs: list[Path | str] = [model, observed, setup, *assumed_files(assume)]
    rows = chosen_rows(where)
    check_table_path(out, *inputs)
    check_writable(record_path(out), *inputs)
    if plot:
        check_picture_path(plot, *inputs)
    forecasts = backtest(
        open_emulator(model, assume, date_order, decimal, encoding),
        observed,
        setup,
        start,
        end,
        every=every,
        horizon=horizon,
        draws=draws,
        seed=seed,
        place=place,
        where=rows,
        scheduler=scheduler,
        store=store or Path(f"{out}.store"),
        known_measures=known_measures,
    )
    write_backtest(forecasts, out)
    tell(f"Wrote the forecasts from {counted(forecasts['as_of'].nunique(), 'date')} to {out}")
    spelling = {"date_order": date_order, "decimal": decimal, "encoding": encoding}
    by = ["column", "horizon"] if forecasts["column"].nunique() > 1 else ["horizon"]
    try:
        scores = score(forecasts, observed, by=by, setup=setup, where=rows, **spelling)
    except InputError as error:
        tell(f"They cannot be scored yet: {error}")
        return
    assert isinstance(scores, ScoreTable)
    for note in scores.scored.notes:
        tell(note)
    show(scores_text(scores, scores.scored.baseline))
    if plot:
        write_picture(scores, plot)
