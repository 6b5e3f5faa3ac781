"""`epikol simulate`."""

from pathlib import Path
from typing import Annotated

import typer

from epikol._cli.console import tell
from epikol._cli.flags import Assume, Jobs, Scheduler, Seed, Store
from epikol._cli.opening import assumed_files, assuming
from epikol._cli.run_progress import resumable
from epikol._data.errors import InputError, counted, quoted


def simulate(
    study: Annotated[Path, typer.Argument(metavar="STUDY.toml", help="The study to run.")],
    out: Annotated[Path, typer.Option(help="The table to write: .csv or .parquet.")],
    runs: Annotated[int | None, typer.Option(help="How many scenarios to draw.")] = None,
    scenarios: Annotated[Path | None, typer.Option(help="Or a table of scenarios to run.")] = None,
    replicates: Annotated[int, typer.Option(help="How often to run each scenario.")] = 1,
    assume: Assume = None,
    seed: Seed = 0,
    jobs: Jobs = 1,
    scheduler: Scheduler = None,
    store: Store = None,
) -> None:
    """Run a study's simulator, and write the runs as a table.

    Each run is stored as it finishes, so the same command resumes, and a larger --runs extends.
    A study file runs the code that it names: use only those that you trust.

    \b
    Example:
      epikol simulate study.toml --runs 200 --jobs 4 --out runs.csv
    """
    from epikol._campaigns.simulate import simulate
    from epikol._campaigns.study import read_study
    from epikol._tables.write import check_table_path, write_table

    check_table_path(out, study, scenarios, *assumed_files(assume))
    store = store or Path(f"{out}.store")
    if store.resolve() == out.resolve():
        raise InputError(f"{out}: the table would replace the store. Give them different names.")
    opened = assuming(read_study(study), assume or ())
    with resumable(store):
        result = simulate(
            opened,
            runs=runs,
            scenarios=scenarios,
            replicates=replicates,
            seed=seed,
            jobs=jobs,
            scheduler=scheduler,
            store=store,
        )
    write_table(result.to_frame(), out)
    tell(f"Wrote {counted(len(result), 'run')} to {out}")
    if runs is not None:
        command = quoted("epikol", "fit", out, "--study", study, "--out", "model.epikol")
        tell(f"Next, learn an emulator from them:\n  {command}")
