"""What a statement does to the fact that has its key. One rule serves single facts and feeds alike."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from decimal import Context, Decimal
from typing import Any, Literal

from indexledger.domain.facts.schema import plain

from .events import Change

Cells = Mapping[str, Any]
Mode = Literal["ingest", "correct", "retract"]

_WORKBOOK_DIGITS = Context(prec=15)
# A lone price and a two-sided quote are two ways to say one thing, so each displaces the other. So are a holding's.
_DISPLACES = {
    "price": ("bid", "ask"),
    "bid": ("price",),
    "ask": ("price",),
    "notional": ("weight",),
    "weight": ("notional",),
}


class Conflict(Exception):
    def __init__(self, column: str | None, message: str) -> None:
        self.column = column
        self.message = message


@dataclass(frozen=True)
class Recording:
    """How a commit treats statements. `coarse_files` hold numbers good to 15 digits only."""

    mode: Mode
    coarse_files: frozenset[int] = frozenset()

    def judge(self, versions: Sequence[Cells | None], stated: Cells, file: int) -> tuple[Change, Cells] | None:
        """The change and the fact after it, or None to pass over. A retracted version is None."""
        current = versions[-1] if versions else None
        if self.mode == "retract":
            if not versions:
                raise Conflict(None, "no such fact is recorded, so it cannot be retracted; check its key")
            return None if current is None else ("retracted", current)
        if not versions:
            return "new", stated

        remembered = versions if self.mode == "ingest" else [current]
        if any(version is not None and not self._changes(version, stated, file) for version in remembered):
            return None
        if current is None:
            if self.mode == "ingest":
                raise Conflict(None, "this fact was retracted; to record it anew, use `correct` with a reason")
            return "corrected", stated
        return self._merge(current, stated, file)

    def was_superseded(self, versions: Sequence[Cells | None], stated: Cells, file: int) -> bool:
        """Whether an earlier version said this, and the latest does not."""
        agrees = [version is not None and not self._changes(version, stated, file) for version in versions]
        return any(agrees) and not agrees[-1]

    def _changes(self, recorded: Cells, stated: Cells, file: int) -> dict[str, Any]:
        """The stated cells that differ from the recorded ones."""
        coarse = file in self.coarse_files
        return {name: value for name, value in stated.items() if not _same(recorded.get(name), value, coarse)}

    def _merge(self, current: Cells, stated: Cells, file: int) -> tuple[Change, Cells]:
        """Any command may fill a blank, but only a correction may overwrite a value."""
        changes = self._changes(current, stated, file)
        displaced = {old for name in changes for old in _DISPLACES.get(name, ()) if old not in stated}
        overwritten = [name for name in current if name in changes or name in displaced]
        if overwritten and self.mode == "ingest":
            column = overwritten[0]
            instead = f", not {_shown(stated[column])}" if column in stated else ""
            raise Conflict(
                column if column in stated else next(iter(changes)),
                f"{column} is already recorded as {_shown(current[column])}{instead}; "
                "to change it, use `correct` with a reason",
            )
        kept = {name: value for name, value in current.items() if name not in displaced}
        change: Change = "corrected" if overwritten else "completed"
        return change, kept | changes


def _same(recorded: Any, stated: Any, coarse: bool) -> bool:
    if coarse and isinstance(recorded, Decimal):
        recorded = _WORKBOOK_DIGITS.plus(recorded)
    return bool(recorded == stated)


def _shown(value: Any) -> str:
    return plain(value) if isinstance(value, Decimal) else str(value)
