"""What lineage is made of: a fact that was read, for which bonds, at which closes, and as what."""

from collections.abc import Collection, Iterable, Iterator, Mapping
from typing import Literal, NamedTuple, Protocol

import numpy as np
from numpy.typing import ArrayLike

from indexledger.domain.numerics.columns import among
from indexledger.domain.numerics.dates import MAX_DAY
from indexledger.domain.numerics.kernels import Bools, Ints, Texts

Role = Literal[
    "terms", "coupon", "principal", "call", "default", "rump", "green", "accept-price", "reject-price", "holiday",
    "price", "price validation", "hedge size", "inflation", "deposit rate", "FX", "hedge spot", "forward",
    "amount", "central-bank holding", "rating", "market rating", "market size", "classification", "override",
    "entry price", "fixing", "ESG score", "level", "expected inflation", "supplied", "inherited",
    "settlement lag", "announced payment",
]  # fmt: skip
# What is read as one of these enters a yield or a duration, and no level.
FOR_ANALYTICS: tuple[Role, ...] = ("expected inflation", "announced payment")


class Read(NamedTuple):
    """`lines` and `closes` are places among the bonds and the days that were asked about.

    The fact is of a `kind` of file, about a `subject`, dated `day`, and has these further `cells`. If only some of its
    `columns` were read, they are listed.
    """

    kind: str
    subject: str
    day: int
    role: Role
    lines: Collection[int]
    closes: Collection[int]
    cells: Mapping[str, object] = {}
    columns: Collection[str] | None = None


class Interest(Protocol):
    """Which facts are worth listing. It saves going through years of prices to find the one that was corrected."""

    def subjects(self, kind: str, day: int | None = None) -> Collection[str] | None:
        """None is all. Prices are asked for by the day."""

    def holidays(self) -> Iterable[tuple[str, int]]:
        """Each with its calendar. That a day is no holiday is read as much as that it is one."""


def of_interest(interest: Interest, kind: str, subjects: Texts, day: int | None = None) -> Bools:
    wanted = interest.subjects(kind, day)
    return among(subjects, wanted) if wanted else np.full(len(subjects), wanted is None)


def has_interest(interest: Interest, *kinds: str) -> bool:
    return any((wanted := interest.subjects(kind)) is None or len(wanted) for kind in kinds)


def places(chosen: ArrayLike) -> list[int]:
    found: list[int] = np.flatnonzero(chosen).tolist()
    return found


def places_by_row(chosen: Bools) -> list[tuple[int, ...]]:
    """Most rows are like the one before, and share its answer."""
    is_new = np.append(True, (chosen[1:] != chosen[:-1]).any(axis=1))[: len(chosen)]
    answers = [tuple(places(row)) for row in chosen[is_new]]
    return [answers[number] for number in (np.cumsum(is_new) - 1).tolist()]


def distinct_days(chosen: Bools, dates: Ints) -> tuple[Ints, Ints]:
    """Each line's different dates at its chosen closes, as lines and their dates, by line and then by date."""
    in_order = np.sort(np.where(chosen, dates, MAX_DAY + 1), axis=1)
    lines, closes = np.nonzero((in_order <= MAX_DAY) & (np.diff(in_order, axis=1, prepend=MAX_DAY + 1) != 0))
    return lines, in_order[lines, closes]


def dated_reads(
    interest: Interest,
    kind: str,
    role: Role,
    subjects: Texts,
    dates: Ints,
    cells: Mapping[str, object] | None = None,
    columns: Collection[str] | None = None,
) -> Iterator[Read]:
    """`dates` is, as lines by closes, that of the fact about each line's subject. It is `MAX_DAY` if none was read."""
    lines, days = distinct_days(of_interest(interest, kind, subjects)[:, None] & (dates < MAX_DAY), dates)
    closes = places_by_row(dates[lines] == days[:, None])
    cells = cells or {}
    for subject, day, line, its in zip(subjects[lines].tolist(), days.tolist(), lines.tolist(), closes, strict=True):
        yield Read(kind, subject, day, role, (line,), its, cells, columns)
