"""The command line. It imports `Ledger` only when a command runs, so that `--help` is instant."""

import gc
import io
import sys

from indexledger.adapters.compute.processes import tune_process

from . import browsing, controlling, demo, explaining, proving, publishing, querying, recording, streaming
from .app import PANELS, app
from .arguments import given_arguments

__all__ = ["main"]
# Importing each of these registers its commands. `--help` lists them in this order, within each panel.
_COMMAND_MODULES = (recording, publishing, controlling, querying, explaining, streaming, proving, demo, browsing)
_MODULE_NAMES = [module.__name__ for module in _COMMAND_MODULES]
app.registered_commands.sort(
    key=lambda command: (PANELS.index(str(command.rich_help_panel)), _MODULE_NAMES.index(command.callback.__module__))
)


def main() -> None:
    tune_process()
    if isinstance(sys.stdout, io.TextIOWrapper):
        # Data is always UTF-8, but text that is redirected on Windows is in a code page, which lacks most letters.
        sys.stdout.reconfigure(errors="backslashreplace")
    try:
        app(given_arguments(), prog_name="indexledger", windows_expand_args=False)
    finally:
        gc.freeze()  # spares the interpreter a last, fruitless collection
