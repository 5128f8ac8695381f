"""Prices for intraday levels, which are asked for again after each batch of ticks.

Of one source's ticks for a bond and a day, none before the last that is sure to be good can be the close. So a day is
thinned to a few ticks for each bond, and each new batch is added to what was left of the earlier ones.
"""

import math
from collections.abc import Hashable, Iterator, Mapping, MutableMapping, Sequence
from itertools import groupby
from typing import Any, NamedTuple

import numpy as np
import pyarrow as pa

from indexledger.domain.facts import feeds
from indexledger.domain.market.price_validation import AT_THE_CLOSE, Ticks, snap_moment
from indexledger.domain.rulebook.rules import Prices, Rules, Side
from indexledger.domain.rulebook.verification import checks_of

from .market_data import MarketData
from .prices import PriceHistory, bids_and_asks

_DAYS_AT_ONCE = 16


class _Sieve(NamedTuple):
    """All that thinning a day reads of the rules, taken so that it holds for any bond."""

    day: int
    side: Side
    max_spread: float
    first_snap: int
    last_snap: int

    @classmethod
    def of(cls, rules: Prices, day: int) -> "_Sieve":
        checks = [each.checks for each in checks_of(rules)]
        spreads = [limit for each in checks for limit in (each.max_spread, *each.max_spread_by_country.values())]
        snaps = [snap_moment(rules, currency, day) for currency in (*rules.snap_by_currency, "any other")]
        return cls(day, rules.side, min(spreads, default=math.inf), min(snaps), max(snaps))

    def thinned(self, rows: pa.Table, deadline: int) -> pa.Table:
        """Those of one source's rows in force that can be a close, at the deadline or at any later one."""
        if "time" not in rows.column_names or not len(rows):
            return rows
        time = feeds.integers(rows, "time", AT_THE_CLOSE)
        bid, ask = bids_and_asks(rows)
        spread = ask - bid
        has_the_side = ~np.isnan({"bid": bid, "ask": ask, "mid": spread}[self.side])
        is_sure = has_the_side & ~((spread < 0) | (spread > self.max_spread)) & (time <= deadline)
        bond = rows["id"].combine_chunks().dictionary_encode().indices.to_numpy()
        last_sure = np.full(bond.max() + 1, np.iinfo(np.int64).min)
        np.maximum.at(last_sure, bond[is_sure], time[is_sure])
        is_in_time = (time <= self.last_snap) | (time == AT_THE_CLOSE)
        return rows.filter(has_the_side & is_in_time & (time >= last_sure[bond]))


class _ThinnedDay(NamedTuple):
    """What is left, by source, of the batches with these event numbers."""

    events: tuple[int, ...] = ()
    deadline: int = np.iinfo(np.int64).min
    rows: Mapping[str, pa.Table] = {}


class LivePrices(PriceHistory):
    """It gives the same quotes as any `PriceHistory`. `memory` outlasts it, and its commit is a finished one."""

    def __init__(self, market_data: MarketData, memory: MutableMapping[Hashable, Any]) -> None:
        super().__init__(market_data)
        self._memory = memory

    def _possible_closes(self, first: int, last: int, rules: Rules, until: int | None) -> Iterator[Ticks]:
        events: dict[int, list[int]] = {}
        for ref in self.market_data.source.batch_refs(feeds.PRICES.name, first, last, self.market_data.commit):
            events.setdefault(ref.first, []).append(ref.event)
        for _, days in groupby(sorted(events), lambda day: day // _DAYS_AT_ONCE):
            thinned = {day: self._thinned(_Sieve.of(rules.prices, day), events[day], until) for day in days}
            yield self._as_ticks({(day, name): rows for day, each in thinned.items() for name, rows in each.items()})

    def _thinned(self, sieve: _Sieve, events: Sequence[int], until: int | None) -> Mapping[str, pa.Table]:
        deadline = sieve.first_snap if until is None else min(sieve.first_snap, until)
        known: _ThinnedDay = self._memory.get(sieve, _ThinnedDay())
        if (known.events, known.deadline) == (tuple(events), deadline):
            return known.rows
        leads_here = known.events == tuple(events[: len(known.events)]) and known.deadline <= deadline
        in_force = self._added(known.rows, events[len(known.events) :]) if leads_here and known.events else None
        if in_force is None:
            in_force = {name: feeds.current(feeds.PRICES, each) for name, each in self._by_source(events).items()}
        rows = {name: sieve.thinned(each, deadline) for name, each in in_force.items()}
        if any("time" in each.column_names for each in rows.values()):
            self._memory[sieve] = _ThinnedDay(tuple(events), deadline, rows)
        return rows

    def _added(self, left: Mapping[str, pa.Table], events: Sequence[int]) -> dict[str, pa.Table] | None:
        """None if a tick is corrected or retracted, since those that it had put out of the running may come back."""
        in_force = dict(left)
        for name, batches in self._by_source(events).items():
            tables = [left[name], *batches] if name in left else batches
            in_force[name] = feeds.current(feeds.PRICES, tables)
            if len(in_force[name]) < sum(map(len, tables)):
                return None
        return in_force

    def _by_source(self, events: Sequence[int]) -> dict[str, list[pa.Table]]:
        tables: dict[str, list[pa.Table]] = {}
        for _, batch in sorted(self.market_data.source.batches(events).items()):
            tables.setdefault(batch.source or "", []).append(batch.table)
        return tables
