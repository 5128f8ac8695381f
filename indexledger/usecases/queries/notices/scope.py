"""What the four kinds of notice share: their commit, the indices that they cover, and what is built on those."""

from collections.abc import Collection, Iterable, Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple, TypeVar

import pandas as pd

from indexledger.domain.errors import LedgerError
from indexledger.domain.events.events import Event
from indexledger.domain.numerics.dates import MAX_DAY
from indexledger.domain.words import listing
from indexledger.projections.state.context import CalculationContext
from indexledger.usecases.frames import TEXT, from_rows
from indexledger.usecases.view import LedgerView

E = TypeVar("E", bound=Event)
_NAMED_AT_MOST = 10


class NoNotice(LedgerError):
    """The commit has no notice, or none for that index."""


@dataclass(frozen=True, eq=False)
class Notice:
    """All is as its commit knew it, but for `superseded`, which says what later commits have changed.

    `indices` are those that the commit acted on, without any that are only built on them.
    """

    indices: list[str]
    superseded: list[str]


class Covered(NamedTuple):
    """The indices that a commit acted on, and a row for each that is built on them."""

    own: list[str]
    dependants: pd.DataFrame


class _Dependant(NamedTuple):
    how: str
    rests_on: set[str]


class NoticeScope:
    """`then` is at the notice's commit. With a `name`, the notice is only for the indices that it stands for."""

    def __init__(self, latest: LedgerView, commit: int, name: str | None) -> None:
        self.latest = latest
        self.then = latest.at(commit)
        self.before = latest.at(commit - 1)
        self._name = name

    def recorded(self, kind: type[E]) -> list[E]:
        return [event for _, event in self.then.log.numbered(kind, self.before.last_event, self.then.last_event)]

    def recorded_since(self, kind: type[E]) -> Iterator[tuple[int, E]]:
        """With the commit of each."""
        log = self.latest.log
        for number, event in log.numbered(kind, self.then.last_event, self.latest.last_event):
            yield log.commit_of(number), event

    def views_at(self, commits: Iterable[int]) -> Iterator[LedgerView]:
        return map(self.latest.at, sorted(set(commits)))

    def narrowed(self, touched: Sequence[str]) -> list[str]:
        return self.covering(touched, (), MAX_DAY).own

    def covering(self, own: Sequence[str], read: Collection[str], day: int, *, by_selection: bool = True) -> Covered:
        """With all that is built on those in `read`, from a day on. One that is named brings those it rests on."""
        dependants = _dependants(self.then.context, read, day, by_selection=by_selection)
        dependants = {index: each for index, each in dependants.items() if index not in own}
        if self._name is not None:
            touched = [*own, *dependants]
            dependants = {index: each for index, each in dependants.items() if index in self._wanted}
            needed = self._wanted.union(*(each.rests_on for each in dependants.values()))
            own = [index for index in own if index in needed]
            if not own:
                others = f" It touched {listing(touched, at_most=_NAMED_AT_MOST)}." if touched else ""
                raise NoNotice(f"Commit {self.then.commit} did not touch {self._name}.{others}")
        rows = ((index, each.how) for index, each in dependants.items())
        return Covered(list(own), from_rows(rows, {"index": TEXT, "how": TEXT}))

    @cached_property
    def _wanted(self) -> set[str]:
        """An index that the commit dropped is known only before it, and a new ticker only afterwards."""
        assert self._name is not None
        wanted: set[str] = set()
        refusal = None
        for view in (self.then, self.before, self.latest):
            try:
                wanted.update(view.indices([self._name]))
            except LedgerError as unknown:
                refusal = unknown
            if wanted and not self._name.endswith("*"):
                break
        if not wanted:
            raise NoNotice(str(refusal))
        return wanted


def _dependants(
    context: CalculationContext, indices: Collection[str], day: int, *, by_selection: bool
) -> dict[str, _Dependant]:
    """Also those that are built on them through another. Each portfolio comes after those that it reads."""
    rests_on = {index: {index} for index in indices}
    found = {}
    for portfolio in context.portfolios.values():
        if portfolio.last_day < day:
            continue
        ways: dict[str, str] = {}
        for rules in map(portfolio.rules_on, [day, *portfolio.rule_changes(day, portfolio.last_day)]):
            ways |= {each.index: "holds" for each in rules.components}
            for name in rules.builds_on if by_selection else ():
                ways[name] = "selects from" if name == rules.universe else "is weighted against"
        if read := [name for name in ways if name in rests_on]:
            how = " and ".join(f"{ways[name]} {name}" for name in read)
            roots = {root for name in read for root in rests_on[name]}
            for index in portfolio.indices:
                rests_on[index] = rests_on.get(index, set()) | roots
                found[index] = _Dependant(how, roots)
    return found
