"""Reads just the days of prices that a question needs."""

from collections import OrderedDict
from collections.abc import Collection, Iterable, Iterator, Mapping, Sequence
from dataclasses import replace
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
from indexledger.domain.numerics.columns import Columns
from indexledger.domain.numerics.dates import MIN_DAY
from indexledger.domain.numerics.kernels import Bools, Floats, Ints
from indexledger.domain.rulebook.rules import Rules
from indexledger.projections.ports import BatchRef

from .market_data import MarketData

_BLOCK_DAYS = 16
_BLOCKS_KEPT = 6
_COLUMNS_READ = {"id", "time", *feeds.PRICES.values}
_FIRST_LOOK_DAYS = 7
# A first price is looked for this many days at a time.
_FIRST_PRICE_DAYS = 64
# Each further look covers this many times the days of the one before.
_WIDENING = 4


class PriceHistory:
    def __init__(self, market_data: MarketData) -> None:
        self.market_data = market_data
        self.sources: list[str] = []
        self._span: tuple[int, int] | None = None
        self._span_as_of_event: int | None = None
        self._register: BondRegister | None = None
        self._blocks: OrderedDict[tuple[BatchRef, ...], Ticks] = OrderedDict()

    def quotes(
        self, places: Ints, days: Ints, rules: Rules, *, no_older_than: int | None = None, until: int | None = None
    ) -> Quotes:
        """Each bond's last good price on each day, looking back as far as it takes to be sure of it.

        With `no_older_than`, a bond with no price since that day is not looked into further.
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
        while True:
            unsure &= (found.anchored_on[:, 0] == MIN_DAY) & (earliest < first)
            if not unsure.any():
                break
            first = max(start - _WIDENING * (start - first), int(earliest[unsure].min()))
            _overwrite(found, unsure, self._validated(bonds.take(unsure), first, days, rules, until))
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
            _overwrite(found, chosen, good.take((np.arange(chosen.sum()), (good.day > MIN_DAY).argmax(axis=1))))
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
        whole_blocks = first - first % _BLOCK_DAYS, last - last % _BLOCK_DAYS + _BLOCK_DAYS - 1
        refs = sorted(source.batch_refs(feeds.PRICES.name, *whole_blocks, self.market_data.commit), key=_day)
        for _, group in groupby(refs, lambda ref: ref.first // _BLOCK_DAYS):
            block = self._block(tuple(group))
            start, stop = np.searchsorted(block.day, [first, last + 1])
            yield block.take(slice(start, stop))

    def _block(self, refs: tuple[BatchRef, ...]) -> Ticks:
        """The ticks of these batches. The blocks that were used last are kept, and so are read-only."""
        if refs not in self._blocks:
            recorded = self.market_data.source.batches([ref.event for ref in refs])
            self._blocks[refs] = self._decoded(recorded, refs).read_only()
            if len(self._blocks) > _BLOCKS_KEPT:
                self._blocks.popitem(last=False)
        self._blocks.move_to_end(refs)
        return self._blocks[refs]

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
            ticks = replace(ticks, bond=row_of_place[ticks.bond])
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
        bid, ask = bids_and_asks(table)
        ticks = Ticks(
            bond=self.market_data.bonds.find(table["id"]),
            day=np.repeat([day for day, _ in streams], sizes),
            time=feeds.integers(table, "time", AT_THE_CLOSE),
            source=np.repeat([self.sources.index(name) for _, name in streams], sizes),
            bid=bid,
            ask=ask,
            contributors=feeds.floats(table, "quotes"),
            effective_duration=feeds.floats(table, "effective_duration"),
        )
        return ticks.take(ticks.bond >= 0) if (ticks.bond < 0).any() else ticks


def bids_and_asks(table: pa.Table) -> tuple[Floats, Floats]:
    """A lone price is both."""
    price, bid, ask = (feeds.floats(table, name) for name in ("price", "bid", "ask"))
    return np.where(np.isnan(bid), price, bid), np.where(np.isnan(ask), price, ask)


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


def _overwrite(target: Columns, rows: Bools, replacement: Columns) -> None:
    for old, new in zip(vars(target).values(), vars(replacement).values(), strict=True):
        if isinstance(old, Columns):
            _overwrite(old, rows, new)
        else:
            old[rows] = new
