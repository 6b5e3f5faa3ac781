"""`epikol evaluate`."""

import json
from pathlib import Path
from typing import Annotated

import typer

from epikol._cli.console import show
from epikol._cli.flags import DateOrder, Decimal, Encoding, Inputs, Json, Level, ModelFile
from epikol._data.errors import InputError


def evaluate(
    model: ModelFile,
    runs: Annotated[
        list[Path] | None,
        typer.Argument(metavar="[RUNS]...", help="Runs that the model has not seen."),
    ] = None,
    level: Level = 0.9,
    as_json: Json = False,
    inputs: Inputs = None,
    date_order: DateOrder = None,
    decimal: Decimal = None,
    encoding: Encoding = None,
) -> None:
    """Score a model on runs or, without them, by cross-validation.

    The runs are read as those that the model was fitted on were.

    \b
    Example:
      epikol evaluate model.epikol held_out.csv --json
    """
    from epikol._api.emulator import surrogate_of
    from epikol._api.evaluate import evaluate
    from epikol._api.today import load
    from epikol._tables.roles.runs import read_runs_like
    from epikol._tables.sources.spelling import spelled

    if inputs and not runs:
        raise InputError("--inputs goes with RUNS. Name the runs too, or leave it out.")
    emulator = load(model)
    domain = spelled(surrogate_of(emulator).domain, date_order, decimal, encoding)
    scores = evaluate(emulator, read_runs_like(runs, domain, inputs) if runs else None, level=level)
    show(json.dumps(scores.to_dict(), indent=2) if as_json else scores)
