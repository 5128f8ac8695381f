"""The command line. It imports `Ledger` only when a command runs, so that `--help` is instant."""

import gc

from indexledger.adapters.processes import tune_process

from . import browsing, proving, publishing, reading, recording, showing
from .app import app

__all__ = ["main"]
_COMMAND_MODULES = (recording, publishing, reading, proving, showing, browsing)


def main() -> None:
    tune_process()
    try:
        app(prog_name="indexledger")
    finally:
        gc.freeze()  # spares the interpreter a last, fruitless collection
