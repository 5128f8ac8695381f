"""Lists the facts that valuing one index reads, each with only the cells that are read."""

from collections.abc import Collection, Hashable, Iterable, Iterator

from indexledger.domain.aggregates.portfolio import Portfolio
from indexledger.domain.calculation.holding_period import HoldingPeriod
from indexledger.domain.facts import feeds
from indexledger.domain.facts.facts import Holiday, SettlementChange
from indexledger.domain.numerics.dates import day_of
from indexledger.projections.lineage.currency_reads import currency_reads
from indexledger.projections.lineage.entries import Entry
from indexledger.projections.lineage.price_reads import columns_of
from indexledger.projections.lineage.reads import Read
from indexledger.projections.lineage.records import Records
from indexledger.projections.lineage.valuation_reads import ValuationReads
from indexledger.projections.ports import EventHistory
from indexledger.projections.state.context import CalculationContext

from .contents import Citation, CitedFact
from .periods import closes_read

# By kind and key.
Cited = dict[Hashable, CitedFact]


class _Everything:
    """An interest in every fact but holidays, since a calendar is taken whole."""

    def subjects(self, kind: str, day: int | None = None) -> None:
        return None

    def holidays(self) -> Iterable[tuple[str, int]]:
        return ()


def calendars_of(period: HoldingPeriod) -> set[str]:
    return {period.rules.calendar, *(name for name, _ in period.resolved.calendars())}


def conventions_of(period: HoldingPeriod) -> set[str]:
    """Those whose recorded settlement lags it reads."""
    reads_any = period.rules.settlement.rule == "market" and period.methodology.reads_recorded_lags
    return set(period.resolved.conventions_used()) if reads_any else set()


def reads_of(context: CalculationContext, portfolio: Portfolio, period: HoldingPeriod) -> Iterator[Read]:
    """For a period with one index. Of prices, only those that were used: validation is taken as it was done."""
    (index,) = period.indices
    closes = closes_read(period)
    valuation = ValuationReads(context, period, _Everything())
    side = columns_of(period.rules.prices.side)
    # Those that size a hedge would have refused prices among them.
    converting = (read for read in currency_reads(valuation, index, closes) if read.kind != feeds.PRICES.name)
    for read in (*valuation.of_bonds(closes), *converting):
        if read.role == "price validation" or not (read.role == "terms" or any(each in closes for each in read.closes)):
            continue
        if read.kind == feeds.PRICES.name:
            yield read._replace(columns=side.union(read.columns or ()))  # a tick without that side is not used
        elif read.kind == feeds.INFLATION.name:
            yield read._replace(columns=None)  # its release date says which figure is the latest out
        else:
            yield read
    if index.hedged:
        is_foreign = period.bonds.currency[:, 0] != index.currency
        for read in valuation.prices_at(0):
            if read.role == "price" and is_foreign[list(read.lines)].any():
                yield read._replace(columns=side)
    yield from _framing(context, portfolio, period)


def _framing(context: CalculationContext, portfolio: Portfolio, period: HoldingPeriod) -> Iterator[Read]:
    """What gives the period its days and its settlement dates."""
    market_data = context.market_data
    bought = market_data.bonds.at(period.holdings.place, int(period.days[0]))
    for line in (bought.row != period.bonds.row[:, 0]).nonzero()[0]:
        yield Read("bonds", bought.id[line], int(bought.since[line]), "terms", (), ())
    schedule = context.schedule(portfolio)
    if period.days[0] == schedule.base.close and schedule.has_a_past and not portfolio.adoption.history:
        earliest = schedule.sources_at(min(schedule.supplied))[0]  # one row shows that it ran before its base date
        yield Read("portfolios", earliest.rows.id[0], earliest.day, "supplied", (), (), {"index": earliest.index})
    calendars = calendars_of(period)
    for holiday in market_data.stated(Holiday):
        if holiday.calendar in calendars:
            yield Read("holidays", holiday.calendar, day_of(holiday.date), "holiday", (), ())
    conventions = conventions_of(period)
    for change in market_data.stated(SettlementChange):
        if change.convention in conventions:
            yield Read("conventions", change.convention, day_of(change.date), "settlement lag", (), ())


def cite(log: EventHistory, commit: int, reads: Iterable[Read], ids: Collection[str], found: Cited) -> None:
    """Adds what the reads are of, as known at a commit. A fact that is read twice has the cells of both reads."""
    records = Records(log, commit, lambda day: ids)
    for read in reads:
        for entry in (history[-1] for history in records.behind(read) if history[-1].change != "retracted"):
            fact = found.setdefault((entry.kind, entry.key), CitedFact(entry.kind, {}, _citation(log, entry)))
            fact.cells.update(_cells_read(entry, read))


def _citation(log: EventHistory, entry: Entry) -> Citation:
    committed = log.committed(log.commit_of(entry.event))
    assert committed is not None and entry.file is not None and entry.row is not None, entry
    source = committed.files[entry.file]
    return Citation(committed.number, source.name, entry.row, source.sha256, entry.column)


def _cells_read(entry: Entry, read: Read) -> dict[str, object]:
    """A fact that is stated singly is shown whole."""
    if read.kind not in feeds.FEED_KINDS or read.columns is None:
        return entry.cells
    columns = {*feeds.FEED_KINDS[read.kind].key, *read.columns}
    if read.kind == feeds.PRICES.name and columns - {"price", "time"} <= entry.cells.keys():
        columns.remove("price")  # it only stands in for a missing bid or ask
    return {name: value for name, value in entry.cells.items() if name in columns}
