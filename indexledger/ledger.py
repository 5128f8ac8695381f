"""The Python API: one method for each command. Those that only answer a question are in `Queries`.

Each method imports its own use case, so that a quick question does not pay for the writers' libraries.
"""

from __future__ import annotations

import os
from collections.abc import Callable, Iterable
from pathlib import Path
from typing import TYPE_CHECKING, Any, Self, overload

from .adapters.store.database import Database
from .domain.errors import LedgerError
from .queries import Queries
from .usecases.arguments import (
    DateLike,
    Names,
    flatten,
    to_commit,
    to_date,
    to_list,
    to_optional_date,
    to_optional_day,
    to_selection,
    to_span,
    to_text,
)
from .usecases.authorship import Authorship, KeyFile
from .usecases.queries.level_series import series_of
from .usecases.resources import Resources
from .usecases.results import Check, Receipt
from .usecases.view import KnownAt, open_view

if TYPE_CHECKING:
    from .adapters.inputs.formats.sources import Input
    from .usecases.commands.define import BaseLevels

PathLike = str | os.PathLike[str]


class Ledger(Queries):
    """A ledger in a SQLite file or at a postgresql:// URL; by default `$INDEXLEDGER`, or else `ledger.db`.

    Each call is a transaction of its own, so one object can be shared between threads. A refusal raises
    `LedgerError`, and writes nothing. `progress` is told, in a few words, how long work is going.
    Once the controls name people, `key` signs each commit; by default it is `$INDEXLEDGER_KEY`.
    """

    def __init__(
        self,
        location: PathLike | None = None,
        *,
        actor: str | None = None,
        key: PathLike | None = None,
        lock_timeout: float = 60.0,
        progress: Callable[[str], None] | None = None,
    ) -> None:
        database = Database.at(location or os.environ.get("INDEXLEDGER") or "ledger.db", lock_timeout)
        super().__init__(Resources(database, progress or _say_nothing))
        self._actor = actor
        default_key = os.environ.get("INDEXLEDGER_KEY")
        self._key_file = KeyFile(Path(default_key), is_default=True) if default_key else None
        if key:
            self._key_file = KeyFile(Path(key))

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()

    def __repr__(self) -> str:
        return f"Ledger({self._resources.database.name!r})"

    def close(self) -> None:
        """No connection outlives a call. This removes any private copy that questions were answered from."""
        self._resources.release()

    def _authorship(
        self, command: str, actor: str | None, key: PathLike | None, approved_by: str | None = None
    ) -> Authorship:
        key_file = KeyFile(Path(key)) if key else self._key_file
        name = actor or self._actor
        return Authorship(
            command, None if name is None else to_text(name, "--actor"), approved_by=approved_by, key_file=key_file
        )

    # Recording

    def ingest(
        self,
        *files: Input | Iterable[Input],
        dry_run: bool = False,
        actor: str | None = None,
        key: PathLike | None = None,
        **reading: Any,
    ) -> Receipt:
        """Record new facts as one commit.

        `reading` takes the flags of `docs/layouts.md` by name, such as `kind`, `map`, `set`, `where`, `wide`,
        `no_header` and `mapping`. One that can be repeated takes a list of its texts, or a dictionary.
        """
        from .usecases.commands.ingest import record_inputs

        authorship = self._authorship("ingest", actor, key)
        return record_inputs(self._resources, flatten(files), reading, authorship, dry_run=dry_run)

    def correct(
        self,
        *files: Input | Iterable[Input],
        reason: str,
        retract: bool = False,
        dry_run: bool = False,
        actor: str | None = None,
        key: PathLike | None = None,
        **reading: Any,
    ) -> Receipt:
        """Supersede the facts that differ, or withdraw them, and recalculate. `reading` is as for `ingest`."""
        from .usecases.commands.ingest import record_inputs

        command = "correct --retract" if retract else "correct"
        authorship = self._authorship(command, actor, key).because(reason)
        return record_inputs(self._resources, flatten(files), reading, authorship, dry_run=dry_run)

    def define(
        self,
        rulebook: PathLike,
        base_date: DateLike | None = None,
        *,
        base_level: BaseLevels = None,
        launch_date: DateLike | None = None,
        history: Input | None = None,
        mapping: PathLike | None = None,
        replace: bool = False,
        actor: str | None = None,
        key: PathLike | None = None,
    ) -> Receipt:
        """Adopt a built-in rulebook or a TOML file. `base_level` is one number, or a mapping by index.

        With no `base_date`, it takes the rulebook's published base date, base level and launch date.
        With `history`, a live index is taken over: those levels become its official past.
        `mapping` says how to read them.
        """
        from .usecases.commands.define import define

        if mapping and history is None:
            raise LedgerError("--mapping says how to read the file of --history. Give that too, or leave it out.")
        base = None if base_date is None else to_date(base_date, "--base-date")
        launch = to_date(launch_date, "--launch-date") if launch_date else None
        authorship = self._authorship("define" if history is None else "define --history", actor, key)
        return define(
            self._resources, rulebook, base, base_level, launch, history, authorship, replace=replace, mapping=mapping
        )

    def amend(
        self,
        rulebook: PathLike,
        to: PathLike | None = None,
        *,
        effective: DateLike,
        reason: str,
        approved_by: str | None = None,
        dry_run: bool = False,
        actor: str | None = None,
        key: PathLike | None = None,
    ) -> Receipt:
        """From a date on, follow a TOML file that names a defined rulebook, or the built-in one of its version."""
        from .usecases.commands.amend import amend

        authorship = self._authorship("amend", actor, key, approved_by).because(reason)
        return amend(self._resources, rulebook, to, to_date(effective, "--effective"), authorship, dry_run=dry_run)

    def upgrade(
        self,
        effective: DateLike,
        *,
        reason: str,
        approved_by: str | None = None,
        dry_run: bool = False,
        actor: str | None = None,
        key: PathLike | None = None,
    ) -> Receipt:
        """From a date on, follow this release's calculation version, built-in rulebooks, conventions and holidays."""
        from .usecases.commands.upgrade import upgrade

        authorship = self._authorship("upgrade", actor, key, approved_by).because(reason)
        return upgrade(self._resources, to_date(effective, "--effective"), authorship, dry_run=dry_run)

    def retire(
        self,
        rulebook: str,
        on: DateLike | None = None,
        *,
        reason: str,
        withdraw: bool = False,
        approved_by: str | None = None,
        dry_run: bool = False,
        actor: str | None = None,
        key: PathLike | None = None,
    ) -> Receipt:
        """End a rulebook's indices. `on` is their last day. Another call moves it, or with `withdraw` undoes it."""
        from .usecases.commands.retire import retire

        if withdraw == (on is not None):
            raise LedgerError("Give --on with the last day, or --withdraw to undo a retirement, and not both.")
        command = "retire --withdraw" if withdraw else "retire"
        authorship = self._authorship(command, actor, key, approved_by).because(reason)
        last_day = None if on is None else to_date(on, "--on")
        return retire(self._resources, rulebook, last_day, authorship, dry_run=dry_run)

    def calc(
        self,
        *indices: Names,
        through: DateLike | None = None,
        carry_prices: bool = False,
        reason: str | None = None,
        actor: str | None = None,
        key: PathLike | None = None,
    ) -> Receipt:
        """Decide the rebalances that are due, and close days."""
        from .usecases.commands.calc import calc

        authorship = self._authorship("calc", actor, key).because(reason, needed=carry_prices)
        day = to_optional_date(through, "--through")
        return calc(self._resources, to_selection(indices), day, authorship, carry_prices=carry_prices)

    # Publishing

    def publish(
        self,
        *indices: Names,
        through: DateLike | None = None,
        next: bool = False,
        dry_run: bool = False,
        actor: str | None = None,
        key: PathLike | None = None,
    ) -> Receipt:
        """Make closed days official, or with `next` announce the coming portfolios."""
        from .usecases.commands.announce import announce
        from .usecases.commands.publish import publish

        authorship = self._authorship("publish --next" if next else "publish", actor, key)
        day = to_optional_date(through, "--through")
        if next:
            return announce(self._resources, to_selection(indices), day, authorship, dry_run=dry_run)
        return publish(self._resources, to_selection(indices), day, authorship, dry_run=dry_run)

    def restate(
        self,
        *indices: Names,
        reason: str,
        approved_by: str | None = None,
        start: DateLike | None = None,
        end: DateLike | None = None,
        redecide: bool = False,
        dry_run: bool = False,
        actor: str | None = None,
        key: PathLike | None = None,
    ) -> Receipt:
        """Republish the days that differ. With `redecide`, first replace the rebalances that stand."""
        from .usecases.commands.restate import resolve

        command = "restate --redecide" if redecide else "restate"
        authorship = self._authorship(command, actor, key, approved_by).because(reason)
        return resolve(self._resources, to_selection(indices), *to_span(start, end), authorship, dry_run=dry_run)

    def waive(
        self,
        *indices: Names,
        reason: str,
        approved_by: str | None = None,
        start: DateLike | None = None,
        end: DateLike | None = None,
        dry_run: bool = False,
        actor: str | None = None,
        key: PathLike | None = None,
    ) -> Receipt:
        """Let the published days that differ stand."""
        from .usecases.commands.restate import resolve

        authorship = self._authorship("waive", actor, key, approved_by).because(reason)
        return resolve(self._resources, to_selection(indices), *to_span(start, end), authorship, dry_run=dry_run)

    def deliver(
        self,
        directory: PathLike,
        *indices: Names,
        on: DateLike | None = None,
        without_prices: bool = False,
        known_at: KnownAt = None,
        actor: str | None = None,
        key: PathLike | None = None,
    ) -> Receipt:
        """Write a published day's files for clients, and record their hashes. With `known_at`, record nothing."""
        from .usecases.commands.deliver import Order, deliver, deliver_again

        order = Order(Path(directory), to_selection(indices), to_optional_day(on, "--on"), without_prices)
        if known_at is not None:
            return deliver_again(self._resources, order, known_at)
        return deliver(self._resources, order, self._authorship("deliver", actor, key))

    # Controlling

    @overload
    def controls(self, file: None = None, *, known_at: KnownAt = None) -> str: ...
    @overload
    def controls(
        self,
        file: PathLike,
        *,
        reason: str,
        dry_run: bool = False,
        actor: str | None = None,
        key: PathLike | None = None,
    ) -> Receipt: ...
    def controls(
        self,
        file: PathLike | None = None,
        *,
        reason: str | None = None,
        dry_run: bool = False,
        actor: str | None = None,
        key: PathLike | None = None,
        known_at: KnownAt = None,
    ) -> str | Receipt:
        """The controls in force, as TOML. With a `file` and a `reason`, replace them."""
        if file is None:
            from .usecases.queries.controls import controls_text

            if reason is not None or dry_run:
                raise LedgerError("--reason and --dry-run go with a FILE of new controls. Name it.")
            with open_view(self._resources, known_at, projections=False) as view:
                return controls_text(view)
        from .usecases.commands.controls import set_controls

        if known_at is not None:
            raise LedgerError("--known-at shows earlier controls. New ones always replace the latest, so leave it out.")
        authorship = self._authorship("controls", actor, key).because(reason)
        return set_controls(self._resources, Path(file), authorship, dry_run=dry_run)

    def clear(
        self,
        *exceptions: Names,
        reason: str,
        all: bool = False,
        index: Names = (),
        start: DateLike | None = None,
        end: DateLike | None = None,
        dry_run: bool = False,
        actor: str | None = None,
        key: PathLike | None = None,
    ) -> Receipt:
        """Record that exceptions were looked at. `all` takes each open one that `check` shows."""
        from .usecases.commands.clear import clear

        authorship = self._authorship("clear", actor, key).because(reason)
        chosen = flatten(exceptions), to_selection([index or ()] if isinstance(index, str) else [index])
        return clear(self._resources, *chosen, to_span(start, end), authorship, everything=all, dry_run=dry_run)

    def approve(
        self, proposal: int, *, dry_run: bool = False, actor: str | None = None, key: PathLike | None = None
    ) -> Receipt:
        """Sign another person's proposal, and so carry it out. Read `proposals(proposal)` first."""
        from .usecases.commands.approve import approve

        authorship = self._authorship("approve", actor, key)
        return approve(self._resources, to_commit(proposal, "N"), authorship, dry_run=dry_run)

    def reject(self, proposal: int, *, reason: str, actor: str | None = None, key: PathLike | None = None) -> Receipt:
        """End a proposal without carrying it out."""
        from .usecases.commands.approve import reject

        return reject(self._resources, to_commit(proposal, "N"), self._authorship("reject", actor, key).because(reason))

    def note(
        self,
        subject: str,
        *,
        text: str,
        kind: str | None = None,
        on: DateLike | None = None,
        closes: int | None = None,
        attach: PathLike | None = None,
        actor: str | None = None,
        key: PathLike | None = None,
    ) -> Receipt:
        """Record a challenge, complaint, review or consultation about a bond or an index, or one that `closes` it."""
        from .usecases.commands.note import note

        closed = None if closes is None else to_commit(closes, "--closes")
        day = to_optional_date(on, "--on")
        authorship = self._authorship("note", actor, key)
        return note(self._resources, subject, kind, text, day, authorship, closes=closed, attach=_optional_path(attach))

    # Proving and keeping

    def reconcile(
        self,
        index: str,
        file: Input,
        *,
        tolerance_bp: float = 0.1,
        series: str | None = None,
        rebase: bool = False,
        on: DateLike | None = None,
        mapping: PathLike | None = None,
        published: bool = False,
        first_published: bool = False,
        known_at: KnownAt = None,
    ) -> Check:
        """Compare with another calculation's levels, or bond by bond with its constituents. `on` dates a file."""
        from .usecases.queries.reconcile import reconcile

        with open_view(self._resources, known_at) as view:
            which = series_of(published, first_published)
            date = to_optional_date(on, "--on")
            return reconcile(
                view, view.index(index), file, tolerance_bp, series, which, date, rebase=rebase, mapping=mapping
            )

    def verify(
        self,
        pack: PathLike | None = None,
        *,
        index: Names = (),
        on: DateLike | None = None,
        checkpoint: PathLike | None = None,
        public_key: PathLike | None = None,
        scheduler: str | None = None,
        known_at: KnownAt = None,
    ) -> Check:
        """Check the hashes, and work out every publication and rebalance again, in this ledger or a pack.

        `pack` may also be an extract.
        """
        from .adapters.evidence.extract import is_extract
        from .usecases.audit.extract_audit import verify_extract

        indices = to_list(index)
        day = to_optional_day(on, "--on")
        trusted = _optional_path(checkpoint), _optional_path(public_key)
        if pack and is_extract(Path(pack)):
            return verify_extract(Path(pack), indices, day, *trusted, known_at)
        from .usecases.audit.verify import Audit

        with self._resources.workers(scheduler) as workers:
            audit = Audit(self._resources, workers, indices, day, *trusted)
            return audit.of_pack(Path(pack), known_at) if pack else audit.of_ledger(known_at)

    @staticmethod
    def keygen(path: PathLike, *, name: str = "indexledger") -> str:
        """Write a signing key to `path` and its public half to `path.pub`, and give the public half."""
        from .adapters.evidence.keys import generate_key

        return generate_key(Path(path), name)

    def checkpoint(self, key: PathLike, *, known_at: KnownAt = None) -> str:
        """A signed head of the ledger, for someone else to keep."""
        from .usecases.audit.packs import checkpoint

        with open_view(self._resources, known_at, projections=False) as view:
            return checkpoint(view, Path(key))

    def export(
        self,
        pack: PathLike,
        *,
        index: str | None = None,
        on: DateLike | None = None,
        start: DateLike | None = None,
        end: DateLike | None = None,
        key: PathLike | None = None,
        known_at: KnownAt = None,
    ) -> Receipt:
        """Write the whole ledger as one file, or with `index` an extract for a day or a span. A `key` signs it."""
        from .usecases.audit.extracts import days_asked_for, export_extract
        from .usecases.audit.packs import export

        days = days_asked_for(index, on, start, end)
        with open_view(self._resources, known_at) as view:
            if index is None:
                return export(view, Path(pack), _optional_path(key))
            return export_extract(view, Path(pack), index, days, _optional_path(key))

    def restore(self, pack: PathLike) -> Receipt:
        """Make this ledger, which must not exist yet, from a pack. Read the receipt's `findings`."""
        from .usecases.audit.packs import restore

        return restore(self._resources, Path(pack))

    def fork(
        self, path: PathLike, *, reason: str | None = None, actor: str | None = None, known_at: KnownAt = None
    ) -> Receipt:
        """Make a sandbox copy at a new path or URL. The receipt's `commit` is the fork's own first."""
        from .usecases.commands.fork import fork

        authorship = self._authorship("fork", actor, None).because(reason, needed=False)
        with open_view(self._resources, known_at, projections=False) as view:
            return fork(view, self._resources.of_another(path), authorship)

    def rebuild(self, *, scheduler: str | None = None) -> Receipt:
        """Drop the projections and work them out again from the events."""
        from .usecases.commands.rebuild import rebuild

        return rebuild(self._resources, scheduler)

    # Showing

    def report(
        self,
        index: str | None = None,
        *,
        on: DateLike | None = None,
        notice: int | None = None,
        output: PathLike | None = None,
        restatement: int | None = None,
        known_at: KnownAt = None,
    ) -> str:
        """An index's factsheet, or the `notice` of a commit, as HTML. It is also written to `output`.

        `restatement` gives the notice of that commit for the one index.
        """
        from .reports.writing import write_report

        day = to_optional_date(on, "--on")
        commit = None if notice is None else to_commit(notice, "--notice")
        return write_report(self, index, day, commit, restatement, known_at, _optional_path(output))

    def serve(self, *, port: int = 8000, allow_host: Names = (), ready: Callable[[str], None] | None = None) -> None:
        """Run the explorer and the JSON API until interrupted. `ready` is given the address once it listens."""
        from .web.server import serve

        serve(self, port, flatten([allow_host]), ready)

    @classmethod
    def demo(cls, directory: PathLike | None = None) -> Self:
        """Build a sample ledger of made-up data through the real commands, and give it."""
        from .demo import run_demo

        return cls(run_demo(_optional_path(directory)))


def _say_nothing(text: str) -> None:
    pass


def _optional_path(path: PathLike | None) -> Path | None:
    return None if path is None else Path(path)
