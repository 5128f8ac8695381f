"""Times the explorer's pages, from a server that is already running."""

import http.client
import re
import subprocess
import time
from collections.abc import Iterator
from contextlib import closing, contextmanager
from pathlib import Path

from .bench import Bench


class Explorer:
    def __init__(self, bench: Bench, ledger: Path, port: int) -> None:
        self._bench = bench
        self._ledger = ledger
        self._port = port

    def page(self, path: str) -> float:
        """Just after a commit, so that the server has kept no answer from an earlier visit."""
        self._bench.run("note", "eurozone-broad", "--kind", "review", "--text", "benchmark", ledger=self._ledger)
        with closing(http.client.HTTPConnection("127.0.0.1", self._port)) as connection:
            started = time.perf_counter()
            connection.request("GET", path)
            response = connection.getresponse()
            body = response.read()
            seconds = time.perf_counter() - started
        assert response.status == 200, body.decode()
        return seconds


@contextmanager
def serving(bench: Bench) -> Iterator[Explorer]:
    ledger = bench.copy("served.db")
    command = [*bench.product, "serve", "--port", "0", "--ledger", str(ledger)]
    with subprocess.Popen(command, stderr=subprocess.PIPE, text=True) as server:
        try:
            address = re.search(r"127\.0\.0\.1:(\d+)", server.stderr.readline() if server.stderr else "")
            assert address, "the server did not start"
            yield Explorer(bench, ledger, int(address[1]))
        finally:
            server.terminate()
