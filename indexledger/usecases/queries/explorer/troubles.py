"""Exceptions as the explorer shows them: those of one day, and those that one wrong input raises together."""

import datetime as dt
from collections import Counter
from collections.abc import Hashable, Sequence
from dataclasses import dataclass

from indexledger.domain.bonds.terms import BondRegister
from indexledger.domain.events.events import ExceptionsCleared
from indexledger.domain.numerics.dates import MAX_DAY, date_of
from indexledger.usecases.queries.exceptions import Raised, exceptions_in, first_unpublished, folded
from indexledger.usecases.view import LedgerView

# How far to look at first for what follows from an exception. No holiday lasts half as long.
_DAYS_AHEAD = 24
# A price that is old, repeated or refused stands still, so it moves no index.
_CHECKS_OF_WHAT_MOVES = ("price-move", "sources-disagree", "manual-price", "fx-move", "amount-jump")


@dataclass(frozen=True)
class Trouble:
    """The first of the `exceptions` is about the input, unless all are moves of indices.

    In a standstill, each is about another price or rate, and all have stood for as long.
    """

    exceptions: list[Raised]
    is_standstill: bool

    @property
    def date(self) -> dt.date:
        return date_of(self.exceptions[0].day)

    @property
    def indices(self) -> list[str]:
        parts = (part for each in self.exceptions for part in (each, *each.sequels))
        return list(dict.fromkeys(index for part in parts for index in part.days))


@dataclass(frozen=True)
class ExceptionsOfDay:
    """By id, with their sequels and the commit that cleared each. `published` are the indices that have the day out."""

    exceptions: dict[str, Raised]
    cleared_in: dict[str, int]
    published: set[str]


def exceptions_of_day(view: LedgerView, day: int) -> ExceptionsOfDay:
    indices = view.indices([])
    ahead = _DAYS_AHEAD
    while True:
        last = min(day + ahead, MAX_DAY)
        raised = folded(exceptions_in(view, dict.fromkeys(indices, (day, last))))
        found = {each.id: each for each in raised if each.day == day}
        if not any(sequel.day > last - _DAYS_AHEAD // 2 for each in found.values() for sequel in each.sequels):
            break
        ahead *= 2
    cleared_in = {
        each.exception: view.log.commit_of(number)
        for number, event in view.log.numbered(ExceptionsCleared, 0, view.last_event)
        for each in event.clearances
        if each.exception in found
    }
    return ExceptionsOfDay(found, cleared_in, {each for each in indices if day < first_unpublished(view, each)})


def troubles(exceptions: Sequence[Raised], bonds: BondRegister) -> list[Trouble]:
    """A day's checks of one subject go together. So does an index's move, with the one of them that could make it.

    The moves that are left on a day go together too, since one move in the market takes many indices with it.
    So do a day's late announcements, and the prices or the rates that stopped together, as when a file is missing.
    """
    failures = {(each.day, each.sighting.subject, each.sighting.check) for each in exceptions}
    checks_failed = Counter((day, subject) for day, subject, _ in failures)
    by_cause: dict[tuple[int, Hashable], Trouble] = {}
    for each in sorted(exceptions, key=lambda each: (each.day, each.sighting.check == "index-move")):
        sighting = each.sighting
        cause: Hashable = sighting.subject
        is_standstill = sighting.sequel == "goes on" and checks_failed[each.day, sighting.subject] == 1
        if is_standstill:
            cause = sighting.check, sighting.value, sighting.subject in bonds
        elif sighting.check == "announcement-due":
            cause = (sighting.check,)
        elif sighting.check == "index-move":
            touching = [
                name for (day, name), trouble in by_cause.items() if day == each.day and _could_move(trouble, each)
            ]
            cause = touching[0] if len(touching) == 1 else (sighting.check,)
        by_cause.setdefault((each.day, cause), Trouble([], is_standstill)).exceptions.append(each)
    return list(by_cause.values())


def _could_move(trouble: Trouble, move: Raised) -> bool:
    return any(
        each.sighting.check in _CHECKS_OF_WHAT_MOVES and move.days.keys() <= each.days.keys()
        for each in trouble.exceptions
    )
