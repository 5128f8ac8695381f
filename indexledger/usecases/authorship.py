"""Who is writing, and why."""

from __future__ import annotations

import getpass
from dataclasses import dataclass, replace
from functools import cached_property
from pathlib import Path
from typing import TYPE_CHECKING

from indexledger.domain.errors import LedgerError

from .arguments import to_text

if TYPE_CHECKING:
    from indexledger.adapters.evidence.keys import SigningKey
    from indexledger.domain.controls.controls import Controls

_NEED_AN_APPROVER = ("restate", "waive", "amend")


class KeyFile:
    """It is read when it is first needed, so that a passphrase is asked for once, and only if there are people."""

    def __init__(self, path: Path, *, is_default: bool = False) -> None:
        self.path = path
        self.is_default = is_default

    def __getstate__(self) -> dict[str, object]:
        """The secret never leaves this process."""
        return {"path": self.path, "is_default": self.is_default}

    @cached_property
    def key(self) -> SigningKey:
        from indexledger.adapters.evidence.keys import read_signing_key

        return read_signing_key(self.path)


@dataclass(frozen=True)
class Author:
    """What a commit records of its making, and the key that signs it."""

    command: str
    actor: str
    reason: str | None = None
    approved_by: str | None = None
    key: SigningKey | None = None
    notes: tuple[str, ...] = ()


@dataclass(frozen=True)
class Authorship:
    """What a command was given. The controls decide what becomes of it."""

    command: str
    actor: str | None = None
    reason: str | None = None
    approved_by: str | None = None
    key_file: KeyFile | None = None

    def because(self, reason: str | None, *, needed: bool = True) -> Authorship:
        return replace(self, reason=to_text(reason, "--reason") if reason or needed else None)

    def under(self, controls: Controls | None, *, dry_run: bool) -> Author:
        if not controls or not controls.people:
            return self._by_name()
        if self.approved_by is not None:
            raise LedgerError(
                "--approved-by is refused, since this ledger's controls name people. Leave it out: the command then "
                "makes a proposal, and an approver signs it with `approve`."
            )
        if dry_run:
            return Author(self.command, "(dry run)", self.reason)
        return self._by_key(controls)

    def _by_name(self) -> Author:
        """Names are recorded as given. Nothing authenticates them."""
        actor = self.actor or to_text(_login_name(), "--actor")
        approver = None
        if self.approved_by is not None or self.command.split()[0] in _NEED_AN_APPROVER:
            approver = to_text(self.approved_by, "--approved-by")
            if approver.casefold().split() == actor.casefold().split():
                raise LedgerError(
                    f"{actor} cannot approve their own `{self.command}`. Give --approved-by another name."
                )
        is_unused = self.key_file is not None and not self.key_file.is_default
        notes = ("The ledger has no controls that name people, so --key signs nothing here.",) if is_unused else ()
        return Author(self.command, actor, self.reason, approver, notes=notes)

    def _by_key(self, controls: Controls) -> Author:
        from indexledger.domain.controls.controls import roles_for

        if self.key_file is None:
            raise LedgerError(
                "This ledger's controls name people, so every commit is signed. Give your key with --key, "
                "or in $INDEXLEDGER_KEY."
            )
        key = self.key_file.key
        owner = controls.owner_of(key.public)
        if owner is None:
            raise LedgerError(
                f"{self.key_file.path.name} is nobody's key in this ledger: it was never added, or was revoked. "
                "`controls` lists the keys in force."
            )
        roles = roles_for(self.command)
        if set(roles).isdisjoint(controls.people[owner].roles):
            able = ", ".join(controls.with_role(roles[0]))
            raise LedgerError(f"{owner} is not an {roles[0]}, so cannot run `{self.command}`. Those who are: {able}.")
        is_overruled = self.actor not in (None, owner)
        notes = (f"The actor is {owner}, whose key this is, and not {self.actor}.",) if is_overruled else ()
        return Author(self.command, owner, self.reason, key=key, notes=notes)


def _login_name() -> str:
    try:
        return getpass.getuser()
    except (KeyError, OSError, ImportError):  # the last on Windows, before Python 3.13
        return ""
