"""Commands that prove a ledger sound, and copy it."""

from pathlib import Path
from typing import Annotated

import typer

from .app import PROVE, Actor, AsFormat, End, KnownAt, LockTimeout, Output, Scheduler, Start, Where, app
from .terminal import DIFFERS, emit, judge, opened, say, show

Pack = Annotated[Path, typer.Argument(help="One file that holds a whole ledger.", show_default=False)]


@app.command(rich_help_panel=PROVE, short_help="Check a ledger, a pack or an extract, bit for bit.")
def verify(
    pack: Annotated[
        Path | None, typer.Argument(help="Check this pack or extract, with no ledger.", show_default=False)
    ] = None,
    indices: Annotated[
        list[str] | None, typer.Option("--index", metavar="INDEX", help="Compare only this index.")
    ] = None,
    on: Annotated[str | None, typer.Option(metavar="DATE", help="Compare only this day, and show its figures.")] = None,
    checkpoint: Annotated[Path | None, typer.Option(metavar="FILE", help="Prove that it has only grown since.")] = None,
    public_key: Annotated[Path | None, typer.Option(metavar="FILE", help="Check who signed it.")] = None,
    scheduler: Scheduler = None,
    known_at: KnownAt = None,
    as_format: AsFormat = None,
    output: Output = None,
    where: Where = None,
) -> None:
    """Check the hashes, work out every publication and rebalance again from the events, and compare bit for bit."""
    with opened(where) as ledger:
        check = ledger.verify(
            pack,
            index=indices or (),
            on=on,
            checkpoint=checkpoint,
            public_key=public_key,
            scheduler=scheduler,
            known_at=known_at,
        )
        from indexledger.usecases.results import IS_A_FORK, ORIGIN

        checks = check.details["check"].tolist()
        verdict = "Consistent, origin unproved" if ORIGIN in checks else "Verified"
        judge(check, as_format, output, [f"{verdict}, as a fork." if IS_A_FORK in checks else f"{verdict}."])


@app.command(rich_help_panel=PROVE, short_help="Make a key for signing.")
def keygen(
    path: Annotated[Path, typer.Argument(help="For the key. Its public half goes to PATH.pub.", show_default=False)],
    name: Annotated[str, typer.Option(help="The signer's name in checkpoints.")] = "indexledger",
    where: Annotated[str | None, typer.Option("--ledger", hidden=True)] = None,
) -> None:
    """Make an Ed25519 key for signing commits and checkpoints."""
    with opened(where) as ledger:
        emit(ledger.keygen(path, name=name) + "\n", None)
        say(f"Keep {path} secret. Give {path}.pub to whoever keeps the controls, or will verify.")


@app.command(rich_help_panel=PROVE, short_help="Print a signed head, for someone else to keep.")
def checkpoint(
    key: Annotated[Path, typer.Option(metavar="PATH", help="A key from `keygen`.")],
    known_at: KnownAt = None,
    output: Output = None,
    where: Where = None,
) -> None:
    """Print a signed head of the ledger, for someone else to keep."""
    with opened(where) as ledger:
        emit(ledger.checkpoint(key, known_at=known_at), output)


@app.command(rich_help_panel=PROVE, short_help="Write the ledger as a pack, or one index as an extract.")
def export(
    pack: Annotated[Path, typer.Argument(help="The zip file to write.", show_default=False)],
    index: Annotated[
        str | None, typer.Option("--index", metavar="INDEX", help="Write an extract of this index alone.")
    ] = None,
    on: Annotated[str | None, typer.Option(metavar="DATE", help="The extract's one day.")] = None,
    start: Start = None,
    end: End = None,
    key: Annotated[Path | None, typer.Option(metavar="PATH", help="Sign it with a key from `keygen`.")] = None,
    known_at: KnownAt = None,
    as_format: AsFormat = None,
    where: Where = None,
) -> None:
    """Write the whole ledger as one file, or only the evidence for one index's published days."""
    with opened(where) as ledger:
        receipt = ledger.export(pack, index=index, on=on, start=start, end=end, key=key, known_at=known_at)
        show(receipt.summary, as_format)
        say(*receipt.notes, *receipt.findings)
        if receipt.findings:
            say(f"Wrote {pack}, but it does not verify: see the findings above. Run `verify` on the ledger.")
            raise typer.Exit(DIFFERS)
        say(f"Wrote {pack}.")


@app.command(rich_help_panel=PROVE, short_help="Make a ledger from a pack.")
def restore(
    pack: Pack, as_format: AsFormat = None, where: Where = None, actor: Actor = None, lock_timeout: LockTimeout = 60
) -> None:
    """Make an identical ledger from a pack. It adds no commit."""
    with opened(where, actor, lock_timeout) as ledger:
        receipt = ledger.restore(pack)
        show(receipt.summary, as_format)
        say(*receipt.notes, *receipt.findings)
        if receipt.findings:
            say("Restored, since the events' hashes hold. But the pack does not verify: see the findings above.")
            raise typer.Exit(DIFFERS)
        say("Restored and verified.")


@app.command(rich_help_panel=PROVE, short_help="Make a sandbox copy to try things in.")
def fork(
    path: Annotated[str, typer.Argument(help="For the copy: a new file, or a URL.", show_default=False)],
    reason: Annotated[str | None, typer.Option(metavar="TEXT", help="What it is for.")] = None,
    known_at: KnownAt = None,
    as_format: AsFormat = None,
    where: Where = None,
    actor: Actor = None,
) -> None:
    """Make a sandbox copy to try things in. It has no controls, and can never pass for this ledger."""
    with opened(where, actor) as ledger:
        receipt = ledger.fork(path, reason=reason, known_at=known_at)
        show(receipt.summary, as_format)
        say(*receipt.notes)


@app.command(rich_help_panel=PROVE, short_help="Work the projections out again from the events.")
def rebuild(
    scheduler: Scheduler = None,
    as_format: AsFormat = None,
    where: Where = None,
    actor: Actor = None,
    lock_timeout: LockTimeout = 60,
) -> None:
    """Drop the projections, and work them out again from the events. It adds no commit."""
    with opened(where, actor, lock_timeout) as ledger:
        show(ledger.rebuild(scheduler=scheduler).summary, as_format)
        say("Rebuilt.")
