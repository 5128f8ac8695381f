"""The facts as they were known at one commit, loaded when they are first needed."""

import datetime as dt
from collections.abc import Callable, Hashable, Iterable, Sequence
from dataclasses import dataclass
from functools import partial
from itertools import pairwise
from typing import Any, TypeVar

import pyarrow as pa

from indexledger.domain.bonds.calendars import Calendar, Calendars
from indexledger.domain.bonds.inflation import Inflation
from indexledger.domain.bonds.resolved import ResolvedBonds, resolve_bonds
from indexledger.domain.bonds.settlement import lags_in_force
from indexledger.domain.bonds.terms import BondRegister, Bonds, in_register_order
from indexledger.domain.calculation.methodology import Methodology, methodology_of
from indexledger.domain.events import events
from indexledger.domain.events.fact_changes import FactChanges
from indexledger.domain.facts import facts, feeds
from indexledger.domain.facts.spelling import stored_spelling
from indexledger.domain.facts.tables import FactTable
from indexledger.domain.market.fx import DepositRates, ExchangeRates, TimeSeries, series_by
from indexledger.domain.market.reference_data import Actions, Amounts, Countries, Overrides, Ratings
from indexledger.domain.market.supplied import SuppliedPortfolios
from indexledger.domain.numerics.dates import MAX_DAY, MIN_DAY, date_of, day_of
from indexledger.domain.rulebook.rules import Rules
from indexledger.projections.ports import EventSource

T = TypeVar("T")
F = TypeVar("F", bound=facts.Fact)


@dataclass(frozen=True)
class _Replay:
    """The events of one type up to `read_through`: how many there were, and what they leave in force."""

    read_through: int
    count: int
    in_force: dict[Hashable, Any]


@dataclass(frozen=True)
class _Lookup:
    """Some facts arranged for look-up, and how many events it was built from. Events are only ever added."""

    value: Any
    event_count: int


Lookups = dict[Hashable, _Lookup]


class MarketData:
    """Events are replayed into facts, and facts are built into look-ups, each when it is first asked for.

    It can move forward to a later commit, and then rebuilds only the look-ups that have new events.
    """

    def __init__(self, source: EventSource, commit: int) -> None:
        self.source = source
        self._replays: dict[type[events.Event], _Replay] = {}
        self._changes: dict[type[facts.Fact], tuple[int, FactChanges[Any]]] = {}
        self._lookups: Lookups = {}
        self.advance(commit)

    def advance(self, commit: int) -> None:
        self.commit = commit
        self.last_event = self.source.last_event(commit)
        self._up_to_date: set[Hashable] = set()

    def lookups_for(self, rules: Iterable[Rules], selecting_for: Sequence[str]) -> Lookups:
        """All that valuation under these rules reads besides prices, and what these rulebooks' selections read."""
        needed = [self.bonds, self.actions, self.calendars, self.inflation, self.exchange_rates, self.deposit_rates]
        needed.append(self.supplied)
        needed += [self.resolved_register(methodology_of(each.calculation_version)) for each in rules]
        if selecting_for:
            needed += [self.amounts, self.central_bank_holdings, self.ratings, self.countries]
            needed += map(self.overrides, selecting_for)
        identities = set(map(id, needed))
        return {name: lookup for name, lookup in self._lookups.items() if id(lookup.value) in identities}

    @classmethod
    def from_lookups(cls, source: EventSource, lookups: Lookups) -> "MarketData":
        """For another process, which takes these to be up to date and asks `source` only for prices."""
        market_data = cls(source, 0)
        market_data._lookups = dict(lookups)
        market_data._up_to_date = set(lookups)
        return market_data

    def borrow_from(self, other: "MarketData") -> None:
        """Take over what the same ledger has read at another commit. A look-up serves if it has the same events."""
        for kind, (read_through, changes) in other._changes.items():
            self._changes.setdefault(kind, (min(read_through, self.last_event), changes.through(self.last_event)))
        # Supplied portfolios are built on from the last look-up, which must not have seen any later.
        lookups = {name: lookup for name, lookup in other._lookups.items() if name != feeds.PORTFOLIOS.name}
        self._lookups = lookups | self._lookups

    def stated(self, kind: type[F]) -> list[F]:
        return list(self._replay(events.FACT_EVENTS[kind]).in_force.values())

    def in_force(self, kind: type[F]) -> FactChanges[F]:
        """The event behind each of the terms, amounts or ratings. They are too many to be `stated` one by one."""
        return self._from_changes(("in force", kind.KIND), kind, lambda: self._changes_of(kind).in_force())

    @property
    def terms(self) -> FactTable[facts.Terms]:
        """A row for each of the register's."""
        return self._from_changes("terms", facts.Terms, lambda: in_register_order(self.in_force(facts.Terms).facts))

    @property
    def bonds(self) -> BondRegister:
        return self._from_changes("bonds", facts.Terms, lambda: BondRegister(self.terms))

    def resolved_register(self, methodology: Methodology) -> ResolvedBonds:
        """An entry for each of the register's rows, under a methodology's conventions."""
        kinds: list[type[events.Event]] = []
        if methodology.reads_recorded_lags:
            kinds += [events.ConventionAdopted, events.SettlementChangeRecorded]
        if methodology.counts_announcements:
            kinds.append(events.ActionRecorded)
        return self._lookup(
            ("resolved", methodology.version),
            lambda: len(self._changes_of(facts.Terms)) + sum(self._replay(kind).count for kind in kinds),
            lambda: self._resolved(methodology),
        )

    def _resolved(self, methodology: Methodology) -> ResolvedBonds:
        build = partial(resolve_bonds, self.terms, methodology.conventions)
        resolved = self._from_changes(("terms", methodology.version), facts.Terms, build)
        if methodology.counts_announcements:
            resolved = resolved.with_announcements(self.terms, self.stated(facts.Action))
        if not methodology.reads_recorded_lags:
            return resolved.with_lags(lags_in_force(methodology.conventions.standard_lags()))
        standard = (lag for each in self._replay(events.ConventionAdopted).in_force.values() for lag in each.lags)
        return resolved.with_lags(lags_in_force(standard, self.stated(facts.SettlementChange)))

    def resolve(self, bonds: Bonds, rules: Rules) -> ResolvedBonds:
        """These bonds, under the conventions of the calculation version that some rules follow."""
        return self.resolved_register(methodology_of(rules.calculation_version)).take(bonds.row)

    @property
    def amounts(self) -> Amounts:
        return self._from_changes("amounts", facts.Amount, lambda: Amounts(self._amount_table(), "amount"))

    @property
    def central_bank_holdings(self) -> Amounts:
        return self._from_changes("central bank holdings", facts.Amount, lambda: Amounts(self._amount_table(), "held"))

    def _amount_table(self) -> FactTable[facts.Amount]:
        return self.in_force(facts.Amount).facts

    @property
    def actions(self) -> Actions:
        return self._from_facts("actions", Actions, facts.Action)

    @property
    def ratings(self) -> Ratings:
        return self._from_changes("ratings", facts.Rating, lambda: Ratings(self.in_force(facts.Rating).facts))

    @property
    def countries(self) -> Countries:
        return self._from_facts("countries", Countries, facts.Classification, facts.EsgScore)

    def overrides(self, rulebook: str) -> Overrides:
        def build(stated: list[facts.Override]) -> Overrides:
            return Overrides(each for each in stated if each.rulebook == rulebook)

        return self._from_facts(("overrides", rulebook), build, facts.Override)

    @property
    def fixings(self) -> dict[Hashable, facts.Fixing]:
        return self._replay(events.FixingRecorded).in_force

    @property
    def calendars(self) -> Calendars:
        def build() -> Calendars:
            standard = list(self._replay(events.CalendarExtended).in_force.values())
            return _calendars(standard, self.stated(facts.Holiday))

        def count_events() -> int:
            return self._replay(events.CalendarExtended).count + self._replay(events.HolidayRecorded).count

        return self._lookup("calendars", count_events, build)

    @property
    def inflation(self) -> Inflation:
        return self._from_feed(feeds.INFLATION, Inflation)

    @property
    def exchange_rates(self) -> ExchangeRates:
        return self._from_feed(feeds.FX, ExchangeRates)

    @property
    def deposit_rates(self) -> DepositRates:
        return self._from_feed(feeds.RATES, DepositRates)

    @property
    def outside_levels(self) -> dict[tuple[str, ...], TimeSeries]:
        return self._from_feed(feeds.LEVELS, _levels_in)

    @property
    def level_rows(self) -> pa.Table:
        """The outside levels with all their columns, in order of date."""
        kind = feeds.LEVELS
        return self._lookup(
            "level rows", lambda: len(self._batch_events(kind)), lambda: self._feed_table(kind).sort_by("date")
        )

    @property
    def supplied(self) -> SuppliedPortfolios:
        kind = feeds.PORTFOLIOS

        def build() -> SuppliedPortfolios:
            so_far: SuppliedPortfolios = self._lookups.get(kind.name, _Lookup(SuppliedPortfolios(), 0)).value
            return so_far.with_batches(self.source.batches(sorted(set(self._batch_events(kind)) - so_far.events)))

        return self._lookup(kind.name, lambda: len(self._batch_events(kind)), build)

    def series_names(self, kind: feeds.FeedKind) -> frozenset[str]:
        """Those of inflation or of outside levels, as stored."""
        return self._since(kind, MIN_DAY, _series_in)

    def series_named(self, kind: feeds.FeedKind, wanted: str) -> str | None:
        """The stored spelling of the series that a bond or a composite means by a name."""
        _, last = self.source.feed_span(kind.name, self.commit) or (MIN_DAY, MIN_DAY)
        if wanted in self._since(kind, last, _series_in):
            return wanted
        return stored_spelling(wanted, self.series_names(kind))

    def outside_series(self, wanted: str, since: int = MIN_DAY) -> TimeSeries | None:
        """It may lack the levels before `since`, but never its last."""
        recent = self._since(feeds.LEVELS, since, _levels_in).get((wanted,)) if since > MIN_DAY else None
        if recent:
            return recent
        stored = self.series_named(feeds.LEVELS, wanted)
        return self.outside_levels.get((stored,)) if stored else None

    def _replay(self, kind: type[events.Event]) -> _Replay:
        """Carry the replay of one type of event on to this commit."""
        so_far = self._replays.get(kind) or _Replay(read_through=0, count=0, in_force={})
        if so_far.read_through >= self.last_event:
            return so_far
        count = so_far.count
        in_force = so_far.in_force
        for event in self.source.events_of_type(kind, so_far.read_through, self.last_event):
            count += 1
            if not isinstance(event, events.FactRecorded):
                in_force[count] = event  # it has no key, and nothing supersedes it
            elif event.change == "retracted":
                del in_force[event.fact.key]
            else:
                in_force[event.fact.key] = event.fact
        self._replays[kind] = _Replay(self.last_event, count, in_force)
        return self._replays[kind]

    def _changes_of(self, kind: type[F]) -> FactChanges[F]:
        """Carry the reading of one kind's events on to this commit."""
        read_through, changes = self._changes.get(kind) or (0, FactChanges.of(kind, ()))
        if read_through < self.last_event:
            changes = changes.followed_by(self.source.fact_changes(kind, read_through, self.last_event))
            self._changes[kind] = self.last_event, changes
        return changes

    def _from_changes(self, name: Hashable, kind: type[facts.Fact], build: Callable[[], T]) -> T:
        return self._lookup(name, lambda: len(self._changes_of(kind)), build)

    def _from_facts(self, name: Hashable, build: Callable[..., T], *kinds: type[facts.Fact]) -> T:
        def count_events() -> int:
            return sum(self._replay(events.FACT_EVENTS[kind]).count for kind in kinds)

        return self._lookup(name, count_events, lambda: build(*map(self.stated, kinds)))

    def _from_feed(self, kind: feeds.FeedKind, build: Callable[[pa.Table], T]) -> T:
        return self._lookup(kind.name, lambda: len(self._batch_events(kind)), lambda: build(self._feed_table(kind)))

    def _since(self, kind: feeds.FeedKind, day: int, build: Callable[[pa.Table], T]) -> T:
        """From the start of that day's year, since no batch spans two. A feed that comes daily has thousands."""
        first = day_of(date_of(day).replace(month=1, day=1))
        return self._lookup(
            (kind.name, first, build),
            lambda: len(self._batch_events(kind, first)),
            lambda: build(self._feed_table(kind, first)),
        )

    def _batch_events(self, kind: feeds.FeedKind, first: int = MIN_DAY) -> list[int]:
        return [ref.event for ref in self.source.batch_refs(kind.name, first, MAX_DAY, self.commit)]

    def _feed_table(self, kind: feeds.FeedKind, first: int = MIN_DAY) -> pa.Table:
        """The rows of a feed that are in force."""
        batches = [batch for _, batch in sorted(self.source.batches(self._batch_events(kind, first)).items())]
        tables = [batch.table for batch in batches]
        # Only batches whose dates overlap can supersede each other's rows.
        spans = sorted((batch.first, batch.last) for batch in batches)
        overlap = any(last >= next_first for (_, last), (next_first, _) in pairwise(spans))
        return feeds.current(kind, tables) if overlap or not tables else feeds.concat(tables)

    def _lookup(self, name: Hashable, count_events: Callable[[], int], build: Callable[[], T]) -> T:
        """Built again only if it has more events than before, which is asked once at each commit."""
        if name not in self._up_to_date:
            event_count = count_events()
            if name not in self._lookups or self._lookups[name].event_count != event_count:
                self._lookups[name] = _Lookup(build(), event_count)
            self._up_to_date.add(name)
        value: T = self._lookups[name].value
        return value


def _series_in(rows: pa.Table) -> frozenset[str]:
    return frozenset(rows["series"].unique().to_pylist())


def _levels_in(rows: pa.Table) -> dict[tuple[str, ...], TimeSeries]:
    return series_by(rows, ("series",), "level")


def _calendars(standard: Sequence[events.CalendarExtended], changes: Sequence[facts.Holiday]) -> Calendars:
    """A calendar with no standard holidays is the user's own, and covers the years that it lists."""
    calendars = Calendars()
    for name in {each.calendar for each in standard} | {each.calendar for each in changes}:
        runs = [run for run in standard if run.calendar == name]
        own = [change for change in changes if change.calendar == name]
        years = [year for run in runs for year in (run.first_year, run.last_year)]
        if not runs:
            years = [change.date.year for change in own]
        closed = [date for run in runs for date in run.closed]
        closed += [change.date for change in own if not change.open]
        first, last = dt.date(min(years), 1, 1), dt.date(max(years), 12, 31)
        opened = [day_of(change.date) for change in own if change.open]
        calendars[name] = Calendar(name, day_of(first), day_of(last), map(day_of, closed), opened)
    return calendars
