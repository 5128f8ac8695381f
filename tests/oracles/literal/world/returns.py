"""Month-to-date returns (G7-EMU 4.4 and Figure 2, G2, G6, D7 to D9)."""

from collections import namedtuple
from datetime import date
from math import fsum

from .dates import month_end, settlement
from .money import deposit_growth, forward, spot

REINVESTMENT_ENDS = date(2022, 11, 1)  # G7-EMU, footnote 5
BASES = ("USD", "EUR", "GBP", "CHF")
SLICES = ("", *(f"/{base.lower()}{kind}" for base in BASES for kind in ("", "-hedged")))

# `total` and `hedged` are Vt and H of D8. All are for 100 of the par held when the month began.
Value = namedtuple("Value", "total hedged cash receivable")


class Holding:
    """A bond bought at one month's last close and sold at the next."""

    def __init__(self, facts, bond, bought):
        self.facts, self.bond, self.start = facts, bond, settlement(bought)
        self.beginning_value = facts.prices.on(bond.id, bought).clean + bond.accrued(self.start)
        self.starting_yield = bond.solve_yield(self.beginning_value, self.start)
        self.forgone = bond.ex_dividend(self.start)  # G6: that coupon was last month's

        coupons = [(day, "coupon", amount) for day, amount in bond.coupons.items() if day != self.forgone]
        repayments = [action for action in facts.actions[bond.id] if action.action in ("principal", "call")]
        # A coupon is earned on the par that is repaid the same day, so it goes first.
        self.payments = sorted(
            (payment for payment in coupons + repayments if payment[0] > self.start),
            key=lambda payment: (payment[0], payment[1] != "coupon"),
        )

    def received(self, settles):
        """The fraction of par left, and the cash in hand."""
        left, cash = 1.0, 0.0
        for day, kind, value in self.payments:
            if day > settles:  # G2
                break
            paid = left * value
            if settles < REINVESTMENT_ENDS:  # D9
                paid *= deposit_growth(self.facts, self.bond.currency, day, (settles - day).days)
            cash += paid
            if kind == "principal":
                left *= 1 - value / 100
            elif kind == "call":
                left = 0.0
        return left, cash

    def value(self, day):
        bond, settles = self.bond, settlement(day)
        left, cash = self.received(settles)
        due = bond.ex_dividend(settles)
        receivable = left * bond.coupons[due] if due and due != self.forgone else 0.0
        dirty = self.facts.prices.on(bond.id, day).clean + bond.accrued(settles)  # G3, D6
        at_starting_yield = bond.dirty_price(self.starting_yield, settles)
        return Value(
            total=left * dirty + cash + receivable,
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
