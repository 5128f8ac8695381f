"""`bond`: what one bond was on a day."""

import datetime as dt
import difflib
from decimal import Decimal
from typing import Any, NamedTuple

import numpy as np

from indexledger.domain.aggregates.bond import Bond
from indexledger.domain.bonds.terms import Bonds
from indexledger.domain.errors import UnknownBond
from indexledger.domain.facts.facts import Amount
from indexledger.domain.facts.tables import FactTable
from indexledger.domain.market.price_validation import WHEN_ISSUED_DAYS, Ticks
from indexledger.domain.market.reference_data import Amounts
from indexledger.domain.numerics.dates import MAX_DAY, MIN_DAY, date_of, day_of
from indexledger.domain.words import listing
from indexledger.projections.levels.periods import indices_holding
from indexledger.projections.state.market_data import MarketData
from indexledger.usecases.states import BondState, BondStatus, BondTerms, FrozenMapping
from indexledger.usecases.view import LedgerView

from .analytics import closes_of, mid_or_only_side

_FIRST_LOOK_DAYS = 7
_LONGEST_LOOK_DAYS = 128


class _Price(NamedTuple):
    price: float | None = None
    price_date: dt.date | None = None
    bid: float | None = None
    ask: float | None = None
    price_source: str | None = None


def bond_state(view: LedgerView, name: str, on: int | None) -> BondState:
    market_data = view.context.market_data
    register = market_data.bonds
    if name not in register:
        near = difflib.get_close_matches(name.upper(), register.ids.tolist(), n=3, cutoff=0.8)
        mend = f"Did you mean {' or '.join(near)}?" if near else "`facts bonds` lists those that it has."
        raise UnknownBond(f"The ledger has no terms for a bond {name}. {mend}")
    day = latest_day(view) if on is None else on
    bond = register.on(np.array([name], object), day)
    (terms,) = market_data.terms.take(bond.row).facts()
    cells: dict[str, Any] = {
        name: float(each) if isinstance(each, Decimal) else each for name, each in terms.cells.items()
    }
    amounts = FactTable.of(Amount, view.replayed(Bond, name).amounts.current)  # far quicker than every bond's
    indices, behind = _indices_holding(view, name, day)
    lagging = f"For {listing(behind, at_most=3)}, which `calc` has not taken that far, it goes by the last close."
    return BondState(
        id=name,
        date=date_of(day),
        commit=view.commit,
        terms=BondTerms(**cells),
        amount=_outstanding(market_data, Amounts(amounts, "amount"), bond, day),
        held=_outstanding(market_data, Amounts(amounts, "held"), bond, day),
        ratings=FrozenMapping(market_data.ratings.in_words(bond, day)),
        next_coupon=_next_coupon(view, bond, day),
        status=_status(market_data, bond, day),
        indices=indices,
        notes=(lagging,) if behind else (),
        **_last_price(view, bond, day)._asdict(),
    )


def latest_day(view: LedgerView) -> int:
    """That has prices or levels. With neither, it is the day of the commit, so that the answer never drifts."""
    committed = view.log.committed(view.commit)
    assert committed is not None
    recorded_on = day_of(committed.recorded_at.date())
    _, priced = view.context.price_history.span or (MIN_DAY, MIN_DAY)
    closed = (each.closed_through or MIN_DAY for each in view.context.portfolios.values())
    latest = max([min(priced, recorded_on + 1), *closed])
    return recorded_on if latest == MIN_DAY else latest


def _outstanding(market_data: MarketData, amounts: Amounts, bond: Bonds, day: int) -> float | None:
    """The last that was stated, less any principal that was repaid since."""
    days = np.array([day])
    amount, stated_on = amounts.on(bond.id, days)
    if stated_on.item() == MAX_DAY:
        return None
    return float((amount * market_data.actions.left_after_principal(bond.id, stated_on, days)).item())


def _first(market_data: MarketData, action: str, bond: Bonds) -> int:
    return int(market_data.actions.first(action, bond.id).item())


def _repaid_on(market_data: MarketData, bond: Bonds) -> int:
    """At its maturity, or by a payment of all the principal that is left."""
    actions = (action for _, action in market_data.actions.of_each(bond.id))
    in_full = (day_of(each.date) for each in actions if each.action == "principal" and each.value == 100)
    return min([int(bond.maturity[0]), *in_full])


def _status(market_data: MarketData, bond: Bonds, day: int) -> BondStatus:
    endings: dict[BondStatus, int] = {
        "default": _first(market_data, "default", bond),
        "called": _first(market_data, "call", bond),
        "matured": _repaid_on(market_data, bond),
    }
    ending = min(endings, key=endings.__getitem__)
    if endings[ending] <= day:
        return ending
    if day < bond.issue[0]:
        return "not-issued"
    return "rump" if _first(market_data, "rump", bond) <= day else "live"


def _next_coupon(view: LedgerView, bond: Bonds, day: int) -> dt.date | None:
    """The first coupon date after the day, unless the bond ends before then, has no coupons or has no maturity."""
    market_data = view.context.market_data
    schedule = market_data.resolved_register(view.methodology_on(day)).take(bond.row).schedule
    pays = bond.coupon_type[0] != "zero" and (schedule.rate[0] > 0 or not bond.has_known_cash_flows[0])
    if not pays or not day < bond.maturity[0] < MAX_DAY or _first(market_data, "default", bond) <= day:
        return None
    due = int(schedule.period(schedule.cycle.index(np.array([day])) + 1).end[0])
    return date_of(due) if due <= min(_first(market_data, "call", bond), _repaid_on(market_data, bond)) else None


def _last_price(view: LedgerView, bond: Bonds, day: int) -> _Price:
    """As `analytics` takes it, but never one that someone has rejected. No rulebook's validation is applied."""
    history = view.context.price_history
    judgements = view.context.market_data.actions.judgements
    rejected = [day_of(each.date) for each in judgements if (each.id, each.action) == (bond.id[0], "reject-price")]
    first_priced, last_priced = history.span or (MAX_DAY, MIN_DAY)
    earliest, last = max(first_priced, int(bond.issue[0]) - WHEN_ISSUED_DAYS), min(last_priced, day)
    look = _FIRST_LOOK_DAYS
    while last >= earliest:
        first = max(last - look, earliest)
        blocks = [block.take(block.bond == bond.place[0]) for block in history.ticks(first, last)]
        if blocks:
            ticks = Ticks.join(blocks)
            ticks = ticks.take(~np.isnan(mid_or_only_side(ticks)) & ~np.isin(ticks.day, rejected))
            if len(ticks.day):
                return _price_of(closes_of(ticks, history.sources).take(slice(-1, None)), history.sources)
        last, look = first - 1, min(2 * look, _LONGEST_LOOK_DAYS)
    return _Price()


def _price_of(close: Ticks, sources: list[str]) -> _Price:
    bid, ask = (None if np.isnan(side[0]) else float(side[0]) for side in (close.bid, close.ask))
    return _Price(float(mid_or_only_side(close)[0]), date_of(close.day[0]), bid, ask, sources[close.source[0]])


def _indices_holding(view: LedgerView, bond: str, day: int) -> tuple[tuple[str, ...], list[str]]:
    """At each index's last close by the day; and the portfolios for which that close is not the day's own."""
    holding: set[str] = set()
    behind = []
    for portfolio in view.context.portfolios.values():
        if portfolio.is_composite or not portfolio.closed or day > portfolio.last_day:
            continue
        schedule = view.context.schedule(portfolio)
        if day < schedule.base.close:
            continue
        due = int(schedule.calendar.on_or_before(min(day, schedule.calendar.last)))
        by_close: dict[int, list[str]] = {}
        for index in portfolio.closed:
            by_close.setdefault(min(due, view.last_closed(index) or due), []).append(index)
        for close, indices in by_close.items():
            holding.update(indices_holding(view.context, portfolio, indices, bond, close))
        if min(by_close) < due:
            behind.append(portfolio.id)
    return tuple(index for index in view.indices(()) if index in holding), behind
