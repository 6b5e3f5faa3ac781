"""`epikol paper`."""

import sys
from pathlib import Path
from typing import Annotated

import typer

from epikol._cli.console import show


def paper(
    out: Annotated[Path, typer.Option(help="The folder to write tables and figures to.")],
    name: Annotated[
        str | None,
        typer.Argument(
            metavar="NAME", help="kernels, table, eradication or quadratic. By default, all four."
        ),
    ] = None,
    quick: Annotated[
        bool, typer.Option("--quick", help="The same at small sizes, in under a minute each.")
    ] = False,
) -> None:
    """Repeat the experiments of the paper that epikol implements. Each takes some minutes.

    \b
    Example:
      epikol paper quadratic --out results --quick
    """
    from epikol._paper.run import run_paper

    for paragraph in run_paper(name, out, quick=quick):
        show(f"{paragraph}\n")
        sys.stdout.flush()  # the next may be minutes away
