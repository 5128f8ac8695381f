"""What an extract holds, besides its events."""

from dataclasses import dataclass, field
from typing import Any, NamedTuple

from indexledger.domain.events.events import Event
from indexledger.domain.numerics.dates import date_of

# By their numbers in the ledger, in order.
Logged = dict[int, Event]
# Counted once for each replay that reads it. So many take about 2 GB to make or to check.
MOST_ROWS = 2_000_000
# What a day takes from the close before it.
OPENING_LEVELS = ("total_return", "price_return", "tr_divisor", "price_divisor", "gross_price")
OPENING_TOTALS = ("closing_value", "closing_clean_value")
INDEX_WEIGHT = "index_weight"


class Subject(NamedTuple):
    """The index, and the first and last of its published days, that an extract is of."""

    index_id: str
    first: int
    last: int

    def __str__(self) -> str:
        first, last = date_of(self.first), date_of(self.last)
        return f"{self.index_id} on {first}" if first == last else f"{self.index_id} from {first} to {last}"


class Citation(NamedTuple):
    commit: int
    file: str
    row: int
    sha256: str
    column: str | None = None


class CitedFact(NamedTuple):
    kind: str
    cells: dict[str, Any]
    citation: Citation


class Holding(NamedTuple):
    """`held_from` is the first of a replay's days on which the index held this notional at the open."""

    held_from: int
    id: str
    notional: float


@dataclass
class Replay:
    """Some days of one index that follow each other, and all that gives their levels as of one commit.

    They go on from the close of `opened_on`, which for a composite is when it was weighted, by the rules of `rules_on`.
    `stated` has, by index and day, the figures that are given and not worked out.
    """

    index: str
    first: int
    last: int
    opened_on: int
    rules_on: int | None
    commit: int
    last_event: int
    stated: dict[tuple[str, int], dict[str, float]] = field(default_factory=dict)
    holdings: list[Holding] = field(default_factory=list)
    facts: list[CitedFact] = field(default_factory=list)

    @property
    def starts(self) -> bool:
        """Whether the index starts, or is revived, on the first day."""
        return self.opened_on == self.first
