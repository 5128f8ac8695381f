"""What the portfolios that are supplied before a base date say of the first holdings."""

import datetime as dt
from typing import NamedTuple

from indexledger.domain.aggregates.portfolio import Portfolio
from indexledger.domain.aggregates.rebalance_schedule import RebalanceSchedule
from indexledger.domain.bonds.accrual import LONGEST_EX_DIVIDEND_DAYS
from indexledger.domain.numerics.dates import MIN_DAY, date_of
from indexledger.domain.numerics.kernels import Texts
from indexledger.domain.rulebook.rules import HEADLINE
from indexledger.projections.state.context import CalculationContext

from .shares import Shares, shares_at


class _Held(NamedTuple):
    """What a slice held from a close, and when each bond came in. Those that were there from the first have no date."""

    close: int
    ids: frozenset[str]
    entered: dict[str, int]


def closes_before_base(schedule: RebalanceSchedule) -> list[int]:
    """Those whose portfolios are read: from the last whole one that is too old to have been bought ex-dividend."""
    base = schedule.base.close
    earlier = [close for close in schedule.supplied if close < base]
    whole = (close for close in earlier if any(each.slice == HEADLINE for each in schedule.supplied[close]))
    first = max((close for close in whole if close <= base - LONGEST_EX_DIVIDEND_DAYS), default=min(earlier, default=0))
    return [close for close in earlier if close >= first]


def replaced_on(schedule: RebalanceSchedule, close: int) -> int:
    """The last close by this one at which the rules replaced the portfolio, or `MIN_DAY` if they never do."""
    regular = schedule.last_regular(close)
    return MIN_DAY if regular is None or schedule.rules_at(regular).decides_nothing else regular.close


class Past:
    """A portfolio's holdings before its base date, as far as they were supplied."""

    def __init__(self, context: CalculationContext, portfolio: Portfolio) -> None:
        self._schedule = context.schedule(portfolio)
        self._base = self._schedule.base.close
        self._held: dict[str, _Held] = {}
        self._shares: Shares = {}
        for close in closes_before_base(self._schedule):
            shares = shares_at(context, portfolio, close)
            self._shares |= shares
            self._held |= {name: self._after(name, share.ids, close) for name, share in shares.items()}

    def still_in_force(self) -> Shares:
        """The shares that no rebalance of the rules has replaced by the base close."""
        since = replaced_on(self._schedule, self._base)
        return {name: share for name, share in self._shares.items() if share.purchase.close >= since}

    def entries(self, name: str, ids: Texts, *, is_supplied: bool) -> dict[str, dt.date] | None:
        """When each of a slice's first holdings came in, unless that was long ago. None if it starts afresh (G1)."""
        if name in self._held:
            return {bond: date_of(close) for bond, close in self._after(name, ids, self._base).entered.items()}
        return {} if is_supplied and replaced_on(self._schedule, self._base) < self._base else None

    def _after(self, name: str, ids: Texts, close: int) -> _Held:
        before = self._held.get(name)
        if before is None:
            return _Held(close, frozenset(ids), {})
        # If the rules had a rebalance in between, that is when the newcomers came.
        regular = replaced_on(self._schedule, close)
        came_on = regular if regular > before.close else close
        entered = {bond: before.entered.get(bond) if bond in before.ids else came_on for bond in ids}
        return _Held(close, frozenset(ids), {bond: day for bond, day in entered.items() if day is not None})
