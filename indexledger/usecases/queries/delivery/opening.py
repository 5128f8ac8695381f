"""`open.csv` at one commit: what earns the next day's return, from the engine's own opening balances."""

from collections.abc import Collection
from dataclasses import dataclass, replace
from functools import cached_property
from itertools import count

import numpy as np

from indexledger.domain.aggregates.portfolio import Portfolio
from indexledger.domain.calculation.earnings import positions_without_analytics
from indexledger.domain.calculation.index_day import SharedValuation
from indexledger.domain.errors import MissingInput
from indexledger.domain.numerics.columns import texts
from indexledger.domain.numerics.dates import date_of
from indexledger.domain.numerics.kernels import Floats, Texts, total
from indexledger.projections.levels.composite import ComponentPosition
from indexledger.projections.levels.periods import holdings_over, period_spans
from indexledger.projections.levels.weightings import Component, Weighting, Weightings
from indexledger.projections.state.decisions import decision_at
from indexledger.projections.state.period_inputs import assemble_period
from indexledger.usecases.queries.constituents import shares
from indexledger.usecases.view import LedgerView

from .layout import Lines


@dataclass(frozen=True)
class Opening:
    """One index at the open of `day`. It `is_rebalanced` if it was bought at the close before."""

    day: int
    id: Texts
    notional: Floats
    value: Floats
    is_rebalanced: bool

    @property
    def total(self) -> float:
        return total(self.value)

    @property
    def lines(self) -> Lines:
        weight = shares(self.value)
        return {
            "id": self.id,
            "notional": self.notional,
            "weight": weight,
            "opening_value": self.value,
            "date": self.day,
        }

    def holds_the_same_as(self, other: "Opening") -> bool:
        return np.array_equal(self.id, other.id) and np.array_equal(self.notional, other.notional, equal_nan=True)


class Openings:
    """Those of some of a portfolio's indices, after the close of a day."""

    def __init__(self, view: LedgerView, portfolio: Portfolio, indices: Collection[str], day: int) -> None:
        self._view = view
        self._portfolio = portfolio
        self._indices = indices
        self._day = day

    def of(self, index: str) -> Opening:
        if self._portfolio.is_composite:
            return self._of_composite()
        valued = self._valued
        if isinstance(valued, MissingInput):
            raise valued
        if valued is None or index not in valued.period.members_by_index:
            raise MissingInput(f"{index} is not in the rules that apply after {date_of(self._day)}.")
        index_day = valued.of(index)
        opening = index_day.positions.opening
        days = valued.period.days
        return Opening(
            day=int(days[-1]),
            id=index_day.bonds.id,
            notional=index_day.cut(opening.notional),
            value=index_day.cut(opening.value),
            is_rebalanced=valued.period.rules.daily or self._is_rebalance(),
        )

    def _is_rebalance(self) -> bool:
        schedule = self._view.context.schedule(self._portfolio)
        latest = schedule.dates[schedule.in_force_after(self._day)]
        return latest.close == self._day and not latest.is_base

    @cached_property
    def _valued(self) -> SharedValuation | MissingInput | None:
        """A failure is kept too, so that it is met once and not for each index."""
        try:
            return self._value_next_day()
        except MissingInput as missing:
            return missing

    def _value_next_day(self) -> SharedValuation | None:
        """The next day's close is valued too, at carried prices if need be, but no opening balance rests on it."""
        trial = self._view.context.trial_copy()
        portfolio = trial.portfolios[self._portfolio.id]
        schedule = trial.schedule(portfolio)
        following = schedule.next_day(self._day)
        number = schedule.period_of(following)
        if portfolio.records_decisions and number + 1 < len(schedule.dates):
            # Who leaves at the next rebalance may not be decided, and bears only on the prices of that close.
            portfolio.decisions[schedule.dates[number + 1].due] = decision_at(trial, portfolio, number)
        span = next(period_spans(trial, [portfolio], following, following, self._indices), None)
        if span is None or span.number != number:
            return None
        indices = span.indices
        if len(span.days) == 2:
            # A hedge is worth nothing as it is struck, so its forward rate is not needed yet.
            indices = [replace(index, hedged=False) for index in indices]
        holdings = holdings_over(trial, [portfolio], span)
        rules = portfolio.rules_on(following)
        period = assemble_period(trial, portfolio, rules, span.days, span.first_row, indices, holdings, None)
        return SharedValuation(positions_without_analytics(period))

    def _of_composite(self) -> Opening:
        weightings = Weightings(self._view.context, self._view.tables, self._portfolio)
        weighting, following = self._next_weighting(weightings)
        require_components_after(self._view, self._portfolio, weighting.rules_on, self._day)
        positions = []
        for each in sorted(self._portfolio.rules_on(weighting.rules_on).components, key=lambda each: each.index):
            levels = weightings.components[each.index].levels
            bought = levels.get(weighting.day)
            if not (bought and bought.total_return):
                raise MissingInput(f"{each.index} has no level above 0 on {date_of(weighting.day)}, to be bought at.")
            bought = weightings.levels_of(each.index, weighting.day, weighting.rules_on)
            today = weightings.levels_of(each.index, self._day, weighting.rules_on) if self._day in levels else bought
            # One that is weighted on an earlier day, for a holiday, earns its next return from that day.
            is_new = weighting.first > self._day
            positions.append(
                ComponentPosition(each.index, each.weight, weighting.day, bought, bought if is_new else today)
            )
        return Opening(
            day=following,
            id=texts(each.index for each in positions),
            notional=np.full(len(positions), np.nan),
            value=np.array([each.value for each in positions]),
            is_rebalanced=weighting.first > self._day and not (weighting.rebalance and weighting.rebalance.is_base),
        )

    def _next_weighting(self, weightings: Weightings) -> tuple[Weighting, int]:
        """The one that gives the next level, and that level's day."""
        day = self._day
        for weighting, days in weightings.periods:
            if days and days[-1] > day:
                return weighting, next(each for each in days if each > day)
        if not weightings.periods:
            raise MissingInput(weightings.obstacle.message if weightings.obstacle else "It is not weighted yet.")
        weighting, _ = weightings.periods[-1]
        following = self._next_common_day(weightings, weighting.rules_on, max(day + 1, weighting.first))
        dates = self._view.context.schedule(self._portfolio).dates
        coming = next((each for each in dates[1:] if each.close >= weighting.first), None)
        if coming and coming.due < following:
            # The rest of the month is holidays, which the engine sees only once the components are closed past them.
            rules_on = coming.due + 1
            return Weighting(day, rules_on, rules_on, coming), self._next_common_day(weightings, rules_on, rules_on)
        return weighting, following

    def _next_common_day(self, weightings: Weightings, rules_on: int, first: int) -> int:
        """The ledger knows no calendar for an outside series."""
        components = weightings.under(rules_on)
        if not any(each.portfolio for each in components):
            return self._view.context.schedule(self._portfolio).next_day(first - 1)
        return next(day for day in count(first) if not any(_is_shut(each, day) for each in components))


def require_components_after(view: LedgerView, composite: Portfolio, rules_on: int, close: int) -> None:
    for each in composite.rules_on(rules_on).components:
        component = view.context.portfolio_of(each.index)
        if component and component.last_day <= close:
            raise MissingInput(
                f"Its component {each.index} is retired on {date_of(component.last_day)}. "
                f"Amend or retire {composite.rulebook}."
            )


def _is_shut(component: Component, day: int) -> bool:
    """A composite has a level whenever its components do, even on a holiday of its own."""
    inner = component.nested.held_on(day) if component.nested else []
    if any(each.portfolio for each in inner):
        return any(_is_shut(each, day) for each in inner)
    return component.has_holiday(day)
