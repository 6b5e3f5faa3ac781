"""`epikol calibrate`."""

import json
from contextlib import nullcontext
from pathlib import Path
from typing import Annotated

import typer

from epikol._cli.console import show, tell
from epikol._cli.flags import (
    AsOf,
    Assume,
    DateOrder,
    Decimal,
    Draws,
    Encoding,
    Jobs,
    Json,
    ModelFile,
    Observed,
    Place,
    Scheduler,
    Seed,
    Setup,
    Store,
    Where,
)
from epikol._cli.opening import assumed_files, chosen_rows, open_emulator
from epikol._cli.pictures import check_picture_path, write_picture
from epikol._cli.run_progress import resumable, run_progress
from epikol._data.errors import InputError


def calibrate(
    model: ModelFile,
    observed: Observed,
    setup: Setup,
    out: Annotated[Path, typer.Option(metavar="TODAY.epikol", help="The model file to write.")],
    draws: Draws = 1000,
    verify: Annotated[
        Path | None,
        typer.Option(metavar="STUDY.toml", help="Run draws of the posterior on this simulator."),
    ] = None,
    refine: Annotated[
        int, typer.Option(metavar="N", help="First spend N runs where the posterior is, and refit.")
    ] = 0,
    jobs: Jobs = 1,
    scheduler: Scheduler = None,
    store: Store = None,
    posterior: Annotated[
        Path | None, typer.Option(metavar="FILE", help="Also write the draws: .csv or .parquet.")
    ] = None,
    plot: Annotated[
        Path | None, typer.Option(metavar="FILE", help="Also draw the fit: .png, .pdf or .svg.")
    ] = None,
    where: Where = None,
    as_of: AsOf = None,
    place: Place = None,
    assume: Assume = None,
    seed: Seed = 0,
    as_json: Json = False,
    date_order: DateOrder = None,
    decimal: Decimal = None,
    encoding: Encoding = None,
) -> None:
    """Fit a model to an observed epidemic, so that forecasts and plans go on from today.

    If no draw explains the observations, it says so; the model is still written, to look at.
    A study file runs the code that it names: use only those that you trust.

    \b
    Example:
      epikol calibrate model.epikol observed.csv setup.toml --out today.epikol
    """
    from epikol._api.calibrate import calibrate
    from epikol._files.atomic import check_writable
    from epikol._tables.write import check_table_path, write_table

    inputs = (model, observed, setup, verify, *assumed_files(assume))
    check_writable(out, *inputs)
    if posterior:
        check_table_path(posterior, *inputs)
    if plot:
        check_picture_path(plot, *inputs)
    store = store or (Path(f"{out}.store") if verify else None)
    written = [path.resolve() for path in (out, posterior, plot, store) if path]
    if len(set(written)) < len(written):
        raise InputError("Two of the files to write have one name. Give each its own.")
    emulator = open_emulator(model, assume, date_order, decimal, encoding)
    with resumable(store), run_progress() if verify else nullcontext():
        today = calibrate(
            emulator,
            observed,
            setup,
            draws=draws,
            seed=seed,
            verify=verify,
            refine=refine,
            jobs=jobs,
            scheduler=scheduler,
            store=store,
            where=chosen_rows(where),
            as_of=as_of,
            place=place,
        )
    today.save(out)
    for line in today.readings:
        tell(f"Read {line}")
    show(json.dumps(today.to_dict(), indent=2) if as_json else today)
    tell(f"Wrote the model of today to {out}")
    if posterior:
        write_table(today.posterior, posterior)
    if plot:
        write_picture(today, plot)
