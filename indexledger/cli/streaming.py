"""Commands that hand the ledger's contents to another system, in pieces, however large they are."""

import json
from collections.abc import Iterable
from pathlib import Path
from typing import Annotated, Any

import typer

from indexledger.domain.errors import LedgerError

from .app import LOOK_UP, End, Format, KnownAt, Output, Start, Where, app
from .terminal import INTERRUPTED, asked_format, opened, say, show, writing

# A table or a workbook is laid out whole.
_MOST_ROWS_AT_ONCE = 1_000_000
_MOST_CHARACTERS_AT_ONCE = 100_000_000


def _format(otherwise: str) -> Any:
    text = f"One of {', '.join(Format)}. Else as --output ends, else {otherwise}."
    return typer.Option("--format", metavar="FORMAT", help=text, show_default=False)


@app.command(rich_help_panel=LOOK_UP, short_help="The current facts of one kind.")
def facts(
    kind: Annotated[str, typer.Argument(help="bonds, amounts, prices and so on.", show_default=False)],
    ids: Annotated[
        list[str] | None,
        typer.Option("--id", metavar="ID", help="Only this bond's, country's or series'. Repeat it for more."),
    ] = None,
    start: Start = None,
    end: End = None,
    known_at: KnownAt = None,
    as_format: Annotated[Format | None, _format("CSV")] = None,
    output: Output = None,
    where: Where = None,
) -> None:
    """The current facts of one kind, as `ingest` reads them, each with its commit, file and row."""
    with opened(where) as ledger:
        from indexledger.adapters.outputs import streams
        from indexledger.queries import fact_stream

        writers = {
            Format.CSV: streams.write_csv,
            Format.JSON: streams.write_json,
            Format.PARQUET: streams.write_parquet,
        }
        wanted = asked_format(as_format, output) or Format.CSV
        with fact_stream(ledger, kind, id=ids or (), start=start, end=end, known_at=known_at) as found:
            if wanted not in writers:
                show(found.frame(_MOST_ROWS_AT_ONCE), wanted, output)
                say("A table or a workbook may round a number. To read the facts back exactly, use CSV.")
                return
            with writing(output, is_text=wanted is not Format.PARQUET) as file:
                writers[wanted](found.schema, found.tables(), file)
            say(*found.notes)


@app.command(rich_help_panel=LOOK_UP, short_help="The events in order, as JSON Lines.")
def events(
    after: Annotated[int, typer.Option(metavar="N", help="The last position that you have.")] = 0,
    topics: Annotated[
        list[str] | None, typer.Option("--topic", metavar="TOPIC", help="Only this one. Repeat it for more.")
    ] = None,
    follow: Annotated[bool, typer.Option("--follow", help="Go on with each new commit, until interrupted.")] = False,
    known_at: KnownAt = None,
    as_format: Annotated[Format | None, _format("JSON Lines")] = None,
    output: Output = None,
    where: Where = None,
) -> None:
    """The log in order, as JSON Lines that another system can follow and resume."""
    with opened(where) as ledger:
        from indexledger.queries import event_feed

        wanted = asked_format(as_format, output)
        if follow and (wanted or output):
            raise LedgerError("--follow writes JSON Lines to standard output. Leave out --format and --output.")
        feed = event_feed(ledger, after=after, topic=topics or (), follow=follow, known_at=known_at)
        say(*feed.notes)
        lines = feed.lines()
        if follow:
            _follow(lines)
        elif wanted in (None, Format.JSON):
            with writing(output, is_text=True) as file:
                file.writelines(piece.encode() for piece in (_as_array(lines) if wanted else _as_lines(lines)))
        else:
            _show_at_once(lines, wanted, output)


def _as_lines(lines: Iterable[str]) -> Iterable[str]:
    return (f"{line}\n" for line in lines)


def _as_array(lines: Iterable[str]) -> Iterable[str]:
    yield "["
    for number, line in enumerate(lines):
        yield f",\n{line}" if number else f"\n{line}"
    yield "\n]\n"


def _follow(lines: Iterable[str]) -> None:
    try:
        with writing(None, is_text=True) as file:
            for line in _as_lines(lines):
                file.write(line.encode())
                file.flush()
    except KeyboardInterrupt:
        raise typer.Exit(INTERRUPTED) from None


def _show_at_once(lines: Iterable[str], wanted: Format | None, output: Path | None) -> None:
    import pandas as pd

    from indexledger.usecases.queries.events import EventFeed

    records = []
    size = 0
    for line in lines:
        size += len(line)
        if size > _MOST_CHARACTERS_AT_ONCE:
            raise LedgerError(f"That is too much for --format {wanted}. Leave it out, or narrow it with --topic.")
        records.append(json.loads(line))
    show(pd.DataFrame(records, columns=list(EventFeed.COLUMNS)), wanted, output)
