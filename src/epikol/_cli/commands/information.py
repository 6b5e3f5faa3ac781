"""`epikol value-of-information`."""

from pathlib import Path
from typing import Annotated

import typer

from epikol._cli.console import show, tell
from epikol._cli.flags import Assume, Place, Seed
from epikol._cli.opening import assumed_files, open_model


def value_of_information(
    model: Annotated[Path, typer.Argument(metavar="MODEL", help="A model file.")],
    problem: Annotated[Path, typer.Argument(metavar="PROBLEM.toml", help="Costs and limits.")],
    out: Annotated[
        Path | None, typer.Option(help="Also write the table: .csv or .parquet.")
    ] = None,
    assume: Assume = None,
    place: Place = None,
    seed: Seed = 0,
) -> None:
    """Say what a plan would save if one unknown were known, and so what is most worth finding out.

    \b
    Example:
      epikol value-of-information today.epikol problem.toml --out information.csv
    """
    from epikol._plans.information import information_text, value_of_information
    from epikol._tables.write import check_table_path, write_table

    if out:
        check_table_path(out, model, problem, *assumed_files(assume))
    table = value_of_information(open_model(model, assume, place=place), problem, seed=seed)
    show(information_text(table))
    if out:
        write_table(table, out)
        tell(f"Wrote the table to {out}")
