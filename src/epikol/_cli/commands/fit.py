"""`epikol fit`."""

from pathlib import Path
from typing import Annotated, Any

import typer

from epikol._cli.console import show, tell
from epikol._cli.flags import DateOrder, Decimal, Encoding, Inputs, Kernel, Memory, Method, Seed
from epikol._data.errors import InputError


def _names(meaning: str) -> object:
    return typer.Option(metavar="NAME", help=f"{meaning} Repeat the flag for several.")


def _column(meaning: str) -> object:
    return typer.Option(metavar="COL", help=f"{meaning} Found by its usual names if not given.")


def _time(side: str) -> object:
    return typer.Option(metavar="TIME", help=f"Leave out the times {side} this one.")


def fit(
    runs: Annotated[list[Path], typer.Argument(metavar="RUNS...", help="Tables of runs.")],
    out: Annotated[Path, typer.Option(help="The model file to write.")],
    study: Annotated[
        Path | None,
        typer.Option(metavar="STUDY.toml", help="Take the controls and covariates from a study."),
    ] = None,
    control: Annotated[list[str] | None, _names("An input that changes over time.")] = None,
    output: Annotated[list[str] | None, _names("A curve to learn; by default all.")] = None,
    covariate: Annotated[list[str] | None, _names("An input that is fixed within a run.")] = None,
    run: Annotated[list[str] | None, _column("The column, or columns, that name the run.")] = None,
    time: Annotated[str | None, _column("The time column.")] = None,
    replicate: Annotated[str | None, _column("The column that tells replicates apart.")] = None,
    inputs: Inputs = None,
    start: Annotated[str | None, _time("before")] = None,
    end: Annotated[str | None, _time("after")] = None,
    hold_last: Annotated[
        bool,
        typer.Option("--hold-last", help="A run that stops early keeps its last row to the end."),
    ] = False,
    date_order: DateOrder = None,
    decimal: Decimal = None,
    encoding: Encoding = None,
    method: Method = "auto",
    kernel: Kernel = None,
    seed: Seed = 0,
    memory: Memory = None,
    effort: Annotated[
        str,
        typer.Option(
            metavar="low|normal|high",
            help="low gives a quick first look. high trains a random simulator's model for longer.",
        ),
    ] = "normal",
    extend: Annotated[
        float,
        typer.Option(
            metavar="LENGTH",
            help="Go on this long past the runs' last time, if their dynamics do not depend on it.",
        ),
    ] = 0,
) -> None:
    """Learn an emulator from runs, and say how well it predicts.

    RUNS may be CSV, gzip, Parquet or Excel files, in any usual layout. Given a model file
    instead, it fits again on the runs inside, so that an old model gains the new methods.

    \b
    Examples:
      epikol fit runs.csv --control distancing --out model.epikol
      epikol fit runs.csv --study study.toml --out model.epikol
      epikol fit model.epikol --out new.epikol
    """
    from epikol._api.evaluate import summary
    from epikol._api.fit import fit
    from epikol._campaigns.study import inputs_of, read_study
    from epikol._files.atomic import check_writable
    from epikol._storage.archive import is_model_file
    from epikol._storage.model import read_runs_inside
    from epikol._tables.roles.runs import read_runs, read_runs_of
    from epikol._tables.roles.understood import understood

    check_writable(out, *runs, inputs, study)
    reading: dict[str, Any] = {
        "controls": control,
        "outputs": output,
        "covariates": covariate,
        "run": run,
        "time": time,
        "replicate": replicate,
        "inputs": inputs,
        "start": start,
        "end": end,
        "hold_last": hold_last or None,
        "date_order": date_order,
        "decimal": decimal,
        "encoding": encoding,
    }
    given = {key: value for key, value in reading.items() if value is not None}
    if not (models := list(filter(is_model_file, runs))):
        named = inputs_of(read_study(study)) if study else None
        table = read_runs_of(runs, named, **given) if named else read_runs(runs, **given)
    elif given or study or len(runs) > 1:
        raise InputError(
            f"{models[0]}: a model file holds its runs as they were read. Give it alone, without "
            "other tables and without the flags that say how to read one."
        )
    else:
        table = read_runs_inside(models[0])
    emulator = fit(
        table, method, kernel=kernel, seed=seed, memory=memory, effort=effort, extend=extend
    )
    emulator.save(out)
    show(understood(table))
    show(summary(emulator))
    tell(f"Wrote {out}")
