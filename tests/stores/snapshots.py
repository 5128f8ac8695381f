"""A ledger that can be saved and put back as it was, in each kind of store."""

import shutil
import time


class InFile:
    def __init__(self, folder):
        self._folder = folder
        self.location = str(folder / "ledger.db")

    def save(self, number):
        shutil.copy(self.location, self._folder / f"before-{number}.db")

    def put_back(self, number):
        for file in self._folder.glob("ledger.db*"):
            file.unlink()
        shutil.copy(self._folder / f"before-{number}.db", self.location)

    def settle(self):
        """Nothing more happens to a file once its writer is dead."""


class OnServer:
    def __init__(self, server):
        self._server = server
        self.location = server.new_database()
        self._name = self.location.rpartition("/")[2]

    def save(self, number):
        self._server.execute(f"CREATE DATABASE {self._name}_before_{number} TEMPLATE {self._name}")

    def put_back(self, number):
        self._server.execute(f"DROP DATABASE {self._name}")
        self._server.execute(f"CREATE DATABASE {self._name} TEMPLATE {self._name}_before_{number}")

    def settle(self):
        """The server may still be carrying out a COMMIT that the dead writer sent."""
        sessions = f"SELECT 1 FROM pg_stat_activity WHERE datname = '{self._name}' AND backend_type = 'client backend'"
        while self._server.execute(sessions):
            time.sleep(0.01)
