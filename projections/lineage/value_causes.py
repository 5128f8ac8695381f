"""The changed facts that an index of bonds read on a day, under what was known at one commit or at another."""

from collections.abc import Iterable, Iterator
from dataclasses import dataclass, field
from functools import partial

import numpy as np

from indexledger.domain.aggregates.portfolio import Portfolio
from indexledger.domain.calculation.holding_period import HoldingPeriod
from indexledger.domain.errors import MissingInput
from indexledger.domain.numerics.dates import MIN_DAY
from indexledger.domain.selection.constituents import ConstituentList
from indexledger.projections.levels.periods import holding_periods, rules_of_valuation
from indexledger.projections.rebalances.candidates import places_in_play
from indexledger.projections.rebalances.shares import shares_at
from indexledger.projections.state.context import CalculationContext

from .currency_reads import currency_reads
from .reads import Read
from .rebalance_causes import RebalanceCauses
from .records import Changes
from .routes import Route, Routes
from .selection_reads import CandidateReads, supplied_reads
from .sources import Knowledge
from .valuation_reads import ValuationReads

_OF_AMOUNTS = ("amount", "central-bank holding", "principal")


@dataclass
class _Day:
    """For one index, at one commit. A daily portfolio also has its notionals, and what selected or supplied them."""

    opening: Routes = field(default_factory=dict)
    closing: Routes = field(default_factory=dict)
    started_on: int | None = None
    notionals: dict[str, float] = field(default_factory=dict)
    selecting: dict[str, Routes] = field(default_factory=dict)
    supplied: Routes = field(default_factory=dict)


class _Side:
    """One portfolio at one commit. Each holding period is gathered once, for all its indices."""

    def __init__(self, context: CalculationContext, portfolio: Portfolio, changes: Changes) -> None:
        self.context = context
        self.portfolio = portfolio
        self.schedule = context.schedule(portfolio)
        self._changes = changes
        self._days: dict[tuple[str, int], _Day] = {}
        self._gathered: set[int] = set()

    def on(self, index: str, day: int) -> _Day:
        number = self.schedule.period_of(day)
        if number not in self._gathered:
            self._gathered.add(number)
            first = self.schedule.dates[number].close + 1 if number else MIN_DAY
            last = min(self.schedule.end_of(number), self.portfolio.closed_through or MIN_DAY)
            if max(first, self.schedule.base.close) <= last:
                try:
                    for period in holding_periods(self.context, [self.portfolio], first, last, self.portfolio.indices):
                        self._take(period)
                except MissingInput:
                    pass  # these days had no level, and the other side has what gave them one
        return self._days.get((index, day), _Day())

    def holds_anything(self, slice_name: str, number: int) -> bool:
        decision = self.portfolio.decisions.get(self.schedule.dates[min(number, len(self.schedule.dates) - 1)].due)
        return decision is not None and bool(ConstituentList.decoded(decision.payload).held_by(slice_name).any())

    def _changed(self, reads: Iterable[Read]) -> list[tuple[Read, Routes]]:
        """Those that can move levels come last, so that theirs is the route kept for a fact that is read twice."""
        ordered = sorted(reads, key=lambda read: Route(read.role).can_move_levels)
        found = ((read, dict.fromkeys(self._changes.behind(read), Route(read.role))) for read in ordered)
        return [(read, routes) for read, routes in found if routes]

    def _take(self, period: HoldingPeriod) -> None:
        days = period.days.tolist()
        closes = range(max(period.first_row - 1, 0), len(days))
        valuation = ValuationReads(self.context, period, self._changes)
        of_bonds = self._changed(valuation.of_bonds(closes))
        selecting = list(self._selecting(period)) if period.rules.daily else []
        in_currency = {}
        for index in period.indices:
            terms = index.currency, index.local_terms, index.hedged
            if terms not in in_currency:
                in_currency[terms] = self._changed(currency_reads(valuation, index, closes))
            members = period.members_by_index[index.id]
            rows = [row for row in range(period.first_row, len(days)) if row or members.starts]
            ours = {row: self._days.setdefault((index.id, days[row]), _Day()) for row in rows}
            if members.starts and len(members.lines) and days[0] > self.schedule.base.close:
                for row in {0, 1} & ours.keys():
                    ours[row].started_on = days[0]
            every_day = set(members.lines.tolist())
            held = {
                row: every_day if members.held is None else set(members.lines[members.held[:, row]].tolist())
                for row in rows
            }
            for read, routes in (*of_bonds, *in_currency[terms]):
                if every_day.isdisjoint(read.lines):
                    continue
                for close in read.closes:
                    if close in ours and not held[close].isdisjoint(read.lines):
                        ours[close].closing |= routes
                    if close + 1 in ours and not held[close + 1].isdisjoint(read.lines):
                        ours[close + 1].opening |= routes
            for row in rows if selecting else ():
                ours[row].notionals = {period.ids[line]: period.holdings.notional[line, row] for line in held[row]}
                ours[row].selecting = selecting[row]
                ours[row].supplied = self._of_supplied(index.slice, days[max(row - 1, 0)])

    def _of_supplied(self, name: str, close: int) -> Routes:
        share = shares_at(self.context, self.portfolio, close).get(name)
        reads = supplied_reads([share.purchase.source] if share else [], self._changes)
        return {change: route for _, routes in self._changed(reads) for change, route in routes.items()}

    def _selecting(self, period: HoldingPeriod) -> Iterator[dict[str, Routes]]:
        """For each day, by bond. It earns on the holdings of the close before it."""
        closes = np.append(period.days[0], period.days[:-1])
        places = places_in_play(self.context, period.rules, int(period.days[0]), int(period.days[-1]))
        ids = self.context.market_data.bonds.ids[places]
        reads = CandidateReads(self.context, self.portfolio, period.rules, ids, closes, closes, self._changes)
        by_row: list[dict[str, Routes]] = [{} for _ in closes]
        for read, routes in self._changed(reads.all()):
            for row in read.closes:
                for line in read.lines:
                    by_row[row].setdefault(ids[line], {}).update(routes)
        return iter(by_row)


class ValueCauses:
    """For one portfolio. Each answer is in parts, which many days may share."""

    def __init__(self, knowledge: Knowledge, rebalances: RebalanceCauses, since: int, portfolio: Portfolio) -> None:
        self._rebalances = rebalances
        self._changes = knowledge.changes(since, knowledge.ledger.commit)
        then = knowledge.at(since)
        self._then = _Side(then, then.portfolios.get(portfolio.id, portfolio), self._changes)
        self._now = _Side(knowledge.ledger.context, portfolio, self._changes)
        self._sides = self._then, self._now

    def opening(self, index: str, day: int) -> list[Routes]:
        return [side.on(index, day).opening for side in self._sides]

    def started_again_on(self, index: str, day: int) -> int | None:
        """If it has just taken up its parent's level after holding nothing (E4), the close at which it did."""
        return next((close for side in self._sides if (close := side.on(index, day).started_on) is not None), None)

    def closing(self, index: str, day: int) -> list[Routes]:
        """All that the day's closing value and analytics depend on."""
        then, now = (side.on(index, day) for side in self._sides)
        parts = [now.closing, then.closing, self._of_rules(day)]
        if self._now.portfolio.records_decisions:
            return parts + self._of_decisions(index, day)
        if then.notionals != now.notionals:
            parts += [now.supplied, then.supplied]
        for bond in sorted(then.notionals | now.notionals):
            was, is_now = then.notionals.get(bond), now.notionals.get(bond)
            if was != is_now:
                routes = then.selecting.get(bond, {}) | now.selecting.get(bond, {})
                of_amounts = {change: route for change, route in routes.items() if route.role in _OF_AMOUNTS}
                parts.append(of_amounts if was and is_now and of_amounts else routes)
        return parts

    def _of_rules(self, day: int) -> Routes:
        then, now = self._then.portfolio, self._now.portfolio
        if then.adoption != now.adoption or day > min(then.last_day, now.last_day):
            return dict.fromkeys(self._changes.of_life(now.rulebook), Route("rules"))
        old, new = then.rules_on(day), now.rules_on(day)
        differ = old != new if new.daily else rules_of_valuation(old) != rules_of_valuation(new)
        # The day may earn on another rebalance, or end a holding period that it did not.
        periods = [side.schedule.period_of(each) for each in (day, day + 1) for side in self._sides]
        dues = [side.schedule.dates[number].due for side, number in zip(self._sides * 2, periods, strict=True)]
        if dues[0] != dues[1] or dues[2] != dues[3]:
            return dict.fromkeys(self._changes.of_rules(now.rulebook), Route("rules"))
        return dict.fromkeys(self._changes.governing(now.rulebook, day), Route("rules")) if differ else {}

    def incoming(self, index: str, close: int) -> Routes:
        """Why it holds something else after the rebalance at a close."""
        number = self._now.schedule.period_of(close) + 1
        return self._of_rebalance(index, self._now, number, its_members=False)

    def _of_rebalance(self, index: str, side: _Side, number: int, *, its_members: bool) -> Routes:
        if not 0 <= number < len(side.schedule.dates):
            return {}
        portfolio = self._now.portfolio
        contexts = self._then.context, self._now.context
        due, slice_name = side.schedule.dates[number].due, portfolio.indices[index].slice
        return self._rebalances.of_slice(contexts, portfolio.id, due, slice_name, its_members=its_members)

    def _of_decisions(self, index: str, day: int) -> list[Routes]:
        portfolio = self._now.portfolio
        slice_name = portfolio.indices[index].slice
        rules = portfolio.rules_on(day)

        of_slice = partial(self._of_rebalance, index)
        parts = []
        for side in self._sides:
            number = side.schedule.period_of(day)
            parts.append(of_slice(side, number, its_members=False))
            # Leavers are sold on the day, and a slice that was empty starts again on it.
            if day == side.schedule.end_of(number):
                is_revived = rules.rebalance.when_empty == "follow-parent" and not all(
                    each.holds_anything(slice_name, number) for each in self._sides
                )
                if rules.prices.exit_side or is_revived:
                    parts.append(of_slice(side, number + 1, its_members=not is_revived))
            # A bond that was kept is owed a coupon that one just bought is not.
            if rules.returns.keeps_receivable and not any(parts):
                earlier = range(side.schedule.first_read_by(number), number)
                parts += [of_slice(side, each, its_members=True) for each in earlier]
        return parts
