"""`epikol simulate`."""

from pathlib import Path
from typing import Annotated

import typer

from epikol._cli.console import tell
from epikol._cli.flags import Seed
from epikol._data.errors import counted


def simulate(
    study: Annotated[Path, typer.Argument(metavar="STUDY.toml", help="The study to run.")],
    out: Annotated[Path, typer.Option(help="The table to write: .csv or .parquet.")],
    runs: Annotated[int | None, typer.Option(help="How many scenarios to draw.")] = None,
    scenarios: Annotated[Path | None, typer.Option(help="Or a table of scenarios to run.")] = None,
    replicates: Annotated[int, typer.Option(help="How often to run each scenario.")] = 1,
    seed: Seed = 0,
) -> None:
    """Run a study's simulator, and write the runs as a table.

    \b
    Example:
      epikol simulate study.toml --runs 200 --out runs.csv
    """
    from epikol._campaigns.simulate import simulate
    from epikol._tables.write import check_table_path, write_table

    check_table_path(out, study, scenarios)
    result = simulate(study, runs=runs, scenarios=scenarios, replicates=replicates, seed=seed)
    write_table(result.to_frame(), out)
    tell(f"Wrote {counted(len(result), 'run')} to {out}")
