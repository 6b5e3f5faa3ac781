"""`epikol nowcast`."""

from pathlib import Path
from typing import Annotated

import typer

from epikol._cli.console import tell
from epikol._cli.flags import Place, TodayFile
from epikol._cli.opening import open_today
from epikol._cli.pictures import write_picture
from epikol._data.errors import counted


def nowcast(
    model: TodayFile,
    out: Annotated[Path, typer.Option(help="The table to write: .csv or .parquet.")],
    after: Annotated[
        float | None,
        typer.Option(
            metavar="N",
            help="As each will read so many days after its date.  [default: in the end]",
        ),
    ] = None,
    place: Place = None,
    plot: Annotated[
        Path | None, typer.Option(metavar="FILE", help="Also draw it: .png, .pdf or .svg.")
    ] = None,
) -> None:
    """Say what the newest reports will read, once the late ones are in.

    \b
    Example:
      epikol nowcast today.epikol --out nowcast.csv
    """
    from epikol._tables.write import write_table

    today = open_today(model, place, out, plot)
    write_table(table := today.nowcast(after), out)
    tell(
        f"Wrote the nowcast of {counted(int((table['quantile'] == 0.5).sum()), 'report')} to {out}"
    )
    if table.empty:
        tell(
            "No report is known to change. To learn how reports are revised, give a table with its "
            "earlier versions, and name their column as as_of in the setup. Or say how many of the "
            "newest are incomplete, as in incomplete = 2 under [[observe]]."
        )
    elif plot:
        write_picture(table, plot)
