"""A rulebook's life in the ledger: its rules, decisions, closed days and publications."""

import datetime as dt
from collections.abc import Iterable, Mapping, Sequence
from decimal import Decimal
from typing import Any, NamedTuple

import pyarrow as pa

from indexledger.domain.errors import LedgerError, Retired
from indexledger.domain.events import events
from indexledger.domain.events.events import Event
from indexledger.domain.facts import feeds
from indexledger.domain.facts.facts import Fixing, Override, Statement
from indexledger.domain.facts.schema import FIRST_DATE
from indexledger.domain.numerics.dates import MAX_DAY, MIN_DAY, date_of, day_of
from indexledger.domain.rulebook.rulebook import Rulebook, fixed_part_changed

from .fact_keeper import FactKeeper
from .portfolio import Portfolio
from .publication import LEVELS_SCHEMA, PUBLISHED_FIGURES, DayLevel, Difference, Publication


class Edition(NamedTuple):
    """The rulebook as adopted is version 1, and each amendment is the next."""

    effective: dt.date
    rulebook: Rulebook
    version: int


class IndexPortfolio(FactKeeper):
    """Holds a `Portfolio` for each part. Its fixings and overrides may be recorded before it is adopted."""

    STREAM = "portfolio"

    adoption: events.RulebookAdopted

    def __init__(self, name: str) -> None:
        super().__init__(name)
        self.fixings = self._keep(Fixing)
        self.overrides = self._keep(Override)
        self.editions: list[Edition] = []
        self.retired_on: dt.date | None = None
        self.portfolios: dict[str, Portfolio] = {}
        self.publication = Publication()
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

    def has_announced(self, part: str, due: dt.date) -> bool:
        return (part, due) in self._announced

    def stands(self, decision: events.RebalanceDecided) -> bool:
        """Funds have traded on a decision that was announced, or whose close is published."""
        if self.has_announced(decision.part, decision.due):
            return True
        indices = self.portfolios[decision.part].indices
        published = (index for index in self.publication.published_indices if index in indices)
        return any(self.publication.covers(index, decision.close) for index in published)

    def adopt(
        self,
        rules: Rulebook,
        base_date: dt.date,
        base_levels: Mapping[str, Decimal],
        launch_date: dt.date | None,
        history: Mapping[str, str] | None = None,
    ) -> None:
        """An inherited past is no obstacle, so that a mistake in taking an index over can be mended."""
        if self.publication.published_indices or self._announced:
            raise LedgerError(f"{self.name} has been published, so it cannot be defined again. Use `amend`.")
        self._emit(
            events.RulebookAdopted,
            rules=rules,
            base_date=base_date,
            base_levels=base_levels,
            launch_date=launch_date,
            history=history or {},
        )

    def inherit(self, levels: Sequence[DayLevel], source_commit: int) -> None:
        """Makes them the official past. They are in order of day for each index."""
        through = {level.index: date_of(level.day) for level in levels}
        self._emit(events.LevelsInherited, source_commit=source_commit, through=through, payload=self._encoded(levels))

    def restart(self) -> None:
        """Forget what was decided and closed, because something that it rests on has been defined again."""
        adoption = self.adoption
        amendments = self.editions[1:]
        retired_on = self.retired_on
        self.adopt(adoption.rules, adoption.base_date, adoption.base_levels, adoption.launch_date, adoption.history)
        for edition in amendments:
            self.amend(edition.rulebook, edition.effective)
        if retired_on:
            self.retire(retired_on)

    def amend(self, rules: Rulebook, effective: dt.date) -> None:
        if self.retired_on and effective > self.retired_on:
            raise Retired(
                f"{self.name} was retired on {self.retired_on}, before the amendment would take effect. "
                "Move or withdraw the retirement first."
            )
        parts = {part.name: part for part in rules.parts}
        for name, portfolio in self.portfolios.items():
            if name in parts and (change := fixed_part_changed(portfolio.first_rules, *parts[name].versions)):
                raise LedgerError(f"An amendment cannot change {change}. Retire {self.name} and define a new index.")
        if needed := [index for index in self.dropped_by(rules) if not self._may_drop(index, effective)]:
            raise LedgerError(
                "An amendment cannot drop an index that was published or announced, or that earlier rules have. "
                f"Keep {', '.join(needed)} in the rulebook."
            )
        self._emit(events.RulebookAmended, rules=rules, effective=effective)

    def dropped_by(self, rules: Rulebook) -> list[str]:
        return sorted(set(self.index_ids) - set(rules.index_ids))

    def _may_drop(self, index: str, effective: dt.date) -> bool:
        """Only by replacing every amendment that has it, before anyone has relied on it."""
        surviving = [self.editions[0], *(each for each in self.editions if each.effective < effective)]
        portfolio = self._portfolio_of(index)
        is_announced = index == portfolio.id and any(part == portfolio.part for part, _ in self._announced)
        is_needed = any(index in each.rulebook.index_ids for each in surviving)
        return not (is_needed or is_announced or index in self.publication.through)

    def retire(self, on: dt.date) -> None:
        """A second retirement moves the last day."""
        earliest = max(self.publication.through.values(), default=self.adoption.base_date)
        if on < earliest:
            raise LedgerError(f"{self.name} is published or based on {earliest}. Retire it on or after that day.")
        self._emit(events.RulebookRetired, on=on)

    def withdraw_retirement(self) -> None:
        if not self.retired_on:
            raise LedgerError(f"{self.name} is not retired, so there is no retirement to withdraw.")
        self._emit(events.RetirementWithdrawn)

    def decide(self, decision: events.RebalanceDecided, *, restating: bool = False) -> None:
        self.require_decidable(decision, restating=restating)
        self._emit(
            events.RebalanceDecided,
            part=decision.part,
            due=decision.due,
            close=decision.close,
            frozen_on=decision.frozen_on,
            working=decision.working,
            payload=decision.payload,
        )

    def require_decidable(self, decision: events.RebalanceDecided, *, restating: bool = False) -> None:
        """What was decided before a retirement was recorded still follows the best knowledge."""
        decisions = self.portfolios[decision.part].decisions
        if earlier := decisions.get(day_of(decision.due)):
            self._require_replaceable(earlier, restating=restating)
        elif not decision.working.supplied or day_of(decision.due) > max(decisions, default=MIN_DAY):
            self._require_live_on(decision.close, f"has no rebalance on {decision.close}")

    def withdraw_rebalance(self, decision: events.RebalanceDecided, *, restating: bool = False) -> None:
        self._require_replaceable(decision, restating=restating)
        self._emit(events.RebalanceWithdrawn, part=decision.part, due=decision.due, close=decision.close)

    def _require_replaceable(self, decision: events.RebalanceDecided, *, restating: bool) -> None:
        if self.stands(decision) and not restating:
            raise LedgerError(
                f"The rebalance of {self.name} on {decision.close} stands. Only a restatement replaces it."
            )

    def announce(self, decision: events.RebalanceDecided) -> None:
        if self.retired_on and decision.close >= self.retired_on:
            raise Retired(f"It is retired on {self.retired_on}, so it has no next portfolio.")
        self._emit(events.RebalanceAnnounced, part=decision.part, due=decision.due)

    def waive_rebalance(self, decision: events.RebalanceDecided) -> None:
        self._emit(events.RebalanceWaived, part=decision.part, due=decision.due)

    def close(self, indices: Sequence[str], through: dt.date, *, prices_carried: bool) -> None:
        """The indices are all of one portfolio."""
        self._require_live_on(through, f"has no close on {through}")
        for index in indices:
            closed = self._portfolio_of(index).closed.get(index, MIN_DAY)
            if day_of(through) <= closed:
                raise LedgerError(f"{index} is already closed through {date_of(closed)}, and a day closes only once.")
        self._emit(events.DaysClosed, indices=tuple(indices), through=through, prices_carried=prices_carried)

    def publish(self, levels: Sequence[DayLevel], source_commit: int, differences: Sequence[Difference]) -> None:
        """`differences` are those between what these indices have published and the best knowledge."""
        through: dict[str, dt.date] = {}
        for level in levels:
            date = date_of(level.day)
            if level.day > self._portfolio_of(level.index).closed.get(level.index, MIN_DAY):
                raise LedgerError(f"{level.index} is not closed on {date}. Run `calc` first.")
            if self.publication.covers(level.index, date):
                raise LedgerError(f"{level.index} is already published for {date}. Only a restatement changes it.")
            through[level.index] = max(date, through.get(level.index, date))
        for index in through:
            if obstacle := self.obstacle_to_publishing(index, differences):
                raise LedgerError(f"{index} cannot be published. {obstacle}")
        self._emit(events.LevelsPublished, source_commit=source_commit, through=through, payload=self._encoded(levels))

    def obstacle_to_publishing(self, index: str, differences: Iterable[Difference]) -> str | None:
        still_open = self.publication.open_among(each for each in differences if each.index == index)
        if not still_open:
            return None
        first = min(each.date for each in still_open)
        return (
            f"Its published levels differ from the best knowledge, from {first}. "
            "See `impact`, then `restate` or `waive`."
        )

    def restate(self, levels: Sequence[DayLevel], source_commit: int) -> None:
        self._require_published(levels)
        self._emit(events.LevelsRestated, source_commit=source_commit, payload=self._encoded(levels))

    def waive(self, levels: Sequence[DayLevel], source_commit: int) -> None:
        """`levels` are the best knowledge, which the published ones are allowed to differ from."""
        self._require_published(levels)
        self._emit(events.DifferencesWaived, source_commit=source_commit, payload=self._encoded(levels))

    def _require_published(self, levels: Iterable[DayLevel]) -> None:
        for level in levels:
            if not self.publication.covers(level.index, date_of(level.day)):
                raise LedgerError(f"{level.index} was never published for {date_of(level.day)}. Use `publish`.")

    def _require_live_on(self, date: dt.date, consequence: str) -> None:
        if self.retired_on and date > self.retired_on:
            raise Retired(
                f"{self.name} was retired on {self.retired_on}, so it {consequence}. "
                "Amend or retire any index that is built on it."
            )

    def _portfolio_of(self, index: str) -> Portfolio:
        for portfolio in self.portfolios.values():
            if index in portfolio.indices:
                return portfolio
        raise LedgerError(f"{self.name} has no index {index}.")

    def _encoded(self, levels: Sequence[DayLevel]) -> bytes:
        rows = [level.row for level in levels]
        versions = [self._versions_behind(level) for level in levels]
        columns = {
            "index": [level.index for level in levels],
            "date": [date_of(level.day) for level in levels],
            **{name: [getattr(row.levels, name) if row else None for row in rows] for name in PUBLISHED_FIGURES},
            "digest": [row.totals.digest if row else None for row in rows],
            "rulebook_version": [of_rulebook for of_rulebook, _ in versions],
            "calculation_version": [of_calculation for _, of_calculation in versions],
        }
        return feeds.encode(pa.table(columns, schema=LEVELS_SCHEMA))

    def _versions_behind(self, level: DayLevel) -> tuple[int | None, int | None]:
        if level.row and level.row.is_inherited:
            return None, None
        rules = self._portfolio_of(level.index).rules_on(level.day)
        return self.edition_on(date_of(level.day)).version, rules.calculation_version

    def _emit(self, event_type: type[events.PortfolioEvent], **fields: Any) -> None:
        self._trigger(event_type, rulebook=self.name, **fields)

    def _apply(self, event: Event) -> None:
        match event:
            case events.DaysClosed():
                portfolio = self._portfolio_of(event.indices[0])
                portfolio.closed.update(dict.fromkeys(event.indices, day_of(event.through)))
            case events.LevelsPublished():
                self.publication.through.update(event.through)
            case events.LevelsInherited():
                self.publication = Publication(event.through)
            case events.DifferencesWaived():
                self.publication.note_waiver(event)
            case events.RebalanceDecided():
                self.portfolios[event.part].take_decision(event)
            case events.RebalanceWithdrawn():
                self.portfolios[event.part].drop_decision(day_of(event.due))
                self._announced.discard((event.part, event.due))
            case events.RebalanceAnnounced():
                self._announced.add((event.part, event.due))
            case events.RulebookAdopted():
                self.adoption = event
                self.editions = []
                self.retired_on = None
                self.portfolios = {}
                if not event.history:
                    self.publication = Publication()
                self._edit(FIRST_DATE, event.rules)
            case events.RulebookAmended():
                self._edit(event.effective, event.rules)
            case events.RulebookRetired():
                self.retired_on = event.on
                for portfolio in self.portfolios.values():
                    portfolio.retire(day_of(event.on))
            case events.RetirementWithdrawn():
                self.retired_on = None
                for portfolio in self.portfolios.values():
                    portfolio.last_day = MAX_DAY
            case _:
                super()._apply(event)

    def _edit(self, effective: dt.date, rulebook: Rulebook) -> None:
        edition = Edition(effective, rulebook, self.editions[-1].version + 1 if self.editions else 1)
        self.editions = [*(each for each in self.editions if each.effective < effective), edition]
        for index in self.dropped_by(rulebook):
            portfolio = self._portfolio_of(index)
            del portfolio.indices[index]
            portfolio.closed.pop(index, None)
        self.portfolios = {name: portfolio for name, portfolio in self.portfolios.items() if portfolio.indices}
        for part in rulebook.parts:
            portfolio = self.portfolios.setdefault(part.name, Portfolio(self.adoption, part.name))
            portfolio.follow(part.versions, rulebook.indices_by_alias, day_of(effective))
            if self.retired_on:
                portfolio.retire(day_of(self.retired_on))
