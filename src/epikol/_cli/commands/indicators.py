"""`epikol indicators`."""

from pathlib import Path
from typing import Annotated

import typer

from epikol._cli.console import tell
from epikol._cli.flags import Place, TodayFile
from epikol._cli.opening import open_today
from epikol._cli.pictures import write_picture
from epikol._data.errors import counted


def indicators(
    model: TodayFile,
    out: Annotated[Path, typer.Option(help="The table to write: .csv or .parquet.")],
    level: Annotated[float, typer.Option(help="The chance that an interval holds.")] = 0.9,
    place: Place = None,
    plot: Annotated[
        Path | None, typer.Option(metavar="FILE", help="Also draw them: .png, .pdf or .svg.")
    ] = None,
) -> None:
    """Give Rt, the growth rate, the doubling time and the chance of a rise, for each past day.

    \b
    Example:
      epikol indicators today.epikol --out indicators.csv
    """
    from epikol._tables.write import write_table

    today = open_today(model, place, out, plot)
    write_table(table := today.indicators(level), out)
    tell(f"Wrote {counted(len(table), 'row')} to {out}")
    if plot:
        write_picture(table, plot)
