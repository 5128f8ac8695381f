"""`status`: how far each index has got, what holds it back, and what is open."""

from collections import Counter
from collections.abc import Collection, Iterator, Sequence
from typing import Any

import pandas as pd

from indexledger.domain.aggregates.notes import Notes
from indexledger.domain.aggregates.portfolio import Portfolio
from indexledger.domain.aggregates.publication import Difference
from indexledger.domain.calculation.figures import Row, Totals
from indexledger.domain.events.events import NoteRecorded
from indexledger.domain.facts.facts import Holiday
from indexledger.domain.numerics.dates import MAX_DAY, MIN_DAY, date_of
from indexledger.domain.words import counted
from indexledger.projections.levels.composite import Composite
from indexledger.projections.levels.currency_mix import MIXED_CURRENCY, may_mix, mixed_days, mixing_note
from indexledger.projections.levels.periods import places_held_on
from indexledger.projections.state.coverage import priced_through
from indexledger.usecases.frames import DATE, NUMBER, TEXT, WHOLE, from_records
from indexledger.usecases.view import LedgerView

from .closing import obstacles_to_closing
from .differences import by_index, from_published, statuses
from .exceptions import first_open, is_draft, obstacle_of, open_counts, unpublished_exceptions
from .outdated_holidays import corrections_in_words, corrections_to_come
from .proposals import unanswered
from .retirements import has_nothing_left

DEAD_END = "a component is retired or worthless; amend it or retire it"
_COLUMNS = {
    "index": TEXT,
    "priced_through": DATE,
    "calculated_through": DATE,
    "published_through": DATE,
    "total_return": NUMBER,
    "open_differences": WHOLE,
    "waived_differences": WHOLE,
    "analytics_differences": WHOLE,
    "attention": TEXT,
    "unpublished_days": WHOLE,
    "open_exceptions": WHOLE,
    "open_notes": WHOLE,
    "held_back": TEXT,
}


class Situation:
    """What some indices wait for. `stops` are the exceptions that gate them, and `obstacles` stop their `calc`."""

    def __init__(self, view: LedgerView, indices: Sequence[str], *, named: bool) -> None:
        self.view = view
        self.indices = indices
        self._named = named
        self.differences = from_published(view, indices)
        portfolios = dict.fromkeys(view.portfolio(index) for index in indices)
        self.priced = {portfolio: _priced_through(view, portfolio) for portfolio in portfolios}
        self.exceptions = unpublished_exceptions(view, indices, named=named) if view.controls else []
        stops = first_open(self.exceptions) if view.controls and view.controls.gate else {}
        self.stops = {index: exception for index, exception in stops.items() if not is_draft(view, index)}
        self.obstacles: dict[str, str] = {}
        for portfolio, through in self.priced.items():
            self.obstacles |= obstacles_to_closing(view, portfolio, through)
        self._latest = {index: view.tables.row_before(index, MAX_DAY, view.commit) for index in indices}

    def at_close(self, index: str) -> Row | None:
        """Its row on its last closed day, if it has one."""
        latest = self._latest[index]
        return latest if latest and latest.day == self.view.last_closed(index) else None

    def frame(self) -> pd.DataFrame:
        view = self.view
        counts = Counter(zip((each.index for each in self.differences), statuses(view, self.differences), strict=True))
        differences = by_index(self.differences)
        open_exceptions = open_counts(self.exceptions)
        notes = list(view.replayed(Notes, "").open.values())
        noted = _notes_by_index(view, list(self.priced), notes)

        corrections = corrections_to_come(view)
        outdated = {each.calendar for each in corrections}

        def record(index: str) -> dict[str, Any]:
            at_close = self.at_close(index)
            published = view.index_portfolio(index).publication.through.get(index)
            unpublished = view.series.count_after(index, published, view.commit)
            attention = [
                *_attention(view, index, counts[index, "open"]),
                *_of_emptiness(view, index, self._latest[index]),
                *cautions_of(view, index, at_close),
                *_of_holidays(view, index, outdated),
                *_under_controls(view, index, unpublished, open_exceptions.get(index, 0)),
                *(f"open {note.kind} {note.note}" for note in noted.get(index, ())),
            ]
            return {
                "index": index,
                "priced_through": self.priced[view.portfolio(index)],
                "calculated_through": view.last_closed(index),
                "published_through": published,
                "total_return": at_close.levels.total_return if at_close else None,
                "open_differences": counts[index, "open"],
                "waived_differences": counts[index, "waived"],
                "analytics_differences": counts[index, "analytics"],
                "attention": "; ".join(attention),
                "unpublished_days": unpublished,
                "open_exceptions": open_exceptions.get(index, 0) if view.controls else None,
                "open_notes": len(noted.get(index, ())),
                "held_back": self._held_back(index, differences.get(index, ())),
            }

        frame = from_records(map(record, self.indices), _COLUMNS)
        ours = [note for note in notes if not self._named or any(note in noted.get(each, ()) for each in self.indices)]
        frame.attrs["notes"] = [
            *view.fork_notices,
            *(f"Open {note.kind} {note.note}, about {note.subject} on {note.on}: {note.text}" for note in ours),
            *_waiting_proposals(view),
            *_outdated_holidays(corrections),
        ]
        return frame

    def _held_back(self, index: str, differences: Sequence[Difference]) -> str:
        """What `publish` would say of it, and then what `calc` would."""
        reasons = [
            self.view.index_portfolio(index).obstacle_to_publishing(index, differences),
            obstacle_of(self.stops[index], index) if index in self.stops else None,
            self.obstacles.get(index),
        ]
        return " ".join(filter(None, reasons))


def status(view: LedgerView, chosen: Sequence[str], *, named: bool) -> pd.DataFrame:
    return Situation(view, chosen, named=named).frame()


def _priced_through(view: LedgerView, portfolio: Portfolio) -> int | None:
    if portfolio.is_composite:
        return Composite(view.context, view.tables, portfolio, settled=MAX_DAY).last_day()
    return priced_through(view.context, portfolio)


def _under_controls(view: LedgerView, index: str, unpublished: int, exceptions: int) -> Iterator[str]:
    if exceptions:
        yield f"open exceptions: {exceptions}"
    if is_draft(view, index):
        yield "a draft, so never published"
    elif view.controls and unpublished:
        yield f"days closed but not published: {unpublished}"


def _notes_by_index(
    view: LedgerView, portfolios: Sequence[Portfolio], notes: Sequence[NoteRecorded]
) -> dict[str, list[NoteRecorded]]:
    """Those about each index, or about a bond that it holds at its last close."""
    if not notes:
        return {}
    subjects = {index: {index} for portfolio in portfolios for index in portfolio.indices}
    is_any_about_a_bond = any(note.subject not in subjects for note in notes)
    for portfolio in portfolios if is_any_about_a_bond else ():
        day = None if portfolio.is_composite else view.last_closed(portfolio.id)
        for index, places in places_held_on(view.context, portfolio, day).items() if day else ():
            subjects[index].update(view.context.market_data.bonds.ids[places])
    return {index: [note for note in notes if note.subject in ours] for index, ours in subjects.items()}


def _of_holidays(view: LedgerView, index: str, outdated: Collection[str]) -> Iterator[str]:
    portfolio = view.portfolio(index)
    if index == portfolio.id and portfolio.closed and portfolio.first_rules.calendar in outdated:
        yield "recorded holidays are out of date; see `upgrade`"


def _outdated_holidays(corrections: Sequence[Holiday]) -> Iterator[str]:
    if corrections:
        yield (
            "The holidays that the ledger has recorded for days still to come are out of date: "
            f"{'; '.join(corrections_in_words(corrections))}. `upgrade` records that, from its --effective date on."
        )


def _waiting_proposals(view: LedgerView) -> list[str]:
    numbers = list(map(str, unanswered(view)))
    return [f"Proposals that wait for an answer: {', '.join(numbers)}. See `proposals`."] if numbers else []


def _attention(view: LedgerView, index: str, open_differences: int) -> Iterator[str]:
    portfolio = view.portfolio(index)
    if open_differences:
        yield f"published days that differ: {open_differences}"
    if retired_on := view.index_portfolio(index).retired_on:
        yield f"retired on {retired_on}"
    is_behind = portfolio.closed.get(index, MIN_DAY) < (portfolio.closed_through or MIN_DAY)
    if is_behind and not has_nothing_left(view, index):
        yield "waiting for an input; `calc` names it"


def _of_emptiness(view: LedgerView, index: str, latest: Row | None) -> Iterator[str]:
    """A band may well be empty for a while, but not the whole of a market that has had bonds."""
    portfolio = view.portfolio(index)
    is_market = index == portfolio.id and not portfolio.is_composite
    if is_market and latest and latest.day < (view.last_closed(index) or MIN_DAY):
        yield f"empty since the close of {date_of(latest.day)}; `rebalance` says why"


def cautions_of(view: LedgerView, index: str, at_close: Row | None) -> Iterator[str]:
    """About its latest level and its latest decision."""
    portfolio = view.portfolio(index)
    if portfolio.is_composite:
        yield from _of_composite(view, portfolio)
    if at_close:
        yield from _flags_in_words(at_close.totals)
    if portfolio.decisions and index == portfolio.id:
        latest = portfolio.decisions[max(portfolio.decisions)]
        yield from (flag for flag in latest.working.flags if "assumed" not in flag)


def _of_composite(view: LedgerView, portfolio: Portfolio) -> Iterator[str]:
    latest = view.last_closed(portfolio.id) or MIN_DAY
    weightings = Composite(view.context, view.tables, portfolio, settled=latest - 1).weightings
    if weightings.is_at_dead_end and not has_nothing_left(view, portfolio.id):
        yield DEAD_END
    mixes_now = may_mix(view.context, portfolio) and latest in mixed_days(view.context, weightings)
    if mixes_now or mixing_note(view.context, portfolio, latest):
        yield MIXED_CURRENCY


def _flags_in_words(totals: Totals) -> Iterator[str]:
    for flag in totals.flags.split(";"):
        if flag == "stale-price":
            yield counted(totals.stale_count or 0, "stale price")
        elif flag:
            yield flag
