"""What follows from any change of facts or rules: decisions are revisited, and closed days valued again."""

from collections.abc import Iterator

import pandas as pd
import sqlalchemy as sa

from indexledger.adapters.store.schema import levels
from indexledger.domain.errors import MissingInput
from indexledger.domain.numerics.dates import day_of
from indexledger.projections.rebalances.redecide import Revision, revisit
from indexledger.usecases.queries.differences import between, open_differences
from indexledger.usecases.queries.holding_changes import revision_notes
from indexledger.usecases.unit_of_work import Commit

from .calendars import cover_calendars


def recalculate(commit: Commit) -> tuple[pd.DataFrame, list[str]]:
    """The impact on closed days, and notes on what it means for publications and standing rebalances."""
    cover_calendars(commit)
    desk, reach = commit.desk, commit.reach
    try:
        revisions = revisit(desk, reach, replaces=lambda book, decision: False)
        record(commit, revisions)
        standing = revisit(desk, reach, replaces=lambda book, decision: True, trial=True)
        changed = commit.project()
    except MissingInput as missing:
        raise MissingInput(f"This would leave a closed day incalculable, so nothing was written. {missing}") from None
    impact = between(commit, commit.commit - 1, commit.commit, changed)
    notes = revision_notes([*revisions, *(each for each in standing if each.stands)])
    notes += _mostly_unpriced(commit, changed)
    if differing := sorted(set(open_differences(commit, changed)["index"])):
        listed = ", ".join(differing[:5]) + (f" and {len(differing) - 5} more" if len(differing) > 5 else "")
        notes.append(f"Published levels now differ for {listed}. See `impact`, then `restate` or `waive`.")
    return impact, notes


def _mostly_unpriced(commit: Commit, changed: list[str]) -> Iterator[str]:
    """`calc` would not have closed such a day unasked, so a change that makes one must not pass in silence."""
    for book in (book for book in commit.desk.books.values() if book.id in changed):
        rewritten = levels.c.index_id == book.id, levels.c.from_commit == commit.commit, levels.c.stale_weight > 0
        rows = commit.connection.execute(sa.select(levels.c.date, levels.c.stale_weight).where(*rewritten))
        if days := [date for date, stale in rows if stale > book.rules_on(day_of(date)).prices.max_stale_weight]:
            yield f"{book.id} is now mostly unpriced from {min(days)}, and carries prices (days: {len(days)})."


def record(commit: Commit, revisions: list[Revision], *, restating: bool = False) -> None:
    for revision in revisions:
        if revision.new:
            commit.desk.portfolios[revision.book.rulebook].decide(revision.new, restating=restating)
