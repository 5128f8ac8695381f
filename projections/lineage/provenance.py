"""The commit, file and row of each input behind a day's level."""

import datetime as dt
from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from functools import cache
from typing import NamedTuple

import numpy as np

from indexledger.domain.aggregates.bond import Bond
from indexledger.domain.aggregates.index_portfolio import IndexPortfolio
from indexledger.domain.aggregates.portfolio import Portfolio
from indexledger.domain.bonds.accrual import Accrual
from indexledger.domain.calculation.cash_flows import COUPON_MATCH_DAYS
from indexledger.domain.calculation.figures import Row
from indexledger.domain.calculation.holding_period import HoldingPeriod
from indexledger.domain.calculation.index_day import IndexDay
from indexledger.domain.facts import feeds
from indexledger.domain.market.price_validation import AT_THE_CLOSE, microseconds
from indexledger.domain.numerics.dates import MAX_DAY, MIN_DAY, date_of, day_of, month_of, month_start

from .entries import Entry, current, entries_of, feed_entries
from .sources import LedgerAtCommit


class Use(NamedTuple):
    """An input, the bond that it is for, and what it is used as."""

    bond: str
    role: str
    entry: Entry


def inputs_of(ledger: LedgerAtCommit, portfolio: Portfolio, index_day: IndexDay) -> list[Use]:
    return [
        *_bond_facts(ledger, portfolio, index_day),
        *_prices(ledger, index_day),
        *_inflation(ledger, index_day),
        *_currency(ledger, index_day),
    ]


def inputs_of_composite(ledger: LedgerAtCommit, components: list[str], row: Row) -> list[Use]:
    """Only outside levels have a file and a row. A component that is an index has its own explanation."""
    outside = [name for name in components if not ledger.context.portfolio_of(name)]
    roles = {row.totals.previous_day: "opening price", row.day: "closing price"}
    levels = _current_by_date(feed_entries(ledger, feeds.LEVELS, MIN_DAY, row.day, outside))
    return [Use(each.subject, roles[_day(each)], each) for each in levels if _day(each) in roles]


def _day(entry: Entry) -> int:
    return day_of(entry.date) if entry.date else MIN_DAY


def _current_by_date(entries: Iterable[Entry]) -> list[Entry]:
    return sorted(current(entries), key=_day)


def _opening_column(index_day: IndexDay) -> int:
    """That of the close before, among the period's days. On the first of them, the open is the close."""
    return max(len(index_day.period.days) - 2, 0)


@dataclass(frozen=True)
class _Selection:
    """What the selection of the holdings could see. A daily portfolio has no decision, and sees everything."""

    decision: Entry | None = None
    frozen_on: int = MAX_DAY
    counts_announced: bool = False

    def amounts(self, recorded: list[Entry], counted_on: int) -> list[Entry]:
        """Those of a bond's amounts that it saw, which for a decision means at its own commit."""
        if self.decision:
            recorded = [entry for entry in recorded if entry.event < self.decision.event]
        amounts = [entry for entry in _current_by_date(recorded) if entry.kind == "amounts"]
        return [entry for entry in amounts if _day(entry) <= counted_on and self._known_on(entry) <= self.frozen_on]

    def _known_on(self, amount: Entry) -> int:
        if self.counts_announced and "announced" in amount.cells:
            return day_of(amount.cells["announced"])
        return day_of(amount.cells["date"])


def _selection(ledger: LedgerAtCommit, portfolio: Portfolio, period: HoldingPeriod) -> _Selection:
    if not portfolio.records_decisions:
        return _Selection()
    schedule = ledger.context.schedule(portfolio)
    rebalance = schedule.dates[schedule.in_force_after(int(period.days[0]))]
    decision = portfolio.decisions[rebalance.due]
    history = ledger.log.history(IndexPortfolio, portfolio.rulebook, ledger.last_event)
    number = next(number for number, event in history if event.originator_version == decision.originator_version)
    amounts = period.rules.rebalance.amounts
    return _Selection(
        decision=next(entries_of(number, decision)),
        frozen_on=MAX_DAY if amounts == "settled" else day_of(decision.frozen_on),
        counts_announced=amounts == "announced",
    )


def _bond_facts(ledger: LedgerAtCommit, portfolio: Portfolio, index_day: IndexDay) -> Iterator[Use]:
    through = ledger.last_event
    selection = _selection(ledger, portfolio, index_day.period)
    settlement = index_day.valuation.accrual.settlement[index_day.lines]
    selected_in = 0 if portfolio.records_decisions else _opening_column(index_day)
    for bond, days in zip(index_day.bonds.id, settlement.tolist(), strict=True):
        settles = days[-1]
        history = ledger.log.history(Bond, bond, through)
        recorded = [entry for number, event in history for entry in entries_of(number, event)]
        facts = _current_by_date(recorded)
        yield from _terms(bond, facts, settles)
        yield from _amounts(bond, selection.amounts(recorded, counted_on=days[selected_in]))
        if selection.decision:
            yield Use(bond, "rebalance", selection.decision)
        yield from _actions(bond, facts, after=int(index_day.period.days[0]), settles=settles)


def _terms(bond: str, facts: list[Entry], settles: int) -> Iterator[Use]:
    versions = [entry for entry in facts if entry.kind == "bonds" and _day(entry) <= settles]
    if versions:
        yield Use(bond, "terms", versions[-1])


def _amounts(bond: str, amounts: list[Entry]) -> Iterator[Use]:
    for column, role in (("amount", "amount"), ("held", "central-bank holding")):
        stated = [entry for entry in amounts if column in entry.cells]
        if stated:
            yield Use(bond, role, stated[-1])


def _actions(bond: str, facts: list[Entry], *, after: int, settles: int) -> Iterator[Use]:
    for entry in facts:
        if entry.kind == "actions" and after < _day(entry) <= settles + 3 * COUPON_MATCH_DAYS:
            yield Use(bond, entry.cells["action"], entry)


def _prices(ledger: LedgerAtCommit, index_day: IndexDay) -> Iterator[Use]:
    ids = index_day.bonds.id

    @cache
    def recorded_on(day: int) -> dict[tuple[str, str, int], Entry]:
        entries = current(feed_entries(ledger, feeds.PRICES, day, day, ids))
        return {(entry.subject, entry.cells["source"], _time(entry)): entry for entry in entries}

    sources = ledger.context.price_history.sources
    for column, role in ((_opening_column(index_day), "opening price"), (-1, "closing price")):
        ticks = index_day.period.quotes.good.take((index_day.lines, column))
        for bond, day, source, time in zip(ids, ticks.day.tolist(), ticks.source, ticks.time.tolist(), strict=True):
            if day > MIN_DAY:
                yield Use(bond, role, recorded_on(day)[bond, sources[source], time])


def _time(price: Entry) -> int:
    return microseconds(price.cells["time"]) if "time" in price.cells else AT_THE_CLOSE


def _inflation(ledger: LedgerAtCommit, index_day: IndexDay) -> Iterator[Use]:
    linkage = index_day.resolved.linkage
    if not linkage.lag_months.any():
        return
    accrual = index_day.valuation.accrual.take(index_day.lines)
    entries = current(feed_entries(ledger, feeds.INFLATION, MIN_DAY, MAX_DAY, None))
    figures = {(entry.subject, _day(entry)): entry for entry in entries}
    for line in np.flatnonzero(linkage.lag_months).tolist():
        for month in _reference_months(accrual, line, int(linkage.lag_months[line])):
            if figure := figures.get((linkage.series[line], int(month_start(month)))):
                yield Use(index_day.bonds.id[line], "inflation", figure)


def _reference_months(accrual: Accrual, line: int, lag: int) -> list[int]:
    """The months whose figures index a line at the day's open and close."""
    coupon_days = accrual.period.end[line, -2:]
    if lag == 8:
        return sorted({int(month) - lag for month in month_of(coupon_days)})
    days = np.append(accrual.settlement[line, -2:], coupon_days[accrual.ex_dividend[line, -2:]])
    lagged = {int(month) - lag for month in month_of(days)}
    # A day's figure is interpolated between two months'.
    return sorted(lagged | {month + 1 for month in lagged})


def _currency(ledger: LedgerAtCommit, index_day: IndexDay) -> Iterator[Use]:
    bonds = index_day.bonds
    index_currency = index_day.index.currency
    first, last = int(index_day.period.days[0]), int(index_day.period.days[-1])
    currencies = sorted(set(bonds.currency))
    forward_derived = index_day.positions.forward_derived[index_day.lines].any()
    rates = []
    if forward_derived or _has_cash_on_deposit(index_day):
        rates = _current_by_date(feed_entries(ledger, feeds.RATES, MIN_DAY, last, [*currencies, index_currency]))
    quotes = _FxQuotes(ledger)
    for currency in currencies:
        found: list[tuple[str, Entry]] = []
        deposits = _deposit_rates(rates, currency, first, last)
        if currency != index_currency:
            found += quotes.behind(index_day, currency)
            if forward_derived:
                deposits += _deposit_rates(rates, index_currency, first, last)
        found += [("deposit rate", entry) for entry in deposits]
        for bond in bonds.id[bonds.currency == currency]:
            yield from (Use(bond, role, entry) for role, entry in found)


def _has_cash_on_deposit(index_day: IndexDay) -> bool:
    if index_day.period.rules.returns.cash != "deposit":
        return False
    return bool(index_day.cut(index_day.positions.closing.local_cash).any())


def _deposit_rates(rates: list[Entry], currency: str, first: int, last: int) -> list[Entry]:
    """The rate in force on the first day, and those that follow it up to the last."""
    ours = [entry for entry in rates if entry.subject == currency and _day(entry) <= last]
    begun = sum(_day(entry) <= first for entry in ours)
    return ours[max(begun - 1, 0) :]


class _FxQuotes:
    """The recorded FX quotes, fetched a year at a time."""

    def __init__(self, ledger: LedgerAtCommit) -> None:
        self._ledger = ledger
        self._by_year: dict[int, dict[tuple[frozenset[str], int], Entry]] = {}

    def behind(self, index_day: IndexDay, currency: str) -> Iterator[tuple[str, Entry]]:
        """Each quote that converts a currency into the index's, after its role."""
        index = index_day.index
        days = index_day.period.days.tolist()
        rates = self._ledger.context.market_data.exchange_rates
        if index.local_terms:
            wanted = [("opening FX", rates.spots, days[0])]
        else:
            opening = days[_opening_column(index_day)]
            wanted = [("opening FX", rates.spots, opening), ("closing FX", rates.spots, days[-1])]
        if index.hedged:
            wanted += [("hedge spot", rates.spots, days[0]), ("forward", rates.forwards, days[0])]
        for role, pairs, day in wanted:
            for one, other, quoted_on in pairs.legs(currency, index.currency, day):
                if quoted_on > MIN_DAY:
                    yield role, self._quote(one, other, quoted_on)

    def _quote(self, one: str, other: str, day: int) -> Entry:
        year = date_of(day).year
        if year not in self._by_year:
            first, last = day_of(dt.date(year, 1, 1)), day_of(dt.date(year, 12, 31))
            entries = _current_by_date(feed_entries(self._ledger, feeds.FX, first, last, None))
            self._by_year[year] = {
                (frozenset((entry.subject, entry.cells["quote"])), _day(entry)): entry for entry in entries
            }
        return self._by_year[year][frozenset((one, other)), day]
