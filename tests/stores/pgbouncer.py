"""A throwaway PgBouncer in transaction mode, on loopback, in front of the tests' own server."""

import shutil
import socket
import subprocess
import tempfile
import time
from contextlib import contextmanager
from pathlib import Path

from .postgres import PASSWORD, free_port, unprivileged_user

_SETTINGS = """
[databases]
* = host=127.0.0.1 port={server_port}

[pgbouncer]
listen_addr = 127.0.0.1
listen_port = {port}
unix_socket_dir =
auth_type = scram-sha-256
auth_file = users.txt
pool_mode = transaction
default_pool_size = {size}
query_wait_timeout = 30
log_connections = 0
log_disconnections = 0
"""


def find_pgbouncer():
    return shutil.which("pgbouncer") or shutil.which("pgbouncer", path="/usr/sbin")


@contextmanager
def pooler(server, size):
    """Gives its port. It has at most `size` connections to each database."""
    port, user = free_port(), unprivileged_user()
    with tempfile.TemporaryDirectory(prefix="indexledger-pgbouncer-") as folder:
        Path(folder, "pgbouncer.ini").write_text(_SETTINGS.format(server_port=server.port, port=port, size=size))
        Path(folder, "users.txt").write_text(f'"owner" "{PASSWORD}"\n')
        if user:
            shutil.chown(folder, user)
        with subprocess.Popen([find_pgbouncer(), "pgbouncer.ini"], cwd=folder, user=user) as process:
            try:
                while not _is_listening(port):
                    assert process.poll() is None, "PgBouncer did not start"
                    time.sleep(0.02)
                yield port
            finally:
                process.kill()


def _is_listening(port):
    with socket.socket() as probe:
        return probe.connect_ex(("127.0.0.1", port)) == 0
