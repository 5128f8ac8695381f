"""The Typer application, and the options that commands share."""

from enum import StrEnum
from pathlib import Path
from typing import Annotated

import typer

RECORD = "Record and calculate"
PUBLISH = "Publish"
CONTROL = "Control"
READ = "Read indices and bonds"
LOOK_UP = "Read the ledger"
PROVE = "Prove and keep"
SHOW = "Show"
PANELS = (RECORD, PUBLISH, CONTROL, READ, LOOK_UP, PROVE, SHOW)  # in the order of `--help`

app = typer.Typer(
    help="An event-sourced bond index engine: any level, on any day, as it was known at any moment. "
    "New here? Run `indexledger demo`. For more on a command, run `indexledger COMMAND --help`.",
    epilog="Exit status: 0 done, 1 a check found a difference, 2 refused with nothing written, "
    "3 some indices went ahead and others were held back, 4 a proposal waits for approval.",
    no_args_is_help=True,
    add_completion=False,
    pretty_exceptions_enable=False,
    rich_markup_mode="markdown",
)


class Format(StrEnum):
    TABLE = "table"
    CSV = "csv"
    JSON = "json"
    PARQUET = "parquet"
    XLSX = "xlsx"


def _option(*names: str, metavar: str, text: str) -> typer.models.OptionInfo:
    option: typer.models.OptionInfo = typer.Option(*names, metavar=metavar, help=text, show_default=False)
    return option


Where = Annotated[str | None, _option("--ledger", metavar="PATH|URL", text="Else $INDEXLEDGER, else ledger.db.")]
Actor = Annotated[str | None, _option("--actor", metavar="NAME", text="Who is doing this. Else the login name.")]
Key = Annotated[
    Path | None, _option("--key", metavar="FILE", text="Signs, once the controls name people. Else $INDEXLEDGER_KEY.")
]
LockTimeout = Annotated[
    float,
    typer.Option("--lock-timeout", metavar="SECONDS", help="How long to queue behind other writers, or inf."),
]
KnownAt = Annotated[
    str | None,
    _option("--known-at", metavar="COMMIT|TIMESTAMP", text="As the ledger knew it then. No offset means UTC."),
]
AsFormat = Annotated[
    Format | None,
    _option("--format", metavar="FORMAT", text=f"One of {', '.join(Format)}. Else as --output ends, else a table."),
]
Output = Annotated[Path | None, _option("--output", "-o", metavar="FILE", text="Else standard output.")]
Mapping = Annotated[Path | None, _option("--mapping", metavar="FILE", text="How to read the file, as for `ingest`.")]
Start = Annotated[str | None, _option("--from", metavar="DATE", text="The first day.")]
End = Annotated[str | None, _option("--to", metavar="DATE", text="The last day.")]
FromClose = Annotated[str | None, _option("--from", metavar="DATE", text="From this day's close. Else the first.")]
ToClose = Annotated[str | None, _option("--to", metavar="DATE", text="To this day's close. Else the latest.")]
Through = Annotated[str | None, _option("--through", metavar="DATE", text="The last day. Else as far as can be.")]
On = Annotated[str | None, _option("--on", metavar="DATE", text="The day. Else the latest.")]
Reason = Annotated[str, _option("--reason", metavar="TEXT", text="Why, for the record.")]
ApprovedBy = Annotated[
    str | None,
    _option("--approved-by", metavar="NAME", text="Someone other than the actor, until the controls name people."),
]
DryRun = Annotated[bool, typer.Option("--dry-run", help="Show what would happen, and write nothing.")]
Published = Annotated[bool, typer.Option("--published", help="The official series, after restatements.")]
FirstPublished = Annotated[bool, typer.Option("--first-published", help="The series as it was first published.")]
Scheduler = Annotated[
    str | None, _option("--scheduler", metavar="ADDRESS", text="Spread the work over a Dask cluster.")
]
Index = Annotated[str, typer.Argument(help="Such as uk-linkers/5-15.", show_default=False)]
Indices = Annotated[
    list[str] | None,
    typer.Argument(metavar="INDEX", help="Else all. `RULEBOOK/*` is all of a rulebook's.", show_default=False),
]


def _print_version(asked: bool) -> None:
    if asked:
        from importlib.metadata import version

        typer.echo(f"indexledger {version('indexledger')}")
        raise typer.Exit


@app.callback()
def _options(
    version: Annotated[bool, typer.Option("--version", callback=_print_version, help="Show the release.")] = False,
) -> None:
    """An event-sourced bond index engine."""
