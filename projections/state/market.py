"""The facts as they were known at one commit, loaded when they are first needed."""

import datetime as dt
from collections.abc import Callable, Hashable, Iterable, Sequence
from functools import partial
from itertools import pairwise
from typing import Any, TypeVar

import pyarrow as pa

from indexledger.domain.bonds.calendars import Calendar, Calendars
from indexledger.domain.bonds.inflation import Inflation
from indexledger.domain.bonds.resolved import ResolvedBonds, resolve_bonds
from indexledger.domain.bonds.terms import BondRegister, Bonds
from indexledger.domain.calculation.methodology import Methodology, methodology_of
from indexledger.domain.events import events
from indexledger.domain.facts import facts, feeds
from indexledger.domain.market.fx import DepositRates, ExchangeRates, TimeSeries, series_by
from indexledger.domain.market.reference_data import Actions, Amounts, Countries, Overrides, Ratings
from indexledger.domain.numerics.dates import MAX_DAY, MIN_DAY, day_of
from indexledger.domain.rulebook.rules import Rules
from indexledger.projections.ports import EventSource

T = TypeVar("T")
F = TypeVar("F", bound=facts.Fact)


class MarketData:
    """It can move forward to a later commit, and then rebuilds only what that commit's facts changed."""

    def __init__(self, source: EventSource, commit: int) -> None:
        self.source = source
        self._folded: dict[type[events.Event], tuple[int, int, dict[Hashable, Any]]] = {}
        self._built: dict[Hashable, tuple[object, Any]] = {}
        self.advance(commit)

    def advance(self, commit: int) -> None:
        self.commit, self.last_event = commit, self.source.last_event(commit)
        self._checked: set[Hashable] = set()

    def arranged(self, rules: Iterable[Rules], selecting_for: Sequence[str]) -> dict[Hashable, Any]:
        """All that valuation under these rules reads besides prices, and what these rulebooks' selections read."""
        needed = [self.bonds, self.actions, self.calendars, self.inflation, self.exchange_rates, self.deposit_rates]
        needed += [self.resolved_register(methodology_of(each.calculation_version)) for each in rules]
        if selecting_for:
            needed += [self.amounts, self.central_bank_holdings, self.ratings, self.countries]
            needed += map(self.overrides, selecting_for)
        return {name: entry for name, entry in self._built.items() if any(entry[1] is each for each in needed)}

    @classmethod
    def from_arranged(cls, source: EventSource, arranged: dict[Hashable, Any]) -> "MarketData":
        market_data = cls(source, 0)
        market_data._built, market_data._checked = dict(arranged), set(arranged)
        return market_data

    def stated(self, kind: type[F]) -> list[F]:
        return list(self._fold(events.FACT_EVENTS[kind])[1].values())

    @property
    def bonds(self) -> BondRegister:
        return self._from_facts("bonds", BondRegister, facts.Terms)

    def resolved_register(self, methodology: Methodology) -> ResolvedBonds:
        """An entry for each of the register's rows, under a methodology's conventions."""
        build = partial(resolve_bonds, conventions=methodology.conventions)
        return self._from_facts(("resolved", methodology.version), build, facts.Terms)

    def resolve(self, bonds: Bonds, rules: Rules) -> ResolvedBonds:
        """These bonds, under the conventions of the calculation version that some rules follow."""
        return self.resolved_register(methodology_of(rules.calculation_version)).take(bonds.row)

    @property
    def amounts(self) -> Amounts:
        return self._from_facts("amounts", lambda stated: Amounts(stated, "amount"), facts.Amount)

    @property
    def central_bank_holdings(self) -> Amounts:
        return self._from_facts("held", lambda stated: Amounts(stated, "held"), facts.Amount)

    @property
    def actions(self) -> Actions:
        return self._from_facts("actions", Actions, facts.Action)

    @property
    def ratings(self) -> Ratings:
        return self._from_facts("ratings", Ratings, facts.Rating)

    @property
    def countries(self) -> Countries:
        return self._from_facts("countries", Countries, facts.Classification, facts.EsgScore)

    def overrides(self, rulebook: str) -> Overrides:
        def build(stated: list[facts.Override]) -> Overrides:
            return Overrides(each for each in stated if each.rulebook == rulebook)

        return self._from_facts(("overrides", rulebook), build, facts.Override)

    @property
    def fixings(self) -> dict[Hashable, facts.Fixing]:
        return self._fold(events.FixingRecorded)[1]

    @property
    def calendars(self) -> Calendars:
        def build() -> Calendars:
            return _calendars(list(self._fold(events.CalendarExtended)[1].values()), self.stated(facts.Holiday))

        kinds = (events.CalendarExtended, events.HolidayRecorded)
        return self._cached("calendars", lambda: [self._fold(kind)[0] for kind in kinds], build)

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
        return self._from_feed(feeds.LEVELS, lambda table: series_by(table, ("series",), "level"))

    def _fold(self, kind: type[events.Event]) -> tuple[int, dict[Hashable, Any]]:
        """How many such events there have been, and what they leave standing."""
        read_through, count, standing = self._folded.get(kind, (0, 0, {}))
        if read_through < self.last_event:
            for event in self.source.events_of_type(kind, read_through, self.last_event):
                count += 1
                if not isinstance(event, events.FactRecorded):
                    standing[count] = event
                elif event.change == "retracted":
                    del standing[event.fact.key]
                else:
                    standing[event.fact.key] = event.fact
            self._folded[kind] = self.last_event, count, standing
        return count, standing

    def _from_facts(self, name: Hashable, build: Callable[..., T], *kinds: type[facts.Fact]) -> T:
        def version() -> object:
            return [self._fold(events.FACT_EVENTS[kind])[0] for kind in kinds]

        return self._cached(name, version, lambda: build(*map(self.stated, kinds)))

    def _from_feed(self, kind: feeds.FeedKind, build: Callable[[pa.Table], T]) -> T:
        def numbers() -> list[int]:
            return [entry.event for entry in self.source.batch_entries(kind.name, MIN_DAY, MAX_DAY, self.commit)]

        def load() -> T:
            recorded = [event for _, event in sorted(self.source.batches(numbers()).items())]
            # Only batches whose dates overlap can supersede each other's rows.
            spans = sorted((event.first, event.last) for event in recorded)
            tables = [event.table for event in recorded]
            overlap = any(earlier[1] >= later[0] for earlier, later in pairwise(spans))
            return build(feeds.current(kind, tables) if overlap or not tables else feeds.concat(tables))

        return self._cached(kind.name, lambda: len(numbers()), load)

    def _cached(self, name: Hashable, version: Callable[[], object], build: Callable[[], T]) -> T:
        if name not in self._checked:
            current = version()
            if name not in self._built or self._built[name][0] != current:
                self._built[name] = current, build()
            self._checked.add(name)
        built: T = self._built[name][1]
        return built


def _calendars(standard: Sequence[events.CalendarExtended], changes: Sequence[facts.Holiday]) -> Calendars:
    """A calendar with no standard holidays is the user's own, and covers the years that it lists."""
    calendars = Calendars()
    for name in {each.calendar for each in standard} | {each.calendar for each in changes}:
        runs = [run for run in standard if run.calendar == name]
        own = [change for change in changes if change.calendar == name]
        years = [year for run in runs for year in (run.first_year, run.last_year)] or [c.date.year for c in own]
        closed = [date for run in runs for date in run.closed] + [c.date for c in own if not c.open]
        first, last = dt.date(min(years), 1, 1), dt.date(max(years), 12, 31)
        opened = [day_of(change.date) for change in own if change.open]
        calendars[name] = Calendar(name, day_of(first), day_of(last), map(day_of, closed), opened)
    return calendars
