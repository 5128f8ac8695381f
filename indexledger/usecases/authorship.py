"""Who is writing, and why."""

import getpass
from dataclasses import dataclass

from indexledger.domain.errors import LedgerError

from .arguments import to_text


@dataclass(frozen=True)
class Authorship:
    """Names are recorded as given. Nothing authenticates them."""

    command: str
    actor: str
    reason: str | None = None
    approved_by: str | None = None

    @classmethod
    def of(
        cls, command: str, actor: str | None, reason: str | None = None, *, needs_reason: bool = False
    ) -> "Authorship":
        name = to_text(_login_name() if actor is None else actor, "--actor")
        return cls(command, name, to_text(reason, "--reason") if reason or needs_reason else None)

    @classmethod
    def approved(cls, command: str, actor: str | None, reason: str, approved_by: str) -> "Authorship":
        author = cls.of(command, actor, reason, needs_reason=True)
        approver = to_text(approved_by, "--approved-by")
        if approver.casefold().split() == author.actor.casefold().split():
            raise LedgerError(f"{author.actor} cannot approve their own `{command}`. Give --approved-by another name.")
        return cls(command, author.actor, author.reason, approver)


def _login_name() -> str:
    try:
        return getpass.getuser()
    except (KeyError, OSError):
        return ""
