"""Arguments and flags that several commands share."""

from pathlib import Path
from typing import Annotated

import typer

ModelFile = Annotated[
    Path, typer.Argument(metavar="MODEL", help="A model file, or builtin:DISEASE.")
]
ModelOrStudy = Annotated[
    Path, typer.Argument(metavar="MODEL", help="A model file, or a STUDY.toml to ask itself.")
]
Level = Annotated[float, typer.Option(help="The share of new single runs that a band holds.")]
Seed = Annotated[int, typer.Option(help="The same seed gives the same result.")]
Json = Annotated[bool, typer.Option("--json", help="Print JSON.")]


Method = Annotated[
    str,
    typer.Option(
        metavar="NAME",
        help="auto; its parts renewal, step or history; or the paper's map or derivative.",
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

Jobs = Annotated[int, typer.Option(help="How many runs of the simulator to make at once.")]
Scheduler = Annotated[
    str | None, typer.Option(metavar="ADDRESS", help="Or a Dask scheduler to send them to.")
]
Store = Annotated[
    Path | None, typer.Option(help="The file that keeps finished runs.  [default: OUT.store]")
]

Assume = Annotated[
    list[str] | None,
    typer.Option(
        metavar="NAME=VALUE|NAME=MIN:MAX|FILE",
        help="Give a covariate a value or a range, or take draws from a table or distributions "
        "from a TOML file. Repeat the flag for several.",
    ),
]
Rewind = Annotated[
    str | None,
    typer.Option(metavar="DATE", help="Start the scenarios on this past date, to ask what if."),
]
Place = Annotated[str | None, typer.Option(metavar="NAME", help="One of many places.")]
AsOf = Annotated[
    str | None,
    typer.Option(metavar="DATE", help="Use only what had been published, or observed, by then."),
]
Horizon = Annotated[
    float | None,
    typer.Option(help="How far after today, in the model's units.  [default: four weeks]"),
]
Observed = Annotated[
    Path, typer.Argument(metavar="OBSERVED", help="A table with a time or date column.")
]
Setup = Annotated[
    Path, typer.Argument(metavar="SETUP.toml", help="Priors, and what each column observes.")
]
TodayFile = Annotated[
    Path, typer.Argument(metavar="TODAY", help="A model of today, from `epikol calibrate`.")
]
Draws = Annotated[int, typer.Option(help="The posterior has at least this many.")]
Where = Annotated[
    list[str] | None,
    typer.Option(
        metavar="COLUMN=VALUE",
        help="Read only the observed rows with this value. Repeat the flag for several.",
    ),
]
Baseline = Annotated[
    str | None,
    typer.Option(
        metavar="RUN", help="The scenario to compare with, or 'as now'.  [default: the first]"
    ),
]
Title = Annotated[str | None, typer.Option(metavar="TEXT", help="The heading of the page.")]
Labels = Annotated[
    list[str] | None,
    typer.Option(
        "--label",
        metavar="NAME=TEXT",
        help="What readers call an input or output, with its unit. Repeat the flag for several.",
    ),
]
ProblemFile = Annotated[
    Path | None, typer.Option(metavar="PROBLEM.toml", help="Costs and limits to plan for.")
]
PlanFile = Annotated[
    Path | None, typer.Option(metavar="PLAN.csv", help="A plan that `epikol optimize` wrote.")
]
