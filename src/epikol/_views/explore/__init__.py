"""A local page on which to try scenarios."""

import contextlib
import warnings
from importlib.util import find_spec

from epikol._api.emulator import Emulator
from epikol._data.errors import EpikolWarning, InputError
from epikol._data.labels import LabelSource
from epikol._files.atomic import PathLike
from epikol._plans.plan import Plan
from epikol._plans.problem.definition import ProblemSource
from epikol._views.explore.opening import Opening, opened

_EXTRA = ("starlette", "uvicorn", "plotly")


def explore(
    emulator: Emulator,
    *,
    problem: ProblemSource | None = None,
    plan: Plan | PathLike | None = None,
    title: str | None = None,
    labels: LabelSource | None = None,
    port: int | None = None,
) -> None:
    """Serve the explorer to this computer only, print its address, and wait for Ctrl+C.

    Args:
        emulator: From `fit`, `calibrate` or `load`.
        problem: Its limits, phases and covariates fill the page, and a search there uses its costs.
        plan: To open with: one from `optimize`, or the path of its table. It brings its own
            problem, unless you give another.
        title: The heading of the page.
        labels: What readers call the inputs and outputs, as in `{"beds": "Hospital beds in use"}`.
        port: The port to listen on. By default, a free one.
    """
    serve(opened(emulator, problem, plan, title, labels), port)


def serve(opening: Opening, port: int | None) -> None:
    """As `explore`, on checked arguments."""
    if missing := [name for name in _EXTRA if find_spec(name) is None]:
        raise InputError(
            f"The explorer needs packages that are not installed ({', '.join(missing)}). Install "
            "them with: pip install plotly starlette uvicorn"
        )
    from epikol._views.explore.server import serving

    with warnings.catch_warnings(), serving(opening, port) as server:
        warnings.simplefilter("ignore", EpikolWarning)  # the page shows them
        with contextlib.suppress(KeyboardInterrupt):
            print(f"Open {server.url} in a browser. Press Ctrl+C to stop.", flush=True)
            server.wait()
