"""`epikol predict`."""

from pathlib import Path
from typing import Annotated

import typer

from epikol._cli.console import tell
from epikol._cli.flags import Level, ModelFile
from epikol._data.errors import counted


def predict(
    model: ModelFile,
    scenarios: Annotated[Path, typer.Argument(metavar="SCENARIOS", help="A table of scenarios.")],
    out: Annotated[Path, typer.Option(help="The table to write: .csv or .parquet.")],
    level: Level = 0.9,
    every: Annotated[
        float | None, typer.Option(metavar="DT", help="Give results at this time step instead.")
    ] = None,
) -> None:
    """Predict the outputs of scenarios, with bands.

    A scenario table needs rows only at the times when a control changes.

    \b
    Example:
      epikol predict model.epikol scenarios.csv --out predictions.csv
    """
    from epikol._data.grid import spaced
    from epikol._emulators.model_file import load
    from epikol._tables.write import check_table_path, write_table

    check_table_path(out, model)
    prediction = load(model).predict(scenarios, level=level)
    if every is not None:
        prediction = prediction.at(spaced(prediction.time[0], prediction.time[-1], every))
    write_table(prediction.to_frame(), out)
    tell(f"Wrote {counted(len(prediction), 'scenario')} to {out}")
