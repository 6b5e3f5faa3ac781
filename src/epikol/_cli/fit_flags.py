"""The flags that say how to fit."""

from typing import Annotated

import typer

Method = Annotated[
    str,
    typer.Option(
        metavar="NAME",
        help="auto; its parts step or history; or the paper's map (KOL-m) or derivative (KOL-∂).",
    ),
]
Kernel = Annotated[
    str | None,
    typer.Option(
        metavar="SPEC",
        help="In place of the method's own: linear, rbf, matern, rational_quadratic or ntk, with "
        "parameters as in matern:nu=2.5,length_scale=3 or ntk:activation=relu,hidden_layers=3.",
    ),
]
Memory = Annotated[
    str | None,
    typer.Option(
        metavar="SIZE",
        help="The most that a Gram matrix may take, such as 8GB. Past it, map and derivative use a "
        "low-rank one, as the other methods always do.  [default: 2GB]",
    ),
]
