"""The commit, file and row of each input behind a day's level."""

from collections.abc import Collection, Iterable, Iterator, Sequence
from dataclasses import dataclass, replace
from itertools import chain, islice
from typing import Self

import numpy as np

from indexledger.domain.aggregates.portfolio import Portfolio
from indexledger.domain.calculation.figures import Row
from indexledger.domain.calculation.index_day import IndexDay
from indexledger.domain.facts import feeds
from indexledger.domain.facts.facts import Holiday
from indexledger.domain.facts.tables import Coded, group_numbers
from indexledger.domain.numerics.columns import Columns, among, texts
from indexledger.domain.numerics.dates import day_of
from indexledger.domain.numerics.kernels import Texts
from indexledger.domain.rulebook.rules import HEADLINE
from indexledger.projections.levels.composite import ComponentPosition
from indexledger.projections.rebalances.decide import Selection
from indexledger.projections.rebalances.shares import Share, shares_at
from indexledger.projections.state.context import CalculationContext

from .citations import Citations, Citer
from .currency_reads import conversion_reads, currency_reads
from .entries import Entry, entries_of
from .inherited_causes import inherited_reads
from .price_reads import PriceReads
from .reads import Read
from .records import Records
from .selection_reads import CandidateReads, supplied_reads
from .sources import Knowledge, LedgerAtCommit
from .valuation_reads import ValuationReads


@dataclass(frozen=True)
class Uses(Columns):
    """Each row is an input, the bond that it is for, and what it is used as."""

    bond: Texts
    role: Texts
    cited: Citations

    @classmethod
    def of(cls, uses: Sequence[tuple[str, str, Entry]]) -> "Uses":
        bonds, roles, entries = zip(*uses, strict=True) if uses else ((), (), ())
        return cls(texts(bonds), texts(roles), Citations.of(entries))

    @classmethod
    def join(cls, parts: Sequence[Self]) -> Self:
        bonds, roles, cited = zip(*(vars(part).values() for part in (Uses.of([]), *parts)), strict=True)
        return cls(np.concatenate(bonds), np.concatenate(roles), Citations.join(cited))

    def each_once(self) -> Self:
        """Where it first comes."""
        numbers = (Coded.of(each.tolist()).numbers() for each in (self.bond, self.role, self.cited.part))
        _, firsts = np.unique(group_numbers([*numbers, self.cited.event]), return_index=True)
        return self if len(firsts) == len(self.bond) else self.take(np.sort(firsts))


class _Recorded:
    """An interest in everything that a commit has on record about some bonds."""

    def __init__(self, knowledge: Knowledge, context: CalculationContext, ids: Collection[str]) -> None:
        self._context = context
        self._ids = set(ids)
        self._records = Records(knowledge.log, context.market_data.commit, lambda day: self._ids)
        self._citer = Citer(context.market_data, self._records)

    def subjects(self, kind: str, day: int | None = None) -> Collection[str] | None:
        return self._ids if kind in ("prices", "bonds", "amounts", "actions", "portfolios") else None

    def holidays(self) -> Iterable[tuple[str, int]]:
        return sorted((each.calendar, day_of(each.date)) for each in self._context.market_data.stated(Holiday))

    def entries(self, read: Read) -> list[Entry]:
        return self._records.in_force(read)

    def uses(self, reads: Sequence[Read], ids: Texts, roles: Sequence[str] | None = None) -> Uses:
        """In the order of the reads, for those of their lines that are our bonds. Each has its own role by default."""
        lines_read = [read.lines for read in reads]
        lines = np.fromiter(chain.from_iterable(lines_read), np.int64)
        read_of_line = np.repeat(np.arange(len(reads)), np.fromiter(map(len, lines_read), np.int64, len(reads)))
        is_ours = among(ids, self._ids)[lines]
        ours, first_lines, line_counts = np.unique(read_of_line[is_ours], return_index=True, return_counts=True)
        places, citations = self._citer.behind([reads[place] for place in ours.tolist()])
        order = np.argsort(places, kind="stable")
        # Each citation comes once for each of its read's lines.
        counts = line_counts[places[order]]
        rows = np.repeat(order, counts)
        nth_line = np.arange(len(rows)) - np.repeat(np.cumsum(counts) - counts, counts)
        bonds = ids[lines[is_ours][first_lines[places[rows]] + nth_line]]
        role_of_read = texts([read.role for read in reads] if roles is None else roles)
        return Uses(bonds, role_of_read[ours[places[rows]]], citations.take(rows))

    def of_subjects(self, reads: Sequence[Read]) -> Uses:
        """Each for the bond that it is about."""
        places, citations = self._citer.one_by_one(reads)
        return Uses(citations.subject, texts(read.role for read in reads)[places], citations)


def inputs_of(ledger: LedgerAtCommit, portfolio: Portfolio, index_day: IndexDay) -> Uses:
    """What the day's opening and closing values were read from, and what gave each bond its notional."""
    knowledge = Knowledge(ledger)
    period = index_day.period
    recorded = _Recorded(knowledge, ledger.context, index_day.bonds.id)
    valuation = ValuationReads(ledger.context, period, recorded)
    last = len(period.days) - 1
    # On the first day, the open is the close.
    moments = [("opening", max(last - 1, 0)), ("closing", last)]
    closes = sorted({close for _, close in moments})
    reads: list[Read] = []
    roles: list[str] = []
    for read in (*valuation.of_bonds(closes), *currency_reads(valuation, index_day.index, closes)):
        is_of_a_moment = read.role in ("price", "FX")
        for moment, close in moments:
            if close in read.closes:
                reads.append(read)
                roles.append(f"{moment} {read.role}" if is_of_a_moment else read.role)
                if not is_of_a_moment:
                    break
    valued = recorded.uses(reads, period.ids, roles)
    ids = index_day.bonds.id
    if portfolio.records_decisions:
        selected = _of_decision(
            knowledge, ledger.context, portfolio.id, index_day.index.slice, int(period.days[0]), ids
        )
    elif share := shares_at(ledger.context, portfolio, int(period.days[closes[0]])).get(index_day.index.slice):
        selected = _of_rows(recorded, share)
    else:
        bought_on = period.days[closes[:1]]
        candidates = CandidateReads(ledger.context, portfolio, period.rules, ids, bought_on, bought_on, recorded)
        selected = _of_candidates(recorded, candidates, ids)
    are_terms = valued.role == "terms"
    return Uses.join([valued.take(are_terms), *selected, valued.take(~are_terms)]).each_once()


def last_quotes(ledger: LedgerAtCommit, index_day: IndexDay) -> Uses:
    """Those of the bonds that have ended, or are worth their redemption amount. No level reads them."""
    period = index_day.period
    valuation = index_day.valuation
    unread = ~valuation.live | valuation.accrual.redeemed
    recorded = _Recorded(Knowledge(ledger), ledger.context, index_day.bonds.id[unread[index_day.lines, -1]])
    prices = PriceReads(ledger.context, period.rules, period.ids, period.days, period.quotes, unread, recorded)
    reads = [read for read in prices.at(len(period.days) - 1, "price", ()) if read.role == "price"]
    return recorded.uses(reads, period.ids, ["last quote"] * len(reads))


def _of_candidates(recorded: _Recorded, reads: CandidateReads, ids: Texts) -> Iterator[Uses]:
    yield recorded.uses([*reads.amounts(), *reads.judgements()], ids)


def _of_rows(recorded: _Recorded, share: Share) -> Iterator[Uses]:
    yield recorded.of_subjects(list(supplied_reads([share.purchase.source], recorded)))


def _of_decision(
    knowledge: Knowledge, context: CalculationContext, name: str, slice_name: str, close: int, ids: Texts
) -> Iterator[Uses]:
    """The decision in force after a close, and what it read, as of the commit that recorded it."""
    schedule = context.schedule(context.portfolios[name])
    decision = context.portfolios[name].decisions[schedule.dates[schedule.in_force_after(close)].due]
    number = knowledge.number_of(decision)
    (entry,) = entries_of(number, decision)
    context = knowledge.at(knowledge.log.commit_of(number))
    portfolio = context.portfolios[name]
    bought_on = day_of(decision.close)
    rules = portfolio.rules_on(context.schedule(portfolio).next_day(bought_on))
    ids = ids[among(ids, context.market_data.bonds.ids)]
    recorded = _Recorded(knowledge, context, ids)
    schedule = context.schedule(portfolio)
    place = schedule.in_force_after(bought_on)
    if slice_name in decision.working.supplied:
        yield from _of_rows(recorded, Selection(context, portfolio, place).shares[slice_name])
    elif not schedule.dates[place].is_for(rules):
        yield from _of_decision(knowledge, context, name, slice_name, bought_on - 1, ids)  # it went on as it was
    else:
        days = np.array([bought_on]), np.array([day_of(decision.frozen_on)])
        yield from _of_candidates(recorded, CandidateReads(context, portfolio, rules, ids, *days, recorded), ids)
        if rules.universe:
            yield from _of_decision(knowledge, context, rules.universe, HEADLINE, bought_on, ids)
        for market in Selection(context, portfolio, place).market_decisions:
            held = ids[among(ids, market.lines(context).held.id)]
            close = context.schedule(market.market).dates[market.number].close
            yield from _of_decision(knowledge, context, market.market.id, HEADLINE, close, held) if len(held) else ()
    yield replace(Uses.of([("", "rebalance", entry)]).take(np.zeros(len(ids), np.int64)), bond=ids)


def inherited_level(ledger: LedgerAtCommit, portfolio: Portfolio, index: str, day: int) -> Uses:
    """The recorded level that a first calculated day goes on from, if the index is taken over."""
    recorded = _Recorded(Knowledge(ledger), ledger.context, ())
    entries = (
        entry for read in inherited_reads(ledger.context, portfolio, index, day) for entry in recorded.entries(read)
    )
    return Uses.of([("", "previous level, inherited", entry) for entry in islice(entries, 1)])


def inputs_of_composite(
    ledger: LedgerAtCommit, portfolio: Portfolio, components: list[ComponentPosition], row: Row
) -> Uses:
    """Only outside levels and FX rates have a file and a row. A component that is an index has its own explanation."""
    recorded = _Recorded(Knowledge(ledger), ledger.context, ())
    uses = []
    opening = [] if row.totals.previous_day is None else [(row.totals.previous_day, "opening")]
    for day, moment in (*opening, (row.day, "closing")):
        for component in components:
            name = component.index
            if not ledger.context.portfolio_of(name):
                series = ledger.context.market_data.series_named(feeds.LEVELS, name) or name
                entries = recorded.entries(Read("levels", series, day, "level", (), ()))
                uses += [(name, f"{moment} price", entry) for entry in entries]
            for read in conversion_reads(ledger.context, portfolio, component, day):
                uses += [(name, f"{moment} FX", entry) for entry in recorded.entries(read)]
    return Uses.of(uses)
