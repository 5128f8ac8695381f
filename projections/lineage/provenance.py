"""The commit, file and row of each input behind a day's level."""

from collections.abc import Iterable, Iterator
from functools import cache

import numpy as np

from indexledger.domain.aggregates.bond import Bond
from indexledger.domain.aggregates.index_portfolio import IndexPortfolio
from indexledger.domain.aggregates.portfolio import Portfolio
from indexledger.domain.calculation.cash_flows import COUPON_MATCH_DAYS
from indexledger.domain.calculation.index_day import IndexDay
from indexledger.domain.calculation.levels import Row
from indexledger.domain.facts import feeds
from indexledger.domain.market.price_validation import AT_THE_CLOSE, microseconds
from indexledger.domain.numerics.dates import MAX_DAY, MIN_DAY, date_of, day_of, month_of, month_start

from .entries import Entry, entries_of, feed_entries, linked
from .sources import LedgerAtCommit

# The bond that an input is for, what it is used as, and the input.
Use = tuple[str, str, Entry]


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
    labels = {row.totals.previous_day: "opening price", row.day: "closing price"}
    levels = _standing(feed_entries(ledger, feeds.LEVELS, MIN_DAY, row.day, outside))
    return [(each.subject, labels[_day(each)], each) for each in levels if _day(each) in labels]


def _day(entry: Entry) -> int:
    return day_of(entry.date) if entry.date else MIN_DAY


def _standing(entries: Iterable[Entry]) -> list[Entry]:
    return sorted((e for e in linked(entries) if e.superseded_by is None and e.change != "retracted"), key=_day)


def _bond_facts(ledger: LedgerAtCommit, portfolio: Portfolio, index_day: IndexDay) -> Iterator[Use]:
    """Amounts are those that the selection saw, which for a decision means at its own commit."""
    period, through = index_day.period, ledger.last_event
    settlement = index_day.valuation.accrual.settlement[index_day.lines]
    decided, frozen_on, counted_on = None, MAX_DAY, settlement[:, max(len(period.days) - 2, 0)]
    if portfolio.is_decided:
        schedule = ledger.context.schedule(portfolio)
        decision = portfolio.decisions[schedule.dates[schedule.in_force_after(int(period.days[0]))].due]
        history = ledger.log.history(IndexPortfolio, portfolio.rulebook, through)
        decided = next(
            e
            for n, event in history
            if event.originator_version == decision.originator_version
            for e in entries_of(n, event)
        )
        counted_on = settlement[:, 0]
        if period.rules.rebalance.amounts != "settled":
            frozen_on = day_of(decision.frozen_on)
    announced = period.rules.rebalance.amounts == "announced"
    for bond, settles, counted in zip(index_day.bonds.id, settlement[:, -1].tolist(), counted_on.tolist(), strict=True):
        recorded = [entry for event in ledger.log.history(Bond, bond, through) for entry in entries_of(*event)]
        facts = _standing(recorded)
        yield from (
            (bond, "terms", each) for each in [f for f in facts if f.kind == "bonds" and _day(f) <= settles][-1:]
        )
        amounts = [
            each
            for each in _standing(each for each in recorded if not decided or each.event < decided.event)
            if each.kind == "amounts"
            and _day(each) <= counted
            and day_of(each.cells["announced" if announced and "announced" in each.cells else "date"]) <= frozen_on
        ]
        for column, use in (("amount", "amount"), ("held", "central-bank holding")):
            yield from ((bond, use, each) for each in [each for each in amounts if column in each.cells][-1:])
        yield from [(bond, "rebalance", decided)] if decided else ()
        acting = (
            each
            for each in facts
            if each.kind == "actions" and period.days[0] < _day(each) <= settles + 3 * COUPON_MATCH_DAYS
        )
        yield from ((bond, each.cells["action"], each) for each in acting)


def _prices(ledger: LedgerAtCommit, index_day: IndexDay) -> Iterator[Use]:
    @cache
    def recorded_on(day: int) -> dict[tuple[str, str, int], Entry]:
        entries = _standing(feed_entries(ledger, feeds.PRICES, day, day, index_day.bonds.id))
        times = (microseconds(each.cells["time"]) if "time" in each.cells else AT_THE_CLOSE for each in entries)
        return {(each.subject, each.cells["source"], time): each for each, time in zip(entries, times, strict=True)}

    sources = ledger.context.price_history.sources
    for column, use in ((max(len(index_day.period.days) - 2, 0), "opening price"), (-1, "closing price")):
        ticks = index_day.period.quotes.good.take((index_day.lines, column))
        for bond, day, source, time in zip(
            index_day.bonds.id, ticks.day.tolist(), ticks.source, ticks.time.tolist(), strict=True
        ):
            if day > MIN_DAY:
                yield bond, use, recorded_on(day)[bond, sources[source], time]


def _inflation(ledger: LedgerAtCommit, index_day: IndexDay) -> Iterator[Use]:
    linkage, accrual = index_day.resolved.linkage, index_day.valuation.accrual.take(index_day.lines)
    if not linkage.lag_months.any():
        return
    figures = {
        (each.subject, _day(each)): each
        for each in _standing(feed_entries(ledger, feeds.INFLATION, MIN_DAY, MAX_DAY, None))
    }
    for line in np.flatnonzero(linkage.lag_months):
        lag, due = int(linkage.lag_months[line]), accrual.period.end[line, -2:]
        fixing = due if lag == 8 else np.append(accrual.settlement[line, -2:], due[accrual.ex_dividend[line, -2:]])
        months = {int(month) - lag + later for month in month_of(fixing) for later in range(1 if lag == 8 else 2)}
        keys = ((linkage.series[line], int(month_start(month))) for month in sorted(months))
        yield from ((index_day.bonds.id[line], "inflation", figures[key]) for key in keys if key in figures)


def _currency(ledger: LedgerAtCommit, index_day: IndexDay) -> Iterator[Use]:
    period, index, market_data = index_day.period, index_day.index, ledger.context.market_data
    first, last = int(period.days[0]), int(period.days[-1])
    currencies = sorted(set(index_day.bonds.currency))
    needs_rates = index_day.positions.forward_derived[index_day.lines].any() or (
        period.rules.returns.cash == "deposit" and index_day.cut(index_day.positions.closing.local_cash).any()
    )
    rates = (
        _standing(feed_entries(ledger, feeds.RATES, MIN_DAY, last, [*currencies, index.currency]))
        if needs_rates
        else []
    )

    @cache
    def quoted_in(year: int) -> dict[tuple[frozenset[str], int], Entry]:
        span = day_of(date_of(0).replace(year=year)), day_of(date_of(0).replace(year=year + 1)) - 1
        return {
            (frozenset((e.subject, e.cells["quote"])), _day(e)): e
            for e in _standing(feed_entries(ledger, feeds.FX, *span, None))
        }

    for currency in currencies:
        found: list[tuple[str, Entry]] = []
        if currency != index.currency:
            spots, forwards = market_data.exchange_rates.spots, market_data.exchange_rates.forwards
            wanted = [("opening FX", spots, first if index.local_terms else int(period.days[-2:][0]))]
            wanted += [] if index.local_terms else [("closing FX", spots, last)]
            wanted += [("hedge spot", spots, first), ("forward", forwards, first)] if index.hedged else []
            for use, pairs, day in wanted:
                legs = [leg for leg in pairs.legs(currency, index.currency, day) if leg[2] > MIN_DAY]
                found += [(use, quoted_in(date_of(dated).year)[frozenset(pair), dated]) for *pair, dated in legs]
        forward_derived = index_day.positions.forward_derived[index_day.lines].any()
        for name in dict.fromkeys([currency, index.currency] if forward_derived else [currency]):
            ours = [each for each in rates if each.subject == name and _day(each) <= last]
            found += [("deposit rate", each) for each in ours[max(sum(_day(each) <= first for each in ours) - 1, 0) :]]
        yield from (
            (bond, use, entry)
            for bond in index_day.bonds.id[index_day.bonds.currency == currency]
            for use, entry in found
        )
