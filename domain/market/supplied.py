"""Portfolios that were decided elsewhere. An index's rows for a date are all that it holds from that close."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from decimal import Decimal
from functools import cached_property

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from indexledger.domain.events.events import BatchRecorded
from indexledger.domain.facts import feeds
from indexledger.domain.facts.schema import plain
from indexledger.domain.numerics.columns import Columns
from indexledger.domain.numerics.dates import date_of, day_of
from indexledger.domain.numerics.kernels import Floats, Ints, Texts

# As shares of the whole: what binary fractions leave over, and the most that is ever put down to rounding.
_LEAST_SLACK = Decimal("1e-9")
_MOST_SLACK = Decimal("0.005")


@dataclass(frozen=True)
class SuppliedRows(Columns):
    """In order of id. `size` is a notional or a weight, and the rest says where the row was recorded."""

    id: Texts
    size: Floats
    event: Ints
    file: Ints
    row: Ints


@dataclass(frozen=True, eq=False)
class SuppliedPortfolio:
    """`index` is the name that its rows give, which may be a ticker, or nobody's."""

    day: int
    index: str
    table: pa.Table

    def __str__(self) -> str:
        return f"{self.index} on {date_of(self.day)}"

    @cached_property
    def rows(self) -> SuppliedRows:
        origin = (feeds.integers(self.table, name) for name in ("event", "file", "row"))
        return SuppliedRows(self.table["id"].to_numpy(), sizes_of(self.table), *origin).read_only()

    @cached_property
    def held(self) -> SuppliedRows:
        return self.rows.take(self.rows.size > 0).read_only()

    @cached_property
    def has_weights(self) -> bool:
        return bool((feeds.floats(self.table, "weight") > 0).any())

    def says_the_same_as(self, other: "SuppliedPortfolio") -> bool:
        ours, theirs = self.held, other.held
        return self.has_weights == other.has_weights and all(
            map(np.array_equal, (ours.id, ours.size), (theirs.id, theirs.size))
        )

    def fault(self) -> str | None:
        """What is wrong with it as a whole, and the mend."""
        stated = feeds.to_rows(self.table)
        if sizeless := [row["id"] for row in stated if "notional" not in row and "weight" not in row]:
            return f"{self} has no notional or weight for {sizeless[0]}; give one"
        weights = [row["weight"] for row in stated if "weight" in row]
        if any(row.get("notional") for row in stated):
            return (
                f"{self} has both notionals and weights; give every bond the one or the other" if any(weights) else None
            )
        if weights and not any(_add_up_to(Decimal(whole), weights) for whole in (1, 100)):
            return (
                f"the weights of {self} add up to {plain(sum(weights, Decimal()))}, and not to 1 or 100; "
                "change the others in the same file, so that the whole portfolio does"
            )
        return None


def sizes_of(rows: pa.Table) -> Floats:
    """Each row's notional or weight, whichever it has."""
    return np.fmax(feeds.floats(rows, "notional"), feeds.floats(rows, "weight"))


def _add_up_to(whole: Decimal, weights: list[Decimal]) -> bool:
    """Each may be out by just under half of the last place that any of them shows."""
    last_place = Decimal(1).scaleb(min(int(each.as_tuple().exponent) for each in weights))
    rounding = last_place * sum(map(bool, weights)) / 2
    return abs(sum(weights, Decimal()) - whole) < min(max(rounding, whole * _LEAST_SLACK), whole * _MOST_SLACK)


class SuppliedPortfolios:
    """All that are current. `by_day` is in order of day, and each day's are in order of name."""

    def __init__(self) -> None:
        self.by_day: dict[int, list[SuppliedPortfolio]] = {}
        self._batches: dict[int, dict[int, BatchRecorded]] = {}

    @property
    def events(self) -> set[int]:
        return {event for batches in self._batches.values() for event in batches}

    def with_batches(self, later: Mapping[int, BatchRecorded]) -> "SuppliedPortfolios":
        """Only the days that they touch are read again. They come by their events' numbers."""
        touched: dict[int, dict[int, BatchRecorded]] = {}
        for event, batch in sorted(later.items()):
            day = day_of(batch.first)
            touched.setdefault(day, dict(self._batches.get(day, {})))[event] = batch
        by_day = self.by_day | {day: list(_current(day, batches)) for day, batches in touched.items()}
        extended = SuppliedPortfolios()
        extended.by_day = {day: by_day[day] for day in sorted(by_day) if by_day[day]}
        extended._batches = self._batches | touched
        return extended


def _current(day: int, batches: Mapping[int, BatchRecorded]) -> Iterable[SuppliedPortfolio]:
    tables = [batch.table.append_column("event", pa.repeat(event, batch.rows)) for event, batch in batches.items()]
    rows = feeds.current(feeds.PORTFOLIOS, tables).sort_by("id")
    for index in sorted(rows["index"].unique().to_pylist()):
        yield SuppliedPortfolio(day, index, rows.filter(pc.equal(rows["index"], index)))
