"""Commands that stop a bad number, and that put a second person's signature on a change."""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Literal

import typer

from indexledger.domain.errors import LedgerError

from .app import (
    CONTROL,
    Actor,
    AsFormat,
    DryRun,
    End,
    Format,
    Indices,
    Key,
    KnownAt,
    LockTimeout,
    Output,
    Reason,
    Start,
    Where,
    app,
)
from .terminal import DIFFERS, chosen_format, conclude, each_value_once, emit, impact_in_brief, opened, say, show

if TYPE_CHECKING:
    from indexledger.usecases.results import Proposal

Number = Annotated[int, typer.Argument(metavar="N", help="The proposal's number.", show_default=False)]
_IN_WORDS = ["saw", "settle", "indices"]
_MOST_LINES = 50


@app.command(rich_help_panel=CONTROL, short_help="List the exceptions of unpublished days.")
def check(
    indices: Indices = None,
    start: Start = None,
    end: End = None,
    known_at: KnownAt = None,
    as_format: AsFormat = None,
    output: Output = None,
    where: Where = None,
) -> None:
    """The exceptions of the closed days that are not yet published. Exits 1 if any is open."""
    with opened(where) as ledger:
        found = ledger.check(indices or (), start=start, end=end, known_at=known_at)
        is_table = chosen_format(as_format, output) is Format.TABLE and not output
        if len(found.details) or not is_table:
            show(found.details.drop(columns=_IN_WORDS) if is_table else found.details, as_format, output)
        say(*found.notes, *found.findings[:_MOST_LINES])
        if len(found.findings) > _MOST_LINES:
            say(f"{len(found.findings) - _MOST_LINES:,} more are open. --format csv says what each saw.")
        if not found.ok:
            raise typer.Exit(DIFFERS)
        say("No exception is open.")


@app.command(rich_help_panel=CONTROL, short_help="Record that exceptions may pass.")
def clear(
    reason: Reason,
    exceptions: Annotated[
        list[str] | None, typer.Argument(metavar="EXCEPTION", help="As `check` lists them.", show_default=False)
    ] = None,
    everything: Annotated[bool, typer.Option("--all", help="Every open one that `check` shows.")] = False,
    index: Annotated[list[str] | None, typer.Option(metavar="INDEX", help="With --all, only this index's.")] = None,
    start: Start = None,
    end: End = None,
    dry_run: DryRun = False,
    as_format: AsFormat = None,
    where: Where = None,
    actor: Actor = None,
    key: Key = None,
    lock_timeout: LockTimeout = 60,
) -> None:
    """Record that exceptions were looked at, and may pass."""
    with opened(where, actor, lock_timeout, key) as ledger:
        receipt = ledger.clear(
            exceptions or (), reason=reason, all=everything, index=index or (), start=start, end=end, dry_run=dry_run
        )
        conclude(receipt, as_format, dry_run=dry_run)


@app.command(rich_help_panel=CONTROL, short_help="Print or replace the limits, the gate and the people.")
def controls(
    file: Annotated[Path | None, typer.Argument(help="New controls, as TOML.", show_default=False)] = None,
    reason: Annotated[str | None, typer.Option(metavar="TEXT", help="Why they change, for the record.")] = None,
    dry_run: DryRun = False,
    known_at: KnownAt = None,
    as_format: AsFormat = None,
    output: Output = None,
    where: Where = None,
    actor: Actor = None,
    key: Key = None,
    lock_timeout: LockTimeout = 60,
) -> None:
    """Print the limits, the gate and the people, or with FILE replace them."""
    with opened(where, actor, lock_timeout, key) as ledger:
        if file is not None:
            if known_at or output:
                raise LedgerError("--known-at and --output are for printing the controls. With a FILE, leave them out.")
            conclude(ledger.controls(file, reason=reason or "", dry_run=dry_run), as_format, dry_run=dry_run)
        elif reason is not None or dry_run:
            raise LedgerError("--reason and --dry-run go with a FILE of new controls. Name it.")
        elif chosen_format(as_format, output) is Format.TABLE:
            emit(ledger.controls(known_at=known_at), output)
        else:
            from indexledger.queries import control_settings

            show(control_settings(ledger, known_at=known_at), as_format, output)


@app.command(rich_help_panel=CONTROL, short_help="List what waits for approval, or show one proposal.")
def proposals(
    number: Annotated[
        int | None, typer.Argument(metavar="[N]", help="Show this one's inputs and impact.", show_default=False)
    ] = None,
    rows: Annotated[
        Literal["inputs", "impact"] | None,
        typer.Option(help="Which of N's tables another --format holds. Else the impact, if it has one."),
    ] = None,
    known_at: KnownAt = None,
    as_format: AsFormat = None,
    output: Output = None,
    where: Where = None,
) -> None:
    """What waits for a second person, and what became of the rest."""
    with opened(where) as ledger:
        if number is None:
            show(ledger.proposals(known_at=known_at), as_format, output)
            return
        proposal = ledger.proposals(number, known_at=known_at)
        if rows is None and chosen_format(as_format, output) is Format.TABLE:
            emit(_narrative(proposal), output)
        else:
            show(proposal.rows(rows), as_format, output)
            say(*_heading(proposal), *proposal.notes)


def _heading(proposal: "Proposal") -> list[str]:
    return [
        f"Proposal {proposal.proposal}, {proposal.status}: `{proposal.command}` by {proposal.actor}",
        *([f"Reason: {proposal.reason}"] if proposal.reason else []),
    ]


def _narrative(proposal: "Proposal") -> str:
    from indexledger.adapters.outputs.tables import printable, to_table

    impact, remarks = impact_in_brief(proposal.impact)
    lines = [
        *map(printable, _heading(proposal)),
        "",
        "It records:",
        to_table(each_value_once(proposal.inputs).drop(columns="sha256"))[0],
    ]
    lines += ["Its impact:", *remarks, to_table(impact)[0]] if len(impact) else ["It changes no closed level.", ""]
    if len(proposal.portfolio):
        lines += ["The next portfolio, under the old rules and the new:", to_table(proposal.portfolio)[0]]
    lines += map(printable, proposal.notes)
    if proposal.status == "open":
        lines.append(f"An approver runs `approve {proposal.proposal}`, or `reject {proposal.proposal} --reason TEXT`.")
    return "\n".join(lines) + "\n"


@app.command(rich_help_panel=CONTROL, short_help="Sign another person's proposal, and carry it out.")
def approve(
    number: Number,
    dry_run: DryRun = False,
    as_format: AsFormat = None,
    where: Where = None,
    actor: Actor = None,
    key: Key = None,
    lock_timeout: LockTimeout = 60,
) -> None:
    """Sign another person's proposal, and so carry it out. Read `proposals N` first."""
    with opened(where, actor, lock_timeout, key) as ledger:
        conclude(ledger.approve(number, dry_run=dry_run), as_format, dry_run=dry_run)


@app.command(rich_help_panel=CONTROL, short_help="End a proposal without carrying it out.")
def reject(
    number: Number,
    reason: Reason,
    as_format: AsFormat = None,
    where: Where = None,
    actor: Actor = None,
    key: Key = None,
    lock_timeout: LockTimeout = 60,
) -> None:
    """End a proposal without carrying it out."""
    with opened(where, actor, lock_timeout, key) as ledger:
        conclude(ledger.reject(number, reason=reason), as_format)


@app.command(rich_help_panel=CONTROL, short_help="Record a challenge, complaint, review or consultation.")
def note(
    subject: Annotated[str, typer.Argument(help="A bond or an index.", show_default=False)],
    text: Annotated[
        str, typer.Option("--text", metavar="TEXT", help="It is kept for good, so name no private person.")
    ],
    kind: Annotated[
        str | None, typer.Option("--kind", metavar="KIND", help="challenge, complaint, review or consultation.")
    ] = None,
    on: Annotated[str | None, typer.Option(metavar="DATE", help="The day that it is about. Else today.")] = None,
    closes: Annotated[int | None, typer.Option(metavar="COMMIT", help="The note that this one closes.")] = None,
    attach: Annotated[Path | None, typer.Option(metavar="FILE", help="Record its name and SHA-256 alone.")] = None,
    as_format: AsFormat = None,
    where: Where = None,
    actor: Actor = None,
    key: Key = None,
    lock_timeout: LockTimeout = 60,
) -> None:
    """Record a challenge, a complaint, a review or a consultation. It is open until another closes it."""
    with opened(where, actor, lock_timeout, key) as ledger:
        conclude(ledger.note(subject, kind=kind, text=text, on=on, closes=closes, attach=attach), as_format)
