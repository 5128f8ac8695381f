"""Works a replay's levels out again from an extract alone, with the engine's own arithmetic."""

from collections.abc import Callable, Iterator, Mapping

import numpy as np

from indexledger.domain.aggregates.index_portfolio import IndexPortfolio
from indexledger.domain.aggregates.portfolio import Portfolio
from indexledger.domain.aggregates.publication import PUBLISHED_FIGURES
from indexledger.domain.calculation.figures import Levels, Row, Totals
from indexledger.domain.calculation.levels import chain
from indexledger.domain.calculation.totals import sum_period
from indexledger.domain.errors import LedgerError, MissingInput
from indexledger.domain.events import events
from indexledger.domain.numerics.dates import date_of
from indexledger.domain.rulebook.verification import unverified
from indexledger.projections.levels.composite import ComponentPosition, digest_of, established, grown
from indexledger.projections.levels.conversion import converted, converted_from
from indexledger.projections.state.context import CalculationContext
from indexledger.projections.state.market_data import MarketData

from .contents import INDEX_WEIGHT, OPENING_LEVELS, OPENING_TOTALS, Holding, Logged, Replay
from .periods import listed, narrowed, period_of, rules_of, spans_of
from .publications import Figures
from .source import ReplaySource
from .stand_ins import with_stand_ins

# An index's rows by day, as far as the extract replays them at the same commit.
RowsOf = Callable[[str], Mapping[int, Row]]


class Replayer:
    def __init__(self, replay: Replay, logged: Logged) -> None:
        self._replay = replay
        known = [event for number, event in logged.items() if number <= replay.last_event]
        self._of_portfolios = [each for each in known if isinstance(each, events.PortfolioEvent)]
        self._index_portfolio = self._rulebook_of(replay.index)
        source = ReplaySource(replay.facts, known)
        self._context = CalculationContext(MarketData(source, 1), [self._index_portfolio])
        portfolio = self._context.portfolio_of(replay.index)
        if portfolio is None:
            raise LedgerError(f"No rules that the extract proves define {replay.index}.")
        self._portfolio: Portfolio = portfolio

    def _rulebook_of(self, index: str) -> IndexPortfolio:
        name = index.partition("/")[0]
        return IndexPortfolio(name).replay(each for each in self._of_portfolios if each.rulebook == name)

    def rows(self, rows_of: RowsOf) -> list[Row]:
        return list(self._of_composite(rows_of) if self._portfolio.is_composite else self._of_bonds())

    def figures(self, row: Row) -> Figures:
        """As a publication would have them."""
        return {name: getattr(row.levels, name) for name in PUBLISHED_FIGURES} | {
            "digest": row.totals.digest,
            "rulebook_version": self._index_portfolio.edition_on(date_of(row.day)).version,
            "calculation_version": self._portfolio.rules_on(row.day).calculation_version,
        }

    def _stated_levels(self, index: str, day: int) -> Levels | None:
        stated = self._replay.stated.get((index, day), {})
        if "total_return" not in stated:
            return None
        return Levels(**{name: stated[name] for name in OPENING_LEVELS if name in stated})

    def _opening_levels(self) -> Levels:
        replay = self._replay
        levels = self._stated_levels(replay.index, replay.opened_on)
        if levels is None:
            raise LedgerError(f"No opening level is stated for {date_of(replay.opened_on)}.")
        return levels

    def _of_bonds(self) -> Iterator[Row]:
        replay = self._replay
        context = self._context
        portfolio = narrowed(context, self._portfolio, replay)
        totals: dict[int, Totals] = {}
        held: list[Holding] = []
        for span in spans_of(context, portfolio, replay):
            period = period_of(context, portfolio, unverified(rules_of(portfolio, span)), span, replay)
            held += listed(context, span, (period.holdings, period.members_by_index))
            weights = [replay.stated.get((replay.index, day), {}).get(INDEX_WEIGHT, np.nan) for day in span.days]
            found = sum_period(with_stand_ins(context, period), np.array([weights])).get(replay.index, {})
            if isinstance(found, MissingInput):
                raise found
            totals |= found
        if sorted(held) != sorted(replay.holdings):
            differing = min(set(held) ^ set(replay.holdings), default=None)
            bond = f" of {differing.id}" if differing else ""
            raise LedgerError(f"The listed holding{bond} is not the one that the index had.")
        if totals and (totals[min(totals)].previous_day or min(totals)) != replay.opened_on:
            raise LedgerError(f"{date_of(min(totals))} does not open at the close of {date_of(replay.opened_on)}.")
        opening = self._opening()
        return chain(sorted(totals.items()), opening, (opening.day, opening.levels.total_return), lambda day: None)

    def _opening(self) -> Row:
        """A divisor that stays needs no opening level, so that level is checked against the divisor."""
        replay = self._replay
        levels = self._opening_levels()
        stated = replay.stated[replay.index, replay.opened_on]
        value, clean_value = map(stated.get, OPENING_TOTALS)
        pairs = (
            (levels.total_return, levels.tr_divisor, value),
            (levels.price_return, levels.price_divisor, clean_value),
        )
        for level, divisor, worth in pairs:
            if divisor and level != (worth or 0.0) / divisor and not (level and worth and divisor == worth / level):
                raise LedgerError(f"The opening level, {level!r}, is not the stated value over the stated divisor.")
        return Row(replay.opened_on, levels, Totals(closing_value=value, closing_clean_value=clean_value))

    def _of_composite(self, rows_of: RowsOf) -> Iterator[Row]:
        replay = self._replay
        rules_on = replay.rules_on or replay.first
        rules = self._portfolio.rules_on(rules_on)
        components = sorted(rules.components, key=lambda each: each.index)
        levels = {each.index: self._levels_of(each.index, rows_of) for each in components}
        currencies = {
            each.index: converted_from(rules, self._owner_of(each.index), each.index, rules_on) for each in components
        }
        for day in sorted(set.intersection(*map(set, levels.values()))):
            if not replay.first <= day <= replay.last:
                continue
            positions = []
            for each in components:
                its = levels[each.index]
                if replay.opened_on not in its:
                    raise LedgerError(
                        f"{each.index} has no level for {date_of(replay.opened_on)}, when it was weighted."
                    )
                bought, now = (
                    converted(self._context.market_data, its[on], currencies[each.index], rules.currency, on)
                    for on in (replay.opened_on, day)
                )
                positions.append(ComponentPosition(each.index, each.weight, replay.opened_on, bought, now))
            at_rebalance = established(self._portfolio, positions) if replay.starts else self._opening_levels()
            today, _ = grown(at_rebalance, positions, is_first=replay.starts)
            yield Row(day, today, Totals(digest=digest_of(positions)))

    def _owner_of(self, component: str) -> Portfolio | None:
        portfolios = self._rulebook_of(component).portfolios.values()
        return next((each for each in portfolios if component in each.indices), None)

    def _levels_of(self, component: str, rows_of: RowsOf) -> dict[int, Levels]:
        """Those of an outside series, those that are stated, and those that are replayed."""
        series = self._context.market_data.outside_series(component)
        found = (
            dict(zip(series.days[1:].tolist(), map(Levels, series.values[1:].tolist()), strict=True)) if series else {}
        )
        found |= {day: row.levels for day, row in rows_of(component).items()}
        for index, day in self._replay.stated:
            if index == component and (stated := self._stated_levels(index, day)):
                found[day] = stated
        return found
