"""`impact`."""

from collections.abc import Sequence
from typing import Literal

import pandas as pd

from indexledger.domain.errors import LedgerError
from indexledger.projections.rebalances.redecide import Revision, revisit
from indexledger.usecases.arguments import Names
from indexledger.usecases.view import KnownAt, Snapshot, resolve_commit

from . import differences
from .causes import Causes
from .holding_changes import changed_constituents, revision_notes
from .journal import changes_in

ImpactView = Literal["day", "fact", "constituent"]


def impact(
    snapshot: Snapshot, names: Sequence[Names], between: Sequence[KnownAt] | None, by: ImpactView
) -> pd.DataFrame:
    """The frame's `attrs["notes"]` name the standing rebalances that would now be decided otherwise."""
    standing: list[Revision] = []
    if between:
        earlier, later = (resolve_commit(snapshot.log, each, "--between") for each in between)
        if not earlier <= later <= snapshot.commit:
            raise LedgerError("--between takes the earlier commit first, and neither can be after --known-at.")
        snapshot = snapshot.at(later)
        indices = snapshot.indices(names)
        frame = differences.between(snapshot, earlier, later, indices)
    else:
        indices = snapshot.indices(names)
        frame = differences.with_causes(snapshot, differences.from_published(snapshot, indices), snapshot.commit)
        revisions = revisit(snapshot.desk, None, lambda book, decision: True, trial=True)
        standing = [each for each in revisions if each.stands and not each.book.indices.keys().isdisjoint(indices)]

    if by == "constituent":
        frame = changed_constituents(snapshot, frame, standing, indices)
    elif by == "fact":
        causes = Causes(snapshot, snapshot.commit)
        lists = map(causes.commits, frame["index"], frame["date"].dt.date, frame["since_commit"].tolist())
        frame = changes_in(snapshot, sorted({commit for commits in lists for commit in commits}))
    elif by != "day":
        raise LedgerError(f"--by takes day, fact or constituent, not {by!r}.")
    frame.attrs["notes"] = revision_notes(standing)
    return frame
