"""`impact`."""

from collections.abc import Sequence
from typing import Literal

import pandas as pd

from indexledger.domain.errors import LedgerError
from indexledger.projections.rebalances.redecide import Redecision, redecide
from indexledger.usecases.arguments import Names
from indexledger.usecases.view import KnownAt, LedgerView, resolve_commit

from . import differences
from .causes import facts_behind
from .holding_changes import changed_constituents, redecision_notes

ImpactView = Literal["day", "fact", "constituent"]


def impact(
    view: LedgerView, names: Sequence[Names], between: Sequence[KnownAt] | None, restatement: int | None, by: ImpactView
) -> pd.DataFrame:
    """The frame's `attrs["notes"]` name the standing rebalances that would now be decided otherwise."""
    standing: list[Redecision] = []
    if restatement is not None:
        if between or not 1 <= restatement <= view.commit:
            raise LedgerError(f"--restatement takes a commit from 1 to {view.commit}, and does not go with --between.")
        view = view.at(restatement)
        indices = view.indices(names)
        found = differences.restated(view, indices)
    elif between:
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
        is_of_the_past = between or restatement
        frame = (differences.impact_frame if is_of_the_past else differences.published_impact_frame)(view, found)
    elif by == "constituent":
        frame = changed_constituents(view, found, standing, indices)
    elif by == "fact":
        frame = facts_behind(view, found, standing, indices)
    else:
        raise unknown_view(by)
    frame.attrs["notes"] = redecision_notes(standing)
    return frame


def unknown_view(by: str) -> LedgerError:
    return LedgerError(f"--by takes day, fact or constituent, not {by!r}.")


def _standing_but_outdated(view: LedgerView, indices: Sequence[str]) -> list[Redecision]:
    redecisions = redecide(view.context, None, lambda portfolio, decision: True, preview=True)
    return [each for each in redecisions if each.stands and not each.portfolio.indices.keys().isdisjoint(indices)]
