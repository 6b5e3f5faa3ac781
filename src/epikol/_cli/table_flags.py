"""The flags that say how to read a table, where the table itself does not."""

from pathlib import Path
from typing import Annotated

import typer

Inputs = Annotated[
    Path | None,
    typer.Option(
        metavar="FILE", help="A second table, with each scenario's controls or covariates."
    ),
]
DateOrder = Annotated[
    str | None, typer.Option(metavar="dmy|mdy", help="How to read dates such as 01/02/2024.")
]
Decimal = Annotated[
    str | None, typer.Option(metavar=".|,", help="The decimal mark, for numbers such as 1,234.")
]
Encoding = Annotated[
    str | None, typer.Option(metavar="NAME", help="The code page of a table that is not Unicode.")
]
