"""`epikol combine`."""

from pathlib import Path
from typing import Annotated, Any

import typer

from epikol._cli.console import show, tell
from epikol._cli.opening import pairs
from epikol._data.errors import InputError


def combine(
    models: Annotated[
        list[str],
        typer.Argument(
            metavar="[NAME=]MODEL...",
            help="Model files, or builtin:DISEASE. By default, each has the name of its file.",
        ),
    ],
    out: Annotated[Path, typer.Option(metavar="BOTH.epikol", help="The model file to write.")],
    weights: Annotated[
        str | None, typer.Option(metavar="2,1", help="One for each model.  [default: equal]")
    ] = None,
    rename: Annotated[
        list[str] | None,
        typer.Option(
            metavar="[NAME:]OLD=NEW",
            help="A new name for a control, covariate or output, in all models or in one.",
        ),
    ] = None,
) -> None:
    """Make one model of several, so that a forecast or a plan does not rest on any one.

    \b
    Example:
      epikol combine ours.epikol theirs.epikol --out both.epikol
    """
    from epikol._api.builtin import PREFIX
    from epikol._api.combine import combine as combined
    from epikol._api.today import load
    from epikol._files.atomic import check_writable

    paths: dict[str, str] = {}
    stems = [Path(own.removeprefix(PREFIX)).stem for own in models]
    for given, stem in zip(models, stems, strict=True):
        name, named, path = given.partition("=")
        if not (named and name) or Path(given).exists():
            name, path = stem if stems.count(stem) == 1 else given, given
        if name in paths:
            raise InputError(f"{name!r} is given twice. Name each, as in ours=model.epikol.")
        paths[name] = path
    if len(paths) < 2:
        raise InputError("There is only one model. Give two or more.")
    check_writable(out, *paths.values())
    names: dict[str, Any] = {}
    for old, new in pairs(rename, "--rename", "beds=in_hospital").items():
        model, _, own = old.rpartition(":")
        (names.setdefault(model, {}) if model else names)[own] = new
    shares: Any = weights and weights.split(",")
    mixture = combined({name: load(path) for name, path in paths.items()}, shares, rename=names)
    mixture.save(out)
    show(mixture)
    tell(f"Wrote the mixture to {out}")
