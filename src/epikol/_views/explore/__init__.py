"""A local page on which to try scenarios."""

import contextlib
import warnings
from importlib.util import find_spec

from epikol._data.errors import EpikolWarning, InputError
from epikol._models.emulator import Emulator

_EXTRA = ("starlette", "uvicorn", "plotly")


def explore(emulator: Emulator, *, port: int | None = None) -> None:
    """Serve the explorer to this computer only, print its address, and wait for Ctrl+C.

    Args:
        emulator: From `fit` or `load`.
        port: The port to listen on. By default, a free one.
    """
    if not isinstance(emulator, Emulator):
        raise InputError("The explorer needs an emulator. Get one from epikol.fit or epikol.load.")
    if missing := [name for name in _EXTRA if find_spec(name) is None]:
        raise InputError(
            f"The explorer needs packages that are not installed ({', '.join(missing)}). Install "
            "them with: pip install plotly starlette uvicorn"
        )
    from epikol._views.explore.server import serving

    with warnings.catch_warnings(), serving(emulator, port) as server:
        warnings.simplefilter("ignore", EpikolWarning)  # the page shows them
        with contextlib.suppress(KeyboardInterrupt):
            print(f"Open {server.url} in a browser. Press Ctrl+C to stop.", flush=True)
            server.wait()
