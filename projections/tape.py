"""Reads just the days of prices that a question needs."""

from collections import OrderedDict
from collections.abc import Iterator
from itertools import groupby

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from indexledger.domain import batches
from indexledger.domain.bonds import BondRegister, Bonds
from indexledger.domain.columns import Columns, texts
from indexledger.domain.dates import DAWN
from indexledger.domain.kernels import Bools, Ints, Texts
from indexledger.domain.quotes import AT_THE_CLOSE, NO_TICK, WHEN_ISSUED_DAYS, Quotes, Screen, Ticks
from indexledger.domain.rules import Prices

from .market import Market
from .ports import BatchEntry

_DAYS_KEPT = 48
_FIRST_LOOK_DAYS = 7


class Tape:
    def __init__(self, market: Market) -> None:
        self.market = market
        self.sources: list[str] = []
        self._register: BondRegister | None = None
        self._days: OrderedDict[tuple[BatchEntry, ...], Ticks] = OrderedDict()

    def quotes(
        self,
        ids: Texts,
        days: Ints,
        rules: Prices,
        *,
        no_older_than: int | None = None,
        until: int | None = None,
    ) -> Quotes:
        """Each bond's last good price on each day, looking back as far as it takes to be sure of it.

        With `no_older_than`, a bond with no price since that day is not looked into further.
        """
        distinct = {bond: line for line, bond in enumerate(dict.fromkeys(ids))}
        bonds = self.market.bonds.on(texts(distinct), int(days[0]))
        first = min(int(days[0]) - _FIRST_LOOK_DAYS, int(days[0]) if no_older_than is None else no_older_than)
        found = self._screened(bonds, first, days, rules, until)
        unsure = found.good.day[:, -1] > DAWN if no_older_than is not None else np.ones(len(distinct), bool)
        earliest = np.maximum(bonds.issue - WHEN_ISSUED_DAYS, (self.span or (first, first))[0])
        while (unsure := unsure & (found.anchored_on[:, 0] == DAWN) & (earliest < first)).any():
            first = max(int(days[0]) - 4 * (int(days[0]) - first), int(earliest[unsure].min()))
            _overwrite(found, unsure, self._screened(bonds.take(unsure), first, days, rules, until))
        return found if len(distinct) == len(ids) else found.take([distinct[bond] for bond in ids])

    def forgotten_by(self, bonds: Bonds, day: int, limit: int, rules: Prices) -> int:
        """The day from which these bonds' prices no longer depend on their ticks up to `day`."""
        last = day
        while last < limit and len(bonds.id):
            last = min(day + 4 * (last - day) + _FIRST_LOOK_DAYS, limit)
            anchored = self._screened(bonds, day + 1, np.array([last]), rules, None).anchored_on[:, 0] > DAWN
            bonds = bonds.take(~anchored & (bonds.maturity > last))
        return last

    @property
    def span(self) -> tuple[int, int] | None:
        return self.market.source.feed_span(batches.PRICES.name, self.market.commit)

    def ticks(self, first: int, last: int) -> Iterator[Ticks]:
        """Each day's ticks for bonds with terms. `bond` is a position in the register's ids."""
        register = self.market.bonds
        if register is not self._register:
            self._register, self._ids = register, pa.array(register.ids, batches.TEXT)
            self._days.clear()
        entries = self.market.source.batch_entries(batches.PRICES.name, first, last, self.market.commit)
        for day, group in groupby(sorted(entries, key=lambda entry: entry.first), lambda entry: entry.first):
            key = tuple(group)
            if key not in self._days:
                self._days[key] = self._decoded(self.market.feed(batches.PRICES, day, day), day)
                if len(self._days) > _DAYS_KEPT:
                    self._days.popitem(last=False)
            yield self._days[key]

    def _screened(self, bonds: Bonds, first: int, days: Ints, rules: Prices, until: int | None) -> Quotes:
        lines = np.full(len(self.market.bonds.ids), -1)
        lines[self.market.bonds.positions(bonds.id)] = np.arange(len(bonds.id))
        parts = [NO_TICK.take(slice(0))]
        for ticks in self.ticks(first, int(days[-1])):
            wanted = lines[ticks.bond] >= 0
            parts.append(ticks if wanted.all() else ticks.take(np.flatnonzero(wanted)))
        joined = Ticks.join(parts)
        joined.bond[:] = lines[joined.bond]
        screen = Screen(rules, self.market.calendars, self.sources, self.market.actions.judgements, until)
        return screen.quotes(bonds, joined, first, days)

    def _decoded(self, table: pa.Table, day: int) -> Ticks:
        if not len(table):
            return NO_TICK.take(slice(0))
        names = pc.dictionary_encode(table["source"].combine_chunks())
        self.sources += [name for name in names.dictionary.to_pylist() if name not in self.sources]
        codes = np.array([self.sources.index(name) for name in names.dictionary.to_pylist()])
        price, bid, ask = (batches.floats(table, name) for name in ("price", "bid", "ask"))
        ticks = Ticks(
            bond=pc.index_in(table["id"], self._ids).fill_null(-1).to_numpy().astype(np.int64),
            day=np.full(len(table), day),
            time=batches.integers(table, "time", AT_THE_CLOSE),
            source=codes[names.indices.to_numpy()],
            bid=np.where(np.isnan(bid), price, bid),
            ask=np.where(np.isnan(ask), price, ask),
            contributors=batches.floats(table, "quotes"),
            effective_duration=batches.floats(table, "effective_duration"),
            commit=table["commit"].to_numpy(),
            file=table["file"].to_numpy(),
            row=table["row"].to_numpy(),
        )
        return ticks.take(ticks.bond >= 0) if (ticks.bond < 0).any() else ticks


def _overwrite(target: Columns, lines: Bools, replacement: Columns) -> None:
    for old, new in zip(vars(target).values(), vars(replacement).values(), strict=True):
        if isinstance(old, Columns):
            _overwrite(old, lines, new)
        else:
            old[lines] = new
