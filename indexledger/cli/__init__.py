"""The command line. It imports `Ledger` only when a command runs, so that `--help` is instant."""

from . import proving, publishing, reading, recording, showing
from .app import app

__all__ = ["main"]
_COMMAND_MODULES = (recording, publishing, reading, proving, showing)


def main() -> None:
    app(prog_name="indexledger")
