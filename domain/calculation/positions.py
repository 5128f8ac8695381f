"""An index's holdings in money, at the open and the close of each day.

Levels, constituents and explanations are all read from these, so they cannot disagree.
"""

from dataclasses import dataclass, field, replace
from functools import cached_property

import numpy as np

from indexledger.domain.errors import MissingInput
from indexledger.domain.numerics.columns import read_only
from indexledger.domain.numerics.dates import date_of
from indexledger.domain.numerics.kernels import Bools, Floats, Ints
from indexledger.domain.rulebook.rulebook import Index
from indexledger.domain.rulebook.rules import Side

from .cash_flows import is_entitled, yesterday
from .valuation import Valuation

# These are recognised by identity, so that adding the first or multiplying by the second can be skipped.
NOTHING = read_only(np.zeros((1, 1)))
ONE = read_only(np.ones((1, 1)))


@dataclass(frozen=True)
class Balances:
    """Prices are per 100, `hedge` is in the index's currency, and other amounts are in the bond's."""

    notional: Floats
    clean: Floats
    accrued: Floats
    receivable: Floats
    income: Floats
    principal: Floats
    fx: Floats = field(default_factory=lambda: ONE)
    hedge: Floats = field(default_factory=lambda: NOTHING)
    clean_hedge: Floats = field(default_factory=lambda: NOTHING)

    def converted(self, amount: Floats) -> Floats:
        return amount if self.fx is ONE else amount * self.fx

    @cached_property
    def local_market_value(self) -> Floats:
        return self.notional * (self.clean + self.accrued) / 100

    @cached_property
    def local_cash(self) -> Floats:
        return _plus(self.income, self.principal)

    @cached_property
    def value(self) -> Floats:
        local = _plus(self.local_market_value, self.receivable, self.local_cash)
        return _plus(self.converted(local), self.hedge)

    @cached_property
    def clean_value(self) -> Floats:
        local = _plus(self.notional * self.clean / 100, self.principal)
        return _plus(self.converted(local), self.clean_hedge)


def _plus(first: Floats, *others: Floats) -> Floats:
    for other in others:
        if other is not NOTHING:
            first = first + other
    return first


@dataclass(frozen=True)
class Positions:
    """Arrays broadcast to the holding period's lines by days. On day 0, the open is the close."""

    valuation: Valuation
    opening: Balances
    closing: Balances
    fx_carried: Bools
    forward_derived: Bools


def local_positions(valuation: Valuation) -> Positions:
    """Each bond in its own currency."""
    opening_notional, closing_notional = _notionals(valuation)
    closing = _closing_balances(valuation, opening_notional, closing_notional)
    return Positions(
        valuation=valuation,
        opening=_opening_balances(valuation, opening_notional, closing),
        closing=closing,
        fx_carried=np.zeros((1, 1), bool),
        forward_derived=np.zeros(len(valuation.period.ids), bool),
    )


def _notionals(valuation: Valuation) -> tuple[Floats, Floats]:
    """At each day's open, and at its close."""
    bought = valuation.period.holdings.notional
    left = valuation.cash_flows.left
    if valuation.period.rules.daily:
        return bought, bought * left
    if (left == 1).all():
        unchanged = np.broadcast_to(bought, left.shape)
        return unchanged, unchanged
    closing = bought * np.multiply.accumulate(left, axis=1)
    return yesterday(closing), closing


def _closing_balances(valuation: Valuation, opening_notional: Floats, notional: Floats) -> Balances:
    paid = valuation.cash_flows
    coupon = paid.coupon
    receivable = paid.receivable
    if receivable[:, 0].any():
        entitled = is_entitled(valuation.period, valuation.accrual)[:, None]
        coupon = np.where(entitled, coupon, paid.coupon_if_bought_ex)
        receivable = np.where(entitled, receivable, paid.receivable_if_bought_ex)
    income = _money(coupon, opening_notional)
    principal = _money(paid.principal, opening_notional)
    if valuation.period.rules.returns.holds_cash:
        interest_on_income = _interest(valuation, income, paid.coupon_day)
        interest_on_principal = _interest(valuation, principal, paid.principal_day)
        income = _plus(np.add.accumulate(income, axis=1), interest_on_income, interest_on_principal)
        principal = np.add.accumulate(principal, axis=1)
    return Balances(
        notional=notional,
        clean=valuation.marks.clean,
        accrued=valuation.marks.accrued,
        receivable=_money(receivable, notional),
        income=income,
        principal=principal,
    )


def _opening_balances(valuation: Valuation, notional: Floats, closing: Balances) -> Balances:
    period = valuation.period
    clean = yesterday(closing.clean)
    entry_side = period.rules.prices.entry_side
    if entry_side and period.holdings.entering.any() and len(period.days) > 1:
        clean[period.holdings.entering, 1] = _entry_prices(valuation, entry_side)
    if period.rules.daily:
        receivable = _money(-valuation.cash_flows.going_ex, notional)
    else:
        receivable = _carried_over(closing.receivable)
    holds_cash = period.rules.returns.holds_cash
    return Balances(
        notional=notional,
        clean=clean,
        accrued=yesterday(closing.accrued),
        receivable=receivable,
        income=_carried_over(closing.income) if holds_cash else NOTHING,
        principal=_carried_over(closing.principal) if holds_cash else NOTHING,
    )


def _money(per_100: Floats, notional: Floats) -> Floats:
    return notional * per_100 / 100 if per_100.any() else NOTHING


def in_terms_of(index: Index, local: Positions) -> Positions:
    """Convert at each day's rates, or for local terms at the opening ones, and add any hedge (D7 and D8)."""
    period = local.valuation.period
    currencies = period.bonds.currency[:, 0]
    if set(currencies) <= {index.currency}:
        return local
    fx, carried = period.conversion.spot(currencies, index.currency)
    if index.local_terms:
        fx, carried = fx[:, :1], carried[:, :1]
    hedge = clean_hedge = NOTHING
    derived = local.forward_derived
    if index.hedged:
        settlement = local.valuation.accrual.settlement
        forward, derived = period.conversion.interpolated_forward(currencies, index.currency, fx, settlement)
        hedge = _hedged_amount(local) * (forward - fx)
        clean_hedge = local.closing.clean_value[:, :1] * (forward - fx)
    closing = replace(local.closing, fx=fx, hedge=hedge, clean_hedge=clean_hedge)
    opening = replace(
        local.opening, fx=yesterday(fx), hedge=_carried_over(hedge), clean_hedge=_carried_over(clean_hedge)
    )
    return replace(local, opening=opening, closing=closing, fx_carried=carried, forward_derived=derived)


def _carried_over(amount: Floats) -> Floats:
    return amount if amount is NOTHING else yesterday(amount)


def _entry_prices(valuation: Valuation, side: Side) -> Floats:
    period = valuation.period
    entrants = np.flatnonzero(period.holdings.entering), 0
    price = period.quotes.good.take(entrants).side(side)
    clean = np.where(valuation.live[entrants], valuation.accrual.take(entrants).clean(price), 0.0)
    unpriced = period.ids[period.holdings.entering][np.isnan(clean)]
    if unpriced.size:
        raise MissingInput(
            f"Bond {unpriced[0]} enters on {date_of(period.days[0])}, but has no {side} price. Ingest one."
        )
    return clean


def _interest(valuation: Valuation, amounts: Floats, paid_on: Ints) -> Floats:
    """Simple interest on each payment, from its date (D9)."""
    period = valuation.period
    if period.deposit_rates is None or amounts is NOTHING:
        return NOTHING
    interest = np.zeros(amounts.shape)
    settlement = valuation.accrual.settlement
    for line, row in np.argwhere(amounts):
        currency = period.bonds.currency[line, 0]
        day = int(paid_on[line, row])
        rate = period.deposit_rates.daily(
            currency, np.array([period.deposit_day(day, row)]), period.rules.returns.act_365_currencies
        )
        interest[line, row:] += amounts[line, row] * rate * (settlement[line, row:] - day)
    return interest


def _hedged_amount(local: Positions) -> Floats:
    """Each bond's value at its opening yield, with its cash and receivables."""
    valuation = local.valuation
    closing = local.closing
    expected = np.where(closing.notional > 0, valuation.at_opening_yield, 0.0)
    unsolved = valuation.period.ids[np.isnan(expected).any(axis=1)]
    if unsolved.size:
        raise MissingInput(
            f"Bond {unsolved[0]} cannot be hedged: no yield matches its price on {date_of(valuation.period.days[0])}. "
            "Correct the price."
        )
    return _plus(closing.notional * expected / 100, closing.receivable, closing.local_cash)
