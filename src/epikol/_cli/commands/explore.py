"""`epikol explore`."""

from typing import Annotated

import typer

from epikol._cli.flags import ModelFile


def explore(
    model: ModelFile,
    port: Annotated[
        int | None, typer.Option(metavar="P", help="The port to listen on. By default, a free one.")
    ] = None,
) -> None:
    """Try scenarios in a browser, on this computer only, until Ctrl+C.

    \b
    Example:
      epikol explore model.epikol --port 8050
    """
    from epikol._models.emulator import load
    from epikol._views.explore import explore

    explore(load(model), port=port)
