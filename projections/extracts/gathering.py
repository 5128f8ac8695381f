"""Takes from a ledger the events and the replays that prove an index's published levels."""

from collections.abc import Collection, Iterable, Iterator, Sequence
from itertools import chain, groupby

from indexledger.domain.aggregates.index_portfolio import IndexPortfolio
from indexledger.domain.aggregates.portfolio import Portfolio
from indexledger.domain.calculation.figures import Row
from indexledger.domain.errors import LedgerError
from indexledger.domain.events import events
from indexledger.domain.facts import feeds
from indexledger.domain.numerics.dates import day_of
from indexledger.projections.levels.composite import Composite, WeightedDay
from indexledger.projections.levels.periods import PeriodSpan, holdings_over
from indexledger.projections.levels.projector import opening_of
from indexledger.projections.lineage.currency_reads import conversion_reads
from indexledger.projections.lineage.reads import Read
from indexledger.projections.lineage.sources import LedgerAtCommit
from indexledger.projections.state.context import CalculationContext
from indexledger.projections.state.decisions import constituents_at
from indexledger.projections.state.market_data import MarketData

from .contents import INDEX_WEIGHT, MOST_ROWS, OPENING_LEVELS, OPENING_TOTALS, Replay
from .periods import listed, narrowed, period_of, rules_of, spans_of
from .publications import Publications, PublishedLevel
from .reading import Cited, calendars_of, cite, conventions_of, reads_of

_OF_RULES = events.RulebookAdopted | events.RulebookAmended | events.RulebookRetired | events.RetirementWithdrawn
_OF_A_COMPONENT = ("total_return", "price_return")


class Gathering:
    """It goes forward through the commits that the levels were published from, and is used once."""

    def __init__(self, ledger: LedgerAtCommit) -> None:
        self._ledger = ledger
        self._log = ledger.log
        self._history: dict[int, events.PortfolioEvent] = dict(ledger.log.of_portfolios(ledger.last_event))
        self.publications = Publications(dict(self._history))
        self._context = CalculationContext(MarketData(ledger.log, 0), [])
        self._index_portfolios: dict[str, IndexPortfolio] = {}
        self._replays: list[Replay] = []
        self._rows = 0
        # The decisions that were read, by their place in their streams.
        self._decisions: set[tuple[str, int]] = set()
        self._rulebooks: set[str] = set()
        self._calendars: set[str] = set()
        self._conventions: set[str] = set()

    def gather(self, levels: Sequence[PublishedLevel]) -> tuple[list[int], list[Replay]]:
        """The numbers of the events to prove, and the replays in order of index, commit and day."""
        calculated = sorted((each for each in levels if each.is_calculated), key=lambda each: each.source_commit)
        for commit, group in groupby(calculated, lambda each: each.source_commit):
            self._advance(commit)
            self._add(levels[0].index_id, {each.day for each in group})
        replays = sorted(self._replays, key=lambda each: (each.index != levels[0].index_id, each.index))
        numbers = {each.event for each in (*levels, *self._related_publications(replays))}
        numbers.update(self._events_read(replays))
        return sorted(numbers.union(self._commits_of(numbers))), replays

    def _advance(self, commit: int) -> None:
        market_data = self._context.market_data
        before = market_data.last_event
        market_data.advance(commit)
        for number, event in self._history.items():
            if before < number <= market_data.last_event:
                self._index_portfolios.setdefault(event.rulebook, IndexPortfolio(event.rulebook)).replay([event])
        self._context.set_portfolios(self._index_portfolios.values())

    def _add(self, index: str, days: Collection[int]) -> None:
        """Those of its days that are not yet replayed at this commit, as when two composites share a component."""
        portfolio = self._context.portfolio_of(index)
        commit = self._context.market_data.commit
        done = [each for each in self._replays if (each.index, each.commit) == (index, commit)]
        days = {day for day in days if not any(each.first <= day <= each.last for each in done)}
        if portfolio is None or not days:
            return
        if portfolio.is_composite:
            self._add_composite(portfolio, days)
            return
        rows = self._ledger.tables.rows(index, min(days), max(days), commit)
        for run in _runs(row for row in rows if row.day in days and not row.is_inherited):
            self._add_bonds(portfolio, index, run)

    def _begin(self, index: str, rows: Sequence[Row], opened_on: int, rules_on: int | None = None) -> Replay:
        market_data = self._context.market_data
        replay = Replay(
            index, rows[0].day, rows[-1].day, opened_on, rules_on, market_data.commit, market_data.last_event
        )
        self._replays.append(replay)
        return replay

    def _add_bonds(self, portfolio: Portfolio, index: str, rows: Sequence[Row]) -> None:
        context = self._context
        opening = opening_of(context, self._ledger.tables, portfolio, index, rows[0])
        replay = self._begin(index, rows, opening.day)
        _state(replay, index, opening.day, opening.levels, OPENING_LEVELS)
        _state(replay, index, opening.day, opening.totals, OPENING_TOTALS)
        for row in rows:
            _state(replay, index, row.day, row.totals, [INDEX_WEIGHT])
        ours = narrowed(context, portfolio, replay)
        self._decisions.update((each.rulebook, each.originator_version) for each in ours.decisions.values())
        facts: Cited = {}
        for span in spans_of(context, portfolio, replay):
            self._add_span(ours, span, replay, facts)
            self._require_room_for(len(facts) + len(replay.holdings))
        replay.facts = list(facts.values())
        self._rows += len(facts) + len(replay.holdings)

    def _add_span(self, portfolio: Portfolio, span: PeriodSpan, replay: Replay, facts: Cited) -> None:
        """Only a daily index, which selects as it goes, needs the terms of bonds that it does not hold."""
        if portfolio.records_decisions:
            ids = set(constituents_at(self._context, portfolio, span.number).id)
        else:
            held = list(listed(self._context, span, holdings_over(self._context, [portfolio], span)))
            replay.holdings += held
            ids = {each.id for each in held}
        log = self._log.with_terms_of(ids)
        context = CalculationContext(MarketData(log, replay.commit), [self._index_portfolios[portfolio.rulebook]])
        period = period_of(context, portfolio, rules_of(portfolio, span), span, replay)
        if portfolio.records_decisions:
            replay.holdings += listed(context, span, (period.holdings, period.members_by_index))
        cite(log, replay.commit, reads_of(context, portfolio, period), ids, facts)
        self._calendars |= calendars_of(period)
        self._conventions |= conventions_of(period)

    def _require_room_for(self, rows: int) -> None:
        if self._rows + rows > MOST_ROWS:
            raise LedgerError(
                f"The extract would hold over {MOST_ROWS:,} rows. Give a shorter span with --from and --to, or leave "
                "out --index for a whole pack."
            )

    def _add_composite(self, portfolio: Portfolio, days: Collection[int]) -> None:
        composite = Composite(self._context, self._ledger.tables, portfolio)
        weighted = composite.weighted_days(max(days))
        wanted = (each for each in weighted if each.row.day in days and not each.row.is_inherited)
        for _, group in groupby(wanted, lambda each: (each.weighting, each.row.totals.previous_day is None)):
            by_day = {each.row.day: each for each in group}
            for run in _runs(each.row for each in by_day.values()):
                self._add_weighted([by_day[row.day] for row in run], composite)

    def _add_weighted(self, days: Sequence[WeightedDay], composite: Composite) -> None:
        """A component's level is replayed too on these days, and stated on the day that it was weighted."""
        weighting, index = days[0].weighting, composite.portfolio.id
        replay = self._begin(index, [each.row for each in days], weighting.day, weighting.rules_on)
        if not replay.starts:
            _state(replay, index, weighting.day, days[0].at_rebalance, _OF_A_COMPONENT)
        reads: list[Read] = []
        for component in days[0].components:
            name = component.index
            today = [each.row.day for each in days]
            if not self._context.portfolio_of(name):
                series = self._context.market_data.series_named(feeds.LEVELS, name) or name
                reads += [
                    Read("levels", series, day, "level", (), (), {}, ["level"]) for day in {weighting.day, *today}
                ]
                continue
            self._add(name, today)
            self._rulebooks.add(name.partition("/")[0])  # they say which currency it is in
            for day in {weighting.day, *today}:
                reads += conversion_reads(self._context, composite.portfolio, component, day)
            rows = self._ledger.tables.rows(name, replay.first, replay.last, replay.commit)
            calculated = {row.day for row in rows if not row.is_inherited}
            for day in {weighting.day, *today} - calculated:
                _state(replay, name, day, composite.weightings.components[name].levels[day], _OF_A_COMPONENT)
        facts: Cited = {}
        cite(self._log, replay.commit, reads, (), facts)
        replay.facts = list(facts.values())

    def _related_publications(self, replays: Iterable[Replay]) -> Iterator[PublishedLevel]:
        """Those that could bear out a level that is stated, or one of a component."""
        wanted: list[tuple[str, int]] = []
        for replay in replays:
            wanted += [(replay.index, day) for day in range(replay.first, replay.last + 1)]
            wanted += replay.stated
        return chain.from_iterable(self.publications.on(wanted).values())

    def _events_read(self, replays: Sequence[Replay]) -> Iterator[int]:
        rulebooks = self._rulebooks | {each.index.partition("/")[0] for each in replays}
        last_event = max((each.last_event for each in replays), default=0)
        decided: set[tuple[str, str, int]] = set()
        for number, event in self._history.items():
            if number > last_event or event.rulebook not in rulebooks:
                continue
            if isinstance(event, _OF_RULES):
                yield number
            elif isinstance(event, events.RebalanceDecided | events.RebalanceWithdrawn):
                rebalance = event.rulebook, event.part, day_of(event.due)
                if (event.rulebook, event.originator_version) in self._decisions:
                    decided.add(rebalance)
                    yield number
                elif isinstance(event, events.RebalanceWithdrawn) and rebalance in decided:
                    decided.remove(rebalance)
                    yield number
        extensions = self._log.numbered(events.CalendarExtended, 0, last_event)
        yield from (number for number, event in extensions if event.calendar in self._calendars)
        adoptions = self._log.numbered(events.ConventionAdopted, 0, last_event)
        yield from (number for number, event in adoptions if event.convention in self._conventions)

    def _commits_of(self, numbers: Iterable[int]) -> Iterator[int]:
        """A row that was set aside may hold anyone's price, so a commit's event that quotes one is left out."""
        for commit in set(map(self._log.commit_of, numbers)):
            committed = self._log.committed(commit)
            if committed and not committed.set_aside:
                yield self._log.last_event(commit)


def _runs(rows: Iterable[Row]) -> list[list[Row]]:
    """In each, every row opens at the close of the one before."""
    runs: list[list[Row]] = []
    for row in rows:
        if not runs or runs[-1][-1].day != row.totals.previous_day:
            runs.append([])
        runs[-1].append(row)
    return runs


def _state(replay: Replay, index: str, day: int, record: tuple[object, ...], names: Iterable[str]) -> None:
    figures = {name: value for name in names if (value := getattr(record, name)) is not None}
    if figures:
        replay.stated.setdefault((index, day), {}).update(figures)
