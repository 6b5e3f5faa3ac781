"""`epikol evaluate`."""

import json
from pathlib import Path
from typing import Annotated

import typer

from epikol._cli.console import show
from epikol._cli.flags import Json, Level, ModelFile


def evaluate(
    model: ModelFile,
    runs: Annotated[
        list[Path] | None,
        typer.Argument(metavar="[RUNS]...", help="Runs that the model has not seen."),
    ] = None,
    level: Level = 0.9,
    as_json: Json = False,
) -> None:
    """Score a model on runs or, without them, by cross-validation.

    \b
    Example:
      epikol evaluate model.epikol held_out.csv --json
    """
    from epikol._emulators.evaluate import evaluate
    from epikol._emulators.model_file import load

    scores = evaluate(load(model), runs or None, level=level)
    show(json.dumps(scores.to_dict(), indent=2) if as_json else scores)
