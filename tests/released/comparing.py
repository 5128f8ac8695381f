"""Compares what a command prints now with what a release printed. Cells are compared as text, so to the last bit."""

from collections.abc import Callable
from dataclasses import dataclass

from tests.released.transcripts import rows_of

# By command, the columns that are prose. A later release may reword these. Every other column counts as a number:
# figures, dates, ids and fixed words such as `price_status`, none of which may ever change.
WORDING = {
    "amend": {"causes"},
    "check": {"saw", "settle"},
    "correct": {"causes"},
    "explain": {"inputs", "rulings"},
    "history": {"value", "reason"},
    "impact": {"causes", "value", "previous_value", "reason", "fact", "was", "now", "acted"},
    "log": {"value", "previous_value", "reason"},
    "proposals": {"remark"},
    "rebalance": {"flags"},
    "status": {"attention", "held_back"},
}
# The docs say that any release may reword this.
FREE_WORDING = {"words"}
# Release 1 named facts here that were not read, and left out some that were. `tests/drawn/test_lineage.py` checks them.
LINEAGE = {"causes", "inputs"}
# These differ each time that a commit is made: the clock, and a hash that covers the clock.
CLOCK_COLUMNS = {"recorded_at", "published_at", "root"}
# Release 1 left these rows out. Each must now be there, as its date, kind and subject, and no other.
LEFT_OUT = {
    "log --judgements": [("2025-02-20", "manual-price", "DEMO-DE-E1"), ("2025-02-20", "manual-price", "DEMO-GB-G6")],
    "history DEMO-GB-G3": [("2020-01-01", "ratings", "GB")] * 3,
}
_ONE_CARRIED = "1 index, prices carried"


@dataclass(frozen=True)
class Printing:
    """Where a release's answers are allowed to differ from today's."""

    unpinned_wording: set
    # Takes a command and today's rows, and gives them as that release listed them.
    as_listed: Callable = lambda command, rows: rows

    def changed_numbers(self, then, now, ignoring=frozenset()):
        """The first change in each answer of two transcripts. A column that is new since is no change."""
        return self._changes(then, now, lambda command, column: column not in _wording_of(command) | ignoring)

    def changed_wording(self, then, now):
        return self._changes(then, now, lambda command, column: column in _wording_of(command) - self.unpinned_wording)

    def _changes(self, then, now, is_compared):
        changes = []
        for (command, old_text), (_, new_text) in zip(then, now, strict=True):
            if command.startswith("rebuild"):
                continue  # It prints the size of each projection, and a later release may keep other projections.
            header = old_text.splitlines()[0].split(",")
            columns = [column for column in header if is_compared(command, column)]
            new_rows = self.as_listed(command, rows_of(new_text))
            if columns and (change := _first_change(rows_of(old_text), new_rows, columns)):
                changes.append(f"`{command}`: {change}")
        return changes


def _wording_of(command):
    return WORDING.get(command.split()[0], set()) | FREE_WORDING


def _as_release_1_listed(command, rows):
    """Without the rows that it left out or the indices that it did not name in a waiver, and with its "1 indices"."""
    left_out = LEFT_OUT.get(command, [])
    added = [row for row in rows if (row.get("date"), row.get("kind"), row.get("subject")) in left_out]
    assert len(added) == len(left_out), command
    kept = [row for row in rows if row not in added] if added else rows
    kept = [row | {"value": "1 indices, prices carried"} if row.get("value") == _ONE_CARRIED else row for row in kept]
    return [row | {"value": row["value"].partition(", of ")[0]} if row.get("kind") == "waiver" else row for row in kept]


def _first_change(old_rows, new_rows, columns):
    if len(old_rows) != len(new_rows):
        return f"had {len(old_rows)} rows, and has {len(new_rows)}"
    for number, (old, new) in enumerate(zip(old_rows, new_rows, strict=True), 1):
        for column in columns:
            if old[column] != new.get(column):
                return f"{column} in row {number} was {old[column]!r}, and is {new.get(column)!r}"
    return None


RELEASE_1 = Printing(LINEAGE, _as_release_1_listed)
RELEASE_2 = Printing(FREE_WORDING)
