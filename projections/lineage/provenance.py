"""The commit, file and row of each input behind a day's level."""

from collections.abc import Collection, Iterable, Iterator
from typing import NamedTuple

import numpy as np

from indexledger.domain.aggregates.portfolio import Portfolio
from indexledger.domain.calculation.figures import Row
from indexledger.domain.calculation.index_day import IndexDay
from indexledger.domain.facts import feeds
from indexledger.domain.facts.facts import Holiday
from indexledger.domain.numerics.columns import among
from indexledger.domain.numerics.dates import day_of
from indexledger.domain.numerics.kernels import Texts
from indexledger.projections.state.context import CalculationContext

from .currency_reads import currency_reads
from .entries import Entry, entries_of
from .reads import Read
from .records import Records
from .selection_reads import CandidateReads
from .sources import Knowledge, LedgerAtCommit
from .valuation_reads import ValuationReads


class Use(NamedTuple):
    """An input, the bond that it is for, and what it is used as."""

    bond: str
    role: str
    entry: Entry


class _Recorded:
    """An interest in everything that a commit has on record about some bonds."""

    def __init__(self, knowledge: Knowledge, context: CalculationContext, ids: Collection[str]) -> None:
        self._context = context
        self._ids = set(ids)
        self._records = Records(knowledge.log, context.market_data.commit, lambda day: self._ids)

    def subjects(self, kind: str, day: int | None = None) -> Collection[str] | None:
        return self._ids if kind in ("prices", "bonds", "amounts", "actions") else None

    def holidays(self) -> Iterable[tuple[str, int]]:
        return sorted((each.calendar, day_of(each.date)) for each in self._context.market_data.stated(Holiday))

    def entries(self, read: Read) -> list[Entry]:
        return [history[-1] for history in self._records.behind(read) if history[-1].change != "retracted"]

    def uses(self, read: Read, role: str, ids: Texts) -> Iterator[Use]:
        bonds = [ids[line] for line in read.lines if ids[line] in self._ids]
        return (Use(bond, role, entry) for entry in (self.entries(read) if bonds else ()) for bond in bonds)


def inputs_of(ledger: LedgerAtCommit, portfolio: Portfolio, index_day: IndexDay) -> list[Use]:
    """What the day's opening and closing values were read from, and what gave each bond its notional."""
    knowledge = Knowledge(ledger)
    period = index_day.period
    recorded = _Recorded(knowledge, ledger.context, index_day.bonds.id)
    valuation = ValuationReads(ledger.context, period, recorded)
    last = len(period.days) - 1
    # On the first day, the open is the close.
    moments = [("opening", max(last - 1, 0)), ("closing", last)]
    closes = sorted({close for _, close in moments})
    uses: list[Use] = []
    for read in (*valuation.of_bonds(closes), *currency_reads(valuation, index_day.index, closes)):
        is_marked = read.role in ("price", "FX")
        roles = (
            f"{moment} {read.role}" if is_marked else read.role for moment, close in moments if close in read.closes
        )
        for role in dict.fromkeys(roles):
            uses += recorded.uses(read, role, period.ids)
    if portfolio.records_decisions:
        uses += _of_decision(knowledge, ledger.context, portfolio.id, int(period.days[0]), index_day.bonds.id)
    else:
        day = period.days[max(last - 1, 0) :][:1]
        uses += _of_candidates(
            recorded,
            CandidateReads(ledger.context, portfolio, period.rules, index_day.bonds.id, day, day, recorded),
            index_day.bonds.id,
        )
    return list({(use.bond, use.role, use.entry.event, use.entry.key): use for use in uses}.values())


def _of_candidates(recorded: _Recorded, reads: CandidateReads, ids: Texts) -> Iterator[Use]:
    for read in (*reads.amounts(), *reads.judgements()):
        yield from recorded.uses(read, read.role, ids)


def _of_decision(knowledge: Knowledge, context: CalculationContext, name: str, close: int, ids: Texts) -> Iterator[Use]:
    """The decision in force after a close, and what it read, as of the commit that recorded it."""
    schedule = context.schedule(context.portfolios[name])
    decision = context.portfolios[name].decisions[schedule.dates[schedule.in_force_after(close)].due]
    number = knowledge.number_of(decision)
    (entry,) = entries_of(number, decision)
    yield from (Use(bond, "rebalance", entry) for bond in ids)
    context = knowledge.at(knowledge.log.commit_of(number))
    portfolio = context.portfolios[name]
    bought_on = day_of(decision.close)
    rules = portfolio.rules_on(context.schedule(portfolio).next_day(bought_on))
    ids = ids[among(ids, context.market_data.bonds.ids)]
    recorded = _Recorded(knowledge, context, ids)
    days = np.array([bought_on]), np.array([day_of(decision.frozen_on)])
    yield from _of_candidates(recorded, CandidateReads(context, portfolio, rules, ids, *days, recorded), ids)
    if rules.universe:
        yield from _of_decision(knowledge, context, rules.universe, bought_on, ids)


def inputs_of_composite(ledger: LedgerAtCommit, components: list[str], row: Row) -> list[Use]:
    """Only outside levels have a file and a row. A component that is an index has its own explanation."""
    recorded = _Recorded(Knowledge(ledger), ledger.context, ())
    uses = []
    for day, role in ((row.totals.previous_day, "opening price"), (row.day, "closing price")):
        for name in components:
            if day is not None and not ledger.context.portfolio_of(name):
                series = ledger.context.market_data.series_named(feeds.LEVELS, name) or name
                uses += [
                    Use(name, role, entry) for entry in recorded.entries(Read("levels", series, day, "level", (), ()))
                ]
    return uses
