"""`epikol fit`."""

from pathlib import Path
from typing import Annotated

import typer

from epikol._cli.console import show, tell
from epikol._cli.fit_flags import Kernel, Method
from epikol._cli.flags import Seed


def _names(meaning: str) -> object:
    return typer.Option(metavar="NAME", help=f"{meaning} Repeat the flag for several.")


def _column(meaning: str) -> object:
    return typer.Option(metavar="COL", help=f"{meaning} Found by its usual names if not given.")


def fit(
    runs: Annotated[list[Path], typer.Argument(metavar="RUNS...", help="Tables of runs.")],
    out: Annotated[Path, typer.Option(help="The model file to write.")],
    control: Annotated[list[str] | None, _names("An input that changes over time.")] = None,
    output: Annotated[list[str] | None, _names("A curve to learn; by default all.")] = None,
    covariate: Annotated[list[str] | None, _names("An input that is fixed within a run.")] = None,
    run: Annotated[str | None, _column("The column that names the run.")] = None,
    time: Annotated[str | None, _column("The time column.")] = None,
    replicate: Annotated[str | None, _column("The column that tells replicates apart.")] = None,
    method: Method = "auto",
    kernel: Kernel = None,
    seed: Seed = 0,
) -> None:
    """Learn an emulator from runs, and say how well it predicts.

    \b
    Example:
      epikol fit runs.csv --control distancing --out model.epikol
    """
    from epikol._emulators.fit import fit
    from epikol._emulators.summary import summary
    from epikol._tables.atomic import check_writable
    from epikol._tables.read_runs import read_runs

    check_writable(out, *runs)
    table = read_runs(
        runs,
        controls=control or (),
        outputs=output or (),
        covariates=covariate or (),
        run=run,
        time=time,
        replicate=replicate,
    )
    emulator = fit(table, method, kernel=kernel, seed=seed)
    emulator.save(out)
    show(summary(emulator))
    tell(f"Wrote {out}")
