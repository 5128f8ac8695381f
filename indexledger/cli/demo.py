"""The command that builds the demo."""

from pathlib import Path
from typing import Annotated

import typer

from .app import SHOW, app
from .terminal import opened


@app.command(rich_help_panel=SHOW, short_help="Build a sample ledger, and walk through it.")
def demo(
    directory: Annotated[
        Path | None, typer.Argument(metavar="[DIR]", help="For its files and its ledger. Else a new indexledger-demo.")
    ] = None,
    where: Annotated[str | None, typer.Option("--ledger", metavar="PATH|URL", help="Else ledger.db in DIR.")] = None,
) -> None:
    """Build a sample ledger from a made-up market, and walk through publish, correct, restate and verify."""
    with opened():
        from indexledger.demo import run_demo

        run_demo(directory, where)
