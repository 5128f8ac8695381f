"""Runs the explorer on this machine's loopback address."""

import os
import socket
from collections.abc import Callable, Iterable
from contextlib import suppress
from importlib.util import find_spec

from indexledger.domain.errors import LedgerError
from indexledger.queries import Queries
from indexledger.reports.pinned import Pinned

_LOOPBACK = "127.0.0.1"
_EXTRA = ("fastapi", "uvicorn", "plotly")


def serve(queries: Queries, port: int, allow_host: Iterable[str], ready: Callable[[str], None] | None) -> None:
    if not all(map(find_spec, _EXTRA)):
        raise LedgerError("`serve` needs the `web` extra: pip install '.[web]' in a clone.")
    import uvicorn

    from .app import create_app

    Pinned(queries).indices()  # refuses now, and not at the first request, if there is nothing to show
    app = create_app(queries, allow_host)
    config = uvicorn.Config(app, log_level="warning", server_header=False, timeout_graceful_shutdown=3)
    with _listening(port) as listener, suppress(KeyboardInterrupt):
        if ready:
            ready(f"http://{_LOOPBACK}:{listener.getsockname()[1]}/")
        uvicorn.Server(config).run([listener])


def _listening(port: int) -> socket.socket:
    if not 0 <= port <= 65535:
        raise LedgerError(f"--port takes 0 to 65535, not {port}.")
    try:
        return socket.create_server((_LOOPBACK, port))
    except OSError as error:
        cause = os.strerror(error.errno) if error.errno else error
        raise LedgerError(f"Port {port} cannot be used: {cause}. Choose another with --port.") from None
