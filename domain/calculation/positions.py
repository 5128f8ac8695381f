"""An index's holdings in money, at the open and the close of each day.

Levels, constituents and explanations are all read from these, so they cannot disagree.
"""

from dataclasses import dataclass, field, replace
from functools import cached_property

import numpy as np

from indexledger.domain.bonds.accrual import LONGEST_EX_DIVIDEND_DAYS, accrue
from indexledger.domain.errors import MissingInput
from indexledger.domain.numerics.dates import date_of
from indexledger.domain.numerics.kernels import Bools, Floats, Ints
from indexledger.domain.rulebook.rulebook import Index
from indexledger.domain.rulebook.rules import Side

from .cash_flows import yesterday
from .valuation import Valuation

NOTHING, ONE = np.zeros((1, 1)), np.ones((1, 1))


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
        return _plus(self.converted(_plus(self.local_market_value, self.receivable, self.local_cash)), self.hedge)

    @cached_property
    def clean_value(self) -> Floats:
        return _plus(self.converted(_plus(self.notional * self.clean / 100, self.principal)), self.clean_hedge)


def _plus(first: Floats, *others: Floats) -> Floats:
    for other in others:
        first = first if other is NOTHING else first + other
    return first


@dataclass(frozen=True)
class Positions:
    """Arrays broadcast to the period's lines by days. On day 0, the open is the close."""

    valuation: Valuation
    opening: Balances
    closing: Balances
    fx_carried: Bools
    forward_derived: Bools


def local_positions(valuation: Valuation) -> Positions:
    """Each bond in its own currency."""
    period, paid, marks = valuation.period, valuation.cash_flows, valuation.marks
    rules, holdings = period.rules, period.holdings
    if rules.daily:
        start, end = holdings.notional, holdings.notional * paid.left
    elif (paid.left == 1).all():
        start = end = np.broadcast_to(holdings.notional, paid.left.shape)
    else:
        end = holdings.notional * np.multiply.accumulate(paid.left, axis=1)
        start = yesterday(end)

    def money(per_100: Floats, notional: Floats) -> Floats:
        return notional * per_100 / 100 if per_100.any() else NOTHING

    coupon, receivable = paid.coupon, paid.receivable
    if receivable[:, 0].any():
        forfeited = paid.from_before & ~_entitled(valuation)[:, None]
        coupon, receivable = coupon * ~forfeited, receivable * ~forfeited
    income, principal = money(coupon, start), money(paid.principal, start)
    holds_cash = rules.returns.cash in ("hold", "deposit")
    if holds_cash:
        interest = (_interest(valuation, income, paid.coupon_day), _interest(valuation, principal, paid.principal_day))
        income, principal = (_plus(np.add.accumulate(income, axis=1), *interest), np.add.accumulate(principal, axis=1))
    closing = Balances(end, marks.clean, marks.accrued, money(receivable, end), income, principal)

    clean = yesterday(marks.clean)
    if rules.prices.entry_side and holdings.entering.any() and len(period.days) > 1:
        clean[holdings.entering, 1] = _entry_prices(valuation, rules.prices.entry_side)
    owed = money(-paid.going_ex, start) if rules.daily else _carried_over(closing.receivable)
    cash = (_carried_over(income), _carried_over(principal)) if holds_cash else (NOTHING, NOTHING)
    opening = Balances(start, clean, yesterday(marks.accrued), owed, *cash)
    return Positions(valuation, opening, closing, NOTHING > 0, np.zeros(len(holdings.place), bool))


def in_terms_of(index: Index, local: Positions) -> Positions:
    """Convert at each day's rates, or for local terms at the opening ones, and add any hedge (D7 and D8)."""
    period = local.valuation.period
    currencies = period.bonds.currency[:, 0]
    if set(currencies) <= {index.currency}:
        return local
    fx, carried = period.conversion.spot(currencies, index.currency)
    if index.local_terms:
        fx, carried = fx[:, :1], carried[:, :1]
    hedge, clean_hedge, derived = NOTHING, NOTHING, local.forward_derived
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


def _entitled(valuation: Valuation) -> Bools:
    """Whether each line was held before the ex-dividend date that has passed by day 0 (G6)."""
    period, held_since = valuation.period, valuation.period.holdings.held_since
    due = valuation.accrual.period.end[:, 0]
    entitled = held_since < due
    if (recent := entitled & (due - held_since <= LONGEST_EX_DIVIDEND_DAYS)).any():
        bonds, nothing_needed = period.resolved.take((recent, 0)), np.zeros(int(recent.sum()), bool)
        entitled[recent] = ~accrue(
            bonds, held_since[recent], nothing_needed, period.calendars, period.inflation
        ).ex_dividend
    return entitled


def _entry_prices(valuation: Valuation, side: Side) -> Floats:
    period = valuation.period
    entrants = np.flatnonzero(period.holdings.entering), 0
    clean = valuation.accrual.take(entrants).clean(period.quotes.good.take(entrants).side(side))
    clean = np.where(valuation.live[entrants], clean, 0.0)
    for bond in period.ids[period.holdings.entering][np.isnan(clean)][:1]:
        raise MissingInput(f"Bond {bond} enters on {date_of(period.days[0])}, but has no {side} price. Ingest one.")
    return clean


def _interest(valuation: Valuation, amounts: Floats, paid_on: Ints) -> Floats:
    """Simple interest on each payment, at the deposit rate of its date (D9)."""
    period = valuation.period
    if period.deposit_rates is None or amounts is NOTHING:
        return NOTHING
    interest, settlement = np.zeros(amounts.shape), valuation.accrual.settlement
    for line, day in np.argwhere(amounts):
        currency, date = period.bonds.currency[line, 0], paid_on[line, day : day + 1]
        rate = period.deposit_rates.daily(currency, date, period.rules.returns.act_365_currencies)
        interest[line, day:] += amounts[line, day] * rate * (settlement[line, day:] - date)
    return interest


def _hedged_amount(local: Positions) -> Floats:
    """Each bond's value at its opening yield, with its cash and receivables."""
    valuation, closing = local.valuation, local.closing
    expected = np.where(closing.notional > 0, valuation.at_opening_yield, 0.0)
    for bond in valuation.period.ids[np.isnan(expected).any(axis=1)][:1]:
        raise MissingInput(
            f"Bond {bond} cannot be hedged: no yield matches its price on {date_of(valuation.period.days[0])}. "
            "Correct the price."
        )
    return _plus(closing.notional * expected / 100, closing.receivable, closing.local_cash)
