"""Runs the explorer on this machine's loopback address."""

import asyncio
import signal
import socket
import threading
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import ThreadPoolExecutor, wait
from contextlib import contextmanager, suppress
from importlib.util import find_spec
from typing import TYPE_CHECKING

from indexledger.adapters.extras import missing_extra
from indexledger.domain.errors import LedgerError
from indexledger.queries import Queries
from indexledger.reports.pinned import Pinned

if TYPE_CHECKING:
    from uvicorn import Server

_LOOPBACK = "127.0.0.1"
_EXTRA = ("fastapi", "uvicorn", "plotly")
# On Windows a wait with no limit cannot be interrupted.
_WAIT_SECONDS = 0.1


def serve(queries: Queries, port: int, allow_host: Iterable[str], ready: Callable[[str], None] | None) -> None:
    if not all(map(find_spec, _EXTRA)):
        raise missing_extra("`serve`", "web")
    import uvicorn

    from .app import create_app

    Pinned(queries).indices()  # refuses now, and not at the first request, if there is nothing to show
    app = create_app(queries, allow_host)
    config = uvicorn.Config(app, log_level="warning", server_header=False, timeout_graceful_shutdown=3)
    with _listening(port) as listener, suppress(KeyboardInterrupt), _interruptible():
        if ready:
            ready(f"http://{_LOOPBACK}:{listener.getsockname()[1]}/")
        if _has_running_loop():
            _run_in_a_thread(uvicorn.Server(config), listener)
        else:
            uvicorn.Server(config).run([listener])


def _has_running_loop() -> bool:
    try:
        asyncio.get_running_loop()
    except RuntimeError:
        return False
    return True


def _run_in_a_thread(server: "Server", listener: socket.socket) -> None:
    """A thread runs one event loop at a time, and a notebook's has its own."""
    with ThreadPoolExecutor(1) as thread:
        try:
            running = thread.submit(server.run, [listener])
            while not running.done():
                wait([running], _WAIT_SECONDS)
            running.result()
        finally:
            server.should_exit = True


@contextmanager
def _interruptible() -> Iterator[None]:
    """An event loop may take Ctrl-C for itself, to act on when it next runs, which is not until `serve` ends."""
    if not _has_running_loop() or threading.current_thread() is not threading.main_thread():
        yield
        return
    handler = signal.signal(signal.SIGINT, signal.default_int_handler)
    try:
        yield
    finally:
        signal.signal(signal.SIGINT, handler)


def _listening(port: int) -> socket.socket:
    if not 0 <= port <= 65535:
        raise LedgerError(f"--port takes 0 to 65535, not {port}.")
    try:
        return socket.create_server((_LOOPBACK, port))
    except OSError as error:
        cause = (error.strerror or str(error)).partition(" (while attempting")[0].rstrip(".")
        raise LedgerError(f"Port {port} cannot be used: {cause}. Choose another with --port.") from None
