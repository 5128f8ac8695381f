"""A rulebook's life in the ledger: its rules, decisions, closed days and publications."""

import datetime as dt
from collections.abc import Iterable, Mapping
from decimal import Decimal
from typing import Any, NamedTuple

import pyarrow as pa

from indexledger.domain.errors import LedgerError
from indexledger.domain.events import events
from indexledger.domain.events.events import Event
from indexledger.domain.facts import feeds
from indexledger.domain.facts.facts import Fixing, Override, Statement
from indexledger.domain.facts.schema import FIRST_DATE
from indexledger.domain.numerics.dates import day_of
from indexledger.domain.rulebook.rulebook import Rulebook, fixed_part_changed

from .fact_keeper import FactKeeper
from .portfolio import Portfolio


class Edition(NamedTuple):
    """The rulebook as adopted is version 1, and each amendment is the next."""

    effective: dt.date
    rulebook: Rulebook
    version: int


class IndexPortfolio(FactKeeper):
    """Also keeps the rulebook's fixings and overrides, which may be recorded before it is adopted."""

    STREAM = "portfolio"

    adoption: events.RulebookAdopted

    def __init__(self, name: str) -> None:
        super().__init__(name)
        self.fixings = self._keep(Fixing)
        self.overrides = self._keep(Override)
        self.editions: list[Edition] = []
        self.retired_on: dt.date | None = None
        self.portfolios: dict[str, Portfolio] = {}
        self.published: dict[str, dt.date] = {}
        self._announced: set[tuple[str, dt.date]] = set()

    @staticmethod
    def subject_of(statement: Statement) -> str | None:
        return statement.cells["rulebook"] if statement.kind in (Fixing, Override) else None

    @property
    def rulebook(self) -> Rulebook:
        """As last amended."""
        return self.editions[-1].rulebook

    def edition_on(self, date: dt.date) -> Edition:
        return next(edition for edition in reversed(self.editions) if edition.effective <= date)

    def calculation_version_on(self, date: dt.date, part: str) -> int:
        """A part that is not yet defined has that of the rulebook's own portfolio."""
        portfolio = self.portfolios.get(part, self.portfolios[""])
        return portfolio.rules_on(day_of(date)).calculation_version

    def adopted_calculation_version(self, part: str) -> int:
        adopted = {each.name: each.versions[0].calculation_version for each in self.adoption.rules.parts}
        return adopted.get(part, adopted[""])

    @property
    def index_ids(self) -> list[str]:
        return [index for portfolio in self.portfolios.values() for index in portfolio.indices]

    def stands(self, decision: events.RebalanceDecided) -> bool:
        """Funds have traded on a decision that was announced, or whose close is published."""
        dates = (self.published.get(index, dt.date.min) for index in self.portfolios[decision.part].indices)
        return (decision.part, decision.due) in self._announced or max(dates) >= decision.close

    def adopt(
        self, rules: Rulebook, base_date: dt.date, base_levels: Mapping[str, Decimal], launch_date: dt.date | None
    ) -> None:
        if self.published or self._announced:
            raise LedgerError(f"{self.name} has been published, so it cannot be defined again. Use `amend`.")
        self._emit(
            events.RulebookAdopted, rules=rules, base_date=base_date, base_levels=base_levels, launch_date=launch_date
        )

    def restart(self) -> None:
        """Forget what was decided and closed, because something that it rests on has been defined again."""
        adoption, amendments, retired_on = self.adoption, self.editions[1:], self.retired_on
        self.adopt(adoption.rules, adoption.base_date, adoption.base_levels, adoption.launch_date)
        for edition in amendments:
            self.amend(edition.rulebook, edition.effective)
        if retired_on:
            self.retire(retired_on)

    def amend(self, rules: Rulebook, effective: dt.date) -> None:
        self._require_live()
        parts = {part.name: part for part in rules.parts}
        for name, portfolio in self.portfolios.items():
            change = fixed_part_changed(portfolio.first_rules, *parts[name].versions) if name in parts else "its parts"
            if change:
                raise LedgerError(f"An amendment cannot change {change}. Retire {self.name} and define a new index.")
        if dropped := sorted(set(self.index_ids) - set(rules.index_ids)):
            raise LedgerError(f"An amendment cannot drop an index. Keep {', '.join(dropped)} in the rulebook.")
        self._emit(events.RulebookAmended, rules=rules, effective=effective)

    def retire(self, on: dt.date) -> None:
        self._require_live()
        earliest = max(self.published.values(), default=self.adoption.base_date)
        if on < earliest:
            raise LedgerError(f"{self.name} is published or based on {earliest}. Retire it on or after that day.")
        self._emit(events.RulebookRetired, on=on)

    def decide(self, decision: events.RebalanceDecided, *, restating: bool = False) -> None:
        earlier = self.portfolios[decision.part].decisions.get(day_of(decision.due))
        if earlier and self.stands(earlier) and not restating:
            raise LedgerError(f"The rebalance of {self.name} on {earlier.close} stands. Use `restate --redecide`.")
        fields = ("part", "due", "close", "frozen_on", "working", "payload")
        self._emit(events.RebalanceDecided, **{name: getattr(decision, name) for name in fields})

    def announce(self, decision: events.RebalanceDecided) -> None:
        self._emit(events.RebalanceAnnounced, part=decision.part, due=decision.due)

    def close(self, indices: Iterable[str], through: dt.date, *, prices_carried: bool) -> None:
        self._emit(events.DaysClosed, indices=tuple(indices), through=through, prices_carried=prices_carried)

    def publish(self, levels: pa.Table, source_commit: int) -> None:
        through = dict(zip(levels["index"].to_pylist(), levels["date"].to_pylist(), strict=True))
        self._emit(events.LevelsPublished, source_commit=source_commit, through=through, payload=feeds.encode(levels))

    def settle(self, outcome: type[events.LevelsEvent], levels: pa.Table, source_commit: int) -> None:
        """Restate published levels, or waive their differences."""
        for index, date in zip(levels["index"].to_pylist(), levels["date"].to_pylist(), strict=True):
            if date > self.published.get(index, dt.date.min):
                raise LedgerError(f"{index} was never published for {date}. Use `publish`.")
        self._emit(outcome, source_commit=source_commit, payload=feeds.encode(levels))

    def _require_live(self) -> None:
        if self.retired_on:
            raise LedgerError(f"{self.name} was retired on {self.retired_on}.")

    def _emit(self, event_type: type[events.PortfolioEvent], **fields: Any) -> None:
        self._trigger(event_type, rulebook=self.name, **fields)

    def _apply(self, event: Event) -> None:
        match event:
            case events.DaysClosed():
                portfolio = next(
                    portfolio for portfolio in self.portfolios.values() if event.indices[0] in portfolio.indices
                )
                portfolio.closed.update(dict.fromkeys(event.indices, day_of(event.through)))
            case events.LevelsPublished():
                self.published.update(event.through)
            case events.RebalanceDecided():
                self.portfolios[event.part].decisions[day_of(event.due)] = event
            case events.RebalanceAnnounced():
                self._announced.add((event.part, event.due))
            case events.RulebookAdopted():
                self.adoption, self.editions, self.retired_on, self.portfolios = event, [], None, {}
                self._edit(FIRST_DATE, event.rules)
            case events.RulebookAmended():
                self._edit(event.effective, event.rules)
            case events.RulebookRetired():
                self.retired_on = event.on
                for portfolio in self.portfolios.values():
                    portfolio.retire(day_of(event.on))
            case _:
                super()._apply(event)

    def _edit(self, effective: dt.date, rulebook: Rulebook) -> None:
        edition = Edition(effective, rulebook, self.editions[-1].version + 1 if self.editions else 1)
        self.editions = [*(each for each in self.editions if each.effective < effective), edition]
        for part in rulebook.parts:
            portfolio = self.portfolios.setdefault(part.name, Portfolio(self.adoption, part.name))
            portfolio.follow(part.versions, day_of(effective))
