"""`epikol follow`."""

from pathlib import Path
from typing import Annotated

import typer

from epikol._cli.console import show, tell
from epikol._cli.flags import (
    AsOf,
    DateOrder,
    Decimal,
    Draws,
    Encoding,
    Observed,
    ProblemFile,
    Seed,
    Where,
)
from epikol._cli.opening import chosen_rows
from epikol._data.errors import InputError


def follow(
    observed: Observed,
    out: Annotated[Path, typer.Option(metavar="DIR", help="The folder to write, or to update.")],
    setup: Annotated[
        Path | None,
        typer.Argument(metavar="[SETUP.toml]", help="How to read it.  [default: worked out]"),
    ] = None,
    disease: Annotated[
        str | None, typer.Option(metavar="NAME", help="covid-19, influenza, rsv or other.")
    ] = None,
    model: Annotated[
        Path | None, typer.Option(metavar="FILE", help="Or an emulator, with a setup.")
    ] = None,
    columns: Annotated[
        list[str] | None,
        typer.Option(
            "--column",
            metavar="NAME[=OUTPUT[:FORM]]",
            help="A column to follow. OUTPUT is infections, cases, admissions, beds or deaths. "
            "FORM is new, cumulative, rate, percent, concentration or rows. Repeat the flag for "
            "several.",
        ),
    ] = None,
    problem: ProblemFile = None,
    as_of: AsOf = None,
    time: Annotated[
        str | None, typer.Option(metavar="COLUMN", help="The column of the reports' dates.")
    ] = None,
    published: Annotated[
        str | None, typer.Option(metavar="COLUMN", help="That of each row's date of publication.")
    ] = None,
    places: Annotated[str | None, typer.Option(metavar="COLUMN", help="That of places.")] = None,
    where: Where = None,
    generation_time: Annotated[
        str | None,
        typer.Option(metavar="MEAN,SD", help="In days, for other or in place of the disease's."),
    ] = None,
    draws: Draws = 1000,
    seed: Seed = 0,
    date_order: DateOrder = None,
    decimal: Decimal = None,
    encoding: Encoding = None,
) -> None:
    """From an agency's table to Rt, a nowcast, a forecast, a backtest and a briefing.

    It works out how to read the table, says so, and writes that as a setup for you to edit. The
    same command with next week's table updates the folder. If it fails, last week's files stay.

    \b
    Examples:
      epikol follow admissions.csv --disease influenza --out weekly
      epikol follow table.csv --disease covid-19 --column in_ward=beds --out weekly
    """
    from epikol._follow.week import follow

    today = follow(
        observed,
        setup,
        out=out,
        disease=disease,
        model=model,
        columns=columns,
        problem=problem,
        as_of=as_of,
        time=time,
        published=published,
        places=places,
        where=chosen_rows(where),
        generation_time=_mean_and_sd(generation_time),
        draws=draws,
        seed=seed,
        date_order=date_order,
        decimal=decimal,
        encoding=encoding,
        tell=tell,
    )
    show(today)


def _mean_and_sd(text: str | None) -> dict[str, float] | None:
    if text is None:
        return None
    try:
        return dict(zip(("mean", "sd"), map(float, text.split(",")), strict=True))
    except ValueError:
        raise InputError(
            f"--generation-time is {text!r}. Give its mean and its sd in days, as 5.5,3."
        ) from None
