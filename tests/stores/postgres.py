"""A throwaway PostgreSQL server on loopback, from the system's binaries."""

import os
import shutil
import socket
import subprocess
import tempfile
from itertools import count
from pathlib import Path

PASSWORD = "not-for-the-record"


def find_binaries():
    on_path = [Path(found).resolve().parent] if (found := shutil.which("pg_ctl")) else []
    folders = [*sorted(Path("/usr/lib/postgresql").glob("*/bin"), reverse=True), *on_path]
    return next((folder for folder in folders if (folder / "initdb").exists()), None)


def unprivileged_user():
    """Neither PostgreSQL nor PgBouncer will run as root."""
    return "nobody" if os.geteuid() == 0 else None


def free_port():
    with socket.socket() as probe:
        probe.bind(("127.0.0.1", 0))
        return probe.getsockname()[1]


class Server:
    def __init__(self, binaries):
        self._binaries, self._names = binaries, count()
        self._user = unprivileged_user()

    def __enter__(self):
        self._folder = Path(tempfile.mkdtemp(prefix="indexledger-postgres-"))
        (self._folder / "password").write_text(PASSWORD)
        if self._user:
            shutil.chown(self._folder, self._user)
        self.port = free_port()
        self._run(
            "initdb",
            "-D",
            "data",
            "-U",
            "owner",
            "-A",
            "scram-sha-256",
            "--pwfile",
            "password",
            "-E",
            "UTF8",
            "--no-locale",
            "--no-sync",
        )
        self._start("start")
        return self

    def __exit__(self, *_):
        self._run("pg_ctl", "-D", "data", "-m", "immediate", "stop")
        shutil.rmtree(self._folder)

    def crash_and_restart(self):
        self._start("-m", "immediate", "restart")

    def new_database(self):
        name = f"ledger{next(self._names)}"
        self.execute(f"CREATE DATABASE {name}")
        return self._url(name)

    def execute(self, statement):
        """Outside any transaction, and outside every ledger's database."""
        import psycopg

        with psycopg.connect(self._url("postgres"), autocommit=True) as connection:
            cursor = connection.execute(statement)
            return cursor.fetchall() if cursor.description else None

    def _url(self, database):
        return f"postgresql://owner:{PASSWORD}@127.0.0.1:{self.port}/{database}"

    def _start(self, *action):
        options = f"-p {self.port} -c listen_addresses=127.0.0.1 -c unix_socket_directories=''"
        self._run("pg_ctl", "-D", "data", "-l", "server.log", "-o", options, "-w", *action)

    def _run(self, program, *arguments):
        command = [self._binaries / program, *arguments]
        subprocess.run(command, cwd=self._folder, user=self._user, check=True, stdout=subprocess.DEVNULL)
