"""Inside a notebook, whose thread already runs an event loop."""

import asyncio
import signal
import socket
import threading
from urllib.parse import urlsplit

import httpx
import pytest


def test_serve_runs_inside_an_event_loop_until_it_is_interrupted(published):
    addresses, answers = [], []

    def visit_and_interrupt():
        answers.append(httpx.get(f"{addresses[0]}api/v1/log", trust_env=False, timeout=60).status_code)
        signal.raise_signal(signal.SIGINT)

    def ready(address):
        addresses.append(address)
        threading.Thread(target=visit_and_interrupt, daemon=True).start()

    async def cell():
        handler = signal.getsignal(signal.SIGINT)
        published.serve(port=0, ready=ready)
        assert signal.getsignal(signal.SIGINT) is handler
        await asyncio.sleep(0)  # the notebook's own loop goes on

    asyncio.run(cell())
    assert answers == [200]
    with pytest.raises(ConnectionRefusedError):
        socket.create_connection(("127.0.0.1", urlsplit(addresses[0]).port))
