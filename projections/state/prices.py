"""Reads just the days of prices that a question needs."""

from collections import OrderedDict
from collections.abc import Collection, Iterable, Iterator, Mapping, Sequence
from dataclasses import replace
from functools import reduce
from itertools import groupby

import numpy as np
import pyarrow as pa

from indexledger.domain.bonds.terms import BondRegister, Bonds
from indexledger.domain.events.events import BatchRecorded
from indexledger.domain.facts import feeds
from indexledger.domain.market.price_validation import (
    AT_THE_CLOSE,
    NO_TICK,
    WHEN_ISSUED_DAYS,
    PriceValidator,
    Quotes,
    Ticks,
)
from indexledger.domain.numerics.columns import uniform
from indexledger.domain.numerics.dates import MIN_DAY
from indexledger.domain.numerics.kernels import Floats, Ints
from indexledger.domain.rulebook.rules import Rules
from indexledger.projections.ports import BatchRef

from .market_data import MarketData

_BLOCK_DAYS = 16
_DAYS_KEPT = 72
_COLUMNS_READ = {"id", "time", *feeds.PRICES.values}
_FIRST_LOOK_DAYS = 7
# A first price is looked for this many days at a time.
_FIRST_PRICE_DAYS = 64
# Each further look covers this many times the days of the one before.
_WIDENING = 4

# The batches of one day.
_Day = tuple[BatchRef, ...]


class PriceHistory:
    def __init__(self, market_data: MarketData) -> None:
        self.market_data = market_data
        self.sources: list[str] = []
        self._span: tuple[int, int] | None = None
        self._span_as_of_event: int | None = None
        self._register: BondRegister | None = None
        self._blocks: OrderedDict[_Day, Ticks] = OrderedDict()

    def quotes(
        self,
        places: Ints,
        days: Ints,
        rules: Rules,
        *,
        no_older_than: int | None = None,
        until: int | None = None,
        moot: Ints | None = None,
    ) -> Quotes:
        """Each bond's last good price on each day, looking back as far as it takes to be sure of it.

        With `no_older_than`, a bond with no price since that day is not looked into further. Nor is one at a place in
        `moot`, whose price the caller will not read.
        """
        distinct, repeats = np.unique(places, return_inverse=True)
        start = int(days[0])
        bonds = self.market_data.bonds.at(distinct, start)
        first = start - _FIRST_LOOK_DAYS
        if no_older_than is not None:
            first = min(first, no_older_than)
        found = self._validated(bonds, first, days, rules, until)

        first_priced, _ = self.span or (first, first)
        earliest = np.maximum(bonds.issue - WHEN_ISSUED_DAYS, first_priced)
        unsure = np.ones(len(distinct), bool) if no_older_than is None else found.good.day[:, -1] > MIN_DAY
        if moot is not None:
            unsure &= ~np.isin(distinct, moot)
        while True:
            unsure &= (found.anchored_on[:, 0] == MIN_DAY) & (earliest < first)
            if not unsure.any():
                break
            first = max(start - _WIDENING * (start - first), int(earliest[unsure].min()))
            found = found.overwritten(unsure, self._validated(bonds.take(unsure), first, days, rules, until))
        return found if np.array_equal(repeats, np.arange(len(places))) else found.take(repeats)

    def first_quotes(self, places: Ints, through: int, rules: Rules) -> Ticks:
        """Each of these distinct bonds' first good price, if it has had one by a day."""
        bonds = self.market_data.bonds.at(places, through)
        found = NO_TICK.take(np.zeros(len(places), np.int64))
        first_priced, _ = self.span or (through, through)
        unread_from = np.maximum(bonds.issue - WHEN_ISSUED_DAYS, first_priced)
        while (pending := (found.day == MIN_DAY) & (unread_from <= through)).any():
            first = int(unread_from[pending].min())
            days = np.arange(first, min(first + _FIRST_PRICE_DAYS, through) + 1)
            chosen = pending & (unread_from <= days[-1])
            good = self._validated(bonds.take(chosen), first, days, rules, None).good
            found = found.overwritten(chosen, good.take((np.arange(chosen.sum()), (good.day > MIN_DAY).argmax(axis=1))))
            unread_from[chosen] = days[-1] + 1
        return found

    def offers(self, places: Ints, first: int, last: int, rules: Rules) -> Ticks:
        """Each source's close for each of these bonds and days. The places are distinct."""
        bonds = self.market_data.bonds.at(places, first)
        parts = self._ticks_of(bonds, self.ticks(first, last))
        return self._validator(rules, None).offers(bonds, self.market_data.resolve(bonds, rules), parts, first, last)

    def closes(self, places: Ints, day: int, rules: Rules) -> Ticks:
        """Each of these distinct bonds' close on a day, before validation."""
        bonds = self.market_data.bonds.at(places, day)
        parts = self._ticks_of(bonds, self.ticks(day, day))
        return self._validator(rules, None).closes(bonds, self.market_data.resolve(bonds, rules), parts, day)

    def ids_without_terms(self, first: int, last: int) -> dict[int, set[str]]:
        """By day, those that are priced."""
        source = self.market_data.source
        refs = sorted(source.batch_refs(feeds.PRICES.name, first, last, self.market_data.commit), key=_day)
        found: dict[int, set[str]] = {}
        for _, group in groupby(refs, lambda ref: ref.first // _BLOCK_DAYS):
            block = list(group)
            for (day, _), batches in _streams(source.batches([ref.event for ref in block]), block).items():
                ids = _rows_in_force(batches, {"id"})["id"]
                found.setdefault(day, set()).update(ids.filter(self.market_data.bonds.find(ids) < 0).to_pylist())
        return found

    def forgotten_by(self, bonds: Bonds, day: int, limit: int, rules: Rules) -> int:
        """The day from which these bonds' prices no longer depend on their ticks up to `day`."""
        last = day
        while last < limit and len(bonds.id):
            last = min(day + _WIDENING * (last - day) + _FIRST_LOOK_DAYS, limit)
            anchored = self._validated(bonds, day + 1, np.array([last]), rules, None).anchored_on[:, 0] > MIN_DAY
            bonds = bonds.take(~anchored & (bonds.maturity > last))
            if len(bonds.id) and not self._days_priced(day + 1, last):
                # A date may be mistyped by a century, and days with no prices settle nothing.
                day = last = min(self._days_priced(last + 1, limit), default=limit + 1) - 1
        return last

    def days_priced_before(self, last: int, earliest: int) -> Iterator[int]:
        """Those with any price, from `last` back to `earliest`. Years with none cost next to nothing."""
        look = _FIRST_LOOK_DAYS
        while last >= earliest:
            first = max(last - look, earliest)
            yield from sorted(self._days_priced(first, last), reverse=True)
            last, look = first - 1, _WIDENING * look

    def _days_priced(self, first: int, last: int) -> set[int]:
        refs = self.market_data.source.batch_refs(feeds.PRICES.name, first, last, self.market_data.commit)
        return {ref.first for ref in refs}

    @property
    def span(self) -> tuple[int, int] | None:
        """The first and last days that have prices."""
        market_data = self.market_data
        if self._span_as_of_event != market_data.last_event:
            self._span = market_data.source.feed_span(feeds.PRICES.name, market_data.commit)
            self._span_as_of_event = market_data.last_event
        return self._span

    def ticks(self, first: int, last: int) -> Iterator[Ticks]:
        """The ticks of bonds with terms, in order of day. `bond` is its place in the register."""
        register = self.market_data.bonds
        source = self.market_data.source
        if register is not self._register:
            self._register = register
            self._blocks.clear()
        refs = sorted(source.batch_refs(feeds.PRICES.name, first, last, self.market_data.commit), key=_day)
        days = [tuple(of_a_day) for _, of_a_day in groupby(refs, _day)]
        for start in range(0, len(days), _BLOCK_DAYS):
            yield from self._blocks_of(days[start : start + _BLOCK_DAYS])

    def _blocks_of(self, days: Sequence[_Day]) -> list[Ticks]:
        """Days are decoded together, and none twice while it is among those used last. So blocks are read-only."""
        if unread := [day for day in days if day not in self._blocks]:
            refs = [ref for day in unread for ref in day]
            recorded = self.market_data.source.batches([ref.event for ref in refs])
            self._blocks.update(dict.fromkeys(unread, self._decoded(recorded, refs).read_only()))
        found = []
        for _, group in groupby(days, lambda day: id(self._blocks[day])):
            run = list(group)
            block = self._blocks[run[0]]
            found.append(block.take(slice(*np.searchsorted(block.day, [run[0][0].first, run[-1][0].first + 1]))))
        for day in days:
            self._blocks.move_to_end(day)
        while len(self._blocks) > _DAYS_KEPT:
            self._blocks.popitem(last=False)
        return found

    def _validated(self, bonds: Bonds, first: int, days: Ints, rules: Rules, until: int | None) -> Quotes:
        parts = self._ticks_of(bonds, self._possible_closes(first, int(days[-1]), rules, until))
        return self._validator(rules, until).quotes(bonds, self.market_data.resolve(bonds, rules), parts, first, days)

    def _possible_closes(self, first: int, last: int, rules: Rules, until: int | None) -> Iterator[Ticks]:
        """As `ticks`, but it may leave out those that cannot be a close."""
        return self.ticks(first, last)

    def _ticks_of(self, bonds: Bonds, blocks: Iterable[Ticks]) -> list[Ticks]:
        """`bond` is the row among these bonds."""
        row_of_place = np.full(len(self.market_data.bonds.ids), -1)
        row_of_place[bonds.place] = np.arange(len(bonds.id))
        parts = []
        for ticks in blocks:
            ticks = replace(ticks, bond=row_of_place.take(ticks.bond))
            parts.append(ticks.take(np.flatnonzero(ticks.bond >= 0)))
        return parts

    def _validator(self, rules: Rules, until: int | None) -> PriceValidator:
        return PriceValidator(
            rules=rules.prices,
            calendars=self.market_data.calendars,
            sources=self.sources,
            judgements=self.market_data.actions.judgements,
            until=until,
        )

    def _decoded(self, recorded: Mapping[int, BatchRecorded], refs: Sequence[BatchRef]) -> Ticks:
        streams = _streams(recorded, refs)
        return self._as_ticks({stream: _rows_in_force(batches, _COLUMNS_READ) for stream, batches in streams.items()})

    def _as_ticks(self, streams: Mapping[tuple[int, str], pa.Table]) -> Ticks:
        """The rows in force, by day and source."""
        tables = list(streams.values())
        self.sources += sorted({name for _, name in streams} - set(self.sources))
        table = feeds.concat(tables)
        sizes = list(map(len, tables))
        sources = [self.sources.index(name) for _, name in streams]
        bid, ask = bids_and_asks(table)
        has_times = "time" in table.column_names
        ticks = Ticks(
            bond=self.market_data.bonds.find(table["id"]),
            day=np.repeat([day for day, _ in streams], sizes),
            time=feeds.integers(table, "time", AT_THE_CLOSE) if has_times else uniform(AT_THE_CLOSE, len(table)),
            source=uniform(sources[0], len(table)) if len(set(sources)) == 1 else np.repeat(sources, sizes),
            bid=bid,
            ask=ask,
            contributors=_first_stated(table, "quotes"),
            effective_duration=_first_stated(table, "effective_duration"),
        )
        return ticks.take(np.flatnonzero(ticks.bond >= 0)) if (ticks.bond < 0).any() else ticks


def _first_stated(table: pa.Table, *names: str) -> Floats:
    columns = [feeds.floats(table, name) for name in names if name in table.column_names]
    if not columns:
        return uniform(np.nan, len(table))
    return reduce(lambda preferred, other: np.where(np.isnan(preferred), other, preferred), columns)


def bids_and_asks(table: pa.Table) -> tuple[Floats, Floats]:
    """A lone price is both."""
    return _first_stated(table, "bid", "price"), _first_stated(table, "ask", "price")


def _streams(
    recorded: Mapping[int, BatchRecorded], refs: Sequence[BatchRef]
) -> dict[tuple[int, str], list[BatchRecorded]]:
    """One source's batches for one day, by the day and the source."""
    streams: dict[tuple[int, str], list[BatchRecorded]] = {}
    for ref in refs:
        batch = recorded[ref.event]
        streams.setdefault((ref.first, batch.source or ""), []).append(batch)
    return streams


def _rows_in_force(batches: Sequence[BatchRecorded], columns: Collection[str]) -> pa.Table:
    if len(batches) == 1:  # nothing is superseded, so only some columns need decoding
        return feeds.decode(batches[0].payload, columns)
    return feeds.current(feeds.PRICES, [batch.table for batch in batches])


def _day(ref: BatchRef) -> int:
    return ref.first
