"""What an index reports for a day. The two rulebooks' Appendices B agree on the averages."""

from dataclasses import dataclass, field
from datetime import date
from typing import NamedTuple

from tests.oracles.literal.europe.bonds import Bond, next_coupon, rate
from tests.oracles.literal.europe.yields import analytics, life


class Line(NamedTuple):
    """One holding on one day. Prices and payments are per 100, in the bond's currency."""

    bond: Bond
    notional: int
    settles: date
    price: float
    accrued: float = 0.0
    receivable: float = 0.0
    cash: float = 0.0
    spot: float = 1  # the index's currency for one unit of the bond's
    stale: bool = False
    ends: str = ""  # "redeemed", "called" or "defaulted", on its last day

    def money(self, per_100):
        return per_100 * self.notional * self.spot / 100

    @property
    def market_value(self):
        # By the close, a redemption (A11), a call and the sale after a default (E5) are all cash.
        return 0.0 if self.ends else self.money(self.price + self.accrued)


@dataclass
class History:
    """One index, by day. `portfolios` and `left_out` are by the close at which they were decided."""

    rows: dict = field(default_factory=dict)
    lines: dict = field(default_factory=dict)
    portfolios: dict = field(default_factory=dict)
    left_out: dict = field(default_factory=dict)

    def record(self, day, lines, levels, starts=False):
        self.lines[day] = lines
        self.rows[day] = levels | totals(lines)
        # The rules fix the levels on every day, but on these they leave room in how the row is described.
        if not lines:
            kind = "empty"
        elif any(line.ends for line in lines):
            kind = "exit"
        elif starts:
            kind = "start"
        elif any(next_coupon(line.bond, line.settles) == line.bond.maturity for line in lines):
            kind = "final-period"
        else:
            kind = "ordinary"
        self.rows[day]["kind"] = kind
        # Solving yields is the slow part, so the averages are taken on a sample of days.
        if kind in ("exit", "start") or day.day in (1, 9, 20) or day.day >= 30:
            self.rows[day] |= averages(day, [line for line in lines if not line.ends])


def totals(lines):
    return {
        "market_value": sum(line.market_value for line in lines),
        "notional": sum(line.money(100) for line in lines if not line.ends),
        "cash": sum(line.money(line.cash) for line in lines),
        "count": len(lines),
        "stale_count": sum(line.stale for line in lines),
    }


def weight(part, whole):
    """None stands for a blank."""
    return 100 * part / whole if whole else None


def mean(values, weights):
    return sum(value * weight for value, weight in zip(values, weights, strict=True)) / sum(weights)


def averages(day, lines):
    """G7 asks for compounded yields, so the simple yield of a final period (A7) takes no part."""
    if not lines:
        return {}
    each = [analytics(line.bond, day, line.settles, line.price + line.accrued) for line in lines]
    values = [line.market_value for line in lines]
    notionals = [line.money(100) for line in lines]  # A8
    risks = [value * one.annual_modified for value, one in zip(values, each, strict=True)]
    own_risks = [value * one.own_modified for value, one in zip(values, each, strict=True)]
    return {
        "yield": 100 * mean([one.annual_yield for one in each], risks),
        "macaulay_duration": mean([one.macaulay for one in each], values),
        "modified_duration": mean([one.annual_modified for one in each], values),
        "convexity": mean([one.convexity for one in each], values),
        "yield_own_basis": 100 * mean([one.own_yield for one in each], own_risks),  # G11
        "modified_duration_own_basis": mean([one.own_modified for one in each], values),
        "coupon": mean([rate(line.bond, line.settles, line.bond.steps) for line in lines], notionals),
        "life": mean([life(line.bond, line.settles) for line in lines], notionals),
    }
