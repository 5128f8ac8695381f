"""Commands that make levels official, deliver them, and restate or waive later differences from them."""

from pathlib import Path
from typing import Annotated, Literal

import typer

from .app import (
    PUBLISH,
    Actor,
    ApprovedBy,
    AsFormat,
    DryRun,
    End,
    Format,
    Indices,
    Key,
    KnownAt,
    LockTimeout,
    On,
    Output,
    Reason,
    Start,
    Through,
    Where,
    app,
)
from .terminal import DIFFERS, PARTLY_DONE, chosen_format, conclude, opened, say, show

_CAUSE_IN_WORDS = ["commit", "subject", "fact", "was", "now", "acted", "indices", "reason", "file", "row"]


@app.command(rich_help_panel=PUBLISH, short_help="Make closed days official.")
def publish(
    indices: Indices = None,
    through: Through = None,
    coming: Annotated[bool, typer.Option("--next", help="Announce the coming portfolio instead.")] = False,
    dry_run: DryRun = False,
    as_format: AsFormat = None,
    where: Where = None,
    actor: Actor = None,
    key: Key = None,
    lock_timeout: LockTimeout = 60,
) -> None:
    """Make closed days official."""
    with opened(where, actor, lock_timeout, key) as ledger:
        conclude(
            ledger.publish(indices or (), through=through, next=coming, dry_run=dry_run), as_format, dry_run=dry_run
        )


@app.command(rich_help_panel=PUBLISH, short_help="Write a published day's files for clients.")
def deliver(
    directory: Annotated[Path, typer.Argument(metavar="DIR", help="Where the files go.", show_default=False)],
    indices: Indices = None,
    on: On = None,
    without_prices: Annotated[
        bool, typer.Option("--without-prices", help="Keep notionals, and leave out prices and what gives them away.")
    ] = False,
    known_at: KnownAt = None,
    as_format: AsFormat = None,
    where: Where = None,
    actor: Actor = None,
    key: Key = None,
    lock_timeout: LockTimeout = 60,
) -> None:
    """Write a published day's files for clients, and record their hashes. With --known-at, make them again."""
    with opened(where, actor, lock_timeout, key) as ledger:
        from indexledger.usecases.results import describe_held_back

        receipt = ledger.deliver(directory, indices or (), on=on, without_prices=without_prices, known_at=known_at)
        if known_at is None:
            conclude(receipt, as_format)
            return
        show(receipt.summary, as_format)
        say(*receipt.notes, *describe_held_back(receipt.held_back), "Nothing was recorded.")
        if receipt.held_back:
            raise typer.Exit(PARTLY_DONE)


@app.command(rich_help_panel=PUBLISH, short_help="List what was delivered, or identify a file.")
def deliveries(
    path: Annotated[
        Path | None, typer.Argument(metavar="FILE_OR_DIR", help="Else list them all.", show_default=False)
    ] = None,
    known_at: KnownAt = None,
    as_format: AsFormat = None,
    output: Output = None,
    where: Where = None,
) -> None:
    """The files that were delivered, with their hashes; or which delivery a file or a folder is from."""
    with opened(where) as ledger:
        frame = ledger.deliveries(path, known_at=known_at)
        is_table = chosen_format(as_format, output) is Format.TABLE
        show(frame.drop(columns="indices") if is_table else frame, as_format, output)
        if frame["delivery"].isna().any():
            raise typer.Exit(DIFFERS)


@app.command(rich_help_panel=PUBLISH, short_help="Show how published levels now differ, and why.")
def impact(
    indices: Indices = None,
    between: Annotated[tuple[str, str] | None, typer.Option(metavar="A B", help="Compare two commits instead.")] = None,
    by: Annotated[Literal["day", "fact", "constituent"], typer.Option(help="What to list.")] = "day",
    restatement: Annotated[
        int | None, typer.Option(metavar="COMMIT", help="Show what this commit restated instead.")
    ] = None,
    against: Annotated[
        str | None, typer.Option(metavar="LEDGER", help="Compare with another ledger's best knowledge instead.")
    ] = None,
    known_at: KnownAt = None,
    as_format: AsFormat = None,
    output: Output = None,
    where: Where = None,
) -> None:
    """Published against best knowledge: basis points by index and day, with the causes."""
    with opened(where) as ledger:
        frame = ledger.impact(
            indices or (), between=between, by=by, restatement=restatement, against=against, known_at=known_at
        )
        if by == "fact" and chosen_format(as_format, output) is Format.TABLE:
            frame = frame[["ledger", *_CAUSE_IN_WORDS] if against else _CAUSE_IN_WORDS]
        show(frame, as_format, output)
        if frame.empty and by == "day":
            say("No level differs.")


@app.command(rich_help_panel=PUBLISH, short_help="Republish the days that differ.")
def restate(
    reason: Reason,
    approved_by: ApprovedBy = None,
    indices: Indices = None,
    start: Start = None,
    end: End = None,
    redecide: Annotated[bool, typer.Option("--redecide", help="Also replace rebalances that stand.")] = False,
    dry_run: DryRun = False,
    as_format: AsFormat = None,
    where: Where = None,
    actor: Actor = None,
    key: Key = None,
    lock_timeout: LockTimeout = 60,
) -> None:
    """Republish the days that now differ."""
    with opened(where, actor, lock_timeout, key) as ledger:
        receipt = ledger.restate(
            indices or (),
            reason=reason,
            approved_by=approved_by,
            start=start,
            end=end,
            redecide=redecide,
            dry_run=dry_run,
        )
        conclude(receipt, as_format, dry_run=dry_run)


@app.command(rich_help_panel=PUBLISH, short_help="Let the days that differ stand.")
def waive(
    reason: Reason,
    approved_by: ApprovedBy = None,
    indices: Indices = None,
    start: Start = None,
    end: End = None,
    dry_run: DryRun = False,
    as_format: AsFormat = None,
    where: Where = None,
    actor: Actor = None,
    key: Key = None,
    lock_timeout: LockTimeout = 60,
) -> None:
    """Let the days that now differ stand, and show the catch-up that the next day will carry."""
    with opened(where, actor, lock_timeout, key) as ledger:
        receipt = ledger.waive(
            indices or (), reason=reason, approved_by=approved_by, start=start, end=end, dry_run=dry_run
        )
        conclude(receipt, as_format, dry_run=dry_run)
