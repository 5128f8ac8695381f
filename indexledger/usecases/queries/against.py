"""`impact --against`: this ledger's best knowledge against another's, such as a fork's against its parent's."""

import datetime as dt
from collections.abc import Iterator, Sequence
from contextlib import ExitStack
from itertools import takewhile

import pandas as pd

from indexledger.domain.aggregates.publication import Difference, Figures
from indexledger.domain.errors import LedgerError
from indexledger.domain.numerics.dates import MAX_DAY, MIN_DAY, date_of, day_of
from indexledger.domain.words import listing
from indexledger.projections.lineage.causes import Causes
from indexledger.usecases.arguments import Names, flatten
from indexledger.usecases.resources import Resources
from indexledger.usecases.view import LedgerView, open_view

from . import differences
from .causes import facts_behind, summaries
from .holding_changes import constituents_against
from .impact import ImpactView, unknown_view
from .level_series import level_rows


def impact_against(view: LedgerView, theirs: Resources, names: Sequence[Names], by: ImpactView) -> pd.DataFrame:
    """`before` is the other ledger's, and `after` this one's. The notes say what could not be compared."""
    with ExitStack() as stack:
        try:
            other = stack.enter_context(open_view(theirs))
        except LedgerError as refusal:
            raise LedgerError(f"--against: {str(refusal).replace('--ledger', '--against')}") from None
        return _frame(view, other, names, by)


def _frame(view: LedgerView, other: LedgerView, names: Sequence[Names], by: ImpactView) -> pd.DataFrame:
    comparison = _Comparison(view, other, names)
    if by == "day":
        frame = differences.frame_with_causes(comparison.found, comparison.causes())
    elif by == "constituent":
        frame = constituents_against(view, other, comparison.found)
    elif by == "fact":
        frame = comparison.facts()
    else:
        raise unknown_view(by)
    frame.attrs["notes"] = comparison.notes
    return frame


class _Comparison:
    def __init__(self, view: LedgerView, other: LedgerView, names: Sequence[Names]) -> None:
        self._view = view
        self._other = other
        self._other_name = other.resources.database.name
        self._shared_commit = _last_shared_commit(view, other)
        self.notes = [f"`before` is {self._other_name} at commit {other.commit}, and `after` is this ledger."]
        ours, theirs = _chosen(view, other, names)
        self._indices = [index for index in ours if index in theirs]
        self._note("Not compared, as only this ledger has them", [each for each in ours if each not in theirs])
        self._note(f"Not compared, as only {self._other_name} has them", [each for each in theirs if each not in ours])
        ends = {index: (_calculated_through(view, index), _calculated_through(other, index)) for index in self._indices}
        if all(min(each) == MIN_DAY for each in ends.values()):
            raise LedgerError(
                f"No chosen index is calculated both here and in {self._other_name}, so there is nothing to compare."
            )
        for end in sorted({min(each) for each in ends.values() if len(set(each)) > 1}):
            short = [index for index, each in ends.items() if min(each) == end < max(each)]
            how_far = "Not compared" if end == MIN_DAY else f"Compared only through {date_of(end)}"
            self._note(f"{how_far}, as one ledger has not calculated them further", short)
        self.found = [each for index in self._indices for each in self._of_index(index, min(ends[index]))]

    def _note(self, text: str, indices: Sequence[str]) -> None:
        if indices:
            self.notes.append(f"{text}: {listing(indices, at_most=4)}.")

    def _of_index(self, index: str, last: int) -> Iterator[Difference]:
        before, after = (_figures_by_date(side, index, last) for side in (self._other, self._view))
        for date in sorted(before.keys() | after.keys()):
            (old, old_digest), (new, new_digest) = (side.get(date, (Figures(), "")) for side in (before, after))
            if old_digest != new_digest or old.differ_from(new):
                yield Difference(index, date, self._shared_commit, old, new)

    def _since_parting(self, side: LedgerView) -> list[Difference]:
        """Of the days that differ, those that this side has changed since the last commit that both have."""
        if not self._shared_commit:
            return []
        days = {(each.index, each.date) for each in self.found}
        changed = differences.between(side, self._shared_commit, self._indices)
        return [each for each in changed if (each.index, each.date) in days]

    def causes(self) -> list[str]:
        by_day: dict[tuple[str, dt.date], list[str]] = {}
        for side, where in ((self._view, ""), (self._other, f"in {self._other_name}, ")):
            changed = self._since_parting(side)
            for each, summary in zip(changed, summaries(Causes(side).of(changed)), strict=True):
                by_day.setdefault((each.index, each.date), []).append(where + summary)
        unknown = f"not traced: {self._why_untraced}"
        return [" | ".join(by_day.get((each.index, each.date), [unknown])) for each in self.found]

    def facts(self) -> pd.DataFrame:
        if not self._shared_commit:
            raise LedgerError(f"--by fact cannot be given, since {self._why_untraced}. Compare their `facts`.")
        frames = []
        untraced = {(each.index, each.date) for each in self.found}
        for side in (self._view, self._other):
            changed = self._since_parting(side)
            untraced -= {(each.index, each.date) for each in changed}
            frames.append(facts_behind(side, changed, [], self._indices).assign(ledger=side.resources.database.name))
        if untraced:
            self.notes.append(f"{len(untraced):,} more days differ, and are not traced: {self._why_untraced}.")
        return pd.concat(frames, ignore_index=True)

    @property
    def _why_untraced(self) -> str:
        if not self._shared_commit:
            return "the ledgers have no commit in common"
        return f"calculated after the ledgers parted at commit {self._shared_commit}"


def _chosen(view: LedgerView, other: LedgerView, names: Sequence[Names]) -> tuple[list[str], list[str]]:
    """Each ledger's indices. A name must be known to both."""
    given = flatten(names)
    ours = view.indices(given)
    try:
        return ours, other.indices(given)
    except LedgerError as refusal:
        raise LedgerError(f"In {other.resources.database.name}: {refusal}") from None


def _last_shared_commit(view: LedgerView, other: LedgerView) -> int:
    pairs = zip(view.log.commits(view.commit), other.log.commits(other.commit), strict=False)
    return len(list(takewhile(lambda pair: pair[0].root == pair[1].root, pairs)))


def _calculated_through(view: LedgerView, index: str) -> int:
    """One that is retired, and closed to its last day, has every level that it will have."""
    portfolio = view.portfolio(index)
    inherited = view.index_portfolio(index).publication.inherited.get(index)
    closed = portfolio.closed.get(index, day_of(inherited) if inherited else MIN_DAY)
    if portfolio.last_day == MAX_DAY or closed == MIN_DAY:
        return closed
    calendar = view.context.schedule(portfolio).calendar
    is_wound_up = closed >= calendar.on_or_before(min(portfolio.last_day, calendar.last))
    return MAX_DAY if is_wound_up else closed


def _figures_by_date(view: LedgerView, index: str, last: int) -> dict[dt.date, tuple[Figures, str]]:
    rows = level_rows(view, index, MIN_DAY, last, "best", ["date", "digest", *Figures._fields])
    return {date: (Figures(*figures), digest) for date, digest, *figures in rows}
