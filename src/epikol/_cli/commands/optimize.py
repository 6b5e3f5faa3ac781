"""`epikol optimize`."""

import json
from pathlib import Path
from typing import Annotated

import typer

from epikol._cli.console import show, tell
from epikol._cli.flags import Json, Seed


def optimize(
    model: Annotated[
        Path,
        typer.Argument(metavar="MODEL", help="A model file, or a STUDY.toml to solve on itself."),
    ],
    problem: Annotated[Path, typer.Argument(metavar="PROBLEM.toml", help="Costs and limits.")],
    out: Annotated[Path, typer.Option(help="The table to write: .csv or .parquet.")],
    seed: Seed = 0,
    as_json: Json = False,
) -> None:
    """Find the cheapest plan that keeps the limits. If there is none, exit with status 3.

    \b
    Example:
      epikol optimize model.epikol problem.toml --out plan.csv
    """
    from epikol._campaigns.study import read_study
    from epikol._control.optimize import optimize
    from epikol._control.plan import InfeasibleError
    from epikol._emulators.model_file import load
    from epikol._tables.write import check_table_path, write_table

    check_table_path(out, model, problem)
    solved_on = read_study(model) if model.suffix.lower() == ".toml" else load(model)
    try:
        plan = optimize(solved_on, problem, seed=seed)
    except InfeasibleError as error:
        if as_json:
            show(json.dumps(error.plan.to_dict(), indent=2))
        raise
    write_table(plan.to_frame(), out)
    show(json.dumps(plan.to_dict(), indent=2) if as_json else plan)
    tell(f"Wrote the plan to {out}")
