"""Follows an index of bonds from day to day, to see which causes last.

A level is a closing value over a divisor. So a day's causes are those of its own closing value, and those that have
moved the divisor. That moves when a day opens at another value than the day before closed at.
"""

import math
from collections.abc import Callable, Iterable, Iterator
from typing import NamedTuple

from indexledger.projections.ports import Revision

from .day_causes import DayCauses, Lasting
from .inherited_causes import InheritedCauses
from .reads import FOR_ANALYTICS, Role
from .records import Change
from .revisions import ChangedDay
from .routes import Route, Routes, joined, passed_through
from .value_causes import ValueCauses

# A smaller change in a ratio of divisors is rounding.
_ROUNDING = 1e-14
_OF_VALUES_ALONE: set[Role] = {
    "price",
    "hedge size",
    "price validation",
    "accept-price",
    "reject-price",
    "coupon",
    "inflation",
    *FOR_ANALYTICS,
    "deposit rate",
}


class _Ratios(NamedTuple):
    """Each divisor now, over what it was."""

    total_return: float = 1.0
    price_return: float = 1.0

    def are_like(self, other: "_Ratios") -> bool:
        return all(math.isclose(ours, theirs, rel_tol=_ROUNDING) for ours, theirs in zip(self, other, strict=True))


_UNCHANGED = _Ratios()


def causes_of_bond_index(
    index: str,
    parent: str | None,
    days: Iterable[ChangedDay],
    values: ValueCauses,
    inherited: InheritedCauses,
    causes_of: Callable[[str, int], DayCauses],
) -> Iterator[tuple[int, DayCauses]]:
    lasting = Lasting()
    causes = DayCauses()
    ratios = _UNCHANGED
    # The causes of each close since the last day that has a row at both commits.
    closes: list[Routes] = []
    previous_day = None
    for day, then, now in days:
        if (routes := inherited.of(day)) is not None:
            closes, previous_day = [routes], day
            yield day, DayCauses([routes])
            continue
        own = (
            [] if then and now and then.totals == now.totals else [part for part in values.closing(index, day) if part]
        )
        if then and now:
            starts = then.previous_day is None or now.previous_day is None
            if not starts and then.previous_day == now.previous_day != previous_day:
                closes, ratios = [], _UNCHANGED  # the day before has not changed at all
            before, ratios = ratios, _ratios(then, now)
            if ratios.are_like(_UNCHANGED):
                lasting = Lasting() if lasting.routes else lasting
            elif not ratios.are_like(before):
                lasting.add([*closes, *values.opening(index, day), *(own if starts else map(_also_at_the_open, own))])
                if parent and (opened_on := values.started_again_on(index, day)) is not None:
                    lasting.add([passed_through(causes_of(parent, opened_on), f"the level of {parent}")])
            closes = []
        closes += own
        previous_day = day
        if parent and not own and not lasting.routes:
            # On the day that it starts again, it is weighed against the parent's next portfolio.
            starts_today = values.started_again_on(index, day) == day
            of_parent = values.incoming(parent, day) if starts_today else joined(causes_of(parent, day).own)
            own = [_of_weight_in(parent, of_parent)]
        causes = causes.followed_by(own, lasting)
        yield day, causes


def _ratios(then: Revision, now: Revision) -> _Ratios:
    """A day with no divisor holds nothing or is worthless, and its level is the last one."""

    def ratio(old_divisor: float | None, new_divisor: float | None, old: float | None, new: float | None) -> float:
        if old_divisor and new_divisor:
            return new_divisor / old_divisor
        if old is None or new is None or old == new:
            return 1.0
        return old / new if new else math.inf

    return _Ratios(
        ratio(then.tr_divisor, now.tr_divisor, then.total_return, now.total_return),
        ratio(then.price_divisor, now.price_divisor, then.price_return, now.price_return),
    )


def _also_at_the_open(routes: Routes) -> Routes:
    """A day's own prices and rates are in its closing value alone, but its holdings and coupons are in its open too."""
    kept = {
        change: route for change, route in routes.items() if route.through or change.entry.kind not in ("prices", "fx")
    }
    return routes if len(kept) == len(routes) else kept


def _of_weight_in(parent: str, routes: Routes) -> Routes:
    """A slice reads its parent's notional, for its weight in it."""
    moving = ((change, route) for change, route in routes.items() if _moves_notional(change, route))
    return passed_through(moving, f"its weight in {parent}")


def _moves_notional(change: Change, route: Route) -> bool:
    if route.role == "terms" and not route.through:
        return change.columns != {"coupon"}
    return bool(route.through) or route.role not in _OF_VALUES_ALONE
