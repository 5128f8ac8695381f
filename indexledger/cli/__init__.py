"""The command line. It imports `Ledger` only when a command runs, so that `--help` is instant."""

from indexledger.adapters.processes import tune_process

from . import browsing, proving, publishing, reading, recording, showing
from .app import app

__all__ = ["main"]
_COMMAND_MODULES = (recording, publishing, reading, proving, showing, browsing)


def main() -> None:
    tune_process()
    app(prog_name="indexledger")
