"""Reads just the days of prices that a question needs."""

from collections import OrderedDict
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace
from itertools import groupby

import numpy as np

from indexledger.domain.bonds.terms import BondRegister, Bonds
from indexledger.domain.events.events import BatchRecorded
from indexledger.domain.facts import feeds
from indexledger.domain.market.price_validation import AT_THE_CLOSE, WHEN_ISSUED_DAYS, PriceValidator, Quotes, Ticks
from indexledger.domain.numerics.columns import Columns
from indexledger.domain.numerics.dates import MIN_DAY
from indexledger.domain.numerics.kernels import Bools, Ints
from indexledger.domain.rulebook.rules import Rules
from indexledger.projections.ports import BatchEntry

from .market import MarketData

_BLOCK_DAYS, _BLOCKS_KEPT = 16, 6
_COLUMNS_READ = {"id", "time", *feeds.PRICES.values}
_FIRST_LOOK_DAYS = 7


class PriceHistory:
    def __init__(self, market_data: MarketData) -> None:
        self.market_data = market_data
        self.sources: list[str] = []
        self._span: tuple[int | None, tuple[int, int] | None] = None, None
        self._register: BondRegister | None = None
        self._blocks: OrderedDict[tuple[BatchEntry, ...], Ticks] = OrderedDict()

    def quotes(
        self, places: Ints, days: Ints, rules: Rules, *, no_older_than: int | None = None, until: int | None = None
    ) -> Quotes:
        """Each bond's last good price on each day, looking back as far as it takes to be sure of it.

        With `no_older_than`, a bond with no price since that day is not looked into further.
        """
        distinct, repeats = np.unique(places, return_inverse=True)
        bonds = self.market_data.bonds.at(distinct, int(days[0]))
        first = min(int(days[0]) - _FIRST_LOOK_DAYS, int(days[0]) if no_older_than is None else no_older_than)
        found = self._validated(bonds, first, days, rules, until)
        unsure = found.good.day[:, -1] > MIN_DAY if no_older_than is not None else np.ones(len(distinct), bool)
        earliest = np.maximum(bonds.issue - WHEN_ISSUED_DAYS, (self.span or (first, first))[0])
        while (unsure := unsure & (found.anchored_on[:, 0] == MIN_DAY) & (earliest < first)).any():
            first = max(int(days[0]) - 4 * (int(days[0]) - first), int(earliest[unsure].min()))
            _overwrite(found, unsure, self._validated(bonds.take(unsure), first, days, rules, until))
        return found if np.array_equal(repeats, np.arange(len(places))) else found.take(repeats)

    def forgotten_by(self, bonds: Bonds, day: int, limit: int, rules: Rules) -> int:
        """The day from which these bonds' prices no longer depend on their ticks up to `day`."""
        last = day
        while last < limit and len(bonds.id):
            last = min(day + 4 * (last - day) + _FIRST_LOOK_DAYS, limit)
            anchored = self._validated(bonds, day + 1, np.array([last]), rules, None).anchored_on[:, 0] > MIN_DAY
            bonds = bonds.take(~anchored & (bonds.maturity > last))
        return last

    @property
    def span(self) -> tuple[int, int] | None:
        if self._span[0] != self.market_data.last_event:
            self._span = (
                self.market_data.last_event,
                self.market_data.source.feed_span(feeds.PRICES.name, self.market_data.commit),
            )
        return self._span[1]

    def ticks(self, first: int, last: int) -> Iterator[Ticks]:
        """The ticks of bonds with terms, in order of day. `bond` is a position in the register's ids."""
        register, source = self.market_data.bonds, self.market_data.source
        if register is not self._register:
            self._register = register
            self._blocks.clear()
        whole_blocks = first - first % _BLOCK_DAYS, last - last % _BLOCK_DAYS + _BLOCK_DAYS - 1
        entries = sorted(source.batch_entries(feeds.PRICES.name, *whole_blocks, self.market_data.commit), key=_day)
        for _, group in groupby(entries, lambda entry: entry.first // _BLOCK_DAYS):
            if (key := tuple(group)) not in self._blocks:
                self._blocks[key] = self._decoded(source.batches([entry.event for entry in key]), key)
                if len(self._blocks) > _BLOCKS_KEPT:
                    self._blocks.popitem(last=False)
            self._blocks.move_to_end(key)
            block = self._blocks[key]
            yield block.take(slice(*np.searchsorted(block.day, [first, last + 1])))

    def _validated(self, bonds: Bonds, first: int, days: Ints, rules: Rules, until: int | None) -> Quotes:
        lines = np.full(len(self.market_data.bonds.ids), -1)
        lines[bonds.place] = np.arange(len(bonds.id))
        parts = []
        for ticks in self.ticks(first, int(days[-1])):
            ticks = replace(ticks, bond=lines[ticks.bond])
            parts.append(ticks.take(np.flatnonzero(ticks.bond >= 0)))
        validator = PriceValidator(
            rules.prices, self.market_data.calendars, self.sources, self.market_data.actions.judgements, until
        )
        return validator.quotes(bonds, self.market_data.resolve(bonds, rules), parts, first, days)

    def _decoded(self, recorded: Mapping[int, BatchRecorded], entries: Sequence[BatchEntry]) -> Ticks:
        streams: dict[tuple[int, str], list[BatchRecorded]] = {}
        for entry in entries:
            streams.setdefault((entry.first, recorded[entry.event].source or ""), []).append(recorded[entry.event])
        tables = [
            feeds.current(feeds.PRICES, [batch.table for batch in each])
            if len(each) > 1
            else feeds.decode(each[0].payload, _COLUMNS_READ)
            for each in streams.values()
        ]
        self.sources += sorted({name for _, name in streams} - set(self.sources))
        table, sizes = feeds.concat(tables), list(map(len, tables))
        price, bid, ask = (feeds.floats(table, name) for name in ("price", "bid", "ask"))
        ticks = Ticks(
            bond=self.market_data.bonds.find(table["id"]),
            day=np.repeat([day for day, _ in streams], sizes),
            time=feeds.integers(table, "time", AT_THE_CLOSE),
            source=np.repeat([self.sources.index(name) for _, name in streams], sizes),
            bid=np.where(np.isnan(bid), price, bid),
            ask=np.where(np.isnan(ask), price, ask),
            contributors=feeds.floats(table, "quotes"),
            effective_duration=feeds.floats(table, "effective_duration"),
        )
        return ticks.take(ticks.bond >= 0) if (ticks.bond < 0).any() else ticks


def _day(entry: BatchEntry) -> int:
    return entry.first


def _overwrite(target: Columns, lines: Bools, replacement: Columns) -> None:
    for old, new in zip(vars(target).values(), vars(replacement).values(), strict=True):
        if isinstance(old, Columns):
            _overwrite(old, lines, new)
        else:
            old[lines] = new
