"""`impact`."""

from collections.abc import Sequence
from typing import Literal

import pandas as pd

from indexledger.domain.errors import LedgerError
from indexledger.projections.lineage.causes import Causes
from indexledger.projections.rebalances.redecide import Redecision, redecide
from indexledger.usecases.arguments import Names
from indexledger.usecases.view import KnownAt, LedgerView, resolve_commit

from . import differences
from .holding_changes import changed_constituents, redecision_notes
from .log import changes_in

ImpactView = Literal["day", "fact", "constituent"]


def impact(view: LedgerView, names: Sequence[Names], between: Sequence[KnownAt] | None, by: ImpactView) -> pd.DataFrame:
    """The frame's `attrs["notes"]` name the standing rebalances that would now be decided otherwise."""
    standing: list[Redecision] = []
    if between:
        earlier, later = (resolve_commit(view.log, each, "--between") for each in between)
        if not earlier <= later <= view.commit:
            raise LedgerError("--between takes the earlier commit first, and neither can be after --known-at.")
        view = view.at(later)
        indices = view.indices(names)
        found = differences.between(view, earlier, indices)
    else:
        indices = view.indices(names)
        found = differences.from_published(view, indices)
        standing = _standing_but_outdated(view, indices)

    if by == "day":
        frame = differences.impact_frame(view, found) if between else differences.published_impact_frame(view, found)
    elif by == "constituent":
        frame = changed_constituents(view, found, standing, indices)
    elif by == "fact":
        causes = Causes(view)
        commits = {commit for each in found for commit in causes.commits(each.index, each.date, each.since_commit)}
        frame = changes_in(view, sorted(commits))
    else:
        raise LedgerError(f"--by takes day, fact or constituent, not {by!r}.")
    frame.attrs["notes"] = redecision_notes(standing)
    return frame


def _standing_but_outdated(view: LedgerView, indices: Sequence[str]) -> list[Redecision]:
    redecisions = redecide(view.context, None, lambda portfolio, decision: True, preview=True)
    return [each for each in redecisions if each.stands and not each.portfolio.indices.keys().isdisjoint(indices)]
