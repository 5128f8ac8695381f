"""Commands that record facts and rules, and close days."""

import dataclasses
from typing import Annotated, Any

import typer

from .app import (
    RECORD,
    Actor,
    ApprovedBy,
    AsFormat,
    DryRun,
    Indices,
    Key,
    LockTimeout,
    Mapping,
    Reason,
    Through,
    Where,
    app,
)
from .reading import with_reading_options
from .terminal import conclude, opened

Files = Annotated[
    list[str], typer.Argument(metavar="FILE...", help="Files, folders, archives, or - for standard input.")
]
Rulebook = Annotated[str, typer.Argument(help="A built-in rulebook, or a TOML file.", show_default=False)]


@app.command(rich_help_panel=RECORD, short_help="Record new facts from files.")
@with_reading_options
def ingest(
    files: Files,
    dry_run: DryRun = False,
    as_format: AsFormat = None,
    location: Where = None,
    actor: Actor = None,
    key: Key = None,
    lock_timeout: LockTimeout = 60,
    **reading: Any,
) -> None:
    """Record new facts as one commit. A value that differs from a recorded one is refused."""
    with opened(location, actor, lock_timeout, key) as ledger:
        conclude(ledger.ingest(files, dry_run=dry_run, **reading), as_format, dry_run=dry_run)


@app.command(rich_help_panel=RECORD, short_help="Supersede or retract facts, and show the impact.")
@with_reading_options
def correct(
    files: Files,
    reason: Reason,
    retract: Annotated[bool, typer.Option("--retract", help="Withdraw the files' facts instead.")] = False,
    dry_run: DryRun = False,
    as_format: AsFormat = None,
    location: Where = None,
    actor: Actor = None,
    key: Key = None,
    lock_timeout: LockTimeout = 60,
    **reading: Any,
) -> None:
    """Supersede the facts that differ, recalculate, and show the impact."""
    with opened(location, actor, lock_timeout, key) as ledger:
        receipt = ledger.correct(files, reason=reason, retract=retract, dry_run=dry_run, **reading)
        conclude(receipt, as_format, dry_run=dry_run, impact_first=True)


@app.command(rich_help_panel=RECORD, short_help="Adopt a rulebook, built in or your own.")
def define(
    rulebook: Rulebook,
    base_date: Annotated[
        str | None, typer.Option(metavar="DATE", help="The day on which its indices start. Else the published one.")
    ] = None,
    base_level: Annotated[
        list[str] | None,
        typer.Option(metavar="[INDEX=]X", help="Else 100, or for a composite its components' average."),
    ] = None,
    launch_date: Annotated[
        str | None, typer.Option(metavar="DATE", help="Earlier days are marked as back-tested.")
    ] = None,
    history: Annotated[
        str | None,
        typer.Option(metavar="FILE", help="Take over a live index: its old levels become the official past."),
    ] = None,
    mapping: Mapping = None,
    replace: Annotated[bool, typer.Option("--replace", help="Define it again, if it was never published.")] = False,
    as_format: AsFormat = None,
    where: Where = None,
    actor: Actor = None,
    key: Key = None,
    lock_timeout: LockTimeout = 60,
) -> None:
    """Adopt a rulebook, and the universe that it builds on."""
    with opened(where, actor, lock_timeout, key) as ledger:
        receipt = ledger.define(
            rulebook,
            base_date,
            base_level=base_level,
            launch_date=launch_date,
            history=history,
            mapping=mapping,
            replace=replace,
        )
        conclude(receipt, as_format)


@app.command(rich_help_panel=RECORD, short_help="Decide rebalances, and close the days that are priced.")
def calc(
    indices: Indices = None,
    through: Through = None,
    carry_prices: Annotated[
        bool, typer.Option("--carry-prices", help="Close days that lack prices. Needs --reason.")
    ] = False,
    reason: Annotated[str | None, typer.Option(metavar="TEXT", help="Why, for the record.")] = None,
    as_format: AsFormat = None,
    where: Where = None,
    actor: Actor = None,
    key: Key = None,
    lock_timeout: LockTimeout = 60,
) -> None:
    """Decide the rebalances that are due, and close days as far as the prices go."""
    with opened(where, actor, lock_timeout, key) as ledger:
        conclude(ledger.calc(indices or (), through=through, carry_prices=carry_prices, reason=reason), as_format)


@app.command(rich_help_panel=RECORD, short_help="Change a rulebook from a date on.")
def amend(
    rulebook: Rulebook,
    effective: Annotated[str, typer.Option(metavar="DATE", help="The first day under the new rules.")],
    reason: Reason,
    approved_by: ApprovedBy = None,
    to: Annotated[
        str | None, typer.Argument(metavar="[FILE]", help="The new rules, if RULEBOOK only names it.")
    ] = None,
    dry_run: DryRun = False,
    as_format: AsFormat = None,
    where: Where = None,
    actor: Actor = None,
    key: Key = None,
    lock_timeout: LockTimeout = 60,
) -> None:
    """Change a methodology from a date on. Earlier days keep the earlier rules."""
    with opened(where, actor, lock_timeout, key) as ledger:
        receipt = ledger.amend(
            rulebook, to, effective=effective, reason=reason, approved_by=approved_by, dry_run=dry_run
        )
        conclude(receipt, as_format, dry_run=dry_run, impact_first=True)


@app.command(rich_help_panel=RECORD, short_help="Move to this release's calculation from a date on.")
def upgrade(
    effective: Annotated[str, typer.Option(metavar="DATE", help="The first day under the new version.")],
    reason: Reason,
    approved_by: ApprovedBy = None,
    dry_run: DryRun = False,
    as_format: AsFormat = None,
    where: Where = None,
    actor: Actor = None,
    key: Key = None,
    lock_timeout: LockTimeout = 60,
) -> None:
    """Move to this release's calculation and holidays from a date on. Earlier days stay as they are."""
    with opened(where, actor, lock_timeout, key) as ledger:
        receipt = ledger.upgrade(effective, reason=reason, approved_by=approved_by, dry_run=dry_run)
        # Its summary is the impact in brief.
        conclude(dataclasses.replace(receipt, impact=receipt.impact[:0]), as_format, dry_run=dry_run)


@app.command(rich_help_panel=RECORD, short_help="End a rulebook's indices.")
def retire(
    rulebook: Annotated[str, typer.Argument(show_default=False)],
    reason: Reason,
    on: Annotated[str | None, typer.Option(metavar="DATE", help="Its last day. Give another to move it.")] = None,
    withdraw: Annotated[bool, typer.Option("--withdraw", help="Undo its retirement instead.")] = False,
    approved_by: ApprovedBy = None,
    dry_run: DryRun = False,
    as_format: AsFormat = None,
    where: Where = None,
    actor: Actor = None,
    key: Key = None,
    lock_timeout: LockTimeout = 60,
) -> None:
    """End a rulebook's indices. Their history stays."""
    with opened(where, actor, lock_timeout, key) as ledger:
        receipt = ledger.retire(
            rulebook, on, reason=reason, withdraw=withdraw, approved_by=approved_by, dry_run=dry_run
        )
        conclude(receipt, as_format, dry_run=dry_run)
