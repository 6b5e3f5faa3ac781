"""The `epikol` command."""

import io
import sys
from collections.abc import Sequence
from typing import Annotated

import typer

from epikol._cli.commands.backtest import backtest
from epikol._cli.commands.calibrate import calibrate
from epikol._cli.commands.combine import combine
from epikol._cli.commands.compare import compare
from epikol._cli.commands.demo import demo
from epikol._cli.commands.evaluate import evaluate
from epikol._cli.commands.explore import explore
from epikol._cli.commands.fit import fit
from epikol._cli.commands.follow import follow
from epikol._cli.commands.forecast import forecast
from epikol._cli.commands.indicators import indicators
from epikol._cli.commands.information import value_of_information
from epikol._cli.commands.measures import measures
from epikol._cli.commands.nowcast import nowcast
from epikol._cli.commands.optimize import optimize
from epikol._cli.commands.paper import paper
from epikol._cli.commands.predict import predict
from epikol._cli.commands.report import report
from epikol._cli.commands.score import score
from epikol._cli.commands.sensitivity import sensitivity
from epikol._cli.commands.simulate import simulate
from epikol._cli.commands.update import update
from epikol._cli.console import reporting, show, tell
from epikol._data.errors import EpikolError
from epikol._version import __version__

app = typer.Typer(
    add_completion=False,
    no_args_is_help=True,
    pretty_exceptions_enable=False,
    rich_markup_mode=None,
    context_settings={"help_option_names": ["-h", "--help"], "max_content_width": 100},
)
_LEARNING = (demo, follow, simulate, fit, evaluate, combine, calibrate, update)
_ASKING = (
    predict,
    forecast,
    nowcast,
    indicators,
    backtest,
    score,
    compare,
    sensitivity,
    measures,
    optimize,
    value_of_information,
    report,
    explore,
    paper,
)
for _command in (*_LEARNING, *_ASKING):
    app.command()(_command)


def _print_version(asked: bool) -> None:
    if asked:
        show(f"epikol {__version__}")
        raise typer.Exit


@app.callback()
def _epikol(
    version: Annotated[
        bool, typer.Option("--version", callback=_print_version, help="Print the version.")
    ] = False,
) -> None:
    """Follow an epidemic, forecast it, and plan the mildest measures that keep a limit.

    \b
    Start with:
      epikol demo
      epikol follow TABLE.csv --disease covid-19 --out weekly
    """


def main(arguments: Sequence[str] | None = None) -> None:
    """Run a command, and turn its errors into one message and an exit status."""
    if isinstance(sys.stdout, io.TextIOWrapper):
        sys.stdout.reconfigure(errors="backslashreplace")  # for consoles that lack "∂"
    try:
        with reporting():
            app(arguments, prog_name="epikol")
    except EpikolError as error:
        tell(f"Error: {error}")
        sys.exit(error.exit_status)
    except (MemoryError, RuntimeError) as error:
        if isinstance(error, RuntimeError) and error.args != ("can't start new thread",):
            raise
        tell("Error: there is not enough memory for this. Use fewer runs, times or outputs.")
        sys.exit(1)
