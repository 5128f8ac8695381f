"""One bond's yield, durations and convexity."""

from functools import cache
from typing import NamedTuple

from tests.oracles.literal.europe.bonds import coupon, earned, next_coupon, periods, withheld_coupon


def is_announced(event, day):
    return event is not None and event.announced is not None and event.announced <= day


def cash_flows(bond, day, settles):
    """Pairs of k, the time in coupon periods, and CF, the amount, as far as they are known on the day (G10)."""
    steps = [step for step in bond.steps if step.date <= settles or is_announced(step, day)]
    if is_announced(bond.call, day):
        end, repayment = bond.call.date, bond.call.value + earned(bond, bond.call.date, steps)
    else:
        end, repayment = bond.maturity, 100
    dues = [due for due in bond.coupon_dates if settles < due <= end]
    to_first, withheld = periods(bond, settles, next_coupon(bond, settles)), withheld_coupon(bond, settles)
    coupons = [(to_first + n, coupon(bond, due, steps)) for n, due in enumerate(dues) if due != withheld]
    return [*coupons, (periods(bond, settles, end), repayment)]


@cache
def life(bond, settles):
    """To final maturity, even for a bond that has been called."""
    years_in_period = bond.coupon_days / 365.25 if bond.coupon_days else 1 / bond.frequency
    return periods(bond, settles, bond.maturity) * years_in_period


class Analytics(NamedTuple):
    own_yield: float  # a fraction, compounded as often as the coupon is paid
    annual_yield: float
    macaulay: float
    own_modified: float
    annual_modified: float
    convexity: float


@cache
def analytics(bond, day, settles, dirty):
    """Eurozone Appendix B, brought from periods to years by A6, with the annual basis of G7."""
    f, flows = bond.frequency, cash_flows(bond, day, settles)
    growth = 1.0  # 1 + Y/f
    for _ in range(100):
        excess = sum(cf / growth**k for k, cf in flows) - dirty
        growth += excess / sum(k * cf / growth ** (k + 1) for k, cf in flows)
        if abs(excess) < 1e-11:
            break
    else:
        raise ArithmeticError(f"no yield for {bond.id} at {dirty} on {settles}")
    macaulay = sum(k * cf / growth**k for k, cf in flows) / dirty / f
    return Analytics(
        own_yield=(growth - 1) * f,
        annual_yield=growth**f - 1,
        macaulay=macaulay,
        own_modified=macaulay / growth,
        annual_modified=macaulay / growth**f,
        convexity=sum((k * k + k) * cf / growth ** (k + 2) for k, cf in flows) / dirty / f**2,
    )
