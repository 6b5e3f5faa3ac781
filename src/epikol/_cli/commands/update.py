"""`epikol update`."""

import json
import warnings
from pathlib import Path
from typing import Annotated

import typer

from epikol._cli.console import show, tell
from epikol._cli.flags import (
    AsOf,
    DateOrder,
    Decimal,
    Encoding,
    Json,
    Observed,
    Place,
    Scheduler,
    TodayFile,
)
from epikol._cli.opening import open_emulator
from epikol._cli.pictures import check_picture_path, write_picture
from epikol._data.errors import InputError


def update(
    model: TodayFile,
    observed: Observed,
    out: Annotated[Path, typer.Option(metavar="NEW.epikol", help="The model file to write.")],
    as_of: AsOf = None,
    place: Place = None,
    plot: Annotated[
        Path | None, typer.Option(metavar="FILE", help="Also draw the fit: .png, .pdf or .svg.")
    ] = None,
    scheduler: Scheduler = None,
    as_json: Json = False,
    date_order: DateOrder = None,
    decimal: Decimal = None,
    encoding: Encoding = None,
) -> None:
    """Take in this week's table, revisions and all, and say what has changed.

    \b
    Example:
      epikol update today.epikol observed.csv --out new.epikol
    """
    from epikol._api.today import OfToday
    from epikol._files.atomic import check_writable

    check_writable(out, model, observed)
    if plot:
        check_picture_path(plot, model, observed, out)
    with warnings.catch_warnings(action="ignore"):  # last week's doubts are not this week's
        old = open_emulator(model, None, date_order, decimal, encoding, place)
    if not isinstance(old, OfToday):
        raise InputError(f"{model} is no model of today. Make one with `epikol calibrate`.")
    new = old.update(observed, as_of=as_of, scheduler=scheduler)
    new.save(out)
    for line in new.readings:
        tell(f"Read {line}")
    show(json.dumps(new.to_dict(), indent=2) if as_json else "\n".join([*new.changes, repr(new)]))
    tell(f"Wrote the new model of today to {out}")
    if plot:
        write_picture(new, plot)
