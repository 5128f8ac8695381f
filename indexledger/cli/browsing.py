"""Commands that put the ledger in a browser."""

import re
from pathlib import Path
from typing import Annotated

import typer

from .app import SHOW, KnownAt, Where, app
from .terminal import opened, say


@app.command(rich_help_panel=SHOW, short_help="Write a factsheet or a notice, as HTML.")
def report(
    index: Annotated[
        str | None, typer.Argument(help="Such as uk-linkers/5-15. It narrows a notice.", show_default=False)
    ] = None,
    on: Annotated[
        str | None, typer.Option("--on", metavar="DATE", help="The factsheet's day. Else the last published.")
    ] = None,
    notice: Annotated[
        int | None,
        typer.Option(metavar="COMMIT", help="The notice of a restatement, amendment, retirement or `publish --next`."),
    ] = None,
    restatement: Annotated[
        int | None, typer.Option(metavar="COMMIT", help="As --notice, for a commit that restated levels.")
    ] = None,
    known_at: KnownAt = None,
    output: Annotated[
        Path | None, typer.Option("--output", "-o", metavar="FILE", help="An HTML file. Else named after the report.")
    ] = None,
    where: Where = None,
) -> None:
    """Write an index's factsheet, or a commit's notice, as one self-contained HTML file."""
    path = output or _report_path(index, on, notice, restatement, known_at)
    with opened(where) as ledger:
        ledger.report(index, on=on, notice=notice, output=path, restatement=restatement, known_at=known_at)
        say(f"Wrote {path}. Open it in a browser.")


def _report_path(
    index: str | None, on: str | None, notice: int | None, restatement: int | None, known_at: str | None
) -> Path:
    kind = "factsheet"
    if notice is not None:
        kind = f"notice-{notice}"
    elif restatement is not None:
        kind = f"restatement-{restatement}"
    words = filter(None, [index, kind, on, known_at and f"known-at-{known_at}"])
    name = "-".join(words).lower().replace("+", "-plus").replace("*", "every")
    return Path(re.sub(r"\W+", "-", name).strip("-") + ".html")


@app.command(rich_help_panel=SHOW, short_help="Run the explorer and the JSON API.")
def serve(
    port: Annotated[int, typer.Option("--port", metavar="PORT", help="With 0, any free one.")] = 8000,
    allow_host: Annotated[
        list[str] | None,
        typer.Option(metavar="NAME", help="Also answer to this Host, for a proxy. Repeat it for more."),
    ] = None,
    where: Where = None,
) -> None:
    """Run the read-only explorer and JSON API, for this machine only. Needs the `web` extra."""
    with opened():
        from indexledger.ledger import Ledger

        # A ledger of its own, since the progress of a page's work is of no use on the terminal.
        Ledger(where).serve(
            port=port,
            allow_host=allow_host or (),
            ready=lambda address: say(f"The explorer is at {address} and its API at {address}docs. Ctrl-C stops it."),
        )
