"""`epikol fit`."""

from pathlib import Path
from typing import Annotated

import typer

from epikol._cli.console import show, tell
from epikol._cli.fit_flags import Kernel, Memory, Method
from epikol._cli.flags import Seed
from epikol._cli.table_flags import DateOrder, Decimal, Encoding, Inputs


def _names(meaning: str) -> object:
    return typer.Option(metavar="NAME", help=f"{meaning} Repeat the flag for several.")


def _column(meaning: str) -> object:
    return typer.Option(metavar="COL", help=f"{meaning} Found by its usual names if not given.")


def _time(side: str) -> object:
    return typer.Option(metavar="TIME", help=f"Leave out the times {side} this one.")


def fit(
    runs: Annotated[list[Path], typer.Argument(metavar="RUNS...", help="Tables of runs.")],
    out: Annotated[Path, typer.Option(help="The model file to write.")],
    control: Annotated[list[str] | None, _names("An input that changes over time.")] = None,
    output: Annotated[list[str] | None, _names("A curve to learn; by default all.")] = None,
    covariate: Annotated[list[str] | None, _names("An input that is fixed within a run.")] = None,
    run: Annotated[list[str] | None, _column("The column, or columns, that name the run.")] = None,
    time: Annotated[str | None, _column("The time column.")] = None,
    replicate: Annotated[str | None, _column("The column that tells replicates apart.")] = None,
    inputs: Inputs = None,
    start: Annotated[str | None, _time("before")] = None,
    end: Annotated[str | None, _time("after")] = None,
    date_order: DateOrder = None,
    decimal: Decimal = None,
    encoding: Encoding = None,
    method: Method = "auto",
    kernel: Kernel = None,
    seed: Seed = 0,
    memory: Memory = None,
) -> None:
    """Learn an emulator from runs, and say how well it predicts.

    RUNS may be CSV, gzip, Parquet or Excel files, in any usual layout.

    \b
    Example:
      epikol fit runs.csv --control distancing --out model.epikol
    """
    from epikol._emulators.fit import fit
    from epikol._emulators.summary import summary
    from epikol._tables.atomic import check_writable
    from epikol._tables.read_runs import read_runs
    from epikol._tables.understood import understood

    check_writable(out, *runs, inputs)
    table = read_runs(
        runs,
        controls=control or (),
        outputs=output or (),
        covariates=covariate or (),
        run=run,
        time=time,
        replicate=replicate,
        inputs=inputs,
        start=start,
        end=end,
        date_order=date_order,
        decimal=decimal,
        encoding=encoding,
    )
    emulator = fit(table, method, kernel=kernel, seed=seed, memory=memory)
    emulator.save(out)
    show(understood(table))
    show(summary(emulator))
    tell(f"Wrote {out}")
