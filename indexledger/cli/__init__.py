"""The command line. It imports `Ledger` only when a command runs, so that `--help` is instant."""

import gc

from indexledger.adapters.compute.processes import tune_process

from . import browsing, controlling, demo, explaining, proving, publishing, querying, recording, streaming
from .app import PANELS, app

__all__ = ["main"]
# Importing each of these registers its commands. `--help` lists them in this order, within each panel.
_COMMAND_MODULES = (recording, publishing, controlling, querying, explaining, streaming, proving, demo, browsing)
_MODULE_NAMES = [module.__name__ for module in _COMMAND_MODULES]
app.registered_commands.sort(
    key=lambda command: (PANELS.index(str(command.rich_help_panel)), _MODULE_NAMES.index(command.callback.__module__))
)


def main() -> None:
    tune_process()
    try:
        app(prog_name="indexledger")
    finally:
        gc.freeze()  # spares the interpreter a last, fruitless collection
