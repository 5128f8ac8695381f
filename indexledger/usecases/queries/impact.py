"""`impact`."""

from collections.abc import Sequence
from functools import cached_property
from typing import Literal

import pandas as pd

from indexledger.domain.errors import LedgerError
from indexledger.projections.lineage.causes import Causes
from indexledger.projections.lineage.day_causes import DayCauses
from indexledger.projections.lineage.later_news import LaterNews
from indexledger.projections.rebalances.redecide import Redecision, redecide
from indexledger.usecases.arguments import Names
from indexledger.usecases.view import KnownAt, LedgerView, resolve_commit

from . import differences
from .causes import facts_behind, summaries
from .holding_changes import RedecisionWords, changed_constituents, redecisions_in_words

ImpactView = Literal["day", "fact", "constituent"]


class Comparison:
    """The levels that differ, and the rebalances that stand but would now be decided otherwise."""

    def __init__(
        self, view: LedgerView, names: Sequence[Names], between: Sequence[KnownAt] | None, restatement: int | None
    ) -> None:
        self.standing: list[Redecision] = []
        self._is_of_the_past = bool(between or restatement)
        if restatement is not None:
            if between or not 1 <= restatement <= view.commit:
                raise LedgerError(
                    f"--restatement takes a commit from 1 to {view.commit}, and does not go with --between."
                )
            view = view.at(restatement)
            indices = view.indices(names)
            self.found = differences.restated(view, indices)
        elif between:
            earlier, later = (resolve_commit(view.log, each, "--between") for each in between)
            if not earlier <= later <= view.commit:
                raise LedgerError("--between takes the earlier commit first, and neither can be after --known-at.")
            view = view.at(later)
            indices = view.indices(names)
            self.found = differences.between(view, earlier, indices)
        else:
            indices = view.indices(names)
            self.found = differences.from_published(view, indices)
            self.standing = _standing_but_outdated(view, indices)
        self.view = view
        self._indices = indices

    @cached_property
    def causes(self) -> list[DayCauses | None]:
        return Causes(self.view).of(self.found)

    @cached_property
    def standing_in_words(self) -> list[RedecisionWords]:
        return list(redecisions_in_words(self.standing))

    def frame(self, by: ImpactView) -> pd.DataFrame:
        """Its `attrs["notes"]` name the standing rebalances."""
        if by == "day":
            frame = differences.frame_with_causes(self.found, summaries(self.causes))
            if not self._is_of_the_past:
                differences.add_status(self.view, frame, self.found)
        elif by == "constituent":
            frame = changed_constituents(self.view, self.found, self.standing, self._indices)
        elif by == "fact":
            frame = facts_behind(self.view, self.found, self.standing, self._indices)
        else:
            raise unknown_view(by)
        frame.attrs["notes"] = [each.note for each in self.standing_in_words]
        return frame


def unknown_view(by: str) -> LedgerError:
    return LedgerError(f"--by takes day, fact or constituent, not {by!r}.")


def _standing_but_outdated(view: LedgerView, indices: Sequence[str]) -> list[Redecision]:
    redecisions = redecide(view.context, LaterNews(view), lambda portfolio, decision: True, preview=True)
    return [each for each in redecisions if each.stands and not each.portfolio.indices.keys().isdisjoint(indices)]
