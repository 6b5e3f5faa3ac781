"""Listening on loopback, in a thread, so that it also works in a notebook."""

import errno
import os
import socket
import threading
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass

import uvicorn

from epikol._api.emulator import Emulator
from epikol._data.checks import check_whole
from epikol._data.errors import EpikolError, InputError
from epikol._views.explore.opening import Opening, opened
from epikol._views.explore.routes import application

_LOOPBACK = "127.0.0.1"
_LAST_PORT = 65_535
_MOST_CONNECTIONS = 64


@dataclass(frozen=True)
class Server:
    """An explorer that is running."""

    url: str
    _thread: threading.Thread

    def wait(self) -> None:
        """Return only by an interrupt, or by an error if the server dies."""
        while self._thread.is_alive():
            self._thread.join(0.2)  # on Windows, a wait without an end cannot be interrupted
        raise EpikolError("The explorer stopped by itself. Start it again.")


@contextmanager
def serving(subject: Emulator | Opening, port: int | None = None) -> Iterator[Server]:
    """Serve until the block ends. Requests made before the server is ready wait for it."""
    with _listener(port) as listener:
        config = uvicorn.Config(
            application(subject if isinstance(subject, Opening) else opened(subject)),
            log_config=None,
            log_level="error",
            access_log=False,
            lifespan="off",
            ws="none",
            proxy_headers=False,
            server_header=False,
            limit_concurrency=_MOST_CONNECTIONS,
            timeout_keep_alive=60,
        )
        server = uvicorn.Server(config)
        url = f"http://{_LOOPBACK}:{listener.getsockname()[1]}/"
        thread = threading.Thread(target=server.run, args=([listener],), daemon=True)
        thread.start()
        try:
            yield Server(url, thread)
        finally:
            server.should_exit = True
            thread.join(2)  # a search for a plan is not waited for


def _listener(port: int | None) -> socket.socket:
    if port is not None:
        check_whole(port, "The port", 0)
        if port > _LAST_PORT:
            raise InputError(f"There is no port {port}. Give one from 1024 to {_LAST_PORT}.")
    try:
        listener = socket.create_server((_LOOPBACK, port or 0))
    except OSError as error:
        busy = error.errno == errno.EADDRINUSE
        reason = "is in use" if busy else f"cannot be used ({os.strerror(error.errno or 0)})"
        raise InputError(
            f"Port {port} {reason}. Give another with --port, or leave that out to get a free one."
        ) from None
    # Connections inherit this. Without it, each reply's body waits 40 ms behind its headers.
    listener.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
    return listener
