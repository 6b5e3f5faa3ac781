"""`epikol score`."""

from pathlib import Path
from typing import Annotated

import typer

from epikol._cli.console import show, tell
from epikol._cli.flags import DateOrder, Decimal, Encoding, Json
from epikol._cli.opening import pairs
from epikol._cli.pictures import check_picture_path, write_picture


def score(
    forecasts: Annotated[
        list[Path],
        typer.Argument(metavar="FORECASTS...", help="epikol's or a hub's: tables, or a folder."),
    ],
    observed: Annotated[Path, typer.Argument(metavar="OBSERVED", help="What was reported.")],
    baseline: Annotated[
        str | None,
        typer.Option(
            metavar="FILE|MODEL", help="Other forecasts, or a model among these.  [default: flat]"
        ),
    ] = None,
    by: Annotated[
        list[str] | None,
        typer.Option(
            metavar="horizon|place|column|as_of|date",
            help="Score each of these by itself. Repeat the flag for several.",
        ),
    ] = None,
    out: Annotated[
        Path | None, typer.Option(metavar="FILE", help="Write the scores: .csv or .parquet.")
    ] = None,
    plot: Annotated[
        Path | None,
        typer.Option(metavar="FILE", help="Draw forecasts and coverage: .png, .pdf or .svg."),
    ] = None,
    setup: Annotated[
        Path | None, typer.Option(metavar="SETUP.toml", help="Read OBSERVED as this setup says.")
    ] = None,
    column: Annotated[
        list[str] | None,
        typer.Option(metavar="[TARGET=]COLUMN", help="The observed column to score against."),
    ] = None,
    where: Annotated[
        list[str] | None, typer.Option(metavar="COLUMN=VALUE", help="Use only these rows.")
    ] = None,
    as_json: Json = False,
    date_order: DateOrder = None,
    decimal: Decimal = None,
    encoding: Encoding = None,
) -> None:
    """Judge forecasts against what was reported later, as forecast hubs do.

    \b
    Example:
      epikol score forecasts.csv observed.csv --by horizon --plot scores.png
    """
    from epikol._scoring.score import ScoreTable, score
    from epikol._tables.write import check_table_path, write_table
    from epikol._wording.scores import scores_text

    inputs = (*forecasts, observed, baseline, setup)
    if out:
        check_table_path(out, *inputs)
    if plot:
        check_picture_path(plot, *inputs)
    table = score(
        forecasts,
        observed,
        baseline,
        by,
        setup=setup,
        columns=dict(text.rpartition("=")[::2] for text in column or ()),
        where=pairs(where, "--where", "age=00+"),
        date_order=date_order,
        decimal=decimal,
        encoding=encoding,
    )
    assert isinstance(table, ScoreTable)
    for note in table.scored.notes:
        tell(note)
    show(
        table.to_json(orient="records", indent=2, date_format="iso", double_precision=15)
        if as_json
        else scores_text(table, table.scored.baseline)
    )
    if out:
        write_table(table, out)
        tell(f"Wrote the scores to {out}")
    if plot:
        write_picture(table, plot)
