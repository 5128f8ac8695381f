"""Sets the levels that an extract's events published against those that its replays give."""

import math
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
import pyarrow as pa

from indexledger.domain.aggregates.publication import TOLERANCE
from indexledger.domain.calculation.figures import Row
from indexledger.domain.errors import LedgerError
from indexledger.domain.events.events import Committed, LevelsRestated
from indexledger.domain.numerics.dates import date_of

from .contents import OPENING_LEVELS, Logged, Replay, Subject
from .publications import COMPARED, Figures, Publications, PublishedLevel
from .replaying import Replayer

# What the calculation raises when it is given rows or events that no ledger could have held.
DAMAGE = (LedgerError, pa.ArrowException, ArithmeticError, LookupError, TypeError, ValueError, AttributeError, OSError)


class CheckedLevel(NamedTuple):
    """`fault` is empty if it replays, or is of a kind that is not replayed."""

    level: PublishedLevel
    committed: Committed | None
    replayed: float | None
    fault: str


class UnprovedLevel(NamedTuple):
    """An opening level or a component's that no publication bears out, and what was last published for that day."""

    index_id: str
    day: int
    level: float
    published: float | None


@dataclass
class _Outcome:
    rows: dict[int, Row]
    figures: dict[int, Figures]
    obstacles: list[tuple[Replay, str]]


class Checking:
    def __init__(self, subject: Subject, logged: Logged, replays: Sequence[Replay]) -> None:
        self._subject = subject
        self._logged = logged
        self._replays = replays
        self._publications = Publications(logged)
        self._outcomes: dict[tuple[str, int], _Outcome] = {}

    def levels(self) -> list[CheckedLevel]:
        """Every one that the events hold for the subject, whatever the replays are of."""
        return list(map(self._checked, self._publications.of(*self._subject)))

    def _checked(self, level: PublishedLevel) -> CheckedLevel:
        committed = commit_of(self._logged, level)
        if not level.is_calculated:
            return CheckedLevel(level, committed, None, "")
        outcome = self._outcome(level.index_id, level.source_commit)
        replayed = outcome.figures.get(level.day)
        if committed is None:
            fault = f"the extract proves no commit that could have published it from commit {level.source_commit}"
        elif isinstance(self._logged[level.event], LevelsRestated) and not committed.approved_by:
            fault = "it restates a published level, and nobody approved that"
        elif replayed is None:
            fault = f"it cannot be replayed. {self._obstacle(level.index_id, level.source_commit, level.day)}"
        elif name := next((name for name in COMPARED if level.figures[name] != replayed[name]), None):
            fault = f"{name} is {level.figures[name]!r}, but replays as {replayed[name]!r}"
        else:
            fault = ""
        return CheckedLevel(level, committed, replayed["total_return"] if replayed else None, fault)

    def _obstacle(self, index: str, commit: int, day: int) -> str:
        """Its own, or else that of a component."""
        own_first = sorted(self._outcomes.items(), key=lambda item: item[0][0] != index)
        for (name, known_at), outcome in own_first:
            for replay, obstacle in outcome.obstacles:
                if known_at == commit and replay.first <= day <= replay.last:
                    return obstacle if name == index else f"Nor can {name}. {obstacle}"
        return "The extract gives it no level"

    def _outcome(self, index: str, commit: int) -> _Outcome:
        if (index, commit) not in self._outcomes:
            outcome = self._outcomes[index, commit] = _Outcome({}, {}, [])
            for replay in (each for each in self._replays if (each.index, each.commit) == (index, commit)):
                try:
                    with np.errstate(all="ignore"):
                        replayer = Replayer(replay, self._logged)
                        rows = replayer.rows(lambda component: self._outcome(component, commit).rows)
                    outcome.figures |= {row.day: replayer.figures(row) for row in rows}
                    outcome.rows |= {row.day: row for row in rows}
                except DAMAGE as error:
                    cause = str(error) if isinstance(error, LedgerError) else f"Its rows make no sense ({error!r})."
                    what_is_wrong, _, _mend_for_a_ledger = cause.partition(". ")
                    outcome.obstacles.append((replay, what_is_wrong.rstrip(".")))
        return self._outcomes[index, commit]

    def contradictions(self) -> Iterator[str]:
        """Between the replays themselves. Ask after `levels`."""
        seen: dict[tuple[str, int], list[Replay]] = {}
        for number, replay in enumerate(self._replays, 1):
            alike = seen.setdefault((replay.index, replay.commit), [])
            if (replay.index, replay.commit) not in self._outcomes:
                yield f"No published level rests on replay {number}."
            elif any(each.first <= replay.last and replay.first <= each.last for each in alike):
                yield f"Replay {number} has days that another has too."
            alike.append(replay)
            for index, day, stated in _stated_levels([replay]):
                outcome = self._outcomes.get((index, replay.commit))
                is_own_start = replay.starts and index == replay.index
                if outcome and day in outcome.figures and not is_own_start and not _agree(stated, outcome.figures[day]):
                    yield f"Replay {number} states a level of {index} on {date_of(day)} that another does not give."

    def unproved_levels(self) -> list[UnprovedLevel]:
        """Ask after `levels`."""
        used: list[tuple[str, int, Figures]] = list(_stated_levels(each for each in self._replays if not each.starts))
        for (index, _), outcome in self._outcomes.items():
            if index != self._subject.index_id:
                used += [(index, day, figures) for day, figures in outcome.figures.items()]
        publications = self._publications.on((index, day) for index, day, _ in used)
        found = []
        for index, day, figures in used:
            published = [each.figures for each in publications[index, day]]
            if not any(_agree(figures, each, TOLERANCE) for each in published):
                last = published[-1]["total_return"] if published else None
                found.append(UnprovedLevel(index, day, figures["total_return"], last))
        return list(dict.fromkeys(found))


def commit_of(logged: Logged, level: PublishedLevel) -> Committed | None:
    """The next that the extract proves, if the level is from that commit or the one before."""
    later = (event for number, event in logged.items() if number > level.event and isinstance(event, Committed))
    committed = next(later, None)
    return committed if committed and committed.number - level.source_commit in (0, 1) else None


def _stated_levels(replays: Iterable[Replay]) -> Iterator[tuple[str, int, Figures]]:
    for replay in replays:
        for (index, day), stated in replay.stated.items():
            if "total_return" in stated:
                yield index, day, {name: stated[name] for name in OPENING_LEVELS if name in stated}


def _agree(some: Figures, whole: Figures, tolerance: float = 0.0) -> bool:
    """A correction can leave rounding residue in later levels, which is never restated."""

    def same(ours: object, theirs: object) -> bool:
        if isinstance(ours, float) and isinstance(theirs, float):
            return math.isclose(ours, theirs, rel_tol=tolerance)
        return ours == theirs

    return all(same(value, whole[name]) for name, value in some.items())
