"""Month-to-date returns (G7-EMU 4.4 and Figure 2, G2, G6, D7 to D9)."""

from collections import namedtuple
from datetime import date
from math import fsum

from . import yields
from .dates import ONE_DAY, is_open, last_business_day, month_end, settlement
from .money import deposit_growth, forward, spot

REINVESTMENT_ENDS = date(2022, 11, 1)  # G7-EMU, footnote 5
BASES = ("USD", "EUR", "GBP", "CHF")
SLICES = ("", *(f"/{base.lower()}{kind}" for base in BASES for kind in ("", "-hedged")))

# `total` and `hedged` are Vt and H of D8. All are for 100 of the par held when the month began.
Value = namedtuple("Value", "total hedged cash receivable")


def credit_day(due):
    """G2: the first index day whose settlement date reaches a payment's."""
    day = due
    while not is_open(day):
        day += ONE_DAY
    return min(day, last_business_day(due))


class Holding:
    """A bond bought at one month's last close and sold at the next."""

    def __init__(self, facts, bond, bought):
        self.facts, self.bond, self.start = facts, bond, settlement(bought)
        self.beginning_value = facts.prices.on(bond.id, bought).clean + bond.accrued(self.start)
        self.starting_yield = yields.solve(yields.hedged_flows(bond, self.start), self.beginning_value, bond.frequency)
        self.forgone = bond.ex_dividend(self.start)  # G6: that coupon was last month's
        self.payments = bond.payments(self.start, bond.events)

    def received(self, settles):
        """The fraction of par left, and the cash in hand."""
        left, cash = 1.0, 0.0
        for day, paid, left_after in self.payments:
            if day > settles:  # G2
                break
            if settles < REINVESTMENT_ENDS:  # D9
                rate_of = day if self.facts.version == 1 else credit_day(day)
                paid *= deposit_growth(self.facts, self.bond.currency, rate_of, (settles - day).days)
            left, cash = left_after, cash + paid
        return left, cash

    def market_value(self, day):
        """Of the bond alone, without what it has paid or is about to."""
        settles = settlement(day)
        left, _ = self.received(settles)
        return left * (self.facts.prices.on(self.bond.id, day).clean + self.bond.accrued(settles))  # G3, D6

    def value(self, day):
        bond, settles = self.bond, settlement(day)
        left, cash = self.received(settles)
        due = bond.ex_dividend(settles)
        receivable = left * bond.coupon_paid(due) if due and due != self.forgone else 0.0
        at_starting_yield = yields.present_value(
            yields.hedged_flows(bond, settles), self.starting_yield, bond.frequency
        )
        return Value(
            total=self.market_value(day) + cash + receivable,
            hedged=left * at_starting_yield + cash + receivable,
            cash=cash,
            receivable=receivable,
        )


def bond_growth(facts, holdings, rebalance, day):
    """1 + R since the rebalance, by slice and bond."""
    values = {key: holding.value(day) for key, holding in holdings.items()}
    growth = {name: {} for name in SLICES}
    growth[""] = {key: values[key].total / holding.beginning_value for key, holding in holdings.items()}

    elapsed = settlement(day).day / month_end(day).day
    for local in {holding.bond.currency for holding in holdings.values()}:
        keys = [key for key, holding in holdings.items() if holding.bond.currency == local]
        for base in BASES:
            s0, st = spot(facts, local, base, rebalance), spot(facts, local, base, day)
            ft = s0 + (forward(facts, local, base, rebalance) - s0) * elapsed
            unhedged, hedged = growth[f"/{base.lower()}"], growth[f"/{base.lower()}-hedged"]
            for key in keys:
                v0, vt, h = holdings[key].beginning_value, values[key].total, values[key].hedged
                unhedged[key] = vt * st / (v0 * s0)  # D7
                hedged[key] = (h * ft + (vt - h) * st) / (v0 * s0)  # D8
    return growth


def index_growth(weights, growth):
    """G7-EMU 4.4.1: the bonds' returns at their beginning weights."""
    return fsum(weight * growth[key] for key, weight in weights.items())
